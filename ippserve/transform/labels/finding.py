"""Finds the ink on a page, and a shipping label among instructions and fold lines.

It looks at pixels, so a scan is treated as a drawn page is. The page is divided into blocks at its blank rows and
columns. A label is a block, or a group of blocks, that has about the size of the media and holds a barcode.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ippserve.transform.geometry import Box, Shape
from ippserve.transform.raster.colors import Pixels
from ippserve.transform.raster.thermal import spread
from ippserve.transform.sources import Source, Window

Mask = NDArray[np.bool_]

SMALLEST_OFFICE_PAGE = Shape(540, 720)

_DPI = 150
_MOST_PIXELS = 30_000_000
_CELL = 3
"""Pixels are averaged in squares of this edge, which hides a scanner's noise."""
_CONTRAST = 24
_TILE = 15
"""Barcodes are looked for in squares of so many pixels."""
_MOST_BLOCKS = 400
_LEAST_FRAMED_SCALE, _LEAST_SCALE = 0.7, 0.93
"""How far a label with a border, and one without, may have to be shrunk."""
_LEAST_AREA = 0.4
"""The share of the media that a label covers."""

# In points.
_ROW_GAP, _COLUMN_GAP = 5, 10
_SPECK = 3
_LINE = 5
_CLEARANCE = 8


class Found(NamedTuple):
    """The parts of a page to print, each on a label of its own."""

    boxes: list[Box]
    leaves_ink_out: bool


