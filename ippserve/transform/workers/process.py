"""The server's side of one worker's process. `child.py` is the other side, and has the protocol."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
from array import array
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self

import trio

from ippserve.base.confinement.support import log_shortfall
from ippserve.base.environment import for_python_child
from ippserve.base.memory import kill_first_when_short
from ippserve.transform.errors import UNPRINTABLE_ERROR, DocumentError, process_ended
from ippserve.transform.workers import preloading

_NICENESS = 10
"""Added to the server's, so that a request never waits for a core behind a page."""
_MAX_REPLY = 1 << 20
_LAST_WAIT_SECONDS = 2
_INHERITED = re.compile(
    r"PATH|HOME|LANG|LC_\w+|TZ|PAPERSIZE|(DY)?LD_LIBRARY_PATH|GS_LIB|GS_FONTPATH|XDG_DATA_(HOME|DIRS)"
    r"|PYTHON(PATH|HOME|UTF8|DONTWRITEBYTECODE|PYCACHEPREFIX)"
)
"""The server's other variables may hold secrets."""
_ENVIRONMENT = {
    # numpy would reserve a buffer for each core, which counts against the limit on memory.
    "OPENBLAS_NUM_THREADS": "1",
    # glibc would hand each band's temporary arrays back to the system, and then fault them in again for the next.
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(64 << 20),
}


class Worker:
    """One worker's process, as the server sees it."""

    def __init__(self, process: trio.Process, control: trio.SocketStream) -> None:
        self.process = process
        self._control = control
        self._scratch = ""

    @classmethod
    async def start(cls, memory: int) -> Self:
        """Start a process whose tasks may each have `memory` octets."""
        log_shortfall()
        inherited = {name: value for name, value in for_python_child().items() if _INHERITED.fullmatch(name)}
        ours, theirs = socket.socketpair()
        with ours, theirs:
            process = await trio.lowlevel.open_process(
                [sys.executable, "-P", "-m", "ippserve.transform.workers.child", str(memory)],
                stdin=theirs,
                # What a parser says about a document is the client's text, and so is not for the log.
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=inherited | _ENVIRONMENT,
                # Ctrl-C is for the server, which then ends its workers.
                # A session would do that too, but Linux shares the cores among sessions whatever their niceness.
                process_group=0,
            )
            control = trio.SocketStream(trio.socket.from_stdlib_socket(ours.dup()))
        kill_first_when_short(process.pid)
        with suppress(OSError):  # It has died already, and `run` says how.
            os.setpriority(os.PRIO_PROCESS, process.pid, os.getpriority(os.PRIO_PROCESS, 0) + _NICENESS)
        return cls(process, control)

    async def run(
        self, request: dict[str, Any], progress: Callable[[Any], None] | None, timeout: float
    ) -> dict[str, Any]:
        """Have a task run, and return its last reply.

        Raises `DocumentError` if its process dies, or is silent for `timeout` seconds. After any exception the worker
        must be ended.
        """
        self._scratch = os.path.join(os.environ.get("TMPDIR") or "/tmp", f"ippserve-worker.{os.urandom(8).hex()}")
        modules = preloading.expected(request["task"], request["arguments"])
        ours, theirs = trio.socket.socketpair()
        with ours, theirs, trio.move_on_after(timeout or float("inf")) as limit:
            await self._order({"start": self._scratch, "modules": modules}, theirs.fileno())
            theirs.close()
            channel, received = trio.SocketStream(ours), bytearray()
            with suppress(trio.BrokenResourceError):  # The process has died, and `_receive` says how.
                await channel.send_all(json.dumps(request | {"scratch": self._scratch}).encode() + b"\n")
            while "progress" in (reply := await self._receive(channel, received)):
                limit.relative_deadline = timeout or float("inf")
                if progress:
                    progress(reply["progress"])
            limit.deadline = float("inf")
            await self._order({"modules": preloading.harmless(reply.get("modules")), "report": False})
            return reply
        message = f"A page took longer than the limit of {timeout:g} seconds (TransformTimeout)."
        raise DocumentError(message, UNPRINTABLE_ERROR)

    async def end(self) -> None:
        """End the process with those of its task, and remove their temporary files."""
        with trio.CancelScope(shield=True):
            self.process.terminate()
            with trio.move_on_after(_LAST_WAIT_SECONDS):
                await self.process.wait()
            self.process.kill()
            await self.process.wait()
            await self._control.aclose()
            if self._scratch:
                await trio.to_thread.run_sync(shutil.rmtree, self._scratch, True)

    async def _order(self, order: dict[str, Any], descriptor: int | None = None) -> None:
        """Send the worker an order, with a descriptor or without. It does nothing if the worker has died."""
        line = json.dumps(order).encode() + b"\n"
        attached = [] if descriptor is None else [(socket.SOL_SOCKET, socket.SCM_RIGHTS, array("i", [descriptor]))]
        with suppress(ConnectionError, trio.BrokenResourceError):
            sent = await self._control.socket.sendmsg([line], attached)
            if sent < len(line):
                await self._control.send_all(line[sent:])

    async def _receive(self, channel: trio.SocketStream, received: bytearray) -> dict[str, Any]:
        """Return a task's next reply. `received` keeps what has been read beyond it."""
        with suppress(trio.BrokenResourceError, ValueError, RecursionError):
            while b"\n" not in received and len(received) <= _MAX_REPLY:
                data = await channel.receive_some()
                if not data:
                    break
                received += data
            end = received.index(b"\n")
            reply = json.loads(received[:end])
            del received[: end + 1]
            if isinstance(reply, dict) and (
                {"progress", "result"} & reply.keys() or {"error", "reason"} <= reply.keys()
            ):
                return reply
        raise await self._death()

    async def _death(self) -> DocumentError:
        """Return the error for a task whose process has ended or has stopped making sense."""
        with trio.move_on_after(_LAST_WAIT_SECONDS):
            with suppress(trio.BrokenResourceError, ValueError):  # The worker itself has ended.
                await self._order({"modules": [], "report": True})
                return process_ended(int(await self._control.receive_some()))
            await self.process.wait()
        await self.end()
        return process_ended(self.process.returncode or 0)
