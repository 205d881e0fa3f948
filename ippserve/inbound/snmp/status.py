"""Gives a queue's state as the status, error bits, alerts, cover and console of a printer (RFC 2790, RFC 3805)."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from ippserve.devices.snmp import mib
from ippserve.devices.snmp.alerts import ERROR_BITS, REASONS_BY_CODE
from ippserve.inbound.snmp import tables
from ippserve.inbound.snmp.requests import Counter32, TimeTicks
from ippserve.inbound.snmp.tables import DEVICE, OTHER, UNKNOWN, Tables
from ippserve.ipp import PrinterState
from ippserve.model import Printer
from ippserve.model.description.printers import FALLBACKS
from ippserve.model.hardware import stops_printing
from ippserve.model.printer import without_severity
from ippserve.model.subunits import parse_subunit

# PrtAlertCodeTC, by the reason. These few have the code that `printer-alert` gives them, and not the first that fits.
_CODES = {reason: code for code, reason in reversed(REASONS_BY_CODE.items())}
_CODES |= {"door-open": 3, "paused": 22, "spool-area-full": 34, "shutdown": 504}
# PrtAlertGroupTC
_GROUPS = {
    "generalPrinter": 5,
    "cover": 6,
    "input": 8,
    "output": 9,
    "marker": 10,
    "markerSupplies": 11,
    "mediaPath": 13,
}
_SAME_BIT = {
    "cover-open": "door-open",
    "interlock-open": "door-open",
    "marker-supply-low": "toner-low",
    "marker-supply-empty": "toner-empty",
    "paused": "offline",
    "shutdown": "offline",
}
_INPUT_TRAY_EMPTY_BIT = 13
_CRITICAL, _WARNING = 3, 5
_DEVICE_UNKNOWN, _RUNNING, _DEVICE_WARNING, _DOWN = 1, 2, 3, 5
_IDLE, _PRINTING = 3, 4
_COVER_OPEN, _COVER_CLOSED, _INTERLOCK_OPEN = 3, 4, 5
# The parts of PrtSubUnitStatusTC
_ACTIVE, _STATUS_UNKNOWN, _BROKEN, _HAS_WARNING, _HAS_CRITICAL = 4, 5, 3, 8, 16
_CONSOLE_WIDTH = 80
_IN_IPP = ("printer-alert", "printer-alert-description")
"""Each has a value for each state reason, in the same order."""


class Alert(NamedTuple):
    """One row of the table of alerts."""

    number: int
    is_critical: bool
    group: str
    code: int
    description: str
    time: TimeTicks


class Status:
    """Keeps an alert for each state reason of a printer. An alert has the same index and time until it ends."""

    def __init__(self, printer: Printer) -> None:
        self._printer = printer
        self._alerts: dict[str, Alert] = {}
        self._count = self._critical_count = 0

    def update(self) -> None:
        """Add an alert for each new reason, and remove those whose reason has ended."""
        printer = self._printer
        self._alerts = {reason: alert for reason, alert in self._alerts.items() if reason in printer.reasons}
        reasons = [each for each in printer.reasons if each != "none"]
        in_ipp: list[Any] = [FALLBACKS[name](printer, printer.system.origin) for name in _IN_IPP]
        for reason, value, description in zip(reasons, *in_ipp, strict=False):
            if reason not in self._alerts:
                keys = parse_subunit(value)
                is_critical = keys["severity"] == "critical"
                self._count += 1
                self._critical_count += is_critical
                code = _CODES.get(without_severity(reason), OTHER)
                time = TimeTicks(100 * printer.up_time())
                self._alerts[reason] = Alert(self._count, is_critical, keys["group"], code, description, time)

    @property
    def _is_unknown(self) -> bool:
        """Whether there is a real printer that has said nothing of itself."""
        layers = self._printer.layers
        return layers.has_real_trays and layers.reported is None and not self._alerts

    def of_subunit(self, group: str) -> int:
        """Return the `PrtSubUnitStatusTC` of the marker or the media path, from the alerts of its groups."""
        alerts = [each for each in self._alerts.values() if each.group.startswith(group)]
        warning = _HAS_WARNING if any(not each.is_critical for each in alerts) else 0
        if any(each.is_critical for each in alerts):
            return _BROKEN + _HAS_CRITICAL + warning
        if not self._printer.simulates:
            return _STATUS_UNKNOWN + warning
        return (_ACTIVE if self._printer.state == PrinterState.PROCESSING else 0) + warning

    def add_to(self, result: Tables) -> None:
        """Add every object that follows from the printer's state."""
        device_status, printer_status = self._statuses()
        row = {
            mib.DEVICE_STATUS: device_status,
            tables.PRINTER_STATUS: printer_status,
            tables.CRITICAL_EVENTS: Counter32(self._critical_count),
            tables.ALL_EVENTS: Counter32(self._count),
            tables.CONSOLE_LOCALIZATION: 1,
            tables.CONSOLE_LINES: 1,
            tables.CONSOLE_WIDTH: _CONSOLE_WIDTH,
        }
        result.add((DEVICE,), {**row, mib.ERROR_STATE: _error_bits(self._alerts)})
        result.add((DEVICE, 1), {tables.CONSOLE_TEXT: self._console_text()[:_CONSOLE_WIDTH]})
        cover = self._cover_status()
        if cover:
            result.add((DEVICE, 1), {tables.COVER_DESCRIPTION: "Cover", tables.COVER_STATUS: cover})
        for alert in self._alerts.values():
            result.add(
                (DEVICE, alert.number),
                {
                    tables.ALERT_INDEX: alert.number,
                    mib.ALERT_SEVERITY: _CRITICAL if alert.is_critical else _WARNING,
                    tables.ALERT_TRAINING: UNKNOWN,
                    mib.ALERT_GROUP: _GROUPS.get(alert.group, OTHER),
                    tables.ALERT_GROUP_INDEX: -1,
                    tables.ALERT_LOCATION: mib.UNKNOWN,
                    mib.ALERT_CODE: alert.code,
                    mib.ALERT_DESCRIPTION: alert.description,
                    tables.ALERT_TIME: alert.time,
                },
            )

    def _statuses(self) -> tuple[int, int]:
        """Return `hrDeviceStatus` and `hrPrinterStatus`."""
        state = self._printer.state
        if state == PrinterState.STOPPED or any(map(stops_printing, self._alerts)):
            return _DOWN, OTHER
        if self._is_unknown:
            return _DEVICE_UNKNOWN, _PRINTING if state == PrinterState.PROCESSING else UNKNOWN
        has_warning = any(not reason.endswith("-report") for reason in self._alerts)
        return _DEVICE_WARNING if has_warning else _RUNNING, _PRINTING if state == PrinterState.PROCESSING else _IDLE

    def _console_text(self) -> str:
        """Return the gravest alert, or the state. `printer-state-message` is not used, since it may name a job."""
        if self._alerts:
            return max(self._alerts.values(), key=lambda each: each.is_critical).description
        if self._printer.state == PrinterState.PROCESSING:
            return "Printing"
        return "" if self._is_unknown else "Ready"

    def _cover_status(self) -> int | None:
        """Return `prtCoverStatus`, or None for a real printer that reports no open cover."""
        conditions = set(map(without_severity, self._alerts))
        if conditions & {"cover-open", "door-open"}:
            return _COVER_OPEN
        if "interlock-open" in conditions:
            return _INTERLOCK_OPEN
        return _COVER_CLOSED if self._printer.simulates else None


def _error_bits(reasons: Iterable[str]) -> bytes:
    """Return `hrPrinterDetectedErrorState`."""
    bits = 0
    for reason in reasons:
        condition = without_severity(reason)
        condition = _SAME_BIT.get(condition, condition)
        if reason == "media-empty-warning":  # Another tray still has paper.
            bits |= 0x8000 >> _INPUT_TRAY_EMPTY_BIT
        elif condition in ERROR_BITS:
            bits |= 0x8000 >> ERROR_BITS.index(condition)
    return bits.to_bytes(2)
