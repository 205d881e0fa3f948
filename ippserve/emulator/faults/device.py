"""The faults that happen to a simulated printer's hardware, and recovery from each."""

from collections.abc import Sequence
from contextlib import suppress

from ippserve.config.problems import quoted, suggest
from ippserve.emulator.faults import changes
from ippserve.emulator.faults.rule_keys import CHANGES, DEVICE_FAULTS, RECOVERIES, is_plainly_a_reason
from ippserve.emulator.faults.rules import Rule, RuleError
from ippserve.model import Printer, subunits
from ippserve.model.hardware import DOOR, JAM, LEVELS, NO_PAPER, OFFLINE
from ippserve.model.printer import without_severity

_TROUBLES = {"media-jam": JAM, "door-open": DOOR, "offline": OFFLINE}
_DEFAULT_DRAIN_PER_PAGE = 10


def check(rule: Rule, printer: Printer) -> None:
    """Raise `RuleError` unless the printer has the tray or the supply that the rule names."""
    if "tray" in rule.keys:
        names = [*printer.attributes.all("media-source-supported"), *subunits.tray_levels(printer.attributes)]
        trays = dict.fromkeys(str(name) for name in names if name != "auto")
        tray = rule.keys["tray"]
        if tray not in trays:
            advice = suggest(tray, trays) if trays else "leave it out"
            raise RuleError(f"the queue {printer} has no tray {quoted(tray)}; {advice}", "tray")
    if rule.verb == "recover" and rule.name not in RECOVERIES:
        is_reported = rule.name in map(without_severity, printer.hardware.reported)
        if rule.is_immediate and not (is_reported or is_plainly_a_reason(rule.name)):
            advice = suggest(rule.name, [*RECOVERIES, *sorted(printer.hardware.reported)])
            raise RuleError(f"recover cannot be {quoted(rule.name)}; {advice}", "recover")
    elif rule.name.startswith("toner-") and (rule.verb == "fault" or not printer.hardware.reported):
        index = _matching_supplies(printer, rule.keys.get("supply"))[0]
        most = subunits.supplies_of(printer.attributes)[index].low_level
        if rule.keys.get("level", 0) > most:
            raise RuleError(f"a level above {most} is not low on the queue {printer}; write a lower one", "level")


def cause(rule: Rule, printer: Printer) -> None:
    """Cause a rule's fault on a printer, and tell the printer's subscribers."""
    if rule.name in CHANGES:
        changes.cause(rule, printer)
        return
    _set_fault(rule, printer)
    printer.hardware_changed(paper=rule.name == "media-empty")


def _set_fault(rule: Rule, printer: Printer) -> None:
    """Change the state of a printer's hardware to have a rule's fault."""
    hardware, keys = printer.hardware, rule.keys
    match rule.name:
        case "media-empty" if "tray" in keys:
            hardware.empty_trays.add(keys["tray"])
        case "media-empty":
            hardware.faults.add(NO_PAPER)
        case "toner-low":
            index = _matching_supplies(printer, keys.get("supply"))[0]
            hardware.levels[index] = keys.get("level", subunits.supplies_of(printer.attributes)[index].low_level)
        case "toner-empty":
            hardware.levels[_matching_supplies(printer, keys.get("supply"))[0]] = 0
        case "toner-drain":
            hardware.wear[_matching_supplies(printer, keys.get("supply"))[0]] = keys.get(
                "per-page", _DEFAULT_DRAIN_PER_PAGE
            )
        case "stall":
            hardware.is_stalled = True
        case name:
            hardware.faults.add(_TROUBLES[name])


def is_present(rule: Rule, printer: Printer) -> bool:
    """Return whether the printer has the fault that the rule causes."""
    if rule.name in CHANGES:
        return changes.is_present(rule, printer)
    hardware = printer.hardware
    match rule.name:
        case "media-empty" if "tray" in rule.keys:
            return rule.keys["tray"] in hardware.empty_trays
        case "media-empty":
            return NO_PAPER in hardware.faults
        case "toner-low" | "toner-empty":
            supplies = subunits.supplies_of(printer.attributes)
            return any(index in hardware.levels and supplies[index].is_low for index in _affected_supply(rule, printer))
        case "toner-drain":
            return any(index in hardware.wear for index in _affected_supply(rule, printer))
        case "stall":
            return hardware.is_stalled
        case name:
            return _TROUBLES[name] in hardware.faults


