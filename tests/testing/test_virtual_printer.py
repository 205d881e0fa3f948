"""What a `VirtualPrinter` is, and what it shows of what arrived."""

import http.client
import socket
import ssl
from concurrent.futures import ThreadPoolExecutor

import pytest
from pyipp import IPPError, IPPResponseError

from ippserve.client import Client
from ippserve.ipp import JobState, Op
from ippserve.testing import DocumentError, VirtualPrinter
from tests.support import samples
from tests.testing import my_client


def test_a_job_shows_what_was_sent(ipp_printer, report):
    my_client.print(ipp_printer.uri, report, sides="two-sided-long-edge", copies=2, print_quality=5)

    job = ipp_printer.wait_for_job()
    assert (job.id, job.name, job.user, job.state) == (1, "report.pdf", "PythonIPP", "completed")
    assert job.reasons == ["job-completed-successfully"]
    assert [job.attributes[name] for name in ("sides", "copies", "print-quality")] == ["two-sided-long-edge", 2, "high"]
    assert job.attributes["job-uri"] == f"{ipp_printer.uri}/1"
    assert [each.id for each in ipp_printer.jobs] == [1]

    (document,) = job.documents
    assert (document.format, document.page_count, document.data) == ("application/pdf", 4, report.read_bytes())
    assert document.text.split("\f") == [page.text for page in document.pages] == [f"Page {n}" for n in (1, 2, 3, 4)]
    image = document.pages[3].image(dpi=72)
    assert (image.size, image.mode) == (samples.LETTER, "RGB")
    assert image.convert("L").getextrema() == (0, 255)


def test_values_are_plain(ipp_printer, note):
    size = {"x-dimension": 21000, "y-dimension": 29700}
    with Client(ipp_printer.uri) as client:
        client.print(note, media_col={"media-size": size}, page_ranges="1-2", job_hold_until="indefinite")

    attributes = ipp_printer.wait_for_job().attributes
    assert attributes["media-col"] == {"media-size": size}
    assert type(attributes["media-col"]["media-size"]) is dict
    assert attributes["page-ranges"] == [(1, 2)]
    assert (attributes["job-state"], attributes["time-at-completed"]) == ("pending-held", None)


def test_a_raster_has_pictures_before_it_has_printed(ipp_printer, tmp_path):
    (file := tmp_path / "pages.pwg").write_bytes(samples.pwg_raster(2))
    my_client.print(ipp_printer.uri, file, job_hold_until="indefinite")

    (document,) = ipp_printer.wait_for_job().documents
    assert (document.format, document.page_count, document.text) == ("image/pwg-raster", 2, "")
    assert document.pages[1].image(dpi=36).size == (306, 396)


@pytest.mark.ipp_printer(attributes={"document-format-supported": ["application/vnd.hp-PCL"]})
def test_a_format_that_cannot_be_read_still_has_its_bytes(ipp_printer, tmp_path):
    (file := tmp_path / "pages.pcl").write_bytes(samples.pcl())
    my_client.print(ipp_printer.uri, file)

    (document,) = ipp_printer.wait_for_job().documents
    assert document.data == file.read_bytes()
    with pytest.raises(DocumentError, match=r"cannot read the pages of application/vnd\.hp-pcl"):
        _ = document.page_count


def test_a_request_shows_even_what_the_printer_ignored(ipp_printer, note):
    my_client.print(ipp_printer.uri, note, sides="three-sided", job_hold_until="indefinite")

    (request,) = ipp_printer.requests
    assert (request.operation, request.http_status, request.tls) == ("Print-Job", 200, False)
    assert request.status == "successful-ok-ignored-or-substituted-attributes"
    assert (request.attributes["sides"], request.document_size) == ("three-sided", 6)
    assert request.headers["user-agent"].startswith("PythonIPP/")
    assert (request.message.code, request.message.data) == (Op.PRINT_JOB, b"")
    assert "sides" not in ipp_printer.jobs[0].attributes
    assert any("sides" in violation.message for violation in ipp_printer.violations)


