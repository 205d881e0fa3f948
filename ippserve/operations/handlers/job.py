"""The operations that list, change, cancel, hold, release and reorder jobs. `print_job.py` creates them."""

import heapq
import logging
from collections.abc import Callable
from datetime import datetime
from itertools import islice

from ippserve.auth.roles import Role
from ippserve.ipp import Attribute, Attributes, IPPError, JobState, Op, Status
from ippserve.ipp.states import FINISHED, UNFINISHED
from ippserve.model import Job, Printer, Service, settable
from ippserve.model.description.jobs import JOB_STATUS
from ippserve.model.document import apply_changes
from ippserve.model.job import Pin
from ippserve.model.job_holds import HELD_ON_CREATE, HOLD_UNTIL, NEEDS_PIN
from ippserve.model.validation import check_consistent, find_conflicts, split_supported
from ippserve.operations.call import STOP_SECONDS, Call, wait_until
from ippserve.operations.cups.queries import is_meant_for_cupsd, use_real_dates
from ippserve.operations.handlers.infra import device_uuid
from ippserve.operations.job_ticket import PIN_ATTRIBUTES, job_changes
from ippserve.operations.policy import policy_of
from ippserve.operations.table import operation
from ippserve.operations.targets import find_job
from ippserve.operations.violations import Violation
from ippserve.store import Store
from ippserve.store.database import Selection

log = logging.getLogger(__name__)

MESSAGES = ("message", "job-message-from-operator")
_WHICH_TO_CANCEL = ("job-ids", "my-jobs", "purge-jobs", *MESSAGES)
_PREDECESSOR = "predecessor-job-id"
_DEVICE = ("output-device", "output-device-uuid")
_JOB_FILTERS = ("which-jobs", "my-jobs", "job-ids", "first-job-id", "output-device-uuid")
# RFC 8011 section 4.2.6.1, PWG 5100.7 and PWG 5100.11.
_WHICH_JOBS: dict[str, tuple[JobState, ...]] = {
    **{state.label: (state,) for state in JobState},
    "not-completed": UNFINISHED,
    "completed": FINISHED,
    "all": tuple(JobState),
    "proof-print": tuple(JobState),
    "saved": FINISHED,
    "fetchable": (JobState.PROCESSING_STOPPED,),
}
_EXTRA_CONDITIONS: dict[str, Callable[[Job], bool]] = {
    "fetchable": lambda job: job.is_fetchable,
    "saved": lambda job: job.has_documents,
}
_WITH_ANY_OF = {
    "proof-print": ("proof-print",),
    "saved": ("job-retain-until", "job-retain-until-interval", "job-retain-until-time"),
}


@operation(Op.GET_JOB_ATTRIBUTES, "RFC 8011 4.3.4", target=Job, role=Role.USER, takes=("requested-attributes",))
def get_job_attributes(call: Call[Job]) -> None:
    """Describe one job."""
    call.show(call.target, call.requested("all"))
    if is_meant_for_cupsd(call):
        use_real_dates(call, call.target)


