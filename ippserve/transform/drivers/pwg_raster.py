"""Writes PWG Raster and Apple Raster."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ippserve.transform.errors import UNPRINTABLE_ERROR, DocumentError
from ippserve.transform.inspect.raster import APPLE, PWG
from ippserve.transform.page_setup import PageSetup
from ippserve.transform.raster import colors, headers
from ippserve.transform.raster.colors import Pixels
from ippserve.transform.raster.dither import dither
from ippserve.transform.raster.run_length import compress_page

_CONVERSIONS = {
    "sgray_8": None,
    "srgb_8": None,
    "srgb_16": colors.to_16_bits,
    "cmyk_8": colors.to_cmyk,
    "black_8": colors.to_black,
    "adobe-rgb_8": colors.to_adobe_rgb_8,
    "adobe-rgb_16": colors.to_adobe_rgb_16,
}


class PwgEncoder:
    def start(self, setup: PageSetup) -> bytes:
        return PWG.signature

    def page(self, pixels: Pixels, setup: PageSetup) -> bytes:
        setup.check(pixels)
        bitmap = _bitmap(pixels, setup)
        return b"".join([PWG.page_header.pack(*headers.pwg_header(setup)), *(part.data for part in bitmap)])

    def end(self) -> bytes:
        return b""


class AppleEncoder:
    def start(self, setup: PageSetup) -> bytes:
        return APPLE.signature + setup.total_pages.to_bytes(4)

    def page(self, pixels: Pixels, setup: PageSetup) -> bytes:
        setup.check(pixels)
        if setup.dpi[0] != setup.dpi[1]:
            raise DocumentError(f"Apple Raster has square pixels and cannot be {setup.resolution}.", UNPRINTABLE_ERROR)
        if setup.type == "black_1":
            # The format has no depth below 8 bits, so the dots go as black and white greys.
            ink = np.unpackbits(dither(pixels, setup.dpi[0]), axis=1, count=pixels.shape[1])
            pixels, setup = ink - np.uint8(1), replace(setup, type="sgray_8")
        bitmap = _bitmap(pixels, setup)
        return b"".join([APPLE.page_header.pack(*headers.apple_header(setup)), *(part.data for part in bitmap)])

    def end(self) -> bytes:
        return b""


def _bitmap(pixels: Pixels, setup: PageSetup) -> Iterator[Pixels]:
    across, along = setup.transforms
    if setup.type in ("black_1", "sgray_1"):
        ink = dither(pixels[::along, ::across], min(setup.dpi))[..., None]
        return compress_page(ink if setup.type == "black_1" else ~ink)
    if setup.type not in _CONVERSIONS:
        message = f"Raster of type {setup.type} cannot be written; use black_1, sgray_1, {', '.join(_CONVERSIONS)}."
        raise DocumentError(message, UNPRINTABLE_ERROR)
    return compress_page(np.atleast_3d(pixels[::along]), across < 0, _CONVERSIONS[setup.type])
