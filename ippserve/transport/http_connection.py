"""Serves HTTP/1.1 on one client's connection, including the start of TLS and the upgrade to it."""

import logging
import math
import socket
import ssl
from collections.abc import Awaitable
from contextlib import nullcontext, suppress
from http import HTTPStatus

import trio

from ippserve.transport.channel import Channel, set_reset_on_close
from ippserve.transport.http_messages import Authority, BrokenRequest, Handler, Request, Reset, Response, unmapped
from ippserve.transport.http_parser import MAX_HEAD, Head, RequestParser
from ippserve.transport.tls import Tls, TlsError

log = logging.getLogger(__name__)

HEAD_TIMEOUT = 30
HANDSHAKE_TIMEOUT = 30
_LINGER = 2
_LONGEST_DRAIN = 600
_RECEIVE_SIZE = 256 << 10
_FILE_PIECE = 1 << 20
_SLOW_PIECES = 50

_TLS_HANDSHAKE = b"\x16"
"""The first octet of TLS (RFC 8446 section 5.1), with which no HTTP method starts."""
_TLS_HANDSHAKE_FAILURE = bytes.fromhex("15 0303 0002 02 28")
_UPGRADE = "TLS/1.2, HTTP/1.1"
_UPGRADE_REQUIRED = HTTPStatus.UPGRADE_REQUIRED
_RETRY_STATUSES = (HTTPStatus.UNAUTHORIZED, _UPGRADE_REQUIRED)


