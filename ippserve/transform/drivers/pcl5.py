"""The driver for PCL 5. Each page is one black and white raster, in commands that every PCL 5 laser printer has."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from ippserve.ipp.media import Size
from ippserve.transform.drivers.base import Margins, RasterDriver
from ippserve.transform.errors import UNPRINTABLE_ERROR, DocumentError
from ippserve.transform.page_setup import INCH, PageSetup
from ippserve.transform.ticket import LONG_EDGE, ONE_SIDED, SHORT_EDGE

if TYPE_CHECKING:
    from ippserve.transform.raster import Pixels

_VALID_RESOLUTIONS = (75, 100, 150, 200, 300, 600, 1200)
"""A printer takes any other resolution for one of these, and the page comes out the wrong size."""

# PCL's logical page starts this far in from the left and right edges, in dots at 300 dpi.
_INCH_INSET, _METRIC_INSET = 75, 71
_UNPRINTABLE_ENDS = 50
"""The dots at 300 dpi that a laser printer leaves white at the top and the bottom."""

_PAGE_SIZES = {
    Size(18415, 26670): (1, _INCH_INSET),  # Executive
    Size(21590, 27940): (2, _INCH_INSET),  # Letter
    Size(21590, 35560): (3, _INCH_INSET),  # Legal
    Size(27940, 43180): (6, _INCH_INSET),  # Ledger
    Size(10500, 14800): (24, _METRIC_INSET),  # A6
    Size(14800, 21000): (25, _METRIC_INSET),  # A5
    Size(21000, 29700): (26, _METRIC_INSET),  # A4
    Size(29700, 42000): (27, _METRIC_INSET),  # A3
    Size(18200, 25700): (45, _METRIC_INSET),  # JIS B5
    Size(25700, 36400): (46, _METRIC_INSET),  # JIS B4
    Size(10000, 14800): (71, _METRIC_INSET),  # Hagaki
    Size(7620, 12700): (78, _INCH_INSET),  # 3 by 5 card
    Size(9842, 19050): (80, _INCH_INSET),  # Monarch envelope
    Size(10477, 24130): (81, _INCH_INSET),  # Number 10 envelope
    Size(11000, 22000): (90, _METRIC_INSET),  # DL envelope
    Size(16200, 22900): (91, _METRIC_INSET),  # C5 envelope
    Size(17600, 25000): (100, _METRIC_INSET),  # B5 envelope
}
_CUSTOM_SIZE = 101
# PCL names a source by its role. The tray numbers are those of LaserJets, where tray 1 is the fold-down one.
_SOURCES = {
    "main": 1,
    "tray-2": 1,
    "manual": 2,
    "alternate": 4,
    "by-pass-tray": 4,
    "tray-1": 4,
    "large-capacity": 5,
    "tray-3": 5,
    "envelope": 6,
    "auto": 7,
}
_SIDES = {ONE_SIDED: 0, LONG_EDGE: 1, SHORT_EDGE: 2}
_RESET = b"\x1bE"


class Pcl5Driver(RasterDriver):
    """Writes PCL 5. The printer turns back sides itself, so `sheet_back` does not apply."""

    supports_sides = True
    is_portrait_only = True
    resolutions = (75, 100, 150, 200, 300, 600)
    # A PCL 5 printer cannot reach a quarter of an inch at the sides, and a sixth at the ends.
    margins = Margins(left=635, right=635, top=423, bottom=423)

    def start(self, setup: PageSetup) -> bytes:
        """Return a printer reset."""
        return _RESET

    def page(self, pixels: Pixels, setup: PageSetup) -> bytes:
        """Return the commands that set up a sheet, print the dithered pixels within the margins, and end the page."""
        from ippserve.transform.raster.dither import dither

        setup.check(pixels)
        dpi = setup.dpi[0]
        if dpi not in _VALID_RESOLUTIONS or dpi != setup.dpi[1]:
            choices = ", ".join(map(str, _VALID_RESOLUTIONS))
            raise DocumentError(f"PCL cannot be {setup.resolution}; use one of {choices} dpi.", UNPRINTABLE_ERROR)
        if pixels.ndim != 2:
            raise DocumentError(f"PCL is written in black and white, not as {setup.type}.", UNPRINTABLE_ERROR)
        code, inset = _page_size(setup.size)
        left, top = inset * dpi // 300, _UNPRINTABLE_ENDS * dpi // 300
        printable = pixels[top:-top, left:-left]
        # Any of the commands for a sheet would eject this one, and put its back on the front of the next.
        parts = [] if setup.is_back and setup.sides != ONE_SIDED else [_sheet_commands(setup, code)]
        if printable.size:
            height, width = printable.shape
            parts.append(b"\x1b*t%dR\x1b*r0F\x1b*r%dS\x1b*r%dT" % (dpi, width, height))
            # Move to the corner in decipoints, start the raster there, and compress in mode 2.
            parts.append(b"\x1b&a0H\x1b&a%dV\x1b*r1A\x1b*b2M" % round(top * 720 / dpi))
            parts += _row_commands(dither(printable, dpi))
            parts.append(b"\x1b*rB")
        return b"".join([*parts, b"\f"])

    def end(self) -> bytes:
        """Return a printer reset."""
        return _RESET


def _page_size(size: Size) -> tuple[int, int]:
    """Return PCL's code for a size of media, and the inset of its logical page."""
    for known, code_and_inset in _PAGE_SIZES.items():
        if known.is_close(size):
            return code_and_inset
    return _CUSTOM_SIZE, _INCH_INSET


def _sheet_commands(setup: PageSetup, size_code: int) -> bytes:
    """Return the commands that start a sheet: sides, tray, size and orientation."""
    commands = b"\x1b&l%dS" % _SIDES[setup.sides]
    if setup.media_source in _SOURCES:
        commands += b"\x1b&l%dH" % _SOURCES[setup.media_source]
    if size_code == _CUSTOM_SIZE:
        # The page size command sets up the logical page, so the width and the length must be known by then.
        commands += b"\x1b&f%dI\x1b&f%dJ" % tuple(round(length * 720 / INCH) for length in setup.size)
    commands += b"\x1b&l%dA" % size_code
    # Select portrait, no perforation skip, and no top margin, which comes last because the others reset it.
    return commands + b"\x1b&l0O\x1b&l0L\x1b&l0E"


def _row_commands(packed: Pixels) -> Iterator[bytes]:
    """Yield the commands that send the rows of a one-bit raster, and skip the blank ones."""
    import numpy as np

    from ippserve.transform.raster.run_length import pack_bits

    inked = np.flatnonzero(packed.any(axis=1))
    blanks = np.diff(inked, prepend=-1) - 1
    for skipped, row in zip(blanks.tolist(), pack_bits(packed, inked), strict=True):
        if skipped:
            yield b"\x1b*b%dY" % skipped
        yield b"\x1b*b%dW%b" % (len(row), row)


DRIVER = Pcl5Driver()
