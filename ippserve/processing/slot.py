"""One device of a queue: what it has reported, its driver, and what the queue therefore offers for it."""

import logging
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from uuid import NAMESPACE_URL, uuid5

import trio

from ippserve import formats
from ippserve.config.settings import QueueSettings
from ippserve.devices import Device, DeviceError
from ippserve.devices.device import short_line
from ippserve.ipp import Attributes, OutOfBand
from ippserve.model import Job, Printer, Signal
from ippserve.model.output_devices import MEASURED, DriverOption, OutputDevice, Setup
from ippserve.processing import offers
from ippserve.processing.driver_options import (
    DriverError,
    as_attribute,
    built_in_attributes,
    built_in_options,
    merged_options,
    options_in,
)
from ippserve.processing.installed_drivers import InstalledDriver, InstalledDrivers
from ippserve.processing.languages import Languages, languages_for
from ippserve.processing.plan import TargetDevice

log = logging.getLogger(__name__)

_ANSWER_SECONDS = 0.4
"""How long a printer that has only just been asked for its language has to say it, before a job goes without."""
_LONGEST_ANSWER_SECONDS, _CHECK_SECONDS = 20, 0.05
_DRIVER_CHECK_SECONDS = 10
"""How often to look for a driver that is missing."""
_CHANGING = (*MEASURED, "printer-impressions-", "printer-state", "printer-alert")
_MISSING_DRIVER = "cups-missing-filter-error"  # CUPS's keyword, which print dialogs put into words


