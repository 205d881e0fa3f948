"""The server's side of INFRA: Fetch-Job and the other operations of proxies (PWG 5100.18 section 5)."""

from collections.abc import Callable
from contextlib import AsyncExitStack
from uuid import UUID

import trio

from ippserve import formats
from ippserve.auth.roles import Role
from ippserve.ipp import Attributes, GroupTag, IPPError, JobState, Op, Status
from ippserve.ipp.states import FINISHED
from ippserve.ipp.values import clipped
from ippserve.model import Document, Job, Printer, Service, System
from ippserve.model.description import describe_document, describe_job
from ippserve.model.description.tables import requested_attributes
from ippserve.model.document import Counts, apply_changes
from ippserve.model.output_devices import OutputDevice, chosen_defaults
from ippserve.model.validation import BadSyntax, coerce_syntax
from ippserve.operations.call import Call
from ippserve.operations.handlers import infra_conversion
from ippserve.operations.table import Handler, T, operation
from ippserve.operations.targets import not_found

_UUID = "output-device-uuid"
_FETCH_STATUS = ("fetch-status-code", "fetch-status-message")


def _proxy_operation(
    code: Op, target: type[T], *takes: str, offered_by: tuple[type[Service], ...] = (Printer,)
) -> Callable[[Handler[T]], Handler[T]]:
    """Declare an operation that only a proxy may use, and that names its output device."""
    standard = "PWG 5100.22" if System in offered_by else "PWG 5100.18"
    return operation(
        code, standard, target=target, role=Role.PROXY, requires=(_UUID,), takes=takes, offered_by=offered_by
    )


# Devices


@_proxy_operation(Op.REGISTER_OUTPUT_DEVICE, Service, "printer-service-type", offered_by=(System,))
def register_output_device(call: Call[Service]) -> None:
    """Register a device, and tell its proxy the queue: the one that has it already, or the first with room."""
    uuid = device_uuid(call)
    printers = [call.target] if isinstance(call.target, Printer) else list(call.system.printers.values())
    printers = [each for each in printers if call.requester.has(Role.PROXY, each) and each.has_room_for(uuid)]
    if not printers:
        raise IPPError(Status.CLIENT_ERROR_NOT_POSSIBLE, "No queue has room for this device.")
    printer = max(printers, key=lambda each: (uuid in each.output_devices, bool(each.proxies and each.proxies.uuids)))
    if uuid not in printer.output_devices:
        printer.update_device(uuid, Attributes())
    call.show(printer, frozenset({"printer-id", "printer-name", "printer-uri-supported", "printer-xri-supported"}))


@_proxy_operation(Op.UPDATE_OUTPUT_DEVICE_ATTRIBUTES, Printer)
def update_output_device_attributes(call: Call[Printer]) -> None:
    """Register a device with its attributes, or change those that the request names."""
    uuid, printer = device_uuid(call), call.printer
    if not printer.has_room_for(uuid):
        raise IPPError(
            Status.CLIENT_ERROR_NOT_POSSIBLE, "OutputDevice or MaxOutputDevices leaves no room for this one."
        )
    known = printer.output_devices.get(uuid)
    attributes = Attributes(known.attributes if known else ())
    apply_changes(attributes, call.group(GroupTag.PRINTER))
    printer.update_device(uuid, attributes)


@_proxy_operation(Op.GET_OUTPUT_DEVICE_ATTRIBUTES, Printer, "requested-attributes")
def get_output_device_attributes(call: Call[Printer]) -> None:
    """Describe a device, as its proxy has reported it."""
    call.reply.add(
        GroupTag.PRINTER, requested_attributes(_device(call).attributes, call.requested("all"), "printer-description")
    )


@_proxy_operation(Op.DEREGISTER_OUTPUT_DEVICE, Printer)
def deregister_output_device(call: Call[Printer]) -> None:
    """Remove a device from the queue, and give up the jobs that it had."""
    device = _device(call)
    for job in _jobs_of(call.printer, device):
        job.abandoned(f"{device.name} has left.")
    call.printer.remove_device(device)


@_proxy_operation(Op.ACKNOWLEDGE_IDENTIFY_PRINTER, Printer)
def acknowledge_identify_printer(call: Call[Printer]) -> None:
    """Hand the waiting Identify-Printer request to the proxy."""
    _device(call)
    request, call.printer.identify_request = call.printer.identify_request, None
    if request is None:
        raise IPPError(Status.CLIENT_ERROR_NOT_POSSIBLE, "Nobody has asked the printer to identify itself.")
    call.reply.operation.update(request)
    call.printer.update_state()


# Taking a job


@_proxy_operation(Op.FETCH_JOB, Job)
def fetch_job(call: Call[Job]) -> None:
    """Send a job's attributes to a proxy.

    The holds are left out, since they are over, and so are the options that the server will apply.
    """
    job = _fetchable_job(call)
    attributes = chosen_defaults(call.printer.attributes, call.printer.layers.states_any, overrides_device=True)
    described = (each for each in describe_job(job, call.origin) if not each.name.startswith("job-hold-until"))
    apply_changes(attributes, Attributes(described))
    if "proof-print" in job.ticket:
        attributes["copies"] = job.documents[0].copies
    applied = infra_conversion.applied_by_server(job, _device(call))
    call.reply.add(GroupTag.JOB, (each for each in attributes.attributes() if each.name not in applied))


