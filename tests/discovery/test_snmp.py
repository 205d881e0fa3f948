"""SNMP against snmpsim in a private network: the broadcast, and real printers' supplies beside CUPS's reading."""

import json
import re
import socket
import sys
import threading
from contextlib import ExitStack
from pathlib import Path

import pytest

from ippserve.transport.mdns_message import TXT
from tests.discovery.network import AnnouncingServer, Listener, Machine
from tests.discovery.test_txt_record import pairs
from tests.support.requirements import unavailable
from tests.support.snmp import snmpsim

BACKEND = Path("/usr/lib/cups/backend/socket")
FIND = """
import trio
from ippserve.devices.snmp.finder import find
for each in trio.run(find, 5):
    print(each.uri, each.make_and_model, each.location, sep="|")
"""
LEVELS = """
import json, sys, trio
from ippserve.devices import make_device
devices = {name: make_device(f"socket://127.0.0.1?snmp-community={name}") for name in sys.argv[1:]}
print(json.dumps({name: trio.run(each.identify).all("marker-levels") for name, each in devices.items()}))
"""
# CUPS reads no supplies from a printer that lacks a charset or a description, so the walks are given those.
FOR_CUPS = ("1.3.6.1.2.1.43.5.1.1.2.1|2|1", "1.3.6.1.2.1.43.7.1.1.4.1.1|2|106", "1.3.6.1.2.1.25.3.2.1.3.1|4|Printer")
# By walk and position: our level and CUPS's. docs/reference/snmp.md explains them.
DIFFERENCES = {"ricoh_mpc3002": {1: (0, 100)}}


@pytest.fixture
def resources():
    with ExitStack() as stack:
        yield stack


def test_a_broadcast_finds_printers_on_every_network_and_nothing_else(tmp_path, resources):
    laptop, printer, router = (Machine(name, tmp_path, resources) for name in ("laptop", "printer", "router"))
    laptop.connect(router, "eth0", ["192.0.2.1/24"], ["192.0.2.2/24"])
    laptop.connect(printer, "eth1", ["198.51.100.1/24"], ["198.51.100.2/24"])
    resources.enter_context(snmpsim(tmp_path / "printer", machine=printer))
    resources.enter_context(snmpsim(tmp_path / "router", "1.3.6.1.2.1.1.1.0|4|Router", machine=router))
    result = laptop.run(sys.executable, "-c", FIND)
    assert result.stdout == "socket://198.51.100.2|Example Laser 5|Room 12\n", result.stderr


def test_the_txt_record_follows_what_the_printer_says(tmp_path_factory, resources):
    host, printer = (Machine(name, tmp_path_factory.mktemp(name), resources) for name in ("host", "printer"))
    host.connect(printer, "lan", ["192.0.2.1/24"], ["192.0.2.2/24"])
    wire = resources.enter_context(Listener(printer, "192.0.2.2"))
    queues = {"Lab": "DeviceURI socket://192.0.2.2"}
    resources.enter_context(AnnouncingServer(host, tmp_path_factory.mktemp("server"), ("--listen", "*"), None, queues))

    before = pairs(wire.wait_for("Lab._ipp._tcp.local.", TXT).text)
    assert before["ty"] == "Unknown"
    assert before["Duplex"] == "F"
    assert before.keys().isdisjoint({"URF", "usb_CMD", "mopria-certified"})

    resources.enter_context(snmpsim(tmp_path_factory.mktemp("agent"), machine=printer))
    after = pairs(wire.wait_for("Lab._ipp._tcp.local.", TXT, lambda record: b"ty=Example Laser 5" in record.text).text)
    assert after["Duplex"] == "T"
    assert after["note"] == "Room 12"
    assert after["usb_CMD"] == "PJL,PCL5E"
    assert "image/urf" in after["pdl"]


def test_supply_levels_agree_with_those_of_cups(tmp_path, resources, shared_data):
    if not BACKEND.exists():
        unavailable(f"{BACKEND} is not installed; .ci/run lists the packages that the tests use")
    walks = {path.stem: path.read_text() for path in shared_data.glob("snmp/*.snmprec")}
    assert walks
    completed = {
        f"cups-{name}": "\n".join([walk.strip(), *(it for it in FOR_CUPS if it.partition("|")[0] + "|" not in walk)])
        for name, walk in walks.items()
    }
    machine = Machine("printer", tmp_path, resources)
    resources.enter_context(snmpsim(tmp_path, machine=machine, communities=walks | completed))
    ours = json.loads(machine.run(sys.executable, "-c", LEVELS, *walks).stdout)
    differences = {}
    for name in walks:
        theirs = levels_from_cups(machine, tmp_path / name, f"cups-{name}")
        # CUPS makes up a supply for each gap in the numbers of the rows.
        rows = re.findall(r"^1\.3\.6\.1\.2\.1\.43\.11\.1\.1\.9\.1\.(\d+)", walks[name], re.MULTILINE)
        theirs = [theirs[int(row) - 1] for row in rows]
        # CUPS has -1 for every level that is not a number.
        both = enumerate(zip((max(level, -1) for level in ours[name]), theirs, strict=True))
        differing = {index: pair for index, pair in both if pair[0] != pair[1]}
        if differing:
            differences[name] = differing
    assert differences == DIFFERENCES


def levels_from_cups(machine, folder, community):
    """Print a line with CUPS's backend, and return the levels that it reports."""
    folder.mkdir()
    (folder / "snmp.conf").write_text(f"Community {community}\n")
    (folder / "printer.ppd").write_text('*PPD-Adobe: "4.3"\n')
    (folder / "job").write_text("text\n")
    with machine.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        listener.listen()
        listener.settimeout(60)
        printer = threading.Thread(target=take_job, args=(listener,))
        printer.start()
        environment = [f"CUPS_SERVERROOT={folder}", f"CUPS_CACHEDIR={folder}", f"PPD={folder}/printer.ppd"]
        environment.append(f"DEVICE_URI=socket://127.0.0.1:{listener.getsockname()[1]}/?waiteof=false")
        # A backend takes descriptors 3 and 4 for its channels to cupsd, so its own sockets must not get those.
        shell = "sh", "-c", 'exec "$@" 3</dev/null 4</dev/null', "sh"
        result = machine.run("env", *environment, *shell, BACKEND, 1, "ann", "title", 1, "", folder / "job")
        printer.join()
    reported = re.search(r"ATTR: marker-levels=(\S+)", result.stderr)
    assert reported, result.stderr
    return [int(level) for level in reported[1].split(",")]


def take_job(listener: socket.socket):
    with listener.accept()[0] as connection, connection.makefile("rb") as stream:
        stream.read()
