"""Labels are found on office pages, and their barcodes stay sharp."""

import numpy as np
import pytest
import zxingcpp
from PIL import Image
from pypdf import PdfWriter

from ippserve import formats
from ippserve.ipp import Attributes
from ippserve.transform.converter import convert
from ippserve.transform.geometry import Shape
from ippserve.transform.sources import Window, open_source
from tests.transform.labels.samples import (
    A4,
    LETTER,
    TRACKING,
    bars,
    ink_size,
    label,
    modules,
    pdf,
    printed,
    prose,
    scanned,
    sideways,
    text,
    upright,
)

FOLD = " q [4 3] 0 d 0 396 m 612 396 l S Q "
BORDERED, BARE = label(border=True), label(border=False)
LAYOUTS = {
    "top": (LETTER, sideways(BORDERED, 90, 450) + FOLD + prose(50, 360, 12), 432),
    "bottom": (LETTER, sideways(BARE, 90, 60) + FOLD + prose(50, 740, 20), 399),
    "close to its instructions": (LETTER, sideways(BARE, 90, 420) + prose(50, 402, 20), 399),
    "on the fold": (LETTER, sideways(BORDERED, 90, 398) + FOLD + prose(50, 360, 12), 432),
    "upright": (A4, upright(BORDERED, 20, 390) + text(330, 700, "Keep this part") + prose(50, 300, 9), 432),
    "dashed": (A4, sideways("[5 3] 0 d " + BORDERED, 80, 500) + prose(50, 470, 20), 432),
    "page border": (LETTER, "10 10 592 772 re S" + sideways(BORDERED, 90, 450) + prose(50, 360, 12), 432),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_label_among_instructions_prints_at_full_size_with_a_warning(tmp_path, layout):
    shape, content, length = LAYOUTS[layout]
    (page,), (warning,) = printed(pdf(tmp_path / "in.pdf", shape, content))
    assert scanned(page) == [TRACKING]
    assert ink_size(page)[1] == pytest.approx(length * 203 / 72, abs=8)
    assert "Only the label on page 1" in warning


@pytest.mark.parametrize("dpi", [203, 300])
def test_a_label_that_is_alone_on_each_page_needs_no_warning(tmp_path, dpi):
    other = label(border=False, content="SECOND")
    document = pdf(tmp_path / "in.pdf", LETTER, sideways(BORDERED, 90, 450), upright(other, 30, 30))
    pages, warnings = printed(document, dpi=dpi)
    assert [scanned(page) for page in pages] == [[TRACKING], ["SECOND"]]
    assert ink_size(pages[0]) == pytest.approx((4 * dpi, 6 * dpi), abs=4)
    assert warnings == ()


@pytest.mark.parametrize("rotate", [0, 90, 180])
@pytest.mark.parametrize("matrix", ["0 1 -1 0 522 450", "0 -1 1 0 90 738"], ids=["left", "right"])
def test_a_label_comes_out_the_right_way_up(tmp_path, matrix, rotate):
    writer = PdfWriter(pdf(tmp_path / "in.pdf", LETTER, f"q {matrix} cm {BORDERED} Q" + prose(50, 360, 12)))
    writer.pages[0].rotate(rotate)
    writer.write(tmp_path / "turned.pdf")
    (page,), _ = printed(tmp_path / "turned.pdf")
    assert [each.rotation for each in zxingcpp.read_barcodes(page)] == [0]


def test_two_labels_on_a_page_both_print(tmp_path):
    content = sideways(BORDERED, 90, 450) + sideways(label(border=True, content="SECOND"), 90, 50)
    pages, warnings = printed(pdf(tmp_path / "in.pdf", LETTER, content))
    assert [scanned(page) for page in pages] == [[TRACKING], ["SECOND"]]
    assert warnings == ()


@pytest.mark.parametrize("layout", ["top", "bottom"])
def test_a_label_is_found_on_a_crooked_and_noisy_scan(tmp_path, layout):
    shape, content, length = LAYOUTS[layout]
    pixels = drawn(tmp_path, shape, content, 200)
    crooked = np.array(Image.fromarray(pixels).rotate(0.6, Image.Resampling.BICUBIC, fillcolor=255))
    noisy = crooked * 0.82 + 25 + np.random.default_rng(1).normal(0, 5, pixels.shape)
    Image.fromarray(noisy.clip(0, 255).astype(np.uint8)).save(tmp_path / "scan.jpg", dpi=(200, 200))
    (page,), (warning,) = printed(tmp_path / "scan.jpg", formats.JPEG)
    assert scanned(page) == [TRACKING]
    assert ink_size(page)[1] == pytest.approx(length * 203 / 72, abs=20)
    assert "Only the label" in warning


@pytest.mark.parametrize("extra", ["", bars(330, 715, height=40)], ids=["text", "text under a barcode"])
def test_an_ordinary_page_is_shrunk_whole(tmp_path, extra):
    _, (warning,) = printed(pdf(tmp_path / "in.pdf", LETTER, extra + prose(50, 690, 45)))
    assert "shrunk to 47%" in warning


def test_print_scaling_turns_the_search_off(tmp_path):
    document = pdf(tmp_path / "in.pdf", LETTER, sideways(BORDERED, 90, 450))
    (page,), _ = printed(document, options={"print-scaling": "fit"})
    assert ink_size(page)[0] == pytest.approx(1218 * 288 / 612, abs=4)


@pytest.mark.parametrize("dpi", [72, 203, 300])
@pytest.mark.parametrize(("turns", "factor"), [(0, 1), (1, 1), (0, 2)])
def test_a_picture_of_the_size_of_the_label_keeps_its_pixels(tmp_path, dpi, turns, factor):
    pixels = np.random.default_rng(1).choice(np.array([0, 255], np.uint8), (1218 // factor, 812 // factor))
    Image.fromarray(np.rot90(pixels, -turns)).save(tmp_path / "in.png", dpi=(dpi, dpi), compress_level=0)
    (page,), _ = printed(tmp_path / "in.png", formats.PNG)
    assert np.array_equal(page, pixels.repeat(factor, 0).repeat(factor, 1))


@pytest.mark.parametrize("module", [0.72, 1, 1.1])
def test_equal_bars_get_equal_dots(tmp_path, module):
    (page,), _ = printed(pdf(tmp_path / "in.pdf", Shape(288, 432), bars(30.3, 200, module)))
    drawn = np.diff(np.flatnonzero(np.diff(page[560] < 128)))[::2]
    wanted = np.diff(np.flatnonzero(np.diff(np.r_[0, modules()[0], 0])))[::2]
    assert len(set(zip(wanted, drawn, strict=True))) == len(set(wanted))
    assert scanned(page) == [TRACKING]


def test_line_art_is_thresholded_beside_a_dithered_photograph(tmp_path):
    code = modules("https://example.com/", zxingcpp.BarcodeFormat.QRCode)
    picture = Image.new("L", (500, 750), 255)
    picture.paste(Image.fromarray(np.where(code, 70, 255).astype(np.uint8).repeat(5, 0).repeat(5, 1)), (50, 50))
    picture.paste(150, (50, 450, 450, 700))
    picture.save(tmp_path / "in.png")
    (page,), _ = printed(tmp_path / "in.png", formats.PNG)
    assert scanned(page) == ["https://example.com/"]
    assert not page[83:87, 85:135].any()
    assert page[800:1100, 150:650].mean() == pytest.approx(150, abs=5)


def test_grey_text_is_printed(tmp_path):
    (page,), _ = printed(pdf(tmp_path / "in.pdf", Shape(288, 432), "0.6 g" + text(20, 200, "Thank you")))
    assert (page == 0).sum() > 400


def drawn(tmp_path, shape, content, dpi):
    width, height = (round(each * dpi / 72) for each in shape)
    pixels = np.full((height, width), 255, np.uint8)
    with open_source(pdf(tmp_path / "drawn.pdf", shape, content), formats.PDF, lambda: None) as source:
        source.draw(0, pixels, Window(0, 0, width, height, 0), smooth=True)
    return pixels


@pytest.mark.parametrize("format", [formats.PWG_RASTER, formats.APPLE_RASTER])
@pytest.mark.parametrize(("shape", "content"), [(Shape(288, 432), BORDERED), LAYOUTS["top"][:2]], ids=["4x6", "Letter"])
def test_a_raster_from_a_phone_scans(tmp_path, format, shape, content):
    options = Attributes({"print-color-mode": "monochrome"})
    convert(pdf(tmp_path / "in.pdf", shape, content), formats.PDF, tmp_path / "in.ras", format, options, Attributes())
    (page,), _ = printed(tmp_path / "in.ras", format)
    assert scanned(page) == [TRACKING]
    assert ink_size(page) == pytest.approx((812, 1218), abs=4)


def test_a_picture_with_a_blank_tail_keeps_its_pixels(tmp_path):
    pixels = np.where(drawn(tmp_path, Shape(288, 504), upright(BARE, 0, 72), 200) < 128, 0, 255).astype(np.uint8)
    Image.fromarray(np.rot90(pixels, -1)).save(tmp_path / "in.png")
    (page,), _ = printed(tmp_path / "in.png", formats.PNG)
    assert ink_size(page) == ink_size(pixels)
    assert (page == 0).sum() == (pixels == 0).sum()


def test_a_large_picture_of_an_a6_label_is_not_cropped(tmp_path):
    Image.fromarray(drawn(tmp_path, Shape(298, 420), BARE, 300)).save(tmp_path / "in.png")
    (page,), warnings = printed(tmp_path / "in.png", formats.PNG)
    assert ink_size(page)[1] > 1050
    assert warnings == ()


def test_a_label_with_only_a_square_code_is_found(tmp_path):
    code = np.argwhere(modules(TRACKING, zxingcpp.BarcodeFormat.QRCode))
    squares = " ".join(f"{90 + 4 * x} {240 - 4 * y} 4 4 re" for y, x in code) + " f 0.5 0.5 287 431 re S"
    (page,), _ = printed(pdf(tmp_path / "in.pdf", LETTER, sideways(squares, 90, 450) + prose(50, 360, 12)))
    assert scanned(page) == [TRACKING]
    assert ink_size(page) == pytest.approx((812, 1218), abs=4)


def test_a_label_with_narrow_bars_is_found(tmp_path):
    content = sideways(bars(60, 100, 0.72, 36) + " 0.5 0.5 287 431 re S", 90, 450) + prose(50, 360, 12)
    (page,), _ = printed(pdf(tmp_path / "in.pdf", LETTER, content))
    assert scanned(page) == [TRACKING]
