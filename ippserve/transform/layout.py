"""Works out which page goes where on which sheet, and the order of the sheets. Nothing here reads or draws a page."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise, repeat
from typing import NamedTuple

from ippserve.transform.geometry import Box, Shape
from ippserve.transform.sources import Page, Source
from ippserve.transform.ticket import LONG_EDGE, ONE_SIDED, PageOptions, Paper, Ticket

_GUTTER = 4.0
"""The space around each page of several on a side."""
_SHORTEST_EDGE = 3.0
"""The least edge of media that is sized to suit a page. It is PDF's minimum, and a pixel at any printer resolution."""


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
        """Return the placement as it is after the paper has been turned."""
        box, clip = self.box.turned(turns, paper), self.clip.turned(turns, paper)
        return self._replace(box=box, turns=(self.turns + turns) % 4, clip=clip)

    def moved(self, right: float, down: float) -> "Placement":
        """Return the placement with its page and its clip moved to the right and down."""
        return self._replace(box=self.box.moved(right, down), clip=self.clip.moved(right, down))


@dataclass(frozen=True)
class Side:
    """One side of a sheet, with the pages that are placed on it. `sides` is the sheet's value of that option."""

    paper: Paper
    sides: str
    placements: tuple[Placement, ...] = ()
    is_back: bool = False

    @property
    def blank_back(self) -> "Side":
        """An empty back for this side."""
        return Side(self.paper, self.sides, is_back=True)


class Sheet(NamedTuple):
    """A sheet of media. It has no back if nothing is printed there."""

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
    separator: Sheet | None = None
    separator_type: str = "none"

    def __iter__(self) -> Iterator[Side]:
        """Yield the sides as they are printed. A blank back keeps the next front off a half-used sheet."""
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
        """Yield the sheets as they are printed. In reverse order, each sheet keeps its front and its back."""
        yield from self.after[::-1] if self.is_reversed else self.before
        at_start = self.separator_type in ("start-sheet", "both-sheets")
        at_end = self.separator_type in ("end-sheet", "both-sheets")
        if self.is_reversed:
            at_start, at_end = at_end, at_start
        for number, sheets in enumerate(self._sets()):
            if self.separator and (at_start or (number and self.separator_type == "slip-sheets")):
                yield self.separator
            yield from sheets
            if self.separator and at_end:
                yield self.separator
        yield from self.before[::-1] if self.is_reversed else self.after

    def _sets(self) -> Iterator[Iterable[Sheet]]:
        """Yield what separators stand between: each copy, or if uncollated, the copies of each sheet."""
        body = self.body[::-1] if self.is_reversed else self.body
        if self._sets_are_copies:
            return repeat(body, self.copies)
        return (repeat(sheet, self.copies) for sheet in body)

    @property
    def _sets_are_copies(self) -> bool:
        """Whether a set is a copy of the whole document, and not the copies of one sheet."""
        return self.is_collated or self.copies == 1

    @property
    def distinct(self) -> list[Side]:
        """The sides with something on them, in the order of the document."""
        return [side for sheet in (*self.before, *self.body, *self.after) for side in sheet if side and side.placements]

    @property
    def impressions(self) -> int:
        """The sides of one copy that have something on them."""
        return sum(1 for sheet in self.body for side in sheet if side and side.placements)

    @property
    def total_impressions(self) -> int:
        """The impressions of all the copies and the job sheets."""
        return self.impressions * self.copies + len(self.before) + len(self.after)

    @property
    def media_sheets(self) -> int:
        """The sheets of all the copies, job sheets and separators."""
        sets = self.copies if self._sets_are_copies else len(self.body)
        separators = {"slip-sheets": sets - 1, "start-sheet": sets, "end-sheet": sets, "both-sheets": 2 * sets}
        added = len(self.before) + len(self.after) + separators.get(self.separator_type, 0)
        return len(self.body) * self.copies + added

    @property
    def sides(self) -> str:
        """The `sides` of the first two-sided sheet, or `one-sided` if there is none."""
        return next((front.sides for front, _ in self.body if front.sides != ONE_SIDED), ONE_SIDED)


