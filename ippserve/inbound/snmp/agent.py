"""Answers the SNMP requests for one queue."""

import logging
import socket
from collections.abc import Iterable
from contextlib import suppress
from ipaddress import ip_address
from urllib.parse import quote

import trio

from ippserve.config.settings import Address
from ippserve.devices.snmp import messages
from ippserve.inbound import PortSetup
from ippserve.inbound.snmp.description import JobPort, describe
from ippserve.inbound.snmp.requests import View, answer, decode_request
from ippserve.inbound.snmp.sockets import Channel, open_channels
from ippserve.inbound.snmp.status import Status
from ippserve.model.description.printers import description_cache_key
from ippserve.model.events import Event
from ippserve.transport.http_messages import Authority
from ippserve.transport.listeners import resolve

log = logging.getLogger(__name__)

# PrtChannelTypeTC
_LPD, _PORT_9100, _IPP = 8, 11, 44


class Agent:
    """A queue's read-only agent. A request is no connection, so it does not defer the idle exit."""

    def __init__(self, setup: PortSetup) -> None:
        self._setup = setup
        self._printer = setup.printer
        self._status = Status(setup.printer)
        self._channels = open_channels(setup)
        self.addresses = list(dict.fromkeys(Address(*each.sender.getsockname()[:2]) for each in self._channels))
        self._ipp_addresses = _ipp_addresses(setup)
        self._view = View({})
        self._view_key: object = None

    def sockets(self) -> list[socket.socket]:
        """Return the sockets that receive requests."""
        return [each.receiver for each in self._channels]

    async def run(self) -> None:
        """Answer requests until cancelled."""
        log.info("%s: an SNMP agent on %s", self._printer, ", ".join(str(Authority(*each)) for each in self.addresses))
        with self._printer.system.events.listening(self._on_event):
            self._status.update()
            await messages.load()
            async with trio.open_nursery() as nursery:
                for channel in self._channels:
                    nursery.start_soon(self._serve, channel)

    def _on_event(self, event: Event) -> None:
        if event.printer is self._printer:
            self._status.update()

    async def _serve(self, channel: Channel) -> None:
        """Answer the requests on one socket. Whatever goes wrong with one loses only that one."""
        while True:
            await trio.lowlevel.wait_readable(channel.receiver)
            try:
                with suppress(OSError):
                    self._answer_one(channel)
            except Exception:
                log.exception("an SNMP request failed")

    def _answer_one(self, channel: Channel) -> None:
        datagram = channel.receive(self._setup.clients)
        request = decode_request(datagram.data)
        if request and self._printer in self._printer.system:
            channel.reply(datagram, answer(request, self._view_at(datagram.local_host)))

    def _view_at(self, host: str) -> View:
        """Return the objects for a manager that asked this address. They are kept until the printer changes."""
        key = host, description_cache_key(self._printer)
        if key != self._view_key:
            self._status.update()
            self._view, self._view_key = describe(self._printer, self._status, self._job_ports(host)), key
        return self._view

    def _job_ports(self, host: str) -> list[JobPort]:
        """Return the ports that take the queue's jobs at one address of this machine."""
        printer, ports = self._printer, []
        for directive, name, protocol, path in (
            ("SocketListen", "socket", _PORT_9100, ""),
            ("LPDListen", "lpd", _LPD, f"/{quote(str(printer))}"),
        ):
            port = self._setup.ports.get((directive, printer))
            for number in _numbers_at(host, port.addresses if port else ()):
                ports.append(JobPort(name, f"{name}://{Authority(host, number)}{path}", protocol, number))
        origin = printer.system.origin
        for number in _numbers_at(host, self._ipp_addresses):
            uri = origin._replace(authority=str(Authority(host, number))).ipp(printer.path)
            ports.append(JobPort("ipp", uri, _IPP, number))
        return ports


def _ipp_addresses(setup: PortSetup) -> list[Address]:
    """Return where the server listens for IPP."""
    addresses = [Address(*each.getsockname()[:2]) for each in setup.inherited.for_http]
    if not addresses:
        announced = int(setup.printer.system.origin.authority.rpartition(":")[2])
        for host, port in setup.components.settings.listen:
            with suppress(OSError):
                addresses += [Address(each, port or announced) for _, each in resolve(host)]
    return addresses


def _numbers_at(host: str, listening: Iterable[Address]) -> list[int]:
    """Return the numbers of the ports that can be reached at an address."""
    if ip_address(host).is_unspecified:
        return []
    anywhere = "::" if ":" in host else "0.0.0.0"
    return list(dict.fromkeys(each.port for each in listening if each.host in (host, anywhere)))
