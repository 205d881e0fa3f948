"""The table of document formats, the lists that derive from it, and how to recognize a format by its content.

To add a printer language, add a row to `FORMATS`: see docs/development/adding-a-driver.md.
"""

import codecs
import re
import shutil
import struct
import zlib
from collections import Counter
from dataclasses import dataclass
from enum import Enum, auto

PDF = "application/pdf"
POSTSCRIPT = "application/postscript"
PCL = "application/vnd.hp-pcl"
PCL_XL = "application/vnd.hp-pclxl"
ZPL = "application/vnd.zebra-zpl"
EPL2 = "application/vnd.eltron-epl"
TSPL = "application/vnd.tsc-tspl"
ESC_POS = "application/vnd.escpos"
PCLM = "application/pclm"
PCLM_AS_REGISTERED = "application/PCLm"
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
THREE_MF = "model/3mf"
STL = "application/sla"
UNKNOWN = "application/octet-stream"
RAW = "application/vnd.cups-raw"
"""CUPS's name for data that is ready for the device, whatever it is."""


class Kind(Enum):
    """The family that a format belongs to."""

    PRINTER_LANGUAGE = auto()
    DOCUMENT = auto()
    RASTER = auto()
    """Pages of pixels that were made for one printer and one size of media."""
    PICTURE = auto()
    SCREEN_PICTURE = auto()
    """A format of pictures that hardly any printer takes."""
    MODEL = auto()
    """A shape for a 3D printer."""


@dataclass(frozen=True)
class Program:
    """An installed program that the converter needs in order to read a format."""

    name: str
    command: str
    package: str
    """Its package in Debian."""

    def path(self) -> str | None:
        """Return where the program is, or None if it is not installed. It is not started."""
        return shutil.which(self.command)


GHOSTSCRIPT = Program("Ghostscript", "gs", "ghostscript")


@dataclass(frozen=True)
class Format:
    """One row of the table of formats."""

    media_type: str
    """It is in lower case."""
    kind: Kind = Kind.PRINTER_LANGUAGE
    extensions: tuple[str, ...] = ()
    """They have no dot. The first is given to the files that we write."""
    magic: bytes | None = None
    """A regular expression that matches the start of a document, after any PJL."""
    commands: bytes | None = None
    """A regular expression that matches the start of a document in a language that can pass for plain text.

    Only a queue that sends this language uses it.
    """
    pjl_name: str | None = None
    """The name for `@PJL ENTER LANGUAGE` that we send to a printer, and obey on port 9100."""
    pjl_aliases: tuple[str, ...] = ()
    """Other names for `@PJL ENTER LANGUAGE`, which only serve to recognize a document."""
    ieee1284_names: tuple[str, ...] = ()
    """Its names in the command set of a device ID. The first goes into a queue's `printer-device-id`."""
    is_readable: bool = False
    """Whether the converter can read it with nothing else installed."""
    reader: Program | None = None
    """The program with which the converter reads it otherwise."""
    driver: str | None = None
    """The module in `ippserve.transform.drivers` that writes it."""
    is_driverless: bool = False
    """Whether clients look for it in DNS-SD to print without a driver."""
    is_declared_by_extension: bool = True
    """Whether our client declares the format of a file that has one of the extensions, or leaves it to the printer."""
    registered_spelling: str | None = None
    """The media type as our client declares it, if that has capitals."""


