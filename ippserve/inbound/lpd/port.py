"""The sockets of LPD, and which queues each of them serves."""

import logging
import socket
from contextlib import suppress
from dataclasses import replace

import trio

from ippserve.config.settings import Address
from ippserve.inbound import PortSetup
from ippserve.inbound.lpd.connection import LpdConnection
from ippserve.model import Printer
from ippserve.operations.submit import unmet_demand
from ippserve.transport.http_messages import Authority
from ippserve.transport.listeners import resolve

log = logging.getLogger(__name__)

_BACK_OFF_SECONDS = 0.1


class LpdPort:
    """A queue's LPD addresses. It takes the connections of each one that no earlier queue has."""

    def __init__(self, setup: PortSetup) -> None:
        self._setup = setup
        self._connection_count = 0
        self._sockets: dict[Address, socket.socket] = {}
        self._queues: dict[Address, list[Printer]] = {}
        """The queues at each address. Ports that share an address share its list."""
        taken: dict[Address, list[Printer]] = {}
        for port in setup.ports.values():
            if isinstance(port, LpdPort):
                taken |= port._queues
        missing: list[Address] = []
        for address in setup.addresses:
            is_inherited = setup.inherited.at(*address, socket.SOCK_STREAM)
            for each in [address] if is_inherited else setup.with_hosts(address):
                shared = {} if is_inherited else {found: taken[found] for found in _resolved(each) if found in taken}
                self._queues |= shared
                if not shared:
                    missing.append(each)
        for listener in replace(setup, addresses=missing).open_tcp_sockets():
            address = Address(*listener.getsockname()[:2])
            self._queues[address] = taken.get(address, [])
            if address not in taken:
                self._sockets[address] = listener
        for queues in self._queues.values():
            queues.append(setup.printer)
        self.addresses = list(self._queues)

    @property
    def shared_with(self) -> list[Printer]:
        """The queues that this port's sockets serve."""
        return [printer for address in self._sockets for printer in self._queues[address]]

    def sockets(self) -> list[socket.socket]:
        """Return the sockets that listen."""
        return list(self._sockets.values())

    async def run(self) -> None:
        """Take connections until cancelled."""
        printer = self._setup.printer
        log.info("%s: LPD on %s", printer, ", ".join(str(Authority(*each)) for each in self.addresses))
        needed = unmet_demand(self._setup.components, printer)
        if needed:
            log.warning("%s: LPDListen will refuse every job, since the queue needs %s", printer, needed)
        async with trio.open_nursery() as nursery:
            for address, listener in self._sockets.items():
                nursery.start_soon(self._accept, listener, self._queues[address], nursery)

    async def _accept(self, listener: socket.socket, queues: list[Printer], nursery: trio.Nursery) -> None:
        while True:
            await trio.lowlevel.wait_readable(listener)
            try:
                stream, peer = await self._setup.clients.accept(listener)
            except (BlockingIOError, ConnectionError):
                continue
            except OSError as error:
                log.error("%s: cannot take a connection: %s", self._setup.printer, error.strerror)
                await trio.sleep(_BACK_OFF_SECONDS)
            else:
                nursery.start_soon(self._serve, stream, peer, queues)

    async def _serve(self, stream: socket.socket, peer: str, queues: list[Printer]) -> None:
        """Serve one connection. Whatever goes wrong on it ends only that one."""
        components = self._setup.components
        self._connection_count += 1
        try:
            with stream:
                connection = LpdConnection(components, queues, stream, peer)
                limit = components.settings.max_clients
                if 0 < limit < self._connection_count:
                    await connection.refuse(f"The port has its limit of {limit} connections (MaxClients).")
                else:
                    await connection.serve()
        except OSError as error:
            log.debug("a connection ended early: %s", error)
        except Exception:
            log.exception("a connection failed")
        finally:
            self._connection_count -= 1
            self._setup.clients.leave(peer)


def _resolved(address: Address) -> list[Address]:
    """Return the numeric addresses that one stands for. A host that is not known is reported when it is opened."""
    with suppress(OSError):
        return [Address(host, address.port) for _, host in resolve(address.host)]
    return []
