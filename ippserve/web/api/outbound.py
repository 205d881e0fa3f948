"""Sends one IPP request to a printer, and keeps the HTTP status line of its response.

It is imported at the first call, because httpx is slow to load. `AsyncClient` does not serve here: it looks a name up
for itself, and the guard's verdict holds only for an address.
"""

import ssl
from collections.abc import AsyncIterator, Sequence
from contextlib import suppress
from dataclasses import replace
from http import HTTPStatus

import httpx
import trio

from ippserve import __version__
from ippserve.client import trust
from ippserve.client.connection import ConnectionPool, causes_of
from ippserve.client.endpoint import Endpoint
from ippserve.client.runtime import Runtime
from ippserve.ipp import DecodeError, Decoder, Message
from ippserve.web.api.body import PIECE_SIZE, ApiError, UploadedData
from ippserve.web.api.fields import BAD_VERIFY, RemotePrinter


class PrinterResponse:
    """A printer's response. `message` is None if the body is not IPP, and `flaw` then says why."""

    def __init__(self, response: httpx.Response) -> None:
        self.status = response.status_code
        self.status_line = f"{response.http_version} {self.status} {response.reason_phrase}".rstrip()
        self.message: Message | None = None
        self.flaw = ""
        self._decoder = Decoder(tolerant=True)
        kind = response.headers.get("Content-Type", "").partition(";")[0].strip().lower()
        if kind == "text/html" or (kind != "application/ipp" and self.status != HTTPStatus.OK):
            self.flaw = f"it is {kind or 'of no type'}"

    async def feed(self, piece: bytes) -> None:
        """Decode the next piece of the body."""
        try:
            if not (self.message or self.flaw):
                self.message = self._decoder.feed(piece)
        except DecodeError as error:
            self.flaw = str(error)


async def send(
    printer: RemotePrinter, addresses: Sequence[str], request: bytes, document: UploadedData | None, *, trusted: bool
) -> PrinterResponse:
    """Send a request to the first of the addresses that takes a connection. Raises `ApiError`."""
    context = (
        await trio.to_thread.run_sync(_verifying_context, printer.verify)
        if printer.verify
        else trust.accepting_context()
    )
    try:
        for tried, address in enumerate(addresses[:-1]):
            share = (trio.current_effective_deadline() - trio.current_time()) / (len(addresses) - tried)
            try:
                return await _send_to(printer.endpoint, context, address, request, document, max(0, share), trusted)
            except (httpx.ConnectError, httpx.ConnectTimeout) as error:
                if isinstance(_system_error_in(error), ssl.SSLCertVerificationError):
                    raise
        return await _send_to(printer.endpoint, context, addresses[-1], request, document, None, trusted)
    except (httpx.TransportError, httpx.InvalidURL, ssl.SSLError) as error:
        raise ApiError(_error_message(error), HTTPStatus.INTERNAL_SERVER_ERROR) from None


def _verifying_context(verify: bool | str) -> ssl.SSLContext:
    """Return a TLS context that checks the printer's certificate. This blocks. Raises `ApiError`."""
    try:
        context = ssl.create_default_context(cadata=verify if isinstance(verify, str) else None)
    except ssl.SSLError:
        raise ApiError(BAD_VERIFY) from None
    # So that the caller may give the printer's own certificate, whoever signed it.
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    return context


async def _send_to(
    endpoint: Endpoint,
    context: ssl.SSLContext,
    address: str,
    request: bytes,
    document: UploadedData | None,
    connect_timeout: float | None,
    trusted: bool,
) -> PrinterResponse:
    """Send a request to one address, and again over TLS if the printer demands that."""
    body = _Body(request, document)
    scheme = "https" if endpoint.secure else "http"
    headers = {
        "Host": endpoint.authority,
        "User-Agent": f"ippserve/{__version__}",
        "Content-Type": "application/ipp",
        "Content-Length": str(body.size),
        "Accept-Encoding": "identity",
        "Connection": "close",
    }
    if not trusted:
        # A server on loopback, this one included, must not take the request for an administrator's.
        headers["Forwarded"] = "for=unknown"
    url = httpx.URL(scheme=scheme, host=address, port=endpoint.port, raw_path=endpoint.target.encode())
    extensions = {"sni_hostname": endpoint.host, "timeout": {"connect": connect_timeout}}
    pool = ConnectionPool(Runtime(), context)
    try:
        answer = await pool.send(
            httpx.Request("POST", url, headers=headers, stream=body, extensions=extensions), PrinterResponse
        )
    finally:
        with Runtime().shielded():
            await pool.close()
    if answer.status == HTTPStatus.UPGRADE_REQUIRED and not endpoint.secure:
        # A printer that insists on TLS takes it on the same port.
        with suppress(httpx.ConnectError):
            return await _send_to(replace(endpoint, secure=True), context, address, request, document, None, trusted)
    await answer.feed(b"")
    return answer


class _Body(httpx.AsyncByteStream):
    """The body of the HTTP request: the IPP message, and then the document.

    It is not a generator, since httpx drops a body half read when the printer answers early.
    """

    def __init__(self, request: bytes, document: UploadedData | None) -> None:
        self.size = len(request) + (document.size if document else 0)
        self._request = request
        self._document = document
        if document:
            document.file.seek(0)

    def __aiter__(self) -> AsyncIterator[bytes]:
        return self

    async def __anext__(self) -> bytes:
        piece, self._request = self._request, b""
        if self._document and not piece:
            piece = await trio.to_thread.run_sync(self._document.file.read, PIECE_SIZE)
        if not piece:
            raise StopAsyncIteration
        return piece


def _error_message(error: Exception) -> str:
    """Return the reply's `error` for a connection that failed."""
    if isinstance(error, httpx.RemoteProtocolError):
        return "The printer closed the connection without a whole HTTP response"
    cause = _system_error_in(error)
    if isinstance(cause, ConnectionRefusedError):
        return "Connection refused"
    if isinstance(cause, ssl.SSLCertVerificationError):
        return f"The printer's certificate is refused: {cause.verify_message}"
    return f"Connection failed: {getattr(cause, 'strerror', None) or str(error)[:200] or 'it was lost'}"


def _system_error_in(error: Exception) -> BaseException | None:
    """Return the operating system's error that lies behind an exception, if there is one."""
    return next((each for each in causes_of(error) if isinstance(each, OSError) and each.strerror), None)
