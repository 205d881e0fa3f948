"""The base class of outputs. An output is how a queue prints: by simulating, by a command, or to devices."""

from abc import ABC, abstractmethod
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from weakref import WeakKeyDictionary

from ippserve.ipp import Attribute, Attributes
from ippserve.model import Document, Job, Printer, Signal
from ippserve.model.output_devices import Setup
from ippserve.store import Store


class JobFailed(Exception):
    """The job is to be aborted. The text is for `job-state-message`, and `reason` for `job-state-reasons`."""

    def __init__(self, message: str, reason: str = "aborted-by-system") -> None:
        super().__init__(message)
        self.reason = reason


class Output(ABC):
    """Prints a queue's jobs. By default it prints one at a time, applies every option, and has no device to follow."""

    follows_devices = False

    def __init__(self) -> None:
        self.freed: Signal[()] = Signal()
        """Is emitted when `reserve` may now succeed, though no job has ended."""
        self.is_retiring = False
        """Whether another output waits to take this one's place, so that it must start no more jobs."""
        self.store: Store | None = None
        """Where a job's stage is saved, so that a start knows what a crash interrupted. The scheduler sets it."""
        self._job: Job | None = None

    def capabilities(self) -> Attributes:
        """Return the attributes in which the queue differs from its persona because of this output."""
        return Attributes()

    def unapplied(self, document: Document) -> list[Attribute]:
        """Return those options of a document and its job that cannot be applied to a document in its format."""
        return []

    def assumed(self) -> Attributes:
        """Return what a job may ask for though the queue does not advertise it, because nobody has ruled it out."""
        return Attributes()

    def setup(self) -> Setup:
        """Return the queue's driver, and what its owner still has to settle."""
        return Setup()

    async def follow(self, printer: Printer) -> None:  # noqa: B027 (only for an output that follows devices)
        """Keep the printer in step with its devices, until cancelled."""

    def retire(self, is_retiring: bool) -> None:
        """Stop starting jobs because another output is to replace this one, or start them again."""
        self.is_retiring = is_retiring

    @property
    def is_full(self) -> bool:
        """Whether the output has no room for another job."""
        return self._job is not None

    def reserve(self, job: Job) -> bool:
        """Set aside what a job needs to start now, and return whether that was free."""
        self._job = self._job or job
        return self._job is job

    def release(self, job: Job) -> None:
        """Free what `reserve` set aside for a job."""
        self._job = None

    def begin_waiting(self, job: Job) -> None:
        """Record that the job only waits, so that a crash from now on is not counted against it."""
        if self.store and not job.is_waiting:
            job.is_waiting = True
            self.store.save_soon(job)

    async def begin_work(self, job: Job) -> None:
        """Return once it is durable that the job no longer waits."""
        if job.is_waiting:
            job.is_waiting = False
            await self._save(job)

    async def begin_sending(self, document: Document) -> None:
        """Return once it is durable that the document may be printing. Warn if an earlier attempt was cut short."""
        if document.is_being_sent:
            document.warn_of_repeat()
        document.is_being_sent, document.job.is_waiting = True, False
        try:
            await self._save(document.job)
        except BaseException:
            document.is_being_sent = False
            raise

    @asynccontextmanager
    async def sending(self, document: Document) -> AsyncIterator[None]:
        """Mark a block that gives a document to a command. A command that fails has not been interrupted."""
        await self.begin_sending(document)
        try:
            yield
        except JobFailed:
            document.is_being_sent = False
            raise

    async def _save(self, job: Job) -> None:
        if self.store:
            self.store.save_soon(job)
            await self.store.flush_patiently()

    @abstractmethod
    async def print(self, job: Job) -> None:
        """Print the documents that are still to be printed, starting and completing each.

        Cancelling the call stops the printing and leaves nothing running. It may then be called again.
        """


class Diversions:
    """A feature's second outputs, for the jobs that have one particular attribute. The fax off-ramps are these.

    Such a job never reaches its queue's own output, or a proxy, and no other job reaches the feature's code. A second
    output works beside the first, so neither waits for the other. A reload replaces it at once, even in mid-job.
    """

    def __init__(self) -> None:
        self.attribute: str | None = None
        """The name of the attribute that diverts a job."""
        self.outputs: WeakKeyDictionary[Printer, Output] = WeakKeyDictionary()
        """The second output of each queue that is configured with one."""
        self.fallback: Output | None = None
        """The output for a diverted job on any other queue, such as a job that was stored before a reload."""

    def output_for(self, job: Job) -> Output | None:
        """Return the output that a job is diverted to, or None if it is for its queue's own."""
        if self.attribute is None or self.attribute not in job.details:
            return None
        return self.outputs.get(job.printer, self.fallback)
