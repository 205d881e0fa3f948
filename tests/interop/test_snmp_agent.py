"""`SNMPListen` on a private network, against Net-SNMP, CUPS's backends, and `ippservectl discover` and `add`."""

import socket
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from ippserve.devices.snmp import mib
from tests.discovery.network import AnnouncingServer
from tests.inbound.snmp.manager import request
from tests.interop.test_add import ADDRESS, IPV6_ADDRESS, Office
from tests.support.daemons import follow
from tests.support.requirements import unavailable
from tests.support.server import PATIENCE, Server

BACKENDS = Path("/usr/lib/cups/backend")
CTL = str(Path(sys.executable).with_name("ippservectl"))
SECOND_ADDRESS = "192.0.2.11"
EVERYWHERE = "SNMPListen *:161\nSocketListen *:9100\n"
GET_NAME = request("Get", [(*mib.SYSTEM_NAME, 0)])


@pytest.fixture
def resources():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def office(tmp_path, resources):
    return Office(tmp_path, resources)


@pytest.fixture
def emulate(office, resources, tmp_path_factory):
    """Start a printer whose IPP is only on its own loopback."""

    def start(queue=EVERYWHERE, system=None, flags=()):
        folder = tmp_path_factory.mktemp("emulator")
        server = Server(folder, flags, system, {"lab": queue}, prefix=office.printer.prefix)
        return resources.enter_context(server)

    return start


def break_down(office, server):
    # CUPS calls a toner low only from 5%.
    for rule in ("toner-low", "level=4"), ("media-jam",):
        result = office.printer.run(CTL, "fault", server.uri_of("lab"), *rule)
        assert result.returncode == 0, result.stderr


def backend(office, name, *arguments, environment=()):
    if not (BACKENDS / name).exists():
        unavailable(f"{BACKENDS / name} is not installed; .ci/run lists the packages that the tests use")
    (office.folder / "snmp.conf").write_text("Address 192.0.2.255\nCommunity public\nDebugLevel 1\n")
    folders = f"CUPS_SERVERROOT={office.folder}", f"CUPS_CACHEDIR={office.folder}"
    # A backend takes descriptors 3 and 4 for its channels to cupsd, so its own sockets must not get those.
    shell = "sh", "-c", 'exec "$@" 3</dev/null 4</dev/null', "sh"
    return office.computer.run("env", *folders, *environment, *shell, BACKENDS / name, *arguments)


def test_net_snmp_sees_a_jam_and_low_toner(office, emulate):
    break_down(office, emulate())
    walks = []
    for program, version, host in (
        ("snmpwalk", "-v1", ADDRESS),
        ("snmpwalk", "-v2c", f"udp6:[{IPV6_ADDRESS}]"),
        ("snmpbulkwalk", "-v2c", ADDRESS),
    ):
        result = office.computer.run(program, version, "-c", "public", "-m", "", "-On", host, ".1.3.6.1.2.1")
        assert result.returncode == 0, result.stderr
        walks.append([line for line in result.stdout.splitlines() if not line.startswith(".1.3.6.1.2.1.1.3.0")])
    assert walks[0] == walks[1] == walks[2]
    assert ".1.3.6.1.2.1.25.3.2.1.5.1 = INTEGER: 5" in walks[0]
    assert ".1.3.6.1.2.1.43.11.1.1.9.1.1 = INTEGER: 4" in walks[0]
    assert ".1.3.6.1.2.1.43.18.1.1.7.1.1 = INTEGER: 1104" in walks[0]
    assert ".1.3.6.1.2.1.43.18.1.1.7.1.2 = INTEGER: 8" in walks[0]

    refused = office.computer.run("snmpset", "-v2c", "-c", "public", ADDRESS, ".1.3.6.1.2.1.1.6.0", "s", "Attic")
    assert "noAccess" in refused.stderr


