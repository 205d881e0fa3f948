"""An `lpd` queue in front of CUPS's LPD server."""

import socket
import subprocess
import threading
from contextlib import suppress

import pytest

from ippserve.devices import DeviceRefused, make_device
from tests.support import samples
from tests.support.asking import finished, job_of, printer_of, submit, until
from tests.support.daemons import follow
from tests.support.requirements import require
from tests.support.snmp import snmpsim


@pytest.fixture
def lpd(cupsd):
    """The URI of a server that runs cups-lpd for each connection, as inetd would. Its queue `laser` keeps its jobs."""
    program = require("/usr/lib/cups/daemon/cups-lpd")
    cupsd.run("lpadmin", "-p", "laser", "-v", "file:///dev/null", "-o", "printer-is-shared=true")
    cupsd.run("cupsaccept", "laser")

    def serve():
        with suppress(OSError):
            while True:
                with listener.accept()[0] as connection:
                    subprocess.run([program, "-n"], stdin=connection, stdout=connection, env=cupsd.env, timeout=60)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        yield f"lpd://127.0.0.1:{listener.getsockname()[1]}"
        listener.shutdown(socket.SHUT_RDWR)
        thread.join()


@pytest.mark.parametrize("query", ["", "&order=data,control&reserve=any"])
def test_a_job_reaches_cups_with_its_owner_and_title(serve, cupsd, lpd, query):
    uri = serve(queues={"q": f"DeviceURI {lpd}/laser?snmp=false{query}\nOutputFormat application/pdf"}).uri
    document = samples.pdf(2)
    job_id = submit(uri, document, job_name="Annual report", requesting_user_name="ann")
    assert finished(uri, job_id)["job-state-reasons"] == ["job-completed-successfully"]
    spooled = cupsd.folder / "spool/d00001-001"
    follow(spooled.exists, "CUPS to spool the job")
    assert spooled.read_bytes() == document
    assert cupsd.run("lpq", "-P", "laser").splitlines()[-1].split()[1:5] == ["ann", "1", "Annual", "report"]


def test_a_job_waits_while_cups_rejects_jobs(serve, cupsd, lpd):
    cupsd.run("cupsreject", "laser")
    uri = serve(queues={"q": f"DeviceURI {lpd}/laser?snmp=false"}).uri
    job_id = submit(uri, b"Hello\n")
    until(uri, lambda: "takes no job" in job_of(uri, job_id)["job-state-message"])
    cupsd.run("cupsaccept", "laser")
    assert finished(uri, job_id)["job-state-reasons"] == ["job-completed-successfully"]


async def test_a_queue_that_exists_is_told_from_one_that_does_not(cupsd, lpd):
    assert await make_device(f"{lpd}/laser").queue_state() == "laser is not ready no entries"
    with pytest.raises(DeviceRefused, match="is not a queue"):
        await make_device(f"{lpd}/inkjet").queue_state()
    assert cupsd.run("lpstat", "-W", "all", "-o") == ""


def test_the_queue_learns_its_printer_by_snmp(serve, lpd, tmp_path):
    walk = "1.3.6.1.4.1.2699.1.2.1.2.1.1.3.1|4|MFG:Acme;MDL:Jet 5;CMD:PDF;\n"
    with snmpsim(tmp_path, walk) as port:
        uri = serve(queues={"q": f"DeviceURI {lpd}/laser?snmp-port={port}"}).uri
        follow(lambda: printer_of(uri)["printer-make-and-model"] == "Acme Jet 5", "the printer's model")
