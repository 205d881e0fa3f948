"""The operations of `lpadmin`, `cupsaccept` and `cupsreject`, which add, change and delete queues."""

import re

from ippserve.auth.roles import Role
from ippserve.ipp import Attribute, Attributes, GroupTag, IPPError, Op, PrinterState, Status, Tag, media, registry
from ippserve.model import Printer, System
from ippserve.operations.call import Call
from ippserve.operations.cups.ppd import receive_defaults
from ippserve.operations.handlers.create_printer import (
    DEVICE_FORMAT,
    DEVICE_URI,
    DRIVER,
    ERROR_POLICY,
    build_printer,
    check_can_add,
    is_installed_name,
    take_queue_settings,
)
from ippserve.operations.handlers.printer import checked_printer_changes
from ippserve.operations.handlers.system import delete_printer
from ippserve.operations.table import OPERATIONS, operation
from ippserve.operations.targets import not_found, required
from ippserve.processing.driver_options import DRIVER_OPTIONS, DriverError, as_attribute, merged_options, options_in
from ippserve.transform.drivers.matching import driver_names
from ippserve.transport.http_messages import path_of

# The name is also that of a folder in the spool. `NAME.ppd` is a queue's PPD, and `NAME.3d` a 3D queue's folder.
_QUEUE_NAME = re.compile(r"\w[\w.+@-]*(?<!\.ppd)(?<!\.3d)", re.IGNORECASE)
_MAX_NAME_OCTETS = 100
_REASON = "printer-state-message"  # from `cupsreject -r`
_MODELS = ("everywhere", "raw")
_STATE = ("printer-state", "printer-is-accepting-jobs", "printer-state-message")
# Settings of cupsd that this server lacks, each with the value that asks for no more than every queue does.
_FIXED_SETTINGS = {
    "job-k-limit": 0,
    "job-page-limit": 0,
    "job-quota-period": 0,
    "port-monitor": "none",
    "printer-is-shared": True,
    "printer-op-policy": "default",
    "requesting-user-name-allowed": "all",
    "requesting-user-name-denied": "none",
}


@operation(Op.CUPS_SET_DEFAULT, "CUPS", target=Printer, role=Role.ADMINISTRATOR, offered_by=(System,))
def cups_set_default(call: Call[Printer]) -> None:
    """Make the queue the default one."""
    call.system.change(Attributes({"system-default-printer-id": call.printer.id}))


operation(Op.CUPS_DELETE_PRINTER, "CUPS", target=Printer, role=Role.ADMINISTRATOR, offered_by=(System,))(delete_printer)


# cupsd has these two in the place of Enable-Printer and Disable-Printer. Only the system lists CUPS's operations.
@operation(Op.CUPS_ACCEPT_JOBS, "CUPS", target=Printer, role=Role.OPERATOR, takes=(_REASON,), offered_by=(System,))
def cups_accept_jobs(call: Call[Printer]) -> None:
    """Let the queue accept jobs."""
    call.printer.enable()
    if not call.printer.switches.is_accepting:
        raise IPPError(Status.SERVER_ERROR_SERVICE_UNAVAILABLE, "The printer is shut down or deactivated.")


@operation(Op.CUPS_REJECT_JOBS, "CUPS", target=Printer, role=Role.OPERATOR, takes=(_REASON,), offered_by=(System,))
def cups_reject_jobs(call: Call[Printer]) -> None:
    """Make the queue refuse new jobs, with the reason that the request gives."""
    call.printer.disable()
    call.printer.explain("is_accepting", call.operation.first(_REASON, ""))


