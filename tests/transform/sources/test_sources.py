import io

import numpy as np
import pytest
from PIL import Image, ImageOps

from ippserve.formats import APPLE_RASTER, PDF, PWG_RASTER
from ippserve.transform import DocumentError
from ippserve.transform.sources import fonts
from tests.support import samples
from tests.support.requirements import unavailable
from tests.transform.pages import DPI, LETTER, alike, fitted, grey, inked, number_of, numbered, poppler, words

SHEET = (425, 550)
vector_and_raster = pytest.mark.parametrize("to", [PDF, PWG_RASTER])


@pytest.fixture(scope="module")
def pages():
    return poppler(numbered(3))


def encoded(picture, format, **options):
    file = io.BytesIO()
    picture.save(file, format, **options)
    return file.getvalue()


@pytest.mark.parametrize(
    ("format", "orientation", "to"),
    [*(("JPEG", each, PWG_RASTER) for each in range(1, 9)), ("JPEG", 6, PDF), ("PNG", 8, PDF), ("TIFF", 6, PDF)],
)
def test_exif_says_which_way_is_up(convert, pages, format, orientation, to):
    stored = Image.fromarray(pages[0])
    stored.getexif()[0x0112] = orientation

    (page,) = convert(encoded(stored, format, exif=stored.getexif()), f"{LETTER} orientation-requested=3", to).pages

    assert alike(page, fitted(np.asarray(ImageOps.exif_transpose(stored)), SHEET))


@vector_and_raster
@pytest.mark.parametrize(("format", "mode"), [("JPEG", "CMYK"), ("JPEG", "RGB"), ("PNG", "P"), ("TIFF", "CMYK")])
def test_colours_survive(convert, pages, to, format, mode):
    (page,) = convert(encoded(Image.fromarray(pages[0]).convert(mode), format), LETTER, to).pages

    assert alike(page, pages[0])


def test_what_is_transparent_is_paper(convert, pages):
    ink = Image.fromarray(255 - grey(pages[0]))
    black = Image.new("L", ink.size)

    for picture in (Image.merge("LA", (black, ink)), Image.merge("RGBA", (black, black, black, ink))):
        assert alike(convert(encoded(picture, "PNG"), LETTER).pages[0], grey(pages[0]))


def test_sixteen_bits_are_scaled(convert):
    (page,) = convert(encoded(Image.fromarray(np.full((11, 8), 0x4000, np.uint16)), "PNG"), LETTER).pages

    assert list(page[275, 212]) == [64] * 3


def test_a_photograph_fills_only_borderless_media(convert):
    photo = encoded(Image.new("L", (40, 40)), "JPEG")
    margins = " ".join(f"media-{edge}-margin=0" for edge in ("left", "top", "right", "bottom"))

    assert inked(convert(photo, LETTER).pages[0]) == pytest.approx((0, 62, 425, 488), abs=1)
    borderless = f"media-col={{media-size-name=na_letter_8.5x11in {margins}}}"
    assert inked(convert(photo, borderless).pages[0]) == (0, 0, *SHEET)


def test_a_jpeg_goes_into_a_pdf_as_it_is(convert):
    assert samples.jpeg() in convert(samples.jpeg(), LETTER, PDF).path.read_bytes()


@vector_and_raster
def test_a_fax_has_many_pages_and_pixels_that_are_not_square(convert, pages, to):
    first, *rest = (Image.fromarray(grey(each) > 128).resize((1734, 1078)) for each in pages)
    fax = encoded(first, "TIFF", save_all=True, append_images=rest, dpi=(204, 98), compression="group4")

    printed = convert(fax, to=to).pages

    assert [alike(page, (grey(each) > 128) * np.uint8(255)) for page, each in zip(printed, pages, strict=True)] == [
        1
    ] * 3


