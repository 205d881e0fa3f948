"""Print-Job, Create-Job, Send-Document and the other operations that create a job or give it documents."""

from contextlib import AsyncExitStack
from operator import attrgetter
from pathlib import PurePath

from ippserve import formats
from ippserve.auth.roles import Role
from ippserve.ipp import Attribute, Attributes, GroupTag, IPPError, Localized, Op, Status, Tag
from ippserve.model import Document, Job, Printer
from ippserve.model.description import describe_document
from ippserve.model.description.jobs import JOB_STATUS
from ippserve.model.description.tables import compute_attributes
from ippserve.operations.call import Call
from ippserve.operations.cups.page_sets import page_set_of
from ippserve.operations.document_data import DOCUMENT_ATTRIBUTES, check_document, declared_format, receive_document
from ippserve.operations.handlers.subscription import subscribe_all
from ippserve.operations.job_ticket import (
    JOB_ATTRIBUTES,
    apply_document_options,
    check_mandatory,
    check_options_for_format,
    checked_client_info,
    document_ticket,
    job_ticket,
    pin_of,
    warn_of_ignored_options,
)
from ippserve.operations.table import operation
from ippserve.store import StoreError

_CREATE_JOB_TAKES = (*JOB_ATTRIBUTES, "client-info", "document-metadata")
_PRINT_JOB_TAKES = _CREATE_JOB_TAKES + DOCUMENT_ATTRIBUTES
_SEND_DOCUMENT_TAKES = (*DOCUMENT_ATTRIBUTES, "ipp-attribute-fidelity", "resource-ids")
_JOB_IN_RESPONSE = (
    "job-id",
    "job-uri",
    "job-uuid",
    "job-printer-uri",
    "job-state",
    "job-state-reasons",
    "job-state-message",
    "number-of-intervening-jobs",
)
_DOCUMENT_IN_RESPONSE = frozenset({"document-number", "document-state", "document-state-reasons"})
_DEFAULT_DETAILS = Attributes(
    {
        "job-name": "Untitled",
        "job-message-from-operator": "",
        "attributes-charset": "utf-8",
        "attributes-natural-language": "en",
    }
)
_NOT_RESUBMITTED = ("job-hold-until", "job-hold-until-time", "proof-print")


@operation(Op.PRINT_JOB, "RFC 8011 4.2.1", target=Printer, role=Role.USER, takes=_PRINT_JOB_TAKES)
@operation(
    Op.PRINT_URI, "RFC 8011 4.2.2", target=Printer, role=Role.USER, requires=("document-uri",), takes=_PRINT_JOB_TAKES
)
async def print_job(call: Call[Printer]) -> None:
    """Create a job with one document. The job exists only once the document has arrived whole."""
    call.target.check_accepts_job(call.requester.name)
    check_document(call)
    ticket = _checked_ticket(call)
    document_options, document_details = document_ticket(call)
    async with call.components.store.spool.upload() as upload:
        received = await receive_document(call, upload)
        if received.is_empty:
            raise IPPError(Status.CLIENT_ERROR_BAD_REQUEST, "The document is empty.")
        received.format()  # This refuses a format that is not supported, before a job id is used.
        job = _new_job(call, ticket)
        _note_compression(call, job)
        document = await received.make_document(job, document_options, document_details)
        job.documents.append(await apply_document_options(call, document))
        await _enqueue(call, job, incoming=False)


@operation(Op.VALIDATE_JOB, "RFC 8011 4.2.3", target=Printer, role=Role.USER, takes=_PRINT_JOB_TAKES)
def validate_job(call: Call[Printer]) -> None:
    """Check a request as Print-Job would, even if the printer accepts no jobs (RFC 3998 section 3.1.1)."""
    check_document(call)
    job = Job(call.printer, 0, call.requester.name, _checked_ticket(call), Attributes(), 0, 0)
    call.policy.prepare_job(call, job)
    checked_client_info(call)
    format = declared_format(call)
    if format != formats.UNKNOWN:
        check_options_for_format(call, Document(job, format, 0, "", 0))
    subscribe_all(call, job_id=0, only_validate=True)


