"""The SQLite database and its rows. `records.py` turns the rows into the objects of the model."""

import json
import logging
import math
import os
import sqlite3
import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from ippserve.base.disk import sync_folder
from ippserve.ipp.states import FINISHED
from ippserve.ipp.values import length_prefixed
from ippserve.store import wal
from ippserve.store.errors import DiskFull, StoreError

log = logging.getLogger(__name__)

DATABASE_NAME = "ippserve.db"
APPLICATION_ID = int.from_bytes(b"IPPS")
_ROWS_AT_ONCE = 16

# Entry N takes a database from format N to format N + 1. The format is SQLite's `user_version`, and it also covers
# the layout of the spool directory. An entry never changes once it is released.
MIGRATIONS = (
    """
    CREATE TABLE jobs (
        id INTEGER PRIMARY KEY,
        printer TEXT NOT NULL,
        user TEXT NOT NULL,
        state INTEGER NOT NULL,
        finished_at REAL,
        retained_until REAL,
        files TEXT NOT NULL,
        secrets TEXT NOT NULL,
        facts TEXT NOT NULL,
        attributes BLOB NOT NULL
    );
    CREATE INDEX unfinished ON jobs (id) WHERE finished_at IS NULL;
    CREATE INDEX history ON jobs (printer, finished_at, id) WHERE finished_at IS NOT NULL;
    CREATE INDEX history_by_state ON jobs (printer, state, finished_at, id) WHERE finished_at IS NOT NULL;
    CREATE INDEX history_by_user ON jobs (printer, user, state, finished_at, id) WHERE finished_at IS NOT NULL;
    CREATE INDEX retained ON jobs (retained_until) WHERE retained_until IS NOT NULL;
    CREATE TABLE objects (
        kind TEXT NOT NULL,
        key TEXT NOT NULL,
        facts TEXT NOT NULL,
        attributes BLOB NOT NULL,
        PRIMARY KEY (kind, key)
    );
    """,
)


class JobRow(NamedTuple):
    """A row of the `jobs` table."""

    id: int
    printer: str
    user: str
    state: int
    finished_at: float | None
    retained_until: float | None
    files: str
    """A JSON list of the documents that are in the spool."""
    secrets: str
    """A JSON object of the job's PIN and its documents' passwords. It is emptied when the files go."""
    facts: str
    attributes: bytes


class Selection(NamedTuple):
    """A filter on a printer's finished jobs."""

    states: Sequence[int] = FINISHED
    user: str | None = None
    with_any_of: Sequence[str] = ()
    """Selects the jobs that have any of these attributes. A few others may be selected too."""
    first_id: int = 0


class ObjectRow(NamedTuple):
    """A row of the `objects` table: the system, a printer, a subscription or a resource."""

    kind: str
    key: str
    facts: str | None
    """None says that the object is gone."""
    attributes: bytes = b""


def _name_as_stored(name: str) -> bytes:
    """Return octets that occur in a row's `attributes` if it has an attribute of this name, and seldom otherwise."""
    return length_prefixed(name.encode())


_JOB_ROW = f"({', '.join('?' * len(JobRow._fields))})"


