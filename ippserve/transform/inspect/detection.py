"""Tells the format of a whole document, where `formats.sniff` sees only its first octets.

Two things may come before a document and be of any length: PJL, and whatever a web server printed before a PDF.
"""

import codecs
import re
from pathlib import Path

from ippserve import formats

_BLOCK = 1 << 16
_MOST_BEFORE_A_PDF = 1 << 20
_PDF_HEADER_SIZE = 1024
_LONGEST_COMMAND = 256
_ZPL = re.compile(rb"\^XA|\A\s*~[A-Z]{2}", re.IGNORECASE)
_ZPL_LABEL = re.compile(rb"^\^XA\s*[\^~]", re.MULTILINE)
_BINARY_COMMENT = re.compile(rb"[\r\n]%[ -~]{0,8}[\x80-\xff]{4}")

_OTHER_FORMATS = {
    "an AVIF picture (image/avif)": rb".{4}ftypavi[fs]",
    "a video (MP4 or QuickTime)": rb".{4}ftyp",
    "a JPEG XL picture (image/jxl)": rb"\xff\x0a|\0\0\0\x0cJXL ",
    "a JPEG 2000 picture (image/jp2)": rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51",
    "a Photoshop picture (PSD)": rb"8BPS\0[\x01\x02]",
    "a GIMP picture (XCF)": rb"gimp xcf ",
    "an icon (ICO)": rb"\0\0\x01\0[^\0]\0",
    "a Netpbm picture (PNM)": rb"P[4-7]\s",
    "a Windows metafile (EMF or WMF)": rb"\x01\0\0\0.{36} EMF|\xd7\xcd\xc6\x9a",
    "a DjVu document": rb"AT&TFORM",
    "CUPS Raster (application/vnd.cups-raster)": rb"RaS[t23]|[t23]SaR",
    "a Word document (DOCX)": rb"(?=PK\x03\x04).*?PK\x03\x04.{26}word/",
    "an Excel workbook (XLSX)": rb"(?=PK\x03\x04).*?PK\x03\x04.{26}xl/",
    "a PowerPoint presentation (PPTX)": rb"(?=PK\x03\x04).*?PK\x03\x04.{26}ppt/",
    "an OpenDocument file (ODF)": rb"PK\x03\x04.{26}mimetypeapplication/vnd\.oasis\.",
    "an EPUB book": rb"PK\x03\x04.{26}mimetypeapplication/epub",
    "an XPS document": rb"PK\x03\x04.*?Fixed(?:DocumentSequence|DocSeq)\.fdseq",
    "a ZIP archive": rb"PK\x03\x04",
    "an older Microsoft Office file (DOC, XLS or PPT)": rb"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1",
    "a file compressed with gzip": rb"\x1f\x8b\x08",
    "a tar archive": rb".{257}ustar",
}
"""Formats that people try to print and that nothing here reads. They serve only to explain a refusal."""


class Detector:
    """Takes a document piece by piece and keeps a few kilobytes of it, from which it tells the format."""

    def __init__(self) -> None:
        self._pjl = b""
        """What stands for all the PJL so far: the command that enters a language, or else an empty one."""
        self._head = b""
        """The first octets after the PJL."""
        self._is_in_pjl = True
        self._size = 0
        self._tail = b""
        self._pdf_header = b""

    def feed(self, data: bytes) -> None:
        """Take the next piece of the document."""
        if len(self._head) < formats.HEAD_SIZE:
            self._extend_head(data)
        recent = self._tail + data[:_MOST_BEFORE_A_PDF] if self._size < _MOST_BEFORE_A_PDF else b""
        if not self._pdf_header:
            found = formats.PDF_HEADER.search(recent)
            self._pdf_header = found[0] if found else b""
        self._size += len(data)
        self._tail = (self._tail + data[-_PDF_HEADER_SIZE:])[-_PDF_HEADER_SIZE:]

    def format(self) -> str | None:
        """Return the media type of what has been fed, or None if the content does not show it."""
        found = formats.sniff(self._pjl + self._head)
        if found in (None, formats.TEXT) and self._holds_a_pdf() and not self._other_format():
            return formats.PDF
        return found

    def is_zpl(self) -> bool:
        """Return whether a ZPL label or download begins in the first octets. `format` takes ZPL for plain text."""
        return _ZPL.search(self._head) is not None

    def label_languages(self) -> list[str]:
        """Return the label and receipt languages that the document may be in. A text that quotes one is in none."""
        if self.format() not in (None, formats.TEXT, formats.PCL):  # ESC/POS for bold type is PCL's reset.
            return []
        if formats.marked_charset(self._head) in ("utf-16", "utf-32"):
            return []
        head = self._head.removeprefix(codecs.BOM_UTF8)
        found = [language for language, commands in formats.LABEL_LANGUAGES.items() if commands.match(head)]
        # A printer skips whatever comes before the first label, so people put comments there.
        has_comment_first = _ZPL_LABEL.search(head) and self._tail.rstrip().endswith(b"^XZ")
        return [formats.ZPL] if has_comment_first and not found else found

    def description(self) -> str:
        """Return what the document is, in words that fit after "The document is"."""
        language = formats.entered_language(self._pjl)
        return (
            self.format()
            or (language and f"a PJL job in the language {language[:32]}")
            or self._other_format()
            or "in no format that can be detected"
        )

    def _extend_head(self, data: bytes) -> None:
        """Add data to the octets that are kept, dropping any PJL before them."""
        head = self._head + data
        if self._is_in_pjl:
            length = formats.pjl_length(self._pjl + head) - len(self._pjl)
            if length > 0:
                language = formats.entered_language(head[:length])
                self._pjl = f"@PJL ENTER LANGUAGE={language[:32]}\n".encode() if language else b"@PJL\n"
                self._is_in_pjl = not language
                head = head[length:]
            if self._is_in_pjl and head.startswith(b"@PJL"):
                head = head[:_LONGEST_COMMAND]  # The line has not ended yet, and the rest of it says nothing.
        self._head = head[: formats.HEAD_SIZE]

    def _holds_a_pdf(self) -> bool:
        """Return whether a real PDF starts somewhere after the first kilobyte.

        A text that only quotes a PDF neither ends as one does nor has the comment that marks binary data.
        """
        if not self._pdf_header or formats.entered_language(self._pjl):
            return False
        return self._tail.rstrip(b"\0\t\n\f\r ").endswith(b"%%EOF") or bool(_BINARY_COMMENT.search(self._pdf_header))

    def _other_format(self) -> str | None:
        """Return the name of the format, if it is one that is known and not read."""
        return next((name for name, start in _OTHER_FORMATS.items() if re.match(start, self._head, re.DOTALL)), None)


def examine(path: Path) -> Detector:
    """Return a detector that has been fed a file. Blocks."""
    detector = Detector()
    with path.open("rb") as file:
        while block := file.read(_BLOCK):
            detector.feed(block)
            if detector.format() not in (None, formats.TEXT):
                break
    return detector