class Connection:
    """One client's connection, whose requests are read and answered in turn."""

    def __init__(self, stream: trio.SocketStream, timeout: float, tls: Tls) -> None:
        self._channel = Channel(stream)
        self._tls = tls
        self._timeout = timeout or math.inf
        self._peer = unmapped(stream.socket.getpeername()[0])
        host, port = stream.socket.getsockname()[:2]
        self._local = Authority(unmapped(host), port)
        self._parser = RequestParser()
        self._in_body = False
        self._must_send_continue = False

    async def serve(self, handler: Handler) -> None:
        """Answer requests with `handler` until either side ends the connection."""
        try:
            if await self._open():
                while head := await self._receive_head():
                    if not await self._answer(head, handler):
                        break
        except Reset:
            set_reset_on_close(self._channel.plain.socket, True)
            await self._channel.plain.aclose()
            return
        except BrokenRequest as error:
            log.info("%s: %s", self._peer, error)
            await self.refuse(Response.text(error.status, str(error)))
        except (trio.BrokenResourceError, trio.TooSlowError):
            log.debug("%s: the client has gone", self._peer)
        except TlsError as error:
            log.error("%s", error)
        if self._secure:
            # This sends close_notify (RFC 9112 section 9.8).
            with suppress(trio.BrokenResourceError), trio.move_on_after(_LINGER):
                await self._channel.stream.aclose()

    async def refuse(self, response: Response) -> None:
        """Send a last response to a client that may still be sending."""
        await self._send_last(self._head(response, "close") + response.body)

    async def refuse_unread(self, response: Response) -> None:
        """Answer a new connection without parsing its request, over TLS if the client starts that."""
        with suppress(trio.BrokenResourceError, trio.TooSlowError, TlsError):
            with trio.fail_after(self._timeout):
                first = await self._channel.plain.socket.recv(1, socket.MSG_PEEK)
            if first == _TLS_HANDSHAKE:
                if self._tls.mode == "never":
                    await self._send_last(_TLS_HANDSHAKE_FAILURE)
                    return
                await self._start_tls(await self._tls.for_handshake())
            await self.refuse(response)

    @property
    def _secure(self) -> bool:
        return self._channel.tls is not None

    async def _open(self) -> bool:
        """Start TLS if the client does. Returns whether requests may follow."""
        with trio.fail_after(self._timeout):
            first = await self._channel.plain.socket.recv(1, socket.MSG_PEEK)
        if first != _TLS_HANDSHAKE:
            if first and self._tls.mode == "always":
                raise BrokenRequest("This server speaks only TLS (Encryption Always). Use an ipps or https URI.")
            return bool(first)
        if self._tls.mode == "never":
            log.info("%s: asked for TLS, which is off (Encryption Never)", self._peer)
            await self._send_last(_TLS_HANDSHAKE_FAILURE)
            return False
        await self._start_tls(await self._tls.for_handshake())
        return True

    async def _start_tls(self, context: ssl.SSLContext) -> None:
        """Perform the TLS handshake, and use TLS from then on."""
        # What came in the clear must not pass for something that came over TLS.
        self._parser = RequestParser()
        stream = trio.SSLStream(self._channel.plain, context, server_side=True)
        try:
            with trio.fail_after(min(HANDSHAKE_TIMEOUT, self._timeout)):
                await stream.do_handshake()
        except trio.BrokenResourceError as error:
            log.debug("%s: the TLS handshake failed: %s", self._peer, error.__cause__)
            raise
        self._channel.tls = stream

    def _head(self, response: Response, connection: str | None) -> bytes:
        """Return a response's status line and headers, with `Connection` and `Upgrade` added as needed."""
        options = [connection] if connection else []
        if response.status == _UPGRADE_REQUIRED:
            # RFC 2817 section 4.2.
            response.headers["Upgrade"] = _UPGRADE
            options.insert(0, "Upgrade")
        if options:
            response.headers["Connection"] = ", ".join(options)
        return response.head()

    async def _send_last(self, data: bytes, *, drains: bool = False) -> None:
        """Send the last octets of the connection, and wait briefly for the client to close.

        With `drains`, a client that reads nothing until it has sent its body is given the time to send it.
        """
        # Closing with octets unread would reset the connection, and with it the response (RFC 9112 section 9.6).
        with suppress(trio.BrokenResourceError), trio.move_on_after(_LINGER) as linger:
            await self._channel.stream.send_all(data)
            if not self._secure:
                await self._channel.plain.send_eof()
            if drains:
                linger.relative_deadline, self._must_send_continue = _LONGEST_DRAIN, False
                with suppress(BrokenRequest):
                    while self._in_body:
                        await self._receive_body()
                linger.relative_deadline = _LINGER
            while await self._channel.stream.receive_some(_RECEIVE_SIZE):
                pass

    async def _answer(self, head: Head, handler: Handler) -> bool:
        """Answer one request, and return whether the connection can carry another."""
        self._in_body = True
        self._must_send_continue = head.version != "1.0" and head.headers.get("expect", "").lower() == "100-continue"
        upgrades = _asks_for_tls(head) and not self._secure and self._tls.mode != "never"
        if self._tls.mode == "required" and not self._secure and (not upgrades or _has_body(head)):
            message = "This server needs TLS (Encryption Required). Use an ipps or https URI, or upgrade first."
            response, upgrades = Response.text(_UPGRADE_REQUIRED, message), False
        else:
            response = await self._handle(head, handler)
        # The body will have to be sent again, so it is not asked for. Whether it comes all the same cannot be known.
        unwanted = response.status in _RETRY_STATUSES and self._must_send_continue and self._in_body
        if unwanted and b"" not in self._parser.parts:
            await self.refuse(response)
            return False
        if response.close:
            await self._send_last(self._head(response, "close") + response.body, drains=True)
            return False
        # Many clients read nothing until they have sent everything, and the next request starts after this body.
        while self._in_body:
            await self._receive_body()
        if upgrades:
            # The request ends in the protocol in which it began, and is answered in the new (RFC 2817 section 3.3).
            context = await self._tls.for_handshake()
            switch = f"HTTP/1.1 101 Switching Protocols\r\nUpgrade: {_UPGRADE}\r\nConnection: Upgrade\r\n\r\n"
            await self._send(switch.encode())
            await self._start_tls(context)
        connection = None
        if not head.keep_alive:
            connection = "close"
        elif head.version == "1.0":
            connection = "keep-alive"
        start = self._head(response, connection)
        if response.file or response.duration or response.cut_at is not None or head.method == "HEAD":
            await self._send_in_parts(start, response, with_body=head.method != "HEAD")
        else:
            await self._channel.send(start + response.body, self._timeout)
        return head.keep_alive and response.cut_at is None

    async def _send_in_parts(self, start: bytes, response: Response, *, with_body: bool) -> None:
        """Send a response that has a file, answers HEAD, or is to be slowed down or cut short."""
        body = response.body if with_body else b""
        file, cut_at = response.file, response.cut_at
        with file or nullcontext():
            if cut_at is not None:
                await self._send_slowly(response.duration, start + body[:cut_at] if cut_at >= 0 else b"")
                return
            if response.duration:
                await self._send_slowly(response.duration, start + body)
            else:
                await self._send(start + body)
            while file and with_body and (data := await trio.to_thread.run_sync(file.read, _FILE_PIECE)):
                await self._send(data)

    async def _handle(self, head: Head, handler: Handler) -> Response:
        """Call the handler, and turn an unexpected exception into a 500 response."""
        request = Request(
            head.method,
            head.target,
            head.headers,
            self._peer,
            self._local,
            self._receive_body,
            self._wait_closed,
            self._secure,
        )
        try:
            return await handler(request)
        except (BrokenRequest, trio.BrokenResourceError):
            raise
        except Exception:
            log.exception("%s: %s %s failed", self._peer, head.method, head.target)
            return Response.text(HTTPStatus.INTERNAL_SERVER_ERROR, "The server failed; see its log.", close=True)

    async def _wait_closed(self) -> None:
        """Wait until the client closes its side of the connection."""
        # What arrives meanwhile stays in the parser. Past a limit it is left to the socket, and the end is not seen.
        with suppress(trio.BrokenResourceError):
            while self._parser.backlog() <= MAX_HEAD:
                if not await self._receive(math.inf):
                    return
            await trio.sleep_forever()

    def _send(self, data: bytes) -> Awaitable[None]:
        return self._channel.send(data, self._timeout)

    async def _send_slowly(self, seconds: float, data: bytes) -> None:
        """Send data in pieces that are spread over some seconds."""
        starts = range(0, len(data), len(data) // _SLOW_PIECES + 1)
        for start in starts:
            await trio.sleep(seconds / len(starts))
            await self._send(data[start : start + starts.step])

    async def _receive(self, timeout: float) -> bool:
        """Feed the parser. Returns false if the client has stopped sending."""
        data = await self._channel.receive(_RECEIVE_SIZE, timeout)
        self._parser.feed(data)
        return bool(data)

    async def _receive_head(self) -> Head | None:
        """Return the head of the next request, or None if the client has closed the connection or stays idle."""
        parser, timeout, head_deadline = self._parser, self._timeout, math.inf
        if parser.parts:
            await trio.lowlevel.checkpoint()  # Requests that came together must not shut out other clients.
        while not parser.parts:
            try:
                if not await self._receive(timeout):
                    return None
            except trio.TooSlowError:
                if not parser.in_head:
                    return None
                limit = min(HEAD_TIMEOUT, self._timeout)
                message = f"The headers did not arrive within the limit of {limit:g} seconds."
                raise BrokenRequest(message, HTTPStatus.REQUEST_TIMEOUT) from None
            if not parser.parts:
                now = trio.current_time()
                head_deadline = min(head_deadline, now + HEAD_TIMEOUT)
                timeout = min(self._timeout, head_deadline - now)
        head = parser.parts.popleft()
        if isinstance(head, BrokenRequest):
            raise head
        assert isinstance(head, Head)
        return head

    async def _receive_body(self) -> bytes:
        """Return the next piece of the request's body, or `b""` at its end."""
        if not self._in_body:
            return b""
        parts = self._parser.parts
        while not parts:
            if self._must_send_continue:
                # This is due even when some of the body is here: CUPS sends the attributes, and then waits for this.
                self._must_send_continue = False
                await self._send(b"HTTP/1.1 100 Continue\r\n\r\n")
            try:
                if not await self._receive(self._timeout):
                    raise BrokenRequest("The connection ended in the middle of a request.")
            except trio.TooSlowError:
                message = f"The client was silent for longer than the Timeout of {self._timeout:g} seconds."
                raise BrokenRequest(message, HTTPStatus.REQUEST_TIMEOUT) from None
        piece = parts.popleft()
        if isinstance(piece, BrokenRequest):
            raise piece
        assert isinstance(piece, bytes)
        if piece and parts and parts[0] == b"":  # The end is here too, which saves another call.
            del parts[0]
            self._in_body = False
        else:
            self._in_body = bool(piece)
        return piece


def _asks_for_tls(head: Head) -> bool:
    """Return whether a request asks to upgrade to TLS (RFC 2817 section 3.2).

    HTTP/1.0 has no upgrade (RFC 9110 section 7.8).
    """
    if "upgrade" not in head.headers or head.version == "1.0":
        return False
    offers = (each.strip().partition("/")[0] for each in head.headers["upgrade"].lower().split(","))
    return "tls" in offers and "upgrade" in head.headers.get("connection", "").lower()


def _has_body(head: Head) -> bool:
    return "transfer-encoding" in head.headers or bool(head.headers.get("content-length", "").strip("0"))
