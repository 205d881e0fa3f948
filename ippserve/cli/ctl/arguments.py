"""Adds the commands and the arguments that they share, and makes a client from those arguments."""

import argparse
import getpass
import os
import sys
from collections.abc import Callable
from typing import TypeAlias

from ippserve.base.admin_token import TOKEN_VARIABLE, checked_token
from ippserve.cli.ctl import progress
from ippserve.client import Client
from ippserve.client.authentication import Password
from ippserve.client.clients import DEFAULT_TIMEOUT
from ippserve.ipp.registry import MAX_INTEGER

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"


def add_command(commands: Commands, name: str, summary: str) -> argparse.ArgumentParser:
    """Add a command and return its parser."""
    return commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")


def add_group(commands: Commands, name: str, summary: str) -> Commands:
    """Add a command that has commands of its own, and return those."""
    parser = add_command(commands, name, summary)
    subcommands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    parser.set_defaults(commands=subcommands.choices)
    return subcommands


def add_printer_command(
    commands: Commands,
    name: str,
    summary: str,
    run: Callable[[Client, argparse.Namespace], int | None],
    *,
    json: bool = False,
) -> argparse.ArgumentParser:
    """Add a command that talks to one printer. `run` returns the exit status, or None for success."""

    def connect_and_run(arguments: argparse.Namespace) -> int | None:
        with connect(arguments.uri, arguments, token=admin_token()) as client:
            return run(client, arguments)

    parser = add_command(commands, name, summary)
    parser.set_defaults(run=connect_and_run, printer_command=True)
    parser.add_argument("uri", metavar="URI", help="the printer, such as ipp://localhost:8631/ipp/print")
    add_connection_options(parser)
    if json:
        parser.add_argument("--json", action="store_true", help="write JSON")
    return parser


def add_connection_options(parser: argparse.ArgumentParser, *, peer: str = "the printer") -> None:
    """Add `--user`, `--timeout`, `--ca` and `--insecure`. `peer` is what the help calls the other end."""
    parser.add_argument("-U", "--user", metavar="NAME", help="the user to act as (default: your login name)")
    add_timeout(parser, peer)
    trust = parser.add_mutually_exclusive_group()
    trust.add_argument("--ca", metavar="FILE", help="trust only the certificates in this file for the printer")
    trust.add_argument("--insecure", action="store_true", help="accept any certificate from the printer")


def add_timeout(parser: argparse.ArgumentParser, peer: str) -> None:
    """Add `--timeout`. `peer` is what the help calls the other end."""
    parser.add_argument(
        "--timeout",
        type=positive,
        default=DEFAULT_TIMEOUT,
        metavar="SECONDS",
        help=f"how long {peer} may stay silent (default: %(default)s)",
    )


def connect(uri: str, arguments: argparse.Namespace, *, token: str | None = None) -> Client:
    """Return a client that follows the options of `add_connection_options`.

    `token` is only for the server that the user named, and never for a printer that is being examined or copied.
    """
    return Client(
        uri,
        user=arguments.user,
        password=password_source(),
        token=token,
        ca=arguments.ca,
        insecure=arguments.insecure,
        timeout=arguments.timeout,
    )


def admin_token() -> str | None:
    """Return the token in `IPPSERVE_ADMIN_TOKEN`, if there is one. Raises `ValueError` if no server would take it."""
    text = os.environ.get(TOKEN_VARIABLE)
    try:
        return checked_token(text) if text else None
    except ValueError as error:
        raise ValueError(f"{TOKEN_VARIABLE}: {error}") from None


def password_source() -> Password | None:
    """Return the password in `IPPSERVE_PASSWORD`, or else a function that asks for it if there is a terminal."""
    return os.environ.get("IPPSERVE_PASSWORD") or (ask_for_password if sys.stderr.isatty() else None)


def ask_for_password(prompt: str = "Password: ") -> str | None:
    """Ask for a password on the terminal. Return None if there is no terminal, or the input ends."""
    try:
        # Without a terminal of its own getpass would read standard input, which may be the document.
        os.close(os.open("/dev/tty", os.O_RDWR))
        with progress.paused():
            return getpass.getpass(prompt)
    except (OSError, EOFError):
        return None


def positive(text: str) -> int:
    """Parse an argument as a positive integer that IPP can carry."""
    if not (text.isdecimal() and 0 < int(text) <= MAX_INTEGER):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 to {MAX_INTEGER:,}")
    return int(text)


def job_id_or_uri(text: str) -> int | str:
    """Parse an argument as a job's id or a job's URI."""
    if "://" in text:
        return text
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is neither a job's id nor a job's URI")
    return positive(text)
