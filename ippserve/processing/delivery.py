"""The output of a queue with devices. Each job prints on exactly one of them."""

import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass, replace
from functools import partial
from uuid import NAMESPACE_URL, uuid5

import trio

from ippserve import formats
from ippserve.config.settings import QueueSettings
from ippserve.devices import Device, DeviceError, DeviceRefused, DeviceUnavailable, PrintFile
from ippserve.ipp import Attribute, Attributes
from ippserve.model import Document, Job, Printer
from ippserve.model.output_devices import OutputDevice
from ippserve.processing import offers
from ippserve.processing.conversion import Converter
from ippserve.processing.output import Output
from ippserve.processing.plan import UNCOLLATED, TargetDevice, has_added_sheets, make_plan, must_send_copies_separately

log = logging.getLogger(__name__)

MAX_TRIES = 5
"""The limit under `ErrorPolicy retry-job`, so that a job that crashes its printer does not print in part for ever."""
_FIRST_DELAY, _LONGEST_DELAY = 0.25, 15.0
_CONNECTING = "connecting-to-device"
_FORMAT_ERRORS = ("document-format-error", "document-unprintable-error", "unsupported-document-format")


@dataclass(eq=False)
class _Slot:
    """A device, and what the queue knows of it."""

    target: TargetDevice
    uuid: str
    job: Job | None = None
    delay: float = 0
    retry_at: float = 0
    """When to try the device again after it could not be reached. Until then, other devices are tried first."""

    @property
    def is_known(self) -> bool:
        """Whether the device has reported its capabilities, or is of a kind that never does."""
        return bool(self.target.attributes) or not self.target.device.reports_itself


