"""Keeps the database in step with the model, and answers for the jobs that have left memory."""

import logging
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple, TypeVar
from weakref import WeakSet, WeakValueDictionary

import trio

from ippserve.model import Event, Job, Printer, Resource, Service, Subscription, System
from ippserve.store import records
from ippserve.store.database import Database
from ippserve.store.errors import DiskFull, StoreError, UnreadableRow
from ippserve.store.records import PrinterMaker
from ippserve.store.rows import JobRow, ObjectRow, Selection
from ippserve.store.spool import Spool

log = logging.getLogger(__name__)
T = TypeVar("T")
Stored = System | Printer | Job | Subscription | Resource

_RETRY_SECONDS = 1
# Not worth a sync: an interrupted document starts over.
_PASSING_EVENTS = frozenset({"job-progress", "document-state-changed", "system-state-changed", "system-stopped"})


class History(NamedTuple):
    jobs: list[Job]
    is_whole: bool
    """Otherwise a higher limit may find more."""


class _Commit:
    def __init__(self) -> None:
        self.changes = math.inf
        """How many it will have saved. While it waits for its turn, that is all that come."""
        self.ended = trio.Event()


class Store:
    """Every change is written soon after it happens. Whoever must know that it is durable calls `flush`.

    Changes that come while one commit is under way go into the next, so concurrent jobs share a sync.
    """

    def __init__(self, system: System, spool: Spool, database: Database, *, max_history: int, keep_files: bool) -> None:
        self.spool = spool
        self._system = system
        self._max_history = max_history
        self._keep_files = keep_files
        self._database = database
        self._turn = trio.Lock()
        self._latest: _Commit | None = None
        self._unsaved: dict[Stored | ObjectRow, None] = {}
        self._set_aside: WeakSet[Stored] = WeakSet()
        """What has left the system, but is not to leave the database."""
        self._changes = self._saved_changes = self._set_aside_at = 0
        self._has_work = trio.Event()
        self._finished: WeakValueDictionary[int, Job] = WeakValueDictionary()
        self._is_full = trio.Event()
        spool.found_full.listen(self._found_full)

    def restore(self, configured: Sequence[Printer], make_printer: PrinterMaker) -> None:
        """Fill the system with these printers and with what was stored, and follow it from then on. Blocks."""
        self.spool.prepare(self._database.names_file)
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
            if printer := records.printer_from(row, printers.get(row.key), make_printer):
                printers[row.key] = printer
        for printer in printers.values():
            if not printer.id:
                self._note(printer)
            system.add_printer(printer)
        services: dict[str, Service] = {system.path: system, **printers}
        for row in database.objects("subscription"):
            if subscription := records.subscription_from(row, services):
                system.subscribers.keep(subscription)
        system.events.listen(self._on_event)
        system.subscribers.changed.listen(self._note)
        for job in database.unfinished_jobs():
            if job.printer in system.printers:
                records.job_from(job, system.printers[job.printer]).restore()
            else:
                log.warning("job %d waits for the queue at %s, which is not configured", job.id, job.printer)
        for printer in printers.values():
            printer.update_state()
        self._note()

    async def prepare_to_add(self, printers: Sequence[Printer]) -> Callable[[Printer], None]:
        """A function that adds any of these that the system lacks, with what was stored when it was last configured.

        Call it before the next `await`. Whatever can raise `StoreError` has been done by then.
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
            subscriptions = [each for row in subscription_rows if (each := records.subscription_from(row, new))]
            jobs = [records.job_from(row, new[row.printer]) for row in job_rows if row.printer in new]

        def add(printer: Printer) -> None:
            self._system.add_printer(printer, is_new=True)
            for subscription in (each for each in subscriptions if each.service is printer):
                self._system.subscribers.keep(subscription)
            for job in (each for each in jobs if each.printer is printer):
                job.restore()

        return add

    def set_aside(self, printer: Printer) -> None:
        """Take a printer whose jobs have ended out of the system, and keep it and its subscriptions for its return."""
        subscriptions = self._system.subscribers.of(printer)
        leases = {each: {"expires_at": each.expires_at, "is_complete": each.is_complete} for each in subscriptions}
        self._note(records.object_row(printer))
        self._set_aside.update([printer, *leases])
        self._system.delete_printer(printer)
        for subscription, lease in leases.items():  # Only now, so that the last event's number is not used again.
            self._note(records.subscription_row(subscription, **lease))
        self._set_aside_at = self._changes
        for job in [each for each in self._finished.values() if each.printer is printer]:
            del self._finished[job.id]

    async def run(self) -> None:
        """Write changes until cancelled, and then the last of them."""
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
        self._database.close()
        self.spool.close()

    async def flush(self) -> None:
        """Return once every change so far is durable. Raises `StoreError`."""
        wanted = self._changes
        while self._saved_changes < wanted:
            if (commit := self._latest) and not commit.ended.is_set() and wanted <= commit.changes:
                await commit.ended.wait()
                continue
            commit = self._latest = _Commit()
            try:
                async with self._turn:
                    if self._saved_changes < wanted:
                        commit.changes = self._changes
                        await self._commit()
            finally:
                commit.ended.set()

    async def flush_patiently(self) -> None:
        """As `flush`, but try again for as long as the disk refuses."""
        complaint = None
        while True:
            try:
                return await self.flush()
            except StoreError as error:
                if complaint != (complaint := str(error)):
                    log.error("%s", complaint)
            await trio.sleep(_RETRY_SECONDS)

    async def job(self, job_id: int, printer: Printer | None = None) -> Job | None:
        """A job of any state, of one printer or of any."""
        if printer and job_id in printer.jobs:
            return printer.jobs[job_id]
        row = await self._read(self._database.job, job_id)
        with self._reporting_damage():
            job = self._job_from(row) if row and row.printer in self._system.printers else None
        return job if job and printer in (None, job.printer) else None

    async def history(self, printer: Printer, selection: Selection, limit: int | None = None) -> History:
        """Finished jobs, the latest first. One whose row is damaged is logged and left out."""
        rows = await self._read(self._database.history, printer.key, selection, limit)
        if printer not in self._system:
            return History([], is_whole=True)
        return History(list(self._readable(self._job_from, rows)), is_whole=len(rows) != limit)

    async def purge(self, printer: Printer, user: str | None = None) -> None:
        """Forget a printer's finished jobs, or one user's, and remove their documents."""

        def forget() -> None:
            self._forget([row for row in self._database.oldest_jobs(printer.key) if user in (None, row.user)])

        await self._read(forget)

    async def purge_job(self, job: Job) -> None:
        """Forget one job, if it has finished, and remove its documents."""

        def forget() -> None:
            row = self._database.job(job.id)
            self._forget([row] if row and row.finished_at is not None else [])

        await self._read(forget)

    def _found_full(self) -> None:
        self._show_full(True)
        self._is_full.set()

    async def _watch_for_room(self) -> None:
        """Nothing says when a disk has room again, so it is tried for as long as it has none."""
        while True:
            await self._is_full.wait()
            self._is_full = trio.Event()
            await trio.sleep(_RETRY_SECONDS)
            await self.flush_patiently()
            if not await self.spool.has_room():
                self._is_full.set()
            elif not self._is_full.is_set():
                self._show_full(False)

    def _show_full(self, is_full: bool) -> None:
        if self._system.spool_is_full != is_full:
            self._system.spool_is_full = is_full
            log.warning("the spool is full" if is_full else "the spool has room again")
            for printer in list(self._system.printers.values()):
                printer.update_state()

    def _job_from(self, row: JobRow) -> Job:
        """One job is one object, however many requests hold it."""
        printer = self._system.printers[row.printer]
        job = printer.jobs.get(row.id) or self._finished.get(row.id)
        return job or self._finished.setdefault(row.id, records.job_from(row, printer))

    @contextmanager
    def _reporting_damage(self) -> Iterator[None]:
        try:
            yield
        except UnreadableRow as error:
            raise self._database.damaged(error) from error

    def _readable(self, read: Callable[[JobRow], T], rows: Iterable[JobRow]) -> Iterator[T]:
        """A finished job whose row is damaged must not stop the work on the others."""
        for row in rows:
            try:
                yield read(row)
            except UnreadableRow as error:
                log.error("%s", self._database.damaged(error))

    async def _read(self, query: Callable[..., T], *arguments: Any) -> T:
        with suppress(StoreError):  # a disk that is full can still be read
            await self.flush()
        async with self._turn:
            return await trio.to_thread.run_sync(query, *arguments)

    def _on_event(self, event: Event) -> None:
        if event.job and event.job.is_finished:
            self._finished[event.job.id] = event.job
        if event.name not in _PASSING_EVENTS:
            self._note(event.job or event.resource or event.printer)
        if event.name == "job-completed":
            self._note(event.printer)  # for its totals

    def _note(self, changed: Stored | ObjectRow | None = None) -> None:
        if changed:
            self._unsaved[changed] = None
        self._changes += 1
        self._has_work.set()

    async def _commit(self) -> None:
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
            if isinstance(error, DiskFull):
                self._found_full()
            raise
        self._saved_changes = changes
        self._system.clock.set_alarm(self, next_expiry, self._note)

    def _write(self, jobs: list[JobRow], objects: list[ObjectRow], files: list[str], now: float) -> float:
        """Commit, then clear out what is past its time. Returns when more will be."""
        database = self._database
        try:
            database.write(jobs, objects)
        except DiskFull:
            if not self._keep_files:  # What has expired may be all that is in the way.
                self._remove_files(database.expired_jobs(now))
            raise
        self.spool.confirm(files)
        if self._max_history:
            self._forget(database.surplus_jobs(self._max_history))
        if self._keep_files:
            return math.inf
        if (next_expiry := database.next_expiry()) > now:
            return next_expiry
        self._remove_files(database.expired_jobs(now))
        database.forget_expired_files(now)
        return database.next_expiry()

    def _remove_files(self, jobs: Sequence[JobRow]) -> None:
        self.spool.remove(file for files in self._readable(records.files_of, jobs) for file in files)

    def _forget(self, jobs: Sequence[JobRow]) -> None:
        # Files go before their rows, so that a crash between the two leaves no file that nothing knows of.
        if jobs and not self._keep_files:
            self._remove_files(jobs)
        if jobs:
            self._database.delete_finished(jobs)
