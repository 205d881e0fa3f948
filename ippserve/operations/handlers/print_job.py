"""The operations that make a job and give it its documents."""

from contextlib import AsyncExitStack
from operator import attrgetter
from pathlib import PurePath

from ippserve import formats
from ippserve.auth.roles import Role
from ippserve.ipp import Attributes, GroupTag, IPPError, Localized, Op, Status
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
    check_mandatory,
    checked_client_info,
    document_ticket,
    job_ticket,
    pin_of,
    settle_document,
    settle_for_format,
    warn_of_ignored_options,
)
from ippserve.operations.table import operation
from ippserve.store import StoreError

_OF_JOB = (*JOB_ATTRIBUTES, "client-info", "document-metadata")
_WITH_DOCUMENT = _OF_JOB + DOCUMENT_ATTRIBUTES
_OF_DOCUMENT = (*DOCUMENT_ATTRIBUTES, "ipp-attribute-fidelity", "resource-ids")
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
_OF_EVERY_JOB = Attributes(
    {
        "job-name": "Untitled",
        "job-message-from-operator": "",
        "attributes-charset": "utf-8",
        "attributes-natural-language": "en",
    }
)
_ONLY_THE_FIRST_TIME = ("job-hold-until", "job-hold-until-time", "proof-print")


@operation(Op.PRINT_JOB, "RFC 8011 4.2.1", target=Printer, role=Role.USER, takes=_WITH_DOCUMENT)
@operation(
    Op.PRINT_URI, "RFC 8011 4.2.2", target=Printer, role=Role.USER, requires=("document-uri",), takes=_WITH_DOCUMENT
)
async def print_job(call: Call[Printer]) -> None:
    """The job exists only once its document is whole."""
    call.target.check_accepts_job()
    check_document(call)
    ticket, of_document = _checked_job(call), document_ticket(call)
    async with call.components.store.spool.upload() as upload:
        arrival = await receive_document(call, upload)
        if arrival.is_empty:
            raise IPPError(Status.CLIENT_ERROR_BAD_REQUEST, "The document is empty.")
        arrival.format()
        job = _new_job(call, ticket)
        _note_compression(call, job)
        job.documents.append(await settle_document(call, await arrival.keep(job, *of_document)))
        await _submit(call, job, incoming=False)


@operation(Op.VALIDATE_JOB, "RFC 8011 4.2.3", target=Printer, role=Role.USER, takes=_WITH_DOCUMENT)
def validate_job(call: Call[Printer]) -> None:
    """It is answered even when no job is accepted (RFC 3998 section 3.1.1)."""
    check_document(call)
    job = Job(call.printer, 0, call.requester.name, _checked_job(call), Attributes(), 0, 0)
    call.policy.prepare_job(call, job)
    checked_client_info(call)
    if (format := declared_format(call)) != formats.UNKNOWN:
        settle_for_format(call, Document(job, format, 0, "", 0))
    subscribe_all(call, job_id=0, only_validate=True)


@operation(Op.VALIDATE_DOCUMENT, "PWG 5100.13", target=Printer, role=Role.USER, takes=_OF_DOCUMENT)
def validate_document(call: Call[Printer]) -> None:
    check_document(call)
    document_ticket(call)


@operation(Op.CREATE_JOB, "RFC 8011 4.2.4", target=Printer, role=Role.USER, takes=_OF_JOB)
async def create_job(call: Call[Printer]) -> None:
    call.printer.check_accepts_job()
    await _submit(call, _new_job(call, _checked_job(call)), incoming=True)


