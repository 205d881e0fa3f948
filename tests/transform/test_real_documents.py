import re
import subprocess

import pytest

from ippserve import formats
from ippserve.transform import DocumentError
from tests.support.requirements import require
from tests.transform import pages

PASSWORD = "test"


@pytest.fixture
def documents(shared_data):
    return shared_data / "documents"


@pytest.fixture
def pdfs(documents):
    found = sorted(documents.glob("*.pdf"))
    assert found
    return found


def poppler(program, *arguments):
    return subprocess.run([require(program), "-upw", PASSWORD, *arguments], capture_output=True, check=True).stdout


def pdfinfo_pages(path):
    return int(re.search(rb"^Pages: +(\d+)", poppler("pdfinfo", path), re.MULTILINE)[1])


@pytest.mark.parametrize("extension", ["pdf", "jpg", "ps", "pcl", "txt"])
def test_content_agrees_with_the_file_name(documents, extension):
    found = {formats.extension(formats.sniff(path.read_bytes())) for path in documents.glob(f"*.{extension}")}

    assert found == {extension}


async def test_pdfs_have_the_pages_that_pdfinfo_finds(workers, pdfs):
    counted = {path.name: await workers.count_pages(path, formats.PDF, PASSWORD) for path in pdfs}

    assert counted == {path.name: pdfinfo_pages(path) for path in pdfs}


def test_a_selected_page_looks_as_it_did(convert, pdfs):
    for path in pdfs:
        last = pdfinfo_pages(path)

        (page,) = convert(path, f"page-ranges={last}-{last + 5}", formats.PDF, password=PASSWORD).pages

        assert pages.alike(page, pages.poppler(path, "-upw", PASSWORD, "-f", str(last))[0]), path.name


def test_our_raster_as_cups_reads_it_is_what_poppler_draws(convert, pdfs):
    rastertopdf = require("/usr/lib/cups/filter/rastertopdf")
    for path in pdfs:
        raster = convert(path, password=PASSWORD).path

        decoded = subprocess.run(
            [rastertopdf, "1", "user", "title", "1", "", raster],
            env={"CONTENT_TYPE": formats.PWG_RASTER, "FINAL_CONTENT_TYPE": formats.PDF},
            capture_output=True,
            check=True,
        )

        pairs = zip(pages.poppler(decoded.stdout), pages.poppler(path, "-upw", PASSWORD), strict=True)
        assert all(pages.alike(*pair) for pair in pairs), path.name


def test_ghostscript_reads_our_postscript(convert, documents):
    path = documents / "document-a4.pdf"

    pairs = zip(convert(path, to=formats.POSTSCRIPT).pages, pages.poppler(path), strict=True)

    assert all(pages.alike(*pair) for pair in pairs)


def test_the_raster_of_another_program_is_converted(convert, documents, tmp_path):
    path, raster = documents / "document-letter.pdf", tmp_path / "mutool.pwg"
    mutool = require("mutool"), "draw", "-c", "rgb", "-r", str(pages.DPI)
    subprocess.run([*mutool, "-F", "pwg", "-o", raster, path], capture_output=True, check=True)

    pairs = zip(convert(raster).pages, pages.pixmaps([*mutool, "-F", "ppm", "-o", "-", path]), strict=True)

    assert all(pages.alike(*pair) for pair in pairs)


async def test_truncated_pdfs_are_format_errors(workers, pdfs, saved):
    for path in pdfs:
        content = path.read_bytes()
        for end in 1000, len(content) // 2, len(content) - 100:
            with pytest.raises(DocumentError) as caught:
                await workers.count_pages(saved(content[:end]), formats.PDF, PASSWORD)

            assert caught.value.reason == "document-format-error"


async def test_photographs_and_a_raster_are_one_page_each(workers, documents, saved):
    raster = (documents / "onepage-letter-300-black-1.pwg").read_bytes()

    assert formats.sniff(raster) == formats.PWG_RASTER
    assert await workers.count_pages(saved(raster), formats.PWG_RASTER) == 1
    assert await workers.count_pages(documents / "color.jpg", formats.JPEG) == 1
    assert await workers.count_pages(documents / "gray.jpg", formats.JPEG) == 1
