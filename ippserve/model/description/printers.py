"""The attributes of a printer, including its state reasons as Printer MIB alerts (PWG 5100.9 section 5.1)."""

from functools import lru_cache
from typing import Any, NamedTuple
from uuid import NAMESPACE_URL, uuid5

from ippserve.ipp import Attribute, Attributes, Op, Tag, registry
from ippserve.ipp.values import clipped
from ippserve.model.capabilities import Verbatim
from ippserve.model.description.tables import (
    ALL,
    XRI_CHOICES,
    Table,
    address_member,
    addresses,
    compute_attributes,
    date_time,
    requested_names,
)
from ippserve.model.hardware import LEVELS, PAPER, is_error, stops_printing
from ippserve.model.media import MARGINS
from ippserve.model.printer import Printer, without_severity
from ippserve.model.resource import ICC_PROFILE, STRINGS
from ippserve.model.service import Origin

ICON_SIZES = (48, 128, 512)
_ONLY_BY_NAME = frozenset({"media-col-database"})  # PWG 5100.7: it can be very large, so `all` leaves it out
# What the members of `media-col` may be counts among the Job Template attributes (PWG 5100.14).
_OF_MEDIA_COL = frozenset(f"{each}-supported" for each in (*MARGINS, "media-size", "media-source", "media-type"))
_MAX_CACHED_CHOICES = 64

# A reason's alert code and group (RFC 3805), and whether it is critical unless its suffix says otherwise.
_ALERT_CODES = {
    "cover-open": ("coverOpen", "cover", True),
    "door-open": ("coverOpen", "cover", True),
    "interlock-open": ("interlockOpen", "cover", True),
    "input-tray-missing": ("inputMediaTrayMissing", "input", True),
    "marker-supply-empty": ("markerInkEmpty", "markerSupplies", True),
    "marker-supply-low": ("markerInkAlmostEmpty", "markerSupplies", False),
    "marker-waste-almost-full": ("markerWasteTonerReceptacleAlmostFull", "markerSupplies", False),
    "marker-waste-full": ("markerWasteTonerReceptacleFull", "markerSupplies", True),
    "media-empty": ("inputMediaSupplyEmpty", "input", True),
    "media-jam": ("jam", "mediaPath", True),
    "media-low": ("inputMediaSupplyLow", "input", False),
    "media-needed": ("inputMediaChangeRequest", "input", True),
    "offline": ("subunitOffline", "generalPrinter", True),
    "output-area-almost-full": ("outputMediaTrayAlmostFull", "output", False),
    "output-area-full": ("outputMediaTrayFull", "output", True),
    "output-tray-missing": ("outputMediaTrayMissing", "output", True),
    "paused": ("subunitOffline", "generalPrinter", False),
    "shutdown": ("powerDown", "generalPrinter", True),
    "spool-area-full": ("subunitMemoryExhausted", "generalPrinter", True),
    "toner-empty": ("markerTonerEmpty", "markerSupplies", True),
    "toner-low": ("markerTonerAlmostEmpty", "markerSupplies", False),
}


class Alert(NamedTuple):
    """One value of `printer-alert`, with its `printer-alert-description`."""

    value: bytes
    description: str


_READY = Alert(b"code=printerReadyToPrint", "Ready")
_NOT_KNOWN = Alert(b"code=unknown", "The printer has not reported its state")


def _alerts(printer: Printer) -> list[Alert]:
    """Return an alert for each state reason. There is always at least one, since the attribute cannot be empty."""
    is_silent = printer.layers.has_real_trays and printer.layers.reported is None
    alerts = [_alert(each, each in printer.hardware.reported) for each in printer.reasons if each != "none"]
    return alerts or [_NOT_KNOWN if is_silent else _READY]


def _alert(reason: str, goes_by_suffix: bool = False) -> Alert:
    """Return the alert for a state reason. With `goes_by_suffix`, its suffix alone says whether it is critical."""
    condition = without_severity(reason)
    code, group, is_critical = _ALERT_CODES.get(condition, ("other", "generalPrinter", False))
    severity = "critical" if stops_printing(reason) or (is_critical and reason == condition) else "warning"
    if goes_by_suffix:
        severity = "critical" if is_error(reason) else "warning"
    return Alert(f"code={code};severity={severity};group={group}".encode(), condition.replace("-", " ").capitalize())


