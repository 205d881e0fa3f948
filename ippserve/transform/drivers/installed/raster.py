"""Writes CUPS Raster for an installed driver's filter, with the header that the PPD's options set."""

from __future__ import annotations

from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import IO, TYPE_CHECKING, Any

from ippserve.ipp import Attributes, Resolution
from ippserve.transform.drivers.base import OutputSettings
from ippserve.transform.drivers.installed.option_code import features
from ippserve.transform.drivers.installed.ppd import PPD, numbers
from ippserve.transform.drivers.installed.raster_header import COLOR_SPACES, Header, make_header, pack
from ippserve.transform.drivers.installed.raster_interpreter import page_device
from ippserve.transform.drivers.installed.sheets import PPDDriver, with_sides
from ippserve.transform.geometry import Shape
from ippserve.transform.layout import Side, Stack
from ippserve.transform.options import NORMAL_QUALITY, wants_grey
from ippserve.transform.page_setup import BACK_TRANSFORMS, PageSetup
from ippserve.transform.sources import Page
from ippserve.transform.ticket import LONG_EDGE, ONE_SIDED, SHORT_EDGE, Paper

if TYPE_CHECKING:
    from ippserve.transform.raster import Pixels

_SECTIONS = ("DocumentSetup", "AnySetup", "Prolog", "PageSetup")
"""The order in which CUPS runs the options' code for a raster driver."""
_SHEET_BACKS = {"flipped": "flipped", "rotated": "rotated", "manualtumble": "manual-tumble"}
_READS_ONLY_UNCOMPRESSED = ("rastertosag-gdi",)
"""The filters that read raster themselves, without libcups."""


@dataclass(frozen=True)
class _AreaSetup(PageSetup):
    """The setup of a side of which only the imageable area is drawn."""

    header: Header = field(default_factory=dict)

    @property
    def pixels(self) -> tuple[int, int]:
        """The width and the height that the header gives."""
        return self.header["cupsWidth"], self.header["cupsHeight"]