class Database:
    """An open, locked and checked database. Every method blocks, and no two may run at once."""

    def __init__(self, path: Path, *, durable: bool) -> None:
        self._path = path
        self._wal = path.with_name(f"{path.name}-wal")
        self._durable = durable
        self._must_not_change = False
        self._history_lengths: Counter[str] | None = None
        """How many finished jobs each printer has. They are counted when first needed, and not at the start."""
        self._open()

    def _open(self) -> None:
        path = self._path
        with self._as_store_error():
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._check_wal()
            if not path.exists():
                os.close(os.open(path, os.O_CREAT, 0o600))
            self._sql = sqlite3.connect(path, timeout=0, isolation_level=None, check_same_thread=False)
        # So that a wrong octet spoils its own row, and not every query that meets it.
        self._sql.text_factory = lambda text: text.decode(errors="replace")
        try:
            with self._as_store_error():
                self._set_up(self._durable)
                self._opened = path.stat()
        except StoreError:
            self.abandon()
            raise

    def _check_wal(self) -> None:
        """Raise `StoreError` if the write-ahead log is damaged.

        This comes before SQLite sees the files, because SQLite silently discards a log that it cannot use.
        """
        if _file_size(self._wal) and not _file_size(self._path):
            raise self.damaged(f"it is empty or missing, and {self._wal.name} is not")
        # A log that another server is writing may look wrong once. The lock then refuses us, for the true reason.
        damage = wal.damage_in(self._wal)
        if damage and damage == wal.damage_in(self._wal):
            raise self.damaged(f"{self._wal.name} {damage}")

    def _set_up(self, durable: bool) -> None:
        """Lock the database, check its format and its pages, and migrate it to the current format."""
        # The exclusive lock lasts as long as the connection, and keeps a second server off these jobs.
        self._sql.execute("PRAGMA locking_mode = EXCLUSIVE")
        version = self._query_value("PRAGMA user_version")
        is_empty = not self._query_value("SELECT count(*) FROM sqlite_master")
        if not is_empty and self._query_value("PRAGMA application_id") != APPLICATION_ID:
            raise StoreError(f"{self._path} is not a database of ippserve; choose another directory")
        if version > len(MIGRATIONS):
            raise StoreError(
                f"{self._path} has format {version}, from a later ippserve; this one reads up to {len(MIGRATIONS)}"
            )
        if self._query_value("PRAGMA quick_check(1)") != "ok":
            raise self.damaged("its pages are inconsistent")
        self._sql.execute("PRAGMA journal_mode = WAL")
        self._sql.execute(f"PRAGMA synchronous = {'FULL' if durable else 'OFF'}")
        self._sql.execute("PRAGMA fullfsync = ON")  # F_FULLFSYNC, where there is one
        self._sql.execute("PRAGMA secure_delete = FAST")
        if version < len(MIGRATIONS):  # Otherwise nothing is written, so a full disk does not stop the start.
            self._sql.executescript(
                f"BEGIN EXCLUSIVE; {''.join(MIGRATIONS[version:])}"
                f"PRAGMA user_version = {len(MIGRATIONS)}; PRAGMA application_id = {APPLICATION_ID}; COMMIT;"
            )
        else:
            self._sql.executescript("BEGIN EXCLUSIVE; COMMIT;")

    def recreate_if_deleted(self) -> None:
        """Write the database again if its file or its log has been deleted.

        SQLite would go on writing to the deleted file, and the next start would find none of those jobs.
        """
        with self._as_store_error():
            exists = self._path.exists()
            if exists and not os.path.samestat(self._path.stat(), self._opened):
                raise StoreError(f"{self._path} has been replaced while the server ran; restart the server")
            if exists and self._wal.exists():
                return
            self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            copy = self._path.with_name(f"{self._path.name}-new")
            os.close(os.open(copy, os.O_CREAT | os.O_TRUNC | os.O_WRONLY, 0o600))
            with closing(sqlite3.connect(copy)) as target:
                self._sql.backup(target)
            self._sql.close()
            self._wal.unlink(missing_ok=True)
            copy.replace(self._path)
            self._open()
            sync_folder(str(self._path.parent))
        log.warning("%s or its log was deleted, and has been written again", self._path)

    def close(self) -> None:
        """Close the database. SQLite moves the log into it, unless both files are to stay as they were found."""
        if self._must_not_change and _file_size(self._wal):
            if sys.version_info >= (3, 12):
                self._sql.setconfig(sqlite3.SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE)
            else:
                self._sql.interrupt()  # The checkpoint gives up before its first page.
        self._must_not_change = False
        self._sql.close()

    def abandon(self) -> None:
        """Close the database, and leave it and its log as they are."""
        self._must_not_change = True
        self.close()

    def damaged(self, cause: object) -> StoreError:
        """Return the error that reports damage. From now on, closing leaves the database and its log as they are."""
        self._must_not_change = True
        return StoreError(
            f"{self._path} is damaged ({cause}); "
            f"restore a backup, or move it and {self._wal.name} away to start with no jobs"
        )

    def refers_to_file(self, file: str) -> bool:
        """Return whether a job or a resource has this file of the spool. This reads every row."""
        query = (
            "SELECT EXISTS (SELECT 1 FROM jobs WHERE instr(files, :name))"
            " OR EXISTS (SELECT 1 FROM objects WHERE kind = 'resource' AND instr(facts, :name))"
        )
        with self._as_store_error():
            return bool(self._sql.execute(query, {"name": json.dumps(file)}).fetchone()[0])

    def write(self, jobs: Sequence[JobRow], objects: Iterable[ObjectRow]) -> None:
        """Insert, replace or delete these rows in one transaction."""
        growth = Counter(job.printer for job in jobs if job.finished_at is not None)
        with self._transaction():
            # Each statement releases the GIL and has to wait for it again, so each handles many rows.
            for start in range(0, len(jobs), _ROWS_AT_ONCE):
                some = jobs[start : start + _ROWS_AT_ONCE]
                were_finished = f"WHERE finished_at IS NOT NULL AND id IN ({', '.join('?' * len(some))})"
                found = self._sql.execute(f"SELECT printer FROM jobs {were_finished}", [job.id for job in some])
                growth.subtract(printer for (printer,) in found)
                self._sql.execute(f"REPLACE INTO jobs VALUES {', '.join([_JOB_ROW] * len(some))}", [*chain(*some)])
            for row in objects:
                if row.facts is None:
                    self._sql.execute("DELETE FROM objects WHERE kind = ? AND key = ?", row[:2])
                else:
                    self._sql.execute("REPLACE INTO objects VALUES (?, ?, ?, ?)", row)
        if self._history_lengths is not None:
            self._history_lengths.update(growth)

    def objects(self, kind: str) -> list[ObjectRow]:
        """Return the rows of one kind of object, in the order of their keys."""
        query = "SELECT * FROM objects WHERE kind = ? ORDER BY CAST(key AS INTEGER), key"
        with self._as_store_error():
            return [ObjectRow(*row) for row in self._sql.execute(query, [kind])]

    def last_job_id(self) -> int:
        """Return the highest id of a stored job, or 0."""
        with self._as_store_error():
            return int(self._query_value("SELECT coalesce(max(id), 0) FROM jobs"))

    def unfinished_jobs(self) -> list[JobRow]:
        """Return the jobs that have not finished, in the order of their ids."""
        return self._select_jobs("WHERE finished_at IS NULL ORDER BY id")

    def job(self, job_id: int) -> JobRow | None:
        """Return the job with this id, if there is one."""
        return next(iter(self._select_jobs("WHERE id = ?", job_id)), None)

    def history(self, printer: str, selection: Selection, limit: int | None) -> list[JobRow]:
        """Return a printer's finished jobs, the latest first.

        An index has the jobs of each state in order, and SQLite merges them.
        """
        clauses, values = "WHERE finished_at IS NOT NULL AND state = ? AND printer = ?", list[object]([printer])
        if selection.user is not None:
            clauses += " AND user = ?"
            values.append(selection.user)
        if selection.first_id:
            clauses += " AND id >= ?"
            values.append(selection.first_id)
        names = selection.with_any_of
        if names:
            clauses += f" AND ({' OR '.join(['instr(attributes, ?)'] * len(names))})"
            values += map(_name_as_stored, names)
        of_each_state = " UNION ALL SELECT * FROM jobs ".join([clauses] * len(selection.states))
        return self._select_jobs(
            f"{of_each_state} ORDER BY finished_at DESC, id DESC LIMIT ?",
            *(each for state in selection.states for each in (state, *values)),
            -1 if limit is None else limit,
        )

    def oldest_jobs(self, printer: str, count: int = -1) -> list[JobRow]:
        """Return a printer's `count` oldest finished jobs, or all of them by default."""
        clauses = "WHERE printer = ? AND finished_at IS NOT NULL ORDER BY finished_at, id LIMIT ?"
        return self._select_jobs(clauses, printer, count)

    def surplus_jobs(self, limit: int) -> list[JobRow]:
        """Return the oldest finished jobs of each printer that has more than `limit`."""
        if self._history_lengths is None:
            query = "SELECT printer, count(*) FROM jobs WHERE finished_at IS NOT NULL GROUP BY printer"
            with self._as_store_error():
                self._history_lengths = Counter(dict(self._sql.execute(query)))
        surplus = [(printer, length - limit) for printer, length in self._history_lengths.items() if length > limit]
        return [row for printer, count in surplus for row in self.oldest_jobs(printer, count)]

    def delete_finished(self, jobs: Sequence[JobRow]) -> None:
        """Delete the rows of these finished jobs."""
        with self._transaction():
            self._sql.executemany("DELETE FROM jobs WHERE id = ?", [[job.id] for job in jobs])
        if self._history_lengths is not None:
            self._history_lengths.subtract(job.printer for job in jobs)

    def expired_jobs(self, now: float) -> list[JobRow]:
        """Return the jobs whose documents are no longer to be retained."""
        return self._select_jobs("WHERE retained_until <= ?", now)

    def forget_expired_files(self, now: float) -> None:
        """Clear the files and secrets from the rows of jobs whose documents are no longer to be retained."""
        with self._transaction():
            changes = "retained_until = NULL, files = '[]', secrets = '{}'"
            self._sql.execute(f"UPDATE jobs SET {changes} WHERE retained_until <= ?", [now])

    def next_expiry(self) -> float:
        """Return the time at which the next retained document expires, or infinity."""
        with self._as_store_error():
            moment = self._query_value("SELECT min(retained_until) FROM jobs WHERE retained_until IS NOT NULL")
        return math.inf if moment is None else float(moment)

    def _select_jobs(self, clauses: str, *parameters: Any) -> list[JobRow]:
        with self._as_store_error():
            return [JobRow(*row) for row in self._sql.execute(f"SELECT * FROM jobs {clauses}", parameters)]

    def _query_value(self, query: str, *parameters: Any) -> Any:
        """Return the first column of a query's first row."""
        return self._sql.execute(query, parameters).fetchone()[0]

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        """Commit the block's statements together, or roll them back if it raises."""
        with self._as_store_error(), self._sql:
            self._sql.execute("BEGIN")
            yield

    @contextmanager
    def _as_store_error(self) -> Iterator[None]:
        """Turn an error of SQLite or the system in the block into a `StoreError`."""
        try:
            yield
        except OSError as error:
            raise StoreError(f"cannot use {self._path}: {error.strerror}") from error
        except sqlite3.Error as error:
            code = getattr(error, "sqlite_errorcode", None)
            if code == sqlite3.SQLITE_FULL:
                raise DiskFull(f"cannot use {self._path}: {error}") from error
            if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
                raise self.damaged(error) from error
            if code == sqlite3.SQLITE_BUSY:
                raise StoreError(f"another server is using {self._path}; give each its own directory") from None
            raise StoreError(f"cannot use {self._path}: {error}") from error


def _file_size(path: Path) -> int:
    try:
        return path.stat().st_size
    except FileNotFoundError:
        return 0
