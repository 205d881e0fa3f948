"""`/api/printers`: describes, changes, creates and deletes queues."""

from http import HTTPStatus
from typing import Any
from urllib.parse import quote

from ippserve.auth.roles import Role
from ippserve.config.problems import quoted
from ippserve.ipp import Attribute, Attributes, Op, Tag, parse_attribute, to_json
from ippserve.model import Printer
from ippserve.model.description import describe_printer
from ippserve.transport import Response
from ippserve.web import add_printer
from ippserve.web.api.calls import at_queue, find_queue, queue_name, read_object
from ippserve.web.fault_page import Faults
from ippserve.web.forms import bad_form
from ippserve.web.visit import Visit

_DEEPEST_COLLECTION = 8


async def show_all(visit: Visit) -> Response:
    """List the queues, without their attributes."""
    printers = visit.components.system.printers_by_id.values()
    return Response.json(HTTPStatus.OK, {"printers": [_summary(visit, each) for each in printers]})


async def show_one(visit: Visit, name: str) -> Response:
    """Describe a queue. As with Get-Printer-Attributes, anyone may read it."""
    return Response.json(HTTPStatus.OK, _describe(visit, find_queue(visit, name)))


async def change(faults: Faults, visit: Visit, name: str) -> Response:
    """Set and remove a queue's attributes: any if it simulates, and otherwise as Set-Printer-Attributes allows."""
    visit = await at_queue(visit, find_queue(visit, name))
    visit.require_forms()
    visit.require(Role.ADMINISTRATOR, "change a printer's settings")
    fields = await read_object(visit, ("attributes", "remove"))
    attributes, removed = fields.get("attributes", {}), fields.get("remove", [])
    if not isinstance(attributes, dict):
        raise bad_form("attributes must be an object of names and values.")
    if not (isinstance(removed, list) and all(isinstance(each, str) for each in removed)):
        raise bad_form("remove must be an array of names.")
    if not (attributes or removed):
        raise bad_form("Give attributes to set, or names to remove.")
    try:
        if visit.printer.simulates:
            faults.add({"update": attributes, **({"remove": removed} if removed else {}), "queue": visit.printer.path})
        else:
            changes = Attributes(_attribute(each, value) for each, value in attributes.items())
            changes.put(*(Attribute(each, None, Tag.DELETE_ATTRIBUTE) for each in removed))
            await visit.perform(Op.SET_PRINTER_ATTRIBUTES, {}, changes)
    except (ValueError, TypeError) as error:
        raise bad_form(str(error)) from None
    return Response.json(HTTPStatus.OK, _describe(visit, visit.printer))


async def create(visit: Visit) -> Response:
    """Make a queue for a device and start it, as the page for adding a printer does."""
    add_printer.require_administrator(visit)
    fields = await read_object(visit, add_printer.FIELDS)
    for field, value in fields.items():
        if not isinstance(value, str):
            raise bad_form(f"{field} must be a string.")
    printer = await add_printer.create(visit, dict.fromkeys(add_printer.FIELDS, "") | fields)
    response = Response.json(HTTPStatus.CREATED, _describe(visit, printer))
    response.headers["Location"] = f"/api/printers/{quote(queue_name(printer))}"
    return response


async def delete(visit: Visit, name: str) -> Response:
    """Delete a queue with its jobs, and list those that remain."""
    visit = await at_queue(visit, find_queue(visit, name))
    visit.require_forms()
    visit.require(Role.ADMINISTRATOR, "delete a printer")
    await visit.perform(Op.CUPS_DELETE_PRINTER, {})
    return await show_all(visit)


def _summary(visit: Visit, printer: Printer) -> dict[str, Any]:
    """Return a queue's name, address and state as JSON data."""
    return {
        "id": printer.id,
        "name": queue_name(printer),
        "uri": visit.origin.ipp(printer.path),
        "simulates": printer.simulates,
        "state": str(printer.state),
        "reasons": [each for each in printer.reasons if each != "none"],
    }


def _describe(visit: Visit, printer: Printer) -> dict[str, Any]:
    """Return a queue with all its attributes as JSON data."""
    attributes = describe_printer(printer, visit.origin, frozenset({"all", "media-col-database"}))
    return _summary(visit, printer) | {"attributes": to_json(Attributes(attributes))}


def _attribute(name: str, given: Any, parents: tuple[str, ...] = ()) -> Attribute:
    """Return the attribute for a JSON value that is written as the API writes one. Raises `ValueError`."""
    if given is None:
        return Attribute(name, None, Tag.NO_VALUE)
    items: list[tuple[int, Any]] = []
    for value in given if isinstance(given, list) and given else [given]:
        if isinstance(value, dict) and len(parents) < _DEEPEST_COLLECTION:
            members = Attributes(_attribute(member, each, (*parents, name)) for member, each in value.items())
            items += Attribute(name, members).items()
        elif isinstance(value, str | int):
            text = str(value).lower() if isinstance(value, bool) else str(value)
            protected = '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'
            items += parse_attribute(name, protected, parent=parents[-1] if parents else None).items()
        else:
            raise ValueError(f"{quoted(name)} takes text, whole numbers, booleans or objects, or an array of them")
    return Attribute.tagged(name, items)
