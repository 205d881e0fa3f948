"""The blocking system calls that make a document durable, and the main loop of the spool writer's process.

The server calls `SpoolFiles` in a thread. `SpoolWriter` also runs this file as a script, with the arguments `SOCKET
DIRECTORY DURABLE`. The script reads requests from the socket, answers each with a result in the same order, and ends
when its standard input closes. Jobs wait while it starts, so this file must not import trio or the rest of this
package.
"""

import errno
import itertools
import marshal
import math
import os
import select
import signal
import struct
import sys
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

from ippserve.base.disk import sync, sync_folder

INCOMING = ".incoming"
_RESERVE = 8 << 20
"""Octets that documents must leave free. Without room for the database no job could print, so none would ever go."""


class PendingFile:
    """A document's file while it is being written. Its paths are relative to the spool directory."""

    def __init__(self, incoming: str) -> None:
        self.incoming = incoming
        self.pieces: list[bytes] = []
        """The data that is still to be written."""
        self.written = 0
        self.descriptor: int | None = None
        self.name = "", "", ""
        """The folder, the stem and the extension that it is to have."""
        self.number = 0
        """0 until the file has its name. Then 1, or the suffix that it was given because the name was taken."""
        self.error: OSError | None = None

    @property
    def file(self) -> str | None:
        """The file's final path, or None if it has none yet."""
        return self.numbered(self.number) if self.number else None

    def numbered(self, number: int) -> str:
        """Return the final path with this suffix, which is left out if it is 1."""
        folder, stem, extension = self.name
        return f"{folder}/{stem}-{number}.{extension}" if number > 1 else f"{folder}/{stem}.{extension}"

    def close(self) -> None:
        """Close the file's descriptor, if it is open."""
        descriptor, self.descriptor = self.descriptor, None
        if descriptor is not None:
            os.close(descriptor)


class SpoolFiles:
    """Writes, names and syncs files in a spool directory. With `durable` false it syncs nothing."""

    def __init__(self, directory: str, *, durable: bool) -> None:
        self.directory = directory
        self.durable = durable
        self.incoming_made = 0
        """How many times `.incoming/` has been made again."""
        self._durable_folders: set[str] = set()

    def path_of(self, file: str) -> str:
        """Return the full path of a file in the spool.

        It is not a `Path`, because that interns each name, and a new name with every job churns the interpreter's
        table.
        """
        return f"{self.directory}/{file}"

    def make_incoming(self) -> None:
        """Make the spool directory and `.incoming/` if they have been deleted. Raises `OSError`."""
        if not os.path.isdir(self.directory):
            os.makedirs(self.directory, 0o700, exist_ok=True)
            self._sync_folder("..")
        with suppress(FileExistsError):
            os.mkdir(self.path_of(INCOMING), 0o700)
            self.incoming_made += 1

    def write(self, pending: PendingFile) -> None:
        """Append the buffered pieces to the file in `.incoming/`, without syncing. Raises `OSError`."""
        self._write(pending, self._free_space())

    def make_durable(self, batch: Iterable[PendingFile]) -> None:
        """Write and name each file, then sync each, then sync each folder once.

        A file that fails gets its `error` set, and does not affect the others. A new link changes a file's inode, so
        all the links are made first; the first sync then leaves the others little to do.
        """
        by_folder: dict[str, list[PendingFile]] = {}
        room = None
        for pending in batch:
            try:
                folder = pending.name[0]
                if folder not in by_folder:
                    self._make_folder(folder)
                if room is None:
                    room = self._free_space()
                room = self._write(pending, room)
                self._link_into_folder(pending)
                by_folder.setdefault(folder, []).append(pending)
            except OSError as error:
                pending.error = error
        for folder, in_folder in by_folder.items():
            self._sync_batch(folder, in_folder)

    def redo_interrupted(self, batch: Sequence[PendingFile]) -> None:
        """Remove and write again the files that the writer's process had not finished when it died.

        Whatever the process made of them may never have been synced.
        """
        for pending in batch:
            incoming = self.path_of(pending.incoming)
            with suppress(OSError):
                os.unlink(next(path for _, path in self._candidate_paths(pending) if os.path.samefile(incoming, path)))
            with suppress(OSError):
                os.unlink(incoming)
        self.make_durable(batch)

    def _free_space(self) -> float:
        """Return how many octets documents may still use, or infinity if the file system does not know its size."""
        try:
            status = os.statvfs(self.directory)
        except FileNotFoundError:
            self.make_incoming()
            status = os.statvfs(self.directory)
        return status.f_bavail * status.f_frsize - _RESERVE if status.f_blocks else math.inf

    def _write(self, pending: PendingFile, room: float) -> float:
        """Write the buffered pieces if they fit in `room` octets, and return the room that is left."""
        data, done = memoryview(b"".join(pending.pieces)), 0
        if len(data) > room:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        if pending.descriptor is None:
            pending.descriptor = self._create(pending.incoming)
        pending.pieces = []
        while done < len(data):
            done += os.write(pending.descriptor, data[done:])
        if self.durable and data and hasattr(os, "posix_fadvise"):
            # Linux then starts to write, so the disk works while we do, and the sync has little left to wait for.
            os.posix_fadvise(pending.descriptor, pending.written, done, os.POSIX_FADV_DONTNEED)
        pending.written += done
        return room - done

    def _create(self, file: str) -> int:
        """Create a file in `.incoming/`, and that folder if it has been deleted. Return the descriptor."""
        arguments = self.path_of(file), os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600
        try:
            return os.open(*arguments)
        except FileNotFoundError:
            self.make_incoming()
            return os.open(*arguments)

    def _candidate_paths(self, pending: PendingFile) -> Iterator[tuple[int, str]]:
        """Yield each suffix that the file could have, from 1 up, with the full path that it gives."""
        return ((number, self.path_of(pending.numbered(number))) for number in itertools.count(1))

    def _link_into_folder(self, pending: PendingFile) -> None:
        """Give the file the first of its candidate paths that is free."""
        incoming = self.path_of(pending.incoming)
        pending.number = next(
            number for number, path in self._candidate_paths(pending) if _link_if_free(incoming, path)
        )

    def _sync_batch(self, folder: str, batch: Sequence[PendingFile]) -> None:
        """Sync and close the files, and then sync their folder. A failure is noted in each file that it affects."""
        for pending in batch:
            try:
                if self.durable and pending.descriptor is not None:
                    sync(pending.descriptor)
                pending.close()
            except OSError as error:
                pending.error = error
        try:
            self._sync_folder(folder)
        except OSError as error:
            for pending in batch:
                pending.error = error

    def _make_folder(self, folder: str) -> None:
        """Create a queue's folder if need be, and make it durable.

        A folder that exists may not be durable yet, because another thread may have made it a moment ago.
        """
        path = self.path_of(folder)
        if not os.path.isdir(path):
            self._durable_folders.discard(folder)
            self.make_incoming()
            with suppress(FileExistsError):
                os.mkdir(path, 0o700)
        if folder not in self._durable_folders:
            self._sync_folder("")
            self._durable_folders.add(folder)

    def _sync_folder(self, folder: str) -> None:
        if self.durable:
            sync_folder(self.path_of(folder))


