"""Carries IPP over HTTP (RFC 8010 section 4), with TLS and logins.

This module is imported at the first request, because httpx is slow to load.
"""

import ssl
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import aclosing, closing
from functools import partial
from typing import Any, Literal, Protocol, TypeVar

import httpx

from ippserve import __version__
from ippserve.client import trust
from ippserve.client.authentication import Security, challenges_in, strongest_digest
from ippserve.client.documents import Destination, Progress, Upload, write_all
from ippserve.client.endpoint import Endpoint
from ippserve.client.errors import CommunicationError, NoAnswer, Untrusted
from ippserve.client.runtime import Blocking, Runtime
from ippserve.ipp import DecodeError, Decoder, IPPError, Message, Status
from ippserve.ipp.decoder import MAX_SIZE

_HANDSHAKE_DONE = "connection.start_tls.complete"
_Protection = Literal["none", "system", "pin", "ca", "unchecked"]
"""No TLS, or how the certificate is checked."""
_MAX_LOGINS = 3
"""The most logins for one request. There must be a limit, since a printer may call every nonce stale."""
_REFUSALS = {
    401: (Status.CLIENT_ERROR_NOT_AUTHENTICATED, "the printer asks for a password"),
    403: (Status.CLIENT_ERROR_FORBIDDEN, "the printer does not allow this"),
    404: (Status.CLIENT_ERROR_NOT_FOUND, "there is no printer at this path"),
    413: (Status.CLIENT_ERROR_REQUEST_ENTITY_TOO_LARGE, "the request is too large for the printer"),
    426: (Status.CLIENT_ERROR_FORBIDDEN, "the printer asks for an upgrade that this client cannot make"),
    503: (Status.SERVER_ERROR_SERVICE_UNAVAILABLE, "the printer is not available"),
}


class Reader(Protocol):
    """Takes the body of a response piece by piece."""

    async def feed(self, piece: bytes) -> None:
        """Take the next piece of the body."""


R = TypeVar("R", bound=Reader)


class ConnectionPool:
    """Keeps the connections to one printer that share the same TLS settings.

    It is a bare httpx transport, which follows no redirect and reads no proxy variable. Without `context` the
    connections are not encrypted. `inspect` is given the certificate of each new connection before anything is sent on
    it, and raises to refuse the connection. It may block.
    """

    def __init__(
        self, runtime: Runtime, context: ssl.SSLContext | None = None, inspect: Callable[[bytes], None] | None = None
    ) -> None:
        self._runtime = runtime
        self._inspect = inspect
        kind = httpx.HTTPTransport if isinstance(runtime, Blocking) else httpx.AsyncHTTPTransport
        # Left to itself httpx would load the system's certificates, which takes longer than a request does.
        self._transport = kind(verify=context or ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), trust_env=False)

    async def send(self, request: httpx.Request, read: Callable[[httpx.Response], R]) -> R:
        """Send a request, make a reader for the response with `read`, feed it the whole body and return it."""
        if isinstance(self._transport, httpx.HTTPTransport):
            request.extensions["trace"] = self._trace
            with closing(self._transport.handle_request(request)) as response:
                reader = read(response)
                for piece in response.iter_raw():
                    await reader.feed(piece)
        else:
            request.extensions["trace"] = self._trace_async
            async with aclosing(await self._transport.handle_async_request(request)) as response:
                reader = read(response)
                async for piece in response.aiter_raw():
                    await reader.feed(piece)
        return reader

    async def close(self) -> None:
        """Close every connection."""
        if isinstance(self._transport, httpx.HTTPTransport):
            self._transport.close()
        else:
            await self._transport.aclose()

    def _trace(self, event: str, details: dict[str, Any]) -> None:
        """Inspect the certificate when httpx reports a finished handshake. Close the connection if it is refused."""
        if event == _HANDSHAKE_DONE and self._inspect:
            stream = details["return_value"]
            try:
                self._inspect(_peer_certificate(stream))
            except BaseException:
                stream.close()
                raise

    async def _trace_async(self, event: str, details: dict[str, Any]) -> None:
        """Do what `_trace` does, for the asynchronous transport."""
        if event == _HANDSHAKE_DONE and self._inspect:
            stream = details["return_value"]
            try:
                await self._runtime.call(partial(self._inspect, _peer_certificate(stream)))
            except BaseException:
                with self._runtime.shielded():
                    await stream.aclose()
                raise


