"""Works out the languages in which a queue sends to a raw device, from the queue's settings and the printer's word."""

from collections.abc import Sequence
from typing import NamedTuple

from ippserve import formats
from ippserve.config.settings import QueueSettings
from ippserve.ipp import Attributes
from ippserve.processing.installed_drivers import InstalledDriver
from ippserve.transform.drivers.matching import DriverChoice, choose_driver, languages_of


class Languages(NamedTuple):
    """The driver for one printer, and the formats that the printer is sent."""

    choice: DriverChoice
    formats: Sequence[str] | None
    """The driver's format comes first. None means that the language is unknown, so documents go as they came."""


def languages_for(queue: QueueSettings, reported: Attributes, installed: InstalledDriver | None) -> Languages:
    """Return the languages for a printer that has reported these attributes. The owner's word comes first.

    `installed` is the driver that the queue names, or that was matched to the printer.
    """
    if installed or queue.installed_driver:
        return _with_installed_driver(queue, reported, installed)
    if queue.driver:
        # The owner may have named the driver because the printer's PDF is poor, so only what we cannot read passes.
        others = [each for each in languages_of(reported) if each not in formats.ALWAYS_READABLE]
        return _with_driver(DriverChoice(queue.driver, "The queue's settings name this driver."), others)
    if queue.output_format:
        names = (name for name, format in formats.BUILT_IN_DRIVERS.items() if format == queue.output_format)
        choice = DriverChoice(next(names, None), f"The queue's output format is {queue.output_format}.")
        return Languages(choice, [queue.output_format])
    choice = choose_driver(reported)
    if choice.name is None:
        return Languages(choice, None)
    # Data that we cannot recognize passes too, since a printer may have languages that we do not know.
    others = [each for each in languages_of(reported) if each not in formats.RASTERS]
    by_owner = [transform.output for transform in queue.transforms]
    return _with_driver(choice, [*others, *by_owner, formats.RAW])


def _with_installed_driver(queue: QueueSettings, reported: Attributes, installed: InstalledDriver | None) -> Languages:
    """Return an installed driver, with the formats that go to its printer without it."""
    reason = "The queue's settings name this driver." if queue.driver else "This driver is for the printer's model."
    named = languages_of(reported) or (_languages_in_ppd(installed.attributes) if installed else [])
    others = [each for each in named if each not in (*formats.ALWAYS_READABLE, formats.POSTSCRIPT, formats.PDF)]
    by_owner = [transform.output for transform in queue.transforms]
    if installed is None:
        others.append(formats.PDF)  # Nothing prints without the driver, but the queue takes the usual formats.
    choice = DriverChoice(installed.name if installed else queue.driver, reason)
    return Languages(choice, list(dict.fromkeys([formats.RAW, *others, *by_owner])))


def _languages_in_ppd(attributes: Attributes) -> list[str]:
    """Return the languages in a PPD's device ID, and any label language in its name, such as ZPL."""
    words = str(attributes.first("printer-make-and-model", "")).upper().replace(",", " ").split()
    labels = [each for each in formats.LABEL_LANGUAGES if formats.IEEE1284_NAMES[each] in words]
    return [*languages_of(attributes), *labels]


def _with_driver(choice: DriverChoice, others: Sequence[str]) -> Languages:
    assert choice.name
    return Languages(choice, list(dict.fromkeys([formats.BUILT_IN_DRIVERS[choice.name], *others])))
