"""The operations on resources, and on which printers have them (PWG 5100.22 sections 6.1 and 6.2)."""

from collections.abc import Sequence

import trio

from ippserve.auth.roles import Role
from ippserve.ipp import Attribute, Attributes, DecodeError, GroupTag, IPPError, Op, Status, decode
from ippserve.ipp.attributes import first_of_each
from ippserve.model import Printer, Resource, System, settable
from ippserve.model.description.system import RESOURCE_STATUS
from ippserve.model.resource import FORMATS, STRINGS, ResourceState
from ippserve.operations.call import Call
from ippserve.operations.handlers.subscription import subscribe_all
from ippserve.operations.table import operation
from ippserve.operations.targets import find_resource

_STANDARD = "PWG 5100.22"
_ADMINISTRATOR = Role.ADMINISTRATOR
MAX_SIZE = 16 << 20
_FOLDER = ".resources"
_STATE = frozenset(
    {"resource-id", "resource-uuid", "resource-state", "resource-state-reasons", "resource-state-message"}
)
_DATA_ATTRIBUTES = ("resource-natural-language", "resource-patches", "resource-string-version", "resource-version")
_FILTERS = {"resource-ids": "id", "resource-formats": "format", "resource-states": "state", "resource-types": "type"}
_LISTING = ("requested-attributes", "first-index", "limit", *_FILTERS)
_SIGNATURES = {"png": (0, b"\x89PNG"), "jpg": (0, b"\xff\xd8\xff"), "icc": (36, b"acsp")}


@operation(
    Op.CREATE_RESOURCE,
    _STANDARD,
    target=System,
    role=_ADMINISTRATOR,
    requires=("resource-type",),
    takes=_DATA_ATTRIBUTES,
)
def create_resource(call: Call[System]) -> None:
    """Create a resource that has no data yet."""
    kind, asked = call.operation["resource-type"], call.group(GroupTag.RESOURCE)
    if kind not in FORMATS:
        status = Status.CLIENT_ERROR_ATTRIBUTES_OR_VALUES_NOT_SUPPORTED
        raise IPPError(status, f"There are no resources of type {kind}.", call.as_sent("resource-type"))
    details = Attributes({"resource-name": "", "resource-info": ""})
    details.put(*call.as_sent(*_DATA_ATTRIBUTES))
    if asked:
        details.update(
            settable.checked_changes(
                asked, (*settable.RESOURCE_DESCRIPTIONS, *_DATA_ATTRIBUTES), RESOURCE_STATUS, Attributes()
            )
        )
    resource = call.system.new_resource(kind, details)
    call.reply.operation["resource-format-accepted"] = list(FORMATS[kind])
    call.show(resource, _STATE)
    subscribe_all(call, resource_id=resource.id)
    resource.announce("resource-created", "created")


@operation(
    Op.SEND_RESOURCE_DATA,
    _STANDARD,
    target=Resource,
    role=_ADMINISTRATOR,
    requires=("resource-format",),
    takes=(*_DATA_ATTRIBUTES, "resource-k-octets"),
)
async def send_resource_data(call: Call[Resource]) -> None:
    """Receive a resource's data, check it against its format, and store it in the spool."""
    resource, format = call.target, call.operation["resource-format"].lower()
    resource.check("fill")
    # Among files that are only served, the format decides which type of resource this is.
    kinds = [each for each in FORMATS if each.startswith("static-")] if resource.type.startswith("static-") else []
    kind = next((each for each in kinds if format in FORMATS[each]), resource.type)
    extension = FORMATS[kind].get(format)
    if not extension:
        message = f"A {resource.type} resource is {' or '.join(FORMATS[resource.type])}."
        raise IPPError(Status.CLIENT_ERROR_ATTRIBUTES_OR_VALUES_NOT_SUPPORTED, message, call.as_sent("resource-format"))
    data = bytearray()
    while piece := await call.receive_some():
        data += piece
        if len(data) > MAX_SIZE:
            message = f"The resource is larger than the limit of {MAX_SIZE >> 20} MiB."
            raise IPPError(Status.CLIENT_ERROR_REQUEST_ENTITY_TOO_LARGE, message)
    template = _checked_content(bytes(data), format, extension)
    async with call.components.store.spool.upload() as upload:
        await upload.write(bytes(data))
        file = await upload.commit(_FOLDER, resource.id, kind, extension)
        details = Attributes(call.as_sent(*_DATA_ATTRIBUTES))
        if kind == STRINGS and "resource-natural-language" not in resource.details:
            details.setdefault("resource-natural-language", call.origin.language)
        resource.fill(kind, format, file, upload.size, template, details)
    call.show(resource, _STATE)


@operation(Op.INSTALL_RESOURCE, _STANDARD, target=Resource, role=_ADMINISTRATOR)
def install_resource(call: Call[Resource]) -> None:
    """Install a resource, so that printers can use it."""
    call.target.install()
    call.show(call.target, _STATE)


