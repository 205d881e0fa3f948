"""Finds the object that a request is for (RFC 8011 section 4.1.5)."""

from collections.abc import Awaitable, Callable
from typing import Any, NamedTuple

from ippserve.ipp import Attributes, GroupTag, IPPError, Message, Op, Status
from ippserve.model import Document, Job, Printer, Resource, Service, Subscription, System, missing_queue
from ippserve.operations.call import Components
from ippserve.transport.http_messages import path_of

WHOLE_SERVER = ("/", "/printers")
"""The paths by which the clients of CUPS name the whole server."""

FOR_THE_DEFAULT_QUEUE = frozenset(
    {
        Op.PRINT_JOB,
        Op.PRINT_URI,
        Op.VALIDATE_JOB,
        Op.CREATE_JOB,
        Op.VALIDATE_DOCUMENT,
        Op.IDENTIFY_PRINTER,
        Op.GET_PRINTER_RESOURCES,
        Op.GET_PRINTER_SUPPORTED_VALUES,
    }
)
"""What goes to the default queue when it is sent to `/`. Nothing that changes a queue does: that needs its name."""

ON_SUBSCRIPTIONS = frozenset(
    {
        Op.CREATE_PRINTER_SUBSCRIPTIONS,
        Op.CREATE_JOB_SUBSCRIPTIONS,
        Op.GET_SUBSCRIPTIONS,
        Op.GET_SUBSCRIPTION_ATTRIBUTES,
        Op.RENEW_SUBSCRIPTION,
        Op.CANCEL_SUBSCRIPTION,
        Op.GET_NOTIFICATIONS,
    }
)
_MAX_PATHS_SUGGESTED = 5


class TargetKind(NamedTuple):
    """A kind of target: the attributes that name it, who advertises its operations, and how to find it."""

    named_by: tuple[str, ...]
    offered_by: tuple[type[Service], ...]
    find: Callable[[Components, Attributes], Awaitable[tuple[Service, Any]]]


def required(operation: Attributes, name: str) -> Any:
    """Return the value of an operation attribute, or refuse a request that lacks it."""
    if not operation.all(name):
        raise IPPError(Status.CLIENT_ERROR_BAD_REQUEST, f"The request lacks the operation attribute {name}.")
    return operation[name]


def not_found(what: str) -> IPPError:
    """Return the error that says "There is no ..."."""
    return IPPError(Status.CLIENT_ERROR_NOT_FOUND, f"There is no {what}.")


def printer_path(operation: Attributes) -> str | None:
    """Return the path of `printer-uri`, if that alone names the printer."""
    if "printer-uri" not in operation or "system-uri" in operation or "printer-id" in operation:
        return None
    return path_of(operation["printer-uri"])


async def find_target(
    components: Components, request: Message, kind: type, operation: Attributes
) -> tuple[Service, Any]:
    """Return the printer or the system whose rules apply to a request, and the object that the request is for."""
    if request.code in FOR_THE_DEFAULT_QUEUE and printer_path(operation) == "/":
        printer = components.system.default_printer
        if not printer:
            raise not_found("default printer")
        return printer, printer
    if request.code == Op.CUPS_GET_PPD and "ppd-name" in operation:
        return components.system, components.system
    if request.code in ON_SUBSCRIPTIONS and printer_path(operation) in WHOLE_SERVER:
        service, target = await _find_in_whole_server(components, request, kind, operation)
    else:
        service, target = await TARGETS[kind].find(components, operation)
    if service.is_missing and request.code not in missing_queue.OPERATIONS:
        raise _no_printer_at(components.system, service.path)
    return service, target


