from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ippserve.ipp import Attribute, Attributes, IPPError, Localized, OutOfBand, Range, Resolution, Status, Tag


@pytest.mark.parametrize(
    ("name", "value", "tags"),
    [
        ("copies", 2, [Tag.INTEGER]),
        ("finishings", [3, "staple"], [Tag.ENUM, Tag.ENUM]),
        ("job-name", "report", [Tag.NAME]),
        ("job-name", Localized("Bericht", "de"), [Tag.NAME_WITH_LANGUAGE]),
        ("printer-info", Localized("Büro", "de"), [Tag.TEXT_WITH_LANGUAGE]),
        ("media-supported", ["iso_a4_210x297mm", "Our Letterhead"], [Tag.KEYWORD, Tag.NAME]),
        ("number-up-supported", [1, Range(2, 4)], [Tag.INTEGER, Tag.RANGE_OF_INTEGER]),
        ("page-ranges", Range(1, 2), [Tag.RANGE_OF_INTEGER]),
        ("printer-resolution", Resolution(300, 300), [Tag.RESOLUTION]),
        ("document-password", "secret", [Tag.OCTET_STRING]),
        ("time-at-completed", None, [Tag.NO_VALUE]),
        (
            "x-vendor",
            [True, 1, "a", b"a", {}],
            [Tag.BOOLEAN, Tag.INTEGER, Tag.KEYWORD, Tag.OCTET_STRING, Tag.COLLECTION],
        ),
        ("x-vendor", "Two words", [Tag.TEXT]),
    ],
)
def test_the_tag_comes_from_the_registry_or_else_the_type(name, value, tags):
    assert list(Attribute(name, value).tags) == tags


@pytest.mark.parametrize(
    ("name", "value", "complaint"),
    [
        ("copies", "two", "copies takes integer"),
        ("copies", True, "copies takes integer"),
        ("copies", 2**31, "32 bits"),
        ("page-ranges", Range(1, 2**31), "32 bits"),
        ("copies", [], "at least one value"),
        ("print-quality", "best", "draft, normal, high"),
        ("x-vendor", 1.5, "an IPP value"),
        ("media-col", {"media-size": {"x-dimension": "wide"}}, "x-dimension takes"),
    ],
)
def test_a_value_that_does_not_fit_is_refused(name, value, complaint):
    with pytest.raises(ValueError, match=complaint):
        Attribute(name, value)


def test_a_time_without_a_zone_is_local():
    noon = datetime(2030, 1, 1, 12)

    assert Attribute("printer-current-time", noon).value == noon.astimezone()


def test_a_set_is_a_list_even_with_one_value():
    attributes = Attributes({"finishings": 4, "copies": 2, "media-ready": None})

    assert attributes == {"finishings": [4], "copies": 2, "media-ready": OutOfBand.NO_VALUE}


def test_all_and_first_take_out_of_band_as_absent():
    attributes = Attributes({"finishings": [4, 5], "media-ready": None})

    assert (attributes.all("finishings"), attributes.first("finishings")) == ((4, 5), 4)
    assert (attributes.all("media-ready"), attributes.first("media-ready", "none")) == ((), "none")
    assert (attributes.all("sides"), attributes.get("sides")) == ((), None)


def test_setting_keeps_the_place_and_deleting_frees_it():
    attributes = Attributes({"a": 1, "b": 2, "c": 3})

    attributes["a"] = 4
    del attributes["b"]

    assert list(attributes.items()) == [("a", 4), ("c", 3)]


def test_copies_and_updates_keep_tags():
    source, updated = Attributes([Attribute("x", "word", Tag.URI_SCHEME)]), Attributes()

    updated.update(source)

    assert updated.attribute("x").tag == Attributes(source).attribute("x").tag == Tag.URI_SCHEME


def test_an_error_names_its_status():
    error = IPPError(Status.CLIENT_ERROR_NOT_FOUND, "No such job.", [Attribute("job-id", 7)])

    assert (str(error), error.unsupported) == ("No such job. (client-error-not-found)", {"job-id": 7})
    assert str(IPPError(0x04FF)) == "0x04ff"


@given(st.lists(st.builds(Attribute, st.sampled_from("abc"), st.integers(0, 9)), max_size=6))
def test_a_group_keeps_every_repeat_in_order_and_finds_the_first(attributes):
    group = Attributes(attributes)
    assert list(group.attributes()) == attributes
    assert group == {each.name: each.value for each in reversed(attributes)}
