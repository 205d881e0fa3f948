"""CUPS's own `ipp` backend against the mock printers with faults, to show that they are fair to a client.

Two are left out. CUPS 2.4.2 does not clean a user's name, and without a PPD it drops `job-authorization-uri`.
"""

import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from ippserve.ipp import Op, Range, Status
from tests.devices import ipp_printers as faults
from tests.devices.ipp_printers import PDF, PWG, MockPrinter, small_printer
from tests.support import samples
from tests.support.requirements import require, unavailable

BACKEND = Path("/usr/lib/cups/backend/ipp")
RETRY_AS_RASTER = "JOBSTATE: cups-retry-as-raster"
CASES = {
    "busy": {"fault": faults.busy_once},
    "spool-full": {"fault": faults.spool_full_once},
    "version-not-supported": {"fault": faults.only_ipp_1_0()},
    "bad-request": {"fault": faults.only_ipp_1_0(Status.CLIENT_ERROR_BAD_REQUEST)},
    "http-1.0": {"fault": faults.only_http_1_0},
    "digest": {"fault": faults.wants_digest(), "login": "queue:secret@"},
    "digest-sha-256": {"fault": faults.wants_digest("SHA-256"), "login": "queue:secret@"},
    "rsa": {"is_secure": True},
    "no-duplex": {"fault": faults.no_duplex_after_all, "options": "sides=two-sided-long-edge"},
    "no-validate": {"fault": faults.answers(Op.VALIDATE_JOB, Status.SERVER_ERROR_OPERATION_NOT_SUPPORTED)},
    "no-history": {"fault": faults.answers(Op.GET_JOB_ATTRIBUTES, Status.CLIENT_ERROR_NOT_POSSIBLE)},
    "pdf-fails": {"fault": faults.fails_pdf_later("processing", "document-format-error"), "is_piped": True},
    "stapled": {"format": PWG, "copies": 2, "options": "finishings=4"},
}


def run_backend(folder, fault=None, login="", is_secure=False, options="", is_piped=False, format=PDF, copies=1):
    """Return the mock printer and the backend's finished process."""
    document = folder / "document"
    document.write_bytes(samples.pdf() if format == PDF else samples.pwg_raster(dpi=30))
    # As root, the backend keeps certificates under /etc/cups whatever its environment says.
    private = [require("unshare"), "--mount", "sh", "-c", 'mount -t tmpfs none /etc/cups && exec "$@"', "sh"]
    with MockPrinter(fault, small_printer(copies_supported=Range(1, 1))) as printer, document.open("rb") as piped:
        printer.tls = faults.rsa_only_tls(folder) if is_secure else None
        uri = printer.uri.replace("ipp://", f"ipp{'s' if is_secure else ''}://{login}")
        # Without a PPD the backend sends no SNMP. With snmp=false, that of CUPS 2.4.2 crashes.
        environment = {"DEVICE_URI": uri, "CONTENT_TYPE": format, "HOME": folder, "PATH": os.defpath}
        # The backend takes descriptors 3 and 4 for its back channel and side channel.
        channels = ["sh", "-c", 'mkfifo "$HOME/side" && exec "$@" 3>/dev/null 4<>"$HOME/side"', "sh"]
        command = [*(private if os.geteuid() == 0 else ()), *channels, BACKEND, "1", "ann", "Report", str(copies)]
        command += [options] if is_piped else [options, document]
        return printer, subprocess.run(
            command, env=environment, stdin=piped, capture_output=True, text=True, timeout=60
        )


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """The backend sleeps between its tries, so all the cases run at once."""
    if not os.access(BACKEND, os.X_OK):
        unavailable("CUPS's ipp backend is not installed; .ci/run lists the packages that the tests use")
    with ThreadPoolExecutor(len(CASES)) as pool:
        yield {name: pool.submit(run_backend, tmp_path_factory.mktemp("cups"), **case) for name, case in CASES.items()}


@pytest.mark.parametrize("name", [name for name in CASES if name not in ("pdf-fails", "stapled")])
def test_cups_prints_the_document_once(results, name):
    printer, process = results[name].result()
    assert process.returncode == 0, process.stderr
    assert [each.data for each in printer.printed] == [samples.pdf()]


@pytest.mark.parametrize("name", ["version-not-supported", "bad-request"])
def test_cups_falls_back_to_ipp_1_0(results, name):
    printer, _ = results[name].result()
    assert printer.printed[0].version == (1, 0)


def test_cups_falls_back_to_one_side(results):
    printer, _ = results["no-duplex"].result()
    assert printer.tickets[0]["sides"] == "one-sided"


def test_cups_asks_for_the_job_again_as_raster(results):
    _, process = results["pdf-fails"].result()
    assert RETRY_AS_RASTER in process.stderr


def test_cups_sends_each_stapled_copy_by_itself(results):
    printer, _ = results["stapled"].result()
    assert [each["finishings"] for each in printer.tickets] == [[4], [4]]
