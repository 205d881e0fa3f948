"""Streams a printer's events, from a subscription if the printer offers one and otherwise by polling."""

import math
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Self

from ippserve.client.errors import NoAnswer
from ippserve.client.results import Event, Job, integer
from ippserve.client.runtime import run_blocking
from ippserve.client.session import GONE, Session, job_target, jobs_in
from ippserve.ipp import Attributes, Group, GroupTag, IPPError, JobState, Message, Op, PrinterState, Status

_JOB_EVENTS = ("job-created", "job-state-changed", "job-completed")
_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 2.0
LEASE = 300
"""The lease to ask for, in seconds. It is how long a subscription outlives a client that was killed."""
_PROGRESS = "job-impressions-completed", "job-state-message"
_JOB_STATUS = ["job-id", "job-name", "job-state", "job-state-reasons", *_PROGRESS]
_PRINTER_STATUS = ["printer-state", "printer-state-reasons", "printer-is-accepting-jobs"]
# RFC 3995 section 5.3.3.4: a subscription to the wider event also gets the narrower one.
_WIDER_EVENT = {
    "job-created": "job-state-changed",
    "job-completed": "job-state-changed",
    "job-stopped": "job-state-changed",
    "printer-stopped": "printer-state-changed",
}


class AsyncEvents:
    """Yields the events that `AsyncClient.events` asked for. Enter it with `async with`, then use `async for`."""

    def __init__(
        self, session: Session, names: Sequence[str], job: Job | int | str | None, timeout: float | None
    ) -> None:
        self._session = session
        self._target = None if job is None else job_target(job)
        if self._target:
            self._names = list(dict.fromkeys([*(names or _JOB_EVENTS), "job-completed"]))
        else:
            self._names = list(names or (*_JOB_EVENTS, "printer-state-changed"))
        self._timeout = math.inf if timeout is None else timeout
        self._deadline = math.inf
        self._job: Job | None = None
        self._source: Subscription | Poller | None = None
        self._ready: deque[Event] = deque()
        self._ended = False

    async def __aenter__(self) -> Self:
        self._deadline = time.monotonic() + self._timeout
        if self._target:
            operation = {**self._target, "requested-attributes": _JOB_STATUS}
            self._job = self._session.job_in(await self._session.send(Op.GET_JOB_ATTRIBUTES, operation))
            self._ready += self._end_if_finished(self._job.id, self._job)
        if not self._ended:
            await self._subscribe()
        return self

    async def __aexit__(self, *exception: object) -> None:
        source = self._source
        self._source = None
        self._ended = True
        if isinstance(source, Subscription):
            await source.cancel()

    @property
    def has_more(self) -> bool:
        """Whether the next event is here already, so that reading it takes no request."""
        return bool(self._ready)

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Event:
        pause = _FIRST_PAUSE
        while not self._ready:
            if self._ended:
                raise StopAsyncIteration
            asked = time.monotonic()
            self._ready += await self._collect(self._deadline - asked)
            if self._ready or self._ended:
                continue
            now = time.monotonic()
            if now >= self._deadline:
                what = f"job {self._job.id} has not finished" if self._job else "there were no more events"
                raise TimeoutError(f"{what} within {self._timeout:g} seconds")
            # A printer that answers at once suggests when to ask again, but the minute that CUPS suggests is too long.
            await self._session.runtime.sleep(max(0, min(asked + pause, self._deadline) - now))
            pause = min(pause * 2, _LONGEST_PAUSE)
        return self._ready.popleft()

    async def _subscribe(self) -> None:
        """Subscribe to the events, or start polling if the printer refuses the subscription."""
        subscription = Subscription(self._session, self._names, self._job.id if self._job else None)
        if await subscription.create():
            self._source = subscription
        else:
            self._source = Poller(self._session, self._names, self._job)
            await self._source.start()

    async def _collect(self, max_wait: float) -> list[Event]:
        """Return the new events, waiting up to `max_wait` seconds for one. Replace a subscription that is gone."""
        if self._source is None:
            raise RuntimeError("events are read inside the `with` block of client.events()")
        if isinstance(self._source, Poller):
            return self._accept(await self._source.collect())
        # A job that ended before its subscription began will never send an event, so look before waiting for one.
        events = await self._source.collect(0 if self._job else max_wait)
        if self._job and not events:
            job = await _get_job_status(self._session, self._job.id)
            final = self._end_if_finished(self._job.id, job)
            if final:
                late = self._without_other_jobs(await self._source.collect(0) or [])
                return late if any(map(self._is_end_of_job, late)) else late + final
            if events is not None:
                events = await self._source.collect(max_wait)
        if events is None:
            await self._subscribe()
        return self._accept(events or [])

    def _accept(self, events: list[Event]) -> list[Event]:
        """Return the events that concern the caller, and end the stream if they show that its job has finished."""
        events = self._without_other_jobs(events)
        self._ended = bool(self._job) and any(map(self._is_end_of_job, events))
        return events

    def _without_other_jobs(self, events: list[Event]) -> list[Event]:
        """Return the events without those of other jobs, which CUPS sends even to a subscription for one job."""
        return [each for each in events if not (self._job and each.job) or each.job.id == self._job.id]

    @staticmethod
    def _is_end_of_job(event: Event) -> bool:
        """Return whether an event says that its job has finished."""
        return event.name == "job-completed" or bool(event.job and event.job.finished)

    def _end_if_finished(self, job_id: int, job: Job | None) -> list[Event]:
        """End the stream if its job has finished or been forgotten, and return the last event, if any, as a list."""
        self._ended = job is None or job.finished
        status = job.attributes if job else Attributes({"job-id": job_id})
        return [_make_event("job-completed", status)] if self._ended else []


