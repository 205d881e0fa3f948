"""Receives a document from the request or from a URI: decompresses it, detects its format and spools it."""

import re
import zlib
from collections.abc import Awaitable, Callable, Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

from ippserve import formats
from ippserve.client.fetch_uri import fetch
from ippserve.ipp import Attribute, Attributes, IPPError, Status
from ippserve.model import Document, Job, Printer
from ippserve.operations.call import Call
from ippserve.operations.violations import Violation
from ippserve.store import SpoolUpload
from ippserve.transform import DocumentError
from ippserve.transform.inspect.detection import Detector

AUTO = formats.UNKNOWN
DOCUMENT_DETAILS = (
    "document-charset",
    "document-format",
    "document-message",
    "document-metadata",
    "document-name",
    "document-natural-language",
)
DOCUMENT_ATTRIBUTES = (*DOCUMENT_DETAILS, "compression", "document-format-details", "document-password")
"""The operation attributes that go with a document."""

_PIECE_SIZE = 1 << 20
_RECOGNIZABLE = frozenset({AUTO, formats.RAW, *formats.RECOGNIZABLE, *formats.MODELS})
_LOOKS_LIKE_TEXT = re.compile(r"zpl|epl|cpcl|tspl|sbpl|esc.?pos")
"""Finds the languages of label and receipt printers among media types, for which vendors have no common names."""


class ReceivedDocument(NamedTuple):
    """A document whose data has all arrived. It is discarded unless `make_document` is called."""

    call: Call[object]
    upload: SpoolUpload
    declared: str
    detected: str | None
    detector: Detector

    @property
    def is_empty(self) -> bool:
        return self.upload.size == 0

    def format(self) -> str:
        """Return the format as declared, or as the content shows it (RFC 8011 section 5.1.10.1).

        Raises `IPPError` if the printer does not support it.
        """
        printer, detected = self.call.printer, self.detected
        label_format = self._label_format()
        if label_format:
            return label_format
        is_sent_as_text = self.declared == formats.TEXT and not _supports(printer, formats.TEXT)
        if self.declared != AUTO and not is_sent_as_text:
            return self.declared
        languages = _unrecognizable_formats(printer)
        zpl = [each for each in languages if "zpl" in each]
        is_typeset = detected == formats.TEXT and formats.ZPL in _label_languages(printer)
        if zpl and detected in (None, formats.TEXT) and not is_typeset and self.detector.is_zpl():
            return zpl[0]
        if is_sent_as_text and zpl and zpl == languages:
            raise _format_not_supported(printer, "The document is not ZPL", self.call.as_sent("document-format"))
        if detected == formats.PCLM and not _supports(printer, detected) and _supports(printer, formats.PDF):
            return formats.PDF
        if detected and _supports(printer, detected):
            return detected
        if _takes_only_raw_data(printer):
            return detected if detected and detected != formats.TEXT and detected not in formats.MODELS else AUTO
        default = self.call.policy.format_for(_media_type(printer.attributes.first("document-format-default", AUTO)))
        # A job command may well know what to do with a picture that no printer takes.
        is_unknown = detected is None or (detected in formats.SCREEN_PICTURES and not printer.simulates)
        if is_unknown and default != AUTO and "document-format" not in self.call.operation:
            return default
        # The languages of many devices, those of label printers for one, look like plain text.
        if (is_unknown or detected == formats.TEXT) and (
            languages or (not printer.simulates and _supports(printer, AUTO))
        ):
            return AUTO
        raise _format_not_supported(printer, f"The document is {self.detector.description()}", (), detected)

    def _label_format(self) -> str | None:
        """Return the format of a label or receipt printer's commands that were sent to it as text or as raw data."""
        printer = self.call.printer
        sent = _label_languages(printer)
        # With `OutputFormat`, text that nobody has declared as text is taken for commands, however unusual they are.
        if printer.output_format in sent and self.declared == AUTO and self.detected == formats.TEXT:
            return printer.output_format
        found = self.detector.label_languages() if sent and self.declared in (AUTO, formats.TEXT) else []
        # Many printers have a second language, so one that is not the driver's goes as raw data.
        return next((each for each in found if each in sent), AUTO if found and self.declared == AUTO else None)

    async def make_document(self, job: Job, ticket: Attributes, details: Attributes) -> Document:
        """Commit the data to the spool, and return it as a checked document for the caller to add to `job`.

        `ticket` and `details` are what the request's document group said.
        """
        operation, format = self.call.operation, self.format()
        details = Attributes(details)
        for attribute in self.call.as_sent(*DOCUMENT_DETAILS):
            if attribute.name not in details:
                details.append(attribute)
        media_type = operation.first("document-format", "").replace(" ", "").lower()
        _, has_charset, charset = media_type.partition(";charset=")
        if has_charset:
            details.setdefault("document-charset", charset.partition(";")[0].strip('"')[:63])
        title = (None if job.documents else job.details.first("job-name")) or details.get("document-name", "")
        file = await self.upload.commit(str(job.printer), job.id, title, formats.extension(format))
        password = operation.get("document-password")
        document = Document(job, format, self.upload.size, file, job.clock.now(), details, ticket, password)
        try:
            if format in formats.MODELS:
                await self._check_fits(file, format)
            await self.call.policy.check_document(self.call, document)
        except DocumentError as error:
            raise IPPError(Status.parse(f"client-error-{error.reason}"), str(error)) from None
        return document

    async def _check_fits(self, file: str, format: str) -> None:
        """Refuse a 3D model that does not lie within `printer-volume-supported` (PWG 5100.21)."""
        components, volume = self.call.components, self.call.printer.attributes.first("printer-volume-supported", {})
        size = await components.workers.measure_model(components.store.spool.directory / file, format)
        room = [volume.get(f"{axis}-dimension", length) for axis, length in zip("xyz", size, strict=True)]
        if any(isinstance(most, int) and length > most for length, most in zip(size, room, strict=True)):
            model, printer = (" by ".join(f"{length / 100:g}" for length in each) for each in (size, room))
            message = f"The model is {model} mm, and the build volume is {printer} mm."
            raise IPPError(Status.CLIENT_ERROR_DOCUMENT_UNPRINTABLE_ERROR, message)


