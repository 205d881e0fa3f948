"""Builds and runs the parts that store and print jobs. The server and the proxy each add their own network side."""

import logging
import math
import shutil
import tempfile
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from contextlib import ExitStack, asynccontextmanager, contextmanager
from functools import partial
from pathlib import Path

import trio

from ippserve.config.settings import Settings
from ippserve.ipp import Attributes, JobState
from ippserve.model import Clock, Event, Printer, System
from ippserve.processing.installed_drivers import InstalledDrivers
from ippserve.processing.page_log import PageLog
from ippserve.processing.queues import Queues
from ippserve.processing.scheduler import Scheduler
from ippserve.store import Spool, Store
from ippserve.store.database import DATABASE_NAME, Database
from ippserve.transform.workers.pool import Workers

log = logging.getLogger(__name__)

_LONGEST_SLEEP = 2
"""Alarms are set by the wall clock, which may jump while we sleep, as it does after a suspend."""


class Engine:
    """Owns the store, the workers, the queues and the scheduler."""

    def __init__(
        self,
        settings: Settings,
        system: System,
        resources: ExitStack,
        provided: Callable[[bool], Attributes] = lambda has_proxies: Attributes(),
        home: Path | None = None,
    ) -> None:
        """Open the spool and the database. It blocks, and raises `StoreError`.

        Whatever has to be closed afterwards goes on `resources`. `provided` gives what the server adds to each queue's
        attributes. `home` is where to keep certificates if the settings name no directory that lasts.
        """
        self._system = system
        self._page_log = PageLog(settings.page_log) if settings.page_log else None
        spool = resources.enter_context(_open_spool(settings))
        directory = settings.database_directory or spool.directory
        self.private_directory = directory / ".tls" if spool.durable or not home else home
        database = Database(directory / DATABASE_NAME, durable=spool.durable)
        self.store = Store(
            system, spool, database, max_history=settings.max_completed_jobs, keep_files=settings.keep_files
        )
        resources.callback(self.store.close)
        self.workers = Workers(settings.transform_timeout, settings.transform_memory)
        drivers = InstalledDrivers(directory / ".drivers", settings)
        self.queues = Queues(settings, system, spool, self.workers, provided, self.private_directory, drivers)

    def restore(self, printers: Sequence[Printer]) -> None:
        """Put these printers into the system, with their stored jobs. Blocks."""
        self._system.events.listen(_log_event)
        self._system.warned.listen(lambda job, message: log.warning("%s: %s", job, message))
        if self._page_log:
            self._system.events.listen(self._page_log.on_event)
        self.store.restore(printers, partial(self.queues.build_created, may_lack_driver=True))

    @asynccontextmanager
    async def running(self) -> AsyncIterator[trio.Nursery]:
        """Print for as long as the block lasts. The store stops last, so that it saves how everything else ended."""
        async with self.workers, trio.open_nursery() as outer:
            storing = trio.CancelScope(shield=True)
            outer.start_soon(self._run_store, storing)
            try:
                async with trio.open_nursery() as nursery:
                    nursery.start_soon(_run_alarms, self._system.clock)
                    nursery.start_soon(
                        Scheduler(self._system, self.store, self.queues.outputs, self.queues.diversions).run
                    )
                    yield nursery
                    nursery.cancel_scope.cancel()
            finally:
                storing.cancel()

    async def _run_store(self, scope: trio.CancelScope) -> None:
        """Run the store and the page log until the scope is cancelled."""
        with scope:
            async with trio.open_nursery() as nursery:
                if self._page_log:
                    nursery.start_soon(self._page_log.run)
                await self.store.run()


@contextmanager
def _open_spool(settings: Settings) -> Iterator[Spool]:
    """Open the configured spool, or else a temporary one.

    Stored jobs need their documents, so with only a state directory the spool is inside that.
    """
    directory = settings.spool_directory or (settings.state_directory and settings.state_directory / "spool")
    if directory:
        yield Spool(directory, durable=True)
        return
    directory = Path(tempfile.mkdtemp(prefix="ippserve."))
    try:
        yield Spool(directory, durable=False)
    finally:
        if not settings.keep_files:
            shutil.rmtree(directory, ignore_errors=True)


async def _run_alarms(clock: Clock) -> None:
    """Run the clock's alarms as they fall due, until cancelled."""
    while True:
        with trio.CancelScope() as scope, clock.alarm_moved.listening(scope.cancel):
            left = max(0, clock.next_alarm - clock.now())
            await trio.sleep(left if left == math.inf else min(left, _LONGEST_SLEEP))
        try:
            clock.run_due_alarms()
        except Exception:
            log.exception("an alarm failed")


def _log_event(event: Event) -> None:
    if event.name == "job-created" and event.job:
        log.info('%s: created by %s: "%s"', event.job, event.job.user, event.job.details["job-name"])
    elif event.name == "job-completed" and event.job:
        level = logging.ERROR if event.job.state == JobState.ABORTED else logging.INFO
        log.log(level, "%s: %s%s", event.job, event.job.state, event.job.message and f": {event.job.message}")
    elif event.name != "job-progress":
        log.debug("%s: %s", event.printer or "system", event.text)
