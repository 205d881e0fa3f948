"""Chooses a driver from what a printer says of itself: its IEEE 1284 device ID and its list of interpreters."""

import re
from typing import NamedTuple

from ippserve import formats
from ippserve.ipp import Attributes, Resolution
from ippserve.ipp.device_id import DeviceID

# How the command set of a device ID spells each language, once spaces and punctuation are taken out of a name.
# Print servers cut long IDs short, so the start of "POSTSCRIPT" counts too.
_SPELLINGS = {
    formats.POSTSCRIPT: re.compile(r".*POSTS.*|(ADOBE)?PS[123]?|BRSCRIPT.*|KPDL.*"),
    formats.PDF: re.compile(r"(ADOBE)?PDF[0-9]*(EMULATION)?"),
    formats.PCL: re.compile(r"(HP)?(ENHANCED)?PCL([3-6].*|EMULATION)?"),
    formats.PCL_XL: re.compile(r"(HP)?(ENHANCED)?PCL(6|XL).*|PCXL"),
    formats.PWG_RASTER: re.compile(r"PWG(RASTER)?"),
    formats.APPLE_RASTER: re.compile(r"URF|APPLERASTER"),
    formats.ZPL: re.compile(r"ZPL(2|II)?"),
    formats.EPL2: re.compile(r"EPL(2|II)?"),
    formats.TSPL: re.compile(r"TSPL(2|EZ|EZD)?"),
    formats.ESC_POS: re.compile(r"ESCPOS"),
    formats.PCLM: re.compile(r"PCLM"),
    formats.ZPL: re.compile(r"ZPL(II|2)?"),
    formats.EPL2: re.compile(r"EPL(II|2)?"),
    formats.TSPL: re.compile(r"TSPL(2|EZD?)?"),
    formats.ESC_POS: re.compile(r"ESCPOS"),
}
_PCL_5_OR_6 = re.compile(r"(HP)?(ENHANCED)?PCL[56].*")
_URF_KEYWORD = re.compile(r"[A-Z]{1,12}[0-9][0-9.-]{0,60}")
_URF_TYPES = {"W8": "sgray_8", "SRGB24": "srgb_8"}
_URF_SHEET_BACKS = {"DM1": "normal", "DM2": "flipped", "DM3": "rotated", "DM4": "manual-tumble"}
_LOWEST_DPI, _HIGHEST_DPI = 72, 2400
_LANGUAGE_NAMES = {
    "postscript": "PostScript",
    "pcl5": "PCL 5",
    "pwg-raster": "PWG Raster",
    "urf": "Apple Raster",
    "pdf": "PDF",
    "pclm": "PCLm",
    "zpl": "ZPL",
    "epl2": "EPL2",
    "tspl": "TSPL",
    "escpos": "ESC/POS",
}
# PDF comes late because it cannot ask for two sides. Our PCL 5 has no colour, so a colour printer gets it last.
# TSPL comes before ZPL, which TSC's printers only emulate.
_PREFERRED = ("postscript", "pcl5", "pwg-raster", "urf", "pdf", "pclm", "tspl", "zpl", "epl2", "escpos")


class DriverChoice(NamedTuple):
    """A driver for a printer, or None if there is none, and a sentence that says why."""

    name: str | None
    reason: str
    """It has none of the printer's own text."""


def driver_names() -> list[str]:
    """Return the names of the built-in drivers."""
    return list(formats.BUILT_IN_DRIVERS)


def language_name(driver: str) -> str:
    """Return the usual name of the language that a built-in driver writes. Any other name comes back as it is."""
    return _LANGUAGE_NAMES.get(driver, driver)


def usable_drivers(attributes: Attributes) -> list[str]:
    """Return the built-in drivers for the languages that a printer names, best first."""
    languages = [each for each in languages_of(attributes) if _can_drive(each, attributes)]
    usable = [name for name in _PREFERRED if formats.BUILT_IN_DRIVERS[name] in languages]
    if attributes.first("color-supported") is True:
        usable.sort(key=lambda name: name == "pcl5")
    return usable


