"""The driver for ESC/POS, the language of Epson's receipt printers and of most others."""

from __future__ import annotations

import struct
from typing import TYPE_CHECKING

from ippserve.ipp import Attributes
from ippserve.transform.drivers.base import Margins
from ippserve.transform.drivers.thermal import ThermalDriver, head_attributes
from ippserve.transform.page_setup import INCH, PageSetup
from ippserve.transform.ticket import media_size

if TYPE_CHECKING:
    from ippserve.transform.raster import Pixels

_WIDE_ROLL = 7600
_WIDE_MARGIN, _NARROW_MARGIN = 400, 500
"""A head prints 72 mm of an 80 mm roll, and 48 mm of a 58 mm roll."""
_BAND = 256
"""The rows in one command, which are few because a cheap printer has a small buffer."""
_INITIALIZE = b"\x1b@"
_RASTER_IMAGE = b"\x1dv0\0"
_FEED_AND_CUT = b"\x1dVB\0"
_FEED_TO_TEAR_BAR = b"\x1bd\x04"


class EscPosDriver(ThermalDriver):
    """Writes ESC/POS raster images. Darkness and speed stay the printer's, since each maker has its own commands."""

    prints_labels = False
    prints_receipts = True
    margins = Margins(left=_WIDE_MARGIN, right=_WIDE_MARGIN, top=0, bottom=0)
    sizes = ("om_80mm-roll_80x297mm", "om_58mm-roll_58x297mm", "custom_min_57x10mm", "custom_max_80x3000mm")
    trackings = ()

    def printer_attributes(self) -> Attributes:
        """Return the rolls and the options of the language."""
        attributes = super().printer_attributes()
        attributes["printer-kind"] = ["receipt", "roll"]
        for name in "media-left-margin-supported", "media-right-margin-supported":
            attributes[name] = [_WIDE_MARGIN, _NARROW_MARGIN]
        return attributes

    def model_attributes(self, model: str) -> Attributes:
        """Return the resolution that a model's name implies."""
        return head_attributes(180) if "TM-T88" in model.upper() else super().model_attributes(model)

    def complete_options(self, options: Attributes, device: Attributes) -> Attributes:
        """Return the options with the margins of the roll, which depend on its width."""
        options = super().complete_options(options, device)
        size, dpi = media_size(options), self.choose_settings(options, device, ()).resolution.x
        if size:
            margin = (size.width - printable_dots(size.width, dpi) * INCH // dpi) // 2
            collection = Attributes(options.first("media-col", ()))
            for name in "media-left-margin", "media-right-margin":
                # A client that repeats the advertised margin, which is rounded, gets the whole of the head.
                if collection.first(name, 0) <= _NARROW_MARGIN:
                    collection[name] = margin
            options["media-col"] = collection
        return options

    def start(self, setup: PageSetup) -> bytes:
        """Return the command that clears the modes of an earlier job."""
        return _INITIALIZE

    def roll_margin(self, width: int) -> int:
        """Return the margin that a head leaves on each side of a roll."""
        return _WIDE_MARGIN if width >= _WIDE_ROLL else _NARROW_MARGIN

    def under_head(self, pixels: Pixels, setup: PageSetup) -> Pixels:
        """Return the middle of the roll."""
        dots = printable_dots(setup.size.width, setup.dpi[0])
        left = max(0, round((pixels.shape[1] - dots) / 2))
        return pixels[:, left : left + dots]

    def bitmap(self, rows: Pixels, setup: PageSetup) -> bytes:
        """Return the rows in bands, and then a cut or a feed that brings the last of them out of the printer."""
        import numpy as np

        inked = np.flatnonzero(rows.any(axis=1))
        # The paper between the head and the cutter is margin enough.
        rows = rows[inked[0] : inked[-1] + 1] if inked.size else rows[:0]
        bands = (rows[top : top + _BAND] for top in range(0, len(rows), _BAND))
        images = (_RASTER_IMAGE + struct.pack("<HH", band.shape[1], len(band)) + band.tobytes() for band in bands)
        return b"".join(images) + (_FEED_AND_CUT if self.label.mode == "cutter" else _FEED_TO_TEAR_BAR)


def printable_dots(width: int, dpi: int) -> int:
    """Return the dots that a head prints across a roll, whose width is in hundredths of a millimetre."""
    printable = width - 2 * DRIVER.roll_margin(width)
    return 8 * max(1, round(printable * dpi / INCH / 8))


DRIVER = EscPosDriver()
