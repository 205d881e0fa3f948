"""Booklets, image positions and shifts, page order, added sheets and the rarer raster types."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageCms

from ippserve.formats import PDF, POSTSCRIPT, PWG_RASTER
from ippserve.ipp import Resolution
from ippserve.ipp.media import Size
from ippserve.transform import raster
from ippserve.transform.drivers import driver_for
from tests.support.requirements import unavailable
from tests.transform.pages import DPI, LETTER, alike, grey, inked, marked, number_of, numbered, words

BOOKLET = "imposition-template=booklet"
DUPLEX = "sides=two-sided-long-edge"
TABLOID = "media=na_ledger_11x17in"
INCH = 2540


def numbers(output):
    return [number_of(page) for page in output.pages]


def folded(output, *, long_edge=False):
    """Return the left and right page of each side, as a reader sees them who turns the sheet over like a page."""
    spreads = []
    for index, side in enumerate(output.pages):
        is_inverted = long_edge and index % 2
        left, right = np.array_split(np.rot90(side, 1 if is_inverted else -1), 2, axis=1)
        spreads.append((number_of(left), number_of(right)))
    return spreads


@pytest.mark.parametrize("to", [PDF, PWG_RASTER, POSTSCRIPT])
def test_a_booklet_reads_in_order_when_folded(convert, to):
    output = convert(numbered(6), f"{BOOKLET} {TABLOID}", to)

    assert folded(output) == [(0, 1), (2, 0), (6, 3), (4, 5)]
    assert output.result.sides == "two-sided-short-edge"
    assert output.result.media_sheets == 2
    assert output.result.warnings == ()


@pytest.mark.parametrize(
    ("pages", "options", "spreads"),
    [
        (1, "copies=2", [(0, 1), (0, 0), (0, 1), (0, 0)]),
        (8, "page-ranges=3-6", [(6, 3), (4, 5)]),
        (3, "force-front-side=2", [(3, 1), (0, 2)]),
        (4, "print-scaling=none", [(4, 1), (2, 3)]),
    ],
)
def test_a_booklet_with_other_options(convert, pages, options, spreads):
    assert folded(convert(numbered(pages), f"{BOOKLET} {TABLOID} {options}")) == spreads


def test_a_booklet_turned_on_the_long_edge_has_inverted_backs(convert):
    output = convert(numbered(4), f"{BOOKLET} {TABLOID} {DUPLEX}")

    assert folded(output, long_edge=True) == [(4, 1), (2, 3)]
    assert output.result.sides == "two-sided-long-edge"


def test_a_booklet_on_a_one_sided_device_is_warned_of(convert):
    output = convert(numbered(4), BOOKLET, PDF, device="sides-supported=one-sided")

    assert output.result.media_sheets == 2
    assert "one side only" in output.result.warnings[0]


@pytest.mark.parametrize(
    ("options", "face_up", "order"),
    [
        ("page-delivery=reverse-order-face-down", False, [3, 2, 1]),
        ("page-delivery=same-order-face-up", True, [3, 2, 1]),
        ("page-delivery=reverse-order-face-up", True, [1, 2, 3]),
        (f"force-front-side=2 {DUPLEX}", False, [1, 0, 2, 3]),
        (f"force-front-side=1,3,9 {DUPLEX}", False, [1, 2, 3]),
        ("copies=2 separator-sheets={separator-sheets-type=slip-sheets}", False, [1, 2, 3, 0, 1, 2, 3]),
        ("copies=2 separator-sheets={separator-sheets-type=start-sheet}", False, [0, 1, 2, 3, 0, 1, 2, 3]),
        ("copies=2 separator-sheets={separator-sheets-type=start-sheet}", True, [3, 2, 1, 0, 3, 2, 1, 0]),
        ("separator-sheets={separator-sheets-type=both-sheets}", False, [0, 1, 2, 3, 0]),
        ("separator-sheets={separator-sheets-type=slip-sheets} document-number=2", False, [0, 1, 2, 3]),
    ],
)
def test_the_order_of_sides(convert, options, face_up, order):
    output = convert(numbered(3), options, reverse=face_up)

    assert numbers(output) == order
    assert output.result.media_sheets == (2 if DUPLEX in options else len(order))
    assert output.result.warnings == ()


def test_a_face_that_cannot_be_chosen_is_warned_of(convert):
    output = convert(numbered(2), "page-delivery=reverse-order-face-up")

    assert numbers(output) == [2, 1]
    assert "which face is up" in output.result.warnings[0]


def test_a_forced_page_starts_a_side_of_several(convert):
    assert len(convert(numbered(4), "number-up=4 force-front-side=3").pages) == 2


@pytest.mark.parametrize("to", [PDF, PWG_RASTER])
@pytest.mark.parametrize(
    ("options", "front", "back"),
    [
        (f"x-image-shift={INCH // 2}", (0.5, 0), (0.5, 0)),
        (f"y-image-shift={INCH // 2}", (0, -0.5), (0, -0.5)),
        (f"x-side1-image-shift={INCH // 2} x-side2-image-shift=-{INCH // 2}", (0.5, 0), (-0.5, 0)),
        (f"y-image-shift={INCH // 2} y-side2-image-shift=-{INCH // 2}", (0, -0.5), (0, 0.5)),
        ("x-image-position=left y-image-position=top", (-2.25, -3.5), (-2.25, -3.5)),
        (f"x-image-position=right y-image-position=bottom x-image-shift=-{INCH}", (1.25, 3.5), (1.25, 3.5)),
    ],
)
def test_where_the_image_moves_in_inches(convert, to, options, front, back):
    document = marked((288, 288), (288, 288))
    plain, moved = (convert(document, f"{LETTER} {DUPLEX} {each}", to).pages for each in ("", options))

    for before, after, expected in zip(plain, moved, (front, back), strict=True):
        assert np.subtract(inked(after), inked(before))[:2] / DPI == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("shift", [-30000, 30000])
def test_a_page_shifted_off_the_media_is_warned_of(convert, shift):
    output = convert(numbered(1), f"x-image-shift={shift}")

    assert inked(output.pages[0]) is None
    assert "off the media" in output.result.warnings[0]


@pytest.mark.parametrize(("value", "turns"), [("landscape", 1), ("reverse-portrait", 2), ("reverse-landscape", 3)])
def test_image_orientation(convert, value, turns):
    document = marked((300, 300))

    (turned,) = convert(document, f"image-orientation={value}", PDF, asked=["image-orientation"]).pages

    assert alike(turned, np.rot90(convert(document, "", PDF).pages[0], turns))


def test_a_job_sheet_on_its_own_media_with_a_message(convert):
    options = "job-sheets-col={job-sheets=standard media=iso_a5_148x210mm} job-sheet-message='For Room 12'"

    assert [each.media_name for each in convert(numbered(1), options).setups] == ["iso_a5_148x210mm", LETTER[6:]]
    assert "Message For Room 12" in " ".join(words(convert(numbered(1), options, PDF).path))


@pytest.mark.parametrize(
    ("when", "options", "text"),
    [("always", "", "no errors"), ("on-error", "media=iso_a6_105x148mm", "was shrunk"), ("on-error", "", None)],
)
def test_the_error_sheet(convert, when, options, text):
    sheet = f"job-error-sheet={{job-error-sheet-type=standard job-error-sheet-when={when}}}"

    output = convert(numbered(1), f"{sheet} {options}", PDF)

    assert len(output.pages) == (2 if text else 1)
    assert not text or text in " ".join(words(output.path))


@pytest.mark.parametrize("kind", ["black_8", "sgray_1", "adobe-rgb_8", "adobe-rgb_16"])
def test_each_raster_type_is_chosen_and_reads_back(convert, kind):
    device = f"pwg-raster-document-resolution-supported={DPI}dpi pwg-raster-document-type-supported={kind}"

    output = convert(numbered(1), device=device)

    assert output.setups[0].type == kind
    assert number_of(output.pages[0]) == 1
    assert grey(output.pages[0])[0, 0] == 255


@pytest.mark.parametrize(("kind", "sample"), [("adobe-rgb_8", "u1"), ("adobe-rgb_16", ">u2")])
@pytest.mark.parametrize("color", [(255, 0, 0), (0, 255, 0), (0, 0, 255), (128, 128, 128), (200, 90, 30)])
def test_adobe_rgb_values_are_those_of_little_cms(kind, sample, color):
    setup = raster.PageSetup(Size(INCH, INCH), Resolution(1, 1), kind)
    page = driver_for(PWG_RASTER).page(np.array([[color]], np.uint8), setup)
    profile = Path("/usr/share/color/icc/ghostscript/a98.icc")
    if not profile.exists():
        unavailable("Ghostscript is not installed, so there is no Adobe RGB profile")
    pixel = ImageCms.profileToProfile(Image.new("RGB", (1, 1), color), ImageCms.createProfile("sRGB"), str(profile))
    expected = np.asarray(pixel)[0, 0] / 255

    written = np.frombuffer(page[-3 * np.dtype(sample).itemsize :], sample) / np.iinfo(sample).max

    assert written == pytest.approx(expected, abs=0.01)
