import re
import struct

import numpy as np
import pytest

from ippserve.formats import APPLE_RASTER, PCL, PDF, POSTSCRIPT, PWG_RASTER
from ippserve.ipp import Resolution, parse_options
from ippserve.transform import DocumentError, raster
from ippserve.transform.drivers import driver_for
from tests.support import samples
from tests.transform.pages import DPI, LETTER, alike, grey, inked, marked, number_of, numbered, poppler, words

RESOLUTIONS = "pwg-raster-document-resolution-supported"
TYPES = "pwg-raster-document-type-supported"
DEVICE = f"{RESOLUTIONS}=150dpi,300dpi,600dpi {TYPES}=black_1,sgray_8,srgb_8 urf-supported=W8,RS400-800,DM3"


@pytest.mark.parametrize(
    ("options", "device", "format", "dots", "kind"),
    [
        ("", "", PWG_RASTER, 300, "srgb_8"),
        ("", DEVICE, PWG_RASTER, 300, "srgb_8"),
        ("print-quality=high print-color-mode=monochrome", DEVICE, PWG_RASTER, 600, "sgray_8"),
        ("print-quality=draft print-color-mode=bi-level", DEVICE, PWG_RASTER, 150, "black_1"),
        ("print-quality=draft printer-resolution=1200dpi", DEVICE, PWG_RASTER, 600, "srgb_8"),
        ("printer-resolution=118dpcm print-color-mode=color", f"{TYPES}=black_1", PWG_RASTER, 300, "black_1"),
        ("", f"{TYPES}=sgray_8,cmyk_8", PWG_RASTER, 300, "cmyk_8"),
        ("", DEVICE, APPLE_RASTER, 400, "sgray_8"),
        ("printer-resolution=1200dpi", "", PCL, 600, "black_1"),
    ],
)
def test_the_resolution_and_the_type(options, device, format, dots, kind):
    chosen = driver_for(format).choose_settings(parse_options(options), parse_options(device), [])

    assert (chosen.resolution, chosen.type) == (Resolution(dots, dots), kind)


def test_a_device_with_no_type_that_can_be_made_is_refused(convert):
    with pytest.raises(DocumentError, match="none of the raster types"):
        convert(numbered(1), device=f"{TYPES}=device6_8")


@pytest.mark.parametrize(
    ("back", "edge", "across", "along"),
    [
        ("normal", "long", 1, 1),
        ("normal", "short", 1, 1),
        ("flipped", "long", 1, -1),
        ("flipped", "short", -1, 1),
        ("rotated", "long", -1, -1),
        ("rotated", "short", 1, 1),
        ("manual-tumble", "long", 1, 1),
        ("manual-tumble", "short", -1, -1),
    ],
)
def test_only_the_back_is_turned_for_the_device(convert, saved, back, edge, across, along):
    device = f"{RESOLUTIONS}={DPI}dpi pwg-raster-document-sheet-back={back}"
    data = bytearray(convert(numbered(3), f"sides=two-sided-{edge}-edge", device=device).path.read_bytes())
    # With its headers saying that it is one-sided, the raster is read as it lies.
    for header in [each.start() for each in re.finditer(b"PwgRaster\0", data)]:
        struct.pack_into(">I", data, header + 272, 0)
        struct.pack_into(">ii", data, header + 456, 1, 1)

    pages = [page.pixels() for page in raster.read_pages(saved(data), PWG_RASTER)]

    one, two, three = poppler(numbered(3))
    assert [alike(*pair) for pair in zip(pages, (one, two[::along, ::across], three), strict=True)] == [True] * 3


def test_pixels_that_are_not_square_cover_the_same_page(convert):
    (page,) = convert(marked((792, 612)), LETTER, device=f"{RESOLUTIONS}=100x50dpi").pages

    assert alike(page[:, ::2], np.rot90(poppler(marked((792, 612)))[0]))


