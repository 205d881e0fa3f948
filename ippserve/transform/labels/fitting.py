"""Corrects laid-out sheets for labels and rolls: a label fills its media, and a receipt sets its own length."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from ippserve.ipp import Resolution, media
from ippserve.transform.geometry import TOLERANCE, Box, Shape
from ippserve.transform.labels.finding import SMALLEST_OFFICE_PAGE, PageInk
from ippserve.transform.labels.stock import Stock
from ippserve.transform.layout import Placement, Sheet, Side, Stack, best_turns, positioned
from ippserve.transform.page_setup import PageSetup
from ippserve.transform.sources import Page
from ippserve.transform.ticket import Paper, Ticket

_SEARCHED_BELOW = 0.8
"""A label is looked for on a page that would have to be shrunk below this share of its size."""
_PAGE_PROPORTIONS = (1.25, 1.45)
"""Letter and A4 are between these. A label of 4 by 6 inches is not."""
_WHOLE_DOTS_FROM = 0.9
"""A picture gives up at most a tenth of its size so that each of its pixels is a whole number of dots."""
_RECEIPT_MARGIN = 3.0
_MILLIMETRE = 72 / 25.4
_LISTED_PAGES = 10


def fit_to_stock(
    stack: Stack, stock: Stock, ticket: Ticket, resolution: Resolution, tick: Callable[[], None]
) -> tuple[Stack, list[str]]:
    """Return the sheets as they suit labels or a roll, and a warning if any part of a page is left out."""
    fitter = _Fitter(stock, ticket, resolution)
    body = []
    for front, back in stack.body:
        front = replace(front, paper=stock.marked(front.paper))
        if back or ticket.number_up > 1 or ticket.is_booklet or len(front.placements) != 1:
            body.append(Sheet(front, back))
        else:
            body += [Sheet(side) for side in fitter.sides_for(front)]
        tick()
    if stack.body and not body:
        # A document with no ink still feeds a little, as a blank page does.
        first = stack.body[0].front
        body = [Sheet(replace(first, paper=fitter.cut(stock.marked(first.paper), 0)))]
    return replace(stack, body=body), _cropping_warnings(fitter.cropped)


def _cropping_warnings(pages: list[int]) -> list[str]:
    if not pages:
        return []
    numbers = ", ".join(str(index + 1) for index in pages[:_LISTED_PAGES])
    numbers += " and others" if len(pages) > _LISTED_PAGES else ""
    return [
        f"Only the label on page{'s' if len(pages) > 1 else ''} {numbers} was printed, and the rest of the page was"
        " left out. To print the whole page, use print-scaling=fit."
    ]


class _Fitter:
    """Places the pages of one document. `cropped` lists those of which some ink was left out."""

    def __init__(self, stock: Stock, ticket: Ticket, resolution: Resolution) -> None:
        self._stock = stock
        self._ticket = ticket
        self._resolution = resolution
        self.cropped: list[int] = []

    def sides_for(self, side: Side) -> list[Side]:
        """Return the sides that take the place of a side with one page."""
        (placement,) = side.placements
        options = self._ticket.of_page(placement.page, len(placement.source.pages))
        is_raster = placement.source.pages[placement.page].setup is not None
        is_turned_on_request = (options.turns is not None and not is_raster) or self._ticket.image_turns is not None
        if self._stock.lengths:
            turns = placement.turns if is_turned_on_request else 0
            return list(self._receipt(side, placement._replace(turns=turns)))
        placements = self._in_whole_dots(placement, side.paper, may_turn=not is_turned_on_request)
        if not placements and self._ticket.scaling == "auto":
            placements = self._without_tail(placement, side.paper) or self._labels(placement, side.paper)
        return [positioned(replace(side, placements=(each,)), self._ticket) for each in placements] or [side]

    def _dot(self, paper: Paper) -> Shape:
        """Return the size of a dot, as the page's pixels divide the media."""
        across, down = PageSetup(paper.shape.size, self._resolution).pixels
        return Shape(paper.shape.width / max(1, across), paper.shape.height / max(1, down))

    def _in_whole_dots(self, placement: Placement, paper: Paper, *, may_turn: bool) -> list[Placement]:
        """Return a picture's placement with a whole number of dots to a pixel, if that about fills the label."""
        page = placement.source.pages[placement.page]
        if not page.pixels:
            return []
        dot = self._dot(paper)
        is_stretched = page.is_photo and self._ticket.scaling in ("auto", "fit")
        for turns in (placement.turns, (placement.turns + 1) % 2)[: 1 + may_turn]:
            across, down = Shape(*page.pixels).turned(turns)
            shape = Shape(across * dot.width, down * dot.height)
            if not page.is_photo and page.shape.portrait.is_close(paper.shape.portrait):
                is_exact = shape.is_close(paper.shape)
                return [placement._replace(box=_on_dots(paper.whole, shape, 1, dot), clip=paper.whole)] * is_exact
            for area in paper.whole, paper.printable:
                room = Shape(area.shape.width + TOLERANCE, area.shape.height + TOLERANCE)
                factor = math.floor(shape.scale_into(room))
                enlarged = Shape(shape.width * factor, shape.height * factor)
                is_exact = enlarged.is_close(area.shape) and (factor == 1 or is_stretched)
                is_near = (
                    is_stretched
                    and area == paper.printable
                    and turns == placement.turns
                    and factor >= _WHOLE_DOTS_FROM * shape.scale_into(area.shape)
                )
                if is_exact or is_near:
                    return [placement._replace(box=_on_dots(area, shape, factor, dot), turns=turns, clip=paper.whole)]
        return []

    def _without_tail(self, placement: Placement, paper: Paper) -> list[Placement]:
        """Return a picture's placement dot for dot, if it has the label's width and is too long only by blank space."""
        page = placement.source.pages[placement.page]
        if not (page.is_photo and page.pixels):
            return []
        dot, area = self._dot(paper), paper.printable
        across, down = Shape(*page.pixels).turned(placement.turns)
        shape = Shape(across * dot.width, down * dot.height)
        if not _WHOLE_DOTS_FROM * area.shape.width <= shape.width <= area.shape.width + TOLERANCE:
            return []
        inked = PageInk(placement.source, placement.page).whole()
        if not inked:
            return []
        part = inked.turned(placement.turns, page.shape)
        scale = shape.height / page.shape.turned(placement.turns).height
        if part.shape.height * scale > area.shape.height + TOLERANCE:
            return []
        offset = shape.height / 2 - (part.top + part.bottom) / 2 * scale
        return [placement._replace(box=_on_dots(area.moved(0, offset), shape, 1, dot), clip=paper.whole)]

    def _labels(self, placement: Placement, paper: Paper) -> list[Placement]:
        """Return a placement for each label on a page that is much larger than the media."""
        page = placement.source.pages[placement.page]
        if page.shape.portrait.scale_into(paper.shape.portrait) >= _SEARCHED_BELOW or not _may_hold_label(page):
            return []
        found = PageInk(placement.source, placement.page).labels(paper.shape)
        if not found:
            return []
        if found.leaves_ink_out:
            self.cropped.append(placement.page)
        placements = []
        area = paper.printable
        for box in found.boxes:
            turns = 0 if box.shape.fits(area.shape) else best_turns(box.shape, area.shape)
            text_turns = placement.source.text_turns(placement.page, box)
            if text_turns is not None and (text_turns + turns) % 4 == 2:
                turns = (turns + 2) % 4  # The text would be upside down.
            part = box.turned(turns, page.shape)
            scale = 1 if part.shape.fits(area.shape) else part.shape.scale_into(area.shape)
            target = area.centred(part.shape, scale)
            whole = _page_box(page.shape.turned(turns), part, scale, target.left, target.top)
            clip = Box(target.left - 1, target.top - 1, target.right + 1, target.bottom + 1).within(paper.whole)
            placements.append(placement._replace(box=whole, turns=turns, clip=clip))
        return placements

    def cut(self, paper: Paper, content: float) -> Paper:
        """Return a piece of the roll that is long enough for content of this length."""
        assert self._stock.lengths
        _, top, _, bottom = paper.margins
        shortest, longest = self._stock.lengths
        length = math.ceil((content + top + bottom + 2 * _RECEIPT_MARGIN) / _MILLIMETRE) * _MILLIMETRE
        length = min(max(length, shortest), longest)
        shape = Shape(paper.shape.width, length)
        return replace(paper, shape=shape, name=media.name_of(shape.size))

    def _receipt(self, side: Side, placement: Placement) -> Iterator[Side]:
        """Yield a page's ink on as much of the roll as it needs, in several sides only if it is too long for one."""
        assert self._stock.lengths
        page = placement.source.pages[placement.page]
        ink = PageInk(placement.source, placement.page)
        inked = ink.whole()
        if not inked:
            return
        shape, part = page.shape.turned(placement.turns), inked.turned(placement.turns, page.shape)
        scale = self._receipt_scale(page, placement.turns, part, side.paper)
        area = side.paper.printable
        left = (side.paper.shape.width - shape.width * scale) / 2 + part.left * scale
        if left < area.left - 1 or left + part.shape.width * scale > area.right + 1:
            left = area.centred(part.shape, scale).left
        if abs(shape.width * scale - area.shape.width) < 1:
            left = area.left + part.left * scale
        most = max(1, self._stock.lengths[1] - sum(side.paper.margins[1::2]) - 2 * _RECEIPT_MARGIN) / scale
        start = side.paper.margins[1] + _RECEIPT_MARGIN
        top = part.top
        while top < part.bottom:
            bottom = part.bottom
            if bottom - top > most:
                bottom = top + most if placement.turns else ink.blank_row_before(top, top + most)
            length = (bottom - top) * scale
            paper = self.cut(side.paper, length)
            box = _page_box(shape, part._replace(top=top), scale, left, start)
            # The measured edge of the ink may be a dot out, but where two sides meet nothing may print twice.
            clip = Box(0, start - (top == part.top), paper.shape.width, start + length + (bottom == part.bottom))
            placed = placement._replace(box=self._kept_to_dots(box, paper), clip=clip)
            yield positioned(replace(side, paper=paper, placements=(placed,)), self._ticket)
            top = bottom

    def _kept_to_dots(self, box: Box, paper: Paper) -> Box:
        """Return a box that has as many dots as its size says, although the media's last part of a dot is dropped."""
        dot = self._dot(paper)
        across, down = self._resolution.x / 72, self._resolution.y / 72
        left, top = round(box.left * across) * dot.width, round(box.top * down) * dot.height
        width, height = round(box.shape.width * across) * dot.width, round(box.shape.height * down) * dot.height
        return Box(left, top, left + width, top + height)

    def _receipt_scale(self, page: Page, turns: int, ink: Box, paper: Paper) -> float:
        """Return the scale at which a page's ink suits the width of the roll."""
        width, room = page.shape.turned(turns).width, paper.printable.shape.width
        own = 1.0
        if page.is_photo and page.pixels:
            natural = Shape(*page.pixels).turned(turns).width * 72 / self._resolution.x
            length = natural * page.shape.turned(turns).height / width
            # A thin picture that was enlarged to the width of the roll would use metres of it.
            own = max(1, math.floor(min((room + 0.5) / natural, paper.shape.height / length))) * natural / width
        if self._ticket.scaling in ("fit", "fill"):
            return own if abs(width * own - room) < 1 else room / width
        if self._ticket.scaling == "auto-fit":
            return min(own, room / width)
        return own if ink.shape.width * own <= room + 0.5 else room / ink.shape.width


def _may_hold_label(page: Page) -> bool:
    """Return whether a page has a real size, or is a picture with the size and the proportions of an office page."""
    width, height = page.shape.portrait
    least, most = _PAGE_PROPORTIONS
    return not page.is_photo or (SMALLEST_OFFICE_PAGE.fits(page.shape.portrait) and least < height / width < most)


def _page_box(page: Shape, part: Box, scale: float, left: float, top: float) -> Box:
    """Return the box of a whole page that puts the corner of a part of it at a place."""
    return Box(0, 0, page.width * scale, page.height * scale).moved(left - part.left * scale, top - part.top * scale)


def _on_dots(area: Box, shape: Shape, factor: int, dot: Shape) -> Box:
    """Return a box in the middle of an area, with its corner on a dot."""
    box = area.centred(shape, factor)
    left, top = round(box.left / dot.width) * dot.width, round(box.top / dot.height) * dot.height
    return box.moved(left - box.left, top - box.top)
