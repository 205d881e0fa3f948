"""A queue's trays and supplies as a page shows them."""

import re
from typing import NamedTuple

from ippserve.ipp import Attributes
from ippserve.ipp.media import name_of
from ippserve.model import Event, subunits
from ippserve.model.media import size_in
from ippserve.model.subunits import COLORANTS, SOME, TRAY_CAPACITY, number_of, parse_subunit

_LOW = "media-low-warning"
_FEW_SHEETS = 25
_COLORS = {name: color for color, name in COLORANTS.items()}


class Tray(NamedTuple):
    number: int
    """Its place in `media-source-supported`, from 0."""
    source: str | None
    size: str | None
    type: str | None
    level: int
    capacity: int


class Supply(NamedTuple):
    number: int
    name: str
    percent: int | None
    color: str | None


def trays_of(printer: Attributes) -> list[Tray]:
    """One for each source, and one more for each ready medium that names none."""
    if not any(name in printer for name in ("media-ready", "media-col-ready", "printer-input-tray")):
        return []
    sources = printer.all("media-source-supported")
    # Where there are only names, they are taken to be in the order of the trays.
    in_order = (source for source in sources if source != "auto")
    ready = [each for each in printer.all("media-col-ready") if isinstance(each, Attributes)] or [
        Attributes({"media-size-name": name, "media-source": next(in_order, None)})
        for name in printer.all("media-ready")
    ]
    loaded = {each.first("media-source"): each for each in reversed(ready)}
    places = [(source, loaded.get(source, Attributes())) for source in sources]
    places += [(None, each) for each in ready if each.first("media-source") not in sources]
    if not places and printer.all("media-supported"):
        places = [(None, Attributes())]
    described = [parse_subunit(each) for each in printer.all("printer-input-tray")]
    by_name = {each.get("name"): each for each in described}
    by_place = dict(enumerate(described)) if len(described) == max(len(sources), 1) else {}
    trays = []
    for number, (source, medium) in enumerate(places):
        keys = by_name.get(source) or by_place.get(number, {})
        size = medium.first("media-size-name") or ((dimensions := size_in(medium)) and name_of(dimensions))
        level, capacity = number_of(keys, "level", SOME if size else 0), number_of(keys, "maxcapacity")
        capacity = capacity if capacity > 0 else TRAY_CAPACITY
        trays.append(Tray(number, source, size, medium.first("media-type"), level, capacity))
    return trays


def warn_of_low_paper(event: Event) -> None:
    """Only the form can say how many sheets a simulated tray has. Whatever loads it next ends the warning."""
    if event.name == "printer-media-changed" and (printer := event.printer) and printer.simulates:
        trays = trays_of(printer.attributes) if "printer-input-tray" in printer.layers.changed else []
        is_low = any(0 < tray.level < min(_FEW_SHEETS, tray.capacity) for tray in trays)
        printer.report(add=[_LOW] * is_low, remove=[_LOW])


def supplies_of(printer: Attributes) -> list[Supply]:
    colorants = (parse_subunit(each).get("colorantname", "").lower() for each in printer.all("printer-supply"))
    colors = dict(enumerate(printer.all("marker-colors") or map(_COLORS.get, colorants)))
    return [
        Supply(number, each.name, each.level, _first_color(colors.get(number)))
        for number, each in enumerate(subunits.supplies_of(printer))
    ]


def _first_color(colors: object) -> str | None:
    """A cartridge may have several."""
    return match[0] if (match := re.match(r"#[0-9A-Fa-f]{6}", str(colors))) else None
