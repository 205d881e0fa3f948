"""The Document object (PWG 5100.5). Its states have the numbers and the names of a job's."""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from ippserve.ipp import Attributes, IPPError, JobState, Status, Tag
from ippserve.ipp.registry import MAX_INTEGER
from ippserve.model.service import new_uuid

if TYPE_CHECKING:
    from ippserve.model.job import Job, Restriction


@dataclass
class Counts:
    """Pages and impressions are those of one copy, and the rest those of all (RFC 8011 section 5.3.17)."""

    pages: int | None = None
    impressions: int | None = None
    media_sheets: int | None = None
    impressions_completed: int = 0
    media_sheets_completed: int = 0

    @classmethod
    def total(cls, parts: Iterable["Counts"]) -> Self:
        """A count that no part knows stays unknown."""
        total = cls()
        for part in parts:
            for field in fields(cls):
                if (count := getattr(part, field.name)) is not None:
                    setattr(total, field.name, min((getattr(total, field.name) or 0) + count, MAX_INTEGER))
        return total


STOPPING = "processing-to-stop-point"
_MAX_SHEETS_AT_ONCE = 1000
"""Bounds the events of one report, since a count of copies comes from the client."""


class Receipt(NamedTuple):
    """Which job a device has made of a document. After a restart that one is followed, and nothing is sent again."""

    device: str
    job_id: int
    job_uuid: str | None
    device_started_at: float | None


@dataclass(eq=False)
class Document:
    job: "Job"
    format: str
    """As the client gave it, or as detected if it gave `application/octet-stream` or none."""
    size: int
    file: str
    """Relative to the spool directory."""
    created_at: float
    details: Attributes = field(default_factory=Attributes)
    """What the client said of it: `document-name`, `document-charset` and the like."""
    ticket: Attributes = field(default_factory=Attributes)
    """Document Template attributes, which go over the job's."""
    password: bytes | None = None
    uuid: str = field(default_factory=new_uuid)
    state: JobState = JobState.PENDING
    reasons: set[str] = field(default_factory=set)
    counts: Counts = field(default_factory=Counts)
    started_at: float | None = None
    finished_at: float | None = None
    is_withdrawn: bool = False
    """It was canceled by itself, and so is no part of the job if that is printed again."""
    copies_sent: int = 0
    """Those that a device has printed, and that are not sent again if the job is interrupted."""
    receipt: Receipt | None = None
    is_counted_by_device: bool = False
    """Whether `counts.impressions_completed` is the device's own figure, even if that is 0."""

    @property
    def number(self) -> int:
        return self.job.documents.index(self) + 1

    @property
    def user(self) -> str:
        return self.job.user

    @property
    def restriction(self) -> "Restriction | None":
        return self.job.restriction

    @property
    def is_finished(self) -> bool:
        return self.state >= JobState.CANCELED

    @property
    def should_stop(self) -> bool:
        return STOPPING in self.reasons

    def option(self, name: str) -> Any:
        return self.ticket.get(name) or self.job.option(name)

    @property
    def copies(self) -> int:
        """A proof is printed as many times as `proof-print` says, whatever `copies` is (PWG 5100.11)."""
        if proof := self.job.ticket.first("proof-print"):
            return int(proof.first("proof-print-copies", 1))
        return int(self.option("copies") or 1)

    def change(self, ticket: Attributes, details: Attributes) -> None:
        if self.state != JobState.PENDING:
            raise self._not_possible("change")
        apply_changes(self.ticket, ticket)
        apply_changes(self.details, details)
        self.job.announce("document-config-changed", "has changed", self)
        self.job.reconsider()

    def start(self) -> None:
        if self.state == JobState.PENDING:
            self.started_at = self.job.clock.now()
            self.move(JobState.PROCESSING, "printing")

    def progress(self, **counts: int) -> None:
        """Take new values for fields of `Counts`."""
        if self._reports_each_sheet and (sheets := counts.get("media_sheets_completed")):
            self._report_sheets_before(sheets, counts.get("impressions_completed", 0))
        vars(self.counts).update(counts)
        self.job.progress()

    @property
    def _reports_each_sheet(self) -> bool:
        amendment = self.job.printer.layers.amendment
        return amendment is not None and amendment.reports_each_sheet

    def _count_sheets_if_unreported(self) -> None:
        """Where an output says nothing of sheets, each page of a job's one document counts as one."""
        counts = self.counts
        if self._reports_each_sheet and len(self.job.documents) == 1 and not counts.media_sheets_completed:
            pages = counts.impressions_completed or (counts.pages or 0) * self.copies
            if sheets := pages if counts.media_sheets is None else counts.media_sheets:
                self.progress(media_sheets=sheets, media_sheets_completed=sheets)

    def _report_sheets_before(self, sheets: int, impressions: int) -> None:
        counts = self.counts
        for sheet in range(counts.media_sheets_completed + 1, sheets)[-_MAX_SHEETS_AT_ONCE:]:
            counts.media_sheets_completed = sheet
            counts.impressions_completed = max(counts.impressions_completed, impressions * sheet // sheets)
            self.job.progress()

    def hand_over(self, receipt: Receipt | None, copies_sent: int = 0) -> None:
        """Note what the device has now, and how many more copies it has printed."""
        if receipt != self.receipt or copies_sent:
            self.receipt, self.copies_sent = receipt, self.copies_sent + copies_sent
            if self.copies_sent < self.copies:
                self.job.announce("job-config-changed", "is with its device")

    def complete(self) -> None:
        if not self.is_finished:
            self._count_sheets_if_unreported()
            self.move(JobState.COMPLETED, "completed-successfully")

    def cancel(self, reason: str) -> None:
        """One that is printing is only told to stop. It is canceled once it has `stopped`."""
        if self.is_finished or self.should_stop:
            raise self._not_possible("cancel")
        self.is_withdrawn = True
        if self.state == JobState.PROCESSING and not self.job.printer.proxies:
            self.move(self.state, STOPPING, reason)
        else:
            self.counts = Counts()
            self.move(JobState.CANCELED, reason)
            self.job.reconsider()

    def stopped(self) -> None:
        """Printing has ended short of completion."""
        if self.should_stop:
            self.move(JobState.CANCELED, *(self.reasons - {STOPPING}))
        elif self.state == JobState.PROCESSING:
            self.move(JobState.PENDING)

    def move(self, state: JobState, *reasons: str) -> None:
        self.state, self.reasons = state, set(reasons)
        self.finished_at = self.job.clock.now() if self.is_finished else None
        self.job.announce("document-completed" if self.is_finished else "document-state-changed", f"is {state}", self)

    def _not_possible(self, action: str) -> IPPError:
        return IPPError(
            Status.CLIENT_ERROR_NOT_POSSIBLE, f"Cannot {action} document {self.number}: it is {self.state}."
        )


def apply_changes(attributes: Attributes, changes: Attributes) -> None:
    """RFC 3380 section 8.2: `delete-attribute` removes one. A size replaces the size, however either is written."""
    for attribute in changes.attributes():
        if attribute.tag == Tag.DELETE_ATTRIBUTE:
            attributes.pop(attribute.name, None)
        else:
            attributes.put(attribute)
    for one, other in ("media", "media-col"), ("media-col", "media"):
        if changes.all(one) and other not in changes:
            attributes.pop(other, None)
