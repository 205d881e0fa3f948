"""Makes a printer, and the output behind it, from a queue's settings."""

import grp
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from uuid import UUID
from weakref import WeakKeyDictionary

import trio

from ippserve import formats
from ippserve.config import load_persona
from ippserve.config.queue_conf import reports_itself
from ippserve.config.settings import QueueSettings, Settings
from ippserve.devices import DeviceContext
from ippserve.devices.backend import make_queue_device
from ippserve.devices.schemes import SCHEMES
from ippserve.ipp import Attributes, IPPError, Status
from ippserve.model import Printer, Signal, System
from ippserve.model.capabilities import Layers, Verbatim
from ippserve.model.output_devices import Proxies
from ippserve.model.printer import Switches
from ippserve.model.resource import FORMATS, ICC_PROFILE, ICON, STRINGS, Resource, ResourceState
from ippserve.model.service import Access
from ippserve.processing import offers
from ippserve.processing.command import Command
from ippserve.processing.conversion import Converter
from ippserve.processing.delivery import Delivery
from ippserve.processing.driver_options import DriverError, built_in_attributes, built_in_options, options_in
from ippserve.processing.installed_drivers import InstalledDrivers
from ippserve.processing.output import Diversions, Output
from ippserve.processing.simulator import Simulator
from ippserve.store import Spool
from ippserve.transform.workers.pool import Workers

_STOP_SECONDS = 5


