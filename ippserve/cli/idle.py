"""When a server that is started on demand may exit."""

import math

import trio

from ippserve.ipp import JobState
from ippserve.model import Event, Job, System, job_holds
from ippserve.model.job_holds import DELAYED
from ippserve.transport import Clients


async def wait_until_idle(system: System, clients: Clients, seconds: float, *, keeps_jobs: bool) -> None:
    """Returns once there has been no client and no work for `seconds`, with no checkpoint since it last looked.

    `keeps_jobs` says whether the jobs will be there at the next start. If not, any that is unfinished is work.
    """
    deadline, changed = trio.current_time() + seconds, trio.Event()

    def start_over() -> None:
        nonlocal deadline
        deadline = trio.current_time() + seconds
        changed.set()

    def notice(event: Event) -> None:
        # What a device reports of itself may end a job's wait, but is no reason to stay.
        (start_over if event.job else changed.set)()

    clients.on_leave = start_over
    with system.events.listening(notice):
        while True:
            if trio.current_time() < deadline:
                await trio.sleep_until(deadline)
                continue
            jobs = (job for printer in system.printers.values() for job in printer.jobs.values())
            if not clients.count and not any(_goes_on_by_itself(job) or not keeps_jobs for job in jobs):
                return
            changed = trio.Event()
            await changed.wait()


def _goes_on_by_itself(job: Job) -> bool:
    """Any other job waits for a request, which will start the server again."""
    if job.state == JobState.PROCESSING or job.is_incoming or job.held_until is not None:
        return True
    if DELAYED in job.reasons:
        return job_holds.end_of_delay(job) < math.inf
    return (job.state == JobState.PENDING or job.is_halted) and not job.printer.switches.is_paused
