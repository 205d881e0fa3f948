"""What every kind of device does."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from ippserve.ipp import Attributes
from ippserve.model import Document, Printer

UNCOLLATED_COPIES = "uncollated-copies"
"""What `Device.supports` is asked of a device that may repeat each page though it cannot be told `copies`."""


class DeviceError(Exception):
    """A document did not reach the device whole, or did not print. The text is fit for `job-state-message`.

    What follows is for the queue's `ErrorPolicy` to say.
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
    """One file for a device, in a format that it takes."""

    document: Document
    file: Path
    format: str
    options: Attributes
    """The Job Template attributes that are left for the device to apply. It can be told each of them."""
    is_converted: bool = False
    is_stored: bool = False
    """Whether the document outlives this process, so that a restart can go on from its `receipt`."""
    impressions: int | None = None
    """How many the file should come to, with its copies and without job sheets. None if that is not known."""


class Device(Protocol):
    name: str
    """For `output-device-supported`, messages and the log. It never holds a password."""
    reports_itself: bool
    """Whether `watch` will say what it can do."""
    takes_pjl: bool
    """Whether a document may keep the PJL that it came in."""

    def supports(self, option: str, format: str) -> bool:
        """Whether it has a way to be given this Job Template attribute along with a document in this format."""

    async def watch(self, printer: Printer, report: Callable[[Attributes], None]) -> None:
        """Follow the device between jobs until cancelled, or return at once if it cannot be followed.

        Its state reasons and supplies go to the printer. `report` gets all its attributes, at the first contact and
        whenever what it can do has changed.
        """

    async def deliver(self, print_file: PrintFile, progress: Callable[[int], None]) -> None:
        """Make one attempt, and return once the document has printed, as far as that can be known.

        `progress` gets the impressions of this print_file so far, if the device counts them, and 0 once it has
        answered. Cancelling the call stops the device's job where there is a way to. Raises `DeviceError`.
        """
