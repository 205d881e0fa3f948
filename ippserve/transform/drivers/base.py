"""What every driver provides, and the choice of a resolution and a raster type for a device."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from typing import IO, TYPE_CHECKING, NamedTuple

from ippserve.ipp import Attribute, Attributes, Resolution
from ippserve.transform.errors import UNPRINTABLE_ERROR, DocumentError
from ippserve.transform.geometry import in_inches
from ippserve.transform.layout import Side, Stack, lay_out
from ippserve.transform.options import DRAFT_QUALITY, HIGH_QUALITY, NORMAL_QUALITY, is_reverse_order, wants_grey
from ippserve.transform.page_setup import COLOR_TYPES, EIGHT_BIT_GREY_TYPES, GREY_TYPES, ONE_BIT_TYPES, PageSetup
from ippserve.transform.sources import Page, Source
from ippserve.transform.ticket import Ticket

if TYPE_CHECKING:
    from ippserve.transform.drivers.thermal import LabelSettings
    from ippserve.transform.raster import Pixels

_USUAL_RESOLUTIONS = [Resolution(300, 300), Resolution(600, 600)]


class Margins(NamedTuple):
    """The edges of a sheet that a printer cannot reach, in hundredths of a millimetre."""

    left: int
    right: int
    top: int
    bottom: int


class RasterSupport(NamedTuple):
    """What a device takes through one driver. An empty list means that the device has not said."""

    resolutions: Sequence[Resolution]
    types: Sequence[str]
    sheet_back: str = "normal"


class OutputSettings(NamedTuple):
    """The resolution, the kind of pixel and the quality in which one document is written."""

    resolution: Resolution
    type: str
    """A value of `pwg-raster-document-type-supported`, such as `sgray_8`."""
    is_grey: bool
    """Whether colour is to be removed, even if the type could hold it."""
    sheet_back: str
    quality: int
    strip_height: int = 0
    """The lines in each strip, for a language that cuts a page into strips."""
    compression: str = ""
    """The method of compression, for a language in which devices differ in that."""
    label: LabelSettings | None = None
    """The darkness, speed and the like, for a label or receipt printer."""


class Driver(ABC):
    """Says what a printer language can do, and writes laid-out pages in that language.

    The server reads the attributes, so a driver's module imports numpy and PIL only inside the methods that write.
    One instance serves every job, and so keeps no state. The defaults describe the least that a printer can do.
    """

    supports_sides: bool = False
    """Whether the output can ask for one side or two, sheet by sheet."""
    supports_media_selection: bool = False
    """Whether the output can ask for any tray and media type, sheet by sheet."""
    rasterizes: bool = True
    """Whether pages become pixels, so that `printer-resolution` and `print-quality` have an effect."""
    is_portrait_only: bool = False
    """Whether a landscape page must be turned, because the language has no media that is wider than it is long."""
    raster_types: Sequence[str] = ("black_1",)
    """The kinds of pixel that the driver writes, as values of `pwg-raster-document-type-supported`."""
    resolutions: Sequence[int] = ()
    """The resolutions to choose from, in dots per inch. If there are none, any that the device has will do."""
    margins: Margins | None = None
    """The margins of every printer that speaks the language, if they are known."""
    prints_labels: bool = False
    """Whether the media are labels, so that a label is looked for on a larger page and barcodes are kept sharp."""
    prints_receipts: bool = False
    """Whether the media are a roll, so that each side is as wide as the media and as long as its content."""

    @abstractmethod
    def write(
        self, file: IO[bytes], stack: Stack, settings: OutputSettings, tick: Callable[[], None], processes: int = 1
    ) -> Generator[Side, None, None]:
        """Write a document to the file, and yield each side in the order of printing once it has been written.

        The caller may pass the output on between two sides. It closes the generator if it stops early, so a driver
        that runs a program ends that in a `finally` clause. A driver calls `tick` after work that yields nothing,
        to restart the time limit for a page. It may use up to `processes` cores.
        """

    @property
    def supports_color(self) -> bool:
        """Whether the driver writes any raster type that has colour."""
        return any(each in COLOR_TYPES for each in self.raster_types)

    def printer_attributes(self) -> Attributes:
        """Return the limits that a queue advertises for a printer which speaks this language and reports nothing."""
        attributes = Attributes()
        if self.margins:
            for edge, margin in self.margins._asdict().items():
                attributes[f"media-{edge}-margin-supported"] = margin
        if not self.supports_color:
            attributes["color-supported"] = False
        return attributes

    def model_attributes(self, model: str) -> Attributes:
        """Return what follows from the name that a printer gives its model."""
        return Attributes()

    def assumed_attributes(self) -> Attributes:
        """Return what a job may ask for, but a queue does not advertise because only some printers have it."""
        return Attributes()

    def applies(self, option: Attribute) -> bool:
        """Return whether the driver writes a command for an option that is not one of the converter's."""
        return False

    def complete_options(self, options: Attributes, device: Attributes) -> Attributes:
        """Return a job's options with whatever the layout must know of this kind of printer."""
        return options

    def roll_margin(self, width: int) -> int:
        """Return what the head cannot reach on each side of a roll of this width, in hundredths of a millimetre."""
        return 0

    def lay_out(self, document: Source, ticket: Ticket, *, stacks_face_up: bool) -> Stack:
        """Return the sheets for a document, laid out within the limits of the language."""
        sheets = lay_out(document, ticket, portrait_only=self.is_portrait_only, same_sides=not self.supports_sides)
        is_reversed = stacks_face_up != is_reverse_order(ticket.options)
        return Stack(sheets, [], [], ticket.copies, ticket.is_collated, is_reversed)

    def would_leave_unchanged(self, sides: Sequence[Side], options: Attributes, device: Attributes) -> bool:
        """Return whether pages that are already in this language, and need no layout, suit the options and device."""
        return False

    def raster_support(self, device: Attributes) -> RasterSupport:
        """Return the resolutions and raster types that both the device and this driver have."""
        resolutions = device_resolutions(device)
        if self.resolutions:
            own = [Resolution(dpi, dpi) for dpi in self.resolutions]
            shared = [each for each in resolutions if each in own]
            resolutions = shared or [each for each in _USUAL_RESOLUTIONS if each in own] or own
        device_types = device.all("pwg-raster-document-type-supported")
        has_color = not device_types or any(not each.startswith(("black", "sgray")) for each in device_types)
        return RasterSupport(resolutions, [each for each in self.raster_types if has_color or each in GREY_TYPES])

    def prefers_one_bit(self, options: Attributes, quality: int) -> bool:
        """Return whether grey is to be dithered to black and white, where the device also takes shades of grey."""
        return "bi-level" in options.first("print-color-mode", "")

    def choose_settings(self, options: Attributes, device: Attributes, pages: Sequence[Page]) -> OutputSettings:
        """Return the settings in which to write these pages.

        A raster document keeps its own resolution and type where the options and the device allow.
        """
        support = self.raster_support(device)
        setups = [page.setup for page in pages if page.setup]
        first = setups[0] if setups else None
        quality = options.first("print-quality") or (first.quality if first else None) or NORMAL_QUALITY
        resolution = _choose_resolution(options, quality, support.resolutions, first.resolution if first else None)
        own_types = {each.type for each in setups}
        raster_type = _choose_type(options, support.types, own_types, self.prefers_one_bit(options, quality))
        is_grey = wants_grey(options) or raster_type in GREY_TYPES
        return OutputSettings(resolution, raster_type, is_grey, support.sheet_back, quality)


