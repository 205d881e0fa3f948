"""Adding, changing and deleting a printer on the page, and what a real printer's page shows."""

import re
import socket

import pypdfium2
import pytest

from ippserve.testing import VirtualPrinter
from tests.auth.accounts import login
from tests.support.asking import REMOTE, printer_of
from tests.support.daemons import follow
from tests.support.server import PATIENCE, Server
from tests.web.pages import FORM, root, url

# Nothing listens on port 1 of loopback.
UNPLUGGED = "socket://127.0.0.1:1?snmp=false"
A5 = "iso_a5_148x210mm"
LEGAL = "na_legal_8.5x14in"
QUEUE_FORMS = ("/settings", "/pause", "/resume", "/delete", "/test-page")


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """Without a state directory, with one real printer from a file and one simulated."""
    queues = {
        "filed": "DeviceURI socket://127.0.0.1:1?snmp=false&snmp-community=hush\nDriver pcl5",
        "simulated": "",
    }
    with Server(tmp_path_factory.mktemp("home"), (), "", queues) as server:
        yield server


def add(web, server, name, **fields):
    return web.post(root(server, "/add"), data={"uri": UNPLUGGED, "name": name, **fields})


def test_a_printer_and_its_settings_outlast_a_restart(tmp_path, web):
    server = Server(tmp_path, ("--state", tmp_path / "state"), "", {})
    with server:
        assert f"Add a printer at {root(server)}" in server.output
        assert "Add your printer" in web.get(root(server)).text
        assert "forgets" not in web.get(root(server, "/add")).text
        assert add(web, server, "Den", driver="pcl5").headers["location"] == "/ipp/print/Den"
        changes = {"name": "Study", "location": "Upstairs", "driver": "postscript", "media": A5}
        assert web.post(url(server, "Den", "/settings"), data=changes).status_code == 303
    with server:
        printer = printer_of(server.uri_of("Den"))
        assert "<dd>PostScript" in web.get(root(server)).text
    assert printer["printer-name"] == "Study"
    assert printer["printer-dns-sd-name"] == "Study"
    assert printer["printer-location"] == "Upstairs"
    assert printer["media-default"] == A5
    assert printer["media-ready"] == [A5]
    assert printer["printer-is-accepting-jobs"]


def test_an_ipp_printer_is_added_by_its_address(home, web):
    with VirtualPrinter() as real:
        page = web.post(root(home, "/add/probe"), data={"address": real.uri}).text
        assert "It speaks IPP." in page
        assert "forgets what you set up" in page
        fields = dict(re.findall(r'<input[^>]* name="(\w+)" value="([^"]*)"', page))
        path = web.post(root(home, "/add"), data=fields).headers["location"]
        assert web.post(root(home, f"{path}/test-page"), headers=FORM).status_code == 303
        assert real.wait_for_job().name == "Test page"


@pytest.mark.parametrize(
    ("address", "status", "words"),
    [
        ("", 400, "missing or malformed"),
        ("file:///tmp", 400, "starts with ipp:"),
        ("ipp://127.0.0.1:1/ipp/print", 503, "Nothing answers"),
    ],
)
def test_a_wrong_address_is_explained_and_kept(home, web, address, status, words):
    response = web.post(root(home, "/add/probe"), data={"address": address})
    assert response.status_code == status
    assert words in response.text
    assert f'name="address" value="{address}"' in response.text


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"name": " "}, "Give the printer a name"),
        ({"name": "é" * 64}, "too long"),
        ({"name": "filed"}, "already a printer"),
        ({"name": "new", "driver": "/tmp/own.ppd"}, "driver"),
        ({"name": "new", "uri": "file:///tmp"}, "FileDirectory|not supported"),
    ],
)
def test_a_wrong_queue_is_not_added(home, web, fields, words):
    response = add(web, home, **fields)
    assert re.search(f'role="alert">.*({words})', response.text)
    assert web.get(url(home, "new")).status_code == 404


