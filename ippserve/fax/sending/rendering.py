"""Has a worker turn documents into the one that is sent. `pages.py` is the worker's side."""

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
    name: str
    path: Path
    format: str
    password: str | None = None
    charset: str | None = None


class Drawn(NamedTuple):
    pages: int
    warnings: tuple[str, ...]


def take_in(document: Document, path: Path, number: int, password: str | None) -> Original:
    """A copy at `path`, since the document may be a pipe, and may be read once for each attempt. Blocks."""
    with closing(Upload(document)) as upload, path.open("wb") as copy:
        copy.writelines(upload.pieces())
    name = upload.name or f"document {number}"
    if not path.stat().st_size:
        raise DocumentError(f"{name}: The document is empty.")
    detector = examine(path)
    format = detector.format()
    if format is None or format not in formats.READABLE:
        advice = "send PDF, a picture, PWG Raster, Apple Raster or text"
        raise DocumentError(f"{name}: The document is {detector.description()}, and cannot be faxed; {advice}.")
    return Original(name, path, format, password)


@dataclass(frozen=True)
class Drawing:
    """All that decides how the pages look."""

    originals: Sequence[Original]
    destination: Path
    identity: str
    time: datetime
    dpi: int
    format: str
    """`image/tiff` stands for UIF."""
    options: Attributes
    device: Attributes

    async def by(self, workers: Workers, tick: Callable[[], None] = lambda: None) -> Drawn:
        """Raises `DocumentError`, which names the document if it can."""
        reading: int | None = None

        def note(index: int | None) -> None:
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
            result = await workers.run("ippserve.fax.sending.pages:write", arguments, note)
        except DocumentError as error:
            suspects = self.originals if reading is None else [self.originals[reading]]
            raise DocumentError(f"{' or '.join(each.name for each in suspects)}: {error}", error.reason) from None
        if "unstampable" in result:
            message = "No font here has every character of the Sender's identity; install one, or change the identity."
            raise DocumentError(message, UNPRINTABLE_ERROR)
        return Drawn(result["pages"], tuple(result["warnings"]))

    async def aside(self, runtime: Runtime) -> Drawn:
        """By a worker of its own, with a server's default limits. Workers need trio, so that runs in a thread."""
        is_abandoned = threading.Event()

        def tick() -> None:
            if is_abandoned.is_set():
                raise CancelledError

        async def draw() -> Drawn:
            async with Workers(Settings.transform_timeout, Settings.transform_memory) as workers:
                return await self.by(workers, tick)

        thread = ThreadPoolExecutor(1)
        try:
            return await runtime.call(thread.submit(trio.run, draw).result)
        finally:
            is_abandoned.set()
            thread.shutdown(wait=False)
