"""Keeps documents in a thread while they come one at a time, and in a process of its own once they come in a rush.

A thread needs the GIL after each system call. So beside a busy event loop it gains nothing, and its time adds to the
loop's. A process files one document while the loop reads the next.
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
from ippserve.store import spool_writer_process
from ippserve.store.filing import Draft, Filing
from ippserve.store.spool_writer_process import RECEIPT, order_for

log = logging.getLogger(__name__)

_LARGEST = 256 << 10
"""A larger document takes long to sync, and must not hold up the others."""
_SILENT_SECONDS = 30
"""A process that says nothing for so long is idle, or else stuck."""
_RETRY_SECONDS = 30
_SOCKET_BUFFER = 1 << 20


class SpoolWriter:
    """The process starts when it is needed and ends when it is idle. Whenever it cannot serve, threads do."""

    def __init__(self, filing: Filing) -> None:
        self._filing = filing
        self._in_hand = 0
        self._takes_orders = False
        self._is_needed = trio.Event()
        self._socket: socket.socket | None = None
        self._unsent = bytearray()
        self._has_unsent = trio.Event()
        self._waiting: deque[tuple[Draft, trio.lowlevel.Task]] = deque()

    async def keep(self, draft: Draft) -> None:
        """As `Filing.keep`. It cannot be cancelled once it has begun."""
        await trio.lowlevel.checkpoint_if_cancelled()
        is_small = not draft.written and sum(map(len, draft.pieces)) <= _LARGEST
        self._in_hand += 1
        try:
            if is_small and (self._socket or (self._in_hand > 1 and self._takes_orders)):
                self._is_needed.set()
                self._waiting.append((draft, trio.lowlevel.current_task()))
                self._send(order_for(draft))
                await trio.lowlevel.wait_task_rescheduled(lambda _: trio.lowlevel.Abort.FAILED)
            else:
                await trio.to_thread.run_sync(self._filing.keep, [draft])
        finally:
            self._in_hand -= 1

    async def run(self, lock: int) -> None:
        """Until cancelled. The process shares the spool's `lock`, so that no other server starts while it writes."""
        while True:
            self._takes_orders, self._is_needed = True, trio.Event()
            try:
                await self._is_needed.wait()
                failure = await self._employ(lock)
            finally:
                self._takes_orders = False
                await self._finish_in_a_thread()
            if failure:
                log.warning("the spool's process %s; going on without it", failure)
                await trio.sleep(_RETRY_SECONDS)

    async def _employ(self, lock: int) -> str | None:
        """Until it is idle. Returns what went wrong, if anything."""
        try:
            async with self._process(lock) as connection, trio.open_nursery() as nursery:
                nursery.start_soon(self._send_the_rest, connection)
                failure = await self._take_receipts(connection)
                nursery.cancel_scope.cancel()
        except Exception as error:  # Whatever it is, such as a Python with no `sys.executable`, jobs can do without.
            return f"cannot run: {error!r}"
        return failure

    @asynccontextmanager
    async def _process(self, lock: int) -> AsyncIterator[socket.socket]:
        filing, (ours, theirs) = self._filing, socket.socketpair()
        with ours:
            with theirs:
                ours.setblocking(False)
                with suppress(OSError):
                    ours.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SOCKET_BUFFER)
                arguments = str(theirs.fileno()), filing.directory, str(filing.durable)
                process = await trio.lowlevel.open_process(
                    [sys.executable, "-P", "-m", spool_writer_process.__name__, *arguments],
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

    def _send(self, order: list[bytes]) -> None:
        """Now, and not in a task's turn: that comes only when the loop has read every request that is ready."""
        sent = 0
        if self._socket and not self._unsent:
            with suppress(OSError):  # It is full, or `_take_receipts` is about to see that the process has died.
                sent = self._socket.sendmsg(order)
        if sent < sum(map(len, order)):
            self._unsent += b"".join(order)[sent:]
            self._has_unsent.set()

    async def _send_the_rest(self, connection: socket.socket) -> None:
        while True:
            self._has_unsent = trio.Event()
            while self._unsent:
                await trio.lowlevel.wait_writable(connection)
                with suppress(OSError):
                    del self._unsent[: connection.send(self._unsent)]
            await self._has_unsent.wait()

    async def _take_receipts(self, connection: socket.socket) -> str | None:
        """Until it is idle. Returns what went wrong, if anything."""
        received = b""
        while True:
            had_orders = bool(self._waiting)
            with trio.move_on_after(_SILENT_SECONDS):
                await trio.lowlevel.wait_readable(connection)
            try:
                received += (more := connection.recv(1 << 12))
            except BlockingIOError:
                if self._waiting and not had_orders:
                    continue
                return "does not answer" if had_orders else None
            except OSError:
                more = b""
            if not more:
                return "has died"
            whole = len(received) - len(received) % RECEIPT.size
            for number, code in RECEIPT.iter_unpack(received[:whole]):
                draft, task = self._waiting.popleft()
                draft.pieces, draft.number = [], number
                draft.error = OSError(code, os.strerror(code)) if code else None
                trio.lowlevel.reschedule(task)
            received = received[whole:]

    async def _finish_in_a_thread(self) -> None:
        left, self._waiting, self._unsent = self._waiting, deque(), bytearray()
        try:
            if left:
                with trio.CancelScope(shield=True):
                    await trio.to_thread.run_sync(self._filing.keep_again, [draft for draft, _ in left])
        finally:
            for _, task in left:
                trio.lowlevel.reschedule(task)
