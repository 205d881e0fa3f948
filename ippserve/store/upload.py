"""A document on its way to the spool, and how it is made durable."""

import errno
import itertools
import os
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, NoReturn, Self

import trio

from ippserve.store.errors import DiskFull, failure, reporting

if TYPE_CHECKING:
    from ippserve.store.spool import Spool

BUFFER_SIZE = 1 << 20
_LARGE, _LARGE_BUFFER_SIZE = 32 << 20, 4 << 20
"""A document that has proved large makes fewer trips to a thread. The many small ones stay light."""
_HEAD_SIZE = 4096
_RESERVE = 8 << 20
"""Documents leave this much free. Without room for the database no job could print, and so none would ever go."""
_FOLDERS_AND_EXTENSION = re.compile(r"\A.*[/\\]|\.[A-Za-z][A-Za-z0-9]{1,3}$", re.DOTALL)
_SEPARATORS = re.compile(r"[^a-z0-9-]+")


class Upload:
    """It leaves nothing behind unless it is kept and its `async with` ends well. Its methods raise `StoreError`."""

    def __init__(self, spool: "Spool", incoming: str) -> None:
        self.size = 0
        self.head = b""
        """The first octets, by which the format can be told."""
        self.file: str | None = None
        """Where it is kept, relative to the spool directory."""
        self._spool = spool
        self._incoming = incoming
        self._descriptor: int | None = None
        self._pieces: list[bytes] = []
        self._written = 0
        self._name = "", "", ""
        self._error: OSError | None = None

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, raised: object, *_: object) -> None:
        if raised or self._error or not self.file:
            with trio.CancelScope(shield=True):
                await trio.to_thread.run_sync(self._discard)

    async def write(self, data: bytes) -> None:
        self.head += data[: _HEAD_SIZE - len(self.head)]
        self.size += len(data)
        self._pieces.append(data)
        if self.size - self._written >= (_LARGE_BUFFER_SIZE if self._written >= _LARGE else BUFFER_SIZE):
            try:
                await trio.to_thread.run_sync(lambda: self._write_out(_room_in(self._spool)))
            except OSError as error:
                self._fail(error)

    async def copy(self, file: str) -> None:
        """Take the content of a file that is in the spool."""
        with reporting("cannot read from the spool"):
            async with await trio.open_file(self._spool.path_of(file), "rb") as source:
                while data := await source.read(BUFFER_SIZE):
                    await self.write(data)

    async def keep(self, folder: str, number: int, title: str, extension: str) -> str:
        """Make the document durable under a name of its own, and return that."""
        self._name = folder, f"{number}-{_slug(title)}", extension
        # A large document takes long to sync, and must not hold up the others.
        await (trio.to_thread.run_sync(keep_all, [self]) if self._written else self._spool.keeping.join(self))
        if self._error:
            self._fail(self._error)
        assert self.file
        return self.file

    def _fail(self, cause: OSError) -> NoReturn:
        if isinstance(error := failure("cannot write to the spool", cause), DiskFull):
            self._spool.found_full.emit()
        raise error from cause

    def _discard(self) -> None:
        with suppress(OSError):
            self._close()
        self._spool.unconfirmed.pop(self.file or "", None)
        self._spool.remove(filter(None, [self.file, self._incoming]))

    def _write_out(self, room: float) -> int:
        """Returns how much of the room it has taken."""
        data = memoryview(b"".join(self._pieces))
        if len(data) > room:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        if self._descriptor is None:
            self._descriptor = os.open(self._spool.path_of(self._incoming), os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        start, self._pieces = self._written, []
        while self._written < self.size:
            self._written += os.write(self._descriptor, data[self._written - start :])
        if self._spool.durable and hasattr(os, "posix_fadvise"):
            # This starts the writing, so that a sync has less to wait for.
            os.posix_fadvise(self._descriptor, start, len(data), os.POSIX_FADV_DONTNEED)
        return len(data)

    def _take_name(self) -> None:
        spool, (folder, stem, extension) = self._spool, self._name
        for number in itertools.count(1):
            file = f"{folder}/{stem}-{number}.{extension}" if number > 1 else f"{folder}/{stem}.{extension}"
            if _place(spool.path_of(self._incoming), spool.path_of(file)):
                self.file, spool.unconfirmed[file] = file, self._incoming
                return

    def _sync(self) -> None:
        if self._spool.durable and self._descriptor is not None:
            os.fsync(self._descriptor)
        self._close()

    def _close(self) -> None:
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            os.close(descriptor)


def keep_all(uploads: Sequence[Upload]) -> None:
    """Write and name each, then sync each, then sync each folder once. One that fails takes no other along. Blocks.

    A new link changes a file's inode. With all the links made first, the first sync leaves the others little to do.
    """
    by_folder: dict[str, list[Upload]] = {}
    for upload in uploads:
        by_folder.setdefault(upload._name[0], []).append(upload)
    for folder, together in by_folder.items():
        try:
            _keep_in(folder, together)
        except OSError as error:
            for upload in together:
                upload._error = error


def _keep_in(folder: str, uploads: list[Upload]) -> None:
    spool = uploads[0]._spool
    room = _room_in(spool)
    _make_folder(spool, folder)
    for upload in uploads:
        try:
            room -= upload._write_out(room)
            upload._take_name()
        except OSError as error:
            upload._error = error
    for upload in (each for each in uploads if not each._error):
        try:
            upload._sync()
        except OSError as error:
            upload._error = error
    _sync_folder(spool, folder)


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
    plain = unicodedata.normalize("NFKD", _FOLDERS_AND_EXTENSION.sub("", title)).encode("ascii", "ignore")
    return _SEPARATORS.sub("_", plain.decode().lower())[:64].strip("_-") or "untitled"
