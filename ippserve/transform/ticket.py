"""Reads a job's options into the values that the layout works with."""

from dataclasses import dataclass
from typing import NamedTuple

from ippserve.ipp import Attributes, media, registry
from ippserve.transform.errors import UNPRINTABLE_ERROR, DocumentError
from ippserve.transform.geometry import POINT, Box, Shape
from ippserve.transform.options import BANNER_AFTER, BANNER_BEFORE, OVERRIDABLE, SHIFTS, is_booklet, job_sheets_of

ONE_SIDED = "one-sided"
LONG_EDGE = "two-sided-long-edge"
SHORT_EDGE = "two-sided-short-edge"

_EDGES = ("left", "top", "right", "bottom")
_TURNS = {3: 0, 4: 1, 5: 3, 6: 2}
"""The quarter turns for each `orientation-requested` (RFC 8011 section 5.2.10)."""
_MAX_NUMBER_UP = 256


@dataclass(frozen=True)
class Paper:
    """The media of a sheet. Its margins are in points, in the order left, top, right, bottom."""

    shape: Shape
    margins: tuple[float, ...] = (0, 0, 0, 0)
    name: str = ""
    source: str = ""
    type: str = ""
    is_borderless: bool = False
    """Whether it was asked for with no margins, as opposed to having none that are known."""
    is_label: bool = False
    """Whether it is in a label or receipt printer, where barcodes must stay sharp."""
    is_roll: bool = False
    """Whether it is cut to the length of what is printed."""

    @property
    def whole(self) -> Box:
        """The box that covers the sheet."""
        return Box(0, 0, *self.shape)

    @property
    def printable(self) -> Box:
        """The box inside the margins. Raises `DocumentError` if they leave no room."""
        left, top, right, bottom = self.margins
        box = Box(left, top, self.shape.width - right, self.shape.height - bottom)
        if min(box.shape) <= 0:
            raise DocumentError("The margins leave no room on the media.", UNPRINTABLE_ERROR)
        return box


class PageOptions(NamedTuple):
    """The options that may differ from page to page. A value of None leaves the choice to the page."""

    paper: Paper | None
    sides: str | None
    turns: int | None


