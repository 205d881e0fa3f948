import pytest

from ippserve.discovery import txt_record
from ippserve.ipp import Attribute, Attributes, Range, Tag


def pairs(record):
    found = {}
    while record:
        key, _, found[key] = record[1 : 1 + record[0]].decode().partition("=")
        record = record[1 + record[0] :]
    return found


def keys(attributes, more_info=None):
    attributes = Attributes(attributes)
    access = txt_record.access_keys("/ipp/print/lab", "urn:uuid:1234", tls=True, needs_password=False)
    return pairs(
        txt_record.encode(
            {**access, **txt_record.identity_keys(attributes, more_info), **txt_record.paper_keys(attributes)}
        )
    )


@pytest.mark.parametrize(
    ("name", "value", "key", "expected"),
    [
        ("color-supported", True, "Color", "T"),
        ("color-supported", False, "Color", "F"),
        ("sides-supported", ["one-sided"], "Duplex", "F"),
        ("sides-supported", ["one-sided", "two-sided-long-edge"], "Duplex", "T"),
        ("copies-supported", Range(1, 1), "Copies", "F"),
        ("copies-supported", Range(1, 99), "Copies", "T"),
        (
            "document-format-supported",
            ["application/octet-stream", "text/plain", "image/urf"],
            "pdl",
            "image/urf,text/plain",
        ),
        ("urf-supported", ["V1.4", "W8", "RS300-600"], "URF", "V1.4,W8,RS300-600"),
        ("media-supported", ["na_index-4x6_4x6in"], "PaperMax", "<legal-A4"),
        ("media-supported", ["na_letter_8.5x11in", "iso_a4_210x297mm"], "PaperMax", "legal-A4"),
        ("media-supported", ["iso_a4_210x297mm", "na_ledger_11x17in"], "PaperMax", "tabloid-A3"),
        ("media-supported", ["na_c_17x22in"], "PaperMax", "isoC-A2"),
        ("media-supported", ["iso_a1_594x841mm"], "PaperMax", ">isoC-A2"),
        ("media-supported", ["custom_max_8.5x14in"], "PaperCustom", "T"),
        ("finishings-supported", [3, 20], "Staple", "T"),
        ("finishings-supported", [3, 5], "Punch", "U"),
        ("finishings-supported", [3, 74, 78], "Punch", "3"),
        ("printer-device-id", "MANUFACTURER:Acme; MDL:Jet 9;", "usb_MFG", "Acme"),
        ("printer-make-and-model", "Acme Jet", "product", "(Acme Jet)"),
        ("printer-location", "Büro=4", "note", "Büro=4"),
        ("mopria-certified", "2.0", "mopria-certified", "2.0"),
    ],
)
def test_a_key_follows_its_attribute(name, value, key, expected):
    assert keys({name: value})[key] == expected


def test_nothing_is_claimed_that_the_attributes_do_not_say():
    odd = [Attribute("sides-supported", 3, Tag.INTEGER), Attribute("finishings-supported", "staple", Tag.KEYWORD)]

    assert {"URF", "pdl", "mopria-certified", "PaperMax", "ty"}.isdisjoint(keys(odd))


def test_long_values_keep_to_the_limits_and_lose_only_what_matters_least():
    formats = [f"application/vnd.example-{number}" for number in range(40)]
    attributes = {
        "document-format-supported": [*formats, "image/pwg-raster"],
        "urf-supported": [f"RS{number}" for number in range(100, 200)],
        "printer-location": "é" * 500,
        "printer-make-and-model": "m" * 500,
        "printer-device-id": f"MFG:{'x' * 300};",
    }

    found = keys(attributes, f"http://host/{'p' * 100}")

    sizes = [len(f"{key}={value}".encode()) for key, value in found.items()]
    assert max(sizes) <= 255
    assert sum(sizes) + len(sizes) <= 1300
    assert found["pdl"].split(",") == ["image/pwg-raster", *formats[:9]]
    assert list(found)[:3] == ["txtvers", "rp", "UUID"]
    assert "usb_MFG" not in found
    assert "adminurl" not in keys({}, f"http://host/{'p' * 300}")