class Queues:
    """Builds printers, and keeps the output of each."""

    def __init__(
        self,
        settings: Settings,
        system: System,
        spool: Spool,
        workers: Workers,
        provided: Callable[[bool], Attributes],
        private_directory: Path,
        drivers: InstalledDrivers,
    ) -> None:
        self.outputs: WeakKeyDictionary[Printer, Output] = WeakKeyDictionary()
        self.diversions = Diversions()
        self.built: Signal[Printer, QueueSettings] = Signal()
        """Is emitted for each printer before it joins the system, in whichever thread builds it."""
        self._settings = settings
        self._system = system
        self._spool = spool
        self._workers = workers
        self._provided = provided
        self._private_directory = private_directory
        self._drivers = drivers

    def build(self, queue: QueueSettings, *, may_lack_driver: bool = False) -> Printer:
        """Return a printer that is not yet part of the system. With an installed driver, this blocks.

        Raises `ValueError` for a device's URI or a driver that is wrong. With `may_lack_driver`, a queue whose
        installed driver cannot be used is built all the same, and holds its jobs.
        """
        if not may_lack_driver:
            check_driver(queue, self._drivers)
        output = self._output_for(queue)
        initial = queue.initial_state
        host, _, port = self._system.origin.authority.rpartition(":")
        stated = Attributes()
        if not queue.installed_driver:
            stated = built_in_attributes(built_in_options(queue.driver, queue.driver_options))
        stated.update(queue.attributes(host, int(port)))
        if queue.pin:
            stated["printer-mandatory-job-attributes"] = [
                *stated.all("printer-mandatory-job-attributes"),
                "job-password",
            ]
            stated.setdefault("job-password-supported", 255)
        capabilities = output.capabilities() if output else _capabilities_for_proxies(queue.persona.attributes)
        if reports_itself(queue, SCHEMES):
            capabilities.update(offers.for_any_device())
        is_unknown = isinstance(output, Delivery) and output.is_real and not queue.persona_describes_device
        layers = Layers(
            offers.least_printer() if is_unknown and not reports_itself(queue, SCHEMES) else queue.persona.attributes,
            capabilities,
            stated,
            server=self._provided(queue.has_proxies),
            has_real_trays=is_unknown,
            name=queue.name or "ippserve",
            make=queue.make,
            model=queue.model,
            quirks=queue.persona.quirks,
        )
        if queue.verbatim:
            repeats = queue.repeats(host, int(port)) if queue.repeats else ()
            layers.verbatim = Verbatim(queue.live, frozenset(queue.only_by_name), repeats)
        needs_password = self._settings.authentication or queue.auth_type == "basic" or queue.print_group is not None
        printer = Printer(
            self._system,
            queue.name,
            layers,
            service_type=queue.service_type,
            access=Access(needs_password, queue.print_group),
            switches=Switches(initial.accepting, initial.stopped, "hold-new-jobs" in initial.reasons),
            simulates=isinstance(output, Simulator),
        )
        printer.own_resources = [
            *(
                self._configured_resource(STRINGS, file, file.name, language=language)
                for language, file in queue.strings
            ),
            *(self._configured_resource(ICC_PROFILE, each.file, each.name, each.members) for each in queue.profiles),
            *([self._configured_resource(ICON, queue.icon, queue.icon.name)] if queue.icon else []),
        ]
        printer.report(add=initial.reasons)
        printer.error_policy = queue.error_policy
        printer.device_uris = tuple(queue.device_uris)
        printer.output_format = queue.output_format
        if output:
            self.outputs[printer] = output
            printer.unapplied = output.unapplied
            printer.assumed = output.assumed
            printer.setup = output.setup
        else:
            printer.proxies = self._proxies_of(queue)
        if isinstance(output, Delivery):
            for device in output.output_devices():
                printer.add_device(device)
        if printer.proxies or printer.output_devices:
            printer.update_attributes()
        self.built.emit(printer, queue)
        return printer

    def build_created(
        self, name: str, service_type: str, creation_attributes: Attributes, *, may_lack_driver: bool = False
    ) -> Printer:
        """Return a printer that was created over IPP, as `build` does. It has the usual persona for its kind."""
        driver = creation_attributes.first("smi55357-driver")
        queue = QueueSettings(
            name,
            load_persona("3d" if service_type == "print3d" else "office"),
            service_type="print3d" if service_type == "print3d" else "print",
            device_uris=list(creation_attributes.all("smi2699-device-uri")),
            output_format=creation_attributes.first("smi2699-device-format"),
            driver=None if driver == "auto" else driver,
            driver_options=options_in(creation_attributes),
            has_default_persona=True,
            print_group=creation_attributes.first("smi2699-auth-print-group"),
            proxy_group=creation_attributes.first("smi2699-auth-proxy-group"),
            error_policy=creation_attributes.first("printer-error-policy", "retry-job"),
        )
        if reports_itself(queue, SCHEMES):
            queue.persona = load_persona("none")
        printer = self.build(queue, may_lack_driver=may_lack_driver)
        printer.creation_attributes = creation_attributes
        return printer

    async def redefine(self, printer: Printer, definition: Printer) -> None:
        """Give a printer that was created over IPP the settings and the output of `definition`.

        `definition` is not in the system. A job that only waits for the old device goes back into the queue. Raises
        `IPPError` if a job goes on printing.
        """
        old = self.outputs.get(printer)
        if old:
            old.retire(True)
        try:
            with trio.move_on_after(_STOP_SECONDS):
                while job := printer.jobs.current:
                    changed = trio.Event()
                    with job.changed.listening(changed.set):
                        await changed.wait()
            if printer.jobs.active or printer not in self._system:
                raise IPPError(Status.SERVER_ERROR_BUSY, f"Nothing was changed, because {printer} is busy with a job.")
        except BaseException:
            if old:
                old.retire(False)
            printer.update_state("printer-state-changed")  # The scheduler then looks at the queue again.
            raise
        self.outputs.pop(printer, None)
        if definition in self.outputs:
            self.outputs[printer] = self.outputs[definition]
        printer.replace_output(definition)
        self._system.redefine_printer(printer, definition)
        printer.creation_attributes = definition.creation_attributes

    async def set_driver_options(self, printer: Printer, options: Mapping[str, str]) -> None:
        """Lay options over those in a configured queue's file. Raises `DriverError`, and then has changed nothing."""
        output = self.outputs.get(printer)
        if not isinstance(output, Delivery):
            raise DriverError("the queue has no driver")
        await output.set_driver_options(printer, options)

    def _configured_resource(
        self, kind: str, file: Path, name: str, members: Attributes | None = None, language: str = ""
    ) -> Resource:
        """Return an installed resource for a file that a queue's settings name."""
        details = Attributes({"resource-name": name, "resource-info": ""})
        if language:
            details["resource-natural-language"] = language
        now = self._system.clock.now()
        return Resource(
            self._system,
            0,
            kind,
            details,
            now,
            state=ResourceState.INSTALLED,
            format=next(iter(FORMATS[kind])),
            file=str(file.absolute()),
            size=file.stat().st_size,
            template=members or Attributes(),
            is_configured=True,
            installed_at=now,
        )

    def _output_for(self, queue: QueueSettings) -> Output | None:
        """Return a new output for a queue, or None if its jobs are fetched by proxies."""
        if queue.has_proxies:
            return None
        if queue.command:
            return Command(queue.command, queue, self._spool, self._settings)
        if queue.device_uris:
            context = DeviceContext(
                uses_pjl=queue.job_control == "pjl",
                directory=self._private_directory,
                fax_identity=queue.fax_identity,
                workers=self._workers,
                scratch_file=self._spool.scratch,
            )
            devices = [make_queue_device(uri, context) for uri in queue.device_uris]
            return Delivery(devices, queue, Converter(self._spool, self._workers, self._settings), self._drivers)
        return Simulator(self._spool, self._workers, real_pace=queue.pace == "real")

    def _proxies_of(self, queue: QueueSettings) -> Proxies:
        """Return the rules for a queue's proxies. If no setting names them, they are the server's own group."""
        groups = {each for each in (queue.proxy_group, self._settings.proxy_group) if each}
        if not (groups or queue.proxy_user):
            groups = {each.gr_name for each in grp.getgrall() if each.gr_gid == os.getgid()}
        uuids = frozenset(UUID(each).urn for each in queue.output_devices)
        # A client cannot make a raster without attributes that only a device which takes rasters gives.
        sources = (formats.UNKNOWN, *(each for each in formats.readable() if each not in formats.RASTERS))
        limit = queue.max_output_devices or 0
        return Proxies(queue.proxy_user, frozenset(groups), limit, uuids, sources, formats.WRITABLE)


