"""Events from a printer that has no subscriptions, found by comparing what it says from one time to the next."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from ippserve.client.results import Event, Job
from ippserve.client.session import GONE, Session, jobs_in
from ippserve.ipp import Attributes, GroupTag, IPPError, JobState, Op, PrinterState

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
