"""The operations on the system and its list of printers (PWG 5100.22 section 6.3)."""

import logging
import math
import re
import unicodedata
from collections.abc import Callable
from itertools import islice

from ippserve.auth.roles import Role
from ippserve.ipp import Attribute, Attributes, GroupTag, IPPError, Op, PrinterState, Range, Status
from ippserve.model import Printer, System, settable
from ippserve.model.description.system import PRINTER_SUMMARY, SYSTEM_STATUS
from ippserve.model.resource import ResourceState
from ippserve.operations.call import Call
from ippserve.operations.handlers.create_printer import take_recipe
from ippserve.operations.handlers.job import purge
from ippserve.operations.handlers.printer import checked_for
from ippserve.operations.handlers.resource import allocate
from ippserve.operations.handlers.subscription import subscribe_all
from ippserve.operations.table import operation
from ippserve.operations.targets import find_resource

log = logging.getLogger(__name__)

_STANDARD = "PWG 5100.22"
_LISTED = PRINTER_SUMMARY | {
    "printer-location",
    "printer-make-and-model",
    "printer-more-info",
    "printer-uri-supported",
    "printer-uuid",
    "uri-authentication-supported",
    "uri-security-supported",
}
_MAX_PRINTER_ID = 65535
_NEARBY_METRES = 50
_WHICH_PRINTERS: dict[str, Callable[[Printer], bool]] = {
    "all": lambda printer: True,
    "idle": lambda printer: printer.state == PrinterState.IDLE,
    "processing": lambda printer: printer.state == PrinterState.PROCESSING,
    "stopped": lambda printer: printer.state == PrinterState.STOPPED,
    "not-accepting": lambda printer: not printer.switches.is_accepting,
    "shutdown": lambda printer: printer.switches.is_shut_down,
    "testing": lambda printer: "testing" in printer.reasons,
}
_FILTERS: dict[str, Callable[[Printer, object], bool]] = {
    "printer-ids": lambda printer, value: printer.id == value,
    "printer-service-type": lambda printer, value: printer.service_type == value,
    "printer-location": lambda printer, value: printer.attributes.first("printer-location") == value,
    "printer-geo-location": lambda printer, value: _is_near(printer.attributes.first("printer-geo-location"), value),
    "document-format": lambda printer, value: value in printer.attributes.all("document-format-supported"),
    "which-printers": lambda printer, value: _WHICH_PRINTERS[str(value)](printer),
}


@operation(Op.GET_SYSTEM_ATTRIBUTES, _STANDARD, target=System, role=Role.USER, takes=("requested-attributes",))
def get_system_attributes(call: Call[System]) -> None:
    call.show(call.target, call.requested("all"))


@operation(
    Op.GET_SYSTEM_SUPPORTED_VALUES, _STANDARD, target=System, role=Role.OPERATOR, takes=("requested-attributes",)
)
def get_system_supported_values(call: Call[System]) -> None:
    """Of the settable attributes, only the default printer has a list of values to choose from."""
    ids = [printer.id for printer in call.system.printers.values()]
    wanted = not call.requested("all").isdisjoint({"all", "system-description", "system-default-printer-id"})
    call.reply.add(GroupTag.SYSTEM, [Attribute("system-default-printer-id", ids or None)] * wanted)


@operation(Op.SET_SYSTEM_ATTRIBUTES, _STANDARD, target=System, role=Role.ADMINISTRATOR)
def set_system_attributes(call: Call[System]) -> None:
    system = call.target
    ids = [Range(printer.id, printer.id) for printer in system.printers.values()]
    limits = Attributes([Attribute("system-default-printer-id-supported", ids or False)])
    known = {*system.attributes, *SYSTEM_STATUS}
    system.change(settable.checked_changes(call.group(GroupTag.SYSTEM), settable.SYSTEM_DESCRIPTIONS, known, limits))


@operation(Op.RESTART_SYSTEM, _STANDARD, target=System, role=Role.ADMINISTRATOR)
def restart_system(call: Call[System]) -> None:
    call.target.restart()
    call.show(call.target, frozenset({"system-state", "system-state-reasons"}))


@operation(
    Op.GET_PRINTERS,
    _STANDARD,
    target=System,
    role=Role.USER,
    takes=("requested-attributes", "first-index", "limit", *_FILTERS),
)
def get_printers(call: Call[System]) -> None:
    if call.operation.get("which-printers", "all") not in _WHICH_PRINTERS:
        status = Status.CLIENT_ERROR_ATTRIBUTES_OR_VALUES_NOT_SUPPORTED
        raise IPPError(status, "which-printers has no such value.", call.as_sent("which-printers"))
    filters = call.as_sent(*_FILTERS)
    printers = (
        printer
        for printer in call.system.printers_by_id.values()
        if all(any(_FILTERS[each.name](printer, value) for value in each.values) for each in filters)
    )
    page, requested = call.page(), call.requested(*_LISTED)
    for printer in islice(printers, page.start, page.stop):
        call.show(printer, requested)


