"""Lists the USB printers that are plugged in, and matches them with `usb:` URIs. It opens no printer."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Self
from urllib.parse import quote, unquote

import trio

from ippserve.base.safe_text import one_line
from ippserve.devices.device import FoundPrinter, short_line
from ippserve.ipp.device_id import DeviceID
from ippserve.ipp.values import clipped

CLASS_FOLDER = Path("/sys/class/usbmisc")
NODE_FOLDER = Path("/dev/usb")

_SHORT_MAKES = {"hewlett-packard": "HP", "lexmark international": "Lexmark"}
"""The makes that CUPS renames in a URI."""
_URI = re.compile(r"(?i)usb://([^/?]+)/([^?]+)(?:\?(.*))?")
_PUNCTUATION = "!$'()*+,;="


@dataclass(frozen=True)
class Address:
    """What a `usb:` URI says of its printer. As a string it is the URI, spelled as CUPS spells it."""

    make: str
    model: str
    serial: str = ""
    interface: int = 0

    @classmethod
    def parse(cls, uri: str) -> Self:
        """Read a URI. Raises `ValueError`."""
        match = _URI.fullmatch(uri)
        if not match:
            raise ValueError("write usb://MAKE/MODEL?serial=NUMBER, as `ippservectl discover` shows it")
        serial, interface = "", 0
        for option in filter(None, (match[3] or "").split("&")):
            name, _, value = option.partition("=")
            if name.lower() == "serial":
                serial = short_line(unquote(value))
            elif name.lower() == "interface" and re.fullmatch("[0-9]{1,3}", value):
                interface = int(value)
            else:
                raise ValueError("the options of a usb: URI are serial=TEXT and interface=NUMBER")
        return cls(short_line(unquote(match[1])), short_line(unquote(match[2])), serial, interface)

    def __str__(self) -> str:
        options = [f"serial={quote(self.serial, _PUNCTUATION + '/:')}"] if self.serial else []
        if self.interface:
            options.append(f"interface={self.interface}")
        uri = f"usb://{quote(self.make, _PUNCTUATION + '&')}/{quote(self.model, _PUNCTUATION + '&/:')}"
        return f"{uri}?{'&'.join(options)}" if options else uri


@dataclass(frozen=True)
class AttachedPrinter:
    """One printer interface of a USB device."""

    node: Path
    usb_device: Path
    """The device's folder in sysfs, which its interfaces share."""
    address: Address
    device_id: str
    make_and_model: str
    """Empty if the printer names no model, although its address then has one."""


def attached_printers() -> list[AttachedPrinter]:
    """Return the printers that `usblp` has a node for. It blocks."""
    printers = (read_printer(entry.name) for entry in sorted(CLASS_FOLDER.glob("lp[0-9]*")))
    return [each for each in printers if each]


def read_printer(node_name: str) -> AttachedPrinter | None:
    """Return the printer that has a node such as `lp0`, or None if none has. It blocks."""
    interface = (CLASS_FOLDER / node_name / "device").resolve()
    usb_device = interface.parent
    device_id = clipped(_read(interface / "ieee1284_id"), 1023)
    fields = DeviceID.parse(device_id)
    make = short_line(fields.make or _read(usb_device / "manufacturer"))
    model = short_line(fields.model or _read(usb_device / "product") or fields.description)
    # Some printers have one serial number in the device IDs of a whole series, so the USB descriptor's comes first.
    serial = short_line(_read(usb_device / "serial") or fields.serial_number)
    # This is read last, so that a printer that is being unplugged is not taken for one without a serial number.
    number = _read(interface / "bInterfaceNumber")
    if not re.fullmatch("[0-9a-f]{2}", number):
        return None

    make = make or model.partition(" ")[0]
    make = _SHORT_MAKES.get(make.lower(), make)
    if model.lower().startswith(f"{make.lower()} "):
        model = model[len(make) + 1 :]
    address = Address(make or "Unknown", model or ("Unknown Model" if make else "Printer"), serial, int(number, 16))
    make_and_model = clipped(f"{make} {model}", 127) if model else ""
    return AttachedPrinter(NODE_FOLDER / node_name, usb_device, address, device_id, make_and_model)


def _read(path: Path) -> str:
    """Return a sysfs attribute as one line, which is empty if there is no such attribute."""
    try:
        data = path.read_bytes()
    except OSError:
        return ""
    try:
        return one_line(data.decode()).strip()
    except UnicodeDecodeError:
        return one_line(data.decode("latin-1")).strip()


def matching(wanted: Address, printers: list[AttachedPrinter]) -> list[AttachedPrinter]:
    """Return one interface of each USB device that the address could mean."""
    alike = [each for each in printers if _model_key(each.address) == _model_key(wanted)]
    exact = [each for each in alike if each.address.serial == wanted.serial]
    if wanted.serial:
        # Older versions of CUPS take the serial number from the device ID.
        alike = [each for each in alike if DeviceID.parse(each.device_id).serial_number == wanted.serial]
    devices: dict[Path, AttachedPrinter] = {}
    for each in sorted(exact or alike, key=lambda each: each.address.interface):
        if wanted.interface in (0, each.address.interface):
            devices.setdefault(each.usb_device, each)
    return list(devices.values())


def _model_key(address: Address) -> tuple[str, str]:
    """Return an address's make and model in a form for comparing."""
    return _SHORT_MAKES.get(address.make.lower(), address.make).lower(), address.model.lower()


async def find(seconds: float) -> list[FoundPrinter]:
    """Return the USB printers that are plugged in and switched on. The kernel knows them, so there is no wait."""
    return [
        FoundPrinter(
            str(each.address),
            "usb",
            make_and_model=each.make_and_model,
            device_id=each.device_id,
            serial_number=each.address.serial,
        )
        for each in await trio.to_thread.run_sync(attached_printers)
    ]
