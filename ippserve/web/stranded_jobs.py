"""The page that lists the jobs whose queue is no longer configured, with forms that cancel and move them."""

from dataclasses import replace

from ippserve.auth.roles import Role
from ippserve.ipp import Op
from ippserve.operations.targets import not_found
from ippserve.transport import Response
from ippserve.web.forms import bad_form, read_fields
from ippserve.web.visit import Visit, see_other

PATH = "/stranded"


async def show(visit: Visit) -> Response:
    """Show the jobs of each queue that is missing."""
    visit.require(Role.ADMINISTRATOR, "see the jobs that have no queue")
    system = visit.components.system
    jobs = [job for queue in system.missing_queues.values() for job in queue.jobs.in_order()]
    return await visit.page("stranded", jobs=jobs, queues=list(system.printers.values()))


async def cancel(visit: Visit, job_id: int) -> Response:
    """Cancel one of the jobs."""
    await _at_its_queue(visit, job_id).perform(Op.CANCEL_JOB, {"job-id": job_id})
    return see_other(PATH)


async def move(visit: Visit, job_id: int) -> Response:
    """Move one of the jobs to the queue whose path the form gives."""
    destination = (await read_fields(visit.http)).get("queue", "")
    if not destination.startswith("/"):
        raise bad_form("Choose a queue to move the job to.")
    operation = {"job-id": job_id, "job-printer-uri": visit.origin.ipp(destination)}
    await _at_its_queue(visit, job_id).perform(Op.CUPS_MOVE_JOB, operation)
    return see_other(PATH)


def _at_its_queue(visit: Visit, job_id: int) -> Visit:
    """Check the visitor's rights, and return the visit as one to the missing queue that has the job."""
    visit.require_forms()
    visit.require(Role.ADMINISTRATOR, "change a job that has no queue")
    for queue in visit.components.system.missing_queues.values():
        if job_id in queue.jobs:
            return replace(visit, service=queue)
    raise not_found(f"job {job_id} without a queue")