@operation(
    Op.CREATE_PRINTER, _STANDARD, target=System, role=Role.ADMINISTRATOR, takes=("printer-service-type", "resource-ids")
)
async def create_printer(call: Call[System]) -> None:
    """The new printer is stopped and takes no jobs, so that it can be set up before it is enabled and resumed."""
    system, service_type = call.target, call.operation.first("printer-service-type", "print")
    if service_type not in system.attributes.all("printer-service-type-supported"):
        status = Status.CLIENT_ERROR_ATTRIBUTES_OR_VALUES_NOT_SUPPORTED
        raise IPPError(status, f"There is no service of type {service_type}.", call.as_sent("printer-service-type"))
    resources = [find_resource(system, each) for each in call.operation.all("resource-ids")]
    asked = Attributes()
    for resource in resources:
        if resource.type == "template-printer" and resource.state == ResourceState.INSTALLED:
            asked.update(resource.template)
    asked.update(call.group(GroupTag.PRINTER))
    if not isinstance(name := asked.first("printer-name"), str) or not name.strip():
        raise IPPError(Status.CLIENT_ERROR_BAD_REQUEST, "The request lacks the printer attribute printer-name.")
    recipe = await take_recipe(call, asked)

    printer = build_printer(call, _path_name(name), service_type, recipe)
    check_can_add(system, printer)
    for other in set(asked) - set(settable.printer_attributes(printer.attributes)):
        call.reply.unsupported.put(*filter(None, [asked.attribute(other)]))
        del asked[other]
    printer.layers.changed = checked_for(printer, asked)
    allocate(printer, [each for each in resources if each.type != "template-printer"])
    printer.recombine()
    printer.switch(is_accepting=False, is_paused=True)
    system.add_printer(printer, is_new=True)
    call.show(printer, _LISTED)
    subscribe_all(call, service=printer)


def build_printer(call: Call[object], name: str, service_type: str, recipe: Attributes) -> Printer:
    """Build a printer that is not yet in the system."""
    try:
        return call.components.make_printer(name, service_type, recipe)
    except ValueError as error:
        raise IPPError(Status.CLIENT_ERROR_ATTRIBUTES_OR_VALUES_NOT_SUPPORTED, str(error)) from None


def check_can_add(system: System, printer: Printer) -> None:
    if system.printer_at(printer.path):
        raise IPPError(Status.CLIENT_ERROR_NOT_POSSIBLE, f"There is already a printer at {printer.path}.")
    if system.last_ids["printer"] >= _MAX_PRINTER_ID:
        raise IPPError(Status.CLIENT_ERROR_NOT_POSSIBLE, f"All {_MAX_PRINTER_ID} values of printer-id are used.")


@operation(Op.DELETE_PRINTER, _STANDARD, target=Printer, role=Role.ADMINISTRATOR, offered_by=(System,))
async def delete_printer(call: Call[Printer]) -> None:
    """Its jobs are canceled and forgotten."""
    printer = call.printer
    printer.shut_down()
    await purge(call, [printer])
    if printer in call.system:
        call.system.delete_printer(printer)
    call.show(printer, frozenset({"printer-state", "printer-state-reasons"}))
    if printer.recipe is None:
        call.reply.message = "The printer is in the configuration, so it returns when the server next starts."
        log.warning("%s: %s", printer, call.reply.message)


def _path_name(name: str) -> str:
    """A printer's name as the last part of its path, which also names its folder in the spool."""
    return re.sub(r"[^\w-]+", "_", unicodedata.normalize("NFC", name)).encode()[:100].decode(errors="ignore")


def _is_near(one: object, other: object) -> bool:
    """Two `geo` URIs (RFC 5870), within the uncertainty that the second states."""
    points = [
        re.match(r"geo:(-?\d+(?:\.\d+)?),(-?\d+(?:\.\d+)?)(?:.*;u=(\d+(?:\.\d+)?))?", str(each))
        for each in (one, other)
    ]
    if not (points[0] and points[1]):
        return False
    (north, east), (its_north, its_east) = ((float(point[1]), float(point[2])) for point in points if point)
    degrees = math.hypot(north - its_north, (east - its_east) * math.cos(math.radians(north % 360)))
    return degrees * 111_320 <= float(points[1][3] or _NEARBY_METRES)
