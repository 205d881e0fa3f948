"""Reads and writes supplies and trays, in the Printer MIB's notation (PWG 5100.13 section 6.6) and in CUPS's."""

import re
from collections.abc import Set
from itertools import zip_longest
from typing import NamedTuple

from ippserve.ipp import Attribute, Attributes, Tag
from ippserve.ipp.media import name_of, size_of
from ippserve.ipp.values import to_octets
from ippserve.model import media

COLORANTS = {"#000000": "black", "#00FFFF": "cyan", "#FF00FF": "magenta", "#FFFF00": "yellow"}
TRAY_CAPACITY = 250
_UNKNOWN = -2
SOME = -3
"""The level of a tray that has paper, and cannot say how much (RFC 3805)."""
_LOW_LEVEL = 10


class Supply(NamedTuple):
    """A cartridge, a waste container or another supply."""

    name: str
    type: str
    level: int | None
    """A percentage, if it is known."""
    low_level: int

    @property
    def is_consumed(self) -> bool:
        """Whether printing uses the supply up, as opposed to filling it."""
        return "waste" not in self.type

    @property
    def is_low(self) -> bool:
        """Whether the supply is known to be at or below its low level."""
        return self.is_consumed and self.level is not None and self.level <= self.low_level


def supplies(attributes: Attributes) -> list[str]:
    """Derive `printer-supply`, from CUPS's `marker-` attributes."""
    columns = (attributes.all(f"marker-{name}") for name in ("types", "levels", "colors"))
    result = []
    for index, (kind, level, color) in enumerate(zip_longest(*columns), 1):
        first, *rest = (kind or "unknown").split("-")
        role = "receptacleThatIsFilled" if first == "waste" else "supplyThatIsConsumed"
        result.append(
            f"index={index};class={role};type={first}{''.join(map(str.title, rest))};unit=percent;maxcapacity=100;"
            f"level={_UNKNOWN if level is None else level};"
            f"colorantname={COLORANTS.get(str(color).upper(), 'unknown')};"
        )
    return result[: len(attributes.all("marker-names"))]


def input_trays(attributes: Attributes) -> list[str]:
    """Derive `printer-input-tray`, with a tray for each `media-source`. A tray has paper if ready media names it."""
    loaded = {each.get("media-source"): each for each in attributes.all("media-col-ready")}
    result = []
    for source in attributes.all("media-source-supported"):
        size = media.size_in(loaded.get(source, {}))
        kind = {"auto": "other", "manual": "sheetFeedManual"}.get(source, "sheetFeedAutoRemovableTray")
        capacity = {"auto": _UNKNOWN, "manual": 1}.get(source, TRAY_CAPACITY)
        level_without_media = _UNKNOWN if source == "auto" else 0
        level = SOME if size else level_without_media
        feed, cross_feed = (size.height * 10, size.width * 10) if size else (_UNKNOWN, _UNKNOWN)
        result.append(
            f"type={kind};dimunit=micrometers;mediafeed={feed};mediaxfeed={cross_feed};"
            f"maxcapacity={capacity};level={level};status=0;name={source};"
        )
    return result


def output_trays(attributes: Attributes) -> list[str]:
    """Derive `printer-output-tray`, with a tray for each `output-bin`."""
    return [
        f"type=unRemovableBin;maxcapacity={TRAY_CAPACITY};remaining={SOME};status=0;name={name};"
        + (
            "stackingorder=lastToFirst;pagedelivery=faceUp;"
            if name == "face-up"
            else "stackingorder=firstToLast;pagedelivery=faceDown;"
        )
        for name in attributes.all("output-bin-supported")
    ]


def supplies_of(attributes: Attributes) -> list[Supply]:
    """Return a printer's supplies, from CUPS's `marker-` attributes or else from `printer-supply`."""
    result = []
    columns = ("printer-supply", "printer-supply-description", "marker-names", "marker-types", "marker-levels")
    rows = zip_longest(*map(attributes.all, (*columns, "marker-low-levels")))
    for number, (entry, description, name, kind, level, low_level) in enumerate(rows, 1):
        keys = parse_subunit(entry)
        capacity = number_of(keys, "maxcapacity")
        if level is None and capacity > 0:
            level = -(-100 * number_of(keys, "level") // capacity) if number_of(keys, "level") >= 0 else None
        name, kind = name or description or f"Supply {number}", kind or keys.get("type", "")
        level = level if isinstance(level, int) and level >= 0 else None
        low_level = low_level if isinstance(low_level, int) and 0 < low_level < 100 else _LOW_LEVEL
        result.append(Supply(str(name), str(kind).lower(), level, low_level))
    return result


def set_level(attributes: Attributes, index: int, percent: int) -> None:
    """Set the level of one supply in each notation that the printer has."""
    levels = list(attributes.all("marker-levels"))
    if index < len(levels):
        levels[index] = percent
        attributes.put(Attribute("marker-levels", levels, Tag.INTEGER))
    entries = list(attributes.all("printer-supply"))
    if index < len(entries):
        capacity = number_of(parse_subunit(entries[index]), "maxcapacity")
        entries[index] = with_level(entries[index], -(-percent * capacity // 100) if capacity > 0 else percent)
        attributes["printer-supply"] = entries


def tray_levels(attributes: Attributes) -> dict[str, int]:
    """Return the level of each input tray by its name."""
    trays = map(parse_subunit, attributes.all("printer-input-tray"))
    return {tray.get("name", ""): number_of(tray, "level") for tray in trays}


def loaded_trays(attributes: Attributes) -> set[str]:
    """Return the names of the trays that have paper."""
    sources = {str(each["media-source"]) for each in attributes.all("media-col-ready") if "media-source" in each}
    return sources or {name for name, level in tray_levels(attributes).items() if level > 0 or level == SOME}


def empty_trays(attributes: Attributes, trays: Set[str] | None) -> None:
    """Take the paper out of these trays, or out of all if `trays` is None."""
    entries = attributes.all("printer-input-tray")
    if entries:
        attributes["printer-input-tray"] = [
            with_level(each, 0) if trays is None or parse_subunit(each).get("name") in trays else each
            for each in entries
        ]
    ready = attributes.all("media-col-ready")
    left = [] if trays is None else [each for each in ready if each.get("media-source") not in trays]
    if trays is None or len(left) < len(ready):
        sizes = list(filter(None, map(media.size_in, left)))
        names = []
        for name in attributes.all("media-ready"):
            size = size_of(name)
            if size and any(map(size.is_close, sizes)):
                names.append(name)
        for name, values in ("media-col-ready", left), ("media-ready", names or list(map(name_of, sizes))):
            if name in attributes:
                attributes[name] = values or None


def parse_subunit(entry: object) -> dict[str, str]:
    """Parse the `key=value;` text of one supply or tray. The keys are returned in lower case."""
    text = entry.decode(errors="replace") if isinstance(entry, bytes) else str(entry)
    return {name.lower(): value for name, value in re.findall(r"(\w+)=([^;]*)", text)}


def number_of(keys: dict[str, str], name: str, default: int = _UNKNOWN) -> int:
    """Return a key's value as an integer, or `default` if it is not one."""
    return int(keys[name]) if re.fullmatch(r"-?[0-9]{1,10}", keys.get(name, "")) else default


def with_level(entry: bytes | str, level: int) -> bytes:
    """Return the text of a supply or tray with a new `level`."""
    octets = entry if isinstance(entry, bytes) else to_octets(entry)
    return re.sub(rb"(?i)\b(level=)[^;]*", rb"\g<1>%d" % level, octets)
