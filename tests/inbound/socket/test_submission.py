"""What a connection becomes."""

import socket
import struct
from contextlib import ExitStack

import pytest

from ippserve.config import load_arguments
from ippserve.formats import UNIVERSAL_EXIT as UEL
from ippserve.ipp import JobState
from ippserve.operations.submit import unmet_demand
from ippserve.server import Server
from tests.support import samples
from tests.support.asking import job_of, ok


@pytest.mark.parametrize(
    ("document", "format", "pages"),
    [
        (samples.pdf(3), "application/pdf", 3),
        (samples.postscript(), "application/postscript", 1),
        (b"\n  Two\fpages\n", "text/plain", 2),
    ],
    ids=["pdf", "postscript", "text"],
)
def test_a_connection_is_a_job_typed_by_its_content(printer, document, format, pages):
    assert printer.send(document) == b""

    (job,) = printer.jobs
    assert (job["job-state"], job["document-format-supplied"]) == (JobState.COMPLETED, format)
    assert (printer.documents, job["job-pages"]) == ([document], pages)


def test_pjl_gives_the_name_the_user_and_the_options(printer):
    lines = 'JOB NAME="Résumé"', 'SET USERNAME="ann"', "SET QTY=2", "SET DUPLEX=ON", "set binding = shortedge"
    header = "".join(f"@PJL {line}\r\n" for line in (*lines, "SET PAPER=A4", "SET FOO=1", "ENTER LANGUAGE=PDF"))
    document = samples.pdf(2)

    printer.send(UEL + header.encode() + document + UEL + b"@PJL EOJ\r\n" + UEL + b"Another\n" + UEL)

    first, second = printer.jobs
    names = "job-name", "job-originating-user-name", "copies", "sides", "media"
    assert [first[name] for name in names] == ["Résumé", "ann", 2, "two-sided-short-edge", "iso_a4_210x297mm"]
    assert [second.get(name) for name in names] == ["Untitled", "anonymous", None, None, None]
    assert printer.documents == [document, b"Another\n"]


def test_a_job_with_a_pin_is_held_and_does_not_keep_its_connection(printer):
    printer.send(UEL + b'@PJL USTATUS JOB=ON\n@PJL SET HOLDKEY="1234"\nPrivate\n' + UEL)

    (job_id,) = printer.new_ids
    assert "job-password-wait" in job_of(printer.uri, job_id)["job-state-reasons"]


@pytest.mark.parametrize("data", [b"", b"\r\n", UEL + b'@PJL JOB NAME="x"\r\n@PJL EOJ\r\n' + UEL])
def test_an_empty_connection_makes_no_job(printer, data):
    assert (printer.send(data), printer.jobs) == (b"", [])


def test_a_reset_makes_no_job(queue):
    printer = queue("stalling")
    with printer.connect() as connection:
        connection.sendall(b"@PJL ECHO\n" + b"Half of it\n" * 1000)
        printer.read(connection, until=b"\f")
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))

    # This one is taken only when the first is over.
    printer.send(b"Whole\n")
    assert printer.documents == [b"Whole\n"]


@pytest.mark.parametrize("document", [b"\x1bE\x1b&l0OHello\f\x1bE", bytes(range(256))])
def test_a_format_that_the_queue_lacks_is_a_failed_job(printer, document):
    assert printer.send(document).startswith(b"%%[ Error: The ")

    (job,) = printer.jobs
    assert (job["job-state"], printer.documents) == (JobState.ABORTED, [document])
    assert "unsupported-document-format" in job["job-state-reasons"]


@pytest.mark.parametrize("filler", [b"x", b"\x01"])
def test_the_limit_on_a_document(printer, filler):
    assert "MaxDocumentSize" in printer.refusal(filler * (2**20 + 1))
    assert printer.jobs == []


def test_a_disabled_queue_takes_no_job(printer):
    ok(printer.uri, "Disable-Printer")
    try:
        assert "not accepting jobs" in printer.refusal(b"Hello\n")
    finally:
        ok(printer.uri, "Enable-Printer")
    assert printer.jobs == []


def test_a_queue_with_a_password_takes_no_job(queue, socket_server):
    assert "no job without a password" in queue("locked").refusal(b"Hello\n")
    assert "locked: SocketListen will refuse every job" in socket_server.log


def test_neither_does_a_server_that_requires_tls():
    settings, _ = load_arguments(["-p0", "--no-dns-sd"])
    with ExitStack() as resources:
        server = Server(settings, resources)
        assert unmet_demand(server.components, server.system.default_printer) is None
        settings.encryption = "required"
        assert unmet_demand(server.components, server.system.default_printer) == "TLS"


def test_a_web_page_cannot_print(printer):
    request = b"POST / HTTP/1.1\r\nHost: localhost\r\n\r\n" + UEL + b"@PJL ENTER LANGUAGE=POSTSCRIPT\n%!\n"

    assert "not HTTP" in printer.refusal(request)
    assert printer.jobs == []


def test_silence_ends_a_job(own_printer):
    printer = own_printer("Timeout 1")
    with printer.connect() as connection:
        connection.sendall(b"From a sender that never closes\n")
        assert printer.read(connection) == b""

    assert [job["job-state"] for job in printer.jobs] == [JobState.COMPLETED]
