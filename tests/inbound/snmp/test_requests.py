"""Each kind of request and its errors, in both versions, and the parser's properties."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ippserve.devices.snmp.messages import V1, V2C
from ippserve.inbound.snmp.requests import MAX_REPLY, Counter32, View, answer, decode_request
from tests.inbound.snmp.manager import read, request

NAME, COUNT, LONG = (1, 3, 6, 1, 1), (1, 3, 6, 1, 2), (1, 3, 6, 1, 3)
VIEW = View(
    {NAME: {(0,): b"lab"}, COUNT: {(0,): Counter32(2**32 + 5)}, LONG: {(row,): b"x" * 200 for row in range(1, 21)}}
)
LAST = (*LONG, 20)
quick = settings(max_examples=60, derandomize=True, deadline=None)


def ask(*arguments, **keywords):
    return read(answer(decode_request(request(*arguments, **keywords)), VIEW))


@pytest.mark.parametrize("version", [V1, V2C])
def test_get_and_get_next(version):
    assert ask("Get", [(*NAME, 0), (*COUNT, 0)], version) == (0, 0, [((*NAME, 0), b"lab"), ((*COUNT, 0), 5)])
    assert ask("GetNext", [(1, 3)], version) == (0, 0, [((*NAME, 0), b"lab")])


@pytest.mark.parametrize(("kind", "name"), [("Get", (*NAME, 1)), ("GetNext", LAST)])
def test_version_1_says_which_name_it_lacks(kind, name):
    error, index, bindings = ask(kind, [(*NAME, 0), name], V1)
    assert (error, index) == (2, 2)
    assert [each for each, _ in bindings] == [(*NAME, 0), name]


@pytest.mark.parametrize(
    ("kind", "name", "expected"),
    [("Get", (*NAME, 1), "NoSuchInstance"), ("Get", (1, 3, 9), "NoSuchObject"), ("GetNext", LAST, "EndOfMibView")],
)
def test_version_2c_gives_an_exception_for_a_value(kind, name, expected):
    error, _, [(_, value)] = ask(kind, [name])
    assert error == 0
    assert type(value).__name__ == expected


@pytest.mark.parametrize(("version", "error"), [(V1, 2), (V2C, 6)])
def test_set_is_refused(version, error):
    assert ask("Set", [(*NAME, 0)], version) == (error, 1, [((*NAME, 0), b"new")])


@pytest.mark.parametrize(("version", "repeated"), [(V1, 8), (V2C, 0)])
def test_a_reply_that_is_too_big_is_an_error(version, repeated):
    error, index, bindings = ask("Get", [LAST] * 8, version)
    assert (error, index) == (1, 0)
    assert len(bindings) == repeated


def test_get_bulk_repeats_all_but_the_first_names():
    _, _, bindings = ask("GetBulk", [NAME, LONG, (*LONG, 5)], non_repeaters=1, repetitions=2)
    assert [name for name, _ in bindings] == [(*NAME, 0), (*LONG, 1), (*LONG, 6), (*LONG, 2), (*LONG, 7)]


def test_get_bulk_is_cut_to_size():
    error, _, bindings = ask("GetBulk", [LONG], repetitions=2**31 - 1)
    assert error == 0
    assert len(bindings) == 6


def test_get_bulk_stops_at_the_end():
    _, _, bindings = ask("GetBulk", [(*LONG, 19)], repetitions=2**31 - 1)
    assert [type(value).__name__ for _, value in bindings] == ["OctetString", "EndOfMibView"]


def test_a_reply_and_another_community_are_not_requests():
    assert decode_request(request("Get", [NAME], community=b"private")) is None
    assert decode_request(answer(decode_request(request("Get", [NAME])), VIEW)) is None


names = st.lists(st.lists(st.integers(0, 3), max_size=3).map(lambda tail: (1, 3, 6, 1, *tail)), max_size=12)


@quick
@given(st.sampled_from(["Get", "GetNext", "GetBulk", "Set"]), names, st.integers(0, 20), st.integers(0, 2**31 - 1))
def test_every_request_is_read_back_and_has_a_reply_of_bounded_size(kind, names, non_repeaters, repetitions):
    decoded = decode_request(request(kind, names, non_repeaters=non_repeaters, repetitions=repetitions))
    assert decoded.names == names
    assert len(answer(decoded, VIEW)) <= MAX_REPLY


@quick
@given(st.sampled_from([V1, V2C]), st.integers(0, 40), st.integers(0, 2), st.binary(max_size=3))
def test_a_damaged_request_is_dropped_or_answered(version, position, removed, inserted):
    sound = request("GetNext", [NAME, LONG], version)
    decoded = decode_request(sound[:position] + inserted + sound[position + removed :])
    assert decoded is None or read(answer(decoded, VIEW))[0] in (0, 2)
