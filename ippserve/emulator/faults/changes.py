"""The rules that change a running simulated printer: its attributes, its state reasons, its paper and its power."""

from collections.abc import Sequence

from ippserve.emulator.faults.rules import Rule
from ippserve.ipp import Attribute, Attributes, OutOfBand
from ippserve.model import Printer
from ippserve.model.printer import without_severity


def cause(rule: Rule, printer: Printer) -> None:
    """Make a rule's change to a printer, and tell the printer's subscribers."""
    match rule.name:
        case "update":
            changes = Attributes(rule.keys["update"].attributes if "update" in rule.keys else ())
            changes.put(*(Attribute(name, OutOfBand.DELETE_ATTRIBUTE) for name in rule.keys.get("remove", ())))
            printer.override(rule, changes)
        case "report":
            _add_reasons(printer, rule.keys["report"])
            printer.hardware_changed()
        case "load-any-media":
            printer.hardware.loads_any_media = True
            printer.hardware_changed(paper=True)
        case "power-off":
            printer.power_off()


def is_present(rule: Rule, printer: Printer) -> bool:
    """Return whether a rule's change, or a part of it, still holds."""
    match rule.name:
        case "update":
            return rule in printer.layers.overrides
        case "report":
            conditions = set(map(without_severity, printer.hardware.reported))
            return not conditions.isdisjoint(map(without_severity, rule.keys["report"]))
        case "load-any-media":
            return printer.hardware.loads_any_media
        case _:
            return printer.hardware.is_off


def undo(rule: Rule, printer: Printer, others: Sequence[Rule]) -> None:
    """Take back a rule's change, except for what the `others` have caused too."""
    alike = [each for each in others if each.name == rule.name]
    match rule.name:
        case "update":
            printer.end_override(rule)
        case "report":
            ended = printer.hardware.reported & set(rule.keys["report"])
            printer.hardware.reported -= ended
            conditions = set(map(without_severity, ended))
            for other in alike:
                _add_reasons(printer, [each for each in other.keys["report"] if without_severity(each) in conditions])
            printer.hardware_changed()
        case "load-any-media" if not alike:
            printer.hardware.loads_any_media = False
            printer.hardware_changed(paper=True)
        case "power-off" if not alike:
            printer.power_on()


def end_reason(printer: Printer, reason: str) -> None:
    """Stop reporting a reason at any severity, or every reason for `all`. The caller announces the change."""
    hardware, condition = printer.hardware, without_severity(reason)
    hardware.reported = {each for each in hardware.reported if condition not in ("all", without_severity(each))}


def _add_reasons(printer: Printer, reasons: Sequence[str]) -> None:
    """Report reasons, each in place of the same one at another severity."""
    for reason in reasons:
        condition = without_severity(reason)
        others = {each for each in printer.hardware.reported if without_severity(each) != condition}
        printer.hardware.reported = others | {reason}
