"""What a queue with a port-9100 printer says of itself, and the language that it sends."""

import signal
import socket

import pytest

from ippserve import formats
from ippserve.cli.ctl import new_queue
from ippserve.ipp import Group, GroupTag
from tests.support import samples
from tests.support.asking import finished, job_of, ok, printer_of, submit, until
from tests.support.daemons import follow
from tests.support.server import PATIENCE
from tests.support.snmp import LASER, snmpsim

TWO_SIDED = {"sides": "two-sided-long-edge"}
TWO_SIDED_DEFAULT = {"sides-default": "two-sided-long-edge"}
PCL_LONG_EDGE, PCL_LEGAL = b"\x1b&l1S", b"\x1b&l3A"


@pytest.fixture(scope="module")
def agent(tmp_path_factory):
    without_interpreters = "\n".join(line for line in LASER.splitlines() if ".43.15." not in line)
    communities = {
        "office": LASER.replace("PCL5E", "PCL,PDF,POSTSCRIPT"),
        "inkjet": without_interpreters.replace("PCL5E", "PCL,URF;URF:W8,RS600,DM3"),
    }
    with snmpsim(tmp_path_factory.mktemp("agent"), communities=communities) as port:
        yield port


@pytest.fixture
def port():
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        port.settimeout(30)
        yield port


def device(port, options="snmp=false"):
    return f"socket://127.0.0.1:{port.getsockname()[1]}?{options}"


def receive(port):
    port.listen()
    with port.accept()[0] as connection, connection.makefile("rb") as stream:
        return stream.read()


def test_a_queue_invents_nothing_of_a_silent_printer(serve, port):
    uri = serve(queues={"q": f"DeviceURI {device(port)}"}, env={"PAPERSIZE": "letter"}).uri
    said = printer_of(uri)
    assert said["printer-make-and-model"] == "Unknown"
    assert said["printer-device-id"] == "MFG:Unknown;MDL:Unknown;CMD:;"
    assert said.all("printer-alert") == (b"code=unknown",)
    assert said.all("media-ready") == ("na_letter_8.5x11in",)
    assert said.all("sides-supported") == ("one-sided",)
    assert said["color-supported"] is False
    invented = ("pages-per-", "mopria-", "marker-", "urf-", "pwg-raster-", "printer-input-", "printer-output-tray")
    assert [name for name in said if name.startswith(invented)] == []
    assert set(formats.RASTERS).isdisjoint(said.all("document-format-supported"))

    job_id = submit(uri, samples.apple_raster(), document_format=formats.APPLE_RASTER)
    assert receive(port) == samples.apple_raster()
    assert "job-completed-with-warnings" in finished(uri, job_id).all("job-state-reasons")


def test_two_sides_and_colour_are_passed_on_though_they_are_not_advertised(serve, port):
    uri = serve(queues={"q": f"DeviceURI {device(port)}\nOutputFormat image/pwg-raster"}).uri
    assert printer_of(uri).all("sides-supported") == ("one-sided",)
    submit(uri, samples.jpeg(), job=TWO_SIDED | {"print-color-mode": "color"})
    header = receive(port)[4:]
    assert int.from_bytes(header[272:276]) == 1  # Duplex
    assert int.from_bytes(header[400:404]) == 19  # sRGB


def test_the_owner_has_the_last_word(serve, port):
    queues = {
        "default": f"DeviceURI {device(port)}\nDriver pcl5\nAttr keyword sides-default two-sided-long-edge",
        "persona": f"DeviceURI {device(port)}\nDriver pcl5\nPersona office",
    }
    server = serve(queues=queues)
    assert len(printer_of(server.uri_of("default")).all("sides-supported")) == 3
    assert printer_of(server.uri_of("persona"))["pages-per-minute"] == 30


def test_the_first_job_gets_the_language_that_the_printer_names(serve, port, agent):
    uri = serve(queues={"q": f"DeviceURI {device(port, f'snmp-port={agent}')}"}).uri
    port.listen()
    job_id = submit(uri, samples.pdf(2), job=TWO_SIDED)
    data = receive(port)
    assert formats.sniff(data) == formats.PCL
    assert PCL_LONG_EDGE in data
    assert finished(uri, job_id).all("job-state-reasons") == ("job-completed-successfully",)
    assert printer_of(uri)["printer-make-and-model"] == "Example Laser 5"
    assert printer_of(uri).all("urf-supported")


def test_a_language_that_the_printer_names_passes_through(serve, port, agent):
    uri = serve(queues={"q": f"DeviceURI {device(port, f'snmp-port={agent}&snmp-community=office')}"}).uri
    until(uri, lambda: "marker-levels" in printer_of(uri))
    port.listen()
    for data in b"\x1bEHello\x1bE", samples.pdf(), bytes(range(256)):
        submit(uri, data)
        assert receive(port) == data
    submit(uri, samples.pdf(2, size=(144, 144)), job=TWO_SIDED)
    assert b"/Duplex true" in receive(port)


