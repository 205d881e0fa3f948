"""A printer that speaks IPP."""

import struct
from collections.abc import Callable
from pathlib import Path

import trio

from ippserve.client import AsyncClient, CommunicationError
from ippserve.client.endpoint import Endpoint
from ippserve.devices.device import DeviceError, DeviceUnavailable, Parcel
from ippserve.devices.ipp_job import BUSY, RemoteJob
from ippserve.devices.ipp_status import SIGNS_OF_CHANGE, Mirror, capabilities, everything
from ippserve.ipp import Attributes, IPPError, Range
from ippserve.model import Printer
from ippserve.transform import formats

POLL_SECONDS = 15.0
FIRST_RETRY_SECONDS, LONGEST_RETRY_SECONDS = 0.5, 60.0
_REREAD_SECONDS = 600
_UPLOAD_SECONDS = 3600
"""A printer that is out of paper may take no more of a document until someone comes."""
_NOT_FOR_RASTERS = ("copies", "number-up", "page-ranges")
"""A printer lists these for its PDF and JPEG. It prints a raster as it comes, a page at a time."""
_PWG_HEADER = struct.Struct(">4x272xI92xI")
"""Duplex and Tumble of the first page (PWG 5102.4 section 4.3)."""


class IPPDevice:
    reports_itself = True

    def __init__(self, uri: str, directory: Path | None) -> None:
        self.name = Endpoint.parse(uri).uri.partition("?")[0]
        self._uri = uri
        self._known_certificates = directory / "device-certificates" if directory else None
        self._mirror = Mirror(self.name)
        self._attributes = Attributes()
        self._has_answered = trio.Event()

    def can_be_told(self, option: str, format: str) -> bool:
        supported = self._attributes.all(f"{option}-supported")
        if not supported or supported[0] is False or (format in formats.RASTERS and option in _NOT_FOR_RASTERS):
            return False
        return option not in ("copies", "number-up") or any(each not in (1, Range(1, 1)) for each in supported)

    async def watch(self, printer: Printer, report: Callable[[Attributes], None]) -> None:
        client, retry = self._client(), FIRST_RETRY_SECONDS
        reported: Attributes | None = None
        reread_at = 0.0
        while True:
            try:
                # A small printer has few connections to spare, so none is kept between polls.
                async with client:
                    if trio.current_time() >= reread_at or self._differs(await self._mirror.refresh(client, printer)):
                        self._attributes = await everything(client)
                        reread_at = trio.current_time() + _REREAD_SECONDS
                        if reported != (current := capabilities(self._attributes)):
                            reported = current
                            report(Attributes(self._attributes))
                        self._mirror.show(printer, self._attributes)
            except (IPPError, CommunicationError, ValueError) as error:
                self._mirror.show_offline(printer, error)
                self._has_answered, reread_at = trio.Event(), 0.0
                with trio.move_on_after(retry):
                    await self._has_answered.wait()
                retry = min(retry * 2, LONGEST_RETRY_SECONDS)
            else:
                retry = FIRST_RETRY_SECONDS
                await trio.sleep(POLL_SECONDS)

    async def deliver(self, parcel: Parcel, progress: Callable[[int], None]) -> None:
        printer = parcel.document.job.printer
        async with self._client() as client:
            # This also finds the version of IPP, before a document is spent on that.
            try:
                status = await self._mirror.refresh(client, printer)
                if not self._attributes:
                    self._attributes = await everything(client)
            except (IPPError, CommunicationError, ValueError) as error:
                self._mirror.show_offline(printer, error)
                passes = isinstance(error, CommunicationError) or (isinstance(error, IPPError) and error.status in BUSY)
                raise (DeviceUnavailable if passes else DeviceError)(self._mirror.unreachable(error)) from None
            self._has_answered.set()
            if status.first("printer-is-accepting-jobs") is False and not parcel.document.receipt:
                raise DeviceUnavailable(f"{self.name} is not accepting jobs.")
            # Had the printer closed this connection unannounced, there would be no telling whether it saw the job.
            await client.aclose()
            up_time = status.first("printer-up-time")
            job = RemoteJob(client, self.name, self._mirror, parcel, progress)
            await job.print(
                self._operation(parcel), await self._template(parcel), up_time if type(up_time) is int else 0
            )

    def _client(self) -> AsyncClient:
        return AsyncClient(self._uri, known_certificates=self._known_certificates, timeout=_UPLOAD_SECONDS)

    def _differs(self, status: Attributes) -> bool:
        return any(name in status and status.all(name) != self._attributes.all(name) for name in SIGNS_OF_CHANGE)

    def _operation(self, parcel: Parcel) -> Attributes:
        document = parcel.document
        operation = Attributes({"requesting-user-name": document.user})
        for name, details in ("job-name", document.job.details), ("document-name", document.details):
            if value := details.first(name):
                # Old printers refuse a name that comes with its language.
                operation[name] = "".join(value)
        taken = {str(each).lower(): str(each) for each in self._attributes.all("document-format-supported")}
        operation["document-format"] = taken.get(parcel.format.lower()) or taken.get(formats.UNKNOWN) or parcel.format
        if document.password and not parcel.is_converted:
            operation["document-password"] = document.password
        return operation

    async def _template(self, parcel: Parcel) -> Attributes:
        """Many printers go by the request and not by a raster's header, so the two must agree."""
        template = Attributes(parcel.options)
        if parcel.format in formats.RASTERS and "sides" not in template and self.can_be_told("sides", parcel.format):
            async with await trio.open_file(parcel.file, "rb") as file:
                if sides := _sides_in(await file.read(_PWG_HEADER.size)):
                    template["sides"] = sides
        return template


def _sides_in(head: bytes) -> str | None:
    if head.startswith(b"RaS2") and len(head) == _PWG_HEADER.size:
        is_duplex, is_tumbled = _PWG_HEADER.unpack(head)
    elif head.startswith(b"UNIRAST\0") and len(head) > 14:
        is_duplex, is_tumbled = head[14] > 1, head[14] == 2
    else:
        return None
    return "one-sided" if not is_duplex else "two-sided-short-edge" if is_tumbled else "two-sided-long-edge"
