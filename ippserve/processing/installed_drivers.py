"""Loads the installed CUPS drivers that queues use: the PPD, the owner's options and the filters."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING
from weakref import WeakValueDictionary

from ippserve import formats
from ippserve.config.paper import system_paper
from ippserve.config.settings import Settings
from ippserve.devices import Device, DeviceRefused, PrintFile
from ippserve.ipp import Attributes
from ippserve.model.output_devices import DriverOption
from ippserve.processing.driver_options import DriverError, checked_choices
from ippserve.processing.filters import FilterLimits, deliver_through_filters
from ippserve.processing.ppd_copies import PPDCopies
from ippserve.transform.drivers.installed.chain import CUPS_RASTER, Chain, MissingFilter, filter_chain
from ippserve.transform.drivers.installed.ppd import PPD, Option, PPDError

if TYPE_CHECKING:
    # What interprets a PPD is large, and is loaded for the first queue that has one.
    from ippserve.transform.drivers.installed.options import Selection
from ippserve.transform.drivers.installed.sources import UnknownDriver

log = logging.getLogger(__name__)

_OFFICE_SIZES = {"iso_a4_210x297mm": "A4", "na_letter_8.5x11in": "Letter"}


@dataclass(frozen=True)
class InstalledDriver:
    """An installed driver as one queue has set it up. Two are equal if they have the same PPD and filters."""

    name: str
    path: Path
    """The server's copy of the PPD."""
    chain: Chain | None
    """None if the driver is only remembered, and cannot print."""
    settings: Mapping[str, str]
    ppd: PPD = field(compare=False)
    attributes: Attributes = field(compare=False)
    applies: frozenset[str] = field(compare=False)
    """The Job Template attributes that become choices in the PPD."""
    options: tuple[DriverOption, ...] = field(compare=False)
    limits: FilterLimits = field(compare=False)

    @property
    def input_format(self) -> str:
        """The format that the converter writes for the first filter."""
        return self.chain.input_format if self.chain else CUPS_RASTER

    @property
    def converter_ppd(self) -> Path | None:
        """The PPD that the converter goes by, or None if the first filter takes a format that needs none."""
        return None if self.input_format in formats.WRITABLE else self.path

    def select(self, options: Attributes) -> "Selection":
        """Return the choice for every option of the PPD, given the options that a plan leaves to the driver."""
        from ippserve.transform.drivers.installed.options import select

        return select(self.ppd, self.settings, options)

    async def deliver(
        self, device: Device, print_file: PrintFile, progress: Callable[[int], None], *, is_confined: bool
    ) -> None:
        """Send a converted file through the filters to a device, with the contract of `Device.deliver`."""
        if self.chain is None:
            raise DeviceRefused(f"The driver {self.name} is not installed.")
        choices = self.select(print_file.options).choices
        limits = replace(self.limits, is_confined=is_confined)
        await deliver_through_filters(device, print_file, self.chain, self.path, choices, limits, progress)


class InstalledDrivers:
    """Loads drivers through the server's copies of their PPDs. Every method blocks."""

    def __init__(self, directory: Path, settings: Settings) -> None:
        self._copies = PPDCopies(directory)
        self._limits = FilterLimits(settings.transform_timeout, settings.transform_memory)
        self._loaded: WeakValueDictionary[tuple[object, ...], InstalledDriver] = WeakValueDictionary()

    def load(self, name: str, settings: Mapping[str, str]) -> InstalledDriver:
        """Return the driver of a name or a PPD's path, with the owner's options. Raises `DriverError`."""
        try:
            path = self._copies.current(name)
            key = path, *sorted(settings.items())
            known = self._loaded.get(key)
            ppd = known.ppd if known else PPD.parse(path.read_bytes())
            chain = filter_chain(ppd)
            if known and known.chain == chain:
                return known
            driver = self._loaded[key] = self._set_up(name, path, ppd, chain, settings)
        except UnknownDriver as error:
            raise DriverError(str(error)) from None
        except (PPDError, MissingFilter) as error:
            raise DriverError(f"{name}: {error}") from None
        except OSError as error:
            raise DriverError(f"no copy of the PPD of {name} can be kept: {error.strerror}") from None
        return driver

    def last_known(self, name: str, settings: Mapping[str, str]) -> InstalledDriver | None:
        """Return what is remembered of a driver that cannot be loaded, so that its queue can go on taking jobs."""
        for usable in settings, {}:
            try:
                path = self._copies.latest(name)
                return self._set_up(name, path, PPD.parse(path.read_bytes()), None, usable) if path else None
            except (DriverError, PPDError, OSError):
                continue
        return None

    def match(self, reported: Attributes) -> InstalledDriver | None:
        """Return the installed driver for the very model that a printer has named, or None if there is none.

        The catalogue is read only for a printer that is new, or that had no driver before more were installed.
        """
        from ippserve.transform.drivers.installed import catalogue, choosing

        device_id = str(reported.first("printer-device-id"))
        try:
            name = self._copies.recall_match(device_id)
            if name is None:
                suggestions = choosing.suggest(reported, catalogue.load())
                name = next((each.name for each in suggestions if each.match == choosing.MODEL), "")
                self._copies.remember_match(device_id, name)
            return self.load(name, {}) if name else None
        except (DriverError, OSError) as error:
            log.warning("the driver for a printer's model cannot be used: %s", error)
            return None

    def _set_up(
        self, name: str, path: Path, ppd: PPD, chain: Chain | None, asked: Mapping[str, str]
    ) -> InstalledDriver:
        """Return a driver with the owner's options checked and applied. Raises `DriverError` or `PPDError`."""
        from ippserve.transform.drivers.installed.attributes import printer_attributes
        from ippserve.transform.drivers.installed.options import applied_by_driver, check_settings, owner_options

        custom = {keyword: choice for keyword, choice in asked.items() if choice.startswith("Custom.")}
        listed = {keyword: choice for keyword, choice in asked.items() if keyword not in custom}
        settings = checked_choices([_described(each, {}) for each in ppd.options.values()], listed)
        try:
            settings = check_settings(ppd, settings | custom)
        except PPDError as error:
            raise DriverError(str(error), list(custom or asked)[-1]) from None
        settings = _local_paper(ppd) | settings
        options = tuple(_described(each, settings) for each in owner_options(ppd))
        attributes = printer_attributes(ppd, settings)
        applies = frozenset(applied_by_driver(ppd))
        return InstalledDriver(name, path, chain, settings, ppd, attributes, applies, options, self._limits)


def _described(option: Option, settings: Mapping[str, str]) -> DriverOption:
    """Return a PPD's option as the queue shows it."""
    choices = {each.name: each.text for each in option.choices.values()}
    choice = settings.get(option.keyword, option.default)
    return DriverOption(option.keyword, option.text, option.group_text, choices, choice, not option.default)


def _local_paper(ppd: PPD) -> dict[str, str]:
    """Return the setting that makes the system's paper the default, for a PPD whose default is A4 or Letter."""
    option, local = ppd.options.get("PageSize"), _OFFICE_SIZES.get(system_paper(), "")
    is_wanted = option and option.default in _OFFICE_SIZES.values() and local in option.choices
    return {"PageSize": local} if is_wanted else {}
