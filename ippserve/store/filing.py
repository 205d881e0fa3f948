"""The system calls that make a document durable. They block, and run in a thread or in the clerk's process."""

import errno
import itertools
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

from ippserve.base.disk import sync, sync_folder

_RESERVE = 8 << 20
"""Documents leave this much free. Without room for the database no job could print, and so none would ever go."""


class Draft:
    """A document's file, until it is kept. Paths are relative to the spool directory."""

    def __init__(self, incoming: str) -> None:
        self.incoming = incoming
        self.pieces: list[bytes] = []
        """What is still to be written."""
        self.written = 0
        self.descriptor: int | None = None
        self.name = "", "", ""
        """The folder, the stem and the extension that it is to have."""
        self.number = 0
        """Which of the files of that name it has become, if any."""
        self.error: OSError | None = None

    @property
    def file(self) -> str | None:
        return self.numbered(self.number) if self.number else None

    def numbered(self, number: int) -> str:
        folder, stem, extension = self.name
        return f"{folder}/{stem}-{number}.{extension}" if number > 1 else f"{folder}/{stem}.{extension}"

    def close(self) -> None:
        descriptor, self.descriptor = self.descriptor, None
        if descriptor is not None:
            os.close(descriptor)


class Filing:
    def __init__(self, directory: str, *, durable: bool) -> None:
        self.directory = directory
        self.durable = durable
        self._durable_folders: set[str] = set()

    def path_of(self, file: str) -> str:
        """Not a `Path`: that interns each name, and a new name with every job churns the interpreter's table."""
        return f"{self.directory}/{file}"

    def write(self, draft: Draft) -> None:
        """Raises `OSError`."""
        self._write(draft, self._room())

    def keep(self, drafts: Iterable[Draft]) -> None:
        """Write and name each, then sync each, then sync each folder once. One that fails takes no other along.

        A new link changes a file's inode. With all the links made first, the first sync leaves the others little to do.
        """
        by_folder: dict[str, list[Draft]] = {}
        room = None
        for draft in drafts:
            try:
                if (folder := draft.name[0]) not in by_folder:
                    self._make_folder(folder)
                room = self._write(draft, self._room() if room is None else room)
                self._take_name(draft)
                by_folder.setdefault(folder, []).append(draft)
            except OSError as error:
                draft.error = error
        for folder, together in by_folder.items():
            self._sync(folder, together)

    def keep_again(self, drafts: Sequence[Draft]) -> None:
        """For those that a process had in hand when it died. What it made of them may never have been synced."""
        for draft in drafts:
            incoming = self.path_of(draft.incoming)
            with suppress(OSError):
                os.unlink(next(path for _, path in self._names(draft) if os.path.samefile(incoming, path)))
            with suppress(OSError):
                os.unlink(incoming)
        self.keep(drafts)

    def _room(self) -> float:
        """Some file systems do not know their size."""
        status = os.statvfs(self.directory)
        return status.f_bavail * status.f_frsize - _RESERVE if status.f_blocks else math.inf

    def _write(self, draft: Draft, room: float) -> float:
        """Returns the room that is left."""
        data, done = memoryview(b"".join(draft.pieces)), 0
        if len(data) > room:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        if draft.descriptor is None:
            draft.descriptor = os.open(self.path_of(draft.incoming), os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        draft.pieces = []
        while done < len(data):
            done += os.write(draft.descriptor, data[done:])
        if self.durable and data and hasattr(os, "posix_fadvise"):
            # Linux then starts to write, so the disk works while we do, and the sync has little left to wait for.
            os.posix_fadvise(draft.descriptor, draft.written, done, os.POSIX_FADV_DONTNEED)
        draft.written += done
        return room - done

    def _names(self, draft: Draft) -> Iterator[tuple[int, str]]:
        return ((number, self.path_of(draft.numbered(number))) for number in itertools.count(1))

    def _take_name(self, draft: Draft) -> None:
        incoming = self.path_of(draft.incoming)
        draft.number = next(number for number, path in self._names(draft) if _place(incoming, path))

    def _sync(self, folder: str, drafts: Sequence[Draft]) -> None:
        for draft in drafts:
            try:
                if self.durable and draft.descriptor is not None:
                    sync(draft.descriptor)
                draft.close()
            except OSError as error:
                draft.error = error
        try:
            self._sync_folder(folder)
        except OSError as error:
            for draft in drafts:
                draft.error = error

    def _make_folder(self, folder: str) -> None:
        """That it is there does not say that it is durable: another thread may have made it a moment ago."""
        if not os.path.isdir(path := self.path_of(folder)):
            self._durable_folders.discard(folder)
            with suppress(FileExistsError):
                os.mkdir(path, 0o700)
        if folder not in self._durable_folders:
            self._sync_folder("")
            self._durable_folders.add(folder)

    def _sync_folder(self, folder: str) -> None:
        if self.durable:
            sync_folder(self.path_of(folder))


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
