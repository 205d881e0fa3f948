"""Writes PostScript for a PPD, with each option's code in its section and the PPD's job control around it."""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from typing import IO, TYPE_CHECKING

from ippserve.ipp import Attributes, Resolution
from ippserve.transform.drivers.base import OutputSettings, RasterDriver
from ippserve.transform.drivers.installed.option_code import Feature, features, job_control, postscript_string
from ippserve.transform.drivers.installed.ppd import numbers
from ippserve.transform.drivers.installed.sheets import PPDDriver
from ippserve.transform.drivers.postscript import DRIVER as LEVEL_2
from ippserve.transform.drivers.postscript import PICTURE
from ippserve.transform.geometry import Shape
from ippserve.transform.layout import Side, Stack
from ippserve.transform.options import NORMAL_QUALITY, wants_grey
from ippserve.transform.page_setup import PageSetup
from ippserve.transform.sources import Page
from ippserve.transform.ticket import Paper

if TYPE_CHECKING:
    from ippserve.transform.raster import Pixels

_MAX_DPI = 600
"""A finer image of a page takes more memory and time than most PostScript printers have."""
_MAX_NAME = 50
"""The characters of a name in a comment. DSC limits a line to 255."""
_SETUP = ("DocumentSetup", "AnySetup")
_END_OF_JOB = "\x04"


class PPDPostScriptDriver(PPDDriver, RasterDriver):
    """Writes each side as one image. Only the PPD's code sets up the printer, so each option is applied once."""

    def choose_settings(self, options: Attributes, device: Attributes, pages: Sequence[Page]) -> OutputSettings:
        """Return the printer's resolution, and colour if the printer has it and the job wants it."""
        chosen = (name for keyword, name in self.choices.items() if keyword.endswith("Resolution"))
        stated = (numbers(each) for each in (*chosen, self.ppd.value("DefaultResolution")) if "dpi" in each.lower())
        dpi = int(next((min(each[:2]) for each in stated if each and min(each[:2]) >= 60), _MAX_DPI))
        while dpi > _MAX_DPI * 1.25:
            dpi //= 2
        is_grey = wants_grey(options) or not self.ppd.flag("ColorDevice") or self._is_level_1
        is_one_bit = self._is_level_1 or self.prefers_one_bit(options, NORMAL_QUALITY)
        raster_type = "black_1" if is_one_bit else "sgray_8" if is_grey else "srgb_8"
        return OutputSettings(Resolution(dpi, dpi), raster_type, is_grey, "normal", NORMAL_QUALITY)

    def write(
        self, file: IO[bytes], stack: Stack, settings: OutputSettings, tick: Callable[[], None], processes: int = 1
    ) -> Generator[Side, None, None]:
        """Write the job control and the document, and yield each side."""
        before, after = job_control(self.ppd, self.choices, "PS", self.title, self.user)
        # This code changes the printer for good, and so comes before the job.
        persistent = "".join(each.code for each in features(self.ppd, self.choices, "ExitServer"))
        file.write((persistent + before).encode("latin-1"))
        yield from super().write(file, self.as_fed(stack), settings, tick, processes)
        file.write((after or _END_OF_JOB).encode("latin-1"))

    def start(self, setup: PageSetup) -> bytes:
        """Return the header comments, the prolog and the document's setup."""
        patches = [Feature("JobPatchFile", each.option or "1", each.value) for each in self.ppd.all("JobPatchFile")]
        prolog = "".join(map(str, [*patches, *self._features(setup, "Prolog")]))
        return (
            "%!PS-Adobe-3.0\n%%Creator: ippserve\n"
            f"%%Title: {_comment_text(self.title)}\n%%For: {_comment_text(self.user)}\n"
            f"%%LanguageLevel: {1 if self._is_level_1 else 2}\n"
            f"%%Pages: {setup.total_pages}\n%%PageOrder: Ascend\n%%EndComments\n"
            f"%%BeginProlog\n{prolog}{'' if self._is_level_1 else PICTURE}%%EndProlog\n"
            f"%%BeginSetup\n{''.join(map(str, self._features(setup, *_SETUP)))}%%EndSetup\n"
        ).encode("latin-1")

    def before_page(self, setup: PageSetup, previous: PageSetup | None, number: int) -> bytes:
        """Return a page's comments and setup, with its size if that has changed."""
        changed = []
        if previous and previous.size != setup.size:
            in_effect = self._features(previous, *_SETUP)
            changed = [each for each in self._features(setup, *_SETUP) if each not in in_effect]
        code = "".join(map(str, [*changed, *self._features(setup, "PageSetup")]))
        width, height = map(round, Shape.of(setup.size))
        return (
            f"%%Page: {number} {number}\n%%PageBoundingBox: 0 0 {width} {height}\n"
            f"%%BeginPageSetup\n{code}%%EndPageSetup\n"
        ).encode("latin-1")

    def page(self, pixels: Pixels, setup: PageSetup) -> bytes:
        """Return the program that prints a side."""
        return _level_1_page(pixels, setup) if self._is_level_1 else LEVEL_2.page(pixels, setup)

    def end(self) -> bytes:
        """Return the trailer."""
        return LEVEL_2.end()

    @property
    def _is_level_1(self) -> bool:
        """Whether the printer has only level 1, as it has if its PPD names no level."""
        return self.ppd.value("LanguageLevel", "1").strip() == "1"

    def _features(self, setup: PageSetup, *sections: str) -> list[Feature]:
        return features(self.ppd, self.choices_for(Paper(Shape.of(setup.size))), *sections)


def _comment_text(text: str) -> str:
    """Return a name as a string that fits in a DSC comment."""
    return postscript_string(text.encode(errors="replace")[:_MAX_NAME].decode(errors="ignore"))


def _level_1_page(pixels: Pixels, setup: PageSetup) -> bytes:
    """Return the lines of a side that have ink as a dithered image in hexadecimal, since level 1 has no filters."""
    import numpy as np

    from ippserve.transform.raster.dither import dither

    height, width = pixels.shape
    ink = dither(pixels, min(setup.dpi))
    rows = np.flatnonzero(ink.any(1))
    if not rows.size:
        return b"showpage\n"
    lines = ~ink[rows[0] : rows[-1] + 1]
    shape = Shape.of(setup.size)
    digits = lines.tobytes().hex("\n", -38)
    return (
        f"save {shape.width / width:.7f} {shape.height / height:.7f} scale /Line {lines.shape[1]} string def\n"
        f"{width} {len(lines)} 1 [1 0 0 -1 0 {height - rows[0]}] {{ currentfile Line readhexstring pop }} image\n"
        f"{digits}\nrestore showpage\n"
    ).encode()
