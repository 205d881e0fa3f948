from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ippserve.formats import APPLE_RASTER, PCL, PWG_RASTER, sniff
from ippserve.ipp import Resolution
from ippserve.ipp.media import size_of
from ippserve.transform import DocumentError
from ippserve.transform.drivers import driver_for
from ippserve.transform.raster import PageSetup, read_pages
from tests.transform.raster import libcups
from tests.transform.raster.pictures import EDGES, SHEET_BACKS, TYPES, asymmetric, document, setup_for

CARD = "na_index-3x5_3x5in"


def as_cups_reads(header, lines):
    height, width = header["Height"], header["Width"]
    if header["BitsPerPixel"] == 1:
        return 255 - 255 * np.unpackbits(lines, axis=1, count=width)
    if header["BitsPerColor"] == 16:
        return lines.view(np.uint16).reshape(height, width, 3) / 257
    samples = lines.reshape(height, width, -1).astype(int)
    if header["NumColors"] == 4:
        return 255 - samples[..., :3] - samples[..., 3:]
    return samples[..., 0] if header["NumColors"] == 1 else samples


@pytest.mark.parametrize("format", [PWG_RASTER, APPLE_RASTER])
@pytest.mark.parametrize("kind", TYPES)
@pytest.mark.parametrize("sides", EDGES)
@pytest.mark.parametrize("sheet_back", SHEET_BACKS)
def test_cups_reads_both_sides_turned_as_it_would_turn_them(saved, format, kind, sides, sheet_back):
    front = PageSetup(size_of(CARD), Resolution(50, 50), kind, sides, sheet_back)
    page = asymmetric(front)
    wanted = [libcups.fields(libcups.header_for(CARD, kind, 50, sides, back)) for back in (None, sheet_back)]

    pages = libcups.read(saved(document(format, (page, front), (page, replace(front, is_back=True)))))

    for (header, lines), expected in zip(pages, wanted, strict=True):
        turned = page[:: expected["FeedTransform"], :: expected["CrossFeedTransform"]]
        assert np.array_equal(as_cups_reads(header, lines), turned)
        assert (header["Duplex"], header["Tumble"]) == (expected["Duplex"], expected["Tumble"])
        if format == PWG_RASTER:
            assert header == expected | {"MediaClass": "PwgRaster"}


@pytest.mark.parametrize("format", [PWG_RASTER, APPLE_RASTER])
def test_cups_reads_the_job_settings(saved, format):
    setup = setup_for(20, 30, media_source="tray-2", media_type="cardstock", quality=5, total_pages=1)
    written = document(format, (asymmetric(setup), setup))

    [(header, _)] = libcups.read(saved(written))

    assert sniff(written) == format
    assert (header["MediaPosition"], header["MediaType"], header["PrintQuality"]) == (21, "cardstock", 5)
    assert (header["XResolution"], header["YResolution"], header["Duplex"]) == (254, 254, 0)
    assert next(read_pages(saved(written), format)).setup.total_pages == 1


@pytest.mark.parametrize("name", ["na_letter_8.5x11in", "iso_a4_210x297mm", "iso_a5_148x210mm", "na_legal_8.5x14in"])
@pytest.mark.parametrize("dpi", [203, 300, 360, 600])
def test_a_sheet_has_as_many_pixels_as_in_cups(name, dpi):
    header = libcups.fields(libcups.header_for(name, "sgray_8", dpi))

    assert PageSetup(size_of(name), Resolution(dpi, dpi)).pixels == (header["Width"], header["Height"])


def test_pixels_of_letter():
    assert PageSetup().pixels == (2550, 3300)
    assert PageSetup(resolution=Resolution(118, 236, 4)).pixels == (2550, 6589)


def test_a_one_sided_page_is_never_turned():
    setup = setup_for(20, 30, sheet_back="rotated")
    page = asymmetric(setup)

    assert document(PWG_RASTER, (page, replace(setup, is_back=True))) == document(PWG_RASTER, (page, setup))


def test_grey_takes_only_black_ink(saved):
    page = np.array([[(0, 0, 0), (255, 255, 255), (55, 55, 55), (255, 0, 0)]], np.uint8)

    [(_, lines)] = libcups.read(saved(document(PWG_RASTER, (page, setup_for(4, 1, type="cmyk_8")))))

    assert lines.reshape(4, 4).tolist() == [[0, 0, 0, 255], [0, 0, 0, 0], [0, 0, 0, 200], [0, 255, 255, 0]]


