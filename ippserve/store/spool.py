"""The spool directory: `QUEUE/ID-NAME.EXT` for each document, and `.incoming/` for files that are not yet whole.

A whole document is linked into its folder, and stays in `.incoming/` too until a row names it. After a crash that
second link tells a file whose row was never written from one that was there before, or that `KeepFiles` has kept.
"""

import errno
import fcntl
import itertools
import os
import re
import unicodedata
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import NoReturn, Self

import trio

from ippserve.model.events import Signal
from ippserve.store.errors import DiskFull, StoreError, as_store_error, store_error
from ippserve.store.spool_files import INCOMING, PendingFile, SpoolFiles
from ippserve.store.spool_writer import SpoolWriter

UNWRITABLE = (errno.EROFS, errno.EACCES, errno.EPERM, errno.ENOTDIR, errno.EIO)
"""The errors of a folder or a disk that cannot be written."""
_BUFFER_SIZE = 1 << 20
_LARGE, _LARGE_BUFFER_SIZE = 32 << 20, 4 << 20
"""A document that has proved large makes fewer trips to a thread. Small ones use less memory."""
_FOLDERS_AND_EXTENSION = re.compile(r"\A.*[/\\]|\.[A-Za-z][A-Za-z0-9]{1,3}$", re.DOTALL)
_SEPARATORS = re.compile(r"[^a-z0-9-]+")


class Spool:
    """The directory that holds the jobs' documents.

    With `durable` false nothing is synced, which suits a directory that will not outlive the server.
    """

    def __init__(self, directory: Path, *, durable: bool) -> None:
        self.directory = directory.absolute()
        self.durable = durable
        self.files = SpoolFiles(str(self.directory), durable=durable)
        self.path_of = self.files.path_of
        self.writer = SpoolWriter(self.files)
        self.commits_under_way = 0
        self._serial = itertools.count(1)
        self._lock: int | None = None
        self.unconfirmed: dict[str, str] = {}
        """The second link of each file that no row names yet."""
        self.found_full: Signal[()] = Signal()
        self.found_unwritable: Signal[StoreError] = Signal()
        self.queue_folders: Callable[[], list[str]] = list
        """Returns the names of the folders that documents go into."""

    def prepare(self, is_known: Callable[[str], bool]) -> None:
        """Make and lock the directory, and remove what an earlier server left half done. Blocks.

        `is_known` says whether the database has a row that names a file.
        """
        with as_store_error(f"cannot use the spool directory {self.directory}"):
            self.directory.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._take_lock()
            incoming = self.directory / INCOMING
            incoming.mkdir(mode=0o700, exist_ok=True)
            leftovers = {each: each.lstat() for each in incoming.iterdir()}
            linked = {(each.st_dev, each.st_ino) for each in leftovers.values() if each.st_nlink > 1}
            if linked:
                for path in self.directory.glob("*/*"):
                    status, file = path.lstat(), f"{path.parent.name}/{path.name}"
                    if (status.st_dev, status.st_ino) in linked and path not in leftovers and not is_known(file):
                        path.unlink()
            for leftover in leftovers:
                leftover.unlink()

    def close(self) -> None:
        """Release the lock on the directory."""
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    async def run(self) -> None:
        """Run the spool writer until cancelled. Uploads work without it too, but at a lower rate."""
        assert self._lock is not None, "it is not prepared"
        await self.writer.run(self._lock)

    def confirm(self, files: Iterable[str]) -> None:
        """Remove the links in `.incoming/` of these files, now that the database names them. Blocks."""
        links = (self.unconfirmed.pop(file, None) for file in files)
        self.remove(filter(None, links))

    async def is_writable(self) -> bool:
        """Make deleted folders again, and return whether files may be created in them. If not, announce it."""
        try:
            await trio.to_thread.run_sync(self._check_folders, self.queue_folders())
        except StoreError as error:
            self.found_unwritable.emit(error)
            return False
        return True

    def _check_folders(self, queue_folders: Iterable[str]) -> None:
        """Raise `StoreError` for the first folder that cannot be written. Blocks."""
        with as_store_error(f"cannot use the spool directory {self.directory}"):
            self.files.make_incoming()
            self.keep_lock()
        for folder in INCOMING, *queue_folders:
            path = self.path_of(folder)
            if not os.path.lexists(path):
                path = str(self.directory)
            if not (os.path.isdir(path) and os.access(path, os.W_OK | os.X_OK)):
                raise StoreError(f"{path} is read-only, or is not a folder that this user may write to")

    def keep_lock(self) -> None:
        """Lock the directory again if it has been made anew. Blocks."""
        with suppress(OSError):
            if self._lock is not None and not os.path.samestat(os.fstat(self._lock), self.directory.stat()):
                descriptor = os.open(self.directory, os.O_RDONLY)
                os.dup2(descriptor, self._lock, inheritable=False)
                os.close(descriptor)
                fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)

    async def has_room(self) -> bool:
        """Return whether a document can be written. It tries, because a quota does not show in the free space."""
        if not await self.is_writable():
            return False
        try:
            async with self.upload() as probe:
                await probe.write(bytes(_BUFFER_SIZE))
        except StoreError:
            return False
        return True

    def remove(self, files: Iterable[str]) -> None:
        """Delete these files, ignoring any error. Blocks."""
        for file in files:
            with suppress(OSError):
                os.unlink(self.path_of(file))

    @asynccontextmanager
    async def scratch(self) -> AsyncIterator[Path]:
        """Yield a path for a temporary file, which is deleted when the block ends."""
        file = self._new_incoming_path()
        await trio.to_thread.run_sync(self.files.make_incoming)
        try:
            yield Path(self.path_of(file))
        finally:
            with trio.CancelScope(shield=True):
                await trio.to_thread.run_sync(self.remove, [file])

    def upload(self) -> "SpoolUpload":
        """Return a new upload, to be used in an `async with` block."""
        return SpoolUpload(self, self._new_incoming_path())

    def _take_lock(self) -> None:
        """Lock the directory against other servers.

        The database's own lock is not enough: two servers may have one spool and two state directories.
        """
        self._lock = os.open(self.directory, os.O_RDONLY)
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise StoreError(f"another server is using {self.directory}; give each its own directory") from None
        except OSError:
            pass  # Some network file systems cannot lock a directory.

    def _new_incoming_path(self) -> str:
        return f"{INCOMING}/{next(self._serial)}"


