"""The formats in which a side is a picture of itself: the rasters, PCL and PostScript."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing
from tempfile import TemporaryFile
from typing import IO

from ippserve import formats
from ippserve.transform import raster
from ippserve.transform.layout import Side, Stack
from ippserve.transform.raster.rendering import Canvas
from ippserve.transform.target import Target
from ippserve.transform.workers import parallel

_WORTH_A_PROCESS = 1 << 25
"""The octets of pixels that take about as long as a process does to start and load PDFium."""
_MOST_AT_ONCE = 1 << 30
"""The octets of pixels that the processes of one conversion may hold between them."""


def write_stream(
    file: IO[bytes], format: str, stack: Stack, target: Target, tick: Callable[[], None], processes: int
) -> Iterator[Side]:
    total = sum(1 for _ in stack)
    first = _setup(next(iter(stack)), target, total)
    if format == formats.POSTSCRIPT:
        from ippserve.transform.drivers.postscript import PostScript

        postscript = PostScript()
        start, encode, end = postscript.start, postscript.page, postscript.end
    else:
        postscript = None
        encoder = raster.ENCODERS[format]
        start, encode, end = encoder.start, encoder.page, encoder.end

    canvas = Canvas(is_grey=target.is_grey)

    def encoded(side: Side) -> bytes:
        setup = _setup(side, target, total)
        return encode(canvas.draw(side, setup), setup)

    sides = stack.distinct
    processes = _worthwhile(processes, (_setup(side, target, total) for side in sides))
    with ExitStack() as resources:
        pages = resources.enter_context(closing(parallel.in_order(encoded, sides, processes)))
        spool = None
        if stack.copies > 1 or stack.is_reversed:
            spool = _Spool(resources.enter_context(TemporaryFile()))
        drawn = zip(sides, pages, strict=True)

        def page(side: Side) -> bytes:
            if not spool:
                return next(pages) if side.placements else encoded(side)
            while side not in spool:
                spool.add(*next(drawn) if side.placements else (side, encoded(side)))
                tick()
            return spool.read(side)

        file.write(start(first))
        for side in stack:
            if postscript:
                file.write(postscript.heading(_setup(side, target, total)))
            file.write(page(side))
            yield side
        file.write(end())


def _worthwhile(processes: int, setups: Iterable[raster.PageSetup]) -> int:
    sizes = [math.prod(setup.shape) for setup in setups]
    return min(processes, sum(sizes) // _WORTH_A_PROCESS, _MOST_AT_ONCE // max(1, *sizes))


def _setup(side: Side, target: Target, total: int) -> raster.PageSetup:
    return raster.PageSetup(
        size=side.paper.shape.size,
        resolution=target.resolution,
        type=target.type,
        sides=side.sides,
        sheet_back=target.sheet_back,
        is_back=side.is_back,
        media_name=side.paper.name,
        media_source=side.paper.source,
        media_type=side.paper.type,
        quality=target.quality,
        total_pages=total,
    )


class _Spool:
    """Keeps encoded sides on disk, so that each is drawn once however often and whenever it is printed."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._places: dict[Side, tuple[int, int]] = {}

    def __contains__(self, side: Side) -> bool:
        return side in self._places

    def add(self, side: Side, page: bytes) -> None:
        self._places[side] = self._file.seek(0, 2), self._file.write(page)

    def read(self, side: Side) -> bytes:
        offset, length = self._places[side]
        self._file.seek(offset)
        return self._file.read(length)
