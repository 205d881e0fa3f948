"""Tells whether a job prints on labels or on a roll, from its driver, its media and what the device reports."""

from dataclasses import replace
from typing import NamedTuple

from ippserve.ipp import Attributes, Range, media
from ippserve.transform.drivers.base import Driver
from ippserve.transform.geometry import POINT
from ippserve.transform.ticket import Paper

_WIDEST = 12000
"""In hundredths of a millimetre. Wider labels are sheets of them in an office printer, and wider rolls a plotter's."""
_LONGEST_RECEIPT = 14400.0
"""In points, for a printer that states no limit. A longer receipt goes on in another side."""
_ROLL_FROM = 100000
"""A medium of this length is no label, but a driver's way to name a roll."""


class Stock(NamedTuple):
    """Labels, or a roll that is cut to the length of each side."""

    lengths: tuple[float, float] | None = None
    """The shortest and the longest side that a roll allows, in points. Labels have None."""
    side_margin: float = 0
    """What the print head cannot reach on each side, in points, whatever margins a job states."""

    def marked(self, paper: Paper) -> Paper:
        """Return the media, marked as being of this kind."""
        left, top, right, bottom = paper.margins
        paper = replace(paper, margins=(max(left, self.side_margin), top, max(right, self.side_margin), bottom))
        return replace(paper, is_label=True, is_roll=self.lengths is not None)


def stock_of(driver: Driver, paper: Paper | None, device: Attributes) -> Stock | None:
    """Return the kind of media that a job prints on, or None for sheets and for whatever is not known."""
    is_continuous = paper is not None and paper.type.startswith(("continuous", "roll", "labels-continuous"))
    if driver.prints_receipts:
        margin = driver.roll_margin(paper.shape.size.width) if paper else 0
        return Stock((0, _LONGEST_RECEIPT), margin / POINT)
    if paper is None:
        return Stock() if driver.prints_labels else None
    if not (driver.prints_labels or _is_label_media(paper, device)):
        return None
    lengths = _lengths(paper, device)
    if lengths and (is_continuous or paper.shape.size.height >= _ROLL_FROM):
        return Stock(lengths)
    return Stock()


def _is_label_media(paper: Paper, device: Attributes) -> bool:
    """Return whether media are narrow, and either said to be labels or in a printer that can be for nothing else."""
    if min(paper.shape.size) > _WIDEST:
        return False
    if paper.type.startswith("labels"):
        return True
    if device.first("color-supported") is not False:
        return False  # Photo printers have narrow rolls too.
    if paper.type.startswith(("continuous", "roll")) or "roll" in paper.source:
        return True
    sizes = [size for size in map(media.size_of, device.all("media-supported")) if size]
    narrow = [size for size in sizes if min(size) <= _WIDEST]
    has_office_size = any(min(size) >= 20000 and max(size) >= 27000 for size in sizes)
    return bool(narrow) and not has_office_size


def _lengths(paper: Paper, device: Attributes) -> tuple[float, float] | None:
    """Return the range of lengths that a device takes at the width of the media, if it has one."""
    width = paper.shape.size.width
    for size in device.all("media-size-supported"):
        across, along = size.first("x-dimension"), size.first("y-dimension")
        takes_width = width in across if isinstance(across, Range) else width == across
        if takes_width and isinstance(along, Range) and along.upper >= paper.shape.size.height:
            return along.lower / POINT, min(along.upper / POINT, _LONGEST_RECEIPT)
    return None
