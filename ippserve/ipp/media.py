"""Media names and their sizes (PWG 5101.1). Lengths are in hundredths of a millimetre."""

import re
from functools import cache
from typing import NamedTuple

from ippserve.ipp import registry

__all__ = ["Size", "name_of", "size_of", "standard_name"]

_SELF_DESCRIBING = re.compile(r"[a-z0-9]+_[a-z0-9._-]+_([0-9]{1,5}(?:\.[0-9]+)?)x([0-9]{1,5}(?:\.[0-9]+)?)(in|mm)")
_TOLERANCE = 50
"""Clients that count in points miss a size by up to a third of a millimetre."""


class Size(NamedTuple):
    """The width and the height of a medium, in hundredths of a millimetre."""

    width: int
    height: int

    def is_close(self, other: "Size") -> bool:
        """Return whether two sizes differ by at most half a millimetre in each direction."""
        return abs(self.width - other.width) <= _TOLERANCE and abs(self.height - other.height) <= _TOLERANCE


def size_of(name: str) -> Size | None:
    """Return the size that a name such as `iso_a4_210x297mm` states, or None if it states none."""
    match = _SELF_DESCRIBING.fullmatch(name)
    if not match:
        return None
    unit = 2540 if match[3] == "in" else 100
    return Size(int(float(match[1]) * unit + 0.01), int(float(match[2]) * unit + 0.01))


def name_of(size: Size) -> str:
    """Return the standard name of a size, or a `custom_` name if it has none."""
    close = [(name, known) for name, known in _standard_sizes().items() if known.is_close(size)]
    if close:
        return min(close, key=lambda each: abs(each[1].width - size.width) + abs(each[1].height - size.height))[0]
    dimensions = f"{size.width / 100:.10g}x{size.height / 100:.10g}mm"
    return f"custom_{dimensions.replace('.', '-')}_{dimensions}"


def standard_name(name: str) -> str | None:
    """Return the standard name for a common name such as `A4`, `Letter`, `4x6` or `iso-a4`, or None."""
    wanted = name.lower()
    for standard in _standard_sizes():
        family, short, dimensions = standard.split("_", 2)
        if wanted in (standard, short, f"{family}-{short}", short.removeprefix("index-"), dimensions):
            return standard
    return None


@cache
def _standard_sizes() -> dict[str, Size]:
    """Return the size of each registered media name.

    Where two names share a size or a short name, the North American or ISO one comes first.
    """
    names = sorted(registry.keywords("media"), key=lambda name: not name.startswith(("na_", "iso_")))
    return {name: size for name in names if (size := size_of(name))}
