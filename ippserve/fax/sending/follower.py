"""Learns whether a fax was delivered (section 6.5), asking only what a strict Receiver tells a stranger."""

import math
import time
from collections.abc import Callable, Iterator

from ippserve.client import CommunicationError, Job
from ippserve.client.events import Subscription
from ippserve.client.session import GONE, Session
from ippserve.fax.sending.attempt import is_retryable
from ippserve.fax.sending.results import OutcomeUnknown
from ippserve.ipp import Attributes, IPPError, Op

FIRST_DELAY, LONGEST_DELAY = 1.0, 60.0
_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 2.0
_PUBLIC = ("job-id", "job-uri", "job-state", "job-state-reasons", "job-media-sheets-completed")
"""Those that are needed of the attributes that anyone may read (section 7.2)."""
_FOLLOWED = (*_PUBLIC, "job-impressions-completed", "job-state-message")


def retry_delays() -> Iterator[float]:
    """Yield the seconds to wait before each retry."""
    delay = FIRST_DELAY
    while True:
        yield delay
        delay = min(delay * 2, LONGEST_DELAY)


class Follower:
    """Follows a fax's job through the subscription that Print-Job made, or by polling if there is none."""

    def __init__(self, session: Session, job: Job, subscription_id: int) -> None:
        self._session = session
        self._job = job
        self._subscription = Subscription(session, (), job.id, subscription_id) if subscription_id else None
        self._has_asked = False

    async def finished(self, changed: Callable[[Job], object], retries: float, timeout: float = math.inf) -> Job:
        """Wait until the job has ended and return it, calling `changed` at each change.

        `retries` counts failures in a row. Raises `OutcomeUnknown` and `TimeoutError`.
        """
        deadline, pause = time.monotonic() + timeout, _FIRST_PAUSE
        failures, backoff = 0, retry_delays()
        while not self._job.finished:
            before, asked = self._job, time.monotonic()
            try:
                await self._ask(deadline - asked, changed)
            except (IPPError, CommunicationError) as error:
                if not is_retryable(error) or failures >= retries:
                    raise self._outcome_unknown(error) from error
                failures += 1
                next_at = time.monotonic() + next(backoff)
            else:
                pause = _FIRST_PAUSE if self._job != before else min(pause * 2, _LONGEST_PAUSE)
                failures, backoff = 0, retry_delays()
                next_at = asked + pause
            if self._job.finished:
                break
            now = time.monotonic()
            if now >= deadline:
                raise TimeoutError(f"fax {self._job.id} was received, and not delivered within {timeout:g} seconds")
            await self._session.runtime.sleep(max(0, min(next_at, deadline) - now))
        return self._job

    async def _ask(self, patience: float, changed: Callable[[Job], object]) -> None:
        """Fetch the subscription's events, waiting up to `patience` seconds, and poll the job if they do not tell
        enough.
        """
        events = None
        if self._subscription:
            try:
                # The events of a fax that ended long ago have expired, so the first request does not wait for any.
                events = await self._subscription.collect(patience if self._has_asked else 0)
            except IPPError as error:
                if is_retryable(error):
                    raise
            if events is None:
                self._subscription = None
        self._has_asked = True
        for event in events or ():
            self._update_job(event.attributes, changed)
        if not events or (events[-1].name == "job-completed" and not self._job.finished):
            await self._poll(changed)

    async def _poll(self, changed: Callable[[Job], object]) -> None:
        """Update the job with Get-Job-Attributes."""
        operation = {"job-id": self._job.id, "requested-attributes": _PUBLIC}
        try:
            response = await self._session.send(Op.GET_JOB_ATTRIBUTES, operation)
        except IPPError as error:
            # Table 1 leaves it open whether a Receiver has this operation.
            if not self._subscription or error.status in GONE:
                raise
        else:
            self._update_job(self._session.job_in(response, self._job.id).attributes, changed)

    def _update_job(self, reported: Attributes, changed: Callable[[Job], object]) -> None:
        """Merge reported attributes into the job, and call `changed` if that changes it."""
        attributes = Attributes(self._job.attributes)
        if reported.first("job-state", self._job.state) != self._job.state:
            attributes.pop("job-state-message", None)
        attributes.put(*reported.named(_FOLLOWED))
        if attributes != self._job.attributes:
            self._job = Job(self._job.id, attributes, self._job.ignored)
            changed(self._job)

    def _outcome_unknown(self, error: Exception) -> OutcomeUnknown:
        is_gone = isinstance(error, IPPError) and error.status in GONE
        why = "the Receiver has forgotten it" if is_gone else str(error)
        return OutcomeUnknown(f"fax {self._job.id} was received, but is not known to have been delivered: {why}")
