"""Parses octets into the parts of HTTP requests, with no I/O."""

from collections import deque
from http import HTTPStatus
from typing import NamedTuple

import httptools

from ippserve.transport.http_messages import BrokenRequest

MAX_HEAD = 64 << 10


class Head(NamedTuple):
    """The request line and the headers of a request."""

    method: str
    target: str
    version: str
    headers: dict[str, str]
    keep_alive: bool


class RequestParser:
    """Parses a stream of requests.

    The methods named `on_` are the callbacks of httptools. For each request it adds to `parts` a `Head`, the pieces of
    the body and `b""`, or else a `BrokenRequest`.
    """

    def __init__(self) -> None:
        self.parts: deque[Head | bytes | BrokenRequest] = deque()
        self.in_head = False
        self._target = b""
        self._fields: list[tuple[bytes, bytes]] = []
        self._earlier_fields: list[tuple[bytes, bytes]] = []
        self._headers: dict[str, str] = {}
        self._unaccounted = 0
        self._header_size = 0
        self._resuming = False
        self._parser = self._new_parser()

    def feed(self, data: bytes) -> None:
        """Parse more octets, and add what they complete to `parts`."""
        # httptools holds a header, or a chunk's trailer, until its end, so count what has yielded nothing yet.
        self._unaccounted += len(data)
        try:
            while data:
                data = self._parse(data)
        except httptools.HttpParserError as error:
            self.parts.append(BrokenRequest(f"This is not valid HTTP: {error}."))
        if self._unaccounted > MAX_HEAD:
            self.parts.append(_too_large())

    def backlog(self) -> int:
        """Return roughly how many octets wait in `parts`.

        Anything but a piece of a body counts as a quarter of the limit.
        """
        return sum(len(part) if isinstance(part, bytes) else MAX_HEAD // 4 for part in self.parts)

    def _new_parser(self) -> httptools.HttpRequestParser:
        parser = httptools.HttpRequestParser(self)
        parser.set_dangerous_leniencies(
            lenient_data_after_close=True, lenient_optional_cr_before_lf=True, lenient_spaces_after_chunk_size=True
        )
        return parser

    def _parse(self, data: bytes) -> bytes:
        """Give octets to httptools, and return those that are still to be parsed."""
        try:
            self._parser.feed_data(data)
        except httptools.HttpParserUpgrade as upgrade:
            # httptools ends a request with `Upgrade:` at its headers, but its body follows all the same (RFC 9110
            # section 7.8). A new parser reads that body, behind a head that holds only the framing.
            framing = [name for name in ("content-length", "transfer-encoding") if name in self._headers]
            head = "POST / HTTP/1.1\r\n" + "".join(f"{name}: {self._headers[name]}\r\n" for name in framing) + "\r\n"
            self._parser, self._resuming = self._new_parser(), True
            return head.encode("latin-1") + data[upgrade.args[0] :]
        return b""

    def on_message_begin(self) -> None:
        """Start a new request."""
        self.in_head, self._target, self._fields = True, b"", []

    def on_url(self, piece: bytes) -> None:
        """Collect a piece of the request's target."""
        self._target += piece

    def on_header(self, name: bytes, value: bytes) -> None:
        """Collect a header. The trailers of a chunked body are ignored."""
        if self.in_head:
            self._fields.append((name, value))

    def on_headers_complete(self) -> None:
        """Add the request's `Head` to `parts`, or an error if it is too large."""
        if self._fields != self._earlier_fields:  # A client that polls sends the same every time.
            self._earlier_fields, self._headers = self._fields, _headers_of(self._fields)
            self._header_size = sum(len(name) + len(value) + len(b": \r\n") for name, value in self._fields)
        parser, headers, resumed = self._parser, self._headers.copy(), self._resuming
        self.in_head, self._resuming, self._unaccounted = False, False, 0
        if len(self._target) + self._header_size > MAX_HEAD:
            self.parts.append(_too_large())
        elif not resumed:
            method, target = parser.get_method().decode(), self._target.decode(errors="replace")
            self.parts.append(Head(method, target, parser.get_http_version(), headers, parser.should_keep_alive()))

    def on_body(self, piece: bytes) -> None:
        """Add a piece of the body to `parts`."""
        self._unaccounted = 0
        if piece:
            self.parts.append(piece)

    def on_message_complete(self) -> None:
        """Mark the end of the request in `parts`."""
        if not self._parser.should_upgrade():
            self.parts.append(b"")


def _headers_of(fields: list[tuple[bytes, bytes]]) -> dict[str, str]:
    """Return the headers by name in lower case. The values of a repeated header are joined by commas."""
    headers: dict[str, str] = {}
    for name, value in fields:
        key, text = name.decode("latin-1").lower(), value.decode("latin-1").strip()
        headers[key] = f"{headers[key]}, {text}" if key in headers else text
    return headers


def _too_large() -> BrokenRequest:
    """Return the error for headers that are over the limit."""
    message = f"The headers are larger than the limit of {MAX_HEAD >> 10} KiB."
    return BrokenRequest(message, HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE)
