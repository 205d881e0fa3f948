"""Keeps what is announced in step with the queues and with the network."""

import logging
import socket
from collections.abc import Hashable, Iterable, Sequence
from importlib import import_module
from ipaddress import ip_address
from typing import Any

import trio

from ippserve.config.settings import Settings
from ippserve.discovery.interfaces import Changes, read_interfaces
from ippserve.discovery.services import MAX_NAME, printer_offer, system_offer
from ippserve.ipp.values import clipped
from ippserve.model import Event, Printer, System
from ippserve.model.events import Signal

log = logging.getLogger(__name__)


class Announcer:
    """`addresses` are those of the listening sockets. One must not be on loopback, and its port is announced."""

    def __init__(self, system: System, settings: Settings, addresses: Iterable[Sequence[Any]]) -> None:
        self._system = system
        self._settings = settings
        listening = [(ip_address(address[0].partition("%")[0]), address[1]) for address in addresses]
        reachable = [(host, port) for host, port in listening if not host.is_loopback]
        self._port: int = reachable[0][1]
        self._hosts = {host for host, port in reachable if port == self._port}

        name = (settings.server_name or "").removesuffix(".")
        self._first_host = (
            name if name.lower().endswith(".local") else f"{socket.gethostname().partition('.')[0]}.local"
        )
        self._hosts_tried = 1
        self.host = self._first_host
        """The name by which clients are told to connect."""
        self.host_changed: Signal[str] = Signal()
        """Another machine had that name, and this is the new one, which `Host` will now carry."""

        self._outdated: dict[Printer | None, bool] = {}
        """For each printer that has changed, whether it still exists. None is the System Service."""
        self._waiting = trio.CancelScope()
        self._has_complained = False

    async def run(self) -> None:
        """Announce until cancelled, and then say goodbye. No failure here stops the server."""
        try:
            async with Changes() as changes:
                while not any(interface.served(self._hosts) for interface in await read_interfaces()):
                    self._complain("no interface that the server listens on has multicast")
                    await changes.wait()
                # zeroconf takes a tenth of a second to load.
                await trio.to_thread.run_sync(import_module, "ippserve.discovery.responder")
                await self._announce(changes)
        except OSError as error:
            self._complain(error.strerror or str(error))
        except Exception:
            log.exception("DNS-SD has failed, and the server goes on without it")

    async def _announce(self, changes: Changes) -> None:
        from ippserve.discovery.responder import Responder

        async with trio.open_nursery() as nursery:
            self._responder = Responder(
                self.host, nursery, renamed=self._renamed, host_taken=self._take_next_host, failed=self._complain
            )
            nursery.start_soon(self._responder.run)
            nursery.start_soon(self._follow_model)
            while True:
                self._responder.use(await read_interfaces(), self._hosts)
                await changes.wait()

    async def _follow_model(self) -> None:
        self._outdate_all()
        with self._system.events.listening(self._notice):
            while True:
                while self._outdated:
                    printer = next(iter(self._outdated))
                    self._update(printer, exists=self._outdated.pop(printer))
                    await trio.lowlevel.checkpoint()
                with trio.CancelScope() as self._waiting:
                    await trio.sleep_forever()

    def _update(self, printer: Printer | None, *, exists: bool) -> None:
        if not printer:
            self._responder.publish(None, system_offer(self._system, self._settings, self._port))
        elif exists:
            self._responder.publish(printer, printer_offer(printer, self._settings, self.host, self._port))
        else:
            self._responder.withdraw(printer)

    def _notice(self, event: Event) -> None:
        if event.name == "system-config-changed":
            self._outdate(None)
        elif event.printer and event.outdates_listing:
            self._outdate(event.printer, exists=event.name != "printer-deleted")

    def _outdate(self, printer: Printer | None, *, exists: bool = True) -> None:
        self._outdated[printer] = exists and self._outdated.get(printer, True)
        self._waiting.cancel()

    def _outdate_all(self) -> None:
        for printer in None, *self._system.printers.values():
            self._outdate(printer)

    def _renamed(self, owner: Hashable, name: str) -> None:
        log.info('DNS-SD: the name of %s is taken, so it is announced as "%s"', owner or "the system", name)
        if isinstance(owner, Printer):
            owner.announce_as(name)
            self._outdate(owner)

    def _take_next_host(self) -> None:
        self._hosts_tried += 1
        label, _, domain = self._first_host.partition(".")
        suffix = f"-{self._hosts_tried}"
        taken, self.host = self.host, f"{clipped(label, MAX_NAME - len(suffix))}{suffix}.{domain}"
        log.warning("DNS-SD: another machine is %s, so this one is %s; -n NAME.local chooses a name", taken, self.host)
        self.host_changed.emit(self.host)
        self._responder.probe_again(self.host)
        self._outdate_all()

    def _complain(self, cause: str) -> None:
        level = logging.DEBUG if self._has_complained else logging.WARNING
        log.log(level, "DNS-SD cannot announce the queues: %s; clients can still use their URIs", cause)
        self._has_complained = True
