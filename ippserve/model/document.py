"""The Document object (PWG 5100.5) and its page counts. Its states have the same numbers and names as a job's."""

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
    """How much there is to print, and how much has been printed.

    `pages` and `impressions` are those of one copy, and the others are those of all copies (RFC 8011 section 5.3.17).
    """

    pages: int | None = None
    impressions: int | None = None
    media_sheets: int | None = None
    impressions_completed: int = 0
    media_sheets_completed: int = 0

    @classmethod
    def total(cls, parts: Iterable["Counts"]) -> Self:
        """Return the sum of several counts. A count that no part knows stays unknown."""
        total = cls()
        for part in parts:
            for name in (each.name for each in fields(cls)):
                count = getattr(part, name)
                if count is not None:
                    setattr(total, name, min((getattr(total, name) or 0) + count, MAX_INTEGER))
        return total


STOPPING = "processing-to-stop-point"
_MAX_SHEETS_AT_ONCE = 1000
"""Bounds the events of one report, since a count of copies comes from the client."""


class DeviceJobId(NamedTuple):
    """Identifies the job that a device has made of a document.

    After a restart the server follows that job, and sends nothing again.
    """

    device: str
    job_id: int
    job_uuid: str | None
    device_started_at: float | None


@dataclass(eq=False)
class Document:
    """One document of a job: its spooled file, its own options and its state."""

    job: "Job"
    format: str
    """The format that the client gave, or the detected one if it gave `application/octet-stream` or none."""
    size: int
    file: str
    """The file's path, relative to the spool directory."""
    created_at: float
    details: Attributes = field(default_factory=Attributes)
    """What the client said of it: `document-name`, `document-charset` and the like."""
    ticket: Attributes = field(default_factory=Attributes)
    """Document Template attributes, which override the job's."""
    password: bytes | None = None
    uuid: str = field(default_factory=new_uuid)
    state: JobState = JobState.PENDING
    reasons: set[str] = field(default_factory=set)
    counts: Counts = field(default_factory=Counts)
    started_at: float | None = None
    finished_at: float | None = None
    is_withdrawn: bool = False
    """Whether this document alone was canceled, so that it is left out if the job is printed again."""
    copies_sent: int = 0
    """The copies that a device has printed, which are not sent again if the job is interrupted."""
    device_job: DeviceJobId | None = None
    is_being_sent: bool = False
    """Whether a device or a command may have some of a copy that is not counted as sent. It outlasts a crash."""
    is_counted_by_device: bool = False
    """Whether `counts.impressions_completed` is the device's own figure, even if that is 0."""

    @property
    def number(self) -> int:
        """The document's position in its job, counted from 1."""
        return self.job.documents.index(self) + 1

    @property
    def user(self) -> str:
        """The name of the job's owner."""
        return self.job.user

    @property
    def restriction(self) -> "Restriction | None":
        """The restriction that the document's job is under, if any."""
        return self.job.restriction

    @property
    def is_finished(self) -> bool:
        """Whether the document is completed, canceled or aborted."""
        return self.state >= JobState.CANCELED

    @property
    def should_stop(self) -> bool:
        """Whether the document was canceled while printing, so that its output has to stop."""
        return STOPPING in self.reasons

    def option(self, name: str) -> Any:
        """Return a template attribute: the document's own value, or else the job's, or else the default."""
        return self.ticket.get(name) or self.job.option(name)

    @property
    def copies(self) -> int:
        """The number of copies to print.

        A proof is printed as many times as `proof-print` says, whatever `copies` is (PWG 5100.11).
        """
        proof = self.job.ticket.first("proof-print")
        if proof:
            return int(proof.first("proof-print-copies", 1))
        return int(self.option("copies") or 1)

    def change(self, ticket: Attributes, details: Attributes) -> None:
        """Apply the changes of Set-Document-Attributes. Only a pending document can be changed."""
        if self.state != JobState.PENDING:
            raise self._not_possible("change")
        apply_changes(self.ticket, ticket)
        apply_changes(self.details, details)
        self.job.announce("document-config-changed", "has changed", self)
        self.job.reconsider()

    def start(self) -> None:
        """Mark a pending document as printing."""
        if self.state == JobState.PENDING:
            self.started_at = self.job.clock.now()
            self.move(JobState.PROCESSING, "printing")

    def progress(self, **counts: int) -> None:
        """Set fields of `counts` to new values, and announce the job's progress."""
        sheets = counts.get("media_sheets_completed")
        if self._reports_each_sheet and sheets:
            self._report_sheets_before(sheets, counts.get("impressions_completed", 0))
        vars(self.counts).update(counts)
        self.job.progress()

    @property
    def _reports_each_sheet(self) -> bool:
        policy = self.job.printer.layers.policy
        return policy is not None and policy.reports_each_sheet

    def _count_sheets_if_unreported(self) -> None:
        """Count each page of a job's only document as one sheet, if the output has reported no sheets."""
        counts = self.counts
        if self._reports_each_sheet and len(self.job.documents) == 1 and not counts.media_sheets_completed:
            pages = counts.impressions_completed or (counts.pages or 0) * self.copies
            sheets = pages if counts.media_sheets is None else counts.media_sheets
            if sheets:
                self.progress(media_sheets=sheets, media_sheets_completed=sheets)

    def _report_sheets_before(self, sheets: int, impressions: int) -> None:
        """Announce progress for each sheet between the last one reported and sheet number `sheets`."""
        counts = self.counts
        for sheet in range(counts.media_sheets_completed + 1, sheets)[-_MAX_SHEETS_AT_ONCE:]:
            counts.media_sheets_completed = sheet
            counts.impressions_completed = max(counts.impressions_completed, impressions * sheet // sheets)
            self.job.progress()

    def record_device_job(self, device_job: DeviceJobId | None, copies_sent: int = 0) -> None:
        """Record which job the device now has for this document, and how many more copies it has printed."""
        if device_job != self.device_job or copies_sent:
            self.device_job, self.copies_sent = device_job, self.copies_sent + copies_sent
            if self.copies_sent < self.copies:
                self.job.announce("job-config-changed", "is with its device")

    def warn_of_repeat(self) -> None:
        """Warn that the document is sent again after an attempt that was cut short."""
        self.job.warn(f"Document {self.number} was interrupted, so some of it may print twice.")

    def complete(self) -> None:
        """Mark the document as completed, unless it has already finished."""
        if not self.is_finished:
            self.is_being_sent = False
            self._count_sheets_if_unreported()
            self.move(JobState.COMPLETED, "completed-successfully")

    def cancel(self, reason: str) -> None:
        """Cancel the document. If it is printing, ask it to stop; it becomes canceled once it has."""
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
        """Record that printing ended early. The document becomes canceled if that was asked for, or else pending."""
        if self.should_stop:
            self.move(JobState.CANCELED, *(self.reasons - {STOPPING}))
        elif self.state == JobState.PROCESSING:
            self.move(JobState.PENDING)

    def move(self, state: JobState, *reasons: str) -> None:
        """Set the document's state and reasons, and announce the change."""
        self.state, self.reasons = state, set(reasons)
        self.finished_at = self.job.clock.now() if self.is_finished else None
        self.job.announce("document-completed" if self.is_finished else "document-state-changed", f"is {state}", self)

    def _not_possible(self, action: str) -> IPPError:
        """Return the error for an action that the document's state does not allow."""
        return IPPError(
            Status.CLIENT_ERROR_NOT_POSSIBLE, f"Cannot {action} document {self.number}: it is {self.state}."
        )


def apply_changes(attributes: Attributes, changes: Attributes) -> None:
    """Apply the changes of a Set operation to `attributes`.

    The value `delete-attribute` removes an attribute (RFC 3380 section 8.2). A new `media` replaces `media-col`, and
    the other way round.
    """
    for attribute in changes.attributes():
        if attribute.tag == Tag.DELETE_ATTRIBUTE:
            attributes.pop(attribute.name, None)
        else:
            attributes.put(attribute)
    for one, other in ("media", "media-col"), ("media-col", "media"):
        if changes.all(one) and other not in changes:
            attributes.pop(other, None)