@pytest.mark.parametrize(("to", "types"), [(PDF, "srgb_8"), (POSTSCRIPT, "srgb_8"), (PWG_RASTER, "srgb_8")])
def test_monochrome_has_no_colour(convert, to, types):
    device = f"{RESOLUTIONS}={DPI}dpi {TYPES}={types}"

    (page,) = convert(numbered(1), "print-color-mode=monochrome", to, device).pages

    assert np.ptp(page, axis=2).max() <= 2
    assert alike(page, grey(poppler(numbered(1))[0]))


def test_one_bit_text_has_no_stray_dots(convert):
    (page,) = convert(samples.pdf(), device=f"{RESOLUTIONS}=150dpi {TYPES}=black_1").pages

    ink = page[:200, :400] == 0
    neighbours = sum(np.roll(ink, step, axis) for step in (1, -1) for axis in (0, 1))
    assert ink.sum() > 1000
    assert not (ink & (neighbours == 0)).any()


def test_the_black_of_cmyk_is_solid_in_one_bit(convert):
    document = numbered(1).replace(b"1 0 0 rg 72 72 18 18", b"0 0 0 1 k 72 72 18 9")

    (page,) = convert(document, device=f"{RESOLUTIONS}={DPI}dpi {TYPES}=black_1").pages

    assert not page[110:150, 310:380].any()


@pytest.mark.parametrize("password", [None, "secret", "sécret"])
def test_a_pdf_stays_text_and_is_no_longer_locked(convert, password):
    output = convert(samples.pdf(6, password=password), "page-ranges=2-3,5-5 number-up=2", PDF, password=password)

    assert sorted(words(output.path)) == ["2", "3", "5", "Page", "Page", "Page"]


@pytest.mark.parametrize("password", ["secret", "sécret"])
def test_a_locked_pdf_is_drawn(convert, password):
    (page,) = convert(samples.pdf(password=password), password=password).pages

    assert alike(page, poppler(samples.pdf())[0])


def test_the_other_pages_are_not_in_the_file_even_if_referred_to(convert):
    document = samples.pdf(3).replace(b"/Font <<", b"/Properties << /P << /Page 8 0 R >> >> /Font <<")

    data = convert(document, "page-ranges=1-1", PDF).path.read_bytes()

    assert [number for number in (1, 2, 3) if b"Page %d)" % number in data] == [1]


def test_copies_of_a_pdf_share_their_contents(convert):
    assert convert(samples.pdf(), "copies=50", PDF).path.read_bytes().count(b"(Page 1)") == 1


def test_a_hidden_layer_stays_hidden(convert):
    note = "<</Subtype/Stamp/F 4/OC 4 0 R/Rect[300 200 560 280]/AP<</N 5 0 R>>>>"
    look = "<</Subtype/Form/BBox[0 0 1 1]/Length 12>>\nstream\n0 0 1 1 re f\nendstream"
    layers = "/OCProperties<</OCGs[4 0 R]/D<</OFF[4 0 R]>>>>"
    document = marked((612, 792, "/Annots[3 0 R]"), catalog=layers, objects=[note, "<</Type/OCG/Name(x)>>", look])

    assert alike(convert(document, to=PDF).pages[0], poppler(numbered(1))[0])


def test_ghostscript_reads_postscript_of_mixed_sizes(convert):
    document = marked((612, 792), (612, 792), (420, 595))

    output = convert(document, "sides=two-sided-short-edge", POSTSCRIPT)

    assert [alike(*pair) for pair in zip(output.pages, poppler(document), strict=True)] == [True] * 3
    text = output.path.read_text("ascii")
    assert re.findall(r"^%%Pages?: (\d+)", text, re.MULTILINE) == ["3", "1", "2", "3"]
    assert (text.count("/Duplex true /Tumble true"), text.count("/PageSize")) == (1, 2)
    assert text.endswith("%%EOF\n")


def test_postscript_in_one_bit(convert):
    (page,) = convert(numbered(2), "page-ranges=2-2 print-color-mode=bi-level", POSTSCRIPT).pages

    assert number_of(page) == 2


def test_a_photograph_in_postscript_is_compact(convert):
    output = convert(samples.jpeg(), LETTER, POSTSCRIPT)

    assert alike(output.pages[0], convert(samples.jpeg(), LETTER).pages[0])
    assert output.path.stat().st_size < 60_000


