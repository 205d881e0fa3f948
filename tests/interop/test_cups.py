"""What most users do: add the queue to CUPS without a driver, and print with `lp`."""

import socket
import subprocess

from ippserve.client import Client
from ippserve.ipp import JobState
from tests.support import samples
from tests.support.daemons import follow
from tests.support.requirements import require
from tests.support.waiting import printing_and_waiting


def add(cupsd, uri):
    cupsd.run("lpadmin", "-p", "driverless", "-E", "-v", uri, "-m", "everywhere")
    # cupsd asks the printer and writes the PPD after it has answered lpadmin.
    follow((cupsd.folder / "ppd/driverless.ppd").exists, "cupsd to make a PPD")


def lp(cupsd, uri, *arguments):
    """The job that reached the queue, once CUPS has followed it to its end."""
    cupsd.run("lp", "-d", "driverless", *arguments)
    follow(lambda: not cupsd.run("lpstat", "-o"), "CUPS to finish the job", timeout=60)
    with Client(f"ipp://{cupsd.address}/printers/driverless") as cups, Client(uri) as printer:
        assert cups.job(1).state == JobState.COMPLETED, cupsd.log[-8000:]
        return printer.job(1)


def test_cups_offers_what_the_printer_can_do(serve, cupsd):
    add(cupsd, serve().uri)

    lines = cupsd.run("lpoptions", "-p", "driverless", "-l").splitlines()

    options = {line.partition("/")[0]: set(line.partition(": ")[2].split()) for line in lines}
    assert options["PageSize"] >= {"*Letter", "A4"}
    assert options["Duplex"] == {"*None", "DuplexNoTumble", "DuplexTumble"}
    assert options["ColorModel"] >= {"*RGB", "Gray"}


def test_waiting_on_cups_says_why_its_printer_does_not_print(cupsd):
    with socket.socket() as refusing:
        refusing.bind(("127.0.0.1", 0))
        cupsd.run("lpadmin", "-p", "off", "-E", "-v", f"socket://127.0.0.1:{refusing.getsockname()[1]}")
        with printing_and_waiting(f"ipp://{cupsd.address}/printers/off") as waiting:
            assert any(line.startswith("printer: ") and "unavailable" in line for line in waiting.stdout)


def test_lp_prints_a_pdf_through_to_a_command(serve, cupsd, a4_pdf, tmp_path):
    script = tmp_path / "keep.sh"
    script.write_text(f'#!/bin/sh\ncp "$1" "{tmp_path}/received"\n')
    script.chmod(0o755)
    uri = serve(queues={"office": f"Command {script}\n"}).uri_of("office")
    add(cupsd, uri)

    job = lp(cupsd, uri, "-t", "Report", "-o", "media=A4", "-o", "sides=two-sided-long-edge", a4_pdf)

    assert (job.state, job.attributes["sides"]) == (JobState.COMPLETED, "two-sided-long-edge")
    assert "Report" in job.name
    # CUPS rewrites the PDF on its way.
    received, sent = (
        subprocess.check_output([require("pdftotext"), each, "-"]) for each in (tmp_path / "received", a4_pdf)
    )
    assert sorted(received.split()) == sorted(sent.split())


def test_the_pages_of_the_raster_that_cups_makes_are_counted(serve, cupsd, tmp_path):
    (tmp_path / "three.pdf").write_bytes(samples.pdf(3))
    uri = serve("-f", "image/pwg-raster").uri
    add(cupsd, uri)

    job = lp(cupsd, uri, tmp_path / "three.pdf")

    assert (job.state, job.attributes["job-impressions-completed"]) == (JobState.COMPLETED, 3)