def _strings_uri(printer: Printer, origin: Origin) -> str | None:
    """Return the URI of the strings in the client's language, or a variant of it, or English (PWG 5100.13)."""
    languages = [resource.name for resource in printer.resources_of(STRINGS)]
    wanted = origin.language.lower()
    base = wanted.partition("-")[0]
    best = max(
        languages, key=lambda it: (it == wanted, it == base, it.startswith(f"{base}-"), it == "en"), default=None
    )
    return best and origin.http(f"{printer.path}/strings/{best}.strings")


def _profiles(printer: Printer, origin: Origin) -> list[Attributes] | None:
    """Return `printer-icc-profiles`, or None if the printer has no profile."""
    profiles = []
    for number, resource in enumerate(printer.resources_of(ICC_PROFILE), 1):
        profile = Attributes({"profile-name": resource.name})
        profile.put(Attribute("profile-uri", origin.http(f"{printer.path}/profiles/{number}.icc"), Tag.URI))
        profile.update(resource.template)
        profiles.append(profile)
    return profiles or None


def _device_uuid(printer: Printer, _: Origin) -> str | None:
    """Return the UUID of a simulated device. That of a real one can only come from the device or from its owner."""
    return uuid5(NAMESPACE_URL, printer.uuid).urn if printer.simulates else None


STATUS: Table[Printer] = {
    "printer-uri-supported": address_member("xri-uri"),
    "uri-authentication-supported": address_member("xri-authentication"),
    "uri-security-supported": address_member("xri-security"),
    "printer-xri-supported": addresses,
    **XRI_CHOICES,
    "printer-id": lambda it, _: it.id,
    "printer-service-type": lambda it, _: it.service_type,
    "printer-state": lambda it, _: it.state,
    "printer-state-reasons": lambda it, _: it.reasons,
    "printer-state-message": lambda it, _: clipped(it.message, 1023),
    "printer-is-accepting-jobs": lambda it, _: it.switches.is_accepting,
    "queued-job-count": lambda it, _: len(it.jobs),
    "printer-impressions-completed": lambda it, _: it.totals.impressions_completed,
    "printer-media-sheets-completed": lambda it, _: it.totals.media_sheets_completed,
    "printer-up-time": lambda it, _: it.up_time(),
    "printer-current-time": lambda it, _: date_time(it.system.clock.now()),
    "printer-state-change-time": lambda it, _: it.up_time(it.state_changed_at),
    "printer-state-change-date-time": lambda it, _: date_time(it.state_changed_at),
    "printer-config-changes": lambda it, _: it.config_changes,
    "printer-config-change-time": lambda it, _: it.up_time(it.configured_at),
    "printer-config-change-date-time": lambda it, _: date_time(it.configured_at),
    "printer-message-time": lambda it, _: it.up_time(it.operator_spoke_at),
    "printer-message-date-time": lambda it, _: date_time(it.operator_spoke_at),
    "printer-resource-ids": lambda it, _: tuple(each.id for each in it.resources) or None,
}
# What the server provides unless the queue states its own.
FALLBACKS: Table[Printer] = {
    "printer-uuid": lambda it, _: it.uuid,
    "device-uuid": _device_uuid,
    "printer-more-info": lambda it, origin: origin.http(it.path),
    "printer-supply-info-uri": lambda it, origin: origin.http(it.path),
    "printer-icons": lambda it, origin: tuple(origin.http(f"{it.path}/icon-{size}.png") for size in ICON_SIZES),
    "printer-alert": lambda it, _: tuple(alert.value for alert in _alerts(it)),
    "printer-alert-description": lambda it, _: tuple(alert.description for alert in _alerts(it)),
    "printer-strings-languages-supported": lambda it, _: (
        tuple(sorted({a.name for a in it.resources_of(STRINGS)})) or None
    ),
    "printer-strings-uri": _strings_uri,
    "printer-icc-profiles": _profiles,
}


def description_cache_key(it: Printer) -> tuple[object, ...]:
    """Return a value that changes whenever the printer's description could, as a key for caching replies.

    It holds all that the tables above read, and what decides that a URI means this printer. It is quick to compare.
    """
    system, totals = it.system, it.totals
    now = system.clock.now()
    return (
        (system.revision, it.revision, it.config_changes, it.configured_at, it.operator_spoke_at),
        (it.access, it.state, it.reasons, it.message, it.switches.is_accepting, it.state_changed_at),
        (len(it.jobs), totals.impressions_completed, totals.media_sheets_completed),
        (int(now), it.up_time_at(now)),
        ((it.own_resources or it.resource_ids) and [(each.id, each.name) for each in it.resources]) or None,
    )


