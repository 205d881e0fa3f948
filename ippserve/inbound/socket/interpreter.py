"""The printer's side of HP's Printer Job Language, for one connection. It does no I/O."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from ippserve import formats
from ippserve.devices.socket.transfer import CTRL_D
from ippserve.inbound.socket import environment, status
from ippserve.inbound.socket.stream import Command, End
from ippserve.ipp import JobState
from ippserve.model import Job, Printer

QUERIES = frozenset({"DINQUIRE", "ECHO", "INFO", "INQUIRE", "USTATUS"})
"""The commands that make a printer talk."""

_LANGUAGES = dict(sorted((name, format) for format, name in formats.PJL_NAMES.items()))
_UNKNOWN = '"?"'
_TOPICS = ("JOB", "PAGE", "DEVICE")
_INTERVALS = {str(seconds): seconds for seconds in range(5, 301)}
_MAX_NESTING, _MAX_AWAITED, _MAX_PAGES_AT_ONCE = 32, 1024, 1024


@dataclass
class _Bracket:
    """What lies between JOB and EOJ."""

    name: str
    pages: int = 0
    has_failed: bool = False
    is_counted: bool = True
    """False if it holds a document that printed, but whose pages the queue could not count."""


@dataclass
class _Printing:
    job: Job
    end: End
    brackets: tuple[_Bracket, ...]
    pages: int = 0
    """How many have been reported."""


class Interpreter:
    """Whatever it has to tell the client, it gives to `say`. Call `report` whenever the printer changes."""

    def __init__(self, printer: Printer, say: Callable[[bytes], None]) -> None:
        self.variables: dict[str, str] = {}
        self.entered_format: str | None = None
        self.topics: set[str] = set()
        """What USTATUS has turned on."""
        self._printer = printer
        self._say = say
        self._open: deque[_Bracket] = deque(maxlen=_MAX_NESTING)
        self._awaited: deque[_Printing | _Bracket] = deque(maxlen=_MAX_AWAITED)
        """Jobs and EOJs in the order in which they came, which is the order in which they are reported."""
        self._status = status.in_pjl(printer)

    @property
    def job_name(self) -> str | None:
        """A spooler's JOB goes around the driver's, and knows the better name."""
        return next((each.name for each in self._open if each.name), self.variables.get("JOBNAME"))

    @property
    def awaits_end_of_job(self) -> bool:
        """Whether the client has asked for reports on a JOB whose EOJ it has yet to send."""
        return bool(self._open and self.topics)

    @property
    def is_printing(self) -> bool:
        """Whether more is to be expected. A job that is held for anything but paper may be held for days."""
        job = next((each.job for each in self._awaited if isinstance(each, _Printing)), None)
        return job is not None and (job.state != JobState.PENDING_HELD or job in self._printer.jobs.waiting_for_media)

    def obey(self, command: Command) -> None:
        """A command that is not known is ignored, as PJL asks."""
        options, subject = command.options, " ".join(command.text.upper().split())
        self.entered_format = None
        match command.verb:
            case "ENTER":
                self.entered_format = _LANGUAGES.get(options.get("LANGUAGE", "").upper())
            case "SET":
                self.variables |= {name: options[name] for name in environment.VARIABLES.intersection(options)}
            case "RESET":
                self.variables.clear()
            case "JOB":
                self._open.append(bracket := _Bracket(options.get("NAME", "")))
                self._tell("JOB", "START", f"NAME={status.quoted(bracket.name)}")
            case "EOJ" if self._open:
                self._awaited.append(self._open.pop())
                self._reset_outside_job()
                self.report()
            case "ECHO":
                self._reply(f"ECHO {command.text}")
            case "INFO":
                self._reply(f"INFO {subject}", *self._info(subject))
            case "INQUIRE" | "DINQUIRE":
                own = self.variables if command.verb == "INQUIRE" else {}
                values = environment.defaults(self._printer.attributes) | own
                self._reply(f"{command.verb} {subject}", values.get(subject, _UNKNOWN))
            case "USTATUS":
                self._subscribe(options)
            case "USTATUSOFF":
                self.unsubscribe()

    def follow(self, job: Job, end: End) -> None:
        """A document has ended, and has become this job."""
        self._awaited.append(_Printing(job, end, tuple(self._open)))
        self.entered_format = None
        self._reset_outside_job()
        self.report()

    def report(self) -> None:
        """Tell what is new."""
        if self._status != (now := status.in_pjl(self._printer)):
            self._status = now
            self._tell("DEVICE", *now)
        while self._awaited:
            first = self._awaited[0]
            if isinstance(first, _Bracket):
                self._report_end(first)
            elif not self._report_progress(first):
                return
            self._awaited.popleft()

    def unsubscribe(self) -> None:
        self.topics.clear()
        self._printer.system.clock.clear_alarm(self)

    def _reset_outside_job(self) -> None:
        if not self._open:
            self.variables.clear()

    def _info(self, category: str) -> list[str]:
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
                duplex = ["DUPLEX"] * (len(attributes.all("sides-supported")) > 1)
                return [*duplex, f"LANGUAGES [{len(languages)} ENUMERATED]", *languages]
            case "VARIABLES":
                return [
                    f"{name}={value}" for name, value in (environment.defaults(attributes) | self.variables).items()
                ]
            case "USTATUS":
                return [f"{topic}={'ON' if topic in self.topics else 'OFF'}" for topic in _TOPICS]
        return [_UNKNOWN]

    def _subscribe(self, options: dict[str, str]) -> None:
        for topic, value in options.items():
            if topic == "TIMED":
                self._report_every(_INTERVALS.get(value))
            elif topic in _TOPICS and value.upper() in ("ON", "VERBOSE"):
                self.topics.add(topic)
            else:
                self.topics.discard(topic)

    def _report_every(self, seconds: int | None) -> None:
        clock = self._printer.system.clock
        clock.clear_alarm(self)
        if seconds:
            self._reply("USTATUS TIMED", *status.in_pjl(self._printer))
            clock.set_alarm(self, clock.now() + seconds, lambda: self._report_every(seconds))

    def _report_progress(self, printing: _Printing) -> bool:
        """Returns whether the job has finished."""
        job = printing.job
        # A simulating queue takes a document that it cannot read for one page. A sender would think the rest lost.
        is_guess = self._printer.simulates and any(each.format not in formats.COUNTABLE for each in job.documents)
        new = 0 if is_guess else max(0, job.counts.impressions_completed - printing.pages)
        before = printing.pages + (printing.brackets[0].pages if printing.brackets else 0)
        # Many copies at no pace are millions of pages in an instant.
        for page in range(before, before + new)[-_MAX_PAGES_AT_ONCE:]:
            self._tell("PAGE", str(page + 1))
        printing.pages += new
        if job.is_finished:
            for bracket in printing.brackets:
                bracket.pages += printing.pages
                bracket.has_failed |= job.state != JobState.COMPLETED
                if job.state == JobState.COMPLETED and not printing.pages and job.counts.impressions != 0:
                    bracket.is_counted = False
            if job.state == JobState.ABORTED:
                self._say(status.message("Error", job.message))
            if printing.end is End.CTRL_D:
                self._say(CTRL_D)
        return job.is_finished

    def _report_end(self, bracket: _Bracket) -> None:
        result = "CANCELED" if bracket.has_failed else "OK"
        # PAGES=0 would tell the sender that nothing printed.
        pages = [f"PAGES={bracket.pages}"] if bracket.is_counted else []
        self._tell("JOB", "END", f"NAME={status.quoted(bracket.name)}", *pages, f"RESULT={result}")

    def _tell(self, topic: str, *lines: str) -> None:
        if topic in self.topics:
            self._reply(f"USTATUS {topic}", *lines)

    def _reply(self, heading: str, *lines: str) -> None:
        self._say("\r\n".join([f"@PJL {heading}".rstrip(), *lines, "\f"]).encode())
