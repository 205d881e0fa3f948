"""The attributes of a job and of its documents."""

from collections.abc import Callable
from typing import Any

from ippserve.ipp import Attribute, JobState, OutOfBand, PrinterState
from ippserve.ipp.registry import MAX_INTEGER
from ippserve.ipp.values import clipped
from ippserve.model.description.tables import (
    ALL,
    Table,
    compute_attributes,
    date_time,
    k_octets,
    requested_attributes,
    requested_names,
    up_time,
)
from ippserve.model.document import Counts, Document
from ippserve.model.job import PENDING, Job
from ippserve.model.service import Origin


def _reasons(job: Job) -> tuple[str, ...]:
    """Return `job-state-reasons`, which includes `printer-stopped` while the job waits for a stopped printer."""
    waits = job.state == PENDING and job.printer.state == PrinterState.STOPPED
    return tuple(sorted(job.reasons | {"printer-stopped"} if waits else job.reasons)) or ("none",)


def _user_name(job: Job) -> str:
    """Return the owner's name, with its language if the client gave it one."""
    as_sent: str = job.details.first("job-originating-user-name", job.user)
    return as_sent if as_sent == job.user else job.user


def _of_first_document(name: str) -> Callable[[Job, Origin], Any]:
    """Return a getter for an attribute of a job's first document."""
    return lambda job, _: job.documents[0].details.first(name) if job.documents else None


def _counts(prefix: str) -> Table[Job | Document]:
    """Return a table with an attribute for each field of `Counts`."""

    def getter(name: str) -> Callable[[Job | Document, Origin], Any]:
        def get(it: Job | Document, _: Origin) -> int | None:
            count: int | None = getattr(it.counts, name)
            return count and min(count, MAX_INTEGER)

        return get

    return {prefix + name.replace("_", "-"): getter(name) for name in vars(Counts())}


def _impressions(job: Job, _: Origin) -> int | OutOfBand:
    """Return `job-impressions`, which IPP Everywhere requires of a job even before its pages are counted."""
    count = job.counts.impressions
    return OutOfBand.NO_VALUE if count is None else min(count, MAX_INTEGER)


def _job_of(it: Job | Document) -> Job:
    """Return a document's job, or the job itself."""
    return it if isinstance(it, Job) else it.job


_TIMES: Table[Job | Document] = {
    "time-at-creation": lambda it, _: up_time(_job_of(it).printer, it.created_at),
    "time-at-processing": lambda it, _: up_time(_job_of(it).printer, it.started_at),
    "time-at-completed": lambda it, _: up_time(_job_of(it).printer, it.finished_at),
    "date-time-at-creation": lambda it, _: date_time(it.created_at),
    "date-time-at-processing": lambda it, _: date_time(it.started_at),
    "date-time-at-completed": lambda it, _: date_time(it.finished_at),
}
JOB_STATUS: Table[Job] = {
    "job-id": lambda job, _: job.id,
    "job-uri": lambda job, origin: origin.ipp(job.path),
    "job-more-info": lambda job, origin: origin.http(job.path),
    "job-uuid": lambda job, _: job.uuid,
    "job-printer-uri": lambda job, origin: origin.ipp(job.printer.path),
    "job-originating-user-name": lambda job, _: _user_name(job),
    "job-state": lambda job, _: job.state,
    "job-state-reasons": lambda job, _: _reasons(job),
    "job-state-message": lambda job, _: clipped(job.message, 1023) if job.message else f"The job is {job.state}.",
    "number-of-documents": lambda job, _: len(job.documents),
    "number-of-intervening-jobs": lambda job, _: job.printer.jobs.count_before(job),
    "document-format-supplied": _of_first_document("document-format"),
    "document-format-detected": lambda job, _: job.documents[0].format if job.documents else None,
    "document-name-supplied": _of_first_document("document-name"),
    "job-k-octets": lambda job, _: k_octets(sum(each.size for each in job.documents)),
    "job-k-octets-processed": lambda job, _: k_octets(
        sum(each.size for each in job.documents if each.state == JobState.COMPLETED)
    ),
    **_counts("job-"),
    "job-impressions": _impressions,
    "job-printer-up-time": lambda job, _: job.printer.up_time(),
    **_TIMES,
}
DOCUMENT_STATUS: Table[Document] = {
    "document-number": lambda it, _: it.number,
    "document-uuid": lambda it, _: it.uuid,
    "document-job-id": lambda it, _: it.job.id,
    "document-job-uri": lambda it, origin: origin.ipp(it.job.path),
    "document-printer-uri": lambda it, origin: origin.ipp(it.job.printer.path),
    "document-state": lambda it, _: it.state,
    "document-state-reasons": lambda it, _: tuple(sorted(it.reasons)) or "none",
    "document-format": lambda it, _: it.details.first("document-format", it.format),
    "document-format-detected": lambda it, _: it.format,
    "document-format-supplied": lambda it, _: it.details.first("document-format"),
    "document-name": lambda it, _: it.details.first("document-name") or it.job.details.first("job-name"),
    "attributes-charset": lambda it, _: it.job.details.first("attributes-charset", "utf-8"),
    "attributes-natural-language": lambda it, _: it.job.details.first("attributes-natural-language"),
    "last-document": lambda it, _: it is it.job.documents[-1] and not it.job.is_incoming,
    "k-octets": lambda it, _: k_octets(it.size),
    **_counts(""),
    "printer-up-time": lambda it, _: it.job.printer.up_time(),
    **_TIMES,
}


def describe_job(job: Job, origin: Origin, requested: frozenset[str] = ALL) -> list[Attribute]:
    """Return the requested attributes of a job (RFC 8011 section 4.3.4.1, and `job-actual` of PWG 5100.8)."""
    if "job-actual" in requested:
        requested |= {name for name in job.details if name.endswith("-actual")}
    status = JOB_STATUS
    restriction = job.restriction
    if restriction:
        status = {**status, **{alias: status[name] for alias, name in restriction.aliases.items()}}
    return [
        *compute_attributes(status, requested_names(status, requested, "job-description", "job-status"), job, origin),
        *(
            each
            for each in requested_attributes(job.details, requested, "job-description")
            if each.name not in JOB_STATUS
        ),
        *requested_attributes(job.ticket, requested, "job-template"),
    ]


def describe_document(it: Document, origin: Origin, requested: frozenset[str] = ALL) -> list[Attribute]:
    """Return the requested attributes of a document (PWG 5100.5 section 5.1.2)."""
    groups = "document-description", "document-status"
    return [
        *compute_attributes(DOCUMENT_STATUS, requested_names(DOCUMENT_STATUS, requested, *groups), it, origin),
        *(each for each in requested_attributes(it.details, requested, *groups) if each.name not in DOCUMENT_STATUS),
        *requested_attributes(it.ticket, requested, "document-template"),
    ]