@_proxy_operation(Op.ACKNOWLEDGE_JOB, Job, *_FETCH_STATUS)
def acknowledge_job(call: Call[Job]) -> None:
    """Give the job to the first device that accepts it, or abort it once every device has declined."""
    job, device = _fetchable_job(call), _device(call)
    code = call.operation.get("fetch-status-code", 0)
    if code < Status.CLIENT_ERROR_BAD_REQUEST:
        if job.is_fetchable:
            job.start()
            job.assign(device.uuid)
    elif code < Status.SERVER_ERROR_INTERNAL_ERROR:
        job.declined_by.add(device.uuid)
        if not any(job.is_fetchable_by(each) for each in call.printer.output_devices):
            job.abort(_refusal_message(call, device))


@_proxy_operation(Op.FETCH_DOCUMENT, Document, "document-format-accepted", "compression-accepted")
async def fetch_document(call: Call[Document]) -> None:
    """Send a document, converted if the proxy does not accept its format or the server has options to apply."""
    document, device = call.target, _device(call)
    _assigned_job(call, document.job)
    if document.is_finished:
        raise IPPError(Status.CLIENT_ERROR_NOT_FETCHABLE, f"Document {document.number} is {document.state}.")
    applied = infra_conversion.applied_by_server(document.job, device)
    accepted = [each.lower() for each in call.operation.all("document-format-accepted")]
    format = infra_conversion.format_to_send(document, device, accepted)
    spool = call.components.store.spool
    path = spool.directory / document.file
    async with AsyncExitStack() as files:
        is_converted = format != document.format or bool(applied and format in formats.WRITABLE)
        if is_converted:
            path = await files.enter_async_context(spool.scratch())
            await infra_conversion.convert(call.components, document, device, format, path)
        elif lost := sorted(applied & {*document.job.ticket, *document.ticket}):
            document.job.warn(f"{device.name} fetched {format}, to which {', '.join(lost)} cannot be applied.")
        call.reply.file = await trio.to_thread.run_sync(lambda: path.open("rb"))
    call.reply.operation.update({"compression": "none", "document-format": format})
    if document.password and not is_converted:
        call.reply.operation["document-password"] = document.password
    described = (each for each in describe_document(document, call.origin) if each.name not in applied)
    # ippproxy tells its printer the first `document-format` that it finds, so the two must not differ.
    attributes = Attributes(described)
    if "document-format" in attributes:
        attributes["document-format"] = format
    call.reply.add(GroupTag.DOCUMENT, attributes.attributes())


@_proxy_operation(Op.ACKNOWLEDGE_DOCUMENT, Document, *_FETCH_STATUS)
def acknowledge_document(call: Call[Document]) -> None:
    """Note that the device has the document, or abort the job if the device refuses it.

    From here on the document may be printing, so it is never given to another device.
    """
    job = _assigned_job(call, call.target.job)
    if call.operation.get("fetch-status-code", 0) >= Status.CLIENT_ERROR_BAD_REQUEST:
        job.abort(_refusal_message(call, _device(call)))
    else:
        call.target.start()
        job.announce("job-config-changed", "has gone to its device")


# Reporting


@_proxy_operation(Op.UPDATE_JOB_STATUS, Job)
def update_job_status(call: Call[Job]) -> None:
    """Take a job's state and counts from its device."""
    job, status = _assigned_job(call, call.target, or_finished=True), _in_registered_syntax(call.group(GroupTag.JOB))
    if job.is_finished:
        return
    counts = _reported_counts(status, prefix="job-")
    # The device's counts for the job include those that it gave for its documents.
    of_documents = Counts.total(each.counts for each in job.documents)
    vars(job.own_counts).update(
        {name: max(0, count - (getattr(of_documents, name) or 0)) for name, count in counts.items()}
    )
    job.details.put(*(each for each in status.attributes() if each.name.startswith("output-device-job-state")))
    job.progress(status.first("output-device-job-state-message"))
    _follow_device_state(job, status.first("output-device-job-state"), status.all("output-device-job-state-reasons"))


@_proxy_operation(Op.UPDATE_DOCUMENT_STATUS, Document)
def update_document_status(call: Call[Document]) -> None:
    """Take a document's state and counts from its device."""
    document, status = call.target, _in_registered_syntax(call.group(GroupTag.DOCUMENT))
    if _assigned_job(call, document.job, or_finished=True).is_finished or document.is_finished:
        return
    document.details.put(*(each for each in status.attributes() if each.name.startswith("output-device-document-")))
    counts = _reported_counts(status, prefix="")
    own = document.job.own_counts
    for name, count in counts.items():
        if getattr(own, name):
            setattr(own, name, max(0, getattr(own, name) - count + (getattr(document.counts, name) or 0)))
    document.progress(**counts)
    state = status.first("output-device-document-state")
    if state in FINISHED:
        if state == JobState.COMPLETED:
            document.start()  # ippproxy acknowledges a document only after it has printed.
        document.move(JobState(state), *status.all("output-device-document-state-reasons")[:16])


