"""Logs that a device has hung in the middle of a job, and that it has recovered."""

import logging
from collections.abc import Awaitable, Callable
from contextvars import ContextVar

import trio

from ippserve.model import Job

log = logging.getLogger(__name__)

HUNG_SECONDS = 60.0
"""How long an attempt to print may show no progress before the log says so."""

_current: ContextVar["HangLog | None"] = ContextVar("hang_log", default=None)


def note_data_taken() -> None:
    """Record that the device of the current attempt has taken data."""
    hangs = _current.get()
    if hangs:
        hangs.on_data_taken()


def note_stall() -> None:
    """Record that the device of the current attempt is known to be taking no data."""
    hangs = _current.get()
    if hangs:
        hangs.on_stall()


class HangLog:
    """Watches one device's attempts to print. A hang is logged once, however many attempts and jobs it lasts."""

    def __init__(self, device: str) -> None:
        self._device = device
        self._job = ""
        self._is_hung = self._hung_in_attempt = False
        self._moved_at = 0.0
        self._impressions = 0
        self._patience = HUNG_SECONDS

    async def watch(self, job: Job, attempt: Callable[[], Awaitable[None]]) -> None:
        """Make an attempt to print, and raise what it raises."""
        self._job, self._moved_at, self._patience = str(job), trio.current_time(), HUNG_SECONDS
        self._hung_in_attempt, self._impressions = False, 0
        warnings = len(job.details.all("job-detailed-status-messages"))
        failure = None
        token = _current.set(self)
        try:
            async with trio.open_nursery() as nursery:
                nursery.start_soon(self._wait_for_hangs)
                try:
                    await attempt()
                except Exception as error:
                    failure = error  # The nursery would wrap it in a group.
                nursery.cancel_scope.cancel()
        finally:
            _current.reset(token)
        if failure:
            raise failure
        # An attempt also ends, with a warning, when we give up waiting for the device.
        if len(job.details.all("job-detailed-status-messages")) == warnings:
            self._recover()

    def on_impressions(self, impressions: int) -> None:
        """Count it as progress if more has been printed in this attempt."""
        if impressions > self._impressions:
            self._impressions, self._moved_at = impressions, trio.current_time()
            self._recover()

    def on_data_taken(self) -> None:
        """Count data as progress. A new connection's first data proves no recovery, since it only fills buffers."""
        self._moved_at = trio.current_time()
        if self._hung_in_attempt:
            self._recover()

    def on_stall(self) -> None:
        """Log the first stall of an attempt. A slow printer has one at every page."""
        if not self._hung_in_attempt:
            self._hang(f"{self._device} is connected, and is not taking data")

    async def _wait_for_hangs(self) -> None:
        while True:
            left = self._moved_at + self._patience - trio.current_time()
            if left <= 0:
                self._hang(f"printing on {self._device} has shown no progress for {self._patience:g} seconds")
            await trio.sleep(left if left > 0 else self._patience)

    def _hang(self, text: str) -> None:
        if not self._is_hung:
            log.warning("%s: %s", self._job, text)
        self._is_hung = self._hung_in_attempt = True

    def _recover(self) -> None:
        if self._is_hung:
            log.info("%s: %s is making progress again", self._job, self._device)
            self._is_hung = False
            self._patience *= 2
