"""The objects of the model as rows, and back. The layout is part of the database's format (see `database.py`).

Each row has `facts`, a JSON object, and `attributes`, groups of IPP attributes encoded as a message.
Whatever reads a row raises `UnreadableRow`.
"""

import json
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from operator import attrgetter
from typing import Any

from ippserve.ipp import Attribute, Attributes, DecodeError, GroupTag, JobState, decode
from ippserve.ipp.message import HEADER
from ippserve.model import Document, Job, Printer, Resource, Service, Subscription, System
from ippserve.model.document import Counts, DeviceJobId
from ippserve.model.job import Pin
from ippserve.model.output_devices import SUPPLIES, OutputDevice
from ippserve.model.resource import ResourceState
from ippserve.store.database import JobRow, ObjectRow
from ippserve.store.errors import UnreadableRow

_JOB_FACTS = ("uuid", "message", "position", "device", "created_at", "started_at", "held_until")
_DOCUMENT_FACTS = (
    "format",
    "size",
    "file",
    "uuid",
    "created_at",
    "started_at",
    "finished_at",
    "is_withdrawn",
    "copies_sent",
)
_SERVICE_FACTS = ("uuid", "config_changes")
_PRINTER_FACTS = (*_SERVICE_FACTS, "id", "resource_ids", "operator_spoke_at")
_SUBSCRIPTION_FACTS = ("user", "job_id", "resource_id", "uuid", "expires_at", "sequence_number", "is_complete")
_RESOURCE_FACTS = ("type", "uuid", "format", "file", "size", "created_at", "installed_at", "canceled_at")
_HEADER, _JOB_GROUP, _END = HEADER.pack(2, 0, 0, 1), GroupTag.JOB.to_bytes(1), GroupTag.END_OF_ATTRIBUTES.to_bytes(1)
_getter = cache(attrgetter)
"""Makes a function that reads the named attributes. That returns a tuple only for two names or more."""
_json = json.JSONEncoder(check_circular=False, separators=(",", ":")).encode

PrinterMaker = Callable[[str, str, Attributes], Printer]
"""Makes a printer from its name, its service type and the attributes that it is created with."""


def job_row(job: Job) -> JobRow:
    """Return the row that stores a job and its documents."""
    documents = [
        _collect_facts(
            each,
            _DOCUMENT_FACTS,
            state=each.state,
            reasons=sorted(each.reasons),
            counts=vars(each.counts),
            receipt=each.device_job,
            is_being_sent=each.is_being_sent,
        )
        for each in job.documents
    ]
    secrets: dict[str, Any] = {str(each.number): each.password.hex() for each in job.documents if each.password}
    if job.pin:
        secrets["pin"] = job.pin.value.hex(), job.pin.encryption
    return JobRow(
        job.id,
        job.printer.key,
        job.user,
        job.state,
        job.finished_at,
        job.retained_until,
        _json([each.file for each in job.documents]),
        _json(secrets) if secrets else "{}",
        _json(
            _collect_facts(
                job,
                _JOB_FACTS,
                reasons=sorted(job.reasons),
                counts=vars(job.own_counts),
                documents=documents,
                interruptions=job.interruptions,
                is_waiting=job.is_waiting,
            )
        ),
        _pack(job.ticket, job.details, *[part for each in job.documents for part in (each.ticket, each.details)]),
    )


