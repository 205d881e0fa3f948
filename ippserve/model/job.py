"""The Job object and its life cycle (RFC 8011 section 5.3.7), with the PIN and the restriction that it may have."""

import hashlib
import hmac
from collections.abc import Callable, Iterator, Mapping, Set
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Any, NamedTuple

from ippserve.ipp import Attributes, IPPError, JobState, Status
from ippserve.ipp.values import clipped
from ippserve.model import job_holds
from ippserve.model.clock import Clock
from ippserve.model.document import STOPPING, Counts, Document, apply_changes
from ippserve.model.events import Event, Signal
from ippserve.model.job_holds import HELD_ON_CREATE, HOLDS, INCOMING
from ippserve.model.service import new_uuid

if TYPE_CHECKING:
    from ippserve.model.printer import Printer

PENDING, HELD = JobState.PENDING, JobState.PENDING_HELD
PROCESSING, STOPPED = JobState.PROCESSING, JobState.PROCESSING_STOPPED
CANCELED, ABORTED, COMPLETED = JobState.CANCELED, JobState.ABORTED, JobState.COMPLETED

# What may be done to a job in each state, and the state that follows. A job that would be pending is held instead
# for as long as one of HOLDS is among its reasons. Where proxies fetch the jobs it is stopped and FETCHABLE instead
# (PWG 5100.18 section 4.2.2), and what may be done to it is still that of a pending one.
_END = {"cancel": CANCELED, "abort": ABORTED}
TRANSITIONS: dict[JobState, dict[str, JobState]] = {
    PENDING: {"hold": PENDING, "change": PENDING, "reorder": PENDING, "start": PROCESSING, **_END},
    HELD: {"hold": PENDING, "change": PENDING, "release": PENDING, **_END},
    PROCESSING: {"suspend": STOPPED, "halt": STOPPED, "requeue": PENDING, "complete": COMPLETED, **_END},
    STOPPED: {"resume": PENDING, "start": PROCESSING, **_END},
    CANCELED: {"restart": PENDING},
    ABORTED: {"restart": PENDING},
    COMPLETED: {"restart": PENDING},
}
FETCHABLE = "job-fetchable"
SUSPENDED, HALTED = "job-suspended", "printer-stopped"

MAX_INTERRUPTIONS = 3
"""A job is aborted once the server has died this many times while working on it, since it may be the cause."""

_EVENTS = {CANCELED: "job-completed", ABORTED: "job-completed", COMPLETED: "job-completed", STOPPED: "job-stopped"}
_LASTING_REASONS = frozenset({"warnings-detected", "errors-detected"})
_NOTHING: frozenset[str] = frozenset()


class Pin(NamedTuple):
    """The PIN that holds a job until someone gives it (PWG 5100.11, `job-password`)."""

    value: bytes
    """The PIN itself or its hash, as the client sent it."""
    encryption: str = "none"

    def matches(self, given: "Pin") -> bool:
        """Return whether `given` is the same PIN.

        Whoever releases a job knows the PIN, and need not know how the job's sender hashed it.
        """
        mine = _hashed(self.value, given.encryption) if self.encryption == "none" else self.value
        theirs = _hashed(given.value, self.encryption) if given.encryption == "none" else given.value
        return hmac.compare_digest(mine, theirs)


def _hashed(value: bytes, encryption: str) -> bytes:
    """Return a PIN hashed as `job-password-encryption` names, or unchanged if there is no such hash."""
    name = {"sha": "sha1"}.get(encryption, encryption.replace("sha2-", "sha").replace("-", "_"))
    if name not in hashlib.algorithms_available or name.startswith("shake"):
        return value
    return hashlib.new(name, value).digest()


class Restriction(NamedTuple):
    """Limits a job so that only an administrator may act on it or read all of it, as for a received fax.

    The restriction follows from an attribute of the job, so it lasts whatever becomes of the job's queue.
    """

    mark: str
    """The name of the attribute that puts a job under the restriction."""
    details: tuple[str, ...]
    """That attribute and those that come with it. A copy of the job has them too."""
    public: frozenset[str]
    """All that anyone but an administrator may read of the job."""
    aliases: Mapping[str, str]
    """Further names that the job answers to, each for one of its Status attributes."""
    parties: Callable[[Attributes], dict[str, str]]
    """Returns the sender and the recipient of a job with these attributes, as captions and text for people."""


