"""Keeps the rules that are in force, and hooks each to the requests, handshakes or pages that it waits for."""

import itertools
import logging
import ssl
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import trio

from ippserve.config.problems import quoted, suggest
from ippserve.emulator.faults import device, protocol
from ippserve.emulator.faults.rules import Rule, RuleError
from ippserve.emulator.faults.stepping import Stepper
from ippserve.ipp import Attributes
from ippserve.model import Job, Printer, Service, System
from ippserve.operations import Components
from ippserve.operations.exchange import Exchange
from ippserve.operations.violations import Violation
from ippserve.transport import Reset, Tls
from ippserve.transport.http_messages import path_of
from ippserve.transport.tls import Mode

if TYPE_CHECKING:
    from ippserve.emulator.faults.certificates import FaultyCertificates

log = logging.getLogger(__name__)

MAX_RULES = 1000


@dataclass(eq=False)
class _ActiveRule:
    """A rule that is in force, with its hooks and the printers that it has affected."""

    rule: Rule
    printers: list[Printer]
    hooks: ExitStack = field(default_factory=ExitStack)
    removed: trio.Event = field(default_factory=trio.Event)
    broken: set[Printer] = field(default_factory=set)
    """The printers on which its fault has been caused."""
    still_broken: set[Printer] = field(default_factory=set)
    """Those that had not recovered by other means when they were last checked."""
    last_pages: WeakKeyDictionary[Job, int] = field(default_factory=WeakKeyDictionary)

    def hook(self, hooks: list[Any], hook: Callable[..., object]) -> None:
        """Add a callback to a list of hooks, until the rule is removed."""
        hooks.append(hook)
        self.hooks.callback(hooks.remove, hook)


