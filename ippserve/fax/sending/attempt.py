"""One attempt to send a fax: the typical exchange of section 2.3, as far as the Receiver's confirmation."""

import re
from collections.abc import Awaitable, Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from pathlib import Path

from ippserve import formats
from ippserve.client import CommunicationError
from ippserve.client.documents import Progress, Upload
from ippserve.client.endpoint import Endpoint
from ippserve.client.errors import Untrusted
from ippserve.client.results import integer
from ippserve.client.session import Session, ignored
from ippserve.devices.ipp.job import BUSY
from ippserve.fax import vocabulary
from ippserve.fax.sending import identities
from ippserve.fax.sending.rendering import Original, Rendered, Rendering
from ippserve.fax.sending.results import Fax, NotAReceiver, OutcomeUnknown
from ippserve.ipp import Attribute, Attributes, Group, GroupTag, IPPError, Message, Op, Status, Tag
from ippserve.ipp.repair import repaired

_UIF = re.compile(rf'{re.escape(vocabulary.UIF)}|image/tiff;\s*application="?(uif|faxbw)"?', re.IGNORECASE)
_WANTED = (
    vocabulary.RECEIVER,
    vocabulary.RECEIVER_IDENTITY,
    vocabulary.SCHEMES_SUPPORTED,
    "document-format-supported",
    "notify-pull-method-supported",
    "notify-schemes-supported",
    # For pages in a printer's own format:
    "media-default",
    *(f"media-{edge}-margin-supported" for edge in ("left", "top", "right", "bottom")),
    *(f"pwg-raster-document-{each}-supported" for each in ("resolution", "type")),
    "urf-supported",
)
_ESSENTIAL = (vocabulary.SENDER_IDENTITY, vocabulary.DESTINATION_URI)


def over_tls(uri: str) -> str:
    """Return a Receiver's URI as the client needs it, with a scheme that means TLS (section 8.1).

    Raises `ValueError`.
    """
    scheme, _, rest = uri.partition(":")
    if scheme.lower() not in ("ippfax", "ipp", "ipps", "https") or not re.match(r"//[^/]", rest):
        raise ValueError("a Receiver's URI looks like ippfax://HOST/ipp/print, or starts with ipp, ipps or https")
    secure = uri if scheme.lower() == "https" else f"ipps:{rest}"
    Endpoint.parse(secure)
    return secure


def printer_uri_for(uri: str) -> str:
    """Return the `printer-uri` for a URI from `over_tls`. It has the `ipp` scheme even so (section 6.1)."""
    return replace(Endpoint.parse(uri), secure=False).uri


def is_retryable(error: Exception) -> bool:
    """Return whether another attempt could succeed, and could not deliver the fax twice."""
    if isinstance(error, IPPError):
        return error.status in BUSY
    if isinstance(error, OutcomeUnknown | Untrusted) or not isinstance(error, CommunicationError):
        return False
    return error.http_status is None or error.http_status == 429 or error.http_status >= 500


@dataclass(frozen=True)
class FaxRequest:
    """The documents to send as one fax, with its identities and options."""

    originals: Sequence[Original]
    identity: str
    name: str
    details: Attributes
    """Those of the draft's operation attributes that the user gave."""
    dpi: int
    allow_degraded: bool = False


