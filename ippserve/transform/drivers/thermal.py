"""What the drivers of label and receipt printers share: one resolution, and the IPP Label Printing Extensions."""

from __future__ import annotations

import re
from abc import abstractmethod
from collections.abc import Callable, Generator, Sequence
from typing import IO, TYPE_CHECKING, NamedTuple

from ippserve.ipp import Attribute, Attributes, OutOfBand, Range, Resolution
from ippserve.transform.drivers.base import Margins, OutputSettings, RasterDriver, RasterSupport, device_resolutions
from ippserve.transform.geometry import in_inches
from ippserve.transform.layout import Side, Stack
from ippserve.transform.page_setup import INCH, PageSetup
from ippserve.transform.sources import Page
from ippserve.transform.ticket import media_size

if TYPE_CHECKING:
    from ippserve.transform.raster import Pixels

GAP_MM = 3
"""The gap or the mark between two labels, for the languages that must state it along with the tracking."""

_USUAL_HEAD = Resolution(203, 203)
_DPI_IN_MODEL = re.compile(r"(?<![0-9])(200|203|300|600) ?dpi", re.IGNORECASE)
_MIDDLE_DARKNESS = 50
_NO_FINISHING = 3
_TRIMS = {"trim": 11, "trim-after-pages": 60}
_LABEL_SIZES = (
    "na_index-4x6_4x6in",
    "na_index-3x5_3x5in",
    *(f"oe_{size}-label_{size}in" for size in ("4x8", "4x4", "4x3", "4x2", "4x1", "3x2", "3x1", "2.25x1.25", "2x1")),
    *(f"om_{size}-label_{size}mm" for size in ("100x100", "100x50", "60x40", "50x30", "40x30")),
    "custom_min_0.75x0.25in",
    "custom_max_4.1x39in",
)


class LabelSettings(NamedTuple):
    """What a job and its queue have set. Where a value is None, the printer keeps its own."""

    configured_darkness: int | None = None
    """`printer-darkness-configured`, from 0 to 100."""
    relative_darkness: int = 0
    """`print-darkness`, from -100 to 100."""
    speed: float | None = None
    """In inches a second."""
    tracking: str | None = None
    """A value of `media-tracking`."""
    mode: str | None = None
    """A value of `label-mode-configured`."""
    is_bi_level: bool = False
    """Whether even photographs are thresholded."""

    def darkness(self, darkest: int) -> int | None:
        """Return the darkness on a scale from 0 to `darkest`, or None if nobody has set it."""
        if self.configured_darkness is None and not self.relative_darkness:
            return None
        base = _MIDDLE_DARKNESS if self.configured_darkness is None else self.configured_darkness
        return round(min(max(base + self.relative_darkness, 0), 100) * darkest / 100)