def _peer_certificate(stream: Any) -> bytes:
    certificate: bytes = stream.get_extra_info("ssl_object").getpeercert(True)
    return certificate


class Connection:
    """Sends requests to one printer over HTTP. It moves to TLS, or sends the password, once the printer asks."""

    def __init__(self, endpoint: Endpoint, security: Security, runtime: Runtime) -> None:
        self._endpoint = endpoint
        self._security = security
        self._runtime = runtime
        try:
            self._url = httpx.URL(
                scheme="http", host=endpoint.host, port=endpoint.port, raw_path=endpoint.target.encode()
            )
        except httpx.InvalidURL as error:
            raise CommunicationError(f"cannot connect to {endpoint.uri}: {error}", sent=False) from None
        self._pools: dict[_Protection, ConnectionPool] = {}
        self._protection: _Protection = self._first_tls_protection() if endpoint.secure else "none"

    async def exchange(
        self, head: bytes, upload: Upload | None, progress: Progress | None, timeout: float, into: Destination | None
    ) -> Message:
        """Send an encoded request and its document, and return the response, whatever its IPP status."""
        uri = self._endpoint.uri
        try:
            return await self._negotiate(head, upload, progress, timeout, into)
        except (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout) as error:
            reason = _failure_reason(error)
            if self._protection != "none" and not self._endpoint.secure:
                reason = f"it asks for encryption or for a password, but TLS failed: {reason}"
                # A later request that needs neither may still be sent without TLS.
                self._protection = "none"
            kind = Untrusted if _is_untrusted(error) else CommunicationError
            raise kind(f"cannot connect to {uri}: {reason}", sent=False) from error
        except httpx.TimeoutException as error:
            raise NoAnswer(f"{uri} did not respond for {timeout:g} seconds") from error
        except (httpx.TransportError, ssl.SSLError) as error:
            raise CommunicationError(f"the exchange with {uri} broke off: {_failure_reason(error)}") from error
        except DecodeError as error:
            raise CommunicationError(f"the answer from {uri} cannot be read as IPP: {error}") from error

    async def close(self) -> None:
        """Close every connection to the printer."""
        for pool in list(self._pools.values()):
            await pool.close()

    async def _negotiate(
        self, head: bytes, upload: Upload | None, progress: Progress | None, timeout: float, into: Destination | None
    ) -> Message:
        """Send the request, and send it again each time that the printer asks for TLS or for the password."""
        protection = self._protection
        security = self._security
        logins = 0
        while True:
            is_private = self._endpoint.is_loopback or protection not in ("none", "unchecked")
            authorization = security.authorization(self._url.raw_path.decode(), is_private=is_private)
            may_be_challenged = security.password and (security.digest or not authorization)
            if upload and (protection == "none" or may_be_challenged):
                upload.expect_resend()
            body = _RequestBody(head, upload, progress, self._runtime)
            bearer = f"Bearer {security.token}" if security.token else None
            request = self._http_request(body, protection, authorization or bearer, timeout)
            try:
                pool = await self._pool(protection)
                reply = await pool.send(
                    request, partial(_ResponseReader, uri=self._endpoint.uri, into=into, runtime=self._runtime)
                )
            except httpx.ConnectError as error:
                if protection != "system" or not _is_untrusted(error):
                    raise
                protection = self._protection = "pin"
                continue
            asks_for_basic = any(each.scheme == "basic" for each in reply.challenges)
            digest = None if asks_for_basic and is_private else strongest_digest(reply.challenges)
            can_log_in = bool(security.password and (asks_for_basic or digest))
            needs_tls = reply.status == 426
            if protection == "none" and can_log_in and not is_private:
                # A Digest can be used to guess the password, so it too takes TLS where the printer is known to have it.
                needs_tls = not digest or await self._runtime.call(self._is_known_to_have_tls)
            if protection == "none" and needs_tls:
                protection = self._protection = self._first_tls_protection()
                continue
            if not can_log_in:
                if bearer and any(each.scheme == "bearer" for each in reply.challenges):
                    raise IPPError(Status.CLIENT_ERROR_NOT_AUTHENTICATED, "the printer did not accept the token")
                return reply.message()
            # A nonce from an earlier request may have run out, whether or not the printer says so.
            has_old_nonce = digest is not None and (digest.is_stale or not logins)
            if (authorization and not has_old_nonce) or logins == _MAX_LOGINS:
                message = f'the printer did not accept the password of "{security.user}"'
                raise IPPError(Status.CLIENT_ERROR_NOT_AUTHENTICATED, message)
            if not (digest or is_private):
                message = "the printer asks for a password, which is not sent while its certificate goes unchecked"
                raise IPPError(Status.CLIENT_ERROR_NOT_AUTHENTICATED, message)
            if not await self._runtime.call(security.ask_for_password):
                return reply.message()
            security.digest, security.wants_basic = digest, not digest
            logins += 1

    def _is_known_to_have_tls(self) -> bool:
        """Return whether the caller named a CA for the printer, or its certificate has been seen before."""
        security = self._security
        return security.ca is not None or trust.CertificatePin(self._endpoint, security.known_certificates).exists()

    def _http_request(
        self, body: "_RequestBody", protection: _Protection, authorization: str | None, timeout: float
    ) -> httpx.Request:
        """Return the HTTP POST that carries a body."""
        headers = {
            "Host": self._endpoint.authority,
            "User-Agent": f"ippserve/{__version__}",
            "Content-Type": "application/ipp",
            "Accept-Encoding": "identity",
            **({"Transfer-Encoding": "chunked"} if body.size is None else {"Content-Length": str(body.size)}),
            **({"Authorization": authorization} if authorization else {}),
        }
        return httpx.Request(
            "POST",
            self._url if protection == "none" else self._url.copy_with(scheme="https", port=self._endpoint.port),
            headers=httpx.Headers(headers, encoding="latin-1"),
            stream=body,
            extensions={"timeout": httpx.Timeout(None if timeout == float("inf") else timeout).as_dict()},
        )

    def _first_tls_protection(self) -> _Protection:
        """Return the first way of checking a certificate to try, given the caller's settings."""
        if self._security.insecure:
            return "unchecked"
        return "system" if self._security.ca is None else "ca"

    async def _pool(self, protection: _Protection) -> ConnectionPool:
        """Return the pool of connections with this protection, and make it on first use."""
        if protection not in self._pools:
            pool = await self._runtime.call(partial(self._new_pool, protection))
            # Another task may have been quicker.
            self._pools.setdefault(protection, pool)
        return self._pools[protection]

    def _new_pool(self, protection: _Protection) -> ConnectionPool:
        """Return a new pool of connections with this protection. This may block while certificates load."""
        pin = trust.CertificatePin(self._endpoint, self._security.known_certificates)
        match protection:
            case "none":
                return ConnectionPool(self._runtime)
            case "system":
                return ConnectionPool(self._runtime, trust.verifying_context(None), pin.remember)
            case "pin":
                return ConnectionPool(self._runtime, trust.accepting_context(), pin.check)
            case "ca":
                return ConnectionPool(self._runtime, trust.verifying_context(self._security.ca))
            case "unchecked":
                return ConnectionPool(self._runtime, trust.accepting_context())


