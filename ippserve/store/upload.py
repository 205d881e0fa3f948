"""A document on its way to the spool."""

import re
import unicodedata
from contextlib import suppress
from typing import TYPE_CHECKING, NoReturn, Self

import trio

from ippserve.store.errors import DiskFull, failure, reporting
from ippserve.store.filing import Draft

if TYPE_CHECKING:
    from ippserve.store.spool import Spool

BUFFER_SIZE = 1 << 20
_LARGE, _LARGE_BUFFER_SIZE = 32 << 20, 4 << 20
"""A document that has proved large makes fewer trips to a thread. The many small ones stay light."""
_FOLDERS_AND_EXTENSION = re.compile(r"\A.*[/\\]|\.[A-Za-z][A-Za-z0-9]{1,3}$", re.DOTALL)
_SEPARATORS = re.compile(r"[^a-z0-9-]+")


class Upload:
    """It leaves nothing behind unless it is kept and its `async with` ends well. Its methods raise `StoreError`."""

    def __init__(self, spool: "Spool", incoming: str) -> None:
        self.size = 0
        self._spool = spool
        self._draft = Draft(incoming)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, raised: object, *_: object) -> None:
        if raised or self._draft.error or not self._draft.number:
            with trio.CancelScope(shield=True):
                await trio.to_thread.run_sync(self._discard)

    async def write(self, data: bytes) -> None:
        draft = self._draft
        self.size += len(data)
        draft.pieces.append(data)
        if self.size - draft.written >= (_LARGE_BUFFER_SIZE if draft.written >= _LARGE else BUFFER_SIZE):
            try:
                await trio.to_thread.run_sync(self._spool.filing.write, draft)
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
        draft = self._draft
        draft.name = folder, f"{number}-{_slug(title)}", extension
        await self._spool.clerk.keep(draft)
        if draft.error:
            self._fail(draft.error)
        file = draft.file
        assert file
        self._spool.unconfirmed[file] = draft.incoming
        return file

    def _fail(self, cause: OSError) -> NoReturn:
        if isinstance(error := failure("cannot write to the spool", cause), DiskFull):
            self._spool.found_full.emit()
        raise error from cause

    def _discard(self) -> None:
        draft = self._draft
        with suppress(OSError):
            draft.close()
        self._spool.unconfirmed.pop(draft.file or "", None)
        self._spool.remove(filter(None, [draft.file, draft.incoming]))


def _slug(title: str) -> str:
    """A client's title as part of a file name: short, and only letters, digits and separators."""
    plain = unicodedata.normalize("NFKD", _FOLDERS_AND_EXTENSION.sub("", title)).encode("ascii", "ignore")
    return _SEPARATORS.sub("_", plain.decode().lower())[:64].strip("_-") or "untitled"
