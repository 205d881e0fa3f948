"""The pages on which an administrator finds a printer, sees what it says of itself, and adds a queue for it.

A search and a probe come only by POST, so that no link on another site can start one.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from http import HTTPStatus
from typing import TYPE_CHECKING

from ippserve import formats
from ippserve.auth.roles import Role
from ippserve.devices.device import DeviceUnavailable, short_line
from ippserve.devices.schemes import service_in
from ippserve.ipp import Attribute, Attributes, GroupTag, IPPError, Op, Status, Tag
from ippserve.model import Printer, System
from ippserve.operations.handlers.create_printer import AUTOMATIC_DRIVER, DEVICE_URI
from ippserve.transport import Response
from ippserve.web import drivers
from ippserve.web.forms import bad_form, read_fields
from ippserve.web.printer_settings import checked_text, start
from ippserve.web.rendering import http_status, media_words
from ippserve.web.visit import Visit, see_other

if TYPE_CHECKING:
    # What finds printers and drivers is large, and is loaded when an administrator first needs it.
    from ippserve.devices import probing, search
    from ippserve.transform.drivers.installed.choosing import Suggestion

FIELDS = ("uri", "name", "location", "driver")
_MAX_NAME_LENGTH = 30
"""Characters in a suggested name, whatever their size in UTF-8, that leave room for a number after it."""


async def show_form(visit: Visit) -> Response:
    """Show the button that searches, and the field for an address."""
    require_administrator(visit)
    return await _first_page(visit)


async def find(visit: Visit) -> Response:
    """Search for printers, and list them. The server's own queues are left out."""
    require_administrator(visit)
    system = visit.components.system
    failures: list[str] = []
    from ippserve.devices import search

    printers = await search.find_printers(on_failure=failures.append)
    own = {each.uuid.removeprefix("urn:uuid:") for each in system.printers.values()}
    found = [(each, _queue_for(each, system)) for each in printers if each.uuid.removeprefix("urn:uuid:") not in own]
    return await _first_page(visit, found=found, failures=failures)


def _queue_for(found: search.ListedPrinter, system: System) -> Printer | None:
    """Return a queue that prints to a printer already, or None."""
    return next((each for each in system.printers.values() if set(each.device_uris) & set(found.uris)), None)


async def ask_printer(visit: Visit) -> Response:
    """Probe the printer at `address`, or at the URIs in `found`, and show what it said with the form that adds it."""
    require_administrator(visit)
    fields = await read_fields(visit.http)
    try:
        result = await _probe(visit, fields)
    except IPPError as error:
        return await _first_page(visit, error, address=fields.get("address", ""))
    learned, not_learned = [_in_words(each, result.attributes) for each in result.learned], list(result.not_learned)
    driver = result.driver
    if driver.name:
        learned.append(driver.reason)
    else:
        not_learned.append(f"{driver.reason} Its manual names its languages: choose the driver for one of them.")
    is_built_in = driver.name in formats.BUILT_IN_DRIVERS
    suggested = {
        "uri": result.uri,
        "name": _unused_name(result, visit.components.system),
        "location": short_line(str(result.attributes.first("printer-location") or ""))[:127],
        # A queue chooses among an IPP printer's formats for each job.
        "driver": AUTOMATIC_DRIVER if result.speaks_ipp and is_built_in else driver.name or AUTOMATIC_DRIVER,
    }
    return await _second_page(visit, suggested, None, result.suggestions, learned=learned, not_learned=not_learned)


async def search_drivers(visit: Visit) -> Response:
    """Show the form that adds a printer again, with the drivers that have the words in `driver-search`."""
    require_administrator(visit)
    return await _second_page(visit, dict.fromkeys(FIELDS, "") | await read_fields(visit.http))


async def _probe(visit: Visit, fields: dict[str, str]) -> probing.ProbeResult:
    """Probe under the guard that Create-Printer uses. Raises `IPPError`."""
    from ippserve.devices import probing, search

    resolve = partial(visit.components.guard.resolve, trusted=visit.requester.is_administrator)
    uris = tuple(fields.get("found", "").split())
    try:
        if uris:
            return await probing.probe_found(search.ListedPrinter(uris[0], "", uris=uris), resolve=resolve)
        return await probing.probe(fields.get("address", ""), resolve=resolve)
    except ValueError as error:
        raise bad_form(f"{error}.") from None
    except DeviceUnavailable as error:
        raise IPPError(Status.SERVER_ERROR_DEVICE_ERROR, str(error)) from None


