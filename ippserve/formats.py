"""Document formats: their media types, their file extensions, and how to tell them by content."""

import codecs
import re
import struct
import zlib
from collections import Counter

PDF = "application/pdf"
POSTSCRIPT = "application/postscript"
PCL = "application/vnd.hp-pcl"
PCL_XL = "application/vnd.hp-pclxl"
JPEG = "image/jpeg"
PNG = "image/png"
TIFF = "image/tiff"
HEIC = "image/heic"
HEIF = "image/heif"
WEBP = "image/webp"
GIF = "image/gif"
BMP = "image/bmp"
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

SCREEN_PICTURES = (HEIC, HEIF, WEBP, GIF, BMP)
"""The formats of pictures that hardly any printer takes."""

READABLE = (PDF, JPEG, PNG, TIFF, *SCREEN_PICTURES, PWG_RASTER, APPLE_RASTER, TEXT)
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
    HEIC: "heic",
    HEIF: "heif",
    WEBP: "webp",
    GIF: "gif",
    BMP: "bmp",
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
    # The major brand may be the general one, with HEVC among the compatible brands that follow.
    HEIC: re.compile(rb"\0\0\0.ftyp(?:m[is]f1.{4}(?:.{4}){0,8})?he[iv][cxms]", re.DOTALL),
    WEBP: re.compile(rb"RIFF.{4}WEBP", re.DOTALL),
    GIF: re.compile(rb"GIF8[79]a(?![\t-\r -~]{7})"),
    # After the file's header comes the size of one of the known kinds of bitmap header.
    BMP: re.compile(rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0", re.DOTALL),
    PWG_RASTER: re.compile(rb"RaS2(?:PwgRaster|\0)"),
    APPLE_RASTER: re.compile(rb"UNIRAST\0"),
    # Any ZIP file starts alike, so it takes the name of a part that only 3MF has.
    THREE_MF: re.compile(rb"(?=PK\x03\x04)(?:.*?PK\x03\x04.{26}3D/|.{30}Metadata/)", re.DOTALL),
    STL: re.compile(rb"(?:\xef\xbb\xbf)?\s*solid\b[^\r\n]*[\r\n]\s*facet\s+normal\s", re.IGNORECASE),
}
PDF_HEADER = re.compile(
    rb"%PDF-[12]\.[0-9][ \t]{0,32}[\r\n]\s{0,32}+(?:%[^\r\n]{0,200}+\s{1,32}+){0,4}[0-9]{1,10}\s+[0-9]{1,5}\s+obj"
)
"""The start of a PDF up to its first object, which a sentence about PDF does not have."""
_PJL = re.compile(rb"\0*(?:(?:\x1bE)*\x1b%-12345X|(?=@PJL))(?:\x1b%-12345X|@PJL[^\n]*\n|[\r\n])*")
_PJL_LANGUAGE = re.compile(rb"@PJL[ \t]+ENTER[ \t]+LANGUAGE[ \t]*=[ \t]*(\w+)[ \t]*\r?\n", re.IGNORECASE)
_ARCHIVES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_LANGUAGES = {
    b"TEXT": TEXT,
    b"PDF": PDF,
    b"POSTSCRIPT": POSTSCRIPT,
    b"PCL": PCL,
    b"PCL3GUI": PCL,
    b"PCLXL": PCL_XL,
    b"PWGRASTER": PWG_RASTER,
    b"URF": APPLE_RASTER,
}
_NOT_TEXT = re.compile("[\0-\x07\x0e-\x19\x1b-\x1f\x7f]")
# The escapes of ECMA-48 that only terminals are sent: control sequences, and strings such as a title or a link.
_ONLY_FOR_TERMINALS = re.compile(
    r"\x1b\[[0-?]*[ -/]*[@-~]|\x1b(?:[\]_^k]|P(?![0-9;]*q))[^\0-\x1f]*(?:\x07|\x1b\\)|\x1b\$[@B](?=[!-~]{2})"
)
TERMINAL_ESCAPE = re.compile(_ONLY_FOR_TERMINALS.pattern + r"|\x1b[()*+#%][0-9@A-Z]|\x1b[6-9=>DEHMc]")
"""Any escape sequence in a terminal's output. The short ones also occur in ESC/P and ESC/POS."""
UNFINISHED_ESCAPE = re.compile(r"\x1b(?:\[[0-?]*[ -/]*|[\]_^kP][^\0-\x1f]*\x1b?|[()*+#%]|\$[@B]?.?)?\Z")
"""The start of an escape sequence, at the end of a part of a text."""
_TERMINAL_CONTROLS = re.compile("[\x07\x0e\x0f\x7f]")
_EAST_ASIAN_CHARSETS = ("gb2312", "big5", "shift_jis", "euc_kr")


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
    head = head[start:].partition(UNIVERSAL_EXIT)[0] if start else head
    # ISO 32000 has the header first, but readers take it from anywhere in the first kilobyte.
    if (header := PDF_HEADER.search(head)) and header.start() < 1024 and not head.startswith(_ARCHIVES):
        return PDF
    if head.startswith(b"@PJL"):
        return None
    if _is_binary_stl(head):
        return STL
    text = head.decode(marked_charset(head) or unmarked_charset(head) or "latin-1", "replace")
    return TEXT if _is_text(text) else None


