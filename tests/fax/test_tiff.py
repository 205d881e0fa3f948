"""TIFF-FX (RFC 2301), as Ghostscript and libtiff write it."""

import random
import struct
import subprocess

import numpy as np
import pytest
from PIL import Image

from ippserve.formats import PDF, PWG_RASTER, TIFF
from ippserve.ipp import Attributes, parse_options
from ippserve.transform import DocumentError, converter, raster
from ippserve.transform.inspect import image
from ippserve.transform.workers.pool import Workers
from tests.support.requirements import require
from tests.transform.pages import DPI, alike, marked, number_of, poppler

WIDTH, HEIGHT = 610, 792
"""1,728 pixels at 204 to the inch."""
DEVICES = ("tiffg3", "tiffg32d", "tiffg4")
PROSE = b"/Courier 14 selectfont 60 16 700 {50 exch moveto (Pack my box with five dozen liquor jugs) show} for showpage"


def run(program, *arguments):
    subprocess.run([require(program), *map(str, arguments)], check=True, capture_output=True)


def draw(source, path, device, resolution="204x98"):
    run("gs", "-q", "-dBATCH", "-dNOPAUSE", f"-sDEVICE={device}", f"-r{resolution}", "-o", path, source)
    return path


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Three marked pages and a page of prose, each as a fax from each device."""
    folder = tmp_path_factory.mktemp("faxes")
    (folder / "marked.pdf").write_bytes(marked(*[(WIDTH, HEIGHT)] * 3).replace(b"1 0 0 rg", b"0 0 0 rg"))
    (folder / "prose.ps").write_bytes(PROSE)
    for device in DEVICES:
        draw(folder / "marked.pdf", folder / device, device)
        draw(folder / "prose.ps", folder / f"prose-{device}", device)
    return folder


@pytest.fixture(scope="module")
def original(folder):
    return poppler(folder / "marked.pdf")


@pytest.fixture
def fax(folder, tmp_path):
    """A copy to change."""
    (tmp_path / "fax").write_bytes((folder / "tiffg3").read_bytes())
    return tmp_path / "fax"


def pages_of(path, format=PDF):
    output, device = path.with_suffix(".out"), parse_options(f"pwg-raster-document-resolution-supported={DPI}dpi")
    converter.convert(path, TIFF, output, format, Attributes(), device)
    return poppler(output) if format == PDF else [page.pixels() for page in raster.read_pages(output, format)]


def assert_looks_like(path, original):
    assert image.count_pages(path, TIFF) == len(original)
    for format in PDF, PWG_RASTER:
        assert [alike(*pair) for pair in zip(pages_of(path, format), original, strict=True)] == [True] * len(original)


def directories(data):
    """Of a little-endian file: for each, where the value of each tag is, and under None its link to the next."""
    found, (offset,) = [], struct.unpack_from("<I", data, 4)
    while offset:
        end = offset + 2 + 12 * struct.unpack_from("<H", data, offset)[0]
        found.append({struct.unpack_from("<H", data, at)[0]: at + 8 for at in range(offset + 2, end, 12)} | {None: end})
        (offset,) = struct.unpack_from("<I", data, end)
    return found


def change(path, page, tag, value):
    """Give a tag one LONG."""
    data = bytearray(path.read_bytes())
    at = directories(data)[page][tag]
    struct.pack_into("<I", data, at, value)
    if tag:
        struct.pack_into("<HI", data, at - 6, 4, 1)
    path.write_bytes(data)


def with_strip(source, path, alter):
    data = source.read_bytes()
    with Image.open(source) as picture:
        (start,), (length,) = picture.tag_v2[273], picture.tag_v2[279]
    path.write_bytes(data[:start] + alter(data[start : start + length]) + data[start + length :])
    return path


@pytest.mark.parametrize(
    ("device", "resolution"), [*((each, "204x98") for each in DEVICES), ("tiffg3", "204x196"), ("tiffg4", "408x391")]
)
def test_ghostscripts_faxes_keep_their_proportions(folder, original, tmp_path, device, resolution):
    assert_looks_like(draw(folder / "marked.pdf", tmp_path / "fax", device, resolution), original)


@pytest.mark.parametrize(
    "flags",
    [
        "-c g3:1d -f lsb2msb",
        "-c g3:1d:fill -f lsb2msb -B",
        "-c g3:2d -f msb2lsb -B -r 100",
        "-c g3:2d:fill -f lsb2msb -r 1",
        "-c g4 -f lsb2msb -B -r 37",
        "-c g4 -f msb2lsb -r 1",
        "-c g4 -t",
    ],
)
def test_codings_orders_and_strips(folder, original, tmp_path, flags):
    run("tiffcp", *flags.split(), folder / "tiffg4", tmp_path / "fax")

    assert_looks_like(tmp_path / "fax", original)


@pytest.mark.parametrize("device", DEVICES)
def test_black_may_be_zero(folder, original, tmp_path, device):
    run("tiffcp", f"{folder / device},0", fax := tmp_path / "fax")
    run("tiffset", "-s", 262, 1, fax)

    assert_looks_like(fax, [255 - original[0]])


def test_a_pdf_has_every_pixel(folder, tmp_path):
    converter.convert(folder / "prose-tiffg32d", TIFF, tmp_path / "pdf", PDF, Attributes(), Attributes())
    run("pdfimages", tmp_path / "pdf", tmp_path / "page")

    with Image.open(tmp_path / "page-000.pbm") as embedded, Image.open(folder / "prose-tiffg4") as drawn:
        assert np.array_equal(embedded, drawn)


def test_each_page_has_its_own_resolution_and_unit(folder, original, tmp_path):
    fine = draw(folder / "marked.pdf", tmp_path / "fine", "tiffg4", "204x196")
    run("tiffcp", f"{folder / 'tiffg3'},0,1", f"{fine},2", fax := tmp_path / "fax")
    for tag, value in (296, 3), (282, 80.3), (283, 38.5):
        run("tiffset", "-d", 1, "-s", tag, value, fax)

    assert_looks_like(fax, original)


@pytest.mark.parametrize(("numbers", "order"), [((2, 0, 1), [2, 3, 1]), ((1, 0, 0), [1, 2, 3])])
def test_page_numbers_give_the_order_unless_they_repeat(fax, numbers, order):
    for page, number in enumerate(numbers):
        run("tiffset", "-d", page, "-s", 297, number, 3, fax)

    assert [number_of(page) for page in pages_of(fax)] == order


def test_a_preview_is_no_page(fax):
    change(fax, 1, 254, 1)

    assert [number_of(page) for page in pages_of(fax)] == [1, 3]


@pytest.mark.parametrize("device", ["tiffg3", "tiffg32d"])
def test_a_few_bad_lines_still_print(folder, tmp_path, device):
    def noisy(strip):
        return bytes(octet ^ 0x5A * (at % (len(strip) // 5) == 999) for at, octet in enumerate(strip))

    clean = folder / f"prose-{device}"
    fax = with_strip(clean, tmp_path / "fax", noisy)

    assert fax.read_bytes() != clean.read_bytes()
    assert_looks_like(fax, pages_of(clean))


NONSENSE = {
    "noise": lambda strip: random.Random(1).randbytes(len(strip)),
    "zeros": lambda strip: bytes(len(strip)),
    "ones": lambda strip: b"\xff" * len(strip),
    "half": lambda strip: strip[: len(strip) // 2].ljust(len(strip), b"\0"),
}


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("alter", NONSENSE.values(), ids=NONSENSE)
def test_data_that_is_no_fax_is_refused(folder, tmp_path, device, alter):
    with pytest.raises(DocumentError, match=r"Page 1 .* cannot be decoded"):
        image.count_pages(with_strip(folder / f"prose-{device}", tmp_path / "fax", alter), TIFF)


@pytest.mark.parametrize(
    ("tag", "value", "message"),
    [
        (273, 1 << 30, "truncated in or after page 3"),
        (279, 1 << 30, "truncated in or after page 3"),
        (None, 1 << 30, "truncated in or after page 3"),
        (None, 8, "loop after page 3"),
        (256, 0, "impossible size|damaged"),
        (256, 1 << 31, "impossible size|damaged"),
        (257, 1 << 24, "impossible size"),
        (257, 5000, "Page 3 .* cannot be decoded"),
        (283, 1, "impossible resolution"),
        (259, 999, "damaged"),
    ],
)
def test_a_damaged_directory_is_refused(fax, tag, value, message):
    change(fax, 2, tag, value)

    with pytest.raises(DocumentError, match=message):
        image.count_pages(fax, TIFF)


def test_a_fax_that_is_cut_short_anywhere_is_refused(folder, tmp_path):
    """libtiff puts each directory after its strips, and the resolution after that."""
    run("tiffcp", folder / "tiffg4", fax := tmp_path / "fax")
    data = fax.read_bytes()
    for length in (*range(0, len(data), 97), *range(len(data) - 300, len(data) - 1, 7)):
        fax.write_bytes(data[:length])
        with pytest.raises(DocumentError):
            image.count_pages(fax, TIFF)


async def test_a_worker_refuses_in_silence(folder, tmp_path, capfd):
    (tmp_path / "empty").write_bytes(b"II*\0\0\0\0\0")
    noise = with_strip(folder / "prose-tiffg4", tmp_path / "noise", NONSENSE["noise"])
    async with Workers(timeout=60, memory=1 << 30) as workers:
        for path, message in (tmp_path / "empty", "TIFF image"), (noise, "cannot be decoded"):
            with pytest.raises(DocumentError, match=message):
                await workers.count_pages(path, TIFF)

    assert capfd.readouterr() == ("", "")
