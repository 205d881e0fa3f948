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
from ippserve.fax.sending.rendering import Drawing, Drawn, Original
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
    """The URI for a client. Whatever the scheme, nothing goes in the clear (section 8.1). Raises `ValueError`."""
    scheme, _, rest = uri.partition(":")
    if scheme.lower() not in ("ippfax", "ipp", "ipps", "https") or not re.match(r"//[^/]", rest):
        raise ValueError("a Receiver's URI looks like ippfax://HOST/ipp/print, or starts with ipp, ipps or https")
    secure = uri if scheme.lower() == "https" else f"ipps:{rest}"
    Endpoint.parse(secure)
    return secure


def address(uri: str) -> str:
    """The `printer-uri` for a URI from `over_tls`, which has the `ipp` scheme all the same (section 6.1)."""
    return replace(Endpoint.parse(uri), secure=False).uri


def may_pass(error: Exception) -> bool:
    """Whether another attempt could succeed, and could not deliver the fax twice."""
    if isinstance(error, IPPError):
        return error.status in BUSY
    if isinstance(error, OutcomeUnknown | Untrusted) or not isinstance(error, CommunicationError):
        return False
    return error.http_status is None or error.http_status == 429 or error.http_status >= 500


@dataclass(frozen=True)
class Order:
    """What is to be sent."""

    originals: Sequence[Original]
    identity: str
    name: str
    details: Attributes
    """Those of the draft's operation attributes that the user gave."""
    dpi: int
    allow_degraded: bool = False


class Attempt:
    def __init__(self, session: Session, order: Order) -> None:
        self._session = session
        self._order = order
        self._uri = session.printer_uri
        self._printer = Attributes()

    async def send(self, file: Path, draw: Callable[[Drawing], Awaitable[Drawn]], progress: Progress | None) -> Fax:
        """`file` is where the pages may be written."""
        order = self._order
        await self._detect()
        label, format = self._format()
        options = Attributes()
        if format != formats.TIFF and isinstance(media := self._printer.first("media-default"), str):
            options["media"] = media
        operation = self._operation(label)
        groups = [each for each in (Group(GroupTag.JOB, options), self._subscription()) if each]
        await self._validate(operation, groups)
        # Were the Receiver to close this connection unannounced, there would be no telling whether it saw the fax.
        await self._session.close()
        time = datetime.now().astimezone().replace(second=0, microsecond=0)
        drawn = await draw(
            Drawing(order.originals, file, order.identity, time, order.dpi, format, options, self._printer)
        )
        response = await self._transmit(operation, groups, file, progress)
        try:
            job = self._session.job_in(response)
        except CommunicationError:
            raise OutcomeUnknown(f"{self._uri} took the fax and gave it no job-id; it was not sent again") from None
        return Fax(
            job=job,
            pages=drawn.pages,
            format=label,
            sender_identity=order.identity,
            receiver_identity=self._receiver_identity,
            stamped_at=time,
            degraded=not self._is_receiver,
            warnings=drawn.warnings,
            _subscription=integer(response.group(GroupTag.SUBSCRIPTION), "notify-subscription-id"),
        )

    @property
    def _is_receiver(self) -> bool:
        return integer(self._printer, vocabulary.RECEIVER) > 0

    @property
    def _receiver_identity(self) -> str:
        identity = self._printer.first(vocabulary.RECEIVER_IDENTITY)
        return "".join(identity) if self._is_receiver and isinstance(identity, str) else ""

    async def _detect(self) -> None:
        """Sections 3.1 and 9.1.1."""
        response = await self._session.send(Op.GET_PRINTER_ATTRIBUTES, {"requested-attributes": _WANTED})
        self._printer = repaired(Attributes(response.group(GroupTag.PRINTER).named(_WANTED)))
        if not (self._is_receiver or self._order.allow_degraded):
            is_off = vocabulary.RECEIVER in self._printer
            why = "is not receiving faxes at present" if is_off else "is not an IPPFAX Receiver"
            raise NotAReceiver(f"{self._uri} {why}", switched_off=is_off)
        if destination := self._order.details.first(vocabulary.DESTINATION_URI):
            schemes = self._printer.all(vocabulary.SCHEMES_SUPPORTED) if self._is_receiver else ()
            known = [str(each).lower() for each in schemes]
            if (scheme := destination.partition(":")[0].lower()) not in known:
                can = f"only to {', '.join(f'{each}:' for each in known)}" if known else "nothing"
                raise ValueError(f"{self._uri} does not forward to {scheme}: URIs; it forwards {can}")

    def _format(self) -> tuple[str, str]:
        """The `document-format` as the printer spells it, and the format to write for that (section 4)."""
        taken = {str(each).lower(): str(each) for each in self._printer.all("document-format-supported")}
        if self._is_receiver and (uif := next(filter(_UIF.fullmatch, taken.values() or [vocabulary.UIF]), None)):
            return uif, formats.TIFF
        choices = (formats.TIFF, *formats.WRITABLE) if self._is_receiver else (*formats.WRITABLE, formats.TIFF)
        if format := next((each for each in choices if each in taken), None):
            return taken[format], format
        message = f"{self._uri} takes none of the formats that a fax can be sent in: {', '.join(choices)}"
        raise IPPError(Status.CLIENT_ERROR_DOCUMENT_FORMAT_NOT_SUPPORTED, message)

    def _operation(self, format: str) -> Attributes:
        """Table 2. A plain printer has no use for the identities (section 3.2)."""
        order = self._order
        operation = Attributes({"job-name": order.name, "document-format": format})
        if self._is_receiver:
            operation.put(Attribute(vocabulary.SENDER_IDENTITY, order.identity, Tag.NAME))
            # A fax for nobody in particular is for whoever is at its destination.
            addressee = order.details.first(vocabulary.DESTINATION_URI) or self._receiver_identity
            for name, default in (vocabulary.SENDING_USER, self._session.user), (vocabulary.RECEIVING_USER, addressee):
                if words := "".join(each for each in default[:100] if each.isprintable()).strip():
                    operation.put(identities.card(name, words))
            operation.update(order.details)
        return operation

    def _subscription(self) -> Group:
        """Section 6.5. The draft names `ippget` by a recipient's URI, which RFC 3995 replaced with a pull method."""
        template = Group(GroupTag.SUBSCRIPTION)
        if "ippget" in self._printer.all("notify-pull-method-supported"):
            template["notify-pull-method"] = "ippget"
        elif "ippget" in self._printer.all("notify-schemes-supported"):
            template["notify-recipient-uri"] = f"ippget:{self._uri.partition(':')[2]}"
        if template:
            template["notify-events"] = ["job-progress", "job-completed"]
        return template

    async def _validate(self, operation: Attributes, groups: list[Group]) -> None:
        """Section 6.2. Section 6.3 lets a Receiver do without the operation."""
        try:
            unsupported = ignored(await self._session.send(Op.VALIDATE_JOB, operation, groups))
        except IPPError as error:
            if error.status != Status.SERVER_ERROR_OPERATION_NOT_SUPPORTED:
                raise
        else:
            if lost := [each for each in unsupported.attributes() if each.name in _ESSENTIAL]:
                message = "the Receiver would ignore what the fax cannot do without"
                raise IPPError(Status.CLIENT_ERROR_ATTRIBUTES_OR_VALUES_NOT_SUPPORTED, message, lost)

    async def _transmit(
        self, operation: Attributes, groups: list[Group], file: Path, progress: Progress | None
    ) -> Message:
        """Section 6.3. Once any of the request has gone, only an answer can say that no page will come of it."""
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
