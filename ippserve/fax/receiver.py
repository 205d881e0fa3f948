"""The IPPFAX Receiver: the policy of a queue that has `FaxReceiver`. Sections and tables are the draft's."""

import socket
from datetime import UTC, datetime
from http import HTTPStatus

import trio

from ippserve import formats
from ippserve.auth.http_authentication import HttpRefusal
from ippserve.auth.roles import Requester, Role
from ippserve.config.settings import QueueSettings
from ippserve.fax import vocabulary as names
from ippserve.fax.attributes import FAX_ATTRIBUTES, check_attribute, invalid_value_error
from ippserve.fax.off_ramp import check_destination
from ippserve.ipp import Attribute, Attributes, IPPError, Op, OutOfBand, Status, Tag
from ippserve.ipp.values import clipped
from ippserve.model import Document, Job
from ippserve.model.capabilities import Layers
from ippserve.operations.call import Call
from ippserve.operations.policy import Policy
from ippserve.operations.violations import Violation
from ippserve.transport import Response

VERSION = 1

_FORMATS = "document-format-supported"
_UIF = names.UIF.lower()
# libcups takes no space before a parameter.
_NAMES_OF_UIF = (names.UIF, formats.TIFF, f"{formats.TIFF};application=uif", f"{formats.TIFF};application=faxbw")
_APPEARANCE_OPTIONS = (
    "media",
    "media-col",
    "orientation-requested",
    "print-color-mode",
    "print-quality",
    "print-scaling",
    "printer-resolution",
    "sides",
)
_SUBMISSIONS = (Op.PRINT_JOB, Op.VALIDATE_JOB)
_JOB_OPERATIONS = (*_SUBMISSIONS, Op.PRINT_URI, Op.CREATE_JOB, Op.SEND_DOCUMENT, Op.SEND_URI)
# Table 1, but for Cancel-Job, which section 7.1 leaves to administrators.
_PUBLIC_OPERATIONS = (
    *_SUBMISSIONS,
    Op.GET_PRINTER_ATTRIBUTES,
    Op.GET_JOB_ATTRIBUTES,
    Op.GET_JOBS,
    Op.GET_NOTIFICATIONS,
)


