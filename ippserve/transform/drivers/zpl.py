"""The driver for ZPL II, the language of Zebra's label printers. Each label is a bitmap in graphic fields."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

from ippserve.ipp import Range
from ippserve.transform.drivers.thermal import ThermalDriver
from ippserve.transform.page_setup import PageSetup

if TYPE_CHECKING:
    from ippserve.transform.raster import Pixels

_LARGEST_FIELD = 99999
"""The octets that one ^GF may hold."""
_LONGEST_RUN = 400
_RUN = re.compile(rf"(.)\1{{2,{_LONGEST_RUN - 1}}}")
_TRACKINGS = {"continuous": "^MNN", "mark": "^MNM", "web": "^MNY"}
_MODES = {
    "applicator": "^MMA",
    "cutter": "^MMC",
    "kiosk": "^MMK",
    "peel-off": "^MMP,N",
    "peel-off-prepeel": "^MMP,Y",
    "rewind": "^MMR",
    "tear-off": "^MMT",
}


class ZplDriver(ThermalDriver):
    """Writes ZPL II. It stores nothing in the printer, and saves no setting."""

    darkest = 30
    speeds = Range(2, 12)
    modes = tuple(_MODES)

    def bitmap(self, rows: Pixels, setup: PageSetup) -> bytes:
        """Return a label format with the settings, the size and the dots."""
        width, height = setup.pixels
        lines = ["^XA", *self._settings(), f"^PW{width}", f"^LL{height}", "^LH0,0"]
        step = _LARGEST_FIELD // rows.shape[1]
        for top in range(0, height, step):
            band = rows[top : top + step]
            lines.append(f"^FO0,{top}^GFA,{band.size},{band.size},{band.shape[1]},{''.join(_compressed(band))}^FS")
        return "\n".join([*lines, "^XZ\n"]).encode()

    def end(self) -> bytes:
        """Return a format that takes back the job's change of darkness, which would last into the next job."""
        return b"^XA^MD0^XZ\n" if self._is_darkness_relative else b""

    @property
    def _is_darkness_relative(self) -> bool:
        """Whether the job's darkness is added to the printer's own, because the queue has none."""
        return self.label.configured_darkness is None and bool(self.label.relative_darkness)

    def _settings(self) -> Iterator[str]:
        """Yield a command for each thing that has been set."""
        label = self.label
        if self._is_darkness_relative:
            yield f"^MD{round(label.relative_darkness * self.darkest / 100)}"
        elif label.configured_darkness is not None:
            yield f"~SD{label.darkness(self.darkest):02}"
        if label.speed:
            yield f"^PR{round(label.speed)}"
        if label.tracking:
            yield _TRACKINGS[label.tracking]
        if label.mode:
            yield _MODES[label.mode]


def _compressed(rows: Pixels) -> Iterator[str]:
    """Yield each row in ZPL's compressed hexadecimal, where ":" repeats a row and "," fills one with white."""
    previous = None
    for row in map(bytes, rows):
        if row == previous:
            yield ":"
        else:
            inked = row.rstrip(b"\0")
            yield _RUN.sub(_counted, inked.hex().upper()) + ("," if len(inked) < len(row) else "")
        previous = row


def _counted(run: re.Match[str]) -> str:
    """Return a run of one digit as a count and the digit. The letters g to z count twenties, and G to Y ones."""
    twenties, ones = divmod(len(run[0]), 20)
    return (chr(ord("f") + twenties) if twenties else "") + (chr(ord("F") + ones) if ones else "") + run[1]


DRIVER = ZplDriver()
