"""What an agent's values mean."""

import random
from itertools import product

import pytest

from ippserve.devices.snmp import mib
from ippserve.devices.snmp.alerts import read_trouble
from ippserve.devices.snmp.description import describe, is_printer
from ippserve.devices.snmp.finder import raw_port
from ippserve.devices.snmp.supplies import read_supplies, supply_attributes
from ippserve.devices.snmp.trays import read_trays, tray_attributes
from ippserve.ipp import registry
from ippserve.model.printer import without_severity
from tests.devices.snmp.agent import answers_of
from tests.support.snmp import LASER

A4, LETTER = "iso_a4_210x297mm", "na_letter_8.5x11in"


def test_a_whole_printer():
    attributes = describe(answers_of(LASER))
    assert attributes.pop("media-col-ready")
    assert {name: attributes.all(name) for name in attributes} == {
        "printer-device-id": ("MFG:Example;MDL:Laser 5;CMD:PJL,PCL5E;",),
        "printer-make-and-model": ("Example Laser 5",),
        "printer-location": ("Room 12",),
        "printer-serial-number": ("SN123",),
        "document-format-supported": ("application/vnd.hp-pcl",),
        "sides-supported": ("one-sided", "two-sided-long-edge", "two-sided-short-edge"),
        "pages-per-minute": (22,),
        "color-supported": (False,),
        "printer-impressions-completed": (1234,),
        "media-source-supported": ("tray-1",),
        "media-ready": (A4,),
    }


def test_a_black_cartridge_alone_says_nothing_of_color_or_sides():
    assert not describe(answers_of("43.11.1.1.6.1.1|4|Black Toner\n43.12.1.1.4.1.1|4|black"))


def test_the_printer_need_not_be_the_first_device():
    walk = "25.3.2.1.2.1|6|1.3.6.1.2.1.25.3.1.3\n25.3.2.1.3.1|4|CPU\n25.3.2.1.2.4|6|1.3.6.1.2.1.25.3.1.5\n"
    assert not is_printer(answers_of(walk))
    answers = answers_of(walk + "25.3.2.1.3.4|4x|4c617365720000ff\n43.11.1.1.8.4.1|2|10\n43.11.1.1.9.4.1|2|3")
    assert describe(answers)["printer-make-and-model"] == "Laser"
    assert read_supplies(answers)[0].marker_level == 30


@pytest.mark.parametrize(
    ("charset", "codec", "text"),
    [
        (17, "shift_jis", "ブラックトナー"),
        (4, "latin-1", "Tóner"),
        (2004, "hp-roman8", "Tóner"),
        (2004, "utf-8", "Tóner"),
        (106, "latin-1", "Tóner"),
        (1013, "utf-16-be", "Tóner"),
        (1014, "utf-16-le", "Tóner"),
        (1015, "utf-16", "トナー"),
        (1000, "ascii", "Toner"),
        (1018, "utf-32-be", "Toner"),
    ],
)
def test_charsets(charset, codec, text):
    walk = f"43.5.1.1.2.1|2|2\n43.7.1.1.4.1.2|2|{charset}\n43.11.1.1.6.1.1|4x|{text.encode(codec).hex()}000000"
    assert read_supplies(answers_of(walk))[0].name == text


@pytest.mark.parametrize(
    ("kind", "unit", "capacity", "level", "expected"),
    [
        *((3, 7, 100, special, special) for special in (-1, -2, -3)),
        (3, 7, 100, -9, -2),
        (3, 7, -2, 30, -2),
        (3, 19, -2, 30, 30),
        (3, 7, -2, 0, 0),
        (3, 7, 0, 0, -2),
        (3, 7, 100, 150, 100),
        (4, 7, 200, 150, 25),
        (4, 7, -2, -3, -3),
    ],
)
def test_levels(kind, unit, capacity, level, expected):
    columns = {5: kind, 7: unit, 8: capacity, 9: level}
    walk = "\n".join(f"43.11.1.1.{column}.1.1|2|{value}" for column, value in columns.items())
    assert read_supplies(answers_of(walk))[0].marker_level == expected


@pytest.mark.parametrize(
    ("unit", "feed", "cross_feed", "level", "expected"),
    [
        (3, 110000, 85000, 5, (A4, LETTER)),
        (4, 215900, 279400, -2, (A4, LETTER)),
        (3, 82677, 116929, 5, (A4,)),
        (3, 110000, 85000, 0, (A4,)),
        (4, -2, -2, 5, (A4,)),
        (9, 110000, 85000, 5, (A4,)),
    ],
)
def test_the_paper_in_a_second_tray(unit, feed, cross_feed, level, expected):
    columns = {3: unit, 4: feed, 5: cross_feed, 10: level}
    walk = LASER + "\n".join(f"43.8.2.1.{column}.1.2|2|{value}" for column, value in columns.items())
    assert describe(answers_of(walk)).all("media-ready") == expected