def _is_text(text: str) -> bool:
    """Return whether there are no controls but those of plain text, or of a terminal's output."""
    if _ONLY_FOR_TERMINALS.search(text):
        text = TERMINAL_ESCAPE.sub(" ", UNFINISHED_ESCAPE.sub(" ", text))
        text = _TERMINAL_CONTROLS.sub(" ", text)
    elif len(text) > HEAD_SIZE // 8:
        text = UNFINISHED_ESCAPE.sub(" ", text)
    return bool(text) and not _NOT_TEXT.search(text)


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


def entered_language(pjl: bytes) -> str | None:
    """Return the name of the language that some PJL enters, if it does."""
    entered = _PJL_LANGUAGE.search(pjl)
    return entered[1].decode().upper() if entered else None


def marked_charset(head: bytes) -> str | None:
    """The codec that a byte order mark at the start of a text calls for."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    return "utf-8-sig" if head.startswith(codecs.BOM_UTF8) else None


def unmarked_charset(head: bytes) -> str | None:
    """Return the codec of a text that is in UTF-16 or UTF-32 with no byte order mark, or None for anything else."""
    if _is_text(head.decode("latin-1")):
        return None
    readings = {}
    for codec in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        decoder = codecs.getincrementaldecoder(codec)()
        try:
            text = decoder.decode(head, final=len(head) < HEAD_SIZE)
        except UnicodeDecodeError:
            continue
        if _is_text(text) and _is_writing(text):
            readings[codec] = len(text.encode("ascii", "ignore"))
    return max(readings, key=readings.__getitem__, default=None)


def _is_writing(text: str) -> bool:
    """Return whether characters look like a language's. Almost any octets are valid UTF-16, but not like that."""
    others = [each for each in text if not each.isascii()]
    if len(set(text)) < 2:
        return False
    if len(others) * 2 <= len(text):
        return True
    # An alphabet lies within one or two rows of 256 characters. East Asian text keeps to its national standards.
    letters = [each for each in others if each < "\u2100"]
    rows = Counter(ord(each) >> 8 for each in letters)
    usual = sum(count for _, count in rows.most_common(2))
    if re.search("[ \r\n、。，]", text):
        wide = [each for each in others if each >= "\u2100"]
        usual += max(sum(bool(each.encode(codec, "ignore")) for each in wide) for codec in _EAST_ASIAN_CHARSETS)
    elif len(rows) > 1 or not text.isalpha():
        return False
    return usual >= 0.9 * len(others)


def extension(mime_type: str) -> str:
    """The usual extension of a format's files, without the dot."""
    return _EXTENSIONS.get(mime_type.partition(";")[0].strip().lower(), "prn")
