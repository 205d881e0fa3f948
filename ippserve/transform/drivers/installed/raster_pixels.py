"""Turns grey or sRGB pixels into the lines of CUPS Raster, in the colour space, depth and order of a header."""

import sys
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ippserve.transform.drivers.installed.raster_header import BANDED, CHUNKED, COLOR_SPACES, Header
from ippserve.transform.raster.colors import Pixels, to_adobe_rgb_8, to_cmyk
from ippserve.transform.raster.dither import dither
from ippserve.transform.raster.run_length import compress_page
from ippserve.transform.raster.thermal import one_bit

_LINES = 256
"""The lines that are converted at once. It is a multiple of the height of the dither's screen."""


def signature(*, is_compressed: bool) -> bytes:
    """Return what starts a stream in this machine's byte order."""
    return (b"RaS2" if is_compressed else b"RaS3")[:: 1 if sys.byteorder == "big" else -1]


def encode(
    pixels: Pixels, header: Header, profile: Sequence[float], *, is_label: bool, is_compressed: bool
) -> Iterator[bytes]:
    """Yield a page's bitmap in parts. `profile` has the numbers of a `cupsColorProfile`, or none."""
    is_chunked = header["cupsColorOrder"] == CHUNKED
    unit = (header["cupsBitsPerPixel"] + 7) // 8
    dpi = min(header["HWResolution"])

    def halftone(grey: Pixels) -> Pixels:
        return one_bit(grey, dpi) if is_label else dither(grey, dpi)

    planes = 1 if header["cupsColorOrder"] in (CHUNKED, BANDED) else header["cupsNumColors"]
    for plane in range(planes):
        for top in range(0, len(pixels), _LINES):
            samples = _samples(pixels[top : top + _LINES], header, profile)
            if planes > 1:
                samples = samples[..., plane : plane + 1]
            if is_chunked:
                lines = _packed(samples, header["cupsBitsPerColor"], halftone)
            else:
                channels = (samples[..., each : each + 1] for each in range(samples.shape[2]))
                lines = np.hstack([_packed(each, header["cupsBitsPerColor"], halftone) for each in channels])
            if is_compressed:
                yield from (each.tobytes() for each in compress_page(lines.reshape(len(lines), -1, unit)))
            else:
                yield lines.tobytes()


def _samples(pixels: Pixels, header: Header, profile: Sequence[float]) -> Pixels:
    """Return 8-bit samples, with the channels of the header's colour space along the last axis."""
    channels, is_adobe = COLOR_SPACES[header["cupsColorSpace"]]
    if channels == "W":
        return pixels[..., None]
    if channels == "K":
        return _with_density(~pixels[..., None], profile)
    if channels == "RGB":
        return to_adobe_rgb_8(pixels) if is_adobe else pixels
    if channels == "RGBW":
        return np.pad(pixels, ((0, 0), (0, 0), (0, 1)), constant_values=255)
    inks = to_cmyk(pixels) if "K" in channels else ~pixels
    if profile and inks.any():
        matrix = np.array(profile[2:], np.float32).reshape(3, 3)
        inks[..., :3] = (inks[..., :3] @ matrix.T).clip(0, 255).round()
    return _with_density(inks, profile)[..., ["CMYK".index(each) for each in channels]]


def _with_density(inks: Pixels, profile: Sequence[float]) -> Pixels:
    """Return amounts of ink, corrected by a profile's density and gamma."""
    if not profile:
        return inks
    density, gamma = profile[:2]
    table: Pixels = (255 * density * np.linspace(0, 1, 256) ** gamma).clip(0, 255).round().astype(np.uint8)
    return table[inks]


def _packed(samples: Pixels, bits: int, halftone: Callable[[Pixels], Pixels]) -> Pixels:
    """Return lines of octets, with the channels of each pixel next to each other."""
    height, _, colors = samples.shape
    if bits >= 8:
        # An octet twice is the same share of 65535, in either byte order.
        return np.ascontiguousarray(samples if bits == 8 else samples.repeat(2, axis=2)).reshape(height, -1)
    if bits == 1 and colors == 1:
        return halftone(~samples[..., 0])
    levels = [_levels(samples[..., each], bits, halftone) for each in range(colors)]
    if colors == 3:
        levels.insert(0, np.zeros_like(levels[0]))
    values = np.stack(levels, axis=2).reshape(height, -1)
    in_octet = 8 // bits
    values = np.pad(values, ((0, 0), (0, -values.shape[1] % in_octet)))
    packed = np.zeros((height, values.shape[1] // in_octet), np.uint8)
    for place in range(in_octet):
        packed |= values[:, place::in_octet] << (8 - bits * (place + 1))
    return packed


def _levels(channel: Pixels, bits: int, halftone: Callable[[Pixels], Pixels]) -> Pixels:
    """Return one channel in fewer bits, dithered between the two nearest levels."""
    lower, rest = np.divmod(channel.astype(np.uint16) * ((1 << bits) - 1), 255)
    rounded_up = np.unpackbits(halftone(~rest.astype(np.uint8)), axis=1, count=channel.shape[1])
    levels: Pixels = lower.astype(np.uint8) + rounded_up
    return levels
