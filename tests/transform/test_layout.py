import numpy as np
import pytest

from ippserve.formats import PCL, PDF, POSTSCRIPT, PWG_RASTER
from ippserve.transform import DocumentError
from tests.transform.pages import DPI, LETTER, alike, fitted, grey, inked, marked, number_of, numbered, poppler, stream

SHEET = (425, 550)
DUPLEX = "sides=two-sided-long-edge"
vector_and_raster = pytest.mark.parametrize("to", [PDF, PWG_RASTER])


def test_the_comparison_sees_a_page_that_is_mirrored_turned_or_another():
    one, two = poppler(numbered(2))

    assert alike(one, one)
    assert not any(alike(one, other) for other in (two, one[::-1], one[:, ::-1], np.rot90(one, 2), one[..., ::-1]))


@vector_and_raster
def test_with_no_media_each_page_is_as_poppler_shows_it(convert, to):
    turned = [(612, 792, f"/Rotate {degrees}") for degrees in (90, 180, 270, -90)]
    cropped = (612, 792, "/CropBox[504 756 36 288]"), (612, 792, "/CropBox[36 288 576 756]/Rotate 90")
    document = marked((612, 792), (792, 612), (298, 420), *turned, *cropped)

    pages = convert(document, to=to).pages

    assert [alike(*pair) for pair in zip(pages, poppler(document), strict=True)] == [True] * 9


@vector_and_raster
def test_mixed_sizes_and_landscape_pages_are_turned_and_shrunk_to_the_media(convert, to):
    document = marked((792, 612), (612, 792, "/Rotate 90"), (842, 1191), (1191, 842), (306, 396))
    wide, rotated, large, large_and_wide, small = poppler(document)

    pages = convert(document, LETTER, to).pages

    expected = [np.rot90(wide), np.rot90(rotated), large, np.rot90(large_and_wide)]
    assert [alike(page, fitted(each, SHEET)) for page, each in zip(pages, expected, strict=False)] == [True] * 4
    assert alike(pages[4][137:412, 106:319], small)


def test_a_user_unit_scales_the_page(convert):
    assert convert(marked((306, 396, "/UserUnit 2"))).setups[0].media_name == "na_letter_8.5x11in"


def test_letter_at_300_dpi_is_exact(convert):
    (page,) = convert(numbered(1), "print-color-mode=monochrome", device="").pages

    assert page.shape == (3300, 2550)


@vector_and_raster
@pytest.mark.parametrize(
    ("orientation", "turns"), [("portrait", 0), ("landscape", 1), ("reverse-portrait", 2), ("reverse-landscape", 3)]
)
def test_orientation_turns_the_page(convert, to, orientation, turns):
    document = marked((792, 612))

    (page,) = convert(document, f"{LETTER} orientation-requested={orientation}", to).pages

    assert alike(page, fitted(np.rot90(poppler(document)[0], turns), SHEET))


def test_a_default_of_portrait_does_not_shrink_a_landscape_page(convert):
    document = marked((792, 612))

    (page,) = convert(document, f"{LETTER} orientation-requested=portrait", asked=[]).pages

    assert alike(page, np.rot90(poppler(document)[0]))


@vector_and_raster
@pytest.mark.parametrize(
    ("scaling", "size", "ink"),
    [
        ("none", (288, 288), (124, 195, 292, 359)),
        ("auto-fit", (288, 288), (124, 195, 292, 359)),
        ("fit", (288, 288), (69, 145, 342, 411)),
        ("fill", (288, 288), (50, 95, 375, 365)),
        ("auto", (1440, 1440), (69, 145, 342, 411)),
    ],
)
def test_scaling_keeps_to_the_margins(convert, to, scaling, size, ink):
    margins = " ".join(f"media-{edge}-margin=2540" for edge in ("left", "top", "right", "bottom"))
    options = f"media-col={{media-size={{x-dimension=21590 y-dimension=27940}} {margins}}} print-scaling={scaling}"

    (page,) = convert(marked(size), options, to).pages

    assert inked(page) == pytest.approx(ink, abs=2)


