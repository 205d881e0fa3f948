"""Applies what a printer says during a job to the job and its queue, on port 9100 and on USB alike."""

from collections.abc import Callable

import trio

from ippserve.devices.device import Conditions, DeviceRefused, PrintFile
from ippserve.devices.hangs import note_stall
from ippserve.devices.socket.back_channel import Boundary, Condition, Damage, Failure, Notice, Pages, is_stop
from ippserve.formats import TEXT

_MAX_WARNINGS = 10


class JobTracker:
    """Follows one job by the notices of the back channel. A subclass sends the job and reads the channel."""

    def __init__(
        self,
        device_name: str,
        print_file: PrintFile,
        conditions: Conditions,
        progress: Callable[[int], None],
        end_marker: Boundary | None,
    ) -> None:
        """`end_marker` is what the printer will say, if it talks, when the job has printed."""
        self._name = device_name
        self._print_file = print_file
        self._job = print_file.document.job
        self._conditions = conditions
        self._progress = progress
        self._end_marker = end_marker
        self._stall = Conditions()
        self._noticed = trio.Event()
        self._pages: int | None = None
        """The printer's own count, if it has given one."""
        self._damage: set[Damage] = set()
        self._condition: Condition | None = None
        self._failure: Failure | None = None
        self._is_ending = self._has_started = self._has_printed = self._has_closed = False

    def _conclude(self) -> None:
        """Check the page count of a job that has arrived, and clear the conditions that no longer hold."""
        self._check_page_count()
        # A job has gone through, so only what the printer said during it can still hold.
        if not self._condition or self._has_printed:
            lasting = {reason for reason in self._reasons if reason.endswith("-warning")}
            message = self._condition.message if self._condition and lasting else ""
            self._conditions.show(self._job.printer, lasting, message)

    def _check_page_count(self) -> None:
        """Compare the printer's last count with the number of pages that were sent."""
        counted, expected = self._pages, self._print_file.impressions
        if counted == 0:
            if expected and self._has_printed:
                raise DeviceRefused("The printer ended the job without printing a page.")
            self._job.warn("The printer reports that it printed no page.")
            self._print_file.document.is_counted_by_device = True
            return
        is_final = self._has_printed or self._has_closed
        # A printer breaks plain text into pages by its own rules.
        if counted and expected and counted < expected and is_final and self._print_file.format != TEXT:
            self._job.warn(f"The printer reports that it printed only {counted} of {expected} pages.")

    def show_stall(self, is_stalled: bool) -> None:
        """Show on the queue, or stop showing, that the printer is not taking data."""
        if is_stalled:
            note_stall()
        if is_stalled != bool(self._stall.reasons):
            message = f"{self._name} is not taking data." if is_stalled and not self._reasons else ""
            self._stall.show(self._job.printer, ["timed-out-warning"] if is_stalled else [], message)

    @property
    def _reasons(self) -> frozenset[str]:
        return self._condition.reasons if self._condition else frozenset()

    @property
    def _is_stopped(self) -> bool:
        return is_stop(self._reasons)

    def _pass_on(self, data: bytes) -> None:
        """Give what the printer said to the producer of a stream. No octets mean that it will say no more."""
        if self._print_file.stream:
            self._print_file.stream.reply(data)

    def _handle(self, notice: Notice) -> None:
        """Record a notice from the back channel, and pass it on to the job or the queue."""
        match notice:
            case Condition(reasons, message) if notice != self._condition:
                self._condition = notice
                self._conditions.show(self._job.printer, reasons, message)
            case Pages(count) if self._pages is None or count > self._pages:
                self._pages = count
                self._progress(count)
            case Damage(message) if notice not in self._damage and len(self._damage) < _MAX_WARNINGS:
                self._damage.add(notice)
                self._job.warn(message)
            case Failure() if not self._failure:
                self._failure = notice
            case Boundary() if notice == self._end_marker and self._is_ending:
                self._has_printed = True
            case Boundary("start") if self._end_marker == Boundary("end") and not self._has_started:
                self._has_started = True
                # A count of none that came before the start was an earlier job's.
                self._pages = self._pages or None
            case _:
                # A printer that repeats itself for ever must not hold the queue.
                return
        self._noticed.set()

    async def _wait_for_notice(self, seconds: float) -> bool:
        """Wait for a new notice or for the connection's end, and return False if the time runs out."""
        self._noticed = trio.Event()
        with trio.move_on_after(seconds):
            await self._noticed.wait()
        return self._noticed.is_set()
