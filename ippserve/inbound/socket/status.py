"""A queue's state as a printer on port 9100 tells it: by PJL's codes, or in PostScript's words."""

import re
from typing import NamedTuple

from ippserve.model import Printer
from ippserve.model.printer import without_severity


class Status(NamedTuple):
    code: int
    """HP's. From 40000 up, the printer has stopped."""
    words: str

    @property
    def is_error(self) -> bool:
        return self.code >= 40000


_READY, _PRINTING = Status(10001, "ready"), Status(10023, "processing job")
_OTHER_ERROR = Status(50000, "needs attention")
_PAPER_LOW = Status(11000, "paper low")
# A printer shows one status at a time: the first of these that holds.
_BY_REASONS = {
    ("media-jam",): Status(40022, "paper jam"),
    ("cover-open", "door-open", "interlock-open"): Status(40021, "cover open"),
    ("media-empty", "media-needed"): Status(41000, "out of paper"),
    ("toner-empty", "marker-supply-empty"): Status(40600, "out of toner"),
    ("output-area-full",): Status(40019, "output bin full"),
    ("offline", "paused", "shutdown"): Status(40079, "offline"),
    ("toner-low", "marker-supply-low"): Status(10006, "toner low"),
}


def _conditions(printer: Printer) -> list[Status]:
    # One empty tray of several is only a warning.
    reasons = {without_severity(each) for each in printer.reasons if each != "media-empty-warning"}
    found = [status for names, status in _BY_REASONS.items() if reasons.intersection(names)]
    if any(each.endswith("-error") for each in printer.reasons) and not any(each.is_error for each in found):
        found.insert(0, _OTHER_ERROR)
    return found + [_PAPER_LOW] * ("media-empty-warning" in printer.reasons)


def in_pjl(printer: Printer) -> list[str]:
    """The lines of INFO STATUS and USTATUS DEVICE."""
    status = next(iter(_conditions(printer)), _PRINTING if printer.jobs.current else _READY)
    online = "FALSE" if status.is_error else "TRUE"
    return [f"CODE={status.code}", f"DISPLAY={quoted(status.words.upper())}", f"ONLINE={online}"]


def in_words(printer: Printer, *, is_busy: bool) -> bytes:
    """The answer to AppSocket's query."""
    state = "printing" if printer.jobs.current else "busy" if is_busy else "idle"
    conditions = (f"; {'PrinterError' if each.is_error else 'warning'}: {each.words}" for each in _conditions(printer))
    return f"status: {state}{''.join(conditions)}\r\n".encode()


def message(key: str, text: str) -> bytes:
    """What a PostScript printer sends unasked."""
    return f"%%[ {key}: {_plain(text)} ]%%\r\n".encode()


def quoted(text: str) -> str:
    return '"' + _plain(text).replace('"', "'") + '"'


def _plain(text: str) -> str:
    """Neither language has escapes, so what could end a message or start another is replaced."""
    return re.sub(r"[\0-\x1f\x7f\ud800-\udfff]|@(?=PJL)|%(?=%)", "_", text)
