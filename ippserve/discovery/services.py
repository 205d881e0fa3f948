"""Describes a queue or the System Service as DNS-SD services."""

import re
import struct
import unicodedata
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

from ippserve.config.settings import Settings
from ippserve.discovery import txt_record
from ippserve.ipp import Attributes
from ippserve.ipp.values import clipped
from ippserve.model import Origin, Printer, System
from ippserve.model.description import describe_printer

MAX_NAME = 63  # one DNS label: RFC 6763 section 4.1.1

_LPD = "_printer._tcp"
# The service of each inbound protocol, and its `priority`. Clients prefer the lowest, and IPP has the default of 50.
_INBOUND_SERVICES = {"SocketListen": ("_pdl-datastream._tcp", "60"), "LPDListen": (_LPD, "70")}
_IDENTITY_ATTRIBUTES = frozenset({"printer-uuid", "printer-more-info"})
_NUMBER = r"(-?[0-9]{1,8}(?:\.[0-9]+)?)"
_GEO_URI = re.compile(rf"(?i)geo:{_NUMBER},{_NUMBER}(?:,{_NUMBER})?(?:;.*)?")


class DnsSdService(NamedTuple):
    """One DNS-SD service: its type, port, TXT record and subtypes."""

    type: str
    port: int
    """A service with port 0 only reserves the instance name, and is not listed."""
    text: bytes = b"\0"
    subtypes: tuple[str, ...] = ()


class ServiceGroup(NamedTuple):
    """Services that share one instance name, and are renamed together."""

    name: str
    services: tuple[DnsSdService, ...]
    location: bytes | None = None
    """The data of a LOC record."""


class QueueDescription(NamedTuple):
    """The facts about a queue that are needed to announce it."""

    attributes: Attributes
    path: str
    schemes: Collection[str]
    needs_password: bool
    identity: Callable[[bool], Attributes]
    """Returns its `printer-uuid` and `printer-more-info`, for a client with or without TLS."""


def printer_services(
    printer: Printer, settings: Settings, host: str, port: int, inbound_ports: Mapping[str, int] | None = None
) -> ServiceGroup:
    """Return the services of one of this server's printers. `inbound_ports` are its other ports, by directive."""

    def identity(secure: bool) -> Attributes:
        """Return the printer's UUID and web page, as a client with or without TLS sees them."""
        return Attributes(describe_printer(printer, Origin(f"{host}:{port}", secure), _IDENTITY_ATTRIBUTES))

    schemes = []
    if settings.encryption != "always":
        schemes.append("ipp")
    if settings.encryption != "never":
        schemes.append("ipps")
    queue = QueueDescription(printer.attributes, printer.path, schemes, printer.access.needs_password, identity)
    group = queue_services(queue, port, settings.dns_sd_subtypes)
    # Port 9100 and LPD have neither passwords nor TLS, so a queue that needs one refuses every job there.
    needs_password = queue.needs_password or printer.system.access.needs_password
    if not inbound_ports or needs_password or settings.encryption in ("always", "required"):
        return group
    services = {each.type: each for each in (*group.services, *_inbound_services(queue, str(printer), inbound_ports))}
    return group._replace(services=tuple(services.values()))


def _inbound_services(queue: QueueDescription, name: str, ports: Mapping[str, int]) -> list[DnsSdService]:
    """Return the services of a queue's port 9100 and LPD port."""
    live = queue.identity(False)
    description = {
        "UUID": (txt_record.first_text(live, "printer-uuid") or "").removeprefix("urn:uuid:") or None,
        **txt_record.identity_keys(queue.attributes, txt_record.first_text(live, "printer-more-info")),
        **txt_record.paper_keys(queue.attributes),
        # These two promise printing without a driver, which needs IPP.
        "URF": None,
        "mopria-certified": None,
    }
    services = []
    for directive, (kind, priority) in _INBOUND_SERVICES.items():
        if directive in ports:
            keys = {"txtvers": "1", "rp": name if kind == _LPD else None, "priority": priority, **description}
            services.append(DnsSdService(kind, ports[directive], txt_record.encode(keys)))
    return services