@operation(
    Op.GET_JOBS,
    "RFC 8011 4.2.6",
    target=Service,
    role=Role.USER,
    takes=("requested-attributes", "first-index", "limit", *_JOB_FILTERS),
)
async def get_jobs(call: Call[Service]) -> None:
    """List unfinished jobs in the order that they will print, then finished ones, the latest first.

    Sent to the system, it lists every printer's jobs. With CUPS's `first-job-id` they are in the order of their ids, so
    that a client can read them a page at a time.
    """
    which = call.operation.get("which-jobs", "all" if "job-ids" in call.operation else "not-completed")
    if which not in _WHICH_JOBS:
        status = Status.CLIENT_ERROR_ATTRIBUTES_OR_VALUES_NOT_SUPPORTED
        raise IPPError(status, f"which-jobs cannot be {which}.", call.as_sent("which-jobs"))
    store, page = call.components.store, call.page()
    printers = _target_printers(call)
    states, names = _WHICH_JOBS[which], _WITH_ANY_OF.get(which, ())
    user = call.requester.name if call.operation.get("my-jobs") else None
    device = device_uuid(call) if "output-device-uuid" in call.operation else None
    first_id = call.operation.get("first-job-id")
    count = page.stop if first_id is None else None

    def is_wanted(job: Job) -> bool:
        return (
            job.state in states
            and job.id >= (first_id or 0)
            and user in (None, job.user)
            and _EXTRA_CONDITIONS.get(which, bool)(job)
            and (not names or any(name in job.ticket for name in names))
            and (device is None or job.device == device or job.is_fetchable_by(device))
            # Selecting a job by its owner or its ticket would reveal what its restriction hides.
            and not ((user is not None or names) and call.requester.is_barred_from(job))
        )

    job_ids = call.operation.all("job-ids")
    if job_ids:
        found = [await store.job(job_id) for job_id in dict.fromkeys(job_ids)]
        jobs = [job for job in found if job and job.printer in printers]
    else:
        # These come first, or a job that finished while the history was read would be in neither list.
        queues = [printer.jobs.in_order() for printer in printers if states[0] not in FINISHED]
        waiting = heapq.merge(*queues, key=lambda job: job.rank)
        jobs = list(islice(filter(is_wanted, waiting), count))
        selection = Selection([state for state in states if state in FINISHED], user, names, first_id or 0)
        if selection.states and len(jobs) != count:
            histories = [await _latest_finished(store, each, selection, is_wanted, count) for each in printers]
            finished = (job for history in histories for job in history if job.finished_at)
            jobs += sorted(finished, key=lambda job: (job.finished_at, job.id), reverse=True)
    if first_id is not None:
        jobs.sort(key=lambda job: job.id)
    requested, wants_dates = call.requested("job-id", "job-uri"), is_meant_for_cupsd(call)
    for job in list(filter(is_wanted, dict.fromkeys(jobs)))[page]:
        call.show(job, requested)
        if wants_dates:
            use_real_dates(call, job)


async def _latest_finished(
    store: Store, printer: Printer, selection: Selection, is_wanted: Callable[[Job], bool], count: int | None
) -> list[Job]:
    """Return at least `count` wanted jobs from the history, if there are as many, reading little more than that."""
    limit = count
    while True:
        history = await store.history(printer, selection, limit)
        jobs = list(filter(is_wanted, history.jobs))
        if history.is_whole or not limit or len(jobs) >= (count or 0):
            return jobs
        limit *= 4


@operation(Op.SET_JOB_ATTRIBUTES, "RFC 3380 4.2", target=Job, role=Role.OWNER)
def set_job_attributes(call: Call[Job]) -> None:
    """Change a job's descriptions and its Job Template attributes."""
    job, printer = call.target, call.printer.accepted_attributes
    names = printer.all("job-settable-attributes-supported")
    changes = settable.checked_changes(job_changes(call), names, {*JOB_STATUS, *job.details}, printer)
    if "job-message-from-operator" in changes:
        call.require(Role.OPERATOR, job, "set job-message-from-operator")
    details = Attributes(each for each in changes.attributes() if each.name in settable.JOB_DESCRIPTIONS)
    ticket = Attributes(each for each in changes.attributes() if each.name not in details)
    if "job-name" in details and not details.first("job-name"):
        details["job-name"] = "Untitled"
    result = Attributes(job.ticket)
    apply_changes(result, ticket)
    check_consistent(result)
    conflicting = find_conflicts(result, printer).conflicting if ticket else None
    if conflicting:
        message = f"These cannot go together: {', '.join(conflicting)}."
        raise IPPError(Status.CLIENT_ERROR_CONFLICTING_ATTRIBUTES, message, conflicting.attributes())
    job.change(ticket, details)


