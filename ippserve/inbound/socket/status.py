"""Describes a queue's state as a printer on port 9100 does: by PJL's codes, or in PostScript's words."""

import re
from typing import NamedTuple

from ippserve.model import Printer
from ippserve.model.printer import without_severity


class PjlStatus(NamedTuple):
    """One condition of a printer, with its PJL code and the words for its display."""

    code: int
    """HP's status code. From 40000 up, the printer has stopped."""
    words: str

    @property
    def is_error(self) -> bool:
        return self.code >= 40000


_READY, _PRINTING = PjlStatus(10001, "ready"), PjlStatus(10023, "processing job")
_OTHER_ERROR = PjlStatus(50000, "needs attention")
_PAPER_LOW = PjlStatus(11000, "paper low")
# A printer shows one status at a time: the first of these that holds.
_BY_REASONS = {
    ("media-jam",): PjlStatus(40022, "paper jam"),
    ("cover-open", "door-open", "interlock-open"): PjlStatus(40021, "cover open"),
    ("media-empty", "media-needed"): PjlStatus(41000, "out of paper"),
    ("toner-empty", "marker-supply-empty"): PjlStatus(40600, "out of toner"),
    ("output-area-full",): PjlStatus(40019, "output bin full"),
    ("offline", "paused", "shutdown"): PjlStatus(40079, "offline"),
    ("toner-low", "marker-supply-low"): PjlStatus(10006, "toner low"),
}


def conditions(printer: Printer) -> list[PjlStatus]:
    """Return the conditions that the printer's state reasons stand for, the most serious first."""
    # One empty tray of several is only a warning.
    reasons = {without_severity(each) for each in printer.reasons if each != "media-empty-warning"}
    found = [status for names, status in _BY_REASONS.items() if reasons.intersection(names)]
    if any(each.endswith("-error") for each in printer.reasons) and not any(each.is_error for each in found):
        found.insert(0, _OTHER_ERROR)
    if "media-empty-warning" in printer.reasons:
        found.append(_PAPER_LOW)
    return found


def in_pjl(printer: Printer) -> list[str]:
    """Return the printer's status as the lines of INFO STATUS and USTATUS DEVICE."""
    status = next(iter(conditions(printer)), _PRINTING if printer.jobs.current else _READY)
    online = "FALSE" if status.is_error else "TRUE"
    return [f"CODE={status.code}", f"DISPLAY={quoted(status.words.upper())}", f"ONLINE={online}"]


def in_words(printer: Printer, *, is_busy: bool) -> bytes:
    """Return the printer's status as the answer to AppSocket's query."""
    state = "printing" if printer.jobs.current else "busy" if is_busy else "idle"
    problems = (f"; {'PrinterError' if each.is_error else 'warning'}: {each.words}" for each in conditions(printer))
    return f"status: {state}{''.join(problems)}\r\n".encode()


def message(key: str, text: str) -> bytes:
    """Return a message in the `%%[ key: text ]%%` form that a PostScript printer sends unasked."""
    return f"%%[ {key}: {_made_safe(text)} ]%%\r\n".encode()


def quoted(text: str) -> str:
    """Return text as a PJL string, in double quotes."""
    return '"' + _made_safe(text).replace('"', "'") + '"'


def _made_safe(text: str) -> str:
    """Replace whatever could end a message or start another, since neither kind of message has escapes."""
    return re.sub(r"[\0-\x1f\x7f\ud800-\udfff]|@(?=PJL)|%(?=%)", "_", text)
