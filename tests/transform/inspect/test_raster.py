import gzip
import subprocess

import pytest

from ippserve.formats import APPLE_RASTER, GZIP, PWG_RASTER, UNIVERSAL_EXIT, sniff
from ippserve.transform import DocumentError
from ippserve.transform.inspect import raster
from tests.support import samples
from tests.support.requirements import require

TINY = {"size": (72, 72), "dpi": 40}


def apple_page(width, height, bitmap, bits=8):
    return (
        b"UNIRAST\0\0\0\0\0" + bytes([bits]) + bytes(11) + width.to_bytes(4) + height.to_bytes(4) + bytes(12) + bitmap
    )


@pytest.mark.parametrize(
    ("kind", "bits"), [("black_1", 1), ("sgray_8", 8), ("srgb_8", 24), ("srgb_16", 48), ("cmyk_8", 32)]
)
def test_each_kind_of_pwg_raster(saved, kind, bits):
    assert list(raster.pages(saved(samples.pwg_raster(3, kind=kind)), PWG_RASTER)) == [(2550, 3300, bits)] * 3


@pytest.mark.parametrize("declared", [0, 1, 2, 0xFFFFFFFF])
def test_apple_raster_has_its_real_pages_whatever_it_declares(saved, declared):
    document = samples.apple_raster(2, color=True)
    path = saved(document[:8] + declared.to_bytes(4) + document[12:])

    assert list(raster.pages(path, APPLE_RASTER)) == [(2550, 3300, 24)] * 2


def test_a_line_may_end_in_white(saved):
    assert list(raster.pages(saved(apple_page(500, 2, b"\0\x03\x00\x80\0\x80")), APPLE_RASTER)) == [(500, 2, 8)]


def test_runs_and_headers_may_straddle_blocks(saved):
    line = b"\0" + (b"\x81" + bytes(128 * 3)) * 5
    page = apple_page(640, 300, line * 300, bits=24)

    assert len(list(raster.pages(saved(page + page[12:] * 6), APPLE_RASTER))) == 7


def test_pjl_around_the_pages_is_passed_over(convert):
    job = UNIVERSAL_EXIT + b"@PJL ENTER LANGUAGE=PWGRASTER\n" + samples.pwg_raster(2) + UNIVERSAL_EXIT

    assert convert(job).result.pages == 2


@pytest.mark.parametrize(("make", "format"), [(samples.pwg_raster, PWG_RASTER), (samples.apple_raster, APPLE_RASTER)])
def test_a_cut_anywhere_inside_a_page_is_an_error(saved, make, format):
    document, first_page = make(2, **TINY), len(make(1, **TINY))

    for end in first_page + 1, *range(len(document) - 60, len(document)):
        with pytest.raises(DocumentError, match="truncated in page 2"):
            list(raster.pages(saved(document[:end]), format))


@pytest.mark.parametrize(
    ("document", "complaint"),
    [
        (b"Hello", "not Apple Raster"),
        (b"UNIRAST\0\0\0\0\1", "truncated in page 1"),
        (apple_page(0, 1, b"\0"), "0 by 1 pixels"),
        (apple_page(1, 1, b"\0\0\0", bits=7), "of 7 bits"),
        (apple_page(4, 1, b"\0\x04\xff"), "past the end of its line"),
        (apple_page(2**32 - 1, 2**32 - 1, b"\0\x7f\xff"), "truncated in page 1"),
    ],
)
def test_damage_is_described(saved, document, complaint):
    with pytest.raises(DocumentError, match=complaint):
        list(raster.pages(saved(document), APPLE_RASTER))


@pytest.mark.parametrize(("device", "format"), [("pwgraster", PWG_RASTER), ("appleraster", APPLE_RASTER)])
def test_what_ghostscript_writes(saved, tmp_path, device, format):
    options = ["-q", "-r100", f"-sDEVICE={device}", "-dcupsColorSpace=19", "-dcupsBitsPerColor=8"]
    command = [require("gs"), *options, "-o", tmp_path / "raster", saved(samples.pdf(3))]
    subprocess.run(command, check=True, capture_output=True)

    assert list(raster.pages(tmp_path / "raster", format)) == [(850, 1100, 24)] * 3


@pytest.mark.parametrize(("make", "format"), [(samples.pwg_raster, PWG_RASTER), (samples.apple_raster, APPLE_RASTER)])
async def test_a_gzipped_raster_is_read_like_a_plain_one(workers, saved, make, format):
    document = gzip.compress(make(3))

    assert sniff(document) == format
    assert await workers.count_pages(saved(document), format) == 3
    with pytest.raises(DocumentError):
        await workers.count_pages(saved(document[:-20]), format)


@pytest.mark.parametrize("place", [10, -6])
def test_damaged_gzip_is_a_damaged_document(saved, place):
    document = bytearray(gzip.compress(samples.pwg_raster(2)))
    document[place] = 0xFF

    with pytest.raises(DocumentError, match="damaged"):
        list(raster.pages(saved(document), PWG_RASTER))


def test_a_kept_bitmap_is_whole_across_blocks(saved):
    bitmap = b"".join(b"\0" + (b"\x81" + bytes([row % 251]) * 384) * 5 for row in range(1200))
    page = apple_page(640, 1200, bitmap, bits=24)

    found = raster.walk(saved(page + page[12:]), APPLE_RASTER, keep=lambda page: True)

    assert [each.bitmap == bitmap for each in found] == [True, True]


def test_only_a_raster_is_recognised_inside_gzip():
    assert sniff(gzip.compress(samples.pdf())) is None
    assert sniff(GZIP + b"\xff" * 100) is None


def test_a_gzipped_raster_that_expands_too_far(saved, monkeypatch):
    monkeypatch.setattr(raster, "MAX_UNZIPPED", 10_000)

    with pytest.raises(DocumentError, match="limit of 10,000 octets"):
        list(raster.pages(saved(gzip.compress(samples.pwg_raster(10))), PWG_RASTER))
