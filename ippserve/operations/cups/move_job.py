"""CUPS-Move-Job, which `lpmove` sends: moves one job, or all of a queue's, to another queue."""

from ippserve.auth.roles import Role
from ippserve.ipp import Attributes, GroupTag, IPPError, JobState, Op, Status
from ippserve.model import Job, Printer
from ippserve.model.document import apply_changes
from ippserve.model.job import SUSPENDED
from ippserve.model.job_holds import HOLD_UNTIL
from ippserve.model.validation import find_conflicts, split_ticket
from ippserve.operations.call import STOP_SECONDS, Call, wait_until
from ippserve.operations.document_data import takes_format
from ippserve.operations.policy import policy_of
from ippserve.operations.table import operation
from ippserve.operations.targets import TARGETS, not_found
from ippserve.transport.http_messages import path_of

_DESTINATION = "job-printer-uri"


@operation(Op.CUPS_MOVE_JOB, "CUPS", target=object, role=Role.USER, takes=("job-uri", "job-id"))
async def cups_move_job(call: Call[object]) -> None:
    """Move a job for its owner or an operator, or a whole queue for an operator."""
    names_a_job = "job-uri" in call.operation or "job-id" in call.operation
    source, target = await TARGETS[Job if names_a_job else Printer].find(call.components, call.operation)
    assert isinstance(source, Printer)
    destination = _destination(call)
    if (source.access.needs_password or destination.access.needs_password) and not call.requester.is_authenticated:
        call = call._replace(requester=await call.authenticated())
    requester = call.requester
    requester.require(Role.OWNER if names_a_job else Role.OPERATOR, source, target, f"use {Op.CUPS_MOVE_JOB}")
    requester.require(Role.USER, destination, destination, f"move a job to {destination}")
    may_leave = policy_of(source).admits(requester, Op.CUPS_MOVE_JOB)
    if not (may_leave and policy_of(destination).takes_plain_jobs_from(requester)):
        requester.require(Role.ADMINISTRATOR, source, target, f"move a job from {source} to {destination}")

    if names_a_job:
        await _move(call, target, destination)
    else:
        await _move_all(call, source, destination)


def _destination(call: Call[object]) -> Printer:
    """Return the queue that the request's `job-printer-uri` names."""
    uri = call.group(GroupTag.JOB).first(_DESTINATION) or call.request.operation.first(_DESTINATION)
    if not isinstance(uri, str):
        raise IPPError(Status.CLIENT_ERROR_BAD_REQUEST, f"The request lacks the job attribute {_DESTINATION}.")
    call.reply.unsupported.pop(_DESTINATION, None)
    printer = call.system.printer_at(path_of(uri))
    if printer is None:
        raise not_found(f"printer at {path_of(uri)}")
    return printer


async def _move_all(call: Call[object], source: Printer, destination: Printer) -> None:
    """Move every job that can be moved, and then raise an error if any had to stay."""
    refusals: dict[int, IPPError] = {}
    # A job that is printing goes last, or the queue would start the next one in its place.
    for job in sorted(source.jobs.in_order(), key=lambda each: each in source.jobs.active):
        try:
            if job.printer is source and not job.is_finished:
                call.require_access(job, f"move job {job.id}")
                await _move(call, job, destination)
        except IPPError as refusal:
            refusals[job.id] = refusal
    if refusals:
        await call.components.store.flush()
        first = next(iter(refusals.values()))
        raise IPPError(first.status, f"{first.message} Jobs left on {source}: {', '.join(map(str, refusals))}.")


