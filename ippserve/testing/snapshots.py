"""The jobs, documents, pages and requests that a `VirtualPrinter` shows to a test, as plain values."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from io import BytesIO
from typing import TYPE_CHECKING, Any, Self
from uuid import uuid4

import trio

from ippserve import formats, model
from ippserve.base.safe_text import escaped
from ippserve.ipp import (
    Attribute,
    Attributes,
    GroupTag,
    Message,
    Op,
    OutOfBand,
    Status,
    Tag,
    format_attribute,
    registry,
)
from ippserve.model.description import describe_document, describe_job
from ippserve.operations.exchange import Exchange, without_passwords
from ippserve.operations.violations import Violation
from ippserve.transform import DocumentError

if TYPE_CHECKING:
    from PIL.Image import Image

    from ippserve.testing.server_thread import ServerThread
_LONGEST_GROUP = 25
"""The most attributes shown of a response's group. A whole printer description would swamp a transcript."""


class Document:
    """A document that the printer received.

    Its content is read on first use, which must be while the printer runs. Pages are read as the server reads them, in
    a child process. Anything that looks inside the document raises `DocumentError` if it is damaged, or in a format
    that ippserve does not read.
    """

    def __init__(self, document: model.Document, server_thread: "ServerThread") -> None:
        self.attributes: dict[str, Any] = plain(describe_document(document, document.job.printer.system.origin))
        """What Get-Document-Attributes would give, as plain values."""
        self.name: str = self.attributes["document-name"]
        self.format: str = document.format
        """Its media type: as the client gave it, or as detected if it gave `application/octet-stream` or none."""
        self.size: int = document.size
        """Its size in bytes, after decompression."""
        self._server_thread = server_thread
        self._workers = server_thread.server.components.workers
        self._path = server_thread.server.store.spool.directory / document.file
        self._read_options: dict[str, Any] = {
            "password": document.password,
            "charset": document.details.get("document-charset"),
        }
        self._known_page_count = document.counts.pages

    def __repr__(self) -> str:
        return f"<Document {self.name!r}: {self.size:,} bytes of {self.format}>"

    def __eq__(self, other: object) -> bool:
        return self._path == other._path if isinstance(other, Document) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._path)

    @cached_property
    def data(self) -> bytes:
        """The bytes that the client sent, after decompression."""
        return self._server_thread.run(trio.Path(self._path).read_bytes)

    @cached_property
    def page_count(self) -> int:
        """The number of pages in the document itself, whatever `copies`, `page-ranges` and `number-up` say."""
        self._check_readable()
        count = partial(self._workers.count_pages, self._path, self.format, **self._read_options)
        return self._known_page_count or self._server_thread.run(count)

    @property
    def pages(self) -> list["Page"]:
        """The pages, in order."""
        return [Page(self, number) for number in range(1, self.page_count + 1)]

    @property
    def text(self) -> str:
        """The text of every page, with a form feed between pages. Images and rasters have none."""
        return "\f".join(self._page_texts) if any(self._page_texts) else ""

    @cached_property
    def _page_texts(self) -> list[str]:
        """The text of each page."""
        self._check_readable()
        return self._server_thread.run(partial(self._workers.read_text, self._path, self.format, **self._read_options))

    async def _render_png(self, number: int, dpi: int) -> bytes:
        """Render a page, and return it as a PNG."""
        file = self._server_thread.directory / f"{uuid4()}.png"
        await self._workers.draw_page(self._path, self.format, number, file, dpi=dpi, **self._read_options)
        picture = await trio.Path(file).read_bytes()
        await trio.Path(file).unlink()
        return picture

    def _check_readable(self) -> None:
        """Raise `DocumentError` if ippserve cannot read the pages of this format."""
        if not formats.is_readable(self.format):
            raise DocumentError(f"ippserve cannot read the pages of {self.format}; `data` has the document's bytes")


class Page:
    """A page of the document as it was sent, before the job's options are applied."""

    def __init__(self, document: Document, number: int) -> None:
        self.number = number
        """The page's number, counted from 1."""
        self._document = document

    def __repr__(self) -> str:
        return f"<Page {self.number} of {self._document.name!r}>"

    @property
    def text(self) -> str:
        """The text of the page, which is empty for an image or a raster."""
        return self._document._page_texts[self.number - 1]

    def image(self, dpi: int = 96) -> "Image":
        """Return the page as a Pillow image in RGB, upright and with square pixels."""
        from PIL import Image

        if dpi < 1:
            raise ValueError(f"dpi must be 1 or more, not {dpi}")
        picture = self._document._server_thread.run(partial(self._document._render_png, self.number, dpi))
        return Image.open(BytesIO(picture)).convert("RGB")


