"""Draws the sides of a job as pixels, in several processes where that is faster, and has a driver encode them."""

import math
import os
from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from tempfile import TemporaryFile
from typing import IO

import numpy as np

from ippserve.transform.geometry import Box
from ippserve.transform.layout import Side, Stack
from ippserve.transform.page_setup import GREY_TYPES, ONE_BIT_TYPES, PageSetup
from ippserve.transform.raster.colors import Pixels
from ippserve.transform.raster.thermal import draw_evenly, sharpened
from ippserve.transform.sources import Window
from ippserve.transform.workers import parallel

_WORTH_A_PROCESS = 1 << 25
"""The octets of pixels that take about as long to draw as a process takes to start and load PDFium."""
_MOST_AT_ONCE = 1 << 30
"""The octets of pixels that the processes of one conversion may hold between them."""
_NEARLY_BLACK = 36
"""Text in the black of CMYK is drawn as a dark grey, which the dither would fill with holes."""


def render_sides(
    stack: Stack,
    setup_of: Callable[[Side], PageSetup],
    encode: Callable[[Pixels, PageSetup], bytes],
    *,
    is_grey: bool,
    tick: Callable[[], None],
    processes: int,
) -> Generator[tuple[Side, bytes], None, None]:
    """Yield each side in the order of printing, with its encoded pixels. Closing the generator ends its processes.

    Sides are drawn in the order of the document, and once however many copies there are. `tick` is called for each
    side that is put in the cache.
    """
    canvas = Canvas(is_grey=is_grey)

    def render(side: Side) -> bytes:
        setup = setup_of(side)
        return encode(canvas.draw(side, setup), setup)

    inked_sides = stack.distinct
    processes = _useful_processes(processes, map(setup_of, inked_sides))
    with closing(parallel.in_order(render, inked_sides, processes)) as pages:
        if stack.copies == 1 and not stack.is_reversed:
            for side in stack:
                yield side, (next(pages) if side.placements else render(side))
            return
        rendered = zip(inked_sides, pages, strict=True)
        with TemporaryFile() as file:
            cache = _SideCache(file)
            for side in stack:
                while side not in cache:
                    if side.placements:
                        cache.add(*next(rendered))
                    else:
                        cache.add(side, render(side))
                    tick()
                yield side, cache.read(side)


def _useful_processes(available: int, setups: Iterable[PageSetup]) -> int:
    """Return how many processes these pages are worth, and leave memory for."""
    sizes = [math.prod(setup.shape) for setup in setups]
    return min(available, sum(sizes) // _WORTH_A_PROCESS, _MOST_AT_ONCE // max(1, *sizes))


class _SideCache:
    """Keeps encoded sides on disk, so that each is drawn once however often and whenever it is printed."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._places: dict[Side, tuple[int, int]] = {}

    def __contains__(self, side: Side) -> bool:
        return side in self._places

    def add(self, side: Side, page: bytes) -> None:
        """Store the bytes of a side."""
        offset = self._file.seek(0, os.SEEK_END)
        self._places[side] = offset, self._file.write(page)

    def read(self, side: Side) -> bytes:
        """Return the bytes that were stored for a side."""
        offset, length = self._places[side]
        self._file.seek(offset)
        return self._file.read(length)


class Canvas:
    """Draws sides as pixels.

    It reuses one array, since whitening that is several times as fast as getting new memory.
    """

    def __init__(self, *, is_grey: bool) -> None:
        self._is_grey = is_grey
        self._pixels: Pixels = np.empty(0, np.uint8)

    def draw(self, side: Side, setup: PageSetup) -> Pixels:
        """Draw a side and return its pixels, which are valid until the next call."""
        width, height = setup.pixels
        pixels = self._white((height, width) if self._is_grey else (height, width, 3))
        across, down = width / side.paper.shape.width, height / side.paper.shape.height
        is_thermal = side.paper.is_label and self._is_grey

        def in_pixels(box: Box) -> tuple[int, int, int, int]:
            return round(box.left * across), round(box.top * down), round(box.right * across), round(box.bottom * down)

        for source, index, box, turns, clip in side.placements:
            left, top, right, bottom = in_pixels(box)
            right, bottom = max(right, left + 1), max(bottom, top + 1)
            x0, y0, x1, y1 = in_pixels(clip)
            x0, y0, x1, y1 = max(x0, left, 0), max(y0, top, 0), min(x1, right), min(y1, bottom)
            part = pixels[y0:y1, x0:x1]
            if part.size and x0 < x1 and y0 < y1:
                whole = np.ascontiguousarray(part)
                window = Window(left - x0, top - y0, right - left, bottom - top, turns)
                if is_thermal:
                    draw_evenly(source, index, whole, window)
                else:
                    # The dither would turn the grey edge of a letter into a ragged one.
                    source.draw(index, whole, window, smooth=setup.type not in ONE_BIT_TYPES)
                if not part.flags.c_contiguous:
                    part[:] = whole
        if is_thermal:
            pixels[:] = sharpened(pixels, min(setup.dpi))
        elif setup.type in ONE_BIT_TYPES:
            pixels *= pixels > _NEARLY_BLACK
        if self._is_grey and setup.type not in GREY_TYPES:
            return np.repeat(pixels[..., None], 3, 2)
        return pixels

    def _white(self, shape: tuple[int, ...]) -> Pixels:
        """Return the array, in this shape and filled with white."""
        if self._pixels.shape != shape:
            del self._pixels  # There may be no room for both.
            self._pixels = np.empty(shape, np.uint8)
        self._pixels.fill(255)
        return self._pixels
