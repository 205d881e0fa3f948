"""Reduces grey to black and white for label and receipt printers, so that barcodes scan."""

import numpy as np
from numpy.typing import NDArray

from ippserve.transform.raster.colors import Pixels
from ippserve.transform.raster.dither import dither

_DARK, _LIGHT = 72, 200
"""The greys between these are tones. The others are ink and paper, as a scanner or a JPEG leaves them."""
_TONE_INCHES = 0.04
"""An area of tones is at least this wide and high. The blurred edge of a bar or a letter is narrower."""
_BAND = 1024


def one_bit(grey: Pixels, dpi: int) -> Pixels:
    """Return grey pixels as lines of eight pixels to an octet, with 1 for black and 0 in the spare bits.

    Line art is thresholded. Only photographs and shaded areas are dithered.
    """
    packed = np.packbits(grey < 128, axis=1)
    reach = max(1, round(dpi * _TONE_INCHES / 2))
    overlap = 8 * reach
    for top in range(0, len(grey), _BAND):
        start = max(0, top - overlap)
        shaded = _shaded(grey[start : top + _BAND + overlap], reach)[top - start :][:_BAND]
        if shaded.any():
            mask = np.packbits(shaded, axis=1)
            band = packed[top : top + _BAND]
            band[:] = band & ~mask | dither(grey[top : top + _BAND], dpi) & mask
    return packed


def _shaded(grey: Pixels, reach: int) -> NDArray[np.bool_]:
    """Return which pixels belong to an area of tones."""
    inside = ~spread((grey <= _DARK) | (grey >= _LIGHT), reach)
    return spread(inside, reach) if inside.any() else inside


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
