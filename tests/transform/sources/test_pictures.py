"""The kinds of picture, and pages that are very small or much too large for their media."""

import subprocess
from io import BytesIO

import numpy as np
import pytest
from PIL import Image

from ippserve import formats
from ippserve.client import Client
from ippserve.transform import DocumentError
from tests.support import samples
from tests.support.requirements import require
from tests.transform.pages import LETTER, marked

A4 = "media=iso_a4_210x297mm"


GREY = "-colorspace", "Gray"
ALPHA = "-alpha", "set", "-channel", "A", "-evaluate", "set", "50%", "+channel"
KINDS = {
    "HEIC": ("heic",),
    "WebP": ("webp",),
    "WebP with alpha": ("webp", *ALPHA, "-define", "webp:lossless=true"),
    "GIF": ("gif",),
    "BMP": ("bmp",),
    "BMP of OS/2": ("bmp2",),
    "BMP in runs": ("bmp3", "-colors", "200", "-compress", "RLE"),
    "grey TIFF with associated alpha": ("tiff", *GREY, *ALPHA, "-define", "tiff:alpha=associated"),
    "TIFF of 12 bits": ("tiff", *GREY, "-depth", "12"),
    "TIFF of 32 bits": ("tiff", *GREY, "-depth", "32", "-compress", "Zip"),
    "TIFF of floats": ("tiff", *GREY, "-define", "quantum:format=floating-point", "-depth", "32", "-compress", "Zip"),
    "TIFF of 16 bits with white as 0": ("tiff", *GREY, "-depth", "16", "-define", "quantum:polarity=min-is-white"),
}


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_a_picture_prints_as_imagemagick_sees_it(convert, saved, kind):
    picture = saved(samples.by_imagemagick(*kind))
    command = [require("convert"), f"{kind[0]}:{picture}", "-background", "white", "-flatten", "-strip", "png24:-"]
    expected = subprocess.run(command, capture_output=True, check=True).stdout

    [page], [model] = convert(picture, LETTER).pages, convert(expected, LETTER).pages

    assert np.abs(page.astype(int) - model).mean() < 3


@pytest.mark.parametrize("kind", ["heic", "webp", "gif", "bmp"])
def test_a_picture_that_is_cut_short_is_refused_by_name(convert, kind):
    picture = samples.by_imagemagick(kind)

    with pytest.raises(DocumentError, match=kind.upper()):
        convert(picture[: len(picture) * 2 // 3])


@pytest.mark.parametrize("kind", ["GIF", "WEBP", "PNG"])
def test_an_animation_prints_one_frame_and_says_so(convert, kind):
    file = BytesIO()
    Image.new("RGB", (40, 30), "red").save(file, kind, save_all=True, append_images=[Image.new("RGB", (40, 30))])

    output = convert(file.getvalue())

    [page] = output.pages
    assert page[..., 0].min() > 200
    assert "only one picture was printed" in output.result.warnings[0]


@pytest.mark.parametrize("to", formats.WRITABLE)
@pytest.mark.parametrize("size", [(1, 1), (1, 3000)])
def test_the_smallest_pictures_print_without_media(convert, size, to):
    output = convert(samples.png(size), to=to)

    assert output.result.total_impressions == 1
    if to not in (formats.PCL, *formats.LABEL_LANGUAGES):
        assert output.pages[0].min() < 250


def test_a_page_smaller_than_a_pixel_prints(convert):
    assert len(convert(marked((0.5, 0.5))).pages) == 1


@pytest.mark.parametrize(
    ("document", "options", "warning"),
    [
        (marked((612, 792)), "media=na_index-4x6_4x6in", "Page 1 was shrunk to 47% of its size to fit na_index-4x6"),
        (marked((595, 842), (227, 2401)), A4, "Page 2 was shrunk to 35%"),
        (marked((842, 1191), (842, 1191)), f"{A4} print-scaling=auto", "In all, 2 pages were shrunk"),
    ],
    ids=["label", "receipt", "A3"],
)
def test_shrinking_by_more_than_a_quarter_is_warned_of(convert, document, options, warning):
    [found] = convert(document, options).result.warnings

    assert warning in found


@pytest.mark.parametrize(
    ("document", "options"),
    [
        (marked((612, 1008)), LETTER),
        (marked((842, 1191)), f"{A4} print-scaling=fit"),
        (marked((595, 842)), f"{A4} number-up=4"),
        (samples.jpeg((2000, 1500)), "media=na_index-4x6_4x6in"),
    ],
    ids=["Legal on Letter", "asked to fit", "several to a side", "a photograph"],
)
def test_shrinking_that_is_slight_or_expected_is_not(convert, document, options):
    assert convert(document, options).result.warnings == ()


def test_the_warning_reaches_the_job_and_the_log(serve, tmp_path):
    server = serve(queues={"pdf": f"DeviceURI file://{tmp_path}\nOutputFormat application/pdf\n"})
    with Client(server.uri_of("pdf")) as client:
        job = client.wait(client.print(marked((227, 2401)), media="iso_a4_210x297mm"))

    assert "job-completed-with-warnings" in job.attributes.all("job-state-reasons")
    assert "was shrunk to" in job.attributes.first("job-detailed-status-messages")
    assert any("warning" in line.lower() and "was shrunk to" in line for line in server.log.splitlines())
