"""The printer's side of HP's Printer Job Language: its commands, its variables and its reports. It does no I/O."""

import re
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from ippserve import formats
from ippserve.devices.socket.transfer import CTRL_D
from ippserve.inbound.socket import status
from ippserve.inbound.socket.splitter import End, PjlCommand
from ippserve.ipp import Attributes, JobState, Resolution
from ippserve.model import Job, Printer

QUERIES = frozenset({"DINQUIRE", "ECHO", "INFO", "INQUIRE", "USTATUS"})
"""The commands that make a printer send something back."""

_LANGUAGES = dict(sorted((name, format) for format, name in formats.PJL_NAMES.items()))
_UNKNOWN = '"?"'
_TOPICS = ("JOB", "PAGE", "DEVICE")
_INTERVALS = {str(seconds): seconds for seconds in range(5, 301)}
_MAX_NESTING, _MAX_UNREPORTED, _MAX_PAGES_AT_ONCE = 32, 1024, 1024

_SIDES = {"LONGEDGE": "two-sided-long-edge", "SHORTEDGE": "two-sided-short-edge"}
_KEYWORDS = {
    "PAPER": (
        "media",
        {
            "A3": "iso_a3_297x420mm",
            "A4": "iso_a4_210x297mm",
            "A5": "iso_a5_148x210mm",
            "COM10": "na_number-10_4.125x9.5in",
            "DL": "iso_dl_110x220mm",
            "EXECUTIVE": "na_executive_7.25x10.5in",
            "LEDGER": "na_ledger_11x17in",
            "LEGAL": "na_legal_8.5x14in",
            "LETTER": "na_letter_8.5x11in",
        },
    ),
    "RENDERMODE": ("print-color-mode", {"COLOR": "color", "GRAYSCALE": "monochrome"}),
}
VARIABLES = frozenset({"BINDING", "COPIES", "DUPLEX", "HOLDKEY", "JOBNAME", "QTY", "USERNAME", *_KEYWORDS})
"""The PJL variables that have an effect."""


@dataclass
class _PjlJob:
    """A PJL job, which is everything between a JOB command and its EOJ."""

    name: str
    pages: int = 0
    has_failed: bool = False
    is_counted: bool = True
    """False if it holds a document that printed, but whose pages the queue could not count."""


@dataclass
class _TrackedJob:
    """A job of the queue whose progress is reported to the sender."""

    job: Job
    end: End
    pjl_jobs: tuple[_PjlJob, ...]
    pages: int = 0
    """How many have been reported."""


