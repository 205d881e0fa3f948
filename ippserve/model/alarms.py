"""What happens to a job when its time comes: a hold ends, a client has been silent, or printing has taken too long."""

import math
from functools import partial
from typing import TYPE_CHECKING

from ippserve.model import holds
from ippserve.model.job_states import DELAYED, HELD_UNTIL

if TYPE_CHECKING:
    from ippserve.model.job import Job


def set_alarm(job: "Job") -> None:
    """For the first thing that is due to the job as it now is. That changes the job, and so sets the next."""
    clock, due = job.clock, {}
    if job.is_incoming and not job.uploads:
        due[_time_out] = clock.now() + job.printer.attributes.first("multiple-operation-time-out", math.inf)
    if job.held_until is not None:
        due[_end_hold] = job.held_until
    if DELAYED in job.reasons:
        due[_end_delay] = holds.end_of_delay(job)
    if job.started_at and not job.should_stop and (allowed := job.option("job-cancel-after")):
        due[_overrun] = job.started_at + allowed
    if due:
        first = min(due, key=due.__getitem__)
        clock.set_alarm(job, due[first], partial(first, job))
    else:
        clock.clear_alarm(job)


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
