"""Implements `ippservectl record`: passes each request on to a real printer, and saves what the printer did.

This module is imported on first use, because httpx is slow to load.
"""

import base64
import ssl
import tempfile
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from dataclasses import replace
from http import HTTPStatus
from typing import Any, BinaryIO, TextIO

import httpx
import trio

from ippserve.client import trust
from ippserve.client.connection import ConnectionPool, causes_of
from ippserve.client.endpoint import Endpoint
from ippserve.client.errors import CommunicationError
from ippserve.client.runtime import Runtime
from ippserve.config.replay_file import MAX_FILE_SIZE, SAVED_HEADERS, first_line, reply_line
from ippserve.config.settings import SavedReply
from ippserve.emulator.replay.player import as_response, authority_of
from ippserve.emulator.replay.redaction import Redactor
from ippserve.emulator.replay.rewriting import PrinterAddresses, has_header, readdressed_request, rewrite
from ippserve.ipp import DecodeError, Decoder, GroupTag, Op, Status, decode, to_json
from ippserve.ipp.decoder import MAX_SIZE
from ippserve.ipp.message import HEADER
from ippserve.transport import Request, Response

_PASSED_ON = ("accept-language", "authorization", "content-encoding", "content-type", "user-agent")


class Relay:
    """Stands between clients and one printer. `file` takes the replay file, and `tell` a line for the user."""

    def __init__(
        self,
        printer: Endpoint,
        redactor: Redactor,
        file: TextIO,
        tell: Callable[[str], None],
        *,
        timeout: float,
        ca: str | None = None,
        insecure: bool = False,
    ) -> None:
        self._printer, self._redactor, self._file, self._tell = printer, redactor, file, tell
        self._timeout = timeout
        self._addresses = PrinterAddresses(printer.uri)
        self._pools = _pools_for(printer, ca, insecure)
        self.count = 0
        """How many exchanges have been saved."""
        self._size = 0
        self._write(first_line(redactor.printer_uri(printer.uri)))

    async def answer(self, http: Request) -> Response:
        """Pass a request on, and return the printer's response. Only IPP is saved, and not a GET, as for an icon."""
        if http.method == "OPTIONS":
            return Response(HTTPStatus.OK)  # A client asks for TLS in this way.
        if not (http.method == "GET" or (http.method == "POST" and http.content_type in ("application/ipp", ""))):
            return Response.text(HTTPStatus.METHOD_NOT_ALLOWED, "Only IPP and GET are passed on to the printer.")
        if not http.target.startswith("/"):
            return Response.text(HTTPStatus.BAD_REQUEST, "The request's target must be a path.")
        start = await _read_attributes(http) if http.method == "POST" else b""
        scheme, _, rest = self._printer.uri.partition("://")
        upload = _Upload(http, start, readdressed_request(start, scheme, rest.partition("/")[0]))
        download = _Download()
        reply = download.reply
        try:
            await self._send(http, upload, download)
        except (httpx.ConnectError, httpx.ConnectTimeout, httpx.InvalidURL, CommunicationError) as error:
            message = f"cannot connect to {self._printer.uri}: {str(list(causes_of(error))[-1]) or 'timed out'}"
            self._tell(message)
            return Response.text(HTTPStatus.BAD_GATEWAY, f"The recorder {message}.")
        except (httpx.TransportError, ssl.SSLError) as error:
            no_reply = "silent" if isinstance(error, httpx.TimeoutException) else "closed"
            reply.ending = "cut" if download.has_begun else no_reply
        except trio.Cancelled:
            # A user whose printer hangs stops the recorder long before its timeout.
            if upload.is_sent and not download.has_begun:
                self._save(http, upload, replace(reply, ending="silent"))
            raise
        reply.body = bytes(download.body)
        self._save(http, upload, reply)
        if reply.ending == "silent":
            reply.ending = "closed"  # The client has waited already.
        response = await as_response(replace(reply, body=self._addresses.moved(reply.body, authority_of(http))), http)
        if download.overflow:
            download.overflow.seek(0)
            response.file = download.overflow
        return response

    async def _send(self, http: Request, upload: "_Upload", download: "_Download") -> None:
        """Send a request to the printer on a new connection, so that a stale one is never taken for its fault."""
        printer = self._printer
        headers = {name: http.headers[name] for name in _PASSED_ON if name in http.headers}
        headers |= {"host": printer.authority, "connection": "close", "accept-encoding": "identity"}
        if http.method == "POST":
            headers |= upload.framing()
        scheme = "https" if printer.secure else "http"
        request = httpx.Request(
            http.method,
            httpx.URL(scheme=scheme, host=printer.host, port=printer.port, raw_path=http.target.encode()),
            headers=httpx.Headers(headers, encoding="latin-1"),
            stream=upload if http.method == "POST" else None,
            extensions={"timeout": httpx.Timeout(self._timeout).as_dict()},
        )
        for pool in self._pools:
            try:
                await pool.send(request, download.begin)
                return
            except httpx.ConnectError as error:
                is_untrusted = any(isinstance(each, ssl.SSLCertVerificationError) for each in causes_of(error))
                if pool is self._pools[-1] or not is_untrusted:
                    raise

    def _write(self, line: str) -> bool:
        """Append a line to the file, and return whether that worked. If it did not, tell the user."""
        self._size += len(line) + 1
        if self._size > MAX_FILE_SIZE:
            self._tell(f"not saved: the file has reached the {MAX_FILE_SIZE >> 20} MiB that a queue can replay")
            return False
        try:
            print(line, file=self._file, flush=True)
        except OSError as error:
            self._tell(f"not saved: {error.strerror}")
            return False
        return True

    def _save(self, http: Request, upload: "_Upload", reply: SavedReply) -> None:
        """Append an exchange to the file, unless its request was not IPP."""
        if not has_header(upload.start):
            return
        redactor = self._redactor
        scheme, _, token = http.headers.get("authorization", "").partition(" ")
        redactor.learn_password(token.encode())
        if scheme.lower() == "basic":
            with suppress(ValueError):
                redactor.learn_password(base64.b64decode(token).partition(b":")[2])
        notes: dict[str, Any] = {}
        with suppress(DecodeError):
            request = decode(redactor.message(upload.readdressed), tolerant=True)
            notes["request"] = [{GroupTag.describe(group.tag): to_json(group)} for group in request.groups]
            notes["document-size"] = upload.document_size
        if has_header(reply.body):
            notes["status"] = Status.describe(HEADER.unpack_from(reply.body)[2])
        _, _, operation, request_id = HEADER.unpack_from(upload.start)
        headers = {name: redactor.header(name, text) for name, text in reply.headers.items()}
        body = redactor.message(reply.body)
        saved = SavedReply(operation, request_id, reply.ending, reply.http_status, headers, body)
        if not self._write(reply_line(saved, notes)):
            return
        self.count += 1
        outcome = notes.get("status", f"HTTP {reply.http_status}") if reply.ending == "whole" else reply.ending
        self._tell(f"{Op.describe(operation)}: {outcome}")
        if reply.http_status == HTTPStatus.UPGRADE_REQUIRED:
            self._tell("the printer asks for TLS; record it by its ipps URI")


