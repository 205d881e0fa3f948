"""A receipt is as long as its content."""

import numpy as np
import pytest
from PIL import Image

from ippserve import formats
from ippserve.ipp import Attributes
from ippserve.transform.drivers import driver_for
from ippserve.transform.geometry import Shape
from ippserve.transform.labels.stock import stock_of
from ippserve.transform.ticket import Paper
from tests.transform.labels.samples import LETTER, ROLL, bars, ink_size, pdf, printed, scanned, text

ON_ROLL = {"media-col": ROLL}
MARGINS = 24
"""The most blank rows that a receipt may have, at both ends together."""


def items(x, top, count):
    return "".join(text(x, top - 12 * row, f"Item {row} .......... 1.00") for row in range(count))


def test_a_long_receipt_keeps_its_size_and_has_no_blank_tail(tmp_path):
    (page,), warnings = printed(pdf(tmp_path / "in.pdf", Shape(227, 2400), items(5, 2380, 100), ""), options=ON_ROLL)
    assert ink_size(page)[1] == pytest.approx(1196 * 203 / 72, abs=6)
    assert len(page) - ink_size(page)[1] < MARGINS
    assert warnings == ()


def test_the_margins_of_an_office_page_are_trimmed(tmp_path):
    content = items(220, 700, 10) + bars(220, 520, 1, 40, "12345678")
    (page,), warnings = printed(pdf(tmp_path / "in.pdf", LETTER, content), options=ON_ROLL)
    assert ink_size(page)[1] == pytest.approx(187 * 203 / 72, abs=6)
    assert scanned(page) == ["12345678"]
    assert warnings == ()


def test_a_receipt_that_is_too_long_for_the_printer_goes_on_in_another_side(tmp_path):
    document = pdf(tmp_path / "in.pdf", Shape(227, 2400), items(5, 2380, 100))
    (whole,), _ = printed(document, options=ON_ROLL)
    parts, _ = printed(document, options=ON_ROLL, longest=30000)
    assert len(parts) == 2
    assert sum((part == 0).sum() for part in parts) == pytest.approx((whole == 0).sum(), rel=0.03)


def test_a_picture_as_wide_as_the_head_keeps_its_pixels(tmp_path):
    pixels = np.full((3000, 576), 255, np.uint8)
    pixels[:900] = np.random.default_rng(1).choice(np.array([0, 255], np.uint8), (900, 576))
    Image.fromarray(pixels).save(tmp_path / "in.png")
    (page,), _ = printed(tmp_path / "in.png", formats.PNG, ON_ROLL)
    rows, columns = np.nonzero(page == 0)
    assert np.array_equal(page[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1], pixels[:900])
    assert len(page) < 900 + MARGINS


def test_text_is_set_for_the_width_of_the_roll(tmp_path):
    (tmp_path / "in.txt").write_text(("#" * 48 + "\n") * 100)
    (page,), warnings = printed(tmp_path / "in.txt", formats.TEXT, ON_ROLL)
    assert ink_size(page) == pytest.approx((576, 2500), abs=20)
    assert len(page) - ink_size(page)[1] < MARGINS
    assert warnings == ()


@pytest.mark.parametrize(
    ("paper", "device"),
    [
        (Paper(LETTER, type="labels"), {"color-supported": False}),
        (Paper(Shape(288, 432), source="main-roll"), {"color-supported": True}),
        (
            Paper(Shape(288, 432)),
            {"color-supported": False, "media-supported": ["iso_a4_210x297mm", "iso_a6_105x148mm"]},
        ),
        (Paper(Shape(288, 432)), {}),
    ],
    ids=["a sheet of labels", "a photo printer", "a card in a laser printer", "an unknown printer"],
)
def test_other_printers_are_not_taken_for_label_printers(paper, device):
    assert stock_of(driver_for(formats.PWG_RASTER), paper, Attributes(device)) is None
