"""Converts documents for a proxy that cannot, such as the PWG's `ippproxy`."""

from collections.abc import Sequence
from pathlib import Path

from ippserve import formats
from ippserve.ipp import Attribute, Attributes, IPPError, Status
from ippserve.model import Document, Job
from ippserve.model.document import apply_changes
from ippserve.model.output_devices import OutputDevice, chosen_defaults
from ippserve.model.validation import split_supported
from ippserve.operations.call import Components
from ippserve.transform import OPTIONS, DocumentError

# The converter uses these options, and they are sent to the device as well.
_ALSO_FOR_THE_DEVICE = frozenset(
    {
        "media",
        "media-col",
        "multiple-document-handling",
        "print-color-mode",
        "print-quality",
        "printer-resolution",
        "sides",
    }
)


def applied_by_server(job: Job, device: OutputDevice) -> frozenset[str]:
    """Return the names of the options that the server applies, and that the proxy must not apply again.

    There are some only if the device needs every document of the job converted.
    """
    taken = _formats_of(device)
    is_converted = (formats.is_readable(each.format) and each.format not in taken for each in job.documents)
    if not (job.documents and all(is_converted)) or set(taken).isdisjoint(formats.WRITABLE):
        return frozenset()
    copies = Attribute("copies", max(each.copies for each in job.documents))
    makes_copies = "copies-supported" in device.attributes and split_supported(copies, device.attributes)[1] is None
    return OPTIONS - _ALSO_FOR_THE_DEVICE - ({"copies"} if makes_copies else set())


def format_to_send(document: Document, device: OutputDevice, accepted: Sequence[str]) -> str:
    """Return the document's own format if the proxy accepts it, and otherwise one to convert it to.

    A proxy that names no formats accepts those of its device. Raises `IPPError` if there is no way.
    """
    candidates = accepted or _formats_of(device)
    if document.format in candidates or formats.UNKNOWN in accepted:
        return document.format
    writable = [each for each in candidates if each in formats.WRITABLE]
    if writable and formats.is_readable(document.format):
        return writable[0] if accepted else min(writable, key=formats.WRITABLE.index)
    if accepted:
        raise IPPError(Status.CLIENT_ERROR_DOCUMENT_FORMAT_NOT_SUPPORTED, f"The document is {document.format}.")
    return document.format


async def convert(
    components: Components, document: Document, device: OutputDevice, format: str, destination: Path
) -> None:
    """Write a document in another format. If it cannot be read, abort its job and raise `IPPError`."""
    job, applied = document.job, applied_by_server(document.job, device)
    attributes = Attributes(job.printer.attributes)
    attributes.update(device.attributes)
    try:
        result = await components.workers.convert(
            components.store.spool.directory / document.file,
            document.format,
            destination,
            format,
            _options_of(document, applied),
            attributes,
            password=document.password,
            charset=document.details.get("document-charset"),
        )
    except DocumentError as error:
        if not job.is_finished:
            job.abort(str(error), error.reason)
        raise IPPError(Status.parse(f"client-error-{error.reason}"), str(error)) from None
    if not job.is_finished:
        for warning in result.warnings:
            job.warn(warning)
        if applied and not result.impressions:
            job.warn("The document has no page to print within its page-ranges.")
        document.progress(pages=result.pages, impressions=result.impressions)


def _formats_of(device: OutputDevice) -> list[str]:
    """Return the document formats that a device supports, in lower case."""
    return [str(each).lower() for each in device.attributes.all("document-format-supported")]


def _options_of(document: Document, applied: frozenset[str]) -> Attributes:
    """Return the options for the converter: the paper and the color, and those that the server applies."""
    job, printer = document.job, document.job.printer
    chosen = Attributes({name: value for name in ("media", "sides") if (value := document.option(name))})
    defaults = chosen_defaults(printer.attributes, printer.layers.states_any, overrides_device=True)
    for layer in defaults, job.ticket, document.ticket:
        apply_changes(chosen, layer)
    chosen["copies"] = document.copies
    if document is not job.documents[0]:
        chosen.pop("job-sheets", None)
        chosen.pop("job-sheets-col", None)
    options = Attributes(chosen.named(applied | _ALSO_FOR_THE_DEVICE))
    options.update({"job-name": job.details["job-name"], "job-id": job.id, "job-originating-user-name": job.user})
    options["document-number"] = document.number
    return options
