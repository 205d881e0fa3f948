"""The attributes of the system and of its resources (PWG 5100.22 section 7)."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ippserve.ipp import Attribute, Attributes, OutOfBand, registry
from ippserve.model.description.printers import describe_printer
from ippserve.model.description.tables import (
    ALL,
    XRI_CHOICES,
    Table,
    addresses,
    compute_attributes,
    date_time,
    k_octets,
    requested_attributes,
    requested_names,
    up_time,
)
from ippserve.model.document import Counts
from ippserve.model.resource import Resource, ResourceState
from ippserve.model.service import Origin

if TYPE_CHECKING:
    from ippserve.model.system import System

PRINTER_SUMMARY = frozenset(
    {
        "printer-id",
        "printer-info",
        "printer-is-accepting-jobs",
        "printer-name",
        "printer-service-type",
        "printer-state",
        "printer-state-reasons",
        "printer-xri-supported",
    }
)
RESOURCE_SUMMARY = frozenset(
    {
        "resource-id",
        "resource-format",
        "resource-info",
        "resource-name",
        "resource-state",
        "resource-state-reasons",
        "resource-type",
    }
)


def _as_given(name: str) -> Callable[[Resource, Origin], Any]:
    """Return a getter for a resource attribute as the client gave it, or `no-value`."""
    return lambda it, _: it.details.first(name, OutOfBand.NO_VALUE)


def _totals(system: "System") -> Counts:
    """Return the counts of all the printers added up."""
    return Counts.total(printer.totals for printer in system.printers.values())


def _reasons(system: "System") -> tuple[str, ...]:
    """Return `system-state-reasons`, which are those of all the printers."""
    reasons = {each for printer in system.printers.values() for each in printer.reasons} - {"none"}
    return tuple(sorted(reasons)) or ("none",)


SYSTEM_STATUS: Table["System"] = {
    "system-uuid": lambda it, _: it.uuid,
    "system-xri-supported": addresses,
    **XRI_CHOICES,
    "system-default-printer-id": lambda it, _: it.default_printer.id if it.default_printer else OutOfBand.NO_VALUE,
    "system-state": lambda it, _: it.state,
    "system-state-reasons": lambda it, _: _reasons(it),
    "system-state-message": lambda it, _: f"The system is {it.state}.",
    "system-state-change-time": lambda it, _: up_time(it.clock, it.state_changed_at),
    "system-state-change-date-time": lambda it, _: date_time(it.state_changed_at),
    "system-config-changes": lambda it, _: it.config_changes,
    "system-config-change-time": lambda it, _: up_time(it.clock, it.configured_at),
    "system-config-change-date-time": lambda it, _: date_time(it.configured_at),
    "system-up-time": lambda it, _: it.clock.up_time(),
    "system-current-time": lambda it, _: date_time(it.clock.now()),
    "system-impressions-completed": lambda it, _: _totals(it).impressions_completed,
    "system-media-sheets-completed": lambda it, _: _totals(it).media_sheets_completed,
    "system-configured-printers": lambda it, origin: [
        Attributes(describe_printer(each, origin, PRINTER_SUMMARY)) for each in it.printers.values()
    ],
    "system-configured-resources": lambda it, origin: [
        Attributes(describe_resource(each, origin, RESOURCE_SUMMARY)) for each in it.resources.values()
    ],
}
RESOURCE_STATUS: Table[Resource] = {
    "resource-id": lambda it, _: it.id,
    "resource-uuid": lambda it, _: it.uuid,
    "resource-type": lambda it, _: it.type,
    "resource-state": lambda it, _: int(it.state),
    "resource-state-reasons": lambda it, _: "resource-incoming" if it.state == ResourceState.PENDING else "none",
    "resource-state-message": lambda it, _: f"The resource is {it.state.name.lower()}.",
    "resource-format": lambda it, _: it.format or OutOfBand.NO_VALUE,
    "resource-data-uri": lambda it, origin: origin.http(it.path) if it.format else OutOfBand.NO_VALUE,
    **{name: _as_given(name) for name in ("resource-version", "resource-string-version", "resource-patches")},
    "resource-k-octets": lambda it, _: k_octets(it.size),
    "resource-use-count": lambda it, _: it.use_count,
    "time-at-creation": lambda it, _: up_time(it.system.clock, it.created_at),
    "time-at-installed": lambda it, _: up_time(it.system.clock, it.installed_at),
    "time-at-canceled": lambda it, _: up_time(it.system.clock, it.canceled_at),
    "date-time-at-creation": lambda it, _: date_time(it.created_at),
    "date-time-at-installed": lambda it, _: date_time(it.installed_at),
    "date-time-at-canceled": lambda it, _: date_time(it.canceled_at),
}


def describe_system(system: "System", origin: Origin, requested: frozenset[str] = ALL) -> list[Attribute]:
    """Return the requested attributes of the system."""
    names = {*system.attributes, *SYSTEM_STATUS}
    requested |= {name for name in names if _group_of(name, "system") in requested}
    return [
        *compute_attributes(SYSTEM_STATUS, requested_names(SYSTEM_STATUS, requested), system, origin),
        *(each for each in requested_attributes(system.attributes, requested) if each.name not in SYSTEM_STATUS),
    ]


def describe_resource(it: Resource, origin: Origin, requested: frozenset[str] = ALL) -> list[Attribute]:
    """Return the requested attributes of a resource."""
    requested |= {name for name in (*it.details, *RESOURCE_STATUS) if _group_of(name, "resource") in requested}
    return [
        *compute_attributes(RESOURCE_STATUS, requested_names(RESOURCE_STATUS, requested), it, origin),
        *(each for each in requested_attributes(it.details, requested) if each.name not in RESOURCE_STATUS),
    ]


def _group_of(name: str, kind: str) -> str:
    """Return the `requested-attributes` group of an attribute of the system or of a resource."""
    is_status = f"{kind}-status" in registry.groups(name.removesuffix("-configured"))
    return f"{kind}-status" if is_status else f"{kind}-description"
