"""A queue's port 9100: its sockets, when it takes a connection, and what it answers over UDP."""

import logging
import socket
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from functools import partial

import trio

from ippserve.config.settings import Address
from ippserve.inbound import PortSetup
from ippserve.inbound.socket import status
from ippserve.inbound.socket.connection import SocketConnection
from ippserve.ipp import PrinterState
from ippserve.model import Event
from ippserve.operations.submit import unmet_demand
from ippserve.transport import InheritedSockets, ListenError, open_listeners
from ippserve.transport.http_messages import Authority

log = logging.getLogger(__name__)

_QUERIES = (b"", b"\r\n", b"\r", b"\n")
_BACK_OFF_SECONDS = 0.1


class Listener:
    """A TCP socket that can stop listening for a while, so that connections to it are refused."""

    def __init__(self, listening: socket.socket, *, is_inherited: bool = False) -> None:
        listening.setblocking(False)
        self.socket = listening
        self.is_listening = True
        self.is_inherited = is_inherited
        """An inherited socket cannot refuse: the service manager has the socket too, and keeps it listening."""
        self._family, self._address = listening.family, listening.getsockname()
        self.address = Address(*self._address[:2])

    def refuse(self) -> None:
        """Stop listening, so that connections are refused.

        The new socket stays bound, which keeps the port number ours. Raises `OSError`.
        """
        if self.is_listening and not self.is_inherited:
            self.is_listening = False
            trio.lowlevel.notify_closing(self.socket)
            self.socket.close()
            self.socket = _bound_socket(self._family, socket.SOCK_STREAM, self._address)

    def listen(self) -> None:
        """Listen again after `refuse`. Raises `OSError`."""
        if not self.is_listening:
            if self.socket.fileno() < 0:
                self.socket = _bound_socket(self._family, socket.SOCK_STREAM, self._address)
            self.socket.listen()
            self.is_listening = True

    def open_status_socket(self) -> socket.socket:
        """Return a UDP socket on the next port number, for status queries. Raises `ListenError`."""
        host, port, *rest = self._address
        v6_only = self._family == socket.AF_INET6 and self.socket.getsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY)
        try:
            return _bound_socket(self._family, socket.SOCK_DGRAM, (host, port + 1, *rest), v6_only=bool(v6_only))
        except (OSError, OverflowError) as error:
            cause = error.strerror if isinstance(error, OSError) else "there is no such port"
            advice = "choose another port, or write SocketStatus No"
            raise ListenError(f"cannot listen on UDP {Authority(host, port + 1)}: {cause}; {advice}") from None

    def close(self) -> None:
        self.socket.close()


