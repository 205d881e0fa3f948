"""Fits the layout to a PPD: its sizes and margins, the way its media are fed, and the order of its sheets."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from ippserve.ipp import Attributes, media
from ippserve.transform.drivers.base import Driver
from ippserve.transform.drivers.installed.mapping import features
from ippserve.transform.drivers.installed.ppd import PPD, PageSize
from ippserve.transform.errors import UNPRINTABLE_ERROR, DocumentError
from ippserve.transform.geometry import Shape
from ippserve.transform.layout import Sheet, Side, Stack
from ippserve.transform.sources import Source
from ippserve.transform.ticket import ONE_SIDED, PageOptions, Paper, Ticket

_LABEL_FILTERS = ("raster2dymo", "rastertolabel", "rastertoptch")


class PPDDriver(Driver):
    """Writes what the first filter of an installed driver takes. An instance serves one document."""

    def __init__(self, ppd: PPD, choices: Mapping[str, str], options: Attributes) -> None:
        self.ppd = ppd
        self.choices = ppd.defaults() | dict(choices)
        self.title = str(options.first("job-name", "Untitled"))
        self.user = str(options.first("job-originating-user-name", "anonymous"))
        self.prints_labels = prints_labels(ppd)
        size = ppd.page_size(self.choices.get("PageSize", "")) or next(iter(ppd.sizes.values()), None)
        if not size:
            raise DocumentError("The driver has no page size for this job.", UNPRINTABLE_ERROR)
        self.size = size
        """The size that was chosen for the job."""

    def chosen_sides(self) -> str | None:
        """Return the `sides` that the choices ask of the printer, if they tell."""
        duplex = (each for each in features(self.ppd) if each.attribute == "sides")
        return next((each.value_of(self.choices.get(each.keyword)) for each in duplex), None)

    def size_for(self, shape: Shape) -> PageSize:
        """Return the PPD's size for media of a shape, either way round. If it has none, return the job's size."""
        for size in self.size, *self.ppd.sizes.values():
            if _shape(size).portrait.is_close(shape.portrait):
                return size
        limits = self.ppd.custom_size
        for each in shape, shape.turned(1):
            if limits and Shape(*limits.smallest).fits(each) and each.fits(Shape(*limits.largest)):
                return self.ppd.page_size(f"Custom.{each.width:g}x{each.height:g}") or self.size
        return self.size

    def choices_for(self, paper: Paper) -> dict[str, str]:
        """Return the job's choices, with the size of one sheet."""
        return self.choices | {"PageSize": self.size_for(paper.shape).name}

    def lay_out(self, document: Source, ticket: Ticket, *, stacks_face_up: bool) -> Stack:
        """Return the sheets for a document, last first if the PPD says that the printer stacks them face up."""
        return super().lay_out(document, ticket, stacks_face_up=stacks_face_up or self._stacks_face_up())

    def as_fed(self, stack: Stack) -> Stack:
        """Return the sheets as the filter is to get them."""
        # Such a printer delivers the side that it prints second face up.
        backs_first = stack.is_reversed and self._stacks_face_up()
        needs_backs = backs_first or self.ppd.flag("cupsEvenDuplex")

        def fed(sheet: Sheet) -> Sheet:
            front, back = sheet
            if not needs_backs or front.sides == ONE_SIDED:
                return sheet
            back = back or front.blank_back
            if backs_first:
                return Sheet(replace(back, is_back=False), replace(front, is_back=True))
            return Sheet(front, back)

        return with_sides(_with_sheets(stack, fed), self._turned_as_fed)

    def _turned_as_fed(self, side: Side) -> Side:
        """Return a side on the PPD's own size, which may be fed with its long edge first."""
        size = self.size_for(side.paper.shape)
        turns = _turns(size, side.paper.shape)
        placements = tuple(each.turned(turns, side.paper.shape) for each in side.placements)
        return replace(
            side, paper=replace(side.paper, shape=_shape(size), margins=margins(size)), placements=placements
        )

    def _stacks_face_up(self) -> bool:
        bin_order = self.ppd.value("PageStackOrder", option=self.choices.get("OutputBin", ""))
        order = self.choices.get("OutputOrder") or bin_order or self.ppd.value("DefaultOutputOrder")
        return order.lower() == "reverse"


