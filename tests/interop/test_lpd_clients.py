"""rlpr's commands and CUPS's lpd backend against the virtual printer's LPD port."""

import getpass
import shutil
import subprocess

import pytest

from ippserve.testing import VirtualPrinter
from tests.support import samples
from tests.support.requirements import require, unavailable


@pytest.fixture
def printer():
    with VirtualPrinter(lpd=True) as printer:
        yield printer


@pytest.fixture
def document(tmp_path):
    path = tmp_path / "report.pdf"
    path.write_bytes(samples.pdf(2))
    return path


def run(program, printer, *arguments):
    host, port = printer.lpd_address
    command = [require(program), "--no-bind", f"--port={port}", "-H", host, "-P", "lp", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=60, check=True).stdout


@pytest.mark.parametrize("flags", [[], ["--send-data-first"]])
def test_rlpr_prints(printer, document, flags):
    run("rlpr", printer, *flags, "-#2", "-J", "Report", "-U", "alice", document, document)
    assert [job.name for job in printer.jobs] == ["Report", "Report"]
    job = printer.wait_for_job(printer.jobs[0], timeout=60)
    assert job.state == "completed"
    assert job.user == "alice"
    assert job.attributes["copies"] == 2
    assert job.documents[0].data == document.read_bytes()


def test_rlpr_is_refused_an_empty_file_and_not_kept_waiting(printer, document):
    document.write_bytes(b"")
    with pytest.raises(subprocess.CalledProcessError):
        run("rlpr", printer, "--timeout=30", document)
    assert printer.jobs == []


def test_rlpq_sees_a_jam_and_low_toner_and_rlprm_removes_a_job(printer, document):
    printer.jam()
    printer.lower_toner()
    run("rlpr", printer, "-J", "Report", document)
    (job,) = printer.jobs
    assert "print is not ready: paper jam, toner low" in run("rlpq", printer)
    assert "Report" in run("rlpq", printer, "-l", getpass.getuser())
    assert "dequeued" in run("rlprm", printer, job.id)
    assert printer.jobs[0].state == "canceled"


@pytest.mark.parametrize("options", ["", "&order=data,control", "&mode=stream"])
def test_the_lpd_backend_of_cups_prints(printer, document, options):
    backend = shutil.which("lpd", path="/usr/lib/cups/backend-available:/usr/lib/cups/backend")
    if not backend:
        unavailable("CUPS's lpd backend is not installed; .ci/run lists the packages that the tests use")
    host, port = printer.lpd_address
    environment = {"DEVICE_URI": f"lpd://{host}:{port}/lp?reserve=none&snmp=false{options}"}
    with document.open("rb") as data:
        # A backend expects its back channel and its side channel on descriptors 3 and 4.
        command = ["/bin/sh", "-c", 'exec "$@" 3>/dev/null 4</dev/null', "sh", backend, "1", "alice", "Report", "1", ""]
        subprocess.run(command, stdin=data, env=environment, timeout=60, check=True)
    job = printer.wait_for_job(timeout=60)
    assert job.state == "completed"
    assert job.user == "alice"
    assert job.name == "Report"
    assert job.documents[0].data == document.read_bytes()
