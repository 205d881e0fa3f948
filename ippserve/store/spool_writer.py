"""The spool writer: a process that writes documents when many arrive at once.

A thread needs the GIL after each system call. So beside a busy event loop it gains nothing, and its time adds to the
loop's. A process writes one document while the loop reads the next. The process's own code is in `spool_files.py`.
"""

import logging
import os
import socket
import subprocess
import sys
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

import trio

from ippserve.base.environment import for_python_child
from ippserve.store import spool_files
from ippserve.store.spool_files import RESULT, PendingFile, SpoolFiles, encode_request

log = logging.getLogger(__name__)

_LARGEST = 256 << 10
"""A larger document takes long to sync, and must not hold up the others."""
_SILENT_SECONDS = 30
"""A process that says nothing for so long is idle, or else stuck."""
_RETRY_SECONDS = 30
_SOCKET_BUFFER = 1 << 20


class SpoolWriter:
    """Starts the process when it is needed, passes it documents, and ends it when it is idle.

    Whenever the process cannot serve, threads do its work.
    """

    def __init__(self, files: SpoolFiles) -> None:
        self._files = files
        self._can_start = False
        self._is_needed = trio.Event()
        self._socket: socket.socket | None = None
        self._unsent = bytearray()
        self._has_unsent = trio.Event()
        self._waiting: deque[tuple[PendingFile, trio.lowlevel.Task]] = deque()

    def accepts(self, pending: PendingFile, *, others_are_waiting: bool) -> bool:
        """Return whether this file should go to the process, and not to a thread.

        Only small files do. The process is started once files overlap, and takes every small one while it runs.
        """
        is_small = not pending.written and sum(map(len, pending.pieces)) <= _LARGEST
        is_running = self._socket is not None
        return is_small and (is_running or (others_are_waiting and self._can_start))

    async def submit(self, pending: PendingFile) -> None:
        """Send a file to the process, and wait until it is durable or has its `error`. This cannot be cancelled."""
        self._is_needed.set()
        self._waiting.append((pending, trio.lowlevel.current_task()))
        self._send(encode_request(pending))
        await trio.lowlevel.wait_task_rescheduled(lambda _: trio.lowlevel.Abort.FAILED)

    async def run(self, lock: int) -> None:
        """Start the process each time that it is needed, until cancelled.

        The process shares the spool's `lock`, so that no other server starts while it writes.
        """
        while True:
            self._can_start, self._is_needed = True, trio.Event()
            try:
                await self._is_needed.wait()
                failure = await self._run_process(lock)
            finally:
                self._can_start = False
                await self._finish_in_a_thread()
            if failure:
                log.warning("the spool's process %s; going on without it", failure)
                await trio.sleep(_RETRY_SECONDS)

    async def _run_process(self, lock: int) -> str | None:
        """Run the process until it is idle or fails. Return what went wrong, if anything."""
        try:
            async with self._open_process(lock) as connection, trio.open_nursery() as nursery:
                nursery.start_soon(self._send_the_rest, connection)
                failure = await self._receive_results(connection)
                nursery.cancel_scope.cancel()
        except Exception as error:  # Whatever it is, such as a Python with no `sys.executable`, threads take over.
            return f"cannot run: {error!r}"
        return failure

    @asynccontextmanager
    async def _open_process(self, lock: int) -> AsyncIterator[socket.socket]:
        """Start the process, yield the socket that leads to it, and kill it when the block ends."""
        ours, theirs = socket.socketpair()
        with ours:
            with theirs:
                ours.setblocking(False)
                with suppress(OSError):
                    ours.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SOCKET_BUFFER)
                arguments = str(theirs.fileno()), self._files.directory, str(self._files.durable)
                process = await trio.lowlevel.open_process(
                    [sys.executable, "-P", spool_files.__file__, *arguments],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    pass_fds=[theirs.fileno(), lock],
                    env=for_python_child(),
                    process_group=0,  # Ctrl-C is for the server.
                )
            try:
                self._socket = ours
                yield ours
            finally:
                self._socket = None
                process.kill()
                with trio.CancelScope(shield=True):
                    await process.wait()
                    assert process.stdin
                    await process.stdin.aclose()

    def _send(self, request: list[bytes]) -> None:
        """Send as much of a request as the socket takes, and queue the rest for `_send_the_rest`.

        It is sent at once, because another task would get its turn only when the loop had read every HTTP request that
        is ready.
        """
        sent = 0
        if self._socket and not self._unsent:
            with suppress(OSError):  # It is full, or `_receive_results` will see that the process has died.
                sent = self._socket.sendmsg(request)
        if sent < sum(map(len, request)):
            self._unsent += b"".join(request)[sent:]
            self._has_unsent.set()

    async def _send_the_rest(self, connection: socket.socket) -> None:
        """Send the queued data whenever the socket has room, until cancelled."""
        while True:
            self._has_unsent = trio.Event()
            while self._unsent:
                await trio.lowlevel.wait_writable(connection)
                with suppress(OSError):
                    del self._unsent[: connection.send(self._unsent)]
            await self._has_unsent.wait()

    async def _receive_results(self, connection: socket.socket) -> str | None:
        """Wake each waiting task as its result comes, until the process is idle. Return any failure."""
        received = b""
        while True:
            had_requests = bool(self._waiting)
            with trio.move_on_after(_SILENT_SECONDS):
                await trio.lowlevel.wait_readable(connection)
            try:
                more = connection.recv(1 << 12)
            except BlockingIOError:
                if self._waiting and not had_requests:
                    continue
                return "does not answer" if had_requests else None
            except OSError:
                more = b""
            if not more:
                return "has died"
            received += more
            whole = len(received) - len(received) % RESULT.size
            for number, code in RESULT.iter_unpack(received[:whole]):
                pending, task = self._waiting.popleft()
                pending.pieces, pending.number = [], number
                pending.error = OSError(code, os.strerror(code)) if code else None
                trio.lowlevel.reschedule(task)
            received = received[whole:]

    async def _finish_in_a_thread(self) -> None:
        """Write the files for which the process gave no result, and wake their tasks."""
        left = self._waiting
        self._waiting, self._unsent = deque(), bytearray()
        try:
            if left:
                with trio.CancelScope(shield=True):
                    await trio.to_thread.run_sync(self._files.redo_interrupted, [pending for pending, _ in left])
        finally:
            for _, task in left:
                trio.lowlevel.reschedule(task)
