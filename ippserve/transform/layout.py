"""Which page goes where on which sheet, and the order of the sheets. Nothing here reads or draws a page."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple

from ippserve.transform.geometry import Box, Shape
from ippserve.transform.sources import Page, Source
from ippserve.transform.ticket import ONE_SIDED, PageOptions, Paper, Ticket

_GUTTER = 4.0
"""Around each page of several on a side."""
_SHORTEST_EDGE = 3.0
"""Of media that is made to suit a page. It is PDF's least, and comes to a pixel at any printer's resolution."""


class Placement(NamedTuple):
    """A page, turned and then stretched over `box`. Only what is inside `clip` shows."""

    source: Source
    page: int
    box: Box
    turns: int
    clip: Box

    @property
    def scale(self) -> float:
        """The size at which the page prints, as a share of its own."""
        return self.source.pages[self.page].shape.turned(self.turns).scale_into(self.box.shape)

    def turned(self, turns: int, paper: Shape) -> "Placement":
        box, clip = self.box.turned(turns, paper), self.clip.turned(turns, paper)
        return self._replace(box=box, turns=(self.turns + turns) % 4, clip=clip)


@dataclass(frozen=True)
class Side:
    paper: Paper
    sides: str
    placements: tuple[Placement, ...] = ()
    is_back: bool = False

    @property
    def blank_back(self) -> "Side":
        return Side(self.paper, self.sides, is_back=True)


class Sheet(NamedTuple):
    front: Side
    back: Side | None = None


@dataclass(frozen=True)
class Stack:
    """All the sheets of a job. The copies are never listed, since there may be very many."""

    body: list[Sheet]
    before: list[Sheet]
    after: list[Sheet]
    copies: int
    is_collated: bool
    is_reversed: bool

    def __iter__(self) -> Iterator[Side]:
        """The sides as they are printed. A blank back keeps the next front off a sheet that is only half used."""
        blank = None
        for front, back in self._sheets():
            if blank:
                yield blank
            yield front
            if back:
                yield back
            blank = front.blank_back if front.sides != ONE_SIDED and not back else None
        if blank and self.copies > 1:
            yield blank

    def _sheets(self) -> Iterator[Sheet]:
        """In reverse it is the sheets that change places: each keeps its front and its back."""
        body = self.body[::-1] if self.is_reversed else self.body
        yield from self.after if self.is_reversed else self.before
        if self.is_collated:
            yield from (sheet for _ in range(self.copies) for sheet in body)
        else:
            yield from (sheet for sheet in body for _ in range(self.copies))
        yield from self.before if self.is_reversed else self.after

    @property
    def distinct(self) -> list[Side]:
        """The sides with something on them, in the order of the document."""
        return [side for sheet in (*self.before, *self.body, *self.after) for side in sheet if side]

    @property
    def impressions(self) -> int:
        return sum(2 if sheet.back else 1 for sheet in self.body)

    @property
    def total_impressions(self) -> int:
        return self.impressions * self.copies + len(self.before) + len(self.after)

    @property
    def media_sheets(self) -> int:
        return len(self.body) * self.copies + len(self.before) + len(self.after)

    @property
    def sides(self) -> str:
        return next((front.sides for front, _ in self.body if front.sides != ONE_SIDED), ONE_SIDED)


def lay_out(source: Source, ticket: Ticket, *, portrait: bool = False, one_mode: bool = False) -> list[Sheet]:
    """One copy. `portrait` is for an output that has no wide media, and `one_mode` for one that cannot state sides."""
    sheets: list[Sheet] = []
    previous = None
    for options, side in _sides(source, ticket, portrait):
        last = sheets[-1] if sheets else None
        if last and not last.back and side.sides != ONE_SIDED and side.sides == last.front.sides:
            # A device starts a new sheet when the size changes, unless it is left to choose the media itself.
            same_size = side.paper.shape.portrait.is_close(last.front.paper.shape.portrait)
            if options.paper == previous and (same_size or one_mode):
                sheets[-1] = Sheet(last.front, replace(side, is_back=True))
                continue
        sheets.append(Sheet(side))
        previous = options.paper
    return _in_one_mode(sheets) if one_mode else sheets


def banner_sheet(banner: Source, paper: Paper, sides: str) -> Sheet:
    return Sheet(Side(paper, sides, (_place(banner, 0, paper, "auto", 0),)))


def _in_one_mode(sheets: list[Sheet]) -> list[Sheet]:
    """The same sheets from a device that is told one value of `sides` for the whole job."""
    sides = next((front.sides for front, _ in sheets if front.sides != ONE_SIDED), ONE_SIDED)

    def tumbled(side: Side) -> Side:
        return replace(
            side, sides=sides, placements=tuple(each.turned(2, side.paper.shape) for each in side.placements)
        )

    return [
        Sheet(replace(front, sides=sides), tumbled(back) if back and back.sides != sides else back)
        for front, back in sheets
    ]


def _sides(source: Source, ticket: Ticket, portrait: bool) -> Iterator[tuple[PageOptions, Side]]:
    count = len(source.pages)
    for options, run in groupby(ticket.selected(count), lambda index: ticket.of_page(index, count)):
        indexes = list(run)
        for start in range(0, len(indexes), ticket.number_up):
            # Several to a side share the grid of the first page, so that the sides all read the same way.
            model = source.pages[indexes[start if ticket.number_up == 1 else 0]]
            # Whoever made a raster has already turned it to suit the media.
            turns = None if model.setup else options.turns
            own = model.shape.portrait if portrait or turns is not None else model.shape
            paper = options.paper or ticket.paper_of(Shape(*(max(each, _SHORTEST_EDGE) for each in own)))
            if ticket.number_up == 1:
                placements = [_place(source, indexes[start], paper, ticket.scaling, turns)]
            else:
                several = indexes[start : start + ticket.number_up]
                placements = list(_place_several(source, several, model.shape, paper, ticket, turns))
            sides = options.sides or (model.setup.sides if model.setup else ONE_SIDED)
            yield options, Side(paper, sides, tuple(placements))


def _place(source: Source, index: int, paper: Paper, scaling: str, turns: int | None) -> Placement:
    page = source.pages[index]
    if turns is None:
        turns = _best_turns(page.shape, paper.shape)
    shape = page.shape.turned(turns)
    scaling = _resolved(scaling, page, shape, paper)
    if scaling == "none":
        box = paper.whole if shape.is_close(paper.shape) else paper.whole.centred(shape, 1)
        return Placement(source, index, box, turns, paper.whole)
    area = paper.printable
    scale = 1 / area.shape.scale_into(shape) if scaling == "fill" else shape.scale_into(area.shape)
    return Placement(source, index, area.centred(shape, scale), turns, area)


def _resolved(scaling: str, page: Page, shape: Shape, paper: Paper) -> str:
    """PWG 5100.13's `print-scaling`. Only a photograph is cropped or enlarged without being asked."""
    if scaling in ("fill", "fit", "none"):
        return scaling
    if page.is_photo and scaling == "auto":
        return "fill" if paper.is_borderless else "fit"
    return "none" if shape.fits(paper.printable.shape if page.is_photo else paper.shape) else "fit"


