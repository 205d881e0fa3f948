"""PCLm as it is written, seen by Poppler, and as it is read."""

import re

import numpy as np
import pytest
from pypdf import PdfReader

from ippserve import formats
from ippserve.ipp import Resolution
from ippserve.transform import DocumentError
from tests.transform.pages import LETTER, alike, number_of, numbered, poppler

DEVICE = "pclm-source-resolution-supported=100dpi"


def strips(output):
    return [each.get_object() for each in PdfReader(output.path).pages[0]["/Resources"]["/XObject"].values()]


@pytest.mark.parametrize("mode", ["color", "monochrome"])
@pytest.mark.parametrize(
    ("methods", "filter"), [("jpeg,flate,rle", "/FlateDecode"), ("rle", "/RunLengthDecode"), ("jpeg", "/DCTDecode")]
)
def test_poppler_shows_the_page_in_each_compression(convert, methods, filter, mode):
    device = f"{DEVICE} pclm-compression-method-preferred={methods}"
    output = convert(numbered(2), f"print-color-mode={mode}", formats.PCLM, device)
    expected = poppler(numbered(2))[1]
    if mode == "monochrome":
        expected = (expected @ [0.3, 0.59, 0.11]).astype(np.uint8)
    assert alike(output.pages[1], expected)
    assert {each["/Filter"] for each in strips(output)} == {filter}
    assert {each["/ColorSpace"] for each in strips(output)} == {"/DeviceRGB" if mode == "color" else "/DeviceGray"}


def test_strips_have_the_preferred_height_and_follow_their_page(convert):
    device = f"{DEVICE} pclm-strip-height-supported=16 pclm-strip-height-preferred=256"
    output = convert(numbered(2), "", formats.PCLM, device)
    data = output.path.read_bytes()
    assert data.startswith(b"%PDF-1.7\n%PCLm 1.0\n")
    assert [each["/Height"] for each in strips(output)] == [256, 256, 256, 256, 76]
    kinds = re.findall(rb"\n/Type /(\w+)\n", data)
    assert kinds == [b"Page", *[b"XObject"] * 5] * 2 + [b"Catalog", b"Pages"]


def test_a_printer_without_color_gets_grey_at_600_dpi_unless_it_names_another(convert):
    strip = strips(convert(numbered(1), "media=na_index-3x5_3x5in", formats.PCLM, "color-supported=false"))[0]
    assert strip["/ColorSpace"] == "/DeviceGray"
    assert strip["/Width"] == 1800


@pytest.mark.parametrize(
    ("back", "edge", "down", "across"),
    [("Normal", "long", 1, 1), ("rotated", "long", -1, -1), ("rotated", "short", 1, 1), ("flipped", "long", -1, 1)],
)
def test_backs_are_turned_as_the_printer_wants_and_only_once(convert, back, edge, down, across):
    device, sides = f"{DEVICE} pclm-raster-back-side={back}", f"sides=two-sided-{edge}-edge"
    upright = poppler(numbered(2))
    first = convert(numbered(2), sides, formats.PCLM, device)
    for output in first, convert(first.path, f"{sides} copies=2", formats.PCLM, device):
        assert alike(output.pages[0], upright[0])
        assert alike(output.pages[1][::down, ::across], upright[1])


def test_pclm_is_recognized_and_read_at_its_own_resolution(convert):
    pclm = convert(numbered(3), LETTER, formats.PCLM, DEVICE).path
    output = convert(pclm, "page-ranges=2-3", device="pwg-raster-document-resolution-supported=100dpi,300dpi")
    assert formats.sniff(pclm.read_bytes()) == formats.PCLM
    assert [number_of(page) for page in output.pages] == [2, 3]
    assert output.setups[0].resolution == Resolution(100, 100)


@pytest.mark.parametrize(("dpi", "unchanged"), [(100, True), (50, False)])
def test_pclm_is_rewritten_only_if_the_printer_lacks_its_resolution(convert, dpi, unchanged):
    pclm = convert(numbered(1), LETTER, formats.PCLM, DEVICE).path
    output = convert(pclm, "", formats.PCLM, f"pclm-source-resolution-supported={dpi}dpi", asked=[])
    assert output.result.unchanged == unchanged


def test_truncated_pclm_is_refused(convert):
    data = convert(numbered(2), "", formats.PCLM, DEVICE).path.read_bytes()
    with pytest.raises(DocumentError, match="truncated"):
        convert(data[: len(data) // 2])
