"""One request to a printer, with its HTTP status line. It is imported at the first call, because httpx is slow to load.

`AsyncClient` does not serve here: it looks a name up for itself, and the guard's verdict holds only for an address.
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
from ippserve.web.api.document import PIECE_SIZE, Document
from ippserve.web.api.errors import ApiError
from ippserve.web.api.fields import BAD_VERIFY, Target


class Answer:
    """`message` is None if the body is not IPP, and `flaw` then says why."""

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
        try:
            if not (self.message or self.flaw):
                self.message = self._decoder.feed(piece)
        except DecodeError as error:
            self.flaw = str(error)


async def ask(
    target: Target, addresses: Sequence[str], request: bytes, document: Document | None, *, trusted: bool
) -> Answer:
    """Ask at the first of the addresses that takes a connection. Raises `ApiError`."""
    context = await trio.to_thread.run_sync(_verifying, target.verify) if target.verify else trust.accepting_context()
    try:
        for tried, address in enumerate(addresses[:-1]):
            share = (trio.current_effective_deadline() - trio.current_time()) / (len(addresses) - tried)
            try:
                return await _ask_at(target.endpoint, context, address, request, document, max(0, share), trusted)
            except (httpx.ConnectError, httpx.ConnectTimeout) as error:
                if isinstance(_root_of(error), ssl.SSLCertVerificationError):
                    raise
        return await _ask_at(target.endpoint, context, addresses[-1], request, document, None, trusted)
    except (httpx.TransportError, httpx.InvalidURL, ssl.SSLError) as error:
        raise ApiError(_cause(error), HTTPStatus.INTERNAL_SERVER_ERROR) from None


def _verifying(verify: bool | str) -> ssl.SSLContext:
    """Blocks. Raises `ApiError`."""
    try:
        context = ssl.create_default_context(cadata=verify if isinstance(verify, str) else None)
    except ssl.SSLError:
        raise ApiError(BAD_VERIFY) from None
    # So that the caller may give the printer's own certificate, whoever signed it.
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    return context


async def _ask_at(
    endpoint: Endpoint,
    context: ssl.SSLContext,
    address: str,
    request: bytes,
    document: Document | None,
    connect_timeout: float | None,
    trusted: bool,
) -> Answer:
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
            httpx.Request("POST", url, headers=headers, stream=body, extensions=extensions), Answer
        )
    finally:
        with Runtime().shielded():
            await pool.close()
    if answer.status == HTTPStatus.UPGRADE_REQUIRED and not endpoint.secure:
        # A printer that insists on TLS takes it on the same port.
        with suppress(httpx.ConnectError):
            return await _ask_at(replace(endpoint, secure=True), context, address, request, document, None, trusted)
    await answer.feed(b"")
    return answer


class _Body(httpx.AsyncByteStream):
    """Not a generator, since httpx drops a body half read when the printer answers early."""

    def __init__(self, request: bytes, document: Document | None) -> None:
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


def _cause(error: Exception) -> str:
    if isinstance(error, httpx.RemoteProtocolError):
        return "The printer closed the connection without a whole HTTP response"
    cause = _root_of(error)
    if isinstance(cause, ConnectionRefusedError):
        return "Connection refused"
    if isinstance(cause, ssl.SSLCertVerificationError):
        return f"The printer's certificate is refused: {cause.verify_message}"
    return f"Connection failed: {getattr(cause, 'strerror', None) or str(error)[:200] or 'it was lost'}"


def _root_of(error: Exception) -> BaseException | None:
    """The system's own words lie at the end of a chain of wrappers."""
    return next((each for each in causes_of(error) if isinstance(each, OSError) and each.strerror), None)
