"""Whom the mail off-ramp may write to. The Receiver asks before it takes a fax, and the command before it sends one."""

import re
from collections.abc import Collection
from urllib.parse import unquote

PORTS = {"starttls": 25, "tls": 465, "none": 25}

_LOCAL_PART = re.compile(r"(?=.{1,64}\Z)\w[\w'+=-]*(\.[\w'+=-]+)*", re.ASCII)
"""Less than RFC 5321 allows: a mail server may route by a quoted `@`, by `%` or `!`, and deliver to `|` or `/`."""
_LABEL = r"[A-Za-z0-9]([A-Za-z0-9-]{0,61}[A-Za-z0-9])?"
_DOMAIN = re.compile(rf"(?=.{{1,253}}\Z){_LABEL}(\.{_LABEL})*")
"""Only ASCII, since the two versions of IDNA map some names to different domains."""


def recipient(uri: str, domains: Collection[str]) -> str:
    """The one address of a `mailto:` URI (RFC 6068). Raises `ValueError`."""
    scheme, _, rest = uri.partition(":")
    if scheme.lower() != "mailto" or "?" in rest or "#" in rest:
        raise ValueError("it must be mailto: and one address, with no further fields")
    mailbox = address(unquote(rest))
    if (its_domain := mailbox.partition("@")[2]) not in domains:
        raise ValueError(f"this gateway sends no mail to {its_domain}")
    return mailbox


def address(text: str) -> str:
    local_part, _, rest = text.partition("@")
    if not (_LOCAL_PART.fullmatch(local_part) and _DOMAIN.fullmatch(rest)):
        raise ValueError("it must be one plain address in ASCII, such as name@example.com")
    return f"{local_part}@{rest.lower()}"


def domain(text: str) -> str:
    if not _DOMAIN.fullmatch(text):
        raise ValueError("it must be a domain's whole name in ASCII")
    return text.lower()
