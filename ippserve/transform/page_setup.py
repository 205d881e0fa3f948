"""What a raster format says about a page besides its pixels. It does not need numpy, so drivers can import it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from ippserve.ipp import Resolution
from ippserve.ipp.media import Size
from ippserve.transform.geometry import in_inches
from ippserve.transform.ticket import LONG_EDGE, ONE_SIDED, SHORT_EDGE

if TYPE_CHECKING:
    from ippserve.transform.raster import Pixels

INCH = 2540
LETTER = Size(21590, 27940)

# The raster types that the converter can draw, each list starting with the one that it prefers.
ONE_BIT_TYPES = ("black_1", "sgray_1")
EIGHT_BIT_GREY_TYPES = ("sgray_8", "black_8")
GREY_TYPES = (*EIGHT_BIT_GREY_TYPES, *ONE_BIT_TYPES)
COLOR_TYPES = ("srgb_8", "srgb_16", "adobe-rgb_8", "adobe-rgb_16", "cmyk_8")


class ColorSpace(NamedTuple):
    """A colour space, with its number of channels and its codes in the two raster formats."""

    colors: int
    is_ink: bool
    """Whether a sample is an amount of ink, so that zero is white."""
    pwg_code: int
    apple_code: int | None


COLOR_SPACES = {
    "black": ColorSpace(1, True, 3, None),
    "sgray": ColorSpace(1, False, 18, 0),
    "gray": ColorSpace(1, False, 0, 4),  # CUPS's device grey, which PWG 5102.4 leaves out
    "srgb": ColorSpace(3, False, 19, 1),
    "adobe-rgb": ColorSpace(3, False, 20, 3),
    "rgb": ColorSpace(3, False, 1, 5),
    "cmyk": ColorSpace(4, True, 6, 6),
}

SHEET_BACKS = ("normal", "flipped", "rotated", "manual-tumble")
"""The values of `pwg-raster-document-sheet-back`."""

BACK_TRANSFORMS = {
    ("normal", LONG_EDGE): (1, 1),
    ("normal", SHORT_EDGE): (1, 1),
    ("flipped", LONG_EDGE): (1, -1),
    ("flipped", SHORT_EDGE): (-1, 1),
    ("rotated", LONG_EDGE): (-1, -1),
    ("rotated", SHORT_EDGE): (1, 1),
    ("manual-tumble", LONG_EDGE): (1, 1),
    ("manual-tumble", SHORT_EDGE): (-1, -1),
}
"""PWG 5102.4's CrossFeedTransform and FeedTransform: -1 reverses each line, and the order of the lines."""

_DEFAULT_RESOLUTION = Resolution(300, 300)


@dataclass(frozen=True)
class PageSetup:
    """The media, resolution and raster type of one side. An empty name or a zero leaves the choice to the printer."""

    size: Size = LETTER
    resolution: Resolution = _DEFAULT_RESOLUTION
    type: str = "sgray_8"
    sides: str = ONE_SIDED
    sheet_back: str = "normal"
    is_back: bool = False
    media_name: str = ""
    media_source: str = ""
    media_type: str = ""
    quality: int = 0
    """A value of `print-quality`."""
    total_pages: int = 0

    def __post_init__(self) -> None:
        if self.sides not in (ONE_SIDED, LONG_EDGE, SHORT_EDGE):
            raise ValueError(f'"{self.sides}" is not a value of sides')
        if self.sheet_back not in SHEET_BACKS:
            raise ValueError(f'"{self.sheet_back}" is not a value of pwg-raster-document-sheet-back')
        if self.type.partition("_")[0] not in COLOR_SPACES:
            raise ValueError(f'"{self.type}" is not a raster type')

    @property
    def dpi(self) -> tuple[int, int]:
        """The dots per inch across the page and down it."""
        x, y, _ = in_inches(self.resolution)
        return x, y

    @property
    def pixels(self) -> tuple[int, int]:
        """The width and the height in pixels, rounded down as CUPS does."""
        x, y = self.dpi
        return self.size.width * x // INCH, self.size.height * y // INCH

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the page's array, which is grey, or RGB for every type with colour."""
        width, height = self.pixels
        return (height, width) if COLOR_SPACES[self.type.partition("_")[0]].colors == 1 else (height, width, 3)

    @property
    def transforms(self) -> tuple[int, int]:
        """The direction of the pixels across the feed and along it, each 1 or -1."""
        return BACK_TRANSFORMS[self.sheet_back, self.sides] if self.is_back and self.sides != ONE_SIDED else (1, 1)

    def check(self, pixels: Pixels) -> None:
        """Raise `ValueError` unless the pixels have this setup's shape.

        A printer that is sent lines of another length than the header's prints pages of noise.
        """
        if pixels.shape != self.shape or pixels.dtype != "uint8" or not pixels.size:
            raise ValueError(f"the page needs uint8 pixels of shape {self.shape}, not {pixels.dtype} of {pixels.shape}")
