"""The output of a queue with devices. Each job prints on exactly one of them."""

import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from uuid import NAMESPACE_URL, uuid5

import trio

from ippserve import formats
from ippserve.config.settings import QueueSettings
from ippserve.devices import Device, DeviceError, DeviceRefused, DeviceUnavailable, PrintFile
from ippserve.ipp import Attribute, Attributes
from ippserve.model import Document, Job, Printer
from ippserve.model.output_devices import MEASURED, OutputDevice, Setup
from ippserve.processing import offers
from ippserve.processing.conversion import Converter
from ippserve.processing.languages import languages_for
from ippserve.processing.output import Output
from ippserve.processing.plan import UNCOLLATED, TargetDevice, has_added_sheets, make_plan, must_send_copies_separately

log = logging.getLogger(__name__)

MAX_TRIES = 5
"""The limit under `ErrorPolicy retry-job`, so that a job that crashes its printer does not print in part for ever."""
_FIRST_DELAY, _LONGEST_DELAY = 0.25, 15.0
_ANSWER_SECONDS = 0.4
"""How long a printer that has only just been asked for its language has to say it, before a job goes without."""
_LONGEST_ANSWER_SECONDS, _CHECK_SECONDS = 20, 0.05
_CONNECTING = "connecting-to-device"
_CHANGING = (*MEASURED, "printer-impressions-", "printer-state", "printer-alert")
_FORMAT_ERRORS = ("document-format-error", "document-unprintable-error", "unsupported-document-format")


