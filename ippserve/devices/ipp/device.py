"""The `ipp` and `ipps` device: a printer that speaks IPP."""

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
from ippserve.devices.ipp.status import (
    SIGNS_OF_CHANGE,
    StatusMirror,
    capabilities_in,
    get_all_attributes,
    why_not_ready,
)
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
    """Sends each document to an IPP printer as a job, and polls the printer for its state."""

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
        self._mirror = StatusMirror(self.name)
        self._attributes = Attributes()
        self._has_answered = trio.Event()

    def supports(self, option: str, format: str) -> bool:
        """Return whether the printer lists the option as supported, and will apply it to this format."""
        supported = self._attributes.all(f"{option}-supported")
        if not supported or supported[0] is False or (format in formats.RASTERS and option in _NOT_FOR_RASTERS):
            return False
        return option not in ("copies", "number-up") or any(each not in (1, Range(1, 1)) for each in supported)

    async def identify(self) -> Attributes:
        """Return all the attributes that the printer reports. Raises `DeviceUnavailable`, from the client's error."""
        try:
            async with self._new_client() as client:
                return await get_all_attributes(client)
        except (IPPError, CommunicationError, ValueError) as error:
            raise DeviceUnavailable(self._mirror.describe_failure(error)) from error

    async def watch(self, printer: Printer, report: Callable[[Attributes], None]) -> None:
        """Poll the printer's state, and read all its attributes again when they are old or may have changed."""
        client, retry = self._new_client(), FIRST_RETRY_SECONDS
        reported: Attributes | None = None
        reread_at = 0.0
        while True:
            try:
                # A small printer has few connections to spare, so none is kept between polls.
                async with client:
                    is_due = trio.current_time() >= reread_at
                    if is_due or self._has_changed(await self._mirror.refresh(client, printer)):
                        self._attributes = await get_all_attributes(client)
                        reread_at = trio.current_time() + _REREAD_SECONDS
                        current = capabilities_in(self._attributes)
                        if reported != current:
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
        """Send the document with Print-Job and follow it, or go on following it if it was sent before a restart."""
        async with self._new_client() as client:
            # This also finds the version of IPP, so that no document has to be sent twice for that.
            status = await self._get_status(client, print_file.document.job)
            why_not = why_not_ready(status)
            if why_not and not print_file.document.device_job:
                raise DeviceUnavailable(f"{self.name} {why_not}.")
            up_time = status.first("printer-up-time")
            template = await self._job_template(print_file)
            job = RemoteJob(client, self.name, self._mirror, print_file, progress)
            job.validates = self._should_validate(template)
            job.waits = self._waits_for_job
            await job.print(self._operation_attributes(print_file), template, up_time if type(up_time) is int else 0)

    async def _get_status(self, client: AsyncClient, job: Job) -> Attributes:
        """Return the device's state before a job is sent. Raises `DeviceError` if it gives none."""
        waiting_since = self._waiting_since.setdefault(job, trio.current_time())
        try:
            status = await self._mirror.refresh(client, job.printer)
            if not self._attributes:
                self._attributes = await get_all_attributes(client)
        except (IPPError, CommunicationError, ValueError) as error:
            self._mirror.show_offline(job.printer, error)
            is_at_device = any(document.device_job for document in job.documents)
            is_overdue = trio.current_time() - waiting_since >= self._connect_timeout
            if _is_temporary(error) and (is_at_device or not is_overdue):
                raise DeviceUnavailable(self._mirror.describe_failure(error)) from None
            del self._waiting_since[job]
            raise DeviceError(self._mirror.describe_failure(error)) from None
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

    def _new_client(self) -> AsyncClient:
        return AsyncClient(
            self._uri,
            known_certificates=self._known_certificates,
            timeout=_UPLOAD_SECONDS,
            version=self._version,
        )

    def _has_changed(self, status: Attributes) -> bool:
        """Return whether this status shows that the printer's configuration or media have changed."""
        return any(name in status and status.all(name) != self._attributes.all(name) for name in SIGNS_OF_CHANGE)

    def _operation_attributes(self, print_file: PrintFile) -> Attributes:
        """Return the operation attributes of the Print-Job request for a file."""
        document = print_file.document
        operation = Attributes({"requesting-user-name": document.user})
        for name, details in ("job-name", document.job.details), ("document-name", document.details):
            value = details.first(name)
            if value:
                # Old printers refuse a name that comes with its language.
                operation[name] = "".join(value)
        taken = {str(each).lower(): str(each) for each in self._attributes.all("document-format-supported")}
        operation["document-format"] = (
            taken.get(print_file.format.lower()) or taken.get(formats.UNKNOWN) or print_file.format
        )
        if document.password and not print_file.is_converted:
            operation["document-password"] = document.password
        return operation

    async def _job_template(self, print_file: PrintFile) -> Attributes:
        """Return the Job Template attributes of the Print-Job request for a file.

        Many printers go by the request and not by a raster's header, so `sides` is copied from the header.
        """
        options = with_one_form_of_media(print_file.options).attributes()
        # As in `_operation_attributes`, names and texts go without their language.
        template = Attributes(with_strings_changed(each, without_language) for each in options)
        if (
            print_file.format in formats.RASTERS
            and "sides" not in template
            and self.supports("sides", print_file.format)
        ):
            async with await trio.open_file(print_file.file, "rb") as file:
                sides = _sides_in(await file.read(_PWG_HEADER.size))
            if sides:
                template["sides"] = sides
        return template


def _is_temporary(error: Exception) -> bool:
    """Return whether a printer that failed to give its state may well give it later, as one does that is starting."""
    if isinstance(error, IPPError):
        return error.status in (*BUSY, Status.SERVER_ERROR_INTERNAL_ERROR, Status.SERVER_ERROR_DEVICE_ERROR)
    return isinstance(error, CommunicationError)


def _sides_in(head: bytes) -> str | None:
    """Return the `sides` that the header of a PWG or Apple raster gives, or None for any other file."""
    if head.startswith(b"RaS2") and len(head) == _PWG_HEADER.size:
        is_duplex, is_tumbled = _PWG_HEADER.unpack(head)
    elif head.startswith(b"UNIRAST\0") and len(head) > 14:
        is_duplex, is_tumbled = head[14] > 1, head[14] == 2
    else:
        return None
    if not is_duplex:
        return "one-sided"
    return "two-sided-short-edge" if is_tumbled else "two-sided-long-edge"
