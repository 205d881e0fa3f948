"""Decides which hosts may use the server (`Allow`), and follows the subnets of the machine's interfaces."""

import logging
from collections.abc import Iterable, Sequence
from ipaddress import ip_address

import trio

from ippserve.base.hosts import LOCALHOST, Hosts, InterfaceSubnets, Network
from ippserve.transport.interfaces import Interface, InterfaceMonitor, read_interfaces

log = logging.getLogger(__name__)

_RETRY_SECONDS = 10


class AllowedHosts:
    """The hosts of the `Allow` lines. As in CUPS, 127.0.0.1 and ::1 are always among them."""

    def __init__(self, hosts: Sequence[Hosts]) -> None:
        self._networks = [*LOCALHOST, *(each for each in hosts if not isinstance(each, InterfaceSubnets))]
        self._interface_names = {each.name for each in hosts if isinstance(each, InterfaceSubnets)}
        self._subnets: list[tuple[int, Network]] = []
        """The subnets of the allowed interfaces, each with its interface's number."""

    def allows(self, host: str, zone: int = 0) -> bool:
        """Return whether an address is allowed. `zone` is the interface on which a link-local peer is, or 0."""
        address = ip_address(host.partition("%")[0])
        if any(address in network for network in self._networks):
            return True
        return any(address in subnet and zone in (0, number) for number, subnet in self._subnets)

    def set_interfaces(self, interfaces: Iterable[Interface]) -> None:
        """Take the subnets for `@LOCAL` and `@IF` from these interfaces."""
        names = self._interface_names
        self._subnets = [
            (interface.number, assigned.address.network)
            for interface in interfaces
            if interface.name in names or (None in names and interface.is_local)
            for assigned in interface.assigned
        ]

    async def follow_interfaces(self, task_status: trio.TaskStatus[None] = trio.TASK_STATUS_IGNORED) -> None:
        """Keep the subnets up to date until cancelled. The task has started once they have been read."""
        if not self._interface_names:
            task_status.started()
            return
        has_failed = False
        while True:
            try:
                async with InterfaceMonitor() as monitor:
                    while True:
                        self.set_interfaces(await read_interfaces())
                        task_status.started()
                        task_status, has_failed = trio.TASK_STATUS_IGNORED, False
                        await monitor.wait()
            except OSError as error:
                if not has_failed:
                    log.error("Allow: @LOCAL and @IF match no host, as the interfaces are unknown: %s", error.strerror)
                self.set_interfaces(())
                task_status.started()
                task_status, has_failed = trio.TASK_STATUS_IGNORED, True
                await trio.sleep(_RETRY_SECONDS)
