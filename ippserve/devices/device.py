"""The base class of devices, what a device is given, and the errors that it raises."""

from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Iterable, Iterator
from contextlib import AbstractAsyncContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING

import trio

from ippserve.base.safe_text import one_line
from ippserve.client.endpoint import ServicePin
from ippserve.devices.schemes import DeviceURI, parse_uri
from ippserve.devices.stream import PrintStream
from ippserve.ipp import Attributes
from ippserve.ipp.values import clipped
from ippserve.model import Document, Printer

if TYPE_CHECKING:
    # The command line reads the table of schemes, even on a system where the workers' module cannot be imported.
    from ippserve.transform.workers.pool import Workers

UNCOLLATED_COPIES = "uncollated-copies"
"""The option to ask `Device.supports` about, for a device that lacks `copies` but may be able to repeat each page."""


class DeviceError(Exception):
    """A document did not reach the device whole, or did not print.

    The text becomes the `job-state-message`. The queue's `ErrorPolicy` decides what happens next.
    """


class DeviceUnavailable(DeviceError):
    """The device is off, unreachable or busy, and has been sent nothing. It is safe to try again, or elsewhere."""


class DeviceRefused(DeviceError):
    """The device will not print this document, so another try is of no use. `reason` is for `job-state-reasons`."""

    def __init__(self, message: str, reason: str = "aborted-by-system") -> None:
        super().__init__(message)
        self.reason = reason


@dataclass(frozen=True)
class PrintFile:
    """One file for a device, in a format that the device accepts."""

    document: Document
    file: Path
    format: str
    options: Attributes
    """The Job Template attributes that are left for the device to apply. It supports each of them."""
    is_converted: bool = False
    is_stored: bool = False
    """Whether the document outlives this process, so that after a restart the job can go on from its `device_job`."""
    impressions: int | None = None
    """How many impressions the file should print, with its copies and without job sheets. None if that is unknown."""
    stream: PrintStream | None = None
    """The data as it is made, in place of `file`. Only a device that `takes_streams` is given one."""
    has_job_control: bool = False
    """Whether a driver has written all that the printer needs, so that `JobControl pjl` adds nothing."""
    before_sending: Callable[[], Awaitable[None]] = field(default=trio.lowlevel.checkpoint)
    """A device awaits this once it has reached the printer, before the first octet, so that a crash leaves a trace."""


@dataclass(frozen=True)
class DeviceContext:
    """What a queue gives its devices. A device that is made outside a queue gets the defaults."""

    uses_pjl: bool = False
    """Whether the queue has `JobControl pjl`."""
    directory: Path | None = None
    """The server's private folder."""
    fax_identity: str | None = None
    workers: "Workers | None" = None
    """The confined processes that parse documents."""
    scratch_file: Callable[[], AbstractAsyncContextManager[Path]] | None = None
    """Provides a temporary file in the spool."""
    service_name: str | None = None
    """The printer's name in DNS-SD, if its address was resolved from that and may change."""

    @property
    def known_certificates(self) -> Path | ServicePin | None:
        """Where to remember the certificate that a printer first showed."""
        folder = self.directory / "device-certificates" if self.directory else None
        return ServicePin(folder, self.service_name) if self.service_name else folder


@dataclass(frozen=True)
class FoundPrinter:
    """A printer that answered a search. All but `uri` and `found_by` are its own words, and may be empty."""

    uri: str
    """What to give as its `DeviceURI`."""
    found_by: str
    """`dns-sd`, `snmp` or `usb`."""
    name: str = ""
    make_and_model: str = ""
    device_id: str = ""
    location: str = ""
    uuid: str = ""
    serial_number: str = ""
    addresses: tuple[str, ...] = ()
    """Its IP addresses."""


