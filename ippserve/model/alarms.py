"""What happens to a job when its time comes: a hold ends, a client has been silent, or printing has taken too long."""

import math
from functools import partial
from typing import TYPE_CHECKING

from ippserve.model import holds
from ippserve.model.job_states import DELAYED, HELD_UNTIL

if TYPE_CHECKING:
    from ippserve.model.job import Job


def set_alarms(job: "Job") -> None:
    """Set those that the job needs as it now is, and clear the others."""
    clock = job.clock
    patience = job.printer.attributes.first("multiple-operation-time-out", math.inf)
    allowed = not job.should_stop and job.option("job-cancel-after")
    for action, moment in (
        (_time_out, clock.now() + patience if job.is_incoming and not job.uploads else None),
        (_end_hold, job.held_until),
        (_end_delay, holds.end_of_delay(job) if DELAYED in job.reasons else None),
        (_overrun, job.started_at + allowed if allowed and job.started_at else None),
    ):
        if moment is None:
            clock.clear_alarm((job.id, action))
        else:
            clock.set_alarm((job.id, action), moment, partial(action, job))


def _time_out(job: "Job") -> None:
    """The client has not finished the job in time (RFC 8011 section 4.3.1)."""
    action = job.printer.attributes.first("multiple-operation-time-out-action")
    if action == "abort-job" or not job.documents:
        job.abort("The client did not finish sending the job in time.", "submission-interrupted")
        return
    job.message = "The client did not say that the job was whole, so it goes on with the documents that came."
    if action == "hold-job":
        job.hold("indefinite")
    job.close()


def _end_hold(job: "Job") -> None:
    job.held_until = None
    job.lift(HELD_UNTIL)


def _end_delay(job: "Job") -> None:
    job.lift(DELAYED)


def _overrun(job: "Job") -> None:
    job.cancel("job-canceled-after-timeout")