def queue_services(queue: QueueDescription, port: int, all_subtypes: Sequence[str]) -> ServiceGroup:
    """Return the services of a queue: one for each scheme, and for a 2D printer one that reserves the name."""
    attributes, tls = queue.attributes, "ipps" in queue.schemes
    subtypes = tuple(each for each in all_subtypes if each != "_universal" or attributes.all("urf-supported"))
    if queue.path.startswith("/ipp/print3d"):
        types = ["_ipps-3d._tcp" if tls else "_ipp-3d._tcp"]
        services = []
        paper = {}
    else:
        types = [f"_{scheme}._tcp" for scheme in ("ipp", "ipps") if scheme in queue.schemes]
        # Every 2D printer holds its name under LPD's type, so that two with no protocol in common cannot share one.
        services = [DnsSdService(_LPD, 0)]
        paper = dict(txt_record.paper_keys(attributes))
    for each in types:
        live = queue.identity(each.startswith("_ipps"))
        uuid, needs_password = txt_record.first_text(live, "printer-uuid"), queue.needs_password
        keys = {
            **txt_record.access_keys(queue.path, uuid, tls=tls, needs_password=needs_password),
            **txt_record.identity_keys(attributes, txt_record.first_text(live, "printer-more-info")),
            **paper,
        }
        services.append(DnsSdService(each, port, txt_record.encode(keys), subtypes))
    name = _instance_name(attributes, "printer-dns-sd-name", "printer-name")
    return ServiceGroup(
        name, tuple(services), _loc_record_data(txt_record.first_text(attributes, "printer-geo-location"))
    )


def system_services(system: System, settings: Settings, port: int) -> ServiceGroup:
    """Return the services of the System Service. There are none without TLS: PWG 5100.22 has no such type."""
    attributes = system.attributes
    keys = {
        **txt_record.access_keys(system.path, system.uuid, tls=True, needs_password=settings.authentication),
        "ty": txt_record.first_text(attributes, "system-make-and-model"),
        "note": txt_record.first_text(attributes, "system-location") or "",
    }
    services = (
        () if settings.encryption == "never" else (DnsSdService("_ipps-system._tcp", port, txt_record.encode(keys)),)
    )
    name = _instance_name(attributes, "system-dns-sd-name", "system-name")
    return ServiceGroup(name, services, _loc_record_data(txt_record.first_text(attributes, "system-geo-location")))


def next_name(name: str) -> str:
    """Return the name to try after a conflict: `Lab (2)` after `Lab`, then `Lab (3)` (RFC 6763 appendix D)."""
    numbered = re.fullmatch(r"(.*) \(([0-9]{1,9})\)", name)
    stem, suffix = (numbered[1], f" ({int(numbered[2]) + 1})") if numbered else (name, " (2)")
    return clipped(stem, MAX_NAME - len(suffix)) + suffix


def _instance_name(attributes: Attributes, *sources: str) -> str:
    """Return an instance name from the first of the `sources` attributes that is not blank.

    It is precomposed UTF-8 without control characters (RFC 6763 section 4.1.1).
    """
    for source in sources:
        name = unicodedata.normalize(
            "NFC", re.sub(r"[\x00-\x1f\x7f]", " ", txt_record.first_text(attributes, source) or "")
        )
        name = clipped(name.strip(), MAX_NAME)
        if name:
            # Once its labels are joined, such a name could not be told from a subtype.
            return re.sub(r"\._sub$", " _sub", name)
    return "ippserve"


def _loc_record_data(uri: str | None) -> bytes | None:
    """Convert a geo URI to the data of a LOC record, or return None if it is not valid.

    The size and the precisions are the defaults of RFC 1876 section 2.
    """
    match = _GEO_URI.fullmatch(uri or "")
    if not match:
        return None
    latitude, longitude, altitude = (float(each or 0) for each in match.groups())
    if abs(latitude) > 90 or abs(longitude) > 180 or abs(altitude) > 100_000:
        return None
    angles = (2**31 + round(degrees * 3_600_000) for degrees in (latitude, longitude))
    return struct.pack("!4B3I", 0, 0x12, 0x16, 0x13, *angles, round((altitude + 100_000) * 100))