@pytest.mark.ipp_printer(strict=True)
def test_a_strict_printer_refuses_a_violation(ipp_printer, note):
    with pytest.raises(IPPError):
        my_client.print(ipp_printer.uri, note)

    assert ipp_printer.jobs == []
    assert [violation.clause for violation in ipp_printer.violations] == ["RFC 8011 5.1.9"]  # pyipp's "en-US"


def test_what_is_not_ipp_is_noted_too(ipp_printer):
    connection = http.client.HTTPConnection(ipp_printer.host, ipp_printer.port)
    connection.request("POST", "/ipp/print", b"?", {"Content-Type": "application/ipp"})
    connection.getresponse().close()
    connection.close()

    (request,) = ipp_printer.requests
    assert (request.operation, request.attributes, request.status) == ("", {}, "client-error-bad-request")
    assert "not IPP" in ipp_printer.transcript()


def test_a_transcript_has_neither_passwords_nor_controls(ipp_printer, note):
    with Client(ipp_printer.uri) as client:
        client.print(note, job_password="7391", job_name="a\x1b[2J\nb")

    assert ipp_printer.wait_for_request("Print-Job").attributes["job-password"] == b"7391"
    transcript = ipp_printer.transcript()
    assert "job-password (text) = (removed)" in transcript
    assert "= 7391" not in transcript
    assert r"a\x1b[2J\nb" in transcript


def test_a_long_transcript_loses_its_middle(ipp_printer):
    with Client(ipp_printer.uri) as client:
        client.pause()
        for _ in range(3):
            client.jobs()
        client.resume()

    first, gap, last = ipp_printer.transcript(limit=2).split("\n\n")
    assert (first.split()[1], gap.split()[0], last.split()[1]) == ("Pause-Printer", "(3", "Resume-Printer")
    assert ipp_printer.transcript(limit=None).count("> Get-Jobs") == 3


def test_attributes_go_over_the_file_and_the_file_over_the_persona(tmp_path):
    (config := tmp_path / "lab.conf").write_text('Attr text printer-location "Lab"\nAttr text printer-info "Old"\n')

    with VirtualPrinter("production", config=config, attributes={"printer-info": "New"}) as printer:
        info = my_client.status(printer.uri).info
        assert (info.location, info.printer_info) == ("Lab", "New")
        assert "application/postscript" in printer.attributes["document-format-supported"]


@pytest.mark.ipp_printer(tls=True)
def test_tls_with_a_certificate_to_trust(ipp_printer):
    trust = ssl.create_default_context(cafile=ipp_printer.ca_file)
    with trust.wrap_socket(socket.create_connection(("127.0.0.1", ipp_printer.port)), server_hostname="127.0.0.1"):
        pass

    assert ipp_printer.uri.startswith("ipps://127.0.0.1:")
    assert my_client.status(ipp_printer.uri).state.printer_state == "idle"
    assert ipp_printer.requests[0].tls


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.ipp_printer(password="secret")
def test_a_password(ipp_printer, note):
    with pytest.raises(IPPResponseError, match="HTTP 401"):
        my_client.print(ipp_printer.uri, note)
    my_client.print(ipp_printer.uri, note, user="ann", password="secret", job_hold_until="indefinite")

    assert ipp_printer.wait_for_job().user == "ann"
    assert [request.http_status for request in ipp_printer.requests] == [401, 200]


@pytest.mark.ipp_printer(socket=True)
def test_port_9100(ipp_printer):
    with socket.create_connection(ipp_printer.socket_address) as connection:
        connection.sendall(b"Hello\n")

    assert ipp_printer.wait_for_job().documents[0].data == b"Hello\n"


