"""The driver for Apple Raster (URF), which has the bitmaps of PWG Raster under shorter headers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from ippserve.ipp import Attributes, Resolution
from ippserve.transform.drivers.base import OutputSettings, RasterSupport
from ippserve.transform.drivers.pwg_raster import PwgRasterDriver, compress_bitmap
from ippserve.transform.errors import UNPRINTABLE_ERROR, DocumentError
from ippserve.transform.inspect.raster import APPLE
from ippserve.transform.page_setup import PageSetup
from ippserve.transform.sources import Page

if TYPE_CHECKING:
    from ippserve.transform.raster import Pixels

# These two tables translate the keywords of `urf-supported` into those of PWG Raster.
_TYPES = {
    "W8": "sgray_8",
    "W8-16": "sgray_8",
    "SRGB24": "srgb_8",
    "SRGB24-48": "srgb_8",
    "ADOBERGB24": "adobe-rgb_8",
    "ADOBERGB24-48": "adobe-rgb_8",
    "ADOBERGB48": "adobe-rgb_16",
}
_SHEET_BACKS = {"DM1": "normal", "DM2": "flipped", "DM3": "rotated", "DM4": "manual-tumble"}


class UrfDriver(PwgRasterDriver):
    """Writes Apple Raster."""

    raster_types = tuple(dict.fromkeys(_TYPES.values()))

    def raster_support(self, device: Attributes) -> RasterSupport:
        """Return what `urf-supported` says, and where that is silent, what the device says of PWG Raster."""
        pwg = super().raster_support(device)
        keywords = device.all("urf-supported")
        numbers = [part for each in keywords if each.startswith("RS") for part in each[2:].split("-")]
        resolutions = [Resolution(int(each), int(each)) for each in numbers if each.isdecimal()]
        types = [_TYPES[each] for each in keywords if each in _TYPES]
        return RasterSupport(
            resolutions or [each for each in pwg.resolutions if each.x == each.y],
            types or [each for each in pwg.types if each in self.raster_types] or ["sgray_8", "srgb_8"],
            next((_SHEET_BACKS[each] for each in keywords if each in _SHEET_BACKS), pwg.sheet_back),
        )

    def prefers_one_bit(self, options: Attributes, quality: int) -> bool:
        """Return false, since the format has no depth below 8 bits."""
        return False

    def choose_settings(self, options: Attributes, device: Attributes, pages: Sequence[Page]) -> OutputSettings:
        """Return the usual settings with square pixels, since the header has only one resolution."""
        settings = super().choose_settings(options, device, pages)
        return settings._replace(resolution=Resolution(settings.resolution.x, settings.resolution.x))

    def start(self, setup: PageSetup) -> bytes:
        """Return the signature and the number of pages."""
        return APPLE.signature + setup.total_pages.to_bytes(4)

    def page(self, pixels: Pixels, setup: PageSetup) -> bytes:
        """Return a page's header and its compressed bitmap."""
        import numpy as np

        from ippserve.transform.raster.dither import dither
        from ippserve.transform.raster.headers import apple_header

        setup.check(pixels)
        if setup.dpi[0] != setup.dpi[1]:
            raise DocumentError(f"Apple Raster has square pixels and cannot be {setup.resolution}.", UNPRINTABLE_ERROR)
        if setup.type == "black_1":
            # The format has no depth below 8 bits, so the dots go as black and white greys.
            ink = np.unpackbits(dither(pixels, setup.dpi[0]), axis=1, count=pixels.shape[1])
            pixels = ink - np.uint8(1)
            setup = replace(setup, type="sgray_8")
        bitmap = compress_bitmap(pixels, setup)
        return b"".join([APPLE.page_header.pack(*apple_header(setup)), *(part.data for part in bitmap)])


DRIVER = UrfDriver()
