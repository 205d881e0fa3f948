"""Brings the running queues into line with new settings, and loses no job over it."""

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

_OF_OUTPUT = (
    "command",
    "device_uris",
    "job_control",
    "transforms",
    "output_format",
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
    queue: QueueSettings
    printer: Printer


class ConfiguredQueues:
    """A changed queue stays the same `Printer`, so its jobs, subscriptions and clients are not disturbed."""

    def __init__(self, system: System, store: Store, queues: Queues, settings: Sequence[QueueSettings]) -> None:
        self._system = system
        self._store = store
        self._queues = queues
        self._in_force = {_key(queue): queue for queue in settings}
        self._with_ports = {key: queue for key, queue in self._in_force.items() if queue.inbound}
        self._waiting: dict[Printer, _Built | None] = {}
        """What each is to become once its jobs allow. None is for one that is to go."""
        self._has_work = trio.Event()

    @property
    def leaving(self) -> list[QueueSettings]:
        return [self._in_force[each.key] for each, built in self._waiting.items() if built is None]

    async def run(self) -> None:
        """Make the changes that wait for jobs, until cancelled."""
        with self._system.events.listening(lambda event: event.printer in self._waiting and self._has_work.set()):
            while True:
                await self._has_work.wait()
                self._has_work = trio.Event()
                try:
                    self._settle()
                except Exception:
                    log.exception("a queue could not be changed")

    async def reload(self, settings: Sequence[QueueSettings]) -> str:
        """Returns a summary. Raises `ValueError`, `OSError` or `StoreError`, and then has changed nothing."""
        system = self._system
        wanted = await trio.to_thread.run_sync(
            lambda: {_key(queue): _Built(queue, self._queues.build(queue)) for queue in settings}
        )
        add = await self._store.prepare_to_add([built.printer for built in wanted.values()])
        added = changed = removed = 0
        for key, built in wanted.items():
            self._warn_of_ports(built.printer, built.queue)
            if (printer := system.printers.get(key)) is None:
                self._in_force[key] = built.queue
                add(built.printer)
                log.info("%s: added", built.printer)
                added += 1
            elif printer in self._waiting or self._differs(printer, built):
                self._change(printer, built)
                changed += 1
        for key in self._in_force.keys() - wanted.keys():
            if (printer := system.printers.get(key)) and printer.creation_attributes is None:
                self._warn_of_ports(printer, None)
                self._remove(printer)
                removed += 1
        self._settle()
        for printer, later in self._waiting.items():
            when = "changes once the job in hand has ended" if later else "takes no more jobs, and goes with its last"
            log.info("%s: %s", printer, when)
        return f"{added} added, {changed} changed, {removed} removed"

    def _differs(self, printer: Printer, built: _Built) -> bool:
        def facts(queue: QueueSettings, its: Printer) -> object:
            repeats = its.layers.verbatim and its.layers.verbatim.repeats
            files = [(each.file, each.size) for each in its.own_resources]
            return vars(queue) | {"attributes": its.layers.stated, "repeats": repeats}, files

        return printer.creation_attributes is not None or facts(self._in_force[printer.key], printer) != facts(*built)

    def _keeps_output(self, printer: Printer, queue: QueueSettings) -> bool:
        before = self._in_force.get(printer.key) if printer.creation_attributes is None else None
        return before is not None and all(getattr(before, name) == getattr(queue, name) for name in _OF_OUTPUT)

    def _change(self, printer: Printer, built: _Built) -> None:
        self._waiting[printer] = built
        printer.access = built.printer.access  # Who may print does not wait for a job.
        if output := self._queues.outputs.get(printer):
            output.retire(not self._keeps_output(printer, built.queue))

    def _remove(self, printer: Printer) -> None:
        self._waiting[printer] = None
        if output := self._queues.outputs.get(printer):
            output.retire(False)
        if printer.switches.is_accepting:
            # So that it is not stored as an operator's doing, and the queue takes jobs if its file comes back.
            printer.initial_switches = replace(printer.initial_switches, is_accepting=False)
            printer.disable()

    def _settle(self) -> None:
        for printer, built in list(self._waiting.items()):
            if printer not in self._system:
                del self._waiting[printer]
            elif built is None and not len(printer.jobs):
                del self._waiting[printer]
                self._store.set_aside(printer)
                log.info("%s: removed", printer)
            elif built and (self._keeps_output(printer, built.queue) or not printer.jobs.active):
                del self._waiting[printer]
                self._apply(printer, built)

    def _apply(self, printer: Printer, built: _Built) -> None:
        outputs, before = self._queues.outputs, self._in_force.get(printer.key)
        if not self._keeps_output(printer, built.queue):
            outputs.pop(printer, None)
            if output := outputs.get(built.printer):
                outputs[printer] = output
            printer.replace_output(built.printer)
        second_outputs = self._queues.diversions.outputs
        second_outputs.pop(printer, None)
        if built.printer in second_outputs:
            second_outputs[printer] = second_outputs[built.printer]
        self._in_force[printer.key] = built.queue
        reasons, earlier = set(built.queue.initial_state.reasons), set(before.initial_state.reasons if before else ())
        self._system.redefine_printer(printer, built.printer)
        printer.report(add=reasons - earlier, remove=earlier - reasons)
        log.info("%s: changed", printer)

    def _warn_of_ports(self, printer: Printer, queue: QueueSettings | None) -> None:
        """A port belongs to the printer that it was opened for, and to no later one of that name."""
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


def _key(queue: QueueSettings) -> str:
    return f"/ipp/{queue.service_type}/{queue.name}".removesuffix("/").lower()
