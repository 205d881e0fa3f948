"""The attributes that follow from what this server can do and how it is set up."""

import socket

from ippserve import __version__
from ippserve.auth.privacy import Privacy
from ippserve.auth.roles import Role
from ippserve.client.outbound_guard import Guard
from ippserve.config import load_persona
from ippserve.config.settings import Settings
from ippserve.ipp import Attribute, Attributes, Op, OutOfBand, Range, Tag, registry
from ippserve.model import Printer, Service, System, resource, settable
from ippserve.operations.handlers.create_printer import AUTOMATIC_DRIVER, CREATION_ATTRIBUTES, MANDATORY_ATTRIBUTES
from ippserve.operations.table import OPERATIONS
from ippserve.transform.drivers.matching import driver_names

_NOT_WITH_PROXIES = (Op.PURGE_JOBS, Op.REPROCESS_JOB, Op.RESTART_JOB)  # PWG 5100.18 section 4.6
_SHARED_WITH_PRINTERS = ("charset-", "generated-natural-", "natural-language-", "ipp-versions-", "ippget-", "notify-")
_SYSTEM_EVENTS = (
    "printer-created",
    "printer-deleted",
    "resource-canceled",
    "resource-config-changed",
    "resource-created",
    "resource-installed",
    "resource-state-changed",
    "system-config-changed",
    "system-restarted",
    "system-state-changed",
    "system-stopped",
)


def provided_printer_attributes(settings: Settings, guard: Guard, has_proxies: bool) -> Attributes:
    """Return the attributes that the server gives every queue, such as `operations-supported`."""
    k_octets = min(settings.max_document_size >> 10 or registry.MAX_INTEGER, registry.MAX_INTEGER)
    attributes = Privacy(settings).advertised()
    attributes["operations-supported"] = [
        code
        for code in _operations_of(Printer)
        if (code not in _NOT_WITH_PROXIES if has_proxies else OPERATIONS[code].role is not Role.PROXY)
    ]
    attributes["reference-uri-schemes-supported"] = guard.schemes
    attributes["job-k-octets-supported"] = Range(0, k_octets)
    return attributes


def provided_system_attributes(settings: Settings, device_schemes: tuple[str, ...]) -> Attributes:
    """Return the system's description attributes (PWG 5100.22 section 7.2)."""
    plain, office = load_persona("none").attributes, load_persona("office").attributes
    attributes = Attributes(each for each in plain.attributes() if each.name.startswith(_SHARED_WITH_PRINTERS))
    attributes.update(
        {
            "operations-supported": _operations_of(System),
            "ipp-features-supported": ["system-object", "resource-object", "subscription-object", "document-object"],
            "document-format-supported": office["document-format-supported"],
            "multiple-document-printers-supported": True,
            "notify-events-default": "system-state-changed",
            "notify-events-supported": [*plain["notify-events-supported"], *_SYSTEM_EVENTS],
            "printer-creation-attributes-supported": sorted(
                CREATION_ATTRIBUTES | set(settable.printer_attributes(office))
            ),
            "printer-service-type-supported": Attribute(
                "printer-service-type-supported", ["print", "print3d"], Tag.KEYWORD
            ),
            "resource-format-supported": sorted({each for formats in resource.FORMATS.values() for each in formats}),
            "resource-settable-attributes-supported": settable.RESOURCE_DESCRIPTIONS,
            "resource-type-supported": sorted(resource.FORMATS),
            "smi2699-device-uri-schemes-supported": device_schemes,
            "smi55357-driver-supported": [AUTOMATIC_DRIVER, *driver_names()],
            "system-contact-col": None,
            "system-firmware-name": "ippserve",
            "system-firmware-patches": "",
            "system-firmware-string-version": __version__,
            "system-firmware-version": __version__,
            "system-time-source-configured": Attribute("system-time-source-configured", "onboard", Tag.KEYWORD),
            "system-device-id": Attribute("system-device-id", "MFG:ippserve;MDL:System;", Tag.TEXT),
            "system-geo-location": OutOfBand.UNKNOWN,
            "system-info": "",
            "system-location": "",
            "system-make-and-model": f"ippserve {__version__}",
            "system-mandatory-printer-attributes": MANDATORY_ATTRIBUTES,
            "system-message-from-operator": "",
            "system-name": f"ippserve on {socket.gethostname().partition('.')[0]}",
            "system-settable-attributes-supported": settable.SYSTEM_DESCRIPTIONS,
        }
    )
    if settings.auth_groups:
        attributes["smi2699-auth-group-supported"] = settings.auth_groups
    attributes.update(settings.system_attributes)
    attributes["system-owner-col"] = attributes["system-contact-col"]
    return attributes


def _operations_of(kind: type[Service]) -> list[int]:
    """Return the codes of the operations that a printer, or the system, advertises."""
    return sorted(code for code, operation in OPERATIONS.items() if kind in operation.offered_by)
