"""Answers the questions that are asked on one link (RFC 6762 sections 6 and 7)."""

import math
import random
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import trio

from ippserve.discovery import records
from ippserve.discovery.codec import (
    DNSIncoming,
    DNSPointer,
    DNSQuestion,
    DNSRecord,
    DNSService,
    NamePartTooLongException,
)
from ippserve.discovery.interfaces import IPAddress
from ippserve.discovery.link import PORT, Link
from ippserve.discovery.probing import Zone

_FEW_ANSWERS = 8
"""More than these go without additional records, and the asker asks for those that it wants."""


class Answerer:
    def __init__(self, link: Link, zone: Zone, addresses: tuple[IPAddress, ...]) -> None:
        self.link = link
        self.addresses = addresses
        self._zone = zone
        self._pending: dict[DNSRecord, tuple[float, Any]] = {}
        """When each answer is due, and who asked for it, or None if several did."""
        self._sent_at: dict[DNSRecord, float] = {}
        self._waiting = trio.CancelScope()

    def address_records(self) -> list[DNSRecord]:
        return records.address_records(self._zone.host, self.addresses)

    async def hear(self, query: DNSIncoming, sender: Any) -> None:
        is_probe = query.is_probe()
        # The host name is not ours alone, so we do not defend it.
        questions = [each for each in dict.fromkeys(query.questions) if not (is_probe and self._is_host(each.key))]
        answers = dict.fromkeys(record for question in questions for record in self._answers_to(question))
        if sender[1] != PORT:
            if answers:
                found = list(answers)
                # A question is sent back as it came, and one whose name was not UTF-8 may no longer fit.
                with suppress(NamePartTooLongException):
                    packet = records.unicast_response(query.id, questions, found, self._additional(found))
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
                self._waiting.cancel()
        if not query.questions:
            # The known answers that did not fit in the packet before this one.
            for record, ttl in known.items():
                if record in self._pending and self._pending[record][1] == sender and ttl > 60:
                    del self._pending[record]

    async def send_next(self) -> None:
        """Wait until answers are due, and send them."""
        while (due := min((due for due, _ in self._pending.values()), default=math.inf)) > trio.current_time():
            with trio.CancelScope(deadline=due) as self._waiting:
                await trio.sleep_forever()
        now = trio.current_time()
        ready = [record for record, (due, _) in self._pending.items() if due <= now]
        for record in ready:
            del self._pending[record]
        answers = [record for record in ready if record in self._named(record.key)]
        self._sent_at = {record: at for record, at in self._sent_at.items() if at > now - 1} | dict.fromkeys(
            answers, now
        )
        await self.link.send(records.responses(answers, self._additional(answers)))

    def _is_host(self, name: str) -> bool:
        return name == f"{self._zone.host}.".lower()

    def _named(self, name: str) -> Iterable[DNSRecord]:
        return self.address_records() if self._is_host(name) and self._zone.is_established else self._zone.answers(name)

    def _answers_to(self, question: DNSQuestion) -> list[DNSRecord]:
        return [record for record in self._named(question.key) if question.type in (record.type, records.ANY)]

    def _additional(self, answers: list[DNSRecord]) -> list[DNSRecord]:
        """What the asker will want next (RFC 6763 section 12)."""
        if len(answers) > _FEW_ANSWERS:
            return []
        instances = [
            each.alias_key for each in answers if isinstance(each, DNSPointer) and each.key != records.SERVICE_TYPES
        ]
        more = [record for name in instances for record in self._zone.answers(name)]
        if any(isinstance(each, DNSService) or self._is_host(each.key) for each in (*answers, *more)):
            more += self.address_records()
        return [record for record in dict.fromkeys(more) if record not in answers]
