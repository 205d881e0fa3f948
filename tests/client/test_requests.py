"""What goes on the wire, and how the client copes with printers that are old or broken."""

import inspect
import io
import os
import socket
from datetime import UTC, datetime

import pytest

from ippserve.client import AsyncClient, Client, CommunicationError
from ippserve.client.endpoint import Endpoint
from ippserve.ipp import GroupTag, IPPError, Op, OutOfBand, Range, Status, encode
from tests.client.printers import ScriptedPrinter, Stream, http, reply

DATA = os.urandom(300_000)
JOB = {"job-id": 7, "job-state": "pending"}


def test_both_clients_have_the_same_methods():
    def methods(kind):
        found = inspect.getmembers(kind, inspect.isfunction)
        return {name: inspect.signature(each).parameters for name, each in found if not name.startswith("_")}

    blocking = methods(Client)
    blocking["aclose"] = blocking.pop("close")
    assert blocking == methods(AsyncClient)


async def test_the_blocking_client_works_inside_an_event_loop(client):
    assert client.print(DATA).id == 7


@pytest.mark.parametrize(
    ("given", "host", "port", "uri"),
    [
        ("ipp://Printer.local/ipp/print", "printer.local", 631, "ipp://printer.local/ipp/print"),
        ("ipps://ann:secret@printer", "printer", 631, "ipps://printer/ipp/print"),
        ("http://printer/ipp?a=b", "printer", 80, "ipp://printer:80/ipp?a=b"),
        ("https://printer/é 1", "printer", 443, "ipps://printer:443/%C3%A9%201"),
        ("ipp://[fe80::1%25eth0]:8631/", "fe80::1%eth0", 8631, "ipp://[fe80::1]:8631/"),
    ],
)
def test_uris(given, host, port, uri):
    endpoint = Endpoint.parse(given)
    assert (endpoint.host, endpoint.port, endpoint.uri) == (host, port, uri)


@pytest.mark.parametrize("uri", ["printer.local", "socket://printer", "ipp://printer:x/", "ipp://[::1/", "ipp:///a"])
def test_what_is_not_a_printers_uri(uri):
    with pytest.raises(ValueError, match="printer's URI"):
        Client(uri)


def test_ipv6():
    class OnIPv6(ScriptedPrinter):
        address_family = socket.AF_INET6

    try:
        printer = OnIPv6("::1")
    except OSError:
        pytest.skip("this machine has no IPv6 loopback")
    with printer, Client(printer.uri) as client:
        client.pause()
    assert printer.headers[0]["Host"] == f"[::1]:{printer.server_port}"


def test_a_file_is_named_typed_measured_and_streamed(call, scripted, tmp_path, monkeypatch):
    monkeypatch.setenv("all_proxy", "http://127.0.0.1:1")
    (tmp_path / "Report.PDF").write_bytes(DATA)
    steps = []

    job = call(scripted.uri, "print", tmp_path / "Report.PDF", progress=lambda *step: steps.append(step))

    [request] = scripted.requests
    assert (job.id, request.data) == (7, DATA)
    assert request.operation["document-format"] == "application/pdf"
    assert request.operation["job-name"] == request.operation["document-name"] == "Report.PDF"
    assert "Content-Length" in scripted.headers[0]
    assert len(steps) == len(set(steps)) > 1
    assert steps[-1] == (len(DATA), len(DATA))


def test_a_stream_goes_in_chunks_and_is_left_to_the_printer_to_type(call, scripted):
    stream = Stream(DATA)
    call(scripted.uri, "print", stream)
    assert scripted.requests[-1].data == DATA
    assert scripted.headers[-1]["Transfer-Encoding"] == "chunked"
    assert "document-format" not in scripted.requests[-1].operation
    assert not stream.closed


def test_a_name_that_is_not_utf8_is_mended(client, scripted, tmp_path):
    path = tmp_path / os.fsdecode(b"caf\xe9\n.txt")
    path.write_bytes(b"a")
    client.print(path)
    assert scripted.requests[0].operation["job-name"] == "caf\ufffd .txt"


def test_options_go_to_their_groups(client, scripted):
    client.print(
        b"a",
        attributes={"copies": 1, "x-vendor": True},
        copies=2,
        media="A4",
        page_ranges="1,3-5",
        print_quality="high",
        sides=None,
        job_hold_until="night",
        job_password="1234",
        notify_pull_method="ippget",
    )
    operation, job, subscription = scripted.requests[0].groups
    assert list(operation.items())[2:] == [
        ("printer-uri", scripted.uri),
        ("requesting-user-name", "ann"),
        ("job-password", b"1234"),
        ("job-password-encryption", "none"),
    ]
    assert job == {
        "copies": 2,
        "x-vendor": True,
        "media": "iso_a4_210x297mm",
        "page-ranges": [Range(1, 1), Range(3, 5)],
        "print-quality": 5,
        "job-hold-until": "night",
    }
    assert subscription == {"notify-pull-method": "ippget"}


def test_a_callers_mistake_sends_nothing(client, scripted, tmp_path):
    with pytest.raises(ValueError, match="copies takes an integer"):
        client.print(b"a", copies="many")
    with pytest.raises(TypeError, match="binary mode"):
        client.print(io.StringIO("a"))
    with pytest.raises(FileNotFoundError):
        client.print(b"a", tmp_path / "absent")
    assert scripted.requests == []


