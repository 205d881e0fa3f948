"""`discover` and `add` on a private network, against snmpsim, Avahi, ippeveprinter and printers' standard ports."""

import json
import os
import shlex
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from tests.client.printers import ScriptedPrinter, reply
from tests.discovery.network import Machine
from tests.support.daemons import end, follow
from tests.support.docs import DOCS, README, examples
from tests.support.ippeveprinter import on_the_network_of
from tests.support.requirements import require
from tests.support.server import PATIENCE
from tests.support.snmp import LASER, snmpsim

ADDRESS, IPV6_ADDRESS = "192.0.2.10", "2001:db8::10"
PCL_RESET = b"\x1bE"


class Office:
    """An owner's computer, cabled to a machine that plays the printer."""

    def __init__(self, folder, resources):
        self.folder, self._resources = folder, resources
        self.computer, self.printer = (Machine(name, folder, resources) for name in ("computer", "printer"))
        self.computer.connect(
            self.printer, "lan", ["192.0.2.1/24", "2001:db8::1/64"], [f"{ADDRESS}/24", f"{IPV6_ADDRESS}/64"]
        )

    def listen(self, port):
        listener = self._resources.enter_context(self.printer.socket(socket.AF_INET6))
        listener.bind(("::", port))
        listener.listen()
        listener.settimeout(PATIENCE)
        return listener

    def start_snmp(self, walk=LASER):
        self._resources.enter_context(snmpsim(self.folder, walk, machine=self.printer))

    def start_ippeveprinter(self, *arguments):
        command = [*self.printer.prefix, require("ippeveprinter"), "-p", "631", "-d", self.folder, "-K", self.folder]
        self._resources.callback(end, subprocess.Popen([*command, *arguments]))
        follow(lambda: "_ipp._tcp" in self.printer.run("avahi-browse", "-tpk", "_ipp._tcp").stdout, "ippeveprinter")

    def announce(self, *arguments):
        command = [*self.printer.prefix, require("avahi-publish"), "-s", *arguments]
        process = self._resources.enter_context(subprocess.Popen(command, stderr=subprocess.PIPE))
        self._resources.callback(end, process)
        assert b"Established" in process.stderr.readline()

    @contextmanager
    def start(self, script):
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        environment = os.environ | {"PATH": path, "XDG_STATE_HOME": str(self.folder)}
        command = [*self.computer.prefix, "sh", "-ec", script]
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE}
        with subprocess.Popen(command, cwd=self.folder, env=environment, text=True, **pipes) as shell:
            try:
                yield shell
            finally:
                end(shell)

    def run(self, script):
        with self.start(script) as shell:
            output, _ = shell.communicate(timeout=PATIENCE)
        assert shell.returncode == 0, output
        return output

    def add(self, address):
        """Return what `add` said, and the directives of the file, which must pass the check."""
        output = self.run(f"ippservectl add {shlex.quote(address)} --into conf --name q; ippserve -C conf --check")
        lines = (self.folder / "conf/print/q.conf").read_text().splitlines()
        return output, [line for line in lines if line and not line.startswith("#")]


@pytest.fixture
def office(tmp_path):
    with ExitStack() as resources:
        yield Office(tmp_path, resources)


def was_connected_to(listener):
    listener.setblocking(False)
    try:
        listener.accept()[0].close()
    except BlockingIOError:
        return False
    return True


def received_by(listener):
    connection, _ = listener.accept()
    with connection, connection.makefile("rb") as stream:
        return stream.read()


def page_printed(office, listener, start_server, print_a_page):
    """Run a command that becomes the server, and one that prints. Return what the first connection brought."""
    with office.start(f"exec {start_server}") as server, ThreadPoolExecutor(1) as thread:
        assert any(line.startswith("Try:") for line in server.stdout)
        page = thread.submit(received_by, listener)
        office.run(print_a_page)
        return page.result()


def test_the_guide_to_sharing_a_printer(office):
    install, add, print_a_page, start_again = examples(DOCS / "guides/sharing-a-printer.md", "sh")
    assert "pip install ." in install
    listener = office.listen(9100)
    office.start_snmp()

    assert PCL_RESET in page_printed(office, listener, add, print_a_page)
    assert PCL_RESET in page_printed(office, listener, start_again, print_a_page)


def test_the_one_command_of_the_readme(office):
    [command] = examples(README, "sh")[0].splitlines()
    listener = office.listen(9100)
    office.start_snmp()

    print_a_page = "echo Hello | ippservectl print ipp://192.0.2.1:8631/ipp/print/example-laser-5 - --wait"
    assert PCL_RESET in page_printed(office, listener, command, print_a_page)