@operation(Op.CANCEL_JOB, "RFC 8011 4.3.3", target=Job, role=Role.OWNER, takes=("purge-job", *MESSAGES))
async def cancel_job(call: Call[Job]) -> None:
    """Cancel a job. With CUPS's `purge-job`, which `cancel -x` sends, also erase it from the history."""
    job = call.target
    if call.operation.get("job-id") == 0:
        call.tolerate(Violation("RFC 8011 5.3.2", "job-id is 0, which only CUPS takes for the queue's first job"))
    if not _cups_boolean(call, "purge-job", default=False):
        await cancel(call, job)
        return
    call.require(Role.OPERATOR, job, "erase a job from the history")
    if not (job.is_finished or job.is_being_canceled):
        await cancel(call, job)
    await wait_until_ended(job)
    await call.components.store.purge_job(job)


@operation(Op.CANCEL_JOBS, "PWG 5100.7", target=Service, role=Role.OPERATOR, takes=_WHICH_TO_CANCEL)
@operation(Op.CANCEL_MY_JOBS, "PWG 5100.7", target=Service, role=Role.USER, takes=_WHICH_TO_CANCEL)
async def cancel_jobs(call: Call[Service]) -> None:
    """Cancel the jobs in `job-ids`, or none unless all of them can be. Without it, cancel every job that can be."""
    if _cups_boolean(call, "purge-jobs", default=False) and "job-ids" not in call.operation:  # `cancel -x -u USER`
        call.require(Role.OPERATOR, call.target, "erase jobs from the history")
        await _purge_chosen(call)
    else:
        await _cancel_chosen(call)


async def _cancel_chosen(call: Call[Service]) -> None:
    """Cancel the jobs that the request selects, by `job-ids` or by their owner."""
    user = _whose_jobs(call)
    possible = {
        job.id: job for printer in _target_printers(call) for job in printer.jobs.values() if not job.is_being_canceled
    }
    job_ids = list(dict.fromkeys(call.operation.all("job-ids")))
    ended = [each for each in job_ids if each not in possible]
    if ended:
        message = "No job was canceled, since some have ended or do not exist."
        raise IPPError(Status.CLIENT_ERROR_NOT_POSSIBLE, message, [Attribute("job-ids", ended)])
    own = {
        job.id: job for job in possible.values() if user in (None, job.user) and not call.requester.is_barred_from(job)
    }
    foreign = [each for each in job_ids if each not in own]
    if foreign:
        message = "No job was canceled, since some are not yours."
        raise IPPError(Status.CLIENT_ERROR_NOT_AUTHORIZED, message, [Attribute("job-ids", foreign)])
    await cancel(call, *(own[each] for each in job_ids or own))


@operation(
    Op.PURGE_JOBS,
    "RFC 8011 4.2.9",
    target=Service,
    role=Role.OPERATOR,
    takes=("purge-jobs", "my-jobs"),
    offered_by=(Printer,),
)
async def purge_jobs(call: Call[Service]) -> None:
    """Cancel the jobs and erase the history. With CUPS's `purge-jobs=false`, which `lprm -` sends, only cancel them."""
    if _cups_boolean(call, "purge-jobs", default=True):
        await _purge_chosen(call)
    else:
        await _cancel_chosen(call)


async def _purge_chosen(call: Call[Service]) -> None:
    """Cancel and erase the jobs that the request selects, unless one is under a restriction that forbids it."""
    printers, user = _target_printers(call), _whose_jobs(call)
    if not call.requester.is_administrator:
        for printer in printers:
            history = await call.components.store.history(printer, Selection(user=user))
            for job in [*history.jobs, *(each for each in printer.jobs.values() if user in (None, each.user))]:
                call.require_access(job, f"purge a queue that has job {job.id}")
    await purge(call, printers, user)


async def purge(call: Call[object], printers: list[Printer], user: str | None = None) -> None:
    """Cancel every job of these printers, or one user's, and forget them and their history."""
    jobs = [job for printer in printers for job in printer.jobs.values() if user in (None, job.user)]
    await cancel(call, *(job for job in jobs if not job.is_being_canceled))
    await wait_until_ended(*jobs)
    for printer in printers:
        await call.components.store.purge(printer, user)