def _link_if_free(source: str, path: str) -> bool:
    """Link `source` to `path`. Return False if an earlier document of the job, or an older file, has that path."""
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


RESULT = struct.Struct("ii")
"""The process's answer for one document: `PendingFile.number`, and an `errno` or 0."""
_LENGTHS = struct.Struct("II")
"""The start of a request: the sizes of the file's names, and of the document that follows them."""
_MAX_BATCH = 12
"""The most documents that share a sync, so that results go out although requests keep coming."""


def encode_request(pending: PendingFile) -> list[bytes]:
    """Return the request that asks the process to write this file, in pieces so that the document is not copied."""
    names = marshal.dumps((pending.incoming, pending.name))
    return [_LENGTHS.pack(len(names), sum(map(len, pending.pieces))), names, *pending.pieces]


def _serve(socket: int, files: SpoolFiles) -> None:
    """Write each batch of requested documents and send back the results, until the socket closes."""
    while True:
        batch: list[PendingFile] = []
        files.make_durable(_read_requests(socket, batch))
        results = b"".join(map(_close_and_encode_result, batch))
        while results:
            results = results[os.write(socket, results) :]


def _read_requests(socket: int, batch: list[PendingFile]) -> Iterator[PendingFile]:
    """Yield the next requested file, and any that have arrived by the time it is written. Add each to `batch`."""
    while not batch or (len(batch) < _MAX_BATCH and select.select([socket], [], [], 0)[0]):
        names_size, document_size = _LENGTHS.unpack(_read_exactly(socket, _LENGTHS.size))
        incoming, name = marshal.loads(_read_exactly(socket, names_size))
        pending = PendingFile(incoming)
        batch.append(pending)
        pending.name, pending.pieces = name, [_read_exactly(socket, document_size)]
        yield pending


def _read_exactly(socket: int, size: int) -> bytes:
    data = b""
    while len(data) < size:
        more = os.read(socket, size - len(data))
        if not more:
            raise EOFError
        data += more
    return data


def _close_and_encode_result(pending: PendingFile) -> bytes:
    with suppress(OSError):
        pending.close()
    return RESULT.pack(pending.number, (pending.error.errno or errno.EIO) if pending.error else 0)


def _end_with_the_server() -> None:
    """Exit as soon as standard input closes.

    Unread requests are dropped: nobody waits for them, and the next server needs the spool's lock.
    """
    os.read(0, 1)
    os._exit(0)


if __name__ == "__main__":
    # A service manager may signal every process of the server, which still has documents to write as it stops.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    threading.Thread(target=_end_with_the_server, daemon=True).start()
    with suppress(EOFError, ConnectionError):
        # `select` takes only low numbers, and the server's may be in the thousands.
        _serve(os.dup(int(sys.argv[1])), SpoolFiles(sys.argv[2], durable=sys.argv[3] == "True"))