class _RequestBody(httpx.SyncByteStream, httpx.AsyncByteStream):
    """Yields the encoded request and then its document, and reports the progress.

    The asynchronous iterator is not a generator, since httpx drops a half-read body when the printer answers early.
    """

    def __init__(self, head: bytes, upload: Upload | None, progress: Progress | None, runtime: Runtime) -> None:
        document_size = upload.size if upload else 0
        self.size = None if document_size is None else len(head) + document_size
        self._head = head
        self._upload = upload
        self._pieces = upload.pieces() if upload else iter(())
        self._progress = progress
        self._runtime = runtime
        self._sent = 0

    def __iter__(self) -> Iterator[bytes]:
        yield self._head
        while piece := self._read_piece():
            yield piece
            self._report_progress()

    def __aiter__(self) -> AsyncIterator[bytes]:
        return self

    async def __anext__(self) -> bytes:
        piece, self._head = self._head, b""
        if self._upload and not piece:
            self._report_progress()
            piece = await self._runtime.call(self._read_piece)
        if not piece:
            raise StopAsyncIteration
        return piece

    def _read_piece(self) -> bytes:
        piece = next(self._pieces, b"")
        self._sent += len(piece)
        return piece

    def _report_progress(self) -> None:
        if self._progress and self._upload and self._sent:
            self._progress(self._sent, self._upload.size)


