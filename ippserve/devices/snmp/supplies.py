"""Turns the Printer MIB's supplies into CUPS's `marker-` attributes and `printer-supply` (PWG 5100.13)."""

import re
from typing import NamedTuple

from ippserve.devices.snmp import mib
from ippserve.ipp import Attributes
from ippserve.model.subunits import COLORANTS

# PrtMarkerSuppliesTypeTC, from 1, as CUPS spells it.
_TYPE_NAMES = """other unknown toner waste-toner ink ink-cartridge ink-ribbon waste-ink opc developer fuser-oil
    solid-wax ribbon-wax waste-wax fuser corona-wire fuser-oil-wick cleaner-unit fuser-cleaning-pad transfer-unit
    toner-cartridge fuser-oiler water waste-water glue-water-additive waste-paper binding-supply banding-supply
    stitching-wire shrink-wrap paper-wrap staples inserts covers matte-toner matte-ink"""
SUPPLY_TYPES = dict(enumerate(_TYPE_NAMES.split(), 1))
# For a supply with no type, the words of its description that give one. The first match counts.
_TYPES_BY_WORDS = {
    r"waste toner|toner collect": "waste-toner",
    r"waste ink": "waste-ink",
    r"\bdrum\b": "opc",
    r"\bdeveloper\b": "developer",
    r"\bfus(er|ing) unit": "fuser",
    r"\btransfer\b": "transfer-unit",
    r"\btoner\b(?! filter)": "toner",
    r"\bink\b(?! absorber)": "ink",
}
_COLORS = {name: code for code, name in COLORANTS.items()}
_RECEPTACLE, _PERCENT = 4, 19


class Supply(NamedTuple):
    """One row of the table of supplies."""

    name: str
    type: str
    colorant: str
    is_receptacle: bool
    remaining: int
    """The percentage that is left, of the supply or of a receptacle's space. It is -1, -2 or -3 if there is none."""

    @property
    def marker_level(self) -> int:
        """How full it is, which for a receptacle is the opposite of what the MIB counts."""
        return 100 - self.remaining if self.is_receptacle and self.remaining >= 0 else self.remaining


def read_supplies(answers: mib.Answers) -> list[Supply]:
    """Return the printer's supplies."""
    return [_supply(answers, row) for row in answers.rows(mib.SUPPLY_DESCRIPTION, mib.SUPPLY_TYPE, mib.SUPPLY_LEVEL)]


def _supply(answers: mib.Answers, row: int) -> Supply:
    name = answers.text(mib.SUPPLY_DESCRIPTION, row)
    kind = SUPPLY_TYPES.get(answers.number(mib.SUPPLY_TYPE, row) or 0, "unknown")
    if kind == "unknown":
        kind = next((each for words, each in _TYPES_BY_WORDS.items() if re.search(words, name.lower())), kind)
    colorant = answers.text(mib.COLORANT, answers.number(mib.SUPPLY_COLORANT, row) or 0).lower()
    if colorant not in _COLORS:
        named = [each for each in _COLORS if re.search(rf"\b{each}\b", name.lower())]
        colorant = named[0] if len(named) == 1 else "unknown"
    is_receptacle = answers.number(mib.SUPPLY_CLASS, row) == _RECEPTACLE or kind.startswith("waste-")
    return Supply(name or f"Supply {row}", kind, colorant, is_receptacle, _remaining(answers, row))


def _remaining(answers: mib.Answers, row: int) -> int:
    """Return a level as a percentage. It is unknown if the capacity is, unless the unit is the percent."""
    level, capacity = answers.level(mib.SUPPLY_LEVEL, row), answers.level(mib.SUPPLY_CAPACITY, row)
    if level <= 0:
        # Some printers fill both columns with 0 for a supply that they cannot measure.
        return mib.UNKNOWN if level == capacity == 0 else level
    if capacity > 0:
        return min(100, 100 * level // capacity)
    return level if answers.number(mib.SUPPLY_UNIT, row) == _PERCENT and level <= 100 else mib.UNKNOWN


def supply_attributes(supplies: list[Supply]) -> Attributes:
    """Return the attributes for some supplies, which are none if there are no supplies."""
    if not supplies:
        return Attributes()
    return Attributes(
        {
            "marker-names": [each.name for each in supplies],
            "marker-types": [each.type for each in supplies],
            "marker-colors": [_COLORS.get(each.colorant, "none") for each in supplies],
            "marker-levels": [each.marker_level for each in supplies],
            "printer-supply": [_entry(index, each) for index, each in enumerate(supplies, 1)],
            "printer-supply-description": [each.name for each in supplies],
        }
    )


def _entry(index: int, supply: Supply) -> str:
    """Return one value of `printer-supply`, whose level counts as the MIB's does."""
    first, *rest = supply.type.split("-")
    role = "receptacleThatIsFilled" if supply.is_receptacle else "supplyThatIsConsumed"
    return (
        f"index={index};class={role};type={first}{''.join(map(str.title, rest))};unit=percent;maxcapacity=100;"
        f"level={supply.remaining};colorantname={supply.colorant};"
    )
