"""The fast paths of validation give the same results as the full checks."""

from unittest.mock import patch

from hypothesis import example, given
from hypothesis import strategies as st

from ippserve.config import load_persona
from ippserve.ipp import Attribute, IPPError, Tag
from ippserve.model import validation
from tests.support import strategies

names = st.sampled_from(["job-name", "sides", "printer-uri", "job-password", "media", "copies", "status-message"])
strings = st.tuples(
    st.sampled_from([Tag.NAME, Tag.TEXT, Tag.KEYWORD, Tag.URI]),
    st.builds(str.__mul__, st.sampled_from(["a", "é", "\udce9"]), st.sampled_from([0, 1, 128, 255, 256, 1023, 1024])),
)


def outcome(attribute):
    try:
        return validation.coerce_syntax(attribute).encode()
    except (validation.BadSyntax, IPPError) as error:
        return str(error)


@given(names, st.lists(strings | strategies.values, min_size=1, max_size=2))
@example("job-name", [(Tag.NAME, "a" * 255)])
@example("job-name", [(Tag.NAME, "a" * 256)])
@example("job-name", [(Tag.NAME, "é" * 128)])
@example("job-name", [(Tag.NAME, "a")] * 2)
@example("job-name", [(Tag.TEXT, "a")])
def test_the_fast_path_of_the_syntax_check_changes_nothing(name, values):
    attribute = Attribute.tagged(name, values)
    with patch.object(validation, "is_valid_simple_string", return_value=False):
        in_full = outcome(attribute)
    assert outcome(attribute) == in_full


OFFICE = load_persona("office").attributes
options = st.sampled_from(["sides", "media", "copies", "print-quality", "finishings", "job-priority", "media-col"])
choices = st.tuples(st.sampled_from([Tag.KEYWORD, Tag.NAME]), st.sampled_from(["one-sided", "iso_a4_210x297mm", ""]))
numbers = st.tuples(st.sampled_from([Tag.INTEGER, Tag.ENUM]), st.sampled_from([-1, 0, 1, 3, 4, 100, 10_000]))


@given(options, st.lists(choices | numbers | strategies.values, min_size=1, max_size=2))
@example("sides", [(Tag.KEYWORD, "one-sided")])
@example("copies", [(Tag.INTEGER, 10_000)])
def test_one_simple_value_is_split_as_any_other(name, values):
    def split():
        return [each and each.encode() for each in validation.split_supported(Attribute.tagged(name, values), OFFICE)]

    with patch.object(validation, "_SIMPLE_TAGS", ()):
        in_full = split()
    assert split() == in_full


def test_a_member_is_held_to_its_own_syntax_and_not_to_its_namesakes():
    name = Attribute("cover-type", "mine", Tag.NAME)
    assert (validation.coerce_syntax(name).tag, validation.coerce_syntax(name, "cover-front").tag) == (
        Tag.NAME,
        Tag.KEYWORD,
    )
