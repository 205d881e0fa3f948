"""Checks the `Host` and `Origin` headers, so that a web page cannot turn its reader's browser against the server."""

import socket
from collections.abc import Iterable
from functools import lru_cache
from http import HTTPStatus
from ipaddress import ip_address

import trio

from ippserve.transport.http_messages import Request, Response


class ServerNames:
    """The names by which this server may be reached. `*` among them allows any."""

    def __init__(self, names: Iterable[str]) -> None:
        machine = socket.gethostname()
        short = machine.partition(".")[0]
        self._names = {_normalized(name) for name in ("localhost", machine, short, f"{short}.local", *names)}
        self._knows_full_name = False
        self._latest = ""
        """The last `Host` that passed. No name is ever taken away, so it passes again."""

    def add(self, name: str) -> None:
        """Allow another name."""
        self._names.add(_normalized(name))

    async def refusal(self, request: Request, *, any_name: bool = False) -> Response | None:
        """Return the error response for a request that must not be served, or None if it may be.

        `any_name` is for a request that carries a secret which no foreign page has.
        """
        header = request.headers.get("host")
        if header and header != self._latest:
            # A foreign name that resolves to us is how a page gets around the same-origin policy (DNS rebinding).
            host = request.host
            if host is None:
                return Response.text(HTTPStatus.BAD_REQUEST, "The Host header is not a host and a port.")
            if not any_name:
                if not await self._is_ours(host.host):
                    message = f'"{host.host}" is not a name of this server. To make it one: ServerAlias {host.host}'
                    return Response.text(HTTPStatus.BAD_REQUEST, message)
                self._latest = header
        if request.method not in ("GET", "HEAD", "OPTIONS"):
            origin = request.headers.get("origin")
            foreign = origin is not None and origin.partition("://")[2].lower() != (header or "?").lower()
            if foreign or request.headers.get("sec-fetch-site") in ("cross-site", "same-site"):
                return Response.text(HTTPStatus.FORBIDDEN, "A page from another origin may change nothing here.")
        return None

    async def _is_ours(self, host: str) -> bool:
        """Return whether a host is an IP address or one of this server's names."""
        name = _normalized(host)
        if name in self._names or "*" in self._names or name.endswith(".localhost") or _is_address(name):
            return True
        if not self._knows_full_name:
            # Asked only now, since it may take a round trip to DNS.
            self._names.add(_normalized(await trio.to_thread.run_sync(socket.getfqdn, abandon_on_cancel=True)))
            self._knows_full_name = True
        return name in self._names


def _normalized(name: str) -> str:
    """Return a host name in lower case and without a final dot."""
    return name.lower().removesuffix(".")


@lru_cache(maxsize=256)
def _is_address(host: str) -> bool:
    try:
        # CUPS writes an address with a zone as `v1.fe80::1+eth0` (RFC 3986's IPvFuture).
        ip_address(host.removeprefix("v1.").partition("+")[0] if ":" in host else host)
    except ValueError:
        return False
    return True
