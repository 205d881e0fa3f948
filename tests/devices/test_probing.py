"""Reading an owner's address, and probing on loopback. tests/interop/test_add.py probes the standard ports."""

import socket
import sys
from functools import partial

import pytest
import trio

from ippserve.client.outbound_guard import Guard
from ippserve.devices import DeviceUnavailable
from ippserve.devices.printer_address import PrinterAddress, without_password
from ippserve.devices.probing import probe
from ippserve.ipp import IPPError, Status
from tests.client.printers import ScriptedPrinter, challenge, reply
from tests.support.daemons import free_port

pytestmark = pytest.mark.usefixtures("driver_folders")
PDF_PRINTER = reply(printer={"document-format-supported": "application/pdf"})


@pytest.mark.parametrize(
    ("text", "uri"),
    [
        (" printer.example:9100\n", "socket://printer.example"),
        ("192.0.2.1:9101", "socket://192.0.2.1:9101"),
        ("192.0.2.1:515", "lpd://192.0.2.1/lp"),
        ("[2001:db8::1]:8631", "ipp://[2001:db8::1]:8631"),
        ("192.0.2.1/printers/hall", "ipp://192.0.2.1/printers/hall"),
        ("https://192.0.2.1/ipp", "ipps://192.0.2.1:443/ipp"),
        ("SOCKET://[fe80::1%25eth0]/?snmp=false", "socket://[fe80::1%25eth0]?snmp=false"),
        ("ipp://Acme%20Jet._ipp._tcp.local/", "dnssd://Acme%20Jet._ipp._tcp.local/"),
    ],
)
def test_an_address_that_shows_its_protocol(text, uri):
    assert PrinterAddress.parse(text).uri() == uri


@pytest.mark.parametrize(("text", "host"), [("2001:db8::1", "2001:db8::1"), ("[::1]", "::1"), ("http://hall/", "hall")])
def test_an_address_that_is_only_a_host(text, host):
    assert PrinterAddress.parse(text) == PrinterAddress(host=host)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "missing or malformed"),
        ("hall:99999", "missing or malformed"),
        ("$ENV[HOME]", "missing or malformed"),
        ("hall\nCommand x", "control character"),
        ("file:///tmp", "starts with"),
        ("hall:4010", "socket://hall:4010"),
        ("ipp://hall:9100/", "would print"),
        ("hall:9100/ipp/print\0", "control character"),
        ("lpd://hall:9100/lp", "would print"),
    ],
)
def test_an_address_that_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        PrinterAddress.parse(text)


def test_secrets_are_not_shown():
    assert without_password("lpd://ann:pw@hall/lp?snmp-community=x&a") == "lpd://hall/lp?snmp-community=...&a"


def test_the_usual_paths_are_tried():
    with ScriptedPrinter() as printer:
        missing = reply(Status.CLIENT_ERROR_NOT_FOUND)
        printer.answer = lambda request: PDF_PRINTER if request.operation["printer-uri"].endswith("port1") else missing
        result = trio.run(probe, printer.uri.removesuffix("/ipp/print"))

    assert result.uri == printer.uri.replace("/ipp/print", "/ipp/port1")
    assert result.driver.name == "pdf"


def test_a_printer_that_wants_a_password_is_not_called_absent():
    with ScriptedPrinter() as printer:
        printer.answer = lambda request: challenge()
        with pytest.raises(DeviceUnavailable, match="asks for a password"):
            trio.run(probe, printer.uri)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can hold back the end of a handshake")
def test_a_raw_port_never_gets_a_connection_to_accept():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        result = trio.run(probe, f"socket://127.0.0.1:{listener.getsockname()[1]}?snmp=false")
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()
    assert "takes connections" in result.learned[0]
    assert result.driver.name is None


def test_a_closed_port_is_an_error():
    with pytest.raises(DeviceUnavailable, match="Nothing answers at socket:"):
        trio.run(probe, f"socket://127.0.0.1:{free_port()}?snmp=false")


def test_the_guard_is_asked_before_anything_is_sent():
    with ScriptedPrinter() as printer, pytest.raises(IPPError, match="only an administrator"):
        trio.run(partial(probe, printer.uri, resolve=partial(Guard().resolve, trusted=False)))
    assert printer.requests == []


def test_only_the_address_that_the_guard_gave_is_used():
    async def resolve(host, port):
        return ["127.0.0.2"]

    with ScriptedPrinter("127.0.0.2") as printer:
        printer.answer = lambda request: PDF_PRINTER
        uri = printer.uri.replace("127.0.0.2", "localhost")
        assert trio.run(partial(probe, uri, resolve=resolve)).uri == uri


def test_a_server_needs_no_home_to_probe_over_tls(tmp_path, monkeypatch):
    (tmp_path / "home").write_text("not a folder")
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "home"))
    with ScriptedPrinter(certificate=tmp_path / "printer.pem") as printer:
        printer.answer = lambda request: PDF_PRINTER
        result = trio.run(partial(probe, printer.uri, resolve=partial(Guard().resolve, trusted=True)))
    assert result.uri == printer.uri
