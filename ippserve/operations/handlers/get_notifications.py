"""Get-Notifications, the delivery method `ippget` (RFC 3996)."""

from itertools import zip_longest

from ippserve.auth.roles import Role
from ippserve.ipp import Attribute, Attributes, GroupTag, JobState, Op, Status
from ippserve.model import Service, Subscription
from ippserve.model.description import describe_subscription
from ippserve.model.events import Snapshot
from ippserve.model.subscription import Notification
from ippserve.operations.call import Call, wait_until
from ippserve.operations.handlers.subscription import may_watch, names_whole_server
from ippserve.operations.table import operation

# Short enough for the 30 seconds after which CUPS, and many a reverse proxy, give up on a silent server.
WAIT_SECONDS = 25
# The PWG's ippproxy sleeps for `notify-get-interval` between requests, and for 30 seconds if that is 0 or missing.
_PROXY_INTERVAL_SECONDS = 1
_NON_JOB_PREFIXES = ("notify-", "printer-up-time", "printer-current-time", "printer-state", "queued-job-count")
_SUBSCRIPTION_ATTRIBUTES = frozenset(
    {
        "notify-subscription-id",
        "notify-subscription-uuid",
        "notify-system-uri",
        "notify-charset",
        "notify-natural-language",
        "notify-user-data",
    }
)


@operation(
    Op.GET_NOTIFICATIONS,
    "RFC 3996 5",
    target=Service,
    role=Role.USER,
    requires=("notify-subscription-ids",),
    takes=("notify-sequence-numbers", "notify-wait"),
)
async def get_notifications(call: Call[Service]) -> None:
    """Send the subscriptions' events. With `notify-wait`, wait for the first; the client then asks again."""
    ids, numbers = call.operation["notify-subscription-ids"], call.operation.all("notify-sequence-numbers")
    first_numbers = {
        _find_subscription(call, subscription_id): number or 1
        for subscription_id, number in zip_longest(ids, numbers[: len(ids)])
    }
    for subscription in first_numbers:
        call.requester.require(Role.OWNER, subscription.service, subscription, "read a subscription's events")

    def are_complete() -> bool:
        return all(subscription.is_complete for subscription in first_numbers)

    def has_something_to_report() -> bool:
        return are_complete() or any(
            _visible_notifications(call, subscription, first) for subscription, first in first_numbers.items()
        )

    if call.operation.get("notify-wait"):
        await wait_until(
            has_something_to_report,
            [subscription.changed for subscription in first_numbers],
            WAIT_SECONDS,
            call.wait_closed,
        )

    is_of_system = call.target is call.system and not names_whole_server(call)
    call.reply.operation["system-up-time" if is_of_system else "printer-up-time"] = call.service.up_time()
    if are_complete():
        call.reply.status = Status.SUCCESSFUL_OK_EVENTS_COMPLETE
    # Section 5.2.1: every response leaves Event Wait Mode, and the interval is no shorter than an event's life.
    call.reply.operation["notify-get-interval"] = max(subscription.event_life for subscription in first_numbers)
    if any("job-fetchable" in subscription.template.all("notify-events") for subscription in first_numbers):
        call.reply.operation["notify-get-interval"] = _PROXY_INTERVAL_SECONDS
    for subscription, first in first_numbers.items():
        for notification in _visible_notifications(call, subscription, first):
            call.reply.add(GroupTag.EVENT_NOTIFICATION, _describe(call, subscription, notification))


def _find_subscription(call: Call[Service], subscription_id: int) -> Subscription:
    """Return the target's subscription with this id, or any queue's if the request names the whole server."""
    if names_whole_server(call):
        return call.system.subscriptions.find_anywhere(subscription_id)
    return call.system.subscriptions.find(call.target, subscription_id)


def _visible_notifications(call: Call[Service], subscription: Subscription, first: int) -> list[Notification]:
    """Return the notifications from `first` on, without those of queues that the requester may not use."""
    notifications = subscription.notifications(first)
    if subscription.service is not call.system or call.requester.is_operator:
        return notifications

    def is_visible(snapshot: Snapshot) -> bool:
        printer = call.system.printers.get(snapshot.path.lower())
        # Who could use a deleted queue is no longer known, so its jobs stay hidden.
        return may_watch(call, printer) if printer else snapshot.owner is None

    return [each for each in notifications if is_visible(each.snapshot)]


def _describe(call: Call[Service], subscription: Subscription, notification: Notification) -> list[Attribute]:
    """Return the attributes of a notification that the requester may read (section 5.2, table 3)."""
    privacy, snapshot = call.components.privacy, notification.snapshot
    own = describe_subscription(subscription, call.origin, _SUBSCRIPTION_ATTRIBUTES)
    attributes = Attributes(privacy.visible("subscription", own, call.requester, subscription.user))
    attributes.setdefault("notify-user-data", b"")
    if snapshot.path != call.system.path:
        attributes["notify-printer-uri"] = call.origin.ipp(snapshot.path)
    attributes["notify-sequence-number"] = notification.sequence_number
    attributes["notify-subscribed-event"] = notification.subscribed_event
    of_event = list(snapshot.attributes.attributes())
    if snapshot.restriction:
        of_event = _restricted_event(call, snapshot)
    if snapshot.owner is not None:
        of_event = privacy.visible_in_event(of_event, call.requester, snapshot.owner)
    return [*attributes.attributes(), *of_event]


def _restricted_event(call: Call[Service], snapshot: Snapshot) -> list[Attribute]:
    """Return an event's attributes without those that its job's restriction hides.

    Every attribute that is not known to be the printer's or the event's own is taken to be the job's.
    """
    attributes = Attributes(snapshot.attributes)
    if not call.requester.is_administrator:
        attributes["notify-text"] = f"Job {attributes['job-id']} is {JobState.describe(attributes['job-state'])}."
    of_others = [each for each in attributes.attributes() if each.name.startswith(_NON_JOB_PREFIXES)]
    of_job = [each for each in attributes.attributes() if not each.name.startswith(_NON_JOB_PREFIXES)]
    return [*of_others, *call.filter_restricted(snapshot.restriction, of_job)]
