"""HTTP as real clients speak it."""

import pytest

from ippserve.ipp import GroupTag, encode
from tests.support import samples
from tests.support.asking import Wire, finished, jobs_of, message, post, status
from tests.support.server import Server

URI = "ipp://localhost/ipp/print"
QUERY = encode(message(URI, "Get-Printer-Attributes", requested_attributes="printer-name"))
PRINT = encode(message(URI, "Print-Job"))
H2C = "Connection: Upgrade, HTTP2-Settings", "Upgrade: h2c", "HTTP2-Settings: AAEAAEAAAAIAAAAB"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server"), system="ServerAlias print.example", queues={"q": ""}) as server:
        yield server


@pytest.fixture
def wire(server):
    with Wire(server.port) as wire:
        yield wire


def pages_printed(server, reply):
    return finished(server.uri, reply.group(GroupTag.JOB)["job-id"])["job-impressions-completed"]


def carries_another_request(wire):
    wire.send_request(QUERY)
    return status(wire.reply()) == "successful-ok"


def test_cups_sends_the_attributes_and_then_waits_for_the_100(server, wire):
    wire.send_head("Transfer-Encoding: chunked", "Expect: 100-continue")
    wire.send_chunk(PRINT)
    assert wire.response()[0] == 100
    for byte in samples.pdf(2):
        wire.send_chunk(bytes([byte]))
    wire.send("0;extension=1\r\nTrailer: ignored\r\n\r\n")
    assert pages_printed(server, wire.reply()) == 2


def test_a_body_sent_without_waiting_for_the_100(server, wire):
    wire.send_request(PRINT + samples.pdf(2), "Expect: 100-Continue")
    while (response := wire.response())[0] == 100:
        pass
    assert response[0] == 200
    assert carries_another_request(wire)


@pytest.mark.parametrize(("version", "headers"), [("1.0", ["Expect: 100-continue"]), ("1.1", ["Connection: close"])])
def test_a_connection_for_one_request(server, wire, version, headers):
    wire.send_request(PRINT + samples.pdf(2), *headers, version=version)
    assert pages_printed(server, wire.reply()) == 2
    assert wire.is_closed()


def test_http_1_0_may_keep_alive(wire):
    wire.send_request(QUERY, "Connection: Keep-Alive", version="1.0")
    assert wire.response()[1]["Connection"] == "keep-alive"
    assert carries_another_request(wire)


def test_a_client_that_half_closes_still_gets_its_answer(wire):
    wire.send_request(QUERY)
    wire.socket.shutdown(1)
    assert status(wire.reply()) == "successful-ok"


@pytest.mark.parametrize("chunked", [False, True])
def test_java_asks_for_an_upgrade_on_a_post_with_a_body(server, wire, chunked):
    body = PRINT + samples.pdf(3)
    if chunked:
        wire.send_head("Transfer-Encoding: chunked", *H2C)
        wire.send_chunk(body)
        wire.send_chunk(b"")
    else:
        wire.send_request(body, *H2C)
    assert pages_printed(server, wire.reply()) == 3
    assert carries_another_request(wire)


def test_requests_in_one_packet_are_answered_in_order(wire):
    head = "POST http://localhost/ipp/print HTTP/1.1\r\nContent-Type: Application/IPP; x=y\r\n"
    head += f"Content-Length: {len(QUERY)}\n"
    wire.send(head, "\n", QUERY, head, "\r\n".join(H2C), "\r\n\r\n", QUERY, "\r\nOPTIONS * HTTP/1.1\r\n\r\n")
    assert [status(wire.reply()), status(wire.reply())] == ["successful-ok"] * 2
    assert "POST" in wire.response()[1]["Allow"]


@pytest.mark.parametrize(
    "start", [encode(message(URI, "Print-Job", document_format="image/gif")), b"\2\0\0\2\0\0\0\1\x44"]
)
def test_after_an_error_the_connection_carries_the_next_request(wire, start):
    wire.send_request(start + bytes(5_000_000))
    assert status(wire.reply()).startswith("client-error")
    assert carries_another_request(wire)


@pytest.mark.parametrize("ending", [b"", b"not a chunk\r\n"])
def test_a_broken_upload_leaves_no_job_and_no_file(serve, tmp_path, ending):
    server = serve("-d", tmp_path)
    with Wire(server.port) as wire, Wire(server.port) as other:
        wire.send_head("Transfer-Encoding: chunked")
        wire.send_chunk(PRINT + b"text\n" * 1_000_000)
        assert carries_another_request(other)
        wire.send(ending)
        wire.socket.shutdown(1)
        assert wire.response()[0] == 400
        assert carries_another_request(other)
    assert jobs_of(server.uri, which_jobs="all") == list(tmp_path.glob("*/*")) == []


@pytest.mark.parametrize(
    ("octets", "code", "says"),
    [
        (b"%!PS-Adobe-3.0\n", 400, b"not valid HTTP"),
        (b"POST / HTTP/1.1\r\nContent-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n", 400, b"not valid HTTP"),
        (b"GET / HTTP/1.1\r\nX: " + b"x" * 70_000, 431, b"64 KiB"),
        (b"GET / HTTP/1.1\r\nX: " + b"x" * 70_000 + b"\r\n\r\n", 431, b"64 KiB"),
        (b"POST / HTTP/1.1\r\nContent-Type: text/plain\r\n\r\n", 415, b"application/ipp"),
        (b"PUT / HTTP/1.1\r\n\r\n", 405, b""),
    ],
    ids=range(6),
)
def test_what_is_not_an_ipp_request(wire, octets, code, says):
    wire.send(octets)
    actual, _, body = wire.response()
    assert (actual, says in body) == (code, True)


def test_silence_and_too_many_connections(serve):
    server = serve(system="Timeout 1\nMaxClients 1", queues={"q": ""})
    with Wire(server.port) as silent:
        assert carries_another_request(silent)
        silent.send_head("Content-Length: 100")
        with Wire(server.port) as surplus:
            code, _, body = surplus.response()
            assert (code, b"MaxClients" in body) == (503, True)
        code, _, body = silent.response()
        assert (code, b"Timeout" in body) == (408, True)


@pytest.mark.parametrize(
    ("headers", "code"),
    [
        ({"Host": "PRINT.example.:631"}, 200),
        ({"Host": "192.0.2.1"}, 200),
        ({"Host": "localhost:1", "Origin": "http://localhost:1"}, 200),
        ({"Host": "rebound.example"}, 400),
        ({"Host": "a b"}, 400),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
    ],
)
def test_a_browser_cannot_be_turned_against_the_server(server, headers, code):
    assert [post(server.uri, QUERY, headers).status for _ in range(2)] == [code, code]
