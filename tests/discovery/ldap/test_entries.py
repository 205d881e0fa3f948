import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ippserve.config.readers import checked_dn
from ippserve.discovery.ldap.entries import REQUESTED, Entry, entry_for
from ippserve.discovery.ldap.ldif import to_ldif
from ippserve.discovery.ldap.values import escape_dn, escape_filter
from ippserve.ipp import Attribute, Attributes, GroupTag, Localized, OutOfBand, Range, Resolution, Tag, decode
from tests.discovery.ldap.slapd import BASE, Slapd, parse_ldif

URI = "ipp://printer.example/ipp/print"
MAX = 2**31 - 1
AWKWARD = [
    "a, b (c) *",
    "back\\slash\\2C",
    " lead",
    "#hash",
    "trail ",
    ":colon",
    "<less",
    'a+b="c";d',
    "東京 ١٢ é",
    "x\ny",
]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Slapd(tmp_path_factory.mktemp("slapd")) as server:
        yield server


@pytest.fixture
def directory(server):
    yield server
    server.clear()


def sent(attributes):
    """Values as a printer may send them, whatever the registry says."""
    return Attributes(
        Attribute.tagged(name, [(each.value if isinstance(each, OutOfBand) else Tag.KEYWORD, each) for each in values])
        for name, values in attributes.items()
    )


def mapped(attributes, uri=URI):
    return entry_for(sent(attributes), BASE, uri).attributes


def assert_stored(directory, entries):
    directory.add(to_ldif(entries))
    stored = {each["printer-uri"][0]: each for each in directory.search().values()}
    assert stored == {each.attributes["printer-uri"][0]: each.attributes for each in entries}


CASES = [
    ("color-supported", [True], ["TRUE"]),
    ("color-supported", [False], ["FALSE"]),
    ("color-supported", [1], None),
    ("pages-per-minute", [0], ["0"]),
    ("pages-per-minute", [-1, True, "9"], None),
    ("pages-per-minute", [20, 30], ["20"]),
    ("finishings-supported", [3, 4, 20, 4, 0x40000001], ["none", "staple", "staple-top-left"]),
    ("print-quality-supported", [3, "high", "best"], ["draft", "high"]),
    (
        "printer-resolution-supported",
        [Resolution(300, 600), Resolution(118, 118, 4)],
        ["300> 600> dpi>", "118> 118> dpcm>"],
    ),
    ("printer-resolution-supported", [Resolution(0, 600), Resolution(300, 300, 9), Range(1, 2)], None),
    ("copies-supported", [Range(1, 999)], ["999"]),
    ("copies-supported", [1], ["1"]),
    ("copies-supported", [Range(1, MAX)], ["0"]),
    ("copies-supported", [Range(9, 1)], None),
    ("job-k-octets-supported", [Range(0, 2048)], ["2048"]),
    ("job-k-octets-supported", [Range(0, 0)], None),
    ("job-priority-supported", [100], ["100"]),
    ("job-priority-supported", [0, 101], None),
    ("number-up-supported", [Range(0, 2), 2, 4], ["1", "2", "4"]),
    ("number-up-supported", [Range(1, MAX)], [*map(str, range(1, 65)), str(MAX)]),
    ("charset-configured", ["UTF-8"], ["utf-8"]),
    ("charset-supported", ["x" * 63, "y" * 64], ["x" * 63]),
    ("document-format-supported", ["image/JPEG", "image/jpeg ", "", "a/\udcff", b"a/b"], ["image/JPEG"]),
    ("printer-stacking-order-supported", ["unknown"], None),
    ("printer-location", [""], None),
    ("printer-location", [" \t\u00a0\u200b"], None),
    ("printer-location", [OutOfBand.UNKNOWN], None),
    ("printer-location", [7], None),
    ("printer-location", [Localized("Büro", "de")], ["Büro"]),
    ("printer-location", ["B\udcfcro\0two\n"], ["B\ufffdro two"]),
    ("printer-info", ["é" * 200], ["é" * 127]),
    ("printer-more-info", ["https://me:p@ss@host/a b"], ["https://host/a%20b"]),
    ("printer-more-info", ["none"], None),
]


@pytest.mark.parametrize(("name", "values", "expected"), CASES)
def test_values(name, values, expected):
    assert mapped({name: values}).get("printer-" + name.removeprefix("printer-")) == expected


def test_standard_media_stand_apart_from_local_names():
    standard = ["iso_a4_210x297mm", "custom_min_3x5in", "iso-a4", "na-letter-white", "envelope", "executive-white"]
    local = ["purchasing-form", "Briefpapier Köln", "na-team-letterhead"]
    found = mapped({"media-supported": standard + local})
    assert (found["printer-media-supported"], found["printer-media-local-supported"]) == (standard, local)


ADDRESSES = {
    "printer-uri-supported": ["ipp://p.local:631/ipp/print", "ipps://p.local/ipp/print"],
    "uri-authentication-supported": ["none", "basic"],
    "uri-security-supported": ["none", "tls"],
}
LISTED = ["uri=ipp://p.local:631/ipp/print< auth=none< sec=none<", "uri=ipps://p.local/ipp/print< auth=basic< sec=tls<"]


@pytest.mark.parametrize("uri", [None, "ipp://P.local/ipp/print", "http://me:secret@p.local:631/ipp/print"])
def test_a_listed_address_names_the_entry_as_the_printer_spells_it(uri):
    found = mapped(ADDRESSES, uri)
    assert (found["printer-uri"], found["printer-xri-supported"]) == (["ipp://p.local:631/ipp/print"], LISTED)


