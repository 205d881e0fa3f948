"""The real server on a network of namespaces, found by Avahi's clients and watched on the wire."""

import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest

from ippserve.transport.mdns_message import AAAA, NSEC, PTR, SRV, TXT, A
from tests.discovery.network import GROUP, AnnouncingServer, Listener, Machine
from tests.support.daemons import follow

IPP = "_ipp._tcp.local."
REQUEST = """{
    OPERATION %s
    GROUP operation-attributes-tag
    ATTR charset attributes-charset utf-8
    ATTR language attributes-natural-language en
    ATTR uri printer-uri $uri
    %s
    STATUS successful-ok
}"""
AGREES = """EXPECT printer-more-info WITH-VALUE "$ENV[IPPFIND_TXT_ADMINURL]"
    EXPECT printer-uuid WITH-VALUE "urn:uuid:$ENV[IPPFIND_TXT_UUID]" """


@pytest.fixture
def resources():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def machine(tmp_path_factory, resources):
    return lambda name: Machine(name, tmp_path_factory.mktemp(name), resources)


@pytest.fixture
def start(tmp_path_factory, resources):
    def start(where, *flags, system=None, queues=None):
        folder = tmp_path_factory.mktemp("server")
        return resources.enter_context(AnnouncingServer(where, folder, flags, system, queues))

    return start


@pytest.fixture
def host(machine):
    return machine("printhost")


@pytest.fixture
def laptop(machine, host):
    laptop = machine("laptop")
    host.connect(laptop, "lan", ["192.0.2.1/24", "2001:db8::1/64"], ["192.0.2.2/24", "2001:db8::2/64"])
    return laptop


@pytest.fixture
def wire(laptop, resources):
    return resources.enter_context(Listener(laptop, "192.0.2.2"))


def request(where, operation, lines):
    path = where.folder / f"{operation}.test"
    path.write_text(REQUEST % (operation, lines))
    return path


def test_avahi_s_clients_find_a_queue_follow_its_changes_and_see_it_go(host, laptop, wire, start):
    name = "Büro 2.1 印刷"
    server = start(host, "--listen", "*", "-l", "Here", name)
    laptop.start_avahi()
    wire.wait_for(f"{name}.{IPP}", TXT)

    def find(*expression):
        return laptop.run("ippfind", *expression)

    def found_by(*command):
        """On a busy machine a client may stop browsing before the answer has come, so it gets several tries."""
        return next(filter(None, (laptop.run(*command).stdout for _ in range(4))), "")

    check = request(laptop, "Get-Printer-Attributes", AGREES)
    agreeing = "--literal-name", name, "-x", "ipptool", "-q", "{}", check, ";", "-p"
    # Each client browses for some seconds, so they run side by side.
    with ThreadPoolExecutor(4) as threads:
        plain, secure = (
            threads.submit(found_by, "ippfind", kind, *agreeing)
            for kind in ("_ipp._tcp,_print", "_ipps._tcp,_universal")
        )
        echo = "-x", "echo", "{service_port}", "{txt_rp}", ";"
        system = threads.submit(found_by, "ippfind", "_ipps-system._tcp", *echo)
        driverless = threads.submit(found_by, "driverless")
    assert plain.result() == f"ipp://printhost.local:{server.port}/ipp/print\n"
    assert secure.result() == f"ipps://printhost.local:{server.port}/ipp/print\n"
    assert system.result() == f"{server.port} ipp/system\n"
    assert "ipps://B%C3%BCro%202.1%20" in driverless.result()

    change = request(host, "Set-Printer-Attributes", "GROUP printer-attributes-tag ATTR text printer-location There")
    assert host.run("ipptool", "-t", server.uri, change).returncode == 0
    follow(lambda: find("-T", "1", "--txt-note", "There", "-q").returncode == 0, "the new location")

    server.stop()
    wire.wait_for(IPP, PTR, lambda record: record.ttl == 0)
    follow(lambda: not find("-T", "1").stdout, "Avahi to forget the queue", timeout=5)


def test_a_name_that_is_taken_changes_for_every_service_and_a_local_avahi_keeps_its_own(host, wire, start):
    start(host, "--listen", "*", system="Encryption Never", queues={"Lab": ""})
    avahi = host.start_avahi()
    wire.wait_for(f"Lab.{IPP}", SRV)

    second = start(host, "--listen", "*", "Lab")

    for kind, port in ("_printer", 0), ("_ipp", second.port), ("_ipps", second.port):
        record = wire.wait_for(f"Lab (2).{kind}._tcp.local.", SRV)
        assert (record.server, record.port) == ("printhost.local.", port)
    renamed = request(host, "Get-Printer-Attributes", 'EXPECT printer-dns-sd-name WITH-VALUE "Lab (2)"')
    assert (
        host.run(
            "ippfind", "-T", "1", "--literal-name", "Lab (2)", "-x", "ipptool", "-q", "{}", renamed, ";"
        ).returncode
        == 0
    )
    assert "conflict" not in avahi.read_text()


def test_a_host_name_that_another_machine_has_is_left_to_it(machine, host, start, resources):
    twin = machine("printhost")
    host.connect(twin, "lan", ["192.0.2.1/24"], ["192.0.2.2/24"])
    wire = resources.enter_context(Listener(twin, "192.0.2.2"))
    avahi = twin.start_avahi()

    start(host, "--listen", "*", "Lab")

    assert wire.wait_for(f"Lab.{IPP}", SRV).server == "printhost-2.local."
    assert "conflict" not in avahi.read_text()


