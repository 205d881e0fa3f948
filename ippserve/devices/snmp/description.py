"""Turns an agent's answers into the attributes that say what its printer is and can do."""

import re

from ippserve import formats
from ippserve.base.safe_text import one_line
from ippserve.devices.device import short_line
from ippserve.devices.snmp import mib
from ippserve.devices.snmp.supplies import read_supplies
from ippserve.devices.snmp.trays import media_attributes, read_trays
from ippserve.ipp import Attributes
from ippserve.ipp.device_id import DeviceID
from ippserve.ipp.values import clipped

# PrtInterpreterLangFamilyTC. Plain PCL is not here, since it depends on the level.
LANGUAGE_FORMATS = {
    **dict.fromkeys((6, 78, 79), formats.POSTSCRIPT),
    **dict.fromkeys((54, 73, 74, 75, 76, 77), formats.PDF),
    **dict.fromkeys((82, 83), formats.PCL),
    40: formats.TIFF,
    47: formats.PCL_XL,
    61: formats.JPEG,
    84: formats.PWG_RASTER,
    85: formats.APPLE_RASTER,
}
_PCL = 3
_IMPRESSIONS, _SHEETS = 7, 8
_DUPLEX_PATHS, _SIMPLEX_PATH = {3, 4}, 5
_NAMES_NO_MODEL = re.compile(r"ethernet|print ?server|printing system|built-in|firmware|network|linux", re.IGNORECASE)
COUNTERS = {_IMPRESSIONS: "printer-impressions-completed", _SHEETS: "printer-media-sheets-completed"}


def describe(answers: mib.Answers) -> Attributes:
    """Return the printer's attributes, each only if the printer said it."""
    device_id = _device_id(answers)
    fields = DeviceID.parse(device_id)
    facts = {
        "printer-device-id": device_id,
        "printer-make-and-model": clipped(_make_and_model(answers, fields), 127),
        "printer-location": clipped(answers.scalar(mib.LOCATION), 127),
        "printer-serial-number": answers.text(mib.SERIAL_NUMBER) or short_line(fields.serial_number),
        "document-format-supported": _formats(answers),
        "sides-supported": _sides(answers),
        "pages-per-minute": _pages_per_minute(answers),
    }
    attributes = Attributes({name: value for name, value in facts.items() if value})
    has_color = _has_color(answers)
    if has_color is not None:
        attributes["color-supported"] = has_color
    for row in answers.rows(mib.LIFE_COUNT)[:1]:
        name, count = COUNTERS.get(answers.number(mib.COUNTER_UNIT, row) or 0), answers.level(mib.LIFE_COUNT, row)
        if name and count >= 0:
            attributes[name] = count
    attributes.update(media_attributes(read_trays(answers)))
    return attributes


def is_printer(answers: mib.Answers) -> bool:
    """Return whether an agent is a printer's. A computer lists its print queues as devices too, but never first."""
    is_first_device = answers.columns.get(mib.DEVICE_TYPE, {}).get((1,)) == mib.PRINTER_TYPE
    return answers.has_printer_mib or is_first_device or bool(_device_id(answers))


def _device_id(answers: mib.Answers) -> str:
    """Return the first device ID that lists languages, or else the first that names a model."""
    found: list[tuple[bool, int, str]] = []
    for value in (value for column in mib.DEVICE_IDS for value in answers.columns.get(column, {}).values()):
        if isinstance(value, bytes):
            # Some print servers pass on the two octets of length that the printer's port puts first.
            has_length = value[:1] < b"\x09"
            text = one_line(mib.decode_text(value[2:] if has_length else value)).strip()
            if clipped(text, 1023) != text:
                text = clipped(text, 1023).rpartition(";")[0] + ";"
            fields = DeviceID.parse(text)
            if fields.model or fields.command_set:
                found.append((not fields.command_set, len(found), text))
    return min(found)[2] if found else ""


def _make_and_model(answers: mib.Answers, device_id: DeviceID) -> str:
    """Return the model from the table of devices, the device ID or the system's description, in that order."""
    if not is_printer(answers):
        return ""
    described = answers.text(mib.DEVICE_DESCRIPTION)
    is_generic = described.lower().startswith("generic")
    model = ("" if is_generic else described) or short_line(device_id.model)
    if not model:
        return _model_in(answers.scalar(mib.SYSTEM_DESCRIPTION)) or described
    # Kyocera's printers, under any brand, give their make only as "MAKE ... Printing System".
    brand = re.fullmatch(r"(\S+) (.* )?Printing System", answers.scalar(mib.SYSTEM_DESCRIPTION))
    make = short_line(device_id.make) or (brand[1] if brand else "")
    has_make = not make or model.lower().startswith((make.split()[0].lower(), "hp "))
    return model if has_make else f"{make} {model}"


def _model_in(description: str) -> str:
    """Return the model in `sysDescr`, which often describes only the network card."""
    attached = re.match(r"(\S+) .*Attached to (\S+)", description)
    if attached:
        return f"{attached[1]} {attached[2]}"
    first = re.split(r" /|[;,]", description.rpartition("PID:")[2])[0].strip()
    return "" if _NAMES_NO_MODEL.search(first) or re.search(r"\bNC-\d", first) else first


def _formats(answers: mib.Answers) -> list[str]:
    """Return the formats of the printer's interpreters. PCL counts only from level 5."""
    found = []
    for row in answers.rows(mib.LANGUAGE):
        language = answers.number(mib.LANGUAGE, row) or 0
        if language in LANGUAGE_FORMATS:
            found.append(LANGUAGE_FORMATS[language])
        elif language == _PCL:
            level, words = answers.text(mib.LANGUAGE_LEVEL, row), answers.text(mib.LANGUAGE_DESCRIPTION, row)
            named = re.search(r"PCL ?-?(XL|[1-6](?![0-9]))", f"{words} PCL{level} {level}".upper())
            if named and named[1] in ("5", "6", "XL"):
                found.append(formats.PCL if named[1] == "5" else formats.PCL_XL)
    return list(dict.fromkeys(found))


def _sides(answers: mib.Answers) -> list[str]:
    """Return `sides-supported`. A duplex unit serves both edges, though many printers list only one path for it."""
    paths = {answers.number(mib.PATH_TYPE, row) for row in answers.rows(mib.PATH_TYPE, mib.SPEED)}
    if paths & _DUPLEX_PATHS:
        return ["one-sided", "two-sided-long-edge", "two-sided-short-edge"]
    return ["one-sided"] if paths == {_SIMPLEX_PATH} else []


def _pages_per_minute(answers: mib.Answers) -> int:
    """Return the speed of the fastest path, or 0 if none gives it in pages."""
    rows = [row for row in answers.rows(mib.SPEED) if answers.number(mib.SPEED_UNIT, row) in (_IMPRESSIONS, _SHEETS)]
    return max([0, *(round(answers.level(mib.SPEED, row) / 60) for row in rows)])


def _has_color(answers: mib.Answers) -> bool | None:
    """Return whether the printer has color, or None. Only a count of colorants can show that it has none."""
    counts = {answers.number(mib.PROCESS_COLORANTS, row) or 0 for row in answers.rows(mib.PROCESS_COLORANTS)}
    colorants = {each.colorant for each in read_supplies(answers)}
    colorants |= {answers.text(mib.COLORANT, row).lower() for row in answers.rows(mib.COLORANT)}
    if max(counts, default=0) >= 3 or colorants >= {"cyan", "magenta", "yellow"}:
        return True
    return False if counts == {1} else None
