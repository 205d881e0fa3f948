"""Reads the document that goes with a request, and writes the data that comes with a response to a file."""

import inspect
import io
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import PurePath
from typing import IO, Protocol, TypeAlias

from ippserve.client.runtime import Runtime
from ippserve.formats import DECLARED_BY_EXTENSION

Document: TypeAlias = str | os.PathLike[str] | bytes | bytearray | memoryview | IO[bytes] | io.BufferedIOBase
Progress: TypeAlias = Callable[[int, int | None], object]

_CHUNK_SIZE = 128 << 10
_KEPT_IN_MEMORY = 1 << 20


def format_by_name(name: str | None) -> str | None:
    """Return the media type that a file's extension stands for."""
    return DECLARED_BY_EXTENSION.get(PurePath(name or "").suffix.lower().removeprefix("."))


class Upload:
    """Reads a document that is being sent to a printer, more than once if the request has to be repeated.

    Every method but `expect_resend` may block. `size` is None for a stream that can be read only once, such as a pipe.
    """

    def __init__(self, document: Document) -> None:
        self._opened = ExitStack()
        self._file: IO[bytes] | io.BufferedIOBase
        if isinstance(document, str | os.PathLike):
            self._file = self._opened.enter_context(open(document, "rb"))  # noqa: SIM115
        elif isinstance(document, bytes | bytearray | memoryview):
            self._file = io.BytesIO(document)
        elif hasattr(document, "read") and isinstance(document.read(0), bytes):
            self._file = document
        else:
            raise TypeError(f"a document is a path, bytes or a file in binary mode, not {type(document).__name__}")

        name = getattr(self._file, "name", None)
        self.name = PurePath(name).name if isinstance(name, str) and name != "<stdin>" else None
        self.format = format_by_name(self.name)
        self.size: int | None = None
        self._start = 0
        self._copy: IO[bytes] | None = None
        self._cannot_resend = False
        with suppress(OSError, AttributeError):
            if self._file.seekable():
                self._start = self._file.tell()
                self.size = max(0, self._file.seek(0, os.SEEK_END) - self._start)
                self._file.seek(self._start)

    def spool(self) -> None:
        """Learn the size of a stream by copying it to a temporary file."""
        copy = self._opened.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        shutil.copyfileobj(self._file, copy)
        self._file, self._start, self.size = copy, 0, copy.tell()

    def expect_resend(self) -> None:
        """Keep a copy of what is read from a stream, since the printer may want it again with TLS or a password."""
        if self.size is None and not self._copy:
            self._copy = tempfile.SpooledTemporaryFile(_KEPT_IN_MEMORY)  # noqa: SIM115

    def pieces(self) -> Iterator[bytes]:
        """Yield the document in chunks from its start, and no more than `size` octets of it."""
        if self.size is None:
            yield from self._stream_pieces()
            return
        self._file.seek(self._start)
        remaining = self.size
        while remaining:
            piece = self._file.read(min(remaining, _CHUNK_SIZE))
            if not piece:
                raise OSError(f"{self.name or 'the document'} became shorter while it was being sent")
            remaining -= len(piece)
            yield piece

    def close(self) -> None:
        """Close what was opened here. A caller's own file stays open."""
        self._drop_copy()
        self._opened.close()

    def _stream_pieces(self) -> Iterator[bytes]:
        """Yield what has been kept of a stream, and then the rest of it, adding that to the copy if there is one."""
        if self._cannot_resend:
            raise OSError(f"{self.name or 'the document'} has to be sent again, and no copy could be kept in TMPDIR")
        copy = self._copy
        if copy:
            copy.seek(0)
            yield from iter(lambda: copy.read(_CHUNK_SIZE), b"")
        while piece := self._file.read(_CHUNK_SIZE):
            if self._copy:
                try:
                    self._copy.write(piece)
                    self._copy.flush()
                except OSError:
                    # Most likely the copy will not be needed.
                    self._drop_copy()
            self._cannot_resend = not self._copy
            yield piece

    def _drop_copy(self) -> None:
        copy, self._copy = self._copy, None
        if copy:
            with suppress(OSError):
                copy.close()


class Destination(Protocol):
    """A binary file, such as `open` or `trio.open_file` gives."""

    def write(self, data: bytes, /) -> object:
        """Write some of the data, and return how many octets were taken."""


async def write_all(into: Destination, data: bytes, runtime: Runtime) -> None:
    """Write all the data to a file, whose `write` may be blocking or asynchronous."""
    while data:
        if inspect.iscoroutinefunction(into.write):
            count = await into.write(data)
        else:
            count = await runtime.call(partial(into.write, data))
        # A file without a buffer may take only a part.
        data = data[count:] if isinstance(count, int) else b""
