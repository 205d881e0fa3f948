"""Why a job is held and until when, how long its documents are kept, and the timer for its deadlines.

The functions for holds change only a job's reasons. The job then works out its own state.
"""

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
_NIGHT_HOURS = (*range(18, 24), *range(6))
# Days of the week and hours of the day, in the server's time zone.
_PERIODS = {
    "day-time": (_EVERY_DAY, range(6, 18)),
    "evening": (_EVERY_DAY, _NIGHT_HOURS),
    "night": (_EVERY_DAY, _NIGHT_HOURS),
    "second-shift": (_EVERY_DAY, range(16, 24)),
    "third-shift": (_EVERY_DAY, range(8)),
    "weekend": (_WEEKEND, range(24)),
}
TIME_OF_DAY = re.compile(r"([01]?[0-9]|2[0-3]):([0-5][0-9])(?::([0-5][0-9]))?")
"""What `lp -H 17:30` sends, having converted it to UTC."""


def initial_holds(job: "Job") -> set[str]:
    """Return the holds that a new or restarted job begins with: for its PIN, and for Hold-New-Jobs."""
    holds = {NEEDS_PIN: job.pin, HELD_ON_CREATE: job.printer.switches.holds_new_jobs}
    return {reason for reason, applies in holds.items() if applies}


def hold_until(job: "Job", until: str | datetime) -> None:
    """Hold a job until a time or a named period, replacing whatever its ticket said."""
    clear_hold_until(job)
    job.ticket["job-hold-until-time" if isinstance(until, datetime) else "job-hold-until"] = until
    add_ticket_holds(job)


def clear_hold_until(job: "Job") -> None:
    """Remove `job-hold-until` from a job's ticket, and the hold that it caused."""
    for name in HOLD_UNTIL:
        job.ticket.pop(name, None)
    job.reasons.discard(HELD_UNTIL)
    job.held_until = None


def add_ticket_holds(job: "Job") -> None:
    """Add the holds that a job's ticket implies."""
    now = job.clock.now()
    moment = _release_time(job, "job-hold-until", now)
    if moment > now:
        job.reasons.add(HELD_UNTIL)
        job.held_until = None if moment == math.inf else moment
    update_delay_and_media_holds(job)


def update_delay_and_media_holds(job: "Job") -> None:
    """Add or remove the holds for `job-delay-output-until` and for media that is not loaded."""
    job.reasons.discard(DELAYED)
    if end_of_delay(job) > job.clock.now():
        job.reasons.add(DELAYED)
    missing = job.printer.missing_media(job)
    if missing:
        job.reasons.add(NEEDS_MEDIA)
        job.message = f"The job needs {missing}, which is not loaded."
    elif NEEDS_MEDIA in job.reasons:
        job.reasons.remove(NEEDS_MEDIA)
        job.message = ""


def end_of_delay(job: "Job") -> float:
    """Return the moment from which `job-delay-output-until` lets a job print."""
    return _release_time(job, "job-delay-output-until", job.created_at)


def next_start(period: str, now: float) -> float:
    """Return the next moment in a period of `job-hold-until` (RFC 8011 section 5.2.2).

    That is `now` if the period has begun, and infinity for `indefinite` or an unknown name.
    """
    if period in ("no-hold", "no-delay-output"):
        return now
    match = TIME_OF_DAY.fullmatch(period)
    if match:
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


def _end_of_period(period: str, now: float) -> float:
    """Return the moment when a period of `job-retain-until` ends (PWG 5100.7). A week ends with its Sunday."""
    if period == "none":
        return now
    day = datetime.fromtimestamp(now).replace(hour=0, minute=0, second=0, microsecond=0)
    ends = {
        "end-of-day": day + timedelta(days=1),
        "end-of-week": day + timedelta(days=7 - day.weekday()),
        "end-of-month": (day.replace(day=28) + timedelta(days=4)).replace(day=1),
    }
    return ends[period].timestamp() if period in ends else math.inf


def _release_time(job: "Job", name: str, now: float) -> float:
    """Return the moment from which a job's `job-hold-until` or `job-delay-output-until` lets it print.

    `name` says which of the two. Its `-time` form counts first.
    """
    moment = job.ticket.get(f"{name}-time")
    if moment:
        return float(moment.timestamp())
    return next_start(job.option(name) or "no-hold", now)


def end_of_retention(job: "Job", now: float) -> float:
    """Return the moment when the documents of a job that finishes now may be removed.

    `KeepFiles` overrides what the job asks for.
    """
    usual = now + job.printer.system.limits.retain_documents
    if usual == math.inf:
        return usual
    moment = job.ticket.get("job-retain-until-time")
    if moment:
        return float(moment.timestamp())
    if job.ticket.all("job-retain-until-interval"):
        return now + int(job.ticket["job-retain-until-interval"])
    period = job.option("job-retain-until") or "none"
    return usual if period == "none" and "job-retain-until" not in job.ticket else _end_of_period(period, now)


def set_job_timer(job: "Job") -> None:
    """Set the clock's alarm for a job's earliest deadline.

    A hold may end, a client may have been silent for too long, or printing may have taken too long. Each of these
    changes the job, which sets the alarm for the next deadline.
    """
    clock, due = job.clock, {}
    if job.is_incoming and not job.uploads:
        due[_time_out] = clock.now() + job.printer.attributes.first("multiple-operation-time-out", math.inf)
    if job.held_until is not None:
        due[_end_hold] = job.held_until
    if DELAYED in job.reasons:
        due[_end_delay] = end_of_delay(job)
    if job.started_at and not job.should_stop:
        allowed = job.option("job-cancel-after")
        if allowed:
            due[_cancel_after_timeout] = clock.corrected(job.started_at) + allowed
    if due:
        first = min(due, key=due.__getitem__)
        clock.set_alarm(job, due[first], partial(first, job))
    else:
        clock.clear_alarm(job)


def _time_out(job: "Job") -> None:
    """Apply `multiple-operation-time-out-action` to a job that was not sent in time (RFC 8011 section 4.3.1)."""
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
    job.remove_hold(HELD_UNTIL)


def _end_delay(job: "Job") -> None:
    job.remove_hold(DELAYED)


def _cancel_after_timeout(job: "Job") -> None:
    """Cancel a job that has printed for longer than its `job-cancel-after`."""
    job.cancel("job-canceled-after-timeout")
