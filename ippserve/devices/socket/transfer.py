"""Sends one job over one connection to port 9100, and decides whether it arrived.

The Socket API has no receipt. What stands in for one is that the printer has acknowledged every octet, and has then
kept the connection until it was told that there are no more.
"""

import logging
import socket
from collections.abc import Callable
from contextlib import suppress

import trio

from ippserve.devices.device import Conditions, DeviceError, DeviceRefused, PrintFile
from ippserve.devices.hangs import note_data_taken
from ippserve.devices.socket.back_channel import BackChannel, Boundary
from ippserve.devices.socket.tracker import JobTracker
from ippserve.devices.tcp import SendProgress, keep_alive, unacknowledged
from ippserve.formats import UNIVERSAL_EXIT
from ippserve.transport.channel import set_reset_on_close

log = logging.getLogger(__name__)

CTRL_D = b"\x04"
STALL_SECONDS = 10.0
"""How long a printer may take no data before the queue shows it."""
SETTLE_SECONDS = 0.05
"""The wait before the half-close. It tells a printer that drops a short job from one that resets at the end of it."""
DOUBT_SECONDS = 2.0
"""The same, once the printer has closed its side. After both have, TCP no longer says that data went unread."""
CLOSE_SECONDS = 90.0
"""How long a printer that has everything, and reports nothing new, may keep the connection open."""
_FIRST_POLL_SECONDS, _LONGEST_POLL_SECONDS = 0.002, 0.25


class Transfer(JobTracker):
    """One job on one connection. Run `listen` in a task, and call `send`, `finish` and `check_outcome` in turn."""

    def __init__(
        self,
        connection: trio.socket.SocketType,
        device_name: str,
        print_file: PrintFile,
        conditions: Conditions,
        progress: Callable[[int], None],
        end_marker: Boundary | None,
    ) -> None:
        """Take over a connection. `end_marker` is what the printer will say, if it talks, when the job has printed."""
        super().__init__(device_name, print_file, conditions, progress, end_marker)
        self._socket = connection
        self._send_progress = SendProgress(connection)
        self._tail = b""
        self._doubt = ""
        self._is_cut_short = self._is_half_closed = self._is_reset = False
        # Any end but a good one is a reset, so that the printer cannot take a part of a job for the whole.
        set_reset_on_close(self._socket, True)
        keep_alive(connection)
        if print_file.stream:
            # A driver's short question must not wait for more data.
            with suppress(OSError):
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    async def listen(self) -> None:
        """Read the back channel until it closes. A printer that talks while nobody reads would stop reading too."""
        channel = BackChannel()
        try:
            while data := await self._socket.recv(1 << 14):
                log.debug("%s: the printer says %r", self._job, data[:512])
                self._pass_on(data)
                for notice in channel.feed(data):
                    self._handle(notice)
        except OSError:
            self._is_reset = True
        self._pass_on(b"")
        self._has_closed = True
        self._noticed.set()

    async def send(self, data: bytes, *, is_last: bool) -> bool:
        """Send a piece of the job, showing any stall on the queue. Return False once the connection is lost."""
        self._is_ending = is_last
        self._tail = (self._tail + data[-64:])[-64:]
        rest = memoryview(data)
        while rest and not self._is_reset:
            unsent = len(rest)
            with trio.move_on_after(STALL_SECONDS) as timeout:
                try:
                    rest = rest[await self._socket.send(rest) :]
                except OSError:
                    self._is_reset = True
            if not self._is_reset:
                self._send_progress.note(unsent - len(rest), is_stalled=timeout.cancelled_caught)
            self.show_stall(timeout.cancelled_caught)
        self._is_cut_short = bool(rest) or not is_last
        return not self._is_reset

    async def finish(self, *, waits_for_close: bool) -> None:
        """Half-close the connection once the printer has everything, and wait for the end of the job."""
        await self._wait_until_acknowledged()
        await self._wait_before_half_close()
        if not self._check_reset():
            # This is the last chance to ask for an orderly close: macOS takes no option after both ends have closed.
            set_reset_on_close(self._socket, False)
            try:
                self._socket.shutdown(socket.SHUT_WR)
                self._is_half_closed = True
            except OSError:
                self._is_reset = True
        try:
            await self._wait_for_end(waits_for_close)
        except trio.Cancelled:
            set_reset_on_close(self._socket, True)
            raise

    async def _wait_for_end(self, waits_for_close: bool) -> None:
        """Wait until the printer closes the connection, reports the job's end, or stays silent for too long."""
        # What a printer said before a reset may explain it, and is still there to be read.
        while not self._has_closed and (self._is_reset or (waits_for_close and not self._has_printed)):
            if await self._wait_for_notice(CLOSE_SECONDS):
                continue
            if self._is_reset or self._failure or not self._is_stopped:
                self._doubt = "never closed the connection"
                break

    def check_outcome(self) -> None:
        """Raise `DeviceError` unless the job arrived, and warn unless all that the printer said was good."""
        if self._failure:
            raise DeviceRefused(self._failure.message, self._failure.reason)
        if self._is_cut_short or not self._has_printed:
            if not self._is_half_closed or (self._is_reset and (self._has_started or self._is_stopped)):
                raise DeviceError(f"The connection to {self._name} was lost in the middle of the job.")
            doubt = self._cause_for_doubt()
            if doubt:
                self._job.warn(f"The printer received the whole job but {doubt}, so it is not known to have printed.")
        self._conclude()

    def _cause_for_doubt(self) -> str:
        """Return why a job whose end the printer has not reported may not have printed. Empty if there is no cause."""
        if self._is_reset:
            return "reset the connection"
        if self._condition and self._is_stopped:
            # It may print what it has once someone attends to it, so another try could print the job twice.
            return f"had stopped ({self._condition.message.rstrip('.')})"
        if self._has_started and self._has_closed:
            return "closed the connection without reporting the job's end"
        return self._doubt

    async def _wait_until_acknowledged(self) -> None:
        """Wait until the printer has acknowledged everything. The system has no event for that."""
        delay, left, moved_at = _FIRST_POLL_SECONDS, 0, trio.current_time()
        while not self._check_reset():
            now_left = unacknowledged(self._socket)
            if not now_left:
                break
            if now_left < left:
                note_data_taken()
            if now_left != left:
                left, moved_at = now_left, trio.current_time()
            self.show_stall(trio.current_time() - moved_at > STALL_SECONDS)
            await trio.sleep(delay)
            delay = min(delay * 2, _LONGEST_POLL_SECONDS)
        self.show_stall(False)

    async def _wait_before_half_close(self) -> None:
        """Give the printer time to reset the connection, and note whether it has closed early."""
        began = trio.current_time()
        while not (self._check_reset() or self._has_printed):
            left = began + (DOUBT_SECONDS if self._has_closed else SETTLE_SECONDS) - trio.current_time()
            if left <= 0:
                break
            await self._wait_for_notice(min(left, _LONGEST_POLL_SECONDS))
        # A job that marks its own end gives the printer a reason to close first.
        if self._has_closed and not self._tail.rstrip().endswith((CTRL_D, UNIVERSAL_EXIT)):
            self._doubt = "had closed its side of the connection"
        if self._has_closed and not self._has_printed and unacknowledged(self._socket) is None:
            self._is_reset = True

    def _check_reset(self) -> bool:
        """Return whether the connection was reset. A reset that follows the printer's half-close wakes no reader."""
        self._is_reset = self._is_reset or bool(self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR))
        return self._is_reset
