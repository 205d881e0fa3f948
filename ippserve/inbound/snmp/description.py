"""Gives a queue's IPP attributes as the objects of a printer's MIBs (RFC 3418, RFC 2790, RFC 3805, PWG 5107.1)."""

from collections.abc import Sequence
from typing import NamedTuple

from ippserve import formats
from ippserve.devices.snmp import mib
from ippserve.devices.snmp.client import COMMUNITY
from ippserve.devices.snmp.description import LANGUAGE_FORMATS
from ippserve.devices.snmp.supplies import SUPPLY_TYPES
from ippserve.devices.snmp.trays import INPUT_TYPES
from ippserve.inbound.snmp import tables
from ippserve.inbound.snmp.requests import Counter32, Gauge32, TimeTicks, View
from ippserve.inbound.snmp.status import Status
from ippserve.inbound.snmp.tables import DEVICE, OTHER, SCALAR, UNKNOWN, Tables
from ippserve.ipp import Attributes
from ippserve.ipp.device_id import DeviceID
from ippserve.ipp.media import Size, name_of
from ippserve.model import Printer
from ippserve.model.description.printers import describe_printer
from ippserve.model.subunits import number_of, parse_subunit, supplies_of

_NO_PRODUCT = (0, 0)
"""`zeroDotZero`, for a product that has no registered OID."""
_END_TO_END_AND_APPLICATIONS = 72
_TRUE, _NOT_RESETTING, _UTF_8, _STATUS_UNKNOWN = 1, 3, 106, 5
_IMPRESSIONS, _SHEETS, _PERCENT = 7, 8, 19
_CONSUMED, _RECEPTACLE, _PROCESS = 3, 4, 3
_TEN_THOUSANDTHS, _MICROMETERS = 3, 4
_INPUT_TYPES = {name: number for number, name in INPUT_TYPES.items()}
_OUTPUT_TYPES = {"other": 1, "removableBin": 3, "unRemovableBin": 4, "continuousRollDevice": 5, "mailBox": 6}
_SUPPLY_TYPES = {name.replace("-", ""): number for number, name in SUPPLY_TYPES.items()}
_PATH_TYPES = {"two-sided-long-edge": 3, "two-sided-short-edge": 4, "one-sided": 5}
# PrtInterpreterLangFamilyTC, with no version where a media type gives none.
_LANGUAGES = {name: number for number, name in reversed(LANGUAGE_FORMATS.items())} | {formats.PCL: 3, formats.TEXT: 30}
_SUPPLIES = frozenset({"marker-levels", "marker-names", "printer-supply"})


class JobPort(NamedTuple):
    """A port on which the queue takes jobs."""

    name: str
    uri: str
    protocol: int
    """Its `PrtChannelTypeTC`."""
    number: int


def describe(printer: Printer, status: Status, ports: Sequence[JobPort]) -> View:
    """Return every object of a printer's agent."""
    attributes = Attributes(describe_printer(printer, printer.system.origin))
    result = Tables()
    _add_identity(result, printer, attributes)
    _add_ports(result, attributes, ports)
    _add_marker(result, printer, attributes, status)
    _add_paths(result, attributes, status)
    _add_interpreters(result, attributes)
    if _is_known(printer, frozenset({"printer-input-tray"})):
        _add_inputs(result, attributes)
    if _is_known(printer, frozenset({"printer-output-tray"})):
        _add_outputs(result, attributes)
    if _is_known(printer, _SUPPLIES):
        _add_supplies(result, attributes)
    status.add_to(result)
    return View(result.columns)


def _is_known(printer: Printer, names: frozenset[str]) -> bool:
    """Return whether these attributes are facts. A persona's word counts only for a simulating queue."""
    return printer.simulates or printer.layers.states_any(names) or not names.isdisjoint(printer.layers.measured)


def _text(attributes: Attributes, name: str) -> str:
    value = attributes.first(name)
    return value if isinstance(value, str) else ""


def _number(attributes: Attributes, name: str) -> int | None:
    value = attributes.first(name)
    return value if isinstance(value, int) and value >= 0 else None