def choose_driver(attributes: Attributes) -> DriverChoice:
    """Return the built-in driver for a printer that has reported these attributes. It never guesses."""
    languages = languages_of(attributes)
    usable = usable_drivers(attributes)
    if usable:
        return DriverChoice(usable[0], f"The printer says that it speaks {language_name(usable[0])}.")
    if formats.PCL in languages:
        return DriverChoice(None, "The printer says that it speaks PCL, but not that this is PCL 5.")
    if any(each in formats.RASTERS for each in languages):
        return DriverChoice(None, "The printer says that it takes raster, but not at which resolutions.")
    if languages or _device_id(attributes).command_set:
        return DriverChoice(None, "The printer names no language for which there is a driver.")
    return DriverChoice(None, "The printer has not said which languages it speaks.")


def languages_of(attributes: Attributes) -> list[str]:
    """Return the media types of the languages that a printer names. PCL may be of any level."""
    names = command_set(attributes)
    if urf_attributes(attributes):
        names.append("URF")
    named = {format for format, spelling in _SPELLINGS.items() if any(map(spelling.fullmatch, names))}
    return [each for each in _SPELLINGS if each in named or each in _interpreters(attributes)]


def urf_attributes(attributes: Attributes) -> Attributes:
    """Return what the URF field of a printer's device ID says. That is nothing unless it gives a resolution."""
    words = attributes.all("urf-supported") or _device_id(attributes).fields.get("URF", "").upper().split(",")
    keywords = [each.strip() for each in words if isinstance(each, str) and _URF_KEYWORD.fullmatch(each.strip())]
    numbers = {int(each) for word in keywords if word.startswith("RS") for each in re.findall("[0-9]+", word)}
    resolutions = [Resolution(dpi, dpi) for dpi in sorted(numbers) if _LOWEST_DPI <= dpi <= _HIGHEST_DPI]
    if not resolutions:
        return Attributes()
    backs = [_URF_SHEET_BACKS[each] for each in keywords if each in _URF_SHEET_BACKS]
    two_sided = ["two-sided-long-edge", "two-sided-short-edge"] if backs else []
    return Attributes(
        {
            "urf-supported": keywords,
            "color-supported": any("RGB" in each for each in keywords),
            "sides-supported": ["one-sided", *two_sided],
            "printer-resolution-supported": resolutions,
            "pwg-raster-document-resolution-supported": resolutions,
            "pwg-raster-document-sheet-back": backs[0] if backs else "normal",
            "pwg-raster-document-type-supported": [_URF_TYPES[each] for each in keywords if each in _URF_TYPES]
            or ["sgray_8"],
        }
    )


def _can_drive(format: str, attributes: Attributes) -> bool:
    """Return whether enough is known of a language that the printer names to write it."""
    if format == formats.PCL:
        return speaks_pcl_5(attributes)
    if format == formats.PWG_RASTER:
        return bool(attributes.all("pwg-raster-document-resolution-supported"))
    if format == formats.APPLE_RASTER:
        return bool(urf_attributes(attributes))
    return True


def speaks_pcl_5(attributes: Attributes) -> bool:
    """Return whether a printer's PCL is level 5 or later. Inkjets give the same bare name to PCL 3."""
    names = command_set(attributes)
    if formats.PCL in _interpreters(attributes) or any(map(_PCL_5_OR_6.fullmatch, names)):
        return True
    if any(name.startswith(("PCL3", "PCL4")) for name in names):
        return False
    # PCL XL came after PCL 5, and so did the device ID of any LaserJet. One that is host-based does not name PCL.
    return formats.PCL_XL in languages_of(attributes) or "LASERJET" in _device_id(attributes).model.upper()


def _device_id(attributes: Attributes) -> DeviceID:
    return DeviceID.parse(str(attributes.first("printer-device-id") or ""))


def command_set(attributes: Attributes) -> list[str]:
    """Return the names in a device ID's command set, with only their letters and digits."""
    return [re.sub("[^A-Z0-9]", "", name[:100]) for name in _device_id(attributes).command_set]


def _interpreters(attributes: Attributes) -> list[str]:
    return [str(each).lower() for each in attributes.all("document-format-supported")]