def _best_turns(page: Shape, room: Shape) -> int:
    return int(page.turned(1).scale_into(room) > page.scale_into(room) * 1.001)


def _place_several(
    source: Source, indexes: Sequence[int], model: Shape, paper: Paper, ticket: Ticket, turns: int | None
) -> Iterator[Placement]:
    if turns is not None:
        model = model.portrait.turned(turns)
    frame_turns, columns, rows = _grid(ticket.number_up, model, paper.printable.shape)
    frame_turns += 2 if turns in (2, 3) else 0
    area = paper.printable.turned(-frame_turns, paper.shape)
    width, height = area.shape.width / columns, area.shape.height / rows
    gutter = min(_GUTTER, width / 20, height / 20)
    for index, (column, row) in zip(indexes, _cells(columns, rows, ticket.direction), strict=False):
        left, top = area.left + column * width, area.top + row * height
        cell = Box(left + gutter, top + gutter, left + width - gutter, top + height - gutter)
        shape = source.pages[index].shape
        own_turns = int(turns is None and shape.is_landscape != model.is_landscape and _best_turns(shape, cell.shape))
        shape = shape.turned(own_turns)
        scale = 1 / cell.shape.scale_into(shape) if ticket.scaling == "fill" else shape.scale_into(cell.shape)
        placement = Placement(source, index, cell.centred(shape, scale), own_turns, cell)
        yield placement.turned(frame_turns, paper.shape.turned(frame_turns))


def _grid(count: int, page: Shape, room: Shape) -> tuple[int, int, int]:
    """The turns of the sheet, the columns and the rows that show the pages largest."""

    def scale(grid: tuple[int, int, int]) -> float:
        turns, columns, rows = grid
        return round(Shape(page.width * columns, page.height * rows).scale_into(room.turned(turns)), 6)

    divisors = [each for each in range(1, count + 1) if count % each == 0]
    return max(((turns, columns, count // columns) for turns in (0, 1) for columns in divisors), key=scale)


def _cells(columns: int, rows: int, direction: str) -> list[tuple[int, int]]:
    across = range(columns)[:: -1 if "toleft" in direction else 1]
    down = range(rows)[:: -1 if "totop" in direction else 1]
    if direction.startswith(("tobottom", "totop")):
        return [(column, row) for column in across for row in down]
    return [(column, row) for row in down for column in across]
