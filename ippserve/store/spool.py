"""The spool directory: `QUEUE/ID-NAME.EXT` for each document, and `.incoming/` for files that are not yet whole.

A whole document is linked into its folder, and stays in `.incoming/` too until a row names it. After a crash that
second link tells a file whose row was never written from one that was there before, or that `KeepFiles` has kept.
"""

import errno
import fcntl
import itertools
import os
import re
import shutil
import unicodedata
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from io import BufferedWriter
from pathlib import Path

import trio

from ippserve.model.events import Signal
from ippserve.store.errors import DiskFull, StoreError

_BUFFER_SIZE = 1 << 20
_HEAD_SIZE = 4096
_RESERVE = 8 << 20
"""Documents leave this much free. Without room for the database no job could print, and so none would ever go."""


class Spool:
    """With `durable` false nothing is synced, which suits a directory that will not outlive the server."""

    def __init__(self, directory: Path, *, durable: bool) -> None:
        self.directory = directory.absolute()
        self.durable = durable
        self._incoming = self.directory / ".incoming"
        self._serial = itertools.count(1)
        self._lock: int | None = None
        self._unconfirmed: dict[str, str] = {}
        """The second link of each file that no row names yet."""
        self.found_full: Signal[[]] = Signal()

    def prepare(self, is_known: Callable[[str], bool]) -> None:
        """Make and lock the directory, and remove what an earlier server left half done. Blocks."""
        with reporting(f"cannot use the spool directory {self.directory}"):
            self.directory.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._take_lock()
            self._incoming.mkdir(mode=0o700, exist_ok=True)
            leftovers = {each: each.lstat() for each in self._incoming.iterdir()}
            if linked := {(each.st_dev, each.st_ino) for each in leftovers.values() if each.st_nlink > 1}:
                for path in self.directory.glob("*/*"):
                    status, file = path.lstat(), f"{path.parent.name}/{path.name}"
                    if (status.st_dev, status.st_ino) in linked and path not in leftovers and not is_known(file):
                        path.unlink()
            for leftover in leftovers:
                leftover.unlink()

    def close(self) -> None:
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def path_of(self, file: str) -> str:
        """Not a `Path`: that interns each name, and a new name with every job churns the interpreter's table."""
        return os.path.join(self.directory, file)

    def confirm(self, files: Iterable[str]) -> None:
        """These files have their rows. Blocks."""
        self.remove(link for file in files if (link := self._unconfirmed.pop(file, None)))

    async def has_room(self) -> bool:
        """Found by writing, because a quota does not show in the free space."""
        try:
            async with self.upload() as probe:
                await probe.write(bytes(_BUFFER_SIZE))
        except StoreError:
            return False
        return True

    def remove(self, files: Iterable[str]) -> None:
        """Blocks."""
        for file in files:
            with suppress(OSError):
                os.unlink(self.path_of(file))

    @asynccontextmanager
    async def scratch(self) -> AsyncIterator[Path]:
        """A path for a file that goes when the block ends."""
        path = self._new_path()
        try:
            yield Path(path)
        finally:
            with trio.CancelScope(shield=True):
                await trio.to_thread.run_sync(self.remove, [path])

    @asynccontextmanager
    async def upload(self) -> AsyncIterator["Upload"]:
        """A document to be written. It leaves nothing behind unless it is kept and the block ends well."""
        upload = Upload(self, self._new_path())
        succeeded = False
        try:
            yield upload
            succeeded = True
        finally:
            if not (succeeded and upload.file):
                with trio.CancelScope(shield=True):
                    await trio.to_thread.run_sync(upload.discard)

    def _take_lock(self) -> None:
        """The database's own lock is not enough: two servers may have one spool and two state directories."""
        self._lock = os.open(self.directory, os.O_RDONLY)
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise StoreError(f"another server is using {self.directory}; give each its own directory") from None
        except OSError:
            pass  # Some network file systems cannot lock a directory.

    def _new_path(self) -> str:
        return os.path.join(self._incoming, str(next(self._serial)))


class Upload:
    """A document on its way to the spool. Its methods raise `StoreError`."""

    def __init__(self, spool: Spool, path: str) -> None:
        self.size = 0
        self.head = b""
        """The first octets, by which the format can be told."""
        self.file: str | None = None
        """Where it is kept, relative to the spool directory."""
        self._spool = spool
        self._path = path
        self._writer: BufferedWriter | None = None
        self._pieces: list[bytes] = []
        self._written = 0

    async def write(self, data: bytes) -> None:
        self.head += data[: _HEAD_SIZE - len(self.head)]
        self.size += len(data)
        self._pieces.append(data)
        if self.size - self._written >= _BUFFER_SIZE:
            with self._minding_room():
                await trio.to_thread.run_sync(self._write_out)

    async def copy(self, file: str) -> None:
        """Take the content of a file that is in the spool."""
        with reporting("cannot read from the spool"):
            async with await trio.open_file(self._spool.path_of(file), "rb") as source:
                while data := await source.read(_BUFFER_SIZE):
                    await self.write(data)

    async def keep(self, folder: str, number: int, title: str, extension: str) -> str:
        """Make the document durable under a name of its own, and return that."""
        with self._minding_room():
            return await trio.to_thread.run_sync(self._keep, folder, f"{number}-{_slug(title)}", extension)

    def discard(self) -> None:
        if self._writer:
            with suppress(OSError):
                self._writer.close()
        if self.file:
            link = self._spool._unconfirmed.pop(self.file, None)
            self._spool.remove(filter(None, [self.file, link]))
        else:
            self._spool.remove([self._path])

    @contextmanager
    def _minding_room(self) -> Iterator[None]:
        try:
            yield
        except DiskFull:
            self._spool.found_full.emit()
            raise

    def _write_out(self) -> BufferedWriter:
        with reporting("cannot write to the spool"):
            total, _, free = shutil.disk_usage(self._spool.directory)
            if total and free - (self.size - self._written) < _RESERVE:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            if self._writer is None:
                self._writer = open(os.open(self._path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb")  # noqa: SIM115
            self._writer.writelines(self._pieces)
        self._pieces.clear()
        self._written = self.size
        return self._writer

    def _keep(self, folder: str, stem: str, extension: str) -> str:
        directory = self._spool.directory / folder
        with reporting("cannot write to the spool"):
            with self._write_out() as writer:
                writer.flush()
                if self._spool.durable:
                    os.fsync(writer.fileno())
            if not directory.is_dir():
                directory.mkdir(mode=0o700, exist_ok=True)
                self._sync(directory.parent)
            names = (f"{stem}{f'-{number}' * (number > 1)}.{extension}" for number in itertools.count(1))
            name = next(name for name in names if _place(self._path, os.path.join(directory, name)))
            self.file = f"{folder}/{name}"
            self._spool._unconfirmed[self.file] = self._path
            self._sync(directory)
        return self.file

    def _sync(self, directory: Path) -> None:
        if self._spool.durable:
            descriptor = os.open(directory, os.O_RDONLY)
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


@contextmanager
def reporting(what: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        kind = DiskFull if error.errno in (errno.ENOSPC, errno.EDQUOT) else StoreError
        raise kind(f"{what}: {error.strerror or error}") from error
