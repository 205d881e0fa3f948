"""Draws the pages of a PDF with PDFium, and asks it about fonts."""

import ctypes
import math
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path
from typing import IO, Any

import numpy as np
import pypdfium2  # type: ignore[import-untyped]
from numpy.typing import NDArray

from ippserve.transform.errors import PASSWORD_ERROR, UNPRINTABLE_ERROR, DocumentError
from ippserve.transform.geometry import Box, Shape
from ippserve.transform.sources import Window

_RAW = pypdfium2.raw
_FLAGS = _RAW.FPDF_ANNOT | _RAW.FPDF_PRINTING
_HARD_EDGES = _RAW.FPDF_RENDER_NO_SMOOTHTEXT | _RAW.FPDF_RENDER_NO_SMOOTHPATH
_PAGES_PER_OPENING = 20
"""PDFium keeps every object that it has read until the document is closed."""
_MAX_PIXELS = 1 << 30
"""Along an edge. PDFium counts in 32 bits."""


class Renderer:
    """Draws the pages of one PDF with PDFium, which it opens on first use."""

    def __init__(self, origin: Path | IO[bytes], password: str | None) -> None:
        self._origin = origin
        self._password = password
        self._document: Any = None
        self._uses = 0

    def draw(self, index: int, pixels: NDArray[np.uint8], window: Window, *, smooth: bool) -> None:
        """Paint a page on white pixels."""
        with self._page(index) as page:
            _render(page, pixels, window, _FLAGS if smooth else _FLAGS | _HARD_EDGES)

    def text(self, index: int) -> str:
        """Return the text of a page."""
        with self._page(index) as page, closing(page.get_textpage()) as text:
            return str(text.get_text_bounded()).replace("\r\n", "\n")

    def text_turns(self, index: int, shape: Shape, box: Box) -> int | None:
        """Return the commonest quarter turns, anticlockwise, of the characters in a box on a page of this shape."""
        counts: Counter[int] = Counter()
        x, y, left, top = ctypes.c_double(), ctypes.c_double(), ctypes.c_int(), ctypes.c_int()
        with self._page(index) as page, closing(page.get_textpage()) as text:
            for position in range(text.count_chars()):
                _RAW.FPDFText_GetCharOrigin(text, position, x, y)
                _RAW.FPDF_PageToDevice(page, 0, 0, round(shape.width), round(shape.height), 0, x, y, left, top)
                is_inside = box.left <= left.value <= box.right and box.top <= top.value <= box.bottom
                if is_inside and not _RAW.FPDFText_IsGenerated(text, position):
                    clockwise = math.degrees(_RAW.FPDFText_GetCharAngle(text, position)) + page.get_rotation()
                    counts[-round(clockwise / 90) % 4] += 1
        return max(counts, key=counts.__getitem__, default=None)

    def characters(self, index: int) -> list[tuple[str, float, float]]:
        """Return each character that a page shows, with the x and y of its origin. An unknown one is empty."""
        found = []
        x, y = ctypes.c_double(), ctypes.c_double()
        with self._page(index) as page, closing(page.get_textpage()) as text:
            for position in range(text.count_chars()):
                if not _RAW.FPDFText_IsGenerated(text, position):
                    _RAW.FPDFText_GetCharOrigin(text, position, x, y)
                    is_known = not _RAW.FPDFText_HasUnicodeMapError(text, position)
                    found.append((chr(_RAW.FPDFText_GetUnicode(text, position)) if is_known else "", x.value, y.value))
        return found

    def close(self) -> None:
        """Close the document. The next use opens it again."""
        if self._document is not None:
            self._document.close()
        self._document, self._uses = None, 0

    @contextmanager
    def _page(self, index: int) -> Iterator[Any]:
        if self._uses == _PAGES_PER_OPENING:
            self.close()
        if self._document is None:
            self._document = self._open()
        self._uses += 1
        try:
            with closing(self._document[index]) as page:
                yield page
        except pypdfium2.PdfiumError as error:
            raise DocumentError(f"Page {index + 1} of the PDF is damaged: {error}") from error

    def _open(self) -> Any:
        password = self._password
        if password and not password.isprintable():
            # Octets that are not UTF-8 are Latin-1 to PDFium.
            password = password.encode("utf-8", "surrogateescape").decode("latin-1")
        try:
            return pypdfium2.PdfDocument(self._origin, password)
        except pypdfium2.PdfiumError as error:
            if error.err_code == _RAW.FPDF_ERR_PASSWORD:
                raise DocumentError("The PDF's password is wrong.", PASSWORD_ERROR) from error
            raise DocumentError(f"The PDF is damaged: {error}") from error


@cache
def standard_glyph(font_name: str, character: str) -> tuple[str, float]:
    """Return the outline and the width of a Western European character in one of PDF's standard fonts.

    The outline is in PDF's path operators. Lengths are in thousandths of an em.
    """
    with closing(pypdfium2.PdfDocument.new()) as document:
        font = _RAW.FPDFText_LoadStandardFont(document, font_name.encode())
        try:
            width = ctypes.c_float()
            _RAW.FPDFFont_GetGlyphWidth(font, ord(character), 1000, width)
            path = _RAW.FPDFFont_GetGlyphPath(font, ord(character), 1000)
            return _path_operators(path) if path else "", width.value
        finally:
            _RAW.FPDFFont_Close(font)


def _path_operators(path: Any) -> str:
    names = {_RAW.FPDF_SEGMENT_MOVETO: "m", _RAW.FPDF_SEGMENT_LINETO: "l", _RAW.FPDF_SEGMENT_BEZIERTO: "c"}
    x, y = ctypes.c_float(), ctypes.c_float()
    operators, points = [], []
    for index in range(_RAW.FPDFGlyphPath_CountGlyphSegments(path)):
        segment = _RAW.FPDFGlyphPath_GetGlyphPathSegment(path, index)
        _RAW.FPDFPathSegment_GetPoint(segment, x, y)
        points.append(f"{x.value * 1000:.1f} {y.value * 1000:.1f}")
        name = names[_RAW.FPDFPathSegment_GetType(segment)]
        if name != "c" or len(points) == 3:  # Each of a curve's three points is a segment of its own.
            operators += [*points, name]
            points = []
    return " ".join(operators)


def _render(page: Any, pixels: NDArray[np.uint8], window: Window, flags: int) -> None:
    """Draw a page straight into the array. Its size is in whole pixels, which leaves PDFium nothing to round."""
    if max(window.width, window.height) > _MAX_PIXELS:
        raise DocumentError("The page is too large to draw.", UNPRINTABLE_ERROR)
    height, width = pixels.shape[:2]
    kind = _RAW.FPDFBitmap_Gray if pixels.ndim == 2 else _RAW.FPDFBitmap_BGR
    flags |= 0 if pixels.ndim == 2 else _RAW.FPDF_REVERSE_BYTE_ORDER
    bitmap = _RAW.FPDFBitmap_CreateEx(width, height, kind, pixels.ctypes.data, pixels.strides[0])
    if not bitmap:
        raise MemoryError
    try:
        _RAW.FPDF_RenderPageBitmap(bitmap, page, *window[:4], -window.turns % 4, flags)
    finally:
        _RAW.FPDFBitmap_Destroy(bitmap)
