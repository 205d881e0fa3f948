"""Delivers documents to real printers."""

from pathlib import Path
from urllib.parse import urlsplit

from ippserve.config.settings import DEVICE_SCHEMES
from ippserve.devices.device import Device, DeviceError, DeviceRefused, DeviceUnavailable, PrintFile

__all__ = ["Device", "DeviceError", "DeviceRefused", "DeviceUnavailable", "PrintFile", "device_at"]


def device_at(uri: str, *, job_control: str | None = None, directory: Path | None = None) -> Device:
    """The device that a `DeviceURI` names. Its code is loaded now, and nothing is opened until it is used.

    `job_control` is `pjl` or None, and means something only on port 9100. `directory` is the server's private folder.
    Raises `ValueError`, whose text leaves the URI out because it may hold a password.
    """
    if job_control not in (None, "pjl"):
        raise ValueError(f'the only job control is "pjl", not "{job_control}"')
    try:
        parts = urlsplit(uri)
    except ValueError:
        raise ValueError("the host or the port of the device's URI is malformed") from None
    match parts.scheme:
        case "socket":
            from ippserve.devices.socket.device import SocketDevice

            return SocketDevice(parts, speaks_pjl=bool(job_control))
        case "appsocket":
            from ippserve.devices.socket.appsocket import AppSocketDevice

            return AppSocketDevice(parts, speaks_pjl=bool(job_control))
        case "ipp" | "ipps":
            from ippserve.devices.ipp.device import IPPDevice

            return IPPDevice(uri, directory)
        case "file":
            from ippserve.devices.file import FileDevice

            return FileDevice(parts)
    raise ValueError(f"a device's URI starts with one of {', '.join(f'{each}:' for each in DEVICE_SCHEMES)}")