def job_from(row: JobRow, printer: Printer) -> Job:
    """Rebuild a job and its documents from their row."""
    with _reading(row):
        facts, secrets = json.loads(row.facts), json.loads(row.secrets)
        if not all(key == "pin" or key.isdigit() for key in secrets):
            raise ValueError("a secret has an unknown name")
        groups = iter(_unpack(row.attributes))
        job = Job(
            printer,
            row.id,
            row.user,
            next(groups),
            next(groups),
            pin=Pin(bytes.fromhex(secrets["pin"][0]), secrets["pin"][1]) if "pin" in secrets else None,
            state=JobState(row.state),
            reasons=set(facts["reasons"]),
            own_counts=Counts(**facts["counts"]),
            finished_at=row.finished_at,
            retained_until=row.retained_until,
            interruptions=int(facts.get("interruptions", 0)),
            is_waiting=facts.get("is_waiting", False),
            **_pick(facts, _JOB_FACTS),
        )
        job.documents = [
            Document(
                job,
                ticket=next(groups),
                details=next(groups),
                password=bytes.fromhex(secrets.get(str(number), "")) or None,
                state=JobState(each["state"]),
                reasons=set(each["reasons"]),
                counts=Counts(**each["counts"]),
                device_job=DeviceJobId(*each["receipt"]) if each["receipt"] else None,
                # An older row does not say, so a job that was printing may have been sent.
                is_being_sent=each.get("is_being_sent", row.state == JobState.PROCESSING and not each["finished_at"]),
                **_pick(each, _DOCUMENT_FACTS),
            )
            for number, each in enumerate(facts["documents"], 1)
        ]
        return job


def files_of(row: JobRow) -> list[str]:
    """Return the spool files that a job's row names."""
    with _reading(row):
        return [os.fspath(file) for file in json.loads(row.files)]


def object_row(item: System | Printer | Subscription | Resource) -> ObjectRow:
    """Return the row that stores an object, or that deletes it if it has left the system."""
    match item:
        case System():
            facts = _collect_facts(item, _SERVICE_FACTS, last_ids=item.last_ids)
            return ObjectRow("system", "", _json(facts), _pack(item.changed))
        case Printer():
            return _printer_row(item)
        case Subscription():
            row = subscription_row(item)
            return row if item in item.service.system.subscriptions else row._replace(facts=None)
        case Resource():
            facts = _collect_facts(item, _RESOURCE_FACTS, state=item.state)
            return ObjectRow("resource", str(item.id), _json(facts), _pack(item.details, item.template))


def subscription_row(item: Subscription, **instead: Any) -> ObjectRow:
    """Return the row that stores a subscription, with the facts in `instead` replacing its own."""
    facts = _collect_facts(item, _SUBSCRIPTION_FACTS, service=item.service.path.lower(), **instead)
    return ObjectRow("subscription", str(item.id), _json(facts), _pack(item.template))


def _printer_row(printer: Printer) -> ObjectRow:
    if printer not in printer.system:
        return ObjectRow("printer", printer.key, None)
    devices = printer.output_devices.values()
    facts = _collect_facts(
        printer,
        _PRINTER_FACTS,
        switches=printer.switched,  # and no others, so that an edit of InitialState takes effect
        explanations=printer.explanations,
        totals=vars(printer.totals),
        devices=[(each.uuid, each.name) for each in devices],
        created_as=None if printer.creation_attributes is None else (printer.name, printer.service_type),
    )
    return ObjectRow(
        "printer",
        printer.key,
        _json(facts),
        _pack(
            printer.layers.changed,
            printer.creation_attributes or Attributes(),
            *(_remembered(each, printer) for each in devices),
        ),
    )


def _remembered(device: OutputDevice, printer: Printer) -> Attributes:
    """Return the attributes to store for a device. Those of a raw device include the last supplies."""
    if not device.add_driver:
        return device.attributes
    return Attributes([*device.attributes.attributes(), *printer.supplies.attributes()])


def _restore_raw_device(device: OutputDevice, stored: Attributes, printer: Printer) -> None:
    """Put back what `_remembered` stored for a raw device."""
    device.attributes = Attributes(each for each in stored.attributes() if not each.name.startswith(SUPPLIES))
    printer.layers.measured.put(*(each for each in stored.attributes() if each.name.startswith(SUPPLIES)))


def restore_system(row: ObjectRow, system: System) -> None:
    """Put the stored state into the system."""
    with _reading(row):
        facts = json.loads(row.facts or "")
        vars(system).update(_pick(facts, _SERVICE_FACTS))
        system.last_ids.update(facts["last_ids"])
        [system.changed] = _unpack(row.attributes)
        system.update_attributes()