async def _find_in_whole_server(
    components: Components, request: Message, kind: type, operation: Attributes
) -> tuple[Service, Any]:
    """Find the queue by the subscription or the job that the request names, so that the queue's own rules apply."""
    system = components.system
    if kind is Subscription:
        subscription = system.subscriptions.find_anywhere(required(operation, "notify-subscription-id"))
        return subscription.service, subscription
    service: Service = system
    if request.code == Op.GET_NOTIFICATIONS:
        ids = operation.all("notify-subscription-ids")
        owners = {system.subscriptions.find_anywhere(each).service for each in ids}
        if len(owners) == 1:
            service = owners.pop()
    elif job_id := subscribed_job_id(request, operation):
        service = (await find_job(components, job_id, None)).printer
    elif kind is Printer:
        raise IPPError(Status.CLIENT_ERROR_BAD_REQUEST, "The request lacks the operation attribute notify-job-id.")
    return service, service


def subscribed_job_id(request: Message, operation: Attributes) -> int | None:
    """Return the job that a request about subscriptions names. CUPS's clients name it in the subscription's group."""
    in_group = request.group(GroupTag.SUBSCRIPTION).first("notify-job-id")
    job_id = operation.first("notify-job-id") or operation.first("job-id") or in_group
    return job_id if isinstance(job_id, int) else None


def _no_printer_at(system: System, path: str) -> IPPError:
    """Make the error for an unknown path, which gives the right ones, beginning with those whose names start alike."""
    problem = f"printer at {path[:60]}"
    if not system.printers:
        return not_found(f"{problem}; the server has no queues")
    if system.access.needs_password:  # Get-Printer-Attributes needs no password, and the list of queues does.
        return not_found(f"{problem}; use /ipp/print for the default queue, or /ipp/print/NAME")
    name = path.rpartition("/")[2].lower()
    paths = sorted(each.path for each in system.printers.values() if each.path != "/ipp/print")
    paths.sort(key=lambda each: not each.rpartition("/")[2].lower().startswith(name[:3]))
    others = ", ".join(paths[:_MAX_PATHS_SUGGESTED])
    if len(paths) > _MAX_PATHS_SUGGESTED:
        others += f" and {len(paths) - _MAX_PATHS_SUGGESTED} more"
    return not_found(f"{problem}; use /ipp/print for the default queue" + (f", or {others}" if others else ""))


def _printer_or_missing_queue(system: System, path: str) -> Printer | None:
    """Return the printer at a path, or else the stand-in for one that was there and has left jobs."""
    key = path.lower().rstrip("/").replace("/printers/", "/ipp/print/", 1)
    return system.printer_at(path) or system.missing_queues.get(key)


def _named_service(system: System, operation: Attributes) -> Service:
    """Return the printer or the system that a request's URI and `printer-id` name."""
    path = path_of(operation.get("system-uri") or required(operation, "printer-uri"))
    if path not in (system.path, *WHOLE_SERVER):
        printer = _printer_or_missing_queue(system, path)
        if printer:
            return printer
        raise _no_printer_at(system, path)
    if "printer-id" not in operation:
        return system
    printer = system.printer_with_id(operation["printer-id"])
    if printer:
        return printer
    raise not_found(f"printer with the printer-id {operation['printer-id']}")


def _named_printer(system: System, operation: Attributes) -> Printer:
    """Return the printer that a request names, and refuse one that names only the system."""
    service = _named_service(system, operation)
    if isinstance(service, Printer):
        return service
    message = "The request names the system, and lacks a printer-id; the default queue is at /ipp/print."
    raise IPPError(Status.CLIENT_ERROR_BAD_REQUEST, message)


async def _find_server(components: Components, operation: Attributes) -> tuple[Service, System]:
    """Return the system, for an operation that names no target."""
    return components.system, components.system


async def _find_service(components: Components, operation: Attributes) -> tuple[Service, Service]:
    """Find the target of an operation on a printer or on the system."""
    service = _named_service(components.system, operation)
    return service, service


async def _find_system(components: Components, operation: Attributes) -> tuple[Service, System]:
    """Find the target of an operation on the system, whose URI must have the system's path."""
    path = path_of(operation.get("printer-uri") or required(operation, "system-uri"))
    if path != components.system.path:
        raise not_found(f"system at {path}; it is at {components.system.path}")
    return components.system, components.system


