"""The names that the server claims and the records that it has under them (RFC 6762 sections 8 and 9). No I/O."""

import math
import random
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from ippserve.discovery.codec import DNSRecord
from ippserve.discovery.records import PTR, SERVICE_TYPES, SRV, precedence, records_of, type_record
from ippserve.discovery.services import Offer, next_name

_PROBES = 3
_WAITS = (0.25, 0.25, 0.25, 1, math.inf)
"""The seconds after each step of a claim: three probes, then two announcements."""
_MANY_CONFLICTS, _WAIT_AFTER_MANY = 15, 5


@dataclass(eq=False)
class _Claim:
    owner: Hashable
    offer: Offer
    name: str = ""
    records: list[DNSRecord] = field(default_factory=list)
    """What it is to have."""
    announced: list[DNSRecord] = field(default_factory=list)
    """What others may have cached."""
    step: int = 0
    due: float = 0
    announced_at: float = -math.inf
    conflicts: int = 0

    @property
    def services(self) -> list[DNSRecord]:
        return [record for record in self.records if record.type == SRV]


class Due(NamedTuple):
    goodbyes: list[DNSRecord]
    probes: list[DNSRecord]
    announcements: list[DNSRecord]


class Zone:
    """All claims advance side by side, so that many take no longer than one."""

    def __init__(self, host: str, renamed: Callable[[Hashable, str], None]) -> None:
        self.host = host
        self._renamed = renamed
        self._claims: dict[Hashable, _Claim] = {}
        self._by_instance: dict[str, _Claim] = {}
        self._answers: dict[str, dict[DNSRecord, None]] = {}
        self._goodbyes: list[DNSRecord] = []
        self._sending: list[_Claim] = []
        # Machines that are switched on together must not probe together.
        self._delay = random.uniform(0, 0.25)

    def publish(self, owner: Hashable, offer: Offer, now: float) -> None:
        """Add an offer, or replace the one that `owner` has."""
        claim = self._claims.setdefault(owner, _Claim(owner, offer))
        before, claim.offer = claim.offer, offer
        if not claim.name or offer.name not in (before.name, claim.name):
            self._start(claim, offer.name, now + self._delay)
        elif (records := records_of(offer, claim.name, self.host)) != claim.records:
            claim.records = records
            if claim.step > _PROBES:
                claim.step, claim.due = _PROBES, max(now, claim.announced_at + 1)

    def withdraw(self, owner: Hashable) -> None:
        if claim := self._claims.pop(owner, None):
            self._release(claim)

    def probe_again(self, now: float, host: str | None = None) -> None:
        """After a change of network, or under another host name."""
        self.host, due = host or self.host, now + random.uniform(0.1, 0.35)
        for claim in self._claims.values():
            self._stop_answering(claim)
            claim.records = records_of(claim.offer, claim.name, self.host)
            claim.step, claim.due = 0, due

    def close(self) -> list[DNSRecord]:
        """Withdraw everything, and give the records that need a goodbye."""
        for owner in list(self._claims):
            self.withdraw(owner)
        return self.advance(0).goodbyes

    @property
    def is_established(self) -> bool:
        """Whether any claim is past its probes, and the host name with it."""
        return bool(self._answers)

    @property
    def next_due(self) -> float:
        return 0 if self._goodbyes else min((claim.due for claim in self._claims.values()), default=math.inf)

    def advance(self, now: float) -> Due:
        """What is to be sent now. `sent` must follow."""
        due = Due(self._goodbyes, [], [])
        self._goodbyes, self._sending = [], [claim for claim in self._claims.values() if claim.due <= now]
        for claim in self._sending:
            if claim.step < _PROBES:
                due.probes.extend(claim.services)
            else:
                due.goodbyes.extend(_dropped(claim.announced, claim.records))
                self._stop_answering(claim)
                for record in claim.records:
                    self._answers.setdefault(record.key, {})[record] = None
                due.announcements.extend(claim.records)
                if not claim.announced and claim.name != claim.offer.name:
                    self._renamed(claim.owner, claim.name)
                claim.announced, claim.announced_at = claim.records, now
            claim.step, claim.due = claim.step + 1, math.inf
        return due

    def sent(self, now: float) -> None:
        """Waits count from here, since thousands of records take a while to send."""
        for claim in self._sending:
            if claim.due == math.inf:
                claim.due = now + _WAITS[claim.step - 1]

    def answers(self, name: str) -> Iterable[DNSRecord]:
        """The records of a name in lower case."""
        if name == SERVICE_TYPES:
            return [type_record(key) for key in self._answers if key.count(".") == 3]
        return self._answers.get(name, ())

    def hear_response(self, records: Iterable[DNSRecord], now: float) -> bool:
        """Whether one of our names turned out to be disputed."""
        disputed = {claim: None for record in records if record.ttl and (claim := self._rival_of(record))}
        for claim in disputed:
            if self._is_answering(claim):
                self._stop_answering(claim)
                claim.step, claim.due = 0, now
            elif claim.step:
                claim.conflicts += 1
                # The listings now lead to the winner, so a goodbye for them would be one in its name.
                claim.announced = [record for record in claim.announced if record.type != PTR]
                self._start(claim, next_name(claim.name), now + _WAIT_AFTER_MANY * (claim.conflicts >= _MANY_CONFLICTS))
        return bool(disputed)

    def hear_probe(self, records: list[DNSRecord], now: float) -> bool:
        """Whether we must wait for another that is probing for one of our names (RFC 6762 section 8.2)."""
        lost = False
        for record in records:
            if (claim := self._rival_of(record)) and claim.step and not self._is_answering(claim):
                ours = [precedence(each) for each in claim.services if each.key == record.key]
                if ours < sorted(precedence(each) for each in records if each.key == record.key):
                    claim.step, claim.due, lost = 0, now + 1, True
        return lost

    def _rival_of(self, record: DNSRecord) -> _Claim | None:
        """Only SRV counts: it tells servers apart, and a TXT record of our own may come back after it has changed."""
        claim = self._by_instance.get(record.key) if record.type == SRV else None
        return claim if claim and record not in claim.records else None

    def _start(self, claim: _Claim, name: str, due: float) -> None:
        self._release(claim)
        while any(f"{name}.{each.type}.local.".lower() in self._by_instance for each in claim.offer.services):
            name = next_name(name)
        claim.name, claim.records, claim.step, claim.due = name, records_of(claim.offer, name, self.host), 0, due
        self._by_instance.update((record.key, claim) for record in claim.services)

    def _release(self, claim: _Claim) -> None:
        self._stop_answering(claim)
        self._goodbyes += claim.announced
        claim.announced = []
        for record in claim.services:
            del self._by_instance[record.key]

    def _is_answering(self, claim: _Claim) -> bool:
        return any(record.key in self._answers for record in claim.services)

    def _stop_answering(self, claim: _Claim) -> None:
        for record in claim.announced:
            if (records := self._answers.get(record.key)) is not None:
                records.pop(record, None)
                if not records:
                    del self._answers[record.key]


def _dropped(before: list[DNSRecord], after: list[DNSRecord]) -> list[DNSRecord]:
    """A unique record that has a successor needs no goodbye: the successor flushes it."""
    replaced = {(record.key, record.type) for record in after if record.unique}
    return [record for record in before if record not in after and (record.key, record.type) not in replaced]
