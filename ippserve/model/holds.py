"""Which of `HOLDS` a job has, by its ticket and its printer. These change its reasons, and leave its state to it."""

import math
from datetime import datetime
from typing import TYPE_CHECKING

from ippserve.model import periods
from ippserve.model.job_states import DELAYED, HELD_ON_CREATE, HELD_UNTIL, NEEDS_MEDIA, NEEDS_PIN

if TYPE_CHECKING:
    from ippserve.model.job import Job

HOLD_UNTIL = ("job-hold-until", "job-hold-until-time")


def at_birth(job: "Job") -> set[str]:
    holds = {NEEDS_PIN: job.pin, HELD_ON_CREATE: job.printer.switches.holds_new_jobs}
    return set(filter(holds.get, holds))


def hold_until(job: "Job", until: str | datetime) -> None:
    """In the place of whatever the ticket said."""
    forget_hold_until(job)
    job.ticket["job-hold-until-time" if isinstance(until, datetime) else "job-hold-until"] = until
    apply_ticket(job)


def forget_hold_until(job: "Job") -> None:
    for name in HOLD_UNTIL:
        job.ticket.pop(name, None)
    job.reasons.discard(HELD_UNTIL)
    job.held_until = None


def apply_ticket(job: "Job") -> None:
    """Take the holds that the ticket implies."""
    now = job.clock.now()
    if (moment := periods.start_of(job, "job-hold-until", now)) > now:
        job.reasons.add(HELD_UNTIL)
        job.held_until = None if moment == math.inf else moment
    note_waits(job)


def note_waits(job: "Job") -> None:
    """The holds that only time, or a change of media, can end."""
    job.reasons.discard(DELAYED)
    if end_of_delay(job) > job.clock.now():
        job.reasons.add(DELAYED)
    if missing := job.printer.missing_media(job):
        job.reasons.add(NEEDS_MEDIA)
        job.message = f"The job needs {missing}, which is not loaded."
    elif NEEDS_MEDIA in job.reasons:
        job.reasons.remove(NEEDS_MEDIA)
        job.message = ""


def end_of_delay(job: "Job") -> float:
    return periods.start_of(job, "job-delay-output-until", job.created_at)
