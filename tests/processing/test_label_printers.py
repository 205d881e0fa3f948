"""What a queue with a label or receipt printer offers, and what the printer is sent."""

import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest

from ippserve import formats
from ippserve.ipp import Attributes, Resolution
from ippserve.processing.offers import for_raw_device
from ippserve.processing.plan import TargetDevice
from ippserve.transform.drivers.matching import choose_driver
from ippserve.transform.inspect.detection import Detector
from tests.support import samples
from tests.support.asking import printer_of
from tests.support.labels import escpos_dots, label_printers, noise, png_of, tspl_dots

SMALL = "Attr keyword media-default oe_2x1-label_2x1in"
SET = """Attr resolution printer-resolution-default 300dpi
Attr integer printer-darkness-configured 60
Attr integer print-speed-default 10160
Attr keyword label-mode-configured cutter
Attr collection media-col-default {
    MEMBER collection media-size { MEMBER integer x-dimension 5080 MEMBER integer y-dimension 2540 }
    MEMBER keyword media-tracking mark
}"""
QUEUES = {
    **{name: f"Driver {name}\n{SMALL}" for name in ("zpl", "epl2", "tspl")},
    "escpos": "Driver escpos",
    "raw-zpl": f"OutputFormat {formats.ZPL}",
    "raw-escpos": f"OutputFormat {formats.ESC_POS}",
    "set": f"Driver zpl\n{SET}",
}
LABEL = samples.pdf(size=(144, 72))
DOCUMENTS = {
    "zpl": (formats.ZPL, b"^XA\n^FO50,50^ADN,36,20^FDHello^FS\n^XZ\n"),
    "epl2": (formats.EPL2, b'\r\nN\r\nq406\r\nQ203,24\r\nA50,50,0,3,1,1,N,"Hello"\r\nP1\r\n'),
    "tspl": (formats.TSPL, b'SIZE 2,1\r\nGAP 0.1,0\r\nCLS\r\nTEXT 50,50,"3",0,1,1,"Hello"\r\nPRINT 1\r\n'),
    "escpos": (formats.ESC_POS, b"\x1b@\x1ba\x01Total 4.20\n\x1dV\x00"),
}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with label_printers(tmp_path_factory.mktemp("labels"), QUEUES) as server:
        yield server


def commands(data):
    """The lines of a blank label, without those that draw."""
    return [line for line in data.decode("latin-1").splitlines() if line and not line.startswith(("^FO", "BITMAP"))]


def blank():
    return png_of(np.zeros((203, 406), bool))


@pytest.mark.parametrize(("queue", "dpi"), [("zpl", 203), ("set", 300)])
def test_a_phone_is_offered_only_the_resolution_of_the_head(server, queue, dpi):
    said = printer_of(server.uri_of(queue))
    assert said.all("printer-resolution-supported") == (Resolution(dpi, dpi),)
    assert said.all("pwg-raster-document-resolution-supported") == (Resolution(dpi, dpi),)
    assert f"RS{dpi}" in said.all("urf-supported")


def test_another_resolution_and_size_in_a_raster_do_not_reach_the_printer(server):
    data = server.print("zpl", samples.apple_raster(size=(288, 144)))
    assert b"^PW406\n^LL203\n" in data


def test_a_cutter_is_advertised_only_on_the_word_of_the_owner(server):
    assert printer_of(server.uri_of("zpl")).all("finishings-supported") == (3,)
    assert printer_of(server.uri_of("set")).all("finishings-supported") == (3, 11, 60)
    assert "trim" in printer_of(server.uri_of("set")).all("finishing-template-supported")


@pytest.mark.parametrize(
    ("model", "language", "driver", "dpi"),
    [
        ("ZTC ZD621-300dpi ZPL", "ZPL", "zpl", 300),
        ("ZTC ZT230-200dpi ZPL", "ZPL", "zpl", 203),
        ("TM-T88V", "ESC/POS", "escpos", 180),
    ],
)
def test_a_device_id_gives_the_driver_and_the_resolution(model, language, driver, dpi):
    reported = Attributes({"printer-device-id": f"MFG:Maker;CMD:{language};MDL:{model};"})
    format = formats.BUILT_IN_DRIVERS[driver]
    target = TargetDevice(Mock(), [format], Attributes(), driver_format=format)
    assert choose_driver(reported).name == driver
    assert for_raw_device(target, reported, has_persona=False).first("printer-resolution-supported").x == dpi


@pytest.mark.parametrize(
    ("queue", "expected"),
    [
        ("zpl", ["^XA", "^PW406", "^LL203", "^LH0,0", "^XZ"]),
        ("epl2", ["N", "q408", "P1"]),
        ("tspl", ["SIZE 50.8 mm,25.4 mm", "CLS", "PRINT 1,1"]),
    ],
)
def test_the_printer_keeps_what_nobody_has_set(server, queue, expected):
    assert commands(server.print(queue, blank(), job={"finishings": 3, "print-darkness": 0})) == expected


@pytest.mark.parametrize(
    ("queue", "expected"),
    [
        ("zpl", {"^MD9", "^PR3", "^MNY", "^MMC", "^XA^MD0^XZ"}),
        ("epl2", {"D12", "S3", "Q203,24", "C"}),
        ("tspl", {"DENSITY 12", "SPEED 3", "GAP 3 mm,0 mm", "SET CUTTER 1"}),
        ("set", {"~SD27", "^PR3", "^MNY", "^MMC"}),
    ],
)
def test_a_job_sets_darkness_speed_tracking_and_the_cutter(server, queue, expected):
    job = {"print-darkness": 30, "print-speed": 7620, "finishings": 11, "media-col": {"media-tracking": "web"}}
    assert expected <= set(commands(server.print(queue, blank(), job=job, ipp_attribute_fidelity=True)))
    assert server.job.all("job-state-reasons") == ("job-completed-successfully",)


