"""The multicast DNS responder: it sends the probes and announcements on each link, and answers queries."""

import math
import random
from collections.abc import Awaitable, Callable, Collection, Hashable, Iterable
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import Any

import trio
from zeroconf import (  # type: ignore[attr-defined]
    DNSAddress,
    DNSIncoming,
    DNSPointer,
    DNSQuestion,
    DNSRecord,
    DNSService,
    NamePartTooLongException,
)

from ippserve.discovery.mdns import records
from ippserve.discovery.mdns.probing import Registrar
from ippserve.discovery.services import ServiceGroup
from ippserve.transport.interfaces import Interface, IPAddress
from ippserve.transport.mdns_link import PORT, Link
from ippserve.transport.mdns_message import AAAA, ANY, SRV, A, read_message

_MAX_ANSWERS_WITH_ADDITIONAL = 8
"""A response with more answers has no additional records. The querier then asks for those that it wants."""


class LinkResponder:
    """Answers the queries that arrive on one link (RFC 6762 sections 6 and 7)."""

    def __init__(self, link: Link, registrar: Registrar, addresses: tuple[IPAddress, ...]) -> None:
        self.link = link
        self.addresses = addresses
        self.heard_types: set[int] = set()
        """The types of address that this machine has given for the host name. A daemon may give more than we do."""
        self._registrar = registrar
        self._pending: dict[DNSRecord, tuple[float, Any]] = {}
        """For each answer, when it is due and who asked for it. The querier is None if several asked."""
        self._sent_at: dict[DNSRecord, float] = {}
        self._sleep_scope = trio.CancelScope()

    def address_records(self) -> list[DNSRecord]:
        """Return the A and AAAA records of the server's host name on this link."""
        return records.address_records(self._registrar.host, self.addresses)

    async def handle_query(self, query: DNSIncoming, sender: Any) -> None:
        """Answer a query from an ordinary resolver at once, or schedule the answers to a multicast query."""
        is_probe = query.is_probe()
        # A daemon on this machine may share the host name, so probes for that name are not answered.
        questions = [each for each in dict.fromkeys(query.questions) if not (is_probe and self._is_host(each.key))]
        answers = dict.fromkeys(record for question in questions for record in self._answers_to(question))
        if sender[1] != PORT:
            if answers:
                found = list(answers)
                # A question is sent back as it came, and one whose name was not UTF-8 may no longer fit.
                with suppress(NamePartTooLongException):
                    packet = records.unicast_response(query.id, questions, found, self._additional_records(found))
                    await self.link.reply(packet, sender)
            return

        now = trio.current_time()
        if query.truncated:
            delay = random.uniform(0.4, 0.5)
        else:
            delay = 0 if is_probe or all(record.unique for record in answers) else random.uniform(0.02, 0.12)
        known = {} if is_probe else {record: record.ttl for record in query.answers()}
        for record in answers:
            if known.get(record, 0) < record.ttl / 2:
                due = max(now + delay, self._sent_at.get(record, -math.inf) + (0.25 if is_probe else 1))
                earlier, asker = self._pending.get(record, (due, sender))
                self._pending[record] = min(due, earlier), asker if asker == sender else None
                self._sleep_scope.cancel()
        if not query.questions:
            # This packet holds the known answers that did not fit in the previous one.
            for record, ttl in known.items():
                if record in self._pending and self._pending[record][1] == sender and ttl > 60:
                    del self._pending[record]

    async def send_next(self) -> None:
        """Wait until answers are due, and send them."""
        while True:
            next_due = min((due for due, _ in self._pending.values()), default=math.inf)
            if next_due <= trio.current_time():
                break
            with trio.CancelScope(deadline=next_due) as self._sleep_scope:
                await trio.sleep_forever()
        now = trio.current_time()
        ready = [record for record, (due, _) in self._pending.items() if due <= now]
        for record in ready:
            del self._pending[record]
        answers = [
            record
            for record in ready
            if record in self._records_named(record.key) or record in self._negative_records(record.key)
        ]
        self._sent_at = {record: at for record, at in self._sent_at.items() if at > now - 1}
        self._sent_at.update(dict.fromkeys(answers, now))
        await self.link.send(records.responses(answers, self._additional_records(answers)))

    def _is_host(self, name: str) -> bool:
        return name == f"{self._registrar.host}.".lower()

    def _records_named(self, name: str) -> Iterable[DNSRecord]:
        """Return our records that have the given name, which is in lower case."""
        if self._is_host(name) and self._registrar.is_established:
            return self.address_records()
        return self._registrar.answers(name)

    def _answers_to(self, question: DNSQuestion) -> list[DNSRecord]:
        """Return the records that a question asks for, or else the record that says that there are none."""
        found = [record for record in self._records_named(question.key) if question.type in (record.type, ANY)]
        is_left_to_daemon = self._is_host(question.key) and question.type in self._daemon_types()
        return found if found or is_left_to_daemon else self._negative_records(question.key)

    def _daemon_types(self) -> set[int]:
        """Return the types of address that a daemon on this machine may still have for the host name."""
        return self.heard_types & {A if each.address.version == 4 else AAAA for each in self.link.interface.assigned}

    def _negative_records(self, name: str) -> list[DNSRecord]:
        """Return the NSEC record of the host name or of an instance name. Other names are not ours alone."""
        existing = list(self._records_named(name))
        types = {record.type for record in existing}
        if existing and self._is_host(name):
            return [records.negative_record(existing[0].name, types | self._daemon_types())]
        return [records.negative_record(existing[0].name, types)] if SRV in types else []

    def _additional_records(self, answers: list[DNSRecord]) -> list[DNSRecord]:
        """Return the records that the querier will want next (RFC 6763 section 12)."""
        if len(answers) > _MAX_ANSWERS_WITH_ADDITIONAL:
            return []
        instances = [
            each.alias_key for each in answers if isinstance(each, DNSPointer) and each.key != records.SERVICE_TYPES
        ]
        more = [record for name in instances for record in self._registrar.answers(name)]
        if any(isinstance(each, DNSService) or self._is_host(each.key) for each in (*answers, *more)):
            more += self.address_records()
            if len({record.type for record in self.address_records()} | self._daemon_types()) == 1:
                # The querier then does not wait for an address of the other version (RFC 6762 section 6.2).
                more += self._negative_records(f"{self._registrar.host}.".lower())
        return [record for record in dict.fromkeys(more) if record not in answers]