def describe_printer(printer: Printer, origin: Origin, requested: frozenset[str] = ALL) -> list[Attribute]:
    """Return the requested attributes of a printer (RFC 8011 section 4.2.5.1)."""
    if requested not in printer.cache:
        if len(printer.cache) >= _MAX_CACHED_CHOICES:
            printer.cache.clear()
        printer.cache[requested] = _with_overrides(printer, requested, *_select(printer, requested))
    live, stated = printer.cache[requested]
    return [*compute_attributes(live, live, printer, origin), *stated]


def _with_overrides(
    printer: Printer, requested: frozenset[str], live: Table[Printer], stated: list[Attribute]
) -> tuple[Table[Printer], list[Attribute]]:
    """Return a selection of attributes with what rules have set in place of the printer's own values."""
    if not printer.overridden:
        return live, stated
    live, fixed = dict(live), []
    replaced = set()
    for each in printer.overridden.attributes():
        name, is_removed = each.name, each.tag == Tag.DELETE_ATTRIBUTE
        if name in PAPER | LEVELS and not is_removed:
            continue  # The layers have it, and a fault may have changed it since.
        replaced.add(name)
        live.pop(name, None)
        groups = _groups_of(name) | ({"printer-status"} if name in STATUS else set())
        if is_removed or not (name in requested or requested & groups):
            continue
        if name == "printer-up-time" and each.tag == Tag.INTEGER and each.values[0] >= 0:
            live[name] = STATUS[name]
        else:
            fixed.append(each)
    return live, [*(each for each in stated if each.name not in replaced), *fixed]


def _select(printer: Printer, requested: frozenset[str]) -> tuple[Table[Printer], list[Attribute]]:
    """Select the requested attributes, as a table of those to compute and a list of the fixed ones."""
    if printer.layers.verbatim:
        return _select_verbatim(printer, printer.layers.verbatim, requested)
    live: dict[str, Any] = {name: value for name, value in FALLBACKS.items() if name not in printer.attributes}
    live |= STATUS
    reported = Attributes(printer.attributes)
    reported.update(printer.nonconforming)
    if not printer.resources and not printer.layers.states_any({"operations-supported"}):
        # pyipp cannot read a list that has this operation, so it is listed only where it has something to give.
        listed = [each for each in reported.all("operations-supported") if each != Op.GET_PRINTER_RESOURCES]
        if listed:
            reported["operations-supported"] = listed
    stated = [each for each in reported.attributes() if each.name not in live]
    return (
        {name: live[name] for name in requested_names(live, requested, "printer-description", "printer-status")},
        [each for each in stated if each.name in requested or not requested.isdisjoint(_groups_of(each.name))],
    )


def _select_verbatim(
    printer: Printer, verbatim: Verbatim, requested: frozenset[str]
) -> tuple[Table[Printer], list[Attribute]]:
    """Select the requested attributes of a verbatim queue, in the same form as for any other."""

    def is_requested(name: str) -> bool:
        groups = frozenset() if name in verbatim.only_by_name else _groups_of(name) or ALL
        return name in requested or not requested.isdisjoint(groups)

    own = {name: value for name, value in FALLBACKS.items() if name not in printer.attributes} | dict(STATUS)
    live = {name: own[name] for name in verbatim.live if name in own}
    reported = printer.layers.verbatim_attributes()
    without_faults, _ = printer.layers.combine()
    for each in printer.attributes.attributes():
        # A fault, such as toner that runs out, overrides the layers.
        if each.name in verbatim.live or (each.name in reported and each != without_faults.attribute(each.name)):
            reported.put(each)
    return (
        {name: live[name] for name in requested_names(live, requested, "printer-description", "printer-status")},
        [
            each
            for each in (*reported.attributes(), *verbatim.repeats)
            if each.name not in live and is_requested(each.name)
        ],
    )


@lru_cache(maxsize=2048)
def _groups_of(name: str) -> frozenset[str]:
    """Return the group names of `requested-attributes` that include a printer's attribute."""
    if name in _ONLY_BY_NAME:
        return frozenset()
    if name in _OF_MEDIA_COL:
        return ALL | {"job-template"}
    templates = registry.groups(registry.stem(name)) & {"job-template", "document-template", "subscription-template"}
    return ALL | templates | (frozenset() if "job-template" in templates else {"printer-description"})