def test_a_real_printer_is_shown_in_words_and_without_secrets(home, web):
    page = web.get(url(home, "filed")).text
    assert "<dd>socket://127.0.0.1:1</dd>" in page
    assert "hush" not in page
    assert "<dd>PCL 5" in page
    assert "has not said which paper" in page
    assert "Has paper" not in page
    assert "listens only on loopback" in page
    assert re.findall(r">(\w+)</a>", re.search(r'id="tabs".*?</nav>', page, re.DOTALL)[0]) == ["Jobs", "Settings"]
    for rest in "/faults", "/requests", "/attributes", "/supplies", "/media":
        assert web.get(url(home, "filed", rest)).status_code == 200, rest


def test_a_queue_from_a_file_keeps_its_driver(home, web):
    address = url(home, "filed", "/settings")
    assert "print/filed.conf" in web.get(address).text
    assert web.post(address, data={"location": "Hall", "driver": "pdf"}).status_code == 409
    assert printer_of(home.uri_of("filed")).first("printer-location") != "Hall"
    assert web.post(address, data={"location": "Hall"}).status_code == 303
    assert printer_of(home.uri_of("filed"))["printer-location"] == "Hall"


def test_defaults_are_checked_and_set(home, web):
    address = url(home, "simulated", "/settings")
    assert web.post(address, data={"sides": "three"}).status_code == 400
    web.post(address, data={"sides": "two-sided-short-edge", "print-quality": "high"})
    printer = printer_of(home.uri_of("simulated"))
    assert printer["sides-default"] == "two-sided-short-edge"
    assert printer["print-quality-default"] == 5


def test_pausing_resuming_and_deleting(home, web):
    add(web, home, "brief")
    web.post(url(home, "brief", "/pause"), headers=FORM)
    assert "paused" in printer_of(home.uri_of("brief"))["printer-state-reasons"]
    assert ">Paused<" in web.get(url(home, "brief")).text
    web.post(url(home, "brief", "/resume"), headers=FORM)
    assert "paused" not in printer_of(home.uri_of("brief"))["printer-state-reasons"]

    assert web.post(url(home, "brief", "/delete"), headers=FORM).status_code == 400
    confirmation = re.search(r'name="confirm" value="(\d+)"', web.get(url(home, "brief", "/delete")).text)[1]
    assert web.post(url(home, "brief", "/delete"), data={"confirm": confirmation}).status_code == 303
    assert web.get(url(home, "brief")).status_code == 404


def test_no_test_page_goes_to_a_printer_of_unknown_language(home, web):
    add(web, home, "mute")
    assert 'class="notice warn"><span>' in web.get(url(home, "mute")).text
    response = web.post(url(home, "mute", "/test-page"), headers=FORM)
    assert response.status_code == 409
    assert "Choose a driver" in response.text


def test_the_test_page_has_two_sides_if_the_queue_has(home, web):
    web.post(url(home, "simulated", "/test-page"), headers=FORM)
    job = re.search(r'href="([^"]+)"><bdi>Test page', web.get(url(home, "simulated")).text)[1]
    assert "two-sided-long-edge" in web.get(root(home, job)).text
    assert len(pypdfium2.PdfDocument(web.get(root(home, f"{job}/documents/1")).content)) == 2


@pytest.mark.parametrize("headers", [REMOTE, {"Origin": "http://example.com"}, {"Sec-Fetch-Site": "cross-site"}])
def test_strangers_and_other_sites_are_refused(home, web, headers):
    # A search that got through would leave loopback, so the test in a private network tries that one.
    addresses = root(home, "/add"), root(home, "/add/probe"), *(url(home, "simulated", each) for each in QUEUE_FORMS)
    for address in addresses:
        assert web.post(address, headers=FORM | headers).status_code == 403, address


