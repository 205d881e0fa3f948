"""Pages to encode."""

import numpy as np

from ippserve.ipp import Resolution
from ippserve.ipp.media import Size
from ippserve.transform.drivers import driver_for
from ippserve.transform.raster import PageSetup

TYPES = ["black_1", "sgray_8", "srgb_8", "srgb_16", "cmyk_8"]
EDGES = ["two-sided-long-edge", "two-sided-short-edge"]
SHEET_BACKS = ["normal", "flipped", "rotated", "manual-tumble"]


def setup_for(width, height, **fields):
    """At 254 dpi a pixel is a tenth of a millimetre."""
    return PageSetup(size=Size(width * 10, height * 10), resolution=Resolution(254, 254), **fields)


def asymmetric(setup):
    """An F and a patch of noise. For one bit it is black and white, which dithering leaves alone."""
    page = np.full(setup.shape, 255, np.uint8)
    y, x = (length // 10 for length in setup.shape[:2])
    page[y : 7 * y, x : 2 * x] = page[y : 2 * y, x : 6 * x] = page[3 * y : 4 * y, x : 4 * x] = 0
    patch = page[8 * y : 9 * y, 3 * x :]
    patch[...] = np.random.default_rng(1).integers(256, size=patch.shape)
    return (page // 128) * 255 if setup.type == "black_1" else page


def document(format, *pages):
    """Each page is its pixels and its setup."""
    driver = driver_for(format)
    return driver.start(pages[0][1]) + b"".join(driver.page(*page) for page in pages) + driver.end()
