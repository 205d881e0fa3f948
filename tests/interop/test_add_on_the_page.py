"""An owner goes from a fresh server to a test page, in Chromium, on a network of namespaces, and types no address.

With IPPSERVE_SCREENSHOTS set to a folder, each step leaves a picture there.
"""

import http.client
import os
import queue
import shlex
import socket
import subprocess
import threading
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.discovery.network import AnnouncingServer, Machine
from tests.support.asking import REMOTE
from tests.support.daemons import end, follow
from tests.support.requirements import require
from tests.support.snmp import LASER, snmpsim
from tests.web.pages import FORM

WIDTHS = {"desktop": 1200, "phone": 360}
# hrPrinterDetectedErrorState with its bit for low toner (RFC 2790).
WALK = LASER.replace("25.3.5.1.2.1|4x|00", "25.3.5.1.2.1|4x|20")


@pytest.fixture
def resources():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def host(tmp_path_factory, resources):
    return Machine("printhost", tmp_path_factory.mktemp("printhost"), resources)


@pytest.fixture
def printer(tmp_path_factory, resources):
    return Machine("laser", tmp_path_factory.mktemp("laser"), resources)


@pytest.fixture
def received(host, printer, resources):
    """What each connection to the printer's port 9100 has sent. The printer answers SNMP too."""
    host.connect(printer, "lan", ["192.0.2.1/24"], ["192.0.2.9/24"])
    resources.enter_context(snmpsim(printer.folder, WALK, machine=printer))
    listener, jobs = resources.enter_context(printer.socket()), queue.SimpleQueue()
    listener.bind(("192.0.2.9", 9100))
    listener.listen()

    def serve():
        with suppress(OSError):
            while True:
                with listener.accept()[0] as connection, connection.makefile("rb") as stream:
                    jobs.put(stream.read())

    thread = threading.Thread(target=serve)
    thread.start()
    resources.callback(thread.join)
    resources.callback(listener.shutdown, socket.SHUT_RDWR)
    return jobs


@pytest.fixture
def browser(host, resources):
    """Chromium on the server's machine, where a visitor is an administrator."""
    launcher = host.folder / "chromium"
    launcher.write_text(f'#!/bin/sh\nexec {shlex.join([*host.prefix, require("chromium")])} "$@"\n')
    launcher.chmod(0o755)
    expect.set_options(timeout=60_000)
    playwright = resources.enter_context(sync_playwright())
    return playwright.chromium.launch(executable_path=launcher, args=["--no-proxy-server"])


@pytest.mark.parametrize("device", WIDTHS)
def test_from_a_fresh_server_to_a_test_page(host, received, browser, resources, tmp_path, device):
    """The phone's run has no JavaScript, and a server that listens only on loopback and keeps nothing."""
    is_desktop = device == "desktop"
    flags = ("--listen", "*", "--state", tmp_path / "state") if is_desktop else ()
    server = resources.enter_context(AnnouncingServer(host, tmp_path, flags, None if is_desktop else "", None))
    page = browser.new_page(viewport={"width": WIDTHS[device], "height": 700}, java_script_enabled=is_desktop)
    page.set_default_timeout(60_000)
    errors = []
    page.on("pageerror", lambda error: errors.append(error))

    def look(step):
        assert page.evaluate("document.documentElement.scrollWidth") == WIDTHS[device], step
        if "IPPSERVE_SCREENSHOTS" in os.environ:
            page.screenshot(path=Path(os.environ["IPPSERVE_SCREENSHOTS"], f"{device}-{step}.png"), full_page=True)

    page.goto(f"http://localhost:{server.port}/")
    look("1-fresh")
    page.get_by_role("button", name="Find printers").click()
    expect(page.locator("#found li")).to_have_count(1)
    expect(page.locator("#found li")).to_contain_text("Example Laser 5")
    expect(page.locator("#not-stored")).to_have_count(0 if is_desktop else 1)
    look("2-found")

    page.get_by_role("button", name="Set up").click()
    expect(page.locator("#learned")).to_contain_text("speaks PCL 5")
    expect(page.locator("#learned")).to_contain_text("Paper: A4")
    expect(page.get_by_label("Location")).to_have_value("Room 12")
    look("3-learned")

    page.get_by_role("button", name="Add this printer").click()
    expect(page.locator("#printer")).to_contain_text("socket://192.0.2.9")
    if not is_desktop:
        follow(lambda: page.reload() and page.locator("#supplies").count(), "the printer's supplies")
    expect(page.locator("#supplies")).to_contain_text("40%")
    expect(page.locator("#printer")).to_contain_text("1,234")
    expect(page.locator("#heading")).to_contain_text("The toner is low")
    expect(page.locator("#not-announced")).to_have_count(0 if is_desktop else 1)
    assert received.empty()

    page.get_by_role("button", name="Print a test page").click()
    expect(page.locator("#jobs")).to_contain_text("Test page")
    data = received.get(timeout=60)
    look("4-printer")
    assert b"%PDF" not in data
    assert b"\x1bE" in data[:1000]  # PCL's reset
    assert b"\x1b&l26A" in data  # A4
    assert b"\x1b&l1S" in data  # Two-sided, long edge
    assert data.count(b"\x1b*r1A") == 2  # A raster for each side

    page.get_by_role("link", name="Settings").click()
    look("5-settings")
    page.get_by_label("Name").fill("Study")
    page.get_by_role("button", name="Save").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("Study")

    page.get_by_role("link", name="Settings").click()
    page.get_by_role("link", name="Delete this printer").click()
    look("6-delete")
    page.get_by_role("button", name="Delete it").click()
    expect(page.locator("#invitation")).to_be_visible()
    assert received.empty()
    assert errors == []


def test_only_an_administrators_own_form_starts_a_search(host, resources, tmp_path):
    server = resources.enter_context(AnnouncingServer(host, tmp_path, (), "", None))

    def status(method, headers=()):
        client = http.client.HTTPConnection("localhost", server.port)
        with closing(client):
            client.sock = host.socket()
            client.sock.connect(("127.0.0.1", server.port))
            client.request(method, "/add/search", headers=FORM | dict(headers))
            return client.getresponse().status

    assert status("GET") == 404
    assert status("POST", {"Origin": "http://example.com"}) == 403
    assert status("POST", REMOTE) == 403
    assert status("POST") == 200


def test_a_dnssd_printer_is_added_and_keeps_its_name(host, received, printer, browser, resources, tmp_path):
    printer.start_avahi()
    command = [*printer.prefix, require("avahi-publish"), "-s", "Example Laser 5", "_pdl-datastream._tcp", "9100"]
    publisher = resources.enter_context(subprocess.Popen(command, stderr=subprocess.PIPE))
    resources.callback(end, publisher)
    assert b"Established" in publisher.stderr.readline()
    server = resources.enter_context(AnnouncingServer(host, tmp_path, ("--listen", "*"), None, None))
    page = browser.new_page()

    page.goto(f"http://localhost:{server.port}/")
    page.get_by_role("button", name="Find printers").click()
    page.get_by_role("button", name="Set up").click()
    expect(page.get_by_label("Name")).to_have_value("Example Laser 5 2")
    page.get_by_role("button", name="Add this printer").click()
    expect(page.locator("#printer")).to_contain_text("dnssd://")
    page.get_by_role("button", name="Print a test page").click()

    assert b"\x1bE" in received.get(timeout=60)[:1000]
