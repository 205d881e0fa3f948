"""`ippserve`: the server's command line."""

import os
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from ippserve import __version__
from ippserve.base.admin_token import TOKEN_VARIABLE, checked_token
from ippserve.base.platforms import NEEDS_UNIX, is_unix
from ippserve.cli.reload_socket import ask_to_reload
from ippserve.cli.service.sandbox import path_problems
from ippserve.config import ConfigError, Configuration, load_arguments
from ippserve.config.directives import QUEUE, SYSTEM
from ippserve.config.flags import FLAGS, split_arguments
from ippserve.config.problems import Report
from ippserve.config.queue_conf import language_warnings
from ippserve.config.settings import Ldap, Settings
from ippserve.devices.backend import QUEUE_SCHEMES, make_queue_device

USAGES = ("[FLAGS] [PRINTER-NAME]", "[FLAGS] -C DIRECTORY")
FLAG_GROUPS = ((SYSTEM, "The server"), (QUEUE, "The one queue that there is without -C"))


def main(argv: Sequence[str] | None = None) -> int:
    """Serve until a signal comes, and return the exit status."""
    arguments = sys.argv[1:] if argv is None else argv
    flags = {directive.name: text for directive, text in split_arguments(arguments, Report())}
    only_checks = "--check" in flags or "--reload" in flags
    if flags.keys() & {"--help", "--version"}:
        print(_help() if "--help" in flags else __version__)
        return 0
    if not is_unix():
        print(f"ippserve: the server {NEEDS_UNIX}", file=sys.stderr)
        return 1
    try:
        load = partial(_load, arguments, _take_token())
    except ValueError as error:
        print(f"ippserve: {TOKEN_VARIABLE}: {error}", file=sys.stderr)
        return 1
    try:
        settings, warnings = load()
        problems = _driver_problems(settings) if only_checks else []
        if "-C" in flags:
            problems += path_problems(settings, Path(flags["-C"]))
        if problems and only_checks:
            print(*warnings, *problems, sep="\n", file=sys.stderr)
            return 1
        if settings.scenario and only_checks:
            from ippserve.server import try_scenario

            try_scenario(settings, settings.scenario)
    except ConfigError as error:
        print(error, file=sys.stderr)
        return 1
    if only_checks:
        warnings += language_warnings(settings.queues, QUEUE_SCHEMES)
    # One queue's folder does not keep the other queues from starting.
    for warning in [*warnings, *problems]:
        print(warning, file=sys.stderr)
    if only_checks:
        problem = _ldap_problem(settings.ldap) if settings.ldap else None
        if not problem and "--reload" in flags:
            problem = ask_to_reload(int(flags["--reload"]))
        if problem:
            print(f"ippserve: {problem}", file=sys.stderr)
            return 1
        print(f"The configuration is valid: {_counted(len(settings.queues), 'queue')}, ", end="")
        print(f"{_counted(len(warnings), 'warning')}.")
        return 0

    return _serve(settings, load)


def _take_token() -> str | None:
    """Return the token in the environment, and remove it so that no child inherits it. Raises `ValueError`."""
    text = os.environ.pop(TOKEN_VARIABLE, None)
    return None if text is None else checked_token(text)


def _load(arguments: Sequence[str], token: str | None) -> Configuration:
    """Load the configuration. A `token` takes the place of the one in `AdminTokenFile`."""
    configuration = load_arguments(arguments, QUEUE_SCHEMES, make_queue_device)
    if token:
        configuration.settings.admin_token = token
    return configuration


def _serve(settings: Settings, load: Callable[[], Configuration]) -> int:
    """Run the server until it stops, and return the exit status."""
    # The server needs Unix, and is not loaded for `--help` or for a mistake in the configuration.
    from ippserve.cli.server_process import StartupError, run

    try:
        run(settings, load)
    except StartupError as error:
        print(f"ippserve: {error}", file=sys.stderr)
        return 1
    return 0


def _driver_problems(settings: Settings) -> list[str]:
    """Return a line for each queue whose driver, filter or `DriverOption` cannot be used."""
    if not any(queue.installed_driver or queue.driver_options for queue in settings.queues):
        return []
    from ippserve.processing.queues import driver_problems

    return driver_problems(settings)


def _ldap_problem(ldap: Ldap) -> str | None:
    """Return what is wrong with the LDAP settings, or None if nothing is."""
    from ippserve.discovery.ldap.directory import DirectoryError, check_settings

    try:
        check_settings(ldap)
    except (DirectoryError, ValueError) as error:
        return str(error)
    return None


def _counted(number: int, noun: str) -> str:
    """Return a number and its noun, in the singular or the plural."""
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _help() -> str:
    """Return the text of `--help`."""
    lines = ["usage: " + "\n       ".join(f"ippserve {usage}" for usage in USAGES)]
    for scope, title in FLAG_GROUPS:
        lines += "", f"{title}:"
        for name, (directive, takes, text) in FLAGS.items():
            if directive.scope is scope:
                lines.append(f"  {name + ' ' + takes:<20}{text}")
    return "\n".join(lines)
