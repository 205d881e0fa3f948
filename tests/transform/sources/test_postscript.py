"""PostScript, read with Ghostscript."""

import os
import struct
from pathlib import Path

import pytest
import trio

from ippserve import formats
from ippserve.transform import DocumentError
from ippserve.transform.sources import postscript
from ippserve.transform.workers.pool import Workers
from tests.support import samples
from tests.support.requirements import require
from tests.transform.pages import LETTER, inked, words

TWO = samples.postscript(2)
EPS = b"%!PS-Adobe-3.0 EPSF-3.0\n%%BoundingBox: 100 100 172 244\n%%EndComments\n100 100 72 144 rectfill\n"
EXIT = formats.UNIVERSAL_EXIT
DEVICE = "pwg-raster-document-resolution-supported=50dpi media-supported=na_letter_8.5x11in,iso_a5_148x210mm"
WRAPPED = {
    "plain": TWO,
    "Ctrl-D": b"\x04" + TWO + b"\x04",
    "PJL": EXIT + b"@PJL JOB\r\n@PJL ENTER LANGUAGE = PostScript\r\n" + TWO + b"\x04" + EXIT + b"@PJL EOJ\r\n" + EXIT,
    "tagged binary": b"\x01M" + TWO + b"(\x01\x45) length 1 ne { misquoted } if\n" + EXIT,
    "a feature that fails": TWO.replace(b"%%EndSetup", b"[{ 1 setnosuchtray } stopped cleartomark"),
    "exitserver": TWO.replace(b"%%EndSetup", b"serverdict begin 0 exitserver"),
}


@pytest.fixture(autouse=True)
def _ghostscript():
    require("gs")


@pytest.mark.parametrize("content", WRAPPED.values(), ids=WRAPPED)
def test_what_drivers_send_becomes_searchable_pages(convert, content):
    output = convert(content, to=formats.PDF)
    assert words(output.path) == ["Page", "1", "Page", "2"]
    assert output.result.warnings == ()


@pytest.mark.parametrize("header", [b"", struct.pack("<4s6IH", b"\xc5\xd0\xd3\xc6", 30, len(EPS), 0, 0, 0, 0, 0xFFFF)])
def test_an_eps_is_centred_at_its_own_size(convert, header):
    (page,) = convert(header + EPS, LETTER, asked=[]).pages
    assert inked(page) == pytest.approx((188, 225, 238, 325), abs=1)


@pytest.mark.parametrize(
    ("request_", "asked", "sides"),
    [
        (b"<< /Duplex true >> setpagedevice", [], "two-sided-long-edge"),
        (b"statusdict begin true setduplexmode true settumble end", [], "two-sided-short-edge"),
        (b"<< /Duplex true >> setpagedevice", ["sides"], "one-sided"),
    ],
)
def test_the_documents_sides_come_before_a_default_and_after_the_jobs(convert, request_, asked, sides):
    output = convert(TWO.replace(b"%%EndSetup", request_), "sides=one-sided", asked=asked)
    assert [each.sides for each in output.setups] == [sides] * 2


@pytest.mark.parametrize(
    ("size", "asked", "name"),
    [((420, 595), [], "iso_a5_148x210mm"), ((420, 595), ["media"], LETTER[6:]), ((595, 842), [], LETTER[6:])],
)
def test_the_documents_size_is_used_if_the_printer_has_it(convert, size, asked, name):
    output = convert(samples.postscript(1, size), LETTER, device=DEVICE, asked=asked)
    assert output.setups[0].media_name == name


def test_a_document_that_names_no_size_is_run_on_the_media(convert):
    (page,) = convert(b"%!\nclippath fill showpage", "media=iso_a5_148x210mm").pages
    assert page.max() == 0


@pytest.mark.parametrize(
    ("code", "warning"),
    [
        (b"/NoSuchFont findfont pop", "does not include the font NoSuchFont"),
        (b"/#copies 3 def", "asks for 3 copies"),
        (b"<< /Duplex true >> setpagedevice", "asks for two-sided-long-edge"),
    ],
)
def test_what_is_not_as_the_document_wants_gets_a_warning(convert, code, warning):
    output = convert(TWO.replace(b"%%EndSetup", code), device=f"{DEVICE} sides-supported=one-sided")
    assert warning in "".join(output.result.warnings)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TWO + b"misspelt", "page 3: undefined, in the command misspelt"),
        (b"%!\nerrordict /handleerror { showpage } put 1 0 div", "page 1: undefinedresult, in the command div"),
        (b"%!\nshowpage stop", "page 2: interrupt, in the command stop"),
        (b"%!\n", "prints no page"),
        (b"%!\n{ showpage } loop", "after 20 pages"),
    ],
)
def test_a_program_that_fails_is_refused(convert, monkeypatch, content, message):
    monkeypatch.setattr(postscript, "MOST_UNDECLARED_PAGES", 20)
    with pytest.raises(DocumentError, match=message):
        convert(content)


def test_each_page_of_a_long_document_is_progress(saved, monkeypatch):
    monkeypatch.setattr(postscript, "MOST_UNDECLARED_PAGES", 20)
    ticks = []
    assert postscript.count_pages(saved(samples.postscript(30)), lambda: ticks.append(0)) == 30
    assert len(ticks) == 30


def test_a_program_cannot_read_other_files(convert, saved, monkeypatch):
    monkeypatch.setenv("GS_OPTIONS", "-dNOSAFER")
    with pytest.raises(DocumentError, match="invalidfileaccess"):
        convert(b"%%!\n(%s) (r) file showpage" % bytes(saved(b"private", "other")))


async def test_the_limit_on_memory_holds(saved):
    async with Workers(timeout=60, memory=200 << 20) as workers:
        with pytest.raises(DocumentError, match="TransformMemory"):
            await workers.count_pages(saved(b"%!\n[ 100 { 10000000 string } repeat ] showpage"), formats.POSTSCRIPT)


async def test_ghostscript_in_a_loop_ends_with_its_worker(workers, saved):
    children = []

    def note_child(_):
        (worker,) = workers.process_ids
        (child,) = Path(f"/proc/{worker}/task/{worker}/children").read_text().split()
        children.append(os.pidfd_open(int(child)))
        scope.cancel()

    arguments = {"path": str(saved(b"%!\nshowpage {} loop")), "format": formats.POSTSCRIPT}
    with trio.CancelScope() as scope:
        await workers.run("count_pages", arguments | {"password": None, "charset": None}, note_child)
    with trio.fail_after(30):
        await trio.lowlevel.wait_readable(children[0])
    os.close(children[0])