class RasterDriver(Driver):
    """A driver that is given each side as pixels. A subclass needs only `page`.

    A document is `start`, then `before_page` and `page` for each side, and then `end`.
    """

    def start(self, setup: PageSetup) -> bytes:
        """Return what opens a document, given the setup of its first side."""
        return b""

    def before_page(self, setup: PageSetup, previous: PageSetup | None, number: int) -> bytes:
        """Return the commands that depend on a side's place in the output. Sides are numbered from 1."""
        return b""

    @abstractmethod
    def page(self, pixels: Pixels, setup: PageSetup) -> bytes:
        """Return one side in the printer's language. Raise `DocumentError` for a setup that it cannot express.

        `pixels` covers the whole sheet, upright, in the shape `setup.shape`, with 255 for white. Any strides will do,
        but encoding is several times as fast when the octets of each line are adjacent. Sides may be encoded in other
        processes and out of order, and the result is reused for each copy.
        """

    def end(self) -> bytes:
        """Return what closes a document."""
        return b""

    def write(
        self, file: IO[bytes], stack: Stack, settings: OutputSettings, tick: Callable[[], None], processes: int = 1
    ) -> Generator[Side, None, None]:
        """Draw, encode and write each side in turn, and yield it."""
        from ippserve.transform.raster.rendering import render_sides

        total = sum(1 for _ in stack)

        def setup_of(side: Side) -> PageSetup:
            return _page_setup(side, settings, total)

        file.write(self.start(setup_of(next(iter(stack)))))
        previous = None
        rendered = render_sides(stack, setup_of, self.page, is_grey=settings.is_grey, tick=tick, processes=processes)
        with closing(rendered):
            for number, (side, data) in enumerate(rendered, 1):
                setup = setup_of(side)
                file.write(self.before_page(setup, previous, number))
                file.write(data)
                previous = setup
                yield side
        file.write(self.end())


