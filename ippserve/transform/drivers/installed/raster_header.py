"""The page header of CUPS Raster, as a PPD's options set it and as Ghostscript's `cups` device completes it."""

import struct
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from ippserve.transform.errors import UNPRINTABLE_ERROR, DocumentError
from ippserve.transform.geometry import Shape

Header = dict[str, Any]

CHUNKED, BANDED, PLANAR = 0, 1, 2
"""The values of `cupsColorOrder`."""


class ColorSpace(NamedTuple):
    """A value of `cupsColorSpace`."""

    channels: str
    """A letter for each channel, in order. `W` alone is luminance, and after `RGB` it is always full."""
    is_adobe: bool = False


COLOR_SPACES = {
    0: ColorSpace("W"),
    1: ColorSpace("RGB"),
    3: ColorSpace("K"),
    4: ColorSpace("CMY"),
    5: ColorSpace("YMC"),
    6: ColorSpace("CMYK"),
    7: ColorSpace("YMCK"),
    8: ColorSpace("KCMY"),
    12: ColorSpace("K"),  # White ink
    13: ColorSpace("K"),  # Gold foil
    14: ColorSpace("K"),  # Silver foil
    17: ColorSpace("RGBW"),
    18: ColorSpace("W"),
    19: ColorSpace("RGB"),
    20: ColorSpace("RGB", is_adobe=True),
}

_TEXT, _INTEGER, _REAL = "64s", "I", "f"
FIELDS = {
    **dict.fromkeys(["MediaClass", "MediaColor", "MediaType", "OutputType"], _TEXT),
    **dict.fromkeys(["AdvanceDistance", "AdvanceMedia", "Collate", "CutMedia", "Duplex"], _INTEGER),
    "HWResolution": "2I",
    "ImagingBoundingBox": "4I",
    **dict.fromkeys(["InsertSheet", "Jog", "LeadingEdge"], _INTEGER),
    "Margins": "2I",
    **dict.fromkeys(["ManualFeed", "MediaPosition", "MediaWeight", "MirrorPrint", "NegativePrint"], _INTEGER),
    **dict.fromkeys(["NumCopies", "Orientation", "OutputFaceUp"], _INTEGER),
    "PageSize": "2I",
    **dict.fromkeys(["Separations", "TraySwitch", "Tumble", "cupsWidth", "cupsHeight", "cupsMediaType"], _INTEGER),
    **dict.fromkeys(["cupsBitsPerColor", "cupsBitsPerPixel", "cupsBytesPerLine", "cupsColorOrder"], _INTEGER),
    **dict.fromkeys(["cupsColorSpace", "cupsCompression", "cupsRowCount", "cupsRowFeed", "cupsRowStep"], _INTEGER),
    "cupsNumColors": _INTEGER,
    "cupsBorderlessScalingFactor": _REAL,
    "cupsPageSize": "2f",
    "cupsImagingBBox": "4f",
    **{f"cupsInteger{number}": _INTEGER for number in range(16)},
    **{f"cupsReal{number}": _REAL for number in range(16)},
    **{f"cupsString{number}": _TEXT for number in range(16)},
    **dict.fromkeys(["cupsMarkerType", "cupsRenderingIntent", "cupsPageSizeName"], _TEXT),
}
"""The members of `cups_page_header2_t` in order, each with its format for `struct`."""

_DEFAULTS = {"HWResolution": (100, 100), "cupsBitsPerColor": 1, "cupsColorSpace": 3, "cupsBorderlessScalingFactor": 1.0}
_MAX_DPI = 9600


def make_header(parameters: Mapping[str, Any], name: str, shape: Shape, margins: tuple[float, ...]) -> Header:
    """Return the header for a page of a PPD's size, with margins in the order left, top, right, bottom.

    `parameters` is what the options pass to `setpagedevice`. Raises `DocumentError` if such pixels cannot be written.
    """
    header = {field: "" if kind == _TEXT else 0 for field, kind in FIELDS.items()} | _DEFAULTS
    header |= _accepted(parameters)
    # The converter writes every copy.
    header |= {"NumCopies": 1, "Collate": 0, "cupsPageSizeName": name}
    _check(header)
    header |= _geometry(header, shape, margins)
    return header | _line_format(header)