@pytest.mark.parametrize(("address", "host"), [(ADDRESS, ADDRESS), (IPV6_ADDRESS, f"[{IPV6_ADDRESS}]")])
def test_a_printer_with_only_port_9100_sees_no_connection(office, address, host):
    listener = office.listen(9100)

    output, directives = office.add(address)

    assert directives == [f"DeviceURI socket://{host}"]
    assert "Driver: none" in output
    assert not was_connected_to(listener)


def test_a_printer_with_only_lpd_gets_a_queue_that_it_has(office):
    listener = office.listen(515)

    def answer():
        for _ in range(2):
            connection, _ = listener.accept()
            with connection:
                connection.sendall(b"no entries\n" if connection.recv(99) == b"\x03raw\n" else b"unknown printer\n")

    with ThreadPoolExecutor(1) as thread:
        thread.submit(answer)
        _, directives = office.add(ADDRESS)

    assert directives == [f"DeviceURI lpd://{ADDRESS}/raw"]


def test_a_printer_with_snmp_and_a_closed_port_9100_gets_lpd(office):
    listener = office.listen(515)
    office.start_snmp()

    def answer():
        with listener.accept()[0] as connection:
            connection.recv(99)
            connection.sendall(b"no entries\n")

    with ThreadPoolExecutor(1) as thread:
        thread.submit(answer)
        _, directives = office.add(ADDRESS)

    assert directives == [f"DeviceURI lpd://{ADDRESS}/lp", "Driver pcl5"]


def test_a_printer_with_only_snmp_is_added_with_a_warning(office):
    office.start_snmp()

    output, directives = office.add(ADDRESS)

    assert directives == [f"DeviceURI socket://{ADDRESS}", "Driver pcl5"]
    assert "Port 9100 takes no connections" in output


def test_ipp_that_takes_nothing_of_ours_gives_way_to_port_9100(office, monkeypatch):
    facts = {"document-format-supported": "text/plain", "printer-device-id": "MFG:Acme;MDL:Jet;CMD:POSTSCRIPT;"}
    listener = office.listen(9100)
    monkeypatch.setattr(ScriptedPrinter, "server_bind", lambda server: server.socket.bind((ADDRESS, 631)))
    monkeypatch.setattr(ScriptedPrinter, "server_port", 631, raising=False)
    with on_the_network_of(office.printer), ScriptedPrinter() as printer:
        printer.answer = lambda request: reply(printer=facts)
        _, directives = office.add(ADDRESS)

    assert directives == [f"DeviceURI socket://{ADDRESS}", "Driver postscript"]
    assert not was_connected_to(listener)


def test_a_printer_with_everything_is_listed_once_and_added_by_ipp(office):
    listener = office.listen(9100)
    office.start_snmp()
    office.printer.start_avahi()
    office.start_ippeveprinter("-M", "Acme", "-m", "Jet", "-f", "application/pdf", "Hall")

    [printer] = json.loads(office.run("ippservectl discover --json"))
    output, directives = office.add(ADDRESS)
    summary = office.run(f"ippservectl probe {shlex.quote(printer['uri'])}")

    assert printer["found-by"] == ["dns-sd", "snmp"]
    assert printer["uri"].startswith("dnssd://Hall._ipp")
    assert directives == [f"DeviceURI ipp://{ADDRESS}/ipp/print"]
    assert "Model: Acme Jet" in output
    assert "Acme Jet" in summary
    assert not was_connected_to(listener)


def test_the_queues_of_a_print_server_are_listed_apart_and_added_from_their_records(office):
    listener = office.listen(9101)
    office.printer.start_avahi()
    office.announce("Left", "_pdl-datastream._tcp", "9100", "ty=Acme Jet")
    office.announce("Right $HOME", "_pdl-datastream._tcp", "9101", "ty=Acme Jet", "pdl=application/postscript")

    left, right = json.loads(office.run("ippservectl discover --json"))
    _, directives = office.add(right["uri"])

    assert left["name"] == "Left"
    assert directives == ["DeviceURI dnssd://Right%20%24HOME._pdl-datastream._tcp.local/", "Driver postscript"]
    assert not was_connected_to(listener)


def test_an_empty_network(office):
    assert "No printer was found" in office.run("ippservectl discover --timeout 1")
    assert "No printer answers" in office.run(f"! ippservectl add {ADDRESS} --into conf 2>&1")


def test_a_router_that_answers_snmp_is_not_a_printer(office):
    office.start_snmp("1.3.6.1.2.1.1.1.0|4|Router\n1.3.6.1.2.1.1.6.0|4|Closet")
    assert "No printer answers" in office.run(f"! ippservectl add {ADDRESS} --into conf 2>&1")


def test_a_search_that_cannot_run_is_named(office):
    office.computer.ip("link delete lan")
    assert "dnssd:// printers failed" in office.run("! ippservectl discover --timeout 1 2>&1")
