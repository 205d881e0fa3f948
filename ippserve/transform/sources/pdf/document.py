"""A PDF as a source. pypdf says what its pages are, and PDFium is loaded only to draw them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, TYPE_CHECKING

from pypdf import PdfReader

from ippserve.transform.geometry import Box
from ippserve.transform.inspect import pdf
from ippserve.transform.pdf_file import PdfFile, numbers
from ippserve.transform.sources import Page, Source, Window
from ippserve.transform.sources.pdf.embedding import PAGES_PER_CACHE, Embedder, needs_flattening, shape_of
from ippserve.transform.sources.pdf.font_usage import FontFinder
from ippserve.transform.sources.pdf.objects import entry
from ippserve.transform.sources.pdf.substitution import Substitutes

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from ippserve.transform.sources.pdf.pdfium import Renderer


@contextmanager
def open_pdf(path: Path, password: str | None) -> Iterator[Source]:
    """Open a PDF as a source of pages. Raises `DocumentError` if it is locked or damaged."""
    with pdf.opened(path, password) as reader, closing(PdfSource(reader, path, password)) as source:
        yield source


class PdfSource:
    """The pages of an open PDF."""

    def __init__(
        self, reader: PdfReader, origin: Path | IO[bytes], password: str | None = None, warnings: Sequence[str] = ()
    ) -> None:
        self._reader = reader
        self._origin = origin
        self._password = password
        self._resources = ExitStack()
        self._embedder: Embedder | None = None
        self.pages: Sequence[Page] = [Page(shape_of(page)) for page in reader.pages]
        self._warnings = warnings
        self._finder = FontFinder(reader)
        self._substitutes = Substitutes()
        self._flattened = 0
        self.is_locked = reader.is_encrypted and not reader.decrypt("")

    @property
    def warnings(self) -> Sequence[str]:
        """The warnings, including what was missing from the pages drawn or embedded so far, in any process."""
        return [*self._warnings, *self._substitutes.warnings()]

    def draw(self, index: int, pixels: NDArray[np.uint8], window: Window, *, smooth: bool) -> None:
        """Paint a page on white pixels."""
        with self._drawable(index) as (renderer, number):
            renderer.draw(number, pixels, window, smooth=smooth)

    def embed(self, index: int, file: PdfFile) -> int:
        """Add a page to another PDF as an XObject, and return its number."""
        self._embedder = self._embedder or self._embedder_for(file)
        return self._embedder.embed(index)

    def text(self, index: int) -> str:
        """Return the text of a page."""
        with self._drawable(index) as (renderer, number):
            return renderer.text(number)

    def text_turns(self, index: int, box: Box) -> int | None:
        """Return how most of the text in a box on a page is turned."""
        with self._drawable(index) as (renderer, number):
            return renderer.text_turns(number, self.pages[index].shape, box)

    def close(self) -> None:
        """Close PDFium's copy of the document and the temporary files."""
        self._resources.close()

    @contextmanager
    def _drawable(self, index: int) -> Iterator[tuple[Renderer, int]]:
        """Yield a renderer and a page of it: the page itself, or a flattened copy if PDFium needs that."""
        form = entry(self._reader.root_object, "/AcroForm")
        if not needs_flattening(self._reader.pages[index], form, self._finder):
            yield self._renderer, index
            return
        from ippserve.transform.sources.pdf.pdfium import Renderer

        with TemporaryFile() as flat, closing(Renderer(flat, None)) as renderer:
            file, shape = PdfFile(flat), self.pages[index].shape
            resources = f"/XObject<</Page {self._embedder_for(file).embed(index)} 0 R>>"
            matrix = numbers(shape.width, 0, 0, shape.height, 0, 0)
            file.add_page(file.add_contents(shape, resources, f"{matrix} cm /Page Do"))
            file.finish()
            self._flattened += 1
            if self._flattened % PAGES_PER_CACHE == 0:
                self._reader.resolved_objects.clear()
            yield renderer, 0

    def _embedder_for(self, file: PdfFile) -> Embedder:
        return Embedder(self._reader, file, self._finder, self._substitutes)

    @cached_property
    def _renderer(self) -> Renderer:
        from ippserve.transform.sources.pdf.pdfium import Renderer

        renderer = Renderer(self._origin, self._password if self.is_locked else None)
        return self._resources.enter_context(closing(renderer))
