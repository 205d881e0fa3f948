"""The output of a queue with devices. Each job prints on exactly one of them."""

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import AsyncExitStack, suppress
from dataclasses import replace

import trio

from ippserve import formats
from ippserve.config.settings import QueueSettings
from ippserve.devices import Device, DeviceError, DeviceRefused, DeviceUnavailable, PrintFile
from ippserve.devices.hangs import HangLog
from ippserve.ipp import Attribute, Attributes
from ippserve.model import Document, Job, Printer
from ippserve.model.output_devices import OutputDevice, Setup
from ippserve.processing.conversion import Converter, warn_of_unread
from ippserve.processing.installed_drivers import InstalledDrivers
from ippserve.processing.output import Output
from ippserve.processing.plan import TargetDevice, has_added_sheets, make_plan
from ippserve.processing.print_order import (
    can_retry_as_raster,
    print_order,
    raster_warning,
    target_for,
    with_copies_separated,
)
from ippserve.processing.slot import Slot
from ippserve.transform import DocumentError

log = logging.getLogger(__name__)

MAX_TRIES = 5
"""The limit under `ErrorPolicy retry-job`, so that a job that crashes its printer does not print in part for ever."""
_FIRST_DELAY, _LONGEST_DELAY = 0.25, 15.0
_CONNECTING = "connecting-to-device"
_FORMAT_ERRORS = ("document-format-error", "document-unprintable-error", "unsupported-document-format")


