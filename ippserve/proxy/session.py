"""The proxy's work for as long as the server keeps answering."""

import trio

from ippserve.client import AsyncEvents, Event
from ippserve.ipp import JobState, Op
from ippserve.proxy.job import ProxyJob
from ippserve.proxy.local import LocalQueue
from ippserve.proxy.tickets import only
from ippserve.proxy.upstream import Upstream

EVENTS = ("job-fetchable", "job-state-changed", "job-completed", "document-completed", "printer-state-changed")
_IDENTIFY = "identify-printer-requested"
_SAFETY_NET_SECONDS = 60
"""A server may drop events, and supplies run down without one."""
_TAKEN_BACK = frozenset({"processing-to-stop-point", "job-suspended"})
_GATHER_SECONDS = 0.2
"""Changes within this time make one report, and a job that ends within it needs only its last."""


class ProxySession:
    """Events only raise flags. One task makes every other request, so none can overtake another."""

    def __init__(self, local: LocalQueue, upstream: Upstream) -> None:
        self.has_finished_a_job = False
        self._local = local
        self._upstream = upstream
        self._errand: ProxyJob | None = None
        self._wake = trio.Event()
        self._may_have_jobs = self._is_in_doubt = self._should_identify = self._is_ending = False
        self._look_again_at = 0.0

    async def catch_up(self) -> None:
        """Agree with the server on the job in hand, and look for whatever happened unheard."""
        self._look_again_at = trio.current_time() + _SAFETY_NET_SECONDS
        if self._errand is None and (job := await self._local.job()):
            self._errand = ProxyJob(job, self._local, self._upstream)
        if self._errand:
            await self._errand.check_identity()
        await self._compare()
        status = await self._upstream.client.attributes("printer-state-reasons")
        self._should_identify |= _IDENTIFY in status.all("printer-state-reasons")
        self._may_have_jobs = True

    async def run(self, events: AsyncEvents) -> None:
        """Until a request fails, or until `end` has been called and there is nothing to wait for."""
        with self._local.changed.listening(self._stir):
            async with trio.open_nursery() as nursery:
                nursery.start_soon(self._listen, events)
                await self._work()
                nursery.cancel_scope.cancel()

    def end(self) -> None:
        """Take no more jobs. One that is on its way to the device would have to start over, so it is seen through."""
        self._is_ending = True
        self._stir()

    def _stir(self) -> None:
        self._wake.set()

    async def _listen(self, events: AsyncEvents) -> None:
        async for event in events:
            self._note(event)
            self._stir()
            if self._errand and not events.has_more:
                # Every proxy hears of every job, so on a busy queue this would be most of the traffic.
                await trio.sleep(_GATHER_SECONDS)

    def _note(self, event: Event) -> None:
        self._should_identify |= _IDENTIFY in event.printer_reasons
        if job := event.job:
            self._may_have_jobs |= "job-fetchable" in (event.name, *job.reasons)
            if self._errand and job.id == self._errand.job.id:
                # The state is missing where the server keeps it private.
                is_stopping = job.finished or job.state is None or not _TAKEN_BACK.isdisjoint(job.reasons)
                self._is_in_doubt |= is_stopping or event.attributes.first("document-state") == JobState.CANCELED

    async def _work(self) -> None:
        while True:
            self._wake = trio.Event()
            if trio.current_time() >= self._look_again_at:
                await self.catch_up()
            if self._should_identify:
                await self._identify()
            if self._errand:
                await self._attend(self._errand)
            await self._upstream.describe(self._local.description())
            if self._is_ending and (self._errand is None or self._local.is_connecting):
                return
            if self._errand is None and self._may_have_jobs and self._local.is_reachable and await self._take_job():
                continue
            with trio.move_on_at(self._look_again_at):
                await self._wake.wait()

    async def _take_job(self) -> bool:
        self._may_have_jobs = False
        for job_id in await self._upstream.fetchable():
            if self._is_ending:
                break
            self._is_in_doubt = False
            if errand := await ProxyJob.begin(job_id, self._local, self._upstream):
                self._errand, self._may_have_jobs = errand, True
                return True
        return False

    async def _attend(self, errand: ProxyJob) -> None:
        job = errand.job
        await errand.collect()
        if self._is_in_doubt:
            await self._compare()
        if not job.is_finished:
            gathering = trio.move_on_after(_GATHER_SECONDS)
            with gathering, job.changed.listening(lambda: gathering.cancel() if job.is_finished else None):
                await trio.sleep_forever()
        is_finished = job.is_finished
        await errand.report()
        if is_finished:
            await self._local.forget_job()
            self._errand, self.has_finished_a_job = None, True

    async def _compare(self) -> None:
        self._is_in_doubt = False
        if self._errand and self._errand.is_ours:
            await self._errand.compare()
        else:
            # The PWG's ippserver refuses a list with no job in it.
            await self._upstream.ask_if_available(Op.UPDATE_ACTIVE_JOBS)

    async def _identify(self) -> None:
        self._should_identify = False
        if response := await self._upstream.attempt(Op.ACKNOWLEDGE_IDENTIFY_PRINTER):
            await self._local.identify(only(response.operation, "identify-actions", "message"))
