"""Keeps the database in step with the model, and reads back the finished jobs that have left memory."""

import logging
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple, TypeVar
from weakref import WeakSet, WeakValueDictionary

import trio

from ippserve.model import Event, Job, Printer, Resource, Service, Subscription, System
from ippserve.model.missing_queue import MissingQueue
from ippserve.store import records
from ippserve.store.database import Database, JobRow, ObjectRow, Selection
from ippserve.store.errors import DiskFull, StoreError, UnreadableRow
from ippserve.store.records import PrinterMaker
from ippserve.store.spool import Spool

log = logging.getLogger(__name__)
T = TypeVar("T")
Stored = System | Printer | Job | Subscription | Resource

_RETRY_SECONDS = 1
# These events are not worth a sync: an interrupted document starts over.
_TRANSIENT_EVENTS = frozenset({"job-progress", "document-state-changed", "system-state-changed", "system-stopped"})


class JobHistory(NamedTuple):
    """The finished jobs that a query found."""

    jobs: list[Job]
    is_whole: bool
    """False if a higher limit may find more jobs."""


class _Commit:
    """A database transaction that is waiting or under way, which several callers of `flush` may share."""

    def __init__(self) -> None:
        self.changes = math.inf
        """The count of changes that it covers. Until it has the lock, it covers every change that comes."""
        self.ended = trio.Event()


