import os
import signal
import socket
import subprocess
import sys

import pytest

from ippserve import formats
from ippserve.cli.transform import main
from ippserve.ipp import Resolution
from ippserve.transform import raster
from tests.support import samples
from tests.support.daemons import follow
from tests.transform.pages import number_of, numbered

COMMAND = sys.executable, "-m", "ippserve.cli.transform"


@pytest.fixture
def document(tmp_path):
    (tmp_path / "document").write_bytes(numbered(3))
    return tmp_path / "document"


def test_as_a_tool(document, tmp_path):
    options = "-o", "media=iso_a4_210x297mm sides=two-sided-long-edge", "-o", "page-ranges=2-3"
    device = "-r", "50dpi", "-t", "sgray_8", "-s", "rotated"

    done = subprocess.run([*COMMAND, "-m", formats.PWG_RASTER, *options, *device, document], capture_output=True)

    assert done.returncode == 0
    (tmp_path / "output").write_bytes(done.stdout)
    front, back = raster.read_pages(tmp_path / "output", formats.PWG_RASTER)
    assert (front.setup.media_name, front.setup.type) == ("iso_a4_210x297mm", "sgray_8")
    assert (front.setup.resolution, back.setup.transforms) == (Resolution(50, 50), (-1, -1))
    assert done.stderr.decode().splitlines() == [
        "ATTR: job-impressions-completed=1",
        "ATTR: job-impressions-completed=2",
        "ATTR: job-pages=3 job-impressions=2 job-media-sheets=1",
        "ATTR: job-impressions-completed=2 job-media-sheets-completed=1",
    ]


def test_as_a_job_command_with_a_device(document, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as device:
        environment = {
            "CONTENT_TYPE": formats.PDF,
            "DEVICE_URI": f"socket://127.0.0.1:{device.getsockname()[1]}",
            "OUTPUT_TYPE": formats.PWG_RASTER,
            "OUTPUT_ORDER": "last-to-first",
            "PWG_RASTER_DOCUMENT_RESOLUTION_SUPPORTED": "50dpi",
            "IPP_COPIES": "2",
            "IPP_COPIES_DEFAULT": "1",
            "IPP_MEDIA": "na_letter_8.5x11in",
            "IPP_MEDIA_COL_DEFAULT": "{media-size={x-dimension=21000 y-dimension=29700}}",
            "IPP_ORIENTATION_REQUESTED_DEFAULT": "no-value",
            "IPP_PRINT_COLOR_MODE_DEFAULT": "monochrome",
        }
        with subprocess.Popen([*COMMAND, document], env=os.environ | environment) as command:
            connection, _ = device.accept()
            with connection, connection.makefile("rb") as received:
                (tmp_path / "output").write_bytes(received.read())

    assert command.returncode == 0
    pages = list(raster.read_pages(tmp_path / "output", formats.PWG_RASTER))
    assert [number_of(page.pixels()) for page in pages] == [3, 2, 1, 3, 2, 1]
    assert {(page.setup.media_name, page.setup.type) for page in pages} == {("na_letter_8.5x11in", "sgray_8")}


def test_a_default_does_not_override_the_header_of_a_raster(document, tmp_path, monkeypatch):
    first, second = str(tmp_path / "first.pwg"), str(tmp_path / "second.pwg")
    assert main(["-r", "50dpi", "-o", "sides=two-sided-long-edge", "-f", first, str(document)]) == 0
    monkeypatch.setenv("IPP_SIDES_DEFAULT", "one-sided")

    assert main(["-f", second, first]) == 0

    assert (tmp_path / "second.pwg").read_bytes() == (tmp_path / "first.pwg").read_bytes()


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (samples.pdf()[:300], "document-format-error"),
        (samples.pdf(password="secret"), "document-password-error"),
        (samples.pdf(size=(14400, 14400)), "document-unprintable-error"),
        (samples.pcl(), "unsupported-document-format"),
    ],
    ids=["damaged", "locked", "absurd", "pcl"],
)
def test_a_bad_document_gives_its_reason(document, tmp_path, capsys, content, reason):
    document.write_bytes(content)

    assert main(["-f", str(tmp_path / "output.pwg"), str(document)]) == 1

    state, error = capsys.readouterr().err.splitlines()
    assert (state, error[:7]) == (f"STATE: +{reason}", "ERROR: ")
    assert not (tmp_path / "output.pwg").exists()


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ([], "Name the output format"),
        (["-m", "image/gif"], "image/gif cannot be written"),
        (["-o", "copies=many"], "copies takes an integer"),
        (["-o", "copies=0"], "copies cannot be 0"),
        (["-o", "sides=duplex"], "sides cannot be duplex"),
        (["-o", "media=nonsense"], "media cannot be nonsense"),
        (["-s", "sideways"], "invalid choice"),
        (["-d", "gopher://127.0.0.1"], "socket:"),
    ],
)
def test_a_mistake_is_named(document, capsys, flags, complaint):
    assert main([*flags, str(document)]) == 1

    error = capsys.readouterr().err
    assert error.startswith("ERROR: ")
    assert complaint in error


def test_sigterm_leaves_no_temporary_files(tmp_path):
    os.mkfifo(endless := tmp_path / "endless")
    (temporary := tmp_path / "temporary").mkdir()
    arguments = *COMMAND, "-i", formats.PDF, "-m", formats.PDF, endless

    # Nothing opens the pipe's other end, so the worker waits for ever.
    with subprocess.Popen(arguments, env=os.environ | {"TMPDIR": str(temporary)}, stderr=subprocess.PIPE) as command:
        follow(lambda: any(temporary.glob("ippserve-worker.*")), "the worker's folder")
        command.send_signal(signal.SIGTERM)
        assert command.stderr.read() == b"ERROR: The conversion was stopped.\n"

    assert (command.returncode, list(temporary.iterdir())) == (1, [])
