"""Writes UIF, as profile F of TIFF-FX (RFC 2301 section 4): black and white, in MMR, one strip to a page."""

import struct
from io import BytesIO
from typing import IO

from PIL import Image, TiffImagePlugin
from PIL.ExifTags import Base as Field

from ippserve.transform.raster.colors import Pixels

WIDTHS = {200: 1728, 300: 2592, 400: 3456}
"""For each resolution, the pixels in a line of A4 or Letter. The profile has no others for that paper."""
MAX_PAGES = 0xFFFF

_SHORT, _LONG, _RATIONAL = 3, 4, 5
_ENTRY = struct.Struct("<HHII")
_ENTRIES = 17
_DIRECTORY_SIZE = 2 + _ENTRIES * _ENTRY.size + 4


class UifFile:
    """Writes a UIF file a page at a time.

    A page's directory comes before its pixels, so that a Receiver can print as it reads (section 2.1.3).
    """

    def __init__(self, file: IO[bytes], dpi: int, total: int) -> None:
        self._file = file
        self._dpi = dpi
        self._total = total
        self._number = 0
        self._position = file.write(struct.pack("<2sHI", b"II", 42, 8))

    def add_page(self, lines: Pixels) -> None:
        """Append a page. `lines` have eight pixels to an octet, with 1 for black."""
        width, height = WIDTHS[self._dpi], len(lines)
        strip = _mmr(lines, width)
        resolutions = struct.pack("<4I", self._dpi, 1, self._dpi, 1)
        values_at = self._position + _DIRECTORY_SIZE
        strip_at = values_at + len(resolutions)
        padding = bytes(len(strip) % 2)
        entries = (
            (Field.NewSubfileType, _LONG, 1, 2),  # one page of several
            (Field.ImageWidth, _LONG, 1, width),
            (Field.ImageLength, _LONG, 1, height),
            (Field.BitsPerSample, _SHORT, 1, 1),
            (Field.Compression, _SHORT, 1, 4),  # T.6
            (Field.PhotometricInterpretation, _SHORT, 1, 0),  # 0 is white
            (Field.FillOrder, _SHORT, 1, 1),
            (Field.StripOffsets, _LONG, 1, strip_at),
            (Field.Orientation, _SHORT, 1, 1),
            (Field.SamplesPerPixel, _SHORT, 1, 1),
            (Field.RowsPerStrip, _LONG, 1, height),
            (Field.StripByteCounts, _LONG, 1, len(strip)),
            (Field.XResolution, _RATIONAL, 1, values_at),
            (Field.YResolution, _RATIONAL, 1, values_at + 8),
            (Field.T6Options, _LONG, 1, 0),
            (Field.ResolutionUnit, _SHORT, 1, 2),  # the inch
            (Field.PageNumber, _SHORT, 2, self._number | self._total << 16),
        )
        self._number += 1
        self._position = strip_at + len(strip) + len(padding)
        following = self._position if self._number < self._total else 0
        directory = (struct.pack("<H", _ENTRIES), *(_ENTRY.pack(*each) for each in entries))
        self._file.writelines((*directory, struct.pack("<I", following), resolutions, strip, padding))


def _mmr(lines: Pixels, width: int) -> bytes:
    """Return the lines compressed with MMR (T.6).

    Pillow reaches libtiff's encoder only through a whole TIFF, whose layout and fields are not those of a fax.
    """
    encoded = BytesIO()
    picture = Image.frombytes("1", (width, len(lines)), lines.tobytes())
    picture.save(encoded, "TIFF", compression="group4", strip_size=lines.size)
    encoded.seek(0)
    fields = TiffImagePlugin.TiffImageFile(encoded).tag_v2
    (start,), (size,) = fields[Field.StripOffsets], fields[Field.StripByteCounts]
    return encoded.getvalue()[start : start + size]
