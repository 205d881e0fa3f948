"""The recipe for adding a driver, followed in a copy of the package, and what every driver must keep to."""

import io
import shutil
import subprocess
import sys

import pytest
from PIL import Image

from ippserve.ipp import JobState
from tests.support import docs, samples
from tests.support.asking import finished, printer_of, submit
from tests.support.requirements import CHECKOUT
from tests.support.server import Server

RECIPE = docs.DOCS / "development" / "adding-a-driver.md"
PBM = "image/x-portable-bitmap"


@pytest.fixture(scope="module")
def queue(tmp_path_factory):
    """The URI of a queue with the recipe's driver, and the folder that it prints to."""
    root = tmp_path_factory.mktemp("recipe")
    package = shutil.copytree(CHECKOUT / "ippserve", root / "copy" / "ippserve")
    (driver,) = docs.examples(RECIPE, "python")
    (row,) = docs.examples(RECIPE, "text")
    (package / "transform" / "drivers" / "pbm.py").write_text(driver)
    before, start, rest = (package / "formats.py").read_text().partition("\nFORMATS = (\n")
    rows, end, after = rest.partition("\n)\n")
    (package / "formats.py").write_text(f"{before}{start}{rows}\n{row}{end}{after}")

    (lines,) = docs.examples(RECIPE, "conf")
    queues = {"toy": lines.replace("file:///tmp/pages", (root / "pages").as_uri())}
    with Server(root, queues=queues, env={"PYTHONPATH": str(package.parent), "PYTHONSAFEPATH": "1"}) as server:
        yield server.uri_of("toy"), root / "pages"


def printed(queue, document):
    uri, folder = queue
    job_id = submit(uri, document)
    assert finished(uri, job_id)["job-state"] == JobState.COMPLETED
    (file,) = folder.glob(f"{job_id}-*.pbm")
    return file.read_bytes()


def test_a_pdf_prints_in_the_new_language(queue):
    page = Image.open(io.BytesIO(printed(queue, samples.pdf())))

    assert page.size == (850, 1100)
    assert page.getextrema() == (0, 255)


def test_a_document_in_the_new_language_is_recognized_and_goes_as_it_is(queue):
    document = b"P4 8 2\n\x00\xff"

    assert printed(queue, document) == document


def test_the_queue_advertises_what_the_driver_and_the_row_say(queue):
    printer = printer_of(queue[0])

    assert PBM in printer.all("document-format-supported")
    assert "CMD:PBM," in printer["printer-device-id"]
    assert printer.all("sides-supported") == ("one-sided",)
    assert printer.all("media-left-margin-supported") == (500,)
    assert printer["color-supported"] is False


def test_asking_the_drivers_what_they_can_do_loads_no_heavy_library():
    code = (
        "import sys; from ippserve import formats; from ippserve.transform.drivers import driver_for\n"
        "for each in formats.WRITABLE: driver_for(each).printer_attributes()\n"
        "print(sorted({'numpy', 'PIL', 'pypdf', 'pypdfium2'} & set(sys.modules)))"
    )

    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
