"""The rules in force, each hooked to the requests, the handshakes or the pages that it waits for."""

import itertools
import logging
import ssl
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import trio

from ippserve.emulator.faults import device, protocol
from ippserve.emulator.faults.rules import Rule, RuleError
from ippserve.emulator.faults.scope import printers_for
from ippserve.emulator.faults.stepping import Stepper
from ippserve.ipp import Attributes
from ippserve.model import Job, Printer
from ippserve.operations import Components
from ippserve.operations.exchange import Exchange
from ippserve.transport import Tls
from ippserve.transport.http_messages import path_of

if TYPE_CHECKING:
    from ippserve.emulator.faults.certificates import FaultyCertificates

log = logging.getLogger(__name__)

MAX_RULES = 1000


@dataclass(eq=False)
class _Entry:
    rule: Rule
    printers: list[Printer]
    hooks: ExitStack = field(default_factory=ExitStack)
    removed: trio.Event = field(default_factory=trio.Event)
    broken: set[Printer] = field(default_factory=set)
    """Where its fault has happened."""
    lasting: set[Printer] = field(default_factory=set)
    """Where it had not been put right by other means, at the last look."""
    last_pages: WeakKeyDictionary[Job, int] = field(default_factory=WeakKeyDictionary)

    def hook(self, hooks: list[Any], hook: Callable[..., object]) -> None:
        hooks.append(hook)
        self.hooks.callback(hooks.remove, hook)


class Rulebook:
    def __init__(self, components: Components, tls: Tls) -> None:
        self.stepper = Stepper(components)
        self._components = components
        self._system = components.system
        self._tls = tls
        self._entries: dict[int, _Entry] = {}
        self._ids = itertools.count(1)
        self._certificates: FaultyCertificates | None = None
        self._making_certificates = trio.Lock()

    @property
    def rules(self) -> list[Rule]:
        return [entry.rule for entry in self._entries.values()]

    def check(self, rule: Rule) -> list[Printer]:
        """The printers that a rule is for. Raises `RuleError` if it does not suit this server."""
        return printers_for(rule, self._system, self._tls.mode)

    def add(self, rule: Rule) -> None:
        """Raises `RuleError`."""
        entry = _Entry(rule, self.check(rule))
        is_kept = rule.verb == "fault" or not rule.is_immediate
        if is_kept and len(self._entries) >= MAX_RULES:
            raise RuleError(f"there are {MAX_RULES} rules, which is the limit; remove some")
        rule.id = next(self._ids)
        if rule.is_immediate:
            rule.fires()
            self._act(entry, entry.printers)
        elif rule.is_of_certificate:
            entry.hook(self._tls.substitutes, partial(self._on_handshake, rule))
        elif "page" in rule.keys:
            for printer in entry.printers:
                entry.hook(printer.hardware.before_page, partial(self._on_page, entry))
        else:
            entry.hook(self._components.interceptors, partial(self._on_request, entry))
        if is_kept:
            self._entries[rule.id] = entry

    async def apply(self, rule: Rule) -> None:
        """`add`, after counting the pages that a step needs to know."""
        if rule.verb == "step" and rule.is_immediate:
            await self.stepper.prepare(rule, self.check(rule))
        self.add(rule)

    def remove(self, rule_id: int) -> None:
        """Raises `KeyError`."""
        entry = self._entries.pop(rule_id)
        entry.hooks.close()
        entry.removed.set()
        for printer in list(entry.broken):
            self._undo(entry, printer)

    def clear(self) -> None:
        for rule_id in list(self._entries):
            self.remove(rule_id)
        for printer in self._system.printers.values():
            if printer.hardware_reasons:
                device.recover(printer)

    async def certificates(self) -> "FaultyCertificates":
        def make() -> "FaultyCertificates":
            from ippserve.emulator.faults.certificates import FaultyCertificates

            return FaultyCertificates(self._tls.names)

        async with self._making_certificates:
            self._certificates = self._certificates or await trio.to_thread.run_sync(make)
        return self._certificates

    async def _on_handshake(self, rule: Rule) -> ssl.SSLContext | None:
        return (await self.certificates()).contexts[rule.name] if rule.fires() else None

    async def _on_request(self, entry: _Entry, exchange: Exchange) -> protocol.Alteration | None:
        rule, target = entry.rule, self._target_of(exchange)
        assert exchange.request
        if entry.removed.is_set() or not rule.matches(exchange.request) or protocol.is_satisfied(rule, exchange.http):
            return None
        is_for_any = "queue" not in rule.keys and (rule.is_of_protocol or target is None)
        if not (is_for_any or target in entry.printers) or not rule.fires():
            return None
        if rule.is_of_protocol:
            log.info("%s: rule %d: %s", exchange.http.peer, rule.id, rule)
            exchange.service = target
            return await protocol.inflict(rule, exchange, entry.removed)
        printers = [target] if target else entry.printers
        try:
            if rule.verb == "step":
                await self.stepper.prepare(rule, printers)
            self._act(entry, printers)
        except RuleError as error:
            log.info("rule %d does nothing: %s", rule.id, error)
        return None

    def _on_page(self, entry: _Entry, job: Job) -> None:
        rule, page = entry.rule, job.counts.impressions_completed + 1
        # The page that jammed is printed again, and does not match again.
        if rule.keys["page"] in ("any", page) and entry.last_pages.get(job) != page:
            entry.last_pages[job] = page
            formats = [each.format for each in job.documents]
            sent = Attributes({"requesting-user-name": job.user, "job-id": job.id, "document-format": formats})
            if (
                rule.is_met_by([job.ticket, job.details, sent, *(each.details for each in job.documents)])
                and rule.fires()
            ):
                self._act(entry, [job.printer])

    def _act(self, entry: _Entry, printers: Sequence[Printer]) -> None:
        rule, clock = entry.rule, self._system.clock
        if rule.verb == "step":
            self.stepper.step(rule, printers)
            return
        for printer in printers:
            log.info("%s: rule %d: %s", printer, rule.id, rule)
            if rule.verb == "recover":
                device.recover(printer, rule.name, rule.keys.get("tray"), rule.keys.get("supply"))
                continue
            self._forget_mended(printer)
            device.cause(rule, printer)
            entry.broken.add(printer)
            entry.lasting.add(printer)
            if "recover-after" in rule.keys:
                moment = clock.now() + rule.keys["recover-after"]
                clock.set_alarm((entry, printer), moment, partial(self._undo, entry, printer))

    def _undo(self, entry: _Entry, printer: Printer) -> None:
        self._system.clock.clear_alarm((entry, printer))
        entry.broken.discard(printer)
        entry.lasting.discard(printer)
        if printer in self._system:
            self._forget_mended(printer)
            device.undo(entry.rule, printer, [each.rule for each in self._entries.values() if printer in each.lasting])

    def _forget_mended(self, printer: Printer) -> None:
        """So that a rule whose fault was put right does not keep up a later one of the same kind."""
        for entry in self._entries.values():
            if printer in entry.lasting and not device.lasts(entry.rule, printer):
                entry.lasting.remove(printer)

    def _target_of(self, exchange: Exchange) -> Printer | None:
        assert exchange.request
        operation = exchange.request.operation
        printer_uri, job_uri = operation.first("printer-uri"), operation.first("job-uri")
        uri = printer_uri or (job_uri and str(job_uri).rpartition("/")[0]) or exchange.http.path
        return self._system.printer_at(path_of(str(uri)))
