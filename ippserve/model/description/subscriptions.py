"""The attributes of a subscription, and those of an event."""

from typing import TYPE_CHECKING

from ippserve.ipp import Attribute, Attributes
from ippserve.model.description import jobs, printers
from ippserve.model.description.system import RESOURCE_STATUS, SYSTEM_STATUS
from ippserve.model.description.tables import (
    ALL,
    Table,
    compute_attributes,
    requested_attributes,
    requested_names,
)
from ippserve.model.events import Event, Snapshot
from ippserve.model.service import Origin

if TYPE_CHECKING:
    from ippserve.model.subscription import Subscription
    from ippserve.model.system import System


def _is_of_system(it: "Subscription") -> bool:
    """Return whether a subscription belongs to the system, and not to a printer."""
    return it.service is it.service.system


def _now_if(it: "Subscription", applies: bool) -> int | None:
    """Return the present up-time if it `applies` and the subscription is not for a job, or else None."""
    return it.service.up_time() if applies and not it.job_id else None


STATUS: Table["Subscription"] = {
    "notify-subscription-id": lambda it, _: it.id,
    "notify-subscription-uuid": lambda it, _: it.uuid,
    "notify-sequence-number": lambda it, _: it.sequence_number,
    "notify-subscriber-user-name": lambda it, _: it.user,
    "notify-printer-uri": lambda it, origin: None if _is_of_system(it) else origin.ipp(it.service.path),
    "notify-system-uri": lambda it, origin: origin.ipp(it.service.path) if _is_of_system(it) else None,
    "notify-job-id": lambda it, _: it.job_id,
    "notify-resource-id": lambda it, _: it.resource_id,
    "notify-lease-expiration-time": lambda it, _: None if it.job_id else it.service.up_time_at(it.expires_at or 0),
    "notify-printer-up-time": lambda it, _: _now_if(it, not _is_of_system(it)),
    "notify-system-up-time": lambda it, _: _now_if(it, _is_of_system(it)),
}

# RFC 3996 section 5.2, tables 3 to 6, and their like for the other objects.
_PRINTER_CLOCK = ("printer-up-time", "printer-current-time")
_OF_PRINTER = ("printer-id", "printer-state", "printer-state-reasons", "printer-is-accepting-jobs")
_OF_JOB = ("job-id", "job-state", "job-state-reasons", "job-impressions-completed")
_OF_RESTRICTED_JOB = (*_OF_JOB, "job-media-sheets-completed")  # A restriction may hide the impressions.
_OF_DOCUMENT = ("document-number", "document-state", "document-state-reasons")
_OF_RESOURCE = ("resource-id", "resource-state", "resource-state-reasons")
_OF_SYSTEM = ("system-up-time", "system-current-time", "system-state", "system-state-reasons")


def describe_subscription(it: "Subscription", origin: Origin, requested: frozenset[str] = ALL) -> list[Attribute]:
    """Return the requested attributes of a subscription (RFC 3995 section 11.2.4.1)."""
    return [
        *compute_attributes(STATUS, requested_names(STATUS, requested, "subscription-description"), it, origin),
        *requested_attributes(it.template, requested, "subscription-template"),
    ]


def snapshot_of(event: Event, system: "System", extras: frozenset[str]) -> Snapshot:
    """Return the attributes for the notification of an event, with the `extras` that `notify-attributes` adds."""
    attributes, origin = Attributes({"notify-text": event.text}), system.origin
    if event.printer:
        names = _PRINTER_CLOCK if event.job else _PRINTER_CLOCK + _OF_PRINTER
        attributes.put(*compute_attributes(printers.STATUS, names, event.printer, origin))
    else:
        attributes.put(*compute_attributes(SYSTEM_STATUS, _OF_SYSTEM, system, origin))
    restriction = event.job.restriction if event.job else None
    if event.job:
        attributes["notify-job-id"] = event.job.id
        attributes.put(
            *compute_attributes(jobs.JOB_STATUS, _OF_RESTRICTED_JOB if restriction else _OF_JOB, event.job, origin)
        )
    if extras and event.printer:
        attributes.put(*printers.describe_printer(event.printer, origin, extras))
        attributes.put(*(jobs.describe_job(event.job, origin, extras) if event.job else ()))
    if event.document:
        attributes.put(*compute_attributes(jobs.DOCUMENT_STATUS, _OF_DOCUMENT, event.document, origin))
    if event.resource:
        attributes["notify-resource-id"] = event.resource.id
        attributes.put(*compute_attributes(RESOURCE_STATUS, _OF_RESOURCE, event.resource, origin))
    return Snapshot(attributes, (event.printer or system).path, event.job.user if event.job else None, restriction)