def _in_words(sentence: str, printer: Attributes) -> str:
    """Return a probe's sentence with words in place of the keywords for paper, languages and sides."""
    label, colon, values = sentence.partition(": ")
    words = {each: media_words(each) for each in printer.all("media-ready")}
    words |= {each: drivers.language_words(each) for each in printer.all("document-format-supported")}
    words |= dict.fromkeys(("two-sided-long-edge", "two-sided-short-edge"), "two-sided")
    return label + colon + ", ".join(dict.fromkeys(words.get(each, each) for each in values.split(", ")))


def _unused_name(result: probing.ProbeResult, system: System) -> str:
    """Return the model as a queue's name, with a number after it if a queue or the printer itself has that name."""
    words = result.make_and_model.split()
    while len(words) > 1 and len(" ".join(words)) > _MAX_NAME_LENGTH:
        words.pop()
    stem = " ".join(words)[:_MAX_NAME_LENGTH] or "Printer"
    taken = {str(each.attributes.first("printer-name")).casefold() for each in system.printers.values()}
    service = service_in(result.uri)
    if service:
        # While the printer is off, the queue would take over its DNS-SD name.
        taken.add(service[0].casefold())
    names = (stem, *(f"{stem} {number}" for number in range(2, len(taken) + 2)))
    return next(each for each in names if each.casefold() not in taken)


async def add(visit: Visit) -> Response:
    """Make the queue with Create-Printer, start it, and go to its page."""
    require_administrator(visit)
    fields = dict.fromkeys(FIELDS, "") | await read_fields(visit.http)
    try:
        printer = await create(visit, fields)
    except IPPError as error:
        return await _second_page(visit, fields, error)
    return see_other(printer.path)


async def create(visit: Visit, fields: dict[str, str]) -> Printer:
    """Make the queue that the fields describe, start it, and return it. Raises `IPPError`."""
    response = await visit.perform(Op.CREATE_PRINTER, {"printer-service-type": "print"}, _attributes_in(fields))
    printer = visit.components.system.printer_with_id(response.group(GroupTag.PRINTER)["printer-id"])
    if printer is None:
        raise IPPError(Status.CLIENT_ERROR_GONE, "The queue was deleted as soon as it was made.")
    await start(replace(visit, service=printer))
    return printer


def _attributes_in(fields: dict[str, str]) -> Attributes:
    """Return the printer attributes of the Create-Printer request. Raises `IPPError`."""
    if not fields["uri"]:
        raise bad_form("The printer's uri is missing.")
    attributes = Attributes({"printer-name": checked_text("name", fields["name"])})
    attributes.put(Attribute(DEVICE_URI, fields["uri"], Tag.URI))
    if fields["location"].strip():
        attributes["printer-location"] = checked_text("location", fields["location"])
    if fields["driver"] not in ("", AUTOMATIC_DRIVER):
        attributes.put(drivers.attribute_for(fields["driver"]))
    return attributes


def require_administrator(visit: Visit) -> None:
    """Raise `IPPError` unless the forms are on and the visitor may use Create-Printer."""
    visit.require_forms()
    visit.require(Role.ADMINISTRATOR, "add a printer")


async def _first_page(visit: Visit, error: IPPError | None = None, **values: object) -> Response:
    """Render the page on which a printer is chosen."""
    blank = {"found": None, "failures": (), "address": ""}
    return await visit.page("add", http_status(error) if error else HTTPStatus.OK, error=error, **(blank | values))


async def _second_page(
    visit: Visit,
    fields: dict[str, str],
    error: IPPError | None = None,
    suggestions: Sequence[Suggestion] = (),
    **values: object,
) -> Response:
    """Render the page on which the queue gets its name and its driver."""
    blank = {"learned": (), "not_learned": ()}
    menu = await drivers.menu(fields["driver"], fields.get(drivers.SEARCH_FIELD, ""), suggestions)
    status = http_status(error) if error else HTTPStatus.OK
    return await visit.page("add_details", status, error=error, fields=fields, drivers=menu, **(blank | values))
