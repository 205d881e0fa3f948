import os
import select
import signal
import subprocess
import sys

import numpy as np
import pytest
import trio
import trio.testing
from PIL import Image

from ippserve import formats
from ippserve.ipp import Attributes, Range
from ippserve.transform import Conversion, DocumentError
from ippserve.transform.workers.pool import Workers
from tests.support import samples
from tests.transform.pages import alike, numbered, poppler


@pytest.fixture
def endless(tmp_path):
    """A document that keeps its reader waiting."""
    os.mkfifo(tmp_path / "endless")
    return tmp_path / "endless"


async def being_read(endless):
    return await trio.to_thread.run_sync(endless.open, "wb")


def exists(pid):
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    return True


async def test_one_warm_process_counts_every_format(workers, saved):
    documents = {
        formats.PDF: (samples.pdf(4), 4),
        formats.PWG_RASTER: (samples.pwg_raster(2), 2),
        formats.APPLE_RASTER: (samples.apple_raster(3), 3),
        formats.JPEG: (samples.jpeg(), 1),
        formats.PNG: (samples.png(), 1),
        formats.TIFF: (samples.tiff(5), 5),
        formats.HEIC: (samples.by_imagemagick("heic"), 1),
        formats.HEIF: (samples.by_imagemagick("heic"), 1),
        formats.WEBP: (samples.by_imagemagick("webp"), 1),
        formats.GIF: (samples.by_imagemagick("gif"), 1),
        formats.BMP: (samples.by_imagemagick("bmp"), 1),
        formats.TEXT: (b"line\n" * 121, 3),
        formats.PCLM: (samples.pclm(2), 2),
    }
    assert set(documents) == set(formats.ALWAYS_READABLE)
    assert workers.process_ids == []
    seen = set()

    for format, (content, pages) in documents.items():
        assert await workers.count_pages(saved(content), format) == pages
        with pytest.raises(DocumentError):
            await workers.count_pages(saved(content[:40]), format, charset="unknown")
        seen.update(workers.process_ids)

    assert len(seen) == 1


async def test_a_password_may_be_octets_as_in_ipp(workers, saved, tmp_path):
    locked, part, seen = saved(samples.pdf(5, password="secret")), tmp_path / "part.pdf", []
    arguments = locked, formats.PDF, part, formats.PDF, Attributes({"page-ranges": Range(2, 3)}), Attributes()

    result = await workers.convert(*arguments, password=b"secret", progress=seen.append)

    assert (result, seen) == (Conversion(5, 2, 2, 2, "one-sided"), [1, 2])
    assert await workers.count_pages(part, formats.PDF) == 2
    with pytest.raises(DocumentError) as caught:
        await workers.convert(*arguments, password=b"\xff")
    assert caught.value.reason == "document-password-error"
    assert not part.exists()


async def test_an_absurd_page_fails_alone_and_a_cancelled_conversion_leaves_nothing(workers, saved, tmp_path):
    output = tmp_path / "output"

    async def convert(document, copies=1, **more):
        options = Attributes({"copies": copies})
        await workers.convert(saved(document), formats.PDF, output, formats.PWG_RASTER, options, Attributes(), **more)

    with pytest.raises(DocumentError, match="TransformMemory") as caught:
        await convert(samples.pdf(size=(14400, 14400)))
    assert (caught.value.reason, output.exists()) == ("document-unprintable-error", False)

    with trio.CancelScope() as scope:
        await convert(samples.pdf(size=(72, 72)), 9999, progress=lambda impressions: scope.cancel())
    assert (scope.cancelled_caught, output.exists()) == (True, False)


async def test_a_page_as_a_picture_and_a_document_as_text(workers, saved, tmp_path):
    document, picture = saved(numbered(3)), tmp_path / "page.png"

    await workers.draw_page(document, formats.PDF, 2, picture, longest=550)

    assert alike(np.asarray(Image.open(picture)), poppler(document)[1])
    with pytest.raises(DocumentError, match="no page 4"):
        await workers.draw_page(document, formats.PDF, 4, picture)
    assert await workers.read_text(saved(samples.pdf(2)), formats.PDF) == ["Page 1", "Page 2"]
    assert await workers.read_text(saved("Grüße\fzwei".encode()), formats.TEXT) == ["Grüße", "zwei"]
    assert await workers.read_text(saved(samples.tiff(2)), formats.TIFF) == ["", ""]


async def test_a_message_is_one_short_line_with_no_path(workers, saved, tmp_path):
    with pytest.raises(DocumentError, match=r'^The charset "a b.{0,240}$'):
        await workers.count_pages(saved(b"text"), formats.TEXT, charset="a\nb" * 200)
    with pytest.raises(DocumentError, match=r"^[^/]*No such file[^/]*$"):
        await workers.count_pages(tmp_path / "missing", formats.PDF)


async def test_a_format_that_cannot_be_counted_is_the_callers_mistake(workers, saved):
    with pytest.raises(ValueError, match="pcl"):
        await workers.count_pages(saved(samples.pcl()), formats.PCL)


async def test_each_page_is_reported(workers, saved):
    arguments = {"path": str(saved(b"a\fb\fc")), "format": formats.TEXT, "password": None, "charset": None}
    reports = []

    assert await workers.run("count_pages", arguments, reports.append) == 3
    assert reports == [1, 2, 3]


