"""All the subscriptions of a server: their leases, and which of them an event goes to."""

from collections.abc import Collection
from typing import TYPE_CHECKING, TypeVar

from ippserve.ipp import Attributes, IPPError, Status
from ippserve.model.description.events import snapshot_of
from ippserve.model.events import Event, Signal
from ippserve.model.service import Service
from ippserve.model.subscription import Snapshot, Subscription

if TYPE_CHECKING:
    from ippserve.model.system import System

K = TypeVar("K")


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
