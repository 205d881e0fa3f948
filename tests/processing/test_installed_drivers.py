"""Queues with an installed driver: naming it, its options, and what reaches its filter."""

import re
import signal
import struct
import subprocess
import sys
from urllib.parse import urlencode
from urllib.request import urlopen

import pytest

from ippserve import formats
from ippserve.config.settings import Settings
from ippserve.devices import make_device
from ippserve.ipp import Attribute, Attributes, Group, GroupTag, JobState, Range, Tag
from ippserve.processing.installed_drivers import InstalledDrivers
from ippserve.processing.offers import for_raw_device
from ippserve.processing.plan import TargetDevice
from ippserve.transform.drivers.installed import catalogue
from tests.support import samples
from tests.support.asking import ask, finished, job_of, ok, printer_of, status, submit, until
from tests.support.daemons import follow
from tests.support.office_ppd import OFFICE, option
from tests.support.snmp import LASER, snmpsim

NAME = "example/office.ppd"
OPTIONS = "ippserve-driver-options"
# The filter writes its copies and options on one line, and then its input.
FILTER = '#!/bin/sh\necho "$4 $5"\nexec cat\n'
EXTRAS = f"""*cupsFilter: "application/vnd.cups-raster 0 rastertoexample"
*DefaultResolution: 72dpi
{option("Glitter", "Off", "Off On").replace("*Glitter:", "*Glitter/<3C>b<3E>Glitter:")}"""


@pytest.fixture
def cups(tmp_path):
    """A folder that stands for CUPS's, with one driver in it."""
    (tmp_path / "model/example").mkdir(parents=True)
    (tmp_path / "model" / NAME).write_text(OFFICE + EXTRAS)
    (tmp_path / "filter").mkdir()
    (tmp_path / "out").mkdir()
    (tmp_path / "filter/rastertoexample").write_text(FILTER)
    (tmp_path / "filter/rastertoexample").chmod(0o755)
    return tmp_path


def environment(cups):
    folders = dict.fromkeys(["CUPS_DATADIR", "CUPS_SERVERBIN", "XDG_CACHE_HOME"], str(cups))
    return folders | {"PAPERSIZE": "letter"}


def start(serve, cups, **queues):
    system = f"StateDir {cups}/state\nFileDirectory {cups}/out"
    return serve(system=system, queues=queues, env=environment(cups))


def queue(cups, lines=""):
    return f"DeviceURI file://{cups}/out\nDriver {NAME}\n{lines}"


def printed(cups, uri, data, **arguments):
    job = finished(uri, submit(uri, data, **arguments))
    assert job["job-state"] == JobState.COMPLETED, job["job-state-message"]
    return job, next((cups / "out").glob(f"{job['job-id']}-*")).read_bytes()


def filter_options(cups, uri):
    return printed(cups, uri, b"Hello")[1].partition(b"\n")[0].decode().split()


def lpadmin(server, name, *attributes):
    return ask(server.uri_of(name), "CUPS-Add-Modify-Printer", Group(GroupTag.PRINTER, attributes))


def create(server, cups, *attributes):
    settings = {"device-uri": f"file://{cups}/out", "ppd-name": NAME, "printer-is-accepting-jobs": True}
    running = Attribute("printer-state", 3, Tag.ENUM)
    return lpadmin(server, "made", *Attributes(settings).attributes(), running, *attributes)


