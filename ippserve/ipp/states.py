"""The job states that count as finished and as unfinished, for clients and servers alike."""

from ippserve.ipp.codes import JobState

FINISHED = JobState.CANCELED, JobState.ABORTED, JobState.COMPLETED
"""The terminating states (RFC 8011 section 5.3.7)."""
UNFINISHED = tuple(state for state in JobState if state not in FINISHED)
