import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont

from ippserve.transform.raster.dither import dither

pytestmark = pytest.mark.parametrize("dpi", [300, 600, 1200])


def ink(grey, dpi):
    return np.unpackbits(dither(grey, dpi), axis=1, count=grey.shape[1]).astype(bool)


def test_black_and_white_stay_as_they_are(dpi):
    page = np.random.default_rng(1).integers(2, size=(300, 301), dtype=np.uint8) * 255
    page[:100], page[200:] = 0, 255

    assert np.array_equal(dither(page, dpi), np.packbits(page == 0, axis=1))


def test_ink_covers_as_much_as_each_grey_is_dark(dpi):
    coverage = [ink(np.full((64, 256), level, np.uint8), dpi).mean() for level in range(256)]

    assert np.allclose(coverage, np.linspace(1, 0, 256), atol=0.005)


@pytest.mark.parametrize("level", [30, 128, 200, 245])
def test_a_flat_grey_has_no_blotches_or_seams(dpi, level):
    blocks = ink(np.full((320, 320), level, np.uint8), dpi).reshape(10, 32, 10, 32).mean(axis=(1, 3))

    assert np.ptp(blocks) < 0.02


def test_smoothed_text_keeps_its_outline(dpi):
    image = Image.new("L", (500, 100), 255)
    ImageDraw.Draw(image).text((5, 5), "Sphinx of quartz", font=ImageFont.load_default(60))
    page = np.asarray(image)
    rim = (page > 0) & (page < 255)

    assert (ink(page, dpi) != (page < 128)).sum() < 0.02 * rim.sum()


def test_a_pale_hairline_does_not_vanish(dpi):
    page = np.full((40, 256), 255, np.uint8)
    page[10:12] = 150

    assert ink(page, dpi).sum() > 50