class Receiver(Policy):
    """Adds a Receiver's attributes to a queue, and checks the requests and the faxes that come to it."""

    settable = (names.RECEIVER,)
    reports_each_sheet = True  # Section 6.5.

    def __init__(self, queue: QueueSettings) -> None:
        self._identity = queue.fax_identity or clipped(f"{queue.name or 'ippserve'} at {socket.gethostname()}", 255)
        self._is_strict = queue.fax_receiver == "strict"
        self._requires_certificate = queue.fax_requires_certificate
        self._off_ramps = queue.fax_off_ramps
        self._takes_any_format = not queue.has_proxies and bool(queue.command or not queue.device_uris)

    # The printer's attributes

    def adjust_attributes(self, attributes: Attributes, layers: Layers) -> None:
        """Add the printer attributes of table 4.

        A queue whose output cannot take UIF is not operating as a Receiver (section 4).
        """
        taken = list(attributes.all(_FORMATS))
        if self._takes_any_format and not layers.states_any({_FORMATS}):
            taken += formats.PDF, formats.TIFF
        takes_uif = not {formats.TIFF, _UIF}.isdisjoint(each.partition(";")[0].lower() for each in taken)
        if takes_uif:
            attributes[_FORMATS] = list({each.lower(): each for each in (*taken, *_NAMES_OF_UIF)}.values())
        attributes[names.RECEIVER] = VERSION if takes_uif and layers.changed.first(names.RECEIVER) != 0 else 0
        attributes.put(Attribute(names.RECEIVER_IDENTITY, self._identity, Tag.NAME))
        attributes.put(Attribute("notify-schemes-supported", "ippget", Tag.URI_SCHEME))
        schemes = sorted({each.scheme for each in self._off_ramps})
        if schemes:
            attributes.put(Attribute(names.SCHEMES_SUPPORTED, schemes, Tag.KEYWORD))
        else:
            attributes.pop(names.SCHEMES_SUPPORTED, None)

    def change_for(self, asked: Attribute) -> Attribute:
        """Return the change to store when a request sets `ippfax-receiver`. Raises `IPPError`.

        Only 0 is stored, so that a queue which stops being a Receiver never goes on saying that it is one.
        """
        if asked.tags == (Tag.INTEGER,) and asked.value == 0:
            return asked
        if asked.tag == Tag.DELETE_ATTRIBUTE or (asked.tags == (Tag.INTEGER,) and asked.value == VERSION):
            return Attribute(asked.name, OutOfBand.DELETE_ATTRIBUTE)
        message = f"Nothing was changed: {asked.name} is the integer 0 or {VERSION}."
        raise IPPError(Status.CLIENT_ERROR_ATTRIBUTES_OR_VALUES_NOT_SUPPORTED, message, [asked])

    # Requests

    def admits(self, requester: Requester, code: int) -> bool:
        """Return whether a requester may use an operation.

        A strict Receiver allows the public only a few (section 8.4).
        """
        return not self._is_strict or requester.is_administrator or code in _PUBLIC_OPERATIONS

    def takes_plain_jobs_from(self, requester: Requester) -> bool:
        """Return whether a requester may submit a job that is not a fax."""
        return not self._is_strict or requester.is_administrator

    async def check(self, call: Call[object]) -> None:
        """Refuse a request that the Receiver does not allow, and check one that brings a fax."""
        sent, code = call.request.operation, call.request.code
        is_fax = bool(sent.all(names.SENDER_IDENTITY))
        is_plain_job = code in _SUBMISSIONS and not is_fax
        is_open = self.takes_plain_jobs_from(call.requester) if is_plain_job else self.admits(call.requester, code)
        if not (is_open or await _is_from_proxy(call)):
            what = f"print without {names.SENDER_IDENTITY}" if is_plain_job else f"use {Op.describe(code)}"
            message = f"The printer takes only faxes, and only an administrator may {what}."
            raise IPPError(Status.CLIENT_ERROR_NOT_AUTHORIZED, message)
        if code in _SUBMISSIONS and is_fax:
            await self._check_fax(call)
        elif code in _JOB_OPERATIONS and any(map(sent.all, FAX_ATTRIBUTES)):
            # Section 7.3. To ignore them would be to print what its sender takes for a fax with none of its protection.
            message = f"A fax is sent with Print-Job, and has {names.SENDER_IDENTITY}."
            raise IPPError(Status.CLIENT_ERROR_BAD_REQUEST, message)

    async def _check_fax(self, call: Call[object]) -> None:
        """Refuse a fax unless its connection, attributes, certificate, destination and format are acceptable."""
        _require_tls(call)
        for name in FAX_ATTRIBUTES:
            attribute = call.request.operation.attribute(name)
            if attribute and call.request.operation.all(name):
                call.take(check_attribute(attribute))
        if not call.printer.attributes.first(names.RECEIVER):
            message = f"The printer is not receiving faxes: its {names.RECEIVER} is 0."
            raise IPPError(Status.SERVER_ERROR_NOT_ACCEPTING_JOBS, message)
        await self._check_certificate(call)
        destination = call.operation.first(names.DESTINATION_URI)
        if destination:
            check_destination(destination, self._off_ramps)
        if "document-format" not in call.operation:
            call.tolerate(Violation("IPPFAX 4", "The fax has no document-format"))
        declared = call.operation.get("document-format", formats.UNKNOWN).partition(";")[0].strip().lower()
        if declared != formats.UNKNOWN and not call.requester.is_administrator:
            _check_readable(self.format_for(declared))

    async def _check_certificate(self, call: Call[object]) -> None:
        """Refuse a fax whose user's certificate is not valid, or is required and missing (section 8.2)."""
        is_required = self._requires_certificate
        status = Status.CLIENT_ERROR_NOT_AUTHENTICATED if is_required else Status.CLIENT_ERROR_BAD_REQUEST
        octets = call.operation.first(names.CERTIFICATE)
        if octets is not None:
            try:
                now = datetime.fromtimestamp(call.system.clock.now(), UTC)
                await trio.to_thread.run_sync(_check_x509, octets, now)
            except ValueError as flaw:
                raise invalid_value_error(names.CERTIFICATE, flaw, status) from None
        elif is_required:
            raise IPPError(status, f"The printer takes no fax without {names.CERTIFICATE}.")

    def subscription_for(self, asked: Attributes) -> Attributes:
        """Return a subscription template in today's terms.

        Table 3 dates from when `ippget` was a URI scheme, and a job's subscription could ask for a lease.
        """
        meant, recipient = Attributes(asked), asked.first("notify-recipient-uri")
        meant.pop("notify-lease-duration", None)
        if isinstance(recipient, str) and recipient.partition(":")[0].lower() == "ippget":
            del meant["notify-recipient-uri"]
            meant.setdefault("notify-pull-method", "ippget")
        return meant

    # Jobs

    def format_for(self, media_type: str) -> str:
        """Return the format that a media type stands for. UIF is TIFF."""
        return formats.TIFF if media_type == _UIF else media_type

    def prepare_job(self, call: Call[object], job: Job) -> None:
        """Put a fax's attributes on its job, and drop the options that only an administrator may give a fax."""
        job.details.put(*call.as_sent(*FAX_ATTRIBUTES))
        if job.restriction and not call.requester.is_administrator:
            _keep_only_appearance(call, job.ticket)
            if job.pin and "job-password" not in call.printer.attributes.all("printer-mandatory-job-attributes"):
                job.pin = None
                _ignore(call, Attribute("job-password", OutOfBand.UNSUPPORTED))

    async def check_document(self, call: Call[object], document: Document) -> None:
        """Check a fax's format and options, and count its pages.

        A Sender takes success for a receipt (section 6.4), so a fax that cannot be read is refused at once.
        """
        if document.job.restriction and not call.requester.is_administrator:
            _check_readable(document.format)
            _keep_only_appearance(call, document.ticket)
        if document.format == formats.TIFF or (document.job.restriction and document.format in formats.ALWAYS_READABLE):
            path, charset = call.components.store.spool.path_of(document.file), document.details.get("document-charset")
            pages = await call.components.workers.count_pages(path, document.format, document.password, charset)
            document.counts.pages = pages
            first_page = min((each.lower for each in document.option("page-ranges") or ()), default=0)
            if document.job.restriction and first_page > pages:
                raise IPPError(Status.CLIENT_ERROR_NOT_POSSIBLE, "The fax has no page within its page-ranges.")