# The lists below keep this order. Of two formats with a driver, the earlier loses less and is preferred.
FORMATS = (
    Format(
        PDF,
        Kind.DOCUMENT,
        extensions=("pdf",),
        magic=rb"%PDF-(?!1\.[0-9]\r?\n%PCLm)",
        pjl_name="PDF",
        ieee1284_names=("PDF",),
        is_readable=True,
        driver="pdf",
        is_driverless=True,
    ),
    Format(
        JPEG,
        Kind.PICTURE,
        extensions=("jpg", "jpeg"),
        magic=rb"\xff\xd8\xff",
        ieee1284_names=("JPEG",),
        is_readable=True,
        is_driverless=True,
    ),
    Format(
        PNG, Kind.PICTURE, extensions=("png",), magic=rb"\x89PNG\r\n\x1a\n", ieee1284_names=("PNG",), is_readable=True
    ),
    Format(TIFF, Kind.PICTURE, extensions=("tif", "tiff"), magic=rb"II[*+]\0|MM\0[*+]", is_readable=True),
    Format(
        HEIC,
        Kind.SCREEN_PICTURE,
        extensions=("heic",),
        # The major brand may be the general one, with HEVC among the compatible brands that follow.
        magic=rb"(?s)\0\0\0.ftyp(?:m[is]f1.{4}(?:.{4}){0,8})?he[iv][cxms]",
        is_readable=True,
        is_declared_by_extension=False,
    ),
    Format(HEIF, Kind.SCREEN_PICTURE, extensions=("heif",), is_readable=True, is_declared_by_extension=False),
    Format(
        WEBP,
        Kind.SCREEN_PICTURE,
        extensions=("webp",),
        magic=rb"(?s)RIFF.{4}WEBP",
        is_readable=True,
        is_declared_by_extension=False,
    ),
    Format(
        GIF,
        Kind.SCREEN_PICTURE,
        extensions=("gif",),
        magic=rb"GIF8[79]a(?![\t-\r -~]{7})",
        is_readable=True,
        is_declared_by_extension=False,
    ),
    Format(
        BMP,
        Kind.SCREEN_PICTURE,
        extensions=("bmp",),
        # After the file's header comes the size of one of the known kinds of bitmap header.
        magic=rb"(?s)BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0",
        is_readable=True,
        is_declared_by_extension=False,
    ),
    Format(
        PWG_RASTER,
        Kind.RASTER,
        extensions=("pwg",),
        magic=rb"RaS2(?:PwgRaster|\0)",
        pjl_aliases=("PWGRASTER",),
        ieee1284_names=("PWGRaster",),
        is_readable=True,
        driver="pwg_raster",
        is_driverless=True,
    ),
    Format(
        APPLE_RASTER,
        Kind.RASTER,
        extensions=("urf",),
        magic=rb"UNIRAST\0",
        pjl_aliases=("URF",),
        ieee1284_names=("URF",),
        is_readable=True,
        driver="urf",
        is_driverless=True,
    ),
    Format(TEXT, Kind.DOCUMENT, extensions=("txt",), pjl_aliases=("TEXT",), is_readable=True),
    Format(
        POSTSCRIPT,
        extensions=("ps",),
        # Drivers for serial lines put Ctrl-D or the switch to the tagged binary protocol first.
        # An EPS with a preview starts with a binary header.
        magic=rb"(?:\x04|\x01M)*%!|\xc5\xd0\xd3\xc6",
        pjl_name="POSTSCRIPT",
        ieee1284_names=("POSTSCRIPT",),
        reader=GHOSTSCRIPT,
        driver="postscript",
    ),
    Format(
        PCLM,
        Kind.RASTER,
        extensions=("pclm",),
        magic=rb"%PDF-1\.[0-9]\r?\n%PCLm",
        pjl_aliases=("PCLM",),
        ieee1284_names=("PCLM",),
        is_readable=True,
        driver="pclm",
        is_driverless=True,
        registered_spelling=PCLM_AS_REGISTERED,
    ),
    Format(
        PCL,
        extensions=("pcl",),
        magic=rb"\0*\x1b(?:E|[&*()][a-z][-+.0-9]*[A-Za-z]|\([0-9]+[A-Z]|%-?[0-9][AB])",
        pjl_name="PCL",
        pjl_aliases=("PCL3GUI",),
        ieee1284_names=("PCL",),
        driver="pcl5",
        registered_spelling="application/vnd.hp-PCL",
    ),
    Format(
        PCL_XL,
        extensions=("pxl",),
        magic=rb"['()] HP-PCL XL;",
        pjl_name="PCLXL",
        ieee1284_names=("PCLXL",),
        is_declared_by_extension=False,
    ),
    Format(
        ZPL,
        extensions=("zpl",),
        # Zebra's own programs first reset the prefix characters, or set a variable, perhaps in JSON.
        commands=rb"(?i)[\0- ]*+(?:\$\{\s*|<xpml>.*?</xpml>\s*)?"
        rb"(?:\^XA\s*[\^~]|\^FX|\{\}\{|CT~~CD|! U1? +(?:[gs]etvar|do) "
        rb"|(?-i:~(?:D[BEGSTUY][A-Z0-9:.*_]+,|[A-Z]{2}[-0-9.,]*\s*(?:[\^~]|\Z))))",
        ieee1284_names=("ZPL",),
        driver="zpl",
        is_declared_by_extension=False,
    ),
    Format(
        EPL2,
        extensions=("epl",),
        # Short commands, and then one that draws at a position, names a stored form or graphic, or prints.
        commands=rb"\s*+(?>(?:[A-Zqfr][A-Za-z]{0,3}(?:[0-9][-+,0-9A-Z]*)?|;[^\r\n]*)[ \t]*[\r\n]\s*){1,40}"
        rb'(?:(?:[ABbX]|L[EOSW]|G[GW]) ?[0-9]+, ?[0-9]+, ?["0-9A-Z]|(?:F[KRS]|G[KM])"|P[0-9]+\s*\Z)',
        ieee1284_names=("EPL2",),
        driver="epl2",
        is_declared_by_extension=False,
    ),
    Format(
        TSPL,
        extensions=("tspl",),
        # A line that sets up the label, and later one that states the gap, clears the image or draws on it.
        commands=rb"[\0\s]*+(?:<xpml>.*</xpml>\s*)?+"
        rb"(?:(?:SIZE|GAP|BLINE|DIRECTION|DENSITY|SPEED|REFERENCE|CODEPAGE) +[0-9U]"
        rb"|SET [A-Z_]+ |CLS\b)(?s:.*?)[\r\n]"
        rb"(?:CLS[ \t]*[\r\n]|GAP [0-9.]+(?: ?mm)?,|(?:TEXT|BARCODE|QRCODE|BITMAP) [0-9]+, ?[0-9]+,)",
        ieee1284_names=("TSPL",),
        driver="tspl",
        is_declared_by_extension=False,
    ),
    Format(
        ESC_POS,
        extensions=("escpos",),
        # Text may come first. A terminal's sequences have other characters after the escape.
        commands=rb"(?s).*?(?:\x1b[@!adimpt]|\x10[\x04\x14][\x01-\x08]|\x1bE[\0\x01]|\x1d[!(Vkv])",
        ieee1284_names=("ESC/POS",),
        driver="escpos",
        is_declared_by_extension=False,
    ),
    Format(
        THREE_MF,
        Kind.MODEL,
        extensions=("3mf",),
        # Any ZIP file starts alike, so it takes the name of a part that only 3MF has.
        magic=rb"(?s)(?=PK\x03\x04)(?:.*?PK\x03\x04.{26}3D/|.{30}Metadata/)",
        ieee1284_names=("3MF",),
    ),
    # STL has two media types: this one is PWG 5100.21's, and the next is IANA's.
    Format(
        STL,
        Kind.MODEL,
        extensions=("stl",),
        magic=rb"(?i)(?:\xef\xbb\xbf)?\s*solid\b[^\r\n]*[\r\n]\s*facet\s+normal\s",
        ieee1284_names=("STL",),
        is_declared_by_extension=False,
    ),
    Format("model/stl", Kind.MODEL, extensions=("stl",), is_declared_by_extension=False),
)


