"""Reads what a printer says on port 9100: PJL status, and PostScript's `%%[ key: value ]%%`. It does no I/O."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal, TypeAlias

from ippserve.devices.device import short_line
from ippserve.devices.socket import pjl_codes

MAX_MESSAGE = 4096
"""The most octets that a message may have. A longer one is dropped."""


@dataclass(frozen=True)
class Condition:
    """All that is wrong with the printer now, as `printer-state-reasons`. It has none if nothing is wrong."""

    reasons: frozenset[str] = frozenset()
    message: str = ""


@dataclass(frozen=True)
class Pages:
    """The number of pages that the job has printed so far."""

    count: int


@dataclass(frozen=True)
class Failure:
    """The job will not print. `reason` is for `job-state-reasons`."""

    message: str
    reason: str


@dataclass(frozen=True)
class Damage:
    """The job may not have printed as it was sent. The message is for a warning."""

    message: str


@dataclass(frozen=True)
class Boundary:
    """The start or the end of the outermost PJL job, or the Ctrl-D with which PostScript answers one."""

    kind: Literal["start", "end", "ctrl-d"]


Notice: TypeAlias = Condition | Pages | Failure | Damage | Boundary

_PHRASES = {
    r"jam": "media-jam-error",
    r"(out of|no|load|add) (paper|media)(?! tray)|(paper|media) (out|empty)\b|tray.{0,12}empty": "media-empty-error",
    r"no (paper )?tray|tray.{0,12}(missing|open)": "input-tray-missing-error",
    r"(cover|door).{0,12}open": "cover-open-error",
    r"(toner|ink).{0,12}low|low (on )?(toner|ink)": "toner-low-warning",
    r"(out of|no) (toner|ink)|(toner|ink).{0,12}(out|empty)\b": "toner-empty-error",
    r"(output|bin|stacker).{0,12}full": "output-area-full-error",
    r"off.?line": "offline-report",
}
_START = re.compile(rb"@PJL|%%\[|\x04")
# A reply ends with a form feed. Where a printer leaves that out, the start of the next one will do.
_PJL_END = re.compile(rb"\f|(?=@PJL|%%\[)")
_POSTSCRIPT_END = re.compile(rb"\]%%|(?=@PJL|%%\[)")


class BackChannel:
    """Parses what a printer says on one connection, and skips whatever it does not recognize."""

    def __init__(self) -> None:
        self._unread = b""
        self._depth = 0
        self._first_count: int | None = None

    def feed(self, data: bytes) -> list[Notice]:
        """Take the next octets from the printer, and return the notices of the messages that they complete."""
        data, position = self._unread + data, 0
        notices: list[Notice] = []
        while start := _START.search(data, position):
            position = start.end()
            if start[0] == b"\x04":
                notices.append(Boundary("ctrl-d"))
                continue
            is_pjl = start[0] == b"@PJL"
            ending = _PJL_END if is_pjl else _POSTSCRIPT_END
            end = ending.search(data, position, position + MAX_MESSAGE)
            if end:
                text, position = data[position : end.start()].decode("latin-1"), end.end()
                notices += self._parse_pjl(text) if is_pjl else self._parse_postscript(text)
            elif len(data) < position + MAX_MESSAGE:
                self._unread = data[start.start() :]
                return notices
        # The first octets of a message may be among the last of these.
        self._unread = data[max(position, len(data) - 3) :]
        return notices

    def _parse_pjl(self, text: str) -> Iterator[Notice]:
        """Yield the notices in one PJL message."""
        heading, *lines = (line.strip() for line in text.split("\n"))
        fields = {key.strip().upper(): value.strip(' "') for key, _, value in (each.partition("=") for each in lines)}
        match heading.upper().split():
            case ["USTATUS", "DEVICE" | "TIMED"]:
                yield from _pjl_status(fields, is_from_before=False)
            case ["INFO", "STATUS"]:
                # The question goes ahead of the document.
                yield from _pjl_status(fields, is_from_before=True)
            case ["USTATUS", "PAGE"] if lines:
                count = _number(lines[0])
                if count:
                    yield Pages(count)
            case ["USTATUS", "JOB"] if "START" in fields:
                self._depth += 1
                if self._depth == 1:
                    yield Boundary("start")
            case ["USTATUS", "JOB"] if self._depth and ("END" in fields or "CANCELED" in fields):
                self._depth -= 1
                yield from _pjl_job_end(fields)
                if not self._depth:
                    yield Boundary("end")
            # An end without a start may be that of an earlier connection's job, so it can only raise a doubt.
            case ["USTATUS", "JOB"] if "END" in fields and _number(fields.get("PAGES", "")) == 0:
                yield Pages(0)

    def _parse_postscript(self, text: str) -> Iterator[Notice]:
        """Yield the notices in one PostScript message."""
        text = short_line(text)
        pairs = (each.partition(":") for each in text.split(";"))
        fields = {key.strip().lower(): value.strip() for key, _, value in pairs}
        count = _number(fields.get("page", ""))
        total = _number(fields.get("pagecount", ""))
        if text.lower().startswith("error:"):
            yield Failure(f"The printer reports a PostScript error: {text[6:].strip()}.", "document-format-error")
        elif "printererror" in fields or "status" in fields:
            yield condition_in(text)
        elif count:
            yield Pages(count)
        elif total is not None:
            # This is the count of the printer's whole life, which a job reads at its start and at its end.
            if self._first_count is None:
                self._first_count = total
            elif total > self._first_count:
                yield Pages(total - self._first_count)


def condition_in(text: str) -> Condition:
    """Return the condition that a status in words describes, such as `status: PrinterError: out of paper`."""
    # The name of a job may have any word in it.
    text = re.sub(r"(?i)\b(job|user|document|source)\s*:[^;\r\n]*;?|%%\[|\]%%", "", text[:MAX_MESSAGE])
    reasons = {reason for phrase, reason in _PHRASES.items() if re.search(rf"(?i)\b(?:{phrase})", text)}
    if not reasons and re.search(r"(?i)printer ?error", text):
        reasons = {"other-error"}
    message = short_line(re.sub(r"(?i)\b(status|printer ?error)\s*:", "", text)).strip("; ")
    return Condition(frozenset(reasons), message if reasons else "")


def _pjl_job_end(fields: dict[str, str]) -> Iterator[Notice]:
    """Yield the page count and any failure in the fields of a message that ends a PJL job."""
    count, result = _number(fields.get("PAGES", "")), short_line(fields.get("RESULT", "")).upper()
    if count is not None:
        yield Pages(count)
    if "CANCELED" in fields or "CANCEL" in result:
        yield Failure("The job was canceled at the printer.", "job-canceled-at-device")
    elif result not in ("", "OK"):
        yield Damage(f"The printer ended the job with the result {result}.")


def _pjl_status(fields: dict[str, str], *, is_from_before: bool) -> Iterator[Notice]:
    """Yield the printer's condition, and then what the status means for the job.

    A message from before the job cannot be about it. But while it is shown, the printer may not report it again.
    """
    code = _number(fields.get("CODE", "")) or 0
    display, online = short_line(fields.get("DISPLAY", "")), fields.get("ONLINE", "").upper()
    is_offline = online == "FALSE" or (online != "TRUE" and pjl_codes.needs_operator(code))
    if not is_offline and (not code or pjl_codes.is_about_a_command(code)):
        return
    meaning = pjl_codes.meaning_of(code)
    reasons = {meaning.reason} if meaning.reason else set()
    if meaning.reason == "other-error":
        displayed = condition_in(display).reasons
        if is_stop(displayed):
            reasons = set(displayed)
    if is_offline and not is_stop(reasons):
        reasons.add("offline-report")
    message = display or (f"The printer reports status {code}." if code else "The printer is offline.")
    yield Condition(frozenset(reasons), message if reasons else "")

    if not meaning.harm:
        return
    status = f'status {code}, "{display}"' if display else f"status {code}"
    if is_from_before:
        yield Damage(f"The printer already showed {status} as the job began, so it may not report that for this job.")
    elif meaning.abort_reason:
        yield Failure(f"The printer {meaning.harm} ({status}).", meaning.abort_reason)
    else:
        yield Damage(f"The printer {meaning.harm} ({status}).")


def is_stop(reasons: Iterable[str]) -> bool:
    """Return whether a printer with these `printer-state-reasons` has stopped printing."""
    return any(not reason.endswith("-warning") for reason in reasons)


def _number(text: str) -> int | None:
    """Return the value of a decimal number, or None for any other text."""
    return int(text) if re.fullmatch(r"[0-9]{1,9}", text) else None
