"""Writes PCL 5 that is one black and white raster to a page, in commands that every PCL 5 laser printer has."""

from collections.abc import Iterator

import numpy as np

from ippserve.ipp.media import Size
from ippserve.transform.errors import UNPRINTABLE_ERROR, DocumentError
from ippserve.transform.page_setup import INCH, LONG_EDGE, ONE_SIDED, SHORT_EDGE, PageSetup
from ippserve.transform.raster.colors import Pixels
from ippserve.transform.raster.dither import dither
from ippserve.transform.raster.run_length import pack_bits

RESOLUTIONS = (75, 100, 150, 200, 300, 600, 1200)
"""A printer takes any other for one of these, and the page comes out the wrong size."""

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


class PclEncoder:
    """The printer turns back sides itself, so `sheet_back` does not apply."""

    def start(self, setup: PageSetup) -> bytes:
        return _RESET

    def page(self, pixels: Pixels, setup: PageSetup) -> bytes:
        setup.check(pixels)
        dpi = setup.dpi[0]
        if dpi not in RESOLUTIONS or dpi != setup.dpi[1]:
            message = f"PCL cannot be {setup.resolution}; use one of {', '.join(map(str, RESOLUTIONS))} dpi."
            raise DocumentError(message, UNPRINTABLE_ERROR)
        if pixels.ndim != 2:
            raise DocumentError(f"PCL is written in black and white, not as {setup.type}.", UNPRINTABLE_ERROR)
        code, inset = next(
            (known for size, known in _PAGE_SIZES.items() if size.is_close(setup.size)), (_CUSTOM_SIZE, _INCH_INSET)
        )
        left, top = inset * dpi // 300, _UNPRINTABLE_ENDS * dpi // 300
        printable = pixels[top:-top, left:-left]
        # Any of the commands for a sheet would eject this one, and put its back on the front of the next.
        parts = [] if setup.is_back and setup.sides != ONE_SIDED else [_sheet(setup, code)]
        if printable.size:
            height, width = printable.shape
            parts.append(b"\x1b*t%dR\x1b*r0F\x1b*r%dS\x1b*r%dT" % (dpi, width, height))
            # To the corner in decipoints, start the raster there, and compress in mode 2.
            parts.append(b"\x1b&a0H\x1b&a%dV\x1b*r1A\x1b*b2M" % round(top * 720 / dpi))
            parts += _rows(dither(printable, dpi))
            parts.append(b"\x1b*rB")
        return b"".join([*parts, b"\f"])

    def end(self) -> bytes:
        return _RESET


def _sheet(setup: PageSetup, size_code: int) -> bytes:
    commands = b"\x1b&l%dS" % _SIDES[setup.sides]
    if setup.media_source in _SOURCES:
        commands += b"\x1b&l%dH" % _SOURCES[setup.media_source]
    if size_code == _CUSTOM_SIZE:
        # The page size command sets up the logical page, so the width and the length must be known by then.
        commands += b"\x1b&f%dI\x1b&f%dJ" % tuple(round(length * 720 / INCH) for length in setup.size)
    commands += b"\x1b&l%dA" % size_code
    # Portrait, no perforation skip, and no top margin, which comes last because the others reset it.
    return commands + b"\x1b&l0O\x1b&l0L\x1b&l0E"


def _rows(packed: Pixels) -> Iterator[bytes]:
    inked = np.flatnonzero(packed.any(axis=1))
    blanks = np.diff(inked, prepend=-1) - 1
    for skipped, row in zip(blanks.tolist(), pack_bits(packed, inked), strict=True):
        if skipped:
            yield b"\x1b*b%dY" % skipped
        yield b"\x1b*b%dW%b" % (len(row), row)
