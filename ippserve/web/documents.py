"""Serves what was printed: each document as a download, and its pages as pictures."""

from http import HTTPStatus
from pathlib import Path
from typing import NamedTuple

import trio

from ippserve import formats
from ippserve.ipp import Attributes, IPPError, Status
from ippserve.model import Document, Job
from ippserve.model.description import describe_document
from ippserve.model.job_holds import NEEDS_PIN
from ippserve.operations import Components
from ippserve.operations.targets import not_found
from ippserve.transform import DocumentError
from ippserve.transport import Response
from ippserve.web.visit import Visit

_SMALL, _LARGE = 480, 1600
"""Pixels to the longer edge of a picture."""
_DPI = 200
_MAX_COUNTS = 256
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; sandbox",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "private, no-cache",
}


class DocumentView(NamedTuple):
    """A document as a job's page shows it."""

    number: int
    attributes: Attributes
    size: int | None = None
    """None unless it can be downloaded."""
    pages: int = 0
    note: str = ""
    """Why it has no pictures."""


class Documents:
    """Serves the documents of jobs to the visitors who may see them."""

    def __init__(self, components: Components) -> None:
        self._components = components
        self._page_counts: dict[str, int | str] = {}
        """By UUID, the number of pages, or why there is none."""
        self._one_worker = trio.Lock()
        """Pictures use one worker at a time, which leaves the others for printing."""

    async def describe(self, visit: Visit, document: Document) -> DocumentView:
        """Return what a job's page shows this visitor of a document."""
        everything = describe_document(document, visit.origin)
        visible = self._components.privacy.visible("document", everything, visit.requester, document.user)
        shown = DocumentView(document.number, Attributes(visible))
        try:
            path = await self._file_of(visit, document)
        except IPPError as error:
            return shown._replace(note=error.message)
        count = await self._page_count(document, path)
        if isinstance(count, str):
            return shown._replace(size=document.size, note=count)
        return shown._replace(size=document.size, pages=count)

    async def download(self, visit: Visit, job_id: int, number: int) -> Response:
        """Send a document as an attachment.

        It never goes as its own type, since a browser would run some types as part of this site.
        """
        document = await _find_document(visit, job_id, number)
        path = await self._file_of(visit, document)
        name = f"job-{job_id}-{number}.{formats.extension(document.format)}"
        headers = _HEADERS | {"Content-Disposition": f'attachment; filename="{name}"'}
        try:
            file = await trio.to_thread.run_sync(lambda: path.open("rb"))
        except FileNotFoundError:
            raise _gone_error() from None
        return Response(HTTPStatus.OK, b"", formats.UNKNOWN, headers, file=file)

    async def text(self, visit: Visit, job_id: int, number: int) -> Response:
        """Send the text of a document, with a form feed between pages. Images and rasters have none."""
        document = await _find_document(visit, job_id, number)
        path = await self._file_of(visit, document)
        if not formats.is_readable(document.format):
            message = f"The pages of {document.format} cannot be read."
            raise IPPError(Status.CLIENT_ERROR_DOCUMENT_FORMAT_NOT_SUPPORTED, message)
        charset = document.details.first("document-charset")
        try:
            async with self._one_worker:
                pages = await self._components.workers.read_text(
                    path, document.format, password=document.password, charset=charset
                )
        except DocumentError as error:
            raise IPPError(Status.CLIENT_ERROR_DOCUMENT_FORMAT_ERROR, error.message) from None
        text = "\f".join(pages) if any(pages) else ""
        return Response(HTTPStatus.OK, text.encode(errors="replace"), "text/plain; charset=utf-8", dict(_HEADERS))

    async def picture(self, visit: Visit, job_id: int, number: int, page: int) -> Response:
        """Send one page of a document as a PNG."""
        document = await _find_document(visit, job_id, number)
        path = await self._file_of(visit, document)
        count = await self._page_count(document, path)
        if isinstance(count, str) or page > count:
            raise not_found(f"picture of page {page}")
        headers = _HEADERS | {"ETag": f'"{document.uuid}"'}
        if visit.http.headers.get("if-none-match") == headers["ETag"]:
            return Response(HTTPStatus.NOT_MODIFIED, headers=headers)
        async with self._one_worker, self._components.store.spool.scratch() as picture:
            try:
                await self._components.workers.draw_page(
                    path,
                    document.format,
                    page,
                    picture,
                    dpi=_DPI,
                    longest=_SMALL if "small" in visit.query else _LARGE,
                    password=document.password,
                    charset=document.details.first("document-charset"),
                )
            except DocumentError as error:
                raise IPPError(Status.CLIENT_ERROR_DOCUMENT_FORMAT_ERROR, error.message) from None
            return Response(HTTPStatus.OK, await trio.Path(picture).read_bytes(), "image/png", headers)

    async def _file_of(self, visit: Visit, document: Document) -> Path:
        """Return the document's file. Raises `IPPError` unless the visitor may see it and it is still there."""
        job = document.job
        is_in_scope = visit.is_in_scope(self._components.settings.document_privacy_scope, job.user)
        if not is_in_scope or visit.requester.is_barred_from(job):
            raise IPPError(Status.CLIENT_ERROR_NOT_AUTHORIZED, "The document is private.")
        if _is_locked(visit, job):
            raise IPPError(Status.CLIENT_ERROR_NOT_AUTHORIZED, "The document is protected by a PIN.")
        path = self._components.store.spool.directory / document.file
        if (job.is_finished and not job.has_documents) or not await trio.Path(path).is_file():
            raise _gone_error()
        return path

    async def _page_count(self, document: Document, path: Path) -> int | str:
        """Return the number of pages in a document, or a message that says why they cannot be counted."""
        if not formats.is_readable(document.format):
            return "Its format cannot be drawn."
        count = self._page_counts.get(document.uuid)
        if count is None:
            charset = document.details.first("document-charset")
            try:
                async with self._one_worker:
                    count = await self._components.workers.count_pages(
                        path, document.format, document.password, charset
                    )
            except DocumentError as error:
                count = error.message
            if len(self._page_counts) >= _MAX_COUNTS:
                self._page_counts.clear()
            self._page_counts[document.uuid] = count
        return count


async def _find_document(visit: Visit, job_id: int, number: int) -> Document:
    """Return a document of a job that the visitor may read. Raises `IPPError`."""
    job, _ = await visit.job(job_id)
    if number > len(job.documents):
        raise not_found(f"document {number} in job {job_id}")
    return job.documents[number - 1]


def _is_locked(visit: Visit, job: Job) -> bool:
    """Return whether a job's PIN keeps this visitor from its documents.

    As for Release-Job, only a password stands in for a PIN. Once the PIN is given an operator needs neither.
    """
    requester = visit.requester
    if not job.pin or (requester.is_authenticated and visit.is_in_scope("default", job.user)):
        return False
    return not requester.is_operator or NEEDS_PIN in job.reasons or job.started_at is None


def _gone_error() -> IPPError:
    return IPPError(Status.CLIENT_ERROR_GONE, "The document is no longer kept (RetainDocuments).")
