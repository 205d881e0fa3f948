import gzip
import io
import struct
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from ippserve.formats import APPLE_RASTER, PWG_RASTER
from ippserve.ipp import Resolution
from ippserve.ipp.media import size_of
from ippserve.transform import DocumentError
from ippserve.transform.raster import PageSetup, read_pages
from tests.support import samples
from tests.support.requirements import require
from tests.transform.raster import libcups
from tests.transform.raster.pictures import EDGES, SHEET_BACKS, TYPES, asymmetric, document, setup_for

CARD = "na_index-3x5_3x5in"
SMALL = PageSetup(size_of(CARD), Resolution(50, 50))


def run(program, *arguments):
    return subprocess.run([require(program), *arguments], check=True, capture_output=True).stdout


def grey(pixels):
    return np.asarray(Image.fromarray(pixels).convert("L"))


def apple(space, bits, width, height, bitmap, dpi=300):
    return b"UNIRAST\0\0\0\0\1" + struct.pack(">BB10xIII8x", bits, space, width, height, dpi) + bitmap


@pytest.mark.parametrize(
    ("format", "kind"),
    [
        *((PWG_RASTER, kind) for kind in ("black_1", "sgray_1", "black_8", "black_16")),
        *(
            (format, f"{space}_{depth}")
            for format in (PWG_RASTER, APPLE_RASTER)
            for space in ("sgray", "srgb", "rgb", "adobe-rgb", "cmyk")
            for depth in (8, 16)
        ),
    ],
)
def test_each_type_as_cups_writes_it(tmp_path, format, kind):
    space, depth = kind.split("_")
    page = asymmetric(replace(SMALL, type="black_1" if depth == "1" or space == "adobe-rgb" else kind))
    if space == "adobe-rgb":
        page = np.dstack([page] * 3)
    values = 255 - page if space in ("black", "cmyk") else page
    if space == "cmyk":
        values = np.dstack([values, np.zeros_like(values[..., 0])])
    values = {"1": np.packbits(values, axis=1), "8": values, "16": values.astype(np.uint16) * 256 + 128}[depth]

    [read] = read_pages(libcups.write(tmp_path / "r", format, [(libcups.header_for(CARD, kind, 50), values)]), format)

    assert read.setup == replace(SMALL, type=kind, media_name=CARD)
    assert np.array_equal(read.pixels(), page)


def test_adobe_rgb_becomes_srgb(saved):
    # sRGB's red, green and blue in Adobe RGB, and a colour that sRGB cannot reach.
    line = bytes([219, 0, 0, 144, 255, 60, 0, 0, 250, 0, 255, 0])

    [page] = read_pages(saved(apple(3, 24, 4, 1, b"\0\xfd" + line)), APPLE_RASTER)

    assert np.allclose(page.pixels(), [[(255, 0, 0), (0, 255, 0), (0, 0, 255), (0, 255, 0)]], atol=3)


@pytest.mark.parametrize("kind", ["black_1", "srgb_8"])
@pytest.mark.parametrize("sides", EDGES)
@pytest.mark.parametrize("sheet_back", SHEET_BACKS)
def test_back_sides_are_turned_upright(tmp_path, kind, sides, sheet_back):
    page = asymmetric(replace(SMALL, type=kind))
    written = []
    for back in None, sheet_back, None:
        header = libcups.header_for(CARD, kind, 50, sides, back)
        turned = page[:: libcups.fields(header)["FeedTransform"], :: libcups.fields(header)["CrossFeedTransform"]]
        written.append((header, np.packbits(~turned, axis=1) if kind == "black_1" else turned))

    pages = list(read_pages(libcups.write(tmp_path / "r", PWG_RASTER, written), PWG_RASTER))

    assert [(each.setup.sides, each.setup.is_back) for each in pages] == [(sides, False), (sides, True), (sides, False)]
    assert pages[1].setup.transforms == replace(SMALL, sides=sides, sheet_back=sheet_back, is_back=True).transforms
    assert all(np.array_equal(each.pixels(), page) for each in pages)


@pytest.mark.parametrize("format", [PWG_RASTER, APPLE_RASTER])
def test_a_setup_comes_back_from_a_gzipped_document(saved, format):
    name = "iso_a4_210x297mm"
    setup = PageSetup(
        size_of(name), Resolution(75, 75), "sgray_8", EDGES[1], "normal", False, name, "manual", "labels", 3, 1
    )

    [page] = read_pages(saved(gzip.compress(document(format, (asymmetric(setup), setup)))), format)

    assert page.setup == setup


@pytest.mark.parametrize(("space", "bits", "black"), [(0, 8, b"\0"), (1, 24, bytes(3)), (6, 32, b"\0\0\0\xff")])
def test_a_line_that_ends_early_ends_in_white(saved, space, bits, black):
    [page] = read_pages(saved(apple(space, bits, 4, 2, b"\x01\x01" + black + b"\x80")), APPLE_RASTER)

    assert grey(page.pixels()).tolist() == [[0, 0, 255, 255]] * 2


