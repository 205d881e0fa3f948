"""Writes the `PageLog`: a line for each job that has printed, in the default format of cupsd-logs(5)."""

import logging
import os
import threading
import time
from collections import deque
from pathlib import Path

import trio

from ippserve.base.safe_text import one_line
from ippserve.ipp import JobState
from ippserve.model import Event, Job
from ippserve.model.media import in_both_forms

log = logging.getLogger(__name__)

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
"""`strftime` would name them in the locale's language."""
_LAST_WRITE_SECONDS = 5


class PageLog:
    """Collects the lines of finished jobs, and appends them to a file in a thread."""

    def __init__(self, file: Path) -> None:
        self._file = file
        self._lines: deque[str] = deque()
        self._lock = threading.Lock()
        self._has_lines = trio.Event()

    def on_event(self, event: Event) -> None:
        """Add the line of a job that has just finished, if it printed anything."""
        if event.name == "job-completed" and event.job and _has_printed(event.job):
            self._lines.append(line_for(event.job))
            self._has_lines.set()

    async def run(self) -> None:
        """Write lines until cancelled, and then write those that are left."""
        try:
            while True:
                await self._has_lines.wait()
                self._has_lines = trio.Event()
                await trio.to_thread.run_sync(self._append, abandon_on_cancel=True)
        finally:
            # A file system that hangs must not keep the server from stopping.
            with trio.move_on_after(_LAST_WRITE_SECONDS, shield=True):
                await trio.to_thread.run_sync(self._append, abandon_on_cancel=True)

    def _append(self) -> None:
        """Write the waiting lines, once any earlier write has ended. Blocks."""
        with self._lock:
            lines = [self._lines.popleft() for _ in range(len(self._lines))]
            if lines:
                self._write(lines)

    def _write(self, lines: list[str]) -> None:
        """Append lines to the file, or else log them. It is opened each time, so it can be rotated at any time."""
        try:
            descriptor = os.open(self._file, os.O_WRONLY | os.O_APPEND | os.O_CREAT | os.O_NONBLOCK, 0o640)
            with open(descriptor, "w", encoding="utf-8") as file:
                file.write("".join(f"{line}\n" for line in lines))
        except OSError as error:
            for line in lines:
                log.error("cannot write to the PageLog %s: %s; the line is: %s", self._file, error.strerror, line)


def _has_printed(job: Job) -> bool:
    """Return whether some of a finished job is known to have printed, even if nothing has counted its pages."""
    is_sent = any(each.copies_sent or each.state == JobState.COMPLETED for each in job.documents)
    return is_sent or job.counts.impressions_completed > 0


def line_for(job: Job) -> str:
    """Return a finished job's line. The manual page speaks of sheets, but cupsd counts impressions, with the copies."""
    local = time.localtime(job.finished_at)
    date = time.strftime(f"[%d/{_MONTHS[local.tm_mon - 1]}/%Y:%H:%M:%S %z]", local)
    described = (
        job.ticket.first("job-account-id"),
        job.details.first("job-originating-host-name"),
        job.details.first("job-name"),
        in_both_forms(job.ticket).first("media"),
        job.ticket.first("sides"),
    )
    start = f"{_field(job.printer)} {_field(job.user)} {job.id} {date} total {job.counts.impressions_completed}"
    return " ".join([start, *map(_field, described)])


def _field(value: object) -> str:
    """Return a value as one field: `_` in place of spaces and control characters, and `-` if nothing is left."""
    return "_".join(one_line("" if value is None else str(value)).split()) or "-"