def test_each_option_is_applied_once(serve, cups):
    uri = start(serve, cups, q=queue(cups, "DriverOption glitter=on\nAttr text printer-make-and-model Mine")).uri
    said = printer_of(uri)
    assert said["media-default"] == "na_letter_8.5x11in"
    assert said["printer-make-and-model"] == "Mine"
    assert formats.APPLE_RASTER in said.all("document-format-supported")
    assert "application/vnd.cups-raster" not in said.all("document-format-supported")

    asked = {"copies": 2, "number-up": 2, "page-ranges": Range(1, 4), "sides": "two-sided-long-edge"}
    job, output = printed(cups, uri, b"\f".join([b"page"] * 6), job=asked | {"media": "iso_a4_210x297mm"})
    arguments, _, raster = output.partition(b"\n")
    copies, *options = arguments.decode().split()
    assert copies == "1"
    assert {"Glitter=On", "Duplex=DuplexNoTumble", "PageSize=A4"} <= set(options)
    assert raster.count(struct.pack("=II", 595, 842)) == 4  # PageSize, once in each header
    assert job["job-impressions-completed"] == 4
    assert job.all("job-state-reasons") == ("job-completed-successfully",)

    for data, format in (b"\x01\x02\x03", formats.UNKNOWN), (b"Hello", formats.RAW):
        assert printed(cups, uri, data, document_format=format)[1] == data
    assert printed(cups, uri, samples.apple_raster())[1].startswith(b"1 ")


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("Driver example/other.ppd", "q.conf:2: Driver: there is no installed driver"),
        ("Driver ../broken.ppd", "the filter rastertonothing is not installed"),
        (f"Driver {NAME}\nDriverOption Gliter=On", 'q.conf:3: DriverOption: the driver has no option "Gliter"; did'),
        ("Driver zpl\nDriverOption Tracking=mrk", 'Tracking has no choice "mrk"; did you mean "mark"?'),
    ],
)
def test_check_finds_what_is_wrong(cups, lines, message):
    (cups / "print").mkdir()
    (cups / "print/q.conf").write_text(f"DeviceURI file://{cups}/out\n{lines}")
    (cups / "broken.ppd").write_text(OFFICE + EXTRAS.replace("rastertoexample", "rastertonothing"))
    command = [sys.executable, "-m", "ippserve", "-C", cups, "--check"]
    result = subprocess.run(command, env=environment(cups), capture_output=True, text=True, check=False)
    assert message in result.stderr
    assert result.returncode == 1


def test_options_set_over_ipp_and_on_the_page_outlast_a_restart(serve, cups):
    server = start(serve, cups, q=queue(cups))
    assert status(create(server, cups, Attribute(OPTIONS, "Glitter=On", Tag.TEXT))) == "successful-ok"
    refusal = lpadmin(server, "made", Attribute("Glitter-default", "Onn", Tag.NAME))
    assert 'did you mean "On"?' in refusal.operation["status-message"]
    refusal = lpadmin(server, "made", Attribute("ppd-name", str(cups / "model" / NAME), Tag.NAME))
    assert status(refusal) == "client-error-attributes-or-values-not-supported"

    page = f"http://localhost:{server.port}/ipp/print/q/settings"
    with urlopen(page) as response:
        assert "&lt;b&gt;Glitter" in response.read().decode()
    urlopen(page, urlencode({"option-Glitter": "On", "option-Duplexer": "False"}).encode()).close()
    assert printer_of(server.uri_of("q")).all("sides-supported") == ("one-sided",)
    server.stop()

    server = start(serve, cups, q=queue(cups))
    assert "Glitter=On" in filter_options(cups, server.uri_of("made"))
    assert "Glitter=On" in filter_options(cups, server.uri_of("q"))


def test_a_created_queue_holds_its_jobs_while_its_driver_is_gone(serve, cups):
    server = start(serve, cups, other="")
    assert status(create(server, cups)) == "successful-ok"
    server.stop()
    (cups / "model" / NAME).unlink()

    uri = start(serve, cups, other="").uri_of("made")
    until(uri, lambda: "cups-missing-filter-error" in printer_of(uri).all("printer-state-reasons"))
    assert NAME in printer_of(uri)["printer-state-message"]
    assert printer_of(uri)["printer-make-and-model"] == "Example Office 1"
    assert job_of(uri, submit(uri, b"Hello"))["job-state"] == JobState.PENDING


def test_a_changed_ppd_is_used_by_the_next_job_and_by_a_reload(serve, cups):
    server = start(serve, cups, q=queue(cups))
    (cups / "model" / NAME).write_text(OFFICE + EXTRAS.replace("*DefaultGlitter: Off", "*DefaultGlitter: On"))
    assert "Glitter=On" in filter_options(cups, server.uri)
    (cups / "model" / NAME).write_text(OFFICE.replace("Example Office 1", "Newer") + EXTRAS)
    server.process.send_signal(signal.SIGHUP)
    follow(lambda: printer_of(server.uri)["printer-make-and-model"] == "Newer", "the reload")


