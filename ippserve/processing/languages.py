"""Works out the languages in which a queue sends to a raw device, from the queue's settings and the printer's word."""

from collections.abc import Sequence
from typing import NamedTuple

from ippserve import formats
from ippserve.config.settings import QueueSettings
from ippserve.ipp import Attributes
from ippserve.transform.drivers.matching import DriverChoice, choose_driver, languages_of


class Languages(NamedTuple):
    """The driver for one printer, and the formats that the printer is sent."""

    choice: DriverChoice
    formats: Sequence[str] | None
    """The driver's format comes first. None means that the language is unknown, so documents go as they came."""


def languages_for(queue: QueueSettings, reported: Attributes) -> Languages:
    """Return the languages for a printer that has reported these attributes. The owner's word comes first."""
    if queue.driver:
        # The owner may have named the driver because the printer's PDF is poor, so only what we cannot read passes.
        others = [each for each in languages_of(reported) if each not in formats.READABLE]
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


def _with_driver(choice: DriverChoice, others: Sequence[str]) -> Languages:
    assert choice.name
    return Languages(choice, list(dict.fromkeys([formats.BUILT_IN_DRIVERS[choice.name], *others])))