@operation(Op.VALIDATE_DOCUMENT, "PWG 5100.13", target=Printer, role=Role.USER, takes=_SEND_DOCUMENT_TAKES)
def validate_document(call: Call[Printer]) -> None:
    """Check a document's attributes as Send-Document would."""
    check_document(call)
    document_ticket(call)


@operation(Op.CREATE_JOB, "RFC 8011 4.2.4", target=Printer, role=Role.USER, takes=_CREATE_JOB_TAKES)
async def create_job(call: Call[Printer]) -> None:
    """Create a job that waits for its documents."""
    call.printer.check_accepts_job(call.requester.name)
    await _enqueue(call, _new_job(call, _checked_ticket(call)), incoming=True)


@operation(
    Op.SEND_DOCUMENT,
    "RFC 8011 4.3.1",
    target=Job,
    role=Role.OWNER,
    requires=("last-document",),
    takes=_SEND_DOCUMENT_TAKES,
)
@operation(
    Op.SEND_URI,
    "RFC 8011 4.3.2",
    target=Job,
    role=Role.OWNER,
    requires=("last-document", "document-uri"),
    takes=_SEND_DOCUMENT_TAKES,
)
async def send_document(call: Call[Job]) -> None:
    """Add a document to a job.

    The last document may be empty, and then only closes the job. Some clients give the job's ticket only here.
    """
    job, is_last = call.target, call.operation["last-document"]
    if "job-password" in call.request.operation and not job.pin:
        raise IPPError(Status.CLIENT_ERROR_BAD_REQUEST, "A job-password must come with Create-Job.")
    check_document(call)
    late_ticket = job_ticket(call)
    document_options, document_details = document_ticket(call)
    with job.receiving():
        async with call.components.store.spool.upload() as upload:
            received = await receive_document(call, upload)
            if received.is_empty and not is_last:
                raise IPPError(Status.CLIENT_ERROR_BAD_REQUEST, "The document is empty.")
            if not received.is_empty:
                if job.documents and not call.printer.attributes.first("multiple-document-jobs-supported"):
                    message = "The printer takes one document in a job."
                    raise IPPError(Status.SERVER_ERROR_MULTIPLE_DOCUMENT_JOBS_NOT_SUPPORTED, message)
                document = await received.make_document(job, document_options, document_details)
                document = await apply_document_options(call, document)
                _note_compression(call, job)
                job.add_document(document)
                call.reply.add(GroupTag.DOCUMENT, describe_document(document, call.origin, _DOCUMENT_IN_RESPONSE))
        if late_ticket:
            job.change(late_ticket, Attributes())
        if is_last:
            job.close()
    await _acknowledge(call, job)


@operation(Op.CLOSE_JOB, "PWG 5100.7", target=Job, role=Role.OWNER)
async def close_job(call: Call[Job]) -> None:
    """Mark a job as having all of its documents, so that it can print."""
    call.target.close()
    await _acknowledge(call, call.target)


