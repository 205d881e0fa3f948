"""Reads what a printer says on port 9100: PJL status, and PostScript's `%%[ key: value ]%%`. It does no I/O."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, TypeAlias

from ippserve.devices.conditions import short_line

MAX_MESSAGE = 4096
"""A longer one is dropped."""


@dataclass(frozen=True)
class Condition:
    """All that is wrong with the printer now, as `printer-state-reasons`. With none, it is well."""

    reasons: frozenset[str] = frozenset()
    message: str = ""


@dataclass(frozen=True)
class Pages:
    """How many the job has printed so far."""

    count: int


@dataclass(frozen=True)
class Failure:
    """The job will not print. `reason` is for `job-state-reasons`."""

    message: str
    reason: str


@dataclass(frozen=True)
class Boundary:
    """The start or the end of the outermost PJL job, or the Ctrl-D with which PostScript answers one."""

    kind: Literal["start", "end", "ctrl-d"]


Notice: TypeAlias = Condition | Pages | Failure | Boundary

# HP's status codes. One that no row has means that nothing is wrong.
_CODES = (
    (10006, 10006, "toner-low-warning"),
    (11000, 11999, "media-empty-warning"),
    (40010, 40010, "toner-empty-error"),
    (40019, 40019, "output-area-full-error"),
    (40021, 40021, "cover-open-error"),
    (40022, 40022, "media-jam-error"),
    (40038, 40038, "toner-low-warning"),
    (40079, 40079, "offline-report"),
    (41000, 41999, "media-empty-error"),
    (42000, 42999, "media-jam-error"),
    (44000, 44999, "media-jam-error"),
    (40001, 59999, "other-error"),
)
_PARSER_CODES = range(20000, 30000)
"""These are about a line of PJL, and say nothing of the printer."""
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
    """One connection's worth. What it does not know, it skips."""

    def __init__(self) -> None:
        self._unread = b""
        self._depth = 0
        self._first_count: int | None = None

    def feed(self, data: bytes) -> list[Notice]:
        data, position = self._unread + data, 0
        notices: list[Notice] = []
        while start := _START.search(data, position):
            position = start.end()
            if start[0] == b"\x04":
                notices.append(Boundary("ctrl-d"))
                continue
            is_pjl = start[0] == b"@PJL"
            if end := (_PJL_END if is_pjl else _POSTSCRIPT_END).search(data, position, position + MAX_MESSAGE):
                text, position = data[position : end.start()].decode("latin-1"), end.end()
                notices += self._pjl(text) if is_pjl else self._postscript(text)
            elif len(data) < position + MAX_MESSAGE:
                self._unread = data[start.start() :]
                return notices
        # The first octets of a message may be among the last of these.
        self._unread = data[max(position, len(data) - 3) :]
        return notices

    def _pjl(self, text: str) -> Iterator[Notice]:
        heading, *lines = (line.strip() for line in text.split("\n"))
        fields = {key.strip().upper(): value.strip(' "') for key, _, value in (each.partition("=") for each in lines)}
        match heading.upper().split():
            case ["USTATUS", "DEVICE" | "TIMED"] | ["INFO", "STATUS"]:
                if (code := _number(fields.get("CODE", ""))) and code not in _PARSER_CODES:
                    yield _pjl_condition(code, short_line(fields.get("DISPLAY", "")), fields.get("ONLINE", ""))
            case ["USTATUS", "PAGE"] if lines and (count := _number(lines[0])):
                yield Pages(count)
            case ["USTATUS", "JOB"] if "START" in fields:
                self._depth += 1
                if self._depth == 1:
                    yield Boundary("start")
            # An end without a start is that of an earlier connection's job.
            case ["USTATUS", "JOB"] if self._depth and ("END" in fields or "CANCELED" in fields):
                self._depth -= 1
                if count := _number(fields.get("PAGES", "")):
                    yield Pages(count)
                if "CANCELED" in fields or "CANCEL" in fields.get("RESULT", "").upper():
                    yield Failure("The job was canceled at the printer.", "job-canceled-at-device")
                if not self._depth:
                    yield Boundary("end")

    def _postscript(self, text: str) -> Iterator[Notice]:
        text = short_line(text)
        pairs = (each.partition(":") for each in text.split(";"))
        fields = {key.strip().lower(): value.strip() for key, _, value in pairs}
        if text.lower().startswith("error:"):
            yield Failure(f"The printer reports a PostScript error: {text[6:].strip()}.", "document-format-error")
        elif "printererror" in fields or "status" in fields:
            yield condition_in(text)
        elif count := _number(fields.get("page", "")):
            yield Pages(count)
        elif (total := _number(fields.get("pagecount", ""))) is not None:
            # This is the count of the printer's whole life, which a job reads at its start and at its end.
            if self._first_count is None:
                self._first_count = total
            elif total > self._first_count:
                yield Pages(total - self._first_count)


def condition_in(text: str) -> Condition:
    """What a status in words comes to, such as `status: PrinterError: out of paper`."""
    # The name of a job may have any word in it.
    text = re.sub(r"(?i)\b(job|user|document|source)\s*:[^;\r\n]*;?|%%\[|\]%%", "", text[:MAX_MESSAGE])
    reasons = {reason for phrase, reason in _PHRASES.items() if re.search(rf"(?i)\b(?:{phrase})", text)}
    if not reasons and re.search(r"(?i)printer ?error", text):
        reasons = {"other-error"}
    message = short_line(re.sub(r"(?i)\b(status|printer ?error)\s*:", "", text)).strip("; ")
    return Condition(frozenset(reasons), message if reasons else "")


def _pjl_condition(code: int, display: str, online: str) -> Condition:
    reasons = {reason for first, last, reason in _CODES if first <= code <= last}
    if len(reasons) > 1:
        reasons.remove("other-error")
    elif reasons == {"other-error"}:
        reasons = set(condition_in(display).reasons) or reasons
    if not reasons and online.upper() == "FALSE":
        reasons = {"offline-report"}
    return Condition(frozenset(reasons), (display or f"The printer reports status {code}.") if reasons else "")


def _number(text: str) -> int | None:
    return int(text) if re.fullmatch(r"[0-9]{1,9}", text) else None
