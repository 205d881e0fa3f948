"""Acts on the lines that a job command writes to standard error, such as `STATE:`, `ATTR:` and `INFO:`."""

import logging
import re
from dataclasses import fields

import trio

from ippserve.ipp import Attribute, IPPError, parse_attribute, registry
from ippserve.ipp.attributes import KEYWORD
from ippserve.ipp.text import split_options
from ippserve.model import Document
from ippserve.model.document import Counts
from ippserve.model.printer import without_severity
from ippserve.model.validation import coerce_syntax

log = logging.getLogger(__name__)

_MAX_LINE = 64 << 10
_READ_SIZE = 4096
_MAX_REASONS = 64
_COUNTS = {f"job-{field.name.replace('_', '-')}": field.name for field in fields(Counts)}
_JOB_DETAILS = re.compile(r"job-(impressions|media-sheets|pages)(-completed)?-col|job-pages-completed")
_PRINTER_STATUS = re.compile(r"marker-[a-z-]+|printer-(alert|supply)(-description)?|printer-(input|output)-tray")


class CommandMessages:
    """Applies one command's messages to its job and its printer. It counts them, and keeps the last error."""

    def __init__(self, document: Document, program: str) -> None:
        self.last_error = ""
        self.count = 0
        self._document = document
        self._job = document.job
        self._program = program

    async def read(self, stream: trio.abc.ReceiveStream) -> None:
        """Handle each line of the stream until it ends."""
        rest = b""
        try:
            while data := await stream.receive_some(_READ_SIZE):
                *lines, rest = (rest + data).split(b"\n")
                rest = rest[:_MAX_LINE]
                for line in lines:
                    self.handle_line(line)
                await self.pause()
        finally:
            self.handle_line(rest)

    async def pause(self) -> None:
        """Wait between two reads, if a subclass has cause to."""

    def handle_line(self, octets: bytes) -> None:
        """Do what one line asks, according to its prefix."""
        job = self._job
        line = octets.decode(errors="replace").strip()
        kind, _, text = (part.strip() for part in line.partition(":"))
        if not line or job.is_finished:
            return
        self.count += 1
        match kind:
            case "STATE":
                self._change_reasons(text)
            case "ATTR":
                self._change_attributes(text)
            case "INFO" | "NOTICE":
                log.info("%s: %s", job, text)
                job.progress(text)
            case "WARNING" | "WARN":
                job.warn(text)
            case "ERROR":
                log.error("%s: %s", job, text)
                self.last_error = text
                job.progress(text)
                job.report(add={"errors-detected"})
            case "DEBUG" | "DEBUG2":
                log.debug("%s: %s", job, text)
            case _:
                log.debug("%s: %s: %s", job, self._program, line)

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
            room = _MAX_REASONS - (len(job.printer.conditions) if sign else 0)
            replaced = () if sign or (of_job and not words) else job.printer.conditions
            job.printer.report(add=sorted(words)[:room], remove=replaced)
            job.report(add=of_job)

    def _change_attributes(self, text: str) -> None:
        """Apply an `ATTR:` line, and log whatever in it is ignored."""
        try:
            options = list(split_options(text))
        except ValueError as error:
            self._ignore(error)
            return
        for name, value in options:
            try:
                self._change_attribute(coerce_syntax(parse_attribute(name, value)))
            except (ValueError, IPPError) as error:
                self._ignore(error)

    def _ignore(self, error: Exception) -> None:
        """Log why an `ATTR:` line, or a part of one, is ignored."""
        log.warning("%s: ignoring ATTR: %s", self._job, error)

    def _change_attribute(self, attribute: Attribute) -> None:
        """Set one attribute of the job or the printer. Raises `ValueError` if a command may not set it."""
        job, name = self._job, attribute.name
        if name in _COUNTS:
            self._document.progress(**{_COUNTS[name]: attribute.value})
        elif name == "job-state-message":
            job.progress(attribute.value)
        elif name == "printer-state-message":
            job.printer.report(message=attribute.value)
        elif _JOB_DETAILS.fullmatch(name):
            job.details.put(attribute)
        elif _PRINTER_STATUS.fullmatch(name):
            # CUPS's backends quote each name twice.
            plain = [(tag, each.strip('"') if isinstance(each, str) else each) for tag, each in attribute.items()]
            job.printer.report_attributes(Attribute.tagged(name, plain))
        else:
            raise ValueError(f"a command cannot set {name}")
