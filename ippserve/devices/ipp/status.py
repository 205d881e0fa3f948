"""Asks an IPP printer for its capabilities, its state and its supplies, and shows them on its queue."""

from collections.abc import Awaitable
from typing import TypeVar

import trio

from ippserve.base.safe_text import one_line
from ippserve.client import AsyncClient, CommunicationError
from ippserve.devices.device import Conditions, short_line
from ippserve.ipp import Attributes, IPPError, PrinterState
from ippserve.ipp.attributes import KEYWORD
from ippserve.ipp.repair import repaired
from ippserve.model import Printer
from ippserve.model.printer import without_severity

T = TypeVar("T")

ANSWER_SECONDS = 30.0
_SUPPLIES = (
    *(f"marker-{each}" for each in ("colors", "high-levels", "levels", "low-levels", "message", "names", "types")),
    "printer-supply",
    "printer-supply-description",
    "printer-impressions-completed",  # For the web page. Clients get the queue's own count.
)
SIGNS_OF_CHANGE = ("printer-config-change-time", "media-ready", "media-col-ready")
_STATUS = ("printer-state", "printer-state-reasons", "printer-state-message", "printer-is-accepting-jobs")
_POLLED = (*_STATUS, *_SUPPLIES, *SIGNS_OF_CHANGE, "printer-up-time")
# Clients would take these reasons to be about the queue, and not about its device.
_NOT_MIRRORED = ("none", "paused", "moving-to-paused", "hold-new-jobs", "deactivated", "shutdown", "spool-area-full")
_PRIVATE_TO_CUPS = ("cups-", "com.apple.print.recoverable")
_MAX_REASONS = 32


async def with_timeout(request: Awaitable[T]) -> T:
    """Await a request that has no document, and raise `CommunicationError` if the answer takes too long."""
    with trio.move_on_after(ANSWER_SECONDS):
        return await request
    raise CommunicationError(f"there was no answer for {ANSWER_SECONDS:g} seconds")


async def get_all_attributes(client: AsyncClient) -> Attributes:
    """Ask a printer for all its attributes, and repair those that are malformed.

    `all` leaves out `media-col-database` (PWG 5100.7), and an old printer may refuse a name that it lacks.
    """
    try:
        return repaired(await with_timeout(client.attributes("all", "media-col-database")))
    except IPPError:
        return repaired(await with_timeout(client.attributes()))


def capabilities_in(attributes: Attributes) -> Attributes:
    """Return the attributes that say what a printer can do, which stay the same from moment to moment."""
    endings = ("-supported", "-default", "-ready", "-database", "-sheet-back", "-make-and-model")
    return Attributes(each for each in attributes.attributes() if each.name.endswith(endings))


def keywords_in(attributes: Attributes, name: str) -> list[str]:
    """Return an attribute's well-formed keywords. The printer may have sent anything."""
    values = attributes.all(name)[:_MAX_REASONS]
    return [str(each) for each in values if isinstance(each, str) and len(each) < 256 and KEYWORD.fullmatch(each)]


def why_not_ready(status: Attributes) -> str | None:
    """Return why a printer with this status should not be sent a job now, or None if it can be."""
    if status.first("printer-is-accepting-jobs") is False:
        return "is not accepting jobs"
    if "spool-area-full" in map(without_severity, keywords_in(status, "printer-state-reasons")):
        return "has no room for another job"
    return None


class StatusMirror:
    """Shows a device's state on its queue."""

    def __init__(self, device_name: str) -> None:
        self._name = device_name
        self._conditions = Conditions()

    async def refresh(self, client: AsyncClient, printer: Printer) -> Attributes:
        """Ask for the state, show it and return it. Raises `IPPError` or `CommunicationError`."""
        try:
            status = await with_timeout(client.attributes(*_POLLED))
        except IPPError:
            status = await with_timeout(client.attributes())
        self.show(printer, status)
        return status

    def show(self, printer: Printer, status: Attributes) -> None:
        """Copy the device's state reasons, message and supplies to the queue."""
        given = keywords_in(status, "printer-state-reasons")
        reasons = [each for each in given if without_severity(each) not in _NOT_MIRRORED]
        reasons = [each for each in reasons if not each.startswith(_PRIVATE_TO_CUPS)]
        text = status.first("printer-state-message")
        message = short_line(text) if isinstance(text, str) else ""
        if status.first("printer-state") == PrinterState.STOPPED:
            reasons = reasons or ["other-warning"]
            message = message or f"{self._name} is stopped."
        self._conditions.show(printer, reasons, message)
        supplies = status.named(_SUPPLIES)
        changed = [each for each in supplies if printer.layers.measured.attribute(each.name) != each]
        if changed:
            printer.report_attributes(*changed)

    def show_offline(self, printer: Printer, error: Exception) -> None:
        """Show on the queue that the device is offline because of this error."""
        self._conditions.show(printer, ["offline-report"], self.describe_failure(error))

    def describe_failure(self, error: Exception) -> str:
        """Return a sentence that says why the device could not be asked."""
        text = one_line(str(error)[:600])
        if text.startswith("cannot connect"):
            return f"C{text[1:]}."
        return f"{self._name} gives no proper answer: {text.removesuffix('.')}."
