"""The programs that people print to port 9100 with."""

import os
import subprocess

from ippserve.formats import UNIVERSAL_EXIT as UEL
from ippserve.ipp import JobState
from tests.support import samples
from tests.support.asking import finished, submit
from tests.support.requirements import require, unavailable

BACKEND = "/usr/lib/cups/backend/socket"


def test_nc(printer):
    document = samples.pdf(2)

    subprocess.run([require("nc"), "-N", *map(str, printer.address)], input=document, check=True, timeout=60)

    assert (printer.documents, printer.jobs[0]["job-pages"]) == ([document], 2)


def test_the_socket_backend_of_cups(queue, tmp_path):
    if not os.access(BACKEND, os.X_OK):
        unavailable(f"{BACKEND} is missing; it is in the package cups")
    printer, document = queue("refusing"), samples.pdf(3)
    (tmp_path / "job").write_bytes(UEL + b'@PJL JOB NAME="Minutes"\r\n@PJL ENTER LANGUAGE=PDF\r\n' + document + UEL)
    environment = {"DEVICE_URI": "socket://{}:{}/?snmp=false".format(*printer.address)}

    # A backend takes the descriptors 3 and 4 for its channels to the filters.
    command = "sh", "-c", 'exec "$@" 3>/dev/null 4</dev/null', "sh", BACKEND, "1", "ann", "title", "1", ""
    subprocess.run([*command, tmp_path / "job"], env=environment, check=True, capture_output=True, timeout=60)

    assert [(job["job-name"], job["job-state"]) for job in printer.jobs] == [("Minutes", JobState.COMPLETED)]
    assert printer.documents == [document]


def test_our_own_devices(queue, serve):
    plain, closing = queue("plain"), queue("closing")
    queues = {
        "pjl": "DeviceURI socket://{}:{}\nJobControl pjl\nOutputFormat application/pdf".format(*plain.address),
        "app": "DeviceURI appsocket://{}:{}".format(*closing.address),
    }
    server = serve(queues=queues)

    def send(name, document, **arguments):
        return finished(server.uri_of(name), submit(server.uri_of(name), document, **arguments))

    sent = send("pjl", samples.pdf(2), job_name="Minutes", job={"copies": 2, "sides": "two-sided-long-edge"})
    assert (sent["job-state-reasons"], sent["job-impressions-completed"]) == (["job-completed-successfully"], 4)
    assert [(job["job-name"], job["sides"]) for job in plain.jobs] == [("Minutes", "two-sided-long-edge")] * 2

    assert send("app", samples.postscript())["job-state-reasons"] == ["job-completed-successfully"]
    assert closing.documents == [samples.postscript()]
