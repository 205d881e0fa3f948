"""Draws a side as pixels."""

import numpy as np

from ippserve.transform.geometry import Box
from ippserve.transform.layout import Side
from ippserve.transform.raster import PageSetup, Pixels
from ippserve.transform.sources import Window
from ippserve.transform.target import GREY_TYPES, ONE_BIT_TYPES

_NEARLY_BLACK = 36
"""Text in the black of CMYK is drawn as a dark grey, which the dither would fill with holes."""


class Canvas:
    """One array serves for side after side, since whitening it is several times as fast as getting new memory."""

    def __init__(self, *, is_grey: bool) -> None:
        self._is_grey = is_grey
        self._pixels: Pixels = np.empty(0, np.uint8)

    def draw(self, side: Side, setup: PageSetup) -> Pixels:
        """The pixels last until the next call."""
        width, height = setup.pixels
        pixels = self._white((height, width) if self._is_grey else (height, width, 3))
        across, down = width / side.paper.shape.width, height / side.paper.shape.height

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
                # The dither would turn the grey edge of a letter into a ragged one.
                source.draw(index, whole, window, smooth=setup.type not in ONE_BIT_TYPES)
                if not part.flags.c_contiguous:
                    part[:] = whole
        if setup.type in ONE_BIT_TYPES:
            pixels *= pixels > _NEARLY_BLACK
        return np.repeat(pixels[..., None], 3, 2) if self._is_grey and setup.type not in GREY_TYPES else pixels

    def _white(self, shape: tuple[int, ...]) -> Pixels:
        if self._pixels.shape != shape:
            del self._pixels  # There may be no room for both.
            self._pixels = np.empty(shape, np.uint8)
        self._pixels.fill(255)
        return self._pixels
