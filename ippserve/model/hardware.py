"""The hardware of a simulated printer: what is jammed, open or used up, and the state reasons that follow."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ippserve.ipp import Attributes
from ippserve.model import subunits

if TYPE_CHECKING:
    from ippserve.model.job import Job

JAM, DOOR, OFFLINE, NO_PAPER = "media-jam-error", "door-open-error", "offline-report", "media-empty-error"
PAPER = frozenset({"media-ready", "media-col-ready", "printer-input-tray"})
LEVELS = frozenset({"marker-levels", "printer-supply"})
_MESSAGES = {
    JAM: "Paper is jammed.",
    DOOR: "A door is open.",
    OFFLINE: "The printer is offline.",
    NO_PAPER: "The printer is out of paper.",
}


def stops_printing(reason: str) -> bool:
    """Return whether a state reason stops the printer."""
    return reason.endswith("-error") or reason == OFFLINE


def is_error(reason: str) -> bool:
    """Return whether a state reason is an error, as one without a suffix is (RFC 8011 section 5.4.12)."""
    return not reason.endswith(("-warning", "-report"))


@dataclass
class Hardware:
    """The faults, trays and supplies of a simulated printer.

    They override the printer's attributes and are not stored. After a change, call `Printer.hardware_changed`.
    """

    faults: set[str] = field(default_factory=set)
    """The present faults, out of `JAM`, `DOOR`, `OFFLINE` and `NO_PAPER`."""
    empty_trays: set[str] = field(default_factory=set)
    levels: dict[int, float] = field(default_factory=dict)
    """The supplies' levels as percentages, by the supply's position."""
    wear: dict[int, float] = field(default_factory=dict)
    """How much of a supply each page uses."""
    is_stalled: bool = False
    """Whether jobs advance only when they are stepped by hand."""
    reported: set[str] = field(default_factory=set)
    """Further state reasons, of any kind. An error among them stops the printer."""
    loads_any_media: bool = False
    """Whether media that is not ready is loaded for the job that asks for it."""
    is_off: bool = False
    before_page: list[Callable[["Job"], None]] = field(default_factory=list)

    @property
    def needs_page_by_page(self) -> bool:
        """Whether a job has to be printed page by page."""
        return bool(self.wear or self.before_page)

    def apply_refills(self, changes: Attributes) -> None:
        """Forget simulated empty trays and levels when new values for them are set over IPP."""
        if any(map(changes.all, PAPER)):
            self.faults.discard(NO_PAPER)
            self.empty_trays.clear()
        if not LEVELS.isdisjoint(changes):
            self.levels.clear()

    def use_supplies(self, attributes: Attributes) -> None:
        """Lower the level of each supply by what one page uses."""
        supplies = subunits.supplies_of(attributes)
        for index, amount in self.wear.items():
            if index >= len(supplies):
                continue
            level = self.levels.get(index, supplies[index].level)
            self.levels[index] = max(round((100 if level is None else level) - amount, 6), 0)

    def apply(self, attributes: Attributes, changed: Attributes) -> dict[str, str]:
        """Change the attributes to match the hardware, and return the state reasons, each with its message.

        `changed` is what was set over IPP. Levels that are only stated, as a clone's are, give no reason.
        """
        reasons = {reason: _MESSAGES[reason] for reason in sorted(self.faults)}
        return reasons | self._apply_trays(attributes, changed) | self._apply_levels(attributes, changed)

    def _apply_trays(self, attributes: Attributes, changed: Attributes) -> dict[str, str]:
        """Empty the trays that have run out, and return the state reasons for that."""
        if NO_PAPER in self.faults:
            subunits.empty_trays(attributes, None)
            return {}
        set_empty = {name for name, level in subunits.tray_levels(changed).items() if level == 0}
        empty = self.empty_trays | set_empty
        if not empty:
            return {}
        loaded = subunits.loaded_trays(attributes)
        subunits.empty_trays(attributes, empty)
        if loaded <= empty:
            return {NO_PAPER: _MESSAGES[NO_PAPER]}
        emptied = ", ".join(sorted(self.empty_trays | (set_empty & loaded)))
        return {"media-empty-warning": f"There is no paper in {emptied}."} if emptied else {}

    def _apply_levels(self, attributes: Attributes, changed: Attributes) -> dict[str, str]:
        """Set the levels of the supplies, and return the state reasons for those that are low or empty."""
        are_set, reasons = not LEVELS.isdisjoint(changed), {}
        if not (are_set or self.levels):
            return {}
        count = len(subunits.supplies_of(attributes))
        for index, level in self.levels.items():
            if index < count:
                subunits.set_level(attributes, index, math.ceil(level))
        for index, supply in enumerate(subunits.supplies_of(attributes)):
            if (are_set or index in self.levels) and supply.is_low:
                state, severity = ("low", "warning") if supply.level else ("empty", "error")
                kind = "toner" if "toner" in supply.type else "marker-supply"
                reasons[f"{kind}-{state}-{severity}"] = f"{supply.name} is {state}."
        return reasons
