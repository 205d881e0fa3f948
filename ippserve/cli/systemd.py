"""Works with a service manager: reports the server's state, and says when a server started on demand may exit."""

import logging
import math
import os
import socket

import trio

from ippserve.ipp import JobState
from ippserve.model import Event, Job, System, job_holds
from ippserve.model.job_holds import DELAYED
from ippserve.transport import Clients

log = logging.getLogger(__name__)

_SECONDS_BETWEEN_STATUSES = 1


class Notifier:
    """Tells systemd that the server is ready, what it is doing and that it is alive: sd_notify(3).

    It does nothing without `NOTIFY_SOCKET`. It removes its variables from the environment, so no child inherits them.
    """

    def __init__(self) -> None:
        address = os.environ.pop("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        period = os.environ.pop("WATCHDOG_USEC", "")
        process = os.environ.pop("WATCHDOG_PID", str(os.getpid()))
        self._watchdog_seconds = int(period) / 1e6 if period.isdecimal() and process == str(os.getpid()) else 0

    async def run(self, system: System) -> None:
        """Report readiness, and then each change of status, until cancelled."""
        if not self._address:
            return
        changed = trio.Event()
        status = _status(system)
        self._send(f"READY=1\nSTATUS={status}")
        try:
            with system.events.listening(lambda event: changed.set()):
                async with trio.open_nursery() as nursery:
                    nursery.start_soon(self._feed_watchdog)
                    while True:
                        await changed.wait()
                        changed = trio.Event()
                        previous, status = status, _status(system)
                        if status != previous:
                            self._send(f"STATUS={status}")
                        await trio.sleep(_SECONDS_BETWEEN_STATUSES)
        finally:
            self._send("STOPPING=1\nSTATUS=Stopping")

    async def _feed_watchdog(self) -> None:
        """Send the watchdog's keep-alive messages from the event loop, so that a stuck server is restarted."""
        while self._watchdog_seconds:
            self._send("WATCHDOG=1")
            await trio.sleep(self._watchdog_seconds / 2)

    def _send(self, message: str) -> None:
        """Send a message to systemd, and log a warning if that fails."""
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.setblocking(False)
                channel.sendto(message.encode(), self._address)
        except OSError as error:
            log.warning("cannot send %s to NOTIFY_SOCKET: %s", message.partition("=")[0], error.strerror or error)


def _status(system: System) -> str:
    """Return the line that `systemctl status` shows, which counts the queues and the unfinished jobs."""
    queues = len(system.printers)
    jobs = sum(len(each.jobs) for each in system.printers.values())
    return f"{queues} queue{'s' * (queues != 1)}, {jobs} unfinished job{'s' * (jobs != 1)}"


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
