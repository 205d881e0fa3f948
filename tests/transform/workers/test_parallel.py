import os
import random
import select
import signal
import subprocess
import sys

import pytest

from ippserve import formats
from ippserve.transform import DocumentError
from ippserve.transform.raster import rendering
from ippserve.transform.workers import parallel
from tests.support import samples
from tests.transform.pages import marked, numbered

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux draws in several processes")

CHOICES = {
    "copies": (1, 2),
    "job-sheets": ("none", "job-both-sheets"),
    "media": ("iso_a5_148x210mm", "na_letter_8.5x11in"),
    "multiple-document-handling": ("separate-documents-uncollated-copies", "single-document"),
    "number-up": (1, 2),
    "print-color-mode": ("color", "monochrome", "bi-level"),
    "sides": ("one-sided", "two-sided-long-edge", "two-sided-short-edge"),
}
OUTPUTS = formats.PWG_RASTER, formats.APPLE_RASTER, formats.PCL, formats.POSTSCRIPT
DOCUMENTS = (
    lambda chance: marked(*(chance.choice([(200, 300), (300, 200), (144, 144)]) for _ in range(7))),
    lambda chance: b"\f".join(chance.randbytes(900).hex(" ").encode() for _ in range(5)),
    lambda chance: samples.tiff(5),
    lambda chance: samples.pwg_raster(5),
    lambda chance: samples.pdf(5),
)


def is_gone(pid):
    return not os.path.exists(f"/proc/{pid}")


@pytest.mark.parametrize("seed", range(20))
def test_several_processes_write_what_one_does_on_a_new_canvas_for_each_side(seed, convert, monkeypatch):
    chance, forks, fork = random.Random(seed), [], os.fork
    document = DOCUMENTS[seed % len(DOCUMENTS)](chance)
    options = " ".join(f"{name}={chance.choice(values)}" for name, values in CHOICES.items() if chance.random() < 0.6)
    job = document, options, OUTPUTS[seed % len(OUTPUTS)], "pwg-raster-document-resolution-supported=75dpi"
    reverse = chance.random() < 0.3
    with monkeypatch.context() as patch:
        patch.setattr(rendering.Canvas, "_white", lambda self, shape: rendering.np.full(shape, 255, "uint8"))
        plain = convert(*job, reverse=reverse)
    monkeypatch.setattr(rendering, "_WORTH_A_PROCESS", 1)
    monkeypatch.setattr(os, "fork", lambda: forks.append(pid := fork()) or pid)

    shared = convert(*job, reverse=reverse, processes=chance.choice([2, 3]))

    assert (shared.path.read_bytes(), shared.result) == (plain.path.read_bytes(), plain.result)
    assert len(forks) > 1
    assert all(map(is_gone, forks))


def test_a_small_document_is_not_worth_a_process(convert, monkeypatch):
    monkeypatch.delattr(os, "fork")

    assert convert(numbered(3), processes=8).result.impressions == 3


def test_each_process_has_its_own_place_in_a_file(saved):
    with saved(b"abcd").open("rb", buffering=0) as file:
        file.seek(1)

        assert list(parallel.in_order(file.read, [2, 2], 2)) == [b"bc", b"bc"]
        assert file.tell() == 1


def damaged():
    raise DocumentError("Page 4 is damaged.", "document-unprintable-error")


@pytest.mark.parametrize(
    ("fail", "kind", "message"),
    [
        (damaged, DocumentError, "Page 4"),
        (lambda: bytes(1 << 60), MemoryError, None),
        (lambda: os.kill(os.getpid(), signal.SIGKILL), DocumentError, r"ended \(Killed"),
    ],
)
def test_a_failure_comes_in_its_turn_and_ends_every_process(fail, kind, message):
    results = parallel.in_order(lambda item: fail() if item == 3 else b"%d" % os.getpid(), range(50), 2)
    pids = {int(next(results)) for _ in range(3)}

    with pytest.raises(kind, match=message) as caught:
        next(results)

    assert getattr(caught.value, "reason", None) == ("document-unprintable-error" if message else None)
    assert len(pids) == 2
    assert all(map(is_gone, pids))


def test_with_no_process_to_be_had_the_work_is_still_done(monkeypatch):
    def refuse():
        raise BlockingIOError

    monkeypatch.setattr(os, "fork", refuse)

    assert list(parallel.in_order(bytes, range(3), 2)) == [b"", b"\0", b"\0\0"]


STUCK = """
import os, signal
from ippserve.transform.workers.parallel import in_order
next(in_order(lambda item: (os.write(1, b"."), signal.pause()), range(2), 2))
"""


def test_busy_processes_end_when_their_parent_is_killed():
    with subprocess.Popen([sys.executable, "-c", STUCK], stdout=subprocess.PIPE) as parent:
        assert parent.stdout.read(2) == b".."
        parent.kill()

        # A pipe ends once nobody has the other end open.
        assert select.select([parent.stdout], [], [], 20)[0]
        assert parent.stdout.read() == b""
