"""The box around a 3D model."""

import math
from collections.abc import Sequence

from ippserve.transform.errors import DocumentError

_LARGEST = 2**31 - 1
"""What an IPP integer holds."""


class Bounds:
    """Grows to hold the coordinates that it is given, which are in millimetres."""

    def __init__(self) -> None:
        self._lower = [math.inf] * 3
        self._upper = [-math.inf] * 3

    def include(self, axis: int, coordinates: Sequence[float]) -> None:
        if coordinates:
            lower, upper = span(coordinates)
            self._lower[axis] = min(self._lower[axis], lower)
            self._upper[axis] = max(self._upper[axis], upper)

    def size(self) -> tuple[int, int, int]:
        """In hundredths of a millimetre."""
        if math.inf in self._lower:
            raise DocumentError("The model has nothing to build.")
        lengths = (upper - lower for lower, upper in zip(self._lower, self._upper, strict=True))
        x, y, z = (round(min(length * 100, _LARGEST)) for length in lengths)
        return x, y, z


def span(coordinates: Sequence[float]) -> tuple[float, float]:
    # `min` and `max` pass over a NaN, and a sum does not.
    if not math.isfinite(sum(coordinates)):
        raise DocumentError("The model has a coordinate that is not a finite number.")
    return min(coordinates), max(coordinates)
