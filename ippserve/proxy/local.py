"""The proxy's private queue, which converts, delivers, retries and keeps the journal."""

import logging
from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager
from pathlib import Path

import trio

from ippserve import formats
from ippserve.client import AsyncClient, CommunicationError
from ippserve.config import load_persona
from ippserve.config.settings import QueueSettings, Settings
from ippserve.devices.schemes import scheme_of
from ippserve.ipp import Attributes, IPPError, Op, registry
from ippserve.ipp.values import clipped
from ippserve.model import Job, Limits, Origin, Signal, System
from ippserve.model.output_devices import MEASURED, printing_attributes
from ippserve.processing import Engine
from ippserve.store.database import Selection

log = logging.getLogger(__name__)

_IDENTIFY_SECONDS = 10


class LocalQueue:
    """It has at most one job, under the id that the server gave it, until the server has heard how it ended."""

    def __init__(
        self, directory: Path, device_uri: str, output_format: str | None, name: str | None, resources: ExitStack
    ) -> None:
        """Blocks. Raises `StoreError`, or `ValueError` for a device's URI that is wrong."""
        scheme = scheme_of(device_uri, in_server=False)
        self.guesses_language = scheme.is_raw and output_format is None
        """Whether the printer is sent PCL only because most printers on port 9100 take it, as `ippproxy` assumes."""
        if self.guesses_language:
            output_format = formats.PCL
        elif output_format == formats.UNKNOWN:
            output_format = None
        # However long the server is away, a job must not go on with only some of its documents.
        patient = Attributes({"multiple-operation-time-out": registry.MAX_INTEGER})
        queue = QueueSettings(
            "proxy",
            load_persona("office"),
            lambda host, port: Attributes(patient),
            device_uris=[device_uri],
            output_format=output_format,
        )
        self._is_followed = scheme.reports_itself
        if self._is_followed:
            queue.persona = load_persona("none")
        system = System(Attributes(), Limits(), Origin("localhost:0", secure=False))
        self._engine = Engine(Settings([queue], state_directory=directory), system, resources)
        self._device_uri = device_uri
        self.store = self._engine.store
        self.printer = self._engine.queues.build(queue)
        [device] = self.printer.output_devices.values()
        self.name = clipped(name or device.name, 100)
        self._engine.restore([self.printer])
        self._remove_strays()
        self._remembered = self._device_attributes

        self.changed: Signal[()] = Signal()
        system.events.listen(lambda event: self.changed.emit())
        self._engine.queues.outputs[self.printer].freed.listen(self.changed.emit)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """It starts paused, since its job may have been canceled meanwhile."""
        self.printer.pause()
        async with self._engine.running():
            # The server must never learn a UUID that a crash could make us forget.
            await self.store.flush_patiently()
            yield

    @property
    def uuid(self) -> str:
        return self.printer.uuid

    @property
    def formats(self) -> list[str]:
        return [each.lower() for each in self.printer.attributes.all("document-format-supported")]

    def takes(self, format: str) -> bool:
        return format == formats.RAW or not {format.lower(), formats.RAW}.isdisjoint(self.formats)

    @property
    def is_reachable(self) -> bool:
        """And able to print. A device that cannot be asked is taken to be, or nothing would ever find out."""
        if not self._is_followed:
            return True
        is_down = any(each == "offline-report" or each.endswith("-error") for each in self.printer.conditions)
        return self._device_attributes is not self._remembered and not is_down

    @property
    def is_connecting(self) -> bool:
        """Whether its job is waiting for a device that has none of the document in hand."""
        return "connecting-to-device" in self.printer.conditions

    def description(self) -> Attributes:
        """What the device can do, conversion included, and how it is."""
        printer = self.printer
        attributes = printing_attributes(printer.attributes)
        attributes.put(*(each for each in printer.layers.measured.attributes() if each.name.startswith(MEASURED)))
        is_stopped = self.is_connecting or not self.is_reachable
        attributes.update(
            {
                "printer-name": self.name,
                "printer-state": "stopped" if is_stopped else "processing" if printer.jobs.current else "idle",
                "printer-state-reasons": sorted(printer.conditions) or "none",
                "printer-state-message": clipped(printer.message, 1023),
            }
        )
        return attributes

    async def job(self) -> Job | None:
        jobs = list(self.printer.jobs.values()) or (await self.store.history(self.printer, Selection(), 1)).jobs
        return jobs[0] if jobs else None

    async def forget_job(self) -> None:
        await self.store.purge(self.printer)

    async def identify(self, request: Attributes) -> None:
        """The proxy's display is its log. An IPP device is asked too."""
        log.warning("%s: identify: %s", self.name, request.first("message") or "Someone is looking for this printer.")
        if self._is_followed:
            known_certificates = self._engine.private_directory / "device-certificates"
            try:
                async with AsyncClient(self._device_uri, known_certificates=known_certificates) as device:
                    with trio.move_on_after(_IDENTIFY_SECONDS):
                        await device.request(Op.IDENTIFY_PRINTER, request)
            except (IPPError, CommunicationError) as error:
                log.warning("%s does not identify itself: %s", self.name, error)

    @property
    def _device_attributes(self) -> Attributes:
        [device] = self.printer.output_devices.values()
        return device.attributes

    def _remove_strays(self) -> None:
        """A crash can come between keeping a document and recording it."""
        spool, folder = self.store.spool, str(self.printer)
        needed = {document.file for job in self.printer.jobs.values() for document in job.documents}
        spool.remove({f"{folder}/{path.name}" for path in (spool.directory / folder).glob("*")} - needed)
