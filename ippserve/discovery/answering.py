"""Answers the questions that are asked on one link (RFC 6762 sections 6 and 7)."""

import math
import random
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import trio
from zeroconf import (  # type: ignore[attr-defined]
    DNSIncoming,
    DNSPointer,
    DNSQuestion,
    DNSRecord,
    DNSService,
    NamePartTooLongException,
)

from ippserve.discovery.interfaces import IPAddress
from ippserve.discovery.mdns import records
from ippserve.discovery.mdns.link import PORT, Link
from ippserve.discovery.mdns.probing import Registrar

_MAX_ANSWERS_WITH_ADDITIONAL = 8
"""A response with more answers has no additional records. The querier then asks for those that it wants."""


class LinkResponder:
    """Answers the queries that arrive on one link (RFC 6762 sections 6 and 7)."""

    def __init__(self, link: Link, registrar: Registrar, addresses: tuple[IPAddress, ...]) -> None:
        self.link = link
        self.addresses = addresses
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
        answers = [record for record in ready if record in self._records_named(record.key)]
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
        return [record for record in self._records_named(question.key) if question.type in (record.type, records.ANY)]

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
        return [record for record in dict.fromkeys(more) if record not in answers]
