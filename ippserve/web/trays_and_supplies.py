"""The pages that show a queue's trays and supplies, and their forms, which have `ippserver`'s paths and fields."""

import re
from http import HTTPStatus
from typing import NamedTuple

from ippserve.auth.roles import Role
from ippserve.ipp import Attributes, IPPError, Status
from ippserve.ipp.media import name_of, size_of
from ippserve.model import Event, Printer, subunits
from ippserve.model.media import MARGINS, size_in
from ippserve.model.subunits import (
    COLORANTS,
    SOME,
    TRAY_CAPACITY,
    input_trays,
    number_of,
    parse_subunit,
    set_level,
    with_level,
)
from ippserve.operations.handlers.printer import checked_printer_changes
from ippserve.transport import Request, Response
from ippserve.web.forms import bad_form, number_in, read_fields
from ippserve.web.job_pages import choices_of
from ippserve.web.visit import Visit, see_other

_LOW = "media-low-warning"
_FEW_SHEETS = 25
_UNKNOWN = -2
_COLORS = {name: color for color, name in COLORANTS.items()}

_SUPPLY_PREFIXES = ("marker-", "printer-supply")
_MAX_SHEETS = 100_000


class Tray(NamedTuple):
    """One input tray, with the paper that is in it."""

    number: int
    """Its place in `media-source-supported`, from 0."""
    source: str | None
    size: str | None
    type: str | None
    level: int
    capacity: int


class SupplyRow(NamedTuple):
    """One supply, such as a toner cartridge, with its level."""

    number: int
    name: str
    percent: int | None
    color: str | None


def trays_of(printer: Attributes) -> list[Tray]:
    """Return a printer's trays: one for each source, and one more for each ready medium that names no source."""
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
        size = medium.first("media-size-name")
        if not size:
            dimensions = size_in(medium)
            size = dimensions and name_of(dimensions)
        level, capacity = number_of(keys, "level", SOME if size else 0), number_of(keys, "maxcapacity")
        capacity = capacity if capacity > 0 else TRAY_CAPACITY
        trays.append(Tray(number, source, size, medium.first("media-type"), level, capacity))
    return trays


def known_trays(printer: Printer) -> list[Tray]:
    """Return the trays to show. A real printer's levels are unknown unless it or its owner has given them."""
    layers, trays = printer.layers, trays_of(printer.attributes)
    has_levels = any("printer-input-tray" in each for each in (layers.measured, layers.stated, layers.changed))
    return trays if has_levels or not printer.device_uris else [each._replace(level=_UNKNOWN) for each in trays]


def reports_paper(printer: Printer) -> bool:
    """Return whether the printer itself says which paper is loaded."""
    sources = printer.layers.measured, *(each.attributes for each in printer.output_devices.values())
    return printer.simulates or any(each.all("media-ready") or each.all("media-col-ready") for each in sources)


def warn_of_low_paper(event: Event) -> None:
    """Set or clear `media-low-warning` when the paper of a simulating queue changes.

    Only the form can say how many sheets a simulated tray has. Whatever loads it next ends the warning.
    """
    printer = event.printer
    if event.name == "printer-media-changed" and printer and printer.simulates:
        trays = trays_of(printer.attributes) if "printer-input-tray" in printer.layers.changed else []
        is_low = any(0 < tray.level < min(_FEW_SHEETS, tray.capacity) for tray in trays)
        printer.report(add=[_LOW] if is_low else [], remove=[_LOW])


def supplies_of(printer: Attributes) -> list[SupplyRow]:
    """Return a printer's supplies, each with its color if that is known."""
    colorants = (parse_subunit(each).get("colorantname", "").lower() for each in printer.all("printer-supply"))
    colors = dict(enumerate(printer.all("marker-colors") or map(_COLORS.get, colorants)))
    return [
        SupplyRow(number, each.name, each.level, _first_color(colors.get(number)))
        for number, each in enumerate(subunits.supplies_of(printer))
    ]


