import base64
import random
import socket
from datetime import datetime, timedelta, timezone

import pytest

from ippserve.ipp import Attribute, Localized, Op, OutOfBand, Range, Resolution, Status, Tag, encode
from ippserve.web.api.fields import RemotePrinter
from tests.client.printers import ScriptedPrinter, http, reply
from tests.support.asking import REMOTE, post


def failure(error):
    return {"success": False, "error": error, "host": "", "port": 0, "rtt": 0}


def test_probe(api, printer):
    printer.script(reply(printer={"printer-name": "Jet", "sides-supported": ["one-sided"]}))

    answer = api.call("probe", printer.server_port)

    assert isinstance(answer.pop("rtt"), int)
    assert answer == {
        "success": True,
        "host": "127.0.0.1",
        "port": printer.server_port,
        "rawHttpStatus": "HTTP/1.1 200 OK",
        "version": "1.1",
        "statusCode": 0,
        "statusMessage": "successful-ok",
        "attributes": [{"name": "printer-name", "value": "Jet"}, {"name": "sides-supported", "value": "one-sided"}],
    }
    assert printer.operations == [Op.GET_PRINTER_ATTRIBUTES]
    assert list(printer.requests[0].operation.values()) == ["utf-8", "en", printer.uri, "anonymous"]


def test_value_formats(api, printer):
    moment = datetime(2025, 3, 15, 14, 30, 0, 500_000, timezone(-timedelta(hours=3, minutes=30)))
    expected = [
        (Attribute("x-integer", [-1, 42]), ["-1", "42"]),
        (Attribute("x-boolean", [True, False]), ["true", "false"]),
        (Attribute("x-enum", [3, -1], Tag.ENUM), ["3", "4294967295"]),
        (Attribute("x-date", moment), "2025-03-15T14:30:00-03:30"),
        (Attribute("x-resolution", [Resolution(600, 600), Resolution(1, 2, 4)]), ["600x600dpi", "1x2dpcm"]),
        (Attribute("x-range", Range(1, 999)), "1-999"),
        (Attribute("x-text", b"caf\xc3\xa9 \xff", Tag.TEXT), "café \ufffd"),
        (Attribute("x-french", Localized("été", "fr")), "été"),
        (Attribute("x-none", OutOfBand.NO_VALUE), "no-value"),
        (Attribute("x-octets", b"\xde\xad"), "de ad"),
        (Attribute("x-unknown", b"\xbe\xef", 0x39), "be ef"),
        (Attribute("x-col", [{"a": {"b": [1, 2]}}, {}]), [{"a": {"b": ["1", "2"]}}, {}]),
    ]
    printer.script(reply(printer={attribute.name: attribute for attribute, _ in expected}))

    attributes = api.call("probe", printer.server_port)["attributes"]

    assert attributes == [{"name": attribute.name, "value": value} for attribute, value in expected]


def test_a_large_chunked_reply_over_tls(api, tmp_path):
    body = encode(reply(printer={f"x-{number}": "v" * 100 for number in range(1000)}))
    chunks = b"".join(b"%x\r\n%s\r\n" % (len(each), each) for each in (body[:5], body[5:], b""))
    with ScriptedPrinter(certificate=tmp_path / "printer.pem") as printer:
        printer.script(b"HTTP/1.1 200 Fine\r\nTransfer-Encoding: chunked\r\n\r\n" + chunks)

        answer = api.call("probe", printer.server_port, printerUri=printer.uri)

    assert (len(answer["attributes"]), answer["rawHttpStatus"], printer.secure) == (1000, "HTTP/1.1 200 Fine", [True])


def test_a_demand_for_tls_is_met(api, tmp_path):
    with ScriptedPrinter(certificate=tmp_path / "printer.pem") as printer:
        printer.script(http(b"", "426 Upgrade Required", "text/plain"), reply(job={"job-id": 7}))

        assert api.call("print", printer.server_port, data="Hello")["jobId"] == 7

    assert (printer.secure, printer.requests[1].data) == ([False, True], b"Hello")


