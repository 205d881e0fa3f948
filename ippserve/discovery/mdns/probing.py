"""Probes for instance names, announces them and resolves conflicts (RFC 6762 sections 8 and 9). It does no I/O."""

import math
import random
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from zeroconf import DNSRecord  # type: ignore[attr-defined]

from ippserve.discovery.mdns.records import SERVICE_TYPES, precedence, service_records, type_record
from ippserve.discovery.services import ServiceGroup, next_name
from ippserve.transport.mdns_message import PTR, SRV

_PROBES = 3
_WAITS = (0.25, 0.25, 0.25, 1, math.inf)
"""The seconds to wait after each step of a registration: three probes, then two announcements."""
_MANY_CONFLICTS, _WAIT_AFTER_MANY = 15, 5


@dataclass(eq=False)
class _Registration:
    """The progress of one service group through probing and announcing."""

    owner: Hashable
    group: ServiceGroup
    name: str = ""
    records: list[DNSRecord] = field(default_factory=list)
    """The records that are to be published."""
    announced: list[DNSRecord] = field(default_factory=list)
    """The records that were announced, and that others may have cached."""
    step: int = 0
    due: float = 0
    announced_at: float = -math.inf
    conflicts: int = 0

    @property
    def services(self) -> list[DNSRecord]:
        """Return the SRV records."""
        return [record for record in self.records if record.type == SRV]


class OutgoingRecords(NamedTuple):
    """The records that are due to be sent, by the kind of packet."""

    goodbyes: list[DNSRecord]
    probes: list[DNSRecord]
    announcements: list[DNSRecord]


