import struct
from contextlib import ExitStack

import pytest

from ippserve.config import load_arguments
from ippserve.devices.schemes import SCHEMES
from ippserve.discovery.services import printer_services, system_services
from ippserve.server import Server
from tests.discovery.test_txt_record import pairs


@pytest.fixture
def offers(tmp_path):
    """The service groups of a queue and of the system, from a server that is built and never run."""

    def build(queue="", system="", kind="print", flags=()):
        (tmp_path / kind).mkdir()
        (tmp_path / kind / "lab.conf").write_text(queue, encoding="utf-8")
        (tmp_path / "system.conf").write_text(system, encoding="utf-8")
        settings, _ = load_arguments(["-C", str(tmp_path), "-p", "0", *flags], SCHEMES)
        with ExitStack() as resources:
            model = Server(settings, resources).system
            (printer,) = model.printers.values()
            return printer_services(printer, settings, "host.local", 631), system_services(model, settings, 631)

    return build


@pytest.mark.parametrize(
    ("kind", "encryption", "types"),
    [
        ("print", "IfRequested", ["_printer", "_ipp", "_ipps", "_ipps-system"]),
        ("print", "Required", ["_printer", "_ipp", "_ipps", "_ipps-system"]),
        ("print", "Always", ["_printer", "_ipps", "_ipps-system"]),
        ("print", "Never", ["_printer", "_ipp"]),
        ("print3d", "IfRequested", ["_ipps-3d", "_ipps-system"]),
        ("print3d", "Never", ["_ipp-3d"]),
    ],
)
def test_the_service_types_follow_encryption(offers, kind, encryption, types):
    queue, system = offers(system=f"Encryption {encryption}", kind=kind)

    assert [each.type.removesuffix("._tcp") for each in queue.services + system.services] == types
    keys = pairs(queue.services[-1].text)
    assert keys["rp"] == f"ipp/{kind}/lab"
    assert ("TLS" in keys, "Duplex" in keys) == (encryption != "Never", kind == "print")


@pytest.mark.parametrize(
    ("queue", "flags", "subtypes"),
    [("", (), ("_print", "_universal")), ("Persona none", (), ("_print",)), ("", ("-r", "_lab"), ("_lab",))],
)
def test_only_a_queue_with_urf_is_universal(offers, queue, flags, subtypes):
    assert offers(queue, flags=flags)[0].services[-1].subtypes == subtypes


def test_a_queue_that_asks_for_a_password_says_so(offers):
    queue, system = offers("AuthType Basic", "Name Basement\nLocation Rack 2")

    assert pairs(queue.services[-1].text)["air"] == "username,password"
    keys = pairs(system.services[0].text)
    assert (system.name, keys["air"], keys["note"]) == ("Basement", "none", "Rack 2")


@pytest.mark.parametrize(
    ("attribute", "stated", "name"),
    [
        ("printer-dns-sd-name", "Cafe\u0301 2.0", "Café 2.0"),
        ("printer-dns-sd-name", " ", "lab"),
        ("printer-name", "é" * 40, "é" * 31),
    ],
)
def test_a_name_is_one_label_of_precomposed_text(offers, attribute, stated, name):
    assert offers(f'Attr name {attribute} "{stated}"')[0].name == name


def test_a_geo_location_becomes_a_loc_record(offers):
    queue, system = offers('Attr uri printer-geo-location "geo:1,-0.5,20"', "GeoLocation geo:91,0")

    assert struct.unpack("!4x3I", queue.location) == (2**31 + 3_600_000, 2**31 - 1_800_000, 10_002_000)
    assert system.location is None