class ActiveRules:
    """The rules that are in force on a server."""

    def __init__(self, components: Components, tls: Tls) -> None:
        self.stepper = Stepper(components)
        self._components = components
        self._system = components.system
        self._tls = tls
        self._entries: dict[int, _ActiveRule] = {}
        self._ids = itertools.count(1)
        self._certificates: FaultyCertificates | None = None
        self._making_certificates = trio.Lock()

    @property
    def rules(self) -> list[Rule]:
        """Return the rules in the order in which they were added."""
        return [entry.rule for entry in self._entries.values()]

    def check(self, rule: Rule) -> list[Printer]:
        """Return the printers that a rule applies to. Raises `RuleError` if it does not suit this server."""
        return printers_for(rule, self._system, self._tls.mode)

    def check_power_returns(self, new: Sequence[Rule]) -> None:
        """Raise `RuleError` if with these rules every printer would be off for good, and HTTP with them."""

        def printers_kept_off(rule: Rule) -> list[Printer]:
            return self.check(rule) if rule.is_power_off and rule.duration is None else []

        off = {printer for rule in new for printer in printers_kept_off(rule)}
        if off:
            for entry in self._entries.values():
                if entry.rule.is_power_off and entry.rule.duration is None:
                    off.update(each for each in entry.printers if each.hardware.is_off or not entry.rule.fired)
            if off.issuperset(self._system.printers.values()):
                raise RuleError('power-off needs "seconds" here, since no request can switch the server on again')

    def add(self, rule: Rule) -> None:
        """Carry out a rule now, or hook it to what it waits for. Raises `RuleError`."""
        entry = _ActiveRule(rule, self.check(rule))
        is_kept = rule.verb == "fault" or not rule.is_immediate
        if is_kept and len(self._entries) >= MAX_RULES:
            self._drop_spent()
        if is_kept and len(self._entries) >= MAX_RULES:
            raise RuleError(f"there are {MAX_RULES} rules, which is the limit; remove some")
        rule.id = next(self._ids)
        if rule.name == "waive":
            entry.hook(self._components.waivers, partial(self._waives, entry))
            self._components.reply_cache.clear()
            entry.hooks.callback(self._components.reply_cache.clear)
        elif rule.is_immediate:
            rule.fires()
            self._carry_out(entry, entry.printers)
        elif rule.is_certificate_fault:
            entry.hook(self._tls.substitutes, partial(self._on_handshake, rule))
        elif "page" in rule.keys:
            for printer in entry.printers:
                entry.hook(printer.hardware.before_page, partial(self._on_page, entry))
        else:
            entry.hook(self._components.interceptors, partial(self._on_request, entry))
        if rule.is_power_off:
            entry.hook(self._components.interceptors, self._drop_if_off)
        if is_kept:
            self._entries[rule.id] = entry

    async def apply(self, rule: Rule) -> None:
        """Add a rule, after counting the job's pages if it is a step that needs them."""
        if rule.verb == "step" and rule.is_immediate:
            await self.stepper.prepare(rule, self.check(rule))
        self.add(rule)

    def remove(self, rule_id: int) -> None:
        """Remove a rule, and undo its fault. Raises `KeyError` if there is no such rule."""
        entry = self._entries.pop(rule_id)
        entry.hooks.close()
        entry.removed.set()
        for printer in list(entry.broken):
            self._undo(entry, printer)

    def clear(self) -> None:
        """Remove every rule, and let every printer recover from its hardware faults."""
        for rule_id in list(self._entries):
            self.remove(rule_id)
        for printer in self._system.printers.values():
            if printer.hardware_reasons:
                device.recover(printer)

    async def certificates(self) -> "FaultyCertificates":
        """Return the faulty certificates, which are made in a thread on first use."""

        def make() -> "FaultyCertificates":
            from ippserve.emulator.faults.certificates import FaultyCertificates

            return FaultyCertificates(self._tls.names)

        async with self._making_certificates:
            self._certificates = self._certificates or await trio.to_thread.run_sync(make)
        return self._certificates

    def _drop_spent(self) -> None:
        """Remove the rules that have acted and no longer show: ended faults, and updates that later ones cover."""
        covered: defaultdict[Printer, set[str]] = defaultdict(set)
        for printer in self._system.printers.values():
            self._forget_recovered(printer)
        for rule_id, entry in reversed(list(self._entries.items())):
            rule = entry.rule
            if not rule.is_immediate or rule.name == "waive":
                continue
            is_spent = not entry.still_broken
            if rule.name == "update":
                names = {each: set(each.layers.overrides.get(rule, ())) for each in entry.broken}
                is_spent = all(names[each] <= covered[each] for each in names)
                if rule.duration is None:
                    for printer in names:
                        covered[printer] |= names[printer]
            if not is_spent:
                continue
            # Nothing is undone, so that the printer stays as it is and sends no event.
            del self._entries[rule_id]
            entry.hooks.close()
            for printer in entry.broken:
                self._system.clock.clear_alarm((entry, printer))
                printer.forget_override(rule)

    def _waives(self, entry: _ActiveRule, violation: Violation, service: Service) -> bool:
        """Return whether a rule waives a violation in a request to a printer or to the system."""
        rule = entry.rule
        is_named = violation.clause.lower() in map(str.lower, rule.keys["waive"])
        return is_named and ("queue" not in rule.keys or service in entry.printers) and rule.fires()

    async def _drop_if_off(self, exchange: Exchange) -> None:
        """Reset the connection of a request to a printer that is off, on a port that other queues keep open."""
        target = self._target_printer(exchange)
        if target and target.hardware.is_off:
            raise Reset("The printer is switched off.")

    async def _on_handshake(self, rule: Rule) -> ssl.SSLContext | None:
        """Return the TLS context with the faulty certificate, if the rule fires at this handshake."""
        return (await self.certificates()).contexts[rule.name] if rule.fires() else None

    async def _on_request(self, entry: _ActiveRule, exchange: Exchange) -> protocol.Alteration | None:
        """Carry out a rule if it fires at this request. Return the function that alters the reply, if any."""
        rule, target = entry.rule, self._target_printer(exchange)
        assert exchange.request
        if entry.removed.is_set() or not rule.matches(exchange.request) or protocol.is_satisfied(rule, exchange.http):
            return None
        is_for_any = "queue" not in rule.keys and (rule.is_protocol_fault or target is None)
        if not (is_for_any or target in entry.printers) or not rule.fires():
            return None
        if rule.is_protocol_fault:
            log.info("%s: rule %d: %s", exchange.http.peer, rule.id, rule)
            exchange.service = target
            if rule.name in ("delay", "hang"):
                self._components.delayed.emit(exchange)
            return await protocol.inject(rule, exchange, entry.removed)
        printers = [target] if target else entry.printers
        try:
            if rule.verb == "step":
                await self.stepper.prepare(rule, printers)
            self._carry_out(entry, printers)
        except RuleError as error:
            log.info("rule %d does nothing: %s", rule.id, error)
        return None

    def _on_page(self, entry: _ActiveRule, job: Job) -> None:
        """Carry out a rule if it fires at the page that a job is about to print."""
        rule, page = entry.rule, job.counts.impressions_completed + 1
        # The page that jammed is printed again, and does not match again.
        if rule.keys["page"] in ("any", page) and entry.last_pages.get(job) != page:
            entry.last_pages[job] = page
            formats = [each.format for each in job.documents]
            sent = Attributes({"requesting-user-name": job.user, "job-id": job.id, "document-format": formats})
            groups = [job.ticket, job.details, sent, *(each.details for each in job.documents)]
            if rule.matches_attributes(groups) and rule.fires():
                self._carry_out(entry, [job.printer])

    def _carry_out(self, entry: _ActiveRule, printers: Sequence[Printer]) -> None:
        """Step a job, cause a device fault, or recover from one, on the given printers."""
        rule, clock = entry.rule, self._system.clock
        if rule.verb == "step":
            self.stepper.step(rule, printers)
            return
        for printer in printers:
            log.info("%s: rule %d: %s", printer, rule.id, rule)
            if rule.verb == "recover":
                device.recover(printer, rule.name, rule.keys.get("tray"), rule.keys.get("supply"))
                continue
            self._forget_recovered(printer)
            device.cause(rule, printer)
            entry.broken.add(printer)
            entry.still_broken.add(printer)
            if rule.duration is not None:
                moment = clock.now() + rule.duration
                clock.set_alarm((entry, printer), moment, partial(self._undo, entry, printer))

    def _undo(self, entry: _ActiveRule, printer: Printer) -> None:
        """Undo a rule's device fault on one printer, except for what other rules have caused too."""
        self._system.clock.clear_alarm((entry, printer))
        entry.broken.discard(printer)
        entry.still_broken.discard(printer)
        if printer in self._system:
            self._forget_recovered(printer)
            device.undo(
                entry.rule, printer, [each.rule for each in self._entries.values() if printer in each.still_broken]
            )

    def _forget_recovered(self, printer: Printer) -> None:
        """Note which rules' faults a printer no longer has, so that they do not prolong a later one of the kind."""
        for entry in self._entries.values():
            if printer in entry.still_broken and not device.is_present(entry.rule, printer):
                entry.still_broken.remove(printer)

    def _target_printer(self, exchange: Exchange) -> Printer | None:
        """Return the printer that a request is addressed to, if there is one."""
        assert exchange.request
        operation = exchange.request.operation
        printer_uri, job_uri = operation.first("printer-uri"), operation.first("job-uri")
        uri = printer_uri or (job_uri and str(job_uri).rpartition("/")[0]) or exchange.http.path
        return self._system.printer_at(path_of(str(uri)))


