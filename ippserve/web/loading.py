"""The forms that load paper and set supplies, with the paths and the field names of `ippserver`'s."""

from http import HTTPStatus

from ippserve.auth.roles import Role
from ippserve.ipp import Attributes, IPPError, Status
from ippserve.ipp.media import size_of
from ippserve.model import Printer
from ippserve.model.media import MARGINS
from ippserve.model.subunits import SOME, input_trays, parse_subunit, set_level, with_level
from ippserve.operations.handlers.printer import checked_printer_changes
from ippserve.transport import Request, Response
from ippserve.web.forms import bad_form, number_in, read_fields
from ippserve.web.jobs import choices_of
from ippserve.web.subunits import Tray, supplies_of, trays_of
from ippserve.web.visit import Visit, see_other

_OF_SUPPLIES = ("marker-", "printer-supply")
_MOST_SHEETS = 100_000


async def media(visit: Visit) -> Response:
    """`sizeN`, `typeN` and `levelN` describe the Nth `media-source`, from 0."""
    printer = visit.printer
    if (fields := await _submitted(visit)) is not None:
        trays = _as_loaded(printer)
        _check_names(fields, len(trays), "size", "type", "level")
        _load(printer, [_as_asked(tray, fields) for tray in trays])
        await visit.components.store.flush()
    if visit.http.method == "POST":
        return see_other(f"{printer.path}/media")
    trays, sizes = trays_of(printer.attributes), choices_of(printer, "media")
    return await _page(visit, "media", trays=trays, as_loaded=_as_loaded(printer), sizes=sizes)


async def supplies(visit: Visit) -> Response:
    """`supplyN` is the level of the Nth supply, from 0, in percent."""
    printer = visit.printer
    if (fields := await _submitted(visit)) is not None:
        _check_names(fields, len(supplies_of(printer.attributes)), "supply")
        given = (name for name in fields if fields[name])
        _refill(printer, {int(name.removeprefix("supply")): number_in(fields, name, 0, 100, 0) for name in given})
        await visit.components.store.flush()
    if visit.http.method == "POST":
        return see_other(f"{printer.path}/supplies")
    return await _page(visit, "supplies", supplies=supplies_of(printer.attributes))


async def _page(visit: Visit, template: str, **values: object) -> Response:
    # A live page asks for its own address again, which would repeat a change that is in its query.
    return await visit.page(template, HTTPStatus.OK, is_live=not visit.query, **values)


async def _submitted(visit: Visit) -> dict[str, str] | None:
    """The fields, once their sender has been found to be an operator. `ippserver`'s forms come by GET."""
    http = visit.http
    if http.method == "HEAD" or (http.method == "GET" and not visit.query):
        return None
    if http.method == "GET" and not _is_deliberate(http):
        raise IPPError(Status.CLIENT_ERROR_FORBIDDEN, "A link from another page may change nothing here.")
    visit.require_forms()
    (await visit.signed_in()).require(Role.OPERATOR, "load paper or change supplies")
    return visit.query if http.method == "GET" else await read_fields(http)


def _is_deliberate(http: Request) -> bool:
    """Any page can make a browser send a GET. One that does not say where it comes from is not believed."""
    if site := http.headers.get("sec-fetch-site"):
        return site in ("same-origin", "none")
    is_browser = http.headers.get("user-agent", "").startswith("Mozilla/")
    return not (is_browser or "origin" in http.headers or "referer" in http.headers)


def _check_names(fields: dict[str, str], count: int, *stems: str) -> None:
    known = [f"{stem}{number}" for number in range(count) for stem in stems]
    if unknown := [name for name in fields if name not in known]:
        raise bad_form(f'The form has no field "{unknown[0]}". It has {", ".join(known) or "none"}.')
    if not fields:
        raise bad_form("The form is empty.")


def _as_loaded(printer: Printer) -> list[Tray]:
    """With what each held before it ran out, which is what it is likely to get again."""
    return trays_of(printer.layers.combine()[0])


def _as_asked(tray: Tray, fields: dict[str, str]) -> Tray:
    """A form that has sizes describes every tray, as in `ippserver`, so one that it leaves out is empty."""
    if any(name.startswith("size") for name in fields):
        tray = tray._replace(size=fields.get(f"size{tray.number}") or None, type=None, level=SOME)
    level = number_in(fields, f"level{tray.number}", SOME, _MOST_SHEETS, tray.level)
    return tray._replace(type=fields.get(f"type{tray.number}", tray.type), level=level if tray.size else 0)


def _load(printer: Printer, trays: list[Tray]) -> None:
    # A simulated tray whose level is 0 has run out, and the printer's hardware sees to what follows from that.
    attributes = printer.attributes
    runs_out = printer.simulates and "printer-input-tray" in attributes
    loaded = [tray for tray in trays if tray.size and (tray.level or runs_out)]
    names = Attributes({"media-ready": list(dict.fromkeys(tray.size for tray in loaded)) or None})
    if "media-col-ready" in attributes:
        changes = Attributes({"media-col-ready": [_collection(tray, attributes) for tray in loaded] or None})
        # Some printers report collections, and do not say what one may hold.
        checked_printer_changes(printer, changes if "media-col-supported" in attributes else names)
    else:
        changes = checked_printer_changes(printer, names)
    if attributes.all("printer-input-tray"):
        changes["printer-input-tray"] = _input_trays(printer, changes, trays)
    printer.change(changes)


def _input_trays(printer: Printer, changes: Attributes, trays: list[Tray]) -> list[bytes | str]:
    """Trays that the queue describes itself keep their descriptions, and take only new levels."""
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


def _collection(tray: Tray, attributes: Attributes) -> dict[str, object]:
    if not (size := size_of(tray.size or "")):
        raise bad_form(f'"{tray.size}" is not the name of a size, as iso_a4_210x297mm is.')
    members = {"media-size-name": tray.size, "media-source": tray.source, "media-type": tray.type} | {
        name: max(attributes.all(f"{name}-supported"), default=None) for name in MARGINS
    }
    supported = attributes.all("media-col-supported") or members
    known = {name: value for name, value in members.items() if name in supported and value not in (None, "")}
    return {"media-size": {"x-dimension": size.width, "y-dimension": size.height}, **known}


def _refill(printer: Printer, levels: dict[int, int]) -> None:
    changes = Attributes(each for each in printer.attributes.attributes() if each.name.startswith(_OF_SUPPLIES))
    changes.pop("printer-supply-info-uri", None)
    for index, percent in levels.items():
        set_level(changes, index, percent)
    # A change in one notation outdates the other, which a queue that states both, as a clone does, would lose.
    if "marker-levels" in changes and "printer-supply" not in printer.layers.stated:
        changes = Attributes({"marker-levels": changes.attribute("marker-levels")})
    printer.change(changes)
