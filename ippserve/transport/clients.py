"""Accepts and counts the connections of every port, and refuses those that `Allow` or `MaxClientsPerHost` forbids."""

import logging
import math
import socket
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from http import HTTPStatus
from typing import Any, NamedTuple

import trio

from ippserve.base.hosts import Hosts
from ippserve.transport.allowed_hosts import AllowedHosts
from ippserve.transport.channel import set_reset_on_close
from ippserve.transport.http_messages import unmapped

log = logging.getLogger(__name__)

_LOG_MINUTES = 10
_MOST_LOGGED = 10


class Refusal(NamedTuple):
    """Why a host is refused, as an HTTP status and as a sentence."""

    status: HTTPStatus
    message: str


_NOT_ALLOWED = Refusal(HTTPStatus.FORBIDDEN, "This address may not use the server (Allow).")


def reset(connection: socket.socket) -> None:
    """Close a connection with a reset, so that its sender does not believe that anything was taken."""
    with connection, suppress(OSError):
        set_reset_on_close(connection, True)


class Clients:
    """Accepts connections and counts those that are open. A refused one is never counted.

    A connection counts from the very step in which it leaves the system's backlog. So a caller that sees none, and
    cancels the listeners before its next checkpoint, drops none: later ones stay in the backlog for the next process
    that has the socket.
    """

    def __init__(self, allow: Sequence[Hosts] = (), max_per_host: int = 0) -> None:
        self.count = 0
        self.on_leave: Callable[[], object] = lambda: None
        self.allowed = AllowedHosts(allow) if allow else None
        """None if every host is allowed."""
        self._max_per_host = max_per_host
        self._count_by_host: Counter[str] = Counter()
        self._logged: set[tuple[str, Refusal]] = set()
        self._logged_until = -math.inf

    async def accept(
        self, listener: socket.socket, refuse: Callable[[socket.socket, Refusal], None] | None = None
    ) -> tuple[socket.socket, str]:
        """Accept a connection without waiting or yielding, and return it with its peer's address.

        The caller must call `leave` when the connection ends. Raises `OSError`, which is `ConnectionRefusedError` for a
        host that is refused. Its connection is then reset, or given to `refuse` to answer and close.
        """
        await trio.lowlevel.checkpoint_if_cancelled()
        connection, address = listener.accept()
        if not address:
            # Python gives None where the system has no address left for a connection that has already ended.
            connection.close()
            raise ConnectionAbortedError
        peer = unmapped(address[0])
        refusal = self._refusal(address)
        if refusal:
            self._log(peer, refusal)
            if refuse:
                refuse(connection, refusal)
            else:
                reset(connection)
            raise ConnectionRefusedError
        self.count += 1
        if self._max_per_host:
            self._count_by_host[peer] += 1
        return connection, peer

    def leave(self, peer: str) -> None:
        """Record that a connection from this address has ended."""
        self.count -= 1
        if self._max_per_host:
            self._count_by_host[peer] -= 1
            if not self._count_by_host[peer]:
                del self._count_by_host[peer]
        self.on_leave()

    def receive_datagram(self, channel: socket.socket, most: int) -> tuple[bytes, Any]:
        """Return a datagram and its sender's socket address, as `recvfrom` does.

        Raises `OSError`, which is `ConnectionRefusedError` if the datagram was dropped because of `Allow`.
        """
        data, address = channel.recvfrom(most)
        if not self._allows(address):
            self._log(unmapped(address[0]), _NOT_ALLOWED)
            raise ConnectionRefusedError
        return data, address

    def _allows(self, address: tuple[Any, ...]) -> bool:
        """Return whether `Allow` admits a socket address. One of IPv6 ends with its zone."""
        return self.allowed is None or self.allowed.allows(unmapped(address[0]), *address[3:])

    def _refusal(self, address: tuple[Any, ...]) -> Refusal | None:
        """Return why a new connection from a socket address is refused, or None if it is not."""
        if not self._allows(address):
            return _NOT_ALLOWED
        limit = self._max_per_host
        if limit and self._count_by_host[unmapped(address[0])] >= limit:
            message = f"This address has its limit of {limit} connections (MaxClientsPerHost)."
            return Refusal(HTTPStatus.SERVICE_UNAVAILABLE, message)
        return None

    def _log(self, peer: str, refusal: Refusal) -> None:
        """Log a refusal, unless the same one or too many others have been logged lately."""
        now = trio.current_time()
        if now >= self._logged_until:
            self._logged.clear()
            self._logged_until = now + 60 * _LOG_MINUTES
        if (peer, refusal) in self._logged or len(self._logged) == _MOST_LOGGED:
            return
        self._logged.add((peer, refusal))
        log.warning("%s: refused: %s", peer, refusal.message)
        if len(self._logged) == _MOST_LOGGED:
            log.warning("further refused hosts are not logged for up to %d minutes", _LOG_MINUTES)
