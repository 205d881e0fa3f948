"""The proxy's local queue, which stores, converts and delivers the current job, and retries if the device fails."""

import logging
from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager
from pathlib import Path

import trio

from ippserve import formats
from ippserve.client import AsyncClient, CommunicationError
from ippserve.config import load_persona
from ippserve.config.settings import QueueSettings, Settings
from ippserve.devices import DeviceContext, DeviceUnavailable
from ippserve.devices.dnssd.device import DNSSDDevice
from ippserve.devices.schemes import parse_uri, scheme_of
from ippserve.ipp import Attributes, IPPError, Op, registry
from ippserve.ipp.values import clipped
from ippserve.model import Job, Limits, Origin, Signal, System
from ippserve.model.output_devices import MEASURED, printing_attributes
from ippserve.processing import Engine
from ippserve.store.database import Selection

log = logging.getLogger(__name__)

_IDENTIFY_SECONDS = 10


class LocalQueue:
    """A queue inside the proxy that prints to its device.

    It holds at most one job, under the id that the server gave it, until the server has heard how the job ended.
    """

    def __init__(
        self, directory: Path, device_uri: str, output_format: str | None, name: str | None, resources: ExitStack
    ) -> None:
        """Open the queue's state in `directory`. This blocks.

        Raises `StoreError`, or `ValueError` if the device's URI is not valid.
        """
        scheme = scheme_of(device_uri, in_server=False)
        self.guesses_language = scheme.is_raw and output_format is None
        """Whether the printer is sent PCL only because most printers on port 9100 take it, as `ippproxy` assumes."""
        if self.guesses_language:
            output_format = formats.PCL
        elif output_format == formats.UNKNOWN:
            output_format = None
        # However long the server is away, a job must not go on with only some of its documents.
        no_time_out = Attributes({"multiple-operation-time-out": registry.MAX_INTEGER})
        queue = QueueSettings(
            "proxy",
            load_persona("office"),
            lambda host, port: Attributes(no_time_out),
            device_uris=[device_uri],
            output_format=output_format,
        )
        self._device_reports_status = scheme.reports_itself
        if self._device_reports_status:
            queue.persona = load_persona("none")
        system = System(Attributes(), Limits(), Origin("localhost:0", secure=False))
        self._engine = Engine(Settings([queue], state_directory=directory), system, resources)
        self._device_uri = device_uri
        self.store = self._engine.store
        self.printer = self._engine.queues.build(queue)
        [device] = self.printer.output_devices.values()
        self.name = clipped(name or device.name, 100)
        self._engine.restore([self.printer])
        self._remove_orphan_files()
        self._stored_device_attributes = self._device_attributes

        self.changed: Signal[()] = Signal()
        system.events.listen(lambda event: self.changed.emit())
        self._engine.queues.outputs[self.printer].freed.listen(self.changed.emit)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Run the queue inside the `async with` block. It starts paused, because its job may have been canceled."""
        self.printer.pause()
        async with self._engine.running():
            # The server must never learn a UUID that a crash could make us forget.
            await self.store.flush_patiently()
            yield

    @property
    def uuid(self) -> str:
        """Return the UUID by which the server knows this device."""
        return self.printer.uuid

    @property
    def formats(self) -> list[str]:
        """Return the document formats that the queue accepts, in lower case."""
        return [each.lower() for each in self.printer.attributes.all("document-format-supported")]

    def accepts_format(self, format: str) -> bool:
        """Return whether the queue can print a document format."""
        return format == formats.RAW or not {format.lower(), formats.RAW}.isdisjoint(self.formats)

    @property
    def is_reachable(self) -> bool:
        """Return whether the device is reachable and able to print.

        A device that cannot be asked is assumed to be, because only sending it a job would show otherwise.
        """
        if not self._device_reports_status:
            return True
        is_down = any(each == "offline-report" or each.endswith("-error") for each in self.printer.conditions)
        return self._device_attributes is not self._stored_device_attributes and not is_down

    @property
    def is_connecting(self) -> bool:
        """Return whether the current job is waiting for a device that has received none of its document."""
        return "connecting-to-device" in self.printer.conditions

    def description(self) -> Attributes:
        """Return the attributes to send to the server: what the device can do, with conversion, and its status."""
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

    async def current_job(self) -> Job | None:
        """Return the queue's one job, finished or not, or None."""
        jobs = list(self.printer.jobs.values()) or (await self.store.history(self.printer, Selection(), 1)).jobs
        return jobs[0] if jobs else None

    async def forget_job(self) -> None:
        """Delete the queue's job and its documents."""
        await self.store.purge(self.printer)

    async def identify(self, request: Attributes) -> None:
        """Carry out Identify-Printer: write its message to the log, and pass it on to an IPP device."""
        log.warning("%s: identify: %s", self.name, request.first("message") or "Someone is looking for this printer.")
        if self._device_reports_status:
            uri, context = self._device_uri, DeviceContext(directory=self._engine.private_directory)
            try:
                if scheme_of(uri).names_service:
                    service = DNSSDDevice(parse_uri(uri), context)
                    uri, context = await service.resolved_uri(), service.context
                async with AsyncClient(uri, known_certificates=context.known_certificates) as device:
                    with trio.move_on_after(_IDENTIFY_SECONDS):
                        await device.request(Op.IDENTIFY_PRINTER, request)
            except (IPPError, CommunicationError, DeviceUnavailable) as error:
                log.warning("%s does not identify itself: %s", self.name, error)

    @property
    def _device_attributes(self) -> Attributes:
        [device] = self.printer.output_devices.values()
        return device.attributes

    def _remove_orphan_files(self) -> None:
        """Delete spool files that belong to no job. A crash can come between storing a document and recording it."""
        spool, folder = self.store.spool, str(self.printer)
        needed = {document.file for job in self.printer.jobs.values() for document in job.documents}
        spool.remove({f"{folder}/{path.name}" for path in (spool.directory / folder).glob("*")} - needed)
