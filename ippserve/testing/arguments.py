"""Checks the arguments of `VirtualPrinter` and its methods, and turns them into settings and fault rules."""

import math
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypedDict, TypeVar

from ippserve.config import ConfigError, load_arguments
from ippserve.config.problems import Problem, misspelt_attribute, quoted, suggest
from ippserve.config.replay_file import read_replay_file
from ippserve.config.settings import Address, Settings
from ippserve.config.source import Argument
from ippserve.devices.backend import QUEUE_SCHEMES
from ippserve.emulator.faults import Rule
from ippserve.ipp import Attribute, Attributes, Range, Resolution, Tag, registry
from ippserve.ipp.attributes import KEYWORD
from ippserve.ipp.code import Code
from ippserve.ipp.codes import Op

HOST = "127.0.0.1"
_ANY_PORT = Address(HOST, 0)
_FLAGS = {"config": "-a", "persona": "--persona"}
_STATE = ("printer-state", "printer-state-reasons", "printer-is-accepting-jobs")

File = str | os.PathLike[str] | None
C = TypeVar("C", bound=Code)
Operations = str | Op | Sequence[str | Op] | None
"""An operation, such as `Print-Job`, or several. None stands for any operation."""
Groups = Mapping[str, Any] | Sequence[Mapping[str, Any]] | None
"""The attributes of one group of a reply, or of several."""


def settings_for(
    persona: File,
    attributes: Mapping[str, Any],
    config: File,
    tls: bool,
    password: str | None,
    strict: bool,
    scenario: File,
    socket: bool,
) -> Settings:
    """Return the server's settings for the arguments of `VirtualPrinter`. Raises `ValueError` for a mistake."""
    if password == "":
        raise ValueError("the password is empty; give None for a printer that needs none")
    settings = _load_settings(config=config, persona=persona)
    (queue,) = settings.queues
    from_file = queue.attributes
    overrides = Attributes({name: _checked_value(name, value) for name, value in attributes.items()})

    def layered(server_name: str, server_port: int) -> Attributes:
        """Return the attributes from the queue's file, with the caller's over them."""
        result = from_file(server_name, server_port)
        result.update(overrides)
        return result

    queue.attributes = layered
    # The port that a queue's file names is not one that parallel tests can share.
    queue.inbound = {directive: [_ANY_PORT] for directive in queue.inbound}
    if socket:
        queue.inbound["SocketListen"] = [_ANY_PORT]
    if password:
        queue.auth_type = "basic"
    return replace(
        settings,
        listen=[_ANY_PORT],
        dns_sd=False,
        encryption="always" if tls else "ifrequested",
        auth_test_password=password,
        strict=strict,
        scenario=None if scenario is None else Path(scenario),
        retain_documents=math.inf,
        max_completed_jobs=0,
    )


def listen_for_lpd(settings: Settings, lpd: bool | int) -> None:
    """Give the queue the LPD port that `VirtualPrinter(lpd=)` asks for, if any. Raises `ValueError` for a mistake."""
    if not isinstance(lpd, int) or not 0 <= lpd <= 65535:
        raise ValueError(f"lpd must be True or a port number, not {lpd!r}")
    if lpd is not False:
        settings.queues[0].inbound["LPDListen"] = [_ANY_PORT._replace(port=0 if lpd is True else lpd)]


def listening_on(settings: Settings, port: int) -> Settings:
    """Return the settings with IPP on a port of loopback, where 0 is a free one. Raises `ValueError`."""
    if type(port) is not int or not 0 <= port <= 65535:
        raise ValueError(f"port is {port!r}; give a number from 1 to 65535, or 0 for a free port")
    return replace(settings, listen=[Address(HOST, port)])


def first_rules(load_any_media: bool, waive: str | Sequence[str]) -> list[dict[str, Any]]:
    """Return the rules that the arguments of `VirtualPrinter` stand for. Raises `ValueError` for a mistake."""
    rules: list[dict[str, Any]] = [{"fault": "load-any-media"}] if load_any_media else []
    if waive:
        rules.append(Rule({"waive": waive if isinstance(waive, str) else list(waive)}).keys)
    return rules


