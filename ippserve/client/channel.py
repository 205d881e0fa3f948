"""Connections to one printer that are all protected in the same way."""

import ssl
from collections.abc import Callable
from contextlib import aclosing, closing
from functools import partial
from typing import Any, Protocol, TypeVar

import httpx

from ippserve.client.runtime import Blocking, Runtime

_HANDSHAKE_DONE = "connection.start_tls.complete"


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
        """Inspect the certificate when httpx reports a finished handshake, and close the connection if it is refused."""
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
