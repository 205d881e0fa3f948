"""The jobs and events that the client returns."""

from dataclasses import dataclass, field
from typing import Any, TypeVar

from ippserve.ipp import Attributes, JobState, PrinterState
from ippserve.ipp.states import FINISHED

State = TypeVar("State", JobState, PrinterState)


@dataclass(frozen=True, slots=True, repr=False)
class Job:
    """A job as it was when the printer answered. A text that the printer did not give is empty."""

    id: int
    attributes: Attributes
    """All that the printer said."""
    ignored: Attributes = field(default_factory=Attributes)
    """What the printer ignored or replaced in the request that gave this result."""

    @property
    def uri(self) -> str:
        """The `job-uri`."""
        return _text(self.attributes, "job-uri")

    @property
    def name(self) -> str:
        """The `job-name`."""
        return _text(self.attributes, "job-name")

    @property
    def user(self) -> str:
        """The `job-originating-user-name`."""
        return _text(self.attributes, "job-originating-user-name")

    @property
    def state(self) -> JobState | None:
        """The `job-state`, or None if the printer gave no state that the standard knows."""
        return _state(JobState, self.attributes.first("job-state"))

    @property
    def reasons(self) -> list[str]:
        """The `job-state-reasons`, without `none`."""
        return _reasons(self.attributes, "job-state-reasons")

    @property
    def message(self) -> str:
        """The `job-state-message`."""
        return _text(self.attributes, "job-state-message")

    @property
    def finished(self) -> bool:
        """Whether the job is completed, canceled or aborted."""
        return self.state in FINISHED

    def __repr__(self) -> str:
        return f"<Job {self.id} {self.state or 'unknown'}>"


@dataclass(frozen=True, slots=True, repr=False)
class Event:
    """Something that happened to a printer or to one of its jobs (RFC 3995 section 9)."""

    attributes: Attributes

    @property
    def name(self) -> str:
        """The kind of event, such as `job-completed` or `printer-state-changed`."""
        return _text(self.attributes, "notify-subscribed-event")

    @property
    def text(self) -> str:
        """The printer's own description of the event, if it gave one."""
        return _text(self.attributes, "notify-text")

    @property
    def job(self) -> Job | None:
        """The job that the event is about, if any, with the attributes that the event has."""
        job_id = self.attributes.first("notify-job-id", self.attributes.first("job-id"))
        return Job(job_id, self.attributes) if isinstance(job_id, int) and job_id > 0 else None

    @property
    def printer_state(self) -> PrinterState | None:
        """The `printer-state`, or None if the event has no state that the standard knows."""
        return _state(PrinterState, self.attributes.first("printer-state"))

    @property
    def printer_reasons(self) -> list[str]:
        """The `printer-state-reasons`, without `none`."""
        return _reasons(self.attributes, "printer-state-reasons")

    def __repr__(self) -> str:
        return f"<Event {self.name} {self.job or self.printer_state}>"


def integer(attributes: Attributes, name: str, default: int = 0) -> int:
    """Return an attribute's integer value, or `default` if it is missing or the printer sent another syntax."""
    value = attributes.first(name)
    return value if isinstance(value, int) else default


def _text(attributes: Attributes, name: str) -> str:
    """Return an attribute's text, or an empty string if it has none."""
    value = attributes.first(name)
    return value if isinstance(value, str) else ""


def _reasons(attributes: Attributes, name: str) -> list[str]:
    """Return the keywords of a `-state-reasons` attribute, without `none`."""
    return [reason for reason in attributes.all(name) if isinstance(reason, str) and reason != "none"]


def _state(kind: type[State], value: Any) -> State | None:
    """Return the member of `kind` that has this value, or None."""
    return next((state for state in kind if state == value), None)
