"""`lp -o` with options that are newer than `lp`, or that cannot be applied."""

import os
import subprocess

import pytest
from pypdf import PdfReader

from ippserve.client import Client
from ippserve.ipp import PrinterState
from tests.support import samples
from tests.support.asking import finished
from tests.support.requirements import require


@pytest.fixture
def run(tmp_path):
    def run_against(server, program, *arguments, data=None):
        environment = {**os.environ, "CUPS_SERVER": f"localhost:{server.port}", "HOME": str(tmp_path)}
        done = subprocess.run([require(program), *arguments], input=data, env=environment, capture_output=True)
        assert done.returncode == 0, done.stderr

    return run_against


def test_an_option_that_the_format_rules_out_is_a_warning(serve, run, tmp_path):
    server = serve(queues={"q": f"DeviceURI file://{tmp_path}/out\nOutputFormat application/vnd.hp-pcl"})

    run(server, "lp", "-d", "q", "-o", "landscape", "-o", "page-set=odd", data=b"\x1bEHello\x1bE")

    job = finished(server.uri, 1)
    assert "job-completed-with-warnings" in job["job-state-reasons"]
    assert "orientation-requested" in " ".join(job["job-detailed-status-messages"])
    assert "page-set" in " ".join(job["job-detailed-status-messages"])


def test_numbers_and_banners_are_applied(serve, run, tmp_path):
    server = serve(queues={"q": f"DeviceURI file://{tmp_path}/out\nOutputFormat application/pdf"})

    run(server, "lp", "-d", "q", "-o", "x-image-shift=1000 job-sheets=standard,standard", data=samples.pdf(2))

    job = finished(server.uri, 1)
    assert "job-completed-successfully" in job["job-state-reasons"]
    assert job["x-image-shift"] == 1000
    assert [len(PdfReader(each).pages) for each in (tmp_path / "out").iterdir()] == [4]


def test_an_attribute_that_the_queue_lacks_is_a_warning(serve, run):
    server = serve(queues={"q": "Attr keyword sides-supported one-sided"})

    run(server, "lp", "-d", "q", "-o", "sides=two-sided-long-edge", data=samples.pdf())

    assert "sides=two-sided-long-edge was not applied" in finished(server.uri, 1)["job-detailed-status-messages"][0]


def test_a_queue_of_ipp_1_can_be_administered(serve, run):
    server = serve(queues={"q": "Persona legacy"})

    run(server, "cupsdisable", "q")
    with Client(server.uri) as client:
        assert client.attributes("printer-state")["printer-state"] == PrinterState.STOPPED
    run(server, "lpq", "-P", "q")
    run(server, "cupsenable", "q")
