"""The server's side of the processes that read documents. `child.py` is the other side, and has the protocol."""

import json
import os
import signal
import subprocess
import sys
from collections.abc import AsyncIterator, Callable, Collection, Mapping
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Any, Self

import trio

from ippserve.ipp import Attributes, Group, GroupTag, Message, encode
from ippserve.transform.conversion import Conversion
from ippserve.transform.errors import UNPRINTABLE_ERROR, DocumentError
from ippserve.transform.formats import COUNTABLE, MODELS, READABLE, WRITABLE

_MAX_REPLY = 1 << 20
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1"}
"""numpy would reserve a buffer for each core, which counts against the limit on memory."""


class Workers:
    """Processes that parse documents, so that no document can stall, bloat or crash the server.

    There is at most one for each core. Each starts when it is first needed and then stays. `timeout` is the seconds
    that one page may take, and `memory` the octets that one process may have; 0 is no limit.
    """

    def __init__(self, timeout: float, memory: int) -> None:
        self._timeout = timeout
        self._memory = memory
        self._turns = trio.Semaphore(_cores())
        self._idle: list[_Worker] = []
        self._living: set[_Worker] = set()
        self._closed = False

    async def count_pages(
        self, path: Path | str, format: str, password: str | bytes | None = None, charset: str | None = None
    ) -> int:
        """The pages of a document whose format is in `COUNTABLE`. Raises `DocumentError`."""
        if format not in COUNTABLE:
            raise ValueError(f"the pages of {format} cannot be counted")
        arguments = {"path": _name(path), "format": format, "password": _text(password), "charset": charset}
        return int(await self.run("count_pages", arguments))

    async def convert(
        self,
        source: Path,
        format: str,
        destination: Path,
        output_format: str,
        options: Attributes,
        device: Attributes,
        *,
        asked: Collection[str] | None = None,
        password: str | bytes | None = None,
        charset: str | None = None,
        reverse: bool = False,
        progress: Callable[[int], None] | None = None,
    ) -> Conversion:
        """Convert from a format in `READABLE` to one in `WRITABLE`, applying those of `OPTIONS` that `options` has.

        `device` has the target's raster attributes and margins. `asked` names the options that are more than
        defaults: if the source already is as they want it, nothing is written and the result says `unchanged`. With
        `document-password` among them, a locked PDF is always rewritten. `progress` is given the impressions written
        so far. Raises `DocumentError`. A failure or a cancellation leaves no destination.
        """
        if format not in READABLE or output_format not in WRITABLE:
            raise ValueError(f"{format} cannot be converted to {output_format}")
        groups = [Group(GroupTag.JOB, options), Group(GroupTag.PRINTER, device)]
        arguments = {
            "source": _name(source),
            "format": format,
            "destination": _name(destination),
            "output_format": output_format,
            "attributes": encode(Message(0, groups)).hex(),
            "asked": None if asked is None else list(asked),
            "password": _text(password),
            "charset": charset,
            "reverse": reverse,
        }
        written = 0

        def report(impressions: int) -> None:
            nonlocal written
            if progress and impressions > written:
                progress(written := impressions)

        async with _removed_on_failure(destination):
            result = await self.run("convert", arguments, report)
        return Conversion(**result | {"warnings": tuple(result["warnings"])})

    async def draw_page(
        self,
        path: Path,
        format: str,
        number: int,
        destination: Path,
        *,
        dpi: int = 96,
        longest: int | None = None,
        password: str | bytes | None = None,
        charset: str | None = None,
    ) -> None:
        """Write a PNG of one page, counted from 1, upright and with square pixels, at most `longest` to an edge.

        Raises `DocumentError`, and then leaves no destination.
        """
        if format not in READABLE:
            raise ValueError(f"{format} cannot be drawn")
        arguments = {"path": _name(path), "format": format, "password": _text(password), "charset": charset}
        more = {"destination": _name(destination), "number": number, "dpi": dpi, "longest": longest}
        async with _removed_on_failure(destination):
            await self.run("draw_page", arguments | more)

    async def read_text(
        self, path: Path, format: str, password: str | bytes | None = None, charset: str | None = None
    ) -> list[str]:
        """The text of each page, which for a picture is empty. Raises `DocumentError`."""
        if format not in READABLE:
            raise ValueError(f"{format} cannot be read")
        pages: dict[int, str] = {}

        def collect(piece: list[Any]) -> None:
            if piece:
                pages[piece[0]] = pages.get(piece[0], "") + piece[1]

        arguments = {"path": _name(path), "format": format, "password": _text(password), "charset": charset}
        await self.run("read_text", arguments, collect)
        return list(pages.values())

    async def measure_model(self, path: Path, format: str) -> tuple[int, int, int]:
        """The size along x, y and z, in hundredths of a millimetre, of all that a model builds.

        Its format is in `MODELS`. Raises `DocumentError`.
        """
        if format not in MODELS:
            raise ValueError(f"{format} is not a format of 3D models")
        x, y, z = await self.run("measure_model", {"path": _name(path), "format": format})
        return x, y, z

    async def run(self, task: str, arguments: Mapping[str, Any], progress: Callable[[Any], None] | None = None) -> Any:
        """The result of one of `tasks.TASKS`, or of a function like them that is named as `module:function`.

        Arguments, results and reports of progress are what JSON can hold. Cancelling the call ends the process.
        Raises `DocumentError`.
        """
        async with self._turns:
            worker = await self._take()
            try:
                await worker.send({"task": task, "arguments": dict(arguments)})
                while "progress" in (reply := await worker.receive(self._timeout)):
                    if progress:
                        progress(reply["progress"])
            except BaseException:
                await self._discard(worker)
                raise
            if reply.get("spent"):
                await self._discard(worker)
            else:
                self._idle.append(worker)
        if "error" in reply:
            raise DocumentError(reply["error"], reply["reason"])
        return reply["result"]

    @property
    def process_ids(self) -> list[int]:
        return [worker.process.pid for worker in self._living]

    async def aclose(self) -> None:
        """End every process, and wait until they have gone."""
        self._closed = True
        self._idle.clear()
        for worker in list(self._living):
            await self._discard(worker)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.aclose()

    async def _take(self) -> "_Worker":
        while self._idle:
            worker = self._idle.pop()
            if worker.process.poll() is None:
                return worker
            await self._discard(worker)
        if not self._closed:
            worker = await _Worker.start(self._memory)
            if not self._closed:
                self._living.add(worker)
                return worker
            await worker.end()
        raise trio.ClosedResourceError("the workers are closed")

    async def _discard(self, worker: "_Worker") -> None:
        await worker.end()
        self._living.discard(worker)


