"""The Subscription object (RFC 3995), and the notifications that it holds for `ippget` (RFC 3996)."""

from collections import deque
from dataclasses import dataclass, field
from itertools import takewhile
from typing import NamedTuple

from ippserve.ipp import Attributes
from ippserve.model.events import CUPS_EVENTS, PARENT_EVENTS, Event, Signal
from ippserve.model.identifiers import new_uuid
from ippserve.model.restriction import Restriction
from ippserve.model.service import Service

_MAX_NOTIFICATIONS = 10_000


class Snapshot(NamedTuple):
    """The state of things at an event. Every subscription that got the event shares it."""

    attributes: Attributes
    path: str
    """Of the printer, or the system, that it happened to."""
    owner: str | None
    """Of the job that it happened to."""
    restriction: Restriction | None = None


class Notification(NamedTuple):
    sequence_number: int
    subscribed_event: str
    moment: float
    snapshot: Snapshot


@dataclass(eq=False)
class Subscription:
    service: Service
    id: int
    user: str
    template: Attributes
    job_id: int | None = None
    resource_id: int | None = None
    uuid: str = field(default_factory=new_uuid)
    expires_at: float | None = None
    sequence_number: int = 0
    is_complete: bool = False
    """No more events will come: its job or resource has ended, or it has itself."""

    changed: Signal[()] = field(default_factory=Signal, init=False)  # type: ignore[assignment]
    _progress_at: dict[int, float] = field(default_factory=dict, init=False)
    """For each job, when its progress was last reported, if there is a `notify-time-interval`."""
    _notifications: deque[Notification] = field(default_factory=lambda: deque(maxlen=_MAX_NOTIFICATIONS), init=False)

    @property
    def event_life(self) -> int:
        return int(self.service.attributes.first("ippget-event-life", 60))

    @property
    def memory(self) -> int:
        """Seconds for which an event is kept: long enough for a client that comes back just as its life ends."""
        return 2 * self.event_life

    def subscribed_event(self, event: Event) -> str | None:
        """The keyword of `notify-events` that an event matches, if any (RFC 3995 section 5.3.3.5)."""
        printer_ids = self.template.all("notify-printer-ids")
        if (
            self.is_complete
            or (self.job_id and event.job and event.job.id != self.job_id)
            or (self.resource_id and event.resource and event.resource.id != self.resource_id)
            or (printer_ids and event.printer and event.printer.id not in printer_ids)
        ):
            return None
        wanted = self.template.all("notify-events")
        names = CUPS_EVENTS.get(event.name), event.name, PARENT_EVENTS.get(event.name)
        return next((name for name in names if name in wanted), None)

    def is_due(self, event: Event) -> bool:
        """`notify-time-interval` spaces out a job's progress (RFC 3995 section 5.3.9). What is due counts as sent."""
        interval = self.template.first("notify-time-interval")
        if not (interval and event.job and event.name == "job-progress"):
            return True
        now = self.service.system.clock.now()
        self._progress_at = {job_id: at for job_id, at in self._progress_at.items() if now - at < interval}
        if event.job.id in self._progress_at:
            return False
        self._progress_at[event.job.id] = now
        return True

    def ends_with(self, event: Event) -> bool:
        if event.name == "job-completed" and event.job:
            return event.job.id == self.job_id
        return (
            event.name == "resource-canceled" and event.resource is not None and event.resource.id == self.resource_id
        )

    def notify(self, subscribed_event: str, snapshot: Snapshot) -> None:
        self.sequence_number += 1
        now = self.service.system.clock.now()
        self._notifications.append(Notification(self.sequence_number, subscribed_event, now, snapshot))
        self._forget_old()

    def notifications(self, first_sequence_number: int = 1) -> list[Notification]:
        self._forget_old()
        news = takewhile(lambda each: each.sequence_number >= first_sequence_number, reversed(self._notifications))
        return list(news)[::-1]

    def _forget_old(self) -> None:
        oldest = self.service.system.clock.now() - self.memory
        while self._notifications and self._notifications[0].moment < oldest:
            self._notifications.popleft()