def _add_identity(result: Tables, printer: Printer, attributes: Attributes) -> None:
    """Add the system group, the device, the general table and the localization."""
    model, name = _text(attributes, "printer-make-and-model"), _text(attributes, "printer-name")
    up_time = _number(attributes, "printer-up-time")
    device_id = DeviceID.parse(_text(attributes, "printer-device-id"))
    result.add(
        (SCALAR,),
        {
            mib.SYSTEM_DESCRIPTION: model,
            tables.OBJECT_ID: _NO_PRODUCT,
            tables.UP_TIME: TimeTicks(100 * (printer.system.clock.up_time() if up_time is None else up_time)),
            tables.CONTACT: "",
            mib.SYSTEM_NAME: name,
            mib.LOCATION: _text(attributes, "printer-location"),
            tables.SERVICES: _END_TO_END_AND_APPLICATIONS,
        },
    )
    result.add(
        (DEVICE,),
        {
            tables.DEVICE_INDEX: DEVICE,
            mib.DEVICE_TYPE: mib.PRINTER_TYPE,
            mib.DEVICE_DESCRIPTION: model,
            tables.DEVICE_PRODUCT: _NO_PRODUCT,
            tables.CONFIG_CHANGES: Counter32(printer.config_changes),
            mib.LOCALIZATION: 1,
            tables.RESET: _NOT_RESETTING,
            tables.PRINTER_NAME: name,
            mib.SERIAL_NUMBER: _text(attributes, "printer-serial-number") or device_id.serial_number,
        },
    )
    result.add((DEVICE, 1), {tables.LOCALE_LANGUAGE: "en", tables.LOCALE_COUNTRY: "US", mib.CHARSET: _UTF_8})


def _add_ports(result: Tables, attributes: Attributes, ports: Sequence[JobPort]) -> None:
    """Add the Port Monitor MIB, which has the device ID."""
    count = Gauge32(len(ports))
    result.add(
        (SCALAR,), {tables.PPM_LANGUAGE: "en", tables.PPM_PRINTER_COUNT: Gauge32(1), tables.PPM_PORT_COUNT: count}
    )
    result.add(
        (DEVICE,),
        {
            tables.PPM_NAME: _text(attributes, "printer-name"),
            tables.PPM_DEVICE_ID: _text(attributes, "printer-device-id"),
            tables.PPM_PORTS: count,
            tables.PPM_PREFERRED_PORT: 1 if ports else 0,
            tables.PPM_DEVICE: DEVICE,
            tables.PPM_COMMUNITY: COMMUNITY,
            tables.PPM_QUERY_ENABLED: _TRUE,
        },
    )
    for row, port in enumerate(ports, 1):
        result.add(
            (DEVICE, row),
            {
                tables.PORT_ENABLED: _TRUE,
                tables.PORT_NAME: port.name,
                tables.PORT_URI: port.uri,
                tables.PORT_PROTOCOL: port.protocol,
                tables.PORT_NUMBER: port.number,
            },
        )


def _add_inputs(result: Tables, attributes: Attributes) -> None:
    """Add a row for each tray. The source `auto` is a choice among trays, and not one of them."""
    trays = [each for each in map(parse_subunit, attributes.all("printer-input-tray")) if each.get("name") != "auto"]
    for row, tray in enumerate(trays, 1):
        feed, cross_feed = number_of(tray, "mediafeed"), number_of(tray, "mediaxfeed")
        is_metric = tray.get("dimunit", "micrometers") == "micrometers"
        scale = 0.1 if is_metric else 0.254
        size = Size(*sorted((round(feed * scale), round(cross_feed * scale))))
        result.add(
            (DEVICE, row),
            {
                mib.INPUT_TYPE: _INPUT_TYPES.get(tray.get("type", ""), UNKNOWN),
                mib.INPUT_UNIT: _MICROMETERS if is_metric else _TEN_THOUSANDTHS,
                mib.INPUT_FEED: feed,
                mib.INPUT_CROSS_FEED: cross_feed,
                mib.INPUT_CHOSEN_FEED: feed,
                mib.INPUT_CHOSEN_CROSS_FEED: cross_feed,
                tables.INPUT_CAPACITY_UNIT: _SHEETS,
                mib.INPUT_CAPACITY: number_of(tray, "maxcapacity"),
                mib.INPUT_LEVEL: number_of(tray, "level"),
                mib.INPUT_STATUS: number_of(tray, "status", _STATUS_UNKNOWN),
                tables.INPUT_MEDIA_NAME: name_of(size) if size.width > 0 else "",
                mib.INPUT_NAME: tray.get("name", ""),
                mib.INPUT_DESCRIPTION: tray.get("name", ""),
            },
        )


