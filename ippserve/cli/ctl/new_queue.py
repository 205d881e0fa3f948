"""Makes a queue for a printer that has been probed: as a file in a configuration directory, or on a running server."""

import os
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote, urlsplit

from ippserve import formats
from ippserve.base.safe_text import one_line
from ippserve.client import Client
from ippserve.config.problems import quoted
from ippserve.ipp import Attribute, Group, GroupTag, IPPError, Op, Tag

if TYPE_CHECKING:
    from ippserve.devices.probing import ProbeResult

_PLAIN_IN_URI = "%/:?@[]&=+,;!*()"
"""It lacks `$`, `#`, quotes and spaces, which mean something in a queue's file."""
_HINTS = {
    "media-ready": ("If the paper is not this system's usual size:", "Attr keyword media-default iso_a4_210x297mm"),
    "sides-supported": (
        "If it prints on both sides:",
        "Attr keyword sides-supported one-sided,two-sided-long-edge,two-sided-short-edge",
    ),
}


def check_name(name: str) -> None:
    """Raise `ValueError` unless a name can be that of a queue and of its file."""
    is_plain = name.isprintable() and name == name.strip() and 0 < len(name.encode()) <= 127
    if not is_plain or "/" in name or name.startswith("."):
        raise ValueError(f'{quoted(name)} cannot name a queue; use 1 to 127 bytes, with no "/" and no "." at the start')


def queue_text(result: "ProbeResult", driver: str | None, drivers: list[str]) -> str:
    """Return the text of a queue's file. `drivers` are the names to offer if there is no `driver`.

    The printer's own words go only into comments.
    """
    lines = _comment(result.make_and_model or "A printer that did not give its model.")
    lines.append(f"DeviceURI {quote(result.uri, safe=_PLAIN_IN_URI)}")
    if driver:
        reason = result.driver.reason if driver == result.driver.name else "The driver that you chose."
        lines += ["", *_comment(reason), f'Driver "{driver}"' if set(driver) & set(" #'") else f"Driver {driver}"]
    elif not result.driver.name:
        advice = f"Its language is unknown, so each file goes to it unchanged. Choose one of {', '.join(drivers)}:"
        lines += ["", *_comment(advice), "#Driver NAME"]
    for name, (condition, line) in _HINTS.items():
        if name not in result.attributes:
            lines += ["", f"# {condition}", f"#{line}"]
    return "\n".join(lines) + "\n"


def _comment(text: str) -> list[str]:
    """Return any text as comment lines."""
    return [f"# {line}" for line in textwrap.wrap(one_line(text), 110)]


def save_queue(text: str, directory: Path, name: str, *, is_secret: bool) -> Path:
    """Write a new queue's file, and make its folders. Raises `ValueError` if the name is taken, and `OSError`."""
    path = directory / "print" / f"{name}.conf"
    path.parent.mkdir(parents=True, exist_ok=True)
    for other in path.parent.iterdir():
        if other.name.casefold() == path.name.casefold():
            raise ValueError(f"{other} exists, and was left as it is; choose another name with --name")
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600 if is_secret else 0o666)
    try:
        with open(descriptor, "w", encoding="utf-8") as file:
            file.write(text)
    except OSError:
        path.unlink()
        raise
    return path


def create_queue(system: Client, name: str, device_uri: str, driver: str | None) -> str:
    """Make a queue with Create-Printer, and return its path. It is still disabled and paused. Raises `IPPError`."""
    printer = Group(GroupTag.PRINTER)
    printer.put(Attribute("printer-name", name, Tag.NAME))
    printer.put(Attribute("smi2699-device-uri", quote(device_uri, safe=_PLAIN_IN_URI), Tag.URI))
    if driver:
        printer.put(
            Attribute("smi55357-driver", driver, Tag.KEYWORD if driver in formats.BUILT_IN_DRIVERS else Tag.NAME)
        )
    operation = {"system-uri": system.uri, "printer-service-type": "print"}
    try:
        response = system.request(Op.CREATE_PRINTER, operation, groups=[printer])
    except IPPError as error:
        # The refused attributes are left out, because the device's URI may hold a password.
        raise ValueError(f"{system.uri} did not make the queue: {error}") from None
    xri = response.group(GroupTag.PRINTER).first("printer-xri-supported")
    if not xri:
        raise ValueError(f"{system.uri} made the queue but did not give its URI, so it is still disabled and paused")
    return urlsplit(str(xri["xri-uri"])).path
