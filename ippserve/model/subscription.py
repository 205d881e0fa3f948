"""Subscriptions (RFC 3995): their leases, their events, and the notifications kept for `ippget` (RFC 3996)."""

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
    """One event as a subscription keeps it."""

    sequence_number: int
    subscribed_event: str
    moment: float
    snapshot: Snapshot


@dataclass(eq=False)
class Subscription:
    """A client's request for notifications of the events of a printer, a job, a resource or the system."""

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
    """Whether no more events will come, because the subscription, its job or its resource has ended."""

    changed: Signal[()] = field(default_factory=Signal, init=False)  # type: ignore[assignment]
    _progress_at: dict[int, float] = field(default_factory=dict, init=False)
    """For each job, when its progress was last reported, if there is a `notify-time-interval`."""
    _notifications: deque[Notification] = field(default_factory=lambda: deque(maxlen=_MAX_NOTIFICATIONS), init=False)

    @property
    def event_life(self) -> int:
        """The seconds for which a client can count on fetching an event (`ippget-event-life`)."""
        return int(self.service.attributes.first("ippget-event-life", 60))

    @property
    def retention(self) -> int:
        """The seconds for which an event is kept: long enough for a client that comes back just as its life ends."""
        return 2 * self.event_life

    def subscribed_event(self, event: Event) -> str | None:
        """Return the keyword of `notify-events` that an event matches, if any (RFC 3995 section 5.3.3.5)."""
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
        """Return whether to report an event now, and if so count it as sent.

        `notify-time-interval` spaces out a job's progress events (RFC 3995 section 5.3.9).
        """
        interval = self.template.first("notify-time-interval")
        if not (interval and event.job and event.name == "job-progress"):
            return True
        now = self.service.system.clock.now()
        self._progress_at = {job_id: at for job_id, at in self._progress_at.items() if 0 <= now - at < interval}
        if event.job.id in self._progress_at:
            return False
        self._progress_at[event.job.id] = now
        return True

    def ends_with(self, event: Event) -> bool:
        """Return whether an event ends the job or the resource that the subscription is for."""
        if event.name == "job-completed" and event.job:
            return event.job.id == self.job_id
        return (
            event.name == "resource-canceled" and event.resource is not None and event.resource.id == self.resource_id
        )

    def notify(self, subscribed_event: str, snapshot: Snapshot) -> None:
        """Keep a notification under the next sequence number."""
        self.sequence_number += 1
        now = self.service.system.clock.now()
        self._notifications.append(Notification(self.sequence_number, subscribed_event, now, snapshot))
        self._forget_old()

    def notifications(self, first_sequence_number: int = 1) -> list[Notification]:
        """Return the notifications that are still kept, from a sequence number on."""
        self._forget_old()
        news = takewhile(lambda each: each.sequence_number >= first_sequence_number, reversed(self._notifications))
        return list(news)[::-1]

    def _forget_old(self) -> None:
        clock = self.service.system.clock
        oldest = clock.now() - self.retention
        while self._notifications and clock.corrected(self._notifications[0].moment) < oldest:
            self._notifications.popleft()


