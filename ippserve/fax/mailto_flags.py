"""The flags of `ippserve-mailto`. The Receiver reads them too, to learn which domains its off-ramp writes to."""

import argparse
from collections.abc import Sequence
from pathlib import Path, PurePath
from typing import NoReturn
from urllib.parse import urlsplit

from ippserve import __version__
from ippserve.fax.mailto import PORTS, address, domain

PROGRAM = "ippserve-mailto"


class UsageError(Exception):
    """The command's flags are wrong."""


def server(text: str) -> tuple[str, int | None]:
    parts = urlsplit(f"//{text}")
    if not parts.hostname or parts.netloc != text or "@" in text:
        raise ValueError("it must be HOST[:PORT]")
    return parts.hostname, parts.port


def flags_of(command: Sequence[str]) -> argparse.Namespace | None:
    """Those of a `FaxOffRamp` that runs our own command, or else None. Raises `UsageError`."""
    if PurePath(command[0]).name == PROGRAM:
        arguments = command[1:]
    elif tuple(command[1:3]) == ("-m", "ippserve.cli.mailto"):
        arguments = command[3:]
    else:
        return None
    return read_flags([*arguments, "FILE"], is_interactive=False)


def read_flags(arguments: Sequence[str] | None, *, is_interactive: bool = True) -> argparse.Namespace:
    """Raises `UsageError`. Only if it `is_interactive` may it print its help and exit."""
    parser = _parser(is_interactive)
    flags = parser.parse_args(arguments)
    if bool(flags.user) != bool(flags.password_file):
        parser.error("--user and --password-file go together")
    return flags


def _parser(is_interactive: bool = True) -> "_Parser":
    parser = _Parser(
        prog=PROGRAM,
        description="Send a fax as a PDF to the address in IPP_IPPFAX_DESTINATION_URI. It is a FaxOffRamp's command.",
        add_help=is_interactive,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("file", type=Path, metavar="FILE")
    add("--smtp", type=server, required=True, metavar="HOST[:PORT]", help="the mail server")
    add("--from", type=address, required=True, metavar="ADDRESS", dest="sender", help="whom the mail is from")
    add("--allow-domain", type=domain, action="append", default=[], metavar="DOMAIN", help="a domain to send to")
    add("--security", choices=PORTS, help="by default starttls, or tls on port 465, or none to loopback")
    add("--ca", type=Path, metavar="FILE", help="the certificates to trust, in place of the system's")
    add("--user", help="log in with this name")
    add("--password-file", type=Path, metavar="FILE", help="its first line is the password")
    add("--retry-for", type=int, default=900, metavar="SECONDS", help="how long to retry; by default 900")
    if is_interactive:
        add("--version", action="version", version=__version__)
    return parser


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}; {PROGRAM} --help lists the flags.")
