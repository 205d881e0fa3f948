"""Announces the queues by DNS-SD, and keeps the announcements up to date as the queues and the network change."""

import logging
import socket
import sys
from collections.abc import Hashable, Iterable, Mapping, Sequence
from importlib import import_module
from ipaddress import ip_address
from typing import Any

import trio

from ippserve.config.settings import Settings
from ippserve.discovery.services import MAX_NAME, printer_services, system_services
from ippserve.ipp.values import clipped
from ippserve.model import Event, Printer, System
from ippserve.model.events import Signal
from ippserve.transport.interfaces import Interface, InterfaceMonitor, read_interfaces

log = logging.getLogger(__name__)


class Announcer:
    """Announces the server's queues and its System Service by DNS-SD.

    `addresses` are those of the listening sockets. At least one must not be on loopback, and the port of the first such
    address is announced. `inbound` has the addresses of the other protocols, by directive and printer.
    """

    def __init__(
        self,
        system: System,
        settings: Settings,
        addresses: Iterable[Sequence[Any]],
        inbound: Mapping[tuple[str, Printer], Iterable[tuple[str, int]]] | None = None,
    ) -> None:
        self._system = system
        self._settings = settings
        listening = [(ip_address(address[0].partition("%")[0]), address[1]) for address in addresses]
        reachable = [(host, port) for host, port in listening if not host.is_loopback]
        self._port: int = reachable[0][1]
        self._hosts = {host for host, port in reachable if port == self._port}
        self._inbound_ports: dict[Printer, dict[str, int]] = {}
        for (directive, printer), bound in (inbound or {}).items():
            for host, port in bound:
                if not ip_address(host.partition("%")[0]).is_loopback:
                    self._inbound_ports.setdefault(printer, {}).setdefault(directive, port)

        name = (settings.server_name or "").removesuffix(".")
        self._first_host = (
            name if name.lower().endswith(".local") else f"{socket.gethostname().partition('.')[0]}.local"
        )
        self._hosts_tried = 1
        self.host = self._first_host
        """The name by which clients are told to connect."""
        self.host_changed: Signal[str] = Signal()
        """Emits the new host name after a conflict with another machine. Clients will send it in `Host`."""

        self._outdated: dict[Printer | None, bool] = {}
        """For each printer that has changed, whether it still exists. None is the System Service."""
        self._sleep_scope = trio.CancelScope()
        self._has_logged_failure = False

    async def run(self) -> None:
        """Announce until cancelled, and then say goodbye. No failure here stops the server."""
        try:
            async with InterfaceMonitor() as changes:
                while not self._has_multicast(await read_interfaces()):
                    await changes.wait()
                # zeroconf takes a tenth of a second to load.
                await trio.to_thread.run_sync(import_module, "ippserve.discovery.mdns.responder")
                await self._announce(changes)
        except OSError as error:
            cause = error.strerror or str(error)
            self._log_failure(cause)
            advice = "If systemd runs the server, allow AF_NETLINK. " if sys.platform == "linux" else ""
            self._explain(cause, f"{advice}Computers can still add a queue by its address.")
        except Exception:
            log.exception("DNS-SD has failed, and the server goes on without it")
            self._explain("it has failed", "The log has the cause. Restart the server.")

    def _has_multicast(self, interfaces: list[Interface]) -> bool:
        """Return whether there is an interface to announce on, and report it if there is none."""
        if any(interface.addresses_to_announce(self._hosts) for interface in interfaces):
            return True
        cause = "no interface that the server listens on has multicast"
        self._log_failure(cause)
        self._explain(cause, "Connect this machine to the phones' network by Ethernet or Wi-Fi, and listen there.")
        return False

    def _explain(self, cause: str, advice: str) -> None:
        """Record for the web page why nothing is announced, and what to do."""
        self._system.why_not_announced = f"DNS-SD cannot announce the queues: {cause}. {advice}"

    async def _announce(self, changes: InterfaceMonitor) -> None:
        """Run the responder, and tell it of each change to the network interfaces."""
        from ippserve.discovery.mdns.responder import Responder

        async with trio.open_nursery() as nursery:
            self._responder = Responder(
                self.host, nursery, renamed=self._on_renamed, host_taken=self._take_next_host, failed=self._log_failure
            )
            nursery.start_soon(self._responder.run)
            nursery.start_soon(self._follow_printers)
            while True:
                interfaces = await read_interfaces()
                self._responder.use_interfaces(interfaces, self._hosts)
                if self._responder.has_links:
                    self._system.why_not_announced = None
                elif self._has_multicast(interfaces):
                    advice = "The log has the cause. Stop any program that keeps the port to itself, and restart."
                    self._explain("UDP port 5353 cannot be used", advice)
                await changes.wait()

    async def _follow_printers(self) -> None:
        """Publish every printer, and publish it again whenever it changes."""
        self._mark_all_outdated()
        with self._system.events.listening(self._on_event):
            while True:
                while self._outdated:
                    printer = next(iter(self._outdated))
                    self._update(printer, exists=self._outdated.pop(printer))
                    await trio.lowlevel.checkpoint()
                with trio.CancelScope() as self._sleep_scope:
                    await trio.sleep_forever()

    def _update(self, printer: Printer | None, *, exists: bool) -> None:
        """Publish or withdraw the services of a printer, or of the System Service if `printer` is None."""
        if not printer:
            self._responder.publish(None, system_services(self._system, self._settings, self._port))
        elif exists:
            ports = self._inbound_ports.get(printer)
            self._responder.publish(printer, printer_services(printer, self._settings, self.host, self._port, ports))
        else:
            self._responder.withdraw(printer)

    def _on_event(self, event: Event) -> None:
        """Mark the printer or the system as outdated if an event changes what is announced."""
        if event.name == "system-config-changed":
            self._mark_outdated(None)
        elif event.printer and event.outdates_listing:
            self._mark_outdated(event.printer, exists=event.name != "printer-deleted")

    def _mark_outdated(self, printer: Printer | None, *, exists: bool = True) -> None:
        """Schedule an update of a printer's services. A deletion outweighs any other change."""
        self._outdated[printer] = exists and self._outdated.get(printer, True)
        self._sleep_scope.cancel()

    def _mark_all_outdated(self) -> None:
        for printer in None, *self._system.printers.values():
            self._mark_outdated(printer)

    def _on_renamed(self, owner: Hashable, name: str) -> None:
        """Log the name that was chosen after a conflict, and give it to the printer."""
        log.info('DNS-SD: the name of %s is taken, so it is announced as "%s"', owner or "the system", name)
        if isinstance(owner, Printer):
            owner.change_dns_sd_name(name)
            self._mark_outdated(owner)

    def _take_next_host(self) -> None:
        """Switch to the next numbered host name, because another machine has the current one."""
        self._hosts_tried += 1
        label, _, domain = self._first_host.partition(".")
        suffix = f"-{self._hosts_tried}"
        taken, self.host = self.host, f"{clipped(label, MAX_NAME - len(suffix))}{suffix}.{domain}"
        log.warning("DNS-SD: another machine is %s, so this one is %s; -n NAME.local chooses a name", taken, self.host)
        self.host_changed.emit(self.host)
        self._responder.probe_again(self.host)
        self._mark_all_outdated()

    def _log_failure(self, cause: str) -> None:
        """Log why nothing can be announced: as a warning the first time, and for debugging after that."""
        level = logging.DEBUG if self._has_logged_failure else logging.WARNING
        log.log(level, "DNS-SD cannot announce the queues: %s; clients can still use their URIs", cause)
        self._has_logged_failure = True
