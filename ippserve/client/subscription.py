"""Events from a printer that keeps them for us (RFC 3995, and RFC 3996 for `ippget`)."""

import math
import time
from collections.abc import Sequence
from contextlib import suppress

from ippserve.client.errors import NoAnswer
from ippserve.client.results import Event, integer
from ippserve.client.session import GONE, Session
from ippserve.ipp import Attributes, Group, GroupTag, IPPError, Message, Op, Status

LEASE = 300
"""The lease to ask for, in seconds. It is how long a subscription outlives a client that was killed."""


class Subscription:
    """Gets events from a subscription at the printer (RFC 3995) by the `ippget` method (RFC 3996)."""

    def __init__(self, session: Session, names: Sequence[str], job_id: int | None, known_id: int = 0) -> None:
        """Prepare a subscription. `known_id` names one that was made with its job, and so needs no `create`."""
        self._session = session
        self._names = names
        self._job_id = job_id
        self._id = known_id
        self._next_number = 1
        self._renew_at = math.inf

    async def create(self) -> bool:
        """Create the subscription, and return whether the printer accepted it."""
        template = Group(GroupTag.SUBSCRIPTION, {"notify-pull-method": "ippget", "notify-events": list(self._names)})
        self._id, self._next_number = 0, 1
        with suppress(IPPError):
            if self._job_id:
                job = {"notify-job-id": self._job_id}
                response = await self._session.send(Op.CREATE_JOB_SUBSCRIPTIONS, job, [template])
            else:
                template["notify-lease-duration"] = LEASE
                response = await self._session.send(Op.CREATE_PRINTER_SUBSCRIPTIONS, {}, [template])
                self._plan_renewal(response)
            self._id = integer(response.group(GroupTag.SUBSCRIPTION), "notify-subscription-id")
        return bool(self._id)

    async def collect(self, max_wait: float) -> list[Event] | None:
        """Return the new events, waiting up to `max_wait` seconds for one, or None if the subscription is gone."""
        try:
            if time.monotonic() >= self._renew_at:
                await self._renew()
            until_renewal = self._renew_at - time.monotonic()
            response = await self._get_notifications(min(max_wait, until_renewal, self._session.timeout))
        except IPPError as error:
            if error.status == Status.SERVER_ERROR_BUSY:
                return []
            if error.status in GONE:
                self._id = 0
                return None
            raise
        events = []
        for group in response.groups_of(GroupTag.EVENT_NOTIFICATION):
            number = integer(group, "notify-sequence-number", self._next_number)
            if number >= self._next_number:
                self._next_number = number + 1
                events.append(Event(Attributes(group)))
        return events

    async def cancel(self) -> None:
        """Cancel the subscription, if there is one. A failure is ignored."""
        if self._id:
            await self._session.send_cleanup(Op.CANCEL_SUBSCRIPTION, {"notify-subscription-id": self._id})
            self._id = 0

    async def _get_notifications(self, max_wait: float) -> Message:
        """Send Get-Notifications, asking the printer to wait for an event if `max_wait` is above 0."""
        operation = {"notify-subscription-ids": self._id, "notify-sequence-numbers": self._next_number}
        if max_wait > 0:
            with suppress(NoAnswer):
                return await self._session.send(
                    Op.GET_NOTIFICATIONS, {**operation, "notify-wait": True}, timeout=max_wait
                )
        # Asking without a wait tells a printer that has nothing to say from one that has gone.
        return await self._session.send(Op.GET_NOTIFICATIONS, operation)

    async def _renew(self) -> None:
        """Renew the subscription's lease."""
        template = Group(GroupTag.SUBSCRIPTION, {"notify-lease-duration": LEASE})
        operation = {"notify-subscription-id": self._id}
        self._plan_renewal(await self._session.send(Op.RENEW_SUBSCRIPTION, operation, [template]))

    def _plan_renewal(self, response: Message) -> None:
        """Plan a renewal for when half the lease has passed.

        The printer may grant a different lease from the one that was asked for. A lease of 0 never ends.
        """
        granted = integer(response.operation, "notify-lease-duration", LEASE)
        granted = integer(response.group(GroupTag.SUBSCRIPTION), "notify-lease-duration", granted)
        self._renew_at = time.monotonic() + granted / 2 if granted > 0 else math.inf
