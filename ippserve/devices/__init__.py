"""Delivers documents to real printers. `schemes.py` lists the connections, and `device.py` has their base class."""

from ippserve.devices.device import (
    Device,
    DeviceContext,
    DeviceError,
    DeviceRefused,
    DeviceUnavailable,
    FoundPrinter,
    PrintFile,
    make_device,
)
from ippserve.devices.schemes import DeviceURI

__all__ = [
    "Device",
    "DeviceContext",
    "DeviceError",
    "DeviceRefused",
    "DeviceURI",
    "DeviceUnavailable",
    "FoundPrinter",
    "PrintFile",
    "make_device",
]
