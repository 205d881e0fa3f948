"""Keeps the files of an LPD job in the spool until all of them have come, and then submits them."""

import logging
from collections.abc import Iterator
from contextlib import AsyncExitStack, suppress
from pathlib import Path
from typing import NamedTuple

import trio

from ippserve import formats
from ippserve.inbound.lpd.parser import MAX_FILES, ControlFile, DataFileStart, PrintFile
from ippserve.inbound.lpd.queue import owner_uri, user_name
from ippserve.inbound.socket.pjl import QUERIES, Interpreter
from ippserve.inbound.socket.splitter import End, PjlCommand, Splitter, Token
from ippserve.inbound.socket.submission import Envelope, Submission
from ippserve.ipp import IPPError
from ippserve.model import Job, Printer
from ippserve.operations import Components
from ippserve.operations.document_data import check_size
from ippserve.operations.submit import Stream
from ippserve.store import StoreError
from ippserve.store.errors import as_store_error
from ippserve.transport import BrokenRequest

log = logging.getLogger(__name__)

_PIECE_SIZE = 1 << 18
_MAX_CONTROL_FILES = 8
# Senders give `f` or `l` to any format, so those say nothing, and the data decides.
_FORMAT_OF_LETTER = {"o": formats.POSTSCRIPT, "p": formats.TEXT, "r": formats.TEXT}
# A banner page gives no warning, since senders ask for one unless they are told not to.
_WARNINGS_OF_LETTER = {
    "p": ("The page headings of pr were not added.",),
    "r": ("FORTRAN carriage control was not applied, so the first column is printed as text.",),
}


class _DataFile(NamedTuple):
    """A data file in the spool. Closing `removal` deletes it."""

    path: Path
    size: int
    removal: AsyncExitStack


class IncomingJobs:
    """The files of one connection that have not become jobs yet.

    Its methods raise `IPPError`, `BrokenRequest` and `StoreError`.
    """

    def __init__(self, components: Components, printer: Printer, peer: str) -> None:
        self._components = components
        self._printer = printer
        self._peer = peer
        self._control_files: list[ControlFile] = []
        self._data_files: dict[str, _DataFile] = {}

    @property
    def has_files(self) -> bool:
        """Whether some file still waits for the rest of its job."""
        return bool(self._control_files or self._data_files)

    def add_control_file(self, control: ControlFile) -> None:
        if len(control.files) > MAX_FILES or len(self._control_files) >= _MAX_CONTROL_FILES:
            raise BrokenRequest("Too many files are waiting for the rest of their job.")
        self._control_files.append(control)

    def check_room_for(self, start: DataFileStart) -> None:
        """Refuse a data file before it is sent, if it is known to be over a limit."""
        if len(self._data_files) >= MAX_FILES:
            raise BrokenRequest("Too many files are waiting for the rest of their job.")
        if start.name in self._data_files:
            raise BrokenRequest("Two data files of one job have the same name.")
        self._check_size(start.name, start.size or 0)

    async def add_data_file(self, name: str, stream: Stream) -> None:
        """Write a data file to the spool, as it arrives."""
        size = 0
        async with AsyncExitStack() as removal:
            with as_store_error("cannot write to the spool"):
                path = await removal.enter_async_context(self._components.store.spool.scratch())
                await trio.Path(path).touch(0o600)
                async with await trio.open_file(path, "wb") as file:
                    while piece := await stream():
                        size += len(piece)
                        self._check_size(name, size)
                        await file.write(piece)
            self._data_files[name] = _DataFile(path, size, removal.pop_all())

    async def submit_whole_jobs(self) -> None:
        """Submit each job whose files have all come, and return once it is on disk."""
        for control in list(self._control_files):
            if all(each.name in self._data_files for each in control.files):
                await self._submit(control)
                self._control_files.remove(control)
                for each in control.files:
                    await self._data_files.pop(each.name).removal.aclose()

    async def aclose(self) -> None:
        """Discard the files that are waiting. More may be added afterwards."""
        self._control_files.clear()
        while self._data_files:
            _, file = self._data_files.popitem()
            await file.removal.aclose()

    def _check_size(self, name: str, size: int) -> None:
        """Apply `MaxDocumentSize` to a file. Those that no control file has named yet count as one."""
        named = {each.name for control in self._control_files for each in control.files}
        if name not in named:
            size += sum(file.size for other, file in self._data_files.items() if other not in named)
        check_size(size, self._components.settings.max_document_size)

    async def _submit(self, control: ControlFile) -> None:
        """Make a job of each document. If one is refused, cancel the others, since the sender will send all again."""
        user, jobs = user_name(control.user), list[Job]()
        try:
            for each in control.files:
                await self._submit_file(self._data_files[each.name].path, self._envelope(control, each), jobs)
        except (IPPError, BrokenRequest, StoreError):
            for job in jobs:
                log.warning("%s: the rest of its LPD job was refused, so it may be sent again", job)
                with suppress(IPPError):
                    job.cancel("job-canceled-at-device")
            raise
        if not jobs:
            log.warning("%s: %s: the LPD job of %s has nothing to print", self._peer, self._printer, user)

    def _envelope(self, control: ControlFile, file: PrintFile) -> Envelope:
        user = user_name(control.user)
        format = _FORMAT_OF_LETTER.get(file.letter)
        warnings = _WARNINGS_OF_LETTER.get(file.letter, ())
        return Envelope(user, owner_uri(user, self._peer), control.job_name, file.source, format, file.copies, warnings)

    async def _submit_file(self, path: Path, envelope: Envelope, jobs: list[Job]) -> None:
        """Submit the documents of one data file, which PJL may wrap, and append their jobs to `jobs`."""
        pjl = Interpreter(self._printer, lambda reply: None)
        reader = _DocumentReader(path)
        while token := await reader.next_token():
            if isinstance(token, PjlCommand) and token.verb not in QUERIES:
                pjl.execute(token)
                pjl.unsubscribe()  # LPD has no way to send status back.
            elif isinstance(token, bytes):
                head = await reader.begin_document(token)
                submission = Submission(
                    self._components, self._printer, pjl, self._peer, head, reader.next_piece, envelope
                )
                jobs.append(await submission.submit())
                pjl.track_job(jobs[-1], reader.end or End.CLOSE)


class _DocumentReader:
    """Reads a data file as port 9100 reads a connection: as PJL commands and documents."""

    def __init__(self, path: Path) -> None:
        self.end: End | None = None
        """What has ended the current document."""
        self._path = path
        self._offset = 0
        self._splitter = Splitter(ends_at_ctrl_d=False)
        self._tokens: Iterator[Token] = iter(())

    async def next_token(self) -> Token | None:
        """Return the next token, or None at the end of the file."""
        while True:
            token = next(self._tokens, None)
            if token or self._splitter.is_over:
                return token
            self._tokens = self._splitter.feed(await trio.to_thread.run_sync(self._read))

    async def begin_document(self, head: bytes) -> bytes:
        """Return enough of the document that begins with `head` to tell its format."""
        self.end = None
        while len(head) < formats.HEAD_SIZE and not self.end:
            head += await self.next_piece()
        return head

    async def next_piece(self) -> bytes:
        """Return the next piece of the current document, or `b""` at its end."""
        token = self.end or await self.next_token()
        if isinstance(token, bytes):
            return token
        assert isinstance(token, End)
        self.end = token
        return b""

    def _read(self) -> bytes:
        """Return the next piece of the file. Blocks."""
        with as_store_error("cannot read from the spool"), self._path.open("rb") as file:
            file.seek(self._offset)
            piece = file.read(_PIECE_SIZE)
        self._offset += len(piece)
        return piece
