"""The driver for PCLm, a subset of PDF in which each page is a column of image strips.

A printer reads the file from front to back and not through its cross-reference table. So the objects come in the order
that HP's generator and cups-filters give them: a page, its contents, and then its strips from the top down.
"""

from __future__ import annotations

import zlib
from array import array
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from functools import partial
from io import BytesIO
from typing import IO, TYPE_CHECKING

from ippserve.ipp import Attributes, Resolution
from ippserve.transform.drivers.base import Driver, OutputSettings, RasterSupport
from ippserve.transform.errors import UNPRINTABLE_ERROR, DocumentError
from ippserve.transform.geometry import in_inches
from ippserve.transform.layout import Side, Stack
from ippserve.transform.options import wants_grey
from ippserve.transform.page_setup import SHEET_BACKS, PageSetup
from ippserve.transform.pdf_file import numbers
from ippserve.transform.sources import Page

if TYPE_CHECKING:
    from ippserve.transform.raster import Pixels

_FILTERS = {"flate": "FlateDecode", "rle": "RunLengthDecode", "jpeg": "DCTDecode"}
"""The PDF filter for each of `pclm-compression-method-preferred`. The first that a device has is used."""
_USUAL_STRIP_HEIGHT = 16
_USUAL_RESOLUTION = Resolution(600, 600)
_JPEG_QUALITY = 92
_END_OF_RUNS = b"\x80"
_CATALOG, _PAGE_TREE = 1, 2


class PclmDriver(Driver):
    """Writes PCLm, with the strips, compression and resolution that the device's `pclm-` attributes ask for."""

    is_portrait_only = True
    raster_types = ("sgray_8", "srgb_8")

    def printer_attributes(self) -> Attributes:
        """Return the one resolution that is used for a printer which names none."""
        names = "pclm-source-resolution-supported", "printer-resolution-supported", "printer-resolution-default"
        return Attributes(dict.fromkeys(names, _USUAL_RESOLUTION))

    def raster_support(self, device: Attributes) -> RasterSupport:
        """Return the device's resolutions for PCLm, whose pixels are square, and whether it has colour."""
        listed = (in_inches(each) for each in device.all("pclm-source-resolution-supported"))
        resolutions = [each for each in listed if each.x == each.y] or [_USUAL_RESOLUTION]
        types = ["sgray_8"] if device.first("color-supported") is False else self.raster_types
        return RasterSupport(resolutions, types, sheet_back_of(device))

    def prefers_one_bit(self, options: Attributes, quality: int) -> bool:
        """Return false, since the format has no depth below 8 bits."""
        return False

    def choose_settings(self, options: Attributes, device: Attributes, pages: Sequence[Page]) -> OutputSettings:
        """Return the usual settings, with the device's strip height and compression."""
        heights = [*device.all("pclm-strip-height-preferred"), *device.all("pclm-strip-height-supported")]
        height = next((each for each in heights if isinstance(each, int) and each > 0), _USUAL_STRIP_HEIGHT)
        methods = [str(each).lower() for each in device.all("pclm-compression-method-preferred")]
        method = next((each for each in _FILTERS if each in methods), "flate")
        return super().choose_settings(options, device, pages)._replace(strip_height=height, compression=method)

    def would_leave_unchanged(self, sides: Sequence[Side], options: Attributes, device: Attributes) -> bool:
        """Return whether every page has a resolution and a kind of pixel that suit the options and the device."""
        setups = [each.source.pages[each.page].setup for side in sides for each in side.placements]
        resolutions = [in_inches(each) for each in device.all("pclm-source-resolution-supported")]
        return all(
            setup
            and (not resolutions or setup.resolution in resolutions)
            and (setup.type == "sgray_8" or not wants_grey(options) or device.first("color-supported") is False)
            for setup in setups
        )

    def write(
        self, file: IO[bytes], stack: Stack, settings: OutputSettings, tick: Callable[[], None], processes: int = 1
    ) -> Generator[Side, None, None]:
        """Draw and write each side in turn, and yield it."""
        from ippserve.transform.raster.rendering import render_sides

        def setup_of(side: Side) -> PageSetup:
            size = side.paper.shape.size
            return PageSetup(size, settings.resolution, settings.type, side.sides, settings.sheet_back, side.is_back)

        pclm = _PclmFile(file, settings)
        encode = partial(_compress_page, settings)
        rendered = render_sides(stack, setup_of, encode, is_grey=settings.is_grey, tick=tick, processes=processes)
        with closing(rendered):
            for side, data in rendered:
                pclm.add_page(setup_of(side), list(_strips_in(data)))
                yield side
        pclm.finish()


def sheet_back_of(device: Attributes) -> str:
    """Return how a device takes the back of a sheet in PCLm. Some write the keyword with a capital."""
    keyword = str(device.first("pclm-raster-back-side", "")).lower()
    return keyword if keyword in SHEET_BACKS else "normal"