def _of_kind(kind: Kind) -> tuple[str, ...]:
    return tuple(row.media_type for row in FORMATS if row.kind is kind)


RASTERS = _of_kind(Kind.RASTER)
SCREEN_PICTURES = _of_kind(Kind.SCREEN_PICTURE)

MODELS = frozenset(_of_kind(Kind.MODEL))
"""The formats that `Workers.measure_model` can measure."""

ALWAYS_READABLE = tuple(row.media_type for row in FORMATS if row.is_readable)
"""The formats that the converter reads by itself. `is_readable` also knows of installed programs."""

_READERS = {row.media_type: row.reader for row in FORMATS if row.reader}

DRIVER_NAMES = {row.media_type: row.driver for row in FORMATS if row.driver}
BUILT_IN_DRIVERS = {module.replace("_", "-"): media_type for media_type, module in DRIVER_NAMES.items()}
"""The format that each driver writes, by the name that the `Driver` directive gives it."""

WRITABLE = tuple(DRIVER_NAMES)
"""The formats that the converter writes, starting with the one that loses least."""

RECOGNIZABLE = tuple(
    row.media_type for row in FORMATS if row.is_readable or (row.magic and row.kind is Kind.PRINTER_LANGUAGE)
)
"""The formats for 2D printing that we can recognize by their content."""

LABEL_LANGUAGES = {row.media_type: re.compile(row.commands) for row in FORMATS if row.commands}
"""The languages of label and receipt printers, each with the pattern of its commands."""

DRIVERLESS = frozenset(row.media_type for row in FORMATS if row.is_driverless)
IEEE1284_NAMES = {row.media_type: row.ieee1284_names[0] for row in FORMATS if row.ieee1284_names}
PJL_NAMES = {row.media_type: row.pjl_name for row in FORMATS if row.pjl_name}

PJL_PRINTER_LANGUAGES = tuple(each for each in _of_kind(Kind.PRINTER_LANGUAGE) if each in PJL_NAMES)
"""The printer languages that PJL controls, which senders expect of a printer on port 9100."""

DECLARED_BY_EXTENSION = {
    extension: row.registered_spelling or row.media_type
    for row in FORMATS
    if row.is_declared_by_extension
    for extension in row.extensions
}
"""The media type that our client declares for each extension. The system's own table varies, and lacks the rasters."""

_EXTENSIONS = {row.media_type: row.extensions[0] for row in FORMATS if row.extensions}
_SIGNATURES = {row.media_type: re.compile(row.magic) for row in FORMATS if row.magic}
_BY_PJL_NAME = {name: row.media_type for row in FORMATS for name in (row.pjl_name, *row.pjl_aliases) if name}

