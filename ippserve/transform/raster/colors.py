"""Converts between the colour spaces of the raster formats and 8-bit grey or sRGB."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from ippserve.transform.page_setup import COLOR_SPACES

Pixels = NDArray[np.uint8]

_ADOBE_GAMMA = 563 / 256
# In linear light. The two spaces share their white, red and blue, so only green spills into the other channels.
_GREEN_IN_RED, _GREEN_IN_BLUE = 0.39836, 0.04293


def to_16_bits(rgb: Pixels) -> Pixels:
    """Return 8-bit samples as 16-bit ones. An octet twice is its value times 257, which takes 255 to 65535."""
    return rgb.repeat(2, axis=-1)


def to_cmyk(rgb: Pixels) -> Pixels:
    """Return sRGB as CMYK, with all grey moved to black so that text takes one ink (ISO 32000-1 section 10.3.4)."""
    lightest = np.maximum(np.maximum(rgb[..., 0], rgb[..., 1]), rgb[..., 2])
    return np.stack([*(lightest - rgb[..., channel] for channel in range(3)), ~lightest], axis=-1)


def to_black(grey: Pixels) -> Pixels:
    """Return grey as amounts of black ink."""
    return ~grey


def to_adobe_rgb_8(rgb: Pixels) -> Pixels:
    """Return sRGB as Adobe RGB with 8-bit samples."""
    return _to_adobe_rgb(rgb, "u1")


def to_adobe_rgb_16(rgb: Pixels) -> Pixels:
    """Return sRGB as the octets of Adobe RGB with 16-bit samples."""
    return _to_adobe_rgb(rgb, ">u2")


CONVERSIONS = {
    "sgray_8": None,
    "srgb_8": None,
    "srgb_16": to_16_bits,
    "cmyk_8": to_cmyk,
    "black_8": to_black,
    "adobe-rgb_8": to_adobe_rgb_8,
    "adobe-rgb_16": to_adobe_rgb_16,
}
"""For each raster type of 8 bits or more, the function that makes it from grey or sRGB, if one is needed."""


def _to_adobe_rgb(rgb: Pixels, sample: str) -> Pixels:
    """Return the octets of the same colours in Adobe RGB, with samples of that NumPy type."""
    green = rgb[..., 1].astype(np.uint16) << 8
    converted = np.empty(rgb.shape, sample)
    for channel, spill in enumerate((_GREEN_IN_RED, 0.0, _GREEN_IN_BLUE)):
        converted[..., channel] = _srgb_table(spill, sample).take(green | rgb[..., channel])
    return converted.view(np.uint8)


@cache
def _srgb_table(spill: float, sample: str) -> NDArray[np.uint16]:
    """Return a channel in Adobe RGB, for each green and each value of that channel in sRGB."""
    encoded = np.linspace(0, 1, 256)
    levels = np.where(encoded <= 0.04045, encoded / 12.92, ((encoded + 0.055) / 1.055) ** 2.4)
    linear = (levels + spill * levels[:, None]) / (1 + spill)
    return np.array(np.rint(linear ** (1 / _ADOBE_GAMMA) * np.iinfo(sample).max), np.uint16).ravel()


def from_samples(samples: Pixels, space: str) -> Pixels:
    """Return grey or sRGB for 8-bit samples, whose last axis is the colours of `space`."""
    if space == "cmyk":
        # ISO 32000-1 section 10.3.5.
        light = ~samples[..., 3]
        return np.stack([light - np.minimum(light, samples[..., channel]) for channel in range(3)], axis=-1)
    if space == "adobe-rgb":
        return _from_adobe_rgb(samples)
    if space == "black":
        return ~samples[..., 0]
    return samples[..., 0] if COLOR_SPACES[space].colors == 1 else samples


def _from_adobe_rgb(samples: Pixels) -> Pixels:
    """Return 8-bit Adobe RGB as sRGB."""
    green = samples[..., 1].astype(np.uint16) << 8
    spills = enumerate((_GREEN_IN_RED, 0.0, _GREEN_IN_BLUE))
    return np.stack([_adobe_table(spill).take(green | samples[..., channel]) for channel, spill in spills], axis=-1)


@cache
def _adobe_table(spill: float) -> Pixels:
    """Return a channel in sRGB, for each green and each value of that channel in Adobe RGB."""
    levels = np.linspace(0, 1, 256) ** _ADOBE_GAMMA
    linear = (levels + spill * (levels - levels[:, None])).clip(0, 1)
    encoded = np.where(linear <= 0.0031308, linear * 12.92, 1.055 * linear ** (1 / 2.4) - 0.055)
    return np.array(np.rint(encoded * 255), np.uint8).ravel()
