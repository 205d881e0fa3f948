"""Taking connections, and knowing whether any is open."""

import socket
from collections.abc import Callable

import trio


class Clients:
    """A connection counts from the very step in which it leaves the system's backlog.

    So whoever sees none, and cancels the listeners before its next checkpoint, drops none: those that come later stay
    in the backlog, for the next process that has the socket.
    """

    def __init__(self) -> None:
        self.count = 0
        self.on_leave: Callable[[], object] = lambda: None

    async def accept(self, listener: socket.socket) -> tuple[socket.socket, str]:
        """A connection and its peer, without waiting or yielding. `leave` must follow. Raises `OSError`."""
        await trio.lowlevel.checkpoint_if_cancelled()
        connection, address = listener.accept()
        if not address:
            # Python gives None where the system has no address left for a connection that has already ended.
            connection.close()
            raise ConnectionAbortedError
        self.count += 1
        return connection, unmapped(address[0])

    def leave(self) -> None:
        self.count -= 1
        self.on_leave()


def unmapped(host: str) -> str:
    """A socket that serves both versions of IP gives IPv4 addresses in IPv6's form (RFC 3493 section 3.7)."""
    return host.removeprefix("::ffff:") if "." in host else host
