"""When a server that is started on demand may exit."""

import math

import trio

from ippserve.ipp import JobState
from ippserve.model import Event, Job, System, job_holds
from ippserve.model.job_holds import DELAYED
from ippserve.transport import Clients


async def wait_until_idle(system: System, clients: Clients, seconds: float, *, keeps_jobs: bool) -> None:
    """Return once there has been no client and no work for `seconds`.

    There is no checkpoint between the last check and the return, so the caller can stop before a client is accepted.
    `keeps_jobs` says whether the jobs will be there at the next start. If not, any unfinished job counts as work.
    """
    deadline = trio.current_time() + seconds
    changed = trio.Event()

    def restart_timer() -> None:
        """Begin the idle time again from now."""
        nonlocal deadline
        deadline = trio.current_time() + seconds
        changed.set()

    def on_event(event: Event) -> None:
        """Check again after an event. Only an event about a job begins the idle time again."""
        # What a device reports of itself may end a job's wait, but is no reason to keep running.
        if event.job:
            restart_timer()
        else:
            changed.set()

    clients.on_leave = restart_timer
    with system.events.listening(on_event):
        while True:
            if trio.current_time() < deadline:
                await trio.sleep_until(deadline)
                continue
            jobs = (job for printer in system.printers.values() for job in printer.jobs.values())
            if not clients.count and not any(_can_progress_alone(job) or not keeps_jobs for job in jobs):
                return
            changed = trio.Event()
            await changed.wait()


def _can_progress_alone(job: Job) -> bool:
    """Return whether a job can make progress without a new request.

    Any other job waits for a request, which will start the server again.
    """
    if job.state == JobState.PROCESSING or job.is_incoming or job.held_until is not None:
        return True
    if DELAYED in job.reasons:
        return job_holds.end_of_delay(job) < math.inf
    return (job.state == JobState.PENDING or job.is_halted) and not job.printer.switches.is_paused
