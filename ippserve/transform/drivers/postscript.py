"""PostScript of language level 2, in seven bits, with the comments of the Document Structuring Conventions 3.0."""

from io import BytesIO

import numpy as np
from numpy.typing import NDArray
from PIL import Image, TiffImagePlugin

from ippserve.transform.geometry import Shape
from ippserve.transform.pdf_file import numbers
from ippserve.transform.raster import PageSetup
from ippserve.transform.ticket import ONE_SIDED

_LINE = 75
_MAX_JPEG = 65500
_PROLOG = """%%BeginProlog
% A printer that lacks a feature must still print.
/Feature { mark exch { setpagedevice } stopped cleartomark } bind def
% The outer filter is read to its end, so that none of the data is taken for program.
/Picture {
  currentfile /ASCII85Decode filter dup 4 1 roll exch filter
  1 index exch /DataSource exch put image flushfile
} bind def
%%EndProlog
"""


class PostScript:
    """`page` depends on nothing but its side. `heading`, which goes before it, follows the state of the device."""

    def __init__(self) -> None:
        self._count = 0
        self._features: list[str] = []

    def start(self, setup: PageSetup) -> bytes:
        self._features = _features(setup)
        return (
            "%!PS-Adobe-3.0\n%%Creator: ippserve\n%%LanguageLevel: 2\n%%DocumentData: Clean7Bit\n"
            f"%%Pages: {setup.total_pages}\n%%PageOrder: Ascend\n%%EndComments\n"
            f"{_PROLOG}%%BeginSetup\n{''.join(self._features)}%%EndSetup\n"
        ).encode()

    def heading(self, setup: PageSetup) -> bytes:
        """`setpagedevice` starts a new sheet, so it is there only for what changes."""
        self._count += 1
        before, self._features = self._features, _features(setup)
        changes = "".join(each for each in self._features if each not in before)
        width, height = map(round, Shape.of(setup.size))
        return (
            f"%%Page: {self._count} {self._count}\n%%PageBoundingBox: 0 0 {width} {height}\n"
            f"%%BeginPageSetup\n{changes}%%EndPageSetup\n"
        ).encode()

    def page(self, pixels: NDArray[np.uint8], setup: PageSetup) -> bytes:
        """Only the rectangle that has ink is sent, and in grey if it has no colour."""
        height, width = pixels.shape[:2]
        rows = np.flatnonzero(pixels.reshape(height, -1).min(1) < 255)
        if not rows.size:
            return b"showpage\n"
        columns = np.flatnonzero(pixels.min(0).reshape(width, -1).min(1) < 255)
        inked = pixels[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
        if inked.ndim == 3 and all(np.array_equal(inked[..., 0], inked[..., each]) for each in (1, 2)):
            inked = inked[..., 0]
        picture = Image.fromarray(inked)
        picture = picture.convert("1") if setup.type == "black_1" else picture
        data, decoder = _compressed(picture)
        shape = Shape.of(setup.size)
        space, decode = ("RGB", "0 1 0 1 0 1") if picture.mode == "RGB" else ("Gray", "0 1")
        head = (
            f"save {numbers(shape.width / width, shape.height / height)} scale /Device{space} setcolorspace\n"
            f"<< /ImageType 1 /Width {picture.width} /Height {picture.height} /Decode [{decode}]\n"
            f"/BitsPerComponent {1 if picture.mode == '1' else 8}"
            f" /ImageMatrix [1 0 0 -1 {-columns[0]} {height - rows[0]}] >> /{decoder} Picture\n"
        )
        return head.encode() + _ascii85(data) + b"restore showpage\n"

    def end(self) -> bytes:
        return b"%%Trailer\n%%EOF\n"


def _features(setup: PageSetup) -> list[str]:
    duplex, tumble = (str(each).lower() for each in (setup.sides != ONE_SIDED, setup.sides.endswith("short-edge")))
    size = numbers(*(round(each, 2) for each in Shape.of(setup.size)))
    manual = str(setup.media_source == "manual").lower()
    return [
        f"<< /PageSize [{size}] >> Feature\n",
        f"<< /Duplex {duplex} /Tumble {tumble} >> Feature\n",
        f"<< /ManualFeed {manual} >> Feature\n",
    ]


def _compressed(picture: Image.Image) -> tuple[bytes, str]:
    """Without loss, unless the page is so much of a photograph that JPEG makes it far smaller."""
    data = _lzw(picture)
    if picture.mode != "1" and len(data) > picture.width * picture.height // 4 and max(picture.size) <= _MAX_JPEG:
        file = BytesIO()
        picture.save(file, "JPEG", quality=92, subsampling=0)
        if file.tell() < len(data) // 2:
            return file.getvalue(), "DCTDecode"
    return data, "LZWDecode"


def _lzw(picture: Image.Image) -> bytes:
    """Level 2 has no Flate. A strip of TIFF is compressed exactly as its LZWDecode filter expects."""
    file = BytesIO()
    picture.save(file, "TIFF", compression="tiff_lzw", strip_size=1 << 40)
    file.seek(0)
    tags = TiffImagePlugin.TiffImageFile(file).tag_v2
    (start,), (length,) = tags[TiffImagePlugin.STRIPOFFSETS], tags[TiffImagePlugin.STRIPBYTECOUNTS]
    return file.getvalue()[start : start + length]


def _ascii85(data: bytes) -> bytes:
    """Each line starts with a space, so that none looks like a comment to a spooler."""
    padding = -len(data) % 4
    words = np.frombuffer(data + bytes(padding), ">u4").astype(np.uint32)
    digits = np.empty((len(words), 5), np.uint8)
    for place in range(5):
        digits[:, 4 - place] = words // 85**place % 85 + 33
    text = digits.tobytes()[: digits.size - padding]
    return b"".join(b" %b\n" % text[start : start + _LINE] for start in range(0, len(text), _LINE)) + b"~>\n"