def lay_out(source: Source, ticket: Ticket, *, portrait_only: bool = False, same_sides: bool = False) -> list[Sheet]:
    """Return the sheets of one copy of a document.

    `portrait_only` is for an output that has no wide media, and `same_sides` for one that cannot state each sheet's
    sides.
    """
    sheets = (
        _lay_out_booklet(source, ticket)
        if ticket.is_booklet
        else _lay_out_in_sequence(source, ticket, portrait_only, same_sides)
    )
    return _with_same_sides(sheets) if same_sides else sheets


def _lay_out_in_sequence(source: Source, ticket: Ticket, portrait_only: bool, same_sides: bool) -> list[Sheet]:
    """Return sheets with the pages in reading order, using each back where the options and the media allow."""
    sheets: list[Sheet] = []
    previous = None
    for options, side in _lay_out_sides(source, ticket, portrait_only):
        last = sheets[-1] if sheets else None
        has_free_back = last and not last.back and side.sides != ONE_SIDED and side.sides == last.front.sides
        if last and has_free_back and side.placements[0].page not in ticket.forced_fronts:
            # A device starts a new sheet when the size changes, unless it is left to choose the media itself.
            same_size = side.paper.shape.portrait.is_close(last.front.paper.shape.portrait)
            if options.paper == previous and (same_size or same_sides):
                sheets[-1] = Sheet(last.front, positioned(replace(side, is_back=True), ticket))
                continue
        sheets.append(Sheet(positioned(side, ticket)))
        previous = options.paper
    return sheets