class SpoolUpload:
    """A document that is being written to the spool. Its methods raise `StoreError`.

    It leaves nothing behind unless it is committed and its `async with` block ends without an exception.
    """

    def __init__(self, spool: Spool, incoming: str) -> None:
        self.size = 0
        self._spool = spool
        self._pending = PendingFile(incoming)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, raised: object, *_: object) -> None:
        if raised or self._pending.error or not self._pending.number:
            with trio.CancelScope(shield=True):
                await trio.to_thread.run_sync(self._discard)

    async def write(self, data: bytes) -> None:
        """Append data to the document. It is buffered, and goes to the file a megabyte or more at a time."""
        pending = self._pending
        self.size += len(data)
        pending.pieces.append(data)
        buffer_size = _LARGE_BUFFER_SIZE if pending.written >= _LARGE else _BUFFER_SIZE
        if self.size - pending.written >= buffer_size:
            try:
                await trio.to_thread.run_sync(self._spool.files.write, pending)
            except OSError as error:
                self._fail(error)

    async def copy(self, file: str) -> None:
        """Append the content of a file that is already in the spool."""
        with as_store_error("cannot read from the spool"):
            async with await trio.open_file(self._spool.path_of(file), "rb") as source:
                while data := await source.read(_BUFFER_SIZE):
                    await self.write(data)

    async def commit(self, folder: str, number: int, title: str, extension: str) -> str:
        """Make the document durable as `FOLDER/NUMBER-TITLE.EXTENSION`, and return its path in the spool.

        The name gets a suffix if it is taken. Once the writing has begun, it cannot be cancelled.
        """
        spool, pending = self._spool, self._pending
        pending.name = folder, f"{number}-{_slug(title)}", extension
        await trio.lowlevel.checkpoint_if_cancelled()
        spool.commits_under_way += 1
        try:
            if spool.writer.accepts(pending, others_are_waiting=spool.commits_under_way > 1):
                await spool.writer.submit(pending)
            else:
                await trio.to_thread.run_sync(spool.files.make_durable, [pending])
        finally:
            spool.commits_under_way -= 1
        if pending.error:
            self._fail(pending.error)
        file = pending.file
        assert file
        spool.unconfirmed[file] = pending.incoming
        return file

    def _fail(self, cause: OSError) -> NoReturn:
        """Raise the `StoreError` for a failed write, and announce it if other writes would fail too."""
        error = store_error("cannot write to the spool", cause)
        if isinstance(error, DiskFull):
            self._spool.found_full.emit()
        elif cause.errno in UNWRITABLE:
            self._spool.found_unwritable.emit(error)
        raise error from cause

    def _discard(self) -> None:
        """Close the file and delete it under both of its names. Blocks."""
        pending = self._pending
        with suppress(OSError):
            pending.close()
        self._spool.unconfirmed.pop(pending.file or "", None)
        self._spool.remove(filter(None, [pending.file, pending.incoming]))


def _slug(title: str) -> str:
    """Return a client's title as part of a file name: short, and with only letters, digits and separators."""
    plain = unicodedata.normalize("NFKD", _FOLDERS_AND_EXTENSION.sub("", title)).encode("ascii", "ignore")
    return _SEPARATORS.sub("_", plain.decode().lower())[:64].strip("_-") or "untitled"
