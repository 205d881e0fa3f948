"""Create-Printer, and the settings that a queue may be given over IPP (PWG 5100.22 section 6.3.1).

No request can give a queue a command.
"""

import re
import unicodedata
from functools import partial
from pathlib import Path
from urllib.parse import unquote, urlsplit

import trio

from ippserve.auth.roles import Role
from ippserve.devices.schemes import SCHEMES
from ippserve.formats import BUILT_IN_DRIVERS
from ippserve.ipp import Attribute, Attributes, GroupTag, IPPError, Op, Status, Tag
from ippserve.model import Printer, System, settable
from ippserve.model.resource import ResourceState
from ippserve.operations.call import Call
from ippserve.operations.handlers.printer import checked_printer_changes
from ippserve.operations.handlers.resource import allocate
from ippserve.operations.handlers.subscription import subscribe_all
from ippserve.operations.handlers.system import LISTED_ATTRIBUTES
from ippserve.operations.table import operation
from ippserve.operations.targets import find_resource
from ippserve.processing.driver_options import DRIVER_OPTIONS
from ippserve.transform.drivers.installed.sources import is_well_formed

DEVICE_URI, DEVICE_FORMAT, PRINT_GROUP = "smi2699-device-uri", "smi2699-device-format", "smi2699-auth-print-group"
PROXY_GROUP = "smi2699-auth-proxy-group"
DRIVER = "smi55357-driver"  # PAPPL's name
AUTOMATIC_DRIVER = "auto"
ERROR_POLICY = "printer-error-policy"  # CUPS's name for a queue's ErrorPolicy
_ERROR_POLICIES = ("retry-job", "abort-job", "stop-printer")
_QUEUE_SETTINGS = (DEVICE_URI, DEVICE_FORMAT, DRIVER, DRIVER_OPTIONS, PRINT_GROUP, PROXY_GROUP, ERROR_POLICY)
MANDATORY_ATTRIBUTES = ("printer-name",)
CREATION_ATTRIBUTES = frozenset({*MANDATORY_ATTRIBUTES, *_QUEUE_SETTINGS})
_OTHER_NAMES = {"device-uri": DEVICE_URI, "smi55357-device-uri": DEVICE_URI}
_DRIVER_OPTION = re.compile(r"[!-<>-~]{1,100}=[!-<>-~]{0,100}")
_MAX_PRINTER_ID = 65535


@operation(
    Op.CREATE_PRINTER,
    "PWG 5100.22",
    target=System,
    role=Role.ADMINISTRATOR,
    takes=("printer-service-type", "resource-ids"),
)
async def create_printer(call: Call[System]) -> None:
    """Create a printer. It is stopped and takes no jobs, so that it can be set up before it is enabled and resumed."""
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
    name = asked.first("printer-name")
    if not isinstance(name, str) or not name.strip():
        raise IPPError(Status.CLIENT_ERROR_BAD_REQUEST, "The request lacks the printer attribute printer-name.")
    queue_settings = await take_queue_settings(call, asked)

    printer = await build_printer(call, _path_name(name), service_type, queue_settings)
    check_can_add(system, printer)
    for other in set(asked) - set(settable.printer_attributes(printer.attributes)):
        call.reply.unsupported.put(*filter(None, [asked.attribute(other)]))
        del asked[other]
    printer.layers.changed = checked_printer_changes(printer, asked)
    allocate(printer, [each for each in resources if each.type != "template-printer"])
    printer.update_attributes()
    printer.switch(is_accepting=False, is_paused=True)
    system.add_printer(printer, is_new=True)
    call.show(printer, LISTED_ATTRIBUTES)
    subscribe_all(call, service=printer)


async def build_printer(call: Call[object], name: str, service_type: str, queue_settings: Attributes) -> Printer:
    """Build a printer that is not yet in the system."""
    make = partial(call.components.make_printer, name, service_type, queue_settings)
    try:
        return await trio.to_thread.run_sync(make) if _names_installed_driver(queue_settings) else make()
    except ValueError as error:
        raise IPPError(Status.CLIENT_ERROR_ATTRIBUTES_OR_VALUES_NOT_SUPPORTED, str(error)) from None


def _names_installed_driver(queue_settings: Attributes) -> bool:
    return queue_settings.get(DRIVER) not in (None, AUTOMATIC_DRIVER, *BUILT_IN_DRIVERS)


def check_can_add(system: System, printer: Printer) -> None:
    """Raise `IPPError` if the printer's path is taken, or if no `printer-id` is left for it."""
    if system.printer_at(printer.path):
        raise IPPError(Status.CLIENT_ERROR_NOT_POSSIBLE, f"There is already a printer at {printer.path}.")
    if system.last_ids["printer"] >= _MAX_PRINTER_ID:
        raise IPPError(Status.CLIENT_ERROR_NOT_POSSIBLE, f"All {_MAX_PRINTER_ID} values of printer-id are used.")


def _path_name(name: str) -> str:
    """Return a printer's name as the last part of its path, which also names its folder in the spool."""
    return re.sub(r"[^\w-]+", "_", unicodedata.normalize("NFC", name)).encode()[:100].decode(errors="ignore")