def with_strings_kept(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Return attributes for a rule, in which a vendor's string such as "5" stays a string."""
    kept = dict(attributes)
    for name, value in kept.items():
        values = value if isinstance(value, list) else [value]
        if values and not registry.syntax(name) and all(type(each) is str for each in values):
            kept[name] = Attribute(name, value, Tag.KEYWORD if all(map(KEYWORD.fullmatch, values)) else Tag.TEXT)
    return kept


def listen_for_snmp(settings: Settings, snmp: bool | int) -> None:
    """Give the queue the agent that `VirtualPrinter(snmp=)` asks for, if any. Raises `ValueError` for a mistake."""
    if not isinstance(snmp, int) or not 0 <= snmp <= 65535:
        raise ValueError(f"snmp must be True or a port number, not {snmp!r}")
    if snmp is not False:
        settings.queues[0].inbound["SNMPListen"] = [_ANY_PORT._replace(port=0 if snmp is True else snmp)]


def _checked_value(name: str, value: Any) -> Any:
    """Return an attribute's value with plain tuples turned into ranges and resolutions.

    Raises `ValueError` if the name is misspelt, or is that of a state attribute, which cannot be set.
    """
    if name in _STATE:
        raise ValueError(f"{name} follows from what happens to the printer; use a fault, such as jam() or fail()")
    meant = misspelt_attribute(name)
    if meant:
        raise ValueError(f'there is no attribute "{name}"; did you mean "{meant}"?')
    if isinstance(value, list):
        return [_checked_value(name, each) for each in value]
    syntax = registry.syntax(name)
    if syntax and type(value) is tuple and all(type(each) is int for each in value):
        if len(value) == 2 and Tag.RANGE_OF_INTEGER in syntax.tags:
            return Range(*value)
        if len(value) == 3 and Tag.RESOLUTION in syntax.tags:
            return Resolution(*value)
    return value


def add_replay(settings: Settings, file: str | os.PathLike[str]) -> None:
    """Make the queue answer from a replay file. Raises `ValueError`, which names each bad line."""
    try:
        settings.queues[0].replay = read_replay_file(Path(file))
    except ConfigError as error:
        raise ValueError(str(error)) from None


def _load_settings(**files: File) -> Settings:
    """Load the settings as the server would from its flags, and turn the warnings about them into Python's."""
    arguments = [word for name, file in files.items() if file is not None for word in (_FLAGS[name], os.fspath(file))]
    try:
        settings, problems = load_arguments(arguments, QUEUE_SCHEMES)
    except ConfigError as error:
        raise ValueError("\n".join(map(_describe_problem, error.problems))) from None
    for problem in problems:
        warnings.warn(_describe_problem(problem), stacklevel=4)
    return settings


def _describe_problem(problem: Problem) -> str:
    """Return a problem's text with the name of the caller's argument in place of the server's flag."""
    for name, flag in _FLAGS.items():
        if problem.where == Argument.PLACE and problem.message.startswith(f"{flag}: "):
            return str(problem._replace(where=name, message=problem.message.removeprefix(f"{flag}: ")))
    return str(problem)


class HowOften(TypedDict, total=False):
    """The keyword arguments that say how often a fault happens.

    These and the ones in the classes below are the keys of a rule in a scenario.
    """

    times: int
    after: int
    every: int
    probability: float
    seed: int


class WhichRequests(HowOften, total=False):
    """Adds the keyword argument that limits a fault to requests with certain attributes."""

    attributes: Mapping[str, Any]


class When(WhichRequests, total=False):
    """Adds the keyword arguments that tie a fault to an operation or a page."""

    operation: Operations
    page: int | str


class WhenAndHowLong(When, total=False):
    """Adds the keyword argument that ends a fault after a time."""

    recover_after: float


def as_rule(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Return keyword arguments as a scenario's rule, leaving out those that are None and giving codes by name."""
    return {key: _with_code_names(value) for key, value in keys.items() if value is not None}


def _with_code_names(value: Any) -> Any:
    """Return a value with each IPP code in it replaced by its name."""
    if isinstance(value, list | tuple):
        return list(map(_with_code_names, value))
    return str(value) if isinstance(value, Code) else value


def code_named(kind: type[C], name: str | C, noun: str) -> C:
    """Return the code that the standard calls `name`, or raise `ValueError` with a suggestion."""
    try:
        return kind.parse(name) if isinstance(name, str) else kind(name)
    except ValueError:
        advice = suggest(str(name), list(map(str, kind)), f'write it as the standard does, as in "{next(iter(kind))}"')
        raise ValueError(f"unknown {noun} {quoted(str(name))}; {advice}") from None
