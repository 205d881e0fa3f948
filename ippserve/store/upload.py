"""A document on its way to the spool, and how it is made durable."""

import errno
import itertools
import os
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

import trio

from ippserve.store.errors import DiskFull, StoreError, reporting

if TYPE_CHECKING:
    from ippserve.store.spool import Spool

BUFFER_SIZE = 1 << 20
_LARGE, _LARGE_BUFFER_SIZE = 32 << 20, 4 << 20
"""A document that has proved large makes fewer trips to a thread. The many small ones stay light."""
_HEAD_SIZE = 4096
_RESERVE = 8 << 20
"""Documents leave this much free. Without room for the database no job could print, and so none would ever go."""
_CANNOT_WRITE = "cannot write to the spool"


class Upload:
    """Its methods raise `StoreError`."""

    def __init__(self, spool: "Spool", path: str) -> None:
        self.size = 0
        self.head = b""
        """The first octets, by which the format can be told."""
        self.file: str | None = None
        """Where it is kept, relative to the spool directory."""
        self._spool = spool
        self._path = path
        self._descriptor: int | None = None
        self._pieces: list[bytes] = []
        self._written = 0
        self._name = "", "", ""
        self._failure: StoreError | None = None

    async def write(self, data: bytes) -> None:
        self.head += data[: _HEAD_SIZE - len(self.head)]
        self.size += len(data)
        self._pieces.append(data)
        if self.size - self._written >= (_LARGE_BUFFER_SIZE if self._written >= _LARGE else BUFFER_SIZE):
            with self._minding_room():
                await trio.to_thread.run_sync(self._write_alone)

    async def copy(self, file: str) -> None:
        """Take the content of a file that is in the spool."""
        with reporting("cannot read from the spool"):
            async with await trio.open_file(self._spool.path_of(file), "rb") as source:
                while data := await source.read(BUFFER_SIZE):
                    await self.write(data)

    async def keep(self, folder: str, number: int, title: str, extension: str) -> str:
        """Make the document durable under a name of its own, and return that."""
        self._name = folder, f"{number}-{_slug(title)}", extension
        with self._minding_room():
            # A large document takes long to sync, and must not hold up the others.
            await (trio.to_thread.run_sync(keep_all, [self]) if self._written else self._spool.keeping.join(self))
            if self._failure:
                raise self._failure
        assert self.file
        return self.file

    def discard(self) -> None:
        """Blocks."""
        with suppress(OSError):
            self._close()
        self._spool.unconfirmed.pop(self.file or "", None)
        self._spool.remove(filter(None, [self.file, self._path]))

    @contextmanager
    def _minding_room(self) -> Iterator[None]:
        try:
            yield
        except DiskFull:
            self._spool.found_full.emit()
            raise

    def _write_alone(self) -> None:
        with reporting(_CANNOT_WRITE):
            self._write_out(_room_in(self._spool))

    def _write_out(self, room: float) -> int:
        """Returns how much of the room it has taken."""
        data = memoryview(b"".join(self._pieces))
        if len(data) > room:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        if self._descriptor is None:
            self._descriptor = os.open(self._path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        start, self._pieces = self._written, []
        while self._written < self.size:
            self._written += os.write(self._descriptor, data[self._written - start :])
        if self._spool.durable and hasattr(os, "posix_fadvise"):
            # This starts the writing, so that a sync has less to wait for.
            os.posix_fadvise(self._descriptor, start, len(data), os.POSIX_FADV_DONTNEED)
        return len(data)

    def _settle(self) -> None:
        if self._spool.durable and self._descriptor is not None:
            os.fsync(self._descriptor)
        self._close()
        folder, stem, extension = self._name
        files = (f"{folder}/{stem}{f'-{number}' * (number > 1)}.{extension}" for number in itertools.count(1))
        self.file = next(file for file in files if _place(self._path, self._spool.path_of(file)))
        self._spool.unconfirmed[self.file] = self._path

    def _close(self) -> None:
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            os.close(descriptor)


def keep_all(uploads: Sequence[Upload]) -> None:
    """Write each, then sync and name each, then sync each folder once. One that fails takes no other along. Blocks."""
    spool = uploads[0]._spool
    by_folder: dict[str, list[Upload]] = {}
    with _failing(*uploads):
        room = _room_in(spool)
        for upload in uploads:
            with _failing(upload):
                room -= upload._write_out(room)
                by_folder.setdefault(upload._name[0], []).append(upload)
    for folder, written in by_folder.items():
        with _failing(*written):
            _make_folder(spool, folder)
            for upload in written:
                with _failing(upload):
                    upload._settle()
            _sync_folder(spool, folder)


@contextmanager
def _failing(*uploads: Upload) -> Iterator[None]:
    try:
        with reporting(_CANNOT_WRITE):
            yield
    except StoreError as error:
        for upload in uploads:
            upload._failure = error


def _room_in(spool: "Spool") -> float:
    """Some file systems do not know their size."""
    status = os.statvfs(spool.directory)
    return status.f_bavail * status.f_frsize - _RESERVE if status.f_blocks else float("inf")


def _make_folder(spool: "Spool", folder: str) -> None:
    """That it is there does not say that it is durable: another thread may have made it a moment ago."""
    if not os.path.isdir(path := spool.path_of(folder)):
        spool.durable_folders.discard(folder)
        with suppress(FileExistsError):
            os.mkdir(path, 0o700)
    if folder not in spool.durable_folders:
        _sync_folder(spool, "")
        spool.durable_folders.add(folder)


def _sync_folder(spool: "Spool", folder: str) -> None:
    if spool.durable:
        descriptor = os.open(spool.path_of(folder), os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _place(source: str, path: str) -> bool:
    """Take a name, unless an earlier document of the job or a file kept from before has it."""
    try:
        try:
            os.link(source, path)
        except OSError as error:
            if error.errno not in (errno.EPERM, errno.EOPNOTSUPP, errno.ENOTSUP, errno.ENOSYS):
                raise
            # The file system has no hard links.
            os.close(os.open(path, os.O_CREAT | os.O_EXCL, 0o600))
            os.replace(source, path)
    except FileExistsError:
        return False
    return True


def _slug(title: str) -> str:
    """A client's title as part of a file name: short, and only letters, digits and separators."""
    name = re.sub(r"\.[A-Za-z][A-Za-z0-9]{1,3}$", "", re.split(r"[/\\]", title)[-1])
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    return re.sub(r"[^a-z0-9-]+", "_", plain)[:64].strip("_-") or "untitled"
