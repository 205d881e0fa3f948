"""The stand-in for a queue that has stored jobs and is no longer configured."""

from typing import TYPE_CHECKING

from ippserve.ipp import Attributes, JobState, Op
from ippserve.model.capabilities import Layers
from ippserve.model.job import FETCHABLE, Job
from ippserve.model.printer import Printer, Switches

if TYPE_CHECKING:
    from ippserve.model.system import System

OPERATIONS = [Op.GET_JOBS, Op.GET_JOB_ATTRIBUTES, Op.CANCEL_JOB, Op.CANCEL_JOBS, Op.CUPS_MOVE_JOB]
"""All that works on a missing queue and on its jobs."""


class MissingQueue(Printer):
    """Holds the jobs of a queue that is gone, so that an operator can list, cancel and move them.

    It is not among the system's printers, so it prints nothing, is not announced, and keeps no idle server running.
    """

    is_missing = True

    def __init__(self, system: "System", key: str) -> None:
        service_type, _, name = key.removeprefix("/ipp/").partition("/")
        super().__init__(
            system,
            name,
            Layers(Attributes(), server=Attributes({"operations-supported": OPERATIONS}), name=name or "print"),
            service_type=service_type,
            access=system.access,
            switches=Switches(is_accepting=False, is_paused=True),
            simulates=False,
        )

    def keep(self, job: Job) -> None:
        """Take a stored job. Nothing is announced, so its row stays as it is for the queue's return."""
        if job.is_being_canceled:
            job.stopped()
            return
        if job.state == JobState.PROCESSING or job.is_fetchable:
            job.state = JobState.PENDING
            job.reasons -= {"job-printing", "job-transforming", FETCHABLE}
        self.jobs.place(job)