def declared_format(call: Call[object]) -> str:
    """Return the format that the request's `document-format` means to the queue."""
    declared = call.policy.format_for(_media_type(call.operation.first("document-format", AUTO)))
    # A proxy needs the real format, and a 3D model has to be measured.
    needs_real_format = call.printer.proxies is not None or call.printer.service_type != "print"
    return AUTO if declared == formats.RAW and needs_real_format and not _supports(call.printer, declared) else declared


def check_document(call: Call[object]) -> None:
    """Refuse a format or a compression that is not supported, before any of the document is read."""
    printer, compression = call.printer, call.operation.first("compression", "none")
    check_format(call, printer)
    if compression != "none" and compression not in printer.attributes.all("compression-supported"):
        message = f"The compression {compression} is not supported."
        raise IPPError(Status.CLIENT_ERROR_COMPRESSION_NOT_SUPPORTED, message, call.as_sent("compression"))


def check_format(call: Call[object], printer: Printer) -> None:
    """Refuse the request if the printer does not accept its `document-format`."""
    declared = _media_type(call.operation.first("document-format", AUTO))
    if declared != AUTO and not _supports(printer, declared) and not _takes_unadvertised(printer, declared):
        raise _format_not_supported(printer, f"The format is {declared}", call.as_sent("document-format"), declared)


def check_size(size: int, limit: int) -> None:
    """Refuse a document that is larger than the limit. A limit of 0 means none."""
    if 0 < limit < size:
        message = f"The document is larger than the limit of {limit:,} octets (MaxDocumentSize)."
        raise IPPError(Status.CLIENT_ERROR_REQUEST_ENTITY_TOO_LARGE, message)