def undo(rule: Rule, printer: Printer, others: Sequence[Rule]) -> None:
    """Recover from the fault that a rule caused, except for what the `others` have caused too."""
    if rule.name in CHANGES:
        changes.undo(rule, printer, others)
        return
    supply = _affected_supply(rule, printer)
    overlapping = [
        each for each in others if (_affected_supply(each, printer) == supply if supply else each.name == rule.name)
    ]
    # A supply that another rule goes on draining is not refilled.
    if not any(each.name == rule.name == "toner-drain" for each in overlapping):
        _clear_fault(printer, rule.name, rule.keys.get("tray"), supply)
    for each in overlapping:
        _set_fault(each, printer)
    printer.hardware_changed(paper=rule.name == "media-empty")


def recover(printer: Printer, fault: str = "all", tray: str | None = None, supply: str | None = None) -> None:
    """Recover from every fault of one kind, or of all kinds, however it was caused, or end a state reason."""
    changes.end_reason(printer, fault)
    if fault in ("all", "power-off"):
        printer.power_on()
    fault = without_severity(fault)
    if fault not in (*DEVICE_FAULTS, "all"):
        printer.hardware_changed()
        return
    had_paper = printer.attributes.all("media-col-ready"), printer.attributes.all("printer-input-tray")
    supplies = (
        _matching_supplies(printer, supply) if supply else list(range(len(subunits.supplies_of(printer.attributes))))
    )
    if fault in ("toner-low", "toner-empty"):
        now = subunits.supplies_of(printer.attributes)
        supplies = [index for index in supplies if (now[index].level == 0) == (fault == "toner-empty")]
    for name in DEVICE_FAULTS if fault == "all" else [fault]:
        _clear_fault(printer, name, tray, supplies)
    printer.update_attributes()
    has_paper = printer.attributes.all("media-col-ready"), printer.attributes.all("printer-input-tray")
    printer.hardware_changed(paper=has_paper != had_paper)


def _clear_fault(printer: Printer, fault: str, tray: str | None, supplies: list[int]) -> None:
    """Change the state of a printer's hardware to be without one kind of fault."""
    hardware = printer.hardware
    match fault:
        case "media-empty":
            if NO_PAPER in hardware.faults and tray:
                hardware.empty_trays |= subunits.loaded_trays(printer.layers.combine()[0])
            hardware.faults.discard(NO_PAPER)
            hardware.empty_trays = hardware.empty_trays - {tray} if tray else set()
            if any(each.startswith("media-empty") for each in printer.hardware_reasons):
                for layer in printer.layers.changed, *printer.layers.overrides.values():
                    layer.pop("printer-input-tray", None)
        case "toner-low" | "toner-empty" | "toner-drain":
            _refill(printer, supplies, ends_wear=fault == "toner-drain")
        case "stall":
            hardware.is_stalled = False
        case _:
            hardware.faults.discard(_TROUBLES[fault])


def _refill(printer: Printer, supplies: list[int], *, ends_wear: bool) -> None:
    """Restore each supply to its level from before the fault, or to full if that level was itself set low."""
    hardware, now = printer.hardware, subunits.supplies_of(printer.attributes)
    beneath = subunits.supplies_of(printer.layers.combine()[0])
    for index in supplies:
        was_wearing = ends_wear and hardware.wear.pop(index, 0) > 0
        if was_wearing or now[index].is_low:
            hardware.levels.pop(index, None)
            if beneath[index].is_low and not LEVELS.isdisjoint({*printer.layers.changed, *printer.overridden}):
                hardware.levels[index] = 100


def _affected_supply(rule: Rule, printer: Printer) -> list[int]:
    """Return, in a list, the index of the supply that a rule's fault uses up.

    The list is empty if the fault uses none, or if a reload has removed that supply.
    """
    with suppress(RuleError):
        if rule.name.startswith("toner-"):
            return _matching_supplies(printer, rule.keys.get("supply"))[:1]
    return []


def _matching_supplies(printer: Printer, word: str | None) -> list[int]:
    """Return the indexes of the consumable supplies whose names contain `word`, an exact match first.

    Raises `RuleError` if there is none.
    """
    names = {index: it.name for index, it in enumerate(subunits.supplies_of(printer.attributes)) if it.is_consumed}
    if not names:
        raise RuleError(f"the queue {printer} reports no toner or ink; give it marker-names and marker-levels")
    wanted = (word or "").lower()
    found = [index for index, name in names.items() if wanted in name.lower()]
    if found:
        return sorted(found, key=lambda index: names[index].lower() != wanted)
    raise RuleError(f"the queue {printer} has no supply {quoted(wanted)}; {suggest(wanted, names.values())}", "supply")