@operation(Op.CUPS_ADD_MODIFY_PRINTER, "CUPS", target=object, role=Role.ADMINISTRATOR)
async def cups_add_modify_printer(call: Call[object]) -> None:
    """Create the queue that `printer-uri` names, or change it. If any setting is refused, nothing changes.

    `lpadmin` shows a message only for an error, so a setting that cannot be applied is refused and not ignored.
    """
    path, asked = path_of(required(call.operation, "printer-uri")), _settings_in(call)
    asked.update(await receive_defaults(call, call.system.printer_at(path)))
    model = asked.pop("ppd-name", None)
    if model in driver_names() or (isinstance(model, str) and is_installed_name(model)):
        asked[DRIVER] = model
    elif model not in (None, *_MODELS):
        advice = f"Use {' or '.join(_MODELS)}, a name from lpinfo -m, or one of {', '.join(driver_names())}."
        raise _unsupported(f"There is no model {model}. {advice}", Attribute("ppd-name", model))
    state = _take_state(asked)
    _gather_driver_options(asked, call.system.printer_at(path))
    queue_settings = await take_queue_settings(call, asked)

    printer = call.system.printer_at(path)
    if printer is None:
        printer = await _add_queue(call, path, queue_settings, asked)
    else:
        await _modify_queue(call, printer, queue_settings, asked, is_raw=model == "raw")
    _apply_state(printer, state)


def _settings_in(call: Call[object]) -> Attributes:
    """Return the settings in the request. Like cupsd, this looks for them among the operation attributes too."""
    common = OPERATIONS[call.request.code].takes
    settings = Attributes(each for each in call.request.operation.attributes() if each.name not in common)
    settings.update(call.group(GroupTag.PRINTER))
    for attribute in list(settings.attributes()):
        call.reply.unsupported.pop(attribute.name, None)
        if attribute.name not in _FIXED_SETTINGS:
            settings.put(_in_ipp_terms(attribute))
        elif attribute.tag == Tag.DELETE_ATTRIBUTE or attribute.values == (_FIXED_SETTINGS[attribute.name],):
            del settings[attribute.name]
        else:
            always = str(_FIXED_SETTINGS[attribute.name]).lower()
            raise _unsupported(f"Nothing was changed, because {attribute.name} can only be {always}.", attribute)
    return settings


def _in_ipp_terms(attribute: Attribute) -> Attribute:
    """Translate the values that CUPS's clients spell in their own way."""
    name, value, syntax = attribute.name, attribute.values[0], registry.syntax(attribute.name)
    if not isinstance(value, str):
        return attribute
    if name == "media-default" and len(attribute.values) == 1:
        standard = media.standard_name(value)
        return Attribute(name, standard) if standard else attribute
    if name == "job-sheets-default" and attribute.values[1:] == ("none",):  # CUPS has a second value, for the end.
        return Attribute(name, value)
    is_number = syntax is not None and syntax.tags[0] in (Tag.INTEGER, Tag.ENUM)
    if is_number and len(attribute.values) == 1 and re.fullmatch(r"[0-9]{1,9}", value):  # pycups sends only strings.
        return Attribute(name, int(value), Tag.INTEGER)
    return attribute


def _take_state(asked: Attributes) -> Attributes:
    """Remove from `asked`, check and return the attributes that start and stop the queue."""
    state = Attributes(asked.named(_STATE))
    for attribute in state.attributes():
        del asked[attribute.name]
        is_valid = {
            "printer-state": attribute.value in (PrinterState.IDLE, PrinterState.STOPPED),
            "printer-is-accepting-jobs": isinstance(attribute.value, bool),
            "printer-state-message": isinstance(attribute.value, str),
        }
        if not is_valid[attribute.name]:
            raise _unsupported(f"Nothing was changed, because of {attribute.name}.", attribute)
    return state


def _apply_state(printer: Printer, state: Attributes) -> None:
    """Enable, disable, resume or pause the queue, as the attributes from `_take_state` ask."""
    if "printer-is-accepting-jobs" in state:
        (printer.enable if state["printer-is-accepting-jobs"] else printer.disable)()
    if "printer-state" in state:
        (printer.resume if state["printer-state"] == PrinterState.IDLE else printer.pause)()
    if "printer-state-message" in state:
        printer.explain("is_paused" if printer.switches.is_paused else "is_accepting", state["printer-state-message"])