async def receive_document(call: Call[object], upload: SpoolUpload) -> ReceivedDocument:
    """Spool the request's document, or the one at its `document-uri`."""
    detector = Detector()
    uri = call.operation.get("document-uri")
    if uri:
        guard, timeout = call.components.guard, call.components.settings.timeout
        async with fetch(uri, guard, trusted=call.requester.is_administrator, timeout=timeout) as source:
            decompressor = await _write_to_spool(call, source.receive_some, upload, detector)
    else:
        decompressor = await _write_to_spool(call, call.receive_some, upload, detector)
    received = ReceivedDocument(call, upload, declared_format(call), detector.format(), detector)
    _note_violations(received, decompressor)
    return received


async def _write_to_spool(
    call: Call[object], receive_some: Callable[[], Awaitable[bytes]], upload: SpoolUpload, detector: Detector
) -> "_Decompressor":
    """Decompress a stream into the upload and the format detector, and return the decompressor that did it."""
    limit = call.components.settings.max_document_size
    decompressor = _Decompressor(call.operation.get("compression", "none"))
    while data := await receive_some():
        for piece in decompressor.feed(data):
            check_size(upload.size + len(piece), limit)
            detector.feed(piece)
            await upload.write(piece)
    decompressor.finish()
    return decompressor


def _note_violations(received: ReceivedDocument, decompressor: "_Decompressor") -> None:
    """Record a compression or a `document-format` that does not match the data or what the printer advertises."""
    call, upload, declared, detected, _ = received
    if (declared, detected) in ((formats.HEIF, formats.HEIC), (formats.PDF, formats.PCLM)):
        detected = declared  # HEIC is a kind of HEIF, and PCLm a kind of PDF.
    if decompressor.was_wrapped:
        call.tolerate(Violation("RFC 8011 5.4.32", "The deflate data has the zlib wrapper of RFC 1950"))
    if (
        declared in formats.ALWAYS_READABLE
        and declared != formats.TEXT
        and detected not in (declared, None)
        and upload.size
    ):
        violation = Violation("RFC 8011 4.2.1.1", f"document-format is {declared}, and the document is {detected}")
        call.tolerate(violation, status=Status.CLIENT_ERROR_DOCUMENT_FORMAT_ERROR)
    if _media_type(call.operation.first("document-format", AUTO)) == formats.RAW:
        declared = formats.RAW
    if "document-format" in call.operation and not _supports(call.printer, declared):
        violation = Violation("RFC 8011 4.2.1.1", f"The printer does not advertise document-format={declared}")
        call.tolerate(violation, status=Status.CLIENT_ERROR_DOCUMENT_FORMAT_NOT_SUPPORTED)


class _Decompressor:
    """Undoes `gzip` or `deflate` (RFC 8011 section 5.4.32), in bounded pieces however far the input expands."""

    def __init__(self, compression: str) -> None:
        self._compression = compression
        self.was_wrapped = False
        self._unread = b""
        self._stream: zlib._Decompress | None = None

    def feed(self, data: bytes) -> Iterator[bytes]:
        """Yield the decompressed pieces of the next part of the input."""
        if self._compression == "none":
            yield data
            return
        data, self._unread = self._unread + data, b""
        is_full = False
        while data or is_full:
            if self._stream is None:
                if len(data) < 2:
                    self._unread = data
                    return
                self._stream = zlib.decompressobj(self._window_bits(data))
            try:
                piece = self._stream.decompress(data, _PIECE_SIZE)
            except zlib.error as error:
                raise self._error(str(error).rpartition(": ")[2]) from None
            yield piece
            data, is_full = self._stream.unconsumed_tail, len(piece) == _PIECE_SIZE
            if self._stream.eof:
                # A gzip file may have several members (RFC 1952 section 2.2).
                data, self._stream, is_full = self._stream.unused_data, None, False

    def finish(self) -> None:
        """Raise `IPPError` if the input ended in the middle of a compressed stream."""
        if self._stream or self._unread:
            raise self._error("it ends too soon")

    def _window_bits(self, start: bytes) -> int:
        """Return zlib's `wbits` for a stream that begins with these octets."""
        if self._compression == "gzip":
            return zlib.MAX_WBITS | 16
        # `deflate` is bare (RFC 1951), but many clients wrap it as HTTP does (RFC 1950).
        self.was_wrapped = start[0] & 0x8F == 0x08 and int.from_bytes(start[:2]) % 31 == 0
        return zlib.MAX_WBITS if self.was_wrapped else -zlib.MAX_WBITS

    def _error(self, cause: str) -> IPPError:
        return IPPError(
            Status.CLIENT_ERROR_COMPRESSION_ERROR, f"The document is not valid {self._compression}: {cause}."
        )


