"""The `ippfax` device, which sends a queue's documents to a Receiver. The draft calls it an on-ramp (section 9.2)."""

import math
from collections.abc import Callable
from functools import partial

import trio

from ippserve import formats
from ippserve.client import CommunicationError, Job
from ippserve.client.endpoint import userinfo
from ippserve.client.options import as_name
from ippserve.client.results import integer
from ippserve.client.runtime import Runtime
from ippserve.client.session import Session
from ippserve.devices import Device, DeviceContext, DeviceError, DeviceRefused, DeviceUnavailable, DeviceURI, PrintFile
from ippserve.devices.device import short_line
from ippserve.devices.ipp.job import CANCEL_SECONDS, device_error_for
from ippserve.fax.sending import identities
from ippserve.fax.sending.attempt import Attempt, FaxRequest, is_retryable, over_tls, printer_uri_for
from ippserve.fax.sending.follower import Follower
from ippserve.fax.sending.rendering import DEFAULT_RESOLUTION, RESOLUTIONS, Original, Rendered, Rendering
from ippserve.fax.sending.results import Fax, NotAReceiver, OutcomeUnknown
from ippserve.fax.vocabulary import RECEIVING_USER, RETURN_URI, SCHEME, SENDING_USER
from ippserve.ipp import Attributes, IPPError, JobState, Resolution
from ippserve.model import Printer
from ippserve.model.document import DeviceJobId
from ippserve.transform import DocumentError

_TIMEOUT_SECONDS = 120
_CAPABILITIES = {
    "printer-make-and-model": "ippserve IPPFAX Sender",
    "document-format-supported": [formats.PDF, formats.JPEG, formats.PNG, formats.TIFF, formats.TEXT],
    "color-supported": False,
    "media-default": "iso_a4_210x297mm",
    "media-supported": ["iso_a4_210x297mm", "na_letter_8.5x11in", "na_legal_8.5x14in"],
    "print-color-mode-default": "monochrome",
    "print-color-mode-supported": "monochrome",
    "print-quality-default": "normal",
    "print-quality-supported": "normal",
    "printer-resolution-default": Resolution(DEFAULT_RESOLUTION, DEFAULT_RESOLUTION),
    "printer-resolution-supported": [Resolution(each, each) for each in RESOLUTIONS],
    "pwg-raster-document-resolution-supported": [Resolution(each, each) for each in RESOLUTIONS],
    "pwg-raster-document-type-supported": ["black_1", "sgray_8"],
    "sides-default": "one-sided",
    "sides-supported": "one-sided",
}

_RELAYED = (SENDING_USER, RECEIVING_USER, RETURN_URI)
"""The attributes that are passed on from a job that is itself a fax."""