async def test_many_documents_share_a_process_for_each_core(workers, saved):
    counts = {}

    async def count(pages):
        counts[pages] = await workers.count_pages(saved(b"a\f" * pages, str(pages)), formats.TEXT)

    async with trio.open_nursery() as nursery:
        for pages in range(20):
            nursery.start_soon(count, pages)

    assert counts == {pages: pages for pages in range(20)}
    assert 1 <= len(workers.process_ids) <= os.cpu_count()


async def test_a_process_yields_to_the_server(workers, saved):
    await workers.count_pages(saved(b"a"), formats.TEXT)
    [pid] = workers.process_ids

    assert os.getpriority(os.PRIO_PROCESS, pid) == min(19, os.getpriority(os.PRIO_PROCESS, 0) + 10)
    assert (os.getsid(pid), os.getpgid(pid)) == (os.getsid(0), pid)


async def test_one_conversion_at_a_time_has_every_core(workers, tmp_path, monkeypatch):
    given = []

    async def run(task, arguments, progress):
        given.append(arguments["processes"])
        await trio.sleep_forever()

    monkeypatch.setattr(workers, "run", run)
    job = tmp_path / "source", formats.PDF, tmp_path / "output", formats.PCL, Attributes(), Attributes()
    for at_once in (2, 1):
        async with trio.open_nursery() as nursery:
            for _ in range(at_once):
                nursery.start_soon(workers.convert, *job)
            await trio.testing.wait_all_tasks_blocked()
            nursery.cancel_scope.cancel()

    assert given[1:] == [1, given[0]]
    assert given[0] == (len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count())


async def test_a_process_that_overruns_is_ended(endless):
    async with Workers(timeout=0.2, memory=0) as workers:
        with pytest.raises(DocumentError, match=r"0\.2 seconds \(TransformTimeout\)") as caught:
            await workers.count_pages(endless, formats.TEXT)

        assert caught.value.reason == "document-unprintable-error"
        assert workers.process_ids == []


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux holds a process to RLIMIT_DATA")
async def test_a_document_that_needs_too_much_memory_harms_no_other(saved):
    # Rebuilding a cross-reference table reads the whole file, here 60 MiB of nothing.
    huge = saved(samples.pdf(), "huge")
    os.truncate(huge, 60 << 20)
    with huge.open("ab") as file:
        file.write(b"\nstartxref\n20\n%%EOF\n")

    async with Workers(timeout=60, memory=64 << 20) as workers:
        with pytest.raises(DocumentError, match=r"64 MiB \(TransformMemory\)") as caught:
            await workers.count_pages(huge, formats.PDF)

        assert caught.value.reason == "document-unprintable-error"
        assert await workers.count_pages(saved(samples.pdf(2)), formats.PDF) == 2


async def test_cancelling_ends_the_process_and_another_takes_its_place(workers, endless, saved):
    async with trio.open_nursery() as nursery:
        nursery.start_soon(workers.count_pages, endless, formats.TEXT)
        writer = await being_read(endless)
        [pid] = workers.process_ids
        nursery.cancel_scope.cancel()
    writer.close()

    assert not exists(pid)
    assert await workers.count_pages(saved(b"a"), formats.TEXT) == 1


async def test_a_process_that_dies_fails_only_its_own_document(workers, endless, saved):
    async def kill():
        with await being_read(endless):
            os.kill(workers.process_ids[0], signal.SIGKILL)

    async with trio.open_nursery() as nursery:
        nursery.start_soon(kill)
        with pytest.raises(DocumentError, match=r"ended \(Killed"):
            await workers.count_pages(endless, formats.TEXT)

    assert await workers.count_pages(saved(b"a"), formats.TEXT) == 1


async def test_a_process_that_died_while_idle_fails_nothing(workers, saved):
    await workers.count_pages(saved(b"a"), formats.TEXT)
    [pid] = workers.process_ids
    os.kill(pid, signal.SIGKILL)
    await trio.to_thread.run_sync(os.waitid, os.P_PID, pid, os.WEXITED | os.WNOWAIT)

    assert await workers.count_pages(saved(b"a"), formats.TEXT) == 1


async def test_closing_leaves_no_process(workers, saved):
    await workers.count_pages(saved(b"a"), formats.TEXT)
    [pid] = workers.process_ids

    await workers.aclose()

    assert not exists(pid)
    with pytest.raises(trio.ClosedResourceError):
        await workers.count_pages(saved(b"a"), formats.TEXT)


COUNT = """
import sys, trio
from ippserve.transform.workers.pool import Workers
async def main():
    async with Workers(0, 0) as workers:
        print(await workers.count_pages(sys.argv[1], "application/pdf"), {"pypdf", "PIL"} & set(sys.modules))
trio.run(main)
"""


def test_a_busy_process_ends_when_the_server_is_killed(endless):
    with subprocess.Popen([sys.executable, "-c", COUNT, endless]) as server, endless.open("wb") as writer:
        server.kill()
        # The writing end of a pipe reports an error once nobody has the other end open.
        poll = select.poll()
        poll.register(writer, select.POLLERR)

        assert poll.poll(20_000)


def test_the_server_loads_no_parser(saved):
    output = subprocess.check_output([sys.executable, "-c", COUNT, saved(samples.pdf(2))], text=True)

    assert output == "2 set()\n"