def _compress_page(settings: OutputSettings, pixels: Pixels, setup: PageSetup) -> bytes:
    """Return a side's compressed strips from the top down, each after four octets that give its length."""
    import numpy as np

    if not pixels.size:
        raise DocumentError("The media is smaller than a pixel.", UNPRINTABLE_ERROR)
    across, along = setup.transforms
    pixels = pixels[::along, ::across]
    parts = []
    blanks: dict[int, bytes] = {}
    for top in range(0, len(pixels), settings.strip_height):
        strip = np.ascontiguousarray(pixels[top : top + settings.strip_height])
        if strip.min() < 255:
            data = _compress_strip(strip, settings.compression)
        else:
            data = blanks[len(strip)] = blanks.get(len(strip)) or _compress_strip(strip, settings.compression)
        parts += [len(data).to_bytes(4), data]
    return b"".join(parts)


def _compress_strip(strip: Pixels, method: str) -> bytes:
    import numpy as np

    from ippserve.transform.raster.run_length import pack_bits

    if method == "rle":
        return b"".join(pack_bits(strip.reshape(len(strip), -1), np.arange(len(strip)))) + _END_OF_RUNS
    if method == "jpeg":
        from PIL import Image

        jpeg = BytesIO()
        Image.fromarray(strip).save(jpeg, "JPEG", quality=_JPEG_QUALITY)
        return jpeg.getvalue()
    return zlib.compress(strip.data, 3)


def _strips_in(data: bytes) -> Iterator[bytes]:
    """Yield the strips that `_compress_page` has joined."""
    joined = BytesIO(data)
    while length := joined.read(4):
        yield joined.read(int.from_bytes(length))


class _PclmFile:
    """A PCLm document that is being written. Each entry of a dictionary has a line of its own."""

    def __init__(self, file: IO[bytes], settings: OutputSettings) -> None:
        self._file = file
        self._settings = settings
        self._offsets = array("Q", [0] * _PAGE_TREE)
        self._pages: list[int] = []
        self._position = file.write(b"%PDF-1.7\n%PCLm 1.0\n")

    def add_page(self, setup: PageSetup, strips: Sequence[bytes]) -> None:
        """Write a page, its contents and its strips."""
        width, height = setup.pixels
        scale = 72 / setup.dpi[0]
        step = self._settings.strip_height
        page = len(self._offsets) + 1
        self._pages.append(page)
        # Some readers take the strips in the order of their names.
        names = [f"/Image{index:0{len(str(len(strips) - 1))}}" for index in range(len(strips))]
        heights = [min(step, height - top) for top in range(0, height, step)]
        references = [f"{name} {page + 2 + 2 * index} 0 R" for index, name in enumerate(names)]
        self._add(
            "/Type /Page",
            f"/Parent {_PAGE_TREE} 0 R",
            *("/Resources <<", "/XObject <<", *references, ">>", ">>"),
            f"/MediaBox [ 0 0 {numbers(width * scale, height * scale)} ]",
            f"/Contents [ {page + 1} 0 R ]",
        )
        contents = [f"{numbers(scale)} 0 0 {numbers(scale)} 0 0 cm\n"]
        bottom = height
        for name, lines in zip(names, heights, strict=True):
            bottom -= lines
            contents.append(f"/P <</MCID 0>> BDC q\n{width} 0 0 {lines} 0 {bottom} cm\n{name} Do Q\n")
        self._add(stream="".join(contents).encode())
        for strip, lines in zip(strips, heights, strict=True):
            self._add(
                f"/Width {width}",
                f"/ColorSpace /Device{'Gray' if setup.type == 'sgray_8' else 'RGB'}",
                f"/Height {lines}",
                f"/Filter /{_FILTERS[self._settings.compression]}",
                "/Subtype /Image",
                "/Type /XObject",
                "/BitsPerComponent 8",
                stream=strip,
            )
            # Nothing refers to this object, but the other generators put it after every strip.
            self._add(stream=b"q /image Do Q\n")

    def finish(self) -> None:
        """Write the catalog, the page tree, the cross-reference table and the trailer."""
        self._add("/Type /Catalog", f"/Pages {_PAGE_TREE} 0 R", number=_CATALOG)
        kids = " ".join(f"{each} 0 R" for each in self._pages)
        self._add(f"/Count {len(self._pages)}", "/Type /Pages", f"/Kids [ {kids} ]", number=_PAGE_TREE)
        size = len(self._offsets) + 1
        self._file.write(b"xref\n0 %d\n0000000000 65535 f \n" % size)
        self._file.writelines(b"%010d 00000 n \n" % each for each in self._offsets)
        self._file.write(b"trailer\n<<\n/Size %d\n/Root %d 0 R\n>>\n" % (size, _CATALOG))
        self._file.write(b"startxref\n%d\n%%%%EOF\n" % self._position)

    def _add(self, *entries: str, stream: bytes | None = None, number: int = 0) -> None:
        """Write an object, under the next number unless one is given."""
        if not number:
            self._offsets.append(0)
            number = len(self._offsets)
        self._offsets[number - 1] = self._position
        length = [] if stream is None else [f"/Length {len(stream)}"]
        head = "\n".join([f"{number} 0 obj", "<<", *entries, *length, ">>\n"]).encode()
        body = b"" if stream is None else b"stream\n" + stream + b"\nendstream\n"
        self._position += self._file.write(head + body + b"endobj\n")


DRIVER = PclmDriver()
