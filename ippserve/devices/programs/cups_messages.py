"""Acts on what a CUPS filter or backend writes to standard error: a job command's messages, and `PAGE:`."""

import logging
import re
from collections.abc import Callable
from weakref import WeakKeyDictionary

import trio

from ippserve.devices.device import short_line
from ippserve.devices.programs.messages import BURST, MAX_DEBUG_LINES, CommandMessages
from ippserve.ipp import Attribute
from ippserve.ipp.attributes import KEYWORD
from ippserve.model import Document, Printer

log = logging.getLogger(__name__)

_ERRORS = ("ERROR", "CRIT", "ALERT", "EMERG")
_PAGE = re.compile(r"(total|[0-9]{1,9})(?:\s+([0-9]{1,9}))?", re.IGNORECASE)
_UNUSED_ATTRIBUTES = ("job-media-progress", "auth-info-required")
_ROUTINE_WARNINGS = ("Grayscale/monochrome printing requested for this job but Poppler", 'Use "pdftops-renderer"')
"""What `pdftops` says in every job for a monochrome printer. The filter after it removes the color."""
_REFUSAL = re.compile(r"(?!DEBUG|.*dBus Connection Error).*(Permission denied|Operation not permitted)")
"""HP's filters look for D-Bus in every job, and print without it."""
_MAX_PAGES = 100_000
_MAX_REASONS = 32
_INFO_SECONDS = 1.0
_PAUSE_SECONDS = 0.005

_reported: WeakKeyDictionary[Printer, set[str]] = WeakKeyDictionary()
"""The reasons that programs have set on each queue. They last from one job to the next, as they do in CUPS."""


class CUPSMessages(CommandMessages):
    """Applies one program's messages to its job and its queue. A flood of them costs the server little."""

    def __init__(self, document: Document, program: str, on_pages: Callable[[int], None]) -> None:
        """`on_pages` gets the number of pages so far, with their copies, whenever that grows."""
        super().__init__(document, program)
        self.pages = 0
        self.shows_progress = True
        """Whether `INFO:` becomes the job's message."""
        self.warns_of_refusal = False
        """Whether the program is confined, and has not yet said that it was refused something."""
        self._on_pages = on_pages
        self._page_numbers: set[int] = set()
        self._own_reasons: set[str] = set()
        self._last_remark = self._last_debug = self._shown = ""
        self._shown_at = self._pause = 0.0

    @property
    def last_words(self) -> str:
        """The last error, or else the last line that may explain a failure."""
        return self.last_error or self._last_remark or self._last_debug

    @property
    def printer_has_stopped(self) -> bool:
        """Whether this program or the device says that the printer has stopped, for instance for paper."""
        printer = self._job.printer
        reasons = self._own_reasons | (printer.conditions - _reported.get(printer, set()))
        return any(reason.endswith(("-error", "media-empty", "media-needed")) for reason in reasons)

    def clear_progress(self) -> None:
        """Take the last `INFO:` off the job once the program has ended, and show its error or a warning again."""
        if self._shown and self._job.message == self._shown:
            warnings = self._job.details.all("job-detailed-status-messages")
            self._job.progress(self.last_error or (warnings[-1] if warnings else ""))

    async def pause(self) -> None:
        """Hold back a program that reports pages without end."""
        seconds, self._pause = self._pause, 0.0
        await trio.sleep(seconds)

    def handle_line(self, octets: bytes) -> None:
        """Do what one line asks, unless there have been too many of its kind."""
        line = octets.decode(errors="replace").strip()
        if not line or self._job.is_finished:
            return
        kind, _, text = (part.strip() for part in line.partition(":"))
        if self.warns_of_refusal and _REFUSAL.match(line):
            # A script may go on after that, print too little, and still exit with 0.
            self.warns_of_refusal = False
            self._job.warn(f'The driver was refused something, and may need "ConfineDriver No": {short_line(line)}')
        if kind == "PAGE":
            self._count_page(text)
        elif kind in ("STATE", "ATTR"):
            super().handle_line(octets)
        elif kind in _ERRORS:
            self.last_error = short_line(text) or self.last_error
            super().handle_line(f"ERROR: {self.last_error}".encode())
        elif kind == "WARNING" and text.startswith(_ROUTINE_WARNINGS):
            self._note("DEBUG", line)
        elif kind in ("WARNING", "WARN"):
            self._last_remark = short_line(text)
            if self._last_remark and not self._is_over("WARNING", BURST):
                self._job.warn(self._last_remark)
        elif kind in ("INFO", "NOTICE"):
            self._show_progress(text)
        else:
            self._note(kind, line)

    def _show_progress(self, text: str) -> None:
        """Make an `INFO:` line the job's message. After the first few, one in each second is shown."""
        now = trio.current_time()
        self._last_debug = short_line(text)
        if self.shows_progress and (not self._is_over("INFO", BURST) or now - self._shown_at >= _INFO_SECONDS):
            self._shown, self._shown_at = self._last_debug, now
            log.debug("%s: %s: %s", self._job, self._program, self._last_debug)
            self._job.progress(self._last_debug)

    def _note(self, kind: str, line: str) -> None:
        """Log a line that asks for nothing. `PPD:` is one, since a driver's file is never changed."""
        line = short_line(line)
        if kind in ("DEBUG", "DEBUG2", "PPD"):
            self._last_debug = line
        else:
            self._last_remark = line
        if not self._is_over("DEBUG", MAX_DEBUG_LINES):
            log.debug("%s: %s: %s", self._job, self._program, line)

    def _count_page(self, text: str) -> None:
        """Apply `PAGE: NUMBER COPIES` or `PAGE: total COUNT`. A number counts once: foomatic-rip reports each twice."""
        match = _PAGE.match(text)
        if not match:
            return
        pages = self.pages
        if match[1].lower() == "total":
            pages = int(match[2] or 0)
        elif int(match[1]) not in self._page_numbers and len(self._page_numbers) < _MAX_PAGES:
            self._page_numbers.add(int(match[1]))
            pages += max(1, int(match[2] or 1))
        if self.pages < pages < 1 << 30:
            self.pages = pages
            self._pause += _PAUSE_SECONDS * self._is_over("PAGE", BURST)
            self._on_pages(pages)

    def _change_reasons(self, text: str) -> None:
        """Apply a `STATE:` line. One without a sign replaces what programs have set, and not what the device has."""
        printer = self._job.printer
        reported = _reported.setdefault(printer, set())
        words = {word for word in re.split(r"[\s,]+", text.lstrip("+-")) if KEYWORD.fullmatch(word) and len(word) < 256}
        words -= {"none", "paused"}
        if text.startswith("-"):
            added, removed = set(), words
        else:
            removed = set() if text.startswith("+") else reported - words
            room = max(0, _MAX_REASONS - len(reported - removed))
            added = (words & reported) | set(sorted(words - reported)[:room])
        for reasons in reported, self._own_reasons:
            reasons -= removed
            reasons |= added
        printer.report(add=sorted(added), remove=removed)

    def _change_attribute(self, attribute: Attribute) -> None:
        """Set an attribute, unless it is one that only `cupsd` has a use for."""
        if attribute.name not in _UNUSED_ATTRIBUTES:
            super()._change_attribute(attribute)