def _first_color(colors: object) -> str | None:
    """Return the first `#RRGGBB` in a value of `marker-colors`, since a cartridge may have several."""
    match = re.match(r"#[0-9A-Fa-f]{6}", str(colors))
    return match[0] if match else None


async def handle_media(visit: Visit) -> Response:
    """Show the trays, or load them as the form says.

    `sizeN`, `typeN` and `levelN` describe the Nth `media-source`, from 0.
    """
    printer = visit.printer
    fields = await _submitted_fields(visit)
    if fields is not None:
        trays = _as_loaded(printer)
        _check_names(fields, len(trays), "size", "type", "level")
        _load_trays(printer, [_as_asked(tray, fields) for tray in trays])
        await visit.components.store.flush()
    if visit.http.method == "POST":
        return see_other(f"{printer.path}/media")
    trays, sizes = known_trays(printer), choices_of(printer, "media")
    return await _render_page(visit, "media", trays=trays, as_loaded=_as_loaded(printer), sizes=sizes)


async def handle_supplies(visit: Visit) -> Response:
    """Show the supplies, or set their levels as the form says.

    `supplyN` is the level of the Nth supply, from 0, in percent.
    """
    printer = visit.printer
    fields = await _submitted_fields(visit)
    if fields is not None:
        _check_names(fields, len(supplies_of(printer.attributes)), "supply")
        given = (name for name in fields if fields[name])
        _set_supply_levels(
            printer, {int(name.removeprefix("supply")): number_in(fields, name, 0, 100, 0) for name in given}
        )
        await visit.components.store.flush()
    if visit.http.method == "POST":
        return see_other(f"{printer.path}/supplies")
    return await _render_page(visit, "supplies", supplies=supplies_of(printer.attributes))


async def _render_page(visit: Visit, template: str, **values: object) -> Response:
    """Render the page, which updates itself unless its address has a query."""
    # A live page asks for its own address again, which would repeat a change that is in its query.
    return await visit.page(template, HTTPStatus.OK, is_live=not visit.query, **values)


async def _submitted_fields(visit: Visit) -> dict[str, str] | None:
    """Return the form's fields once their sender is known to be an operator, or None if no form was sent.

    `ippserver`'s forms come by GET, so a query counts as a form.
    """
    http = visit.http
    if http.method == "HEAD" or (http.method == "GET" and not visit.query):
        return None
    if http.method == "GET" and not _is_deliberate(http):
        raise IPPError(Status.CLIENT_ERROR_FORBIDDEN, "A link from another page may change nothing here.")
    visit.require_forms()
    (await visit.signed_in()).require(Role.OPERATOR, "load paper or change supplies")
    return visit.query if http.method == "GET" else await read_fields(http)


def _is_deliberate(http: Request) -> bool:
    """Return whether a GET comes from this site, the address bar or a program, and not from another site.

    Any page can make a browser send a GET, so a browser that does not say where it comes from is not believed.
    """
    site = http.headers.get("sec-fetch-site")
    if site:
        return site in ("same-origin", "none")
    is_browser = http.headers.get("user-agent", "").startswith("Mozilla/")
    return not (is_browser or "origin" in http.headers or "referer" in http.headers)


def _check_names(fields: dict[str, str], count: int, *stems: str) -> None:
    """Refuse a form that is empty, or that has a field other than a stem with a number below `count`."""
    known = [f"{stem}{number}" for number in range(count) for stem in stems]
    unknown = [name for name in fields if name not in known]
    if unknown:
        raise bad_form(f'The form has no field "{unknown[0]}". It has {", ".join(known) or "none"}.')
    if not fields:
        raise bad_form("The form is empty.")


def _as_loaded(printer: Printer) -> list[Tray]:
    """Return the trays with what each held before it ran out, which is what it is likely to get again."""
    return trays_of(printer.layers.combine()[0])