def printers_for(rule: Rule, system: System, encryption: Mode) -> list[Printer]:
    """Return the printers that a rule applies to. Raises `RuleError` if the rule does not suit this server."""
    if encryption == "never" and (rule.is_certificate_fault or rule.name == "tls-required"):
        raise RuleError(f"the fault {rule.name} needs TLS, which is off (Encryption Never)", "fault")
    printers = [_printer_named(system, rule.keys["queue"])] if "queue" in rule.keys else list(system.printers.values())
    if rule.is_protocol_fault or rule.is_certificate_fault or rule.name == "waive":
        return printers
    simulated = [printer for printer in printers if printer.simulates]
    if not simulated:
        raise RuleError(f'"{rule.verb}: {rule.name}" needs a queue with no device, command or proxy', "queue")
    return _printers_that_pass(simulated, partial(device.check, rule))


def _printer_named(system: System, queue: str) -> Printer:
    """Return the printer with the given name, path or URI. Raises `RuleError` if there is none."""
    paths = [path_of(queue)] if "/" in queue else [f"/ipp/print/{queue}", f"/ipp/print3d/{queue}"]
    for path in paths:
        printer = system.printer_at(path)
        if printer:
            return printer
    names = [printer.name or printer.path for printer in system.printers.values()]
    raise RuleError(
        f"there is no queue {quoted(queue)}; {suggest(queue, names) if names else 'there is none'}", "queue"
    )


def _printers_that_pass(printers: list[Printer], check: Callable[[Printer], None]) -> list[Printer]:
    """Return the printers for which `check` raises no `RuleError`. If there are none, raise the first error.

    A rule that names no queue thus applies to those queues that have the tray or the supply that it names.
    """
    passed, errors = [], []
    for printer in printers:
        try:
            check(printer)
            passed.append(printer)
        except RuleError as error:
            errors.append(error)
    if not passed:
        raise errors[0]
    return passed
