"""The operations on the job in hand, and on the order of the queue (RFC 3998 section 4)."""

from ippserve.auth.roles import Role
from ippserve.ipp import IPPError, Op, Status
from ippserve.model import Job, Printer
from ippserve.operations.call import Call
from ippserve.operations.handlers.job import MESSAGES, cancel, take_messages
from ippserve.operations.table import operation
from ippserve.operations.targets import find_job

_PREDECESSOR = "predecessor-job-id"


@operation(Op.CANCEL_CURRENT_JOB, "RFC 3998 4.2", target=Printer, role=Role.USER, takes=("job-id", *MESSAGES))
async def cancel_current_job(call: Call[Printer]) -> None:
    await cancel(call, _current_job(call))


@operation(Op.SUSPEND_CURRENT_JOB, "RFC 3998 4.3.1", target=Printer, role=Role.USER, takes=("job-id", *MESSAGES))
def suspend_current_job(call: Call[Printer]) -> None:
    job = _current_job(call)
    job.suspend()
    take_messages(call, job)


@operation(Op.RESUME_JOB, "RFC 3998 4.3.2", target=Job, role=Role.OWNER, takes=MESSAGES)
def resume_job(call: Call[Job]) -> None:
    call.target.resume()
    take_messages(call, call.target)


@operation(Op.PROMOTE_JOB, "RFC 3998 4.4.1", target=Job, role=Role.OPERATOR, takes=MESSAGES)
@operation(Op.SCHEDULE_JOB_AFTER, "RFC 3998 4.4.2", target=Job, role=Role.OPERATOR, takes=(_PREDECESSOR, *MESSAGES))
async def schedule_job(call: Call[Job]) -> None:
    """With no predecessor, the job goes next."""
    predecessor = call.operation.get(_PREDECESSOR)
    after = await find_job(call.components, predecessor, call.printer) if predecessor else None
    call.printer.jobs.schedule(call.target, after)
    take_messages(call, call.target)


def _current_job(call: Call[Printer]) -> Job:
    """`job-id` guards against the job having changed since the client looked. Only its owner or an operator may act."""
    job = call.printer.jobs.current
    if job is None or call.operation.get("job-id", job.id) != job.id:
        message = f"The current job is {job.id}." if job else "No job is printing."
        raise IPPError(Status.CLIENT_ERROR_NOT_POSSIBLE, message)
    call.require(Role.OWNER, job, "act on the current job")
    return job
