"""STL, in ASCII and binary. It names no unit, and slicers take millimetres."""

import re
from pathlib import Path
from typing import BinaryIO

from ippserve.formats import HEAD_SIZE, STL_FACET, STL_HEADER_SIZE
from ippserve.transform.errors import DocumentError
from ippserve.transform.inspect.bounds import Bounds

_BLOCK = STL_FACET.size << 14
_SOLID = re.compile(rb"(?:\xef\xbb\xbf)?\s*solid", re.IGNORECASE)
_VERTEX = re.compile(rb"^[ \t]*vertex[ \t]+(\S+)[ \t]+(\S+)[ \t]+(\S+)", re.MULTILINE)


def measure(path: Path) -> Bounds:
    """Return the box around the model in an STL file."""
    with path.open("rb") as file:
        head = file.read(HEAD_SIZE)
        count = int.from_bytes(head[STL_HEADER_SIZE - 4 : STL_HEADER_SIZE], "little")
        # Many a binary file starts with "solid" too.
        if _SOLID.match(head) and b"\0" not in head:
            file.seek(0)
            return _measure_text(file)
        if path.stat().st_size < STL_HEADER_SIZE + count * STL_FACET.size:
            raise DocumentError("The document is not STL, or is truncated.")
        file.seek(STL_HEADER_SIZE)
        return _measure_binary(file, count)


def _measure_binary(file: BinaryIO, count: int) -> Bounds:
    bounds = Bounds()
    for left in range(count * STL_FACET.size, 0, -_BLOCK):
        columns = list(zip(*STL_FACET.iter_unpack(file.read(min(left, _BLOCK))), strict=True))
        for index, column in enumerate(columns[3:]):
            bounds.include(index % 3, column)
    return bounds


def _measure_text(file: BinaryIO) -> Bounds:
    bounds, rest, ended = Bounds(), b"", False
    while block := file.read(_BLOCK) or (rest and b"\n"):
        lines, _, rest = (rest + block.lower().replace(b"\r", b"\n")).rpartition(b"\n")
        if len(rest) > _BLOCK:
            raise DocumentError("The STL model is damaged: a line does not end.")
        try:
            for axis, column in enumerate(zip(*_VERTEX.findall(lines), strict=True)):
                bounds.include(axis, list(map(float, column)))
        except ValueError:
            raise DocumentError("The STL model is damaged: a vertex is not three numbers.") from None
        end, loop = lines.rfind(b"endsolid"), lines.rfind(b"outer loop")
        ended = ended if end == loop else end > loop
    if not ended:
        raise DocumentError("The STL model is truncated.")
    return bounds
