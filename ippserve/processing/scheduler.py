"""Starts each queue's next job when its output has room, and stops one that is canceled."""

import logging
from collections.abc import Mapping
from functools import partial

import trio

from ippserve.devices import DeviceError, DeviceRefused
from ippserve.ipp import JobState
from ippserve.model import Event, Job, Printer, System
from ippserve.processing import shortages
from ippserve.processing.output import Diversions, JobFailed, Output
from ippserve.store import Store
from ippserve.transform import DocumentError

log = logging.getLogger(__name__)


class Scheduler:
    """Gives the pending jobs of every queue to that queue's output, and records how each ends."""

    def __init__(self, system: System, store: Store, outputs: Mapping[Printer, Output], diversions: Diversions) -> None:
        self._system = system
        self._store = store
        self._outputs = outputs
        self._diversions = diversions
        self._running: set[Job] = set()
        self._retried_for_room: set[Job] = set()
        self._to_check = dict.fromkeys(system.printers.values())
        self._has_work = trio.Event()
        self._following: dict[Printer, tuple[Output, trio.CancelScope]] = {}

    async def run(self) -> None:
        """Start jobs until cancelled. A queue has a task only while it has a current job or a device to follow."""
        with self._system.events.listening(self._on_event):
            for printer in self._system.printers.values():
                self._abort_diverted_jobs_if_proxied(printer)
            async with trio.open_nursery() as nursery:
                while True:
                    printers = self._to_check
                    self._to_check = {}
                    self._has_work = trio.Event()
                    for printer in printers:
                        self._stop_following_if_gone(printer)
                        output = self._outputs.get(printer)
                        if output and printer in self._system:
                            self._start_jobs(printer, output, nursery)
                    await self._has_work.wait()

    def _on_event(self, event: Event) -> None:
        if event.printer and event.name != "job-progress":
            self._check_later(event.printer)
        if event.printer and event.name == "printer-config-changed":
            self._abort_diverted_jobs_if_proxied(event.printer)

    def _abort_diverted_jobs_if_proxied(self, printer: Printer) -> None:
        """Abort the diverted jobs of a queue with proxies, since a proxy would print them."""
        if printer.proxies:
            for job in list(filter(self._diversions.output_for, printer.jobs.values())):
                job.abort("The job was to be forwarded, and this queue now gives all its jobs to proxies.")

    def _check_later(self, printer: Printer) -> None:
        """Have `run` see whether this queue can start a job."""
        self._to_check[printer] = None
        self._has_work.set()

    def _stop_following_if_gone(self, printer: Printer) -> None:
        """Stop following the devices of a queue that was removed, or whose output was replaced."""
        output = self._outputs.get(printer) if printer in self._system else None
        if printer in self._following and self._following[printer][0] is not output:
            self._following.pop(printer)[1].cancel()

    def _start_jobs(self, printer: Printer, output: Output, nursery: trio.Nursery) -> None:
        """Start as many of a queue's jobs as its outputs have room for, and follow its devices if it has any."""
        if output.follows_devices and printer not in self._following:
            self._following[printer] = output, trio.CancelScope()
            nursery.start_soon(self._follow, printer, *self._following[printer])
        if printer.is_out_of_order or printer.hardware.is_stalled:
            return
        # A simulated printer may have a current job that nothing prints: it was halted, or was being moved by hand.
        current = printer.jobs.current
        if printer.simulates and current:
            if current not in self._running and not output.is_full:
                chosen = self._output_for(current, output)
                chosen.reserve(current)
                self._start(current, chosen, nursery)
            return
        while self._has_room(printer, output):
            job = next((each for each in printer.jobs.pending() if self._reserve(each, output)), None)
            if job is None:
                return
            self._start(job, self._output_for(job, output), nursery)

    def _has_room(self, printer: Printer, output: Output) -> bool:
        """Return whether the queue may be able to start another job.

        A simulated printer has one job at a time, whichever output that goes to, since it is the job that a jam stops.
        """
        if printer.switches.is_paused or output.is_retiring or (printer.simulates and printer.jobs.current):
            return False
        return not output.is_full or printer in self._diversions.outputs

    def _output_for(self, job: Job, own: Output) -> Output:
        return self._diversions.output_for(job) or own

    def _reserve(self, job: Job, own: Output) -> bool:
        return job not in self._running and self._output_for(job, own).reserve(job)

    def _start(self, job: Job, output: Output, nursery: trio.Nursery) -> None:
        if job.state != JobState.PROCESSING:
            job.start()
        self._running.add(job)
        job.has_output = True
        job.is_waiting = False
        output.store = self._store
        nursery.start_soon(self._process, job, output)

    async def _follow(self, printer: Printer, output: Output, scope: trio.CancelScope) -> None:
        """Follow an output's devices until the scope is cancelled."""
        with scope, output.freed.listening(partial(self._check_later, printer)):
            try:
                await output.follow(printer)
            except Exception:
                log.exception("%s: cannot follow its device", printer)

    async def _process(self, job: Job, output: Output) -> None:
        """Print a job, complete or abort it, and free its place in the output."""
        try:
            while not job.should_stop and not await self._print(job, output):
                for document in job.unprinted():
                    document.stopped()
        except Exception as error:
            if not job.should_stop:
                job.abort(*_message_and_reason(job, error))
        else:
            if not job.should_stop:
                job.complete()
        finally:
            if job.state == JobState.PROCESSING:
                job.interrupted("The job was interrupted when the server stopped.")
            output.release(job)
            self._running.discard(job)
            self._retried_for_room.discard(job)
            self._check_later(job.printer)
            job.has_output = False
            job.changed.emit()

    async def _print(self, job: Job, output: Output) -> bool:
        """Make one attempt to print a job, and return whether it ran to its end.

        It has not if the job or its current document was asked to stop, or if disk space or descriptors ran short.
        """

        def cancel_if_asked() -> None:
            if job.should_stop or any(document.should_stop for document in job.documents):
                scope.cancel()

        with trio.CancelScope() as scope, job.changed.listening(cancel_if_asked):
            # Nothing prints that a crash could make us forget.
            await self._store.flush_patiently()
            await output.begin_work(job)
            spool = self._store.spool
            made = spool.files.incoming_made
            try:
                await output.print(job)
            except Exception as error:
                is_shortage = await shortages.is_shortage(error, spool)
                if is_shortage or await shortages.has_lost_scratch_files(job, spool, made):
                    self._retried_for_room.discard(job)
                elif shortages.ran_out_of_room(error) and job not in self._retried_for_room:
                    # Room may have been made since the write failed. Only a second try shows that the job is too large.
                    self._retried_for_room.add(job)
                else:
                    raise
                output.begin_waiting(job)
                await trio.sleep(shortages.RETRY_SECONDS)
                return False
        return not scope.cancelled_caught


def _message_and_reason(job: Job, error: BaseException) -> tuple[str, str]:
    """Return the `job-state-message` and the reason with which an error aborts a job."""
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    match error:
        case DocumentError() | DeviceRefused() | JobFailed():
            return str(error), error.reason
        case DeviceError():
            return str(error), "aborted-by-system"
        case OSError():
            return f"The job's files cannot be used: {error.strerror}.", "aborted-by-system"
    log.error("%s failed", job, exc_info=error)
    return "The server failed while printing the job; see its log.", "aborted-by-system"