def pack(header: Header) -> bytes:
    """Return a header as this machine's filters have it in memory."""
    parts = []
    for field, kind in FIELDS.items():
        value = header[field]
        if kind == _TEXT:
            value = value.encode("latin-1", "replace")[:63]
        values = value if isinstance(value, tuple) else (value,)
        if kind.endswith(_INTEGER):
            values = tuple(each & 0xFFFFFFFF for each in values)
        parts.append(struct.pack(f"={kind}", *values))
    return b"".join(parts)


def _accepted(parameters: Mapping[str, Any]) -> Header:
    """Return the parameters that are fields of the header and have the right type. CUPS too ignores the others."""
    accepted: Header = {}
    for key, value in parameters.items():
        field = "MediaPosition" if key == "cupsMediaPosition" else key
        kind = FIELDS.get(field)
        if kind == _TEXT and isinstance(value, str):
            accepted[field] = value
        elif kind == _INTEGER and isinstance(value, float | bool):
            accepted[field] = int(value)
        elif kind == _REAL and isinstance(value, float) and abs(value) < 1e38:
            accepted[field] = value
    with suppress(KeyError, TypeError, ValueError):
        across, down = parameters["HWResolution"]
        accepted["HWResolution"] = int(across), int(down)
    return accepted


def _check(header: Header) -> None:
    """Raise `DocumentError` if a header asks for pixels that the converter cannot write."""
    checks = {
        "cupsColorSpace": header["cupsColorSpace"] in COLOR_SPACES,
        "cupsBitsPerColor": header["cupsBitsPerColor"] in (1, 2, 4, 8, 16),
        "cupsColorOrder": header["cupsColorOrder"] in (CHUNKED, BANDED, PLANAR),
        "HWResolution": all(0 < each <= _MAX_DPI for each in header["HWResolution"]),
        "cupsBorderlessScalingFactor": 0.1 <= header["cupsBorderlessScalingFactor"] <= 2,
    }
    for field, is_good in checks.items():
        if not is_good:
            message = (
                f"The driver asks for raster with {field} {header[field]}, which ippserve cannot write. "
                "Choose another color mode, quality or driver."
            )
            raise DocumentError(message, UNPRINTABLE_ERROR)


def _geometry(header: Header, shape: Shape, margins: tuple[float, ...]) -> Header:
    """Return the fields that give the page and its imageable area, rounded as Ghostscript rounds them."""
    left, top, right, bottom = margins
    area = left, bottom, shape.width - right, shape.height - top
    scale = max(1.0, header["cupsBorderlessScalingFactor"])
    across, down = header["HWResolution"]
    width = int(int((area[2] - area[0]) * across / 72 + 0.499) * scale)
    height = int(int((area[3] - area[1]) * down / 72 + 0.499) * scale)
    if min(width, height) <= 0:
        raise DocumentError("The margins leave no room on the media.", UNPRINTABLE_ERROR)

    def in_whole_points(*lengths: float) -> tuple[int, ...]:
        return tuple(int(each * scale + 0.5) for each in lengths)

    return {
        "PageSize": in_whole_points(*shape),
        "Margins": in_whole_points(left, bottom),
        "ImagingBoundingBox": in_whole_points(*area),
        "cupsPageSize": tuple(shape),
        "cupsImagingBBox": area,
        "cupsWidth": width,
        "cupsHeight": height,
    }


def _line_format(header: Header) -> Header:
    """Return the fields that give the size of a pixel and of a line."""
    colors = len(COLOR_SPACES[header["cupsColorSpace"]].channels)
    bits = header["cupsBitsPerColor"]
    if header["cupsColorOrder"] == CHUNKED:
        # Three colours of less than an octet each are padded to four.
        bits *= 4 if colors == 3 and bits < 8 else colors
    octets = (header["cupsWidth"] * bits + 7) // 8
    if header["cupsColorOrder"] == BANDED:
        octets *= colors
    return {"cupsNumColors": colors, "cupsBitsPerPixel": bits, "cupsBytesPerLine": octets}