@operation(Op.RESUBMIT_JOB, "PWG 5100.7", target=Job, role=Role.OWNER, takes=_CREATE_JOB_TAKES)
@operation(Op.REPROCESS_JOB, "RFC 3998 4.1", target=Job, role=Role.OWNER, takes=("job-hold-until",))
async def resubmit_job(call: Call[Job]) -> None:
    """Create a new job with copies of an earlier one's documents, and its ticket as the request changes it."""
    original = call.target
    original.check_has_documents()
    call.printer.check_accepts_job(original.user)
    base = Attributes(each for each in original.ticket.attributes() if each.name not in _NOT_RESUBMITTED)
    job = _new_job(call, job_ticket(call, base))
    job.user, job.pin = original.user, job.pin or original.pin
    job.details["job-name"] = call.operation.get("job-name") or original.details["job-name"]
    for name in {"compression-supplied", "document-metadata"}.intersection(original.details):
        job.details.setdefault(name, original.details[name])
    restriction = original.restriction
    if restriction:
        job.details.put(*original.details.named(restriction.details))
    async with AsyncExitStack() as uploads:
        for document in [each for each in original.documents if not each.is_withdrawn]:
            upload = await uploads.enter_async_context(call.components.store.spool.upload())
            await upload.copy(document.file)
            extension = PurePath(document.file).suffix.lstrip(".")
            file = await upload.commit(str(job.printer), job.id, job.details["job-name"], extension)
            details, ticket = Attributes(document.details), Attributes(document.ticket)
            copy = Document(job, document.format, upload.size, file, job.created_at, details, ticket, document.password)
            job.documents.append(copy)
        await _enqueue(call, job, incoming=False)


def _checked_ticket(call: Call[Printer]) -> Attributes:
    """Return the ticket for a new job, having checked the mandatory attributes and the PIN too."""
    ticket = job_ticket(call)
    check_mandatory(call, ticket)
    pin_of(call)
    return ticket


def _new_job(call: Call[object], ticket: Attributes) -> Job:
    """Return a job that has its id, ticket and details from the request, and is not yet in the queue."""
    operation = call.operation
    details = Attributes(_DEFAULT_DETAILS)
    name = operation.first("job-name") or operation.first("document-name")
    if name:
        details["job-name"] = name
    details.put(*call.as_sent("attributes-natural-language", "ipp-attribute-fidelity", "document-metadata"))
    charset = operation.first("attributes-charset")
    if charset:
        details["attributes-charset"] = charset.lower()
    if isinstance(call.requester.name, Localized):
        details["job-originating-user-name"] = call.requester.name
    if call.components.settings.page_log:
        host = "localhost" if call.requester.peer in ("127.0.0.1", "::1") else call.requester.peer
        details.put(Attribute("job-originating-host-name", [host], Tag.NAME))
    client_info = checked_client_info(call)
    if client_info:
        details.put(client_info)
    user_uri = operation.get("requesting-user-uri")
    if user_uri:
        details["job-originating-user-uri"] = user_uri
    resource_ids = operation.all("resource-ids")
    if resource_ids:
        details["job-resource-ids"] = resource_ids
    job = call.system.new_job(call.printer, call.requester.name, ticket, details)
    job.pin = pin_of(call)
    job.details.put(*page_set_of(call))
    call.policy.prepare_job(call, job)
    return job


def _note_compression(call: Call[object], job: Job) -> None:
    """Record how the job's first document was compressed when it came (PWG 5100.7)."""
    job.details.setdefault("compression-supplied", call.operation.first("compression", "none"))


async def _enqueue(call: Call[object], job: Job, *, incoming: bool) -> None:
    """Queue a new job with its subscriptions, and acknowledge it. `incoming` means that documents will follow."""
    job.printer.check_accepts_job(job.user)
    subscribe_all(call, job_id=job.id)
    job.submit(incoming=incoming)
    await _acknowledge(call, job)


async def _acknowledge(call: Call[object], job: Job) -> None:
    """Wait until the job is on disk, and put its status in the reply. Abort the job if it cannot be stored."""
    warn_of_ignored_options(call, job)
    try:
        await call.components.store.flush()
    except StoreError:
        # The client gets an error, and may send the job again, so this one must not print.
        if not job.is_finished:
            job.abort("The job could not be stored.")
        raise
    call.reply.is_stored = True
    call.reply.add(
        GroupTag.JOB,
        call.filter_restricted(job.restriction, [*compute_attributes(JOB_STATUS, _JOB_IN_RESPONSE, job, call.origin)]),
    )
    call.reply.groups.sort(key=attrgetter("tag"))  # the job comes first (RFC 3995 section 11.1.3)
