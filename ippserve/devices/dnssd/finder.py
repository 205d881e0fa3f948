"""Searches for the printers that announce themselves by DNS-SD."""

import re
from urllib.parse import quote

from ippserve.devices.device import FoundPrinter, short_line
from ippserve.devices.dnssd.querier import Service, browse
from ippserve.devices.schemes import SERVICE_TYPES

_DEVICE_ID_KEYS = {
    "MFG": ("usb_mfg", "usb_manu", "usb_manufacturer"),
    "MDL": ("usb_mdl", "usb_model"),
    "CMD": ("usb_cmd",),
}


async def find(seconds: float) -> list[FoundPrinter]:
    """Return an entry for each service that answers. A printer has one for each of its protocols, IPP first."""
    services = await browse(SERVICE_TYPES, seconds)
    services.sort(key=lambda each: (each.name.lower(), list(SERVICE_TYPES).index(each.type)))
    return [describe(each) for each in services]


def describe(service: Service) -> FoundPrinter:
    """Return what a service's records say of its printer."""
    keys = service.keys
    fields = {}
    for field, names in _DEVICE_ID_KEYS.items():
        value = next((keys[name] for name in names if keys.get(name)), "")
        fields[field] = short_line(value.replace(";", " "))
    make, model = fields["MFG"], fields["MDL"]
    from_device_id = model if model.lower().startswith(make.lower()) else f"{make} {model}".strip()
    product = "" if "Ghostscript" in keys.get("product", "") else keys.get("product", "")
    uuid = keys["uuid"] if re.fullmatch("[0-9A-Za-z-]{1,64}", keys.get("uuid", "")) else ""
    # Only a queue of CUPS has the key `printer-type`.
    path = "/cups" if "printer-type" in keys else "/"
    return FoundPrinter(
        f"dnssd://{quote(service.name, safe='()')}.{service.type}.local{path}{f'?uuid={uuid}' if uuid else ''}",
        "dns-sd",
        name=short_line(service.name),
        make_and_model=short_line(keys.get("ty") or from_device_id or product.removeprefix("(").removesuffix(")")),
        device_id="".join(f"{field}:{value};" for field, value in fields.items() if value),
        location=short_line(keys.get("note", "")),
        uuid=uuid.lower(),
        addresses=service.addresses,
    )
