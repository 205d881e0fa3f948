"""The operations that read and set a printer's attributes."""

import logging
from functools import partial

from ippserve.auth.roles import Role
from ippserve.ipp import Attribute, Attributes, GroupTag, IPPError, Op, OutOfBand, Status, Tag, registry
from ippserve.model import Printer, Service, settable
from ippserve.model.description.printers import FALLBACKS, STATUS, description_cache_key
from ippserve.model.validation import split_supported
from ippserve.operations.call import Call
from ippserve.operations.cups.queries import add_cups_attributes, is_meant_for_cupsd, use_real_dates
from ippserve.operations.document_data import check_format
from ippserve.operations.policy import policy_of
from ippserve.operations.reply_cache import Basis
from ippserve.operations.table import operation
from ippserve.operations.targets import not_found

log = logging.getLogger(__name__)

_QUERY_ATTRIBUTES = ("requested-attributes", "document-format")
# RFC 3380 section 4.1: what an operator may set. The rest is for an administrator.
_OPERATOR_MAY_SET = frozenset({"media-ready", "media-col-ready", "marker-levels", "printer-message-from-operator"})


@operation(Op.GET_PRINTER_ATTRIBUTES, "RFC 8011 4.2.5", target=Service, role=Role.ANYONE, takes=_QUERY_ATTRIBUTES)
def get_printer_attributes(call: Call[Service]) -> None:
    """Describe a printer. The system answers for its default printer (PWG 5100.22 section 8.3)."""
    printer = call.target if isinstance(call.target, Printer) else call.system.default_printer
    if printer is None:
        raise not_found("default printer")
    check_format(call, printer)
    basis = Basis(partial(description_cache_key, printer), description_cache_key(printer))
    call.show(printer, call.requested("all"))
    if is_meant_for_cupsd(call):
        use_real_dates(call, printer)
    if "printer-type" in call.requested() and "printer-type" not in printer.attributes:
        add_cups_attributes(call, printer)
    elif printer.layers.policy is None:  # A policy sees every call.
        call.reply.basis = basis


@operation(Op.GET_PRINTER_SUPPORTED_VALUES, "RFC 3380 4.3", target=Printer, role=Role.OPERATOR, takes=_QUERY_ATTRIBUTES)
def get_printer_supported_values(call: Call[Printer]) -> None:
    """List what each settable `xxx-supported` could be set to."""
    capabilities, requested = call.printer.layers.attributes_without_changes(), call.requested("all")
    names = [name for name in settable.printer_attributes(capabilities) if name.endswith("-supported")]
    if requested.isdisjoint({"all", "job-template"}):
        names = [name for name in names if name in requested]
    values = Attributes(capabilities.named(names))
    # RFC 3380 would have `admin-define` beside the keywords, and libcups cannot read a set that mixes the two.
    if "media-type-supported" in values:
        values["media-type-supported"] = OutOfBand.ADMIN_DEFINE
    call.reply.add(GroupTag.PRINTER, values.attributes())


@operation(Op.SET_PRINTER_ATTRIBUTES, "RFC 3380 4.1", target=Printer, role=Role.OPERATOR, takes=("document-format",))
def set_printer_attributes(call: Call[Printer]) -> None:
    """Change a printer's attributes. An operator may set a few, and an administrator the rest."""
    asked = call.group(GroupTag.PRINTER)
    if not _OPERATOR_MAY_SET.issuperset(asked):
        call.require(Role.ADMINISTRATOR, call.printer, f"set {', '.join(set(asked) - _OPERATOR_MAY_SET)}")
    call.printer.change(checked_printer_changes(call.printer, asked))


@operation(Op.IDENTIFY_PRINTER, "PWG 5100.13", target=Printer, role=Role.USER, takes=("identify-actions", "message"))
def identify_printer(call: Call[Printer]) -> None:
    """Show a message on the printer's display, which here is the log and `printer-state-message`."""
    printer = call.printer
    default = printer.attributes.all("identify-actions-default") or "display"
    asked = Attribute("identify-actions", call.operation.get("identify-actions", default))
    actions, unsupported = split_supported(asked, printer.attributes)
    call.reply.unsupported.put(*filter(None, [unsupported]))
    message = call.operation.get("message") or "Someone is looking for this printer."
    log.warning("%s: identify (%s): %s", printer, ", ".join(actions.values if actions else ["display"]), message)
    if printer.proxies:
        printer.identify_request = Attributes([actions or asked, *call.as_sent("message")])
    printer.report(message=message)


def checked_printer_changes(printer: Printer, asked: Attributes) -> Attributes:
    """Check changes to a printer's attributes, and return them as they are to be stored. Raises `IPPError`.

    The printer must be able to support them, and each default must stay among its supported values (RFC 3380 section
    4.1.1).
    """
    capabilities = printer.layers.attributes_without_changes()
    limits = Attributes(capabilities)
    for name in settable.ADMIN_DEFINED:
        own = [item for source in (printer.attributes, asked) for item in _name_values(source, name)]
        if own:
            limits.put(Attribute.tagged(name, [*((Tag.KEYWORD, each) for each in capabilities.all(name)), *own]))
    known = {*printer.attributes, *STATUS, *FALLBACKS}
    policy = policy_of(printer)
    asked = Attributes(policy.change_for(each) if each.name in policy.settable else each for each in asked.attributes())
    changes = settable.checked_changes(
        asked, [*settable.printer_attributes(capabilities), *policy.settable], known, limits
    )

    layers = printer.layers.with_changes(changes)
    result, _ = layers.combine()
    for stem in {registry.stem(name) for name in changes}:
        default = result.attribute(f"{stem}-default")
        if default and f"{stem}-supported" in result and split_supported(default.renamed(stem), result)[1]:
            message = f"{stem}-default would not be among {stem}-supported."
            at_fault = filter(None, (default, result.attribute(f"{stem}-supported")))
            raise IPPError(Status.CLIENT_ERROR_CONFLICTING_ATTRIBUTES, message, at_fault)
    return changes


def _name_values(attributes: Attributes, name: str) -> list[tuple[int, object]]:
    """Return the values of an attribute that are names and not keywords, each with its tag."""
    attribute = attributes.attribute(name)
    return [(tag, value) for tag, value in attribute.items() if tag == Tag.NAME] if attribute else []