def test_a_blank_page_is_small():
    setup = PageSetup()

    assert len(document(PWG_RASTER, (np.full(setup.shape, 255, np.uint8), setup))) < 2500


@pytest.mark.parametrize("kind", ["black_1", "sgray_8", "srgb_8"])
def test_a_page_of_many_bands(saved, kind):
    setup = setup_for(1301, 1100, type=kind, sides=EDGES[0], sheet_back="rotated", is_back=True)
    page = asymmetric(setup)
    page[np.arange(900), np.arange(900)] = 0

    path = saved(document(PWG_RASTER, (page, setup)))

    assert np.array_equal(as_cups_reads(*libcups.read(path)[0]), page[::-1, ::-1])
    assert np.array_equal(next(read_pages(path, PWG_RASTER)).pixels(), page)


@pytest.mark.parametrize(("format", "kind"), [*((PWG_RASTER, kind) for kind in TYPES), (PCL, "black_1")])
def test_the_layout_in_memory_makes_no_difference(format, kind):
    setup = PageSetup(size_of(CARD), Resolution(75, 75), kind)
    page = asymmetric(setup)
    views = [np.asfortranarray(page), page[::-1, ::-1].copy()[::-1, ::-1], np.hstack([page, page])[:, : page.shape[1]]]
    if page.ndim == 3:
        views.append(np.dstack([page[..., ::-1], page[..., 0]])[..., 2::-1])

    assert {document(format, (view, setup)) for view in views} == {document(format, (page, setup))}


LENGTHS = st.sampled_from([1, 2, 3, 7, 8, 9, 127, 128, 129, 255, 256, 257])


@given(
    kind=st.sampled_from(TYPES),
    sheet_back=st.sampled_from(SHEET_BACKS),
    sides=st.sampled_from(EDGES),
    spans=st.lists(st.tuples(LENGTHS, st.booleans()), min_size=1, max_size=4),
    repeats=st.lists(st.sampled_from([1, 1, 1, 2, 256, 257]), min_size=1, max_size=3),
    levels=st.sampled_from([2, 256]),
    seed=st.integers(0, 1000),
)
def test_any_mix_of_runs_and_literals_comes_back(
    tmp_path_factory, kind, sheet_back, sides, spans, repeats, levels, seed
):
    widths = [width for length, is_run in spans for width in ([length] if is_run else [1] * length)]
    setup = setup_for(sum(widths), sum(repeats), type=kind, sides=sides, sheet_back=sheet_back, is_back=True)
    levels = 2 if kind == "black_1" else levels
    cells = np.random.default_rng(seed).integers(levels, size=(len(repeats), len(widths), *setup.shape[2:]))
    page = (cells * (255 // (levels - 1))).astype(np.uint8).repeat(repeats, axis=0).repeat(widths, axis=1)
    path = tmp_path_factory.getbasetemp() / "round-trip.pwg"

    path.write_bytes(document(PWG_RASTER, (page, setup)))

    assert np.array_equal(next(read_pages(path, PWG_RASTER)).pixels(), page)


@pytest.mark.parametrize("format", [PWG_RASTER, APPLE_RASTER, PCL])
def test_pixels_that_do_not_fit_the_header_are_refused(format):
    with pytest.raises(ValueError, match=r"shape \(3300, 2550\)"):
        driver_for(format).page(np.zeros((3301, 2550), np.uint8), PageSetup())


@pytest.mark.parametrize(
    ("format", "fields", "complaint"),
    [
        (APPLE_RASTER, {"resolution": Resolution(20, 10)}, "square pixels"),
        (PWG_RASTER, {"type": "cmyk_16"}, "cmyk_16 cannot be written"),
        (PCL, {"resolution": Resolution(72, 72)}, "cannot be 72dpi"),
        (PCL, {"type": "srgb_8"}, "black and white"),
    ],
)
def test_what_a_format_cannot_express(format, fields, complaint):
    setup = replace(PageSetup(size_of(CARD), Resolution(75, 75)), **fields)

    with pytest.raises(DocumentError, match=complaint):
        driver_for(format).page(asymmetric(setup), setup)


@pytest.mark.parametrize("field", ["type", "sides", "sheet_back"])
def test_a_setup_refuses_an_unknown_keyword(field):
    with pytest.raises(ValueError, match="sideways"):
        PageSetup(**{field: "sideways"})
