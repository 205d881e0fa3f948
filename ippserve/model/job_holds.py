"""Which of `HOLDS` a job has, by its ticket and its printer. These change its reasons, and leave its state to it."""

import math
import re
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ippserve.model.job import Job

INCOMING, HELD_UNTIL, HELD_ON_CREATE = "job-incoming", "job-hold-until-specified", "job-held-on-create"
NEEDS_PIN, NEEDS_MEDIA = "job-password-wait", "resources-are-not-ready"
DELAYED = "job-delay-output-until-specified"
HOLDS = frozenset({INCOMING, HELD_UNTIL, HELD_ON_CREATE, NEEDS_PIN, NEEDS_MEDIA, DELAYED})
"""The `job-state-reasons` that keep a job in the state `pending-held`."""
HOLD_UNTIL = ("job-hold-until", "job-hold-until-time")

_EVERY_DAY, _WEEKEND = range(7), (5, 6)
_DARK = (*range(18, 24), *range(6))
# Days of the week and hours of the day, in the server's time zone.
_PERIODS = {
    "day-time": (_EVERY_DAY, range(6, 18)),
    "evening": (_EVERY_DAY, _DARK),
    "night": (_EVERY_DAY, _DARK),
    "second-shift": (_EVERY_DAY, range(16, 24)),
    "third-shift": (_EVERY_DAY, range(8)),
    "weekend": (_WEEKEND, range(24)),
}
TIME_OF_DAY = re.compile(r"([01]?[0-9]|2[0-3]):([0-5][0-9])(?::([0-5][0-9]))?")
"""What `lp -H 17:30` sends, having converted it to UTC."""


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
    if (moment := start_of(job, "job-hold-until", now)) > now:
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
    return start_of(job, "job-delay-output-until", job.created_at)


def next_start(period: str, now: float) -> float:
    """The next moment in a period: `now` if it has begun, and infinity for `indefinite` or an unknown name."""
    if period in ("no-hold", "no-delay-output"):
        return now
    if match := TIME_OF_DAY.fullmatch(period):
        hour, minute, second = (int(part or 0) for part in match.groups())
        today = datetime.fromtimestamp(now, UTC).replace(hour=hour, minute=minute, second=second, microsecond=0)
        return today.timestamp() + (0 if today.timestamp() >= int(now) else 24 * 3600)
    if period not in _PERIODS:
        return math.inf
    days, hours = _PERIODS[period]
    moment = datetime.fromtimestamp(now).replace(minute=0, second=0, microsecond=0)
    while moment.weekday() not in days or moment.hour not in hours:
        moment += timedelta(hours=1)
    return max(now, moment.timestamp())


def end_of(period: str, now: float) -> float:
    """When a period of `job-retain-until` is over. A week ends with its Sunday."""
    if period == "none":
        return now
    day = datetime.fromtimestamp(now).replace(hour=0, minute=0, second=0, microsecond=0)
    ends = {
        "end-of-day": day + timedelta(days=1),
        "end-of-week": day + timedelta(days=7 - day.weekday()),
        "end-of-month": (day.replace(day=28) + timedelta(days=4)).replace(day=1),
    }
    return ends[period].timestamp() if period in ends else math.inf


def start_of(job: "Job", name: str, now: float) -> float:
    """When a job's `job-hold-until` or `job-delay-output-until`, or the `-time` of it, lets it print."""
    if moment := job.ticket.get(f"{name}-time"):
        return float(moment.timestamp())
    return next_start(job.option(name) or "no-hold", now)


def end_of_retention(job: "Job", now: float) -> float:
    """When the documents of a job that finishes now may go. `KeepFiles` goes over what the job asks."""
    usual = now + job.printer.system.limits.retain_documents
    if usual == math.inf:
        return usual
    if moment := job.ticket.get("job-retain-until-time"):
        return float(moment.timestamp())
    if job.ticket.all("job-retain-until-interval"):
        return now + int(job.ticket["job-retain-until-interval"])
    period = job.option("job-retain-until") or "none"
    return usual if period == "none" and "job-retain-until" not in job.ticket else end_of(period, now)


def set_job_timer(job: "Job") -> None:
    """For the first thing that is due to the job as it now is. That changes the job, and so sets the next."""
    clock, due = job.clock, {}
    if job.is_incoming and not job.uploads:
        due[_time_out] = clock.now() + job.printer.attributes.first("multiple-operation-time-out", math.inf)
    if job.held_until is not None:
        due[_end_hold] = job.held_until
    if DELAYED in job.reasons:
        due[_end_delay] = end_of_delay(job)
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