def test_the_settings_of_the_queue_outlast_a_job_with_its_own_media(server):
    data = server.print("set", blank(), job={"media": "custom_tag_3x1.5in"})
    assert commands(data) == ["^XA", "~SD18", "^PR4", "^MNM", "^MMC", "^PW900", "^LL450", "^LH0,0", "^XZ"]


def test_a_label_on_continuous_media_is_as_long_as_its_content(server):
    media = {"media-size-name": "na_index-4x6_4x6in", "media-type": "continuous"}
    sent = commands(server.print("zpl", b"One line\n", job={"media-col": media}))
    assert "^MNN" in sent
    assert int(next(line for line in sent if line.startswith("^LL"))[3:]) < 203


def test_copies_are_made_once(server):
    assert server.print("zpl", LABEL, job={"copies": 3}) == server.print("zpl", LABEL) * 3


def test_tspl_carries_a_picture_dot_for_dot(server):
    dots = noise(406, 203)
    printed = tspl_dots(server.print("tspl", png_of(dots)))
    assert np.array_equal(printed[:, :406], dots)
    assert not printed[:, 406:].any()


@pytest.mark.parametrize(("roll", "width"), [("om_80mm-roll_80x297mm", 576), ("om_58mm-roll_58x297mm", 384)])
def test_a_receipt_has_the_dots_of_the_head_and_no_blank_tail(server, roll, width):
    dots, rest = escpos_dots(server.print("escpos", b"Total 4.20\n", job={"media": roll, "finishings": 11}))
    assert dots.shape[1] == width
    assert dots.any()
    assert len(dots) < 203
    assert rest == b"\x1dVB\0"


@pytest.mark.parametrize("declared", ["own", formats.UNKNOWN, formats.TEXT])
@pytest.mark.parametrize("queue", DOCUMENTS)
def test_a_document_in_the_language_of_the_printer_goes_as_it_is(server, queue, declared):
    format, data = DOCUMENTS[queue]
    assert server.print(queue, data, document_format=format if declared == "own" else declared) == data
    assert server.job.all("job-state-reasons") == ("job-completed-successfully",)


@pytest.mark.parametrize("declared", [{}, {"document_format": formats.UNKNOWN}], ids=["undeclared", "raw"])
@pytest.mark.parametrize(("queue", "data"), [("raw-zpl", b"shelf ^XA^FDa^FS^XZ"), ("raw-escpos", b"Total 4.20\n")])
def test_with_an_output_format_commands_need_not_be_recognized(server, queue, data, declared):
    assert server.print(queue, data, **declared) == data


def test_raw_data_in_a_second_language_goes_as_it_is(server):
    _, data = DOCUMENTS["epl2"]
    assert server.print("zpl", data) == data


@pytest.mark.parametrize("declared", [formats.UNKNOWN, formats.TEXT])
def test_a_text_that_mentions_zpl_is_typeset(server, declared):
    assert b"^GFA" in server.print("zpl", b"Start with ^XA.\n", document_format=declared)


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (b"\xef\xbb\xbf\x10CT~~CD,~CC^~CT~\n^XA~TA000^XZ", [formats.ZPL]),
        (b"~DGR:LOGO.GRF,1,1,FF\n", [formats.ZPL]),
        (b"~JC\n", [formats.ZPL]),
        (b"Shelf label\n^XA\n^FDa^FS\n^XZ\n", [formats.ZPL]),
        (b"I8,A,001\nOD\nN\nGW0,0,1,1\n\0\nP1\n", [formats.EPL2]),
        (b"SIZE 40 mm,30 mm\nCLS\nBITMAP 0,0,1,1,0,\0\nPRINT 1\n", [formats.TSPL]),
        (b"\x1bE\x01Total\n", [formats.ESC_POS]),
        (b"^FX shelf\n^XA^FDa^FS^XZ\n~PS\n", [formats.ZPL]),
        (b'{}{"device.languages":null}', [formats.ZPL]),
        (b"\nN\nP1\n", [formats.EPL2]),
        (b"SIZE 4,6\r\nGAP 0.1,0\r\n", [formats.TSPL]),
        (b"Total\n\x1bi", [formats.ESC_POS]),
        (b"\x10\x14\x01\0\x01", [formats.ESC_POS]),
        (b"Send this:\n^XA^FDa^FS^XZ\nto the printer.\n", []),
        (b"~OK, said Ann\n", []),
        (b"N\nS\nE\nW\n", []),
        (b"SIZE 10\nPRINT 2 copies\n", []),
        (b"\x1b[1mTotal\x1b[0m\n", []),
        (b"; a comment      \n" * 100, []),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_commands_are_told_from_text(data, expected):
    detector = Detector()
    detector.feed(data)
    assert detector.label_languages() == expected


def test_the_transform_command_applies_darkness_without_a_warning(tmp_path):
    (tmp_path / "label.pdf").write_bytes(LABEL)
    command = [Path(sys.executable).with_name("ippserve-transform"), "-m", formats.ZPL, "-o", "print-darkness=20"]
    done = subprocess.run([*command, tmp_path / "label.pdf"], capture_output=True, check=True)
    assert b"^MD6\n" in done.stdout
    assert b"WARNING" not in done.stderr