@pytest.mark.parametrize(
    ("level", "words", "expected"),
    [("3", "", ()), ("", "PCL", ()), ("", "PCL 5c", ("application/vnd.hp-pcl",)), ("20010402", "PCL3 GUI", ())],
)
def test_pcl_counts_from_level_5(level, words, expected):
    walk = f"43.15.1.1.2.1.1|2|3\n43.15.1.1.3.1.1|4|{level}\n43.15.1.1.5.1.1|4|{words}"
    assert describe(answers_of(walk)).all("document-format-supported") == expected


def test_a_device_id_loses_its_length_and_its_control_characters():
    octets = b"\0\x20MFG:Acme;MDL:Jet\n9;\0\0"
    attributes = describe(answers_of(f"1.3.6.1.4.1.641.2.1.2.1.3.1|4x|{octets.hex()}"))
    assert attributes["printer-device-id"] == "MFG:Acme;MDL:Jet 9;"
    assert attributes["printer-make-and-model"] == "Acme Jet 9"


@pytest.mark.parametrize(
    ("status", "bits", "severity", "code", "expected"),
    [
        (5, "04", 3, 8, {"media-jam-error"}),
        (2, "00", 3, 8, set()),
        (3, "00", 3, 8, {"media-jam-warning"}),
        (3, "00", 4, 8, set()),
        (3, "0106", 5, 23, set()),
        (3, "40", 5, 808, set()),
        (5, "40", 3, 808, {"media-empty-error"}),
        (5, "20", 5, 1104, {"toner-low-warning", "other-error"}),
        (3, "0008", 5, 1107, {"output-area-full-warning", "marker-waste-almost-full-warning"}),
    ],
)
def test_reasons(status, bits, severity, code, expected):
    walk = f"25.3.2.1.5.1|2|{status}\n25.3.5.1.2.1|4x|{bits}\n43.18.1.1.2.1.1|2|{severity}\n43.18.1.1.7.1.1|2|{code}"
    assert read_trouble(answers_of(LASER + walk))[0] == expected


def test_the_raw_port_is_not_that_of_another_protocol():
    rows = ("5.1.1|2|8", "6.1.1|2|515", "5.1.2|2|11", "6.1.2|2|9101")
    assert raw_port(answers_of("\n".join(f"1.3.6.1.4.1.2699.1.2.1.3.1.1.{row}" for row in rows))) == 9101


def test_values_of_any_type_give_attributes_that_can_be_sent():
    chance = random.Random(1)
    values = [*range(-4, 9), 19, 1013, 210000, 2**31, -(2**40), b"", b"\xff" * 2000, b"MDL:\x1b;" * 400, (1, 3)]
    indexes = [(0,), (1,), (1, 1), (1, 2), (1, 1, 1)]
    for _ in range(60):
        answers = mib.Answers({it: {index: chance.choice(values) for index in indexes} for it in mib.EVERYTHING})
        groups = describe(answers), supply_attributes(read_supplies(answers)), tray_attributes(read_trays(answers))
        assert all(each.encode() for group in groups for each in group.attributes())
        assert read_trouble(answers)[1].isprintable()


@pytest.mark.parametrize(
    ("description", "model"),
    [("KYOCERA Document Solutions Printing System", "KYOCERA P-45"), ("Network card", "P-45")],
)
def test_the_make_may_be_only_in_the_description_of_the_system(description, model):
    walk = f"1.3.6.1.2.1.1.1.0|4|{description}\n25.3.2.1.3.1|4|P-45\n43.11.1.1.9.1.1|2|3"
    assert describe(answers_of(walk))["printer-make-and-model"] == model


def test_every_alert_gives_a_registered_reason_or_the_offline_report_of_cups():
    groups_and_codes = [(5, code) for code in range(1, 1200)] + list(product((6, 8, 9, 11), range(1, 40)))
    reasons = set()
    for group, code in groups_and_codes:
        values = {mib.ALERT_SEVERITY: 3, mib.ALERT_GROUP: group, mib.ALERT_CODE: code}
        columns = {column: {(1, 1): value} for column, value in values.items()}
        reasons |= read_trouble(mib.Answers({**columns, mib.ERROR_STATE: {(1,): b"\xff\xff"}}))[0]
    assert set(map(without_severity, reasons)) - set(registry.keywords("printer-state-reasons")) == {"offline"}
