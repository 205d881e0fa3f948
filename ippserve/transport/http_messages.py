"""An HTTP request as a handler sees it, and the response that it gives."""

import json
import os
import re
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from functools import lru_cache
from http import HTTPStatus
from ipaddress import IPv6Address, ip_address
from typing import BinaryIO, NamedTuple, Self
from urllib.parse import unquote

from ippserve import __version__

_AUTHORITY = re.compile(r"(?:\[([0-9A-Za-z:.%+_-]{2,64})\]|([A-Za-z0-9._-]{1,255}))(?::([0-9]{0,5}))?")
_PHRASES = {status.value: status.phrase for status in HTTPStatus}
_DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


class BrokenRequest(Exception):
    """The request is malformed or was cut short. `status` is the answer, if the client is still there to read one."""

    def __init__(self, message: str, status: int = HTTPStatus.BAD_REQUEST) -> None:
        super().__init__(message)
        self.status = status


class Reset(BrokenRequest):
    """A handler raises this to end the connection with a TCP reset, and no answer."""


class Authority(NamedTuple):
    """A host and an optional port, as in the `Host` header."""

    host: str
    port: int | None

    @staticmethod
    @lru_cache(maxsize=256)
    def parse(text: str) -> "Authority | None":
        """Parse `host[:port]`, or return None if the text is not that."""
        match = _AUTHORITY.fullmatch(text)
        if not match or int(match[3] or 0) > 0xFFFF:
            return None
        return Authority(match[1] or match[2], int(match[3]) if match[3] else None)

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{host}:{self.port}" if self.port else host


@dataclass(slots=True)
class Request:
    """An HTTP request whose head has arrived. The handler reads its body with `receive_some`."""

    method: str
    target: str
    headers: dict[str, str]
    """The headers by name in lower case. A header that came twice has its values joined by a comma."""
    peer: str
    local: Authority
    receive_some: Callable[[], Awaitable[bytes]]
    """Returns the next piece of the body, or `b""` at its end. Raises `BrokenRequest`."""
    wait_closed: Callable[[], Awaitable[None]]
    """Returns once the client has closed its side. It may be cancelled, but not run beside `receive_some`."""
    secure: bool
    """Whether the request came over TLS. One that asks for the upgrade did not."""

    @property
    def path(self) -> str:
        """The decoded path of the request's target."""
        return path_of(self.target)

    @property
    def host(self) -> Authority | None:
        """The `Host` header, or None if it is missing or not valid."""
        return Authority.parse(self.headers.get("host", ""))

    @property
    def content_type(self) -> str:
        """The media type of the body, in lower case and without parameters."""
        return self.headers.get("content-type", "").partition(";")[0].strip().lower()

    @property
    def is_from_loopback(self) -> bool:
        """Whether the client is on this machine.

        A reverse proxy connects from loopback for clients that are anywhere, so a request with its headers does not
        count.
        """
        return is_loopback(self.peer) and "forwarded" not in self.headers and "x-forwarded-for" not in self.headers


@dataclass(slots=True)
class Response:
    """The HTTP response that a handler returns."""

    status: int
    body: bytes = b""
    content_type: str | None = None
    headers: dict[str, str] = field(default_factory=dict)
    close: bool = False
    """Answer now and end the connection, instead of reading what is left of the request."""
    file: BinaryIO | None = None
    """A file to send after `body`. The connection closes it."""
    duration: float = 0
    """Seconds over which to spread the sending, as a slow printer would."""
    cut_at: int | None = None
    """Close the connection after this much of `body`, as a broken printer would. Below 0, not even the head is sent."""

    @classmethod
    def text(cls, status: int, text: str, *, close: bool = False) -> Self:
        """Return a response of plain text."""
        headers = {"X-Content-Type-Options": "nosniff"}
        return cls(status, f"{text}\n".encode(errors="replace"), "text/plain; charset=utf-8", headers, close)

    @classmethod
    def json(cls, status: int, value: object, *, close: bool = False) -> Self:
        """Return a response of JSON, which may not be cached."""
        headers = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
        return cls(status, json.dumps(value).encode() + b"\n", "application/json", headers, close)

    def head(self) -> bytes:
        """Return the status line and the headers as octets."""
        length = len(self.body) + (os.fstat(self.file.fileno()).st_size if self.file else 0)
        head = f"{_status_and_date(self.status, int(time.time()))}\r\nContent-Length: {length}\r\n"
        if self.content_type:
            head += f"Content-Type: {self.content_type}\r\n"
        for name, value in self.headers.items():
            head += f"{name}: {value}\r\n"
        return f"{head}\r\n".encode("latin-1")


Handler = Callable[[Request], Awaitable[Response]]


@lru_cache(maxsize=256)
def path_of(uri: str) -> str:
    """Return the decoded path of a request target or of a whole URI, without doubled or final slashes."""
    path = re.sub(r"^[A-Za-z][A-Za-z0-9+.-]*://[^/]*|[?#].*", "", uri)
    return "/" + "/".join(filter(None, unquote(path).split("/")))


@lru_cache(maxsize=256)
def is_loopback(host: str) -> bool:
    """Return whether an IP address is a loopback address."""
    address = ip_address(host.partition("%")[0])
    return ((isinstance(address, IPv6Address) and address.ipv4_mapped) or address).is_loopback


@lru_cache(maxsize=8)
def _status_and_date(status: int, second: int) -> str:
    """Return the status line with the `Date` and `Server` headers."""
    # strftime would follow the locale, and importing email.utils would slow the start.
    now = time.gmtime(second)
    date = f"{_DAYS[now.tm_wday]}, {now.tm_mday:02} {_MONTHS[now.tm_mon - 1]} {time.strftime('%Y %H:%M:%S', now)} GMT"
    return f"HTTP/1.1 {status:d} {_PHRASES.get(status, 'Unknown')}\r\nDate: {date}\r\nServer: ippserve/{__version__}"


def unmapped(host: str) -> str:
    """Return an IPv4-mapped address in its IPv4 form, and any other unchanged.

    A socket that serves both versions of IP gives IPv4 addresses in IPv6's form (RFC 3493 section 3.7).
    """
    return host.removeprefix("::ffff:") if "." in host else host
