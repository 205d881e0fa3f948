"""The Job object and its life cycle (RFC 8011 section 5.3.7)."""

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

_EVENTS = {CANCELED: "job-completed", ABORTED: "job-completed", COMPLETED: "job-completed", STOPPED: "job-stopped"}
_LASTING_REASONS = frozenset({"warnings-detected", "errors-detected"})
_NOTHING: frozenset[str] = frozenset()


class Pin(NamedTuple):
    value: bytes
    """As the client sent it: the PIN itself, or its hash."""
    encryption: str = "none"

    def matches(self, given: "Pin") -> bool:
        """Whoever releases a job knows the PIN, and need not know how the job's sender hashed it."""
        mine = _hashed(self.value, given.encryption) if self.encryption == "none" else self.value
        theirs = _hashed(given.value, self.encryption) if given.encryption == "none" else given.value
        return hmac.compare_digest(mine, theirs)


def _hashed(value: bytes, encryption: str) -> bytes:
    name = {"sha": "sha1"}.get(encryption, encryption.replace("sha2-", "sha").replace("-", "_"))
    if name not in hashlib.algorithms_available or name.startswith("shake"):
        return value
    return hashlib.new(name, value).digest()


class Restriction(NamedTuple):
    """A job is under a restriction because of an attribute that it has, so it stays so whatever becomes of its queue."""

    mark: str
    """That attribute."""
    details: tuple[str, ...]
    """It and those that come with it, which a copy of the job has too."""
    public: frozenset[str]
    """All that anyone but an administrator may read of the job."""
    aliases: Mapping[str, str]
    """Further names that the job answers to, each for one of its Status attributes."""
    parties: Callable[[Attributes], dict[str, str]]
    """Whom a job with these attributes is from and for, as captions and words for a person to read."""


