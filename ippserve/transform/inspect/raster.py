"""PWG Raster (PWG 5102.4) and Apple Raster, which differ in their headers and share their compression.

This module knows the headers and finds the pages, without numpy. The pixels are the job of `bitmaps`.
"""

import gzip
import struct
import zlib
from collections.abc import Callable, Iterator
from io import BufferedIOBase
from itertools import count
from pathlib import Path
from typing import NamedTuple

from ippserve import formats
from ippserve.transform.errors import UNPRINTABLE_ERROR, DocumentError

MAX_UNZIPPED = 2 << 30
"""Each page restarts the time limit, so without this a small gzipped file could keep a worker for hours."""

FILL_LINE = 128
"""Apple Raster's code for white to the end of the line."""

_BLOCK = 1 << 20
_MOST_PIXELS = 1 << 24
"""Along an edge. Any four letters make a greater number."""


class RasterPage(NamedTuple):
    """The size of a raster page in pixels, and the depth of a pixel."""

    width: int
    height: int
    bits_per_pixel: int

    @property
    def unit(self) -> int:
        """The number of octets that a run counts as one pixel."""
        return max(1, self.bits_per_pixel // 8)

    @property
    def line_size(self) -> int:
        """The number of octets in a line before compression."""
        return (self.width * self.bits_per_pixel + 7) // 8


class PwgHeader(NamedTuple):
    """The page header of PWG Raster (PWG 5102.4 section 4.3), without the fields that stay zero."""

    media_class: bytes
    media_type: bytes
    duplex: int
    x_resolution: int
    y_resolution: int
    media_position: int
    width_in_points: int
    height_in_points: int
    tumble: int
    width: int
    height: int
    bits_per_color: int
    bits_per_pixel: int
    bytes_per_line: int
    color_order: int
    color_space: int
    num_colors: int
    total_page_count: int
    cross_feed_transform: int
    feed_transform: int
    image_box_right: int
    image_box_bottom: int
    alternate_primary: int
    print_quality: int
    page_size_name: bytes


class AppleHeader(NamedTuple):
    """The page header of Apple Raster."""

    bits_per_pixel: int
    color_space: int
    duplex_mode: int
    print_quality: int
    media_type: int
    media_position: int
    width: int
    height: int
    resolution: int


Header = PwgHeader | AppleHeader


class Dialect(NamedTuple):
    """What differs between PWG Raster and Apple Raster: the signature and the layout of the headers."""

    name: str
    signature: bytes
    file_header_size: int
    page_header: struct.Struct
    fields: type[Header]


PWG = Dialect(
    "PWG Raster", b"RaS2", 4, struct.Struct(">64s64x64s80x3I40xI24x2I8x3I4x5I16xI28xI2i8x4I1244x64s"), PwgHeader
)
APPLE = Dialect("Apple Raster", b"UNIRAST\0", 12, struct.Struct(">6B6x3I8x"), AppleHeader)
_DIALECTS = {formats.PWG_RASTER: PWG, formats.APPLE_RASTER: APPLE}


class Found(NamedTuple):
    """A page of a raster file, with its header and its compressed bitmap."""

    header: Header
    page: RasterPage
    bitmap: bytes
    """Still compressed, and empty unless it was asked for."""
    declared_pages: int


def pages(path: Path, format: str) -> Iterator[RasterPage]:
    """Yield each page, once all of its lines have been seen.

    The totals in the headers are often 0, and are not used.
    """
    return (found.page for found in walk(path, format))


def walk(path: Path, format: str, keep: Callable[[RasterPage], bool] = lambda page: False) -> Iterator[Found]:
    """Yield each page with its header.

    `keep` sees a page before its bitmap is read, and says whether to hold on to the bitmap.
    """
    dialect = _DIALECTS[format]
    number = 1
    try:
        with _open(path) as file:
            start = file.read(dialect.file_header_size)
            if not start.startswith(dialect.signature):
                raise DocumentError(f"The document is not {dialect.name}.")
            reader = _Reader(file)
            declared = 0
            for number in count(1):
                octets = reader.take(dialect.page_header.size)
                if octets.startswith(dialect.signature):  # Another file was joined to this one.
                    octets = octets[dialect.file_header_size :] + reader.take(dialect.file_header_size)
                elif number > 1 and _is_junk(octets, dialect, has_all_pages=0 < declared < number):
                    return
                if len(octets) < dialect.page_header.size:
                    raise EOFError
                header = dialect.fields(*dialect.page_header.unpack(octets))
                page = _page(header)
                declared = header.total_page_count if isinstance(header, PwgHeader) else int.from_bytes(start[-4:])
                yield Found(header, page, reader.pass_bitmap(page, keep(page)), declared)
    except EOFError:
        raise DocumentError(f"The {dialect.name} document is truncated in page {number}.") from None
    except (ValueError, zlib.error, gzip.BadGzipFile) as error:
        raise DocumentError(f"Page {number} of the {dialect.name} document is damaged: {error}.") from None


def _is_junk(octets: bytes, dialect: Dialect, *, has_all_pages: bool) -> bool:
    """Return whether what follows a page is something else than the header of another, whole or cut short."""
    if not octets.strip(b"\0\x04\x1a\t\n\f\r ") or octets.startswith(formats.UNIVERSAL_EXIT):
        # A header of Apple Raster starts with the bits of a pixel, and 32 is a space.
        return has_all_pages or octets != b" "
    if not has_all_pages or b"PwgRaster".startswith(octets[:9]):
        return False
    try:
        page = _page(dialect.fields(*dialect.page_header.unpack(octets)))
    except (ValueError, struct.error):
        return True
    return max(page.width, page.height) > _MOST_PIXELS


def _page(header: Header) -> RasterPage:
    """Return the page that a header describes. Raises `ValueError` if its size or depth is impossible."""
    width, height, bits = header.width, header.height, header.bits_per_pixel
    if not (width and height and (bits in (1, 2, 4) or (0 < bits <= 240 and bits % 8 == 0))):
        raise ValueError(f"its header says {width} by {height} pixels of {bits} bits")
    return RasterPage(width, height, bits)


def _open(path: Path) -> BufferedIOBase:
    """Open a raster file, decompressing it if it is gzipped."""
    with path.open("rb") as file:
        gzipped = file.read(len(formats.GZIP)) == formats.GZIP
    return gzip.open(path) if gzipped else path.open("rb")


class _Reader:
    """Reads a raster file a block at a time. Indexing a block is several times as fast as a call for each run."""

    def __init__(self, file: BufferedIOBase) -> None:
        self._file = file
        self._block = b""
        self._position = 0
        self._passed: list[memoryview] | None = None

    def take(self, size: int) -> bytes:
        """Return the next `size` octets, or fewer at the end of the file."""
        if self._position + size > len(self._block):
            self._block, self._position = self._block[self._position :] + self._read(), 0
        self._position += size
        return self._block[self._position - size : self._position]

    def pass_bitmap(self, page: RasterPage, keep: bool) -> bytes:
        """Read past a page's compressed lines (PWG 5102.4 section 4.4), and return them if `keep` is set.

        Raises `EOFError` and `ValueError`.
        """
        first = self._position
        self._passed = [] if keep else None
        self._skip_lines(page)
        if self._passed is None:
            return b""
        parts = [*self._passed, memoryview(self._block)[: self._position]]
        self._passed = None
        return b"".join([parts[0][first:], *parts[1:]])

    def _skip_lines(self, page: RasterPage) -> None:
        unit = page.unit
        units_in_line = page.line_size // unit
        # For each code, the units of the line that its run covers and the octets that it takes.
        covers = [code + 1 if code < FILL_LINE else 257 - code for code in range(256)]
        takes = [1 + unit * (1 if code < FILL_LINE else 257 - code) for code in range(256)]
        block, position, lines = self._block, self._position, page.height
        while lines > 0:
            if position >= len(block):
                block, position = self._advance(position)
            lines -= block[position] + 1
            position += 1
            left, size = units_in_line, len(block)
            while left > 0:
                if position >= size:
                    block, position = self._advance(position)
                    size = len(block)
                code = block[position]
                if code == FILL_LINE:
                    position, left = position + 1, 0
                else:
                    position += takes[code]
                    left -= covers[code]
            if left:
                raise ValueError("a run goes past the end of its line")
        if position > len(block):
            position = self._advance(position - 1)[1] + 1
        self._position = position

    def _advance(self, position: int) -> tuple[bytes, int]:
        """Read the next block, and return it with the position in it that `position` stands for.

        No run spans a whole block.
        """
        position -= len(self._block)
        if self._passed is not None:
            self._passed.append(memoryview(self._block))
        self._block = self._read()
        if position >= len(self._block):
            raise EOFError
        return self._block, position

    def _read(self) -> bytes:
        block = self._file.read(_BLOCK)
        if isinstance(self._file, gzip.GzipFile) and self._file.tell() > MAX_UNZIPPED:
            message = f"The gzipped document holds more than the limit of {MAX_UNZIPPED:,} octets."
            raise DocumentError(message, UNPRINTABLE_ERROR)
        return block
