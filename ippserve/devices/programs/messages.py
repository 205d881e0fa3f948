"""Acts on the lines that a job command writes to standard error, such as `STATE:`, `ATTR:` and `INFO:`."""

import logging
import math
import re
from collections import Counter, deque
from dataclasses import fields

import trio

from ippserve.ipp import Attribute, IPPError, parse_attribute, registry
from ippserve.ipp.attributes import KEYWORD
from ippserve.ipp.text import split_options
from ippserve.ipp.values import clipped
from ippserve.model import Document
from ippserve.model.document import Counts
from ippserve.model.printer import without_severity
from ippserve.model.validation import coerce_syntax

log = logging.getLogger(__name__)

_MAX_LINE = 64 << 10
_READ_SIZE = 4096
_MAX_REASONS = 64
_MAX_TEXT = 1023
_MAX_STATUS_ATTRIBUTES = 32
BURST = 100
"""How many messages of one kind are acted on at once. Later ones are put off or left out."""
MAX_DEBUG_LINES = 10_000
_PUT_OFF_SECONDS = 1.0
_MAX_PUT_OFF = 64
_PAUSE_SECONDS = 0.002
_LAST_LINES = 5
_ATTRIBUTE_NAME = re.compile(r"(?:^|\s)([a-z-]+)=")
_COUNTS = {f"job-{field.name.replace('_', '-')}": field.name for field in fields(Counts)}
_JOB_DETAILS = re.compile(r"job-(impressions|media-sheets|pages)(-completed)?-col|job-pages-completed")
_PRINTER_STATUS = re.compile(r"marker-[a-z-]+|printer-(alert|supply)(-description)?|printer-(input|output)-tray")


