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
    """Carries out `step` rules."""

    def __init__(self, components: Components) -> None:
        self._components = components
        self._started: set[Job] = set()
        """The jobs that a step has put in the processing state, and that nothing is printing."""
        self._has_work = trio.Event()

    async def run(self) -> None:
        """Stop the stepped jobs that clients cancel, until cancelled.

        Once a job's queue recovers from its stall, the scheduler takes the job over.
        """
        with self._components.system.events.listening(self._on_event):
            while True:
                self._has_work = trio.Event()
                for job in list(self._started):
                    self._check_job(job)
                await self._has_work.wait()

    async def prepare(self, rule: Rule, printers: Sequence[Printer]) -> None:
        """Count the pages of the job that a step will move. Raises `RuleError`."""
        job = _job_to_step(rule, printers)
        try:
            await simulator.count_pages(job, self._components.store.spool, self._components.workers)
        except (DocumentError, OSError) as error:
            if rule.name in ("next", "page"):
                raise RuleError(f"the pages of job {job.id} cannot be counted: {error}") from None

    def step(self, rule: Rule, printers: Sequence[Printer]) -> None:
        """Move a job as a `step` rule says. Raises `RuleError` if that is not possible."""
        job = _job_to_step(rule, printers)
        try:
            self._move(job, rule)
        except IPPError as error:
            raise RuleError(error.message, "step") from None

    def _move(self, job: Job, rule: Rule) -> None:
        """Make the change of state that the rule names."""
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
        """Put a job in the processing state, unless it is there already."""
        printer = job.printer
        if job.state == JobState.PROCESSING:
            return
        if printer.is_out_of_order:
            raise RuleError(f"Cannot start job {job.id}. {printer.message}", "step")
        current = printer.jobs.current
        if current and current is not job:
            raise RuleError(f"Cannot start job {job.id}: job {current.id} is printing.", "step")
        job.start()
        self._started.add(job)
        if _pages_are_counted(job):
            simulator.lay_out(job)

    def _print_page(self, job: Job) -> bool:
        """Print a job's next page, which may jam. Return false if no page is left."""
        if not _pages_are_counted(job):
            raise RuleError(f"The pages of job {job.id} are not counted yet; `Faults.apply` waits for that.", "step")
        for part in simulator.lay_out(job):
            for sheets in simulator.pages_left(part):
                simulator.begin_page(part)
                if not job.should_stop:
                    simulator.end_page(part, sheets)
                return True
        return False

    def _complete(self, job: Job) -> None:
        """Count the rest of a job's pages as printed, and complete it."""
        for part in simulator.lay_out(job) if _pages_are_counted(job) else ():
            simulator.finish(part)
        job.complete()

    def _on_event(self, event: Event) -> None:
        if self._started:
            self._has_work.set()

    def _check_job(self, job: Job) -> None:
        """Stop a job that is being canceled, and forget one that is no longer being stepped."""
        if job.is_being_canceled:
            job.stopped()
        if job.state != JobState.PROCESSING or not job.printer.hardware.is_stalled:
            self._started.discard(job)


def _pages_are_counted(job: Job) -> bool:
    return all(document.counts.pages for document in job.unprinted())


def _job_to_step(rule: Rule, printers: Sequence[Printer]) -> Job:
    """Return the job that a rule names, or else the first unfinished job of a stalled printer."""
    stalled = [printer for printer in printers if printer.hardware.is_stalled]
    if not stalled:
        raise RuleError('jobs are moving by themselves; before sending one, add the rule "fault: stall"', "step")
    wanted = rule.keys.get("job")
    for printer in stalled:
        for job in list(printer.jobs.in_order()):
            if wanted in (None, job.id):
                return job
    raise RuleError(f"there is no unfinished job{f' {wanted}' if wanted else ''} to step", "job")