class _Worker:
    def __init__(self, process: trio.Process) -> None:
        assert process.stdio
        self.process = process
        self._pipes = process.stdio
        self._received = bytearray()

    @classmethod
    async def start(cls, memory: int) -> Self:
        process = await trio.lowlevel.open_process(
            [sys.executable, "-P", "-m", "ippserve.transform.child", str(memory)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            # What a parser says about a document is the client's text, and so is not for the log.
            stderr=subprocess.DEVNULL,
            env={**os.environ, **_ONE_THREAD, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            # Ctrl-C is for the server, which then ends its workers.
            start_new_session=True,
        )
        return cls(process)

    async def send(self, request: dict[str, Any]) -> None:
        # If the process has died, `receive` says how.
        with suppress(trio.BrokenResourceError):
            await self._pipes.send_all(json.dumps(request).encode() + b"\n")

    async def receive(self, timeout: float) -> dict[str, Any]:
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
        with trio.CancelScope(shield=True):
            self.process.kill()
            await self.process.wait()
            await self._pipes.aclose()

    async def _death(self) -> DocumentError:
        with trio.move_on_after(1):
            await self.process.wait()
        await self.end()
        status = self.process.returncode or 0
        how = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        return DocumentError(f"The process that was reading the document ended ({how}).", UNPRINTABLE_ERROR)


@asynccontextmanager
async def _removed_on_failure(path: Path) -> AsyncIterator[None]:
    try:
        yield
    except BaseException:
        with trio.CancelScope(shield=True), suppress(OSError):
            await trio.Path(path).unlink()
        raise


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _name(path: Path | str) -> str:
    """A worker keeps the working directory that it started in."""
    return os.path.abspath(path)


def _text(password: str | bytes | None) -> str | None:
    return password.decode("utf-8", "surrogateescape") if isinstance(password, bytes) else password