def test_a_certificate_that_the_caller_trusts_is_taken_and_means_tls(api, tmp_path):
    with ScriptedPrinter(certificate=tmp_path / "printer.pem") as printer:
        answer = api.call("print", printer.server_port, data="Hello", verify=(tmp_path / "printer.pem").read_text())

    assert (answer["success"], printer.secure) == (True, [True])


@pytest.mark.parametrize(
    ("host", "is_given", "cause"),
    [("127.0.0.1", False, "signed certificate"), ("localhost", True, "Hostname mismatch")],
)
def test_nothing_is_sent_to_a_certificate_that_fails_the_check(api, tmp_path, host, is_given, cause):
    with ScriptedPrinter(certificate=tmp_path / "printer.pem") as printer:
        verify = (tmp_path / "printer.pem").read_text() if is_given else True
        code, answer = api.post("print", {"host": host, "port": printer.server_port, "data": "x", "verify": verify})

    assert (code, printer.requests) == (500, [])
    assert answer["error"].startswith("The printer's certificate is refused: ")
    assert cause in answer["error"]


def test_print(api, printer):
    answer = api.call("print", printer.server_port, data="Café\n")

    assert isinstance(answer.pop("rtt"), int)
    assert answer == {
        "success": True,
        "host": "127.0.0.1",
        "port": printer.server_port,
        "printerUri": printer.uri,
        "jobName": "portofcall-job",
        "mimeType": "text/plain",
        "bytesSent": 5,
        "jobId": 7,
        "statusCode": 0,
        "statusMessage": "successful-ok",
        "rawHttpStatus": "HTTP/1.1 200 OK",
    }
    (request,) = printer.requests
    assert list(request.operation.items())[4:] == [("job-name", "portofcall-job"), ("document-format", "text/plain")]
    assert (request.code, request.data) == (Op.PRINT_JOB, "Café\n".encode())


@pytest.mark.parametrize(
    ("size", "encoder"),
    [(1, lambda data: base64.b64encode(data).rstrip(b"=")), (196_607, base64.b64encode), (2**20, base64.encodebytes)],
)
def test_binary_data(api, printer, size, encoder):
    document = random.Random(size).randbytes(size)

    api.call("print", printer.server_port, data=encoder(document).decode(), encoding="base64", mimeType="image/urf")

    assert printer.requests[0].data == document


def test_a_refusal_is_a_reply(api, printer):
    printer.script(reply(Status.SERVER_ERROR_BUSY, "Later."))

    answer = api.call("print", printer.server_port, data="x")

    names = "success", "statusCode", "statusMessage", "error", "jobId"
    assert [answer.get(name) for name in names] == [False, 0x507, "server-error-busy", "Later.", None]


@pytest.mark.parametrize(
    ("name", "status", "is_success"),
    [
        ("print", "200 OK", True),
        ("probe", "200 OK", False),
        ("print", "404 Not Found", False),
        ("probe", "302 Go", False),
    ],
)
def test_an_answer_that_is_not_ipp(api, printer, name, status, is_success):
    printer.script(http(b"<html>", f"{status}\r\nLocation: /elsewhere", "text/html"))

    answer = api.call(name, printer.server_port, data="x")

    assert (answer["success"], answer["rawHttpStatus"]) == (is_success, f"HTTP/1.1 {status}")
    assert ("statusCode" in answer, len(printer.requests)) == (False, 1)


def test_connection_errors(api, printer):
    def probe(port, **fields):
        return api.post("probe", {"host": "127.0.0.1", "port": port, **fields})

    printer.script(b"HTTP/1.1 200 OK\r\nContent-Length: 99\r\n\r\n")
    assert probe(printer.server_port) == (
        500,
        failure("The printer closed the connection without a whole HTTP response"),
    )
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        assert probe(port.getsockname()[1]) == (500, failure("Connection refused"))
        port.listen()
        assert probe(port.getsockname()[1], timeout=50) == (500, failure("Connection timeout"))


