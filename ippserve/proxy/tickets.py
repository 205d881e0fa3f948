"""What the server says of a job or a document, as the private queue takes it."""

from ippserve.ipp import Attributes, IPPError, Status, format_attribute, registry
from ippserve.model import Job
from ippserve.model.job_holds import HELD_UNTIL
from ippserve.model.output_devices import SERVER_SIDE_OPTIONS
from ippserve.model.validation import split_ticket
from ippserve.proxy.local import LocalQueue


def _local_job(fetched: Attributes, job_id: int, local: LocalQueue) -> Job:
    """Build a held job for the local queue from the response to Fetch-Job, without submitting it.

    Raises `IPPError` if the device cannot print it.
    """
    format = fetched.first("document-format-detected") or fetched.first("document-format-supplied")
    if isinstance(format, str) and not local.accepts_format(format.partition(";")[0].strip()):
        raise IPPError(Status.CLIENT_ERROR_DOCUMENT_FORMAT_NOT_SUPPORTED, f"It does not take {format}.")
    details = _only(fetched, "job-name", "number-of-documents", "ipp-attribute-fidelity", "attributes-natural-language")
    details.setdefault("job-name", "Untitled")
    user = str(fetched.first("job-originating-user-name", "anonymous"))
    system = local.printer.system
    system.last_ids["job"] = max(system.last_ids["job"], job_id)  # The store takes a higher id for damage.
    job = Job(local.printer, job_id, user, Attributes(), details, system.clock.now(), position=job_id)
    job.uuid = str(fetched.first("job-uuid", ""))
    job.ticket = _supported_ticket(fetched, job, "job-template")
    job.reasons.add(HELD_UNTIL)
    return job


def _supported_ticket(fetched: Attributes, job: Job, group: str) -> Attributes:
    """Return the fetched options of an attribute group that the device supports.

    Any other option adds a warning to the job, or raises `IPPError` if the job demands fidelity.
    """
    printer = job.printer.attributes

    def is_option(name: str) -> bool:
        groups = registry.groups(name)
        return (group in groups if groups else f"{name}-supported" in printer) and not name.startswith(
            SERVER_SIDE_OPTIONS
        )

    asked = Attributes(each for each in fetched.attributes() if is_option(each.name))
    ticket, unsupported = split_ticket(asked, printer, group)
    if unsupported:
        options = (f"{each.name}={format_attribute(each)}" for each in _only(asked, *unsupported).attributes())
        message = f"The device does not support {', '.join(options)}."
        if job.details.first("ipp-attribute-fidelity"):
            raise IPPError(Status.CLIENT_ERROR_ATTRIBUTES_OR_VALUES_NOT_SUPPORTED, message)
        job.warn(message)
        job.reasons.add("warnings-detected")
    return ticket


def _only(attributes: Attributes, *names: str) -> Attributes:
    """Return just the named attributes."""
    return Attributes(attributes.named(names))
