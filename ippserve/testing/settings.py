"""The server's settings from the arguments of `VirtualPrinter`."""

import math
import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ippserve.config import ConfigError, load_arguments
from ippserve.config.problems import Problem, misspelt_attribute
from ippserve.config.settings import Address, Settings
from ippserve.config.source import Argument
from ippserve.ipp import Attributes, Range, Resolution, Tag, registry

HOST = "127.0.0.1"
_ANY_PORT = Address(HOST, 0)
_FLAGS = {"config": "-a", "persona": "--persona"}
_STATE = ("printer-state", "printer-state-reasons", "printer-is-accepting-jobs")

File = str | os.PathLike[str] | None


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
    """Raises `ValueError`."""
    if password == "":
        raise ValueError("the password is empty; give None for a printer that needs none")
    settings = _load(config=config, persona=persona)
    (queue,) = settings.queues
    from_file, overrides = queue.attributes, Attributes({name: _checked(name, it) for name, it in attributes.items()})

    def layered(server_name: str, server_port: int) -> Attributes:
        result = from_file(server_name, server_port)
        result.update(overrides)
        return result

    queue.attributes = layered
    # The port that a queue's file names is not one that parallel tests can share.
    queue.socket_listen = [_ANY_PORT] if socket or queue.socket_listen else []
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


def _checked(name: str, value: Any) -> Any:
    """Plain tuples become ranges and resolutions."""
    if name in _STATE:
        raise ValueError(f"{name} follows from what happens to the printer; use a fault, such as jam() or fail()")
    if meant := misspelt_attribute(name):
        raise ValueError(f'there is no attribute "{name}"; did you mean "{meant}"?')
    if isinstance(value, list):
        return [_checked(name, each) for each in value]
    syntax = registry.syntax(name)
    if syntax and type(value) is tuple and all(type(each) is int for each in value):
        if len(value) == 2 and Tag.RANGE_OF_INTEGER in syntax.tags:
            return Range(*value)
        if len(value) == 3 and Tag.RESOLUTION in syntax.tags:
            return Resolution(*value)
    return value


def _load(**files: File) -> Settings:
    arguments = [word for name, file in files.items() if file is not None for word in (_FLAGS[name], os.fspath(file))]
    try:
        settings, problems = load_arguments(arguments)
    except ConfigError as error:
        raise ValueError("\n".join(map(_in_callers_words, error.problems))) from None
    for problem in problems:
        warnings.warn(_in_callers_words(problem), stacklevel=4)
    return settings


def _in_callers_words(problem: Problem) -> str:
    """The caller gave an argument, and knows of no flag."""
    for name, flag in _FLAGS.items():
        if problem.where == Argument.PLACE and problem.message.startswith(f"{flag}: "):
            return str(problem._replace(where=name, message=problem.message.removeprefix(f"{flag}: ")))
    return str(problem)
