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
    """Raises `RuleError` if the rule does not suit this server."""
    if encryption == "never" and (rule.is_of_certificate or rule.name == "tls-required"):
        raise RuleError(f"the fault {rule.name} needs TLS, which is off (Encryption Never)", "fault")
    printers = [_named(system, rule.keys["queue"])] if "queue" in rule.keys else list(system.printers.values())
    if rule.is_of_protocol or rule.is_of_certificate:
        return printers
    if not (simulated := [printer for printer in printers if printer.simulates]):
        raise RuleError(f'"{rule.verb}: {rule.name}" needs a queue with no device, command or proxy', "queue")
    return _those_that_pass(simulated, partial(device.check, rule))


def _named(system: System, queue: str) -> Printer:
    paths = [path_of(queue)] if "/" in queue else [f"/ipp/print/{queue}", f"/ipp/print3d/{queue}"]
    if printer := next(filter(None, map(system.printer_at, paths)), None):
        return printer
    names = [printer.name or printer.path for printer in system.printers.values()]
    raise RuleError(
        f"there is no queue {quoted(queue)}; {suggest(queue, names) if names else 'there is none'}", "queue"
    )


def _those_that_pass(printers: list[Printer], check: Callable[[Printer], None]) -> list[Printer]:
    """A rule for every queue is for those that have what it names. If none has, the first says why."""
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
