"""A job on a queue without fax does not pass through fax code."""

import threading
from pathlib import Path

import pytest

from ippserve import fax
from ippserve.client import Client
from ippserve.testing import VirtualPrinter


@pytest.fixture
def fax_calls():
    """The names of the fax package's functions that are called in threads that start during the test."""
    folder = str(Path(fax.__file__).parent)
    calls = []

    def record(frame, event, argument):
        if event == "call" and frame.f_code.co_filename.startswith(folder):
            calls.append(frame.f_code.co_qualname)

    threading.setprofile(record)
    yield calls
    threading.setprofile(None)


def print_a_job(tmp_path, lines, fax_calls):
    """Print on a queue with these lines, leaving in `fax_calls` only the calls made after the start."""
    (tmp_path / "queue.conf").write_text(lines)
    with VirtualPrinter(config=tmp_path / "queue.conf") as printer, Client(printer.uri) as client:
        fax_calls.clear()
        client.print(b"Hello\n", document_format="text/plain")
        assert printer.wait_for_job().state == "completed"


@pytest.mark.parametrize("lines", ["", "Command true", "DeviceURI {folder}"])
def test_a_job_on_a_queue_without_fax_calls_no_fax_code(tmp_path, fax_calls, lines):
    print_a_job(tmp_path, lines.format(folder=(tmp_path / "out").as_uri()), fax_calls)

    assert fax_calls == []


def test_the_same_job_on_a_receiver_does(tmp_path, fax_calls):
    print_a_job(tmp_path, "FaxReceiver on", fax_calls)

    assert fax_calls != []