def _whose_jobs(call: Call[Service]) -> str | None:
    """Return the user whose jobs are to be canceled, or None for everyone's.

    `cancel -u` sends `my-jobs`, and names the owner in `requesting-user-name` even after a login as someone else.
    """
    if not call.operation.get("my-jobs"):
        return call.requester.name if call.request.code == Op.CANCEL_MY_JOBS else None
    user: str = call.operation.first("requesting-user-name") or call.requester.name
    if user != call.requester.name:
        call.require(Role.OPERATOR, call.target, "cancel the jobs of another user")
    return user


def _cups_boolean(call: Call[object], name: str, *, default: bool) -> bool:
    """Return one of CUPS's boolean operation attributes. The registry lacks them, so nothing has checked them yet."""
    value = call.operation.get(name, default)
    if not isinstance(value, bool):
        raise IPPError(Status.CLIENT_ERROR_BAD_REQUEST, f"{name} takes one boolean.")
    return value


@operation(Op.HOLD_JOB, "RFC 8011 4.3.5", target=Job, role=Role.OWNER, takes=(*HOLD_UNTIL, *MESSAGES))
def hold_job(call: Call[Job]) -> None:
    """Hold a job until the time that the request gives, or indefinitely."""
    call.target.hold(_hold_until(call, "indefinite"))
    apply_messages(call, call.target)


@operation(Op.RELEASE_JOB, "RFC 8011 4.3.6", target=Job, role=Role.USER, takes=(*PIN_ATTRIBUTES, *_DEVICE, *MESSAGES))
async def release_job(call: Call[Job]) -> None:
    """Release a held job for its owner or an operator, or for anyone with the job's PIN.

    A name that is only claimed never stands in for the PIN.
    """
    job, requester = call.target, call.requester
    pin, password = job.pin, call.operation.first("job-password")
    if pin and password:
        given = Pin(password, call.operation.get("job-password-encryption", "none"))
        if not await call.components.authenticator.passwords.attempt(requester.peer, lambda: pin.matches(given)):
            raise IPPError(Status.CLIENT_ERROR_NOT_AUTHORIZED, f"That is not the PIN of job {job.id}.")
    else:
        call.require(Role.OWNER, job, f"use {Op.RELEASE_JOB}")
        if NEEDS_PIN in job.reasons and not requester.is_authenticated:
            raise IPPError(Status.CLIENT_ERROR_NOT_AUTHORIZED, f"Job {job.id} needs its PIN, as job-password.")
    chosen = call.as_sent(*_DEVICE)
    if chosen:
        printer = call.printer
        by_name = printer.device_named(call.operation.get("output-device"))
        device = printer.output_devices.get(device_uuid(call)) if "output-device-uuid" in call.operation else by_name
        if device is None:
            raise IPPError(Status.CLIENT_ERROR_ATTRIBUTES_OR_VALUES_NOT_SUPPORTED, "There is no such device.", chosen)
        job.change(Attributes({"output-device": device.name}), Attributes())
    holds = (NEEDS_PIN, HELD_ON_CREATE) if requester.is_operator else (NEEDS_PIN,)
    job.release(*holds)
    apply_messages(call, job)


@operation(Op.RESTART_JOB, "RFC 8011 4.3.7", target=Job, role=Role.OWNER, takes=(*HOLD_UNTIL, *MESSAGES))
def restart_job(call: Call[Job]) -> None:
    """Print a retained job again, under the same id."""
    call.target.restart(_hold_until(call, "no-hold"))
    apply_messages(call, call.target)


async def cancel(call: Call[object], *jobs: Job) -> None:
    """Cancel the jobs in the requester's name, and wait a moment for them to stop."""
    for job in jobs:
        if not job.is_finished:
            apply_messages(call, job)
        job.cancel("job-canceled-by-user" if job.user == call.requester.name else "job-canceled-by-operator")
    await wait_until_ended(*jobs)


