"""Sends one job to an open `usblp` node, and decides whether it arrived.

Only a blocking write tells whether the printer took the data: the driver drops the result of a non-blocking one. But
a blocking write waits for as long as the printer is out of paper, and nothing but a signal ends it. So `cat` does the
writing. Its exit status says that every octet was taken, and killing it cancels the job.
"""

import fcntl
import logging
import subprocess
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial

import trio

from ippserve import formats
from ippserve.devices.device import Conditions, DeviceError, DeviceRefused, DeviceUnavailable, PrintFile
from ippserve.devices.hangs import note_data_taken
from ippserve.devices.socket import pjl
from ippserve.devices.socket.back_channel import BackChannel, Boundary, Condition, is_stop
from ippserve.devices.socket.tracker import JobTracker
from ippserve.devices.stream import Connection, PrintStream
from ippserve.devices.usb.node import Node

log = logging.getLogger(__name__)

STATUS_SECONDS = 2.0
"""How long a printer may take no data before its port status is read. Some garble a job if asked as data flows."""
STALL_SECONDS = 10.0
ANSWER_SECONDS = 3.0
"""How long a printer that may have something to say, such as a PostScript error, is given to start."""
END_SECONDS = 90.0
"""How long a printer that has reported the job's start may report nothing new."""
_PAUSE_SECONDS = 0.1
_MAX_OLD_READS = 64
_READ_SIZE, _PIPE_SIZE = 2 << 20, 1 << 14