@dataclass(frozen=True, repr=False)
class Job:
    """A job as it was at one moment. `VirtualPrinter.wait_for_job(job)` gives it as it is later."""

    id: int
    name: str
    user: str
    state: str
    """Such as `pending-held` or `completed`."""
    reasons: list[str]
    """The `job-state-reasons`, without `none`."""
    attributes: dict[str, Any]
    """What Get-Job-Attributes would give, as plain values. An option is here if it was asked for and is supported."""
    documents: list[Document]

    @classmethod
    def _of(cls, job: model.Job, server_thread: "ServerThread") -> Self:
        """Return a snapshot of one of the server's jobs."""
        attributes = plain(describe_job(job, job.printer.system.origin))
        return cls(
            id=job.id,
            name=attributes["job-name"],
            user=job.user,
            state=str(job.state),
            reasons=[reason for reason in attributes["job-state-reasons"] if reason != "none"],
            attributes=attributes,
            documents=[Document(document, server_thread) for document in job.documents],
        )

    def __repr__(self) -> str:
        return f"<Job {self.id} {self.name!r}: {self.state}>"


@dataclass(frozen=True, repr=False)
class Request:
    """A request as it arrived, with its response. It does not change afterwards.

    `str()` gives both in decoded form, without passwords.
    """

    operation: str
    """The operation, such as `Print-Job`. It is empty if the request was too broken to say."""
    attributes: dict[str, Any]
    """The attributes of all its groups, as plain values, whether or not the printer supports them."""
    headers: dict[str, str]
    """The HTTP headers, by name in lower case."""
    user: str | None
    """Who the printer took the client to be. None if the request was refused before that."""
    tls: bool
    document_size: int
    """The octets of document data that the printer read, before decompression."""
    status: str | None
    """The IPP status, such as `successful-ok`. It is None if there is no IPP response, or none yet."""
    http_status: int | None
    """The HTTP status, or None if there is no answer, or none yet."""
    violations: list[Violation]
    message: Message | None
    """The request with its version, groups and tags, and without its document."""
    response: Message | None

    @classmethod
    def _of(cls, exchange: Exchange) -> Self:
        """Return a snapshot of one of the server's exchanges."""
        message = exchange.request and replace(exchange.request, data=b"")
        response = exchange.response
        groups = message.groups if message else []
        return cls(
            operation=Op.describe(message.code) if message else "",
            attributes=plain(attribute for group in groups for attribute in group.attributes()),
            headers=dict(exchange.http.headers),
            user=exchange.user,
            tls=exchange.http.secure,
            document_size=exchange.document_size,
            status=Status.describe(response.code) if response else None,
            http_status=exchange.http_status and int(exchange.http_status),
            violations=list(exchange.violations),
            message=message,
            response=response,
        )

    def __repr__(self) -> str:
        return f"<Request {self.operation or 'that is not IPP'}: {self._outcome}>"

    def __str__(self) -> str:
        lines = [f"> {line}" for line in self._request_lines()]
        lines += [f"! {violation}" for violation in self.violations]
        lines.append(f"< {self._outcome}")
        if self.response:
            lines += [f"< {line}" for line in _group_lines(self.response, _LONGEST_GROUP)]
        return "\n".join(map(escaped, lines))

    @property
    def _outcome(self) -> str:
        """The IPP status, or else the HTTP status, or else `no answer`."""
        return self.status or (f"HTTP {self.http_status}" if self.http_status else "no answer")

    def _request_lines(self) -> Iterator[str]:
        """Yield the lines that show the request in a transcript."""
        if not self.message:
            yield "a request that is not IPP"
            return
        major, minor = self.message.version
        yield f"{self.operation} (IPP/{major}.{minor}, request-id {self.message.request_id})"
        yield from _group_lines(self.message, None)
        if self.document_size:
            yield f"  {self.document_size:,} octets of document"


def _group_lines(message: Message, most: int | None) -> Iterator[str]:
    """Yield the lines that show a message's groups, with at most `most` attributes of each."""
    for group in without_passwords(message).groups:
        yield f"  {GroupTag.describe(group.tag)}"
        attributes = list(group.attributes())
        for each in attributes[:most]:
            yield f"    {each.name} ({Tag.describe(each.tag)}) = {format_attribute(each)}"
        if most and len(attributes) > most:
            yield f"    and {len(attributes) - most} more"


def plain(attributes: Iterable[Attribute]) -> dict[str, Any]:
    """Return attributes as a dictionary of plain Python values.

    An enum becomes its name, a collection a `dict`, and `no-value` None. Of two attributes with one name, the first is
    kept.
    """
    result: dict[str, Any] = {}
    for attribute in attributes:
        values = [_plain_value(attribute.name, tag, value) for tag, value in attribute.items()]
        result.setdefault(attribute.name, values if isinstance(attribute.value, list) else values[0])
    return result


def _plain_value(name: str, tag: int, value: Any) -> Any:
    """Return one value of an attribute as a plain Python value."""
    if isinstance(value, Attributes):
        return plain(value.attributes())
    if isinstance(value, OutOfBand):
        return None if value is OutOfBand.NO_VALUE else value
    if tag == Tag.ENUM:
        return registry.enum_names(name).get(value, value)
    return str(value) if isinstance(value, str) else value
