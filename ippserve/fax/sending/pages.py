"""Puts documents on stamped pages (section 6.6), and writes those a page at a time. It runs in a worker's process."""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import IO, Any

from ippserve import formats
from ippserve.fax.sending import uif
from ippserve.ipp import Attributes, Resolution, decode
from ippserve.ipp.media import Size
from ippserve.transform import drivers, raster
from ippserve.transform.errors import UNPRINTABLE_ERROR, DocumentError
from ippserve.transform.geometry import POINT, Box, Shape
from ippserve.transform.inspect.unwrapping import unwrapped
from ippserve.transform.layout import Placement, Sheet, Side, Stack
from ippserve.transform.raster.dither import dither
from ippserve.transform.raster.rendering import Canvas
from ippserve.transform.sources import Page, Source, open_source
from ippserve.transform.sources.text import pagination
from ippserve.transform.sources.text.typeset import open_captions
from ippserve.transform.ticket import ONE_SIDED, Paper, Ticket
from ippserve.transform.workers.tasks import Progress

_COLUMNS = 88
_INSET = 16.0
"""The stamp's distance in points from the edges, which few printers reach."""
_GAP = 4.0
_LETTER, _A4 = Shape(612, 792), Shape(595, 842)
_LONGEST = 2835
"""The longest page, in points. It is a metre."""


def write(
    progress: Progress,
    originals: list[list[Any]],
    destination: str,
    format: str,
    attributes: str,
    dpi: int,
    identity: str,
    time: str,
) -> dict[str, Any]:
    """Write the originals as one file of stamped pages, and return the page count and the warnings.

    This is a worker's task. It reports the index of the original that it is reading, or None where it cannot tell.
    """
    options, device = decode(bytes.fromhex(attributes), len(attributes)).groups
    ticket = Ticket(options, device)
    media = None if format == formats.TIFF else ticket.usual.paper or ticket.paper_of(_LETTER)
    with ExitStack() as resources:
        sources = []
        warnings: list[str] = []
        for number, (path, kind, password, charset) in enumerate(originals):
            progress(number)
            document = resources.enter_context(unwrapped(Path(path), kind))
            warnings += document.warnings
            opened = open_source(document.path, kind, partial(progress, number), password, charset, media)
            sources.append(resources.enter_context(opened))
            if not sources[-1].pages:
                raise DocumentError("The document has no pages.")
        progress(None)
        pages = [(source, index) for source in sources for index in range(len(source.pages))]
        if len(pages) > uif.MAX_PAGES:
            raise DocumentError(f"A fax can have at most {uif.MAX_PAGES:,} pages.", UNPRINTABLE_ERROR)
        lines = list(_stamps(identity, time, len(pages)))
        stamps = resources.enter_context(open_captions(lines, _COLUMNS, partial(progress, None)))
        if stamps.warnings:
            return {"unstampable": True}
        sides = [_side(source, index, stamps, number, media, dpi) for number, (source, index) in enumerate(pages)]
        file = resources.enter_context(open(destination, "wb"))
        if media:
            _write_for_printer(file, format, sides, options, device, progress)
        else:
            fax = uif.UifFile(file, dpi, len(sides))
            for side, (source, _) in zip(sides, pages, strict=True):
                progress(sources.index(source))
                # A raster's size is rounded down to whole pixels, which must not cost the page its last line.
                size = Size(*(math.ceil(each * POINT) for each in side.paper.shape))
                setup = raster.PageSetup(size, Resolution(dpi, dpi), "black_1")
                fax.add_page(dither(Canvas(is_grey=True).draw(side, setup), dpi))
        warnings += [each for source in sources for each in source.warnings]
        return {"pages": len(sides), "warnings": warnings}


def _write_for_printer(
    file: IO[bytes], format: str, sides: Sequence[Side], options: Attributes, device: Attributes, progress: Progress
) -> None:
    """Write the pages in a printer's own format, and not as UIF."""
    stack = Stack([Sheet(side) for side in sides], [], [], copies=1, is_collated=True, is_reversed=False)
    driver = drivers.driver_for(format)
    settings = driver.choose_settings(options, device, ())
    for _ in driver.write(file, stack, settings, partial(progress, None)):
        progress(None)


def _stamps(identity: str, time: str, total: int) -> Iterator[list[str]]:
    """Yield the lines of each page's stamp: the identity at the left, wrapped, and the time and page at the right."""
    room = _COLUMNS - len(f"  {time}  Page {total}/{total}")
    lines = [""]
    for character in identity:
        if _width(lines[-1] + character) > room:
            before, space, word = lines[-1].rpartition(" ")
            lines[-1:] = [before, word] if space and before else [lines[-1], ""]
        lines[-1] += character
    for number in range(1, total + 1):
        yield [lines[0] + f"{time}  Page {number}/{total}".rjust(_COLUMNS - _width(lines[0])), *lines[1:]]


def _width(line: str) -> int:
    """Return how many columns a line takes."""
    return sum(pagination.width_of(each) or 0 for each in line)


def _side(source: Source, index: int, stamps: Source, number: int, media: Paper | None, dpi: int) -> Side:
    """Lay out one page below its stamp.

    The page shrinks into what the stamp leaves. One that is already as wide as a fax gets longer paper instead.
    """
    page, stamp = source.pages[index], stamps.pages[number].shape
    paper = media or _fax_paper(page, uif.WIDTHS[dpi] * 72 / dpi)
    area = paper.printable
    left, right = max(area.left, _INSET), min(area.right, paper.shape.width - _INSET)
    top = max(area.top, _INSET)
    band = Box(left, top, right, top + stamp.height * (right - left) / stamp.width)
    if not media and abs(page.shape.width - paper.shape.width) < 0.5 and page.shape.height < _LONGEST:
        start = round((band.bottom + _GAP) * dpi / 72) * 72 / dpi  # On a whole line, so that no pixel is resampled.
        paper = Paper(Shape(paper.shape.width, start + page.shape.height))
        turns, box = 0, paper.whole._replace(top=start)
    else:
        room = area._replace(top=band.bottom + _GAP)
        if min(*band.shape, *room.shape) <= 0:
            raise DocumentError("The printer's media is too small for the stamp.", UNPRINTABLE_ERROR)
        turns = int(page.shape.is_landscape != paper.shape.is_landscape and not page.shape.fits(room.shape))
        shape = page.shape.turned(turns)
        scale = shape.scale_into(room.shape)
        box = room.centred(shape, scale if page.is_photo else min(1, scale))
    return Side(paper, ONE_SIDED, (Placement(stamps, number, band, 0, band), Placement(source, index, box, turns, box)))


def _fax_paper(page: Page, width: float) -> Paper:
    """Return the paper for a page. A fax has one width, and is as long as its page."""
    shape = page.shape.portrait
    length = _A4.height if page.is_photo else shape.height * min(1, width / shape.width)
    return Paper(Shape(width, min(max(length, _LETTER.height), _LONGEST)))
