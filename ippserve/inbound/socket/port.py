"""A queue's port 9100: when it takes a connection, and what it answers over UDP."""

import logging
import socket
from contextlib import suppress
from functools import partial

import trio

from ippserve.config.settings import Address
from ippserve.inbound import PortSetup
from ippserve.inbound.socket import status
from ippserve.inbound.socket.connection import Connection
from ippserve.inbound.socket.sockets import Listener, adopt_sockets, open_sockets
from ippserve.ipp import PrinterState
from ippserve.model import Event
from ippserve.operations.submit import unmet_demand
from ippserve.transport.http_messages import Authority

log = logging.getLogger(__name__)

_QUERIES = (b"", b"\r\n", b"\r", b"\n")
_BACK_OFF_SECONDS = 0.1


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

    async def run(self) -> None:
        """Until cancelled."""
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
        refuses = self._settings.socket_busy == "refuse" and self._is_busy
        for listener in self._listeners:
            try:
                (listener.refuse if refuses else listener.listen)()
            except OSError as error:
                log.error("%s: cannot listen on %s: %s", self._printer, Authority(*listener.address), error.strerror)
        self._changed.set()
        self._changed = trio.Event()

    async def _accept(self, listener: Listener, nursery: trio.Nursery) -> None:
        """A connection that is stalled waits in the system's backlog."""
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
        """Whatever goes wrong on a connection ends only that one."""
        self._connection_count += 1
        with stream:
            try:
                connection = Connection(self._components, self._printer, self._settings, stream, peer)
                if 0 < (limit := self._components.settings.max_clients) < self._connection_count:
                    connection.refuse(f"The port has its limit of {limit} connections (MaxClients).")
                else:
                    await connection.serve(partial(self._release, stream))
            except OSError as error:
                log.debug("a connection ended early: %s", error)
            except Exception:
                log.exception("a connection failed")
            finally:
                self._connection_count -= 1
                self._server_clients.leave()
                self._release(stream)

    def _release(self, stream: socket.socket) -> None:
        self._senders.discard(stream)
        self._update()

    async def _answer_queries(self, channel: socket.socket) -> None:
        while True:
            await trio.lowlevel.wait_readable(channel)
            with suppress(OSError):
                query, sender = channel.recvfrom(16)
                if query in _QUERIES:
                    channel.sendto(status.in_words(self._printer, is_busy=self._is_busy), sender)