def device_resolutions(device: Attributes) -> list[Resolution]:
    """Return the resolutions at which a device takes raster, in dots per inch."""
    return [in_inches(each) for each in device.all("pwg-raster-document-resolution-supported")]


def _page_setup(side: Side, settings: OutputSettings, total_pages: int) -> PageSetup:
    return PageSetup(
        size=side.paper.shape.size,
        resolution=settings.resolution,
        type=settings.type,
        sides=side.sides,
        sheet_back=settings.sheet_back,
        is_back=side.is_back,
        media_name=side.paper.name,
        media_source=side.paper.source,
        media_type=side.paper.type,
        quality=settings.quality,
        total_pages=total_pages,
    )


def _choose_resolution(
    options: Attributes, quality: int, supported: Sequence[Resolution], own: Resolution | None
) -> Resolution:
    """Return the resolution nearest to the one asked for, or else the document's own, or else one for the quality."""
    supported = [each for each in supported if min(each.x, each.y) > 0]
    asked = options.first("printer-resolution")
    if asked:
        wanted = in_inches(asked)
        if min(wanted.x, wanted.y) <= 0:
            raise DocumentError(f"{asked} is not a resolution.", UNPRINTABLE_ERROR)
        return min(supported, key=lambda each: abs(each.x - wanted.x) + abs(each.y - wanted.y), default=wanted)
    if own and (not supported or own in supported):
        return own
    ranked = sorted(supported or _USUAL_RESOLUTIONS, key=lambda each: each.x * each.y)
    if quality == DRAFT_QUALITY:
        return ranked[0]
    if quality == HIGH_QUALITY:
        return ranked[-1]
    return next((each for each in ranked if min(each.x, each.y) >= 300), ranked[-1])


def _choose_type(options: Attributes, supported: Sequence[str], own: set[str], prefers_one_bit: bool) -> str:
    """Return the supported raster type that suits the colour mode best. `own` has the types of a raster's pages."""
    is_grey = wants_grey(options)
    greys = (*ONE_BIT_TYPES, *EIGHT_BIT_GREY_TYPES) if prefers_one_bit else GREY_TYPES
    preferred = [*greys, *COLOR_TYPES] if is_grey else [*COLOR_TYPES, *greys]
    may_keep_own = len(own) == 1 and "bi-level" not in options.first("print-color-mode", "")
    if may_keep_own and own <= set(GREY_TYPES):
        preferred = [*own, *greys, *preferred]
    elif may_keep_own and not is_grey and own <= set(COLOR_TYPES):
        preferred = [*own, *preferred]
    for raster_type in preferred:
        if not supported or raster_type in supported:
            return raster_type
    message = f"The device takes none of the raster types {', '.join(sorted(set(preferred)))}."
    raise DocumentError(message, UNPRINTABLE_ERROR)
