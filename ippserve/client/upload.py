"""A document on its way to a printer."""

import io
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from pathlib import PurePath
from typing import IO, TypeAlias

Document: TypeAlias = str | os.PathLike[str] | bytes | bytearray | memoryview | IO[bytes] | io.BufferedIOBase
Progress: TypeAlias = Callable[[int, int | None], object]

_CHUNK_SIZE = 128 << 10
_KEPT_IN_MEMORY = 1 << 20
# The system's own table differs between machines, and lacks the raster formats.
_FORMATS = {
    ".3mf": "model/3mf",
    ".jpeg": "image/jpeg",
    ".jpg": "image/jpeg",
    ".pcl": "application/vnd.hp-PCL",
    ".pdf": "application/pdf",
    ".png": "image/png",
    ".ps": "application/postscript",
    ".pwg": "image/pwg-raster",
    ".tif": "image/tiff",
    ".tiff": "image/tiff",
    ".txt": "text/plain",
    ".urf": "image/urf",
}


def format_by_name(name: str | None) -> str | None:
    """Return the media type that a file's extension stands for."""
    return _FORMATS.get(PurePath(name or "").suffix.lower())


class Upload:
    """All but `expect_resend` may block. `size` is None for a stream that can be read only once, such as a pipe."""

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
        self._lost = False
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
        """Keep what is read of a stream, since the printer may want it again, over TLS or with a password."""
        if self.size is None and not self._copy:
            self._copy = tempfile.SpooledTemporaryFile(_KEPT_IN_MEMORY)  # noqa: SIM115

    def pieces(self) -> Iterator[bytes]:
        """The document from its start, and no more than `size` of it."""
        if self.size is None:
            yield from self._stream()
            return
        self._file.seek(self._start)
        remaining = self.size
        while remaining:
            if not (piece := self._file.read(min(remaining, _CHUNK_SIZE))):
                raise OSError(f"{self.name or 'the document'} became shorter while it was being sent")
            remaining -= len(piece)
            yield piece

    def close(self) -> None:
        """Close what was opened here. A caller's own file stays open."""
        self._drop_copy()
        self._opened.close()

    def _stream(self) -> Iterator[bytes]:
        if self._lost:
            raise OSError(f"{self.name or 'the document'} has to be sent again, and no copy could be kept in TMPDIR")
        if copy := self._copy:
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
            self._lost = not self._copy
            yield piece

    def _drop_copy(self) -> None:
        copy, self._copy = self._copy, None
        if copy:
            with suppress(OSError):
                copy.close()
