"""Events from a printer that has no subscriptions, found by comparing what it says from one time to the next."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from ippserve.client.results import Event, Job
from ippserve.client.session import GONE, Session, jobs_in
from ippserve.ipp import Attributes, GroupTag, IPPError, JobState, Op, PrinterState

_PROGRESS = "job-impressions-completed", "job-state-message"
JOB_STATUS = ["job-id", "job-name", "job-state", "job-state-reasons", *_PROGRESS]
_PRINTER_STATUS = ["printer-state", "printer-state-reasons", "printer-is-accepting-jobs"]

# RFC 3995 section 5.3.3.4: a subscription to the wider event also gets the narrower one.
_WIDER = {
    "job-created": "job-state-changed",
    "job-completed": "job-state-changed",
    "job-stopped": "job-state-changed",
    "printer-stopped": "printer-state-changed",
}


class Poller:
    def __init__(self, session: Session, names: Sequence[str], job: Job | None) -> None:
        self._session = session
        self._names = names
        self._job_id = job.id if job else None
        self._jobs = {job.id: job} if job else {}
        self._printer = Attributes()

    async def start(self) -> None:
        """Note how things stand, so that only changes count."""
        if not self._job_id:
            await self.collect()

    async def collect(self) -> list[Event]:
        changes = [*self._job_changes(await self._get_jobs()), *self._printer_changes(await self._get_printer())]
        return [
            event(name, attributes)
            for name, attributes in changes
            if name in self._names or _WIDER.get(name) in self._names
        ]

    async def _get_printer(self) -> Attributes:
        if not any(name.startswith("printer-") for name in self._names):
            return self._printer
        response = await self._session.send(Op.GET_PRINTER_ATTRIBUTES, {"requested-attributes": _PRINTER_STATUS})
        # Some printers send everything, and their clock would count as a change.
        return Attributes(response.group(GroupTag.PRINTER).named(_PRINTER_STATUS))

    async def _get_jobs(self) -> dict[int, Job]:
        wanted = {"requested-attributes": JOB_STATUS}
        if self._job_id:
            job = await job_status(self._session, self._job_id)
            return {job.id: job} if job else {}
        if not any(name.startswith("job-") for name in self._names):
            return {}
        # In this order, a job that finishes between the two requests is in both lists, not in neither.
        jobs = jobs_in(await self._session.send(Op.GET_JOBS, wanted))
        with suppress(IPPError):
            jobs += jobs_in(await self._session.send(Op.GET_JOBS, {"which-jobs": "completed", **wanted}))
        return {job.id: job for job in jobs}

    def _job_changes(self, jobs: dict[int, Job]) -> Iterator[tuple[str, Attributes]]:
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
                stopped = now.state == JobState.PROCESSING_STOPPED != before.state
                yield "job-stopped" if stopped else "job-state-changed", now.attributes
            elif before and now.attributes.named(_PROGRESS) != before.attributes.named(_PROGRESS):
                yield "job-progress", now.attributes

    def _printer_changes(self, now: Attributes) -> Iterator[tuple[str, Attributes]]:
        before, self._printer = self._printer, now
        if before and now != before:
            stopped = now.get("printer-state") == PrinterState.STOPPED != before.get("printer-state")
            yield "printer-stopped" if stopped else "printer-state-changed", now


async def job_status(session: Session, job_id: int) -> Job | None:
    """None if the printer has forgotten the job."""
    try:
        response = await session.send(Op.GET_JOB_ATTRIBUTES, {"job-id": job_id, "requested-attributes": JOB_STATUS})
    except IPPError as error:
        if error.status in GONE:
            return None
        raise
    return session.job_in(response, job_id)


def event(name: str, status: Attributes) -> Event:
    """An event as the printer would have sent it."""
    attributes = Attributes({"notify-subscribed-event": name})
    attributes.update(status)
    return Event(attributes)
