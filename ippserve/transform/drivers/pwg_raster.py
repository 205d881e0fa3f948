"""The driver for PWG Raster (PWG 5102.4)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from ippserve.ipp import Attributes
from ippserve.transform.drivers.base import RasterDriver, RasterSupport, device_resolutions
from ippserve.transform.errors import UNPRINTABLE_ERROR, DocumentError
from ippserve.transform.geometry import in_inches
from ippserve.transform.inspect.raster import PWG
from ippserve.transform.layout import Side
from ippserve.transform.options import DRAFT_QUALITY, wants_grey
from ippserve.transform.page_setup import COLOR_TYPES, GREY_TYPES, ONE_BIT_TYPES, SHEET_BACKS, PageSetup

if TYPE_CHECKING:
    from ippserve.transform.raster import Pixels


class PwgRasterDriver(RasterDriver):
    """Writes PWG Raster, in any resolution and type that the device lists."""

    supports_sides = True
    supports_media_selection = True
    raster_types: Sequence[str] = (*GREY_TYPES, *COLOR_TYPES)

    def raster_support(self, device: Attributes) -> RasterSupport:
        """Return what the device's `pwg-raster-document-` attributes say."""
        types = device.all("pwg-raster-document-type-supported")
        sheet_back = device.first("pwg-raster-document-sheet-back")
        return RasterSupport(device_resolutions(device), types, sheet_back if sheet_back in SHEET_BACKS else "normal")

    def prefers_one_bit(self, options: Attributes, quality: int) -> bool:
        """Return whether the job is bi-level or a draft."""
        return quality == DRAFT_QUALITY or super().prefers_one_bit(options, quality)

    def would_leave_unchanged(self, sides: Sequence[Side], options: Attributes, device: Attributes) -> bool:
        """Return whether the header of every page suits the options and the device."""
        support = self.raster_support(device)
        return all(_header_agrees(side, options, support) for side in sides)

    def start(self, setup: PageSetup) -> bytes:
        """Return the signature."""
        return PWG.signature

    def page(self, pixels: Pixels, setup: PageSetup) -> bytes:
        """Return a page's header and its compressed bitmap."""
        from ippserve.transform.raster.headers import pwg_header

        setup.check(pixels)
        bitmap = compress_bitmap(pixels, setup)
        return b"".join([PWG.page_header.pack(*pwg_header(setup)), *(part.data for part in bitmap)])


def compress_bitmap(pixels: Pixels, setup: PageSetup) -> Iterator[Pixels]:
    """Return the parts of a page's compressed bitmap, in the setup's type. A back is turned as `sheet_back` says."""
    import numpy as np

    from ippserve.transform.raster.colors import CONVERSIONS
    from ippserve.transform.raster.dither import dither
    from ippserve.transform.raster.run_length import compress_page

    across, along = setup.transforms
    if setup.type in ONE_BIT_TYPES:
        ink = dither(pixels[::along, ::across], min(setup.dpi))[..., None]
        return compress_page(ink if setup.type == "black_1" else ~ink)
    if setup.type not in CONVERSIONS:
        message = f"Raster of type {setup.type} cannot be written; use black_1, sgray_1, {', '.join(CONVERSIONS)}."
        raise DocumentError(message, UNPRINTABLE_ERROR)
    return compress_page(np.atleast_3d(pixels[::along]), across < 0, CONVERSIONS[setup.type])


def _header_agrees(side: Side, options: Attributes, support: RasterSupport) -> bool:
    """Return whether the header of a side's one page says what the job wants, in a form that the device takes."""
    (placement,) = side.placements
    setup = placement.source.pages[placement.page].setup
    assert setup
    resolution = options.first("printer-resolution")
    has_one_bit = not support.types or any(each in ONE_BIT_TYPES for each in support.types)
    is_bi_level = "bi-level" in options.first("print-color-mode", "") and has_one_bit
    # Either value of a pair may be empty, which leaves the choice open.
    pairs = (
        (setup.media_source, side.paper.source),
        (setup.media_type, side.paper.type),
        (setup.quality, options.first("print-quality")),
    )
    return (
        setup.sides == side.sides
        and all(own == wanted for own, wanted in pairs if own and wanted)
        and (not support.resolutions or setup.resolution in support.resolutions)
        and (not support.types or setup.type in support.types)
        and (not resolution or setup.resolution == in_inches(resolution))
        and (not wants_grey(options) or setup.type.startswith(("black", "sgray")))
        and (not is_bi_level or setup.type in ONE_BIT_TYPES)
    )


DRIVER = PwgRasterDriver()
