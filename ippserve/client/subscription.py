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
"""In seconds. It is how long a subscription outlives a client that was killed."""


class Subscription:
    def __init__(self, session: Session, names: Sequence[str], job_id: int | None, known_id: int = 0) -> None:
        """With `known_id` it is one that a job's own request made, and needs no `create`."""
        self._session = session
        self._names = names
        self._job_id = job_id
        self._id = known_id
        self._next_number = 1
        self._renew_at = math.inf

    async def create(self) -> bool:
        """False if the printer will not have it."""
        template = Group(GroupTag.SUBSCRIPTION, {"notify-pull-method": "ippget", "notify-events": list(self._names)})
        self._id, self._next_number = 0, 1
        with suppress(IPPError):
            if self._job_id:
                job = {"notify-job-id": self._job_id}
                response = await self._session.send(Op.CREATE_JOB_SUBSCRIPTIONS, job, [template])
            else:
                template["notify-lease-duration"] = LEASE
                response = await self._session.send(Op.CREATE_PRINTER_SUBSCRIPTIONS, {}, [template])
                self._note_lease(response)
            self._id = integer(response.group(GroupTag.SUBSCRIPTION), "notify-subscription-id")
        return bool(self._id)

    async def collect(self, patience: float) -> list[Event] | None:
        """The new events, waiting up to `patience` seconds for one. None if the subscription is no more."""
        try:
            if time.monotonic() >= self._renew_at:
                await self._renew()
            response = await self._get(min(patience, self._renew_at - time.monotonic(), self._session.timeout))
        except IPPError as error:
            if error.status == Status.SERVER_ERROR_BUSY:
                return []
            if error.status in GONE:
                self._id = 0
                return None
            raise
        events = []
        for group in response.groups_of(GroupTag.EVENT_NOTIFICATION):
            if (number := integer(group, "notify-sequence-number", self._next_number)) >= self._next_number:
                self._next_number = number + 1
                events.append(Event(Attributes(group)))
        return events

    async def cancel(self) -> None:
        if self._id:
            await self._session.tidy_up(Op.CANCEL_SUBSCRIPTION, {"notify-subscription-id": self._id})
            self._id = 0

    async def _get(self, patience: float) -> Message:
        operation = {"notify-subscription-ids": self._id, "notify-sequence-numbers": self._next_number}
        if patience > 0:
            with suppress(NoAnswer):
                return await self._session.send(
                    Op.GET_NOTIFICATIONS, {**operation, "notify-wait": True}, timeout=patience
                )
        # Asking without a wait tells a printer that has nothing to say from one that has gone.
        return await self._session.send(Op.GET_NOTIFICATIONS, operation)

    async def _renew(self) -> None:
        template = Group(GroupTag.SUBSCRIPTION, {"notify-lease-duration": LEASE})
        operation = {"notify-subscription-id": self._id}
        self._note_lease(await self._session.send(Op.RENEW_SUBSCRIPTION, operation, [template]))

    def _note_lease(self, response: Message) -> None:
        """The printer may grant another lease than was asked for, and 0 is one without end."""
        granted = integer(response.operation, "notify-lease-duration", LEASE)
        granted = integer(response.group(GroupTag.SUBSCRIPTION), "notify-lease-duration", granted)
        self._renew_at = time.monotonic() + granted / 2 if granted > 0 else math.inf