class _ResponseReader:
    """Decodes a response as it arrives. The data after the attributes goes to `into` only if the request succeeded."""

    def __init__(self, response: httpx.Response, uri: str, into: Destination | None, runtime: Runtime) -> None:
        self.status = response.status_code
        offers = (value for name, value in response.headers.raw if name.lower() == b"www-authenticate")
        self.challenges = challenges_in(each.decode("latin-1") for each in offers) if self.status == 401 else []
        self._uri = uri
        self._into = into if self.status == 200 else None
        self._runtime = runtime
        self._type = response.headers.get("Content-Type", "").partition(";")[0].strip().lower()
        self._decoder = Decoder(tolerant=True)
        self._message: Message | None = None
        self._data = bytearray()
        # Some printers mislabel a good response, and some explain an HTTP error in IPP.
        self._is_ipp = self._type == "application/ipp" or self.status == 200

    async def feed(self, piece: bytes) -> None:
        """Take the next piece of the body."""
        if self._is_ipp and not self._message:
            self._decode(piece)
            if not self._message:
                return
            piece, self._message.data = self._message.data, b""
        if self._into is not None and self._message and self._message.code <= 0xFF:
            await write_all(self._into, piece, self._runtime)
        else:
            self._data += piece
            if len(self._data) > MAX_SIZE:
                raise DecodeError(f"its data is larger than the limit of {MAX_SIZE:,} octets")

    def _decode(self, piece: bytes) -> None:
        """Feed the IPP decoder. An HTTP error or a web page that does not decode is marked as not being IPP."""
        try:
            self._message = self._decoder.feed(piece)
        except DecodeError:
            if self.status == 200 and self._type != "text/html":
                raise
            self._is_ipp = False

    def message(self) -> Message:
        """Return the IPP response. If there is none, raise the error that the HTTP status stands for."""
        if self._is_ipp and not self._message:
            self._decode(b"")
        if self._message and (self.status == 200 or self._message.code >= Status.CLIENT_ERROR_BAD_REQUEST):
            self._message.data += self._data
            return self._message
        refusal = _REFUSALS.get(self.status)
        if refusal:
            raise IPPError(*refusal)
        what = "a web page" if self.status == 200 else f"HTTP {self.status}"
        raise CommunicationError(
            f"{self._uri} answered with {what} and not with IPP; is this the printer's URI?", http_status=self.status
        )


def _failure_reason(error: BaseException) -> str:
    """Return why a connection failed, in the system's own words, which are at the end of the chain of causes."""
    if isinstance(error, httpx.TimeoutException):
        return "timed out"
    for cause in causes_of(error):
        if isinstance(cause, ssl.SSLCertVerificationError):
            return f"its certificate is not trusted ({cause.verify_message})"
        if isinstance(cause, ConnectionRefusedError):
            return "connection refused"
        if isinstance(cause, OSError) and cause.strerror:
            return cause.strerror
        if isinstance(cause, httpx.ProtocolError):
            break
    return str(error)[:200] or "the connection was lost"


def _is_untrusted(error: BaseException) -> bool:
    """Return whether a connection failed because the certificate could not be verified."""
    return any(isinstance(cause, ssl.SSLCertVerificationError) for cause in causes_of(error))


def causes_of(error: BaseException) -> Iterator[BaseException]:
    """Yield an error, then its cause, then the cause of that, and so on."""
    cause: BaseException | None = error
    while cause:
        yield cause
        cause = cause.exceptions[0] if isinstance(cause, ExceptionGroup) else cause.__cause__ or cause.__context__