class CupsRasterDriver(PPDDriver):
    """Writes the imageable area of each side as a page of CUPS Raster."""

    def __init__(self, ppd: PPD, choices: Mapping[str, str], options: Attributes) -> None:
        super().__init__(ppd, choices, options)
        self._parameters = self._run_options(self.choices | {"PageSize": self.size.name})
        usual_back = "rotated" if ppd.flag("cupsFlipDuplex") else ""
        self._sheet_back = _SHEET_BACKS.get(ppd.value("cupsBackSide", usual_back).lower(), "normal")
        filters = " ".join([*ppd.values("cupsFilter"), *ppd.values("cupsFilter2")])
        self._is_compressed = not any(each in filters for each in _READS_ONLY_UNCOMPRESSED)

    def chosen_sides(self) -> str | None:
        """Return the sides that the header asks for. Some filters are told of two sides only by their options."""
        if self._parameters.get("Duplex"):
            return SHORT_EDGE if self._parameters.get("Tumble") else LONG_EDGE
        return super().chosen_sides()

    def choose_settings(self, options: Attributes, device: Attributes, pages: Sequence[Page]) -> OutputSettings:
        """Return the settings that the header gives. Only colour can still be removed."""
        header = self._header(Paper(Shape(self.size.width, self.size.height)))
        is_grey = wants_grey(options) or header["cupsNumColors"] == 1
        resolution = Resolution(*header["HWResolution"])
        return OutputSettings(resolution, _drawn_type(header), is_grey, self._sheet_back, NORMAL_QUALITY)

    def write(
        self, file: IO[bytes], stack: Stack, settings: OutputSettings, tick: Callable[[], None], processes: int = 1
    ) -> Generator[Side, None, None]:
        """Draw, encode and write each side in turn, and yield it."""
        from ippserve.transform.drivers.installed.raster_pixels import signature
        from ippserve.transform.raster.rendering import render_sides

        setups: dict[tuple[str, bool], _AreaSetup] = {}

        def cropped(side: Side) -> Side:
            name = self.size_for(side.paper.shape).name
            if (name, side.is_back) not in setups:
                for each in replace(side, is_back=False), side.blank_back:
                    setups[name, each.is_back] = self._setup(each)
            return _cropped(side, name, setups[name, side.is_back].header)

        stack = with_sides(self.as_fed(stack), cropped)
        file.write(signature(is_compressed=self._is_compressed))
        rendered = render_sides(
            stack,
            lambda side: setups[side.paper.name, side.is_back],
            self._page,
            is_grey=settings.is_grey,
            tick=tick,
            processes=processes,
        )
        with closing(rendered):
            for side, data in rendered:
                file.write(data)
                yield side

    def _run_options(self, choices: Mapping[str, str]) -> dict[str, Any]:
        """Return what the PPD's patches and the code of the choices pass to `setpagedevice`."""
        parameters: dict[str, Any] = {}
        for code in *self.ppd.values("JobPatchFile"), *(each.code for each in features(self.ppd, choices, *_SECTIONS)):
            parameters |= page_device(code)
        return parameters

    def _header(self, paper: Paper) -> Header:
        choices = self.choices_for(paper)
        name = choices["PageSize"]
        if name not in self.ppd.sizes:
            name = f"Custom.{paper.shape.width:.2f}x{paper.shape.height:.2f}"
        return make_header(self._run_options(choices), name, paper.shape, paper.margins)

    def _setup(self, side: Side) -> _AreaSetup:
        """Return the setup of a side. A back that the printer takes turned over has its margins turned too."""
        sides = side.sides if self._parameters.get("Duplex") else ONE_SIDED
        left, top, right, bottom = side.paper.margins
        if side.is_back and sides != ONE_SIDED and BACK_TRANSFORMS[self._sheet_back, sides] != (1, 1):
            across, along = BACK_TRANSFORMS[self._sheet_back, sides]
            if across < 0:
                left, right = right, left
            if self._swaps_top_and_bottom(is_upside_down=along < 0):
                top, bottom = bottom, top
        header = self._header(replace(side.paper, margins=(left, top, right, bottom)))
        resolution = Resolution(*header["HWResolution"])
        size = side.paper.shape.size
        return _AreaSetup(size, resolution, _drawn_type(header), sides, self._sheet_back, side.is_back, header=header)

    def _swaps_top_and_bottom(self, *, is_upside_down: bool) -> bool:
        """Return whether a back that is turned or mirrored exchanges these margins, as it does in Ghostscript."""
        stated = self.ppd.value("APDuplexRequiresFlippedMargin").lower()
        if self._sheet_back == "flipped":
            return (stated == "false") == is_upside_down
        return stated != "true"

    def _page(self, pixels: Pixels, setup: PageSetup) -> bytes:
        """Return a page's header and its bitmap."""
        from ippserve.transform.drivers.installed.raster_pixels import encode

        assert isinstance(setup, _AreaSetup)
        setup.check(pixels)
        across, along = setup.transforms
        bitmap = encode(
            pixels[::along, ::across],
            setup.header,
            self._color_profile(setup.header),
            is_label=self.prints_labels,
            is_compressed=self._is_compressed,
        )
        return b"".join([pack(setup.header), *bitmap])

    def _color_profile(self, header: Header) -> list[float]:
        """Return the density, gamma and matrix of the first `cupsColorProfile` for a page, or nothing."""
        across, down = header["HWResolution"]
        resolution = f"{across}dpi" if across == down else f"{across}x{down}dpi"
        for each in self.ppd.all("cupsColorProfile"):
            profile = numbers(each.value)
            is_usable = len(profile) == 11 and min(profile[:2]) > 0
            if is_usable and each.option in (resolution, "-") and each.text in (header["MediaType"], "-"):
                return profile
        return []


def _drawn_type(header: Header) -> str:
    """Return the raster type in which a page is drawn before it is given the header's own."""
    if len(COLOR_SPACES[header["cupsColorSpace"]].channels) > 1:
        return "srgb_8"
    return "black_1" if header["cupsBitsPerColor"] == 1 else "sgray_8"


def _cropped(side: Side, name: str, header: Header) -> Side:
    """Return a side whose paper is only the imageable area, in whole pixels, and has the name of the PPD's size."""
    scale = max(1.0, header["cupsBorderlessScalingFactor"])
    across, down = (72 / (each * scale) for each in header["HWResolution"])
    left, _, _, top = header["cupsImagingBBox"]
    shift = -round(left / across) * across, -round((side.paper.shape.height - top) / down) * down
    paper = Paper(
        Shape(header["cupsWidth"] * across, header["cupsHeight"] * down), name=name, is_label=side.paper.is_label
    )
    return replace(side, paper=paper, placements=tuple(each.moved(*shift) for each in side.placements))