def _check_x509(octets: bytes, now: datetime) -> None:
    """Raise `ValueError` unless the octets are an X.509 certificate, in DER or PEM, that is in date.

    It blocks. The error's text follows the word "it". Of a chain in PEM, only the first certificate counts. Nothing
    shows that whoever sent a certificate holds its key.
    """
    from cryptography import x509

    is_der = octets.startswith(b"\x30\x82") or b"-----BEGIN" not in octets
    if not is_der and b"PRIVATE KEY-----" in octets:
        raise ValueError("comes with a private key; send the certificate alone")
    try:
        certificate = x509.load_der_x509_certificate(octets) if is_der else x509.load_pem_x509_certificates(octets)[0]
        start, end = certificate.not_valid_before_utc, certificate.not_valid_after_utc
    except (ValueError, x509.InvalidVersion):
        raise ValueError("is not an X.509 certificate in DER or PEM") from None
    if now < start:
        raise ValueError(f"is not valid before {start:%Y-%m-%d %H:%M} UTC")
    if now > end:
        raise ValueError(f"expired on {end:%Y-%m-%d %H:%M} UTC")


def _check_readable(format: str) -> None:
    """Refuse a fax in a format that the server cannot read.

    A printer's own languages can also command it, and nothing here could tell whether they hold a page.
    """
    if format not in formats.ALWAYS_READABLE:
        message = f"A fax is {names.UIF}, PDF, a picture or text, and not {format}."
        raise IPPError(Status.CLIENT_ERROR_DOCUMENT_FORMAT_NOT_SUPPORTED, message)


def _keep_only_appearance(call: Call[object], ticket: Attributes) -> None:
    """Remove from a fax's ticket every option that is not about how its pages look.

    A stranger may not hold, cancel, cut or multiply a fax that nobody but an administrator can then touch.
    """
    for attribute in [each for each in ticket.attributes() if each.name not in _APPEARANCE_OPTIONS]:
        del ticket[attribute.name]
        if attribute.value != call.printer.attributes.get(f"{attribute.name}-default"):
            _ignore(call, attribute)


def _ignore(call: Call[object], attribute: Attribute) -> None:
    """Report an attribute as unsupported, or refuse the request if it asks for fidelity."""
    if call.operation.get("ipp-attribute-fidelity"):
        message = f"A fax cannot have {attribute.name}."
        raise IPPError(Status.CLIENT_ERROR_ATTRIBUTES_OR_VALUES_NOT_SUPPORTED, message, [attribute])
    call.reply.unsupported.put(attribute)


def _require_tls(call: Call[object]) -> None:
    """Refuse a fax that comes without TLS (section 8.1), with the HTTP status that has a client upgrade."""
    if call.http and call.http.secure:
        return
    if call.components.settings.encryption == "never":
        raise IPPError(Status.CLIENT_ERROR_FORBIDDEN, "A fax needs TLS, and the server has none (Encryption Never).")
    raise HttpRefusal(
        Response.text(HTTPStatus.UPGRADE_REQUIRED, "A fax needs TLS; use ipps, or upgrade the connection.")
    )


async def _is_from_proxy(call: Call[object]) -> bool:
    """Return whether a request is from one of the queue's proxies.

    A queue's proxies are its output, and need more operations than a Sender does. Raises `HttpRefusal`.
    """
    requester = call.requester
    if not call.printer.proxies or call.request.code in _SUBMISSIONS:
        return False
    if not requester.is_authenticated:
        requester = await call.authenticated()
    return requester.has(Role.PROXY, call.printer)
