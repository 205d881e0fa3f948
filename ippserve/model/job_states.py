"""The states of a job, and the ways between them (RFC 8011 section 5.3.7)."""

from ippserve.ipp import JobState

PENDING, HELD = JobState.PENDING, JobState.PENDING_HELD
PROCESSING, STOPPED = JobState.PROCESSING, JobState.PROCESSING_STOPPED
CANCELED, ABORTED, COMPLETED = JobState.CANCELED, JobState.ABORTED, JobState.COMPLETED

# What may be done to a job in each state, and the state that follows. A job that would be pending is held instead
# for as long as one of HOLDS is among its reasons. Where proxies fetch the jobs it is stopped and FETCHABLE instead
# (PWG 5100.18 section 4.2.2), and what may be done to it is still that of a pending one.
_END = {"cancel": CANCELED, "abort": ABORTED}
TRANSITIONS: dict[JobState, dict[str, JobState]] = {
    PENDING: {"hold": PENDING, "change": PENDING, "reorder": PENDING, "start": PROCESSING, **_END},
    HELD: {"hold": PENDING, "change": PENDING, "release": PENDING, **_END},
    PROCESSING: {"suspend": STOPPED, "halt": STOPPED, "requeue": PENDING, "complete": COMPLETED, **_END},
    STOPPED: {"resume": PENDING, "start": PROCESSING, **_END},
    CANCELED: {"restart": PENDING},
    ABORTED: {"restart": PENDING},
    COMPLETED: {"restart": PENDING},
}
INCOMING, HELD_UNTIL, HELD_ON_CREATE = "job-incoming", "job-hold-until-specified", "job-held-on-create"
NEEDS_PIN, NEEDS_MEDIA = "job-password-wait", "resources-are-not-ready"
DELAYED = "job-delay-output-until-specified"
FETCHABLE = "job-fetchable"
SUSPENDED, HALTED = "job-suspended", "printer-stopped"
HOLDS = frozenset({INCOMING, HELD_UNTIL, HELD_ON_CREATE, NEEDS_PIN, NEEDS_MEDIA, DELAYED})
