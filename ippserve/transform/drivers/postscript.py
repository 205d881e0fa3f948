"""The driver for PostScript. It writes language level 2 in seven bits, with the comments of DSC 3.0."""

from __future__ import annotations

from collections.abc import Sequence
from io import BytesIO
from typing import TYPE_CHECKING

from ippserve.ipp import Attributes
from ippserve.transform.drivers.base import RasterDriver
from ippserve.transform.geometry import Shape
from ippserve.transform.layout import Side
from ippserve.transform.options import wants_grey
from ippserve.transform.page_setup import PageSetup
from ippserve.transform.pdf_file import numbers
from ippserve.transform.ticket import ONE_SIDED, SHORT_EDGE

if TYPE_CHECKING:
    from PIL import Image

    from ippserve.transform.raster import Pixels

_LINE_LENGTH = 75
_MAX_JPEG_SIDE = 65500
PICTURE = """\
% The outer filter is read to its end, so that none of the data is taken for program.
/Picture {
  currentfile /ASCII85Decode filter dup 4 1 roll exch filter
  1 index exch /DataSource exch put image flushfile
} bind def
"""
"""The procedure that a page needs in the prolog."""
_PROLOG = f"""%%BeginProlog
% A printer that lacks a feature must still print.
/Feature {{ mark exch {{ setpagedevice }} stopped cleartomark }} bind def
{PICTURE}%%EndProlog
"""


class PostScriptDriver(RasterDriver):
    """Writes each side as one image in PostScript."""

    supports_sides = True
    raster_types = ("black_1", "sgray_8", "srgb_8")

    def would_leave_unchanged(self, sides: Sequence[Side], options: Attributes, device: Attributes) -> bool:
        """Return whether the document has the sides that are wanted, and no option changes how it is rendered."""
        pages = [(side, each.source.pages[each.page]) for side in sides for each in side.placements]
        rendering = options.named(["printer-resolution", "print-quality"])
        return (
            all(side.sides == (page.sides or ONE_SIDED) for side, page in pages)
            and all(each.value in device.all(f"{each.name}-default") for each in rendering)
            and (not wants_grey(options) or device.first("color-supported") is False)
        )

    def start(self, setup: PageSetup) -> bytes:
        """Return the header comments, the prolog, and the device settings for the first side."""
        return (
            "%!PS-Adobe-3.0\n%%Creator: ippserve\n%%LanguageLevel: 2\n%%DocumentData: Clean7Bit\n"
            f"%%Pages: {setup.total_pages}\n%%PageOrder: Ascend\n%%EndComments\n"
            f"{_PROLOG}%%BeginSetup\n{''.join(_features(setup))}%%EndSetup\n"
        ).encode()

    def before_page(self, setup: PageSetup, previous: PageSetup | None, number: int) -> bytes:
        """Return a page's comments, and only the settings that change, since `setpagedevice` starts a new sheet."""
        in_effect = _features(previous or setup)
        changes = "".join(each for each in _features(setup) if each not in in_effect)
        width, height = map(round, Shape.of(setup.size))
        return (
            f"%%Page: {number} {number}\n%%PageBoundingBox: 0 0 {width} {height}\n"
            f"%%BeginPageSetup\n{changes}%%EndPageSetup\n"
        ).encode()

    def page(self, pixels: Pixels, setup: PageSetup) -> bytes:
        """Return the program that prints a side. It has only the rectangle with ink, in grey if that has no colour."""
        import numpy as np
        from PIL import Image

        height, width = pixels.shape[:2]
        rows = np.flatnonzero(pixels.reshape(height, -1).min(1) < 255)
        if not rows.size:
            return b"showpage\n"
        columns = np.flatnonzero(pixels.min(0).reshape(width, -1).min(1) < 255)
        inked = pixels[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
        if inked.ndim == 3 and all(np.array_equal(inked[..., 0], inked[..., each]) for each in (1, 2)):
            inked = inked[..., 0]
        picture = Image.fromarray(inked)
        if setup.type == "black_1":
            picture = picture.convert("1")
        data, decoder = _compress(picture)
        shape = Shape.of(setup.size)
        space, decode = ("RGB", "0 1 0 1 0 1") if picture.mode == "RGB" else ("Gray", "0 1")
        head = (
            f"save {numbers(shape.width / width, shape.height / height)} scale /Device{space} setcolorspace\n"
            f"<< /ImageType 1 /Width {picture.width} /Height {picture.height} /Decode [{decode}]\n"
            f"/BitsPerComponent {1 if picture.mode == '1' else 8}"
            f" /ImageMatrix [1 0 0 -1 {-columns[0]} {height - rows[0]}] >> /{decoder} Picture\n"
        )
        return head.encode() + _encode_ascii85(data) + b"restore showpage\n"

    def end(self) -> bytes:
        """Return the trailer."""
        return b"%%Trailer\n%%EOF\n"


def _features(setup: PageSetup) -> list[str]:
    """Return the lines that set the page size, duplex and manual feed."""
    duplex = str(setup.sides != ONE_SIDED).lower()
    tumble = str(setup.sides == SHORT_EDGE).lower()
    size = numbers(*(round(each, 2) for each in Shape.of(setup.size)))
    manual = str(setup.media_source == "manual").lower()
    return [
        f"<< /PageSize [{size}] >> Feature\n",
        f"<< /Duplex {duplex} /Tumble {tumble} >> Feature\n",
        f"<< /ManualFeed {manual} >> Feature\n",
    ]


def _compress(picture: Image.Image) -> tuple[bytes, str]:
    """Return a picture's compressed data, and the name of the filter that decodes it.

    Nothing is lost, unless the page is so much of a photograph that JPEG makes it far smaller.
    """
    data = _compress_lzw(picture)
    if picture.mode != "1" and len(data) > picture.width * picture.height // 4 and max(picture.size) <= _MAX_JPEG_SIDE:
        file = BytesIO()
        picture.save(file, "JPEG", quality=92, subsampling=0)
        if file.tell() < len(data) // 2:
            return file.getvalue(), "DCTDecode"
    return data, "LZWDecode"


def _compress_lzw(picture: Image.Image) -> bytes:
    """Return a picture's samples compressed with LZW, since level 2 has no Flate.

    A strip of TIFF is compressed exactly as the LZWDecode filter expects.
    """
    from PIL import TiffImagePlugin

    file = BytesIO()
    picture.save(file, "TIFF", compression="tiff_lzw", strip_size=1 << 40)
    file.seek(0)
    tags = TiffImagePlugin.TiffImageFile(file).tag_v2
    (start,) = tags[TiffImagePlugin.STRIPOFFSETS]
    (length,) = tags[TiffImagePlugin.STRIPBYTECOUNTS]
    return file.getvalue()[start : start + length]


def _encode_ascii85(data: bytes) -> bytes:
    """Return data in ASCII85. Each line starts with a space, so that none looks like a comment to a spooler."""
    import numpy as np

    padding = -len(data) % 4
    words = np.frombuffer(data + bytes(padding), ">u4").astype(np.uint32)
    digits = np.empty((len(words), 5), np.uint8)
    for place in range(5):
        digits[:, 4 - place] = words // 85**place % 85 + 33
    text = digits.tobytes()[: digits.size - padding]
    lines = (text[start : start + _LINE_LENGTH] for start in range(0, len(text), _LINE_LENGTH))
    return b"".join(b" %b\n" % line for line in lines) + b"~>\n"


DRIVER = PostScriptDriver()
