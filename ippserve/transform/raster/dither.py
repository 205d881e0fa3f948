"""Dithers grey to one bit, by comparing each pixel with a screen of thresholds."""

from functools import lru_cache

import numpy as np

from ippserve.transform.raster.colors import Pixels

_BAND = 32
_TILE = 256
_CLUSTER_FROM_DPI = 600
"""From this resolution on, single dots are too small for a laser to place evenly, and clusters too small to see."""
_EDGE_CONTRAST = 160


def dither(grey: Pixels, dpi: int) -> Pixels:
    """Return grey pixels dithered to lines of eight pixels to an octet, with 1 for black and 0 in the spare bits.

    Black and white stay pure.
    """
    height, width = grey.shape
    screen = _screen(width, dpi)
    packed = np.zeros((height, (width + 7) // 8), np.uint8)
    for top in range(0, height, _BAND):
        bottom = min(top + _BAND, height)
        if grey[top:bottom].min() == 255:
            continue
        framed = grey[np.arange(top - 1, bottom + 1).clip(0, height - 1)]
        band = framed[1:-1]
        # The grey rim of a letter says where its outline is. Screened, it would come out as fuzz.
        contrast = _difference(framed[:-2], framed[2:])
        np.maximum(contrast[:, 1:-1], _difference(band[:, :-2], band[:, 2:]), out=contrast[:, 1:-1])
        ink = band < screen[top % _TILE :][: len(band)]
        ink ^= (ink ^ (band < 128)) & (contrast >= _EDGE_CONTRAST)
        packed[top:bottom] = np.packbits(ink, axis=1)
    return packed


def _difference(one: Pixels, other: Pixels) -> Pixels:
    """Return the absolute difference of two arrays of unsigned pixels."""
    difference: Pixels = np.maximum(one, other) - np.minimum(one, other)
    return difference


@lru_cache(maxsize=2)
def _screen(width: int, dpi: int) -> Pixels:
    """Return a band of thresholds as wide as the page.

    They run from 1 to 255, each as common as the next, so that ink covers as much as the grey is dark.
    """
    y, x = np.indices((_TILE, _TILE))
    # Steps near 1/p and 1/p², for the plastic number p, keep the dots of every tone far apart.
    order = (193 * x + 146 * y) % 256
    if dpi >= _CLUSTER_FROM_DPI:
        # Round dots at 45 degrees, 106 to the inch. Neighbours grow in turn, which gives the tones between.
        period = 8 if dpi < 2 * _CLUSTER_FROM_DPI else 16
        across, along = (2 * np.pi * (each % period + 0.5) / period for each in (x + y, x - y))
        spot = np.rint((np.cos(across + 0.05) + np.cos(along + 0.11)) * 10_000).astype(np.intp)
        column, row = 2 * x // period, 2 * y // period
        turn = sum((((column ^ row) >> bit & 1) * 2 + (row >> bit & 1)) * 4 ** (2 - bit) for bit in range(3))
        order = spot * 64 + turn
    _, level, counts = np.unique(order.ravel(), return_inverse=True, return_counts=True)
    rank = (counts.cumsum() - counts / 2)[level].reshape(_TILE, _TILE)
    tile = (1 + rank * 255 / rank.size).astype(np.uint8)
    return np.ascontiguousarray(np.tile(tile, (1, width // _TILE + 1))[:, :width])
