"""The server's side of one worker's process. `child.py` is the other side, and has the protocol."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import suppress
from typing import Any, Self

import trio

from ippserve.base.environment import for_python_child
from ippserve.base.memory import kill_first_when_short
from ippserve.transform.errors import UNPRINTABLE_ERROR, DocumentError, process_ended

_NICENESS = 10
"""Added to the server's, so that a request never waits for a core behind a page."""
_MAX_REPLY = 1 << 20
_ENVIRONMENT = {
    # numpy would reserve a buffer for each core, which counts against the limit on memory.
    "OPENBLAS_NUM_THREADS": "1",
    # glibc would hand each band's temporary arrays back to the system, and then fault them in again for the next.
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(64 << 20),
}


class Worker:
    """One worker's process, as the server sees it."""

    def __init__(self, process: trio.Process, scratch: str) -> None:
        assert process.stdio
        self.process = process
        self._scratch = scratch
        self._pipes = process.stdio
        self._received = bytearray()

    @classmethod
    async def start(cls, memory: int) -> Self:
        """Start a process that may have `memory` octets."""
        scratch = os.path.join(os.environ.get("TMPDIR") or "/tmp", f"ippserve-worker.{os.urandom(8).hex()}")
        process = await trio.lowlevel.open_process(
            [sys.executable, "-P", "-m", "ippserve.transform.workers.child", str(memory), scratch],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            # What a parser says about a document is the client's text, and so is not for the log.
            stderr=subprocess.DEVNULL,
            env=for_python_child() | _ENVIRONMENT,
            # Ctrl-C is for the server, which then ends its workers.
            # A session would do that too, but Linux shares the cores among sessions whatever their niceness.
            process_group=0,
        )
        kill_first_when_short(process.pid)
        with suppress(OSError):  # It has died already, and `receive` says how.
            os.setpriority(os.PRIO_PROCESS, process.pid, os.getpriority(os.PRIO_PROCESS, 0) + _NICENESS)
        return cls(process, scratch)

    async def send(self, request: dict[str, Any]) -> None:
        """Send the process a request."""
        # If the process has died, `receive` says how.
        with suppress(trio.BrokenResourceError):
            await self._pipes.send_all(json.dumps(request).encode() + b"\n")

    async def receive(self, timeout: float) -> dict[str, Any]:
        """Return the process's next reply. Raises `DocumentError` if it dies, or is silent for `timeout` seconds."""
        with trio.move_on_after(timeout or float("inf")):
            while (end := self._received.find(b"\n")) < 0:
                data = await self._pipes.receive_some()
                if not data or len(self._received) > _MAX_REPLY:
                    raise await self._death()
                self._received += data
            reply: dict[str, Any] = json.loads(self._received[:end])
            del self._received[: end + 1]
            return reply
        message = f"A page took longer than the limit of {timeout:g} seconds (TransformTimeout)."
        raise DocumentError(message, UNPRINTABLE_ERROR)

    async def end(self) -> None:
        """Kill the process, and remove its temporary files."""
        with trio.CancelScope(shield=True):
            self.process.kill()
            await self.process.wait()
            await self._pipes.aclose()
            await trio.to_thread.run_sync(shutil.rmtree, self._scratch, True)

    async def _death(self) -> DocumentError:
        """Return the error for a process that has ended or has stopped making sense."""
        with trio.move_on_after(1):
            await self.process.wait()
        await self.end()
        return process_ended(self.process.returncode or 0)
