"""The drivers that the forms offer, and their names in words. `driver_chooser` in `setup_parts.html` shows them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import trio

from ippserve import formats
from ippserve.devices.schemes import SCHEMES
from ippserve.ipp import Attribute, Attributes, Tag
from ippserve.model import Printer
from ippserve.operations.handlers.create_printer import AUTOMATIC_DRIVER, DRIVER
from ippserve.transform.drivers.matching import driver_names, language_name

if TYPE_CHECKING:
    # The catalogue of installed drivers is large, and most servers never search it.
    from ippserve.transform.drivers.installed.choosing import Suggestion

SEARCH_FIELD = "driver-search"
_MOST_SUGGESTED = 12
_MOST_FOUND = 100


class Menu(NamedTuple):
    """The drivers to choose from."""

    groups: dict[str, dict[str, str]]
    """The label of each driver by its name, under the heading of its group."""
    words: str
    """What was searched for."""
    outcome: str
    """A sentence about what the search found."""


async def menu(chosen: str, words: str = "", suggestions: Sequence[Suggestion] = ()) -> Menu:
    """Return the suggested drivers, those that have these words, and the built-in ones."""
    found, outcome = (
        await trio.to_thread.run_sync(_search, words, abandon_on_cancel=True) if words.strip() else ({}, "")
    )
    built_in = {AUTOMATIC_DRIVER: "Automatic: from what the printer says"} | {
        name: language_name(name) for name in driver_names()
    }
    suggested = {each.name: each.description for each in suggestions[:_MOST_SUGGESTED] if each.name not in built_in}
    found = {name: label for name, label in found.items() if name not in suggested | built_in}
    others = {chosen: chosen} if chosen and chosen not in suggested | found | built_in else {}
    groups = {"Suggested": suggested, "Found": found, "Chosen": others, "Built in": built_in}
    return Menu({heading: labels for heading, labels in groups.items() if labels}, words, outcome)


def _search(words: str) -> tuple[dict[str, str], str]:
    """Return the labels of the drivers that have these words and can run, and a sentence about them. Blocks."""
    from ippserve.transform.drivers.installed import catalogue, choosing

    found = choosing.search(words, catalogue.load())
    usable = [each for each in found if not each.missing]
    repeats = Counter(each.description for each in usable)
    labels = {
        name: description if repeats[description] == 1 else f"{description} ({name})"
        for name, description, _ in usable[:_MOST_FOUND]
    }
    if len(usable) > _MOST_FOUND:
        return labels, f"The menu has the first {_MOST_FOUND} of {len(usable):,} drivers. Add a word to narrow them."
    if usable:
        return labels, f"Drivers found: {len(usable)}. Choose one from the menu."
    if found:
        return {}, f"The driver with these words needs {', '.join(found[0].missing)}, which is not installed."
    return {}, f"No driver has these words. {choosing.advice(Attributes({'printer-make-and-model': words}))}"


def chosen_for(printer: Printer) -> str:
    """Return the choice that a queue was given."""
    return str((printer.creation_attributes or Attributes()).first(DRIVER, AUTOMATIC_DRIVER))


def attribute_for(choice: str) -> Attribute:
    """Return the printer attribute that asks for a driver. The operation checks the name."""
    is_keyword = choice in ("", AUTOMATIC_DRIVER, *driver_names())
    return Attribute(DRIVER, choice or AUTOMATIC_DRIVER, Tag.KEYWORD if is_keyword else Tag.NAME)


def describe(printer: Printer) -> str:
    """Return the driver that a queue uses, in words, or an empty string if it has none."""
    return language_name(printer.driver) if printer.driver else ""


def is_missing(printer: Printer) -> bool:
    """Return whether a queue would send a document unconverted to a printer whose language is not known."""
    rows = ((SCHEMES.get(uri.partition(":")[0].lower()), uri) for uri in printer.device_uris)
    return not printer.driver and any(row and row.for_uri(uri).is_raw for row, uri in rows)


def language_words(media_type: str) -> str:
    """Return the usual name of a printer language, or its media type if it has none."""
    driver = next((name for name, format in formats.BUILT_IN_DRIVERS.items() if format == media_type), "")
    # PCL's media type does not say which level it is.
    return {formats.PCL: "PCL", formats.PCL_XL: "PCL XL"}.get(media_type) or language_name(driver) or media_type