def test_port_9100_is_closed_unless_asked_for(ipp_printer):
    with pytest.raises(RuntimeError, match="socket=True"):
        _ = ipp_printer.socket_address


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"persona": "ofice"}, '^persona: .*did you mean "office"'),
        ({"attributes": {"copies-default": "two"}}, "copies-default takes integer"),
        ({"config": "missing.conf"}, "^config: .*missing.conf"),
        ({"password": ""}, "the password is empty"),
    ],
)
def test_a_mistake_is_refused_at_once(options, message):
    with pytest.raises(ValueError, match=message):
        VirtualPrinter(**options)


def test_each_wait_gives_another_job_and_snapshots_stay(ipp_printer, note):
    for _ in range(2):
        my_client.print(ipp_printer.uri, note, job_hold_until="indefinite")
    first, second = ipp_printer.wait_for_job(), ipp_printer.wait_for_job()

    with Client(ipp_printer.uri) as client:
        client.cancel(second.id)

    assert (first.id, second.id, second.state) == (1, 2, "pending-held")
    assert ipp_printer.wait_for_job(second, state=JobState.CANCELED).reasons == ["job-canceled-by-operator"]


def test_a_job_on_a_paused_printer_is_at_rest(ipp_printer, note):
    with Client(ipp_printer.uri) as client:
        client.pause()
        client.print(note)

    job = ipp_printer.wait_for_job()
    assert (job.state, job.reasons) == ("pending", ["printer-stopped"])


def test_a_wait_that_times_out_says_what_did_arrive(ipp_printer, note):
    with pytest.raises(TimeoutError, match=f"No IPP request has reached {ipp_printer.uri}"):
        ipp_printer.wait_for_job(timeout=0.01)
    my_client.print(ipp_printer.uri, note, job_hold_until="indefinite")

    with pytest.raises(TimeoutError) as raised:
        ipp_printer.wait_for_job(state="completed", timeout=0)
    assert str(raised.value).splitlines() == [
        "No new job was completed within 0 s.",
        "The printer is idle (none).",
        "Requests:",
        "  Print-Job: successful-ok",
        "Jobs:",
        '  1 "note.txt": pending-held (job-hold-until-specified)',
    ]
    with pytest.raises(TimeoutError, match="No new Cancel-Job request came"):
        ipp_printer.wait_for_request("Cancel-Job", timeout=0)


def test_a_wait_takes_a_job_of_our_client(ipp_printer):
    with Client(ipp_printer.uri) as client:
        _, second = (client.print(b"Hello\n") for _ in range(2))
    assert ipp_printer.wait_for_job(second).id == 2


def test_a_wait_for_what_cannot_come_is_refused(ipp_printer):
    with pytest.raises(ValueError, match='did you mean "canceled"'):
        ipp_printer.wait_for_job(state="cancelled")
    with pytest.raises(ValueError, match='did you mean "Print-Job"'):
        ipp_printer.wait_for_request("PrintJob")
    with pytest.raises(TypeError, match="state="):
        ipp_printer.wait_for_job("completed")


def test_threads_that_wait_get_a_job_each(ipp_printer, note):
    with ThreadPoolExecutor(8) as threads:
        waits = [threads.submit(ipp_printer.wait_for_job) for _ in range(4)]
        prints = [threads.submit(my_client.print, ipp_printer.uri, note, job_hold_until="indefinite") for _ in waits]

    assert sorted(wait.result().id for wait in waits) == sorted(each.result() for each in prints) == [1, 2, 3, 4]


def test_attributes_take_plain_tuples_and_refuse_what_would_do_nothing():
    plain = {"copies-supported": (1, 5), "printer-resolution-supported": [(300, 300, 3)]}
    with VirtualPrinter(attributes=plain) as printer:
        assert {name: printer.attributes[name] for name in plain} == plain
        assert "media-col-database" in printer.attributes
    for name, advice in ("printer-state", "use a fault"), ("sides-suported", "sides-supported"):
        with pytest.raises(ValueError, match=advice):
            VirtualPrinter(attributes={name: "stopped"})
