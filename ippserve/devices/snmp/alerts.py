"""Turns a printer's error bits, alerts and empty supplies into state reasons and a message (PWG 5100.9)."""

from collections.abc import Iterator

from ippserve.devices.device import short_line
from ippserve.devices.snmp import mib
from ippserve.devices.snmp.supplies import read_supplies
from ippserve.devices.snmp.trays import read_trays

# hrPrinterDetectedErrorState, from the first bit. Many printers set the bits for service and maintenance all the
# time, and that for one empty tray while another has paper, so those have no reason.
ERROR_BITS = (
    *("media-low", "media-empty", "toner-low", "toner-empty", "door-open", "media-jam", "offline", None),
    *("input-tray-missing", "output-tray-missing", "marker-supply-missing", "output-area-almost-full"),
    "output-area-full",
)
# PrtAlertCodeTC
REASONS_BY_CODE = {
    3: "cover-open",
    5: "interlock-open",
    8: "media-jam",
    22: "offline",
    501: "door-open",
    801: "input-tray-missing",
    807: "media-low",
    808: "media-empty",
    809: "media-needed",
    810: "media-needed",
    901: "output-tray-missing",
    902: "output-area-almost-full",
    903: "output-area-full",
    1001: "fuser-under-temp",
    1002: "fuser-over-temp",
    1101: "toner-empty",
    1102: "marker-supply-empty",
    1103: "marker-supply-empty",
    1104: "toner-low",
    1105: "marker-supply-low",
    1106: "marker-supply-low",
    1107: "marker-waste-almost-full",
    1108: "marker-waste-almost-full",
    1109: "marker-waste-full",
    1110: "marker-waste-full",
    1111: "opc-near-eol",
    1112: "opc-life-over",
    1113: "developer-low",
    1114: "developer-empty",
    1115: "marker-supply-missing",
}
# The codes that every kind of subunit shares, for covers (6), inputs (8), outputs (9) and supplies (11).
_BY_GROUP_AND_CODE = {
    (6, 18): "cover-open",
    (8, 9): "input-tray-missing",
    (8, 12): "media-low",
    (8, 13): "media-empty",
    (9, 9): "output-tray-missing",
    (9, 14): "output-area-almost-full",
    (9, 15): "output-area-full",
    (11, 9): "marker-supply-missing",
    (11, 10): "marker-supply-low",
    (11, 11): "marker-supply-empty",
    (11, 12): "marker-supply-low",
    (11, 13): "marker-supply-empty",
    (11, 14): "marker-waste-almost-full",
    (11, 15): "marker-waste-full",
}
_NO_TROUBLE = (4, 6, 7, 19, 20, 23, 24, 25, 27, 502, 503, 505, 506, 507, 1005, 1801)
"""Codes such as a closed cover, power saving and warming up."""
_NEVER_STOPS = ("-low", "-almost-full", "-near-eol")
_BY_SUPPLY = {
    "toner": ("toner-low", "toner-empty"),
    "toner-cartridge": ("toner-low", "toner-empty"),
    "ink": ("marker-supply-low", "marker-supply-empty"),
    "ink-cartridge": ("marker-supply-low", "marker-supply-empty"),
    "opc": ("opc-near-eol", "opc-life-over"),
    "developer": ("developer-low", "developer-empty"),
}
_LOW_PERCENT = 5
_RUNNING, _WARNING, _DOWN = 2, 3, 5
_CRITICAL, _PAST_EVENT = 3, 4


def read_trouble(answers: mib.Answers) -> tuple[set[str], str]:
    """Return the state reasons and the printer's own words for them.

    A reason is an error only while the printer has stopped, since printers leave old alerts in their table.
    """
    status = answers.number(mib.DEVICE_STATUS)
    has_paper = any(tray.level > 0 or tray.level == mib.SOME for tray in read_trays(answers))
    stops = dict.fromkeys(_low_supplies(answers), False) | dict.fromkeys(_error_bits(answers), status == _DOWN)
    texts = []
    for row in answers.rows(mib.ALERT_CODE):
        severity, code = answers.number(mib.ALERT_SEVERITY, row), answers.number(mib.ALERT_CODE, row) or 0
        if severity == _PAST_EVENT or code in _NO_TROUBLE or (severity == _CRITICAL and status == _RUNNING):
            continue
        is_critical = severity == _CRITICAL and status != _WARNING
        reason = REASONS_BY_CODE.get(code) or _BY_GROUP_AND_CODE.get((answers.number(mib.ALERT_GROUP, row) or 0, code))
        if reason or is_critical:
            stops[reason or "other"] = is_critical or stops.get(reason or "other", False)
            texts.append(answers.text(mib.ALERT_DESCRIPTION, row).rstrip("."))
    if has_paper and stops.get("media-empty") is False:
        del stops["media-empty"]
    if status == _DOWN and not any(stops[each] for each in stops if not each.endswith(_NEVER_STOPS)):
        stops["other"] = True
    words = "; ".join(dict.fromkeys(filter(None, texts)))
    reasons = {_with_severity(reason, is_stopped) for reason, is_stopped in stops.items()}
    return reasons, short_line(f"The printer reports: {words}.") if words else ""


def _with_severity(reason: str, is_stopped: bool) -> str:
    if reason == "offline":
        return "offline-report"
    return f"{reason}-error" if is_stopped and not reason.endswith(_NEVER_STOPS) else f"{reason}-warning"


def _error_bits(answers: mib.Answers) -> Iterator[str]:
    """Yield the reason for each error bit that is set."""
    octets = answers.value(mib.ERROR_STATE)
    if isinstance(octets, bytes):
        bits = int.from_bytes(octets[:2].ljust(2, b"\0"))
        yield from (reason for number, reason in enumerate(ERROR_BITS) if reason and bits & (0x8000 >> number))


def _low_supplies(answers: mib.Answers) -> Iterator[str]:
    """Yield a reason for each supply that is nearly used up. Makes disagree on waste levels, so those give none."""
    for supply in read_supplies(answers):
        if supply.type in _BY_SUPPLY and 0 <= supply.remaining <= _LOW_PERCENT:
            low, empty = _BY_SUPPLY[supply.type]
            yield low if supply.remaining else empty