def printer_from(row: ObjectRow, configured: Printer | None, make: PrinterMaker) -> Printer | None:
    """Return the printer of a row, restored: the configured one, or one that was created over IPP.

    Return None if it is neither.
    """
    printer = configured
    if printer is None:
        with _reading(row):
            created_as, creation_attributes = json.loads(row.facts or "")["created_as"], _unpack(row.attributes)[1]
            if not created_as:
                return None
            name, service_type = created_as
        printer = make(name, service_type, creation_attributes)
    restore_printer(row, printer)
    return printer


def restore_printer(row: ObjectRow, printer: Printer) -> None:
    """Put the stored state into a printer."""
    with _reading(row):
        facts, (changed, _, *of_devices) = json.loads(row.facts or ""), _unpack(row.attributes)
        vars(printer).update(_pick(facts, _PRINTER_FACTS))
        printer.switches = replace(printer.switches, **facts["switches"])
        printer.explanations = dict(facts.get("explanations", {}))
        printer.totals = Counts(**facts["totals"])
        printer.resource_ids = [each for each in printer.resource_ids if printer.system.resources[each].file]
        for (uuid, name), attributes in zip(facts["devices"], of_devices, strict=True):
            device = printer.output_devices.get(uuid)
            if device and device.add_driver:
                _restore_raw_device(device, attributes, printer)
            elif device:
                device.name, device.attributes = name, attributes
            elif printer.has_room_for(uuid):
                printer.output_devices[uuid] = OutputDevice(uuid, name, attributes)
        if changed or of_devices:
            printer.layers.changed = changed
            printer.update_attributes()


def subscription_from(row: ObjectRow, services: Mapping[str, Service]) -> Subscription | None:
    """Rebuild a subscription from its row, or return None if it belongs to none of `services`.

    The keys of `services` are their paths in lower case.
    """
    with _reading(row):
        facts, [template] = json.loads(row.facts or ""), _unpack(row.attributes)
        service = services.get(facts["service"])
        if service is None:
            return None
        return Subscription(service, int(row.key), template=template, **_pick(facts, _SUBSCRIPTION_FACTS))


def resource_from(row: ObjectRow, system: System) -> Resource:
    """Rebuild a resource from its row."""
    with _reading(row):
        facts, (details, template) = json.loads(row.facts or ""), _unpack(row.attributes)
        state = ResourceState(facts["state"])
        return Resource(
            system, int(row.key), details=details, template=template, state=state, **_pick(facts, _RESOURCE_FACTS)
        )


@contextmanager
def _reading(row: JobRow | ObjectRow) -> Iterator[None]:
    """Turn any error that a malformed row causes in the block into `UnreadableRow`."""
    try:
        yield
    except (DecodeError, ValueError, LookupError, TypeError, AttributeError, StopIteration) as error:
        name = f"job {row.id}" if isinstance(row, JobRow) else f"{row.kind} {row.key}".strip()
        raise UnreadableRow(f"the row of {name} cannot be read: {type(error).__name__}: {error}") from error


def _collect_facts(source: object, names: tuple[str, ...], **more: Any) -> dict[str, Any]:
    """Return the named Python attributes of `source` as a dictionary, together with `more`."""
    return dict(zip(names, _getter(*names)(source)), **more)  # noqa: B905


def _pick(facts: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    """Return the named entries of `facts`."""
    return {name: facts[name] for name in names}


def _pack(*groups: Attributes) -> bytes:
    """Encode groups of attributes as an IPP message.

    The octets are those that `encode` gives, but the groups are not copied, which would slow every new job.
    """
    parts = [_HEADER]
    for group in groups:
        parts += _JOB_GROUP, *map(Attribute.encode, group.attributes())
    return b"".join([*parts, _END])


def _unpack(data: bytes) -> list[Attributes]:
    """Decode the groups of attributes that `_pack` encoded."""
    return [Attributes(group) for group in decode(data, len(data), tolerant=True).groups]
