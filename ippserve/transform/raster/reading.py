"""Reads the pages of PWG Raster and Apple Raster."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ippserve.transform.errors import UNPRINTABLE_ERROR, DocumentError
from ippserve.transform.inspect import raster
from ippserve.transform.page_setup import COLOR_SPACES, PageSetup
from ippserve.transform.raster import headers
from ippserve.transform.raster.colors import Pixels, from_samples
from ippserve.transform.ticket import ONE_SIDED

MAX_PAGE_OCTETS = 900_000_000
"""Room for A3 in colour at 1200 dpi."""
MAX_SIDE = 1 << 18

_BAND = 1 << 19


@dataclass(frozen=True)
class RasterPage:
    """A page whose bitmap is known to be whole. It stays usable after the next page has been read."""

    setup: PageSetup
    _found: raster.Found = field(repr=False)

    def pixels(self) -> Pixels:
        """Return the page upright, in grey or sRGB.

        Writers round differently, so an edge may differ from `setup.pixels` by a few pixels.
        """
        page = self._found.page
        name, _, depth = self.setup.type.partition("_")
        space = COLOR_SPACES[name]
        pixels = np.empty((page.height, page.width, *self.setup.shape[2:]), np.uint8)
        across, along = headers.transforms_of(self._found)
        target, top = pixels[::along], 0
        for octets, counts in _decompress(self._found.bitmap, page, b"\0" if space.is_ink else b"\xff"):
            lines = np.frombuffer(octets, np.uint8).reshape(len(counts), -1)
            if depth == "1":
                lines = np.unpackbits(lines, axis=1, count=page.width * space.colors) * np.uint8(255)
            elif depth == "16":
                lines = np.ascontiguousarray(lines[:, ::2])
            samples = lines.reshape(len(counts), page.width, space.colors)
            band = from_samples(samples if across > 0 else samples.take(np.arange(page.width)[::-1], axis=1), name)
            for line, count in zip(band, counts, strict=True):
                target[top : top + count] = line
                top += count
        return pixels


def read_pages(path: Path, format: str) -> Iterator[RasterPage]:
    """Yield the pages of a raster document. Raise `DocumentError` on reaching one that is damaged or too large."""
    follows_front = False
    for number, found in enumerate(raster.walk(path, format, keep=_check_size), 1):
        try:
            setup = headers.setup_of(found, follows_front)
        except ValueError as error:
            raise DocumentError(f"Page {number} of the raster document cannot be printed: {error}.") from None
        follows_front = setup.sides != ONE_SIDED and not setup.is_back
        yield RasterPage(setup, found)


def _check_size(page: raster.RasterPage) -> bool:
    """Raise `DocumentError` if a page is too large to decode. Otherwise return true, so that its bitmap is kept."""
    # Four bits to a pixel are CMYK, which is read as three octets.
    octets = page.width * page.height * (3 if page.bits_per_pixel == 4 else page.unit)
    if max(page.width, page.height) > MAX_SIDE or octets > MAX_PAGE_OCTETS:
        raise DocumentError(
            f"A page of {page.width:,} by {page.height:,} pixels is over the limit of {MAX_SIDE:,} pixels to a side"
            f" or {MAX_PAGE_OCTETS:,} octets.",
            UNPRINTABLE_ERROR,
        )
    return True


def _decompress(bitmap: bytes, page: raster.RasterPage, white: bytes) -> Iterator[tuple[bytearray, list[int]]]:
    """Yield bands of decompressed lines, with the number of times that each line appears.

    The bitmap has been checked already. Where a packet starts depends on all before it, so this loop is over packets.
    """
    unit, line_size, fill = page.unit, page.line_size, raster.FILL_LINE
    position, lines_left = 0, page.height
    while lines_left > 0:
        band, counts = bytearray(), []
        while lines_left > 0 and len(band) < _BAND:
            counts.append(bitmap[position] + 1)
            lines_left -= counts[-1]
            position += 1
            line_end = len(band) + line_size
            while len(band) < line_end:
                code = bitmap[position]
                start = position + 1
                if code < fill:
                    position = start + unit
                    band += bitmap[start:position] * (code + 1)
                elif code > fill:
                    position = start + (257 - code) * unit
                    band += bitmap[start:position]
                else:
                    position = start
                    band += white * (line_end - len(band))
        yield band, counts
