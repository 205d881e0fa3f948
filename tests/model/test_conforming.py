"""The quick look at an attribute agrees with the full one."""

from unittest.mock import patch

from hypothesis import example, given
from hypothesis import strategies as st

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
        return validation.conform(attribute).encode()
    except (validation.BadSyntax, IPPError) as error:
        return str(error)


@given(names, st.lists(strings | strategies.values, min_size=1, max_size=2))
@example("job-name", [(Tag.NAME, "a" * 255)])
@example("job-name", [(Tag.NAME, "a" * 256)])
@example("job-name", [(Tag.NAME, "é" * 128)])
@example("job-name", [(Tag.NAME, "a")] * 2)
@example("job-name", [(Tag.TEXT, "a")])
def test_with_and_without_it(name, values):
    attribute = Attribute.tagged(name, values)
    with patch.object(validation, "is_plainly_sound", return_value=False):
        in_full = outcome(attribute)
    assert outcome(attribute) == in_full