_TIME_FOR_GOODBYE = 2


class Responder:
    """Publishes service groups by multicast DNS on every usable link.

    It calls `renamed` when a group gets another name after a conflict, `host_taken` when another machine has the host
    name, and `failed` with the cause when a link cannot be used.
    """

    def __init__(
        self,
        host: str,
        nursery: trio.Nursery,
        *,
        renamed: Callable[[Hashable, str], None],
        host_taken: Callable[[], None],
        failed: Callable[[str], None],
    ) -> None:
        self._registrar = Registrar(host, renamed)
        self._nursery = nursery
        self._host_taken = host_taken
        self._failed = failed
        self._link_responders: dict[tuple[int, int], LinkResponder] = {}
        self._own_addresses: set[bytes] = set()
        self._announced_addresses: dict[tuple[int, int], tuple[IPAddress, ...]] = {}
        """The addresses last given on each link. They are kept when it closes, for a goodbye once it is back."""
        self._sleep_scope = trio.CancelScope()

    @property
    def has_links(self) -> bool:
        """Whether any link is open."""
        return bool(self._link_responders)

    def publish(self, owner: Hashable, group: ServiceGroup) -> None:
        """Add a service group, or replace the one that `owner` has."""
        self._registrar.publish(owner, group, trio.current_time())
        self._sleep_scope.cancel()

    def withdraw(self, owner: Hashable) -> None:
        """Remove the service group of `owner`, and say goodbye for its records."""
        self._registrar.withdraw(owner)
        self._sleep_scope.cancel()

    def probe_again(self, host: str | None = None) -> None:
        """Start probing for every name again, under a new host name if one is given."""
        self._registrar.probe_again(trio.current_time(), host)
        self._sleep_scope.cancel()

    def use_interfaces(self, interfaces: list[Interface], hosts: Collection[IPAddress]) -> None:
        """Open a link on each interface where a server that listens on `hosts` is reachable, and close the rest."""
        # Former addresses stay, since a daemon on this machine may be slower to drop them.
        self._own_addresses |= {each.address.packed for interface in interfaces for each in interface.assigned}
        before, self._link_responders = self._link_responders, {}
        for interface in interfaces:
            addresses = interface.addresses_to_announce(hosts)
            for version in {address.version for address in addresses}:
                key: tuple[int, int] = interface.number, version
                link_responder = before.pop(key, None)
                if link_responder:
                    link_responder.link.interface, link_responder.addresses = interface, addresses
                    self._link_responders[key] = link_responder
                    continue
                link = self._open_link(interface, version)
                if link:
                    self._link_responders[key] = LinkResponder(link, self._registrar, addresses)
                    self._nursery.start_soon(self._serve_link, self._link_responders[key])
                    self.probe_again()
        for link_responder in before.values():
            link_responder.link.close()
        for key, link_responder in self._link_responders.items():
            former = self._announced_addresses.get(key, link_responder.addresses)
            self._announced_addresses[key] = link_responder.addresses
            if set(former) != set(link_responder.addresses):
                work = partial(self._announce_addresses, link_responder, former)
                self._nursery.start_soon(self._try_sending, link_responder.link, work)

    async def run(self) -> None:
        """Probe and announce until cancelled, and then say goodbye."""
        leaving: list[DNSRecord] = []
        try:
            while True:
                with trio.CancelScope(deadline=self._registrar.next_due) as self._sleep_scope:
                    await trio.sleep_forever()
                leaving, probes, announcements = self._registrar.advance(trio.current_time())
                await self._send_everywhere(leaving, probes, announcements)
                self._registrar.sent(trio.current_time())
                leaving = []
        finally:
            with trio.CancelScope(deadline=trio.current_time() + _TIME_FOR_GOODBYE, shield=True):
                await self._send_everywhere(leaving + self._registrar.close(), [], [])
            for link_responder in self._link_responders.values():
                link_responder.link.close()

    async def _announce_addresses(self, link_responder: LinkResponder, former: tuple[IPAddress, ...]) -> None:
        """Say goodbye for the former addresses that are gone, and announce the present ones (RFC 6762 section 8.4).

        Address records are shared, so the new ones do not flush the old. They wait for a second, because a daemon on
        this machine would take an address that it has not yet noticed for a conflict.
        """
        for step in range(3):
            gone = [each for each in former if each not in link_responder.addresses]
            await link_responder.link.send(records.goodbyes(records.address_records(self._registrar.host, gone)))
            if step and self._registrar.is_established:
                await link_responder.link.send(records.responses(link_responder.address_records()))
            await trio.sleep(1)

    def _open_link(self, interface: Interface, version: int) -> Link | None:
        """Return a new link, or report the failure and return None."""
        try:
            return Link(interface, version)
        except OSError as error:
            self._failed(f"{interface.name}: {error.strerror}")
            return None

    async def _send_everywhere(
        self, goodbyes: list[DNSRecord], probes: list[DNSRecord], announcements: list[DNSRecord]
    ) -> None:
        """Send goodbyes, probes and announcements on all links at once."""
        async with trio.open_nursery() as nursery:
            for link_responder in self._link_responders.values():
                packets: Iterable[bytes] = chain(
                    records.goodbyes(goodbyes),
                    records.address_query(self._registrar.host) if probes else (),
                    records.probes(probes),
                    records.responses(announcements, link_responder.address_records()),
                )
                nursery.start_soon(self._try_sending, link_responder.link, partial(link_responder.link.send, packets))

    async def _try_sending(self, link: Link, work: Callable[[], Awaitable[None]]) -> None:
        """Run `work`, which sends on a link, and report a failure instead of raising it."""
        try:
            await work()
        except trio.ClosedResourceError:
            pass
        except OSError as error:
            self._failed(f"{link.interface.name}: {error.strerror}")

    async def _serve_link(self, link_responder: LinkResponder) -> None:
        """Receive and handle a link's packets until it is closed."""
        async with trio.open_nursery() as nursery:
            nursery.start_soon(self._send_answers, link_responder)
            with suppress(trio.ClosedResourceError, OSError):
                while True:
                    packet, sender = await link_responder.link.receive()
                    message = read_message(packet)
                    if not message:
                        continue
                    if message.is_query():
                        if message.is_probe() and self._registrar.handle_probe(message.answers(), trio.current_time()):
                            self._sleep_scope.cancel()
                        # Any address can be forged as a sender's, so one that cannot be reached is no fault of ours.
                        with suppress(OSError):
                            await link_responder.handle_query(message, sender)
                    elif sender[1] == PORT:
                        self._handle_response(message.answers(), link_responder)
            nursery.cancel_scope.cancel()

    async def _send_answers(self, link_responder: LinkResponder) -> None:
        """Send a link's answers as they fall due."""
        while True:
            await self._try_sending(link_responder.link, link_responder.send_next)

    def _handle_response(self, answers: list[DNSRecord], link_responder: LinkResponder) -> None:
        """Check another responder's answers for conflicts with our host name and our instance names."""
        host = f"{self._registrar.host}.".lower()
        addresses = {each.address for each in answers if isinstance(each, DNSAddress) and each.key == host and each.ttl}
        link_responder.heard_types |= {A if len(each) == 4 else AAAA for each in addresses & self._own_addresses}
        if addresses and addresses.isdisjoint(self._own_addresses):
            # The first machine keeps the name. We stop answering and probe, and take another name if it answers.
            if self._registrar.is_established:
                self.probe_again()
            else:
                self._host_taken()
        elif self._registrar.handle_response(answers, trio.current_time()):
            self._sleep_scope.cancel()