class Store:
    """Saves the model's objects in the database, and restores them at the start.

    Every change is written soon after it happens. Whoever must know that it is durable calls `flush`. Changes that come
    while one commit is under way go into the next, so concurrent jobs share a sync.
    """

    def __init__(self, system: System, spool: Spool, database: Database, *, max_history: int, keep_files: bool) -> None:
        self.spool = spool
        self._system = system
        self._max_history = max_history
        self._keep_files = keep_files
        self._database = database
        self._database_lock = trio.Lock()
        self._latest_commit: _Commit | None = None
        self._unsaved: dict[Stored | ObjectRow, None] = {}
        self._set_aside: WeakSet[Stored] = WeakSet()
        """The objects that have left the system but are to stay in the database."""
        self._changes = self._saved_changes = self._set_aside_at = 0
        self._has_work = trio.Event()
        self._finished: WeakValueDictionary[int, Job] = WeakValueDictionary()
        self._is_full = trio.Event()
        spool.found_full.listen(self._on_disk_full)
        spool.found_unwritable.listen(self._on_unwritable)
        spool.queue_folders = lambda: [str(each) for each in system.printers.values()]

    def restore(self, configured: Sequence[Printer], make_printer: PrinterMaker) -> None:
        """Fill the system with these printers and with what was stored, and save its changes from then on. Blocks."""
        self.spool.prepare(self._database.refers_to_file)
        with self._reporting_damage():
            self._restore(configured, make_printer)

    def _restore(self, configured: Sequence[Printer], make_printer: PrinterMaker) -> None:
        system, database = self._system, self._database
        for row in database.objects("system"):
            records.restore_system(row, system)
        if system.last_ids["job"] < database.last_job_id():
            raise database.damaged("it has a job whose id was never given out")
        for row in database.objects("resource"):
            system.resources[int(row.key)] = records.resource_from(row, system)
        printers = {printer.key: printer for printer in configured}
        for row in database.objects("printer"):
            printer = records.printer_from(row, printers.get(row.key), make_printer)
            if printer:
                printers[row.key] = printer
        for printer in printers.values():
            if not printer.id:
                self._mark_changed(printer)
            system.add_printer(printer)
        services: dict[str, Service] = {system.path: system, **printers}
        for row in database.objects("subscription"):
            subscription = records.subscription_from(row, services)
            if subscription:
                system.subscriptions.keep(subscription)
        system.events.listen(self._on_event)
        system.subscriptions.changed.listen(self._mark_changed)
        missing: dict[str, MissingQueue] = {}
        for job in database.unfinished_jobs():
            if job.printer in system.printers:
                records.job_from(job, system.printers[job.printer]).restore()
            else:
                if job.printer not in missing:
                    missing[job.printer] = MissingQueue(system, job.printer)
                    self._set_aside.add(missing[job.printer])
                missing[job.printer].keep(records.job_from(job, missing[job.printer]))
        system.missing_queues.update(missing)
        for queue in missing.values():
            _warn_of_stranded_jobs(queue)
        for printer in printers.values():
            printer.update_state()
        self._mark_changed()

    async def prepare_to_add(self, printers: Sequence[Printer]) -> Callable[[Printer], None]:
        """Read what is stored about the printers that the system lacks, and return a function that adds one.

        The function restores the printer's jobs and subscriptions too. Call it before the next `await`. Whatever can
        raise `StoreError` has been done by then.
        """
        database = self._database

        def absent() -> dict[str, Printer]:
            return {each.key: each for each in printers if each.key not in self._system.printers}

        while True:
            new = absent()
            if new and self._saved_changes < self._set_aside_at:
                await self.flush()
            printer_rows, subscription_rows, job_rows = await self._read(
                lambda: (database.objects("printer"), database.objects("subscription"), database.unfinished_jobs())
            )
            if new == absent():  # The rows of one that left meanwhile are out of date.
                break
        with self._reporting_damage():
            for row in (row for row in printer_rows if row.key in new):
                records.restore_printer(row, new[row.key])
            subscriptions = list(filter(None, (records.subscription_from(row, new) for row in subscription_rows)))
            jobs = [records.job_from(row, new[row.printer]) for row in job_rows if row.printer in new]

        def add(printer: Printer) -> None:
            missing = self._system.missing_queues.pop(printer.key, None)
            if missing:
                self._forget_finished(missing)
                for job in missing.jobs.values():
                    self._system.clock.clear_alarm(job)
            self._system.add_printer(printer, is_new=True)
            for subscription in (each for each in subscriptions if each.service is printer):
                self._system.subscriptions.keep(subscription)
            for job in (each for each in jobs if each.printer is printer):
                if missing is None or job.id in missing.jobs:  # Otherwise it has just been canceled or moved.
                    job.restore()

        return add

    def set_aside(self, printer: Printer) -> None:
        """Remove a printer whose jobs have ended from the system, but leave it and its subscriptions stored."""
        subscriptions = self._system.subscriptions.of(printer)
        leases = {each: {"expires_at": each.expires_at, "is_complete": each.is_complete} for each in subscriptions}
        self._mark_changed(records.object_row(printer))
        self._set_aside.update([printer, *leases])
        self._system.delete_printer(printer)
        for subscription, lease in leases.items():  # Only now, so that the last event's number is not used again.
            self._mark_changed(records.subscription_row(subscription, **lease))
        self._set_aside_at = self._changes
        self._forget_finished(printer)

    def _forget_finished(self, printer: Printer) -> None:
        for job in [each for each in self._finished.values() if each.printer is printer]:
            del self._finished[job.id]

    async def run(self) -> None:
        """Write changes as they come until cancelled, and then write the last of them."""
        try:
            async with trio.open_nursery() as nursery:
                nursery.start_soon(self.spool.run)
                nursery.start_soon(self._watch_for_room)
                while True:
                    await self._has_work.wait()
                    self._has_work = trio.Event()
                    await self.flush_patiently()
        finally:
            with trio.CancelScope(shield=True):
                try:
                    await self.flush()
                except StoreError as error:
                    log.error("%s", error)

    def close(self) -> None:
        """Close the database and release the spool."""
        self._database.close()
        self.spool.close()

    async def flush(self) -> None:
        """Return once every change so far is durable. Raises `StoreError`."""
        wanted = self._changes
        while self._saved_changes < wanted:
            commit = self._latest_commit
            if commit and not commit.ended.is_set() and wanted <= commit.changes:
                await commit.ended.wait()
                continue
            commit = self._latest_commit = _Commit()
            try:
                async with self._database_lock:
                    if self._saved_changes < wanted:
                        commit.changes = self._changes
                        await self._commit()
            finally:
                commit.ended.set()

    def save_soon(self, job: Job) -> None:
        """Have the next commit save a change to a job that no event announces."""
        self._mark_changed(job)

    async def flush_patiently(self) -> None:
        """Return once every change so far is durable, trying again for as long as the disk refuses."""
        last_logged = None
        while True:
            try:
                return await self.flush()
            except StoreError as error:
                if str(error) != last_logged:
                    last_logged = str(error)
                    log.error("%s", last_logged)
            await trio.sleep(_RETRY_SECONDS)

    async def job(self, job_id: int, printer: Printer | None = None) -> Job | None:
        """Return the job with this id, finished or not. With `printer`, return it only if it is that printer's."""
        if printer and job_id in printer.jobs:
            return printer.jobs[job_id]
        for queue in self._system.missing_queues.values():
            job = queue.jobs.get(job_id) or self._finished.get(job_id)
            if job and job.printer is queue and printer in (None, queue):
                return job
        row = await self._read(self._database.job, job_id)
        with self._reporting_damage():
            job = self._job_from(row) if row and row.printer in self._system.printers else None
        return job if job and printer in (None, job.printer) else None

    async def history(self, printer: Printer, selection: Selection, limit: int | None = None) -> JobHistory:
        """Return a printer's finished jobs, the latest first. One whose row is damaged is logged and left out."""
        rows = await self._read(self._database.history, printer.key, selection, limit)
        if printer not in self._system:
            return JobHistory([], is_whole=True)
        return JobHistory(list(self._skip_damaged(self._job_from, rows)), is_whole=len(rows) != limit)

    async def purge(self, printer: Printer, user: str | None = None) -> None:
        """Forget a printer's finished jobs, or one user's, and remove their documents."""

        def forget() -> None:
            self._delete_jobs([row for row in self._database.oldest_jobs(printer.key) if user in (None, row.user)])

        await self._read(forget)

    async def purge_job(self, job: Job) -> None:
        """Forget one job, if it has finished, and remove its documents."""

        def forget() -> None:
            row = self._database.job(job.id)
            self._delete_jobs([row] if row and row.finished_at is not None else [])

        await self._read(forget)

    async def is_usable(self) -> bool:
        """Return whether a job could be stored now. Whatever has been deleted is made again first."""
        try:
            if await self.spool.is_writable():
                await self._read(self._database.recreate_if_deleted)
            await self.flush()
        except StoreError as error:
            self._on_unwritable(error)
        return not self._system.spool_is_full

    def _on_unwritable(self, error: StoreError) -> None:
        if not (self._system.spool_message or isinstance(error, DiskFull)):
            log.error("%s; new jobs are refused, and the others wait", error)
            self._system.spool_message = "The spool cannot be written; see the server's log."
        self._on_disk_full()

    def _on_disk_full(self) -> None:
        self._set_spool_full(True)
        self._is_full.set()

    async def _watch_for_room(self) -> None:
        """Clear the spool's full state once there is room. Nothing announces that, so a full disk is polled."""
        while True:
            await self._is_full.wait()
            self._is_full = trio.Event()
            await trio.sleep(_RETRY_SECONDS)
            await self.flush_patiently()
            if not await self.spool.has_room():
                self._is_full.set()
            elif not self._is_full.is_set():
                self._set_spool_full(False)

    def _set_spool_full(self, is_full: bool) -> None:
        """Show in the system and its printers whether the spool is full."""
        if self._system.spool_is_full != is_full:
            self._system.spool_is_full = is_full
            if not self._system.spool_message:
                log.warning("the spool is full" if is_full else "the spool has room again")
            elif not is_full:
                log.warning("the spool can be written again")
                self._system.spool_message = ""
            for printer in list(self._system.printers.values()):
                printer.update_state()

    def _job_from(self, row: JobRow) -> Job:
        """Return the job of a row. A job is always the same object, however many requests hold it."""
        printer = self._system.printers[row.printer]
        job = printer.jobs.get(row.id) or self._finished.get(row.id)
        return job or self._finished.setdefault(row.id, records.job_from(row, printer))

    @contextmanager
    def _reporting_damage(self) -> Iterator[None]:
        """Report an unreadable row in the block as damage to the database."""
        try:
            yield
        except UnreadableRow as error:
            raise self._database.damaged(error) from error

    def _skip_damaged(self, read: Callable[[JobRow], T], rows: Iterable[JobRow]) -> Iterator[T]:
        """Yield `read(row)` for each row. A damaged row is logged and skipped, so that it does not stop the rest."""
        for row in rows:
            try:
                yield read(row)
            except UnreadableRow as error:
                log.error("%s", self._database.damaged(error))

    async def _read(self, query: Callable[..., T], *arguments: Any) -> T:
        """Save the outstanding changes, then run a query in a thread and return its result."""
        with suppress(StoreError):  # a disk that is full can still be read
            await self.flush()
        async with self._database_lock:
            return await trio.to_thread.run_sync(query, *arguments)

    def _on_event(self, event: Event) -> None:
        """Mark the object that an event concerns as changed."""
        if event.job and event.job.is_finished:
            self._finished[event.job.id] = event.job
        if event.name not in _TRANSIENT_EVENTS:
            self._mark_changed(event.job or event.resource or event.printer)
        if event.name == "job-completed":
            self._mark_changed(event.printer)  # for its totals

    def _mark_changed(self, changed: Stored | ObjectRow | None = None) -> None:
        """Schedule a commit, which will save `changed` as well as the system's own row."""
        if changed:
            self._unsaved[changed] = None
        self._changes += 1
        self._has_work.set()

    async def _commit(self) -> None:
        """Write the changed objects to the database. If that fails, they stay marked as changed."""
        unsaved, self._unsaved, changes = self._unsaved, {}, self._changes
        jobs: list[JobRow] = []
        objects: list[ObjectRow] = []
        files = [each.file for each in unsaved if isinstance(each, Resource) and each.file]
        for each in (self._system, *unsaved):
            try:
                if isinstance(each, Job):
                    jobs.append(records.job_row(each))
                    files += (document.file for document in each.documents)
                elif isinstance(each, ObjectRow):
                    objects.append(each)
                elif each not in self._set_aside:
                    objects.append(records.object_row(each))
            except ValueError:
                log.exception("%s cannot be stored", each)
        try:
            next_expiry = await trio.to_thread.run_sync(self._write, jobs, objects, files, self._system.clock.now())
        except BaseException as error:
            self._unsaved = unsaved | self._unsaved
            if isinstance(error, StoreError):
                self._on_unwritable(error)
            raise
        self._saved_changes = changes
        self._system.clock.set_alarm(self, next_expiry, self._mark_changed)

    def _write(self, jobs: list[JobRow], objects: list[ObjectRow], files: list[str], now: float) -> float:
        """Write the rows, remove surplus jobs and expired documents, and return when the next expires. Blocks."""
        database = self._database
        try:
            database.recreate_if_deleted()
            database.write(jobs, objects)
        except DiskFull:
            if not self._keep_files:  # What has expired may be all that is in the way.
                self._remove_files(database.expired_jobs(now))
            raise
        self.spool.confirm(files)
        self.spool.keep_lock()
        if self._max_history:
            self._delete_jobs(database.surplus_jobs(self._max_history))
        if self._keep_files:
            return math.inf
        next_expiry = database.next_expiry()
        if next_expiry > now:
            return next_expiry
        self._remove_files(database.expired_jobs(now))
        database.forget_expired_files(now)
        return database.next_expiry()

    def _remove_files(self, jobs: Sequence[JobRow]) -> None:
        """Delete the documents of these jobs from the spool."""
        self.spool.remove(file for files in self._skip_damaged(records.files_of, jobs) for file in files)

    def _delete_jobs(self, jobs: Sequence[JobRow]) -> None:
        """Delete the rows of finished jobs, and their documents unless `KeepFiles` is on."""
        # Files go before their rows, so that a crash between the two leaves no file that nothing knows of.
        if jobs and not self._keep_files:
            self._remove_files(jobs)
        if jobs:
            self._database.delete_finished(jobs)


def _warn_of_stranded_jobs(queue: MissingQueue) -> None:
    """Log that a queue that is not configured has jobs, and what to do about them."""
    if queue.jobs:
        log.warning(
            "the queue at %s is not configured, and has unfinished jobs (%d); put its file back, or move or cancel them"
            " on the page /stranded or with ippservectl: `ippservectl jobs ipp://HOST:PORT/ipp/system` lists them",
            queue.path,
            len(queue.jobs),
        )
