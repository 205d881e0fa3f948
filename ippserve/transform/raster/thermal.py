"""Draws for label and receipt printers, and reduces grey to black and white, so that barcodes scan."""

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from ippserve.transform.geometry import Shape
from ippserve.transform.raster.colors import Pixels
from ippserve.transform.raster.dither import dither
from ippserve.transform.sources import Source, Window

_DARK, _LIGHT = 48, 225
"""The greys between these are tones. The others are ink and paper, as a scanner or a JPEG leaves them."""
_FADED = 100
_FAINT = 190
"""A stroke that is lighter than this is not printed."""
_TONE_INCHES = 0.04
"""An area of tones is at least this wide and high. The blurred edge of a bar or a letter is narrower."""
_FINE = 4
"""A page is drawn with so many pixels to the edge of a dot, to measure its bars."""
_FINE_PIXELS = 1 << 25
_BAR_LENGTH, _WIDEST_BAR = 10, 24
"""In dots."""
_SLACK = 2


def one_bit(grey: Pixels, dpi: int) -> Pixels:
    """Return grey pixels as lines of eight pixels to an octet, with 1 for black and 0 in the spare bits.

    Line art is thresholded. Only photographs and shaded areas are dithered.
    """
    return dither(sharpened(grey, dpi), dpi)


def sharpened(grey: Pixels, dpi: int) -> Pixels:
    """Return grey pixels with line art in pure black and white, and with the tones of photographs as they were."""
    if not ((grey > 0) & (grey < 255)).any():
        return grey
    ink = grey < 128
    # Grey text has no black in it, and would vanish.
    ink |= (grey < _FAINT) & ~spread(ink, 2)
    return np.where(_shaded(grey, dpi), grey, ~ink * np.uint8(255))


def _shaded(grey: Pixels, dpi: int) -> NDArray[np.bool_]:
    """Return which pixels belong to an area of tones, with the highlights and the shadows near it."""
    reach = max(1, round(dpi * _TONE_INCHES / 2))
    tones = ~spread((grey <= _DARK) | (grey >= _LIGHT), reach)
    if not tones.any():
        return tones
    unsaturated = spread(~spread((grey < 8) | (grey > 250), reach), reach)
    # The grey paper of a scan must stay clean between the bars and beside them.
    beside_ink = (grey >= _FAINT) & spread(grey <= _DARK, 4 * reach)
    # And the bars of a faded or coloured barcode must be solid.
    beside_paper = (grey <= _FADED) & spread(grey >= _LIGHT, 3 * reach)
    return unsaturated & spread(tones, dpi) & ~beside_ink & ~beside_paper


def spread(mask: NDArray[np.bool_], reach: int) -> NDArray[np.bool_]:
    """Return a mask that is also true within so many pixels of where it was, across and down."""
    mask = mask.copy()
    for view in mask, mask.T:
        done = 0
        while done < reach:
            step = min(done + 1, reach - done)
            view[step:] |= view[:-step]
            view[:-step] |= view[step:]
            done += step
    return mask


def draw_evenly(source: Source, index: int, pixels: Pixels, window: Window) -> None:
    """Paint a page on white, grey pixels, so that bars of one width all get the same number of dots."""
    if _is_in_whole_dots(source.pages[index].pixels, window):
        source.draw(index, pixels, window, smooth=False)
        return
    height, width = pixels.shape
    rows = max(8 * _BAR_LENGTH, _FINE_PIXELS // (width * _FINE**2))
    for top in range(0, height, rows):
        start, end = max(0, top - _WIDEST_BAR), min(height, top + rows + _WIDEST_BAR)
        fine = np.full(((end - start) * _FINE, width * _FINE), 255, np.uint8)
        place = (each * _FINE for each in (window.left, window.top - start, window.width, window.height))
        source.draw(index, fine, Window._make((*place, window.turns)), smooth=True)
        band = np.array(Image.fromarray(fine).reduce(_FINE))
        _even_bars(band, fine[_FINE // 2 :: _FINE])
        _even_bars(band.T, fine.T[_FINE // 2 :: _FINE])
        pixels[top : top + rows] = band[top - start :][:rows]


def _is_in_whole_dots(size: tuple[int, int] | None, window: Window) -> bool:
    """Return whether a picture of this size has one dot to a pixel in the window, or a whole number of them."""
    if not size:
        return False
    width, height = Shape(*size).turned(window.turns)
    is_to_scale = abs(width - window.width) <= _SLACK and abs(height - window.height) <= _SLACK
    return is_to_scale or (window.width % width == 0 and window.height % height == 0)


def _even_bars(dots: Pixels, fine: Pixels) -> None:
    """Redraw each upright bar with its width rounded to whole dots. `fine` has the same rows, in more detail.

    Rounding each edge on its own would make a bar wider or narrower according to where it happens to lie.
    """
    padded = np.pad(fine, ((0, 0), (_FINE, _FINE)), constant_values=255)
    dark = padded < 136
    rows, edges = np.nonzero(dark[:, 1:] != dark[:, :-1])
    rows, starts, ends = rows[::2], edges[::2] + 1, edges[1::2] + 1
    keys = (rows * padded.shape[1] + starts) * padded.shape[1] + ends
    further = _BAR_LENGTH * padded.shape[1] ** 2
    is_bar = np.isin(keys + further, keys) | np.isin(keys - further, keys)
    is_bar &= (padded[rows, starts - 3] > _FAINT) & (padded[rows, ends + 2] > _FAINT)
    is_bar &= ends - starts <= _WIDEST_BAR * _FINE
    rows, starts, ends = rows[is_bar], starts[is_bar] - _FINE, ends[is_bar] - _FINE
    # PDFium rounds a rectangle up to whole pixels, so half a dot is rounded down.
    widths = np.maximum(1, (ends - starts + 1) // _FINE)
    lefts = ((starts + ends - widths * _FINE + _FINE - 1) // (2 * _FINE)).clip(0)
    _fill(dots, rows, starts // _FINE, -(-ends // _FINE), 255)
    _fill(dots, rows, lefts, lefts + widths, 0)


def _fill(dots: Pixels, rows: NDArray[np.intp], starts: NDArray[np.intp], ends: NDArray[np.intp], grey: int) -> None:
    """Paint runs of dots."""
    ends = np.minimum(ends, dots.shape[1])
    for offset in range(int((ends - starts).max(initial=0))):
        inside = starts + offset < ends
        dots[rows[inside], starts[inside] + offset] = grey