@_proxy_operation(Op.UPDATE_ACTIVE_JOBS, Printer, "job-ids", "output-device-job-states")
async def update_active_jobs(call: Call[Printer]) -> None:
    """Reconcile the device's jobs after a lost connection: each side tells the other what became of them."""
    device, ids, states = _device(call), call.operation.all("job-ids"), call.operation.all("output-device-job-states")
    if len(ids) != len(states):
        raise IPPError(Status.CLIENT_ERROR_BAD_REQUEST, "job-ids and output-device-job-states differ in length.")
    for job in _jobs_of(call.printer, device):
        if job.id not in ids:
            job.abandoned(f"{device.name} has lost the job.")
    unknown, different = [], {}
    for job_id, state in zip(ids, states, strict=True):
        found = await call.components.store.job(job_id, call.printer)
        if found is None or found.device != device.uuid:
            unknown.append(job_id)
        elif not found.is_finished:
            _follow_device_state(found, state, ())
        elif found.state != state:
            different[job_id] = found.state
    if unknown:
        call.reply.unsupported["job-ids"] = unknown
    if different:
        call.reply.operation.update({"job-ids": list(different), "output-device-job-states": list(different.values())})


def device_uuid(call: Call[object]) -> str:
    """Return the request's `output-device-uuid` in its standard form."""
    try:
        return UUID(call.operation[_UUID].lower()).urn
    except ValueError:
        raise IPPError(Status.CLIENT_ERROR_BAD_REQUEST, f"{_UUID} is not a urn:uuid.") from None


def _device(call: Call[object]) -> OutputDevice:
    """Return the registered device that the request names."""
    device = call.printer.output_devices.get(device_uuid(call))
    if device:
        return device
    raise not_found("such output device; Update-Output-Device-Attributes registers it")


def _jobs_of(printer: Printer, device: OutputDevice) -> list[Job]:
    """Return the printer's active jobs that are assigned to this device."""
    return [job for job in printer.jobs.active if job.device == device.uuid]


def _fetchable_job(call: Call[Job]) -> Job:
    """Return the target job if the device may fetch it or already has it. Otherwise raise `IPPError`."""
    return call.target if call.target.is_fetchable_by(_device(call).uuid) else _assigned_job(call, call.target)


def _assigned_job(call: Call[object], job: Job, *, or_finished: bool = False) -> Job:
    """Return the job if the request's device is printing it or, with `or_finished`, did. Otherwise raise."""
    if job.device != _device(call).uuid or not (job.state == JobState.PROCESSING or (or_finished and job.is_finished)):
        status = Status.CLIENT_ERROR_NOT_POSSIBLE if or_finished else Status.CLIENT_ERROR_NOT_FETCHABLE
        raise IPPError(status, f"Job {job.id} is {job.state}, and is not this device's to print.")
    return job


def _follow_device_state(job: Job, state: int | None, reasons: tuple[str, ...]) -> None:
    """Move the job to the state that its device reports (section 4.2.2)."""
    stopped = {"printer-stopped"}
    if state == JobState.COMPLETED:
        job.report(
            add={f"{each}-detected" for each in ("errors", "warnings") if f"job-completed-with-{each}" in reasons}
        )
        if "job-completed-with-warnings" in reasons and job.message:
            job.warn(job.message)
        job.complete()
    elif state == JobState.CANCELED:
        job.cancel("job-canceled-at-device")
    elif state == JobState.ABORTED:
        cause = next((each for each in reasons if each not in ("none", "aborted-by-system")), "aborted-by-system")
        job.abort(job.message or "The device aborted the job.", cause)
    elif state == JobState.PROCESSING_STOPPED:
        job.report(add=stopped)
    elif state:
        job.report(remove=stopped)


def _reported_counts(status: Attributes, *, prefix: str) -> dict[str, int]:
    """Return the counts of pages, impressions and sheets in a status, by their names in `Counts`."""
    values = {name: status.first(prefix + name.replace("_", "-")) for name in vars(Counts())}
    return {name: value for name, value in values.items() if isinstance(value, int)}


def _refusal_message(call: Call[object], device: OutputDevice) -> str:
    """Return the job's message for a device's refusal to print it."""
    why = call.operation.get("fetch-status-message") or Status.describe(call.operation["fetch-status-code"])
    return clipped(f"{device.name} will not print the job: {why}", 1023)


def _in_registered_syntax(group: Attributes) -> Attributes:
    """Return the attributes in their registered syntax, or refuse the request if one cannot be."""
    try:
        return Attributes(map(coerce_syntax, group.attributes()))
    except BadSyntax as error:
        raise IPPError(Status.CLIENT_ERROR_BAD_REQUEST, f"{error}.") from None