def test_only_the_interface_and_the_address_that_it_listens_on_are_announced(host, laptop, wire, start, resources):
    host.ip("address add 192.0.2.9/24 dev lan")
    host.connect(laptop, "other", ["198.51.100.1/24"], ["198.51.100.2/24"])
    elsewhere = resources.enter_context(Listener(laptop, "198.51.100.2"))
    resolver = resources.enter_context(Listener(laptop, "192.0.2.2", port=0))
    private = start(host, "Private")
    server = start(host, "--listen", "192.0.2.9", "Lab")
    wire.wait_for(IPP, PTR)

    elsewhere.ask(IPP, PTR)
    for rubbish in b"", b"\0" * 5 + b"\x09" + b"\0" * 6 + b"\xc0\x0c":
        resolver.socket.sendto(rubbish, GROUP)
    resolver.ask(f"_print._sub.{IPP}", PTR)

    answers = resolver.records()
    pointer, service, _, address = (next(answers) for _ in range(4))
    assert (pointer.alias, pointer.ttl, service.port) == (f"Lab.{IPP}", 10, server.port)
    assert address.address == socket.inet_aton("192.0.2.9")
    assert "zeroconf" not in Path(f"/proc/{private.process.pid}/maps").read_text()
    server.stop()
    wire.wait_for(IPP, PTR, lambda record: record.ttl == 0)
    assert not elsewhere.has_heard_anything()


def test_without_multicast_it_logs_one_line_and_serves_until_a_network_comes(machine, host, start, resources):
    server = start(host, "--listen", "*", "Lab")
    follow(lambda: "DNS-SD" in server.log, "the warning")
    assert host.run("ipptool", "-t", server.uri, request(host, "Get-Printer-Attributes", "")).returncode == 0

    laptop = machine("laptop")
    host.connect(laptop, "lan", ["192.0.2.1/24", "2001:db8::1/64"], ["192.0.2.2/24"])
    wire = resources.enter_context(Listener(laptop, "192.0.2.2"))

    assert wire.wait_for("printhost.local.", A).address == socket.inet_aton("192.0.2.1")
    assert wire.wait_for("printhost.local.", AAAA).address == socket.inet_pton(socket.AF_INET6, "2001:db8::1")
    assert server.log.count("DNS-SD") == 1


def test_many_queues_are_probed_together(host, wire, start):
    start(host, "--listen", "192.0.2.1", queues={f"q{number}": "Persona none" for number in range(200)})
    started, missing = time.monotonic(), {f"q{number}.{IPP}" for number in range(200)}

    records = wire.records()
    while missing:
        missing.discard(next(records).name)

    assert time.monotonic() - started < 15


@pytest.mark.parametrize("is_added_first", [True, False])
def test_avahi_learns_a_changed_address_and_forgets_the_old_one(host, laptop, wire, start, is_added_first):
    start(host, "--listen", "0.0.0.0", "Lab")
    own_avahi = host.start_avahi() if is_added_first else None
    laptop.start_avahi()

    def resolved():
        return laptop.run("avahi-resolve", "-4", "-n", "printhost.local").stdout.split()[1:]

    follow(lambda: resolved() == ["192.0.2.1"], "the first address")
    host.run("sh", "-c", "echo 1 > /proc/sys/net/ipv4/conf/lan/promote_secondaries")
    steps = ["address add 192.0.2.7/24 dev lan", "address del 192.0.2.1/24 dev lan"]
    for step in steps if is_added_first else reversed(steps):
        host.ip(step)

    assert wire.wait_for("printhost.local.", A, lambda it: not it.ttl).address == socket.inet_aton("192.0.2.1")
    assert wire.wait_for("printhost.local.", A).address == socket.inet_aton("192.0.2.7")
    follow(lambda: resolved() == ["192.0.2.7"], "Avahi to have the new address", timeout=10)
    assert not own_avahi or "conflict" not in own_avahi.read_text()


def test_an_added_address_is_announced_unasked(host, wire, start):
    start(host, "--listen", "0.0.0.0", "Lab")
    for _ in range(2):
        wire.wait_for(f"Lab.{IPP}", SRV)

    host.ip("address add 192.0.2.7/24 dev lan")

    assert wire.wait_for("printhost.local.", A, lambda it: it.address == socket.inet_aton("192.0.2.7")).ttl == 120


def test_a_record_that_does_not_exist_gets_a_negative_answer(host, laptop, wire, start, resources):
    start(host, "--listen", "192.0.2.1", "Lab 2.1")
    resolver = resources.enter_context(Listener(laptop, "192.0.2.2", port=0))
    wire.wait_for(IPP, PTR)

    wire.ask("printhost.local.", AAAA)
    assert wire.wait_for("printhost.local.", NSEC).rdtypes == [A]
    wire.ask(f"Lab 2.1.{IPP}", A)
    negative = wire.wait_for(f"Lab 2.1.{IPP}", NSEC)
    assert negative.rdtypes == [TXT, SRV]
    assert negative.next_name == negative.name

    for name in IPP, "other.local.", "printhost.local.":
        resolver.ask(name, AAAA)
    first = next(resolver.records())
    assert (first.name, first.type) == ("printhost.local.", NSEC)


def test_an_address_that_a_local_avahi_has_is_not_denied(host, laptop, wire, start, resources):
    avahi = host.start_avahi()
    start(host, "--listen", "192.0.2.1", "Lab")
    wire.wait_for(f"Lab.{IPP}", SRV)

    wire.ask("printhost.local.", TXT)

    assert wire.wait_for("printhost.local.", NSEC).rdtypes == [A, AAAA]
    assert "conflict" not in avahi.read_text()
