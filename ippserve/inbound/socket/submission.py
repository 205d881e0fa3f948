"""Turns a document on port 9100, and what PJL has said about it, into a job."""

from dataclasses import replace

from ippserve import formats
from ippserve.auth.roles import Requester
from ippserve.inbound.socket.pjl import Interpreter, job_options
from ippserve.ipp import IPPError, Status
from ippserve.ipp.values import clipped
from ippserve.model import Job, Printer
from ippserve.operations import Components
from ippserve.operations.submit import MAX_NAME_LENGTH, JobTicket, Stream, keep_unprintable, submit


class Submission:
    """Submits one document. `head` is the part that has been read already, and `rest` gives what follows it."""

    def __init__(
        self, components: Components, printer: Printer, pjl: Interpreter, peer: str, head: bytes, rest: Stream
    ) -> None:
        self._components = components
        self._printer = printer
        self._entered_format = pjl.entered_format
        self._head = head
        self._rest = rest
        # The port cannot tell that a connection is relayed, so loopback makes nobody an administrator here.
        user = clipped(pjl.variables.get("USERNAME", ""), MAX_NAME_LENGTH)
        self._requester = Requester(user or "anonymous", peer)
        options = job_options(pjl.variables)
        self._ticket = JobTicket(options, job_name=pjl.job_name, pin=pjl.variables.get("HOLDKEY"))

    async def submit(self) -> Job:
        """Print the document, and return its job once that is on disk. Raises `IPPError` and `BrokenRequest`."""
        printer = self._printer
        format = formats.sniff(self._head)
        if format in (None, formats.TEXT):
            format = self._entered_format or format
        if format is None and printer.simulates:
            return await self.abort(formats.UNKNOWN, "The document is in no format that can be detected.")
        # What looks like text may be a device's own language, which is for Print-Job to judge.
        # So is PCLm, which may be taken as PDF.
        is_open = format == formats.PCLM or (format == formats.TEXT and not printer.simulates)
        declared = None if is_open else format
        ticket = replace(self._ticket, document_format=declared)
        try:
            return await submit(self._components, printer, self._requester, ticket, self._read, wait_if_busy=True)
        except IPPError as error:
            if error.status != Status.CLIENT_ERROR_DOCUMENT_FORMAT_NOT_SUPPORTED or not self._head:
                raise
            return await self.abort(format or formats.UNKNOWN, error.message)

    async def abort(self, format: str, cause: str) -> Job:
        """Keep the document as a failed job, since this port has no way to ask the sender for another format."""
        ticket = replace(self._ticket, document_format=format)
        return await keep_unprintable(self._components, self._printer, self._requester, ticket, self._read, cause)

    async def _read(self) -> bytes:
        head, self._head = self._head, b""
        return head or await self._rest()