class USBTransfer(JobTracker):
    """One job on one open node."""

    def __init__(
        self,
        node: Node,
        device_name: str,
        print_file: PrintFile,
        progress: Callable[[int], None],
        *,
        conditions: Conditions,
        port_conditions: Conditions,
        uses_pjl: bool,
    ) -> None:
        """`conditions` shows what the back channel says, and `port_conditions` shows the port status."""
        super().__init__(device_name, print_file, conditions, progress, Boundary("end") if uses_pjl else None)
        self._node = node
        self._port_conditions = port_conditions
        self._uses_pjl = uses_pjl
        self._moved_at = trio.current_time()
        self._is_sent = self._is_waiting_for_data = False

    async def run(self, *, listens: bool, device_id: str = "") -> None:
        """Send the job, reading the back channel if `listens`, and wait for its end. Raises `DeviceError`."""
        await self._show_status()
        listens = listens and await self._skip_old_messages()
        try:
            writer = await trio.lowlevel.open_process(
                ["cat"], stdin=subprocess.PIPE, stdout=self._node.descriptor, stderr=subprocess.DEVNULL, process_group=0
            )
        except OSError as error:
            raise DeviceUnavailable(f"Cannot run cat to write to {self._name}: {error.strerror}.") from None
        try:
            async with trio.open_nursery() as nursery:
                nursery.start_soon(self._watch_for_stall)
                if listens:
                    nursery.start_soon(self._listen)
                if self._print_file.stream:
                    self._print_file.stream.attach(Connection(listens, device_id, self._node.reset))
                self._is_sent = await self._send(writer)
                self.show_stall(False)
                if self._is_sent and listens:
                    await self._wait_for_end()
                nursery.cancel_scope.cancel()
        except* OSError:
            raise DeviceError(f"The document could not be read as it was sent to {self._name}.") from None
        finally:
            self.show_stall(False)
            with trio.CancelScope(shield=True):
                await self._stop(writer)
        self._check_outcome(await self._show_status())

    async def _send(self, writer: trio.Process) -> bool:
        """Send the whole job, and return whether the printer took it."""
        pipe = writer.stdin
        assert isinstance(pipe, trio.lowlevel.FdStream)
        if hasattr(fcntl, "F_SETPIPE_SZ"):
            # With a small pipe, what the writer has taken is close to what the printer has.
            fcntl.fcntl(pipe.fileno(), fcntl.F_SETPIPE_SZ, _PIPE_SIZE)
        try:
            if self._print_file.stream:
                await self._copy(partial(self._receive, self._print_file.stream), pipe)
            else:
                async with await trio.open_file(self._print_file.file, "rb") as source:
                    await self._copy(partial(source.read, _READ_SIZE), pipe)
            self._is_ending = True
            await self._write(pipe, pjl.trailer(self._print_file) if self._uses_pjl else b"")
        except trio.BrokenResourceError:
            return False
        await pipe.aclose()
        return await writer.wait() == 0

    async def _copy(self, read: Callable[[], Awaitable[bytes]], pipe: trio.lowlevel.FdStream) -> None:
        """Pass the document to the writer, after any PJL header."""
        head = await read()
        await self._write(pipe, pjl.with_header(self._print_file, head) if self._uses_pjl else head)
        while piece := await read():
            await self._write(pipe, piece)

    async def _receive(self, stream: PrintStream) -> bytes:
        """Return the next piece of a stream. The wait for it is no stall of the printer's."""
        self._is_waiting_for_data = True
        piece = await stream.receive()
        self._is_waiting_for_data, self._moved_at = False, trio.current_time()
        return piece

    async def _write(self, pipe: trio.lowlevel.FdStream, data: bytes) -> None:
        """Pass data to the writer, and note the time of each step."""
        for start in range(0, len(data), _PIPE_SIZE):
            await pipe.send_all(data[start : start + _PIPE_SIZE])
            self._moved_at = trio.current_time()
            note_data_taken()

    async def _stop(self, writer: trio.Process) -> None:
        """End the writer. Reset a printer that has part of a job, or it would take the next job for the rest."""
        writer.kill()
        await writer.wait()
        if writer.stdin:
            await writer.stdin.aclose()
        if not self._is_sent:
            await self._node.reset()

    async def _skip_old_messages(self) -> bool:
        """Discard what the printer still has to say of earlier jobs. Return False if it cannot be read."""
        try:
            for _ in range(_MAX_OLD_READS):
                if not await self._node.read():
                    break
        except OSError:
            return False
        return True

    async def _listen(self) -> None:
        """Read the back channel until the printer is gone."""
        channel = BackChannel()
        while True:
            data = None
            # The driver starts another read after one that failed.
            with suppress(OSError):
                data = await self._node.read()
            if data:
                log.debug("%s: the printer says %r", self._job, data[:512])
                self._pass_on(data)
                for notice in channel.feed(data):
                    self._handle(notice)
            elif await self._node.is_gone():
                break
            else:
                # Many printers answer each read at once, with nothing.
                await trio.sleep(_PAUSE_SECONDS)
        self._pass_on(b"")
        self._has_closed = True
        self._noticed.set()

    async def _watch_for_stall(self) -> None:
        """Show the port status, and then a stall, while the printer takes no data."""
        while True:
            await trio.sleep(STATUS_SECONDS)
            waited = 0 if self._is_waiting_for_data else trio.current_time() - self._moved_at
            if waited >= STATUS_SECONDS or self._port_conditions.reasons:
                await self._show_status()
            self.show_stall(waited > STALL_SECONDS and not (self._is_sent or self._port_conditions.reasons))

    async def _show_status(self) -> Condition:
        """Read the port status, show it on the queue, and return it."""
        status = await self._node.status() or Condition()
        self._port_conditions.show(self._job.printer, status.reasons, status.message)
        return status

    async def _wait_for_end(self) -> None:
        """Wait until the printer reports the job's end, is gone, or stays silent for too long."""
        if not (self._uses_pjl or self._print_file.format == formats.POSTSCRIPT):
            return
        while not (self._has_printed or self._has_closed):
            if await self._wait_for_notice(END_SECONDS if self._has_started else ANSWER_SECONDS):
                continue
            is_stopped = self._is_stopped or is_stop(self._port_conditions.reasons)
            if self._failure or not (self._has_started and is_stopped):
                break

    def _check_outcome(self, status: Condition) -> None:
        """Raise `DeviceError` unless the job arrived, and warn if there is cause to doubt that it printed."""
        if self._failure:
            raise DeviceRefused(self._failure.message, self._failure.reason)
        if not self._is_sent or (self._has_closed and self._has_started and not self._has_printed):
            raise DeviceError(f"The connection to {self._name} was lost in the middle of the job.")
        stop = self._condition if self._condition and self._is_stopped else status
        doubt = ""
        if self._has_closed:
            doubt = "was then unplugged or switched off"
        elif stop.reasons:
            doubt = f"had stopped ({stop.message.rstrip('.')})"
        elif self._has_started:
            doubt = "never reported its end"
        if doubt and not self._has_printed:
            self._job.warn(f"The printer received the whole job but {doubt}, so it is not known to have printed.")
        self._conclude()
