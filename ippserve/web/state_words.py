"""Says a printer's state reasons in words, for someone who has never heard of IPP."""

from typing import NamedTuple

from ippserve.model import Printer
from ippserve.model.printer import without_severity

_SENTENCES = {
    "alert-removal-of-binary-change-entry": "An earlier alert has ended",
    "configuration-change": "The printer's settings have changed",
    "connecting-to-device": "Trying to reach the printer",
    "cover-open": "A cover is open",
    "deactivated": "The queue is deactivated",
    "deleted": "The queue is deleted",
    "door-open": "A door is open",
    "encrypted-job-attributes-requested": "Waiting for a job's encrypted attributes",
    "fuser-over-temp": "The fuser is too hot",
    "fuser-under-temp": "The fuser is too cold",
    "hibernate": "The printer is hibernating",
    "hold-new-jobs": "New jobs are held",
    "identify-printer-requested": "Someone is looking for this printer",
    "input-cannot-feed-size-selected": "The chosen paper size cannot be fed",
    "input-manual-input-request": "Put paper in the manual feed",
    "input-tray-missing": "A paper tray is missing",
    "interlock-closed": "The safety latch is closed",
    "interlock-open": "A door or a safety latch is open",
    "interpreter-complex-page-encountered": "A page is too complex for the printer",
    "interpreter-resource-unavailable": "The printer lacks a font or a form that a job needs",
    "marker-adjusting-print-quality": "The printer is adjusting its print quality",
    "marker-supply-almost-empty": "Ink or toner is almost empty",
    "marker-supply-empty": "Out of ink or toner",
    "marker-supply-low": "Ink or toner is low",
    "material-needed": "Load the material that a job needs",
    "media-drying": "The paper is drying",
    "media-empty": "Out of paper",
    "media-jam": "Paper is jammed",
    "media-low": "Paper is low",
    "media-needed": "Load the paper that a job needs",
    "media-path-cannot-duplex-media-selected": "The chosen paper cannot be printed on both sides",
    "moving-to-paused": "Pausing after the current job",
    "offline": "The printer is off or cannot be reached",
    "other": "The printer reports something that it does not name",
    "paused": "Paused",
    "power-down": "The printer is switching off",
    "power-up": "The printer is switching on",
    "printer-manual-reset": "The printer was reset at its panel",
    "printer-nms-reset": "The printer was reset over the network",
    "printer-ready-to-print": "The printer is ready",
    "resuming": "The printer is waking up",
    "shutdown": "The queue is shut down",
    "spool-area-full": "There is no room to store more jobs",
    "standby": "The printer is on standby",
    "stopped-partly": "One of the queue's printers has stopped",
    "stopping": "The printer is stopping",
    "suspend": "The printer is asleep",
    "testing": "The printer is testing itself",
    "timed-out": "The printer does not answer",
    "toner-empty": "Out of toner",
    "unknown": "The printer's state is unknown",
    "wifi-not-configured": "The printer's Wi-Fi is not set up",
}
# Most registered reasons are the name of a part, followed by one of these.
_ENDINGS = {
    "added": "was added",
    "almost-empty": "is almost empty",
    "almost-full": "is almost full",
    "at-eol": "is worn out",
    "at-limit": "is at its limit",
    "change": "has changed",
    "closed": "is closed",
    "configuration-change": "has new settings",
    "cooling": "is cooling",
    "cooling-down": "is cooling down",
    "decrease": "has shrunk",
    "deleted": "was removed",
    "empty": "is empty",
    "failure": "has failed",
    "feed": "cannot feed paper",  # `-feed-error`, whose last word is taken for its severity
    "feed-error": "cannot feed paper",
    "full": "is full",
    "heating": "is heating",
    "increase": "has grown",
    "jam": "is jammed",
    "life-almost-over": "is almost worn out",
    "life-over": "is worn out",
    "life-warn": "is almost worn out",
    "low": "is low",
    "memory-exhausted": "is out of memory",
    "missing": "is missing",
    "near-eol": "is almost worn out",
    "near-limit": "is near its limit",
    "offline": "is offline",
    "open": "is open",
    "opened": "is open",
    "over-temperature": "is too hot",
    "power-saver": "is saving power",
    "recoverable-failure": "has a fault that can be cleared",
    "recoverable-storage": "has a storage fault that can be cleared",
    "recoverable-storage-error": "has a storage fault that can be cleared",
    "removed": "was removed",
    "request": "needs paper",
    "temperature-high": "is too hot",
    "temperature-low": "is too cold",
    "timing-failure": "has a timing fault",
    "turned-off": "is switched off",
    "turned-on": "is switched on",
    "under-temperature": "is too cold",
    "unrecoverable-failure": "needs repair",
    "unrecoverable-storage": "has a storage fault that needs repair",
    "unrecoverable-storage-error": "has a storage fault that needs repair",
    "warming-up": "is warming up",
}
_LONGEST_FIRST = sorted(_ENDINGS, key=len, reverse=True)
_PARTS = {
    "input-media-tray": "paper tray",
    "marker": "print engine",
    "marker-supply": "ink or toner supply",
    "marker-waste": "waste container",
    "output-area": "output tray",
    "output-mailbox-select": "output mailbox selector",
    "output-media-tray": "output tray",
    "subunit": "printer part",
}
_WORDS = {
    "interlock": "safety latch",
    "media": "paper",
    "opc": "drum",
    "receptacle": "container",
    "scan": "scanner",
    "thermistor": "temperature sensor",
}


class Trouble(NamedTuple):
    """One state reason in words."""

    keyword: str
    text: str
    tone: str
    """The class that colors it: `bad`, `warn`, or nothing for a mere report."""


def troubles_of(printer: Printer) -> list[Trouble]:
    """Return a printer's state reasons in words, each sentence once, with the errors first."""
    troubles = [Trouble(each, reason_words(each), _tone(each)) for each in printer.reasons if each != "none"]
    unique: dict[str, Trouble] = {}
    for trouble in sorted(troubles, key=lambda each: ("bad", "warn", "").index(each.tone)):
        unique.setdefault(trouble.text, trouble)
    return list(unique.values())


def _tone(reason: str) -> str:
    """Return the class for a reason's severity. CUPS calls a printer that is off a mere report, but nothing prints."""
    if reason.endswith("-error") or without_severity(reason) == "offline":
        return "bad"
    return "" if reason.endswith("-report") else "warn"


def reason_words(reason: str) -> str:
    """Return a state reason as a sentence without its full stop: `stapler-jam-error` is "The stapler is jammed"."""
    keyword = without_severity(reason.lower())
    if keyword in _SENTENCES:
        return _SENTENCES[keyword]
    for ending in _LONGEST_FIRST:
        if keyword.endswith(f"-{ending}"):
            part = keyword.removesuffix(f"-{ending}")
            name = _PARTS.get(part) or " ".join(_WORDS.get(it, it) for it in part.removeprefix("marker-").split("-"))
            return f"The {name} {_ENDINGS[ending]}"
    return f"The printer reports “{keyword.replace('-', ' ')}”"
