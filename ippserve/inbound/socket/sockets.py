"""The sockets of a port: TCP ones that can stop listening for a while, and UDP ones on the number after."""

import socket
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress

import trio

from ippserve.config.settings import Address
from ippserve.transport import InheritedSockets, ListenError, open_listeners
from ippserve.transport.http_messages import Authority


class Listener:
    def __init__(self, listening: socket.socket, *, is_inherited: bool = False) -> None:
        listening.setblocking(False)
        self.socket = listening
        self.is_listening = True
        self.is_inherited = is_inherited
        """If so it cannot refuse: the service manager has the socket too, and keeps it listening."""
        self._family, self._address = listening.family, listening.getsockname()
        self.address = Address(*self._address[:2])

    def refuse(self) -> None:
        """Only a socket that does not listen refuses. One that is bound keeps the number ours. Raises `OSError`."""
        if self.is_listening and not self.is_inherited:
            self.is_listening = False
            trio.lowlevel.notify_closing(self.socket)
            self.socket.close()
            self.socket = _bound(self._family, socket.SOCK_STREAM, self._address)

    def listen(self) -> None:
        """Raises `OSError`."""
        if not self.is_listening:
            if self.socket.fileno() < 0:
                self.socket = _bound(self._family, socket.SOCK_STREAM, self._address)
            self.socket.listen()
            self.is_listening = True

    def open_status_socket(self) -> socket.socket:
        host, port, *rest = self._address
        v6_only = self._family == socket.AF_INET6 and self.socket.getsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY)
        try:
            return _bound(self._family, socket.SOCK_DGRAM, (host, port + 1, *rest), v6_only=bool(v6_only))
        except (OSError, OverflowError) as error:
            cause = error.strerror if isinstance(error, OSError) else "there is no such port"
            advice = "choose another port, or write SocketStatus No"
            raise ListenError(f"cannot listen on UDP {Authority(host, port + 1)}: {cause}; {advice}") from None

    def close(self) -> None:
        self.socket.close()


def open_sockets(
    addresses: Sequence[Address], resources: ExitStack, *, with_status: bool
) -> tuple[list[Listener], list[socket.socket]]:
    """Raises `ListenError`."""

    def attempt() -> tuple[list[Listener], list[socket.socket]]:
        with ExitStack() as opened:
            listeners = [opened.enter_context(closing(Listener(each))) for each in open_listeners(addresses)]
            for_status = [opened.enter_context(each.open_status_socket()) for each in listeners if with_status]
            resources.enter_context(opened.pop_all())
        return listeners, for_status

    for _ in range(10 * any(address.port == 0 for address in addresses)):
        # The number after a free one may be taken.
        with suppress(ListenError):
            return attempt()
    return attempt()


def adopt_sockets(
    inherited: InheritedSockets, address: Address, resources: ExitStack, *, with_status: bool
) -> tuple[list[Listener], list[socket.socket]]:
    """Those that the service manager opened for an address, if any. Raises `ListenError`."""
    listeners = [Listener(each, is_inherited=True) for each in inherited.at(*address, socket.SOCK_STREAM)]
    if not (listeners and with_status):
        return listeners, []
    for_status = inherited.at(address.host, address.port + 1, socket.SOCK_DGRAM)
    for each in for_status:
        each.setblocking(False)
    return listeners, for_status or [resources.enter_context(each.open_status_socket()) for each in listeners]


def _bound(family: int, kind: int, address: tuple[object, ...], *, v6_only: bool = True) -> socket.socket:
    with ExitStack() as undo:
        new = undo.enter_context(socket.socket(family, kind))
        new.setblocking(False)
        new.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, kind == socket.SOCK_STREAM)
        if family == socket.AF_INET6:
            new.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, v6_only)
        new.bind(address)
        undo.pop_all()
    return new
