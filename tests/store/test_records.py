from hypothesis import given
from hypothesis import strategies as st

from ippserve.ipp import Group, GroupTag, Message, encode
from ippserve.store import records
from tests.support import strategies


@given(st.lists(strategies.groups, max_size=3))
def test_a_rows_attributes_are_the_octets_of_a_message(groups):
    assert records._pack(*groups) == encode(Message(0, [Group(GroupTag.JOB, each.attributes()) for each in groups]))
