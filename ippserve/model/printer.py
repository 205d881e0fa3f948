"""The Printer object: its state (RFC 8011 section 5.4.11) and what an operator can do to it (RFC 3998)."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from ippserve.ipp import Attribute, Attributes, IPPError, PrinterState, Status, Tag, registry
from ippserve.ipp.values import clipped
from ippserve.model import media
from ippserve.model.capabilities import Layers
from ippserve.model.document import Counts, Document
from ippserve.model.events import Event
from ippserve.model.hardware import LEVELS, PAPER, Hardware, is_error, stops_printing
from ippserve.model.job import Job
from ippserve.model.job_holds import HELD_ON_CREATE
from ippserve.model.job_queue import JobQueue
from ippserve.model.output_devices import MEASURED, SUPPLIES, OutputDevice, Proxies, Setup, common_attributes
from ippserve.model.resource import Resource
from ippserve.model.service import Access, Service

if TYPE_CHECKING:
    from ippserve.model.system import System

# printer-state, by whether the printer is paused and whether it has a current job, unless its hardware stops it.
STATES = {
    (False, False): PrinterState.IDLE,
    (False, True): PrinterState.PROCESSING,
    (True, True): PrinterState.PROCESSING,
    (True, False): PrinterState.STOPPED,
}
_OWN_REASONS = frozenset({"none", "paused", "moving-to-paused", "hold-new-jobs", "deactivated", "shutdown"})
_SEVERITIES = ("-error", "-warning", "-report")
_STATUS = frozenset({"printer-state", "printer-state-reasons", "printer-state-message", "printer-up-time"})
_READY_MEDIA = frozenset({"media-ready", "media-col-ready"})
_AFFECTING_JOBS = (*_READY_MEDIA, "media-default", "job-priority-default", "job-delay-output-until-default")


def without_severity(reason: str) -> str:
    """Return a state reason without its suffix `-error`, `-warning` or `-report`."""
    return reason.rpartition("-")[0] if reason.endswith(_SEVERITIES) else reason


@dataclass(frozen=True)
class Switches:
    """The settings of a printer that an operator turns on and off, such as whether it is paused."""

    is_accepting: bool = True
    is_paused: bool = False
    holds_new_jobs: bool = False
    is_deactivated: bool = False
    is_shut_down: bool = False


class Printer(Service):
    """A print queue: its attributes, its state, its jobs and its output devices."""

    def __init__(
        self,
        system: "System",
        name: str,
        layers: Layers,
        *,
        service_type: str = "print",
        access: Access | None = None,
        switches: Switches | None = None,
        simulates: bool = True,
    ) -> None:
        super().__init__(system, f"/ipp/{service_type}/{name}".removesuffix("/"), access or Access())
        self.name: str = name
        self.service_type: str = service_type
        self.id: int = 0
        """The `printer-id`, which is given when the printer joins the system, unless it has one from an earlier run."""
        self.layers: Layers = layers
        self.simulates: bool = simulates
        """Whether there is neither a command nor a device behind it."""
        self.creation_attributes: Attributes | None = None
        """For a printer that was made over IPP, the attributes that it was made from."""
        self.error_policy: str = "retry-job"
        self.device_uris: tuple[str, ...] = ()
        self.output_format: str | None = None
        """The format that `OutputFormat` names."""
        self.proxies: Proxies | None = None
        self.output_devices: dict[str, OutputDevice] = {}
        """The output devices by UUID."""
        self.unapplied: Callable[[Document], list[Attribute]] = lambda document: []
        """Returns the options of a document that the printer supports, but not for the document's format."""
        self.assumed: Callable[[], Attributes] = Attributes
        """Returns what a job may ask for though it is not advertised, because nobody has ruled it out."""
        self.setup: Callable[[], Setup] = Setup
        """Returns the queue's driver, and what its owner still has to settle."""
        self.identify_request: Attributes | None = None
        """What Identify-Printer has asked, until a proxy takes it."""
        self.own_resources: list[Resource] = []
        self.resource_ids: list[int] = []

        self.initial_switches: Switches = switches or Switches()
        self.switches: Switches = self.initial_switches
        self.explanations: dict[str, str] = {}
        """Why an operator has stopped the printer (under `is_paused`) or made it refuse jobs (`is_accepting`)."""
        self.conditions: frozenset[str] = frozenset()
        """The state reasons that the device or the command has reported."""
        self.hardware: Hardware = Hardware()
        self.hardware_reasons: dict[str, str] = {}
        """The state reasons of a simulated printer's hardware, each with its message."""
        self.overridden: Attributes = Attributes()
        """What rules have set or removed, which is reported in place of the printer's own values."""
        self._up_times: dict[Hashable, tuple[float, int]] = {}
        """The moments at which the up-time was set, each with its value. It counts on from the last."""
        self._message: str = ""
        self.operator_spoke_at: float = system.clock.started
        self.reasons: tuple[str, ...] = ("none",)
        self.totals: Counts = Counts()
        self.jobs: JobQueue = JobQueue()
        self._announced: tuple[object, ...] = ()
        self._job_inputs: tuple[object, ...] = ()
        self._job_inputs_changed = False
        self.update_attributes()

    def __str__(self) -> str:
        return (self.name or "print") + ".3d" * (self.service_type == "print3d")

    @property
    def key(self) -> str:
        """A string that identifies the printer, now and after a restart."""
        return self.path.lower()

    @property
    def message(self) -> str:
        """The printer's `printer-state-message`."""
        sentences = *self.explanations.values(), *self.hardware_reasons.values()
        return " ".join(sentences) or self.system.spool_message or self._message

    @property
    def reported_message(self) -> str:
        """The message that the device or the command last gave to `report`."""
        return self._message

    @property
    def driver(self) -> str | None:
        """The name of the driver that writes the printer's language, or None if the queue has none."""
        return self.setup().driver

    @property
    def setup_warnings(self) -> tuple[str, ...]:
        """What the queue's owner still has to settle, in words."""
        return self.setup().warnings

    @property
    def is_out_of_order(self) -> bool:
        """Whether a fault of the simulated hardware stops printing."""
        hardware = self.hardware
        if hardware.is_off or (self.overridden and self.overridden.first("printer-state") == PrinterState.STOPPED):
            return True
        return any(map(stops_printing, self.hardware_reasons)) or any(map(is_error, hardware.reported))

    def up_time(self, moment: float | None = None) -> int:
        """Return `printer-up-time` as it is, or as it was at a past moment. Before the printer started, that is 0."""
        if not self._up_times:
            return self.system.clock.up_time(moment)
        return self.up_time_at(self.system.clock.now() if moment is None else moment)

    def up_time_at(self, moment: float) -> int:
        """Return what `up_time` was or will be at a moment."""
        clock = self.system.clock
        if not self._up_times:
            return clock.up_time_at(moment)
        set_at, value = next(reversed(self._up_times.values()))
        seconds = int((clock.corrected(moment) - clock.corrected(set_at)) // 1)
        return max(0, min(value + seconds, registry.MAX_INTEGER))

    @property
    def switched(self) -> dict[str, bool]:
        """The switches that an operator has changed from their initial values."""
        initial = vars(self.initial_switches)
        return {name: value for name, value in vars(self.switches).items() if value != initial[name]}

    # Attributes

    def update_attributes(self) -> None:
        """Work out `attributes` again, after a change in `layers`."""
        devices = self.output_devices.values()
        self.layers.reported = common_attributes(devices, self.proxies)
        self.layers.assumed = self.assumed()
        self.attributes, self.nonconforming = self.layers.combine()
        self.overridden = self.layers.overridden
        if self.simulates:
            before = {name: self.attributes.attribute(name) for name in PAPER | LEVELS}
            changed = self.layers.changed
            if self.overridden:
                changed = Attributes(changed)
                changed.put(*(each for each in self.overridden.attributes() if each.tag != Tag.DELETE_ATTRIBUTE))
            self.hardware_reasons = self.hardware.apply(self.attributes, changed)
            for name in (name for name, it in before.items() if self.attributes.attribute(name) is not it):
                self.nonconforming.pop(name, None)
        if self.proxies:
            features = {*self.attributes.all("ipp-features-supported"), "infrastructure-printer"}
            self.attributes["ipp-features-supported"] = sorted(features)
        if devices:
            self.attributes["output-device-supported"] = [device.name for device in devices]
            self.attributes["output-device-uuid-supported"] = list(self.output_devices)
            for name in "job-creation-attributes-supported", "job-settable-attributes-supported":
                self.attributes[name] = sorted({*self.attributes.all(name), "output-device"})
        self._check_job_inputs()
        self._revise()

    @property
    def accepted_attributes(self) -> Attributes:
        """The attributes that jobs are checked and converted by: `attributes`, and what is assumed of a printer."""
        if "accepted" not in self.cache:
            accepted = self.attributes
            if self.layers.assumed and not self.layers.verbatim:
                accepted = Attributes(accepted)
                accepted.update(self.layers.combine(with_assumed=True)[0])
                for name in "job-creation-attributes-supported", "job-settable-attributes-supported":
                    accepted[name] = sorted({*accepted.all(name), *self.attributes.all(name)})
            self.cache["accepted"] = accepted
        result: Attributes = self.cache["accepted"]
        return result

    def _check_job_inputs(self) -> None:
        """Record whether anything that waiting jobs depend on has changed.

        That is all that `Job.rank` and `Job.reconsider` read of a printer, apart from its switches.
        """
        attributes = map(self.attributes.attribute, _AFFECTING_JOBS)
        paper = set(self.hardware.empty_trays), self.hardware.loads_any_media
        inputs = self._knows_its_media, paper, self.proxies, *attributes
        self._job_inputs_changed |= inputs != self._job_inputs
        self._job_inputs = inputs

    def change(self, changes: Attributes) -> None:
        """Apply attributes that were set over IPP (RFC 3380 section 4.1)."""
        self.layers = self.layers.with_changes(changes)
        self.hardware.apply_refills(changes)
        if "printer-message-from-operator" in changes:
            self.operator_spoke_at = self.system.clock.now()
        self.reconfigured("printer-config-changed" if PAPER.isdisjoint(changes) else "printer-media-changed")

    def override(self, rule: Hashable, changes: Attributes) -> None:
        """Set any attributes, live ones too, until `end_override`. `delete-attribute` removes one."""
        self.layers.overrides.pop(rule, None)
        self.layers.overrides[rule] = changes
        self.hardware.apply_refills(Attributes(it for it in changes.attributes() if it.tag != Tag.DELETE_ATTRIBUTE))
        up_time = changes.first("printer-up-time")
        if isinstance(up_time, int) and up_time >= 0:
            self._up_times.pop(rule, None)
            self._up_times[rule] = self.system.clock.now(), up_time
        self._overrides_changed(changes)

    def end_override(self, rule: Hashable) -> None:
        """Take back what `override` has set under a key."""
        self._up_times.pop(rule, None)
        if rule in self.layers.overrides:
            self._overrides_changed(self.layers.overrides.pop(rule))

    def forget_override(self, rule: Hashable) -> None:
        """Drop an override that later ones cover wholly, which changes no attribute."""
        self._up_times.pop(rule, None)
        self.layers.overrides.pop(rule, None)

    def _overrides_changed(self, changes: Attributes) -> None:
        """Work out the attributes and the state again, and send the event that suits these attributes."""
        if changes.keys() <= _STATUS:
            self.hardware_changed()
        else:
            self.reconfigured("printer-config-changed" if PAPER.isdisjoint(changes) else "printer-media-changed")

    def replace_output(self, other: "Printer") -> None:
        """Take over another printer's command or devices, and forget what the earlier ones reported.

        What a raw device has said is kept if its URI is the same.
        """
        kept = [each for each in other.output_devices.values() if each.add_driver and each.uuid in self.output_devices]
        for device in kept:
            device.attributes = self.output_devices[device.uuid].attributes
        supplies = self.supplies if kept and other.device_uris == self.device_uris else Attributes()
        self.assumed = other.assumed
        self.simulates = other.simulates
        self.unapplied = other.unapplied
        self.setup = other.setup
        self.output_devices = other.output_devices
        self.device_uris = other.device_uris
        self.output_format = other.output_format
        self.layers.measured = supplies
        self.conditions = other.conditions
        self._message = ""
        if not self.simulates:
            self.hardware, self.hardware_reasons = Hardware(), {}
            self.layers.overrides, self._up_times = {}, {}

    def replace_settings(self, other: "Printer") -> None:
        """Take over another printer's configuration. What an operator has changed stays, as it does over a restart."""
        self.switches = replace(other.initial_switches, **self.switched)
        self.initial_switches = other.initial_switches
        own = self.layers
        self.layers = replace(other.layers, changed=own.changed, measured=own.measured, overrides=own.overrides)
        self.name, self.path, self.access = other.name, other.path, other.access
        self.creation_attributes = None
        self.error_policy, self.proxies, self.own_resources = other.error_policy, other.proxies, other.own_resources

    def change_dns_sd_name(self, name: str) -> None:
        """Change the printer's DNS-SD name, because another printer on the network has it."""
        self.change(Attributes({"printer-dns-sd-name": name}))

    def reconfigured(self, event: str = "printer-config-changed") -> None:
        """Work out the attributes again, announce the change, and update the jobs that it affects."""
        self.update_attributes()
        self._count_config_change()
        self.system.announce(Event(event, "The printer's configuration has changed.", self))
        if self._job_inputs_changed:
            self._job_inputs_changed = False
            for job in list(self.jobs.values()):
                self.jobs.place(job)
                job.reconsider()
        self._apply_hardware_state()

    def hardware_changed(self, *, paper: bool = False) -> None:
        """Update the attributes and the state after a change in `hardware`. `paper` says that the trays changed."""
        if paper:
            self.reconfigured("printer-media-changed")
        else:
            self.update_attributes()
            self._apply_hardware_state()

    def _apply_hardware_state(self) -> None:
        """Update the state, and halt the current job if a hardware fault stops printing."""
        self.update_state()
        job = self.jobs.current
        if self.is_out_of_order and job and not job.should_stop and any(job.unprinted()):
            job.halt()

    def report_attributes(self, *attributes: Attribute) -> None:
        """Record status that the device measures, such as the levels of its supplies."""
        before = self.supplies
        self.layers.measured.put(*attributes)
        self.update_attributes()
        if self.supplies != before and any(device.add_driver for device in self.output_devices.values()):
            self.update_state("printer-state-changed")  # The event has the new levels stored.

    @property
    def supplies(self) -> Attributes:
        """The attributes in which the device or the command last gave its supplies."""
        return Attributes(each for each in self.layers.measured.attributes() if each.name.startswith(SUPPLIES))

    @property
    def resources(self) -> list[Resource]:
        """The printer's own resources, then those allocated to it. Of two for the same purpose, the later counts."""
        return [*self.own_resources, *(self.system.resources[each] for each in self.resource_ids)]

    def resources_of(self, resource_type: str) -> list[Resource]:
        """Return the printer's resources of one type."""
        return [each for each in self.resources if each.type == resource_type]

    def actual_values(self, ticket: Attributes) -> Attributes:
        """Return the `xxx-actual` attributes of a job that starts now (PWG 5100.8)."""
        if "defaults" not in self.cache:
            defaults = (each for each in self.attributes.attributes() if each.name.endswith("-default"))
            self.cache["defaults"] = _as_actual(each.renamed(registry.stem(each.name)) for each in defaults)
        actual = Attributes(self.cache["defaults"])
        if "media" in ticket or "media-col" in ticket:
            actual.pop("media-actual", None)
            actual.pop("media-col-actual", None)
        actual.update(_as_actual(ticket.attributes()))
        return actual

    @property
    def _knows_its_media(self) -> bool:
        """Whether the printer knows what media is loaded. A persona cannot say that for a command or a device."""
        return self.simulates or self.layers.states_any(_READY_MEDIA)

    def missing_media(self, job: Job) -> str | None:
        """Return a description of media that the job asks for and that is not loaded, or None."""
        if not self._knows_its_media:
            return None
        tickets = [job.ticket, *[document.ticket for document in job.unprinted()], *job.ticket.all("overrides")]
        tickets = [each for each in tickets if "media" in each or "media-col" in each]
        empty = self.hardware.empty_trays
        if not (tickets or empty):
            return None
        for ticket in tickets:
            source = ticket.first("media-col", {}).get("media-source")
            if source in empty:
                return f"paper in {source}"
        if self.hardware.loads_any_media:
            return None
        default = self.attributes.first("media-default")
        if empty and default and not any(map(media.in_both_forms, tickets)):
            tickets = [Attributes({"media": default})]
        return next(filter(None, (media.describe_missing(ticket, self.attributes) for ticket in tickets)), None)

    # Output devices

    def device_named(self, name: str | None) -> OutputDevice | None:
        """Return the output device that has this name, or None."""
        return next((each for each in self.output_devices.values() if each.name == name), None) if name else None

    def has_room_for(self, uuid: str) -> bool:
        """Return whether a proxy may register the output device with this UUID."""
        if self.proxies is None or (self.proxies.uuids and uuid not in self.proxies.uuids):
            return False
        return uuid in self.output_devices or not 0 < self.proxies.max_devices <= len(self.output_devices)

    def add_device(self, device: OutputDevice) -> None:
        """Add an output device. Its name gets a number if another device has it."""
        names = (device.name, *(f"{device.name} {number}" for number in range(2, len(self.output_devices) + 2)))
        device.name = next(name for name in names if not self.device_named(name))
        self.output_devices[device.uuid] = device

    def update_device(self, uuid: str, attributes: Attributes) -> None:
        """Record the attributes that a device or its proxy reports, adding the device if it is new."""
        before = self.output_devices.get(uuid)
        if before is None or not (before.attributes or before.add_driver):
            self.output_devices.pop(uuid, None)
            name = before.name if before and not self.proxies else attributes.first("printer-name")
            self.add_device(OutputDevice(uuid, clipped(name, 100) if isinstance(name, str) and name else uuid[9:17]))
        self.output_devices[uuid].attributes = attributes
        if self.proxies:
            self.layers.measured.put(*(each for each in attributes.attributes() if each.name.startswith(MEASURED)))
            self.layers.measured.pop("printer-supply-info-uri", None)
        self._devices_changed(is_new=before is None or before.add_driver is not None)

    def remove_device(self, device: OutputDevice) -> None:
        """Remove an output device, and work out the attributes again without it."""
        del self.output_devices[device.uuid]
        self._devices_changed(is_new=True)

    def _devices_changed(self, *, is_new: bool) -> None:
        """Update the attributes and the state reasons after a change in the output devices."""
        if is_new or common_attributes(self.output_devices.values(), self.proxies) != self.layers.reported:
            self.reconfigured()
        else:
            self.update_attributes()
        if self.proxies:
            reasons = (device.attributes.all("printer-state-reasons") for device in self.output_devices.values())
            self.report(add=[each for its in reasons for each in its if isinstance(each, str)], remove=self.conditions)

    # What an operator does

    def switch(self, event: str | None = None, **changes: bool) -> None:
        """Change fields of `switches`, and announce the new state."""
        self.switches = replace(self.switches, **changes)
        self.explanations = {name: text for name, text in self.explanations.items() if self._is_off(name)}
        self.update_state(event)
        for job in list(self.jobs.values()) if self.proxies else ():
            job.reconsider()

    def explain(self, switch: str, reason: str) -> None:
        """Show a reason in `printer-state-message` until the switch, `is_paused` or `is_accepting`, is turned back."""
        if reason and self._is_off(switch):
            self.explanations[switch] = clipped(reason, 1023)
            self.update_state("printer-state-changed")

    def _is_off(self, switch: str) -> bool:
        """Return whether the switch `is_paused` or `is_accepting` is set so as to stop jobs."""
        return self.switches.is_paused if switch == "is_paused" else not self.switches.is_accepting

    def pause(self) -> None:
        """Start no more jobs. The current job goes on to its end."""
        self.switch(is_paused=True)

    def resume(self) -> None:
        """Start jobs again, unless the printer is deactivated or shut down."""
        self.switch(is_paused=self.switches.is_deactivated or self.switches.is_shut_down)

    def disable(self) -> None:
        """Stop accepting jobs."""
        self.switch(is_accepting=False)

    def enable(self) -> None:
        """Accept jobs again, unless the printer is deactivated or shut down."""
        self.switch(is_accepting=not (self.switches.is_deactivated or self.switches.is_shut_down))

    def hold_new_jobs(self) -> None:
        """Hold every job that is created from now on."""
        self.switch(holds_new_jobs=True)

    def release_held_new_jobs(self) -> None:
        """Stop holding new jobs, and release those that were held for that reason."""
        self.switch(holds_new_jobs=False)
        for job in list(self.jobs.values()):
            job.remove_hold(HELD_ON_CREATE)

    def deactivate(self) -> None:
        """Pause the printer and stop accepting jobs, until it is activated."""
        self.switch(is_deactivated=True, is_paused=True, is_accepting=False)

    def activate(self) -> None:
        """Resume the printer and accept jobs again, unless it is shut down."""
        if not self.switches.is_shut_down:
            self.switch(is_deactivated=False, is_paused=False, is_accepting=True)

    def shut_down(self) -> None:
        """Shut the printer down. The current job goes on to its end, and the others wait until it starts up."""
        self.switch("printer-shutdown", is_shut_down=True, is_paused=True, is_accepting=False)

    def start_up(self) -> None:
        """Restart the printer if it is shut down."""
        if self.switches.is_shut_down:
            self.restart()

    def restart(self) -> None:
        """Reset the printer as if it were switched off and on. No job is lost, and the current job goes on."""
        self.conditions, self._message = frozenset(), ""
        self.switch("printer-restarted", **vars(Switches()))
        self.release_held_new_jobs()

    def power_off(self) -> None:
        """Switch a simulated printer off. Its current job stops, and no job is lost."""
        self.hardware.is_off = True
        self.hardware_changed()

    def power_on(self) -> None:
        """Switch a simulated printer on if it is off. It restarts, and its up-time begins again."""
        if self.hardware.is_off:
            self.hardware.is_off = False
            self._up_times = {None: (self.system.clock.now(), 1)}
            for layer in self.layers.overrides.values():
                layer.pop("printer-up-time", None)
            self.update_attributes()
            self.restart()

    # State

    def report(self, *, add: Iterable[str] = (), remove: Iterable[str] = (), message: str | None = None) -> None:
        """Add and remove the state reasons that the device or the command reports.

        Reasons that differ only in their severity count as the same one.
        """
        added = set(add) - _OWN_REASONS
        outdated = {without_severity(reason) for reason in (*added, *remove)}
        self.conditions = frozenset(each for each in self.conditions if without_severity(each) not in outdated) | added
        self._message = self._message if message is None else message
        self.update_state()

    def check_accepts_job(self, user: str | None = None) -> None:
        """Raise `IPPError` if the printer cannot take another job now.

        `user` is the owner of a new or restarted job. A job that only changes its queue is already counted as theirs.
        """
        if not self.switches.is_accepting or self.overridden.first("printer-is-accepting-jobs") is False:
            raise IPPError(Status.SERVER_ERROR_NOT_ACCEPTING_JOBS, "The printer is not accepting jobs.")
        if "one-job-at-a-time" in self.layers.quirks and len(self.jobs):
            raise IPPError(Status.SERVER_ERROR_BUSY, "The printer takes one job at a time, and has one.")
        limit = self.system.limits.max_jobs
        if 0 < limit <= len(self.jobs):
            message = f"The queue has its limit of {limit} unfinished jobs (MaxJobs)."
            raise IPPError(Status.SERVER_ERROR_TOO_MANY_JOBS, message)
        limit = self.system.limits.max_jobs_per_user
        if limit and user is not None:
            count = sum(each.jobs.count_of(user) for each in self.system.printers.values())
            if count >= limit:
                # The status is the one that cupsd gives.
                message = f"The user has the limit of {limit} unfinished jobs (MaxJobsPerUser)."
                raise IPPError(Status.CLIENT_ERROR_NOT_POSSIBLE, message)

    def update_state(self, event: str | None = None) -> None:
        """Work out the state and its reasons, and announce them if they have changed."""
        switches, before = self.switches, self.state
        self.state = STATES[switches.is_paused, bool(self.jobs.active)]
        if self.is_out_of_order:
            self.state = PrinterState.STOPPED
        own = {
            "moving-to-paused" if self.jobs.active else "paused": switches.is_paused,
            "hold-new-jobs": switches.holds_new_jobs,
            "deactivated": switches.is_deactivated,
            "shutdown": switches.is_shut_down,
            "spool-area-full": self.system.spool_is_full,
            "identify-printer-requested": self.identify_request is not None,
            "media-needed": self.jobs.waiting_for_media,
        }
        reasons = {*self.conditions, *self.hardware_reasons, *self.hardware.reported, *filter(own.get, own)}
        if self.overridden:
            state = self.overridden.first("printer-state")
            self.state = next((each for each in PrinterState if each == state), self.state)
            reasons = set(map(str, self.overridden.all("printer-state-reasons"))) or reasons
        self.reasons = tuple(sorted(reasons)) or ("none",)
        status = self.state, self.reasons, switches, self.hardware.is_stalled, self.hardware.is_off
        if (self._announced != status or event) and self in self.system:
            self._announced, self.state_changed_at = status, self.system.clock.now()
            if self.state == PrinterState.STOPPED and before != PrinterState.STOPPED:
                event = event or "printer-stopped"
            text = f"The printer is {self.state}{'' if switches.is_accepting else ' and is not accepting jobs'}."
            self.system.announce(Event(event or "printer-state-changed", text, self))
            self.system.update_state(self)


def _as_actual(attributes: Iterable[Attribute]) -> Attributes:
    """Return the attributes renamed to `xxx-actual`, leaving out those for which no such name is registered."""
    registered = (each for each in attributes if registry.syntax(f"{each.name}-actual") and each.tag != Tag.NO_VALUE)
    return Attributes(each.renamed(f"{each.name}-actual") for each in registered)
