"""Queues that act as JetDirect or AppSocket printers: port 9100, from the printer's side."""

from collections.abc import Mapping
from contextlib import ExitStack

import trio

from ippserve.config.settings import Address, QueueSettings
from ippserve.inbound.socket.port import Port
from ippserve.model import Printer
from ippserve.operations import Components
from ippserve.transport import Clients, Inherited


class SocketPrinters:
    """The ports of the queues that have `SocketListen`. They listen from the moment that this is made."""

    def __init__(
        self,
        components: Components,
        queues: Mapping[Printer, QueueSettings],
        resources: ExitStack,
        inherited: Inherited,
        clients: Clients,
    ) -> None:
        """Raises `ListenError`."""
        self._ports = {
            printer: Port(components, printer, settings, resources, inherited, clients)
            for printer, settings in queues.items()
            if settings.socket_listen
        }
        self.addresses: dict[str, list[Address]] = {each.name: port.addresses for each, port in self._ports.items()}
        """Where each queue listens, by its name."""

    async def run(self) -> None:
        """Until cancelled."""
        async with trio.open_nursery() as nursery:
            for port in self._ports.values():
                nursery.start_soon(port.run)
