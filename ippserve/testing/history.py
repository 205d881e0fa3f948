"""Records the jobs and requests that reach a `VirtualPrinter`, and waits for more."""

from collections.abc import Callable
from typing import TypeVar

import trio

from ippserve.base.safe_text import escaped
from ippserve.ipp import JobState, Op, PrinterState
from ippserve.model import Event, Job, Signal
from ippserve.model.job_holds import NEEDS_MEDIA
from ippserve.operations import Components
from ippserve.operations.exchange import Exchange
from ippserve.testing.snapshots import Request

__tracebackhide__ = True  # In pytest's report, an error belongs to the line of the test.

T = TypeVar("T")

_MOST_LISTED = 20


class History:
    """Keeps every job and request that has reached the printer. Only the server's thread uses it."""

    def __init__(self, components: Components) -> None:
        (self.printer, *_) = components.system.printers.values()
        self.jobs: dict[int, Job] = {}
        self.exchanges: dict[Exchange, None] = {}
        """The requests, in the order in which they began."""
        self._returned: set[Job | Exchange] = set()
        self._changed: Signal[()] = Signal()
        components.system.events.listen(self._on_event)
        # A request that a fault leaves hanging has arrived too, and one that is malformed is seen only at its end.
        components.interceptors.insert(0, self._on_arrival)
        components.exchanges.listen(self._record)

    def job(self, job_id: int | None) -> Job:
        """Return the job with this id, or with None the first unfinished job. Raises `ValueError` if there is none."""
        job = next(iter(self.printer.jobs.in_order()), None) if job_id is None else self.jobs.get(job_id)
        if job is None:
            what = "unfinished job" if job_id is None else f"job {job_id}"
            raise ValueError(f"there is no {what}; wait_for_job() waits for one to arrive")
        return job

    async def wait_for_job(self, job_id: int | None, state: JobState | None, timeout: float) -> Job:
        """Wait until a job is in `state`, or without `state` until it is finished, held or stopped, and return it.

        Without `job_id`, this is the oldest such job that no earlier wait has returned.
        """

        def find() -> Job | None:
            jobs = (
                job for job in self.jobs.values() if job.id == job_id or (job_id is None and job not in self._returned)
            )
            if state:
                return next((job for job in jobs if job.state == state), None)
            return next(filter(_is_at_rest, jobs), None)

        subject = f"Job {job_id} was not" if job_id is not None else "No new job was"
        job = await self._wait(find, timeout, f"{subject} {state or 'finished, held or stopped'}")
        self._returned.add(job)
        return job

    async def wait_for_request(self, operation: Op | None, timeout: float) -> Exchange:
        """Wait for a request, and return the oldest that no earlier wait has returned."""

        def find() -> Exchange | None:
            fresh = (each for each in self.exchanges if each not in self._returned)
            return next((each for each in fresh if operation in (None, each.request and each.request.code)), None)

        exchange = await self._wait(find, timeout, f"No new {f'{operation} ' if operation else ''}request came")
        self._returned.add(exchange)
        return exchange

    async def _wait(self, find: Callable[[], T | None], timeout: float, failure: str) -> T:
        """Call `find` after each change until it returns something. Raises `TimeoutError`, with what did arrive."""
        deadline = trio.current_time() + timeout
        while (found := find()) is None:
            if trio.current_time() >= deadline:
                raise TimeoutError("\n".join(map(escaped, [f"{failure} within {timeout:g} s.", *self._summary()])))
            with trio.move_on_at(deadline) as scope, self._changed.listening(scope.cancel):
                await trio.sleep_forever()
        return found

    def _summary(self) -> list[str]:
        """Return the lines that tell the printer's state and what has arrived."""
        if not (self.exchanges or self.jobs):
            return [f"No IPP request has reached {self.printer.system.origin.ipp(self.printer.path)}."]
        return [
            f"The printer is {self.printer.state} ({', '.join(self.printer.reasons)}).",
            *_titled_list("Requests", [_request_line(Request._of(each)) for each in self.exchanges]),
            *_titled_list("Jobs", [_job_line(job, job in self._returned) for job in self.jobs.values()]),
            *(_why_held(job) for job in list(self.jobs.values())[-_MOST_LISTED:] if NEEDS_MEDIA in job.reasons),
        ]

    def _on_event(self, event: Event) -> None:
        if event.job:
            self.jobs[event.job.id] = event.job
        self._changed.emit()

    async def _on_arrival(self, exchange: Exchange) -> None:
        self._record(exchange)

    def _record(self, exchange: Exchange) -> None:
        """Record a request, and wake those who wait."""
        self.exchanges[exchange] = None
        self._changed.emit()


def _is_at_rest(job: Job) -> bool:
    """Return whether a job has all its documents, and will go no further until someone acts."""
    if job.is_incoming:
        return False
    is_moving = job.printer.state != PrinterState.STOPPED and not job.printer.hardware.is_stalled
    return not (is_moving and job.state in (JobState.PENDING, JobState.PROCESSING))


def _titled_list(title: str, lines: list[str]) -> list[str]:
    """Return a titled list of the last few lines."""
    if not lines:
        return [f"{title}: none."]
    count = f", the last {_MOST_LISTED} of {len(lines)}" if len(lines) > _MOST_LISTED else ""
    return [f"{title}{count}:", *(f"  {line}" for line in lines[-_MOST_LISTED:])]


def _request_line(request: Request) -> str:
    """Return a line that tells a request's operation and outcome."""
    message = request.response and request.response.operation.first("status-message")
    return f"{request.operation or 'Not IPP'}: {request._outcome}{f' ({message})' if message else ''}"


def _why_held(job: Job) -> str:
    """Return the sentences that tell why a job waits for paper, and what a test can do about it."""
    loaded = ", ".join(map(str, job.printer.attributes.all("media-ready"))) or "nothing"
    advice = 'Load it with update({"media-ready": [...]}), or make the printer with load_any_media=True.'
    if job.printer.hardware.empty_trays or job.printer.hardware.loads_any_media:
        advice = 'Fill the trays with recover("media-empty").'
    return f"Job {job.id} is held. {job.message} The trays have {loaded}. {advice}"


def _job_line(job: Job, was_awaited: bool) -> str:
    """Return a line that tells a job's name and state."""
    reasons = ", ".join(sorted(job.reasons)) or "none"
    return f'{job.id} "{job.details["job-name"]}": {job.state} ({reasons}){", already waited for" * was_awaited}'