class Attempt:
    """Sends a fax once, without retries."""

    def __init__(self, session: Session, request: FaxRequest) -> None:
        self._session = session
        self._request = request
        self._uri = session.printer_uri
        self._printer = Attributes()

    async def send(
        self, file: Path, render: Callable[[Rendering], Awaitable[Rendered]], progress: Progress | None
    ) -> Fax:
        """Query the Receiver, validate the job, render the pages into `file` and send them.

        Return the confirmed fax.
        """
        request = self._request
        await self._query_receiver()
        label, format = self._choose_format()
        options = Attributes()
        media = self._printer.first("media-default")
        if format != formats.TIFF and isinstance(media, str):
            options["media"] = media
        operation = self._operation_attributes(label)
        groups = [each for each in (Group(GroupTag.JOB, options), self._subscription()) if each]
        await self._validate(operation, groups)
        # Were the Receiver to close this connection unannounced, there would be no telling whether it saw the fax.
        await self._session.close()
        time = datetime.now().astimezone().replace(second=0, microsecond=0)
        rendered = await render(
            Rendering(request.originals, file, request.identity, time, request.dpi, format, options, self._printer)
        )
        response = await self._transmit(operation, groups, file, progress)
        try:
            job = self._session.job_in(response)
        except CommunicationError:
            raise OutcomeUnknown(f"{self._uri} took the fax and gave it no job-id; it was not sent again") from None
        return Fax(
            job=job,
            pages=rendered.pages,
            format=label,
            sender_identity=request.identity,
            receiver_identity=self._receiver_identity,
            stamped_at=time,
            degraded=not self._is_receiver,
            warnings=rendered.warnings,
            _subscription=integer(response.group(GroupTag.SUBSCRIPTION), "notify-subscription-id"),
        )

    @property
    def _is_receiver(self) -> bool:
        return integer(self._printer, vocabulary.RECEIVER) > 0

    @property
    def _receiver_identity(self) -> str:
        identity = self._printer.first(vocabulary.RECEIVER_IDENTITY)
        return "".join(identity) if self._is_receiver and isinstance(identity, str) else ""

    async def _query_receiver(self) -> None:
        """Read the printer's attributes, and check that it takes faxes (section 3.1) for the destination (9.1.1)."""
        response = await self._session.send(Op.GET_PRINTER_ATTRIBUTES, {"requested-attributes": _WANTED})
        self._printer = repaired(Attributes(response.group(GroupTag.PRINTER).named(_WANTED)))
        if not (self._is_receiver or self._request.allow_degraded):
            is_off = vocabulary.RECEIVER in self._printer
            why = "is not receiving faxes at present" if is_off else "is not an IPPFAX Receiver"
            raise NotAReceiver(f"{self._uri} {why}", switched_off=is_off)
        destination = self._request.details.first(vocabulary.DESTINATION_URI)
        if destination:
            schemes = self._printer.all(vocabulary.SCHEMES_SUPPORTED) if self._is_receiver else ()
            known = [str(each).lower() for each in schemes]
            scheme = destination.partition(":")[0].lower()
            if scheme not in known:
                can = f"only to {', '.join(f'{each}:' for each in known)}" if known else "nothing"
                raise ValueError(f"{self._uri} does not forward to {scheme}: URIs; it forwards {can}")

    def _choose_format(self) -> tuple[str, str]:
        """Return the `document-format` as the printer spells it, and the format to write for that (section 4)."""
        taken = {str(each).lower(): str(each) for each in self._printer.all("document-format-supported")}
        uif = next(filter(_UIF.fullmatch, taken.values() or [vocabulary.UIF]), None)
        if self._is_receiver and uif:
            return uif, formats.TIFF
        choices = (formats.TIFF, *formats.WRITABLE) if self._is_receiver else (*formats.WRITABLE, formats.TIFF)
        for format in choices:
            if format in taken:
                return taken[format], format
        message = f"{self._uri} takes none of the formats that a fax can be sent in: {', '.join(choices)}"
        raise IPPError(Status.CLIENT_ERROR_DOCUMENT_FORMAT_NOT_SUPPORTED, message)

    def _operation_attributes(self, format: str) -> Attributes:
        """Return the attributes of table 2. A plain printer has no use for the identities (section 3.2)."""
        request = self._request
        operation = Attributes({"job-name": request.name, "document-format": format})
        if self._is_receiver:
            operation.put(Attribute(vocabulary.SENDER_IDENTITY, request.identity, Tag.NAME))
            # A fax for nobody in particular is for whoever is at its destination.
            addressee = request.details.first(vocabulary.DESTINATION_URI) or self._receiver_identity
            for name, default in (vocabulary.SENDING_USER, self._session.user), (vocabulary.RECEIVING_USER, addressee):
                words = "".join(each for each in default[:100] if each.isprintable()).strip()
                if words:
                    operation.put(identities.card_attribute(name, words))
            operation.update(request.details)
        return operation

    def _subscription(self) -> Group:
        """Return the template of a subscription to the job's events (section 6.5), or an empty group.

        The draft names `ippget` by a recipient's URI, which RFC 3995 replaced with a pull method.
        """
        template = Group(GroupTag.SUBSCRIPTION)
        if "ippget" in self._printer.all("notify-pull-method-supported"):
            template["notify-pull-method"] = "ippget"
        elif "ippget" in self._printer.all("notify-schemes-supported"):
            template["notify-recipient-uri"] = f"ippget:{self._uri.partition(':')[2]}"
        if template:
            template["notify-events"] = ["job-progress", "job-completed"]
        return template

    async def _validate(self, operation: Attributes, groups: list[Group]) -> None:
        """Send Validate-Job (section 6.2), and fail if an essential attribute would be ignored.

        Section 6.3 lets a Receiver do without the operation.
        """
        try:
            unsupported = ignored(await self._session.send(Op.VALIDATE_JOB, operation, groups))
        except IPPError as error:
            if error.status != Status.SERVER_ERROR_OPERATION_NOT_SUPPORTED:
                raise
        else:
            lost = [each for each in unsupported.attributes() if each.name in _ESSENTIAL]
            if lost:
                message = "the Receiver would ignore what the fax cannot do without"
                raise IPPError(Status.CLIENT_ERROR_ATTRIBUTES_OR_VALUES_NOT_SUPPORTED, message, lost)

    async def _transmit(
        self, operation: Attributes, groups: list[Group], file: Path, progress: Progress | None
    ) -> Message:
        """Send Print-Job (section 6.3), and return the response.

        Once any of the request has gone, only an answer can say that no page will come of it. Without an answer this
        raises `OutcomeUnknown`.
        """
        with closing(await self._session.runtime.call(partial(Upload, file))) as upload:
            try:
                return await self._session.send(Op.PRINT_JOB, operation, groups, upload, progress)
            except CommunicationError as error:
                if not error.sent or 300 <= (error.http_status or 0) < 500:
                    raise
                raise OutcomeUnknown(
                    f"the fax may or may not have arrived, and was not sent again: {error}",
                    http_status=error.http_status,
                ) from error