def test_the_smaller_operations(client, scripted):
    moment = datetime(2030, 1, 31, tzinfo=UTC)
    client.print_uri("http://127.0.0.1/a.pdf")
    client.send_uri(7, "http://127.0.0.1/b.pdf", last=True, sides="one-sided")
    client.identify("display", message="Here")
    client.hold(f"{scripted.uri}/7", until=moment)
    client.request("get-documents", limit=1, job_id=7)

    assert scripted.operations == [Op.PRINT_URI, Op.SEND_URI, Op.IDENTIFY_PRINTER, Op.HOLD_JOB, Op.GET_DOCUMENTS]
    printed, sent, identified, held, general = (request.operation for request in scripted.requests)
    assert printed["document-uri"] == "http://127.0.0.1/a.pdf"
    assert (sent["job-id"], sent["document-uri"], sent["last-document"]) == (7, "http://127.0.0.1/b.pdf", True)
    assert scripted.requests[1].group(GroupTag.DOCUMENT) == {"sides": "one-sided"}
    assert (identified["identify-actions"], identified["message"]) == (["display"], "Here")
    assert (list(held)[2], held["job-hold-until-time"]) == ("job-uri", moment)
    assert list(general)[2:] == ["printer-uri", "job-id", "requesting-user-name", "limit"]


def test_ignored_and_refused_attributes_are_visible(client, scripted):
    unsupported = {"sides": OutOfBand.UNSUPPORTED}
    scripted.script(reply(1, job=JOB, unsupported=unsupported))
    assert client.print(b"a").ignored == client.print(b"a", b"b").ignored == client.validate() == unsupported

    scripted.script(reply(0x040B, "No duplexer", unsupported=unsupported))
    with pytest.raises(IPPError, match="No duplexer") as caught:
        client.print(b"a")
    assert caught.value.unsupported == unsupported


def test_several_documents_share_a_job_and_a_total(client, scripted):
    steps = []
    client.print(b"one", b"three", copies=2, document_password="x", progress=lambda *step: steps.append(step))
    created, *sent = scripted.requests
    assert "document-password" not in created.operation
    assert created.group(GroupTag.JOB) == {"copies": 2}
    assert [(each.data, each.operation["last-document"], each.operation["document-password"]) for each in sent] == [
        (b"one", False, b"x"),
        (b"three", True, b"x"),
    ]
    assert steps == [(3, 8), (8, 8)]


def test_a_job_that_lacks_a_document_is_canceled(call, scripted):
    scripted.script(reply(job=JOB), reply(), reply(Status.CLIENT_ERROR_DOCUMENT_FORMAT_NOT_SUPPORTED))
    with pytest.raises(IPPError, match="format-not-supported"):
        call(scripted.uri, "print", b"a", b"b")
    assert scripted.operations == [Op.CREATE_JOB, Op.SEND_DOCUMENT, Op.SEND_DOCUMENT, Op.CANCEL_JOB]


@pytest.mark.parametrize("kind", [io.BytesIO, Stream])
def test_an_old_printer_gets_version_1_1_and_no_chunks(client, scripted, kind):
    scripted.answer = lambda request: reply(job=JOB) if request.version == (1, 1) else reply(0x0503)
    document = kind(b"skip" + DATA)
    document.read(4)

    client.print(document)

    assert scripted.requests[-1].data == DATA
    assert all("Content-Length" in headers for headers in scripted.headers)
    client.pause()
    assert [request.version for request in scripted.requests].count((2, 0)) == 1


def test_an_old_printer_lists_all_jobs_in_two_halves(client, scripted):
    scripted.script(reply(0x040B), reply(job={"job-id": 2}), reply(job=[{"job-id": 2}, {"job-id": 1}]))
    assert [job.id for job in client.jobs("all")] == [2, 1]


def test_an_unasked_100_and_a_long_reply_with_no_length(call, scripted):
    body = encode(reply(printer={"x-big": [b"a" * 60_000] * 40})) + b"data"
    scripted.script(b"HTTP/1.1 100 Continue\r\n\r\nHTTP/1.0 200 OK\r\n\r\n" + body)
    response = call(scripted.uri, "request", Op.GET_PRINTER_ATTRIBUTES)
    assert (len(response.group(GroupTag.PRINTER)["x-big"]), response.data) == (40, b"data")


def test_a_reply_past_the_limit(client, scripted):
    scripted.script(reply(printer={"x-big": [b"a" * 60_000] * 280}))
    with pytest.raises(CommunicationError, match="limit of 16,777,216"):
        client.attributes()


@pytest.mark.parametrize(
    ("answer", "reason"),
    [
        (b"", "broke off"),
        (None, "did not respond"),
        (http(encode(reply()))[:-5], "broke off"),
        (http(encode(reply())[:-5]), "cannot be read as IPP"),
        (http(b"<html>Welcome</html>", content_type="text/html"), "a web page"),
        (http(b"", "500 Oops"), "HTTP 500"),
        (reply(), "no job-id"),
    ],
    ids=range(7),
)
def test_broken_answers(call, scripted, answer, reason):
    scripted.script(answer)
    with pytest.raises(CommunicationError, match=reason) as caught:
        call(scripted.uri, "print", b"a", timeout=10 if answer is not None else 0.2)
    assert caught.value.sent


def test_nothing_listens(call):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(CommunicationError, match=r"cannot connect to ipp://127\S+: connection refused") as caught:
            call(f"ipp://127.0.0.1:{closed.getsockname()[1]}/", "attributes")
    assert not caught.value.sent


@pytest.mark.parametrize(
    ("answer", "status"),
    [
        (http(b"Log in", "401 Unauthorized", "text/html"), Status.CLIENT_ERROR_NOT_AUTHENTICATED),
        (http(b"", "404 Not Found"), Status.CLIENT_ERROR_NOT_FOUND),
        (http(encode(reply(0x0507)), "500 Oops"), Status.SERVER_ERROR_BUSY),
    ],
    ids=range(3),
)
def test_a_refusal_in_http_is_a_refusal(client, scripted, answer, status):
    scripted.script(answer)
    with pytest.raises(IPPError) as caught:
        client.pause()
    assert caught.value.status is status
