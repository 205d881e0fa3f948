"""CUPS's own raster reader and writer."""

import ctypes
import struct
from contextlib import contextmanager
from ctypes import c_char_p, c_int, c_uint, c_void_p
from functools import cache

import numpy as np

from ippserve.formats import APPLE_RASTER, PWG_RASTER
from tests.support.requirements import unavailable

_READ, _WRITE = 0, {PWG_RASTER: 3, APPLE_RASTER: 4}
_NUMBERS = {
    "Duplex": 272,
    "XResolution": 276,
    "YResolution": 280,
    "MediaPosition": 324,
    "Tumble": 368,
    "Width": 372,
    "Height": 376,
    "BitsPerColor": 384,
    "BitsPerPixel": 388,
    "BytesPerLine": 392,
    "ColorSpace": 400,
    "NumColors": 420,
    "TotalPageCount": 452,
    "CrossFeedTransform": 456,
    "FeedTransform": 460,
    "PrintQuality": 484,
}
_STRINGS = {"MediaClass": 0, "MediaType": 128, "PageSizeName": 1732}
_HEADER_SIZE = 1796


@cache
def _library():
    try:
        library = ctypes.CDLL("libcups.so.2")
    except OSError:
        unavailable("libcups2 is not installed; .ci/run lists the packages that the tests use")
    library.cupsRasterOpen.restype = library.pwgMediaForPWG.restype = c_void_p
    library.cupsRasterClose.argtypes = [c_void_p]
    library.cupsRasterReadHeader2.argtypes = library.cupsRasterWriteHeader2.argtypes = [c_void_p, c_void_p]
    library.cupsRasterReadPixels.argtypes = library.cupsRasterWritePixels.argtypes = [c_void_p, c_void_p, c_uint]
    library.cupsRasterInitPWGHeader.argtypes = [c_void_p, c_void_p, c_char_p, c_int, c_int, c_char_p, c_char_p]
    return library


@contextmanager
def _stream(path, mode):
    with path.open("rb" if mode == _READ else "wb") as file:
        stream = _library().cupsRasterOpen(file.fileno(), mode)
        assert stream
        try:
            yield stream
        finally:
            _library().cupsRasterClose(stream)


def fields(header):
    numbers = {name: struct.unpack_from("i", header, place)[0] for name, place in _NUMBERS.items()}
    strings = {name: header[place : place + 64].partition(b"\0")[0].decode() for name, place in _STRINGS.items()}
    return numbers | strings | {"PageSize": struct.unpack_from("2I", header, 352)}


def header_for(media, kind, dpi, sides="one-sided", sheet_back=None):
    """The header that CUPS makes. With `sheet_back` it is a back side's."""
    header = ctypes.create_string_buffer(_HEADER_SIZE)
    medium = _library().pwgMediaForPWG(media.encode())
    back = sheet_back and sheet_back.encode()
    assert _library().cupsRasterInitPWGHeader(header, medium, kind.encode(), dpi, dpi, sides.encode(), back)
    return header


def read(path):
    """The fields and the lines of each page. Samples of 16 bits are in the machine's order."""
    pages, header = [], ctypes.create_string_buffer(_HEADER_SIZE)
    with _stream(path, _READ) as stream:
        while _library().cupsRasterReadHeader2(stream, header):
            found = fields(header)
            lines = np.empty((found["Height"], found["BytesPerLine"]), np.uint8)
            for line in lines:
                assert _library().cupsRasterReadPixels(stream, line.ctypes.data, line.size) == line.size
            pages.append((found, lines))
    return pages


def write(path, format, pages):
    with _stream(path, _WRITE[format]) as stream:
        for header, samples in pages:
            assert _library().cupsRasterWriteHeader2(stream, header)
            for line in np.ascontiguousarray(samples):
                assert _library().cupsRasterWritePixels(stream, line.ctypes.data, line.nbytes)
    return path