async def _find_printer(components: Components, operation: Attributes) -> tuple[Service, Printer]:
    """Find the target of an operation on a printer."""
    printer = _named_printer(components.system, operation)
    return printer, printer


async def find_job(components: Components, job_id: int, printer: Printer | None) -> Job:
    """Return the job with this id, on one printer or on any. Raises `IPPError` if there is none."""
    job = await components.store.job(job_id, printer)
    if job:
        return job
    raise not_found(f"job {job_id}")


async def _find_job(components: Components, operation: Attributes) -> tuple[Service, Job]:
    """Find the job that `job-uri` or `job-id` names, and its printer."""
    if "job-uri" not in operation and operation.get("job-id") == 0:  # Only Cancel-Job takes it.
        printer = _named_printer(components.system, operation)
        first = next((each for each in printer.jobs.in_order() if not each.is_being_canceled), None)
        if first is None:
            raise IPPError(Status.CLIENT_ERROR_NOT_POSSIBLE, f"There is no job to cancel on {printer}.")
        return printer, first
    if "job-uri" not in operation:
        service = _named_service(components.system, operation)
        job = await find_job(
            components, required(operation, "job-id"), service if isinstance(service, Printer) else None
        )
        return job.printer, job
    path = path_of(operation["job-uri"])
    folder, _, number = path.rpartition("/")
    owner = _printer_or_missing_queue(components.system, folder)
    # `/jobs/ID` is how CUPS's commands name a job on any server.
    if not (owner or folder == "/jobs") or not (number.isascii() and number.isdigit() and len(number) <= 10):
        raise not_found(f"job at {path}")
    job = await find_job(components, int(number), owner)
    return job.printer, job


async def _find_document(components: Components, operation: Attributes) -> tuple[Service, Document]:
    """Find the document that `document-number` names in the request's job, and its printer."""
    printer, job = await _find_job(components, operation)
    number = required(operation, "document-number")
    if number > len(job.documents):
        raise not_found(f"document {number} in job {job.id}")
    return printer, job.documents[number - 1]


async def _find_subscription(components: Components, operation: Attributes) -> tuple[Service, Subscription]:
    """Find the subscription that `notify-subscription-id` names, and its printer or the system."""
    service = _named_service(components.system, operation)
    return service, components.system.subscriptions.find(service, required(operation, "notify-subscription-id"))


def find_resource(system: System, resource_id: int) -> Resource:
    """Return the resource with this id. Raises `IPPError` if there is none."""
    if resource_id not in system.resources:
        raise not_found(f"resource {resource_id}")
    return system.resources[resource_id]


async def _find_resource(components: Components, operation: Attributes) -> tuple[Service, Resource]:
    """Find the resource that `resource-id` names."""
    _, system = await _find_system(components, operation)
    return system, find_resource(system, required(operation, "resource-id"))


_SYSTEM = ("system-uri", "printer-uri")
_SERVICE = (*_SYSTEM, "printer-id")
_JOB = (*_SERVICE, "job-id", "job-uri")
TARGETS: dict[type, TargetKind] = {
    object: TargetKind(_SYSTEM, (System,), _find_server),
    System: TargetKind(_SYSTEM, (System,), _find_system),
    Resource: TargetKind((*_SYSTEM, "resource-id"), (System,), _find_resource),
    Service: TargetKind(_SERVICE, (System, Printer), _find_service),
    Subscription: TargetKind((*_SERVICE, "notify-subscription-id"), (System, Printer), _find_subscription),
    Printer: TargetKind(_SERVICE, (Printer,), _find_printer),
    Job: TargetKind(_JOB, (Printer,), _find_job),
    Document: TargetKind((*_JOB, "document-number"), (Printer,), _find_document),
}
"""`object` is for an operation that names nothing, and `Service` for one on a printer or on the system."""
