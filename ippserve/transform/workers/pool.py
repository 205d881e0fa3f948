"""The pool of processes that read documents, and what the server can ask of them."""

import os
from collections.abc import AsyncIterator, Callable, Collection, Iterator, Mapping
from contextlib import asynccontextmanager, contextmanager, suppress
from pathlib import Path
from typing import Any, Self

import trio

from ippserve.base.memory import cores, default_share
from ippserve.formats import MODELS, WRITABLE, is_readable
from ippserve.ipp import Attributes, Group, GroupTag, Message, encode
from ippserve.transform.errors import DocumentError
from ippserve.transform.result import Conversion
from ippserve.transform.workers.process import Worker

_INPUTS = ("path", "source", "ppd")


class Workers:
    """Processes that parse documents, so that no document can stall, bloat or crash the server.

    There is at most one for each core. Each starts when it is first needed and then stays, and forks a confined
    process for each task. `timeout` is the seconds that one page may take, and
    `memory` the octets that one process may have; 0 is no limit.
    """

    def __init__(self, timeout: float, memory: int) -> None:
        self._timeout = timeout
        self._memory = memory
        # An owner who sets another limit has decided what fits.
        processes = default_share().processes if memory == default_share().limit else 2 * cores()
        workers = (processes + 1) // 2
        self._turns = trio.Semaphore(workers)
        self._idle: list[Worker] = []
        self._living: set[Worker] = set()
        self._spare_cores = processes - workers
        self._closed = False

    async def count_pages(
        self, path: Path | str, format: str, password: str | bytes | None = None, charset: str | None = None
    ) -> int:
        """Return the number of pages of a document whose format can be read. Raises `DocumentError`."""
        if not is_readable(format):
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
        keep_pjl: bool = False,
        ppd: Path | None = None,
        choices: Mapping[str, str] | None = None,
        progress: Callable[[int], None] | None = None,
    ) -> Conversion:
        """Convert from a readable format to one in `WRITABLE`, applying those of `OPTIONS` that `options` has.

        `device` has the target's raster attributes and margins. `asked` names the options that are more than
        defaults: if the source already is as they want it, nothing is written and the result says `unchanged`. With
        `document-password` among them, a locked PDF is always rewritten. With `keep_pjl`, PJL around the source is no
        reason to write it anew. `reverse` says that the device stacks face up, which `page-delivery` may undo.
        `progress` is given the impressions written so far. Raises `DocumentError`. A failure
        or a cancellation leaves no destination.

        With the `ppd` of an installed driver, `output_format` is what its first filter takes, and `choices` has the
        choice for each of its options. The file is then always written. It holds every copy, in the order of printing,
        so the filters must be asked for one. `options` must still have the media, sides and colour mode. Its
        `job-name` and `job-originating-user-name` go into the job control.
        """
        if not is_readable(format) or not (ppd or output_format in WRITABLE):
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
            "keep_pjl": keep_pjl,
            "ppd": _name(ppd) if ppd else None,
            "choices": dict(choices or {}),
        }
        written = 0

        def report(impressions: int) -> None:
            nonlocal written
            if progress and impressions > written:
                written = impressions
                progress(written)

        async with _removed_on_failure(destination):
            with self._borrowed_cores() as processes:
                result = await self.run("convert", arguments | {"processes": processes}, report)
        if result["unchanged"]:
            await _remove(destination)
        return Conversion(**result | {"warnings": tuple(result["warnings"])})

    async def unwrap(self, path: Path, format: str, destination: Path, *, keep_pjl: bool) -> list[str] | None:
        """Copy a document without the PJL or the junk around it, and return warnings of what was lost.

        Returns None, and writes nothing, if there is nothing to take off. Raises `DocumentError`.
        """
        arguments = {"path": _name(path), "format": format, "destination": _name(destination), "keep_pjl": keep_pjl}
        async with _removed_on_failure(destination):
            warnings: list[str] | None = await self.run("unwrap", arguments)
        if warnings is None:
            await _remove(destination)
        return warnings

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
        if not is_readable(format):
            raise ValueError(f"{format} cannot be drawn")
        arguments = {"path": _name(path), "format": format, "password": _text(password), "charset": charset}
        more = {"destination": _name(destination), "number": number, "dpi": dpi, "longest": longest}
        async with _removed_on_failure(destination):
            await self.run("draw_page", arguments | more)

    async def read_text(
        self, path: Path, format: str, password: str | bytes | None = None, charset: str | None = None
    ) -> list[str]:
        """Return the text of each page, which for a picture is empty. Raises `DocumentError`."""
        if not is_readable(format):
            raise ValueError(f"{format} cannot be read")
        pages: dict[int, str] = {}

        def collect(piece: list[Any]) -> None:
            if piece:
                pages[piece[0]] = pages.get(piece[0], "") + piece[1]

        arguments = {"path": _name(path), "format": format, "password": _text(password), "charset": charset}
        await self.run("read_text", arguments, collect)
        return list(pages.values())

    async def measure_model(self, path: Path, format: str) -> tuple[int, int, int]:
        """Return the size of a 3D model along x, y and z, in hundredths of a millimetre. Raises `DocumentError`."""
        if format not in MODELS:
            raise ValueError(f"{format} is not a format of 3D models")
        x, y, z = await self.run("measure_model", {"path": _name(path), "format": format})
        return x, y, z

    async def run(
        self,
        task: str,
        arguments: Mapping[str, Any],
        progress: Callable[[Any], None] | None = None,
        *,
        reads: Collection[Path] = (),
    ) -> Any:
        """Run a task in a worker, and return its result.

        The task is one of `tasks.TASKS`, or a function like them that is named as `module:function`. Arguments, results
        and reports of progress are what JSON can hold. Cancelling the call ends the process. Raises `DocumentError`.

        The task can read the files in `reads` and in its arguments `path`, `source` and `ppd`. It can write its
        argument `destination`, which may be left empty if it does not.
        """
        inputs = [*map(_name, reads), *(arguments[name] for name in _INPUTS if arguments.get(name))]
        outputs = [arguments["destination"]] if "destination" in arguments else []
        request = {"task": task, "arguments": dict(arguments), "reads": inputs, "writes": outputs}
        async with self._turns:
            worker = await self._take()
            try:
                reply = await worker.run(request, progress, self._timeout)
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
        """The ids of the processes that are running."""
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

    @contextmanager
    def _borrowed_cores(self) -> Iterator[int]:
        """Yield the number of cores that a conversion may use.

        One conversion at a time draws on every core, or there could be as many processes as cores squared.
        """
        borrowed, self._spare_cores = self._spare_cores, 0
        try:
            yield max(1, borrowed)
        finally:
            self._spare_cores += borrowed

    async def _take(self) -> Worker:
        """Return an idle worker, or start one."""
        while self._idle:
            worker = self._idle.pop()
            if worker.process.poll() is None:
                return worker
            await self._discard(worker)
        if not self._closed:
            worker = await Worker.start(self._memory)
            if not self._closed:
                self._living.add(worker)
                return worker
            await worker.end()
        raise trio.ClosedResourceError("the workers are closed")

    async def _discard(self, worker: Worker) -> None:
        await worker.end()
        self._living.discard(worker)


@asynccontextmanager
async def _removed_on_failure(path: Path) -> AsyncIterator[None]:
    """Remove a file if the block fails or is cancelled."""
    try:
        yield
    except BaseException:
        await _remove(path)
        raise


async def _remove(path: Path) -> None:
    with trio.CancelScope(shield=True), suppress(OSError):
        await trio.Path(path).unlink()


def _name(path: Path | str) -> str:
    """Return a path as an absolute name.

    A worker keeps the working directory that it started in.
    """
    return os.path.abspath(path)


def _text(password: str | bytes | None) -> str | None:
    """Return a password in a form that JSON can hold."""
    return password.decode("utf-8", "surrogateescape") if isinstance(password, bytes) else password