JOB = 'job-name="Grüße (final)" job-originating-user-name=ada job-id=42'


def test_a_job_sheet_has_a_sheet_to_itself_and_is_not_copied(convert):
    output = convert(samples.pdf(), f"job-sheets=standard copies=2 sides=two-sided-long-edge {JOB}", PDF)

    shown = [word for word in words(output.path) if "=" not in word]
    assert sorted(shown[:7]) == sorted(["Job", "Grüße", "(final)", "User", "ada", "Number", "42"])
    assert shown[7:] == ["Page", "1"] * 2
    assert [bool(inked(page)) for page in output.pages] == [True, False] * 3
    assert (output.result.impressions, output.result.total_impressions, output.result.media_sheets) == (1, 3, 3)


@pytest.mark.parametrize(
    ("options", "reverse", "banners"),
    [
        ("job-sheets=none", False, [False]),
        ("job-sheets=standard", True, [False, True]),
        ("job-sheets=job-both-sheets", False, [True, False, True]),
        ("job-sheets=job-both-sheets document-number=2", False, [False, True]),
        ("job-sheets=job-both-sheets last-document=false", False, [True, False]),
    ],
)
def test_where_job_sheets_go(convert, options, reverse, banners):
    pages = convert(numbered(1), f"{options} {JOB}", reverse=reverse).pages

    assert [number_of(page) == 0 for page in pages] == banners


@pytest.mark.parametrize(
    ("options", "unchanged"),
    [
        ("", True),
        (f"{LETTER} page-ranges=1-9 number-up=1 copies=1 job-sheets=none print-quality=high", True),
        ("sides=two-sided-long-edge print-scaling=auto print-color-mode=color", True),
        ("media=iso_a4_210x297mm", False),
        ("media=na_legal_8.5x14in", False),
        ("page-ranges=1-1", False),
        ("number-up=2", False),
        ("copies=2", False),
        ("job-sheets=standard", False),
        ("orientation-requested=reverse-portrait", False),
        ("print-color-mode=monochrome", False),
        ("overrides={pages=1-1 media=iso_a5_148x210mm}", False),
    ],
)
def test_a_pdf_that_already_suits_is_left_alone(convert, options, unchanged):
    output = convert(marked((612, 792), (792, 612)), options, PDF, asked=list(parse_options(options)))

    assert output.result.unchanged == unchanged != output.path.exists()


def test_a_default_does_not_rewrite_a_pdf_and_still_counts_its_sheets(convert):
    result = convert(numbered(3), "media=iso_a4_210x297mm sides=two-sided-long-edge", PDF, asked=[]).result

    assert (result.unchanged, result.impressions, result.media_sheets) == (True, 3, 2)


def test_the_order_or_a_lock_can_call_for_a_rewrite(convert):
    locked = samples.pdf(password="secret")

    assert not convert(numbered(2), "", PDF, asked=[], reverse=True).result.unchanged
    assert not convert(locked, "", PDF, asked=["document-password"], password="secret").result.unchanged
    assert convert(locked, "", PDF, asked=[], password="secret").result.unchanged


@pytest.mark.parametrize(
    ("options", "device", "unchanged"),
    [
        (f"{LETTER} sides=one-sided print-color-mode=monochrome", f"{RESOLUTIONS}=50dpi {TYPES}=sgray_8", True),
        ("orientation-requested=landscape", "", True),
        ("", f"{RESOLUTIONS}=60dpi", False),
        ("", f"{TYPES}=black_1", False),
        ("sides=two-sided-long-edge", "", False),
        ("printer-resolution=60dpi", "", False),
        ("media=iso_a4_210x297mm", "", False),
    ],
)
def test_a_raster_that_already_suits_is_left_alone(convert, options, device, unchanged):
    output = convert(samples.pwg_raster(2, dpi=50), options, device=device, asked=list(parse_options(options)))

    assert output.result.unchanged == unchanged != output.path.exists()
