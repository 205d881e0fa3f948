"""Decides in which order, and in how many files, the documents and copies of a job go to a device."""

from collections.abc import Iterator
from dataclasses import replace

from ippserve import formats
from ippserve.devices import PrintFile
from ippserve.model import Document, Job
from ippserve.processing.plan import UNCOLLATED, TargetDevice, must_send_copies_separately


def print_order(job: Job) -> Iterator[tuple[Document, int]]:
    """Yield the documents in the order in which they are still to be sent, each with its number of copies."""
    documents = list(job.unprinted())
    if len(documents) == 1 or job.option("multiple-document-handling") == UNCOLLATED:
        yield from ((each, max(1, each.copies - each.copies_sent)) for each in documents)
        return
    for copy in range(1, max((each.copies for each in documents), default=0) + 1):
        yield from ((each, 1) for each in documents if each.copies_sent < copy <= each.copies)


def with_copies_separated(
    turns: Iterator[tuple[Document, int]], target: TargetDevice
) -> Iterator[tuple[Document, int]]:
    """Yield each copy by itself where the device would otherwise finish them all as one."""
    for document, copies in turns:
        if copies > 1 and must_send_copies_separately(document, target_for(document, target), copies):
            if document.option("multiple-document-handling") == UNCOLLATED:
                document.job.warn("The copies were collated, so that each is finished by itself.")
            yield from [(document, 1)] * copies
        else:
            yield document, copies


def raster_warning(document: Document) -> str:
    """Return the warning for a document that a device refused, and was then sent as raster."""
    return f"The device could not print document {document.number} as it was sent, so it was sent again as raster."


def _rasters_only(target: TargetDevice) -> TargetDevice:
    return replace(target, formats=[each for each in target.formats or () if each in formats.RASTERS])


def target_for(document: Document, target: TargetDevice) -> TargetDevice:
    """Return the target, limited to rasters if it has refused this document in another format.

    The job's warning is the record of that refusal. It is stored, and Restart-Job clears it.
    """
    was_refused = raster_warning(document) in document.job.details.all("job-detailed-status-messages")
    return _rasters_only(target) if was_refused else target


def can_retry_as_raster(print_file: PrintFile, target: TargetDevice) -> bool:
    """Return whether a file that the device has refused could be sent to it as raster instead."""
    is_raster = print_file.format in formats.RASTERS
    if is_raster or target.installed:
        return False
    return _rasters_only(target).conversion(print_file.document.format) is not None