class SubscriptionRegistry:
    """All the subscriptions of a server. It ends their leases and delivers events to them."""

    def __init__(self, system: "System") -> None:
        self.changed: Signal[Subscription] = Signal()
        """Emitted when a subscription was made, has changed or has ended."""
        self._system = system
        self._by_service: dict[Service | None, dict[int, Subscription]] = {}
        self._by_job: dict[tuple[Service | None, int | None], dict[int, Subscription]] = {}
        """The subscriptions by `_job_key`. Those that are not for a job are under their service and None."""

    def of(self, service: Service | None) -> Collection[Subscription]:
        """Return the subscriptions of a printer or of the system."""
        return self._by_service.get(service, {}).values()

    def find(self, service: Service, subscription_id: int) -> Subscription:
        """Return a service's subscription with this id, or raise `IPPError`."""
        subscription = self._by_service.get(service, {}).get(subscription_id)
        if subscription:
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
        """Create a subscription, or raise `IPPError` if the service has reached `MaxSubscriptions`."""
        limit = self._system.limits.max_subscriptions
        if 0 < limit <= len(self.of(service)):
            message = f"The queue has its limit of {limit} subscriptions (MaxSubscriptions)."
            raise IPPError(Status.CLIENT_ERROR_TOO_MANY_SUBSCRIPTIONS, message)
        subscription = Subscription(service, self._system.new_id("subscription"), user, template, job_id, resource_id)
        if job_id is None:
            self.renew(subscription, template["notify-lease-duration"])
        else:
            self.keep(subscription)
        return subscription

    def renew(self, subscription: Subscription, lease: int) -> None:
        """Start a new lease of this many seconds. A lease of 0 never ends (RFC 3995 section 5.3.8)."""
        subscription.template["notify-lease-duration"] = lease
        subscription.expires_at = self._system.clock.now() + lease if lease else None
        self.keep(subscription)

    def keep(self, subscription: Subscription) -> None:
        """Add or update a subscription, and arrange to cancel it when it expires."""
        self._by_service.setdefault(subscription.service, {})[subscription.id] = subscription
        self._by_job.setdefault(_job_key(subscription), {})[subscription.id] = subscription
        self._system.clock.set_alarm(subscription, subscription.expires_at, lambda: self.cancel(subscription))
        self._announce(subscription)

    def correct_leases(self) -> None:
        """Move the end of each lease by as much as the clock was set back since it began."""
        for subscription in [each for held in self._by_service.values() for each in held.values()]:
            if subscription.expires_at:
                subscription.expires_at = self._system.clock.corrected(subscription.expires_at)
                self.keep(subscription)

    def cancel(self, subscription: Subscription) -> None:
        """End a subscription and remove it."""
        if subscription in self:
            _remove(self._by_service, subscription.service, subscription)
            _remove(self._by_job, _job_key(subscription), subscription)
        self._system.clock.clear_alarm(subscription)
        subscription.is_complete = True
        self._announce(subscription)

    def deliver(self, event: Event) -> None:
        """Give an event to the matching subscriptions of its printer and of the system."""
        if not self._by_service:
            return
        snapshots: dict[frozenset[str], Snapshot] = {}
        for subscription in self._candidates_for(event):
            subscribed_event = subscription.subscribed_event(event)
            if subscribed_event and subscription.is_due(event):
                extras = frozenset(subscription.template.all("notify-attributes"))
                if extras not in snapshots:
                    snapshots[extras] = snapshot_of(event, self._system, extras)
                subscription.notify(subscribed_event, snapshots[extras])
                self._announce(subscription)
            if subscription.ends_with(event):
                # It stays for as long as the last event can be fetched (RFC 3996 section 8.1).
                subscription.is_complete = True
                subscription.expires_at = self._system.clock.now() + subscription.retention
                self.keep(subscription)

    def _candidates_for(self, event: Event) -> list[Subscription]:
        """Return the subscriptions that may want an event.

        Those for other jobs are not visited, which matters when every job has one.
        """
        services = event.printer, self._system
        if event.job is None:
            return [each for service in services for each in self.of(service)]
        keys = (event.printer, None), (None, event.job.id), (self._system, None)
        return [each for key in keys for each in self._by_job.get(key, {}).values()]

    def _announce(self, subscription: Subscription) -> None:
        """Tell the listeners that a subscription has changed."""
        self.changed.emit(subscription)
        subscription.changed.emit()


def _job_key(subscription: Subscription) -> tuple[Service | None, int | None]:
    """Key a job's subscription by the job alone, so that it follows a job that moves to another queue."""
    return (None, subscription.job_id) if subscription.job_id else (subscription.service, None)


def _remove(index: dict[K, dict[int, Subscription]], key: K, subscription: Subscription) -> None:
    """Remove a subscription from an index, and its key too if nothing else is under it."""
    del index[key][subscription.id]
    if not index[key]:
        del index[key]
