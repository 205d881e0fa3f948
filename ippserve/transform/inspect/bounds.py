"""The box around a 3D model."""

import math
from collections.abc import Sequence

from ippserve.transform.errors import DocumentError

_LARGEST = 2**31 - 1
"""What an IPP integer holds."""


class Bounds:
    """The smallest box that holds the coordinates given so far, which are in millimetres."""

    def __init__(self) -> None:
        self._lower = [math.inf] * 3
        self._upper = [-math.inf] * 3

    def include(self, axis: int, coordinates: Sequence[float]) -> None:
        """Extend the box along one axis to hold these coordinates."""
        if coordinates:
            lower, upper = span(coordinates)
            self._lower[axis] = min(self._lower[axis], lower)
            self._upper[axis] = max(self._upper[axis], upper)

    def size(self) -> tuple[int, int, int]:
        """Return the box's length along x, y and z, in hundredths of a millimetre."""
        if math.inf in self._lower:
            raise DocumentError("The model has nothing to build.")
        lengths = (upper - lower for lower, upper in zip(self._lower, self._upper, strict=True))
        x, y, z = (round(min(length * 100, _LARGEST)) for length in lengths)
        return x, y, z


def span(coordinates: Sequence[float]) -> tuple[float, float]:
    """Return the lowest and the highest of some coordinates. Raises `DocumentError` if any is not finite."""
    # `min` and `max` pass over a NaN, and a sum does not.
    if not math.isfinite(sum(coordinates)):
        raise DocumentError("The model has a coordinate that is not a finite number.")
    return min(coordinates), max(coordinates)
