"""Printers of no make that we have seen: whatever the wire can carry, a clone says again."""

import tempfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ippserve.client import Client
from ippserve.config import ConfigError, load_directory
from ippserve.emulator.clones.anonymize import anonymized
from ippserve.emulator.clones.live_attributes import LIVE
from ippserve.emulator.clones.queue_file import save_queue
from ippserve.emulator.clones.read_printer import ClonedPrinter
from ippserve.ipp import Attribute, Attributes, GroupTag, Localized, OutOfBand, Range, Resolution, Tag, registry
from ippserve.model.capabilities import Layers, Verbatim
from tests.emulator.clones.comparing import capabilities
from tests.support import samples, strategies
from tests.support.asking import ask, job_of, status, submit
from tests.support.daemons import follow

TRICKY = [
    "",
    " a ",
    "$user",
    "${SERVERNAME}",
    "$ENV[HOME]",
    "$$",
    '"',
    "\\",
    "# a",
    "<41>",
    "a,b",
    "{",
    "attr",
    "(name)",
]
TRICKY += ["a\nAttr text b c", "\r\n", "\0", "\ufeff", "caf\udce9", "日本語", "\xa0", "“a”", "1-5", "true", "no-value"]
ODD = [
    *(Attribute.tagged(f"vendor-{tag:x}", [(tag, each) for each in TRICKY]) for tag in (Tag.TEXT, Tag.KEYWORD)),
    Attribute.tagged("vendor-octets", [(Tag.OCTET_STRING, each.encode(errors="surrogateescape")) for each in TRICKY]),
    Attribute.tagged("printer-info", [(Tag.TEXT_WITH_LANGUAGE, Localized("Drucker", "de-ch"))]),
    Attribute.tagged(
        "media-supported", [(Tag.KEYWORD, "iso_a4_210x297mm"), (Tag.NAME, "Mine"), (0x13, OutOfBand.NO_VALUE)]
    ),
    Attribute.tagged("media-ready", [(Tag.UNKNOWN, OutOfBand.UNKNOWN)]),
    Attribute.tagged("copies-supported", [(Tag.RANGE_OF_INTEGER, Range(0, 9))]),
    Attribute.tagged("print-quality-supported", [(Tag.INTEGER, 4)]),
    Attribute.tagged("Vendor Option/1", [(0x38, b"\1\2"), (0x11, b""), (Tag.RESOLUTION, Resolution(1, 2, 9))]),
    Attribute.tagged("printer-supply-time", [(Tag.DATE_TIME, bytes(11))]),
    Attribute.tagged("number-up-supported", [(Tag.INTEGER, b"\0\1"), (Tag.INTEGER, b"\2"), (Tag.INTEGER, bytes(5))]),
    Attribute.tagged("color-supported", [(Tag.BOOLEAN, b"\2")]),
    Attribute.tagged("printer-resolution-supported", [(Tag.RESOLUTION, b"\0\0\2\x58")]),
    Attribute.tagged("printer-location", [(Tag.TEXT_WITH_LANGUAGE, b"Room 1")]),
    Attribute.tagged("vendor-col", [(Tag.COLLECTION, Attributes([Attribute.tagged("count", [(Tag.ENUM, b"")])]))]),
    Attribute("media-col-supported", "media-size"),
    Attribute("job-creation-attributes-supported", "vendor-toner-saver"),
    Attribute("document-format-supported", "application/pdf"),
    Attribute("sides-supported", "one-sided"),
    Attribute("sides-supported", "two-sided-long-edge"),
]


def test_a_printer_full_of_mistakes_is_repeated_and_understood(capture, clone, serve):
    server = serve(queues={"odd": clone(capture(ODD))})
    again = serve(queues={"again": clone(server.uri, name="again")})

    for each in server, again:
        with Client(each.uri) as client:
            assert capabilities(client.attributes("all")) == capabilities(Attributes(ODD))
    assert "warning" not in server.output + server.log

    a4, a3 = ({"media-size": {"x-dimension": x, "y-dimension": y}} for x, y in ((21000, 29700), (29700, 42000)))
    meant = {"copies": 9, "number-up": 2, "print-quality": 4, "media-col": a4, "vendor-toner-saver": True}
    job_id = submit(server.uri, samples.pdf(1), job=meant, ipp_attribute_fidelity=True)
    follow(lambda: job_of(server.uri, job_id)["job-state"] == 9, "the job to print")
    beyond = {"copies": 10, "number-up": 4, "print-quality": 5, "media-col": a3, "job-priority": 1}
    assert set(ask(server.uri, "Validate-Job", job=beyond).group(GroupTag.UNSUPPORTED)) == set(beyond)
    assert status(ask(server.uri, "Validate-Job", compression="gzip")) == "client-error-compression-not-supported"


def test_octets_that_fit_no_syntax_are_only_for_a_verbatim_queue(tmp_path):
    (tmp_path / "print").mkdir()
    (tmp_path / "print/lab.conf").write_text("Attr integer copies-default <0002>\n")

    with pytest.raises(ConfigError, match=r"lab.conf:1: copies-default has octets .* or add Verbatim Yes"):
        load_directory(tmp_path)


def test_a_change_shows_in_each_form_that_the_original_has_and_in_no_other():
    letter = {"media-size": {"x-dimension": 21590, "y-dimension": 27940}}
    original = {"media-supported": ["na_letter_8.5x11in", "iso_a4_210x297mm"], "media-ready": "na_letter_8.5x11in"}
    layers = Layers(Attributes(), stated=Attributes(original | {"media-col-ready": letter}), verbatim=Verbatim())

    assert layers.with_changes(Attributes({"media-ready": "iso_a4_210x297mm"})).verbatim_attributes() == {
        "media-supported": original["media-supported"],
        "media-ready": ["iso_a4_210x297mm"],
        "media-col-ready": [{"media-size": {"x-dimension": 21000, "y-dimension": 29700}}],
    }


names = st.sampled_from(
    sorted(set(registry.names("printer-description")) - LIVE - {"device-uuid", "printer-strings-uri"})
)
tricky = st.tuples(st.sampled_from([Tag.TEXT, Tag.NAME, Tag.KEYWORD, Tag.URI]), st.sampled_from(TRICKY))
attributes = st.builds(
    Attribute.tagged, names | strategies.names, st.lists(strategies.values | tricky, min_size=1, max_size=3)
)


@settings(max_examples=25)
@given(st.lists(attributes, min_size=1, max_size=6))
def test_any_attributes_come_back_to_the_octet(attributes):
    original = ClonedPrinter(Attributes(attributes))
    with tempfile.TemporaryDirectory() as folder:
        save_queue(original, Path(folder), "exact")
        save_queue(anonymized(original), Path(folder), "private")
        loaded, warnings = load_directory(folder)

    exact, private = loaded.queues
    layers = Layers(exact.persona.attributes, stated=exact.attributes("host", 1), verbatim=Verbatim())
    repeats = exact.repeats("host", 1) if exact.repeats else []
    assert capabilities(Attributes([*layers.verbatim_attributes().attributes(), *repeats])) == capabilities(
        original.attributes
    )
    assert layers.combine()[0]["printer-name"]
    assert set(private.attributes("host", 1)) == set(original.attributes)
    assert not warnings
