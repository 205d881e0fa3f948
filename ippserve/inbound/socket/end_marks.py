"""Tells whether the data of a document so far stops at a mark of its end, such as `%%EOF`. It does no I/O."""

import re
from enum import Enum, auto

from ippserve import formats

_TAIL_SIZE = 1024
_FILLER = b"\0\t\n\r "
_CTRL_D = b"\x04"

# The comments of Adobe's Document Structuring Conventions that enclose another file, a font or binary data; the
# first line of a PostScript or PDF file; and the last line of either.
_STRUCTURE = re.compile(
    rb"%(?<=[\r\n\x04]%)(?:%(?P<section>Begin|End)(?:Document|Resource|Font|ProcSet|File|Data|Binary)"
    rb"|(?P<header>!PS-Adobe-[0-9]|PDF-[0-9])|%EOF)"
)
# A PCL command that is followed by this many octets of data, such as a row of a raster.
_PCL_DATA = re.compile(rb"\x1b[&*()][a-z](?:[-+.0-9]{0,12}[a-z]){0,8}([0-9]{1,9})[WV]")
_JPEG_MARKER = re.compile(rb"\xff(?:\xd8\xff|\xd9)")
_PDF_TRAILER = re.compile(rb"startxref\s+0*[1-9][0-9]*\s+%%EOF\Z")
_LINEARIZED_LENGTH = re.compile(rb"/Linearized\s[^>]*?/L\s+([0-9]{1,15})")
_TEXT_AND_CTRL_D = re.compile(rb"[^\0-\x08\x0e-\x1f]{8}\x04+\Z")
_PNG_END = b"\0\0\0\0IEND\xaeB`\x82"


class Mark(Enum):
    """How sure an end mark makes it that the document is whole."""

    CERTAIN = auto()
    """The format allows nothing after it."""
    LIKELY = auto()
    """More may follow: another revision of a PDF, more pages after a PCL reset, or more PJL."""


class EndMarks:
    """Looks for the end mark of one document as it arrives. The marks of files embedded in it do not count."""

    def __init__(self) -> None:
        self._size = 0
        self._start = b""
        self._tail = b""
        self._open_sections = 0
        self._open_files = 1
        """The document itself, and the files inside it that no section encloses."""
        self._open_pictures = 0
        """A JPEG may hold a thumbnail, which is another JPEG."""
        self._pcl_data_end = 0
        """The offset at which the binary data of the last PCL command ends."""

    def feed(self, piece: bytes) -> None:
        """Scan the next piece of the document."""
        # The window begins with old data, so that a mark which is split between two pieces is seen.
        window, old = self._tail + piece, len(self._tail)
        offset = self._size - old
        self._start += piece[: _TAIL_SIZE - len(self._start)]
        for match in _STRUCTURE.finditer(window):
            if match.end() > old:
                self._note_structure(match, offset + match.start())
        if self._start.startswith(b"\xff\xd8"):
            for match in _JPEG_MARKER.finditer(window):
                if match.end() > old:
                    self._open_pictures += -1 if match[0] == b"\xff\xd9" else 1
        elif b"\x1b" in self._start:
            while command := _PCL_DATA.search(window, min(max(0, self._pcl_data_end - offset), len(window))):
                self._pcl_data_end = offset + command.end() + int(command[1])
        self._size += len(piece)
        self._tail = window[-_TAIL_SIZE:]

    def found(self, format: str | None) -> Mark | None:
        """Return the mark with which the data so far stops, if there is one for a document in this format."""
        tail = self._tail.rstrip(_FILLER)
        if format == formats.PNG:
            return Mark.CERTAIN if tail.endswith(_PNG_END) else None
        if format == formats.JPEG:
            return Mark.LIKELY if tail.endswith(b"\xff\xd9") and self._open_pictures <= 0 else None
        if format == formats.PCL and self._size - (len(self._tail) - len(tail)) - 2 < self._pcl_data_end:
            return None
        if tail.endswith(formats.UNIVERSAL_EXIT):
            return Mark.LIKELY
        if format == formats.PCL:
            return Mark.LIKELY if tail.endswith(b"\x1bE") else None
        if format == formats.TEXT:
            return Mark.CERTAIN if tail.endswith(_CTRL_D) else None
        if format in (formats.PDF, formats.PCLM):
            return Mark.LIKELY if self._is_whole_pdf(tail.rstrip(_FILLER + _CTRL_D)) else None
        if format == formats.POSTSCRIPT and not self._open_sections:
            is_at_eof = not self._open_files and tail.endswith((b"\n%%EOF", b"\r%%EOF"))
            return Mark.CERTAIN if is_at_eof or _TEXT_AND_CTRL_D.search(tail) else None
        return None

    def _note_structure(self, match: re.Match[bytes], position: int) -> None:
        """Count a section or an embedded file that begins or ends at `position`."""
        if match["section"]:
            self._open_sections = max(0, self._open_sections + (1 if match["section"] == b"Begin" else -1))
        elif self._open_sections:
            return
        elif not match["header"]:
            self._open_files = max(0, self._open_files - 1)
        elif position >= len(self._start) or b"%" in self._start[:position]:
            # The document's own first line, which is counted already, may come after blank lines or a Ctrl-D.
            self._open_files += 1

    def _is_whole_pdf(self, tail: bytes) -> bool:
        """Return whether the data ends with the last trailer of a PDF.

        A linearized PDF has a trailer after its first page, and states its length.
        """
        stated = _LINEARIZED_LENGTH.search(self._start)
        is_short = stated is not None and self._size < int(stated[1])
        return not (self._open_files or is_short) and bool(_PDF_TRAILER.search(tail))