@pytest.mark.parametrize(
    ("fields", "status", "cause"),
    [
        ({"host": None}, 400, "Host is required"),
        ({"host": 7}, 400, "host must be a string"),
        ({"host": "localhost/x\r\nA: b"}, 400, "host must be a name"),
        ({"port": 0}, 400, "between 1 and 65535"),
        ({"port": "631"}, 400, "between 1 and 65535"),
        ({"port": 1.5}, 400, "whole number"),
        ({"timeout": -1}, 400, "timeout"),
        ({"verify": 1}, 400, "verify must be"),
        ({"verify": ""}, 400, "verify must be"),
        ({"verify": "true"}, 400, "verify must be"),
        ({"data": ""}, 400, "Data is required"),
        ({"data": ["x"]}, 400, "Data is required"),
        ({"mimeType": "pdf"}, 400, "mimeType"),
        ({"encoding": "hex"}, 400, "encoding"),
        ({"encoding": "base64", "data": "a*b="}, 400, "not valid base64"),
        ({"data": "x" * (2**20 + 1)}, 413, "MaxDocumentSize"),
    ],
)
def test_mistakes(api, printer, fields, status, cause):
    code, answer = api.post("print", {"host": "127.0.0.1", "port": printer.server_port, "data": "x"} | fields)

    assert (code, answer, printer.requests) == (status, failure(answer["error"]), [])
    assert cause in answer["error"]


@pytest.mark.parametrize(
    ("fields", "uri", "where"),
    [
        ({}, "ipp://printer.example:631/ipp/print", (False, "printer.example", 631, "/ipp/print")),
        ({"host": "::1", "port": 1}, "ipp://[::1]:1/ipp/print", (False, "::1", 1, "/ipp/print")),
        ({"printerUri": "ipps://other:9/a b"}, "ipps://other:9/a b", (True, "printer.example", 631, "/a%20b")),
        ({"printerUri": "nonsense"}, "nonsense", (False, "printer.example", 631, "/ipp/print")),
    ],
)
def test_the_uri_gives_the_path_and_never_the_address(fields, uri, where):
    target = RemotePrinter.from_fields({"host": "printer.example"} | fields, 10_000)

    endpoint = target.endpoint
    assert (target.printer_uri, target.timeout) == (uri, 10)
    assert (endpoint.secure, endpoint.host, endpoint.port, endpoint.target) == where


def test_only_post(api):
    with socket.create_connection(("127.0.0.1", api.server.port)) as connection:
        connection.sendall(b"GET /api/ipp/probe HTTP/1.1\r\nHost: localhost\r\n\r\n")
        assert connection.recv(4096).startswith(b"HTTP/1.1 405 ")


@pytest.mark.parametrize("headers", [{"Origin": "http://page.example"}, {"Sec-Fetch-Site": "cross-site"}, REMOTE])
def test_neither_a_page_nor_a_stranger_is_obeyed(api, printer, headers):
    body = b'{"host": "127.0.0.1", "port": %d}' % printer.server_port

    response = post(f"http://localhost:{api.server.port}/api/ipp/probe", body, {"Content-Type": "text/plain"} | headers)

    assert (response.status, printer.requests) == (403, [])


def test_with_authentication_a_user_may_reach_what_allowhost_lists(own_api, printer):
    api = own_api("Authentication Yes\nAuthTestPassword secret\nAuthAdminGroup nobody-is-in-it\nAllowHost 127.0.0.1")
    target, login = {"host": "127.0.0.1", "port": printer.server_port}, base64.b64encode(b"ann:secret").decode()
    headers = {"Authorization": f"Basic {login}"}

    assert api.post("probe", target)[0] == 401
    with ScriptedPrinter("127.0.0.2") as unlisted:
        status, answer = api.post("probe", {"host": "127.0.0.2", "port": unlisted.server_port}, headers)
    assert (status, "AllowHost" in answer["error"], unlisted.requests) == (403, True, [])
    assert api.post("probe", target, headers)[0] == 200
    assert [request.operation["requesting-user-name"] for request in printer.requests] == ["ann"]
    assert "Authorization" not in printer.headers[0]
