"""The spool directory: `QUEUE/ID-NAME.EXT` for each document, and `.incoming/` for files that are not yet whole.

A whole document is linked into its folder, and stays in `.incoming/` too until a row names it. After a crash that
second link tells a file whose row was never written from one that was there before, or that `KeepFiles` has kept.
"""

import fcntl
import itertools
import os
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager, suppress
from pathlib import Path

import trio

from ippserve.model.events import Signal
from ippserve.store.errors import StoreError, reporting
from ippserve.store.filing import Filing
from ippserve.store.spool_writer import SpoolWriter
from ippserve.store.upload import BUFFER_SIZE, Upload

_INCOMING = ".incoming"


class Spool:
    """With `durable` false nothing is synced, which suits a directory that will not outlive the server."""

    def __init__(self, directory: Path, *, durable: bool) -> None:
        self.directory = directory.absolute()
        self.durable = durable
        self.filing = Filing(str(self.directory), durable=durable)
        self.path_of = self.filing.path_of
        self.clerk = SpoolWriter(self.filing)
        self._serial = itertools.count(1)
        self._lock: int | None = None
        self.unconfirmed: dict[str, str] = {}
        """The second link of each file that no row names yet."""
        self.found_full: Signal[()] = Signal()

    def prepare(self, is_known: Callable[[str], bool]) -> None:
        """Make and lock the directory, and remove what an earlier server left half done. Blocks."""
        with reporting(f"cannot use the spool directory {self.directory}"):
            self.directory.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._take_lock()
            (incoming := self.directory / _INCOMING).mkdir(mode=0o700, exist_ok=True)
            leftovers = {each: each.lstat() for each in incoming.iterdir()}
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

    async def run(self) -> None:
        """Until cancelled. It takes uploads without this too, but fewer a second."""
        assert self._lock is not None, "it is not prepared"
        await self.clerk.run(self._lock)

    def confirm(self, files: Iterable[str]) -> None:
        """These files have their rows. Blocks."""
        self.remove(link for file in files if (link := self.unconfirmed.pop(file, None)))

    async def has_room(self) -> bool:
        """Found by writing, because a quota does not show in the free space."""
        try:
            async with self.upload() as probe:
                await probe.write(bytes(BUFFER_SIZE))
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
        file = self._new_file()
        try:
            yield Path(self.path_of(file))
        finally:
            with trio.CancelScope(shield=True):
                await trio.to_thread.run_sync(self.remove, [file])

    def upload(self) -> Upload:
        return Upload(self, self._new_file())

    def _take_lock(self) -> None:
        """The database's own lock is not enough: two servers may have one spool and two state directories."""
        self._lock = os.open(self.directory, os.O_RDONLY)
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise StoreError(f"another server is using {self.directory}; give each its own directory") from None
        except OSError:
            pass  # Some network file systems cannot lock a directory.

    def _new_file(self) -> str:
        return f"{_INCOMING}/{next(self._serial)}"