class ThermalDriver(RasterDriver):
    """A driver for a label printer. A subclass writes a bitmap, with the commands for `self.label`."""

    prints_labels = True
    margins = Margins(0, 0, 0, 0)
    sizes: Sequence[str] = _LABEL_SIZES
    """The names of the media. The first is the default."""
    darkest = 0
    """The top of the language's scale of darkness, or 0 if it has none."""
    speeds: Range | None = None
    """The speeds that the language can state, in inches a second."""
    trackings: Sequence[str] = ("continuous", "mark", "web")
    modes: Sequence[str] = ("cutter", "tear-off")

    def __init__(self, label: LabelSettings | None = None) -> None:
        self.label = label or LabelSettings()

    @abstractmethod
    def bitmap(self, rows: Pixels, setup: PageSetup) -> bytes:
        """Return the commands that print one label. `rows` has eight dots to an octet, with 1 for black."""

    def page(self, pixels: Pixels, setup: PageSetup) -> bytes:
        """Return one label, with its line art thresholded and its photographs dithered."""
        import numpy as np

        from ippserve.transform.raster.thermal import one_bit

        setup.check(pixels)
        pixels = self.under_head(pixels, setup)
        rows = np.packbits(pixels < 128, axis=1) if self.label.is_bi_level else one_bit(pixels, setup.dpi[0])
        return self.bitmap(rows, setup)

    def under_head(self, pixels: Pixels, setup: PageSetup) -> Pixels:
        """Return the part of a side that the print head reaches."""
        return pixels

    def write(
        self, file: IO[bytes], stack: Stack, settings: OutputSettings, tick: Callable[[], None], processes: int = 1
    ) -> Generator[Side, None, None]:
        """Write the labels with a driver of their own, since the shared one must not keep a job's settings."""
        return RasterDriver.write(type(self)(settings.label), file, stack, settings, tick, processes)

    def printer_attributes(self) -> Attributes:
        """Return the media and the options of the language. A cutter is not among them, since few printers have one."""
        attributes = super().printer_attributes()
        members = ["media-size", "media-size-name", "media-source", "media-type"]
        members += [f"media-{edge}-margin" for edge in Margins._fields]
        attributes.update(
            {
                **head_attributes(_USUAL_HEAD.x),
                "printer-kind": ["labels", "roll"],
                "media-supported": list(self.sizes),
                "media-default": self.sizes[0],
                "media-ready": self.sizes[0],
                "media-col-supported": [*members, "media-tracking"] if self.trackings else members,
                "label-mode-supported": list(self.modes),
                "print-color-mode-supported": ["auto", "bi-level", "monochrome"],
                "print-quality-supported": 4,
                "pwg-raster-document-type-supported": ["black_1", "sgray_8"],
            }
        )
        if self.trackings:
            attributes["media-tracking-supported"] = list(self.trackings)
            attributes["media-type-supported"] = ["auto", "labels", "continuous"]
        if self.darkest:
            attributes["print-darkness-default"] = 0
            attributes["print-darkness-supported"] = attributes["printer-darkness-supported"] = self.darkest + 1
        if self.speeds:
            attributes["print-speed-default"] = OutOfBand.NO_VALUE
            attributes["print-speed-supported"] = Range(self.speeds.lower * INCH, self.speeds.upper * INCH)
        return attributes

    def model_attributes(self, model: str) -> Attributes:
        """Return the resolution that a model's name states, as in "ZTC ZD621-300dpi ZPL"."""
        found = _DPI_IN_MODEL.search(model)
        return head_attributes(max(int(found[1]), _USUAL_HEAD.x)) if found else Attributes()

    def assumed_attributes(self) -> Attributes:
        """Return the finishings that use a cutter."""
        return Attributes({"finishings-supported": [_NO_FINISHING, *_TRIMS.values()]})

    def applies(self, option: Attribute) -> bool:
        """Return whether the language has a command for the darkness, the speed or the cut that is asked for."""
        if option.name == "finishings":
            return set(option.values) <= {_NO_FINISHING, *_TRIMS.values()}
        if option.name == "finishings-col":
            return all(each.first("finishing-template") in ("none", *_TRIMS) for each in option.values)
        return bool({"print-darkness": self.darkest, "print-speed": self.speeds}.get(option.name))

    def complete_options(self, options: Attributes, device: Attributes) -> Attributes:
        """Return the options with the queue's media if they name none, since a page's own size may be any."""
        options = Attributes(options)
        if media_size(options) is None:
            options["media"] = device.first("media-default", self.sizes[0])
        return options

    def raster_support(self, device: Attributes) -> RasterSupport:
        """Return the resolution of the print head. Dots of any other would come out at the wrong size."""
        stated = [in_inches(each) for each in device.all("printer-resolution-supported")]
        return RasterSupport(stated or device_resolutions(device), self.raster_types)

    def choose_settings(self, options: Attributes, device: Attributes, pages: Sequence[Page]) -> OutputSettings:
        """Return the head's resolution, and what the job and the queue have set."""
        options = Attributes(options)
        options.setdefault("printer-resolution", device.first("printer-resolution-default") or _USUAL_HEAD)
        return super().choose_settings(options, device, pages)._replace(label=self._label_settings(options, device))

    def _label_settings(self, options: Attributes, device: Attributes) -> LabelSettings:
        """Return the job's options over the queue's, without values that the language cannot state."""
        media = (*options.all("media-col"), *device.all("media-col-default"), *device.all("media-col-ready"))
        trackings = [_tracking(each) for each in media if isinstance(each, Attributes)]
        if len(device.all("media-tracking-supported")) == 1:  # The owner has said what is loaded.
            trackings += device.all("media-tracking-supported")
        templates = [each.first("finishing-template") for each in options.all("finishings-col")]
        cuts = not {*_TRIMS, *_TRIMS.values()}.isdisjoint([*options.all("finishings"), *templates])
        mode = "cutter" if cuts else device.first("label-mode-configured")
        speed = options.first("print-speed")
        return LabelSettings(
            configured_darkness=device.first("printer-darkness-configured"),
            relative_darkness=options.first("print-darkness", 0),
            speed=min(max(speed / INCH, self.speeds.lower), self.speeds.upper) if speed and self.speeds else None,
            tracking=next((each for each in trackings if each in self.trackings), None),
            mode=mode if mode in self.modes else None,
            is_bi_level=options.first("print-color-mode") == "bi-level",
        )


def _tracking(media: Attributes) -> str | None:
    """Return the tracking that a `media-col` states, or that its type implies."""
    implied = "continuous" if media.first("media-type") == "continuous" else None
    tracking: str | None = media.first("media-tracking", implied)
    return tracking


def head_attributes(dpi: int) -> Attributes:
    """Return the attributes that offer clients one resolution and no other."""
    names = ("printer-resolution-default", "printer-resolution-supported", "pwg-raster-document-resolution-supported")
    return Attributes(dict.fromkeys(names, Resolution(dpi, dpi)))