class OnRamp(Device):
    """Sends each document as a fax. The pages are rendered here, so its capabilities do not depend on the Receiver."""

    def __init__(self, uri: DeviceURI, context: DeviceContext) -> None:
        super().__init__(uri, context)
        self._uri = over_tls(uri.text)
        self.name = SCHEME + printer_uri_for(self._uri).removeprefix("ipp").partition("?")[0]
        self._identity = identities.check_identity(context.fax_identity or identities.machine_identity())
        self._context = context

    def supports(self, option: str, format: str) -> bool:
        return option in ("printer-resolution", "print-color-mode")

    async def watch(self, printer: Printer, report: Callable[[Attributes], None]) -> None:
        """Report the device's capabilities, which never change."""
        report(Attributes(_CAPABILITIES))

    async def deliver(self, print_file: PrintFile, progress: Callable[[int], None]) -> None:
        """Send the document as a fax and wait for its delivery.

        Cancelling leaves alone a fax that has gone (section 7.1).
        """
        document = print_file.document
        session = Session(
            self._uri,
            None,
            _TIMEOUT_SECONDS,
            Runtime(),
            password=None,
            ca=None,
            insecure=False,
            known_certificates=self._context.known_certificates,
            printer_uri=printer_uri_for(self._uri),
        )
        if not userinfo(self._uri)[0]:
            session.user = document.user
        try:
            if document.device_job and document.device_job.device == self.name:
                follower = Follower(session, Job(document.device_job.job_id, Attributes()), 0)
            else:
                fax = await self._send(session, print_file)
                follower = Follower(session, fax.job, fax._subscription)
            progress(0)
            await self._follow(follower, print_file, progress)
        finally:
            await session.close()

    async def _send(self, session: Session, print_file: PrintFile) -> Fax:
        """Send the fax, and record its job id at the Receiver.

        A cancel waits a little for the answer to a fax that has gone whole, or a restart would send it again.
        """
        scope = trio.CancelScope()
        outcome: Fax | Exception = DeviceError(f"{self.name} did not answer.")

        def note_upload(sent: int, total: int | None) -> None:
            scope.shield = sent == total

        async def limit_the_wait() -> None:
            try:
                await trio.sleep_forever()
            finally:
                scope.relative_deadline = CANCEL_SECONDS

        assert self._context.scratch_file, "only a server's queue has this device"
        async with self._context.scratch_file() as file, trio.open_nursery() as nursery:
            nursery.start_soon(limit_the_wait)
            with scope:
                try:
                    outcome = await Attempt(session, self._request(print_file)).send(
                        file, partial(self._render, print_file), note_upload
                    )
                    print_file.document.record_device_job(DeviceJobId(self.name, outcome.job.id, None, None))
                except Exception as error:
                    outcome = self._device_error(error)
            nursery.cancel_scope.cancel()
        if isinstance(outcome, Exception):
            raise outcome
        for warning in outcome.warnings:
            print_file.document.job.warn(warning)
        return outcome

    def _request(self, print_file: PrintFile) -> FaxRequest:
        """Return what the Sender needs to know to fax this file."""
        document = print_file.document
        name = as_name("".join(document.job.details["job-name"]))
        charset = None if print_file.is_converted else document.details.get("document-charset")
        dpi = (
            print_file.options["printer-resolution"].x
            if "printer-resolution" in print_file.options
            else DEFAULT_RESOLUTION
        )
        relayed = Attributes(document.job.details.named(_RELAYED))
        return FaxRequest(
            [Original(name, print_file.file, print_file.format, None, charset)], self._identity, name, relayed, dpi
        )

    async def _render(self, print_file: PrintFile, rendering: Rendering) -> Rendered:
        """Render the fax's pages in a worker, and give the document their count."""
        assert self._context.workers, "only a server's queue has this device"
        rendered = await rendering.run(self._context.workers)
        if not print_file.is_converted:
            sheets = rendered.pages * print_file.document.copies
            print_file.document.progress(pages=rendered.pages, impressions=rendered.pages, media_sheets=sheets)
        return rendered

    def _device_error(self, error: Exception) -> Exception:
        """Return the `DeviceError` for one of the Sender's errors, or the error itself if it is of another kind."""
        words = short_line(str(error)).removesuffix(".")
        sentence = f"{words}." if words.startswith("ipp") else f"{words[:1].upper()}{words[1:]}."
        match error:
            case DocumentError():
                return DeviceRefused(f"{words}.", error.reason)
            case OutcomeUnknown():
                return DeviceRefused(sentence)
            case NotAReceiver():
                return (DeviceUnavailable if error.switched_off else DeviceError)(sentence)
            case IPPError():
                return device_error_for(f"{self.name} did not take the fax: {words}.", error)
            case CommunicationError():
                return (DeviceUnavailable if is_retryable(error) or not error.sent else DeviceError)(sentence)
        return error

    async def _follow(self, follower: Follower, print_file: PrintFile, progress: Callable[[int], None]) -> None:
        """Wait until the fax is delivered, and raise `DeviceRefused` if it is not.

        The Receiver has the fax, so nothing from here on may lead to its being sent again.
        """

        def changed(job: Job) -> None:
            progress(integer(job.attributes, "job-media-sheets-completed"))

        try:
            job = await follower.finished(changed, retries=math.inf)
        except OutcomeUnknown as error:
            print_file.document.job.warn(f"At {self.name}, {short_line(str(error)).removesuffix('.')}.")
            return
        if job.state != JobState.COMPLETED:
            print_file.document.record_device_job(None)
            reason = "job-canceled-at-device" if job.state == JobState.CANCELED else "aborted-by-system"
            why = short_line(", ".join(job.reasons)) or job.state
            raise DeviceRefused(f"{self.name} received the fax, and did not deliver it: {why}.", reason)
