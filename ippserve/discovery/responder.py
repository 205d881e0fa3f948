"""A multicast DNS responder: the zone, spoken on each link."""

from collections.abc import Awaitable, Callable, Collection, Hashable, Iterable
from contextlib import suppress
from functools import partial
from itertools import chain

import trio

from ippserve.discovery import records
from ippserve.discovery.answering import Answerer
from ippserve.discovery.codec import DNSAddress, DNSIncoming, DNSRecord
from ippserve.discovery.interfaces import Interface, IPAddress
from ippserve.discovery.link import PORT, Link
from ippserve.discovery.probing import Zone
from ippserve.discovery.services import Offer

_TIME_FOR_GOODBYE = 2
_OPCODE_AND_RCODE = 0x780F  # a message with either is ignored: RFC 6762 section 18


class Responder:
    def __init__(
        self,
        host: str,
        nursery: trio.Nursery,
        *,
        renamed: Callable[[Hashable, str], None],
        host_taken: Callable[[], None],
        failed: Callable[[str], None],
    ) -> None:
        self._zone = Zone(host, renamed)
        self._nursery = nursery
        self._host_taken = host_taken
        self._failed = failed
        self._answerers: dict[tuple[int, int], Answerer] = {}
        self._own_addresses: set[bytes] = set()
        self._waiting = trio.CancelScope()

    def publish(self, owner: Hashable, offer: Offer) -> None:
        self._zone.publish(owner, offer, trio.current_time())
        self._waiting.cancel()

    def withdraw(self, owner: Hashable) -> None:
        self._zone.withdraw(owner)
        self._waiting.cancel()

    def probe_again(self, host: str | None = None) -> None:
        self._zone.probe_again(trio.current_time(), host)
        self._waiting.cancel()

    def use(self, interfaces: list[Interface], hosts: Collection[IPAddress]) -> None:
        """Be on those of the machine's interfaces where a server that listens on `hosts` can be reached."""
        # Former addresses stay, since a daemon on this machine may be slower to drop them.
        self._own_addresses |= {each.address.packed for interface in interfaces for each in interface.assigned}
        before, self._answerers = self._answerers, {}
        for interface in interfaces:
            addresses = interface.served(hosts)
            for version in {address.version for address in addresses}:
                key = interface.number, version
                if answerer := before.pop(key, None):
                    answerer.link.interface, answerer.addresses = interface, addresses
                    self._answerers[key] = answerer
                elif link := self._open(interface, version):
                    self._answerers[key] = Answerer(link, self._zone, addresses)
                    self._nursery.start_soon(self._serve, self._answerers[key])
                    self.probe_again()
        for answerer in before.values():
            answerer.link.close()

    async def run(self) -> None:
        """Probe and announce until cancelled, and then say goodbye."""
        leaving: list[DNSRecord] = []
        try:
            while True:
                with trio.CancelScope(deadline=self._zone.next_due) as self._waiting:
                    await trio.sleep_forever()
                leaving, probes, announcements = self._zone.advance(trio.current_time())
                await self._send_everywhere(leaving, probes, announcements)
                self._zone.sent(trio.current_time())
                leaving = []
        finally:
            with trio.CancelScope(deadline=trio.current_time() + _TIME_FOR_GOODBYE, shield=True):
                await self._send_everywhere(leaving + self._zone.close(), [], [])
            for answerer in self._answerers.values():
                answerer.link.close()

    def _open(self, interface: Interface, version: int) -> Link | None:
        try:
            return Link(interface, version)
        except OSError as error:
            self._failed(f"{interface.name}: {error.strerror}")
            return None

    async def _send_everywhere(
        self, goodbyes: list[DNSRecord], probes: list[DNSRecord], announcements: list[DNSRecord]
    ) -> None:
        async with trio.open_nursery() as nursery:
            for answerer in self._answerers.values():
                packets: Iterable[bytes] = chain(
                    records.goodbyes(goodbyes),
                    records.address_query(self._zone.host) if probes else (),
                    records.probes(probes),
                    records.responses(announcements, answerer.address_records()),
                )
                nursery.start_soon(self._sending, answerer.link, partial(answerer.link.send, packets))

    async def _sending(self, link: Link, work: Callable[[], Awaitable[None]]) -> None:
        try:
            await work()
        except trio.ClosedResourceError:
            pass
        except OSError as error:
            self._failed(f"{link.interface.name}: {error.strerror}")

    async def _serve(self, answerer: Answerer) -> None:
        """Until the link is closed."""
        async with trio.open_nursery() as nursery:
            nursery.start_soon(self._send_answers, answerer)
            with suppress(trio.ClosedResourceError, OSError):
                while True:
                    packet, sender = await answerer.link.receive()
                    message = DNSIncoming(packet)
                    if not message.valid or message.flags & _OPCODE_AND_RCODE:
                        continue
                    if message.is_query():
                        if message.is_probe() and self._zone.hear_probe(message.answers(), trio.current_time()):
                            self._waiting.cancel()
                        # Any address can be forged as a sender's, so one that cannot be reached is no fault of ours.
                        with suppress(OSError):
                            await answerer.hear(message, sender)
                    elif sender[1] == PORT:
                        self._hear_response(message.answers())
            nursery.cancel_scope.cancel()

    async def _send_answers(self, answerer: Answerer) -> None:
        while True:
            await self._sending(answerer.link, answerer.send_next)

    def _hear_response(self, answers: list[DNSRecord]) -> None:
        host = f"{self._zone.host}.".lower()
        addresses = {each.address for each in answers if isinstance(each, DNSAddress) and each.key == host and each.ttl}
        if addresses and addresses.isdisjoint(self._own_addresses):
            # Whoever is there first keeps the name: we fall silent and ask, and give way if there is an answer.
            if self._zone.is_established:
                self.probe_again()
            else:
                self._host_taken()
        elif self._zone.hear_response(answers, trio.current_time()):
            self._waiting.cancel()
