"""The arguments that the commands share."""

import argparse
import getpass
import os
import sys
from collections.abc import Callable
from typing import TypeAlias

from ippserve.cli.ctl import progress
from ippserve.client import Client
from ippserve.client.authentication import Password
from ippserve.client.clients import DEFAULT_TIMEOUT
from ippserve.ipp.registry import MAX_INTEGER

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"


def add_command(commands: Commands, name: str, summary: str) -> argparse.ArgumentParser:
    return commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")


def add_group(commands: Commands, name: str, summary: str) -> Commands:
    """Add a command that has commands of its own, and return those."""
    parser = add_command(commands, name, summary)
    subcommands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    parser.set_defaults(commands=subcommands.choices)
    return subcommands


def printer_command(
    commands: Commands,
    name: str,
    summary: str,
    run: Callable[[Client, argparse.Namespace], int | None],
    *,
    json: bool = False,
) -> argparse.ArgumentParser:
    """Add a command that talks to one printer. `run` returns the exit status, or None for success."""

    def connect_and_run(arguments: argparse.Namespace) -> int | None:
        with connect(arguments.uri, arguments) as client:
            return run(client, arguments)

    parser = add_command(commands, name, summary)
    parser.set_defaults(run=connect_and_run, printer_command=True)
    parser.add_argument("uri", metavar="URI", help="the printer, such as ipp://localhost:8631/ipp/print")
    add_connection_options(parser)
    if json:
        parser.add_argument("--json", action="store_true", help="write JSON")
    return parser


def add_connection_options(parser: argparse.ArgumentParser, *, peer: str = "the printer") -> None:
    parser.add_argument("-U", "--user", metavar="NAME", help="the user to act as (default: your login name)")
    add_timeout(parser, peer)
    trust = parser.add_mutually_exclusive_group()
    trust.add_argument("--ca", metavar="FILE", help="trust only the certificates in this file for the printer")
    trust.add_argument("--insecure", action="store_true", help="accept any certificate from the printer")


def add_timeout(parser: argparse.ArgumentParser, peer: str) -> None:
    parser.add_argument(
        "--timeout",
        type=positive,
        default=DEFAULT_TIMEOUT,
        metavar="SECONDS",
        help=f"how long {peer} may stay silent (default: %(default)s)",
    )


def connect(uri: str, arguments: argparse.Namespace) -> Client:
    """A client that follows the options of `add_connection_options`."""
    return Client(
        uri,
        user=arguments.user,
        password=password_source(),
        ca=arguments.ca,
        insecure=arguments.insecure,
        timeout=arguments.timeout,
    )


def password_source() -> Password | None:
    return os.environ.get("IPPSERVE_PASSWORD") or (ask_for_password if sys.stderr.isatty() else None)


def ask_for_password(prompt: str = "Password: ") -> str | None:
    try:
        # Without a terminal of its own getpass would read standard input, which may be the document.
        os.close(os.open("/dev/tty", os.O_RDWR))
        with progress.paused():
            return getpass.getpass(prompt)
    except (OSError, EOFError):
        return None


def positive(text: str) -> int:
    if not (text.isdecimal() and 0 < int(text) <= MAX_INTEGER):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 to {MAX_INTEGER:,}")
    return int(text)


def job(text: str) -> int | str:
    """A job's id, or its URI."""
    if "://" in text:
        return text
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is neither a job's id nor a job's URI")
    return positive(text)
