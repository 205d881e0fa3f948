"""A configuration and a scenario that commit fc97f8c accepts, and the recording of `run_session` that it wrote.

The samples never change. The spool of that commit is format 1 in tests/store/test_formats.py.
"""

import json
import shutil
from pathlib import Path

from ippserve.ipp import GroupTag, PrinterState, Range, encode
from tests.support.asking import ask, message, ok, post, printer_of, status

SAMPLES = Path(__file__).parent / "samples"
CONF, SCENARIO, RECORDING = SAMPLES / "conf", SAMPLES / "scenario.yaml", SAMPLES / "recording.jsonl"


def run_session(uri):
    ask(uri, "Print-Job", data=b"Hi\n", document_format="text/plain")
    post(uri, encode(message(uri, "Validate-Job", job_name="Report")))
    ask(uri, "Validate-Job", job={"sides": "both"})
    printer_of(uri, "printer-make-and-model", "copies-supported")


def test_the_configuration_is_served(serve):
    server = serve("-C", CONF)
    top = f"ipp://localhost:{server.port}/ipp"
    system = ok(f"{top}/system", "Get-System-Attributes", printer_uri=None, system_uri=f"{top}/system")
    system = system.group(GroupTag.SYSTEM)
    assert (system["system-name"], system["system-location"]) == ("Front office", "Ground floor")
    assert system["system-contact-col"]["contact-uri"] == "mailto:printing@example.com"

    office = printer_of(server.uri)
    assert office["printer-make-and-model"] == "Example Office Printer"
    assert office["printer-location"] == "Second floor"
    assert (office["copies-default"], office["copies-supported"]) == (2, Range(1, 20))
    assert office["job-k-octets-supported"].upper == 10 * 1024
    assert "de" in office["printer-strings-languages-supported"]

    laser = printer_of(server.uri_of("laser"))
    assert (laser["printer-state"], laser["printer-is-accepting-jobs"]) == (PrinterState.STOPPED, False)
    assert "application/vnd.hp-pcl" in laser["document-format-supported"]
    assert printer_of(server.uri_of("release"))["job-hold-until-default"] == "indefinite"
    assert printer_of(f"{top}/print3d/maker")["printer-volume-supported"]["z-dimension"] == 25000
    assert "WARNING" not in server.log


def test_every_rule_of_the_scenario_fires(serve):
    uri = serve("-C", CONF, "--scenario", SCENARIO).uri
    busy = ask(uri, "Print-Job", data=b"Hi\n")
    assert (status(busy), busy.groups[0]["status-message"]) == ("server-error-busy", "Warming up")

    refused = post(uri, encode(message(uri, "Validate-Job", job_name="Report")))
    assert (refused.status, refused.getheader("Retry-After")) == (503, "5")
    ok(uri, "Validate-Job", job_name="Letter")

    assert printer_of(uri)["marker-levels"][0] == 4
    ok(uri, "Get-Jobs")
    assert "media-jam-error" in printer_of(uri)["printer-state-reasons"]
    ok(uri, "Get-Jobs")
    assert printer_of(uri)["printer-state-reasons"] == ["toner-low-warning"]


def test_the_recording_is_continued_in_the_same_format(serve, tmp_path):
    file = shutil.copy(RECORDING, tmp_path / "recording.jsonl")
    server = serve("-C", CONF, "--scenario", SCENARIO, "--record", file)
    run_session(server.uri)
    assert file.read_bytes().startswith(RECORDING.read_bytes())

    lines = [without_what_varies(json.loads(line)) for line in file.read_text().splitlines()]
    released, added = lines[:4], lines[4:]
    assert [line["http"]["status"] for line in released] == [200, 503, 200, 200]
    assert [each["clause"] for each in released[2]["violations"]] == ["RFC 8011 5.2"]
    assert added == released


def without_what_varies(line):
    """Blank the time, the port and what follows from the port's length."""
    line["time"] = line["http"]["headers"]["host"] = line["http"]["headers"]["content-length"] = None
    line["request"]["groups"][0]["attributes"]["printer-uri"] = None
    return line