async def _add_queue(call: Call[object], path: str, queue_settings: Attributes, asked: Attributes) -> Printer:
    """Add a queue. As in cupsd, it is stopped and takes no jobs until it is told otherwise."""
    folder, _, name = path.rpartition("/")
    if folder not in ("/printers", "/ipp/print"):
        raise not_found(f"printer at {path}; a new one goes at /printers/NAME")
    if not _QUEUE_NAME.fullmatch(name) or len(name.encode()) > _MAX_NAME_OCTETS:
        message = (
            f"A queue's name has up to {_MAX_NAME_OCTETS} letters, digits and characters of _-.+@, "
            "begins with a letter or a digit, and does not end in .ppd or .3d."
        )
        raise IPPError(Status.CLIENT_ERROR_BAD_REQUEST, message)
    printer = await build_printer(call, name, "print", _with_changes(Attributes(), queue_settings, is_raw=False))
    check_can_add(call.system, printer)
    if asked:
        printer.layers = printer.layers.with_changes(checked_printer_changes(printer, asked))
        printer.update_attributes()
    printer.switch(is_accepting=False, is_paused=True)
    call.system.add_printer(printer, is_new=True)
    return printer


async def _modify_queue(
    call: Call[object], printer: Printer, queue_settings: Attributes, asked: Attributes, *, is_raw: bool
) -> None:
    """Change a queue's settings and attributes. Everything is checked before anything changes."""
    if printer.creation_attributes is None:
        _check_same_as_configured(printer, queue_settings)
        new_settings = None
    else:
        new_settings = _with_changes(printer.creation_attributes, queue_settings, is_raw=is_raw)
    definition = printer
    if new_settings is not None and new_settings != printer.creation_attributes:
        definition = await build_printer(call, printer.name, printer.service_type, new_settings)
    changes = checked_printer_changes(definition, asked) if asked else None
    if definition is not printer:
        await call.components.redefine_printer(printer, definition)
    elif new_settings is None and DRIVER_OPTIONS in queue_settings:
        try:
            await call.components.set_driver_options(printer, options_in(queue_settings))
        except DriverError as error:
            raise _unsupported(f"Nothing was changed: {error}", as_attribute(options_in(queue_settings))) from None
    if changes:
        printer.change(changes)


def _with_changes(settings: Attributes, changes: Attributes, *, is_raw: bool) -> Attributes:
    """Return a created queue's settings with changes. A driver's options stay for as long as that driver does."""
    result = Attributes(settings)
    if is_raw or DRIVER in changes or DEVICE_FORMAT in changes:
        result.pop(DEVICE_FORMAT, None)
        result.pop(DRIVER, None)
    result.update(changes)
    earlier = options_in(settings) if result.get(DRIVER) == settings.get(DRIVER) else {}
    options = merged_options(earlier, options_in(changes))
    result.pop(DRIVER_OPTIONS, None)
    if options:
        result.put(as_attribute(options))
    return result


def _gather_driver_options(asked: Attributes, printer: Printer | None) -> None:
    """Move each `NAME-default` that can only be an option of the queue's driver into `DRIVER_OPTIONS`."""
    if DRIVER not in asked and not (printer and printer.setup().options):
        return
    options = options_in(asked)
    for attribute in list(asked.attributes()):
        name = attribute.name.removesuffix("-default")
        if name != attribute.name and not (registry.syntax(name) or registry.syntax(attribute.name)):
            del asked[attribute.name]
            options[name] = "" if attribute.tag == Tag.DELETE_ATTRIBUTE else str(attribute.values[0])
            asked.put(as_attribute(options))


def _check_same_as_configured(printer: Printer, queue_settings: Attributes) -> None:
    """Refuse to change how a configured queue works, because its file would undo that at the next reload."""
    configured = {DEVICE_URI: printer.device_uris, ERROR_POLICY: (printer.error_policy,), DRIVER: (printer.driver,)}
    for attribute in queue_settings.attributes():
        if attribute.name != DRIVER_OPTIONS and attribute.values != configured.get(attribute.name):
            what = attribute.name.removeprefix("smi2699-").removeprefix("smi55357-")
            message = f"Nothing was changed. {printer} is in the server's configuration, so set its {what} there."
            raise IPPError(Status.CLIENT_ERROR_NOT_POSSIBLE, message)


def _unsupported(message: str, attribute: Attribute) -> IPPError:
    """Return the error that refuses one attribute."""
    return IPPError(Status.CLIENT_ERROR_ATTRIBUTES_OR_VALUES_NOT_SUPPORTED, message, [attribute])
