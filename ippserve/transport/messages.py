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
    """The request will never be whole. `status` is the answer, if the client is still there to read one."""

    def __init__(self, message: str, status: int = HTTPStatus.BAD_REQUEST) -> None:
        super().__init__(message)
        self.status = status


class Reset(BrokenRequest):
    """A handler raises this to end the connection with a TCP reset, and no answer."""


class Authority(NamedTuple):
    host: str
    port: int | None

    @staticmethod
    @lru_cache(maxsize=256)
    def parse(text: str) -> "Authority | None":
        match = _AUTHORITY.fullmatch(text)
        if not match or int(match[3] or 0) > 0xFFFF:
            return None
        return Authority(match[1] or match[2], int(match[3]) if match[3] else None)

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{host}:{self.port}" if self.port else host


@dataclass(slots=True)
class Request:
    method: str
    target: str
    headers: dict[str, str]
    """By name in lower case. A header that came twice has its values joined by a comma."""
    peer: str
    local: Authority
    receive_some: Callable[[], Awaitable[bytes]]
    """The next piece of the body, or `b""` at its end. Raises `BrokenRequest`."""
    wait_closed: Callable[[], Awaitable[None]]
    """Returns once the client has closed its side. It may be cancelled, but not run beside `receive_some`."""
    secure: bool
    """Whether the request came over TLS. One that asks for the upgrade did not."""

    @property
    def path(self) -> str:
        return path_of(self.target)

    @property
    def host(self) -> Authority | None:
        return Authority.parse(self.headers.get("host", ""))

    @property
    def content_type(self) -> str:
        return self.headers.get("content-type", "").partition(";")[0].strip().lower()

    @property
    def is_from_loopback(self) -> bool:
        """A reverse proxy connects from loopback for clients that are anywhere, and says so in these headers."""
        return is_loopback(self.peer) and "forwarded" not in self.headers and "x-forwarded-for" not in self.headers


@dataclass(slots=True)
class Response:
    status: int
    body: bytes = b""
    content_type: str | None = None
    headers: dict[str, str] = field(default_factory=dict)
    close: bool = False
    """Answer now and end the connection, instead of reading what is left of the request."""
    file: BinaryIO | None = None
    """What follows `body`. The connection closes it."""
    duration: float = 0
    """Seconds over which to spread the sending, as a slow printer would."""
    cut_at: int | None = None
    """Close the connection after this much of `body`, as a broken printer would. Below 0, not even the head is sent."""

    @classmethod
    def text(cls, status: int, text: str, *, close: bool = False) -> Self:
        headers = {"X-Content-Type-Options": "nosniff"}
        return cls(status, f"{text}\n".encode(errors="replace"), "text/plain; charset=utf-8", headers, close)

    @classmethod
    def json(cls, status: int, value: object, *, close: bool = False) -> Self:
        headers = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
        return cls(status, json.dumps(value).encode() + b"\n", "application/json", headers, close)

    def head(self) -> bytes:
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
    """The decoded path of a request target or of a whole URI, without doubled or final slashes."""
    path = re.sub(r"^[A-Za-z][A-Za-z0-9+.-]*://[^/]*|[?#].*", "", uri)
    return "/" + "/".join(filter(None, unquote(path).split("/")))


@lru_cache(maxsize=256)
def is_loopback(host: str) -> bool:
    address = ip_address(host.partition("%")[0])
    return ((isinstance(address, IPv6Address) and address.ipv4_mapped) or address).is_loopback


@lru_cache(maxsize=8)
def _status_and_date(status: int, second: int) -> str:
    # strftime would follow the locale, and importing email.utils would slow the start.
    now = time.gmtime(second)
    date = f"{_DAYS[now.tm_wday]}, {now.tm_mday:02} {_MONTHS[now.tm_mon - 1]} {time.strftime('%Y %H:%M:%S', now)} GMT"
    return f"HTTP/1.1 {status:d} {_PHRASES.get(status, 'Unknown')}\r\nDate: {date}\r\nServer: ippserve/{__version__}"
