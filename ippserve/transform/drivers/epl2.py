"""The driver for EPL2, the page mode of Eltron's and Zebra's desktop label printers."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from ippserve.ipp import Range
from ippserve.transform.drivers.thermal import GAP_MM, ThermalDriver
from ippserve.transform.page_setup import INCH, PageSetup

if TYPE_CHECKING:
    from ippserve.transform.raster import Pixels


class Epl2Driver(ThermalDriver):
    """Writes EPL2. Each row that has any black is a graphic of its own, in which 0 is black."""

    darkest = 15
    speeds = Range(1, 6)

    def bitmap(self, rows: Pixels, setup: PageSetup) -> bytes:
        """Return the commands that clear the image, draw the rows, print them, and cut if that is asked for."""
        octets = rows.shape[1]
        # The empty line ends any command that an earlier job left unfinished.
        parts = [b"", b"N", *self._settings(setup), b"q%d" % (8 * octets)]
        parts += [b"GW0,%d,%d,1\n%b" % (y, octets, bytes(~row)) for y, row in enumerate(rows) if row.any()]
        parts += [b"P1", b"C"] if self.label.mode == "cutter" else [b"P1"]
        return b"\n".join(parts) + b"\n"

    def _settings(self, setup: PageSetup) -> Iterator[bytes]:
        """Yield a command for each thing that has been set."""
        label = self.label
        if label.speed:
            # The codes below 3 go in steps of half an inch a second.
            yield b"S%d" % round(label.speed if label.speed >= 3 else min(2 * label.speed - 2, 3))
        darkness = label.darkness(self.darkest)
        if darkness is not None:
            yield b"D%d" % darkness
        if label.tracking:
            gap = round(GAP_MM * 100 * setup.dpi[1] / INCH)
            between = {"continuous": b"0", "mark": b"B%d+0" % gap, "web": b"%d" % gap}
            yield b"Q%d,%b" % (setup.pixels[1], between[label.tracking])


DRIVER = Epl2Driver()