async def take_queue_settings(call: Call[object], asked: Attributes) -> Attributes:
    """Remove from `asked`, check and return the attributes that say how the queue is to work."""
    queue_settings = Attributes()
    for name in [name for name in asked if _OTHER_NAMES.get(name, name) in _QUEUE_SETTINGS]:
        attribute = asked.attribute(name)
        del asked[name]
        if attribute and name == DRIVER_OPTIONS:
            queue_settings.put(_checked_driver_options(attribute))
        elif attribute and attribute.tag != Tag.NO_VALUE:
            if not isinstance(attribute.value, str):
                raise _unsupported_setting(Attributes([attribute]), name, "must be one string")
            queue_settings.put(attribute.renamed(_OTHER_NAMES.get(name, name)))
    for name in PRINT_GROUP, PROXY_GROUP:
        if name in queue_settings and queue_settings[name] not in call.components.settings.auth_groups:
            raise _unsupported_setting(queue_settings, name, "is not in AuthGroups")
    if queue_settings.get(ERROR_POLICY) == "retry-current-job":  # That is what our retry-job does.
        queue_settings.put(Attribute(ERROR_POLICY, "retry-job", Tag.NAME))
    if queue_settings.get(ERROR_POLICY) not in (None, *_ERROR_POLICIES):
        raise _unsupported_setting(queue_settings, ERROR_POLICY, f"must be one of {', '.join(_ERROR_POLICIES)}")
    is_installed = _names_installed_driver(queue_settings)
    if is_installed and not is_installed_name(queue_settings[DRIVER]):
        why = f"must be auto, one of {', '.join(BUILT_IN_DRIVERS)}, or the name of an installed driver"
        raise _unsupported_setting(queue_settings, DRIVER, why)
    if is_installed and DEVICE_FORMAT in queue_settings:
        raise _unsupported_setting(queue_settings, DEVICE_FORMAT, "cannot go with an installed driver")
    written = BUILT_IN_DRIVERS.get(queue_settings.get(DRIVER, ""))
    if written and queue_settings.get(DEVICE_FORMAT, written).lower() != written:
        raise _unsupported_setting(queue_settings, DEVICE_FORMAT, "is not the format that the driver writes")
    if DEVICE_URI in queue_settings:
        await _check_device(call, queue_settings)
    return queue_settings


def is_installed_name(name: str) -> bool:
    """Return whether a name is of the kind that installed drivers have. The path of a file is not."""
    return is_well_formed(name) and bool(re.search(r"(?i)[:/]|\.ppd(\.gz)?$", name))


def _checked_driver_options(attribute: Attribute) -> Attribute:
    """Return a driver's options as text. Raises `IPPError` unless each is `NAME=CHOICE` or, to unset it, `NAME=`."""
    if not all(isinstance(each, str) and _DRIVER_OPTION.fullmatch(each) for each in attribute.values):
        raise _unsupported_setting(Attributes([attribute]), DRIVER_OPTIONS, "must be strings of the form NAME=CHOICE")
    return Attribute(DRIVER_OPTIONS, list(map(str, attribute.values)), Tag.TEXT)


async def _check_device(call: Call[object], queue_settings: Attributes) -> None:
    """Raise `IPPError` unless the device URI is well formed and names a folder or a host that a request may use."""
    try:
        uri = urlsplit(queue_settings[DEVICE_URI])
        port = uri.port
    except ValueError:
        raise _unsupported_setting(queue_settings, DEVICE_URI, "is not a URI") from None
    scheme = SCHEMES.get(uri.scheme)
    offered = call.system.attributes.all("smi2699-device-uri-schemes-supported")
    if scheme is None or uri.scheme not in offered:
        raise _unsupported_setting(queue_settings, DEVICE_URI, "has a scheme that is not supported")
    if scheme.names_folder:
        if not await trio.to_thread.run_sync(_is_inside, unquote(uri.path), call.components.settings.file_directories):
            raise IPPError(Status.CLIENT_ERROR_FORBIDDEN, "A folder as a device must be inside a FileDirectory.")
    elif not scheme.for_uri(queue_settings[DEVICE_URI]).needs_host:
        if not call.requester.is_administrator:
            raise IPPError(Status.CLIENT_ERROR_FORBIDDEN, f"Only an administrator may name a {uri.scheme}: device.")
    elif uri.hostname:
        port = port or scheme.default_port or 0
        await call.components.guard.resolve(uri.hostname, port, trusted=call.requester.is_administrator)
    else:
        raise _unsupported_setting(queue_settings, DEVICE_URI, "has no host")


def _is_inside(folder: str, directories: list[Path]) -> bool:
    """Return whether a folder is inside one of the directories once links are followed. Blocks."""
    return "\0" not in folder and any(Path(folder).resolve().is_relative_to(each.resolve()) for each in directories)


def _unsupported_setting(queue_settings: Attributes, name: str, why: str) -> IPPError:
    """Return the error that refuses one of the settings."""
    unsupported = filter(None, [queue_settings.attribute(name)])
    return IPPError(Status.CLIENT_ERROR_ATTRIBUTES_OR_VALUES_NOT_SUPPORTED, f"{name} {why}.", unsupported)
