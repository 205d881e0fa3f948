"""Ranks the installed and the built-in drivers for a printer. `ippservectl drivers`, `add` and the web page use it."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ippserve import formats
from ippserve.ipp import Attributes
from ippserve.ipp.device_id import DeviceID
from ippserve.transform.drivers import matching
from ippserve.transform.drivers.installed import catalogue, packages
from ippserve.transform.drivers.installed.catalogue import Catalogue, InstalledDriver
from ippserve.transform.drivers.installed.listing import NO_PAGES, PCL_3, PCL_4, PCL_5, PCL_XL, PDF, POSTSCRIPT, SPL
from ippserve.transform.drivers.installed.model_names import make_in, model_key
from ippserve.transform.drivers.matching import DriverChoice

MODEL, SIMILAR_MODEL, LANGUAGE = "model", "similar-model", "language"
_REASONS = {
    MODEL: "An installed driver is made for this model.",
    SIMILAR_MODEL: "An installed driver is made for a model of nearly the same name. Print a test page.",
    LANGUAGE: "An installed driver writes a language that the printer says it speaks.",
}
_LANGUAGES = {formats.POSTSCRIPT: POSTSCRIPT, formats.PDF: PDF, formats.PCL_XL: PCL_XL}
# The names in a command set that are not languages for pages. One that has only these says nothing of its languages.
_NOT_LANGUAGES = re.compile(r"|PJL|EJL|MLC|PML|BIDIECP|ECP18|1284.*|L?NPAP|NA|NONE|UNKNOWN|AUTOMATIC|DOWNLOAD")
_BEST_FIRST = ("", SPL, POSTSCRIPT, PDF, PCL_XL, PCL_5, PCL_4, PCL_3)
_SUREST_FIRST = ("", SPL, PCL_XL, PCL_5, PCL_3, POSTSCRIPT, PDF, PCL_4)
"""For a printer that has not named its languages. PostScript and PDF are often accessories that it may not have."""
_GENERIC_MODEL = model_key("Generic", "PCL 6/PCL XL Printer")


class Suggestion(NamedTuple):
    """A driver that fits a printer."""

    name: str
    description: str
    match: str
    """What it fits: `MODEL`, `SIMILAR_MODEL` or `LANGUAGE`."""


class Found(NamedTuple):
    """A driver that a search by words has found."""

    name: str
    description: str
    missing: list[str]
    """The programs that it needs and that are not installed."""


class _Printer(NamedTuple):
    """What decides which drivers fit a printer."""

    keys: list[str]
    """The keys of the names that it gives its model."""
    bare_model: str
    """Its name for its model, if it has given no make apart from that."""
    speaks: set[str]
    """The languages that it names beyond doubt."""
    may_speak: set[str] | None
    """The languages that it is not known to lack. None means that it has named none."""
    has_color: bool


def search(words: str, installed: Catalogue) -> list[Found]:
    """Return the drivers that have all these words, starting with the built-in ones."""
    terms = catalogue.search_terms(words)
    built_in = [Found(name, describe(name), []) for name in matching.driver_names()]
    found = [
        each
        for each in built_in
        if all(term in catalogue.searchable(f"{each.name}\n{each.description}") for term in terms)
    ]
    return found + [
        Found(each.name, each.description, installed.missing_programs(each)) for each in installed.search(words)
    ]


def suggest(attributes: Attributes, installed: Catalogue) -> list[Suggestion]:
    """Return the drivers for a printer that has reported these attributes, best first."""
    printer = _printer_with(attributes)
    exact = _ranked([each for key in printer.keys for each in installed.for_model(key)], printer, installed)
    keys = [*printer.keys, *installed.keys_for_bare_model(printer.bare_model)]
    similar = _ranked([each for key in keys for each in installed.for_family(key)], printer, installed)
    built_in = [Suggestion(name, describe(name), LANGUAGE) for name in matching.usable_drivers(attributes)]
    suggestions = [
        *_suggestions(exact, MODEL),
        *_suggestions([each for each in similar if each.language in printer.speaks], SIMILAR_MODEL),
        *built_in,
        *_suggestions(list(_generic(printer, installed)), LANGUAGE),
        *_suggestions(similar, SIMILAR_MODEL),
    ]
    unique: dict[str, Suggestion] = {}
    for each in suggestions:
        unique.setdefault(each.name, each)
    return list(unique.values())


def choose(attributes: Attributes) -> tuple[DriverChoice, list[Suggestion]]:
    """Return the best driver for a printer with the reason, and all that fit. Blocks, since it reads the catalogue."""
    suggestions = suggest(attributes, catalogue.load())
    built_in = matching.choose_driver(attributes)
    if not suggestions:
        return DriverChoice(None, f"{built_in.reason} {advice(attributes)}".strip()), []
    best = suggestions[0]
    return built_in if best.name == built_in.name else DriverChoice(best.name, _REASONS[best.match]), suggestions


def advice(attributes: Attributes) -> str:
    """Return a sentence about the package that may have a driver, or nothing if the printer has given no model."""
    keys = _printer_with(attributes).keys
    return packages.advice_for(keys[0], matching.command_set(attributes)) if keys else ""


def describe(built_in: str) -> str:
    """Return the description of a built-in driver."""
    return f"{matching.language_name(built_in)}, built in"


def _printer_with(attributes: Attributes) -> _Printer:
    device_id = DeviceID.parse(str(attributes.first("printer-device-id") or ""))
    reported = str(attributes.first("printer-make-and-model") or "")
    keys = [model_key(device_id.make, device_id.model), model_key("", reported)]
    if not device_id.model:
        keys += [model_key(device_id.make, each) for each in (reported, device_id.description)]
    # Some printers call themselves "Generic Printer", which says nothing of the language.
    keys = [each for each in dict.fromkeys(keys) if each and (make_in(each) != "generic" or re.search("[0-9]", each))]

    names, media_types = matching.command_set(attributes), matching.languages_of(attributes)
    speaks = {language for media_type, language in _LANGUAGES.items() if media_type in media_types}
    may_speak = set(speaks)
    if formats.PCL in media_types:
        may_speak |= {PCL_3, PCL_4, PCL_5}
        if matching.speaks_pcl_5(attributes):
            speaks.add(PCL_5)
        elif any(name.startswith(("PCL3", "DESKJET")) for name in names):
            may_speak -= {PCL_4, PCL_5}
        elif any(name.startswith("PCL4") for name in names):
            may_speak -= {PCL_5}
    if any(name.startswith(("SPL", "GDI", "QPDL")) for name in names):
        may_speak.add(SPL)
    has_named = media_types or not all(map(_NOT_LANGUAGES.fullmatch, names))
    return _Printer(
        keys,
        "" if device_id.make else device_id.model or reported,
        speaks,
        may_speak if has_named else None,
        attributes.first("color-supported") is True,
    )


def _ranked(drivers: list[InstalledDriver], printer: _Printer, installed: Catalogue) -> list[InstalledDriver]:
    """Return those of the drivers that can work for a printer, best first."""
    order = _SUREST_FIRST if printer.may_speak is None else _BEST_FIRST

    def rank(driver: InstalledDriver) -> tuple[object, ...]:
        is_foreign = not driver.natural_language.startswith("en") or " JPN" in driver.description
        has_same_id = driver.models.partition("\n")[0] in printer.keys
        return _source_rank(driver), is_foreign, order.index(driver.language), not has_same_id, driver.name

    usable = (each for each in drivers if _can_speak(printer, each.language) and not installed.missing_programs(each))
    return sorted(usable, key=rank)


def _can_speak(printer: _Printer, language: str) -> bool:
    return language != NO_PAGES and (not language or printer.may_speak is None or language in printer.may_speak)


def _source_rank(driver: InstalledDriver) -> int:
    """Return a low number for a driver that is made for few models, and a high one for a general driver."""
    if driver.name.startswith("foomatic"):
        return 1 if "(recommended)" in driver.description else 3
    if driver.name.startswith("gutenprint"):
        # It is at its best on inkjets. It drives lasers as generic ones, without color.
        return 4 if driver.language else 2
    return 0


def _generic(printer: _Printer, installed: Catalogue) -> Iterator[InstalledDriver]:
    """Yield the generic drivers for PCL XL, which no built-in driver writes. Color comes first for a color printer."""
    if PCL_XL in printer.speaks:
        drivers = [each for each in installed.for_model(_GENERIC_MODEL) if each.language == PCL_XL]
        usable = _ranked(drivers, printer, installed)
        yield from sorted(usable, key=lambda each: ("pxlcolor" if printer.has_color else "pxlmono") not in each.name)


def _suggestions(drivers: list[InstalledDriver], match: str) -> list[Suggestion]:
    return [Suggestion(each.name, each.description, match) for each in drivers]
