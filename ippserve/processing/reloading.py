"""Applies reloaded settings to the running queues, without losing a job."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import trio

from ippserve.config.settings import QueueSettings
from ippserve.model import Printer, System
from ippserve.processing.queues import Queues
from ippserve.store import Store

log = logging.getLogger(__name__)

_OUTPUT_FIELDS = (
    "command",
    "device_uris",
    "job_control",
    "transforms",
    "output_format",
    "driver",
    "driver_options",
    "confine_driver",
    "persona_describes_device",
    "pace",
    "has_proxies",
    "fax_identity",
)
_OF_SOCKET = {
    "socket_busy": "SocketBusy",
    "socket_close": "SocketClose",
    "socket_ctrl_d": "SocketCtrlD",
    "socket_status": "SocketStatus",
}


class _Built(NamedTuple):
    """A queue's new settings, and a printer that was built from them and is not in the system."""

    queue: QueueSettings
    printer: Printer


class ConfiguredQueues:
    """Adds, changes and removes the queues that come from the configuration.

    A changed queue stays the same `Printer`, so its jobs, subscriptions and clients are not disturbed.
    """

    def __init__(self, system: System, store: Store, queues: Queues, settings: Sequence[QueueSettings]) -> None:
        self._system = system
        self._store = store
        self._queues = queues
        self._current_settings = {_key(queue): queue for queue in settings}
        self._with_ports = {key: queue for key, queue in self._current_settings.items() if queue.inbound}
        self._waiting: dict[Printer, _Built | None] = {}
        """What each queue is to become once its jobs allow. It is None for a queue that is to be removed."""
        self._has_work = trio.Event()

    @property
    def leaving(self) -> list[QueueSettings]:
        """The settings of the queues that will be removed once their last job has ended."""
        return [self._current_settings[each.key] for each, built in self._waiting.items() if built is None]

    async def run(self) -> None:
        """Make the changes that wait for jobs, until cancelled."""
        with self._system.events.listening(lambda event: event.printer in self._waiting and self._has_work.set()):
            while True:
                await self._has_work.wait()
                self._has_work = trio.Event()
                try:
                    self._apply_waiting_changes()
                except Exception:
                    log.exception("a queue could not be changed")

    async def reload(self, settings: Sequence[QueueSettings]) -> str:
        """Apply new settings, and return a summary of the changes.

        Raises `ValueError`, `OSError` or `StoreError`, and then has changed nothing.
        """
        system = self._system
        wanted = await trio.to_thread.run_sync(
            lambda: {_key(queue): _Built(queue, self._queues.build(queue)) for queue in settings}
        )
        add = await self._store.prepare_to_add([built.printer for built in wanted.values()])
        added = changed = removed = 0
        for key, built in wanted.items():
            self._warn_of_ports(built.printer, built.queue)
            printer = system.printers.get(key)
            if printer is None:
                self._current_settings[key] = built.queue
                add(built.printer)
                log.info("%s: added", built.printer)
                added += 1
            elif printer in self._waiting or self._differs(printer, built):
                self._schedule_change(printer, built)
                changed += 1
        for key in self._current_settings.keys() - wanted.keys():
            printer = system.printers.get(key)
            if printer and printer.creation_attributes is None:
                self._warn_of_ports(printer, None)
                self._schedule_removal(printer)
                removed += 1
        self._apply_waiting_changes()
        for printer, later in self._waiting.items():
            when = "changes once the current job has ended" if later else "takes no more jobs, and goes with its last"
            log.info("%s: %s", printer, when)
        return f"{added} added, {changed} changed, {removed} removed"

    def _differs(self, printer: Printer, built: _Built) -> bool:
        """Return whether a running printer's settings or files differ from the new ones."""

        def facts(queue: QueueSettings, owner: Printer) -> object:
            repeats = owner.layers.verbatim and owner.layers.verbatim.repeats
            files = [(each.file, each.size) for each in owner.own_resources]
            return vars(queue) | {"attributes": owner.layers.stated, "repeats": repeats, "driver_places": None}, files

        if printer.creation_attributes is not None or _has_new_ppd(printer, built):
            return True
        return facts(self._current_settings[printer.key], printer) != facts(*built)

    def _keeps_output(self, printer: Printer, built: _Built) -> bool:
        """Return whether the new settings leave the printer's output as it is."""
        queue = built.queue
        if _has_new_ppd(printer, built):
            return False
        before = self._current_settings.get(printer.key) if printer.creation_attributes is None else None
        return before is not None and all(getattr(before, name) == getattr(queue, name) for name in _OUTPUT_FIELDS)

    def _schedule_change(self, printer: Printer, built: _Built) -> None:
        """Note that a printer is to change, and stop its output from starting jobs if that is to be replaced."""
        self._waiting[printer] = built
        printer.access = built.printer.access  # Who may print does not wait for a job.
        output = self._queues.outputs.get(printer)
        if output:
            output.retire(not self._keeps_output(printer, built))

    def _schedule_removal(self, printer: Printer) -> None:
        """Note that a printer is to be removed, and stop it from accepting jobs."""
        self._waiting[printer] = None
        output = self._queues.outputs.get(printer)
        if output:
            output.retire(False)
        if printer.switches.is_accepting:
            # So that it is not stored as an operator's doing, and the queue takes jobs if its file comes back.
            printer.initial_switches = replace(printer.initial_switches, is_accepting=False)
            printer.disable()

    def _apply_waiting_changes(self) -> None:
        """Make each change or removal that no longer has to wait for a job."""
        for printer, built in list(self._waiting.items()):
            if printer not in self._system:
                del self._waiting[printer]
            elif built is None and not len(printer.jobs):
                del self._waiting[printer]
                self._store.set_aside(printer)
                log.info("%s: removed", printer)
            elif built and (self._keeps_output(printer, built) or not printer.jobs.active):
                del self._waiting[printer]
                self._apply(printer, built)

    def _apply(self, printer: Printer, built: _Built) -> None:
        """Give a running printer the settings, and if need be the output, of the newly built one."""
        outputs, before = self._queues.outputs, self._current_settings.get(printer.key)
        if not self._keeps_output(printer, built):
            outputs.pop(printer, None)
            if built.printer in outputs:
                outputs[printer] = outputs[built.printer]
            printer.replace_output(built.printer)
        second_outputs = self._queues.diversions.outputs
        second_outputs.pop(printer, None)
        if built.printer in second_outputs:
            second_outputs[printer] = second_outputs[built.printer]
        self._current_settings[printer.key] = built.queue
        reasons = set(built.queue.initial_state.reasons)
        earlier = set(before.initial_state.reasons if before else ())
        self._system.redefine_printer(printer, built.printer)
        printer.report(add=reasons - earlier, remove=earlier - reasons)
        log.info("%s: changed", printer)

    def _warn_of_ports(self, printer: Printer, queue: QueueSettings | None) -> None:
        """Warn of each change to a queue's own ports, since that needs a restart.

        A port belongs to the printer that it was opened for, and to no later one of that name.
        """
        before = self._with_ports.get(printer.key)
        if before and printer.key not in self._system.printers:
            del self._with_ports[printer.key]
            before = None
        opened = before.inbound if before else {}
        wanted = queue.inbound if queue else {}
        names = [name for name in opened | wanted if opened.get(name) != wanted.get(name)]
        if before and queue and "SocketListen" in opened:
            names += [name for field, name in _OF_SOCKET.items() if getattr(before, field) != getattr(queue, field)]
        for name in names:
            log.warning("%s: the change of %s needs a restart", printer, name)


def _has_new_ppd(printer: Printer, built: _Built) -> bool:
    """Return whether a queue's installed driver now gives it other attributes."""
    return bool(built.queue.installed_driver) and printer.layers.output != built.printer.layers.output


def _key(queue: QueueSettings) -> str:
    """Return the key that the system has this queue's printer under."""
    return f"/ipp/{queue.service_type}/{queue.name}".removesuffix("/").lower()
