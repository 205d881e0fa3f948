"""CUPS-Get-Printers and the other queries of `lp` and `lpstat`, with the attributes and dates that they expect."""

import re

from ippserve.auth.roles import Role
from ippserve.ipp import Attribute, Attributes, Op, Tag, registry
from ippserve.model import Job, Printer
from ippserve.operations.call import Call
from ippserve.operations.table import operation
from ippserve.operations.targets import not_found
from ippserve.transport.http_messages import path_of

_FILTERS = (
    "first-printer-name",
    "limit",
    "printer-location",
    "printer-type",
    "printer-type-mask",
    "requested-user-name",
)
_PER_URI = ("printer-uri-supported", "uri-authentication-supported", "uri-security-supported")
# The bits of CUPS's `printer-type`.
_BLACK = 0x4
_COLOR = 0x8
_DUPLEX = 0x10
_COPIES = 0x40
_DEFAULT = 0x20000
_REJECTING = 0x80000
_AUTHENTICATED = 0x400000


@operation(Op.CUPS_GET_DEFAULT, "CUPS", target=object, role=Role.USER, takes=("requested-attributes",))
def cups_get_default(call: Call[object]) -> None:
    """Describe the default queue."""
    printer = call.system.default_printer
    if printer is None:
        raise not_found("default printer")
    _show_printer(call, printer)


@operation(Op.CUPS_GET_PRINTERS, "CUPS", target=object, role=Role.USER, takes=("requested-attributes", *_FILTERS))
def cups_get_printers(call: Call[object]) -> None:
    """List the queues that match the request's filters, sorted by name. 3D printers are left out."""
    operation = call.operation
    given = operation.first("printer-type"), operation.first("printer-type-mask")
    wanted, mask = (each if isinstance(each, int) else 0 for each in given)
    printers = [
        printer
        for printer in call.system.printers.values()
        if printer.service_type == "print"
        and _printer_type(printer) & mask == wanted & mask
        and str(printer).lower() >= str(operation.first("first-printer-name", "")).lower()
        and operation.get("printer-location") in (None, printer.attributes.first("printer-location"))
    ]
    for printer in sorted(printers, key=lambda each: str(each).lower())[call.page()]:
        _show_printer(call, printer)


@operation(
    Op.CUPS_GET_CLASSES, "CUPS", target=object, role=Role.USER, takes=("requested-attributes", *_FILTERS), offered_by=()
)
def cups_get_classes(call: Call[object]) -> None:
    """List no classes, since there are none. It is not advertised, but `lpstat -t` fails if it is refused."""


def add_cups_attributes(call: Call[object], printer: Printer) -> None:
    """Add the requested attributes that only cupsd has to the reply's last group, which describes `printer`.

    CUPS's commands make a queue's URI from its `printer-name`, so for them that is the name in its path.
    """
    group, requested = call.reply.groups[-1], call.requested("all")
    extras = Attributes(
        [
            Attribute("printer-name", str(printer)),
            Attribute("printer-type", _printer_type(printer), Tag.ENUM),
            Attribute("printer-is-shared", True),
            Attribute("device-uri", _device_uri(call, printer), Tag.URI),
            Attribute("printer-error-policy", printer.error_policy, Tag.NAME),
        ]
    )
    # `lpstat` prints the message as the reason why a queue is stopped or refuses jobs.
    if not printer.message and (printer.switches.is_paused or not printer.switches.is_accepting):
        extras["printer-state-message"] = "Paused" if printer.switches.is_paused else "Rejecting Jobs"
    # libcups would join several URIs into one.
    extras.put(*(Attribute(name, group.first(name)) for name in _PER_URI if name in group))
    group.put(*(each for each in extras.attributes() if each.name in requested or "all" in requested))


def _device_uri(call: Call[object], printer: Printer) -> str:
    """Return the queue's device, without a password or options, to an operator, and the queue's own URI to others."""
    if not (printer.device_uris and call.requester.is_operator):
        return call.origin.ipp(printer.path)
    return re.sub(r"(?<=//)[^/]*@|\?.*", "", printer.device_uris[0])


def _show_printer(call: Call[object], printer: Printer) -> None:
    """Add a queue to the reply, as cupsd would describe it."""
    call.show(printer, call.requested("all"))
    add_cups_attributes(call, printer)
    use_real_dates(call, printer)


def _printer_type(printer: Printer) -> int:
    """Return CUPS's `printer-type`, a set of bits for the queue's capabilities and state."""
    attributes = printer.attributes
    bits = {
        _BLACK: True,
        _COLOR: attributes.first("color-supported"),
        _DUPLEX: len(attributes.all("sides-supported")) > 1,
        _COPIES: 2 in attributes.first("copies-supported", ()),
        _DEFAULT: printer is printer.system.default_printer,
        _REJECTING: not printer.switches.is_accepting,
        _AUTHENTICATED: printer.access.needs_password,
    }
    return sum(bit for bit, is_set in bits.items() if is_set)


def is_meant_for_cupsd(call: Call[object]) -> bool:
    """Return whether the client takes this server for cupsd, and not for a printer.

    Such a client posts its queries to `/`, and names their targets by cupsd's paths. The User-Agent alone would not
    do, because ipptool and CUPS's `ipp` backend send the same one, and expect a printer's answers.
    """
    http = call.http
    uri = call.operation.first("printer-uri") or call.operation.first("job-uri", "")
    if http is None or path_of(http.path) != "/":
        return False
    if uri == "ipp://localhost/":  # This is what `lpstat` and `lpq` call the server, wherever it is.
        return http.headers.get("user-agent", "").startswith("CUPS/")
    return path_of(uri).split("/")[1] in ("printers", "jobs")


def use_real_dates(call: Call[object], shown: Printer | Job) -> None:
    """Count from 1970 the times in the reply's last group, which describes `shown`.

    IPP counts `time-at-creation` and its like in seconds since the printer started. cupsd counts them from 1970, so
    `lpstat` and the users of pycups read them as dates.
    """
    now = call.system.clock.now()
    if isinstance(shown, Job):
        moments = {
            "job-printer-up-time": now,
            "time-at-creation": shown.created_at,
            "time-at-processing": shown.started_at,
            "time-at-completed": shown.finished_at,
        }
    else:
        moments = {
            "printer-up-time": now,
            "printer-state-change-time": shown.state_changed_at,
            "printer-config-change-time": shown.configured_at,
            "printer-message-time": shown.operator_spoke_at,
        }
    group = call.reply.groups[-1]
    for name, moment in moments.items():
        if name in group and moment is not None:
            group.put(Attribute(name, min(int(moment), registry.MAX_INTEGER)))