@pytest.mark.parametrize("format", [PWG_RASTER, APPLE_RASTER])
@vector_and_raster
def test_a_raster_keeps_its_sides_and_its_backs_come_upright(convert, pages, format, to):
    back = "flipped" if format == PWG_RASTER else "normal"
    device = f"pwg-raster-document-resolution-supported={DPI}dpi pwg-raster-document-sheet-back={back}"
    raster = convert(numbered(3), "sides=two-sided-short-edge", format, device).path

    output = convert(raster, to=to)

    assert [alike(*pair) for pair in zip(output.pages, pages, strict=True)] == [True] * 3
    assert (output.result.sides, output.result.media_sheets) == ("two-sided-short-edge", 2)


def test_a_raster_that_is_passed_on_reports_the_sides_of_its_header(convert):
    raster = convert(numbered(2), "sides=two-sided-long-edge").path

    result = convert(raster, "sides=one-sided", asked=[]).result

    assert (result.unchanged, result.sides) == (True, "two-sided-long-edge")


def test_a_raster_is_reordered_without_resampling(convert):
    raster = convert(numbered(3))

    pages = convert(raster.path, "page-ranges=2-3", reverse=True).pages

    assert [number_of(page) for page in pages] == [3, 2]
    assert np.array_equal(pages[0], raster.pages[2])


@pytest.fixture
def no_fonts(monkeypatch):
    monkeypatch.setattr(fonts, "font_folders", list)


def test_western_text_needs_no_fonts(convert, no_fonts):
    text = "Größe: 5 € (œuvre) \\ “año”"

    output = convert(text.encode("cp1252"), to=PDF, charset="windows-1252")

    assert (words(output.path), output.result.warnings) == (text.split(), ())


@pytest.mark.parametrize("options", [LETTER, "media=iso_a6_105x148mm", f"{LETTER} orientation-requested=landscape"])
def test_a_full_page_of_text_is_within_the_margins(convert, options):
    text = (b"M" * 80 + b"\n") * 61

    first, second = convert(text, options).pages

    left, top, right, bottom = inked(first)
    assert min(left, top, first.shape[1] - right, first.shape[0] - bottom) >= 11
    assert max((right - left) / first.shape[1], (bottom - top) / first.shape[0]) > 0.8
    left, top, right, bottom = inked(second)
    assert (bottom - top > right - left) == ("landscape" in options)


def test_a_missing_glyph_is_a_box_and_a_warning(convert, no_fonts):
    output = convert("Ж".encode(), device="")

    (page,) = output.pages
    left, top, right, bottom = inked(page)
    box = grey(page)[top:bottom, left:right] < 200
    assert (box[1].all(), box[:, 1].all(), box[len(box) // 2, box.shape[1] // 2]) == (True, True, False)
    assert output.result.warnings == (
        "No font has a glyph for U+0416; a box was printed for each. Install the font package fonts-noto-core.",
    )


@vector_and_raster
def test_other_scripts_use_the_systems_fonts(convert, to):
    if not fonts.Fonts().find("Г"):
        unavailable("no font has Cyrillic; .ci/run lists the packages that the tests use")

    output = convert("Г".encode(), "media=custom_poster_20x26in", to)

    page = grey(output.pages[0])
    left, top, right, bottom = inked(page)
    stem_and_bar = page[top:bottom, left:right] < 200
    middle = stem_and_bar[len(stem_and_bar) * 2 // 3]
    assert middle[: len(middle) // 2].any()
    assert not middle[len(middle) // 2 :].any()
    assert stem_and_bar[:2, -2].any()
    assert output.result.warnings == ()
    assert to != PDF or words(output.path) == ["Г"]


def test_hebrew_runs_from_the_right(convert, no_fonts):
    output = convert("שלום עולם".encode(), to=PDF)

    # Poppler turns what it sees back into the order of reading, between marks of direction.
    assert [word.strip("\u202a\u202b\u202c") for word in words(output.path)] == ["שלום", "עולם"]


def test_an_empty_text_prints_nothing(convert):
    assert convert(b"").result.total_impressions == 0


@pytest.mark.parametrize("sample", [samples.pdf, samples.jpeg, samples.png, samples.tiff, samples.pwg_raster])
def test_half_a_document_is_a_format_error(convert, sample):
    with pytest.raises(DocumentError) as caught:
        convert(sample()[: len(sample()) // 2])

    assert caught.value.reason == "document-format-error"
