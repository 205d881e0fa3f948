"""A recording of CUPS's IPP Everywhere printer gives ipptool the same results, all inside a network namespace."""

import plistlib
import re
import subprocess
from contextlib import ExitStack

import pytest

from ippserve.testing import VirtualPrinter
from tests.discovery.network import Machine
from tests.support.ippeveprinter import Ippeveprinter, on_the_network_of
from tests.support.recording import recording
from tests.support.requirements import require

FILES = "get-printer-attributes.test", "ipp-1.1.test", "get-completed-jobs.test"


def results(uri, document):
    """Each test's name, outcome, status and response, with the printer's host and port left out."""
    tests = []
    for file in FILES:
        words = [require("ipptool"), "-X", "-I", "-T", "30", "-d", "NOPRINT=1", "-f", document, uri, file]
        output = subprocess.run(words, capture_output=True, timeout=120, check=False).stdout
        output = re.sub(rb"(localhost|127\.0\.0\.1):[0-9]+", b"printer", output[: output.index(b"</plist>") + 8])
        tests += plistlib.loads(output)["Tests"]
    return [
        {key: each.get(key) for key in ("Name", "Successful", "StatusCode", "ResponseAttributes")} for each in tests
    ]


def outcomes(tests):
    return [(each["Name"], each["Successful"], each["StatusCode"]) for each in tests]


@pytest.mark.parametrize(("scheme", "flags"), [("ipp", ()), ("ipps", ("--anonymize", "--insecure"))])
def test_ipptool_gets_the_same_results(tmp_path, tmp_path_factory, scheme, flags):
    require("ippeveprinter")
    document, file = tmp_path / "letter.txt", tmp_path / "printer.replay"
    document.write_text("Hello\n")
    with ExitStack() as resources:
        machine = Machine("office", tmp_path_factory.mktemp("office"), resources)
        machine.start_avahi()
        resources.enter_context(on_the_network_of(machine))
        peer = resources.enter_context(Ippeveprinter(machine, tmp_path))
        peer.start("-2", "-f", "text/plain,image/pwg-raster")
        with recording(peer.uri(scheme), file, *flags) as uri:
            recorded = results(uri, document)
        with VirtualPrinter(replay=file) as printer:
            replayed = results(printer.uri, document)

    assert b"Hello\n" in peer.documents
    assert sum(each["StatusCode"] == "successful-ok" for each in recorded) > 10
    assert outcomes(replayed) == outcomes(recorded)
    if not flags:
        assert replayed == recorded
