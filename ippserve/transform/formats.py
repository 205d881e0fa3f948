"""Document formats: their media types, their file extensions, and how to tell them by content."""

import codecs
import re
import struct
import zlib

PDF = "application/pdf"
POSTSCRIPT = "application/postscript"
PCL = "application/vnd.hp-pcl"
PCL_XL = "application/vnd.hp-pclxl"
JPEG = "image/jpeg"
PNG = "image/png"
TIFF = "image/tiff"
PWG_RASTER = "image/pwg-raster"
APPLE_RASTER = "image/urf"
TEXT = "text/plain"
UNKNOWN = "application/octet-stream"
RAW = "application/vnd.cups-raw"
"""CUPS's name for data that is ready for the device, whatever it is."""
THREE_MF = "model/3mf"
STL = "application/sla"
_STL_AS_REGISTERED = "model/stl"

RASTERS = (PWG_RASTER, APPLE_RASTER)

READABLE = (PDF, JPEG, PNG, TIFF, PWG_RASTER, APPLE_RASTER, TEXT)
"""The formats that `Workers.convert` converts from."""

WRITABLE = (PDF, PWG_RASTER, APPLE_RASTER, POSTSCRIPT, PCL)
"""The formats that it converts to, from the one that loses least."""

COUNTABLE = frozenset(READABLE)
"""The formats whose pages `Workers.count_pages` can count."""

MODELS = frozenset({THREE_MF, STL, _STL_AS_REGISTERED})
"""The formats that `Workers.measure_model` can measure. STL has two names: PWG 5100.21's, and IANA's."""

GZIP = b"\x1f\x8b\x08"
"""How a gzipped file starts. Rasters are often kept that way, and CUPS reads them as they are."""

STL_HEADER_SIZE = 84
STL_FACET = struct.Struct("<12f2x")
"""A triangle of a binary STL: its normal and its three corners."""

HEAD_SIZE = 4096
"""The octets that `sniff` looks at."""

UNIVERSAL_EXIT = b"\x1b%-12345X"
"""What opens and closes a PJL job."""

_EXTENSIONS = {
    PDF: "pdf",
    POSTSCRIPT: "ps",
    PCL: "pcl",
    PCL_XL: "pxl",
    JPEG: "jpg",
    PNG: "png",
    TIFF: "tif",
    PWG_RASTER: "pwg",
    APPLE_RASTER: "urf",
    TEXT: "txt",
    THREE_MF: "3mf",
    STL: "stl",
    _STL_AS_REGISTERED: "stl",
}
_SIGNATURES = {
    PDF: re.compile(rb"%PDF-"),
    # Drivers for serial lines put Ctrl-D or the switch to the tagged binary protocol first.
    POSTSCRIPT: re.compile(rb"(?:\x04|\x01M)*%!"),
    PCL_XL: re.compile(rb"['()] HP-PCL XL;"),
    PCL: re.compile(rb"\0*\x1b(?:E|[&*()][a-z][-+.0-9]*[A-Za-z]|\([0-9]+[A-Z]|%-?[0-9][AB])"),
    JPEG: re.compile(rb"\xff\xd8\xff"),
    PNG: re.compile(rb"\x89PNG\r\n\x1a\n"),
    TIFF: re.compile(rb"II[*+]\0|MM\0[*+]"),
    PWG_RASTER: re.compile(rb"RaS2(?:PwgRaster|\0)"),
    APPLE_RASTER: re.compile(rb"UNIRAST\0"),
    # Any ZIP file starts alike, so it takes the name of a part that only 3MF has.
    THREE_MF: re.compile(rb"(?=PK\x03\x04)(?:.*?PK\x03\x04.{26}3D/|.{30}Metadata/)", re.DOTALL),
    STL: re.compile(rb"(?:\xef\xbb\xbf)?\s*solid\b[^\r\n]*[\r\n]\s*facet\s+normal\s", re.IGNORECASE),
}
# ISO 32000 has the header first, but readers take it from anywhere in the first kilobyte and writers rely on that.
_LATE_PDF = re.compile(rb"(?:^|[\0-\x20\x80-\xff])%PDF-[12]\.[0-9][ \t]*[\r\n]")
_PJL = re.compile(rb"\0*(?:\x1b%-12345X|(?=@PJL))(?:\x1b%-12345X|@PJL[^\n]*\n|[\r\n])*")
_PJL_LANGUAGE = re.compile(rb"@PJL[ \t]+ENTER[ \t]+LANGUAGE[ \t]*=[ \t]*(\w+)[ \t]*\r?\n", re.IGNORECASE)
_LANGUAGES = {
    b"PDF": PDF,
    b"POSTSCRIPT": POSTSCRIPT,
    b"PCL": PCL,
    b"PCL3GUI": PCL,
    b"PCLXL": PCL_XL,
    b"PWGRASTER": PWG_RASTER,
    b"URF": APPLE_RASTER,
}
_NOT_TEXT = re.compile("[\0-\x07\x0e-\x19\x1b-\x1f\x7f]")


def sniff(head: bytes) -> str | None:
    """The media type of a document that starts with these octets, or None if they do not show it."""
    head = head[:HEAD_SIZE]
    if head.startswith(GZIP):
        return _gzipped_raster(head)
    start = pjl_length(head)
    if entered := _PJL_LANGUAGE.search(head, 0, start):
        return _LANGUAGES.get(entered[1].upper())
    for mime_type, signature in _SIGNATURES.items():
        if signature.match(head, start):
            return mime_type
    if start:
        return None
    if _LATE_PDF.search(head, 0, 1024):
        return PDF
    if _is_binary_stl(head):
        return STL
    text = head.decode(marked_charset(head) or "latin-1", "replace")
    return TEXT if text and not _NOT_TEXT.search(text) else None


def _gzipped_raster(head: bytes) -> str | None:
    try:
        inner = zlib.decompressobj(wbits=31).decompress(head, 16)
    except zlib.error:
        return None
    return next((each for each in (PWG_RASTER, APPLE_RASTER) if _SIGNATURES[each].match(inner)), None)


def _is_binary_stl(head: bytes) -> bool:
    """It has no signature, so this is a guess: a count that fits, and then numbers that could be triangles."""
    count, body = int.from_bytes(head[STL_HEADER_SIZE - 4 : STL_HEADER_SIZE], "little"), head[STL_HEADER_SIZE:]
    # The last octet of the count is zero below 16 million triangles, which it is in no text.
    if not 0 < count < 1 << 24 or len(body) != min(count * STL_FACET.size, HEAD_SIZE - STL_HEADER_SIZE):
        return False
    facets = list(STL_FACET.iter_unpack(body[: len(body) - len(body) % STL_FACET.size]))
    corners = [abs(number) for facet in facets for number in facet[3:]]
    return all(number < 1e7 for number in corners) and any(number > 1e-4 for number in corners)


def pjl_length(head: bytes) -> int:
    """How many octets of PJL come before the document itself."""
    match = _PJL.match(head)
    if not match:
        return 0
    entered = _PJL_LANGUAGE.search(head, 0, match.end())
    return (entered or match).end()


def marked_charset(head: bytes) -> str | None:
    """The codec that a byte order mark at the start of a text calls for."""
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    return "utf-8-sig" if head.startswith(codecs.BOM_UTF8) else None


def extension(mime_type: str) -> str:
    """The usual extension of a format's files, without the dot."""
    return _EXTENSIONS.get(mime_type.partition(";")[0].strip().lower(), "prn")