class Registrar:
    """Probes for and announces the names of service groups, and holds the records that may be given as answers.

    All registrations advance side by side, so that many take no longer than one.
    """

    def __init__(self, host: str, renamed: Callable[[Hashable, str], None]) -> None:
        self.host = host
        self._renamed = renamed
        self._registrations: dict[Hashable, _Registration] = {}
        self._by_instance: dict[str, _Registration] = {}
        self._answers: dict[str, dict[DNSRecord, None]] = {}
        self._goodbyes: list[DNSRecord] = []
        self._sending: list[_Registration] = []
        # Machines that are switched on together must not probe together.
        self._delay = random.uniform(0, 0.25)

    def publish(self, owner: Hashable, group: ServiceGroup, now: float) -> None:
        """Add a service group, or replace the one that `owner` has. Only a new name is probed for."""
        registration = self._registrations.setdefault(owner, _Registration(owner, group))
        before, registration.group = registration.group, group
        if not registration.name or group.name not in (before.name, registration.name):
            self._start_probing(registration, group.name, now + self._delay)
            return
        records = service_records(group, registration.name, self.host)
        if records != registration.records:
            registration.records = records
            if registration.step > _PROBES:
                registration.step, registration.due = _PROBES, max(now, registration.announced_at + 1)

    def withdraw(self, owner: Hashable) -> None:
        """Remove the service group of `owner`, and schedule goodbyes for its records."""
        registration = self._registrations.pop(owner, None)
        if registration:
            self._release(registration)

    def probe_again(self, now: float, host: str | None = None) -> None:
        """Start probing for every name again, after a change of network or under a new host name."""
        self.host = host or self.host
        due = now + random.uniform(0.1, 0.35)
        for registration in self._registrations.values():
            self._stop_answering(registration)
            registration.records = service_records(registration.group, registration.name, self.host)
            registration.step, registration.due = 0, due

    def close(self) -> list[DNSRecord]:
        """Withdraw everything, and return the records that need a goodbye."""
        for owner in list(self._registrations):
            self.withdraw(owner)
        return self.advance(0).goodbyes

    @property
    def is_established(self) -> bool:
        """Return whether any registration has finished probing, which also confirms the host name."""
        return bool(self._answers)

    @property
    def next_due(self) -> float:
        """Return the time at which `advance` should next be called."""
        return (
            0
            if self._goodbyes
            else min((registration.due for registration in self._registrations.values()), default=math.inf)
        )

    def advance(self, now: float) -> OutgoingRecords:
        """Take each registration that is due one step on, and return the records to send. Call `sent` afterwards."""
        due = OutgoingRecords(self._goodbyes, [], [])
        self._goodbyes = []
        self._sending = [registration for registration in self._registrations.values() if registration.due <= now]
        for registration in self._sending:
            if registration.step < _PROBES:
                due.probes.extend(registration.services)
            else:
                due.goodbyes.extend(_records_needing_goodbye(registration.announced, registration.records))
                self._stop_answering(registration)
                for record in registration.records:
                    self._answers.setdefault(record.key, {})[record] = None
                due.announcements.extend(registration.records)
                if not registration.announced and registration.name != registration.group.name:
                    self._renamed(registration.owner, registration.name)
                registration.announced, registration.announced_at = registration.records, now
            registration.step, registration.due = registration.step + 1, math.inf
        return due

    def sent(self, now: float) -> None:
        """Schedule the next steps, now that the records from `advance` have been sent.

        The waits count from this moment, because thousands of records take a while to send.
        """
        for registration in self._sending:
            if registration.due == math.inf:
                registration.due = now + _WAITS[registration.step - 1]

    def answers(self, name: str) -> Iterable[DNSRecord]:
        """Return the announced records that have the given name, which is in lower case."""
        if name == SERVICE_TYPES:
            return [type_record(key) for key in self._answers if key.count(".") == 3]
        return self._answers.get(name, ())

    def handle_response(self, records: Iterable[DNSRecord], now: float) -> bool:
        """Resolve conflicts with another responder's records, and return whether there were any.

        A name that was announced is probed for again. A name that was being probed for is replaced by the next one.
        """
        found = [self._conflicting_registration(record) for record in records if record.ttl]
        conflicting = dict.fromkeys(each for each in found if each)
        for registration in conflicting:
            if self._is_answering(registration):
                self._stop_answering(registration)
                registration.step, registration.due = 0, now
            elif registration.step:
                registration.conflicts += 1
                # The PTR records now lead to the winner, so a goodbye for them would withdraw its service.
                registration.announced = [record for record in registration.announced if record.type != PTR]
                wait = _WAIT_AFTER_MANY if registration.conflicts >= _MANY_CONFLICTS else 0
                self._start_probing(registration, next_name(registration.name), now + wait)
        return bool(conflicting)

    def handle_probe(self, records: list[DNSRecord], now: float) -> bool:
        """Break ties with another host that probes for our names, and return whether we lost any.

        The loser waits for a second and probes again (RFC 6762 section 8.2).
        """
        lost = False
        for record in records:
            registration = self._conflicting_registration(record)
            if registration and registration.step and not self._is_answering(registration):
                ours = [precedence(each) for each in registration.services if each.key == record.key]
                if ours < sorted(precedence(each) for each in records if each.key == record.key):
                    registration.step, registration.due = 0, now + 1
                    lost = True
        return lost

    def _conflicting_registration(self, record: DNSRecord) -> _Registration | None:
        """Return the registration that a received record conflicts with, if any.

        Only SRV records count. They tell servers apart, whereas a TXT record of our own may come back after it has
        changed.
        """
        registration = self._by_instance.get(record.key) if record.type == SRV else None
        return registration if registration and record not in registration.records else None

    def _start_probing(self, registration: _Registration, name: str, due: float) -> None:
        """Restart a registration under `name`, or under the next name that none of our other groups has."""
        self._release(registration)
        while any(f"{name}.{each.type}.local.".lower() in self._by_instance for each in registration.group.services):
            name = next_name(name)
        registration.name = name
        registration.records = service_records(registration.group, name, self.host)
        registration.step, registration.due = 0, due
        self._by_instance.update((record.key, registration) for record in registration.services)

    def _release(self, registration: _Registration) -> None:
        """Give up a registration's name, and schedule goodbyes for what it announced."""
        self._stop_answering(registration)
        self._goodbyes += registration.announced
        registration.announced = []
        for record in registration.services:
            del self._by_instance[record.key]

    def _is_answering(self, registration: _Registration) -> bool:
        """Return whether a registration's records are being given as answers."""
        return any(record.key in self._answers for record in registration.services)

    def _stop_answering(self, registration: _Registration) -> None:
        """Remove a registration's records from those that are given as answers."""
        for record in registration.announced:
            records = self._answers.get(record.key)
            if records is not None:
                records.pop(record, None)
                if not records:
                    del self._answers[record.key]


def _records_needing_goodbye(before: list[DNSRecord], after: list[DNSRecord]) -> list[DNSRecord]:
    """Return the records of `before` that must be withdrawn when `after` is announced.

    A unique record that has a successor needs no goodbye, because the successor flushes it from caches.
    """
    replaced = {(record.key, record.type) for record in after if record.unique}
    return [record for record in before if record not in after and (record.key, record.type) not in replaced]