def driver_problems(settings: Settings) -> list[str]:
    """Return what is wrong with the driver of each queue, without touching the server's state. Blocks."""
    problems = []
    with TemporaryDirectory(prefix="ippserve.") as folder:
        drivers = InstalledDrivers(Path(folder), settings)
        for queue in settings.queues:
            try:
                check_driver(queue, drivers)
            except DriverError as error:
                problems.append(str(error))
    return problems


def check_driver(queue: QueueSettings, drivers: InstalledDrivers) -> None:
    """Raise `ValueError` if a queue's driver, a filter of it or one of its options cannot be used. Blocks.

    For a queue that has a file, the text begins with the line at fault.
    """
    try:
        if queue.installed_driver:
            drivers.load(queue.installed_driver, queue.driver_options)
        else:
            built_in_options(queue.driver, queue.driver_options)
    except DriverError as error:
        place = queue.driver_places.get(error.option)
        if place is None:
            raise
        raise DriverError(f"{place}: {'DriverOption' if error.option else 'Driver'}: {error}", error.option) from None


def _capabilities_for_proxies(persona: Attributes) -> Attributes:
    """Return the capabilities of a queue with proxies, before any has reported its device."""
    capabilities = offers.for_unregistered_device()
    for name, keyword in ("which-jobs-supported", "fetchable"), ("notify-events-supported", "job-fetchable"):
        capabilities[name] = [*persona.all(name), keyword]
    return capabilities