class PageInk:
    """Where a page has ink. Its boxes are in points on the page."""

    def __init__(self, source: Source, index: int) -> None:
        self._shape = source.pages[index].shape
        self._is_size_known = not source.pages[index].is_photo
        scale = min(_DPI / 72, math.sqrt(_MOST_PIXELS / math.prod(self._shape)))
        width, height = (max(1, round(each * scale / _CELL)) * _CELL for each in self._shape)
        self._grey: Pixels = np.full((height, width), 255, np.uint8)
        source.draw(index, self._grey, Window(0, 0, width, height, 0), smooth=True)
        self._across, self._down = self._shape.width / width, self._shape.height / height
        self._cell = self._across * _CELL
        cells = _sums(self._grey, _CELL) // _CELL**2
        # The paper of a scan is grey. A page with no light part is all ink.
        self._limit = max(int(np.percentile(cells[::4, ::4], 75)), 215) - _CONTRAST
        self._ink: Mask = cells < self._limit

    def whole(self) -> Box | None:
        """Return the box around all the ink, or None for a blank page."""
        return _extent(self._grey < self._limit, self._across, self._down)

    def blank_row_before(self, top: float, bottom: float) -> float:
        """Return the last blank place in the lower half between two heights, or else `bottom`."""
        first, last = int((top + bottom) / 2 / self._down), int(bottom / self._down)
        blank = np.flatnonzero(self._grey[first:last].min(axis=1) >= self._limit)
        return (first + int(blank[-1]) + 0.5) * self._down if blank.size else bottom

    def labels(self, media: Shape) -> Found | None:
        """Return the labels on the page, or None if it is an ordinary page."""
        everything = self._blocks(self._ink)
        if not everything:
            return None
        inked = _around(everything)
        if _scale(inked, media) >= _LEAST_SCALE:
            return Found([self._exact(inked)], leaves_ink_out=False)
        # A smaller page, such as A5, is a label in itself.
        is_office_page = SMALLEST_OFFICE_PAGE.fits(self._shape.portrait)
        boxes = self._with_barcodes(self._blocks(self._without_rules()), media) if is_office_page else []
        if boxes:
            rest = self._ink.copy()
            for box in boxes:
                rest[self._cells(box)] = False
            return Found([self._exact(box) for box in boxes], leaves_ink_out=bool(self._blocks(rest)))
        if _area(inked) <= 0.55 * math.prod(self._shape):
            return Found([self._exact(inked)], leaves_ink_out=False)
        return None

    def _with_barcodes(self, blocks: list[Box], media: Shape) -> list[Box]:
        """Return the label around the largest barcode, and any others of its size, in reading order."""
        found: list[Box] = []
        barcodes = sorted(self._barcodes(media), key=_area, reverse=True)
        if not self._is_size_known and any(max(each.shape) > 1.1 * min(media) for each in barcodes):
            return []  # It may be a picture of an A6 label, which has the proportions of A4.
        for barcode in barcodes:
            if any(_overlap(barcode, each) for each in found):
                continue
            free = [block for block in blocks if not any(_overlap(block, each) for each in found)]
            label = self._label_around(barcode, free, media)
            if label and (not found or abs(_area(label) / _area(found[0]) - 1) < 0.15):
                found.append(label)
        return sorted(found, key=lambda box: (round(box.top / 72), box.left))

    def _label_around(self, barcode: Box, blocks: list[Box], media: Shape) -> Box | None:
        """Return the bordered block that holds a barcode, or else the fullest group of blocks that fits the media."""
        touched = [block for block in blocks if _overlap(block, barcode)]
        if not touched:
            return None
        seed = _around(touched)
        least_area = _LEAST_AREA * math.prod(media)
        if _area(seed) >= least_area and _scale(seed, media) >= _LEAST_FRAMED_SCALE and self._has_border(seed):
            return seed
        if len(blocks) > _MOST_BLOCKS:
            return None
        # Fold lines are in nobody's way, and belong to no label unless they fit in it.
        solid = [block for block in blocks if min(block.shape) > _LINE]
        groups = [
            group
            for group in _groups(seed, blocks, media)
            if _area(group) >= least_area
            and self._is_in_one_half(group)
            and all(_contains(group, each) or not _overlap(_grown(group, _CLEARANCE), each) for each in solid)
        ]
        return max(groups, key=lambda group: (self._ink[self._cells(group)].sum(), group), default=None)

    def _is_in_one_half(self, box: Box) -> bool:
        """Return whether a box keeps to one side of the middle of the page, where a sheet of two labels is cut."""
        width, height = self._shape
        return min(box.right, width - box.left) < 0.56 * width or min(box.bottom, height - box.top) < 0.56 * height

    def _has_border(self, box: Box) -> bool:
        """Return whether a solid or dashed line runs along each edge of a box."""
        ink = self._ink[self._cells(box)]
        depth = max(2, min(ink.shape) // 30)  # A scan is seldom straight.
        edges = ink[:depth], ink[-depth:], ink.T[:depth], ink.T[-depth:]
        return all(spread(np.atleast_2d(edge.any(axis=0)), 2).mean() > 0.85 for edge in edges)

    def _barcodes(self, media: Shape) -> list[Box]:
        """Return the areas of parallel bars or of square modules that are large enough for a shipping label."""
        dark = self._grey < (self._limit + _CONTRAST) * 0.55
        across = _sums(dark ^ np.roll(dark, 1, axis=1), _TILE)
        down = _sums(dark ^ np.roll(dark, 1, axis=0), _TILE)
        most, least = np.maximum(across, down), np.minimum(across, down)
        bars = (most >= _TILE) & (least * 5 <= most)
        share = _blurred(_sums(dark, _TILE)) / _TILE**2
        modules = (share > 0.3) & (share < 0.75) & (np.minimum(_blurred(across), _blurred(down)) >= _TILE / 3)
        found = []
        for tiles, reach, shortest in (bars, 1, 0.3 * min(media)), (modules, 2, 0.15 * min(media)):
            solid = spread(~spread(~tiles, reach), reach + 1)
            boxes = [_scaled(box, self._across * _TILE, self._down * _TILE) for box in _cut(solid, 1, 1)]
            found += [_grown(box, -self._across * _TILE * 2) for box in boxes if max(box.shape) >= shortest]
        return found

    def _without_rules(self) -> Mask:
        """Return the ink without thin lines that cross the whole page, such as fold lines and a page's border."""
        ink = self._ink.copy()
        joined = spread(self._ink, 2)
        for view, lines in (ink, joined), (ink.T, joined.T):
            for start, end in _runs(lines.mean(axis=1) > 0.88, 1):
                if (end - start - 4) * self._cell <= _LINE:
                    # What touches the line from both sides, or runs on from one, is not part of it.
                    view[start + 2 : end - 2] = view[max(0, start + 1)] & view[min(end - 2, len(view) - 1)]
        return ink

    def _blocks(self, ink: Mask) -> list[Box]:
        """Return the parts of the ink that blank rows or columns separate, without specks of dust."""
        gaps = (max(1, round(each / self._cell)) for each in (_ROW_GAP, _COLUMN_GAP))
        boxes = [_scaled(box, self._cell, self._down * _CELL) for box in _cut(ink, *gaps)]
        return [box for box in boxes if max(box.shape) > _SPECK]

    def _cells(self, box: Box, size: int = _CELL) -> tuple[slice, slice]:
        """Return the rows and the columns of the squares of so many pixels that a box covers."""
        left, top, right, bottom = (max(0, round(each)) for each in _scaled(box, 1 / self._across, 1 / self._down))
        return slice(top // size, bottom // size), slice(left // size, right // size)

    def _exact(self, box: Box) -> Box:
        """Return a box of cells, corrected to the nearest pixel."""
        rows, columns = self._cells(_grown(box, self._cell), 1)
        inside = _extent(self._grey[rows, columns] < self._limit, self._across, self._down)
        return inside.moved(columns.start * self._across, rows.start * self._down) if inside else box


def _groups(seed: Box, blocks: list[Box], media: Shape) -> set[Box]:
    """Return the box around the blocks in each window of the media's size that holds the seed."""
    groups = set()
    for width, height in media, media.turned(1):
        width, height = width / _LEAST_SCALE, height / _LEAST_SCALE
        lefts = {box.left for box in blocks if seed.right - width <= box.left <= seed.left}
        tops = {box.top for box in blocks if seed.bottom - height <= box.top <= seed.top}
        for left in lefts:
            column = [box for box in blocks if left <= box.left and box.right <= left + width]
            for top in tops:
                inside = [box for box in column if top <= box.top and box.bottom <= top + height]
                inside.sort(key=lambda box: box.bottom)
                group = seed
                for box in inside:
                    group = _around([group, box])
                    groups.add(group)
    return groups


def _cut(mask: Mask, row_gap: int, column_gap: int) -> Iterator[Box]:
    """Yield the parts of a mask, in its own units, that cannot be divided at so many blank rows or columns."""
    waiting = [(0, 0, mask.shape[1], mask.shape[0])]
    while waiting:
        left, top, right, bottom = waiting.pop()
        part = mask[top:bottom, left:right]
        rows, columns = _runs(part.any(axis=1), row_gap), _runs(part.any(axis=0), column_gap)
        if len(columns) > 1:
            waiting += [(left + start, top, left + end, bottom) for start, end in columns]
        elif len(rows) > 1:
            waiting += [(left, top + start, right, top + end) for start, end in rows]
        elif rows:
            yield Box(left + columns[0][0], top + rows[0][0], left + columns[0][1], top + rows[0][1])


def _runs(flags: NDArray[np.bool_] | np.bool_, gap: int) -> list[tuple[int, int]]:
    """Return the start and the end of each run of true values. Fewer than `gap` false ones do not end a run."""
    places = np.flatnonzero(flags)
    if not places.size:
        return []
    breaks = np.flatnonzero(np.diff(places) > gap)
    starts, ends = places[np.r_[0, breaks + 1]], places[np.r_[breaks, -1]] + 1
    return list(zip(starts.tolist(), ends.tolist(), strict=True))


def _sums(values: Pixels | Mask, size: int) -> NDArray[np.int32]:
    """Return the sum of each whole square of this size."""
    rows, columns = (each // size for each in values.shape)
    strips = values[: rows * size, : columns * size].reshape(rows, size, columns * size).sum(axis=1, dtype=np.int32)
    return np.asarray(strips.reshape(rows, columns, size).sum(axis=2), np.int32)


def _blurred(values: NDArray[np.int32]) -> NDArray[np.float64]:
    """Return the mean of each value and its eight neighbours."""
    return np.asarray(sliding_window_view(np.pad(values, 1), (3, 3)).mean(axis=(2, 3)), np.float64)


def _extent(mask: Mask, across: float, down: float) -> Box | None:
    """Return the box around a mask whose elements have this size, or None if it is empty."""
    rows, columns = np.flatnonzero(mask.any(axis=1)), np.flatnonzero(mask.any(axis=0))
    if not rows.size:
        return None
    return _scaled(Box(int(columns[0]), int(rows[0]), int(columns[-1]) + 1, int(rows[-1]) + 1), across, down)


def _scaled(box: Box, across: float, down: float) -> Box:
    return Box(box.left * across, box.top * down, box.right * across, box.bottom * down)


def _grown(box: Box, by: float) -> Box:
    return Box(box.left - by, box.top - by, box.right + by, box.bottom + by)


def _around(boxes: list[Box]) -> Box:
    lefts, tops, rights, bottoms = zip(*boxes, strict=True)
    return Box(min(lefts), min(tops), max(rights), max(bottoms))


def _area(box: Box) -> float:
    return math.prod(box.shape)


def _overlap(one: Box, other: Box) -> bool:
    return min(one.within(other).shape) > 0


def _contains(outer: Box, inner: Box) -> bool:
    return inner.within(outer) == inner


def _scale(box: Box, media: Shape) -> float:
    """Return the scale at which a box fits the media, turned if that is better."""
    return box.shape.portrait.scale_into(media.portrait)