class CommandMessages:
    """Applies one command's messages to its job and its printer, and keeps its last words.

    A flood of messages costs the server little. After `BURST` of a kind, warnings and errors are left out, and of the
    lines that set something, the latest are applied once in a second and when the command ends.
    """

    def __init__(self, document: Document, program: str) -> None:
        self.last_error = ""
        self.last_lines: deque[str] = deque(maxlen=_LAST_LINES)
        """The last lines that may explain a failure: errors, warnings, and those without a known prefix."""
        self.count = 0
        self._document = document
        self._job = document.job
        self._program = program
        self._seen: Counter[str] = Counter()
        self._put_off: dict[str, dict[object, str]] = {}
        """For each kind, the latest text about each subject, oldest first."""
        self._apply_at = math.inf

    async def read(self, stream: trio.abc.ReceiveStream) -> None:
        """Handle each line of the stream until it ends."""
        rest, lines_read = b"", 0
        try:
            while data := await self._receive(stream):
                *lines, rest = (rest + data).split(b"\n")
                rest = rest[:_MAX_LINE]
                for line in lines:
                    self.handle_line(line)
                lines_read += len(lines)
                if lines_read > MAX_DEBUG_LINES:
                    await trio.sleep(_PAUSE_SECONDS)
                await self.pause()
        finally:
            self.handle_line(rest)
            self._apply_put_off()
            self._log_left_out()

    async def _receive(self, stream: trio.abc.ReceiveStream) -> bytes:
        """Return the next piece of the stream. Meanwhile, apply the lines that were put off when they are due."""
        while True:
            if trio.current_time() >= self._apply_at:
                self._apply_put_off()
            with trio.move_on_at(self._apply_at):
                return bytes(await stream.receive_some(_READ_SIZE))

    async def pause(self) -> None:
        """Wait between two reads, if a subclass has cause to."""

    def handle_line(self, octets: bytes) -> None:
        """Do what one line asks, according to its prefix, unless there have been too many of its kind."""
        job = self._job
        line = octets.decode(errors="replace").strip()
        if not line or job.is_finished:
            return
        self.count += 1
        kind, _, text = line.partition(":")
        kind, text = kind.strip(), text.strip()
        if kind in ("STATE", "ATTR"):
            self._set(kind, text)
            return
        line, text = clipped(line, _MAX_TEXT), clipped(text, _MAX_TEXT)
        match kind:
            case "INFO" | "NOTICE":
                if self._seen["INFO"] < BURST:
                    log.info("%s: %s", job, text)
                self._set("INFO", text)
            case "WARNING" | "WARN":
                self.last_lines.append(line)
                if not self._is_over("WARNING", BURST):
                    job.warn(text)
            case "ERROR":
                self.last_lines.append(line)
                self.last_error = text
                if not self._is_over("ERROR", BURST):
                    log.error("%s: %s", job, text)
                    job.progress(text)
                    job.report(add={"errors-detected"})
            case "DEBUG" | "DEBUG2":
                if not self._is_over("DEBUG", MAX_DEBUG_LINES):
                    log.debug("%s: %s", job, text)
            case _:
                self.last_lines.append(line)
                if not self._is_over("DEBUG", MAX_DEBUG_LINES):
                    log.debug("%s: %s: %s", job, self._program, line)

    def _is_over(self, kind: str, limit: int) -> bool:
        """Count a message, and return whether its kind has had more than `limit`."""
        self._seen[kind] += 1
        return self._seen[kind] > limit

    def _set(self, kind: str, text: str) -> None:
        """Apply a `STATE:`, `ATTR:` or `INFO:` line, or put it off in place of an earlier one that sets the same."""
        if not self._is_over(kind, BURST):
            self._apply(kind, text)
            return
        subject: object = text if kind == "STATE" else None
        if kind == "ATTR":
            subject = tuple(_ATTRIBUTE_NAME.findall(text))
        if not self._put_off:
            self._apply_at = trio.current_time() + _PUT_OFF_SECONDS
        texts = self._put_off.setdefault(kind, {})
        texts.pop(subject, None)
        texts[subject] = text
        if len(texts) > _MAX_PUT_OFF:
            del texts[next(iter(texts))]

    def _apply_put_off(self) -> None:
        """Apply the lines that were put off, unless the job has finished."""
        put_off, self._put_off, self._apply_at = self._put_off, {}, math.inf
        if not self._job.is_finished:
            for kind, texts in put_off.items():
                for text in texts.values():
                    self._apply(kind, text)

    def _apply(self, kind: str, text: str) -> None:
        if kind == "STATE":
            self._change_reasons(text)
        elif kind == "ATTR":
            self._change_attributes(text)
        else:
            self._job.progress(text)

    def _log_left_out(self) -> None:
        """Log how many warnings and errors were left out, if any were."""
        for kind in "WARNING", "ERROR":
            left_out = self._seen[kind] - BURST
            if left_out > 0:
                log.warning(
                    "%s: %s wrote %d more %s lines, which are left out", self._job, self._program, left_out, kind
                )

    def _change_reasons(self, text: str) -> None:
        """Apply a `STATE:` line: `+a,b` adds reasons, `-a,b` removes them, and `a,b` replaces the printer's."""
        job = self._job
        sign = text[:1] if text.startswith(("+", "-")) else ""
        words = {word for word in re.split(r"[\s,]+", text[len(sign) :]) if KEYWORD.fullmatch(word) and len(word) < 256}
        of_printer = set(registry.keywords("printer-state-reasons"))
        of_job = {
            word
            for word in words & set(registry.keywords("job-state-reasons"))
            if without_severity(word) not in of_printer
        }
        words -= of_job
        if sign == "-":
            job.printer.report(remove=words)
            job.report(remove=of_job)
        else:
            room = max(0, _MAX_REASONS - (len(job.printer.conditions) if sign else 0))
            replaced = () if sign or (of_job and not words) else job.printer.conditions
            job.printer.report(add=sorted(words)[:room], remove=replaced)
            job.report(add=of_job)

    def _change_attributes(self, text: str) -> None:
        """Apply an `ATTR:` line, and log whatever in it is ignored."""
        try:
            options = list(dict(split_options(text)).items())[:_MAX_STATUS_ATTRIBUTES]
        except ValueError as error:
            self._ignore(error)
            return
        for name, value in options:
            try:
                self._change_attribute(coerce_syntax(parse_attribute(name, value)))
            except (ValueError, IPPError) as error:
                self._ignore(error)

    def _ignore(self, error: Exception) -> None:
        """Log why an `ATTR:` line, or a part of one, is ignored, for the first few."""
        if not self._is_over("ignored", BURST):
            log.warning("%s: ignoring ATTR: %s", self._job, clipped(str(error), _MAX_TEXT))

    def _change_attribute(self, attribute: Attribute) -> None:
        """Set one attribute of the job or the printer. Raises `ValueError` if a command may not set it."""
        job, name = self._job, attribute.name
        if name in _COUNTS:
            self._document.progress(**{_COUNTS[name]: attribute.value})
        elif name == "job-state-message":
            job.progress(clipped(attribute.value, _MAX_TEXT))
        elif name == "printer-state-message":
            job.printer.report(message=clipped(attribute.value, _MAX_TEXT))
        elif _JOB_DETAILS.fullmatch(name):
            job.details.put(attribute)
        elif _PRINTER_STATUS.fullmatch(name):
            measured = job.printer.layers.measured
            if name not in measured and len(measured) >= _MAX_STATUS_ATTRIBUTES:
                raise ValueError(f"the printer has too many status attributes to add {name}")
            # CUPS's backends quote each name twice.
            plain = [(tag, each.strip('"') if isinstance(each, str) else each) for tag, each in attribute.items()]
            job.printer.report_attributes(Attribute.tagged(name, plain))
        else:
            raise ValueError(f"a command cannot set {name}")
