"""One session with the server: the proxy waits for events, takes jobs and reports, until a request fails."""

import trio

from ippserve.client import AsyncEvents, Event
from ippserve.ipp import Attributes, JobState, Op
from ippserve.proxy.fetch_job import ProxyJob
from ippserve.proxy.local_queue import LocalQueue
from ippserve.proxy.upstream import Upstream

EVENTS = ("job-fetchable", "job-state-changed", "job-completed", "document-completed", "printer-state-changed")
_IDENTIFY = "identify-printer-requested"
_POLL_SECONDS = 60
"""How often to poll. A server may drop events, and supplies run down without one."""
_STOPPING_REASONS = frozenset({"processing-to-stop-point", "job-suspended"})
_GATHER_SECONDS = 0.2
"""Changes within this time make one report, and a job that ends within it needs only its last."""


class ProxySession:
    """Takes and prints the server's jobs, one at a time, over one connection.

    Events only set flags. One task makes all other requests, so that none can overtake another.
    """

    def __init__(self, local: LocalQueue, upstream: Upstream) -> None:
        self.has_finished_a_job = False
        self._local = local
        self._upstream = upstream
        self._current_job: ProxyJob | None = None
        self._wake = trio.Event()
        self._may_have_jobs = self._should_reconcile = self._should_identify = self._is_ending = False
        self._next_poll_at = 0.0

    async def catch_up(self) -> None:
        """Reconcile the current job with the server, and poll for anything whose event may have been missed."""
        self._next_poll_at = trio.current_time() + _POLL_SECONDS
        if self._current_job is None:
            job = await self._local.current_job()
            if job:
                self._current_job = ProxyJob(job, self._local, self._upstream)
        if self._current_job:
            await self._current_job.check_identity()
        await self._reconcile()
        status = await self._upstream.client.attributes("printer-state-reasons")
        self._should_identify |= _IDENTIFY in status.all("printer-state-reasons")
        self._may_have_jobs = True

    async def run(self, events: AsyncEvents) -> None:
        """Work until a request fails, or until `end` has been called and there is no job to wait for."""
        with self._local.changed.listening(self._wake_worker):
            async with trio.open_nursery() as nursery:
                nursery.start_soon(self._listen, events)
                await self._work()
                nursery.cancel_scope.cancel()

    def end(self) -> None:
        """Take no more jobs.

        A job that is being sent to the device is finished, because it would have to start over.
        """
        self._is_ending = True
        self._wake_worker()

    def _wake_worker(self) -> None:
        self._wake.set()

    async def _listen(self, events: AsyncEvents) -> None:
        """Receive the server's events, and wake the worker for each."""
        async for event in events:
            self._on_event(event)
            self._wake_worker()
            if self._current_job and not events.has_more:
                # Every proxy hears of every job, so on a busy queue this would be most of the traffic.
                await trio.sleep(_GATHER_SECONDS)

    def _on_event(self, event: Event) -> None:
        """Set the flags for the work that an event calls for."""
        self._should_identify |= _IDENTIFY in event.printer_reasons
        job = event.job
        if job:
            self._may_have_jobs |= "job-fetchable" in (event.name, *job.reasons)
            if self._current_job and job.id == self._current_job.job.id:
                # The state is missing where the server keeps it private.
                is_stopping = job.finished or job.state is None or not _STOPPING_REASONS.isdisjoint(job.reasons)
                self._should_reconcile |= is_stopping or event.attributes.first("document-state") == JobState.CANCELED

    async def _work(self) -> None:
        """Do whatever the flags call for, and sleep until there is more, in a loop."""
        while True:
            self._wake = trio.Event()
            if trio.current_time() >= self._next_poll_at:
                await self.catch_up()
            if self._should_identify:
                await self._identify()
            if self._current_job:
                await self._advance_job(self._current_job)
            await self._upstream.update_attributes(self._local.description())
            if self._is_ending and (self._current_job is None or self._local.is_connecting):
                return
            if (
                self._current_job is None
                and self._may_have_jobs
                and self._local.is_reachable
                and await self._take_job()
            ):
                continue
            with trio.move_on_at(self._next_poll_at):
                await self._wake.wait()

    async def _take_job(self) -> bool:
        """Fetch the first job that the device can have, make it the current job, and return whether there was one."""
        self._may_have_jobs = False
        for job_id in await self._upstream.fetchable_jobs():
            if self._is_ending:
                break
            self._should_reconcile = False
            proxy_job = await ProxyJob.fetch(job_id, self._local, self._upstream)
            if proxy_job:
                self._current_job, self._may_have_jobs = proxy_job, True
                return True
        return False

    async def _advance_job(self, proxy_job: ProxyJob) -> None:
        """Fetch what the current job still lacks, report its status, and forget it once it has finished."""
        job = proxy_job.job
        await proxy_job.receive()
        if self._should_reconcile:
            await self._reconcile()
        if not job.is_finished:
            gathering = trio.move_on_after(_GATHER_SECONDS)
            with gathering, job.changed.listening(lambda: gathering.cancel() if job.is_finished else None):
                await trio.sleep_forever()
        is_finished = job.is_finished
        await proxy_job.report()
        if is_finished:
            await self._local.forget_job()
            self._current_job, self.has_finished_a_job = None, True

    async def _reconcile(self) -> None:
        """Tell the server which job this device has, if any, with Update-Active-Jobs."""
        self._should_reconcile = False
        if self._current_job and self._current_job.is_ours:
            await self._current_job.reconcile()
        else:
            # The PWG's ippserver refuses a list with no job in it.
            await self._upstream.request_if_available(Op.UPDATE_ACTIVE_JOBS)

    async def _identify(self) -> None:
        """Acknowledge a pending Identify-Printer request, and pass it to the device."""
        self._should_identify = False
        response = await self._upstream.request_if_ours(Op.ACKNOWLEDGE_IDENTIFY_PRINTER)
        if response:
            await self._local.identify(Attributes(response.operation.named(("identify-actions", "message"))))
