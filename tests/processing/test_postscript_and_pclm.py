"""PostScript and PCLm on their way through a queue."""

import pytest

from ippserve import formats
from ippserve.testing import VirtualPrinter
from tests.support import samples
from tests.support.asking import ask, finished, printer_of, submit
from tests.support.requirements import require

BROKEN = samples.postscript(2) + b"vendorcommand\n"


@pytest.fixture(autouse=True)
def _ghostscript():
    require("gs")


def folder_queue(serve, folder, driver, **more):
    folder.mkdir()
    return serve(queues={"q": f"DeviceURI file://{folder}\nDriver {driver}\n"}, **more).uri


def newest(folder):
    return max(folder.iterdir(), key=lambda each: each.stat().st_mtime_ns).read_bytes()


def test_a_postscript_printer_gets_postscript_as_it_is(serve, tmp_path):
    uri = folder_queue(serve, tmp_path / "out", "postscript")
    job = finished(uri, submit(uri, samples.postscript(3), job={"media": "na_letter_8.5x11in"}))
    assert newest(tmp_path / "out") == samples.postscript(3)
    assert job["job-impressions-completed"] == 3

    job = finished(uri, submit(uri, samples.postscript(3), job={"number-up": 4}))
    assert b"%%Pages: 1\n" in newest(tmp_path / "out")

    for options in {}, {"number-up": 2}:
        job = finished(uri, submit(uri, BROKEN, job=options))
        assert newest(tmp_path / "out") == BROKEN
        assert "job-completed-with-warnings" in job.all("job-state-reasons")
        assert "vendorcommand" in "".join(job.all("job-detailed-status-messages"))


def test_without_ghostscript_a_refusal_names_the_package(serve, tmp_path):
    uri = folder_queue(serve, tmp_path / "out", "pcl5", env={"PATH": str(tmp_path)})
    assert formats.POSTSCRIPT not in printer_of(uri).all("document-format-supported")
    for format in None, formats.POSTSCRIPT:
        response = ask(uri, "Print-Job", data=samples.postscript(), document_format=format)
        assert "install the package ghostscript" in response.operation["status-message"]


def test_a_queue_that_converts_offers_and_takes_both(serve, tmp_path):
    uri = folder_queue(serve, tmp_path / "out", "pdf")
    printer = printer_of(uri)
    assert {formats.POSTSCRIPT, "application/PCLm"} <= set(printer.all("document-format-supported"))
    assert printer.first("pclm-strip-height-preferred") == 16
    assert printer.first("pclm-raster-back-side") == "normal"
    assert printer.all("pclm-source-resolution-supported")
    for data in samples.pclm(2), samples.postscript(2):
        assert finished(uri, submit(uri, data))["job-impressions-completed"] == 2
        assert formats.sniff(newest(tmp_path / "out")) == formats.PDF
    assert "vendorcommand" in finished(uri, submit(uri, BROKEN))["job-state-message"]


def test_an_ipp_printer_with_only_pclm_gets_it_with_the_documents_own_requests(serve):
    own = {"document-format-supported": ["application/PCLm"], "pclm-strip-height-preferred": 32}
    own["media-ready"] = ["na_letter_8.5x11in", "iso_a5_148x210mm"]
    document = samples.postscript(2, (420, 595)).replace(b"%%EndSetup", b"<< /Duplex true >> setpagedevice")
    with VirtualPrinter(attributes=own) as printer:
        uri = serve(queues={"q": f"DeviceURI {printer.uri}\n"}).uri
        finished(uri, submit(uri, document))
        assert printer_of(uri).first("pclm-strip-height-preferred") == 32
        (job,) = printer.jobs
        assert job.documents[0].format == formats.PCLM
        assert b"/Height 32\n" in job.documents[0].data
        assert job.attributes["sides"] == "two-sided-long-edge"
        assert job.attributes["media"] == "iso_a5_148x210mm"


def test_a_virtual_printer_reads_postscript_and_takes_pclm_as_pdf():
    with VirtualPrinter(attributes={"document-format-supported": [formats.POSTSCRIPT, formats.PDF]}) as printer:
        finished(printer.uri, submit(printer.uri, samples.postscript(2)))
        assert "Page 2" in printer.jobs[0].documents[0].text
        assert finished(printer.uri, submit(printer.uri, samples.pclm(3)))["job-impressions-completed"] == 3