async def _move(call: Call[object], job: Job, destination: Printer) -> None:
    """Move one job, stopping it first if it is printing. Warn of options that are lost and of pages that may repeat."""
    job.check_can_move()
    if job.printer is destination:
        return
    _check_accepts(destination, job)
    # While the queue is still connecting, nothing of a job that has not been sent before has reached the device.
    is_connecting = "connecting-to-device" in job.printer.conditions and len(job.printer.jobs.active) == 1
    may_have_printed = any(
        document.is_being_sent
        or document.device_job
        or document.counts.impressions_completed
        or (document.started_at and not is_connecting)
        for document in job.unprinted()
    )
    source = job.printer
    if job.state == JobState.PROCESSING or job.has_output:
        await _stop(job)
        _check_accepts(destination, job)

    job.move_to(destination)
    if may_have_printed:
        job.warn_before_printing(f"The job had started on {source}, so some of it may print twice.")
    dropped = _drop_unsupported_options(job)
    if dropped:
        message = f"Job {job.id} was moved to {destination}, which does not support: {', '.join(dropped)}."
        job.warn_before_printing(message)
        call.reply.unsupported.update(dropped)
    job.rejoin_queue()


async def _stop(job: Job) -> None:
    """Stop a job that is printing, and wait until its output has let go of it. It is then pending."""
    if job.state == JobState.PROCESSING:
        job.suspend()
    try:
        await wait_until(lambda: not job.has_output, [job.changed], STOP_SECONDS)
    finally:
        if job.state == JobState.PROCESSING_STOPPED and SUSPENDED in job.reasons:
            job.resume()
    if job.has_output:
        raise IPPError(Status.SERVER_ERROR_BUSY, f"Job {job.id} did not stop printing in time, and was not moved.")


def _check_accepts(destination: Printer, job: Job) -> None:
    """Refuse a job that the queue would not have taken from a client."""
    if destination not in destination.system:
        raise not_found(f"printer at {destination.path}")
    destination.check_accepts_job()
    attributes, documents = destination.accepted_attributes, list(job.unprinted())
    for document in documents:
        if not takes_format(destination, document.format):
            message = f"Job {job.id} is {document.format}, which {destination} does not take."
            raise IPPError(Status.CLIENT_ERROR_DOCUMENT_FORMAT_NOT_SUPPORTED, message)
    if len(documents) > 1 and not attributes.first("multiple-document-jobs-supported"):
        message = f"Job {job.id} has several documents, and {destination} takes one in a job."
        raise IPPError(Status.SERVER_ERROR_MULTIPLE_DOCUMENT_JOBS_NOT_SUPPORTED, message)
    given = {*job.ticket, *job.details, *(["job-password"] if job.pin else [])}
    lacking = [name for name in attributes.all("printer-mandatory-job-attributes") if name not in given]
    if lacking:
        raise IPPError(Status.CLIENT_ERROR_NOT_POSSIBLE, f"{destination} takes no job without {', '.join(lacking)}.")
    if job.details.get("ipp-attribute-fidelity"):
        _, unsupported = split_ticket(job.ticket, attributes)
        unsupported.update(find_conflicts(job.ticket, attributes).conflicting)
        needed = [name for name in unsupported if name not in HOLD_UNTIL]
        if needed:
            message = f"Job {job.id} insists on {', '.join(needed)}, which {destination} does not support."
            raise IPPError(Status.CLIENT_ERROR_ATTRIBUTES_OR_VALUES_NOT_SUPPORTED, message, job.ticket.named(needed))


def _drop_unsupported_options(job: Job) -> Attributes:
    """Remove and return the options that the job's new queue cannot apply. A hold stays, whatever the queue."""
    printer, holds = job.printer, job.ticket.named(HOLD_UNTIL)
    job.ticket, dropped = split_ticket(job.ticket, printer.accepted_attributes)
    for hold in holds:
        job.ticket.put(hold)
        dropped.pop(hold.name, None)
    conflicting, substitutes = find_conflicts(job.ticket, printer.attributes)
    dropped.update(conflicting)
    if substitutes:
        apply_changes(job.ticket, substitutes)
    else:
        for name in conflicting:
            job.ticket.pop(name, None)
    for document in job.unprinted():
        document.ticket, unsupported = split_ticket(document.ticket, printer.accepted_attributes, "document-template")
        dropped.update(unsupported)
        # The output leaves these out by itself, and the job's other documents may still need them.
        dropped.put(*(each for each in printer.unapplied(document) if each.name in (*job.ticket, *document.ticket)))
    return dropped
