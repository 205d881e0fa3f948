"""The Subscription object (RFC 3995), and the notifications that it holds for `ippget` (RFC 3996)."""

from collections import deque
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import takewhile
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from ippserve.ipp import Attributes, IPPError, Status
from ippserve.model.description.subscriptions import snapshot_of
from ippserve.model.events import CUPS_EVENTS, PARENT_EVENTS, Event, Signal, Snapshot
from ippserve.model.service import Service, new_uuid

if TYPE_CHECKING:
    from ippserve.model.system import System

_MAX_NOTIFICATIONS = 10_000
K = TypeVar("K")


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


class Subscribers:
    def __init__(self, system: "System") -> None:
        self.changed: Signal[Subscription] = Signal()
        """Says that a subscription was made, has changed or has ended."""
        self._system = system
        self._by_service: dict[Service | None, dict[int, Subscription]] = {}
        self._by_job: dict[tuple[Service | None, int | None], dict[int, Subscription]] = {}
        """Under None are those of a service that are for no one job."""

    def of(self, service: Service | None) -> Collection[Subscription]:
        return self._by_service.get(service, {}).values()

    def find(self, service: Service, subscription_id: int) -> Subscription:
        if subscription := self._by_service.get(service, {}).get(subscription_id):
            return subscription
        raise IPPError(Status.CLIENT_ERROR_NOT_FOUND, f"There is no subscription {subscription_id}.")

    def find_anywhere(self, subscription_id: int) -> Subscription:
        """Return the subscription with this id, whichever printer it belongs to."""
        owners = (service for service, held in self._by_service.items() if subscription_id in held)
        return self.find(next(owners, None) or self._system, subscription_id)

    def __contains__(self, subscription: Subscription) -> bool:
        return subscription.id in self._by_service.get(subscription.service, ())

    def subscribe(
        self, service: Service, user: str, template: Attributes, job_id: int | None, resource_id: int | None
    ) -> Subscription:
        if 0 < (limit := self._system.limits.max_subscriptions) <= len(self.of(service)):
            message = f"The queue has its limit of {limit} subscriptions (MaxSubscriptions)."
            raise IPPError(Status.CLIENT_ERROR_TOO_MANY_SUBSCRIPTIONS, message)
        subscription = Subscription(service, self._system.new_id("subscription"), user, template, job_id, resource_id)
        if job_id is None:
            self.renew(subscription, template["notify-lease-duration"])
        else:
            self.keep(subscription)
        return subscription

    def renew(self, subscription: Subscription, lease: int) -> None:
        """A lease of 0 never ends (RFC 3995 section 5.3.8)."""
        subscription.template["notify-lease-duration"] = lease
        subscription.expires_at = self._system.clock.now() + lease if lease else None
        self.keep(subscription)

    def keep(self, subscription: Subscription) -> None:
        """Hold a subscription until it expires."""
        self._by_service.setdefault(subscription.service, {})[subscription.id] = subscription
        self._by_job.setdefault(_job_key(subscription), {})[subscription.id] = subscription
        self._system.clock.set_alarm(subscription, subscription.expires_at, lambda: self.cancel(subscription))
        self._announce(subscription)

    def cancel(self, subscription: Subscription) -> None:
        if subscription in self:
            _remove(self._by_service, subscription.service, subscription)
            _remove(self._by_job, _job_key(subscription), subscription)
        self._system.clock.clear_alarm(subscription)
        subscription.is_complete = True
        self._announce(subscription)

    def deliver(self, event: Event) -> None:
        """To the subscriptions of the event's printer, and to those of the system."""
        if not self._by_service:
            return
        snapshots: dict[frozenset[str], Snapshot] = {}
        for subscription in self._concerned_by(event):
            if (subscribed_event := subscription.subscribed_event(event)) and subscription.is_due(event):
                extras = frozenset(subscription.template.all("notify-attributes"))
                if extras not in snapshots:
                    snapshots[extras] = snapshot_of(event, self._system, extras)
                subscription.notify(subscribed_event, snapshots[extras])
                self._announce(subscription)
            if subscription.ends_with(event):
                # It stays for as long as the last event can be fetched (RFC 3996 section 8.1).
                subscription.is_complete = True
                subscription.expires_at = self._system.clock.now() + subscription.memory
                self.keep(subscription)

    def _concerned_by(self, event: Event) -> list[Subscription]:
        """Where every job has a subscription, a job's event does not visit those of all the others."""
        services = event.printer, self._system
        if event.job is None:
            return [each for service in services for each in self.of(service)]
        keys = (event.printer, None), (None, event.job.id), (self._system, None)
        return [each for key in keys for each in self._by_job.get(key, {}).values()]

    def _announce(self, subscription: Subscription) -> None:
        self.changed.emit(subscription)
        subscription.changed.emit()


def _job_key(subscription: Subscription) -> tuple[Service | None, int | None]:
    """Key a job's subscription by the job alone, so that it follows a job that moves to another queue."""
    return (None, subscription.job_id) if subscription.job_id else (subscription.service, None)


def _remove(index: dict[K, dict[int, Subscription]], key: K, subscription: Subscription) -> None:
    del index[key][subscription.id]
    if not index[key]:
        del index[key]
