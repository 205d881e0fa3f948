"""Rectangles on paper. Lengths are in points, from the top left corner. A turn is a quarter, anticlockwise."""

from typing import NamedTuple

from ippserve.ipp import Resolution
from ippserve.ipp.media import Size

POINT = 2540 / 72
"""The length of a point in IPP's hundredths of a millimetre."""

TOLERANCE = 2.0
"""Lengths this close count as equal, since programs round a paper size to whole points, millimetres or pixels."""
_PER_CENTIMETRE = 4


class Shape(NamedTuple):
    """A width and a height in points."""

    width: float
    height: float

    @classmethod
    def of(cls, size: Size) -> "Shape":
        """Return the shape of an IPP media size."""
        return cls(size.width / POINT, size.height / POINT)

    @property
    def size(self) -> Size:
        """The shape as an IPP media size, in hundredths of a millimetre."""
        return Size(round(self.width * POINT), round(self.height * POINT))

    @property
    def is_landscape(self) -> bool:
        """Whether the shape is wider than it is high."""
        return self.width > self.height

    @property
    def portrait(self) -> "Shape":
        """The shape with its shorter edge as the width."""
        return Shape(min(self), max(self))

    def turned(self, turns: int) -> "Shape":
        """Return the shape after some quarter turns."""
        return Shape(self.height, self.width) if turns % 2 else self

    def fits(self, other: "Shape") -> bool:
        """Return whether the shape fits inside another, within the tolerance."""
        return self.width <= other.width + TOLERANCE and self.height <= other.height + TOLERANCE

    def is_close(self, other: "Shape") -> bool:
        """Return whether two shapes are equal within the tolerance."""
        return self.fits(other) and other.fits(self)

    def scale_into(self, other: "Shape") -> float:
        """Return the largest scale at which the shape fits inside another."""
        return min(other.width / self.width, other.height / self.height)


class Box(NamedTuple):
    """A rectangle at a place on a sheet."""

    left: float
    top: float
    right: float
    bottom: float

    @property
    def shape(self) -> Shape:
        """The width and the height of the box."""
        return Shape(self.right - self.left, self.bottom - self.top)

    def centred(self, shape: Shape, scale: float) -> "Box":
        """Return a box of the given shape and scale that has the same centre as this one."""
        x, y = (self.left + self.right) / 2, (self.top + self.bottom) / 2
        across, down = shape.width * scale / 2, shape.height * scale / 2
        return Box(x - across, y - down, x + across, y + down)

    def moved(self, right: float, down: float) -> "Box":
        """Return the box moved to the right and down."""
        return Box(self.left + right, self.top + down, self.right + right, self.bottom + down)

    def within(self, other: "Box") -> "Box":
        """Return the part of this box that is inside another, which may have no area."""
        left, right = (min(max(each, other.left), other.right) for each in (self.left, self.right))
        top, bottom = (min(max(each, other.top), other.bottom) for each in (self.top, self.bottom))
        return Box(left, top, right, bottom)

    def turned(self, turns: int, paper: Shape) -> "Box":
        """Return where the box comes to be when the paper that it is on is turned."""
        box = self
        for _ in range(turns % 4):
            box = Box(box.top, paper.width - box.right, box.bottom, paper.width - box.left)
            paper = paper.turned(1)
        return box

    def is_close(self, other: "Box") -> bool:
        """Return whether two boxes have the same edges within the tolerance."""
        return all(abs(mine - theirs) <= TOLERANCE for mine, theirs in zip(self, other, strict=True))


def in_inches(resolution: Resolution) -> Resolution:
    """Return a resolution in dots per inch."""
    x, y, units = resolution
    return Resolution(round(x * 2.54), round(y * 2.54)) if units == _PER_CENTIMETRE else resolution