@operation(Op.CANCEL_RESOURCE, _STANDARD, target=Resource, role=_ADMINISTRATOR)
async def cancel_resource(call: Call[Resource]) -> None:
    """Cancel a resource, and delete its data."""
    store, file = call.components.store, call.target.file
    call.target.cancel()
    await store.flush()
    await trio.to_thread.run_sync(store.spool.remove, [file] if file else [])
    call.show(call.target, _STATE)


@operation(Op.SET_RESOURCE_ATTRIBUTES, _STANDARD, target=Resource, role=_ADMINISTRATOR)
def set_resource_attributes(call: Call[Resource]) -> None:
    """Change a resource's descriptions."""
    asked, known = call.group(GroupTag.RESOURCE), (*RESOURCE_STATUS, *_DATA_ATTRIBUTES)
    call.target.change(settable.checked_changes(asked, settable.RESOURCE_DESCRIPTIONS, known, Attributes()))


@operation(Op.GET_RESOURCE_ATTRIBUTES, _STANDARD, target=Resource, role=Role.USER, takes=("requested-attributes",))
def get_resource_attributes(call: Call[Resource]) -> None:
    """Describe one resource."""
    call.show(call.target, call.requested("all"))


@operation(Op.GET_RESOURCES, _STANDARD, target=System, role=Role.USER, takes=_LISTING)
def get_resources(call: Call[System]) -> None:
    """List the system's resources."""
    _show_matching(call, list(call.system.resources.values()))


@operation(
    Op.GET_PRINTER_RESOURCES, _STANDARD, target=Printer, role=Role.USER, takes=_LISTING, offered_by=(Printer, System)
)
def get_printer_resources(call: Call[Printer]) -> None:
    """List the resources that are allocated to a printer."""
    _show_matching(call, call.printer.resources)


@operation(
    Op.ALLOCATE_PRINTER_RESOURCES,
    _STANDARD,
    target=Printer,
    role=_ADMINISTRATOR,
    requires=("resource-ids",),
    offered_by=(System,),
)
def allocate_printer_resources(call: Call[Printer]) -> None:
    """Allocate installed resources to a printer."""
    allocate(call.printer, [find_resource(call.system, each) for each in call.operation["resource-ids"]])
    call.printer.reconfigured()
    call.show(call.printer, frozenset({"printer-resource-ids"}))


@operation(
    Op.DEALLOCATE_PRINTER_RESOURCES,
    _STANDARD,
    target=Printer,
    role=_ADMINISTRATOR,
    requires=("resource-ids",),
    offered_by=(System,),
)
def deallocate_printer_resources(call: Call[Printer]) -> None:
    """Take resources away from a printer."""
    printer = call.printer
    unwanted = [find_resource(call.system, each).id for each in call.operation["resource-ids"]]
    _refuse_if_any([each for each in unwanted if each not in printer.resource_ids], "are not allocated to the printer")
    printer.resource_ids = [each for each in printer.resource_ids if each not in unwanted]
    printer.reconfigured()
    call.show(printer, frozenset({"printer-resource-ids"}))


def allocate(printer: Printer, resources: Sequence[Resource]) -> None:
    """Allocate all of the resources to a printer, or raise `IPPError` and allocate none."""
    _refuse_if_any([each.id for each in resources if each.state != ResourceState.INSTALLED], "are not installed")
    _refuse_if_any([each.id for each in resources if each.is_configured], "belong to a queue's file")
    _refuse_if_any([each.id for each in resources if each.type == "template-printer"], "serve only to create printers")
    printer.resource_ids = list(dict.fromkeys([*printer.resource_ids, *(each.id for each in resources)]))


def _refuse_if_any(resource_ids: list[int], why: str) -> None:
    """Raise `IPPError` for these resources, unless the list is empty."""
    if resource_ids:
        at_fault = [Attribute("resource-ids", resource_ids)]
        raise IPPError(Status.CLIENT_ERROR_ATTRIBUTES_OR_VALUES_NOT_SUPPORTED, f"Some resources {why}.", at_fault)


def _show_matching(call: Call[object], resources: list[Resource]) -> None:
    """Add to the reply the requested page of those resources that match the request's filters."""
    for wanted in call.as_sent(*_FILTERS):
        resources = [each for each in resources if getattr(each, _FILTERS[wanted.name]) in wanted.values]
    for resource in resources[call.page()]:
        call.show(resource, call.requested("all"))


def _checked_content(data: bytes, format: str, extension: str) -> Attributes:
    """Check that the data is of its format. Return its attributes if it is a template, which is an IPP message."""
    offset, signature = _SIGNATURES.get(extension, (0, b""))
    try:
        if not data or not data.startswith(signature, offset):
            raise DecodeError("it does not begin as one")
        groups = decode(data, 1 << 20).groups if extension == "ipp" else []
    except DecodeError as error:
        raise IPPError(Status.CLIENT_ERROR_DOCUMENT_FORMAT_ERROR, f"The data is not {format}: {error}.") from None
    return first_of_each(*(group for group in groups if group.tag != GroupTag.OPERATION))
