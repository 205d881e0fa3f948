"""Events and signals, by which the rest of the server learns that something in the model has changed."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVarTuple

from ippserve.ipp import Attributes

if TYPE_CHECKING:
    from ippserve.model.document import Document
    from ippserve.model.job import Job, Restriction
    from ippserve.model.printer import Printer
    from ippserve.model.resource import Resource

Arguments = TypeVarTuple("Arguments")

# A subscription to the event on the right also gets the one on the left (RFC 3995 section 5.3.3.4).
PARENT_EVENTS = {
    "document-completed": "document-state-changed",
    "document-created": "document-state-changed",
    "job-completed": "job-state-changed",
    "job-created": "job-state-changed",
    "job-fetchable": "job-state-changed",
    "job-stopped": "job-state-changed",
    "printer-media-changed": "printer-config-changed",
    "printer-restarted": "printer-state-changed",
    "printer-shutdown": "printer-state-changed",
    "printer-stopped": "printer-state-changed",
    "resource-canceled": "resource-state-changed",
    "resource-created": "resource-state-changed",
    "resource-installed": "resource-state-changed",
    "system-restarted": "system-state-changed",
    "system-stopped": "system-state-changed",
}
# CUPS has names of its own for these events, and its clients subscribe by them.
CUPS_EVENTS = {
    "printer-config-changed": "printer-modified",
    "printer-created": "printer-added",
    "system-restarted": "server-restarted",
}
_OF_LISTINGS = frozenset({"printer-created", "printer-deleted", "printer-config-changed"})


class Event(NamedTuple):
    """Something that has happened, with the objects that it happened to."""

    name: str
    """A keyword of `notify-events`."""
    text: str
    printer: "Printer | None" = None
    job: "Job | None" = None
    document: "Document | None" = None
    resource: "Resource | None" = None

    @property
    def outdates_listing(self) -> bool:
        """Whether what a directory says of the event's printer may no longer hold."""
        return not _OF_LISTINGS.isdisjoint((self.name, PARENT_EVENTS.get(self.name)))


class Snapshot(NamedTuple):
    """The attributes that describe an event at the time that it happened.

    Every subscription that got the event shares them.
    """

    attributes: Attributes
    path: str
    """The path of the printer, or of the system, that the event happened to."""
    owner: str | None
    """The owner of the job that the event happened to."""
    restriction: "Restriction | None" = None


class Signal(Generic[*Arguments]):
    """A list of listeners, which `emit` calls at once and in the order in which they were added."""

    __slots__ = ("_listeners",)

    def __init__(self) -> None:
        self._listeners: dict[Callable[[*Arguments], object], None] = {}

    def listen(self, listener: Callable[[*Arguments], object]) -> None:
        """Add a listener."""
        self._listeners[listener] = None

    @contextmanager
    def listening(self, listener: Callable[[*Arguments], object]) -> Iterator[None]:
        """Add a listener for the length of a `with` block."""
        self.listen(listener)
        try:
            yield
        finally:
            self._listeners.pop(listener, None)

    def emit(self, *arguments: *Arguments) -> None:
        """Call every listener with these arguments."""
        for listener in [*self._listeners]:
            listener(*arguments)
