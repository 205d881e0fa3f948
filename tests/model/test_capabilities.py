"""Attributes that follow from others."""

import pytest

from ippserve.config import load_persona
from ippserve.ipp import Attributes, parse_options
from ippserve.model.capabilities import Layers
from ippserve.model.validation import split_ticket

LETTER, A4, A3 = "na_letter_8.5x11in", "iso_a4_210x297mm", "iso_a3_297x420mm"
A3_SIZE = {"x-dimension": 29700, "y-dimension": 42000}


def office(options=""):
    return Layers(load_persona("office").attributes, stated=parse_options(options)).combine()[0]


def test_collections_follow_names():
    attributes = office(f"media-supported={A3}")
    assert attributes["media-size-supported"] == [A3_SIZE]
    assert (attributes["media-default"], attributes["media-ready"]) == (A3, [A3])
    for name in "media-col-database", "media-col-ready", "media-col-default":
        assert [each["media-size"] for each in attributes.all(name)] == [A3_SIZE]


def test_names_follow_collections():
    attributes = office("media-col-ready={media-size={x-dimension=29700 y-dimension=42000}}")
    assert (attributes["media-ready"], attributes["media-default"]) == ([A3], A3)
    assert {A3, A4} <= set(attributes["media-supported"])


def test_custom_sizes_between_the_limits():
    attributes = office(f"media-supported={A4},custom_min_3x5in,custom_max_8.5x14in")
    fitting, too_wide = (Attributes({"media": name}) for name in ("custom_x_4x9in", "custom_x_9x9in"))
    assert (split_ticket(fitting, attributes), split_ticket(too_wide, attributes)) == ((fitting, {}), ({}, too_wide))


@pytest.mark.parametrize(
    ("stated", "name", "value"),
    [
        ("sides-supported=two-sided-long-edge", "sides-default", "two-sided-long-edge"),
        ("sides-supported=one-sided sides-default=two-sided-long-edge", "sides-default", "two-sided-long-edge"),
        ("copies-supported=2-9", "copies-default", 2),
        ("document-format-supported=application/pdf", "document-format-default", "application/pdf"),
        ("document-format-supported=application/pdf", "pwg-raster-document-sheet-back", None),
        ("document-format-supported=application/pdf", "urf-supported", None),
        ("color-supported=false", "print-color-mode-supported", ["auto", "monochrome"]),
        ("color-supported=false", "pages-per-minute-color", None),
        (
            "color-supported=false sides-supported=one-sided",
            "urf-supported",
            ["V1.4", "CP1", "W8", "RS300-600", "PQ3-4-5"],
        ),
    ],
)
def test_the_persona_gives_way_to_what_is_stated(stated, name, value):
    assert office(stated).get(name) == value


def test_the_persona_none_derives_nothing():
    none = load_persona("none").attributes
    attributes, _ = Layers(none, stated=Attributes({"media-supported": LETTER})).combine()
    assert [name for name in attributes if name.startswith("media")] == ["media-supported"]