def _lay_out_booklet(source: Source, ticket: Ticket) -> list[Sheet]:
    """Return sheets that read in order once they are stacked and folded across their longer edges."""
    selected = ticket.selected(len(source.pages))
    if not selected:
        return []
    paper = ticket.usual.paper or ticket.paper_of(_paper_shape(source.pages[selected[0]].shape.portrait))
    turns = 0 if paper.shape.is_landscape else 1
    spread = paper.shape.turned(turns)
    # A page may land on either half and either way up, so it keeps the wider margin of each pair.
    area = paper.printable.turned(-turns, paper.shape)
    across, down = max(area.left, spread.width - area.right), max(area.top, spread.height - area.bottom)
    half = replace(paper, shape=Shape(spread.width / 2, spread.height), margins=(across, down, across, down))

    pages: list[tuple[Placement, ...]] = []
    for _, page in _lay_out_sides(source, ticket, portrait_only=True, booklet_page=half):
        if len(pages) % 2 and page.placements[0].page in ticket.forced_fronts:
            pages.append(())
        pages.append(positioned(replace(page, is_back=len(pages) % 2 == 1), ticket).placements)
    pages += [()] * (-len(pages) % 4)

    sides = ticket.booklet_sides

    def side(left: int, right: int, *, is_back: bool) -> Side:
        # The sheet must turn over on its short edge. If the device turns it on the long one, the back is inverted.
        own_turns = turns + (2 if is_back and sides == LONG_EDGE else 0)
        placements = (*pages[left], *(each.moved(half.shape.width, 0) for each in pages[right]))
        turned = tuple(each.turned(own_turns, spread) for each in placements)
        return Side(paper, sides, turned, is_back and sides != ONE_SIDED)

    sheets = []
    for first in range(0, len(pages) // 2, 2):
        last = len(pages) - 1 - first
        front, back = side(last, first, is_back=False), side(first + 1, last - 1, is_back=True)
        if sides == ONE_SIDED:
            sheets += [Sheet(front), Sheet(back)]
        else:
            sheets.append(Sheet(front, back if back.placements else None))
    return sheets


def positioned(side: Side, ticket: Ticket) -> Side:
    """Return a side with the image positions and shifts of PWG 5100.3 applied."""
    if not (ticket.has_shift or any(ticket.position)):
        return side
    x_position, y_position = ticket.position
    placements = []
    for placement in side.placements:
        box, area = placement.box, placement.clip.within(side.paper.printable)
        # A page that is too large for the margins lines up with the edge of the paper instead.
        across = area if box.shape.width <= area.shape.width else placement.clip
        down = area if box.shape.height <= area.shape.height else placement.clip
        x = {"left": across.left - box.left, "right": across.right - box.right}.get(x_position, 0)
        y = {"top": down.top - box.top, "bottom": down.bottom - box.bottom}.get(y_position, 0)
        shifted = placement._replace(box=box.moved(x, y)).moved(*ticket.shift(is_back=side.is_back))
        placements.append(shifted._replace(clip=shifted.clip.within(side.paper.whole)))
    return replace(side, placements=tuple(placements))


def banner_sheet(banner: Source, paper: Paper, sides: str) -> Sheet:
    """Return a sheet with the first page of `banner` on its front."""
    return Sheet(Side(paper, sides, (_place(banner, 0, paper, "auto", 0),)))


def _with_same_sides(sheets: list[Sheet]) -> list[Sheet]:
    """Return sheets that come out the same from a device that is given one value of `sides` for the whole job."""
    sides = next((front.sides for front, _ in sheets if front.sides != ONE_SIDED), ONE_SIDED)

    def tumbled(side: Side) -> Side:
        return replace(
            side, sides=sides, placements=tuple(each.turned(2, side.paper.shape) for each in side.placements)
        )

    return [
        Sheet(replace(front, sides=sides), tumbled(back) if back and back.sides != sides else back)
        for front, back in sheets
    ]


def _lay_out_sides(
    source: Source, ticket: Ticket, portrait_only: bool, booklet_page: Paper | None = None
) -> Iterator[tuple[PageOptions, Side]]:
    """Yield each side before it is paired with another. In a booklet these are its pages, each half of a sheet."""
    count = len(source.pages)
    scaling = "auto-fit" if booklet_page and ticket.scaling == "none" else ticket.scaling
    for options, run in groupby(ticket.selected(count), lambda index: ticket.of_page(index, count)):
        indexes = list(run)
        for together in _group_pages(indexes, ticket):
            # Several pages on a side share the grid of the first page, so that the sides all read the same way.
            model = source.pages[together[0] if ticket.number_up == 1 else indexes[0]]
            # Whoever made a raster has already turned it to suit the media.
            turns = None if model.setup else options.turns
            own = model.shape.portrait if portrait_only or turns is not None else model.shape
            paper = booklet_page or options.paper or ticket.paper_of(_paper_shape(own))
            if ticket.number_up > 1:
                placements = list(_place_several(source, together, model.shape, paper, ticket, turns))
            else:
                if ticket.image_turns is not None:
                    turns = ((turns or 0) + ticket.image_turns) % 4
                placements = [_place(source, together[0], paper, scaling, turns)]
            sides = options.sides or model.sides or (model.setup.sides if model.setup else ONE_SIDED)
            yield options, Side(paper, sides, tuple(placements))


def _group_pages(indexes: list[int], ticket: Ticket) -> Iterator[list[int]]:
    """Yield the pages that share each side. A page that is forced to a front starts a side."""
    starts = [place for place, index in enumerate(indexes) if place == 0 or index in ticket.forced_fronts]
    for start, end in pairwise([*starts, len(indexes)]):
        for first in range(start, end, ticket.number_up):
            yield indexes[first : min(first + ticket.number_up, end)]


def _paper_shape(page: Shape) -> Shape:
    """Return the shape of media that is sized to suit a page."""
    return Shape(*(max(each, _SHORTEST_EDGE) for each in page))


def _place(source: Source, index: int, paper: Paper, scaling: str, turns: int | None) -> Placement:
    """Return the placement of a page that has a side to itself. If `turns` is None, it is turned to fit best."""
    page = source.pages[index]
    if turns is None:
        turns = best_turns(page.shape, paper.shape)
    shape = page.shape.turned(turns)
    scaling = _resolve_scaling(scaling, page, shape, paper)
    if scaling == "none":
        box = paper.whole if shape.is_close(paper.shape) else paper.whole.centred(shape, 1)
        return Placement(source, index, box, turns, paper.whole)
    area = paper.printable
    scale = 1 / area.shape.scale_into(shape) if scaling == "fill" else shape.scale_into(area.shape)
    return Placement(source, index, area.centred(shape, scale), turns, area)


def _resolve_scaling(scaling: str, page: Page, shape: Shape, paper: Paper) -> str:
    """Return `fill`, `fit` or `none` for a value of `print-scaling` (PWG 5100.13).

    Only a photograph is cropped or enlarged without being asked.
    """
    if scaling in ("fill", "fit", "none"):
        return scaling
    if page.is_photo and scaling == "auto":
        return "fill" if paper.is_borderless else "fit"
    return "none" if shape.fits(paper.printable.shape if page.is_photo else paper.shape) else "fit"


def best_turns(page: Shape, room: Shape) -> int:
    """Return 1 if a page can be shown larger after a quarter turn, and otherwise 0."""
    return int(page.turned(1).scale_into(room) > page.scale_into(room) * 1.001)


def _place_several(
    source: Source, indexes: Sequence[int], model: Shape, paper: Paper, ticket: Ticket, turns: int | None
) -> Iterator[Placement]:
    """Yield the placements of the pages that share a side under `number-up`, in a grid for pages shaped as `model`."""
    if turns is not None:
        model = model.portrait.turned(turns)
    model = model.turned(ticket.image_turns or 0)
    frame_turns, columns, rows = _best_grid(ticket.number_up, model, paper.printable.shape)
    frame_turns += 2 if turns in (2, 3) else 0
    area = paper.printable.turned(-frame_turns, paper.shape)
    width, height = area.shape.width / columns, area.shape.height / rows
    gutter = min(_GUTTER, width / 20, height / 20)
    for index, (column, row) in zip(indexes, _cells(columns, rows, ticket.direction), strict=False):
        left, top = area.left + column * width, area.top + row * height
        cell = Box(left + gutter, top + gutter, left + width - gutter, top + height - gutter)
        shape = source.pages[index].shape
        if ticket.image_turns is not None:
            own_turns = ticket.image_turns
        elif turns is None and shape.is_landscape != model.is_landscape:
            own_turns = best_turns(shape, cell.shape)
        else:
            own_turns = 0
        shape = shape.turned(own_turns)
        scale = 1 / cell.shape.scale_into(shape) if ticket.scaling == "fill" else shape.scale_into(cell.shape)
        placement = Placement(source, index, cell.centred(shape, scale), own_turns, cell)
        yield placement.turned(frame_turns, paper.shape.turned(frame_turns))


def _best_grid(count: int, page: Shape, room: Shape) -> tuple[int, int, int]:
    """Return the turns of the sheet, the columns and the rows that show the pages largest."""

    def scale(grid: tuple[int, int, int]) -> float:
        turns, columns, rows = grid
        return round(Shape(page.width * columns, page.height * rows).scale_into(room.turned(turns)), 6)

    divisors = [each for each in range(1, count + 1) if count % each == 0]
    return max(((turns, columns, count // columns) for turns in (0, 1) for columns in divisors), key=scale)


def _cells(columns: int, rows: int, direction: str) -> list[tuple[int, int]]:
    """Return the column and row of each cell, in the order of `presentation-direction-number-up`."""
    across = range(columns)[:: -1 if "toleft" in direction else 1]
    down = range(rows)[:: -1 if "totop" in direction else 1]
    if direction.startswith(("tobottom", "totop")):
        return [(column, row) for column in across for row in down]
    return [(column, row) for row in down for column in across]
