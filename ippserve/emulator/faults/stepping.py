"""Moves the jobs of a stalled queue by hand, as the scheduler and the simulator would."""

from collections.abc import Sequence

import trio

from ippserve.emulator.faults.rules import Rule, RuleError
from ippserve.ipp import IPPError, JobState
from ippserve.model import Event, Job, Printer
from ippserve.operations import Components
from ippserve.processing import simulator
from ippserve.transform import DocumentError


class Stepper:
    def __init__(self, components: Components) -> None:
        self._components = components
        self._started: set[Job] = set()
        """The jobs that are processing though nothing prints them."""
        self._has_work = trio.Event()

    async def run(self) -> None:
        """Until cancelled: stop a job that a client cancels. Once its queue recovers, a job is the scheduler's."""
        with self._components.system.events.listening(self._on_event):
            while True:
                self._has_work = trio.Event()
                for job in list(self._started):
                    self._look_at(job)
                await self._has_work.wait()

    async def prepare(self, rule: Rule, printers: Sequence[Printer]) -> None:
        """Count the pages of the job that a step will move. Raises `RuleError`."""
        job = _job_for(rule, printers)
        try:
            await simulator.count_pages(job, self._components.store.spool, self._components.workers)
        except (DocumentError, OSError) as error:
            if rule.name in ("next", "page"):
                raise RuleError(f"the pages of job {job.id} cannot be counted: {error}") from None

    def step(self, rule: Rule, printers: Sequence[Printer]) -> None:
        """Raises `RuleError`."""
        job = _job_for(rule, printers)
        try:
            self._move(job, rule)
        except IPPError as error:
            raise RuleError(error.message, "step") from None

    def _move(self, job: Job, rule: Rule) -> None:
        match rule.name:
            case "next" if job.state == JobState.PROCESSING:
                if not self._print_page(job):
                    self._complete(job)
            case "next" | "processing":
                self._start(job)
            case "page":
                self._start(job)
                if not self._print_page(job):
                    raise RuleError(f'Job {job.id} has no page left to print; the next step is "completed".', "step")
            case "completed":
                self._start(job)
                self._complete(job)
            case "processing-stopped":
                job.suspend()
            case "pending-held":
                job.hold("indefinite")
            case "pending" if job.state == JobState.PROCESSING_STOPPED:
                job.resume()
            case "pending":
                job.release()
                job.stopped()
            case "canceled":
                job.cancel("job-canceled-at-device")
                job.stopped()
            case "aborted":
                job.abort(rule.keys.get("message", ""), rule.keys.get("reason", "aborted-by-system"))

    def _start(self, job: Job) -> None:
        printer = job.printer
        if job.state == JobState.PROCESSING:
            return
        if printer.is_out_of_order:
            raise RuleError(f"Cannot start job {job.id}. {printer.message}", "step")
        if (current := printer.jobs.current) and current is not job:
            raise RuleError(f"Cannot start job {job.id}: job {current.id} is printing.", "step")
        job.start()
        self._started.add(job)
        if _is_counted(job):
            simulator.lay_out(job)

    def _print_page(self, job: Job) -> bool:
        """Returns false if there is none. The page may jam."""
        if not _is_counted(job):
            raise RuleError(f"The pages of job {job.id} are not counted yet; `Faults.apply` waits for that.", "step")
        for part in simulator.lay_out(job):
            for sheets in simulator.pages_left(part):
                simulator.begin_page(part)
                if not job.should_stop:
                    simulator.end_page(part, sheets)
                return True
        return False

    def _complete(self, job: Job) -> None:
        for part in simulator.lay_out(job) if _is_counted(job) else ():
            simulator.finish(part)
        job.complete()

    def _on_event(self, event: Event) -> None:
        if self._started:
            self._has_work.set()

    def _look_at(self, job: Job) -> None:
        if job.is_being_canceled:
            job.stopped()
        if job.state != JobState.PROCESSING or not job.printer.hardware.is_stalled:
            self._started.discard(job)


def _is_counted(job: Job) -> bool:
    return all(document.counts.pages for document in job.unprinted())


def _job_for(rule: Rule, printers: Sequence[Printer]) -> Job:
    stalled = [printer for printer in printers if printer.hardware.is_stalled]
    if not stalled:
        raise RuleError('jobs are moving by themselves; before sending one, add the rule "fault: stall"', "step")
    wanted = rule.keys.get("job")
    for printer in stalled:
        for job in list(printer.jobs.in_order()):
            if wanted in (None, job.id):
                return job
    raise RuleError(f"there is no unfinished job{f' {wanted}' if wanted else ''} to step", "job")