class Interpreter:
    """Executes PJL commands, and reports on the printer and on the connection's jobs.

    It gives `send` whatever it has to tell the sender. Call `report` whenever the printer changes.
    """

    def __init__(self, printer: Printer, send: Callable[[bytes], None]) -> None:
        self.variables: dict[str, str] = {}
        self.entered_format: str | None = None
        self.topics: set[str] = set()
        """What USTATUS has turned on."""
        self._printer = printer
        self._send = send
        self._open_pjl_jobs: deque[_PjlJob] = deque(maxlen=_MAX_NESTING)
        self._unreported: deque[_TrackedJob | _PjlJob] = deque(maxlen=_MAX_UNREPORTED)
        """Jobs and EOJs in the order in which they came, which is the order in which they are reported."""
        self._status = status.in_pjl(printer)

    @property
    def job_name(self) -> str | None:
        """The name for the next job: that of the outermost JOB, or else JOBNAME.

        A spooler's JOB goes around the driver's, and knows the better name.
        """
        return next((each.name for each in self._open_pjl_jobs if each.name), self.variables.get("JOBNAME"))

    @property
    def awaits_end_of_job(self) -> bool:
        """Whether the client has asked for reports on a JOB whose EOJ it has yet to send."""
        return bool(self._open_pjl_jobs and self.topics)

    @property
    def is_printing(self) -> bool:
        """Whether a job of this connection is still expected to print.

        A job that is held for anything but paper may be held for days, so it does not count.
        """
        job = next((each.job for each in self._unreported if isinstance(each, _TrackedJob)), None)
        return job is not None and (job.state != JobState.PENDING_HELD or job in self._printer.jobs.waiting_for_media)

    def execute(self, command: PjlCommand) -> None:
        """Execute a PJL command. One that is not known is ignored, as PJL asks."""
        options, subject = command.options, " ".join(command.text.upper().split())
        self.entered_format = None
        match command.verb:
            case "ENTER":
                self.entered_format = _LANGUAGES.get(options.get("LANGUAGE", "").upper())
            case "SET":
                self.variables |= {name: options[name] for name in VARIABLES.intersection(options)}
            case "RESET":
                self.variables.clear()
            case "JOB":
                pjl_job = _PjlJob(options.get("NAME", ""))
                self._open_pjl_jobs.append(pjl_job)
                self._send_unsolicited("JOB", "START", f"NAME={status.quoted(pjl_job.name)}")
            case "EOJ" if self._open_pjl_jobs:
                self._unreported.append(self._open_pjl_jobs.pop())
                self._reset_outside_job()
                self.report()
            case "ECHO":
                self._reply(f"ECHO {command.text}")
            case "INFO":
                self._reply(f"INFO {subject}", *self._info(subject))
            case "INQUIRE" | "DINQUIRE":
                own = self.variables if command.verb == "INQUIRE" else {}
                values = default_variables(self._printer.attributes) | own
                self._reply(f"{command.verb} {subject}", values.get(subject, _UNKNOWN))
            case "USTATUS":
                self._subscribe(options)
            case "USTATUSOFF":
                self.unsubscribe()

    def track_job(self, job: Job, end: End) -> None:
        """Note that a document has ended and become this job, whose progress is to be reported."""
        self._unreported.append(_TrackedJob(job, end, tuple(self._open_pjl_jobs)))
        self.entered_format = None
        self._reset_outside_job()
        self.report()

    def report(self) -> None:
        """Send whatever has changed in the printer's status and in the jobs' progress."""
        now = status.in_pjl(self._printer)
        if self._status != now:
            self._status = now
            self._send_unsolicited("DEVICE", *now)
        while self._unreported:
            first = self._unreported[0]
            if isinstance(first, _PjlJob):
                self._report_end(first)
            elif not self._report_progress(first):
                return
            self._unreported.popleft()

    def unsubscribe(self) -> None:
        """Turn off all unsolicited status."""
        self.topics.clear()
        self._printer.system.clock.clear_alarm(self)

    def _reset_outside_job(self) -> None:
        """Forget the variables that were set, unless a JOB is still open."""
        if not self._open_pjl_jobs:
            self.variables.clear()

    def _info(self, category: str) -> list[str]:
        """Return the lines that answer an INFO command."""
        attributes = self._printer.attributes
        match category:
            case "ID":
                return [status.quoted(str(attributes.first("printer-make-and-model", self._printer)))]
            case "STATUS":
                return status.in_pjl(self._printer)
            case "PAGECOUNT":
                return [f"PAGECOUNT={self._printer.totals.impressions_completed}"]
            case "CONFIG":
                taken = {each.lower() for each in attributes.all("document-format-supported")}
                languages = [f"\t{name}" for name, format in _LANGUAGES.items() if format in taken]
                duplex = ["DUPLEX"] if len(attributes.all("sides-supported")) > 1 else []
                return [*duplex, f"LANGUAGES [{len(languages)} ENUMERATED]", *languages]
            case "VARIABLES":
                values = default_variables(attributes) | self.variables
                return [f"{name}={value}" for name, value in values.items()]
            case "USTATUS":
                return [f"{topic}={'ON' if topic in self.topics else 'OFF'}" for topic in _TOPICS]
        return [_UNKNOWN]

    def _subscribe(self, options: dict[str, str]) -> None:
        """Turn unsolicited status on or off, as a USTATUS command says."""
        for topic, value in options.items():
            if topic == "TIMED":
                self._report_every(_INTERVALS.get(value))
            elif topic in _TOPICS and value.upper() in ("ON", "VERBOSE"):
                self.topics.add(topic)
            else:
                self.topics.discard(topic)

    def _report_every(self, seconds: int | None) -> None:
        """Send the status now and at this interval, or stop doing so if it is None."""
        clock = self._printer.system.clock
        clock.clear_alarm(self)
        if seconds:
            self._reply("USTATUS TIMED", *status.in_pjl(self._printer))
            clock.set_alarm(self, clock.now() + seconds, lambda: self._report_every(seconds))

    def _report_progress(self, tracked: _TrackedJob) -> bool:
        """Report a job's new pages, and return whether the job has finished."""
        job = tracked.job
        # A simulating queue takes a document that it cannot read for one page. A sender would think the rest lost.
        is_guess = self._printer.simulates and any(not formats.is_readable(each.format) for each in job.documents)
        new = 0 if is_guess else max(0, job.counts.impressions_completed - tracked.pages)
        before = tracked.pages + (tracked.pjl_jobs[0].pages if tracked.pjl_jobs else 0)
        # Many copies at no pace are millions of pages in an instant.
        for page in range(before, before + new)[-_MAX_PAGES_AT_ONCE:]:
            self._send_unsolicited("PAGE", str(page + 1))
        tracked.pages += new
        if job.is_finished:
            for pjl_job in tracked.pjl_jobs:
                pjl_job.pages += tracked.pages
                pjl_job.has_failed |= job.state != JobState.COMPLETED
                if job.state == JobState.COMPLETED and not tracked.pages and job.counts.impressions != 0:
                    pjl_job.is_counted = False
            if job.state == JobState.ABORTED:
                self._send(status.message("Error", job.message))
            if tracked.end is End.CTRL_D:
                self._send(CTRL_D)
        return job.is_finished

    def _report_end(self, pjl_job: _PjlJob) -> None:
        """Report that everything up to an EOJ has finished."""
        result = "CANCELED" if pjl_job.has_failed else "OK"
        # PAGES=0 would tell the sender that nothing printed.
        pages = [f"PAGES={pjl_job.pages}"] if pjl_job.is_counted else []
        self._send_unsolicited("JOB", "END", f"NAME={status.quoted(pjl_job.name)}", *pages, f"RESULT={result}")

    def _send_unsolicited(self, topic: str, *lines: str) -> None:
        """Send unsolicited status, if the sender has turned that topic on."""
        if topic in self.topics:
            self._reply(f"USTATUS {topic}", *lines)

    def _reply(self, heading: str, *lines: str) -> None:
        """Send one PJL message, which ends with a form feed."""
        self._send("\r\n".join([f"@PJL {heading}".rstrip(), *lines, "\f"]).encode())


