"""A printer that speaks IPP."""

import math
import struct
from collections.abc import Callable
from weakref import WeakKeyDictionary

import trio

from ippserve import formats
from ippserve.client import AsyncClient, CommunicationError
from ippserve.client.endpoint import Endpoint, userinfo
from ippserve.devices.device import Device, DeviceContext, DeviceError, DeviceUnavailable, PrintFile
from ippserve.devices.ipp.job import BUSY, RemoteJob
from ippserve.devices.ipp.status import SIGNS_OF_CHANGE, Mirror, capabilities, everything, why_not_ready
from ippserve.devices.schemes import DeviceURI
from ippserve.ipp import Attributes, IPPError, Op, Range, Status
from ippserve.ipp.attributes import with_strings_changed, without_language
from ippserve.model import Job, Printer
from ippserve.model.output_devices import with_one_form_of_media

POLL_SECONDS = 15.0
FIRST_RETRY_SECONDS, LONGEST_RETRY_SECONDS = 0.5, 60.0
_REREAD_SECONDS = 600
_UPLOAD_SECONDS = 3600
"""A printer that is out of paper may take no more of a document until someone comes."""
_NOT_FOR_RASTERS = ("copies", "number-up", "page-ranges")
"""A printer lists these for its PDF and JPEG. It prints a raster as it comes, a page at a time."""
_PWG_HEADER = struct.Struct(">4x272xI92xI")
"""Duplex and Tumble of the first page (PWG 5102.4 section 4.3)."""


class IPPDevice(Device):
    def __init__(self, uri: DeviceURI, context: DeviceContext) -> None:
        super().__init__(uri, context)
        self._uri = uri.text
        if uri.options.get("encryption") in ("always", "required"):
            self._uri = "ipps:" + uri.text.partition(":")[2]
        self.name = Endpoint.parse(self._uri).uri.partition("?")[0]
        self._version: str = uri.options.get("version", "2.0")
        self._waits_for_job: bool = uri.options.get("waitjob", True)
        self._connect_timeout: float = uri.options.get("contimeout", math.inf)
        self._waiting_since: WeakKeyDictionary[Job, float] = WeakKeyDictionary()
        self._known_certificates = context.known_certificates
        self._mirror = Mirror(self.name)
        self._attributes = Attributes()
        self._has_answered = trio.Event()

    def supports(self, option: str, format: str) -> bool:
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

    async def deliver(self, print_file: PrintFile, progress: Callable[[int], None]) -> None:
        async with self._client() as client:
            # This also finds the version of IPP, before a document is spent on that.
            status = await self._status(client, print_file.document.job)
            why_not = why_not_ready(status)
            if why_not and not print_file.document.device_job:
                raise DeviceUnavailable(f"{self.name} {why_not}.")
            up_time = status.first("printer-up-time")
            template = await self._template(print_file)
            job = RemoteJob(client, self.name, self._mirror, print_file, progress)
            job.validates = self._should_validate(template)
            job.waits = self._waits_for_job
            await job.print(self._operation(print_file), template, up_time if type(up_time) is int else 0)

    async def _status(self, client: AsyncClient, job: Job) -> Attributes:
        """Return the device's state before a job is sent. Raises `DeviceError` if it gives none."""
        waiting_since = self._waiting_since.setdefault(job, trio.current_time())
        try:
            status = await self._mirror.refresh(client, job.printer)
            if not self._attributes:
                self._attributes = await everything(client)
        except (IPPError, CommunicationError, ValueError) as error:
            self._mirror.show_offline(job.printer, error)
            has_device_got_it = any(document.device_job for document in job.documents)
            is_overdue = trio.current_time() - waiting_since >= self._connect_timeout
            if _may_pass(error) and (has_device_got_it or not is_overdue):
                raise DeviceUnavailable(self._mirror.unreachable(error)) from None
            del self._waiting_since[job]
            raise DeviceError(self._mirror.unreachable(error)) from None
        del self._waiting_since[job]
        self._has_answered.set()
        return status

    def _should_validate(self, template: Attributes) -> bool:
        """Return whether Validate-Job could change what is sent, or find the login before the document goes."""
        device = self._attributes
        return Op.VALIDATE_JOB in device.all("operations-supported") and (
            str(template.first("sides")).startswith("two-sided")
            or device.first("job-authorization-uri-supported") is True
            or "job-authorization-uri" in device.all("printer-mandatory-job-attributes")
            or userinfo(self._uri)[1] is not None
        )

    def _client(self) -> AsyncClient:
        return AsyncClient(
            self._uri,
            known_certificates=self._known_certificates,
            timeout=_UPLOAD_SECONDS,
            version=self._version,
        )

    def _differs(self, status: Attributes) -> bool:
        return any(name in status and status.all(name) != self._attributes.all(name) for name in SIGNS_OF_CHANGE)

    def _operation(self, print_file: PrintFile) -> Attributes:
        document = print_file.document
        operation = Attributes({"requesting-user-name": document.user})
        for name, details in ("job-name", document.job.details), ("document-name", document.details):
            if value := details.first(name):
                # Old printers refuse a name that comes with its language.
                operation[name] = "".join(value)
        taken = {str(each).lower(): str(each) for each in self._attributes.all("document-format-supported")}
        operation["document-format"] = (
            taken.get(print_file.format.lower()) or taken.get(formats.UNKNOWN) or print_file.format
        )
        if document.password and not print_file.is_converted:
            operation["document-password"] = document.password
        return operation

    async def _template(self, print_file: PrintFile) -> Attributes:
        """Many printers go by the request and not by a raster's header, so the two must agree."""
        options = with_one_form_of_media(print_file.options).attributes()
        # As in `_operation`, names and texts go without their language.
        template = Attributes(with_strings_changed(each, without_language) for each in options)
        if (
            print_file.format in formats.RASTERS
            and "sides" not in template
            and self.supports("sides", print_file.format)
        ):
            async with await trio.open_file(print_file.file, "rb") as file:
                if sides := _sides_in(await file.read(_PWG_HEADER.size)):
                    template["sides"] = sides
        return template


def _may_pass(error: Exception) -> bool:
    """Return whether a printer that failed to give its state may well give it later, as one does that is starting."""
    if isinstance(error, IPPError):
        return error.status in (*BUSY, Status.SERVER_ERROR_INTERNAL_ERROR, Status.SERVER_ERROR_DEVICE_ERROR)
    return isinstance(error, CommunicationError)


def _sides_in(head: bytes) -> str | None:
    if head.startswith(b"RaS2") and len(head) == _PWG_HEADER.size:
        is_duplex, is_tumbled = _PWG_HEADER.unpack(head)
    elif head.startswith(b"UNIRAST\0") and len(head) > 14:
        is_duplex, is_tumbled = head[14] > 1, head[14] == 2
    else:
        return None
    return "one-sided" if not is_duplex else "two-sided-short-edge" if is_tumbled else "two-sided-long-edge"
