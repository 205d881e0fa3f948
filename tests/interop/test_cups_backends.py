"""The real server prints through CUPS's own backends, on loopback."""

import socket

import pytest

from ippserve.devices.backend import backend_path
from ippserve.ipp import JobState
from tests.support import samples
from tests.support.asking import finished, job_of, submit
from tests.support.requirements import unavailable


def require_backend(name):
    if not backend_path(name):
        unavailable(f"CUPS's {name} backend is not installed; .ci/run lists the packages that the tests use")


@pytest.mark.parametrize(
    ("driver", "start"), [("pcl5", b"\x1b"), ("drv:///sample.drv/zebra.ppd", b"~DGR:CUPS.GRF")], ids=["file", "filter"]
)
def test_beh_passes_a_job_to_a_port(serve, driver, start):
    require_backend("beh")
    with socket.create_server(("127.0.0.1", 0)) as port:
        port.settimeout(60)
        device = f"beh:/0/1/0/socket://127.0.0.1:{port.getsockname()[1]}/?snmp=false"
        uri = serve(queues={"q": f"DeviceURI {device}\nDriver {driver}\n"}).uri
        job_id = submit(uri, samples.pdf(1))
        with port.accept()[0] as connection, connection.makefile("rb") as stream:
            data = stream.read()
    finished(uri, job_id)
    assert start in data[:100]
    assert job_of(uri, job_id)["job-state"] == JobState.COMPLETED


def test_http_passes_a_job_to_an_ipp_printer(serve):
    require_backend("http")
    printer = serve(queues={"far": ""}).uri
    uri = serve(queues={"q": f"DeviceURI {printer.replace('ipp:', 'http:')}?snmp=false\nDriver pdf\n"}).uri
    finished(uri, submit(uri, samples.pdf(2)))
    assert job_of(printer, 1)["job-impressions-completed"] == 2