class Delivery(Output):
    """Chooses a device for each job, has the documents converted for it, and sends them, with retries."""

    follows_devices = True

    def __init__(self, devices: Sequence[Device], queue: QueueSettings, converter: Converter) -> None:
        super().__init__()
        self._converter = converter
        self._own_format = [queue.output_format] if queue.output_format else None
        self._slots = [
            _Slot(TargetDevice(device, self._own_format, Attributes(), queue.transforms), uuid5(NAMESPACE_URL, uri).urn)
            for uri, device in dict(zip(queue.device_uris, devices, strict=True)).items()
        ]
        self._devices_changed = trio.Event()

    def capabilities(self) -> Attributes:
        """Return what the queue offers before any device has reported its own capabilities."""
        silent = next((slot.target for slot in self._slots if not slot.target.device.reports_itself), None)
        return offers.for_silent_device(silent) if silent else offers.for_unknown_device()

    def output_devices(self) -> list[OutputDevice]:
        """Return the model's record of each device."""
        return [OutputDevice(slot.uuid, slot.target.device.name) for slot in self._slots]

    def unapplied(self, document: Document) -> list[Attribute]:
        """Return the document's options that some device which may get the job could not apply."""
        found = Attributes()
        for slot in self._slots:
            if slot.is_known and self._may_print(slot, document.job):
                with suppress(DeviceRefused):
                    plan = make_plan(document, slot.target, document.copies, is_first=True, is_last=True)
                    found.put(*plan.unapplied)
        return list(found.attributes())

    async def follow(self, printer: Printer) -> None:
        """Monitor every device until cancelled."""
        async with trio.open_nursery() as nursery:
            for slot in self._slots:
                nursery.start_soon(slot.target.device.watch, printer, partial(self._update_capabilities, printer, slot))
            await trio.sleep_forever()

    def _update_capabilities(self, printer: Printer, slot: _Slot, attributes: Attributes) -> None:
        """Take the attributes that a device has reported, and update what the queue offers."""
        if self.is_retiring and slot.uuid not in printer.output_devices:
            return
        taken = self._own_format or [str(each).lower() for each in attributes.all("document-format-supported")]
        slot.target = replace(slot.target, attributes=attributes, formats=taken)
        slot.retry_at = 0
        printer.update_device(slot.uuid, offers.for_reporting_device(slot.target))
        self._wake_waiting_jobs()
        self.freed.emit()

    def _wake_waiting_jobs(self) -> None:
        self._devices_changed.set()
        self._devices_changed = trio.Event()

    def retire(self, is_retiring: bool) -> None:
        """Stop or resume starting jobs. A job that only waits for its device is requeued: the new address may work."""
        super().retire(is_retiring)
        if is_retiring:
            self._wake_waiting_jobs()
        else:
            self.freed.emit()

    # Which device

    @property
    def is_full(self) -> bool:
        return all(slot.job for slot in self._slots)

    def reserve(self, job: Job) -> bool:
        """Set aside a free device for a job, and return whether there was one."""
        if any(slot.job is job for slot in self._slots):
            return False
        suitable = [slot for slot in self._slots if self._may_print(slot, job)]
        if not suitable and "output-device" not in job.ticket:
            suitable = self._slots  # Its DeviceURI has changed.
        ready = [slot for slot in suitable if slot.retry_at <= job.clock.now()]
        # A device that has just failed gets a job only if there is no other to wait for.
        slot = min((slot for slot in ready or suitable if not slot.job), key=lambda it: it.retry_at, default=None)
        if slot:
            slot.job = job
        return slot is not None

    def release(self, job: Job) -> None:
        self._slot_of(job).job = None

    def _slot_of(self, job: Job) -> _Slot:
        return next(slot for slot in self._slots if slot.job is job)

    def _may_print(self, slot: _Slot, job: Job) -> bool:
        """Return whether a job may go to this device, as it may unless it is bound to another."""
        return job.bound_to in (None, slot.uuid)

    # Printing

    async def print(self, job: Job) -> None:
        """Print a job on its reserved device, or put it back in the queue if it has to wait for another."""
        slot = self._slot_of(job)
        try:
            while not slot.is_known:
                await self._wait(slot, job, f"{slot.target.device.name} has not answered yet.")
            while True:
                with suppress(_RetryAsRaster):
                    async with AsyncExitStack() as files:
                        return await self._print_on(slot, job, files)
        except _Requeue as reason:
            job.stopped(str(reason))
        finally:
            self._stop_connecting(job)

    async def _print_on(self, slot: _Slot, job: Job, files: AsyncExitStack) -> None:
        """Convert and send each document and copy that is still to be printed. `files` owns the converted files."""
        print_files: dict[tuple[Document, bool, bool], tuple[PrintFile | None, int]] = {}
        for document in job.unprinted():
            if document.format == formats.UNKNOWN and not _can_print(slot.target, document.format):
                message = f"{slot.target.device.name} does not take the document, which is"
                raise DeviceRefused(
                    f"{message} {await self._converter.describe(document)}.", "unsupported-document-format"
                )
        turns = list(_with_copies_separated(_print_order(job), slot.target))
        has_sheets = has_added_sheets(job, slot.target)
        for number, (document, copies) in enumerate(turns, 1):
            if document.is_finished:
                continue
            document.start()
            is_first = has_sheets and not any(each.copies_sent for each in job.documents)
            is_last = has_sheets and number == len(turns)
            key = document, is_first, is_last
            if key not in print_files:
                target = _target_for(document, slot.target)
                plan = make_plan(document, target, copies, is_first=is_first, is_last=is_last)
                print_files[key] = await self._converter.prepare(document, plan, target, files), plan.repeats
            print_file, repeats = print_files[key]
            impressions = (document.counts.impressions or 0) * copies // repeats or None
            for _ in range(repeats):
                if print_file:
                    await self._deliver(slot, job, replace(print_file, is_stored=True, impressions=impressions))
                document.record_device_job(None, copies // repeats)
            if document.copies_sent >= document.copies:
                _complete(document)

    async def _deliver(self, slot: _Slot, job: Job, print_file: PrintFile) -> None:
        """Send one file, waiting while the device is unavailable and following the `ErrorPolicy` after an error."""
        document, tries = print_file.document, 0
        before = document.counts.impressions_completed
        has_answered = False

        def progress(impressions: int) -> None:
            nonlocal has_answered
            has_answered = True
            self._stop_connecting(job)
            if job.message == stale_message:
                job.progress("")
            if document.device_job:
                job.assign(slot.uuid)
            if impressions:
                document.progress(impressions_completed=before + impressions)

        while True:
            is_warning = job.message in job.details.all("job-detailed-status-messages")
            stale_message = None if is_warning else job.message or None
            try:
                await slot.target.device.deliver(print_file, progress)
            except DeviceUnavailable as error:
                await self._wait(slot, job, str(error))
            except DeviceRefused as error:
                job.assign(slot.uuid)
                if error.reason in _FORMAT_ERRORS and _can_retry_as_raster(print_file, slot.target):
                    log.warning("%s: %s It is sent again as raster.", job, error)
                    if document.counts.impressions_completed > before:
                        job.warn(f"The first pages of document {document.number} may have printed twice.")
                    job.warn(_raster_warning(document))
                    raise _RetryAsRaster from None
                raise
            except DeviceError as error:
                job.assign(slot.uuid)
                log.warning("%s: %s", job, error)
                if has_answered and job.printer.error_policy != "abort-job":
                    job.warn(f"Document {document.number} was interrupted, so some of it may print twice.")
                if job.printer.error_policy == "stop-printer":
                    job.printer.report(message=str(error))
                    job.printer.pause()
                    raise _Requeue(str(error)) from None
                tries += 1
                if job.printer.error_policy == "abort-job" or tries == MAX_TRIES:
                    raise
                job.progress(f"{error} Trying again.")
                await trio.sleep(_FIRST_DELAY * 3**tries)
            else:
                slot.delay = slot.retry_at = 0
                job.assign(slot.uuid)
                return progress(0)

    async def _wait(self, slot: _Slot, job: Job, why: str) -> None:
        """Wait before the next try at an unavailable device, or raise `_Requeue` if another device may take the job.

        A printer refuses connections while it is busy, and may be off for a night.
        """
        if self.is_retiring:
            raise _Requeue(why)
        now = job.clock.now()
        slot.delay = min(max(slot.delay * 2, _FIRST_DELAY), _LONGEST_DELAY)
        slot.retry_at = now + slot.delay
        if any(other.retry_at <= now and self._may_print(other, job) for other in self._slots):
            job.clock.set_alarm(slot, slot.retry_at, self.freed.emit)
            raise _Requeue(why)
        if why != job.message:
            log.warning("%s: %s", job, why)
            job.progress(why)
        job.printer.report(add=[_CONNECTING], message=why)
        with trio.move_on_after(slot.delay if slot.is_known or len(self._slots) > 1 else math.inf):
            await self._devices_changed.wait()

    def _stop_connecting(self, job: Job) -> None:
        """Clear `connecting-to-device` and its message, unless another job may still be waiting."""
        if _CONNECTING in job.printer.conditions and job.message == job.printer.message:
            job.printer.report(remove=[_CONNECTING], message="")
            job.progress("")
        elif _CONNECTING in job.printer.conditions and not any(slot.job not in (None, job) for slot in self._slots):
            job.printer.report(remove=[_CONNECTING])


class _Requeue(Exception):
    """The job goes back into the queue."""


class _RetryAsRaster(Exception):
    """The device could not read a document, so what is left of the job is planned again."""


def _can_print(target: TargetDevice, format: str) -> bool:
    return target.takes(format) or target.conversion(format) is not None


def _raster_warning(document: Document) -> str:
    return f"The device could not print document {document.number} as it was sent, so it was sent again as raster."


def _rasters_only(target: TargetDevice) -> TargetDevice:
    return replace(target, formats=[each for each in target.formats or () if each in formats.RASTERS])


def _target_for(document: Document, target: TargetDevice) -> TargetDevice:
    """Return the target, limited to rasters if it has refused this document in another format.

    The job's warning is the record of that refusal. It is stored, and Restart-Job clears it.
    """
    was_refused = _raster_warning(document) in document.job.details.all("job-detailed-status-messages")
    return _rasters_only(target) if was_refused else target


def _can_retry_as_raster(print_file: PrintFile, target: TargetDevice) -> bool:
    is_raster = print_file.format in formats.RASTERS
    return not is_raster and _rasters_only(target).conversion(print_file.document.format) is not None


def _with_copies_separated(
    turns: Iterator[tuple[Document, int]], target: TargetDevice
) -> Iterator[tuple[Document, int]]:
    """Yield each copy by itself where the device would otherwise finish them all as one."""
    for document, copies in turns:
        if copies > 1 and must_send_copies_separately(document, _target_for(document, target), copies):
            if document.option("multiple-document-handling") == UNCOLLATED:
                document.job.warn("The copies were collated, so that each is finished by itself.")
            yield from [(document, 1)] * copies
        else:
            yield document, copies


def _print_order(job: Job) -> Iterator[tuple[Document, int]]:
    """Yield the documents in the order in which they are still to be sent, each with its number of copies."""
    documents = list(job.unprinted())
    if len(documents) == 1 or job.option("multiple-document-handling") == UNCOLLATED:
        yield from ((each, max(1, each.copies - each.copies_sent)) for each in documents)
        return
    for copy in range(1, max((each.copies for each in documents), default=0) + 1):
        yield from ((each, 1) for each in documents if each.copies_sent < copy <= each.copies)


def _complete(document: Document) -> None:
    """Complete the document. Our count of its impressions is used only if the device has given none."""
    counts = document.counts
    if counts.impressions is not None:
        expected, sheets = counts.impressions * document.copies, counts.media_sheets or 0
        printed = counts.impressions_completed or (0 if document.is_counted_by_device else expected)
        if printed < expected:
            sheets = math.ceil(sheets * printed / expected)
        document.progress(impressions_completed=printed, media_sheets_completed=sheets)
    document.complete()
