"""Reads the flags of `ippserve-mailto`, and checks whom it may write to.

The Receiver checks the recipient before it takes a fax, and the command checks it again before it sends one.
"""

import argparse
import re
from collections.abc import Collection, Sequence
from pathlib import Path, PurePath
from typing import NoReturn
from urllib.parse import unquote, urlsplit

from ippserve import __version__

PROGRAM = "ippserve-mailto"
PORTS = {"starttls": 25, "tls": 465, "none": 25}

_LOCAL_PART = re.compile(r"(?=.{1,64}\Z)\w[\w'+=-]*(\.[\w'+=-]+)*", re.ASCII)
"""Allows less than RFC 5321, since a server may route by a quoted `@`, by `%` or `!`, and deliver to `|` or `/`."""
_LABEL = r"[A-Za-z0-9]([A-Za-z0-9-]{0,61}[A-Za-z0-9])?"
_DOMAIN = re.compile(rf"(?=.{{1,253}}\Z){_LABEL}(\.{_LABEL})*")
"""Allows only ASCII, since the two versions of IDNA map some names to different domains."""


def recipient(uri: str, domains: Collection[str]) -> str:
    """Return the one address of a `mailto:` URI (RFC 6068). Raises `ValueError` unless it is in these domains."""
    scheme, _, rest = uri.partition(":")
    if scheme.lower() != "mailto" or "?" in rest or "#" in rest:
        raise ValueError("it must be mailto: and one address, with no further fields")
    mailbox = address(unquote(rest))
    its_domain = mailbox.partition("@")[2]
    if its_domain not in domains:
        raise ValueError(f"this gateway sends no mail to {its_domain}")
    return mailbox


def address(text: str) -> str:
    """Check a mail address, and return it with its domain in lower case. Raises `ValueError`."""
    local_part, _, rest = text.partition("@")
    if not (_LOCAL_PART.fullmatch(local_part) and _DOMAIN.fullmatch(rest)):
        raise ValueError("it must be one plain address in ASCII, such as name@example.com")
    return f"{local_part}@{rest.lower()}"


def domain(text: str) -> str:
    """Check a domain's name, and return it in lower case. Raises `ValueError`."""
    if not _DOMAIN.fullmatch(text):
        raise ValueError("it must be a domain's whole name in ASCII")
    return text.lower()


class UsageError(Exception):
    """The command's flags are wrong."""


def server(text: str) -> tuple[str, int | None]:
    """Read `HOST[:PORT]`. Raises `ValueError`."""
    parts = urlsplit(f"//{text}")
    if not parts.hostname or parts.netloc != text or "@" in text:
        raise ValueError("it must be HOST[:PORT]")
    return parts.hostname, parts.port


def flags_of(command: Sequence[str]) -> argparse.Namespace | None:
    """Return the flags of a `FaxOffRamp` command that is `ippserve-mailto`, or else None. Raises `UsageError`."""
    if PurePath(command[0]).name == PROGRAM:
        arguments = command[1:]
    elif tuple(command[1:3]) == ("-m", "ippserve.cli.mailto"):
        arguments = command[3:]
    else:
        return None
    return read_flags([*arguments, "FILE"], is_interactive=False)


def read_flags(arguments: Sequence[str] | None, *, is_interactive: bool = True) -> argparse.Namespace:
    """Parse the command's flags. Raises `UsageError`, and may print its help and exit only if `is_interactive`."""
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
    """A parser that raises `UsageError` instead of exiting."""

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}; {PROGRAM} --help lists the flags.")