@dataclass(eq=False)
class _Slot:
    """A device, and what the queue knows of it."""

    target: TargetDevice
    uuid: str
    record: OutputDevice
    """The model's record. That of a raw device has what the printer has said, in this run or in an earlier one."""
    job: Job | None = None
    delay: float = 0
    retry_at: float = 0
    """When to try the device again after it could not be reached. Until then, other devices are tried first."""

    has_reported: trio.Event = field(default_factory=trio.Event)

    @property
    def is_raw(self) -> bool:
        """Whether the bytes go straight to the printer's interpreter."""
        return self.target.device.takes_pjl and not self.target.device.reports_itself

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
        self._queue = queue
        self._own_format = [queue.device_format] if queue.device_format else None
        self._has_persona = queue.persona_describes_device
        self._slots = [self._new_slot(*each) for each in dict(zip(queue.device_uris, devices, strict=True)).items()]
        self._first_answer_by = math.inf
        self._devices_changed = trio.Event()

    def _new_slot(self, uri: str, device: Device) -> _Slot:
        uuid = uuid5(NAMESPACE_URL, uri).urn
        target = TargetDevice(device, self._own_format, Attributes(), self._queue.transforms)
        slot = _Slot(target, uuid, OutputDevice(uuid, device.name))
        if slot.is_raw:
            slot.record.add_driver = partial(self._offer_for_raw_device, slot)
        return slot

    @property
    def is_real(self) -> bool:
        """Whether the devices are printers, as a folder is not."""
        return all(slot.is_raw or slot.target.device.reports_itself for slot in self._slots)

    def _target(self, slot: _Slot, reported: Attributes | None = None) -> TargetDevice:
        """Return a device with the formats that it takes. For a raw one, they follow from what it has reported."""
        if not slot.is_raw:
            return slot.target
        languages = languages_for(self._queue, slot.record.attributes if reported is None else reported)
        driver_format = formats.BUILT_IN_DRIVERS.get(languages.choice.name or "")
        return replace(slot.target, formats=languages.formats, driver_format=driver_format)

    def _offer_for_raw_device(self, slot: _Slot, reported: Attributes) -> Attributes:
        return offers.for_raw_device(self._target(slot, reported), reported, has_persona=self._has_persona)

    def capabilities(self) -> Attributes:
        """Return what the queue offers before any device has reported its own capabilities."""
        silent = next((slot for slot in self._slots if not slot.target.device.reports_itself), None)
        if silent is None:
            return offers.for_unknown_device(self._queue.persona.attributes if self._has_persona else Attributes())
        if silent.is_raw:
            return self._offer_for_raw_device(silent, Attributes())
        return offers.for_silent_device(silent.target)

    def assumed(self) -> Attributes:
        """Return what a job may ask for because none of the printers has ruled it out."""
        each = [self._assumed_of(slot) for slot in self._slots]
        common = (it for it in each[0].attributes() if all(other.attribute(it.name) == it for other in each))
        return Attributes(common)

    def _assumed_of(self, slot: _Slot) -> Attributes:
        if slot.is_raw:
            reported = slot.record.attributes
            return Attributes() if self._has_persona else offers.assumed_for_raw_device(self._target(slot), reported)
        if slot.target.device.reports_itself and not (slot.target.attributes or slot.record.attributes):
            return offers.assumed_for_unknown_device()
        return Attributes()

    def setup(self) -> Setup:
        """Return the driver of the first device that has one, and a warning for each that nothing is converted for."""
        choices, warnings = [], []
        for slot in self._slots:
            if not (slot.is_raw or self._own_format):
                continue
            languages = languages_for(self._queue, slot.record.attributes)
            choices.append(languages.choice)
            if languages.formats is None and not self._queue.transforms:
                warnings.append(
                    f"The language of {slot.target.device.name} is unknown. {languages.choice.reason} Documents are "
                    "sent as they came, which may print as garbage, and phones cannot print. Choose a driver."
                )
            elif languages.formats and not self._target(slot).conversion(formats.PDF) and not self._queue.transforms:
                warnings.append(f"Nothing converts to {languages.formats[0]}, so only documents in it will print.")
        choices.sort(key=lambda choice: choice.name is None)
        name, reason = choices[0] if choices else (None, "")
        return Setup(name, reason, tuple(dict.fromkeys(warnings)))

    def output_devices(self) -> list[OutputDevice]:
        """Return the model's record of each device."""
        return [slot.record for slot in self._slots]

    def unapplied(self, document: Document) -> list[Attribute]:
        """Return the document's options that some device which may get the job could not apply."""
        found = Attributes()
        for slot in self._slots:
            if slot.is_known and self._may_print(slot, document.job) and not self._may_soon_say_language(slot):
                with suppress(DeviceRefused):
                    plan = make_plan(document, self._target(slot), document.copies, is_first=True, is_last=True)
                    found.put(*plan.unapplied)
        return list(found.attributes())

    async def follow(self, printer: Printer) -> None:
        """Monitor every device until cancelled."""
        self._first_answer_by = trio.current_time() + _ANSWER_SECONDS
        async with trio.open_nursery() as nursery:
            for slot in self._slots:
                nursery.start_soon(self._watch, printer, slot)
            await trio.sleep_forever()

    async def _watch(self, printer: Printer, slot: _Slot) -> None:
        await slot.target.device.watch(printer, partial(self._update_capabilities, printer, slot))
        slot.has_reported.set()  # It cannot be monitored, so there is no report to wait for.

    def _update_capabilities(self, printer: Printer, slot: _Slot, attributes: Attributes) -> None:
        """Take the attributes that a device has reported, and update what the queue offers."""
        if self.is_retiring and slot.uuid not in printer.output_devices:
            return
        slot.has_reported.set()
        if slot.is_raw:
            self._update_raw_device(printer, slot, attributes)
            return
        taken = self._own_format or [str(each).lower() for each in attributes.all("document-format-supported")]
        slot.target = replace(slot.target, attributes=attributes, formats=taken)
        slot.retry_at = 0
        printer.update_device(slot.uuid, offers.for_reporting_device(slot.target))
        self._wake_waiting_jobs()
        self.freed.emit()

    def _update_raw_device(self, printer: Printer, slot: _Slot, attributes: Attributes) -> None:
        """Remember what a raw device has said of itself, if that is news. A silent printer is taken to be the same."""
        facts = Attributes(each for each in attributes.attributes() if not each.name.startswith(_CHANGING))
        if facts and facts != slot.record.attributes and slot.uuid in printer.output_devices:
            before = self._target(slot).formats
            printer.update_device(slot.uuid, facts)
            if self._target(slot).formats != before:
                log.info("%s: %s", printer, languages_for(self._queue, facts).choice.reason)
                self._wake_waiting_jobs()

    def _may_soon_say_language(self, slot: _Slot) -> bool:
        """Return whether a printer of unknown language was first asked only a moment ago, and has yet to answer."""
        if not slot.is_raw or slot.has_reported.is_set() or self._target(slot).formats is not None:
            return False
        return trio.current_time() < self._first_answer_by or slot.target.device.is_answering

    async def _ask_language(self, slot: _Slot, job: Job, deadline: float) -> None:
        """Ask a printer of unknown language what it speaks, if a job would be converted. See `_cancel_if_silent`."""
        if not slot.is_raw or self._target(slot).formats is not None:
            return
        if any(document.format in formats.READABLE for document in job.unprinted()):
            async with trio.open_nursery() as nursery:
                nursery.start_soon(_cancel_if_silent, slot.target.device, deadline, nursery.cancel_scope)
                with suppress(DeviceError):
                    self._update_raw_device(job.printer, slot, await slot.target.device.identify())
                nursery.cancel_scope.cancel()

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
            if self._may_soon_say_language(slot):
                await self._ask_language(slot, job, self._first_answer_by)
            while True:
                slot.target = self._target(slot)
                with suppress(_PlanAgain):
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
                # The printer may have been switched on just now.
                await self._ask_language(slot, job, trio.current_time() + _ANSWER_SECONDS)
                if self._target(slot).formats != slot.target.formats:
                    raise _PlanAgain from None
            except DeviceRefused as error:
                job.assign(slot.uuid)
                if error.reason in _FORMAT_ERRORS and _can_retry_as_raster(print_file, slot.target):
                    log.warning("%s: %s It is sent again as raster.", job, error)
                    if document.counts.impressions_completed > before:
                        job.warn(f"The first pages of document {document.number} may have printed twice.")
                    job.warn(_raster_warning(document))
                    raise _PlanAgain from None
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
                progress(0)
                if slot.is_raw and slot.target.formats is None:
                    _warn_of_unknown_language(print_file, slot.target)
                return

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


class _PlanAgain(Exception):
    """More is now known of the formats that the device takes, so what is left of the job is planned again."""


async def _cancel_if_silent(device: Device, deadline: float, scope: trio.CancelScope) -> None:
    """Cancel a question to a printer at the deadline, or somewhat later if the printer is still answering it."""
    await trio.sleep_until(deadline)
    with trio.move_on_after(_LONGEST_ANSWER_SECONDS):
        while device.is_answering:  # noqa: ASYNC110 (a few checks, while a printer is first asked)
            await trio.sleep(_CHECK_SECONDS)
    scope.cancel()


def _warn_of_unknown_language(print_file: PrintFile, target: TargetDevice) -> None:
    """Warn that a printer was sent a format that few printers take, unless the owner has said that this one does."""
    job, format = print_file.document.job, print_file.format
    by_owner = [
        *job.printer.layers.stated.all("document-format-supported"),
        *(transform.output for transform in target.transforms),
    ]
    if format in formats.READABLE and format not in (formats.TEXT, *by_owner):
        job.warn(f"The language of {target.device.name} is unknown, so it was sent {format}, which it may not print.")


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