class Ticket:
    """The layout options of one document on one device. `usual` has those of a page without overrides."""

    def __init__(self, options: Attributes, device: Attributes) -> None:
        self.options = options
        self._device = device
        self.copies: int = max(1, options.first("copies", 1))
        self.is_collated = options.first("multiple-document-handling") != "separate-documents-uncollated-copies"
        self.number_up: int = options.first("number-up", 1)
        if not 1 <= self.number_up <= _MAX_NUMBER_UP:
            raise DocumentError(f"number-up must be from 1 to {_MAX_NUMBER_UP}.", UNPRINTABLE_ERROR)
        self.direction: str = options.first("presentation-direction-number-up", "toright-tobottom")
        self.scaling: str = options.first("print-scaling", "auto")
        self._document: int = options.first("document-number", 1)
        self.is_booklet = is_booklet(options)
        self.forced_fronts = {number - 1 for number in options.all("force-front-side")}
        """The pages, from 0, that start a sheet."""
        self.image_turns = _TURNS.get(options.first("image-orientation"))
        self.position: tuple[str, str] = options.first("x-image-position", ""), options.first("y-image-position", "")
        self.has_shift = any(options.first(name) for name in SHIFTS)
        self._is_last_document = bool(options.first("last-document", True))
        sheets = job_sheets_of(options)
        self.has_banner_before = sheets in BANNER_BEFORE and self._document == 1
        self.has_banner_after = sheets in BANNER_AFTER and self._is_last_document
        self.usual = self._page_options(options)

    @property
    def separators(self) -> str:
        """The `separator-sheets-type`. In a later document, a slip sheet also comes before the first copy."""
        kind: str = (self.options.first("separator-sheets") or Attributes()).first("separator-sheets-type", "none")
        return "start-sheet" if kind == "slip-sheets" and self._document > 1 else kind

    @property
    def booklet_sides(self) -> str:
        """The sides that were asked for, or else two if the device has them."""
        supported = self._device.all("sides-supported") or [SHORT_EDGE]
        return self.usual.sides or next((each for each in (SHORT_EDGE, LONG_EDGE) if each in supported), ONE_SIDED)

    def wants_error_sheet(self, *, has_warnings: bool) -> bool:
        """Return whether `job-error-sheet` asks for a sheet after this document."""
        sheet = self.options.first("job-error-sheet")
        if not sheet or not self._is_last_document:
            return False
        if sheet.first("job-error-sheet-type", "standard") != "standard":
            return False
        return has_warnings or sheet.first("job-error-sheet-when") == "always"

    def shift(self, *, is_back: bool) -> tuple[float, float]:
        """Return how far a side's image moves to the right and down. IPP's y axis points up."""
        side = "side2" if is_back else "side1"
        x, y = (
            self.options.first(f"{axis}-{side}-image-shift", self.options.first(f"{axis}-image-shift", 0))
            for axis in "xy"
        )
        return x / POINT, -y / POINT

    def paper_for(self, option: str, usual: Paper) -> Paper:
        """Return the media that an option such as `separator-sheets` names, or else the usual media."""
        collection = self.options.first(option) or Attributes()
        if "media" not in collection and "media-col" not in collection:
            return usual
        size = media_size(collection)
        return self.paper_of(Shape.of(size) if size else usual.shape, collection)

    def selected(self, count: int) -> list[int]:
        """Return the indexes, from 0, of the pages that `page-ranges` selects in a document of `count` pages."""
        ranges = self.options.all("page-ranges")
        return [index for index in range(count) if not ranges or any(index + 1 in each for each in ranges)]

    def of_page(self, index: int, count: int) -> PageOptions:
        """Return the options of one page, with its `overrides` applied.

        In those, the two greatest page numbers stand for the last two pages (PWG 5100.6).
        """

        def resolved(number: int) -> int:
            from_end = registry.MAX_INTEGER - number
            return count - from_end if from_end < 2 else number

        for override in self.options.all("overrides"):
            documents = override.all("document-numbers")
            if documents and not any(self._document in each for each in documents):
                continue
            if any(resolved(lower) <= index + 1 <= resolved(upper) for lower, upper in override.all("pages")):
                options = Attributes(self.options)
                if "media" in override or "media-col" in override:
                    options.pop("media", None)
                    options.pop("media-col", None)
                options.put(*(each for each in override.attributes() if each.name in OVERRIDABLE))
                return self._page_options(options)
        return self.usual

    def paper_of(self, shape: Shape, options: Attributes | None = None) -> Paper:
        """Return media of a given shape, with the margins, tray and type that the options and the device give it."""
        options = self.options if options is None else options
        collection = options.first("media-col") or Attributes()
        stated = [collection.first(f"media-{edge}-margin") for edge in _EDGES]
        # The widest margin is the one that is safe with every tray and size.
        widest = [max(self._device.all(f"media-{edge}-margin-supported"), default=0) for edge in _EDGES]
        keyword = options.first("media", "")
        source = keyword if keyword in registry.keywords("media-source") else ""
        kind = keyword if keyword in registry.keywords("media-type") and not source else ""
        return Paper(
            shape,
            tuple((usual if own is None else own) / POINT for own, usual in zip(stated, widest, strict=True)),
            media.name_of(shape.size),
            collection.first("media-source", source),
            collection.first("media-type", kind),
            stated == [0, 0, 0, 0],
        )

    def _page_options(self, options: Attributes) -> PageOptions:
        """Return the media, sides and orientation that these options ask for."""
        size = media_size(options)
        paper = self.paper_of(Shape.of(size), options) if size else None
        return PageOptions(paper, options.first("sides"), _TURNS.get(options.first("orientation-requested")))


def media_size(options: Attributes) -> media.Size | None:
    """Return the size that `media-col` or `media` asks for, or None if neither gives one."""
    collection = options.first("media-col") or Attributes()
    dimensions = collection.first("media-size")
    if dimensions:
        width, height = dimensions.first("x-dimension"), dimensions.first("y-dimension")
        if not (isinstance(width, int) and isinstance(height, int) and width > 0 and height > 0):
            raise DocumentError("media-size needs an x-dimension and a y-dimension above 0.", UNPRINTABLE_ERROR)
        return media.Size(width, height)
    for name in (*collection.all("media-size-name"), *collection.all("media-key"), *options.all("media")):
        size = media.size_of(name) or media.size_of(media.standard_name(name) or "")
        if size and min(size) > 0:
            return size
    return None
