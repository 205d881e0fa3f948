"""Which of a server's printers a rule is for."""

from collections.abc import Callable
from functools import partial

from ippserve.config.problems import quoted, suggest
from ippserve.emulator.faults import device
from ippserve.emulator.faults.rules import Rule, RuleError
from ippserve.model import Printer, System
from ippserve.transport.http_messages import path_of
from ippserve.transport.tls import Mode


def printers_for(rule: Rule, system: System, encryption: Mode) -> list[Printer]:
    """Return the printers that a rule applies to. Raises `RuleError` if the rule does not suit this server."""
    if encryption == "never" and (rule.is_certificate_fault or rule.name == "tls-required"):
        raise RuleError(f"the fault {rule.name} needs TLS, which is off (Encryption Never)", "fault")
    printers = [_printer_named(system, rule.keys["queue"])] if "queue" in rule.keys else list(system.printers.values())
    if rule.is_protocol_fault or rule.is_certificate_fault:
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