class PPDTicket(Ticket):
    """A ticket whose media are a PPD's sizes, with their own margins, and whose sides are those of the choices."""

    def __init__(self, options: Attributes, device: Attributes, driver: PPDDriver) -> None:
        self._driver = driver
        options = Attributes(options)
        options["sides"] = driver.chosen_sides() or options.first("sides", ONE_SIDED)
        super().__init__(options, device)
        asked, chosen = self.usual.paper, _shape(driver.size)
        if not asked or not asked.shape.portrait.is_close(chosen.portrait):
            self.usual = self.usual._replace(paper=self.paper_of(chosen))

    def of_page(self, index: int, count: int) -> PageOptions:
        """Return the options of one page. A job that is one-sided has no two-sided sheets."""
        own = super().of_page(index, count)
        if self.usual.sides == ONE_SIDED:
            own = own._replace(sides=ONE_SIDED)
        return own if own.paper else own._replace(paper=self.usual.paper)

    def warnings(self, stack: Stack) -> list[str]:
        """Return a warning for each thing that `overrides` asks of single sheets and the driver cannot give."""
        warnings = []
        if len({(front.paper.source, front.paper.type) for front, _ in stack.body}) > 1:
            warnings.append("The driver takes one tray and media type for a job, so their overrides are not applied.")
        other_sides = (each.first("sides", ONE_SIDED) != ONE_SIDED for each in self.options.all("overrides"))
        if self.usual.sides == ONE_SIDED and any(other_sides):
            warnings.append("The driver takes one value of sides for a job, so the sides in overrides are not applied.")
        return warnings

    def paper_of(self, shape: Shape, options: Attributes | None = None) -> Paper:
        """Return the PPD's media for a shape, the same way round as the shape."""
        size = self._driver.size_for(shape)
        left, top, right, bottom = (max(0.0, each) for each in margins(size))
        turns = _turns(size, shape)
        return replace(
            super().paper_of(shape, options),
            shape=_shape(size).turned(turns),
            margins=(bottom, left, top, right) if turns else (left, top, right, bottom),
            name=media.name_of(_shape(size).turned(turns).size),
            is_label=self._driver.prints_labels,
            is_borderless=not any((left, top, right, bottom)),
        )


def prints_labels(ppd: PPD) -> bool:
    """Return whether a PPD is for a label printer, as its filter shows."""
    programs = " ".join([*ppd.values("cupsFilter"), *ppd.values("cupsFilter2"), *ppd.values("FoomaticRIPCommandLine")])
    return any(each in programs.replace("&&\n", "") for each in _LABEL_FILTERS)


def margins(size: PageSize) -> tuple[float, float, float, float]:
    """Return a size's margins in the order left, top, right, bottom. One that prints past the edge is negative."""
    return size.left, size.height - size.top, size.width - size.right, size.bottom


def with_sides(stack: Stack, change: Callable[[Side], Side]) -> Stack:
    """Return a stack with each of its sides changed."""
    return _with_sheets(stack, lambda sheet: Sheet(change(sheet.front), sheet.back and change(sheet.back)))


def _with_sheets(stack: Stack, change: Callable[[Sheet], Sheet]) -> Stack:
    body, before, after = (list(map(change, each)) for each in (stack.body, stack.before, stack.after))
    return replace(stack, body=body, before=before, after=after, separator=stack.separator and change(stack.separator))


def _shape(size: PageSize) -> Shape:
    return Shape(size.width, size.height)


def _turns(size: PageSize, shape: Shape) -> int:
    """Return 1 if media of a shape are fed sideways as this size, and otherwise 0."""
    return int(not _shape(size).is_close(shape) and _shape(size).turned(1).is_close(shape))
