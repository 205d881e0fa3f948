"""Makes a job of a document that did not arrive as IPP, under the same rules as Print-Job.

Every inbound protocol, and the web page's form, submits its jobs here. The request goes through the checks, the
queue's policy and the handler that an IPP client's would, so no way in can miss a rule.
"""

import math
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import trio

from ippserve import formats
from ippserve.auth.roles import Requester
from ippserve.ipp import Attributes, Group, GroupTag, IPPError, Message, Op, Status
from ippserve.ipp.message import operation_group
from ippserve.ipp.values import clipped
from ippserve.model import Document, Job, Printer
from ippserve.operations.call import Components
from ippserve.operations.dispatch import perform_for
from ippserve.operations.document_data import check_size
from ippserve.operations.targets import find_job

Stream = Callable[[], Awaitable[bytes]]
"""Returns the next piece of a document, or `b""` at its end. It raises `BrokenRequest` if the rest will never come."""

MAX_NAME_LENGTH = 255
_RETRY_SECONDS = 0.1


@dataclass(frozen=True)
class JobTicket:
    """What the sender has said about a job. Whatever is left out gets the queue's default."""

    options: Mapping[str, Any] | Attributes = field(default_factory=dict)
    """The Job Template attributes, such as `{"copies": 2}`."""
    job_name: str | None = None
    document_name: str | None = None
    document_format: str | None = None
    """The media type. Without one, the format is detected from the data."""
    pin: str | None = None
    """The `job-password`, which holds the job until it is given again."""
    fidelity: bool = False
    """Whether an option that the queue does not support refuses the job, instead of being ignored with a warning."""
    user_uri: str | None = None
    """The `requesting-user-uri`, which the job keeps as `job-originating-user-uri`."""
    warnings: tuple[str, ...] = ()
    """A sentence for each thing that the sender asked for and will not get. The job completes with warnings."""


async def submit(
    components: Components,
    printer: Printer,
    requester: Requester,
    ticket: JobTicket,
    stream: Stream,
    *,
    is_encrypted: bool = False,
    wait_if_busy: bool = False,
) -> Job:
    """Print the document in `stream`, and return its job once both are on disk.

    The requester has only the rights that it states, so `Requester(name, peer)` is an ordinary user, even on
    loopback. `is_encrypted` says that the document comes over TLS. With `wait_if_busy`, a printer that takes one job
    at a time keeps the sender waiting, as a real one does, for as long as `Timeout` allows.

    Raises `IPPError` if Print-Job would be refused, and passes on a `BrokenRequest` from the stream.
    """
    _check_demands(components, printer, requester, is_encrypted=is_encrypted)
    return await _create_job(components, printer, requester, Op.PRINT_JOB, ticket, stream, wait_if_busy=wait_if_busy)


async def keep_unprintable(
    components: Components, printer: Printer, requester: Requester, ticket: JobTicket, stream: Stream, cause: str
) -> Job:
    """Store a document whose format cannot be printed as an aborted job, which shows what arrived.

    This is for a protocol that cannot tell its sender to try another format. Raises as `submit` does, or `StoreError`.
    """
    _check_demands(components, printer, requester, is_encrypted=False)
    format = ticket.document_format or formats.UNKNOWN
    ticket = replace(ticket, document_format=None)
    await perform_for(components, requester, _request(printer, requester, Op.VALIDATE_JOB, ticket), _no_document)
    printer.check_accepts_job(requester.name)
    async with components.store.spool.upload() as upload:
        while piece := await stream():
            check_size(upload.size + len(piece), components.settings.max_document_size)
            await upload.write(piece)
        job = await _create_job(components, printer, requester, Op.CREATE_JOB, ticket, _no_document, wait_if_busy=True)
        file = await upload.commit(str(printer), job.id, job.details["job-name"], formats.extension(format))
        job.add_document(Document(job, format, upload.size, file, job.clock.now()))
        job.abort(cause, "unsupported-document-format")
    await components.store.flush()
    return job


async def cancel(components: Components, requester: Requester, job: Job) -> None:
    """Cancel a job under the rules of Cancel-Job. Raises `IPPError`."""
    request = _request(job.printer, requester, Op.CANCEL_JOB, JobTicket())
    request.operation["job-id"] = job.id
    await perform_for(components, requester, Message(Op.CANCEL_JOB, request.groups[:1], version=(1, 1)), _no_document)


def unmet_demand(
    components: Components, printer: Printer, *, is_encrypted: bool = False, is_authenticated: bool = False
) -> str | None:
    """Return "TLS" or "a password" if the queue takes no job without it and the sender lacks it, or else None."""
    if components.settings.encryption in ("always", "required") and not is_encrypted:
        return "TLS"
    needs_password = components.system.access.needs_password or printer.access.needs_password
    return "a password" if needs_password and not is_authenticated else None


def _check_demands(components: Components, printer: Printer, requester: Requester, *, is_encrypted: bool) -> None:
    """Refuse a sender who lacks the TLS or the password that an IPP client would be asked for."""
    demand = unmet_demand(components, printer, is_encrypted=is_encrypted, is_authenticated=requester.is_authenticated)
    if demand:
        raise IPPError(Status.CLIENT_ERROR_FORBIDDEN, f"The queue takes no job without {demand}.")


async def _create_job(
    components: Components,
    printer: Printer,
    requester: Requester,
    op: Op,
    ticket: JobTicket,
    stream: Stream,
    *,
    wait_if_busy: bool,
) -> Job:
    """Perform Print-Job or Create-Job, and return the job. It can be tried again only while the stream is unread."""
    deadline = trio.current_time() + (components.settings.timeout or math.inf)
    is_unread = True

    async def receive_some() -> bytes:
        nonlocal is_unread
        is_unread = False
        return await stream()

    while True:
        try:
            request = _request(printer, requester, op, ticket)
            reply = await perform_for(components, requester, request, receive_some, ticket.warnings)
        except IPPError as error:
            may_retry = wait_if_busy and is_unread and trio.current_time() < deadline
            if error.status != Status.SERVER_ERROR_BUSY or not may_retry:
                raise
            await _wait_for_event(printer, deadline)
        else:
            return await find_job(components, reply.group(GroupTag.JOB)["job-id"], printer)


async def _wait_for_event(printer: Printer, deadline: float) -> None:
    with trio.move_on_at(deadline) as scope, printer.system.events.listening(lambda event: scope.cancel()):
        # The job that made the printer busy may have finished already.
        await trio.sleep(math.inf if printer.jobs else _RETRY_SECONDS)


def _request(printer: Printer, requester: Requester, op: Op, ticket: JobTicket) -> Message:
    """Return the IPP request that stands for a ticket. It is in IPP/1.1, which every queue takes."""
    given = {
        "printer-uri": printer.system.origin.ipp(printer.path),
        "requesting-user-name": requester.name,
        "requesting-user-uri": ticket.user_uri,
        "job-name": clipped(ticket.job_name or "", MAX_NAME_LENGTH),
        "document-name": clipped(ticket.document_name or "", MAX_NAME_LENGTH),
        "job-password": ticket.pin,
        "document-format": ticket.document_format,
        "ipp-attribute-fidelity": ticket.fidelity,
    }
    operation = operation_group({name: value for name, value in given.items() if value})
    return Message(op, [operation, Group(GroupTag.JOB, ticket.options)], version=(1, 1))


async def _no_document() -> bytes:
    return b""
