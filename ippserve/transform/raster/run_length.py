"""Run-length compression of many lines at once.

PWG Raster (PWG 5102.4 section 4.4) and PCL's mode 2 both cut a line into packets of up to 128 pixels. A packet is a
code and then either one pixel to repeat or the pixels themselves. The two formats swap the signs of the codes.

Here a line is first cut every 128 pixels, which costs a few octets and means that no packet can be too long. The
pixels to store are then exactly those that follow a cut or differ from their neighbour on the left.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import pairwise, starmap
from operator import ne
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ippserve.transform.raster.colors import Pixels

Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]

_MAX_PACKET = 128
_MAX_REPEAT = 256
_CACHED = 1 << 19
"""The octets of a band whose temporary arrays stay in the processor's cache."""
_BATCH = 1 << 20
"""The octets of a batch that is worth the fixed cost of some fifty calls to numpy."""


class _Packets(NamedTuple):
    """The packets of a batch of lines, before they are joined into octets."""

    pixels: Pixels
    """The pixels to store, one to a row."""
    opens_packet: Flags
    """Whether each of `pixels` is the first of its packet."""
    heads: Indices
    """The index in `pixels` at which each packet starts."""
    line_heads: Indices
    """The index in `pixels` at which each line starts."""
    codes: Pixels
    """The code of each packet, as PWG Raster has it."""


def compress_page(
    page: Pixels, mirror: bool = False, convert: Callable[[Pixels], Pixels] | None = None
) -> Iterator[Pixels]:
    """Yield the compressed bitmap of a PWG or Apple Raster page in parts. `page` has the shape (lines, pixels, octets).

    Mirroring and `convert` touch only the pixels that are stored, which on a page of text are a few in a hundred.
    """
    rows = _stored_rows(page)
    repeats = np.diff(rows, append=len(page)) - 1
    for batch in _bands(len(rows), page[0].size, _BATCH):
        packets = _find_packets(page, rows[batch], mirror)
        if convert:
            packets = packets._replace(pixels=convert(packets.pixels))
        yield _join(packets, repeats[batch])[0]


def pack_bits(page: Pixels, rows: Indices) -> Iterator[bytes]:
    """Yield each of these rows of octets compressed with TIFF's PackBits."""
    for batch in _bands(len(rows), page[0].size, _CACHED):
        packets = _find_packets(page[..., None], rows[batch], mirror=False)
        joined, starts = _join(packets._replace(codes=-packets.codes), None)
        octets = joined.tobytes()
        for start, end in pairwise([*starts.tolist(), len(octets)]):
            yield octets[start:end]


def _bands(lines: int, line_size: int, octets: int) -> Iterator[slice]:
    """Return slices that cut a page's lines into bands of about this many octets."""
    step = max(1, octets // line_size)
    return (slice(top, min(top + step, lines)) for top in range(0, lines, step))


def _stored_rows(page: Pixels) -> Indices:
    """Return the rows that differ from the one above, or come after as many repeats as an octet can count."""
    # Comparing bytes stops at the first difference, which numpy cannot.
    lines = (line.tobytes() for band in _bands(len(page), page[0].size, _CACHED) for line in _lines(page[band]))
    changed = np.array([True, *starmap(ne, pairwise(lines))])
    rows = np.arange(len(page))
    return np.flatnonzero((rows - np.maximum.accumulate(rows * changed)) % _MAX_REPEAT == 0)


def _lines(band: Pixels) -> Pixels:
    """Return a band as lines of adjacent octets."""
    if not band[0].flags.c_contiguous:
        # numpy is several times as fast when its inner loop is a line than when it is a pixel.
        copy = np.empty(band.shape, np.uint8)
        for channel in range(band.shape[2]):
            copy[..., channel] = band[..., channel]
        band = copy
    return band.reshape(len(band), -1)


def _find_packets(page: Pixels, rows: Indices, mirror: bool) -> _Packets:
    """Cut some rows of a page into packets. Places in the batch are counted in octets."""
    unit = page.shape[2]
    # Lines in reverse order, read from the end, are the mirrored lines in order.
    lines = _lines(page[rows[::-1] if mirror else rows])
    count, line_size = lines.shape
    bands = _bands(count, line_size, _CACHED)
    places = np.concatenate([*(_changes(lines[band], unit) + band.start * line_size for band in bands), [lines.size]])
    octets = lines.ravel()
    pixels = np.stack([octets[channel:].take(places[:-1]) for channel in range(unit)]).T
    grid = np.arange(0, lines.size, line_size)[:, None] + np.arange(0, line_size, _MAX_PACKET * unit)
    cuts = places.searchsorted(grid.ravel())
    if mirror:
        pixels, places = pixels[::-1], lines.size - places[::-1]
        cuts = np.concatenate([[0], len(pixels) - cuts[:0:-1]])

    is_run = places[1:] - places[:-1] > unit
    opens_packet = is_run.copy()
    opens_packet[1:] |= is_run[:-1]
    opens_packet[cuts] = True
    heads = np.flatnonzero(opens_packet)
    starts = places.take(heads)
    codes = (np.diff(starts, append=lines.size).astype(np.uint16) // unit - 1).astype(np.uint8)
    # Times 1 or 255: a run of n pixels has the code n - 1, and n literal pixels have 257 - n.
    codes *= is_run.take(heads).view(np.uint8) * 2 - 1
    return _Packets(pixels, opens_packet, heads, cuts[:: len(cuts) // count], codes)


def _changes(lines: Pixels, unit: int) -> Indices:
    """Return the offsets of the pixels to store.

    It compares octets and not pixels, since numpy has vector loops only for adjacent values.
    """
    octets = lines.ravel()
    size = len(octets)
    differs = np.empty(size + unit - 1, np.bool_)
    np.not_equal(octets[unit:], octets[:-unit], out=differs[unit:size])
    changes = differs[:size]
    changes.reshape(lines.shape)[:, :: _MAX_PACKET * unit] = True
    if unit > 1:
        differs[1:unit] = differs[size:] = False
        changes = changes | differs[1 : size + 1]
        for channel in range(2, unit):
            changes |= differs[channel : size + channel]
        changes &= _first_octets(max(size, _CACHED), unit)[:size]
    return changes.nonzero()[0]


@lru_cache(maxsize=2)
def _first_octets(size: int, unit: int) -> Flags:
    """Return a mask that is true at the first octet of each pixel."""
    mask = np.zeros(size, np.bool_)
    mask[::unit] = True
    return mask


def _join(packets: _Packets, prefixes: Indices | None) -> tuple[Pixels, Indices]:
    """Return the codes and pixels in order, and the offset of each line's first code.

    If there are `prefixes`, one of them goes before each line as an octet.
    """
    unit = packets.pixels.shape[1]
    places = (packets.opens_packet.view(np.uint8) + np.uint8(unit)).astype(np.intp)
    places[0] -= unit
    if prefixes is not None:
        places[packets.line_heads] += 1
    places.cumsum(out=places)
    joined = np.empty(places[-1] + unit, np.uint8)
    for channel in range(unit):
        joined[channel:][places] = packets.pixels[:, channel]
    joined[places.take(packets.heads) - 1] = packets.codes
    line_starts = places[packets.line_heads] - 1
    if prefixes is not None:
        joined[line_starts - 1] = prefixes
    return joined, line_starts