def test_a_raster_printer_gets_the_resolution_of_its_device_id(serve, port, agent):
    uri = serve(queues={"q": f"DeviceURI {device(port, f'snmp-port={agent}&snmp-community=inkjet')}"}).uri
    submit(uri, samples.pdf(size=(144, 144)))
    data = receive(port)
    assert formats.sniff(data) == formats.APPLE_RASTER
    assert int.from_bytes(data[32:36]) == 600
    assert printer_of(uri).all("urf-supported") == ("W8", "RS600", "DM3")


def test_a_queue_invents_nothing_of_an_ipp_printer_that_has_not_answered(serve, port):
    uri = serve(queues={"q": f"DeviceURI ipp://127.0.0.1:{port.getsockname()[1]}/ipp/print"}).uri
    said = printer_of(uri)
    assert said["printer-make-and-model"] == "Unknown"
    assert len(said.all("media-ready")) == 1
    assert said.all("sides-supported") == ("one-sided",)
    assert "pages-per-minute" not in said
    assert job_of(uri, submit(uri, samples.pdf(), job=TWO_SIDED))["sides"] == "two-sided-long-edge"


def test_facts_outlast_a_restart_and_a_reload_but_not_a_new_address(serve, port, tmp_path):
    system = f"StateDir {tmp_path / 'state'}"
    with snmpsim(tmp_path) as agent:
        line = f"DeviceURI {device(port, f'snmp-port={agent}')}\n"
        first = serve(system=system, queues={"q": line})
        until(first.uri, lambda: "marker-levels" in printer_of(first.uri))
        first.stop()
    server = serve(system=system, queues={"q": line})
    uri = server.uri
    assert printer_of(uri)["printer-make-and-model"] == "Example Laser 5"
    assert printer_of(uri).all("marker-levels") == (40,)
    job_id = submit(uri, samples.pdf())
    assert formats.sniff(receive(port)) == formats.PCL
    finished(uri, job_id)

    def reload(text):
        (server.conf / "print/q.conf").write_text(text)
        server.process.send_signal(signal.SIGHUP)

    reload(line + "Driver postscript")
    follow(lambda: formats.POSTSCRIPT in printer_of(uri).all("document-format-supported"), "the reload")
    assert printer_of(uri)["printer-make-and-model"] == "Example Laser 5"
    assert printer_of(uri).all("marker-levels") == (40,)
    reload(f"DeviceURI {device(port)}")
    follow(lambda: printer_of(uri)["printer-make-and-model"] == "Unknown", "the reload")
    assert "marker-levels" not in printer_of(uri)


def test_a_created_queue_has_a_driver_that_can_be_changed(serve, port):
    server = serve(system="AllowHost 127.0.0.1", queues={"q": ""})
    system, uri = server.uri.replace("/ipp/print", "/ipp/system"), server.uri_of("new")
    settings = {"printer-name": "new", "smi2699-device-uri": device(port), "smi55357-driver": "pcl5"}
    ok(system, "Create-Printer", Group(GroupTag.PRINTER, settings))
    assert formats.PCL in printer_of(uri).all("document-format-supported")
    assert printer_of(uri)["printer-make-and-model"] == "Unknown"
    ok(uri, "CUPS-Add-Modify-Printer", Group(GroupTag.PRINTER, {"ppd-name": "postscript", **TWO_SIDED_DEFAULT}))
    assert formats.PCL not in printer_of(uri).all("document-format-supported")
    assert printer_of(uri)["sides-default"] == "two-sided-long-edge"


def test_a_job_for_paper_that_is_not_ready_is_left_to_the_printer(serve, port, agent):
    uri = serve(queues={"q": f"DeviceURI {device(port, f'snmp-port={agent}')}"}, env={"PAPERSIZE": "legal"}).uri
    until(uri, lambda: printer_of(uri).all("media-ready") == ("iso_a4_210x297mm",))
    submit(uri, samples.pdf(), job={"media": "na_legal_8.5x14in"})
    assert PCL_LEGAL in receive(port)


def test_polling_the_printer_does_not_keep_an_idle_server_running(serve, port, agent):
    server = serve("--idle-exit", "2", queues={"q": f"DeviceURI {device(port, f'snmp-port={agent}')}"})
    assert server.process.wait(PATIENCE) == 0


def test_the_line_that_add_suggests_for_paper_makes_it_ready_and_holds_no_job(serve, port):
    _, line = new_queue._HINTS["media-ready"]
    uri = serve(queues={"q": f"DeviceURI {device(port)}\nDriver pcl5\n{line}"}, env={"PAPERSIZE": "letter"}).uri
    assert printer_of(uri).all("media-ready") == ("iso_a4_210x297mm",)
    submit(uri, samples.pdf(), job={"media": "na_legal_8.5x14in"})
    assert PCL_LEGAL in receive(port)