@dataclass(eq=False)
class Job:
    """A print job: its ticket, its documents and its state."""

    printer: "Printer"
    id: int
    user: str
    ticket: Attributes
    """The Job Template attributes that were asked for and are supported."""
    details: Attributes
    """Description and Status attributes that are only kept and reported, such as `job-name`."""
    created_at: float
    position: float
    """The job's place among the jobs of its priority."""
    pin: Pin | None = None
    uuid: str = field(default_factory=new_uuid)
    state: JobState = PENDING
    reasons: set[str] = field(default_factory=set)
    message: str = ""
    documents: list[Document] = field(default_factory=list)
    own_counts: Counts = field(default_factory=Counts)
    """The counts that belong to no document, such as job sheets."""
    started_at: float | None = None
    finished_at: float | None = None
    held_until: float | None = None
    retained_until: float | None = None
    """When the documents of a finished job are removed."""
    device: str | None = None
    """The UUID of the output device that has the job, or some of it."""
    interruptions: int = 0
    """How many times the server has died while it converted or sent the job."""
    is_waiting: bool = False
    """Whether the job, though processing, only waits for its printer or for the spool."""

    declined_by: set[str] = field(default_factory=set, init=False)
    changed: Signal[()] = field(default_factory=Signal, init=False)  # type: ignore[assignment]
    uploads: int = field(default=0, init=False)
    """How many documents are being received."""
    has_output: bool = field(default=False, init=False)
    """Whether an output is printing the job, or is still stopping."""

    def __str__(self) -> str:
        return f"{self.printer} job {self.id}"

    @property
    def path(self) -> str:
        """The path of the job's URI."""
        return f"{self.printer.path}/{self.id}"

    @property
    def clock(self) -> Clock:
        """The system's clock."""
        return self.printer.system.clock

    @property
    def restriction(self) -> Restriction | None:
        """The restriction that the job is under, if any."""
        return self.printer.system.restriction_for(self.details)

    @property
    def counts(self) -> Counts:
        """The job's own counts added to those of its documents."""
        return Counts.total([self.own_counts, *(document.counts for document in self.documents)])

    @property
    def is_finished(self) -> bool:
        """Whether the job is completed, canceled or aborted."""
        return self.state >= CANCELED

    @property
    def is_pending(self) -> bool:
        """Whether the job is ready to print and waits for its turn, or for a proxy to fetch it."""
        return self.state == PENDING or self.is_fetchable

    @property
    def is_fetchable(self) -> bool:
        """Whether the job waits for a proxy to fetch it."""
        return FETCHABLE in self.reasons

    @property
    def is_halted(self) -> bool:
        """Whether the job was printing when its printer stopped."""
        return self.state == STOPPED and HALTED in self.reasons

    def is_fetchable_by(self, device: str) -> bool:
        """Return whether the output device with this UUID may fetch the job."""
        return self.is_fetchable and self.bound_to in (None, device) and device not in self.declined_by

    @property
    def bound_to(self) -> str | None:
        """The UUID of the only device that may print the job: the one that has begun to, or the one that was chosen."""
        name: str | None = self.ticket.first("output-device")
        chosen = self.printer.device_named(name)
        # If the chosen device has left, its name is returned. That matches no UUID, so the job waits for it.
        return self.device or (chosen.uuid if chosen else name)

    @property
    def is_incoming(self) -> bool:
        """Whether the job still waits for documents."""
        return INCOMING in self.reasons

    @property
    def has_documents(self) -> bool:
        """Whether all the documents are in the spool: the last has come, and they have not been removed."""
        is_retained = not self.is_finished or (self.retained_until or 0) > self.clock.now()
        return bool(self.documents) and is_retained and not self.is_incoming

    @property
    def is_being_canceled(self) -> bool:
        """Whether the job was canceled while printing, and has not stopped yet."""
        return STOPPING in self.reasons

    @property
    def should_stop(self) -> bool:
        """Whether the output that is printing this job has to stop."""
        return self.state != PROCESSING or self.is_being_canceled

    @property
    def rank(self) -> tuple[int, float]:
        """The key by which jobs are sorted into printing order."""
        return -(self.option("job-priority") or 50), self.position

    def option(self, name: str) -> Any:
        """Return a Job Template attribute as it was asked for, or else the printer's default, or else None."""
        return self.ticket.get(name) or self.printer.attributes.get(f"{name}-default") or None

    def unprinted(self) -> Iterator[Document]:
        """Yield the documents that are still to be printed. One that is canceled meanwhile is left out."""
        return (document for document in self.documents if not document.is_finished)

    # Arriving

    def submit(self, *, incoming: bool) -> None:
        """Put a new job in its queue and announce it. An incoming job waits there for its documents."""
        self.reasons |= job_holds.initial_holds(self)
        if incoming:
            self.reasons.add(INCOMING)
        job_holds.add_ticket_holds(self)
        self._enter_state(PENDING)
        self.announce("job-created", "created")
        for document in self.documents:
            self._emit("document-created", "created", document)
        if self.is_fetchable:
            self.announce(FETCHABLE, "can be fetched")

    def restore(self) -> None:
        """Put the job back in its queue after a restart. A document that was printing starts over."""
        if self.state == PROCESSING and not (self.printer.proxies and self.device):
            for document in self.unprinted():
                document.counts = Counts()
            if not (self.is_waiting or any(document.device_job for document in self.unprinted())):
                self.interruptions += 1
            # A simulator can finish the job without reading its documents.
            if self.interruptions >= MAX_INTERRUPTIONS and not (self.is_being_canceled or self.printer.simulates):
                self.abort(
                    f"The server died {self.interruptions} times while it was printing this job, which may be the"
                    " cause, as when memory runs out. The job is not tried again."
                )
            else:
                self.interrupted("The job was interrupted by a restart of the server.")
        elif self.is_halted:
            self.resume()
        else:
            self._update_queue_and_timer()
            self.reconsider()

    @contextmanager
    def receiving(self) -> Iterator[None]:
        """Keep an incoming job from timing out while a document is being received."""
        self._check_incoming()
        self.uploads += 1
        job_holds.set_job_timer(self)
        try:
            yield
        finally:
            self.uploads -= 1
            job_holds.set_job_timer(self)

    def add_document(self, document: Document) -> None:
        """Add a document to an incoming job."""
        self._check_incoming()
        self.documents.append(document)
        self.announce("document-created", "created", document)

    def close(self) -> None:
        """Record that no more documents will come (PWG 5100.7 section 5.3). A job that has none is aborted."""
        self._check_incoming()
        if self.documents:
            job_holds.update_delay_and_media_holds(self)
            self._transition("release", remove={INCOMING})
        else:
            self.abort("The job was closed with no document.")

    # Waiting

    def hold(self, until: str | datetime) -> None:
        """Hold the job until a time, or a period of `job-hold-until`."""
        self._check_allows("hold")
        job_holds.hold_until(self, until)
        self._transition("hold")

    def release(self, *others: str) -> None:
        """End the hold of `job-hold-until`, and the holds in `others`.

        A job that is not held stays as it is (RFC 8011 section 4.3.6).
        """
        if self.state == HELD or self.is_finished:
            self._check_allows("release")
            job_holds.clear_hold_until(self)
            self._transition("release", remove=set(others))

    def remove_hold(self, hold: str) -> None:
        """Remove one reason of `HOLDS`, if the job has it."""
        if hold in self.reasons:
            self._transition("release", remove={hold})

    def reconsider(self) -> None:
        """Work out again whether a waiting job lacks media or is fetchable, after a change in its printer."""
        if self.is_pending or self.state == HELD:
            before = set(self.reasons)
            job_holds.update_delay_and_media_holds(self)
            self._enter_state(PENDING)
            if self.reasons != before:
                self._announce_state()

    def change(self, ticket: Attributes, details: Attributes) -> None:
        """Apply the changes of Set-Job-Attributes (RFC 3380 section 4.2).

        The descriptions can change until the job has finished, and the ticket until it starts.
        """
        if ticket or self.is_finished:
            self._check_allows("change")
        apply_changes(self.details, details)
        if ticket:
            before = set(self.reasons)
            changes_hold = any(name in ticket for name in job_holds.HOLD_UNTIL)
            if changes_hold:
                job_holds.clear_hold_until(self)
            apply_changes(self.ticket, ticket)
            if changes_hold:
                job_holds.add_ticket_holds(self)
            job_holds.update_delay_and_media_holds(self)
            if self.reasons != before or self.is_fetchable:
                self.declined_by.clear()
                self._transition("change")
        self.announce("job-config-changed", "has changed")

    def reorder(self, priority: int, position: float) -> None:
        """Give the job a new priority and a new position in its queue."""
        self._check_allows("reorder")
        self.ticket["job-priority"], self.position = priority, position
        self.announce("job-config-changed", "has moved in the queue")

    # Moving to another queue

    def check_can_move(self) -> None:
        """Raise `IPPError` if the job cannot be moved to another queue."""
        if self.is_finished or self.is_being_canceled or self.is_incoming:
            why = str(self.state)
            if self.is_incoming:
                why = "still arriving"
            elif self.is_being_canceled:
                why = "being canceled"
            raise IPPError(Status.CLIENT_ERROR_NOT_POSSIBLE, f"Cannot move job {self.id}: it is {why}.")

    def move_to(self, printer: "Printer") -> None:
        """Take the job out of its queue and give it to another. It must not be printing.

        The caller then fits the ticket to the new queue, and calls `rejoin_queue` before anything else runs.
        """
        self.check_can_move()
        self.announce("job-config-changed", f"is moving to {printer}")
        self.printer.jobs.remove(self)
        self.printer.update_state()
        self.printer, self.started_at, self.message = printer, None, ""
        self._unassign()
        self.declined_by.clear()
        for name in [name for name in self.details if name.endswith("-actual") or name == "job-resource-ids"]:
            del self.details[name]
        for document in self.unprinted():
            document.device_job = document.started_at = None
            document.is_being_sent = False
            if not document.copies_sent:
                document.counts = Counts(pages=document.counts.pages)
        self.reasons -= {HELD_ON_CREATE, SUSPENDED, HALTED}
        if printer.switches.holds_new_jobs:
            self.reasons.add(HELD_ON_CREATE)

    def rejoin_queue(self) -> None:
        """Join the queue that the job was moved to."""
        job_holds.update_delay_and_media_holds(self)
        self._enter_state(PENDING)
        self._announce_state()

    def warn_before_printing(self, message: str) -> None:
        """Warn about a job that has not started, so that it will complete with warnings."""
        self.warn(message)
        self.reasons.add("warnings-detected")

    # Printing

    def start(self) -> None:
        """Mark the job as printing, and record the values that it is printed with."""
        self.started_at = self.started_at or self.clock.now()
        self.details.update(self.printer.actual_values(self.ticket))
        self._transition("start", add={"job-printing"}, remove={SUSPENDED, HALTED})

    def assign(self, device: str) -> None:
        """Record that the output device with this UUID has the job."""
        if self.device != device and not self.is_finished:
            self.device = device
            self.details["output-device-assigned"] = self.printer.output_devices[device].name
            self.details["output-device-uuid-assigned"] = device
            self.announce("job-config-changed", f"goes to {self.details['output-device-assigned']}")

    def progress(self, message: str | None = None) -> None:
        """Announce that the counts have changed, with a new `job-state-message` if one is given."""
        self.message = self.message if message is None else message
        self.announce("job-progress", "has progressed")

    def report(self, *, add: Set[str] = _NOTHING, remove: Set[str] = _NOTHING) -> None:
        """Add and remove the state reasons that an output reports while printing. The state does not change."""
        kept = self.reasons - (remove - {STOPPING})
        reasons = kept | (add - HOLDS - {STOPPING})
        if reasons != self.reasons and self.state == PROCESSING:
            self.reasons = reasons
            self.announce("job-state-changed", f"is {self.state}")

    def warn(self, message: str) -> None:
        """Tell the user of something that the job will not do as asked."""
        message = clipped(message, 1023)
        messages = self.details.all("job-detailed-status-messages")
        if message not in messages:
            self.details["job-detailed-status-messages"] = [*messages[:99], message]
            self.printer.system.warned.emit(self, message)
        self.message = message
        self.report(add={"warnings-detected"})

    def suspend(self) -> None:
        """Suspend the job, so that the printer goes on to other jobs (RFC 3998 section 4.3.1)."""
        self._check_not_stopping("suspend")
        if self.printer.proxies:
            self._unassign()
        self._stop_documents()
        self._transition("suspend", add={SUSPENDED}, remove=self.reasons - _LASTING_REASONS)

    def halt(self) -> None:
        """Stop the job because its printer has stopped.

        It stays the current job, and will `start` again where it was.
        """
        self._check_not_stopping("halt")
        self._transition("halt", add={HALTED}, remove=self.reasons - _LASTING_REASONS)
        self._stop_documents()

    def resume(self) -> None:
        """Make a suspended or halted job pending again."""
        self._transition("resume", remove={SUSPENDED, HALTED})

    def stopped(self, message: str = "") -> None:
        """Record that printing ended early. Unless the job was being canceled, it goes back in the queue."""
        if self.is_being_canceled:
            self._finish("cancel", *(each for each in self.reasons if each.startswith("job-canceled")), message="")
        elif self.state == PROCESSING:
            self._stop_documents()
            self.message = message
            self._transition("requeue", remove=self.reasons - _LASTING_REASONS)

    def interrupted(self, message: str) -> None:
        """Apply the queue's `ErrorPolicy` to a job that was printing when the server stopped."""
        if any(document.device_job for document in self.unprinted()):
            return self.stopped("The device has the job.")
        if self.printer.error_policy == "abort-job" and not self.is_being_canceled:
            return self.abort(message)
        if self.printer.error_policy == "stop-printer" and not self.is_being_canceled:
            self.printer.pause()
        return self.stopped(message)

    def abandoned(self, message: str) -> None:
        """Requeue a job that its proxy no longer has, or abort it if some of it could have printed."""
        if any(document.started_at for document in self.documents):
            return self.abort(message)
        self._unassign()
        return self.stopped(message)

    # Ending

    def complete(self) -> None:
        """Finish the job as completed, with errors or warnings if any were detected."""
        outcome = next((each for each in ("errors", "warnings") if f"{each}-detected" in self.reasons), None)
        self._finish("complete", f"job-completed-with-{outcome}" if outcome else "job-completed-successfully")

    def abort(self, message: str, reason: str = "aborted-by-system") -> None:
        """Finish the job as aborted, with a message that says why."""
        self._finish("abort", "aborted-by-system", reason, message=message)

    def cancel(self, reason: str = "job-canceled-by-user") -> None:
        """Cancel the job. If it is printing, ask it to stop; it becomes canceled once it has."""
        self._check_not_stopping("cancel")
        if self.state == PROCESSING and not self.printer.proxies:
            self.reasons |= {STOPPING, reason}
            self.announce("job-state-changed", "is being canceled")
        else:
            self._finish("cancel", reason, message="")

    def restart(self, hold_until: str | datetime) -> None:
        """Print a finished job again (RFC 8011 section 4.3.7). A PIN holds it again."""
        self._check_allows("restart")
        self.check_has_documents()
        self.printer.check_accepts_job(self.user)
        self.started_at = self.finished_at = self.retained_until = None
        self.message = ""
        self.interruptions = 0
        self.own_counts = Counts()
        self.reasons = job_holds.initial_holds(self)
        self.details.pop("job-detailed-status-messages", None)
        self._unassign()
        for document in (each for each in self.documents if not each.is_withdrawn):
            document.state, document.reasons, document.counts = PENDING, set(), Counts()
            document.started_at = document.finished_at = document.device_job = None
            document.copies_sent = 0
        job_holds.hold_until(self, hold_until)
        self._transition("restart")

    def check_has_documents(self) -> None:
        """Raise `IPPError` unless all the job's documents are in the spool."""
        if not self.has_documents:
            raise IPPError(Status.CLIENT_ERROR_NOT_POSSIBLE, f"Job {self.id} does not have its documents.")

    def announce(self, event: str, text: str, document: Document | None = None) -> None:
        """Send an event about the job or one of its documents, and update the queue and the printer's state."""
        self._update_queue_and_timer()
        self._emit(event, text, document)
        self.printer.update_state()
        self.changed.emit()

    def _emit(self, event: str, text: str, document: Document | None) -> None:
        """Send an event about the job or one of its documents, and do nothing else."""
        subject = f"Document {document.number} of job {self.id}" if document else f"Job {self.id}"
        self.printer.system.announce(Event(event, f"{subject} {text}.", self.printer, self, document))

    @property
    def _transitions(self) -> dict[str, JobState]:
        """The actions that the job's state allows, each with the state that follows."""
        return TRANSITIONS[PENDING if self.is_pending else self.state]

    def _check_allows(self, action: str) -> None:
        """Raise `IPPError` unless the job's state allows an action."""
        if action not in self._transitions:
            raise IPPError(Status.CLIENT_ERROR_NOT_POSSIBLE, f"Cannot {action} job {self.id}: it is {self.state}.")

    def _check_not_stopping(self, action: str) -> None:
        """Raise `IPPError` if the job's state does not allow an action, or if it is being canceled."""
        self._check_allows(action)
        if self.is_being_canceled:
            raise IPPError(Status.CLIENT_ERROR_NOT_POSSIBLE, f"Job {self.id} is already being canceled.")

    def _check_incoming(self) -> None:
        """Raise `IPPError` unless the job still takes documents."""
        if self.uploads and self.state == CANCELED:
            raise IPPError(Status.SERVER_ERROR_JOB_CANCELED, f"Job {self.id} was canceled.")
        if not self.is_incoming:
            raise IPPError(Status.CLIENT_ERROR_NOT_POSSIBLE, f"Job {self.id} is {self.state} and takes no documents.")

    def _transition(self, action: str, *, add: Set[str] = _NOTHING, remove: Set[str] = _NOTHING) -> None:
        """Perform a transition of `TRANSITIONS`, change the reasons, and announce the new state."""
        self._check_allows(action)
        state = self._transitions[action]
        self.reasons = (self.reasons - remove) | add
        self._enter_state(state)
        self._announce_state()

    def _enter_state(self, state: JobState) -> None:
        """Set the state. A job that would be pending becomes held or fetchable where that applies."""
        self.state = HELD if state == PENDING and self.reasons & HOLDS else state
        self.reasons.discard(FETCHABLE)
        if self.state == PENDING and self.printer.proxies and not self.printer.switches.is_paused:
            self.state = STOPPED
            self.reasons.add(FETCHABLE)

    def _announce_state(self) -> None:
        event = FETCHABLE if self.is_fetchable else _EVENTS.get(self.state, "job-state-changed")
        self.announce(event, f"is {self.state}")

    def _unassign(self) -> None:
        """Take the job away from its output device."""
        self.device = None
        self.details.pop("output-device-assigned", None)
        self.details.pop("output-device-uuid-assigned", None)

    def _finish(self, action: str, *reasons: str, message: str | None = None) -> None:
        """Move the job and its unprinted documents to a final state, and add its counts to the printer's totals."""
        self._check_allows(action)
        for document in self.unprinted():
            document.move(self._transitions[action], *(_document_reason(reason) for reason in reasons))
        self.finished_at, self.held_until = self.clock.now(), None
        self.retained_until = job_holds.end_of_retention(self, self.finished_at)
        self.message = self.message if message is None else message
        self.printer.totals = Counts.total([self.printer.totals, self.counts])
        self._transition(action, add=set(reasons), remove=self.reasons - _LASTING_REASONS)

    def _stop_documents(self) -> None:
        for document in self.unprinted():
            document.stopped()

    def _update_queue_and_timer(self) -> None:
        """Update the job's place in its queue and its timer."""
        self.printer.jobs.place(self)
        job_holds.set_job_timer(self)


def _document_reason(job_reason: str) -> str:
    """Return the `document-state-reasons` keyword that corresponds to a job's reason."""
    return "canceled-at-device" if job_reason == "job-canceled-after-timeout" else job_reason.removeprefix("job-")
