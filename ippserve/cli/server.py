"""`ippserve`: the server's command line."""

import gc
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from ippserve import __version__
from ippserve.base.platforms import NEEDS_UNIX, is_unix
from ippserve.config import ConfigError, Configuration, load_arguments
from ippserve.config.directives import QUEUE, SYSTEM
from ippserve.config.flags import FLAGS, split_arguments
from ippserve.config.problems import Report
from ippserve.config.settings import Ldap, Settings
from ippserve.devices import make_device
from ippserve.devices.schemes import SCHEMES


def main(argv: Sequence[str] | None = None) -> int:
    """Serve until a signal comes, and return the exit status."""
    arguments = sys.argv[1:] if argv is None else argv
    flags = {directive.name for directive, _ in split_arguments(arguments, Report())}
    if flags & {"--help", "--version"}:
        print(_help() if "--help" in flags else __version__)
        return 0
    if not is_unix():
        print(f"ippserve: the server {NEEDS_UNIX}", file=sys.stderr)
        return 1
    try:
        settings, warnings = load_arguments(arguments, SCHEMES, make_device)
        if settings.scenario and "--check" in flags:
            from ippserve.server import try_scenario

            try_scenario(settings, settings.scenario)
    except ConfigError as error:
        print(error, file=sys.stderr)
        return 1
    for warning in warnings:
        print(warning, file=sys.stderr)
    if "--check" in flags:
        if settings.ldap and (flaw := _flaw_in(settings.ldap)):
            print(f"ippserve: {flaw}", file=sys.stderr)
            return 1
        print(f"The configuration is valid: {_counted(len(settings.queues), 'queue')}, ", end="")
        print(f"{_counted(len(warnings), 'warning')}.")
        return 0

    return _serve(settings, lambda: load_arguments(arguments, SCHEMES, make_device))


def _serve(settings: Settings, load: Callable[[], Configuration]) -> int:
    with _loading_for_good():
        from ippserve.cli.running import StartupError, run

    try:
        run(settings, load)
    except StartupError as error:
        print(f"ippserve: {error}", file=sys.stderr)
        return 1
    return 0


@contextmanager
def _loading_for_good() -> Iterator[None]:
    """Modules last as long as the process, so to look for garbage among them is time lost."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _flaw_in(ldap: Ldap) -> str | None:
    from ippserve.discovery.ldap.directory import DirectoryError, check_settings

    try:
        check_settings(ldap)
    except (DirectoryError, ValueError) as error:
        return str(error)
    return None


def _counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _help() -> str:
    lines = ["usage: ippserve [FLAGS] [PRINTER-NAME]", "       ippserve [FLAGS] -C DIRECTORY"]
    for scope, title in ((SYSTEM, "The server:"), (QUEUE, "The one queue that there is without -C:")):
        lines += "", title
        for name, (directive, takes, text) in FLAGS.items():
            if directive.scope is scope:
                lines.append(f"  {name + ' ' + takes:<20}{text}")
    return "\n".join(lines)
