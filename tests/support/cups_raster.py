"""Reads CUPS Raster through libcups, so that none of our own code judges what we write."""

import ctypes
import ctypes.util
import os
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageFilter

from tests.support.requirements import unavailable

_TEXT = ctypes.c_char * 64
_CHANNELS = {0: "W", 1: "RGB", 3: "K", 4: "CMY", 5: "YMC", 6: "CMYK", 7: "YMCK", 8: "KCMY", 17: "RGBW"}
_CHANNELS |= {18: "W", 19: "RGB", 20: "RGB"}


def _members(kind, names):
    return [(name, kind) for name in names.split()]


class _Header(ctypes.Structure):
    _fields_ = (
        *_members(_TEXT, "MediaClass MediaColor MediaType OutputType"),
        *_members(ctypes.c_uint, "AdvanceDistance AdvanceMedia Collate CutMedia Duplex"),
        ("HWResolution", ctypes.c_uint * 2),
        ("ImagingBoundingBox", ctypes.c_uint * 4),
        *_members(ctypes.c_uint, "InsertSheet Jog LeadingEdge"),
        ("Margins", ctypes.c_uint * 2),
        *_members(ctypes.c_uint, "ManualFeed MediaPosition MediaWeight MirrorPrint NegativePrint NumCopies"),
        *_members(ctypes.c_uint, "Orientation OutputFaceUp"),
        ("PageSize", ctypes.c_uint * 2),
        *_members(ctypes.c_uint, "Separations TraySwitch Tumble cupsWidth cupsHeight cupsMediaType cupsBitsPerColor"),
        *_members(ctypes.c_uint, "cupsBitsPerPixel cupsBytesPerLine cupsColorOrder cupsColorSpace cupsCompression"),
        *_members(ctypes.c_uint, "cupsRowCount cupsRowFeed cupsRowStep cupsNumColors"),
        ("cupsBorderlessScalingFactor", ctypes.c_float),
        ("cupsPageSize", ctypes.c_float * 2),
        ("cupsImagingBBox", ctypes.c_float * 4),
        ("cupsInteger", ctypes.c_uint * 16),
        ("cupsReal", ctypes.c_float * 16),
        *((f"cupsString{number}", _TEXT) for number in range(16)),
        *_members(_TEXT, "cupsMarkerType cupsRenderingIntent cupsPageSizeName"),
    )


class RasterPage(NamedTuple):
    header: dict
    lines: np.ndarray

    def samples(self):
        """The samples from 0 to 255, in the shape (lines, pixels, channels)."""
        header = self.header
        bits, colors = header["cupsBitsPerColor"], header["cupsNumColors"]
        width, height = header["cupsWidth"], header["cupsHeight"]
        values = self.lines
        if bits == 16:
            values = (values.view("=u2") >> 8).astype(np.uint8)
        elif bits < 8:
            top = (1 << bits) - 1
            parts = [(values >> shift & top) * (255 // top) for shift in range(8 - bits, -1, -bits)]
            values = np.stack(parts, axis=2).reshape(len(values), -1)
        if header["cupsColorOrder"] == 0:
            stored = header["cupsBitsPerPixel"] // bits
            return values[:, : width * stored].reshape(height, width, stored)[..., stored - colors :]
        if header["cupsColorOrder"] == 1:
            return values.reshape(height, colors, -1)[..., :width].transpose(0, 2, 1)
        return values.reshape(colors, height, -1)[..., :width].transpose(1, 2, 0)

    def picture(self, dpi=50):
        """The page as it would look, in RGB."""
        samples = self.samples()
        size = [
            max(1, round(n * dpi / own))
            for n, own in zip(samples.shape[1::-1], self.header["HWResolution"], strict=True)
        ]
        names = _CHANNELS[self.header["cupsColorSpace"]]
        planes = {
            name: np.asarray(Image.fromarray(samples[..., index]).resize(size, Image.Resampling.BOX), int)
            for index, name in enumerate(names)
        }
        if "R" in planes:
            rgb = [planes[name] + planes.get("W", 255) - 255 for name in "RGB"]
        else:
            rgb = [planes.get("W", 255) - planes.get(name, 0) - planes.get("K", 0) for name in "CMY"]
        return Image.fromarray(np.stack(rgb, axis=2).clip(0, 255).astype(np.uint8))


def read_cups_raster(path):
    """Yield the pages of a file."""
    name = ctypes.util.find_library("cups")
    if not name:
        unavailable("libcups is not installed; .ci/run lists the packages that the tests use")
    cups = ctypes.CDLL(name)
    cups.cupsRasterOpen.restype = ctypes.c_void_p
    descriptor = os.open(path, os.O_RDONLY)
    stream = ctypes.c_void_p(cups.cupsRasterOpen(descriptor, 0))
    try:
        assert stream, f"libcups does not take {path} for raster"
        raw = _Header()
        while cups.cupsRasterReadHeader2(stream, ctypes.byref(raw)):
            header = {field: _plain(getattr(raw, field)) for field, _ in _Header._fields_}
            planes = raw.cupsNumColors if raw.cupsColorOrder == 2 else 1
            lines = np.empty((raw.cupsHeight * planes, raw.cupsBytesPerLine), np.uint8)
            count = cups.cupsRasterReadPixels(stream, ctypes.c_void_p(lines.ctypes.data), lines.size)
            assert count == lines.size, "a page is cut short"
            yield RasterPage(header, lines)
    finally:
        cups.cupsRasterClose(stream)
        os.close(descriptor)


def _plain(value):
    if isinstance(value, ctypes.Array):
        return tuple(map(_plain, value))
    if isinstance(value, bytes):
        return value.decode("latin-1")
    return round(value, 2)


def share_that_differs(one, other, tolerance=64):
    """The share of two pictures' ink that is elsewhere, or of another shade, when they are seen slightly blurred."""
    blurred = [each.resize(one.size).filter(ImageFilter.GaussianBlur(1)) for each in (one, other)]
    first, second = (np.asarray(each, int) for each in blurred)
    inked = (np.minimum(first, second).min(axis=2) < 224).sum()
    return (abs(first - second).max(axis=2) > tolerance).sum() / max(1, inked)
