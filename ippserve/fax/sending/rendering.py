"""Has a worker turn documents into the one file that is faxed. `pages.py` is the worker's side."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import trio

from ippserve import formats
from ippserve.client.documents import Document, Upload
from ippserve.client.runtime import Runtime
from ippserve.config.settings import Settings
from ippserve.ipp import Attributes, Group, GroupTag, Message, encode
from ippserve.transform import DocumentError
from ippserve.transform.errors import UNPRINTABLE_ERROR
from ippserve.transform.inspect.detection import examine
from ippserve.transform.workers.pool import Workers

RESOLUTIONS = (200, 300, 400)
DEFAULT_RESOLUTION = 300


class Original(NamedTuple):
    """One of the documents that a fax is made from."""

    name: str
    path: Path
    format: str
    password: str | None = None
    charset: str | None = None


class Rendered(NamedTuple):
    """The page count and the warnings of a finished rendering."""

    pages: int
    warnings: tuple[str, ...]


def copy_original(document: Document, path: Path, number: int, password: str | None) -> Original:
    """Copy a document to `path` and detect its format. It blocks, and raises `DocumentError`.

    The copy is needed because the document may be a pipe, and may be read once for each attempt.
    """
    with closing(Upload(document)) as upload, path.open("wb") as copy:
        copy.writelines(upload.pieces())
    name = upload.name or f"document {number}"
    if not path.stat().st_size:
        raise DocumentError(f"{name}: The document is empty.")
    detector = examine(path)
    format = detector.format()
    if format is None or not formats.is_readable(format):
        advice = "send PDF, a picture, PWG Raster, Apple Raster or text"
        raise DocumentError(f"{name}: The document is {detector.description()}, and cannot be faxed; {advice}.")
    return Original(name, path, format, password)


@dataclass(frozen=True)
class Rendering:
    """The task of rendering a fax, with all that decides how its pages look."""

    originals: Sequence[Original]
    destination: Path
    identity: str
    time: datetime
    dpi: int
    format: str
    """`image/tiff` stands for UIF."""
    options: Attributes
    device: Attributes

    async def run(self, workers: Workers, tick: Callable[[], None] = lambda: None) -> Rendered:
        """Render the pages in one of these workers. Raises `DocumentError`, which names the document if it can."""
        reading: int | None = None

        def note_progress(index: int | None) -> None:
            nonlocal reading
            reading = index
            tick()

        groups = [Group(GroupTag.JOB, self.options), Group(GroupTag.PRINTER, self.device)]
        arguments = {
            "originals": [(str(each.path.absolute()), *each[2:]) for each in self.originals],
            "destination": str(self.destination.absolute()),
            "format": self.format,
            "attributes": encode(Message(0, groups)).hex(),
            "dpi": self.dpi,
            "identity": self.identity,
            "time": f"{self.time:%Y-%m-%d %H:%M %z}",
        }
        try:
            paths = [each.path for each in self.originals]
            result = await workers.run("ippserve.fax.sending.pages:write", arguments, note_progress, reads=paths)
        except DocumentError as error:
            suspects = self.originals if reading is None else [self.originals[reading]]
            raise DocumentError(f"{' or '.join(each.name for each in suspects)}: {error}", error.reason) from None
        if "unstampable" in result:
            message = "No font here has every character of the Sender's identity; install one, or change the identity."
            raise DocumentError(message, UNPRINTABLE_ERROR)
        return Rendered(result["pages"], tuple(result["warnings"]))

    async def run_in_own_worker(self, runtime: Runtime) -> Rendered:
        """Render the pages in a new worker with a server's default limits.

        Workers need trio, and the caller may not be under it, so this runs trio in a thread.
        """
        is_abandoned = threading.Event()

        def tick() -> None:
            if is_abandoned.is_set():
                raise CancelledError

        async def render() -> Rendered:
            async with Workers(Settings.transform_timeout, Settings.transform_memory) as workers:
                return await self.run(workers, tick)

        thread = ThreadPoolExecutor(1)
        try:
            return await runtime.call(thread.submit(trio.run, render).result)
        finally:
            is_abandoned.set()
            thread.shutdown(wait=False)
