"""From a document on port 9100 to a job, by the operations that an IPP client would use and under their rules."""

import math
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

import trio

from ippserve import formats, operations
from ippserve.inbound.socket import environment
from ippserve.inbound.socket.interpreter import Interpreter
from ippserve.ipp import Group, GroupTag, IPPError, Message, Op, Status
from ippserve.ipp.message import operation_group
from ippserve.ipp.values import clipped
from ippserve.model import Document, Job, Printer
from ippserve.operations import Components
from ippserve.operations.document_data import check_size
from ippserve.operations.targets import find_job
from ippserve.transport import Request
from ippserve.transport.messages import Authority

_NAME_LENGTH = 255
_RETRY_SECONDS = 0.1


def obstacle(components: Components, printer: Printer) -> str | None:
    """What the queue demands that the Socket API has no way to give."""
    if components.settings.encryption in ("always", "required"):
        return "TLS"
    return "a password" if components.system.access.needs_password or printer.access.needs_password else None


def _version_of(printer: Printer) -> tuple[int, int] | None:
    """Return the latest version of IPP that the printer lists."""
    listed = (str(each).partition(".") for each in printer.attributes.all("ipp-versions-supported"))
    versions = [(int(major), int(minor)) for major, _, minor in listed if major.isdecimal() and minor.isdecimal()]
    return max(versions, default=None)


@dataclass
class Submission:
    """One document, with what PJL has said of it."""

    components: Components
    printer: Printer
    pjl: Interpreter
    peer: str
    local: Authority
    head: bytes
    receive_some: Callable[[], Awaitable[bytes]]
    """The next piece after `head`, or `b""` at the document's end."""

    async def submit(self) -> Job:
        """The job, once it is on disk. Raises `IPPError` and `BrokenRequest`."""
        if needed := obstacle(self.components, self.printer):
            raise IPPError(Status.CLIENT_ERROR_FORBIDDEN, f"The queue takes no job without {needed}.")
        format = formats.sniff(self.head)
        if format in (None, formats.TEXT):
            format = self.pjl.entered_format or format
        if format is None and self.printer.simulates:
            return await self.abort(formats.UNKNOWN, "The document is in no format that can be detected.")
        # Whether a device's own language is what looks like text is for Print-Job to judge.
        declared = None if format == formats.TEXT and not self.printer.simulates else format
        try:
            return await self._perform(Op.PRINT_JOB, declared)
        except IPPError as error:
            if error.status != Status.CLIENT_ERROR_DOCUMENT_FORMAT_NOT_SUPPORTED or not self.head:
                raise
            return await self.abort(format or formats.UNKNOWN, error.message)

    async def abort(self, format: str, cause: str) -> Job:
        """A sender cannot be told to try another format, so this becomes a failed job that shows what arrived."""
        await self._request(Op.VALIDATE_JOB)
        self.printer.check_accepts_job()
        limit = self.components.settings.max_document_size
        async with self.components.store.spool.upload() as upload:
            while piece := await self._read():
                check_size(upload.size + len(piece), limit)
                await upload.write(piece)
            job = await self._perform(Op.CREATE_JOB)
            file = await upload.keep(str(self.printer), job.id, job.details["job-name"], formats.extension(format))
            job.add_document(Document(job, format, upload.size, file, job.clock.now()))
            job.abort(cause, "unsupported-document-format")
        await self.components.store.flush()
        return job

    async def _perform(self, op: Op, format: str | None = None) -> Job:
        """Create the job. A printer that takes one job at a time keeps the sender waiting, as a real one does."""
        deadline = trio.current_time() + (self.components.settings.timeout or math.inf)
        while True:
            try:
                response = await self._request(op, format)
            except IPPError as error:
                is_unread = bool(self.head) or op != Op.PRINT_JOB
                if error.status != Status.SERVER_ERROR_BUSY or not is_unread or trio.current_time() >= deadline:
                    raise
                await self._wait_for_change(deadline)
            else:
                return await find_job(self.components, response.group(GroupTag.JOB)["job-id"], self.printer)

    async def _wait_for_change(self, deadline: float) -> None:
        with trio.move_on_at(deadline) as scope, self.printer.system.events.listening(lambda event: scope.cancel()):
            # The job that made it busy may have finished already.
            await trio.sleep(math.inf if self.printer.jobs else _RETRY_SECONDS)

    async def _request(self, op: Op, format: str | None = None) -> Message:
        variables, path = self.pjl.variables, quote(self.printer.path)
        given: dict[str, Any] = {
            "printer-uri": f"ipp://{self.local}{path}",
            "requesting-user-name": clipped(variables.get("USERNAME", ""), _NAME_LENGTH),
            "job-name": clipped(self.pjl.job_name or "", _NAME_LENGTH),
            "job-password": variables.get("HOLDKEY"),
            "document-format": format,
        }
        operation = operation_group({name: value for name, value in given.items() if value})
        request = Message(op, [operation, Group(GroupTag.JOB, environment.ticket(variables))])
        request.version = _version_of(self.printer) or request.version
        # The port has no way to say that a connection is relayed, so loopback makes nobody an administrator here.
        headers = {"forwarded": "for=unknown"}
        http = Request("POST", path, headers, self.peer, self.local, self._read, trio.sleep_forever, secure=False)
        response = await operations.perform(self.components, http, request)
        if response.code >= Status.CLIENT_ERROR_BAD_REQUEST:
            raise IPPError(response.code, response.operation.get("status-message", ""))
        return response

    async def _read(self) -> bytes:
        head, self.head = self.head, b""
        return head or await self.receive_some()
