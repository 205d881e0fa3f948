"""`drivers`, and the driver that `add` chooses, among a few made-up drivers."""

import json
import socket

import pytest

from ippserve.cli import server
from ippserve.cli.ctl import main
from ippserve.devices import probing
from ippserve.ipp import Attributes
from tests.support.installed_drivers import install_ppd, install_program


@pytest.fixture(autouse=True)
def installed(driver_folders):
    install_ppd(driver_folders, "ps.ppd", "Laser 4100DN", " PS")
    install_ppd(driver_folders, "pcl5.ppd", "Laser 4100DN", " PCL5", filter="topcl")
    install_ppd(driver_folders, "host based.ppd", "Jet-2200", ", 1.0", filter="tojet")
    install_ppd(driver_folders, "broken.ppd", "Jet 3300", filter="absent", has_filter=False)
    install_ppd(driver_folders, "hp.ppd", "LaserJet 77 Series", " Postscript", make="HP")


@pytest.fixture
def matches(capsys):
    def ask(device_id):
        assert main(["drivers", "--json", "--device-id", device_id]) == 0
        return [each["name"] for each in json.loads(capsys.readouterr().out)[0]["drivers"]]

    return ask


@pytest.mark.parametrize(
    ("device_id", "drivers"),
    [
        ("MFG:Acme;MDL:Laser 4100DN;CMD:PCL5E,POSTSCRIPT;", ["ps.ppd", "pcl5.ppd", "postscript", "pcl5"]),
        ("MFG:Acme;MDL:Laser 4100DN;CMD:PJL,PCL5E;", ["pcl5.ppd", "pcl5"]),
        ("MFG:Acme;MDL:Laser 4100DN;CMD:PCL3GUI;", []),
        ("MFG:Acme;MDL:Laser 4100DN;CMD:MLC,PCL,DESKJET;", []),
        ("MFG:Acme;MDL:Laser 4100DN;CMD:ZJS;", []),
        ("MFG:Acme;MDL:Laser 4100DN;", ["pcl5.ppd", "ps.ppd"]),
        ("MFG:Acme;MDL:Laser 4100N;CMD:POSTSCRIPT;", ["ps.ppd", "postscript"]),
        ("MFG:Acme;MDL:Laser 4100L;", []),
        ("MFG:Acme;MDL:Laser 4101DN;", []),
        ("MFG:Other;MDL:Laser 4100DN;", []),
        ("MFG:ACME;MDL:Acme JET 2200 series;CMD:GDI;", ["host based.ppd"]),
        ("MDL:Jet 2200;", ["host based.ppd"]),
        ("MANUFACTURER:Hewlett-Packard;MODEL:hp LaserJet 77;", ["hp.ppd"]),
        ("MFG:Acme;MDL:Jet 3300;", []),
        ("MFG:Zebra Technologies;MDL:ZTC GK420d;CMD:EPL,ZPL;", ["zpl", "epl2"]),
        ("MFG:TSC;MDL:TE200;CMD:TSPL2;", ["tspl"]),
        ("MFG:EPSON;MDL:TM-T20;CMD:ESC/POS;", ["escpos"]),
        ("MFG:EPSON;MDL:EPL-5900L;CMD:ESCPL2;", []),
        ("MFG:HP;MDL:New;CMD:PCLm;", ["pclm"]),
        ("", []),
    ],
)
def test_the_drivers_for_a_device_id(matches, device_id, drivers):
    assert matches(device_id) == drivers


def test_each_device_id_is_answered_in_order(capsys):
    main(["drivers", "--device-id", "x", "--json", "--device-id=CMD:PDF;", "--device-id", "x"])
    pdf = {"name": "pdf", "description": "PDF, built in", "match": "language"}
    unknown = {"device_id": "x", "drivers": []}
    assert json.loads(capsys.readouterr().out) == [unknown, {"device_id": "CMD:PDF;", "drivers": [pdf]}, unknown]


def test_a_driver_fits_once_its_filter_is_installed(matches, driver_folders):
    assert matches("MFG:Acme;MDL:Jet 3300;") == []
    install_program(driver_folders / "filter/absent", "")
    assert matches("MFG:Acme;MDL:Jet 3300;") == ["broken.ppd"]


@pytest.mark.parametrize(
    ("words", "line"),
    [
        (["JET2200", "acme"], "host based.ppd Acme Jet-2200, 1.0"),
        (["3300"], "broken.ppd Acme Jet 3300 (needs absent)"),
        (["apple"], "urf Apple Raster, built in"),
    ],
)
def test_a_search_needs_every_word(capsys, words, line):
    main(["drivers", *words])
    assert capsys.readouterr().out == f"{line}\n"


@pytest.mark.parametrize(
    ("arguments", "package"),
    [
        (["--device-id", "MFG:Brother;MDL:HL-1110 series;CMD:PJL,HBP;"], "printer-driver-brlaser"),
        (["--device-id", "MFG:HP;MDL:LaserJet 1018;CMD:ZJS;"], "printer-driver-foo2zjs"),
        (["dymo", "450"], "printer-driver-dymo"),
    ],
)
def test_with_no_match_a_package_is_named(capsys, arguments, package):
    main(["drivers", *arguments])
    assert package in capsys.readouterr().err


def test_add_chooses_by_the_model_alone(monkeypatch, tmp_path):
    async def ask_snmp(self, address):
        return Attributes({"printer-make-and-model": "Acme Jet 2200 series"})

    monkeypatch.setattr(probing._Prober, "_ask_snmp", ask_snmp)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        uri = f"socket://127.0.0.1:{listener.getsockname()[1]}?snmp=false"
        assert main(["add", uri, "--into", str(tmp_path), "--name", "den"]) == 0

    assert '\nDriver "host based.ppd"\n' in (tmp_path / "print/den.conf").read_text()
    assert not server.main(["-C", str(tmp_path), "--check"])


@pytest.mark.parametrize("place", [["--into", "{top}"], ["--server", "ipp://127.0.0.1:1"]])
def test_add_takes_no_path(driver_folders, capsys, place):
    place = [each.format(top=driver_folders) for each in place]
    with pytest.raises(SystemExit):
        main(["add", "socket://127.0.0.1:1?snmp=false", *place, "--driver", f"{driver_folders}/model/ps.ppd"])
    assert "is not the name of a driver" in capsys.readouterr().err
