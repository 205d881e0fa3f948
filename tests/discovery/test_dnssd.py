"""The DNS-SD finder and the `dnssd` device, against printers that Avahi announces in a network of namespaces."""

import json
import socket
import sys
from contextlib import ExitStack

import pytest

from tests.discovery.network import AnnouncingServer, Machine
from tests.support.daemons import end, follow
from tests.support.server import PATIENCE

UUID = "3f0c9e52-7a41-4d0b-9c55-0e6b1d2a8f10"
FIND = """import dataclasses, json, trio
from ippserve.devices.dnssd.finder import find
print(json.dumps([dataclasses.asdict(each) for each in trio.run(find, 2.5)]))"""


@pytest.fixture
def resources():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def host(tmp_path_factory, resources):
    return Machine("printhost", tmp_path_factory.mktemp("host"), resources)


@pytest.fixture
def printer(tmp_path_factory, resources, host):
    printer = Machine("laser", tmp_path_factory.mktemp("printer"), resources)
    host.connect(printer, "lan", ["192.0.2.1/24", "2001:db8::1/64"], ["192.0.2.2/24", "2001:db8::2/64"])
    printer.start_avahi()
    return printer


@pytest.fixture
def start(tmp_path_factory, resources, host):
    def start(*flags, **queues):
        return resources.enter_context(AnnouncingServer(host, tmp_path_factory.mktemp("server"), flags, None, queues))

    return start


def publish(machine, *words):
    process, log = machine.start("avahi-publish", "-s", *words)
    follow(lambda: "Established" in log.read_text(), "Avahi to publish")
    return process


def move(machine):
    machine.ip("address del 192.0.2.2/24 dev lan")
    machine.ip("address del 2001:db8::2/64 dev lan")
    machine.ip("address add 192.0.2.3/24 dev lan")


def status(host, server):
    return host.run("ipptool", "-tv", server.uri, "get-printer-attributes.test").stdout


def submit(host, server, text):
    path = host.folder / "job.ps"
    path.write_text(f"%!PS\n% {text}\nshowpage\n")
    result = host.run("ipptool", "-t", "-f", path, server.uri, "print-job.test")
    assert result.returncode == 0, result.stdout


def test_the_finder_works_beside_avahi_and_our_own_responder(host, printer, start):
    host.start_avahi()
    start("--listen", "*", Own="")
    keys = "usb_MFG=Acme", "usb_MDL=Jet 5", "usb_CMD=PJL,POSTSCRIPT", f"UUID={UUID}", "note=Hall"
    for kind in "_ipps", "_ipp", "_pdl-datastream", "_printer":
        publish(printer, "Büro 2.1", f"{kind}._tcp", 9000, *keys)

    found = json.loads(host.run(sys.executable, "-c", FIND).stdout)

    assert [each["uri"].partition("?")[0] for each in found] == [
        *(f"dnssd://B%C3%BCro%202.1._{kind}._tcp.local/" for kind in ("ipps", "ipp", "pdl-datastream", "printer")),
        *(f"dnssd://Own._{kind}._tcp.local/" for kind in ("ipps", "ipp")),
    ]
    assert found[0]["uri"].endswith(f"/?uuid={UUID}")
    assert found[0]["device_id"] == "MFG:Acme;MDL:Jet 5;CMD:PJL,POSTSCRIPT;"
    assert found[0]["make_and_model"] == "Acme Jet 5"
    assert found[0]["location"] == "Hall"
    assert found[0]["addresses"] == ["192.0.2.2", "2001:db8::2"]


def test_jobs_follow_a_raw_printer_to_another_port_and_to_ipv6(host, printer, start, resources):
    server = start(
        lab="DeviceURI dnssd://Old%20Laser._pdl-datastream._tcp.local/?snmp=false\nOutputFormat application/postscript"
    )
    follow(lambda: "offline-report" in status(host, server), "the queue to miss its printer")

    for family, port in (socket.AF_INET, 9100), (socket.AF_INET6, 9101):
        listener = resources.enter_context(printer.socket(family))
        listener.bind(("", port))
        listener.listen()
        listener.settimeout(PATIENCE)
        publisher = publish(printer, "Old Laser", "_pdl-datastream._tcp", port)
        submit(host, server, f"for {port}")
        connection, _ = listener.accept()
        with connection, connection.makefile("rb") as received:
            assert f"for {port}".encode() in received.read()
        assert "offline-report" not in status(host, server)
        end(publisher)
        printer.run("ip", "-4", "address", "flush", "dev", "lan")


def test_an_ipps_printer_keeps_its_certificate_at_a_new_address_and_port(host, printer, start, tmp_path):
    def switch_on(port, keys):
        folder = tmp_path / str(port)
        for each in folder, tmp_path / keys:
            each.mkdir(exist_ok=True)
        flags = "-p", port, "-K", tmp_path / keys, "-k", "-d", folder, "-c", "/bin/true"
        process, _ = printer.start("ippeveprinter", *flags, "-f", "application/postscript", "Eve 1")
        return process, folder

    process, folder = switch_on(8001, "keys")
    server = start("--state", tmp_path / "state", lab="DeviceURI dnssd://Eve%201._ipps._tcp.local/")
    follow(lambda: "application/postscript" in status(host, server), "the printer's formats")
    submit(host, server, "first")
    follow(lambda: list(folder.glob("*.ps")), "the first job")
    follow(lambda: "queued-job-count (integer) = 0" in status(host, server), "the first job to end")

    end(process)
    move(printer)
    process, folder = switch_on(8002, "keys")
    submit(host, server, "second")
    follow(lambda: list(folder.glob("*.ps")), "the second job")
    follow(lambda: "queued-job-count (integer) = 0" in status(host, server), "the second job to end")
    assert "offline-report" not in status(host, server)

    end(process)
    _, folder = switch_on(8003, "other keys")
    submit(host, server, "third")
    follow(lambda: "eve%201_dnssd.pem" in status(host, server), "the refusal of another certificate")
    assert not list(folder.glob("*.ps"))


def test_a_queue_does_not_print_to_itself(host, printer, start):
    server = start("--listen", "*", Lab="DeviceURI dnssd://Lab._ipp._tcp.local/")

    follow(lambda: "is this queue itself" in status(host, server), "the explanation")


@pytest.mark.parametrize("scheme", ["dnssd", "ipp"])
def test_an_administrator_may_name_a_service_that_is_not_there_yet(host, start, scheme):
    server = start(lab="")
    uri = f"{scheme}://Office%20Laser._ipp._tcp.local/"

    result = host.run("lpadmin", "-h", f"localhost:{server.port}", "-p", "new", "-v", uri)

    assert result.returncode == 0, result.stderr
    asking = "ipptool", "-tv", server.uri_of("new"), "get-printer-attributes.test"
    follow(lambda: "no network interface has multicast" in host.run(*asking).stdout, "the explanation")