def test_repeats_past_the_last_line_are_dropped(saved):
    [page] = read_pages(saved(apple(0, 8, 1, 2, b"\xff\0\x07")), APPLE_RASTER)

    assert page.pixels().tolist() == [[7], [7]]


def test_the_real_document_reads_as_in_cups(shared_data, saved):
    path = shared_data / "documents/onepage-letter-300-black-1.pwg"
    [(_, lines)] = libcups.read(saved(gzip.decompress(path.read_bytes())))

    [page] = read_pages(path, PWG_RASTER)

    assert (page.setup.type, page.setup.pixels) == ("black_1", (2550, 3300))
    assert np.array_equal(np.packbits(~page.pixels(), axis=1), np.packbits(np.unpackbits(lines, axis=1)[:, :2550], 1))


@pytest.mark.parametrize(
    ("tool", "colors"), [("draw", "mono"), ("draw", "gray"), ("draw", "rgb"), ("draw", "cmyk"), ("convert", "rgb")]
)
def test_what_mutool_writes(saved, tmp_path, tool, colors):
    source, raster = saved(samples.pdf(2, size=(216, 360)), "in.pdf"), tmp_path / "out.pwg"
    options = ["-r", "100", "-c", colors] if tool == "draw" else ["-O", f"resolution=100,colorspace={colors}"]
    run("mutool", tool, *options, "-o", raster, source)
    run("mutool", "draw", "-r", "100", "-c", "gray", "-o", tmp_path / "2.pgm", source, "2")

    _, page = read_pages(raster, PWG_RASTER)

    assert page.setup.media_name == CARD
    assert_same_marks(page.pixels(), Image.open(tmp_path / "2.pgm"))


@pytest.mark.parametrize(
    ("device", "format", "space", "depth"),
    [
        *(("pwgraster", PWG_RASTER, *kind) for kind in [(3, 1), (3, 8), (18, 8), (19, 8), (19, 16), (1, 8), (6, 8)]),
        ("appleraster", APPLE_RASTER, 19, 8),
    ],
)
def test_what_ghostscript_writes(saved, tmp_path, device, format, space, depth):
    source = saved(samples.pdf(size=(216, 360)), "in.pdf")
    options = [f"-sDEVICE={device}", f"-dcupsColorSpace={space}", f"-dcupsBitsPerColor={depth}"]
    run("gs", "-q", "-r100", *options, "-o", tmp_path / "raster", source)

    [page] = read_pages(tmp_path / "raster", format)

    assert page.setup.media_name == CARD
    assert_same_marks(page.pixels(), Image.open(io.BytesIO(run("gs", "-q", "-r100", "-sDEVICE=pgmraw", "-o-", source))))


def assert_same_marks(pixels, reference):
    ours, theirs = grey(pixels) < 128, np.asarray(reference) < 128
    assert (ours & theirs).sum() > 0.8 * (ours | theirs).sum()


@pytest.mark.parametrize(
    ("content", "complaint", "reason"),
    [
        (apple(2, 24, 1, 1, b"\0\x80"), "colour space, 2,", "document-format-error"),
        (apple(1, 8, 1, 1, b"\0\x80"), "8 bits to a pixel of srgb", "document-format-error"),
        (apple(0, 8, 1, 1, b"\0\x80", dpi=0), "resolution is 0dpi", "document-format-error"),
        (apple(1, 24, 100_000, 100_000, b"\xff\x80" * 391), "over the limit", "document-unprintable-error"),
        (apple(0, 8, 1, 2**28, b""), "over the limit", "document-unprintable-error"),
    ],
    ids=["space", "depth", "resolution", "area", "side"],
)
def test_an_unusable_page_is_refused_before_its_pixels_are_made(saved, content, complaint, reason):
    with pytest.raises(DocumentError, match=complaint) as raised:
        next(read_pages(saved(content), APPLE_RASTER))

    assert raised.value.reason == reason


PWG_FIELDS = [
    4 + place + octet for place in (128, 272, 276, 324, 372, 376, 388, 396, 400, 456, 1732) for octet in (0, 3)
]


@settings(max_examples=150)
@given(
    format=st.sampled_from([PWG_RASTER, APPLE_RASTER]),
    kind=st.sampled_from(TYPES),
    damage=st.lists(st.tuples(st.integers(-150, 43) | st.sampled_from(PWG_FIELDS), st.integers(0, 255)), max_size=3),
    cut=st.sampled_from([None, None, None, -1, -9, 20]),
    zipped=st.booleans(),
)
def test_any_input_gives_pages_or_a_document_error(tmp_path_factory, format, kind, damage, cut, zipped):
    setup = setup_for(20, 10, type=kind)
    content = document(format, *[(asymmetric(setup), setup)] * 2)
    content = bytearray(gzip.compress(content, mtime=0) if zipped else content)
    for place, octet in damage:
        content[place % len(content)] = octet
    path = tmp_path_factory.getbasetemp() / "damaged"
    path.write_bytes(content[:cut])

    try:
        pages = list(read_pages(path, format))
    except DocumentError:
        assert damage or cut
    else:
        assert pages
        assert all(page.pixels().shape[2:] == page.setup.shape[2:] for page in pages)