def _add_outputs(result: Tables, attributes: Attributes) -> None:
    for row, tray in enumerate(map(parse_subunit, attributes.all("printer-output-tray")), 1):
        result.add(
            (DEVICE, row),
            {
                tables.OUTPUT_TYPE: _OUTPUT_TYPES.get(tray.get("type", ""), UNKNOWN),
                tables.OUTPUT_UNIT: _SHEETS,
                tables.OUTPUT_CAPACITY: number_of(tray, "maxcapacity"),
                tables.OUTPUT_REMAINING: number_of(tray, "remaining"),
                tables.OUTPUT_STATUS: number_of(tray, "status", _STATUS_UNKNOWN),
                tables.OUTPUT_NAME: tray.get("name", ""),
            },
        )


def _add_marker(result: Tables, printer: Printer, attributes: Attributes, status: Status) -> None:
    """Add the marker. What a queue has printed is the life count only of a simulated printer."""
    count = _number(attributes if printer.simulates else printer.attributes, "printer-impressions-completed")
    colorants = 4 if attributes.first("color-supported") else 1
    result.add(
        (DEVICE, 1),
        {
            tables.MARKER_TECHNOLOGY: UNKNOWN,
            mib.COUNTER_UNIT: _IMPRESSIONS,
            mib.LIFE_COUNT: None if count is None else Counter32(count),
            mib.PROCESS_COLORANTS: colorants if printer.simulates else None,
            tables.MARKER_STATUS: status.of_subunit("marker"),
        },
    )


def _add_supplies(result: Tables, attributes: Attributes) -> None:
    """Add the supplies, in percent, and their colorants."""
    entries, levels = attributes.all("printer-supply"), attributes.all("marker-levels")
    colorants: list[str] = []
    for position, supply in enumerate(supplies_of(attributes)):
        keys = parse_subunit(entries[position]) if position < len(entries) else {}
        colorant = keys.get("colorantname", "unknown")
        if colorant not in ("", "unknown", "none", "no-color", *colorants):
            colorants.append(colorant)
        level = supply.level
        if level is None:
            level = number_of(keys, "level")
            level = level if mib.SOME <= level < 0 else mib.UNKNOWN
        elif not supply.is_consumed and position < len(levels):
            level = max(100 - level, 0)  # `marker-levels` says how full it is, and the MIB how much space is left.
        result.add(
            (DEVICE, position + 1),
            {
                tables.SUPPLY_MARKER: 1,
                mib.SUPPLY_COLORANT: colorants.index(colorant) + 1 if colorant in colorants else 0,
                mib.SUPPLY_CLASS: _CONSUMED if supply.is_consumed else _RECEPTACLE,
                mib.SUPPLY_TYPE: _SUPPLY_TYPES.get(supply.type.replace("-", ""), UNKNOWN),
                mib.SUPPLY_DESCRIPTION: supply.name,
                mib.SUPPLY_UNIT: _PERCENT,
                mib.SUPPLY_CAPACITY: 100,
                mib.SUPPLY_LEVEL: min(level, 100),
            },
        )
    for row, colorant in enumerate(colorants, 1):
        result.add((DEVICE, row), {tables.COLORANT_MARKER: 1, tables.COLORANT_ROLE: _PROCESS, mib.COLORANT: colorant})


def _add_paths(result: Tables, attributes: Attributes, status: Status) -> None:
    """Add a media path for each value of `sides-supported`."""
    per_minute = _number(attributes, "pages-per-minute")
    for row, sides in enumerate((each for each in _PATH_TYPES if each in attributes.all("sides-supported")), 1):
        result.add(
            (DEVICE, row),
            {
                mib.SPEED_UNIT: _IMPRESSIONS,
                mib.SPEED: 60 * per_minute if per_minute else None,
                mib.PATH_TYPE: _PATH_TYPES[sides],
                tables.PATH_DESCRIPTION: sides,
                tables.PATH_STATUS: status.of_subunit("mediaPath"),
            },
        )


def _add_interpreters(result: Tables, attributes: Attributes) -> None:
    """Add an interpreter for each format that the queue takes."""
    listed = map(str, attributes.all("document-format-supported"))
    for row, media_type in enumerate((each for each in listed if each not in (formats.UNKNOWN, formats.RAW)), 1):
        result.add(
            (DEVICE, row), {mib.LANGUAGE: _LANGUAGES.get(media_type, OTHER), mib.LANGUAGE_DESCRIPTION: media_type}
        )
