"""PCLm as a source. It is a PDF whose pages are strips of pixels, made for one printer as any raster is."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from pypdf import PageObject
from pypdf.generic import DictionaryObject

from ippserve.ipp import Resolution
from ippserve.transform.inspect import pdf
from ippserve.transform.page_setup import PageSetup
from ippserve.transform.sources import Page, Window
from ippserve.transform.sources.pdf.document import PdfSource
from ippserve.transform.sources.pdf.objects import entry

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


class PclmSource(PdfSource):
    """The pages of an open PCLm document."""

    def expect_backs(self, sides: str, sheet_back: str) -> None:
        """Say that every second page was made as the back of a sheet, so that it is drawn upright again."""
        self.pages = [
            page._replace(setup=replace(page.setup, sides=sides, sheet_back=sheet_back, is_back=index % 2 == 1))
            if page.setup
            else page
            for index, page in enumerate(self.pages)
        ]

    def draw(self, index: int, pixels: NDArray[np.uint8], window: Window, *, smooth: bool) -> None:
        """Paint a page, upright, on white pixels."""
        setup = self.pages[index].setup
        transforms = setup.transforms if setup else (1, 1)
        across, down = transforms[::-1] if window.turns % 2 else transforms
        if across < 0:
            window = window._replace(left=pixels.shape[1] - window.left - window.width)
        if down < 0:
            window = window._replace(top=pixels.shape[0] - window.top - window.height)
        super().draw(index, pixels, window, smooth=smooth)
        if transforms != (1, 1):
            pixels[:] = pixels[::down, ::across].copy()


@contextmanager
def open_pclm(path: Path) -> Iterator[PclmSource]:
    """Open a PCLm document as a source of pages. Raises `DocumentError` if it is damaged."""
    with pdf.opened(path, None) as reader, closing(PclmSource(reader, path)) as source:
        source.pages = [_with_setup(page, own) for page, own in zip(source.pages, reader.pages, strict=True)]
        yield source


def _with_setup(page: Page, own: PageObject) -> Page:
    """Return a page with the resolution and the kind of pixel of its first strip, if it has one."""
    strips = entry(entry(own, "/Resources"), "/XObject")
    strip = entry(strips, next(iter(strips), "")) if isinstance(strips, DictionaryObject) else None
    width = entry(strip, "/Width")
    if not isinstance(width, int) or width <= 0:
        return page
    exact = width * 72 / page.shape.width
    # The size of the page is often rounded to whole points.
    usual = round(exact / 50) * 50
    dpi = usual if abs(usual - exact) < exact / 100 else max(1, round(exact))
    kind = "sgray_8" if entry(strip, "/ColorSpace") == "/DeviceGray" else "srgb_8"
    return page._replace(setup=PageSetup(page.shape.size, Resolution(dpi, dpi), kind))
