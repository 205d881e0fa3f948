"""What a raster format says about a page besides its pixels."""

from dataclasses import dataclass

from ippserve.ipp import Resolution
from ippserve.ipp.media import Size
from ippserve.transform.geometry import in_inches
from ippserve.transform.raster.colors import SPACES, Pixels

INCH = 2540
LETTER = Size(21590, 27940)

ONE_SIDED = "one-sided"
LONG_EDGE = "two-sided-long-edge"
SHORT_EDGE = "two-sided-short-edge"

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
    """One side of a sheet. An empty name or a zero leaves the choice to the printer."""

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
        if (self.sheet_back, LONG_EDGE) not in BACK_TRANSFORMS:
            raise ValueError(f'"{self.sheet_back}" is not a value of pwg-raster-document-sheet-back')
        if self.type.partition("_")[0] not in SPACES:
            raise ValueError(f'"{self.type}" is not a raster type')

    @property
    def dpi(self) -> tuple[int, int]:
        x, y, _ = in_inches(self.resolution)
        return x, y

    @property
    def pixels(self) -> tuple[int, int]:
        """The width and the height, rounded down as CUPS does."""
        x, y = self.dpi
        return self.size.width * x // INCH, self.size.height * y // INCH

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the page's array: grey, or RGB for every type with colour."""
        width, height = self.pixels
        return (height, width) if SPACES[self.type.partition("_")[0]].colors == 1 else (height, width, 3)

    @property
    def transforms(self) -> tuple[int, int]:
        """Across the feed and along it."""
        return BACK_TRANSFORMS[self.sheet_back, self.sides] if self.is_back and self.sides != ONE_SIDED else (1, 1)

    def check(self, pixels: Pixels) -> None:
        """A printer fed lines of another length than the header's prints pages of noise."""
        if pixels.shape != self.shape or pixels.dtype != "uint8" or not pixels.size:
            raise ValueError(f"the page needs uint8 pixels of shape {self.shape}, not {pixels.dtype} of {pixels.shape}")
