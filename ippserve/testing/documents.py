"""A document that arrived, and its pages. They are read as the server reads them: in a child process."""

from functools import cached_property, partial
from io import BytesIO
from typing import TYPE_CHECKING, Any
from uuid import uuid4

import trio

from ippserve import formats, model
from ippserve.model.description import describe_document
from ippserve.testing.values import plain
from ippserve.transform import DocumentError

if TYPE_CHECKING:
    from PIL.Image import Image

    from ippserve.testing.background import Background


class Document:
    """Its content is read on first use, which must be while the printer runs.

    What looks inside it raises `DocumentError` if it is damaged, or in a format that ippserve does not read.
    """

    def __init__(self, document: model.Document, background: "Background") -> None:
        self.attributes: dict[str, Any] = plain(describe_document(document, document.job.printer.system.origin))
        """What Get-Document-Attributes would give, as plain values."""
        self.name: str = self.attributes["document-name"]
        self.format: str = document.format
        """Its media type: as the client gave it, or as detected if it gave `application/octet-stream` or none."""
        self.size: int = document.size
        """In bytes, after decompression."""
        self._background = background
        self._workers = background.server.components.workers
        self._path = background.server.store.spool.directory / document.file
        self._keys: dict[str, Any] = {
            "password": document.password,
            "charset": document.details.get("document-charset"),
        }
        self._counted = document.counts.pages

    def __repr__(self) -> str:
        return f"<Document {self.name!r}: {self.size:,} bytes of {self.format}>"

    def __eq__(self, other: object) -> bool:
        return self._path == other._path if isinstance(other, Document) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._path)

    @cached_property
    def data(self) -> bytes:
        """As the client sent it, after decompression."""
        return self._background.run(trio.Path(self._path).read_bytes)

    @cached_property
    def page_count(self) -> int:
        """Of the document itself, whatever `copies`, `page-ranges` and `number-up` say."""
        self._check_readable()
        count = partial(self._workers.count_pages, self._path, self.format, **self._keys)
        return self._counted or self._background.run(count)

    @property
    def pages(self) -> list["Page"]:
        return [Page(self, number) for number in range(1, self.page_count + 1)]

    @property
    def text(self) -> str:
        """That of every page, with a form feed between pages. Pictures and rasters have none."""
        return "\f".join(self._texts) if any(self._texts) else ""

    @cached_property
    def _texts(self) -> list[str]:
        self._check_readable()
        return self._background.run(partial(self._workers.read_text, self._path, self.format, **self._keys))

    async def _draw(self, number: int, dpi: int) -> bytes:
        file = self._background.directory / f"{uuid4()}.png"
        await self._workers.draw_page(self._path, self.format, number, file, dpi=dpi, **self._keys)
        picture = await trio.Path(file).read_bytes()
        await trio.Path(file).unlink()
        return picture

    def _check_readable(self) -> None:
        if self.format not in formats.READABLE:
            raise DocumentError(f"ippserve cannot read the pages of {self.format}; `data` has the document's bytes")


class Page:
    """A page of the document as it was sent, before the job's options are applied."""

    def __init__(self, document: Document, number: int) -> None:
        self.number = number
        """Counted from 1."""
        self._document = document

    def __repr__(self) -> str:
        return f"<Page {self.number} of {self._document.name!r}>"

    @property
    def text(self) -> str:
        return self._document._texts[self.number - 1]

    def image(self, dpi: int = 96) -> "Image":
        """The page as a Pillow image in RGB, upright and with square pixels."""
        from PIL import Image

        if dpi < 1:
            raise ValueError(f"dpi must be 1 or more, not {dpi}")
        picture = self._document._background.run(partial(self._document._draw, self.number, dpi))
        return Image.open(BytesIO(picture)).convert("RGB")