def test_margins_that_the_job_does_not_state_are_the_devices(convert):
    device = f"pwg-raster-document-resolution-supported={DPI}dpi media-left-margin-supported=0,5080"

    (page,) = convert(numbered(1), f"{LETTER} print-scaling=fit", device=device).pages

    assert inked(page)[0] == pytest.approx(100 + 325 * 0.06, abs=2)


@pytest.mark.parametrize(
    "options",
    [
        "media-col={media-size-name=iso_a4_210x297mm media-left-margin=30000} print-scaling=fit",
        "media-col={media-size={x-dimension=0 y-dimension=10}}",
        "number-up=0",
    ],
)
def test_options_that_cannot_be_met_are_refused(convert, options):
    with pytest.raises(DocumentError) as caught:
        convert(numbered(1), options)

    assert caught.value.reason == "document-unprintable-error"


@vector_and_raster
@pytest.mark.parametrize(
    ("options", "turns", "grid"),
    [
        ("number-up=2", 1, [[1, 2]]),
        ("number-up=4", 0, [[1, 2], [3, 4]]),
        ("number-up=4 presentation-direction-number-up=tobottom-toleft", 0, [[3, 1], [4, 2]]),
        ("number-up=6", 1, [[1, 2, 3], [4, 5, 0]]),
    ],
)
def test_number_up_reads_in_order(convert, to, options, turns, grid):
    output = convert(numbered(5), f"{LETTER} {options}", to)

    rows = np.array_split(np.rot90(output.pages[0], -turns), len(grid))
    cells = [np.array_split(row, len(grid[0]), axis=1) for row in rows]
    assert [[bars(cell) for cell in row] for row in cells] == grid
    assert output.result.impressions == len(output.pages) == -(-5 // np.size(grid))


def bars(cell):
    if not (box := inked(cell)):
        return 0
    dark = grey(cell)[box[3] - 4] < 128
    return int(np.sum(dark[1:] & ~dark[:-1]))


@pytest.mark.parametrize("to", [PDF, PWG_RASTER, POSTSCRIPT])
@pytest.mark.parametrize(
    ("options", "reverse", "order", "counts"),
    [
        ("page-ranges=1-1,3-9", False, [1, 3], (2, 2, 2)),
        (f"copies=2 {DUPLEX}", False, [1, 2, 3, 0, 1, 2, 3, 0], (3, 6, 4)),
        (DUPLEX, True, [3, 0, 1, 2], (3, 3, 2)),
    ],
)
def test_the_order_in_each_format(convert, to, options, reverse, order, counts):
    output = convert(numbered(3), options, to, reverse=reverse)

    assert [number_of(page) for page in output.pages] == order
    result = output.result
    assert (result.pages, result.impressions, result.total_impressions, result.media_sheets) == (3, *counts)


UNCOLLATED = "multiple-document-handling=separate-documents-uncollated-copies"


@pytest.mark.parametrize(
    ("options", "reverse", "order"),
    [
        (DUPLEX, False, [1, 2, 3]),
        ("copies=2", False, [1, 2, 3, 1, 2, 3]),
        ("copies=2", True, [3, 2, 1, 3, 2, 1]),
        (f"copies=2 {UNCOLLATED}", False, [1, 1, 2, 2, 3, 3]),
        (f"copies=2 {UNCOLLATED} {DUPLEX}", False, [1, 2, 1, 2, 3, 0, 3, 0]),
    ],
)
def test_copies_and_collation(convert, options, reverse, order):
    seen = []

    output = convert(numbered(3), options, reverse=reverse, progress=seen.append)

    assert [number_of(page) for page in output.pages] == order
    assert {setup.total_pages for setup in output.setups} == {len(order)}
    assert seen[-1] == np.count_nonzero(order)


def test_pcl_is_padded_too(convert):
    options = f"{DUPLEX} print-quality=draft"
    device = "pwg-raster-document-resolution-supported=75dpi"
    blank = marked((612, 792, "/CropBox[0 0 20 20]"))

    one, two = (convert(blank, f"{LETTER} copies={n} {options}", PCL, device).path.read_bytes() for n in (1, 2))

    assert (one.count(b"\f"), two.count(b"\f")) == (1, 4)


def test_a_range_past_the_end_prints_nothing(convert):
    output = convert(numbered(2), "page-ranges=5-6 job-sheets=standard")

    assert (output.result.total_impressions, output.path.read_bytes()) == (0, b"")


def test_an_override_starts_a_new_sheet(convert):
    overrides = "overrides={pages=2-2 media=iso_a5_148x210mm},{pages=2147483647-2147483647 sides=one-sided}"

    output = convert(numbered(5), f"{LETTER} {DUPLEX} {overrides}")

    assert [number_of(page) for page in output.pages] == [1, 0, 2, 0, 3, 4, 5]
    assert [setup.media_name[:6] for setup in output.setups] == ["na_let"] * 2 + ["iso_a5"] * 2 + ["na_let"] * 3
    assert [setup.sides == "one-sided" for setup in output.setups] == [False] * 6 + [True]


def test_a_pdf_gets_its_overrides_of_sides_from_blank_and_turned_backs(convert):
    overrides = "overrides={pages=1-1 sides=one-sided},{pages=4-5 sides=two-sided-short-edge}"

    output = convert(numbered(5), f"{DUPLEX} {overrides}", PDF)

    *upright, last = output.pages
    assert [number_of(page) for page in (*upright, np.rot90(last, 2))] == [1, 0, 2, 3, 4, 5]
    assert output.result.sides == "two-sided-long-edge"


def test_an_override_for_another_document_is_passed_over(convert):
    options = f"{LETTER} document-number=2 overrides={{pages=1-1 document-numbers=1-1 media=iso_a5_148x210mm}}"

    assert convert(numbered(1), options).setups[0].media_name == "na_letter_8.5x11in"


FIELD = "<</Subtype/Widget/FT/Tx/T(name)/V(MMMM)/DA(/Helv 60 Tf 0 g)/Rect[300 200 560 280]/F {flags}{more}>>"
HELVETICA = "<</Font<</Helv<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>>>>>"


def form(flags=4, more="", needs="false"):
    look = stream("/Subtype/Form/BBox[0 0 40 130]/Matrix[0 1 -1 0 0 0]", "0 0 1 rg 0 0 20 90 re f")
    catalog = f"/AcroForm<</Fields[3 0 R]/NeedAppearances {needs}/DR{HELVETICA}>>"
    return marked((612, 792, "/Annots[3 0 R]"), catalog=catalog, objects=[FIELD.format(flags=flags, more=more), look])


@vector_and_raster
def test_a_field_prints_as_it_says_it_looks(convert, to):
    document = form(more="/AP<</N 4 0 R>>")

    (page,) = convert(document, to=to).pages

    assert alike(page, poppler(document)[0])
    assert not alike(page, poppler(numbered(1))[0])


@vector_and_raster
@pytest.mark.parametrize("needs", ["true", "false"])
def test_a_field_that_has_only_a_value_prints_it(convert, to, needs):
    (page,) = convert(form(needs=needs), to=to).pages

    (expected,) = poppler(form(needs="true"))
    assert inked(page[340:430, 200:]) == pytest.approx(inked(expected[340:430, 200:]), abs=8)


def test_a_field_prints_when_its_form_has_been_lost(convert):
    document = form(more="/AP<</N 4 0 R>>")

    (page,) = convert(document.replace(b"/AcroForm", b"/LostForm")).pages

    assert alike(page, poppler(document)[0])


@vector_and_raster
def test_a_field_for_the_screen_only_does_not_print(convert, to):
    (page,) = convert(form(flags=0, more="/AP<</N 4 0 R>>"), to=to).pages

    assert alike(page, poppler(numbered(1))[0])