def _as_asked(tray: Tray, fields: dict[str, str]) -> Tray:
    """Return a tray as the form describes it.

    A form that has sizes describes every tray, as in `ippserver`, so one that it leaves out is empty.
    """
    if any(name.startswith("size") for name in fields):
        tray = tray._replace(size=fields.get(f"size{tray.number}") or None, type=None, level=SOME)
    level = number_in(fields, f"level{tray.number}", SOME, _MAX_SHEETS, tray.level)
    return tray._replace(type=fields.get(f"type{tray.number}", tray.type), level=level if tray.size else 0)


def _load_trays(printer: Printer, trays: list[Tray]) -> None:
    """Set the printer's ready media and tray levels to those of `trays`."""
    # A simulated tray whose level is 0 has run out, and the printer's hardware sees to what follows from that.
    attributes = printer.attributes
    runs_out = printer.simulates and "printer-input-tray" in attributes
    loaded = [tray for tray in trays if tray.size and (tray.level or runs_out)]
    names = Attributes({"media-ready": list(dict.fromkeys(tray.size for tray in loaded)) or None})
    if "media-col-ready" in attributes:
        changes = Attributes({"media-col-ready": [_media_col(tray, attributes) for tray in loaded] or None})
        # Some printers report collections, and do not say what one may hold.
        checked_printer_changes(printer, changes if "media-col-supported" in attributes else names)
    else:
        changes = checked_printer_changes(printer, names)
    if attributes.all("printer-input-tray"):
        changes["printer-input-tray"] = _input_trays(printer, changes, trays)
    printer.change(changes)


def _input_trays(printer: Printer, changes: Attributes, trays: list[Tray]) -> list[bytes | str]:
    """Return the new values of `printer-input-tray`.

    Trays that the queue describes itself keep their descriptions, and take only new levels.
    """
    derived = input_trays(Attributes([*changes.attributes(), *printer.attributes.attributes()]))
    own = printer.attributes.all("printer-input-tray")
    entries = own if "printer-input-tray" in printer.layers.stated or not derived else derived
    by_name = {tray.source: tray for tray in trays}
    sources = printer.attributes.all("media-source-supported")
    by_place = dict(enumerate(trays)) if len(entries) == max(len(sources), 1) else {}
    result: list[bytes | str] = []
    for index, entry in enumerate(entries):
        tray = by_name.get(parse_subunit(entry).get("name")) or by_place.get(index)
        is_real = tray and (tray.size or tray.source != "auto")
        result.append(with_level(entry, tray.level) if tray and is_real else entry)
    return result


def _media_col(tray: Tray, attributes: Attributes) -> dict[str, object]:
    """Return the value of `media-col-ready` for a tray, with only the members that the printer supports."""
    size = size_of(tray.size or "")
    if not size:
        raise bad_form(f'"{tray.size}" is not the name of a size, as iso_a4_210x297mm is.')
    members = {"media-size-name": tray.size, "media-source": tray.source, "media-type": tray.type} | {
        name: max(attributes.all(f"{name}-supported"), default=None) for name in MARGINS
    }
    supported = attributes.all("media-col-supported") or members
    known = {name: value for name, value in members.items() if name in supported and value not in (None, "")}
    return {"media-size": {"x-dimension": size.width, "y-dimension": size.height}, **known}


def _set_supply_levels(printer: Printer, levels: dict[int, int]) -> None:
    """Set the levels of some supplies, in percent, by each one's index."""
    changes = Attributes(each for each in printer.attributes.attributes() if each.name.startswith(_SUPPLY_PREFIXES))
    changes.pop("printer-supply-info-uri", None)
    for index, percent in levels.items():
        set_level(changes, index, percent)
    # A change in one notation outdates the other, which a queue that states both, as a clone does, would lose.
    if "marker-levels" in changes and "printer-supply" not in printer.layers.stated:
        changes = Attributes({"marker-levels": changes.attribute("marker-levels")})
    printer.change(changes)