def job_options(variables: Mapping[str, str]) -> dict[str, Any]:
    """Return the Job Template attributes that a job's SET commands ask for."""
    values = {name: value.upper() for name, value in variables.items()}
    asked: dict[str, Any] = {}
    for variable, (name, keywords) in _KEYWORDS.items():
        keyword = keywords.get(values.get(variable, ""))
        if keyword:
            asked[name] = keyword
    if values.get("DUPLEX") == "OFF":
        asked["sides"] = "one-sided"
    elif values.get("DUPLEX") == "ON":
        asked["sides"] = _SIDES.get(values.get("BINDING", ""), _SIDES["LONGEDGE"])
    # QTY repeats the job, and COPIES each page.
    collated, uncollated = (_copies_in(values.get(name, "")) for name in ("QTY", "COPIES"))
    if collated * uncollated > 1:
        asked["copies"] = collated * uncollated
    if uncollated > 1:
        asked["multiple-document-handling"] = "separate-documents-uncollated-copies"
    return asked


def default_variables(printer: Attributes) -> dict[str, str]:
    """Return the values that PJL's variables have until they are set, from the printer's default_variables."""
    sides = printer.first("sides-default")
    values = {
        "COPIES": "1",
        "QTY": str(printer.first("copies-default", 1)),
        "DUPLEX": "ON" if sides in _SIDES.values() else "OFF",
        "BINDING": "SHORTEDGE" if sides == _SIDES["SHORTEDGE"] else "LONGEDGE",
    }
    for variable, (name, keywords) in _KEYWORDS.items():
        words = {keyword: word for word, keyword in keywords.items()}
        word = words.get(printer.first(f"{name}-default"))
        if word:
            values[variable] = word
    resolution = printer.first("printer-resolution-default")
    if isinstance(resolution, Resolution):
        values["RESOLUTION"] = str(resolution.x)
    return values


def _copies_in(text: str) -> int:
    """Return a number of copies, which is 1 if the text is not a usable number."""
    return max(1, int(text)) if re.fullmatch("[0-9]{1,4}", text) else 1