@lru_cache(maxsize=64)
def _media_type(format: str) -> str:
    """Return a media type without its parameters, and in lower case (RFC 2045 section 5.1)."""
    return format.partition(";")[0].strip().lower() or AUTO


@lru_cache(maxsize=64)
def _media_types(formats: tuple[str, ...]) -> frozenset[str]:
    return frozenset(map(_media_type, formats))


def _supports(printer: Printer, format: str) -> bool:
    """Return whether the queue supports a format. One that takes CUPS's raw format passes on anything."""
    taken = _media_types(printer.accepted_attributes.all("document-format-supported"))
    return format in taken or (formats.RAW in taken and not printer.simulates)


def _takes_unadvertised(printer: Printer, format: str) -> bool:
    """Return whether the queue takes this format as meaning "the printer's own language"."""
    if printer.layers.policy is not None:  # A fax receiver takes faxes and nothing else.
        return False
    if format == formats.TEXT:
        return _takes_only_raw_data(printer) or any(map(_LOOKS_LIKE_TEXT.search, _unrecognizable_formats(printer)))
    return format == formats.RAW


def _takes_only_raw_data(printer: Printer) -> bool:
    taken = _media_types(printer.accepted_attributes.all("document-format-supported"))
    return bool(taken) and taken <= {AUTO, formats.RAW}


def _label_languages(printer: Printer) -> list[str]:
    """Return the label and receipt languages that the queue sends to a device, for which it also typesets text."""
    offered = (printer.layers.reported or printer.layers.output).all("document-format-supported")
    sent = [each for each in formats.LABEL_LANGUAGES if each in offered and _supports(printer, each)]
    return sent if sent and _supports(printer, formats.TEXT) else []


def _unrecognizable_formats(printer: Printer) -> list[str]:
    """Return the queue's formats that a document's content does not reveal, such as ZPL and ESC/POS."""
    return sorted(_media_types(printer.attributes.all("document-format-supported")) - _RECOGNIZABLE)


def takes_format(printer: Printer, format: str) -> bool:
    """Return whether a queue takes a document that is already spooled in this format."""
    if format == AUTO and printer.simulates:
        return _takes_only_raw_data(printer) or bool(_unrecognizable_formats(printer))
    return _supports(printer, format) or _takes_unadvertised(printer, format)


def _format_not_supported(
    printer: Printer, what: str, unsupported: Iterable[Attribute], format: str | None = None
) -> IPPError:
    """Return the error for a format that is not supported, which lists those that are."""
    taken = ", ".join(each for each in printer.attributes.all("document-format-supported") if each != AUTO)
    message = f"{what}, and the printer takes {taken or AUTO}."
    if formats.advice_to_read(format) and not printer.simulates:
        # The list of formats would leave no room for the advice in a status-message.
        message = f"{what}, which the printer does not take.{formats.advice_to_read(format)}"
    return IPPError(Status.CLIENT_ERROR_DOCUMENT_FORMAT_NOT_SUPPORTED, message, unsupported)