class Device(ABC):
    """Delivers files to one printer over one kind of connection. `schemes.py` names the subclass for each scheme."""

    name: str
    """The name for `output-device-supported`, messages and the log. It never holds a password."""
    has_side_channel = False
    """Whether the device answers the side-channel requests of a driver's filters itself, through `Connection.ask`."""

    def __init__(self, uri: DeviceURI, context: DeviceContext) -> None:
        """Check the URI and set `name`, without opening anything. A subclass raises `ValueError` for a wrong URI."""
        self.reports_itself = uri.scheme.reports_itself
        """Whether `watch` will report the printer's capabilities."""
        self.takes_pjl = uri.scheme.is_raw
        """Whether a document may keep the PJL that it came in."""

    def supports(self, option: str, format: str) -> bool:
        """Return whether the device can apply this Job Template attribute to a document in this format."""
        return False

    @property
    def takes_streams(self) -> bool:
        """Whether `deliver` can send a `PrintFile.stream`. A device that must know the length first cannot."""
        return False

    @property
    def is_answering(self) -> bool:
        """Whether a slow `identify` is worth waiting for, because the printer has not shown itself to be silent."""
        return False

    async def identify(self) -> Attributes:
        """Ask the printer what it is, and return only what it says, as printer attributes. No page is fed.

        Raises `DeviceUnavailable` if it does not answer. A connection that has no way to ask returns nothing.
        """
        return Attributes()

    async def watch(self, printer: Printer, report: Callable[[Attributes], None]) -> None:  # noqa: B027 (optional)
        """Monitor the device between jobs until cancelled, or return at once if it cannot be monitored.

        Its state reasons and supplies go to `printer`. `report` gets all its attributes, at the first contact and
        whenever its capabilities have changed.
        """

    @abstractmethod
    async def deliver(self, print_file: PrintFile, progress: Callable[[int], None]) -> None:
        """Make one attempt to send the file, and return once it has printed, as far as that can be known.

        `progress` gets 0 once the device has answered, and then the file's impressions so far if the device counts
        them. Cancelling the call stops the device's job where there is a way to. Raises `DeviceError`.
        """


def make_device(uri: str, context: DeviceContext | None = None) -> Device:
    """Return the device that a URI names. Its module is imported now, and nothing is opened until it is used.

    Raises `ValueError`, whose text leaves the URI out because it may hold a password.
    """
    parsed = parse_uri(uri)
    device_class: type[Device] = resolve_name(parsed.scheme.device)
    return device_class(parsed, context or DeviceContext())


class ShownState(ABC):
    """State that a device shows on its queue. It is cleared when the `dnssd` device replaces that device."""

    _collected: ContextVar[list["ShownState"]] = ContextVar("collected")

    def __init__(self) -> None:
        self._collected.get([]).append(self)

    @classmethod
    @contextmanager
    def collect(cls) -> Iterator[list["ShownState"]]:
        """Gather the instances that are made in the block, such as those of one device."""
        made: list[ShownState] = []
        token = cls._collected.set(made)
        try:
            yield made
        finally:
            cls._collected.reset(token)

    @property
    @abstractmethod
    def is_showing(self) -> bool:
        """Whether it has any reason or message on the queue."""

    @abstractmethod
    def clear(self, printer: Printer) -> None:
        """Take its reasons and its message off the queue."""


class Conditions(ShownState):
    """Shows a device's state reasons and message on its queue, and later removes only what it has shown."""

    def __init__(self) -> None:
        super().__init__()
        self.reasons: frozenset[str] = frozenset()
        self._message = ""

    @property
    def is_showing(self) -> bool:
        return bool(self.reasons or self._message)

    def clear(self, printer: Printer) -> None:
        self.show(printer)

    def show(self, printer: Printer, reasons: Iterable[str] = (), message: str = "") -> None:
        """Replace the reasons and the message that were shown before."""
        before, self.reasons = self.reasons, frozenset(reasons)
        is_ours = bool(message) or printer.message == self._message
        self._message = message
        printer.report(add=self.reasons, remove=before - self.reasons, message=message if is_ours else None)


def short_line(text: str) -> str:
    """Return a device's text as one short line that is safe for a message or the log."""
    return clipped(" ".join(one_line(text[:1000]).split()), 255)