class SocketPort:
    """Takes a queue's connections on port 9100, as `SocketBusy` allows, and answers its status queries over UDP."""

    def __init__(self, setup: PortSetup) -> None:
        self._components = setup.components
        self._printer = setup.printer
        self._settings = setup.settings
        self._server_clients = setup.clients
        self._connection_count = 0
        self._senders: set[socket.socket] = set()
        """The connections that keep the printer busy: all but those that are closing."""
        self._changed = trio.Event()
        self._listeners: list[Listener] = []
        self._status_sockets: list[socket.socket] = []
        self._open(setup)
        self.addresses = [listener.address for listener in self._listeners]

    def _open(self, setup: PortSetup) -> None:
        """Get a socket for each address, from the service manager if it has one. Raises `ListenError`."""
        missing: list[Address] = []
        with_status = self._settings.socket_status
        for address in setup.addresses:
            if any(each.socket in setup.inherited.at(*address, socket.SOCK_STREAM) for each in self._listeners):
                continue
            listeners, for_status = adopt_sockets(setup.inherited, address, setup.resources, with_status=with_status)
            self._listeners += listeners
            self._status_sockets += for_status
            if not listeners:
                missing += setup.with_hosts(address)
        if self._listeners and self._settings.socket_busy == "refuse":
            log.warning("%s: a socket of the service manager cannot refuse, so SocketBusy is stall", self._printer)
        listeners, for_status = open_sockets(missing, setup.resources, with_status=with_status)
        self._listeners += listeners
        self._status_sockets += for_status

    def sockets(self) -> list[socket.socket]:
        """Return the sockets that listen now."""
        return [*(each.socket for each in self._listeners if each.is_listening), *self._status_sockets]

    async def run(self) -> None:
        """Take connections and answer status queries until cancelled."""
        printer = self._printer
        log.info("%s: a socket printer on %s", printer, ", ".join(str(Authority(*each)) for each in self.addresses))
        needed = unmet_demand(self._components, printer)
        if needed:
            log.warning("%s: SocketListen will refuse every job, since the queue needs %s", printer, needed)
        with printer.system.events.listening(self._on_event):
            self._update()
            async with trio.open_nursery() as nursery:
                for listener in self._listeners:
                    nursery.start_soon(self._accept, listener, nursery)
                for each in self._status_sockets:
                    nursery.start_soon(self._answer_queries, each)

    @property
    def _is_busy(self) -> bool:
        """Whether the printer has a sender or work to do, or does not accept jobs."""
        printer = self._printer
        has_work = (printer.jobs and printer.state != PrinterState.IDLE) or any(printer.jobs.pending())
        return bool(self._senders or has_work or not printer.switches.is_accepting)

    @property
    def _takes_connections(self) -> bool:
        return self._settings.socket_busy == "accept" or not self._is_busy

    def _on_event(self, event: Event) -> None:
        if event.printer is self._printer:
            self._update()

    def _update(self) -> None:
        """Make the listeners refuse or listen as the printer's state asks, and wake whatever waits for a change."""
        if self._printer.hardware.is_off:
            return
        refuses = self._settings.socket_busy == "refuse" and self._is_busy
        for listener in self._listeners:
            try:
                if refuses:
                    listener.refuse()
                else:
                    listener.listen()
            except OSError as error:
                log.error("%s: cannot listen on %s: %s", self._printer, Authority(*listener.address), error.strerror)
        self._changed.set()
        self._changed = trio.Event()

    async def _accept(self, listener: Listener, nursery: trio.Nursery) -> None:
        """Accept connections whenever the port takes them. A stalled one waits in the system's backlog."""
        while True:
            while not (self._takes_connections and listener.is_listening):
                await self._changed.wait()
            try:
                await trio.lowlevel.wait_readable(listener.socket)
                if self._takes_connections:
                    stream, peer = await self._server_clients.accept(listener.socket)
                    self._senders.add(stream)
                    self._update()
                    nursery.start_soon(self._serve, stream, peer)
            except (BlockingIOError, ConnectionError, trio.ClosedResourceError):
                continue
            except OSError as error:
                log.error("%s: cannot take a connection: %s", self._printer, error.strerror)
                await trio.sleep(_BACK_OFF_SECONDS)

    async def _serve(self, stream: socket.socket, peer: str) -> None:
        """Serve one connection. Whatever goes wrong on it ends only that one."""
        self._connection_count += 1
        with stream:
            try:
                connection = SocketConnection(self._components, self._printer, self._settings, stream, peer)
                limit = self._components.settings.max_clients
                if 0 < limit < self._connection_count:
                    connection.refuse(f"The port has its limit of {limit} connections (MaxClients).")
                else:
                    await connection.serve(partial(self._release, stream))
            except OSError as error:
                log.debug("a connection ended early: %s", error)
            except Exception:
                log.exception("a connection failed")
            finally:
                self._connection_count -= 1
                self._server_clients.leave(peer)
                self._release(stream)

    def _release(self, stream: socket.socket) -> None:
        """Stop counting a connection as one that keeps the printer busy."""
        self._senders.discard(stream)
        self._update()

    async def _answer_queries(self, channel: socket.socket) -> None:
        """Answer AppSocket's status queries on a UDP socket until cancelled."""
        while True:
            await trio.lowlevel.wait_readable(channel)
            with suppress(OSError):
                query, sender = self._server_clients.receive_datagram(channel, 16)
                if query in _QUERIES:
                    channel.sendto(status.in_words(self._printer, is_busy=self._is_busy), sender)


def open_sockets(
    addresses: Sequence[Address], resources: ExitStack, *, with_status: bool
) -> tuple[list[Listener], list[socket.socket]]:
    """Open the TCP listeners for some addresses, and their UDP status sockets. Raises `ListenError`."""

    def attempt() -> tuple[list[Listener], list[socket.socket]]:
        with ExitStack() as opened:
            listeners = [opened.enter_context(closing(Listener(each))) for each in open_listeners(addresses)]
            for_status = [opened.enter_context(each.open_status_socket()) for each in listeners if with_status]
            resources.enter_context(opened.pop_all())
        return listeners, for_status

    retries = 10 if any(address.port == 0 for address in addresses) else 0
    for _ in range(retries):
        # The number after a free one may be taken.
        with suppress(ListenError):
            return attempt()
    return attempt()


def adopt_sockets(
    inherited: InheritedSockets, address: Address, resources: ExitStack, *, with_status: bool
) -> tuple[list[Listener], list[socket.socket]]:
    """Return the listeners and status sockets that the service manager opened for an address, if any.

    A status socket that it did not open is opened here. Raises `ListenError`.
    """
    listeners = [Listener(each, is_inherited=True) for each in inherited.at(*address, socket.SOCK_STREAM)]
    if not (listeners and with_status):
        return listeners, []
    for_status = inherited.at(address.host, address.port + 1, socket.SOCK_DGRAM)
    for each in for_status:
        each.setblocking(False)
    return listeners, for_status or [resources.enter_context(each.open_status_socket()) for each in listeners]


def _bound_socket(family: int, kind: int, address: tuple[object, ...], *, v6_only: bool = True) -> socket.socket:
    """Return a new non-blocking socket that is bound to an address."""
    with ExitStack() as undo:
        new = undo.enter_context(socket.socket(family, kind))
        new.setblocking(False)
        new.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, kind == socket.SOCK_STREAM)
        if family == socket.AF_INET6:
            new.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, v6_only)
        new.bind(address)
        undo.pop_all()
    return new