class Delivery(Output):
    """Chooses a device for each job, has the documents converted for it, and sends them, with retries."""

    follows_devices = True

    def __init__(
        self, devices: Sequence[Device], queue: QueueSettings, converter: Converter, drivers: InstalledDrivers
    ) -> None:
        super().__init__()
        self._converter = converter
        self._confines_driver = queue.confine_driver
        by_uri = dict(zip(queue.device_uris, devices, strict=True))
        self._slots = [Slot(uri, device, queue, drivers) for uri, device in by_uri.items()]
        self._hangs = {slot: HangLog(slot.device.name) for slot in self._slots}
        for slot in self._slots:
            slot.changed.listen(self._on_device_changed)
        self._devices_changed = trio.Event()

    @property
    def is_real(self) -> bool:
        """Whether the queue's attributes describe real printers: its devices, or those of its driver."""
        return all(slot.is_real for slot in self._slots)

    def capabilities(self) -> Attributes:
        """Return what the queue offers before any device has reported its own capabilities."""
        return min(self._slots, key=lambda slot: slot.device.reports_itself).first_offer()

    def assumed(self) -> Attributes:
        """Return what a job may ask for because none of the printers has ruled it out."""
        each = [slot.assumed() for slot in self._slots]
        common = (it for it in each[0].attributes() if all(other.attribute(it.name) == it for other in each))
        return Attributes(common)

    def setup(self) -> Setup:
        """Return the driver of the first device that has one, and the warnings of all."""
        each = [setup for setup in map(Slot.setup, self._slots) if setup]
        warnings = tuple(dict.fromkeys(warning for setup in each for warning in setup.warnings))
        return min(each, key=lambda setup: setup.driver is None, default=Setup())._replace(warnings=warnings)

    def output_devices(self) -> list[OutputDevice]:
        """Return the model's record of each device."""
        return [slot.record for slot in self._slots]

    def unapplied(self, document: Document) -> list[Attribute]:
        """Return the document's options that some device which may get the job could not apply."""
        found = Attributes()
        for slot in self._slots:
            is_settled = slot.is_known and not (slot.may_soon_say_language or slot.driver_problem)
            if is_settled and self._may_print(slot, document.job):
                with suppress(DeviceRefused):
                    plan = make_plan(document, slot.target(), document.copies, is_first=True, is_last=True)
                    found.put(*plan.unapplied)
        return list(found.attributes())

    async def follow(self, printer: Printer) -> None:
        """Monitor every device until cancelled."""
        async with trio.open_nursery() as nursery:
            for slot in self._slots:
                nursery.start_soon(slot.follow, printer)
            await trio.sleep_forever()

    async def set_driver_options(self, printer: Printer, options: Mapping[str, str]) -> None:
        """Lay options over the queue's own, and store them among its changes. Raises `DriverError`."""
        printer.change(await self._slots[0].changes_for(printer, options))
        for slot in self._slots:
            await slot.update_driver(printer)

    def _on_device_changed(self) -> None:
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
        suitable = [slot for slot in suitable if not slot.driver_problem]
        ready = [slot for slot in suitable if slot.retry_at <= job.clock.now()]
        # A device that has just failed gets a job only if there is no other to wait for.
        slot = min((slot for slot in ready or suitable if not slot.job), key=lambda it: it.retry_at, default=None)
        if slot:
            slot.job = job
        return slot is not None

    def release(self, job: Job) -> None:
        self._slot_of(job).job = None

    def _slot_of(self, job: Job) -> Slot:
        return next(slot for slot in self._slots if slot.job is job)

    def _may_print(self, slot: Slot, job: Job) -> bool:
        """Return whether a job may go to this device, as it may unless it is bound to another."""
        return job.bound_to in (None, slot.uuid)

    # Printing

    async def print(self, job: Job) -> None:
        """Print a job on its reserved device, or put it back in the queue if it has to wait for another."""
        slot = self._slot_of(job)
        try:
            while not slot.is_known:
                await self._wait(slot, job, f"{slot.device.name} has not answered yet.")
            await slot.settle_language(job)
            if slot.driver_problem:
                raise _Requeue(slot.driver_problem)
            while True:
                with suppress(_PlanAgain):
                    async with AsyncExitStack() as files:
                        return await self._print_on(slot, slot.target(), job, files)
        except _Requeue as reason:
            job.stopped(str(reason))
        finally:
            self._stop_connecting(job)

    async def _print_on(self, slot: Slot, planned: TargetDevice, job: Job, files: AsyncExitStack) -> None:
        """Convert and send each document and copy that is still to be printed. `files` owns the converted files."""
        print_files: dict[tuple[Document, bool, bool], tuple[PrintFile | None, int]] = {}
        for document in job.unprinted():
            if document.format == formats.UNKNOWN and not _can_print(planned, document.format):
                message = f"{slot.device.name} does not take the document, which is"
                raise DeviceRefused(
                    f"{message} {await self._converter.describe(document)}.", "unsupported-document-format"
                )
        turns = list(with_copies_separated(print_order(job), planned))
        has_sheets = has_added_sheets(job, planned)
        for number, (document, copies) in enumerate(turns, 1):
            if document.is_finished:
                continue
            document.start()
            is_first = has_sheets and not any(each.copies_sent for each in job.documents)
            is_last = has_sheets and number == len(turns)
            key = document, is_first, is_last
            if key not in print_files:
                await self.begin_work(job)
                target = target_for(document, planned)
                plan = make_plan(document, target, copies, is_first=is_first, is_last=is_last)
                try:
                    print_files[key] = await self._converter.prepare(document, plan, target, files), plan.repeats
                except DocumentError as error:
                    if not plan.fallback:
                        raise
                    warn_of_unread(document, error)
                    plan = plan.fallback
                    print_files[key] = await self._converter.prepare(document, plan, target, files), plan.repeats
            print_file, repeats = print_files[key]
            impressions = (document.counts.impressions or 0) * copies // repeats or None
            for _ in range(repeats):
                if print_file:
                    await self._deliver(slot, planned, replace(print_file, is_stored=True, impressions=impressions))
                document.record_device_job(None, copies // repeats)
            if document.copies_sent >= document.copies:
                _complete(document)

    async def _deliver(self, slot: Slot, planned: TargetDevice, print_file: PrintFile) -> None:
        """Send one file, waiting while the device is unavailable and following the `ErrorPolicy` after an error."""
        document, job, tries = print_file.document, print_file.document.job, 0
        before = document.counts.impressions_completed
        has_answered = has_begun = False

        async def before_sending() -> None:
            nonlocal has_begun
            if not has_begun:
                await self.begin_sending(document)
                has_begun = True

        async def send() -> None:
            """Make one attempt. Only one that is cut short leaves the document marked as being sent."""
            nonlocal has_begun
            has_begun = False
            try:
                await self._send(planned, replace(print_file, before_sending=before_sending), progress)
            except DeviceError:
                document.is_being_sent &= not has_begun
                raise
            document.is_being_sent = False

        def progress(impressions: int) -> None:
            nonlocal has_answered
            has_answered = True
            self._hangs[slot].on_impressions(impressions)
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
                await self._hangs[slot].watch(job, send)
            except DeviceUnavailable as error:
                await self._wait(slot, job, str(error))
                # The printer may have been switched on just now.
                await slot.ask_language(job)
                if slot.driver_problem:
                    raise _Requeue(slot.driver_problem) from None
                if (slot.target().formats, slot.target().installed) != (planned.formats, planned.installed):
                    raise _PlanAgain from None
            except DeviceRefused as error:
                job.assign(slot.uuid)
                if error.reason in _FORMAT_ERRORS and can_retry_as_raster(print_file, planned):
                    log.warning("%s: %s It is sent again as raster.", job, error)
                    if document.counts.impressions_completed > before:
                        job.warn(f"The first pages of document {document.number} may have printed twice.")
                    job.warn(raster_warning(document))
                    raise _PlanAgain from None
                raise
            except DeviceError as error:
                job.assign(slot.uuid)
                log.warning("%s: %s", job, error)
                if has_answered and job.printer.error_policy != "abort-job":
                    document.warn_of_repeat()
                if job.printer.error_policy == "stop-printer":
                    job.printer.report(message=str(error))
                    job.printer.pause()
                    raise _Requeue(str(error)) from None
                tries += 1
                if job.printer.error_policy == "abort-job" or tries == MAX_TRIES:
                    raise
                job.progress(f"{error} Trying again.")
                self.begin_waiting(job)
                await trio.sleep(_FIRST_DELAY * 3**tries)
            else:
                slot.delay = slot.retry_at = 0
                job.assign(slot.uuid)
                progress(0)
                if planned.installed or (slot.is_raw and planned.formats is None):
                    _warn_of_unknown_language(print_file, planned)
                return

    async def _send(self, target: TargetDevice, print_file: PrintFile, progress: Callable[[int], None]) -> None:
        """Make one attempt to send a file, through the filters of an installed driver if it was converted for them."""
        driver = target.installed
        if driver and print_file.is_converted and target.goes_through_filters(print_file.format):
            await driver.deliver(target.device, print_file, progress, is_confined=self._confines_driver)
        else:
            self.begin_waiting(print_file.document.job)  # Until the device calls `before_sending`.
            await target.device.deliver(print_file, progress)

    async def _wait(self, slot: Slot, job: Job, why: str) -> None:
        """Wait before the next try at an unavailable device, or raise `_Requeue` if another device may take the job.

        A printer refuses connections while it is busy, and may be off for a night.
        """
        if self.is_retiring:
            raise _Requeue(why)
        self.begin_waiting(job)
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


class _PlanAgain(Exception):
    """More is now known of the formats that the device takes, so what is left of the job is planned again."""


def _warn_of_unknown_language(print_file: PrintFile, target: TargetDevice) -> None:
    """Warn that a printer was sent a format that few printers take, unless the owner has said that this one does."""
    job, format = print_file.document.job, print_file.format
    by_owner = [
        *job.printer.layers.stated.all("document-format-supported"),
        *(transform.output for transform in target.transforms),
    ]
    if target.installed:
        if not print_file.is_converted and format not in (formats.UNKNOWN, *(target.formats or ()), *by_owner):
            job.warn(f"{target.device.name} was sent {format} as it came, and is not known to print that.")
    elif format in formats.ALWAYS_READABLE and format not in (formats.TEXT, *by_owner):
        job.warn(f"The language of {target.device.name} is unknown, so it was sent {format}, which it may not print.")


def _can_print(target: TargetDevice, format: str) -> bool:
    return target.takes(format) or target.conversion(format) is not None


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