def test_an_address_is_a_whole_configuration_for_a_model_with_an_installed_driver(serve, cups):
    walk = re.sub(r"MFG:.*", "MFG:Example;MDL:Office 1;CMD:GDI;", LASER)
    walk = "\n".join(line for line in walk.splitlines() if ".43.15." not in line)
    (cups / "agent").mkdir()
    with snmpsim(cups / "agent", communities={"gdi": walk}) as port:
        uri = start(serve, cups, q=f"DeviceURI socket://127.0.0.1:9?snmp-port={port}&snmp-community=gdi").uri
        follow(lambda: formats.APPLE_RASTER in printer_of(uri).all("document-format-supported"), "the driver")
        assert "iso_dl_110x220mm" in printer_of(uri).all("media-supported")


def test_a_match_is_remembered(cups, monkeypatch):
    for name, value in environment(cups).items():
        monkeypatch.setenv(name, value)
    known, unknown = (Attributes({"printer-device-id": f"MFG:Example;MDL:{each};"}) for each in ("Office 1", "Z 9"))
    for _ in range(2):
        drivers = InstalledDrivers(cups / "copies", Settings([]))
        assert drivers.match(known).name == NAME
        assert drivers.match(unknown) is None
        monkeypatch.setattr(catalogue, "load", lambda: pytest.fail("the catalogue was read again"))


def test_the_printers_word_on_its_duplexer_overrides_the_ppd(cups, monkeypatch):
    monkeypatch.setenv("CUPS_SERVERBIN", str(cups))
    driver = InstalledDrivers(cups / "copies", Settings([])).load(str(cups / "model" / NAME), {})
    target = TargetDevice(make_device("socket://127.0.0.1"), [formats.RAW], Attributes(), installed=driver)
    assert len(for_raw_device(target, Attributes(), has_persona=False).all("sides-supported")) == 3
    offer = for_raw_device(target, Attributes({"sides-supported": "one-sided"}), has_persona=False)
    assert offer.all("sides-supported") == ("one-sided",)


def test_zpl_goes_as_it_is_to_an_installed_driver_for_zpl(serve, cups):
    (cups / "model" / NAME).write_text(OFFICE.replace("Example Office 1", "Example ZPL Printer") + EXTRAS)
    label = b"^XA^FO50,50^FDHello^FS^XZ"
    assert printed(cups, start(serve, cups, q=queue(cups)).uri, label)[1] == label


def test_a_label_driver_has_its_own_sizes_and_options(serve, cups):
    options = "".join(f"DriverOption {each}\n" for each in ("Darkness=50", "Speed=4", "Tracking=mark"))
    server = start(serve, cups, q=f"DeviceURI file://{cups}/out\nDriver zpl\n{options}")
    assert printer_of(server.uri)["media-default"] == "na_index-4x6_4x6in"
    assert {b"~SD15", b"^PR4", b"^MNM"} <= set(printed(cups, server.uri, b"Hello")[1].split())
    ok(server.uri_of("q"), "CUPS-Add-Modify-Printer", Group(GroupTag.PRINTER, {OPTIONS: "Darkness=100"}))
    assert {b"~SD30", b"^PR4"} <= set(printed(cups, server.uri, b"Hello")[1].split())


def test_the_routine_warning_of_pdftops_is_not_the_jobs(serve, cups):
    said = "Grayscale/monochrome printing requested for this job but Poppler is not", 'Use "pdftops-renderer" option'
    warnings = "".join(f"echo 'WARNING: {each}' >&2\n" for each in said)
    (cups / "filter/rastertoexample").write_text(f"#!/bin/sh\n{warnings}exec cat\n")
    job, _ = printed(cups, start(serve, cups, q=queue(cups)).uri, b"Hello")
    assert job.all("job-state-reasons") == ("job-completed-successfully",)