def test_an_address_that_is_not_listed_joins_the_list_without_its_password():
    entry = entry_for(sent(ADDRESSES), BASE, "ipps://me:secret@p.example/a<b,c")
    assert entry.dn == f"printer-uri=ipps://p.example/a%3Cb\\2Cc,{BASE}"
    assert entry.attributes["printer-xri-supported"] == ["uri=ipps://p.example/a%3Cb,c< auth=basic< sec=tls<", *LISTED]


def test_lists_of_addresses_that_are_out_of_step():
    printer = {
        "printer-uri-supported": ["", "ipp://me:secret@a/x< sec=tls", "ipps://a/x"],
        "uri-authentication-supported": [OutOfBand.UNKNOWN, "digest", "a<b", "none"],
    }
    assert mapped(printer, None)["printer-xri-supported"] == [
        "uri=ipp://a/x%3C%20sec=tls< auth=digest<",
        "uri=ipps://a/x< sec=tls<",
    ]


def test_an_entry_needs_an_address():
    with pytest.raises(ValueError, match="give the URI"):
        mapped({"printer-name": ["a"]}, None)


def test_aliases_need_an_lpr_address_and_a_name(directory):
    name, aliases, lpr = {"printer-name": ["a"]}, {"printer-aliases": ["lp"]}, {"printer-uri-supported": ["lpd://h/a"]}
    collection = {"printer-xri-supported": [Attributes({"xri-uri": "lpr://h/a"})]}
    printers = [name | aliases | lpr, name | aliases | collection, name | aliases, aliases | lpr]
    entries = [entry_for(sent(each), BASE, f"{URI}/{number}") for number, each in enumerate(printers)]
    assert ["printerLPR" in each.attributes["objectClass"] for each in entries] == [True, True, False, False]
    assert [each.attributes.get("printer-aliases") for each in entries] == [["lp"], ["lp"], None, None]
    assert_stored(directory, entries)


def test_slapd_takes_every_capture(directory, shared_data):
    entries = []
    for path in sorted(shared_data.glob("captures/*.bin")):
        printer = Attributes(
            each for group in decode(path.read_bytes()).groups_of(GroupTag.PRINTER) for each in group.attributes()
        )
        if path.name.endswith(".attributes.bin"):
            entries += entry_for(printer, BASE), entry_for(printer, BASE, f"ipp://{path.stem}/ipp/print")
            assert entries[-1].attributes["printer-make-and-model"] == [printer["printer-make-and-model"].strip()]
            assert "printer-media-supported" in entries[-1].attributes
    assert entries
    assert_stored(directory, entries)


def test_slapd_takes_any_value_under_any_name(directory):
    samples = [values for _, values, _ in CASES] + [AWKWARD]
    printers = [sent(dict.fromkeys(REQUESTED, values)) for values in samples]
    assert_stored(directory, [entry_for(each, BASE, f"{URI}/{number}") for number, each in enumerate(printers)])


def test_no_two_values_are_equal_to_slapd(directory):
    """Each character that has another case or form, beside all of those."""
    names = ["a b", "A  b", "a\u00a0b"]
    for each in map(chr, range(0x20, 0x20000)):
        forms = {
            each,
            each.lower(),
            each.lower()[0],
            each.upper(),
            *(unicodedata.normalize(form, each) for form in ("NFD", "NFKC")),
        }
        if len(forms) > 1 and not "\uac40" < each <= "\ud7a3":
            names += sorted(forms)
    entry = entry_for(sent({"media-supported": names}), BASE, URI)
    assert entry.attributes["printer-media-local-supported"][0] == "a b"
    assert_stored(directory, [entry])


def test_text_stays_text_in_a_dn_a_filter_and_ldif(directory):
    entries = [
        Entry(f"printer-name={escape_dn(each)},{BASE}", {"objectClass": ["printerService"], "printer-name": [each]})
        for each in [*AWKWARD, "*"]
    ]
    directory.add(to_ldif(entries))
    for entry in entries:
        (name,) = entry.attributes["printer-name"]
        assert list(directory.search(f"(printer-name={escape_filter(name)})").values()) == [entry.attributes]
        assert list(directory.search(base=entry.dn, scope="base").values()) == [entry.attributes]


@given(st.text(min_size=1, max_size=200))
def test_any_text_survives_ldif(text):
    entry = Entry(checked_dn(f"cn={escape_dn(text)},{BASE}"), {"cn": [text]})
    ldif = to_ldif([entry])
    assert all(line.isascii() and line.isprintable() and len(line) <= 76 for line in ldif.split("\n"))
    assert parse_ldif(ldif) == {entry.dn: entry.attributes}


@pytest.mark.parametrize("dn", ["dc=a", "ou=a b, dc=c", "o=A\\, Inc.+l=東京,c=JP", "2.5.4.3=#0c0161", "o=a=b"])
def test_a_dn(dn):
    assert checked_dn(dn) == dn


@pytest.mark.parametrize(
    "dn", ["", "printers", "dc=a,", "dc=", "dc= ", "o=A, Inc.", "o=a\\", "o=#a", "o=a\n", "=a", "o=\udcff"]
)
def test_not_a_dn(dn):
    with pytest.raises(ValueError, match="write one such as"):
        checked_dn(dn)