def _pools_for(printer: Endpoint, ca: str | None, insecure: bool) -> list[ConnectionPool]:
    """Return the ways to connect to a printer, in the order in which the client tries them."""
    runtime = Runtime()
    if not printer.secure:
        return [ConnectionPool(runtime)]
    if insecure or ca:
        return [ConnectionPool(runtime, trust.verifying_context(ca) if ca else trust.accepting_context())]
    pin = trust.CertificatePin(printer)
    return [
        ConnectionPool(runtime, trust.verifying_context(None), pin.remember),
        ConnectionPool(runtime, trust.accepting_context(), pin.check),
    ]


async def _read_attributes(http: Request) -> bytes:
    """Return the start of a request's body, up to where its attributes have ended or have proved malformed."""
    decoder, start = Decoder(tolerant=True), bytearray()
    with suppress(DecodeError):
        while True:
            piece = await http.receive_some()
            start += piece
            if decoder.feed(piece):
                break
    return bytes(start)


class _Upload(httpx.AsyncByteStream):
    """Yields the readdressed start of a request, and then the rest of its document as the client sends it."""

    def __init__(self, http: Request, start: bytes, readdressed: bytes) -> None:
        self.start, self.readdressed = start, readdressed
        self.document_size = len(rewrite(start, lambda value: value).document)
        self.is_sent = False
        self._http = http
        self._next = readdressed

    def framing(self) -> dict[str, str]:
        """Return the header that frames the body as the client did, since some printers take only one way."""
        if "transfer-encoding" in self._http.headers:
            return {"transfer-encoding": "chunked"}
        length = int(self._http.headers.get("content-length", 0))
        return {"content-length": str(length + len(self.readdressed) - len(self.start))}

    def __aiter__(self) -> AsyncIterator[bytes]:
        return self

    async def __anext__(self) -> bytes:
        piece, self._next = self._next, b""
        if not piece:
            piece = await self._http.receive_some()
            self.document_size += len(piece)
        if not piece:
            self.is_sent = True
            raise StopAsyncIteration
        return piece


class _Download:
    """Takes the printer's response. What is too large to be attributes goes to a temporary file."""

    def __init__(self) -> None:
        self.reply = SavedReply(0, 0)
        self.has_begun = False
        self.body = bytearray()
        self.overflow: BinaryIO | None = None

    def begin(self, response: httpx.Response) -> "_Download":
        """Take the status and the headers."""
        self.has_begun, self.reply.http_status = True, response.status_code
        for name in SAVED_HEADERS:
            text = response.headers.get(name)
            if text and text.isascii() and text.isprintable():
                self.reply.headers[name] = text
        return self

    async def feed(self, piece: bytes) -> None:
        """Take the next piece of the body."""
        if len(self.body) < MAX_SIZE:
            self.body += piece
            return
        self.overflow = self.overflow or tempfile.TemporaryFile()  # noqa: SIM115
        await trio.to_thread.run_sync(self.overflow.write, piece)