def test_the_backends_of_cups_find_it_and_see_a_jam_and_low_toner(office, emulate):
    server = emulate()
    found = backend(office, "snmp")
    assert f'network socket://{ADDRESS}:9100 "ippserve Office"' in found.stdout, found.stderr
    assert "MFG:ippserve;MDL:Office;" in found.stdout

    break_down(office, server)
    (office.folder / "printer.ppd").write_text('*PPD-Adobe: "4.3"\n')
    (office.folder / "job").write_text("text\n")
    environment = f"PPD={office.folder}/printer.ppd", f"DEVICE_URI=socket://{ADDRESS}/?waiteof=false"
    result = backend(office, "socket", 1, "ann", "title", 1, "", office.folder / "job", environment=environment)
    assert result.returncode == 0, result.stderr
    assert "ATTR: marker-levels=4,100,100,100" in result.stderr
    assert "STATE: +media-jam-warning" in result.stderr
    assert "STATE: +toner-low-report" in result.stderr


def ask(office, resources, source, host):
    channel = resources.enter_context(office.computer.socket(socket.AF_INET, socket.SOCK_DGRAM))
    channel.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
    channel.settimeout(PATIENCE)
    channel.bind((source, 0))
    channel.sendto(GET_NAME, (host, 161))
    return channel


@pytest.mark.parametrize(("listen", "for_broadcast"), [("*", ADDRESS), (SECOND_ADDRESS, SECOND_ADDRESS)])
def test_a_reply_comes_from_the_address_that_was_asked(office, emulate, resources, listen, for_broadcast):
    office.printer.ip(f"address add {SECOND_ADDRESS}/24 dev lan")
    emulate(f"SNMPListen {listen}:161")
    assert ask(office, resources, "", SECOND_ADDRESS).recvfrom(2000)[1] == (SECOND_ADDRESS, 161)
    assert ask(office, resources, "", "192.0.2.255").recvfrom(2000)[1] == (for_broadcast, 161)


def test_allow_holds(office, emulate, resources):
    office.computer.ip("address add 192.0.2.2/24 dev lan")
    emulate(system="Allow 192.0.2.2")
    refused = ask(office, resources, "192.0.2.1", ADDRESS)
    assert b"lab" in ask(office, resources, "192.0.2.2", ADDRESS).recv(2000)
    refused.setblocking(False)
    with pytest.raises(BlockingIOError):
        refused.recv(2000)


@pytest.mark.parametrize("scheme", ["socket", "ipp"])
def test_discover_and_add_make_a_queue_that_prints(office, emulate, resources, tmp_path_factory, scheme):
    if scheme == "socket":
        emulator = emulate()
    else:
        folder, flags = tmp_path_factory.mktemp("emulator"), ("--listen", "*", "-p", "631")
        emulator = resources.enter_context(AnnouncingServer(office.printer, folder, flags, None, {"lab": EVERYWHERE}))
    listed = office.run("ippservectl discover")
    assert "ippserve Office" in listed
    uri = next(word for word in listed.split() if "://" in word)
    assert uri.startswith(("ipp", "dnssd") if scheme == "ipp" else "socket")

    office.add(uri)
    with office.start("exec ippserve -C conf -p 8631 --no-dns-sd") as server:
        assert any(line.startswith("Try:") for line in server.stdout)
        office.run("echo Hello | ippservectl print ipp://localhost:8631/ipp/print/q - --wait")
    follow(lambda: "completed" in emulator.log, "the job")
    assert "aborted" not in emulator.log


def test_polls_do_not_keep_an_idle_server_running(office, emulate, resources, tmp_path):
    server = emulate(flags=("-d", tmp_path / "spool", "--idle-exit", 3))
    channel = ask(office, resources, "", ADDRESS)
    assert b"lab" in channel.recv(2000)

    def has_exited_though_polled():
        channel.sendto(GET_NAME, (ADDRESS, 161))
        return server.process.poll() is not None

    follow(has_exited_though_polled, "the idle exit")
    assert server.process.returncode == 0
