"""The driver for TSPL, the language of TSC's label printers and of many that copy them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from ippserve.ipp import Range
from ippserve.transform.drivers.thermal import GAP_MM, ThermalDriver
from ippserve.transform.page_setup import PageSetup

if TYPE_CHECKING:
    from ippserve.transform.raster import Pixels

_TRACKINGS = {"continuous": "GAP 0 mm,0 mm", "mark": f"BLINE {GAP_MM} mm,0 mm", "web": f"GAP {GAP_MM} mm,0 mm"}
_MODES = {
    "cutter": ("SET PEEL OFF", "SET TEAR OFF", "SET CUTTER 1"),
    "peel-off": ("SET CUTTER OFF", "SET TEAR OFF", "SET PEEL ON"),
    "tear-off": ("SET CUTTER OFF", "SET PEEL OFF", "SET TEAR ON"),
}


class TsplDriver(ThermalDriver):
    """Writes TSPL. Each label is one bitmap, in which 0 is black."""

    darkest = 15
    speeds = Range(1, 12)
    modes = tuple(_MODES)

    def bitmap(self, rows: Pixels, setup: PageSetup) -> bytes:
        """Return the commands that state the size and the settings, clear the image, draw it and print it."""
        width, length = (f"{round(each / 100, 1):g} mm" for each in setup.size)
        height, octets = rows.shape
        lines = [f"SIZE {width},{length}", *self._settings(), "CLS", f"BITMAP 0,0,{octets},{height},1,"]
        return "\r\n".join(lines).encode() + (~rows).tobytes() + b"\r\nPRINT 1,1\r\n"

    def _settings(self) -> Iterator[str]:
        """Yield the commands for each thing that has been set."""
        label = self.label
        if label.tracking:
            yield _TRACKINGS[label.tracking]
        darkness = label.darkness(self.darkest)
        if darkness is not None:
            yield f"DENSITY {darkness}"
        if label.speed:
            yield f"SPEED {round(label.speed)}"
        if label.mode:
            yield from _MODES[label.mode]


DRIVER = TsplDriver()
