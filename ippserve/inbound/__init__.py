"""The protocols other than IPP by which jobs arrive.

Each is a folder here, which a row in `config/directives.py` names. It has a function `listen(setup)` that returns a
`Port`, and it submits its jobs with `operations/submit.py`.
"""

import socket as stdlib_socket  # The folder of port 9100 takes the name `socket` here once it is imported.
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from importlib import import_module
from typing import Protocol

from ippserve.config.directives import DIRECTIVES
from ippserve.config.settings import Address, QueueSettings
from ippserve.model import Printer
from ippserve.operations import Components
from ippserve.transport import Clients, InheritedSockets, ListenError, open_listeners


@dataclass(frozen=True)
class PortSetup:
    """What a protocol is given so that it can listen for one queue."""

    components: Components
    printer: Printer
    settings: QueueSettings
    addresses: list[Address]
    """The addresses on the directive's lines. The host is empty where a line gave only a port."""
    resources: ExitStack
    """Whatever is put here is closed when the server ends."""
    inherited: InheritedSockets
    """The sockets that a service manager has opened."""
    clients: Clients
    """Takes every connection and datagram. It applies `Allow` and `MaxClientsPerHost`, and defers the idle exit."""
    ports: Mapping[tuple[str, Printer], "Port"] = field(default_factory=dict)
    """Every port of the server, by directive and printer. It is complete by the time that a port runs."""

    def with_hosts(self, address: Address) -> list[Address]:
        """Return the addresses that one stands for. A port alone means that port on each host where IPP listens."""
        hosts = [address.host] if address.host else [each.host for each in self.components.settings.listen]
        return [Address(host, address.port) for host in hosts]

    def inherited_sockets(self, kind: stdlib_socket.SocketKind) -> tuple[list[stdlib_socket.socket], list[Address]]:
        """Return the service manager's sockets for the addresses, and the addresses for which it has none."""
        sockets: list[stdlib_socket.socket] = []
        missing: list[Address] = []
        for address in self.addresses:
            inherited = self.inherited.at(*address, kind)
            sockets += [each for each in inherited if each not in sockets]
            if not inherited:
                missing += self.with_hosts(address)
        return sockets, missing

    def open_tcp_sockets(self) -> list[stdlib_socket.socket]:
        """Return listening, non-blocking sockets for the addresses, preferring the service manager's.

        Raises `ListenError`.
        """
        sockets, missing = self.inherited_sockets(stdlib_socket.SOCK_STREAM)
        sockets += [self.resources.enter_context(each) for each in open_listeners(missing)]
        for each in sockets:
            each.setblocking(False)
        return sockets


class Port(Protocol):
    """One protocol's listening sockets for one queue."""

    addresses: list[Address]
    """Where it listens, with the real number for a port that was given as 0."""

    def sockets(self) -> list[stdlib_socket.socket]:
        """Return the sockets that listen now, which refuse while the printer is switched off."""

    async def run(self) -> None:
        """Take jobs until cancelled, leaving the sockets open. It runs again when the printer is switched on."""


def printers_served(port: Port, printer: Printer) -> list[Printer]:
    """Return a port's own printer, and those in its `shared_with` if other queues can use its sockets."""
    return [printer, *getattr(port, "shared_with", ())]


def open_ports(
    components: Components,
    queues: Mapping[Printer, QueueSettings],
    resources: ExitStack,
    inherited: InheritedSockets,
    clients: Clients,
) -> dict[tuple[str, Printer], Port]:
    """Start to listen wherever the queues ask, and return the ports by directive and printer. Raises `ListenError`."""
    modules = {each.name: each.served_by for each in DIRECTIVES if each.served_by}
    ports: dict[tuple[str, Printer], Port] = {}
    for printer, settings in queues.items():
        for directive, addresses in settings.inbound.items():
            setup = PortSetup(components, printer, settings, addresses, resources, inherited, clients, ports)
            try:
                ports[directive, printer] = import_module(modules[directive]).listen(setup)
            except ListenError as error:
                # The advice to use -p does not apply, since that flag moves only the port of IPP.
                raise ListenError(f"{directive} of {printer}: {str(error).removesuffix(' with -p')}") from None
    return ports