def test_only_an_administrator_with_a_password_sets_up_printers(guarded, web):
    for address in root(guarded, "/add"), url(guarded, rest="/settings"), url(guarded, rest="/delete"):
        assert web.get(address).status_code == 401, address
        assert web.get(address, headers=login("operator")).status_code == 403, address
        assert web.post(address, headers=FORM | login("operator")).status_code == 403, address
        assert web.get(address, headers=login("admin")).status_code == 200, address


def test_a_link_starts_no_probe(home, web):
    assert web.get(root(home, "/add/probe?address=127.0.0.1:1")).status_code == 404


def test_a_tray_whose_level_was_not_given_is_not_said_to_have_paper(home, web):
    with VirtualPrinter() as real:
        path = add(web, home, "relay", uri=real.uri).headers["location"]
        follow(lambda: "<h2>Trays" in web.get(root(home, path)).text, "the printer's paper")
        for address in root(home, path), root(home, f"{path}/media"):
            page = web.get(address).text
            assert "Level unknown" in page, address
            assert "Has paper" not in page, address


@pytest.mark.parametrize("uri", ["usb://Acme/Jet", "dnssd://Jet._ipp._tcp.local/"])
def test_a_stranger_adds_no_printer_that_has_no_host_to_check(home, web, uri):
    response = web.post(root(home, "/add"), data={"uri": uri, "name": "local"}, headers=REMOTE)
    assert response.status_code == 403
    assert web.get(url(home, "local")).status_code == 404


@pytest.mark.parametrize("name", ['<b>"Jet" $HOME #1', "../../jet", "two\nlines", "..", "打印机"])
def test_an_odd_name_is_only_a_name(home, web, name):
    path = add(web, home, name, location=name).headers["location"]
    assert re.fullmatch(r"/ipp/print/[^/.][^/]*", path)
    page = web.get(root(home, path))
    assert page.status_code == 200
    assert '<b>"Jet"' not in page.text


def test_defaults_from_the_page_reach_the_printer(tmp_path, web):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(PATIENCE)
        queue = f"""DeviceURI socket://127.0.0.1:{listener.getsockname()[1]}?snmp=false
            Driver pcl5
            Attr keyword sides-supported one-sided,two-sided-long-edge,two-sided-short-edge"""
        with Server(tmp_path, (), "", {"den": queue}) as server:
            web.post(url(server, "den", "/settings"), data={"sides": "two-sided-short-edge", "media": LEGAL})
            web.post(url(server, "den", "/jobs"), files={"file": ("a.txt", b"Hello\n\fagain\n", "text/plain")})
            with listener.accept()[0] as connection, connection.makefile("rb") as stream:
                data = stream.read()
    assert b"\x1b&l3A" in data  # Legal
    assert b"\x1b&l2S" in data  # Two-sided, short edge


def test_the_chosen_paper_holds_back_no_job_for_another_size(home, web):
    add(web, home, "small", driver="pcl5")
    web.post(url(home, "small", "/settings"), data={"media": A5})
    web.post(url(home, "small", "/jobs"), data={"media": LEGAL}, files={"file": ("a.txt", b"Hello", "text/plain")})
    printer = printer_of(home.uri_of("small"))
    assert printer["media-ready"] == [A5]
    assert printer["queued-job-count"] == 1
    assert not any(each.startswith("media-needed") for each in printer["printer-state-reasons"])


def test_the_chosen_paper_does_not_override_what_the_printer_reports(home, web):
    with VirtualPrinter() as real:
        path = add(web, home, "told", uri=real.uri).headers["location"]
        follow(lambda: "<h2>Trays" in web.get(root(home, path)).text, "the printer's paper")
        web.post(url(home, "told", "/settings"), data={"media": A5})
        printer = printer_of(home.uri_of("told"))
        assert printer["media-default"] == A5
        assert printer["media-ready"] == printer_of(real.uri)["media-ready"]
        assert A5 not in printer["media-ready"]