GZIP = b"\x1f\x8b\x08"
"""How a gzipped file starts. Rasters are often kept that way, and CUPS reads them as they are."""

STL_HEADER_SIZE = 84
STL_FACET = struct.Struct("<12f2x")
"""A triangle of a binary STL: its normal and its three corners."""

HEAD_SIZE = 4096
"""The octets that `sniff` looks at."""

UNIVERSAL_EXIT = b"\x1b%-12345X"
"""What opens and closes a PJL job."""

PDF_HEADER = re.compile(
    rb"%PDF-[12]\.[0-9][ \t]{0,32}[\r\n]\s{0,32}+(?:%[^\r\n]{0,200}+\s{1,32}+){0,4}[0-9]{1,10}\s+[0-9]{1,5}\s+obj"
)
"""The start of a PDF up to its first object, which a sentence about PDF does not have."""
_PJL = re.compile(rb"\0*(?:(?:\x1bE)*\x1b%-12345X|(?=@PJL))(?:\x1b%-12345X|@PJL[^\n]*\n|[\r\n])*")
_PJL_LANGUAGE = re.compile(rb"@PJL[ \t]+ENTER[ \t]+LANGUAGE[ \t]*=[ \t]*(\w+)[ \t]*\r?\n", re.IGNORECASE)
_ARCHIVES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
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


def is_readable(format: str | None) -> bool:
    """Return whether the converter can read a format on this machine, and so convert, count and draw its pages."""
    return format in ALWAYS_READABLE or (format in _READERS and _READERS[format].path() is not None)


def readable() -> list[str]:
    """Return the formats that the converter can read on this machine."""
    return [row.media_type for row in FORMATS if is_readable(row.media_type)]


def advice_to_read(format: str | None) -> str:
    """Return a space and a sentence that names the package with which a format could be read, or else nothing."""
    if format not in _READERS or is_readable(format):
        return ""
    reader = _READERS[format]
    return f" Reading {format} needs {reader.name}: install the package {reader.package}."


def sniff(head: bytes) -> str | None:
    """Return the media type of a document that starts with these octets, or None if they do not show it."""
    head = head[:HEAD_SIZE]
    if head.startswith(GZIP):
        return _sniff_gzipped_raster(head)
    start = pjl_length(head)
    language = entered_language(head[:start])
    if language:
        return _BY_PJL_NAME.get(language)
    for media_type, signature in _SIGNATURES.items():
        if signature.match(head, start):
            return media_type
    head = head[start:].partition(UNIVERSAL_EXIT)[0] if start else head
    # ISO 32000 has the header first, but readers take it from anywhere in the first kilobyte.
    header = PDF_HEADER.search(head)
    if header and header.start() < 1024 and not head.startswith(_ARCHIVES):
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


def _sniff_gzipped_raster(head: bytes) -> str | None:
    """Return the media type of the raster that gzipped data holds, or None if it holds anything else."""
    try:
        inner = zlib.decompressobj(wbits=31).decompress(head, 16)
    except zlib.error:
        return None
    return next((each for each in (PWG_RASTER, APPLE_RASTER) if _SIGNATURES[each].match(inner)), None)


def _is_binary_stl(head: bytes) -> bool:
    """Return whether the octets look like the start of a binary STL file.

    The format has no signature, so this is a guess: a count that fits, and then numbers that could be triangles.
    """
    count = int.from_bytes(head[STL_HEADER_SIZE - 4 : STL_HEADER_SIZE], "little")
    body = head[STL_HEADER_SIZE:]
    # The last octet of the count is zero below 16 million triangles, which it is in no text.
    if not 0 < count < 1 << 24 or len(body) != min(count * STL_FACET.size, HEAD_SIZE - STL_HEADER_SIZE):
        return False
    facets = list(STL_FACET.iter_unpack(body[: len(body) - len(body) % STL_FACET.size]))
    corners = [abs(number) for facet in facets for number in facet[3:]]
    return all(number < 1e7 for number in corners) and any(number > 1e-4 for number in corners)


def pjl_length(head: bytes) -> int:
    """Return how many octets of PJL come before the document itself."""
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
    """Return the codec that a byte order mark at the start of a text calls for, or None if there is no mark."""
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
        if _is_text(text) and _looks_like_a_language(text):
            readings[codec] = len(text.encode("ascii", "ignore"))
    return max(readings, key=readings.__getitem__, default=None)


def _looks_like_a_language(text: str) -> bool:
    """Return whether characters look like written language. Almost any octets are valid UTF-16, but few pass this."""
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


def extension(media_type: str) -> str:
    """Return the usual extension of a format's files, without the dot."""
    return _EXTENSIONS.get(media_type.partition(";")[0].strip().lower(), "prn")