class Events:
    """Yields the events that `Client.events` asked for. Enter it with `with`, and read it with `for`."""

    def __init__(self, events: AsyncEvents) -> None:
        self._events = events

    def __enter__(self) -> Self:
        run_blocking(self._events.__aenter__())
        return self

    def __exit__(self, *exception: object) -> None:
        run_blocking(self._events.__aexit__())

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Event:
        try:
            return run_blocking(self._events.__anext__())
        except StopAsyncIteration:
            raise StopIteration from None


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


class Poller:
    """Finds the events of a printer that has no subscriptions, by comparing each of its answers with the last."""

    def __init__(self, session: Session, names: Sequence[str], job: Job | None) -> None:
        self._session = session
        self._names = names
        self._job_id = job.id if job else None
        self._jobs = {job.id: job} if job else {}
        self._printer = Attributes()

    async def start(self) -> None:
        """Record the present state of the printer and its jobs, so that only later changes become events."""
        if not self._job_id:
            await self.collect()

    async def collect(self) -> list[Event]:
        """Poll the printer once, and return an event for each change that was asked for."""
        changes = list(self._job_changes(await self._get_jobs()))
        changes += self._printer_changes(await self._get_printer())
        return [
            _make_event(name, attributes)
            for name, attributes in changes
            if name in self._names or _WIDER_EVENT.get(name) in self._names
        ]

    async def _get_printer(self) -> Attributes:
        """Return the printer's status. The printer is asked only if printer events are wanted."""
        if not any(name.startswith("printer-") for name in self._names):
            return self._printer
        response = await self._session.send(Op.GET_PRINTER_ATTRIBUTES, {"requested-attributes": _PRINTER_STATUS})
        # Some printers send everything, and their clock would count as a change.
        return Attributes(response.group(GroupTag.PRINTER).named(_PRINTER_STATUS))

    async def _get_jobs(self) -> dict[int, Job]:
        """Return by id the job that is being followed, or else every job if job events are wanted."""
        wanted = {"requested-attributes": _JOB_STATUS}
        if self._job_id:
            job = await _get_job_status(self._session, self._job_id)
            return {job.id: job} if job else {}
        if not any(name.startswith("job-") for name in self._names):
            return {}
        # In this order, a job that finishes between the two requests is in both lists, not in neither.
        jobs = jobs_in(await self._session.send(Op.GET_JOBS, wanted))
        with suppress(IPPError):
            jobs += jobs_in(await self._session.send(Op.GET_JOBS, {"which-jobs": "completed", **wanted}))
        return {job.id: job for job in jobs}

    def _job_changes(self, jobs: dict[int, Job]) -> Iterator[tuple[str, Attributes]]:
        """Yield an event's name and attributes for each job that has changed since the last poll."""
        known, self._jobs = self._jobs, jobs
        for job_id in sorted(known.keys() | jobs.keys()):
            before, now = known.get(job_id), jobs.get(job_id)
            if before and before.finished:
                continue
            if not now:
                # A printer without a history forgets a job as it ends, and so does not say how it ended.
                yield "job-completed", Attributes({"job-id": job_id})
                continue
            if not before:
                yield "job-created", now.attributes
            if now.finished:
                yield "job-completed", now.attributes
            elif before and (now.state, now.reasons) != (before.state, before.reasons):
                stopped = now.state == JobState.PROCESSING_STOPPED and before.state != JobState.PROCESSING_STOPPED
                yield "job-stopped" if stopped else "job-state-changed", now.attributes
            elif before and now.attributes.named(_PROGRESS) != before.attributes.named(_PROGRESS):
                yield "job-progress", now.attributes

    def _printer_changes(self, now: Attributes) -> Iterator[tuple[str, Attributes]]:
        """Yield an event's name and attributes if the printer's status has changed since the last poll."""
        before, self._printer = self._printer, now
        if before and now != before:
            was_stopped = before.get("printer-state") == PrinterState.STOPPED
            stopped = now.get("printer-state") == PrinterState.STOPPED and not was_stopped
            yield "printer-stopped" if stopped else "printer-state-changed", now


async def _get_job_status(session: Session, job_id: int) -> Job | None:
    """Return a job with the attributes of its status, or None if the printer has forgotten it."""
    try:
        response = await session.send(Op.GET_JOB_ATTRIBUTES, {"job-id": job_id, "requested-attributes": _JOB_STATUS})
    except IPPError as error:
        if error.status in GONE:
            return None
        raise
    return session.job_in(response, job_id)


def _make_event(name: str, status: Attributes) -> Event:
    """Return an event as the printer would have sent it."""
    attributes = Attributes({"notify-subscribed-event": name})
    attributes.update(status)
    return Event(attributes)