@operation(
    Op.SEND_DOCUMENT, "RFC 8011 4.3.1", target=Job, role=Role.OWNER, requires=("last-document",), takes=_OF_DOCUMENT
)
@operation(
    Op.SEND_URI,
    "RFC 8011 4.3.2",
    target=Job,
    role=Role.OWNER,
    requires=("last-document", "document-uri"),
    takes=_OF_DOCUMENT,
)
async def send_document(call: Call[Job]) -> None:
    """The last document may be empty, and then only closes the job. Some clients give the job's ticket only here."""
    job, is_last = call.target, call.operation["last-document"]
    if "job-password" in call.request.operation and not job.pin:
        raise IPPError(Status.CLIENT_ERROR_BAD_REQUEST, "A job-password must come with Create-Job.")
    check_document(call)
    late_ticket, of_document = job_ticket(call), document_ticket(call)
    with job.receiving():
        async with call.components.store.spool.upload() as upload:
            arrival = await receive_document(call, upload)
            if arrival.is_empty and not is_last:
                raise IPPError(Status.CLIENT_ERROR_BAD_REQUEST, "The document is empty.")
            if not arrival.is_empty:
                if job.documents and not call.printer.attributes.first("multiple-document-jobs-supported"):
                    message = "The printer takes one document in a job."
                    raise IPPError(Status.SERVER_ERROR_MULTIPLE_DOCUMENT_JOBS_NOT_SUPPORTED, message)
                document = await settle_document(call, await arrival.keep(job, *of_document))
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
    call.target.close()
    await _acknowledge(call, call.target)


@operation(Op.RESUBMIT_JOB, "PWG 5100.7", target=Job, role=Role.OWNER, takes=_OF_JOB)
@operation(Op.REPROCESS_JOB, "RFC 3998 4.1", target=Job, role=Role.OWNER, takes=("job-hold-until",))
async def resubmit_job(call: Call[Job]) -> None:
    """A new job, with copies of an earlier one's documents, and its ticket under whatever the request changes."""
    original = call.target
    original.check_has_documents()
    call.printer.check_accepts_job()
    base = Attributes(each for each in original.ticket.attributes() if each.name not in _ONLY_THE_FIRST_TIME)
    job = _new_job(call, job_ticket(call, base))
    job.user, job.pin = original.user, job.pin or original.pin
    job.details["job-name"] = call.operation.get("job-name") or original.details["job-name"]
    for name in {"compression-supplied", "document-metadata"}.intersection(original.details):
        job.details.setdefault(name, original.details[name])
    if restriction := original.restriction:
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
        await _submit(call, job, incoming=False)


def _checked_job(call: Call[Printer]) -> Attributes:
    ticket = job_ticket(call)
    check_mandatory(call, ticket)
    pin_of(call)
    return ticket


def _new_job(call: Call[object], ticket: Attributes) -> Job:
    operation = call.operation
    details = Attributes(_OF_EVERY_JOB)
    if name := operation.first("job-name") or operation.first("document-name"):
        details["job-name"] = name
    details.put(*call.as_sent("attributes-natural-language", "ipp-attribute-fidelity", "document-metadata"))
    if charset := operation.first("attributes-charset"):
        details["attributes-charset"] = charset.lower()
    if isinstance(call.requester.name, Localized):
        details["job-originating-user-name"] = call.requester.name
    if client_info := checked_client_info(call):
        details.put(client_info)
    if user_uri := operation.get("requesting-user-uri"):
        details["job-originating-user-uri"] = user_uri
    if resource_ids := operation.all("resource-ids"):
        details["job-resource-ids"] = resource_ids
    job = call.system.new_job(call.printer, call.requester.name, ticket, details)
    job.pin = pin_of(call)
    job.details.put(*page_set_of(call))
    call.policy.prepare_job(call, job)
    return job


def _note_compression(call: Call[object], job: Job) -> None:
    """Record how the job's first document was compressed when it came (PWG 5100.7)."""
    job.details.setdefault("compression-supplied", call.operation.first("compression", "none"))


async def _submit(call: Call[object], job: Job, *, incoming: bool) -> None:
    job.printer.check_accepts_job()
    subscribe_all(call, job_id=job.id)
    job.submit(incoming=incoming)
    await _acknowledge(call, job)


async def _acknowledge(call: Call[object], job: Job) -> None:
    warn_of_ignored_options(call, job)
    try:
        await call.components.store.flush()
    except StoreError:
        # The client will be told that it failed, and may send it again, so this one must not print.
        if not job.is_finished:
            job.abort("The job could not be stored.")
        raise
    call.reply.is_stored = True
    call.reply.add(
        GroupTag.JOB,
        call.unsealed(job.restriction, [*compute_attributes(JOB_STATUS, _JOB_IN_RESPONSE, job, call.origin)]),
    )
    call.reply.groups.sort(key=attrgetter("tag"))  # the job comes first (RFC 3995 section 11.1.3)
