"""Documents as pages that can be drawn. Each kind imports its libraries only when it is opened."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Protocol

from ippserve import formats
from ippserve.transform.geometry import Box, Shape
from ippserve.transform.pdf_file import PdfFile
from ippserve.transform.ticket import Paper

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from ippserve.transform.raster import PageSetup


class Page(NamedTuple):
    """The size of a document's page, and what else the layout needs to know of it."""

    shape: Shape
    """As it is to be seen: cropped and upright."""
    is_photo: bool = False
    """Its size is an accident of its pixels."""
    setup: PageSetup | None = None
    """The header of a page of raster."""
    sides: str = ""
    """The value of `sides` that a program asks for."""
    asks_for_media: bool = False
    """Whether its size is a request for media, as in PostScript."""
    pixels: tuple[int, int] | None = None
    """The width and the height of a page that is a picture or a raster."""


class Window(NamedTuple):
    """Where a page lies, in pixels from the corner of an array that may show only a part of it."""

    left: int
    top: int
    width: int
    height: int
    turns: int


class Source(Protocol):
    """An open document, whose pages can be drawn as pixels or embedded in a PDF."""

    pages: Sequence[Page]
    is_locked: bool
    """It cannot be read without its password."""

    @property
    def warnings(self) -> Sequence[str]:
        """What was guessed, left out or substituted."""

    def draw(self, index: int, pixels: NDArray[np.uint8], window: Window, *, smooth: bool) -> None:
        """Paint a page on white pixels, grey or RGB, which are contiguous. Without `smooth`, edges stay hard."""

    def embed(self, index: int, file: PdfFile) -> int:
        """Add a page as an XObject that covers the unit square, and return its number."""

    def text(self, index: int) -> str:
        """Return the text of a page, which for a picture is empty."""

    def text_turns(self, index: int, box: Box) -> int | None:
        """Return the quarter turns, anticlockwise, of most of the text in a box on a page, or None if it has none."""


def font_folders() -> list[Path]:
    """Return the font folders of the XDG Base Directory Specification, and of macOS."""
    home = os.environ.get("XDG_DATA_HOME") or os.path.expanduser("~/.local/share")
    shared = os.environ.get("XDG_DATA_DIRS") or "/usr/local/share:/usr/share"
    return [Path(each, "fonts") for each in (home, *shared.split(":"))] + [
        Path("/Library/Fonts"),
        Path("/System/Library/Fonts"),
    ]


@contextmanager
def open_source(
    path: Path,
    format: str,
    tick: Callable[[], None],
    password: str | None = None,
    charset: str | None = None,
    paper: Paper | None = None,
    turns: int = 0,
) -> Iterator[Source]:
    """Open a document that has been through `unwrapping`.

    `tick` is called for each page that has to be read through. `paper` and `turns` shape a plain text, and
    `paper` is also the size of PostScript that asks for none.
    """
    if format == formats.PDF:
        from ippserve.transform.inspect.pdf import without_attachment_encryption
        from ippserve.transform.sources.pdf.document import open_pdf

        with without_attachment_encryption(path) as readable, open_pdf(readable, password) as source:
            yield source
    elif format == formats.POSTSCRIPT:
        from ippserve.transform.sources.postscript import open_postscript

        with open_postscript(path, paper.shape if paper else None, tick) as source:
            yield source
    elif format == formats.PCLM:
        from ippserve.transform.sources.pclm import open_pclm

        with open_pclm(path) as strips:
            yield strips
    elif format == formats.TEXT:
        from ippserve.transform.sources.text.typeset import open_text

        with open_text(path, charset, paper, turns, tick) as source:
            yield source
    elif format in (formats.PWG_RASTER, formats.APPLE_RASTER):
        from ippserve.transform.sources.pictures import RasterSource

        with RasterSource(path, format, tick) as rasters:
            yield rasters
    else:
        from ippserve.transform.sources.pictures import ImageSource

        with ImageSource(path, format) as images:
            yield images