async def wait_until_ended(*jobs: Job) -> None:
    """Wait a moment for jobs that were told to stop, so that the client finds them canceled."""
    going = [job for job in jobs if not job.is_finished]
    await wait_until(lambda: all(job.is_finished for job in going), [job.changed for job in going], STOP_SECONDS)


def apply_messages(call: Call[object], job: Job) -> None:
    """Log the request's `message`, and put its `job-message-from-operator` on the job.

    The first is for the operator (RFC 8011 section 4.3.3.1). Only an operator may send the second (RFC 3380 section
    5.2).
    """
    message = call.operation.get("message")
    if message:
        log.info("%s: %s says: %s", job, call.requester.name, message)
    from_operator = call.as_sent("job-message-from-operator")
    if from_operator:
        if call.requester.is_operator:
            job.change(Attributes(), Attributes(from_operator))
        else:
            call.reply.unsupported.put(*from_operator)


def _target_printers(call: Call[Service]) -> list[Printer]:
    """Return the target printer or, if the target is the system, every printer that the requester may use."""
    if isinstance(call.target, Printer):
        return [call.target]
    printers = *call.system.printers.values(), *call.system.missing_queues.values()
    usable = (each for each in printers if call.requester.has(Role.USER, each))
    return [each for each in usable if policy_of(each).admits(call.requester, call.request.code)]


def _hold_until(call: Call[Job], default: str) -> str | datetime:
    """Return the time or the keyword to hold the job until. One that is not supported holds it indefinitely."""
    until = default
    for asked in call.as_sent(*HOLD_UNTIL):
        supported, unsupported = split_supported(asked, call.printer.attributes)
        until = supported.value if supported else "indefinite"
        call.reply.unsupported.put(*filter(None, [unsupported]))
    return until


# The current job, and the order of the queue (RFC 3998 section 4)


@operation(Op.CANCEL_CURRENT_JOB, "RFC 3998 4.2", target=Printer, role=Role.USER, takes=("job-id", *MESSAGES))
async def cancel_current_job(call: Call[Printer]) -> None:
    """Cancel the job that is printing."""
    await cancel(call, _current_job(call))


@operation(Op.SUSPEND_CURRENT_JOB, "RFC 3998 4.3.1", target=Printer, role=Role.USER, takes=("job-id", *MESSAGES))
def suspend_current_job(call: Call[Printer]) -> None:
    """Stop the job that is printing, so that others can print until Resume-Job."""
    job = _current_job(call)
    job.suspend()
    apply_messages(call, job)


@operation(Op.RESUME_JOB, "RFC 3998 4.3.2", target=Job, role=Role.OWNER, takes=MESSAGES)
def resume_job(call: Call[Job]) -> None:
    """Put a suspended job back in the queue."""
    call.target.resume()
    apply_messages(call, call.target)


@operation(Op.PROMOTE_JOB, "RFC 3998 4.4.1", target=Job, role=Role.OPERATOR, takes=MESSAGES)
@operation(Op.SCHEDULE_JOB_AFTER, "RFC 3998 4.4.2", target=Job, role=Role.OPERATOR, takes=(_PREDECESSOR, *MESSAGES))
async def schedule_job(call: Call[Job]) -> None:
    """Move a job in the queue to follow its predecessor or, if the request names none, to print next."""
    predecessor = call.operation.get(_PREDECESSOR)
    after = await find_job(call.components, predecessor, call.printer) if predecessor else None
    call.printer.jobs.schedule(call.target, after)
    apply_messages(call, call.target)


def _current_job(call: Call[Printer]) -> Job:
    """Return the job that is printing, if the requester is its owner or an operator.

    A `job-id` in the request guards against another job having started since the client looked.
    """
    job = call.printer.jobs.current
    if job is None or call.operation.get("job-id", job.id) != job.id:
        message = f"The current job is {job.id}." if job else "No job is printing."
        raise IPPError(Status.CLIENT_ERROR_NOT_POSSIBLE, message)
    call.require(Role.OWNER, job, "act on the current job")
    return job
