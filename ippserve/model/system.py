"""The System object (PWG 5100.22): the printers, the resources, the identifiers and the stream of events."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from ippserve.ipp import Attributes, PrinterState
from ippserve.model.clock import Clock
from ippserve.model.document import apply_changes
from ippserve.model.events import Event, Signal
from ippserve.model.job import Job, Restriction
from ippserve.model.job_holds import set_job_timer
from ippserve.model.printer import Printer
from ippserve.model.resource import Resource
from ippserve.model.service import Access, Origin, Service
from ippserve.model.subscription import SubscriptionRegistry

GUESSED_PATHS = ("/ipp", "/ipp/printer", "/.printer")
"""Paths that other printers have, and that people therefore try. Here they lead to the default queue."""


@dataclass(frozen=True)
class Limits:
    """The server's limits on jobs, subscriptions and kept documents. A count of 0 means no limit."""

    max_jobs: int = 0
    max_subscriptions: int = 0
    retain_documents: float = 0
    """Seconds for which a finished job keeps its documents."""
    max_jobs_per_user: int = 0


class System(Service):
    """The server as a whole. It holds the printers, resources and subscriptions, gives out ids and sends events."""

    def __init__(
        self,
        stated: Attributes,
        limits: Limits,
        origin: Origin,
        *,
        security: dict[str, str] | None = None,
        access: Access | None = None,
        clock: Clock | None = None,
    ) -> None:
        self.clock: Clock = clock or Clock()
        super().__init__(self, "/ipp/system", access or Access())
        self.limits = limits
        self.origin = origin
        """The server's own address, for URIs that are not built for a client's request."""
        self.security: dict[str, str] = security or {"ipp": "none"}
        """The URI schemes that it answers, each with its `uri-security-supported`."""
        self.printers: dict[str, Printer] = {}
        """The printers by `Printer.key`."""
        self.missing_queues: dict[str, Printer] = {}
        """By `Printer.key`, the stand-ins for queues that have stored jobs and are not configured."""
        self.preferred_default: str | None = None
        """The key of the printer that the configuration makes the default."""
        self.spool_is_full = False
        """Whether documents cannot be stored, for lack of room or because the spool cannot be written."""
        self.spool_message = ""
        """What every printer's message says of a spool that cannot be written."""
        self.why_not_announced: str | None = None
        """Why phones cannot find the queues by DNS-SD and what to do about it, in sentences. None if they can."""
        self.resources: dict[int, Resource] = {}
        self.restrictions: list[Restriction] = []
        self.subscriptions = SubscriptionRegistry(self)
        self.events: Signal[Event] = Signal()
        self.warned: Signal[Job, str] = Signal()
        """Emitted with each new warning of a job."""
        self.last_ids: Counter[str] = Counter()
        """For each kind of object, the last identifier given. None is given twice, whatever the printer."""
        self.changed = Attributes()
        """What was set over IPP."""
        self._stated = stated
        self._printers_in: dict[PrinterState, set[Printer]] = {state: set() for state in PrinterState}
        self.clock.set_back.listen(self._correct_timers)
        self.update_attributes()

    def _correct_timers(self) -> None:
        """Keep leases and jobs' time limits at their length after the clock was set back."""
        self.subscriptions.correct_leases()
        for printer in self.printers.values():
            for job in printer.jobs.values():
                set_job_timer(job)

    def __str__(self) -> str:
        return "system"

    def __contains__(self, printer: Printer) -> bool:
        return self.printers.get(printer.key) is printer

    def update_attributes(self) -> None:
        """Work out `attributes` again from what is configured and what was set over IPP."""
        self.attributes = Attributes(self._stated)
        self.attributes.update(self.changed)
        self.uuid = self._stated.first("system-uuid", self.uuid)
        self._revise()

    def change(self, changes: Attributes) -> None:
        """Apply attributes that were set over IPP."""
        apply_changes(self.changed, changes)
        self._reconfigured()

    def restart(self) -> None:
        """Restart every printer, and announce that the system has restarted."""
        for printer in self.printers.values():
            printer.restart()
        self.announce(Event("system-restarted", "The system has restarted."))

    # Printers

    @property
    def default_printer(self) -> Printer | None:
        """The printer that was made the default over IPP, or else in the configuration, or else the first."""
        if "default" not in self.cache:
            chosen = self.printer_with_id(self.changed.first("system-default-printer-id", 0))
            first = min(self.printers.values(), key=lambda each: each.service_type != "print", default=None)
            self.cache["default"] = chosen or self.printers.get(self.preferred_default or "") or first
        default: Printer | None = self.cache["default"]
        return default

    @property
    def printers_by_id(self) -> Mapping[int, Printer]:
        """The printers by `printer-id`, in ascending order."""
        if "by id" not in self.cache:
            self.cache["by id"] = {each.id: each for each in sorted(self.printers.values(), key=lambda it: it.id)}
        printers: Mapping[int, Printer] = self.cache["by id"]
        return printers

    def printer_with_id(self, printer_id: int) -> Printer | None:
        """Return the printer that has this `printer-id`, or None."""
        return self.printers_by_id.get(printer_id)

    def printer_at(self, path: str) -> Printer | None:
        """Return the printer that the path of a URI leads to, or None."""
        # Windows adds `/.printer` to the address of a printer that it takes for a share.
        path = path.removesuffix("/.printer").lower() or path
        printer = self.printers.get(path)
        if printer:
            return printer
        if path == "/ipp/print" or path in GUESSED_PATHS:
            return self.default_printer
        if path == "/ipp/print3d":
            return next((each for each in self.printers.values() if each.service_type == "print3d"), None)
        folder, _, name = path.rpartition("/")
        if folder not in ("/ipp/print", "/printers"):
            return None
        unnamed = self.printers.get("/ipp/print")
        if unnamed and name in ("print", "_".join(unnamed.attributes["printer-name"].lower().split())):
            return self.printers.get(f"/ipp/print/{name}", unnamed)
        return self.printers.get(f"/ipp/print/{name}")

    def add_printer(self, printer: Printer, *, is_new: bool = False) -> None:
        """Add a printer and give it an id. With `is_new`, also announce that it was created."""
        printer.id = printer.id or self.new_id("printer")
        self.printers[printer.key] = printer
        self._number_resources(printer)
        self._revise()
        if is_new:
            self.announce(Event("printer-created", "The printer was created.", printer))
            self._reconfigured()
        missing = self.missing_queues.pop(printer.key, None)
        for job in list(missing.jobs.values()) if missing else ():
            job.printer = printer
            job.restore()
        printer.update_state()

    def redefine_printer(self, printer: Printer, definition: Printer) -> None:
        """Give a printer the settings of one that is not in the system. Its identity and its jobs stay."""
        for resource in printer.own_resources:
            del self.resources[resource.id]
        printer.replace_settings(definition)
        self._number_resources(printer)
        printer.reconfigured()

    def _number_resources(self, printer: Printer) -> None:
        """Give ids to the resources that a printer's configuration names, and add them to the system."""
        for resource in printer.own_resources:
            resource.id = self.new_id("resource")
            self.resources[resource.id] = resource

    def prefer_default(self, name: str | None) -> None:
        """Record which queue the configuration makes the default."""
        key = f"/ipp/print/{name}".lower() if name else None
        if key != self.preferred_default:
            self.preferred_default = key
            self._reconfigured()

    def delete_printer(self, printer: Printer) -> None:
        """Remove a printer with its own resources and its subscriptions. Its jobs must have ended."""
        del self.printers[printer.key]
        self._revise()
        for resource in printer.own_resources:
            del self.resources[resource.id]
        self.announce(Event("printer-deleted", "The printer was deleted.", printer))
        for subscription in list(self.subscriptions.of(printer)):
            self.subscriptions.cancel(subscription)
        self._reconfigured()
        self.update_state(printer)

    def update_state(self, printer: Printer) -> None:
        """Update the system's state after a change in one printer's.

        The system is stopped only when all printers are.
        """
        for state, printers in self._printers_in.items():
            if state == printer.state and printer in self:
                printers.add(printer)
            else:
                printers.discard(printer)
        order = PrinterState.PROCESSING, PrinterState.IDLE, PrinterState.STOPPED
        state = next((each for each in order if self._printers_in[each]), PrinterState.IDLE)
        if state != self.state:
            self.state, self.state_changed_at = state, self.clock.now()
            event = "system-stopped" if state == PrinterState.STOPPED else "system-state-changed"
            self.announce(Event(event, f"The system is {state}."))

    # Other objects

    def new_id(self, kind: str) -> int:
        """Return the next unused id for a kind of object."""
        self.last_ids[kind] += 1
        return self.last_ids[kind]

    def new_job(self, printer: Printer, user: str, ticket: Attributes, details: Attributes) -> Job:
        """Return a new job, which is not in the queue until it is submitted."""
        job_id = self.new_id("job")
        return Job(printer, job_id, user, ticket, details, self.clock.now(), position=job_id)

    def restriction_for(self, attributes: Attributes) -> Restriction | None:
        """Return the restriction that a job with these attributes is under."""
        for restriction in self.restrictions:
            if restriction.mark in attributes:
                return restriction
        return None

    def new_resource(self, resource_type: str, details: Attributes) -> Resource:
        """Create a pending resource and add it to the system."""
        resource = Resource(self, self.new_id("resource"), resource_type, details, self.clock.now())
        self.resources[resource.id] = resource
        return resource

    def announce(self, event: Event) -> None:
        """Send an event to the subscriptions that want it, and to the listeners of `events`."""
        self.subscriptions.deliver(event)
        self.events.emit(event)

    def _reconfigured(self) -> None:
        """Work out the attributes again, and announce that the configuration has changed."""
        self.update_attributes()
        self._count_config_change()
        self.announce(Event("system-config-changed", "The system's configuration has changed."))
