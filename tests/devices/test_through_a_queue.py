"""The real server in front of a port that the test answers, or of a folder."""

import io
import socket
import struct

import pytest
from pypdf import PdfReader

from ippserve.cli import ctl
from ippserve.ipp import JobState, Range
from tests.support import samples
from tests.support.asking import finished, job_of, ok, printer_of, submit, until
from tests.support.waiting import printing_and_waiting


@pytest.fixture
def queue(serve, port):
    return lambda lines="": serve(queues={"q": f"DeviceURI socket://127.0.0.1:{port.getsockname()[1]}\n{lines}"}).uri


def receive(port, answer=b""):
    port.listen()
    with port.accept()[0] as connection, connection.makefile("rb") as stream:
        data = stream.read()
        connection.sendall(answer)
        return data


@pytest.mark.parametrize("ahead", [0, 1])
def test_someone_who_waits_is_told_why(queue, port, capsys, ahead):
    uri = queue()
    if ahead:
        submit(uri, b"Hello\n")
        until(uri, lambda: "refused" in job_of(uri, 1)["job-state-message"])
    with printing_and_waiting(uri) as waiting:
        assert any("Connection refused" in line for line in waiting.stdout)
        assert ctl.main(["jobs", uri]) == 0
        assert capsys.readouterr().out.splitlines()[1].endswith("Connection refused.")
        assert [receive(port) for _ in range(ahead + 1)] == [b"Hello\n"] * (ahead + 1)
        *others, last = waiting.stdout
        assert (last.startswith(f"job {ahead + 1} completed"), waiting.wait()) == (True, 0)
        assert not any("Connection refused" in line for line in others)


def test_a_refusing_printer_is_tried_again_and_gets_any_document_as_it_is(queue, port):
    uri = queue()
    canceled, job_id = submit(uri, b"First\n"), submit(uri, b"Second\n")
    until(uri, lambda: "refused" in job_of(uri, canceled)["job-state-message"])
    assert printer_of(uri)["printer-state-reasons"] == ["connecting-to-device"]
    ok(uri, "Cancel-Job", job_id=canceled)
    assert receive(port) == b"Second\n"
    finished(uri, job_id)
    assert printer_of(uri, "printer-state-reasons", "printer-state-message") == {
        "printer-state-reasons": ["none"],
        "printer-state-message": "",
    }
    for data, outcome in (
        (samples.pdf(2), "with-warnings"),
        (samples.postscript(), "successfully"),
        (bytes(range(256)), "successfully"),
    ):
        job_id = submit(uri, data)
        assert receive(port) == data
        assert finished(uri, job_id)["job-state-reasons"][0] == f"job-completed-{outcome}"


def test_a_lost_connection_and_a_postscript_error_abort_their_jobs(queue, port):
    uri = queue("ErrorPolicy abort-job")
    port.listen()
    lost, wrong = submit(uri, b"%!\n" + bytes(2_000_000)), submit(uri, samples.postscript())
    with port.accept()[0] as connection:
        connection.recv(100)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    receive(port, b"%%[ Error: undefined; OffendingCommand: x ]%%\n")
    job = finished(uri, lost)
    assert (job["job-state"], "lost" in job["job-state-message"]) == (JobState.ABORTED, True)
    assert "document-format-error" in finished(uri, wrong)["job-state-reasons"]


def counting(pages):
    """What a printer says of a PJL job that it has printed."""
    return b"@PJL USTATUS JOB\r\nSTART\r\n\f@PJL USTATUS JOB\r\nEND\r\nPAGES=%d\r\n\f" % pages


def test_pjl_takes_the_sides_and_each_collated_copy_is_sent(queue, port):
    uri = queue("OutputFormat application/postscript\nJobControl pjl")
    job_id = submit(uri, samples.postscript(2), job={"copies": 3, "sides": "two-sided-long-edge"})
    for _ in range(3):
        data = receive(port, counting(2))
        assert b"LONGEDGE\r\n@PJL ENTER LANGUAGE=POSTSCRIPT\r\n" + samples.postscript(2) in data
        assert b"QTY" not in data
    job = finished(uri, job_id)
    assert job["job-state-reasons"] == ["job-completed-successfully"]
    assert job["job-impressions-completed"] == 6

    uncollated = {"copies": 3, "multiple-document-handling": "separate-documents-uncollated-copies"}
    job_id = submit(uri, samples.postscript(2), job=uncollated)
    assert b"@PJL SET COPIES=3\r\n" in receive(port, counting(6))
    assert finished(uri, job_id)["job-impressions-completed"] == 6


def test_the_page_count_is_the_printer_s_if_it_gives_one(queue, port):
    uri = queue("OutputFormat application/pdf\nJobControl pjl")
    for answer, impressions, reason in [
        (b"", 3, "job-completed-successfully"),
        (counting(4), 4, "job-completed-successfully"),
        (counting(1), 1, "job-completed-with-warnings"),
        (counting(0), 0, "aborted-by-system"),
        (b"@PJL USTATUS JOB\r\nEND\r\nPAGES=0\r\n\f", 0, "job-completed-with-warnings"),
    ]:
        job_id = submit(uri, samples.pdf(3))
        receive(port, answer)
        job = finished(uri, job_id)
        assert job["job-impressions-completed"] == impressions
        assert reason in job["job-state-reasons"]


def test_a_folder_is_print_to_pdf(serve, tmp_path):
    uri = serve(queues={"q": f"DeviceURI {tmp_path.as_uri()}/out\nOutputFormat application/pdf"}).uri
    finished(uri, submit(uri, samples.pdf(4), job_name="Some pages", job={"page-ranges": Range(2, 3)}))
    finished(uri, submit(uri, samples.jpeg(), job_name="photo.jpg"))
    files = {each.name: PdfReader(io.BytesIO(each.read_bytes())).pages for each in (tmp_path / "out").iterdir()}
    assert {name: len(pages) for name, pages in files.items()} == {"1-Some_pages.pdf": 2, "2-photo.pdf": 1}
    assert [page.extract_text().strip() for page in files["1-Some_pages.pdf"]] == ["Page 2", "Page 3"]
