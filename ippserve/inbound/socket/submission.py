"""Turns a document on port 9100, and what PJL has said about it, into a job."""

from dataclasses import dataclass, replace

from ippserve import formats
from ippserve.auth.roles import Requester
from ippserve.inbound.socket.pjl import Interpreter, job_options
from ippserve.ipp import IPPError, Status
from ippserve.ipp.registry import MAX_INTEGER
from ippserve.ipp.values import clipped
from ippserve.model import Job, Printer
from ippserve.operations import Components
from ippserve.operations.submit import MAX_NAME_LENGTH, JobTicket, Stream, keep_unprintable, submit


@dataclass(frozen=True)
class Envelope:
    """What a protocol around the data, such as LPD, has said about a job. Its user and names outweigh PJL's."""

    user: str | None = None
    user_uri: str | None = None
    job_name: str | None = None
    document_name: str | None = None
    format: str | None = None
    """The format of data that neither shows its own nor has one from PJL."""
    copies: int = 1
    warnings: tuple[str, ...] = ()


class Submission:
    """Submits one document. `head` is the part that has been read already, and `rest` gives what follows it."""

    def __init__(
        self,
        components: Components,
        printer: Printer,
        pjl: Interpreter,
        peer: str,
        head: bytes,
        rest: Stream,
        envelope: Envelope | None = None,
    ) -> None:
        envelope = envelope or Envelope()
        self._components = components
        self._printer = printer
        self._entered_format = pjl.entered_format or envelope.format
        self._head = head
        self._rest = rest
        # The port cannot tell that a connection is relayed, so loopback makes nobody an administrator here.
        user = envelope.user or clipped(pjl.variables.get("USERNAME", ""), MAX_NAME_LENGTH)
        self._requester = Requester(user or "anonymous", peer)
        options = job_options(pjl.variables)
        if envelope.copies > 1:
            options["copies"] = min(envelope.copies * options.get("copies", 1), MAX_INTEGER)
        self._ticket = JobTicket(
            options,
            job_name=envelope.job_name or pjl.job_name,
            document_name=envelope.document_name,
            pin=pjl.variables.get("HOLDKEY"),
            user_uri=envelope.user_uri,
            warnings=envelope.warnings,
        )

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