@dataclass(eq=False)
class Job:
    printer: "Printer"
    id: int
    user: str
    ticket: Attributes
    """The Job Template attributes that were asked for and are supported."""
    details: Attributes
    """Description and Status attributes that are only kept and reported, such as `job-name`."""
    created_at: float
    position: float
    """Its place among the jobs of its priority."""
    pin: Pin | None = None
    uuid: str = field(default_factory=new_uuid)
    state: JobState = PENDING
    reasons: set[str] = field(default_factory=set)
    message: str = ""
    documents: list[Document] = field(default_factory=list)
    own_counts: Counts = field(default_factory=Counts)
    """What belongs to no document, such as job sheets."""
    started_at: float | None = None
    finished_at: float | None = None
    held_until: float | None = None
    retained_until: float | None = None
    """When the documents of a finished job go."""
    device: str | None = None
    """The UUID of the output device that has the job, or some of it."""

    declined_by: set[str] = field(default_factory=set, init=False)
    changed: Signal[()] = field(default_factory=Signal, init=False)  # type: ignore[assignment]
    uploads: int = field(default=0, init=False)
    """How many documents are on their way."""
    has_output: bool = field(default=False, init=False)
    """Whether an output is printing the job, or is still stopping."""

    def __str__(self) -> str:
        return f"{self.printer} job {self.id}"

    @property
    def path(self) -> str:
        return f"{self.printer.path}/{self.id}"

    @property
    def clock(self) -> Clock:
        return self.printer.system.clock

    @property
    def restriction(self) -> Restriction | None:
        return self.printer.system.seal_on(self.details)

    @property
    def counts(self) -> Counts:
        return Counts.total([self.own_counts, *(document.counts for document in self.documents)])

    @property
    def is_finished(self) -> bool:
        return self.state >= CANCELED

    @property
    def is_pending(self) -> bool:
        return self.state == PENDING or self.is_fetchable

    @property
    def is_fetchable(self) -> bool:
        return FETCHABLE in self.reasons

    @property
    def is_halted(self) -> bool:
        return self.state == STOPPED and HALTED in self.reasons

    def is_fetchable_by(self, device: str) -> bool:
        return self.is_fetchable and self.bound_to in (None, device) and device not in self.declined_by

    @property
    def bound_to(self) -> str | None:
        """The UUID of the one device that may print it: the one that has begun to, or the one that was chosen."""
        name: str | None = self.ticket.first("output-device")
        chosen = self.printer.device_named(name)
        # No device has a name for its UUID, so a job whose device has left waits for it.
        return self.device or (chosen.uuid if chosen else name)

    @property
    def is_incoming(self) -> bool:
        return INCOMING in self.reasons

    @property
    def has_documents(self) -> bool:
        """Whether they are all there: the last has come, and they have not been cleared away."""
        is_retained = not self.is_finished or (self.retained_until or 0) > self.clock.now()
        return bool(self.documents) and is_retained and not self.is_incoming

    @property
    def is_being_canceled(self) -> bool:
        return STOPPING in self.reasons

    @property
    def should_stop(self) -> bool:
        """Whether whatever is printing this job is to give up."""
        return self.state != PROCESSING or self.is_being_canceled

    @property
    def rank(self) -> tuple[int, float]:
        """Jobs print in the order of their ranks."""
        return -(self.option("job-priority") or 50), self.position

    def option(self, name: str) -> Any:
        """A Job Template attribute: as it was asked for, or the printer's default, or None."""
        return self.ticket.get(name) or self.printer.attributes.get(f"{name}-default") or None

    def unprinted(self) -> Iterator[Document]:
        """The documents still to be printed. One that is canceled meanwhile is left out."""
        return (document for document in self.documents if not document.is_finished)

    # Arriving

    def submit(self, *, incoming: bool) -> None:
        """Join the queue. An incoming job waits there for its documents."""
        self.reasons |= job_holds.at_birth(self)
        if incoming:
            self.reasons.add(INCOMING)
        job_holds.apply_ticket(self)
        self._enter(PENDING)
        self.announce("job-created", "created")
        for document in self.documents:
            self._emit("document-created", "created", document)
        if self.is_fetchable:
            self.announce(FETCHABLE, "can be fetched")

    def restore(self) -> None:
        """Join the queue again after a restart. A document that was printing starts over."""
        if self.state == PROCESSING and not (self.printer.proxies and self.device):
            for document in self.unprinted():
                document.counts = Counts()
            self.interrupted("The job was interrupted by a restart of the server.")
        elif self.is_halted:
            self.resume()
        else:
            self._settle()
            self.reconsider()

    @contextmanager
    def receiving(self) -> Iterator[None]:
        """Keep an incoming job from timing out while a document is on its way."""
        self._check_incoming()
        self.uploads += 1
        job_holds.set_job_timer(self)
        try:
            yield
        finally:
            self.uploads -= 1
            job_holds.set_job_timer(self)

    def add_document(self, document: Document) -> None:
        self._check_incoming()
        self.documents.append(document)
        self.announce("document-created", "created", document)

    def close(self) -> None:
        """No more documents will come (PWG 5100.7 section 5.3)."""
        self._check_incoming()
        if self.documents:
            job_holds.note_waits(self)
            self._move("release", remove={INCOMING})
        else:
            self.abort("The job was closed with no document.")

    # Waiting

    def hold(self, until: str | datetime) -> None:
        """Hold the job until a time, or a period of `job-hold-until`."""
        self._check("hold")
        job_holds.hold_until(self, until)
        self._move("hold")

    def release(self, *others: str) -> None:
        """End the hold of `job-hold-until`, and these others. A job that is not held stays as it is (4.3.6)."""
        if self.state == HELD or self.is_finished:
            self._check("release")
            job_holds.forget_hold_until(self)
            self._move("release", remove=set(others))

    def lift(self, hold: str) -> None:
        """End one of `HOLDS`, if the job has it."""
        if hold in self.reasons:
            self._move("release", remove={hold})

    def reconsider(self) -> None:
        """After a change in the printer: wait for media or stop waiting, and be fetchable or not."""
        if self.is_pending or self.state == HELD:
            before = set(self.reasons)
            job_holds.note_waits(self)
            self._enter(PENDING)
            if self.reasons != before:
                self._announce_state()

    def change(self, ticket: Attributes, details: Attributes) -> None:
        """RFC 3380 section 4.2. The descriptions can change until the job has finished, the ticket until it starts."""
        if ticket or self.is_finished:
            self._check("change")
        apply_changes(self.details, details)
        if ticket:
            before, holds_anew = set(self.reasons), any(name in ticket for name in job_holds.HOLD_UNTIL)
            if holds_anew:
                job_holds.forget_hold_until(self)
            apply_changes(self.ticket, ticket)
            if holds_anew:
                job_holds.apply_ticket(self)
            job_holds.note_waits(self)
            if self.reasons != before or self.is_fetchable:
                self.declined_by.clear()
                self._move("change")
        self.announce("job-config-changed", "has changed")

    def reorder(self, priority: int, position: float) -> None:
        self._check("reorder")
        self.ticket["job-priority"], self.position = priority, position
        self.announce("job-config-changed", "has moved in the queue")

    # Moving to another queue

    def check_can_move(self) -> None:
        if self.is_finished or self.is_being_canceled or self.is_incoming:
            why = "still arriving" if self.is_incoming else "being canceled" if self.is_being_canceled else self.state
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
            document.receipt = document.started_at = None
            if not document.copies_sent:
                document.counts = Counts(pages=document.counts.pages)
        self.reasons -= {HELD_ON_CREATE, SUSPENDED, HALTED}
        if printer.switches.holds_new_jobs:
            self.reasons.add(HELD_ON_CREATE)

    def rejoin_queue(self) -> None:
        """Join the queue that the job was moved to."""
        job_holds.note_waits(self)
        self._enter(PENDING)
        self._announce_state()

    def warn_before_printing(self, message: str) -> None:
        """Warn about a job that has not started, so that it will complete with warnings."""
        self.warn(message)
        self.reasons.add("warnings-detected")

    # Printing

    def start(self) -> None:
        self.started_at = self.started_at or self.clock.now()
        self.details.update(self.printer.actual_values(self.ticket))
        self._move("start", add={"job-printing"}, remove={SUSPENDED, HALTED})

    def assign(self, device: str) -> None:
        if self.device != device and not self.is_finished:
            self.device = device
            self.details["output-device-assigned"] = self.printer.output_devices[device].name
            self.details["output-device-uuid-assigned"] = device
            self.announce("job-config-changed", f"goes to {self.details['output-device-assigned']}")

    def progress(self, message: str | None = None) -> None:
        """Say that the counts have changed, or give a new `job-state-message`."""
        self.message = self.message if message is None else message
        self.announce("job-progress", "has progressed")

    def report(self, *, add: Set[str] = _NOTHING, remove: Set[str] = _NOTHING) -> None:
        """Change the reasons that whatever prints the job may give, which leave its state alone."""
        reasons = self.reasons - (remove - {STOPPING}) | add - HOLDS - {STOPPING}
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
        """RFC 3998 section 4.3.1. The printer goes on to other jobs."""
        self._check_not_stopping("suspend")
        if self.printer.proxies:
            self._unassign()
        self._stop_documents()
        self._move("suspend", add={SUSPENDED}, remove=self.reasons - _LASTING_REASONS)

    def halt(self) -> None:
        """The printer has stopped. The job stays in hand, and will `start` again from where it is."""
        self._check_not_stopping("halt")
        self._move("halt", add={HALTED}, remove=self.reasons - _LASTING_REASONS)
        self._stop_documents()

    def resume(self) -> None:
        self._move("resume", remove={SUSPENDED, HALTED})

    def stopped(self, message: str = "") -> None:
        """Printing has ended short of completion. Unless it was being canceled, the job goes back in the queue."""
        if self.is_being_canceled:
            self._finish("cancel", *(each for each in self.reasons if each.startswith("job-canceled")), message="")
        elif self.state == PROCESSING:
            self._stop_documents()
            self.message = message
            self._move("requeue", remove=self.reasons - _LASTING_REASONS)

    def interrupted(self, message: str) -> None:
        """The server has stopped in the middle of it. What follows is for `ErrorPolicy` to say."""
        if any(document.receipt for document in self.unprinted()):
            return self.stopped("The device has the job.")
        if self.printer.error_policy == "abort-job" and not self.is_being_canceled:
            return self.abort(message)
        if self.printer.error_policy == "stop-printer" and not self.is_being_canceled:
            self.printer.pause()
        return self.stopped(message)

    def abandoned(self, message: str) -> None:
        """Its proxy no longer has it. Another may, unless some of it could have printed."""
        if any(document.started_at for document in self.documents):
            return self.abort(message)
        self._unassign()
        return self.stopped(message)

    # Ending

    def complete(self) -> None:
        outcome = next((each for each in ("errors", "warnings") if f"{each}-detected" in self.reasons), None)
        self._finish("complete", f"job-completed-with-{outcome}" if outcome else "job-completed-successfully")

    def abort(self, message: str, reason: str = "aborted-by-system") -> None:
        self._finish("abort", "aborted-by-system", reason, message=message)

    def cancel(self, reason: str = "job-canceled-by-user") -> None:
        """A job that is printing is only told to stop. It is canceled once it has `stopped`."""
        self._check_not_stopping("cancel")
        if self.state == PROCESSING and not self.printer.proxies:
            self.reasons |= {STOPPING, reason}
            self.announce("job-state-changed", "is being canceled")
        else:
            self._finish("cancel", reason, message="")

    def restart(self, hold_until: str | datetime) -> None:
        """Print a finished job again (RFC 8011 section 4.3.7). A PIN holds it again."""
        self._check("restart")
        self.check_has_documents()
        self.printer.check_accepts_job()
        self.started_at = self.finished_at = self.retained_until = None
        self.message, self.own_counts, self.reasons = "", Counts(), job_holds.at_birth(self)
        self.details.pop("job-detailed-status-messages", None)
        self._unassign()
        for document in (each for each in self.documents if not each.is_withdrawn):
            document.state, document.reasons, document.counts = PENDING, set(), Counts()
            document.started_at = document.finished_at = document.receipt = None
            document.copies_sent = 0
        job_holds.hold_until(self, hold_until)
        self._move("restart")

    def check_has_documents(self) -> None:
        if not self.has_documents:
            raise IPPError(Status.CLIENT_ERROR_NOT_POSSIBLE, f"Job {self.id} does not have its documents.")

    def announce(self, event: str, text: str, document: Document | None = None) -> None:
        self._settle()
        self._emit(event, text, document)
        self.printer.update_state()
        self.changed.emit()

    def _emit(self, event: str, text: str, document: Document | None) -> None:
        subject = f"Document {document.number} of job {self.id}" if document else f"Job {self.id}"
        self.printer.system.announce(Event(event, f"{subject} {text}.", self.printer, self, document))

    @property
    def _transitions(self) -> dict[str, JobState]:
        return TRANSITIONS[PENDING if self.is_pending else self.state]

    def _check(self, action: str) -> None:
        if action not in self._transitions:
            raise IPPError(Status.CLIENT_ERROR_NOT_POSSIBLE, f"Cannot {action} job {self.id}: it is {self.state}.")

    def _check_not_stopping(self, action: str) -> None:
        self._check(action)
        if self.is_being_canceled:
            raise IPPError(Status.CLIENT_ERROR_NOT_POSSIBLE, f"Job {self.id} is already being canceled.")

    def _check_incoming(self) -> None:
        if self.uploads and self.state == CANCELED:
            raise IPPError(Status.SERVER_ERROR_JOB_CANCELED, f"Job {self.id} was canceled.")
        if not self.is_incoming:
            raise IPPError(Status.CLIENT_ERROR_NOT_POSSIBLE, f"Job {self.id} is {self.state} and takes no documents.")

    def _move(self, action: str, *, add: Set[str] = _NOTHING, remove: Set[str] = _NOTHING) -> None:
        self._check(action)
        state, self.reasons = self._transitions[action], self.reasons - remove | add
        self._enter(state)
        self._announce_state()

    def _enter(self, state: JobState) -> None:
        self.state = HELD if state == PENDING and self.reasons & HOLDS else state
        self.reasons.discard(FETCHABLE)
        if self.state == PENDING and self.printer.proxies and not self.printer.switches.is_paused:
            self.state = STOPPED
            self.reasons.add(FETCHABLE)

    def _announce_state(self) -> None:
        self.announce(
            FETCHABLE if self.is_fetchable else _EVENTS.get(self.state, "job-state-changed"), f"is {self.state}"
        )

    def _unassign(self) -> None:
        self.device = None
        self.details.pop("output-device-assigned", None)
        self.details.pop("output-device-uuid-assigned", None)

    def _finish(self, action: str, *reasons: str, message: str | None = None) -> None:
        self._check(action)
        for document in self.unprinted():
            document.move(self._transitions[action], *(_for_document(reason) for reason in reasons))
        self.finished_at, self.held_until = self.clock.now(), None
        self.retained_until = job_holds.end_of_retention(self, self.finished_at)
        self.message = self.message if message is None else message
        self.printer.totals = Counts.total([self.printer.totals, self.counts])
        self._move(action, add=set(reasons), remove=self.reasons - _LASTING_REASONS)

    def _stop_documents(self) -> None:
        for document in self.unprinted():
            document.stopped()

    def _settle(self) -> None:
        self.printer.jobs.place(self)
        job_holds.set_job_timer(self)


def _for_document(job_reason: str) -> str:
    return "canceled-at-device" if job_reason == "job-canceled-after-timeout" else job_reason.removeprefix("job-")
