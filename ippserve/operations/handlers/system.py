"""The operations on the system and its list of printers (PWG 5100.22 section 6.3)."""

import logging
import math
import re
from collections.abc import Callable
from itertools import islice

from ippserve.auth.roles import Role
from ippserve.ipp import Attribute, Attributes, GroupTag, IPPError, Op, PrinterState, Range, Status
from ippserve.model import Printer, System, settable
from ippserve.model.description.system import PRINTER_SUMMARY, SYSTEM_STATUS
from ippserve.operations.call import Call
from ippserve.operations.handlers.job import purge
from ippserve.operations.table import operation

log = logging.getLogger(__name__)

_STANDARD = "PWG 5100.22"
LISTED_ATTRIBUTES = PRINTER_SUMMARY | {
    "printer-location",
    "printer-make-and-model",
    "printer-more-info",
    "printer-uri-supported",
    "printer-uuid",
    "uri-authentication-supported",
    "uri-security-supported",
}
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
    """Describe the system."""
    call.show(call.target, call.requested("all"))


@operation(
    Op.GET_SYSTEM_SUPPORTED_VALUES, _STANDARD, target=System, role=Role.OPERATOR, takes=("requested-attributes",)
)
def get_system_supported_values(call: Call[System]) -> None:
    """List the values that the system's settable attributes may have. Only the default printer has such a list."""
    ids = [printer.id for printer in call.system.printers.values()]
    wanted = not call.requested("all").isdisjoint({"all", "system-description", "system-default-printer-id"})
    call.reply.add(GroupTag.SYSTEM, [Attribute("system-default-printer-id", ids or None)] if wanted else [])


@operation(Op.SET_SYSTEM_ATTRIBUTES, _STANDARD, target=System, role=Role.ADMINISTRATOR)
def set_system_attributes(call: Call[System]) -> None:
    """Change the system's descriptions or its default printer."""
    system = call.target
    ids = [Range(printer.id, printer.id) for printer in system.printers.values()]
    limits = Attributes([Attribute("system-default-printer-id-supported", ids or False)])
    known = {*system.attributes, *SYSTEM_STATUS}
    system.change(settable.checked_changes(call.group(GroupTag.SYSTEM), settable.SYSTEM_DESCRIPTIONS, known, limits))


@operation(Op.RESTART_SYSTEM, _STANDARD, target=System, role=Role.ADMINISTRATOR)
def restart_system(call: Call[System]) -> None:
    """Restart the system and its printers. The server's process goes on running."""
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
    """List the printers that match the request's filters."""
    if call.operation.get("which-printers", "all") not in _WHICH_PRINTERS:
        status = Status.CLIENT_ERROR_ATTRIBUTES_OR_VALUES_NOT_SUPPORTED
        raise IPPError(status, "which-printers has no such value.", call.as_sent("which-printers"))
    filters = call.as_sent(*_FILTERS)
    printers = (
        printer
        for printer in call.system.printers_by_id.values()
        if all(any(_FILTERS[each.name](printer, value) for value in each.values) for each in filters)
    )
    page, requested = call.page(), call.requested(*LISTED_ATTRIBUTES)
    for printer in islice(printers, page.start, page.stop):
        call.show(printer, requested)


@operation(Op.DELETE_PRINTER, _STANDARD, target=Printer, role=Role.ADMINISTRATOR, offered_by=(System,))
async def delete_printer(call: Call[Printer]) -> None:
    """Delete a printer. Its jobs are canceled and erased."""
    printer = call.printer
    printer.shut_down()
    await purge(call, [printer])
    if printer in call.system:
        call.system.delete_printer(printer)
    call.show(printer, frozenset({"printer-state", "printer-state-reasons"}))
    if printer.creation_attributes is None:
        call.reply.message = "The printer is in the configuration, so it returns when the server next starts."
        log.warning("%s: %s", printer, call.reply.message)


def _is_near(one: object, other: object) -> bool:
    """Return whether two `geo` URIs (RFC 5870) are within the uncertainty that the second states, or 50 metres."""
    points = [
        re.match(r"geo:(-?\d+(?:\.\d+)?),(-?\d+(?:\.\d+)?)(?:.*;u=(\d+(?:\.\d+)?))?", str(each))
        for each in (one, other)
    ]
    if not (points[0] and points[1]):
        return False
    (north, east), (its_north, its_east) = ((float(point[1]), float(point[2])) for point in points if point)
    degrees = math.hypot(north - its_north, (east - its_east) * math.cos(math.radians(north % 360)))
    return degrees * 111_320 <= float(points[1][3] or _NEARBY_METRES)