class Slot:
    """A device, and what the queue knows of it."""

    def __init__(self, uri: str, device: Device, queue: QueueSettings, drivers: InstalledDrivers) -> None:
        """Load the installed driver that the queue names, if any. That blocks."""
        self.device = device
        self.uuid = uuid5(NAMESPACE_URL, uri).urn
        self.record = OutputDevice(self.uuid, device.name)
        """The model's record. That of a raw device has what the printer has said, in this run or in an earlier one."""
        self.job: Job | None = None
        self.delay = 0.0
        self.retry_at = 0.0
        """When to try the device again after it could not be reached. Until then, other devices are tried first."""
        self.changed: Signal[()] = Signal()
        """Is emitted when more is known of what the device takes."""
        self.driver_problem = ""
        """Why the installed driver cannot be used. No job starts until it can."""
        self._queue = queue
        self._drivers = drivers
        self._installed: InstalledDriver | None = None
        self._driver_lock = trio.Lock()
        self._driver_is_due = trio.Event()
        self._attributes = Attributes()
        """What a device that reports its capabilities has said."""
        self._has_reported = False
        self._first_answer_by = math.inf
        if self.is_raw:
            self.record.add_driver = self._offer_for_raw_device
        self._built_in_options = () if queue.installed_driver else built_in_options(queue.driver, queue.driver_options)
        if queue.installed_driver:
            self._installed, self.driver_problem = self._load_driver(Attributes(), {})

    @property
    def is_raw(self) -> bool:
        """Whether the bytes go straight to the printer's interpreter."""
        return self.device.takes_pjl and not self.device.reports_itself

    @property
    def is_known(self) -> bool:
        """Whether the device has reported its capabilities, or is of a kind that never does."""
        return bool(self._attributes) or not self.device.reports_itself

    @property
    def is_real(self) -> bool:
        """Whether the device is a printer, or a folder for the files of one particular kind of printer."""
        return self.is_raw or self.device.reports_itself or offers.has_own_media(self.target())

    def target(self, reported: Attributes | None = None) -> TargetDevice:
        """Return the device with the formats that it takes. For a raw one, they follow from what it has reported."""
        queue = self._queue
        target = TargetDevice(self.device, None, self._attributes, queue.transforms, installed=self._installed)
        if self.is_raw or queue.installed_driver:
            languages = self._languages(reported)
            driver_format = formats.BUILT_IN_DRIVERS.get(languages.choice.name or "")
            return replace(target, formats=languages.formats, driver_format=driver_format)
        if queue.device_format:
            return replace(target, formats=[queue.device_format])
        if self._attributes:
            taken = self._attributes.all("document-format-supported")
            return replace(target, formats=[str(each).lower() for each in taken])
        return target

    def _languages(self, reported: Attributes | None = None) -> Languages:
        said = self.record.attributes if self.is_raw else self._attributes
        return languages_for(self._queue, said if reported is None else reported, self._installed)

    # What the queue says

    def first_offer(self) -> Attributes:
        """Return what the queue offers before the device has reported anything."""
        if self.device.reports_itself:
            has_persona = self._queue.persona_describes_device
            return offers.for_unknown_device(self._queue.persona.attributes if has_persona else Attributes())
        if self.is_real:
            return self._offer_for_raw_device(Attributes())
        return offers.for_silent_device(self.target())

    def _offer_for_raw_device(self, reported: Attributes) -> Attributes:
        has_persona = self._queue.persona_describes_device
        return offers.for_raw_device(self.target(reported), reported, has_persona=has_persona)

    def assumed(self) -> Attributes:
        """Return what a job may ask for because the printer has not ruled it out."""
        if self._installed:
            return offers.assumed_for_installed_driver(self.target())
        if self.is_raw and not self._queue.persona_describes_device:
            return offers.assumed_for_raw_device(self.target(), self.record.attributes)
        if self.device.reports_itself and not (self._attributes or self.record.attributes):
            return offers.assumed_for_unknown_device()
        return Attributes()

    def setup(self) -> Setup | None:
        """Return the device's driver and what the owner has to settle, or None for a device that needs no driver."""
        if not (self.is_raw or self._queue.driver or self._queue.output_format):
            return None
        languages, warning = self._languages(), self.driver_problem
        if not (warning or self._queue.transforms):
            if languages.formats is None:
                warning = (
                    f"The language of {self.device.name} is unknown. {languages.choice.reason} Documents are "
                    "sent as they came, which may print as garbage, and phones cannot print. Choose a driver."
                )
            elif not self.target().conversion(formats.PDF):
                warning = f"Nothing converts to {languages.formats[0]}, so only documents in it will print."
        options = self._installed.options if self._installed and self._queue.driver else self._built_in_options
        return Setup(languages.choice.name, languages.choice.reason, (warning,) if warning else (), options)

    # What the device says

    async def follow(self, printer: Printer) -> None:
        """Monitor the device and keep its driver in order, until cancelled."""
        self._first_answer_by = trio.current_time() + _ANSWER_SECONDS
        async with trio.open_nursery() as nursery:
            nursery.start_soon(self._keep_driver, printer)
            await self.device.watch(printer, partial(self._update_capabilities, printer))
            self._has_reported = True  # It cannot be monitored, so there is no report to wait for.

    def _update_capabilities(self, printer: Printer, attributes: Attributes) -> None:
        """Take the attributes that the device has reported, and update what the queue offers."""
        if self.uuid not in printer.output_devices:
            return
        self._has_reported = True
        if self.is_raw:
            self._update_raw_device(printer, attributes)
            return
        self._attributes = attributes
        self.retry_at = 0
        printer.update_device(self.uuid, offers.for_reporting_device(self.target()))
        self.changed.emit()

    def _update_raw_device(self, printer: Printer, attributes: Attributes) -> None:
        """Remember what a raw device has said of itself, if that is news. A silent printer is taken to be the same."""
        facts = Attributes(each for each in attributes.attributes() if not each.name.startswith(_CHANGING))
        if facts and facts != self.record.attributes and self.uuid in printer.output_devices:
            before = self.target().formats
            printer.update_device(self.uuid, facts)
            self._driver_is_due.set()
            if self.target().formats != before:
                log.info("%s: %s", printer, self._languages().choice.reason)
                self.changed.emit()

    @property
    def may_soon_say_language(self) -> bool:
        """Whether a printer of unknown language was first asked only a moment ago, or its driver is being sought."""
        if not self.is_raw or self.target().formats is not None:
            return False
        is_asked = trio.current_time() < self._first_answer_by or self.device.is_answering
        return self._driver_lock.locked() or (is_asked and not self._has_reported)

    async def settle_language(self, job: Job) -> None:
        """Before a job, wait for a printer that is about to name its language, and bring the driver up to date."""
        if self.may_soon_say_language and not self._has_reported:
            await self._ask_language(job, self._first_answer_by)
        await self.update_driver(job.printer)

    async def ask_language(self, job: Job) -> None:
        """Ask a printer of unknown language again, as it may have been switched on just now."""
        await self._ask_language(job, trio.current_time() + _ANSWER_SECONDS)
        await self.update_driver(job.printer)

    async def _ask_language(self, job: Job, deadline: float) -> None:
        """Ask a printer of unknown language what it speaks, if a job would be converted. See `_cancel_if_silent`."""
        if not self.is_raw or self.target().formats is not None:
            return
        if any(formats.is_readable(document.format) for document in job.unprinted()):
            async with trio.open_nursery() as nursery:
                nursery.start_soon(_cancel_if_silent, self.device, deadline, nursery.cancel_scope)
                with suppress(DeviceError):
                    self._update_raw_device(job.printer, await self.device.identify())
                nursery.cancel_scope.cancel()

    # The installed driver

    async def _keep_driver(self, printer: Printer) -> None:
        """Look for a driver whenever the printer has said something new, and now and then for one that is missing."""
        if self.driver_problem:
            self._show_problem(printer, "")
        while True:
            self._driver_is_due = trio.Event()
            await self.update_driver(printer)
            with trio.move_on_after(_DRIVER_CHECK_SECONDS if self.driver_problem else math.inf):
                await self._driver_is_due.wait()

    async def update_driver(self, printer: Printer) -> None:
        """Load the driver again if its package has changed, or find one for a printer that no built-in driver fits."""
        if self._built_in_options:
            with suppress(DriverError):
                self._built_in_options = self._built_in_with(options_in(printer.layers.changed))
        if not (self._queue.installed_driver or self._installed or self._needs_match(self.record.attributes)):
            return
        async with self._driver_lock:
            load = partial(self._load_driver, self.record.attributes, options_in(printer.layers.changed))
            driver, problem = await trio.to_thread.run_sync(load, abandon_on_cancel=True)
        earlier_problem, self.driver_problem = self.driver_problem, problem
        if driver != self._installed:
            self._installed = driver
            if self.device.reports_itself and self._attributes:
                printer.update_device(self.uuid, offers.for_reporting_device(self.target()))
            elif self._queue.installed_driver and not self.device.reports_itself:
                printer.layers.output = self.first_offer()
            printer.reconfigured()
            log.info("%s: its driver is now %s", printer, driver.name if driver else "unknown")
            self.changed.emit()
        if problem != earlier_problem:
            self._show_problem(printer, earlier_problem)
            self._driver_is_due.set()
            self.changed.emit()

    async def changes_for(self, printer: Printer, options: Mapping[str, str]) -> Attributes:
        """Return the printer attributes that set these options of the driver. Raises `DriverError`."""
        names = self._installed.ppd.options if self._installed else (each.name for each in self._built_in_options)
        offered = set(map(str.lower, names))
        earlier = {name: it for name, it in options_in(printer.layers.changed).items() if name.lower() in offered}
        changed = merged_options(earlier, options)
        changes = Attributes([as_attribute(changed)])
        if self._queue.installed_driver:
            settings = merged_options(self._queue.driver_options, changed)
            await trio.to_thread.run_sync(self._drivers.load, self._queue.installed_driver, settings)
        else:
            changes.update(dict.fromkeys(built_in_attributes(self._built_in_options), OutOfBand.DELETE_ATTRIBUTE))
            changes.update(built_in_attributes(built_in_options(self._queue.driver, changed)))
        return changes

    def _built_in_with(self, changed: Mapping[str, str]) -> tuple[DriverOption, ...]:
        return built_in_options(self._queue.driver, merged_options(self._queue.driver_options, changed))

    def _needs_match(self, reported: Attributes) -> bool:
        """Return whether the printer has named its model, and neither it nor the owner a language that we write."""
        if not (self.is_raw and reported.first("printer-device-id")) or self._queue.transforms:
            return False
        return self._queue.job_control == "none" and languages_for(self._queue, reported, None).formats is None

    def _load_driver(self, reported: Attributes, changed: Mapping[str, str]) -> tuple[InstalledDriver | None, str]:
        """Return the installed driver, as far as it is known, and why it cannot be used. Blocks.

        `changed` has the options that were set over IPP. They are left out if they were meant for another driver.
        """
        name, settings = self._queue.installed_driver, self._queue.driver_options
        if not name:
            return self._drivers.match(reported) if self._needs_match(reported) else None, ""
        if changed:
            with suppress(DriverError):
                return self._drivers.load(name, merged_options(settings, changed)), ""
        try:
            return self._drivers.load(name, settings), ""
        except DriverError as error:
            return self._drivers.last_known(name, settings), f"The driver cannot be used: {error}"

    def _show_problem(self, printer: Printer, earlier: str) -> None:
        """Put the driver's problem into the queue's state and the log, or take the earlier one out."""
        if self.driver_problem:
            log.error("%s: %s. Jobs wait until it can.", printer, self.driver_problem.rstrip("."))
            printer.report(add=[_MISSING_DRIVER], message=short_line(self.driver_problem))
        else:
            is_shown = printer.reported_message == short_line(earlier)
            printer.report(remove=[_MISSING_DRIVER], message="" if is_shown else None)


async def _cancel_if_silent(device: Device, deadline: float, scope: trio.CancelScope) -> None:
    """Cancel a question to a printer at the deadline, or somewhat later if the printer is still answering it."""
    await trio.sleep_until(deadline)
    with trio.move_on_after(_LONGEST_ANSWER_SECONDS):
        while device.is_answering:  # noqa: ASYNC110 (a few checks, while a printer is first asked)
            await trio.sleep(_CHECK_SECONDS)
    scope.cancel()
