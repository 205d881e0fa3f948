from unittest.mock import patch

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from ippserve.ipp import DecodeError, Decoder, GroupTag, MessageTooLarge, OutOfBand, Range, Tag, decode, encode
from tests.support.strategies import messages
from tests.support.wire import HEADER, collection, field, member, request


def described(attributes):
    """Everything that was decoded, since equality leaves out languages, zones and the tags of members."""
    return [
        (each.name, [(tag, described(value) if tag == Tag.COLLECTION else repr(value)) for tag, value in each.items()])
        for each in attributes.attributes()
    ]


def nested(depth):
    inner = field(0x21, "", 1)
    for _ in range(depth - 1):
        inner = collection("", member("m"), inner)
    return request(collection("x", member("m"), inner))


def test_one_attribute_may_mix_tags():
    octets = request(field(0x21, "x", 1), field(0x33, "", b"\0\0\0\2\0\0\0\4"), field(0x13), collection(""))

    assert list(decode(octets).operation.attribute("x").items()) == [
        (0x21, 1),
        (0x33, Range(2, 4)),
        (0x13, OutOfBand.NO_VALUE),
        (0x34, {}),
    ]


def test_collections_hold_sets_and_sets_hold_collections():
    inner = collection("", member("b"), field(0x21, "", 1), field(0x21, "", 2))
    octets = request(
        collection("x", member("a"), inner, inner, member("c"), field(0x44, "", "k")),
        collection(""),
        field(0x21, "y", 3),
    )

    assert decode(octets).operation == {"x": [{"a": [{"b": [1, 2]}, {"b": [1, 2]}], "c": "k"}, {}], "y": 3}


def test_collections_nest_32_deep_and_no_deeper():
    assert decode(nested(32)).operation.attribute("x").renamed("x").encode() in nested(32)
    with pytest.raises(DecodeError, match="limit of 32"):
        decode(nested(33))


def test_repeated_empty_and_unknown_groups_are_kept():
    octets = HEADER + b"\x01\x02" + field(0x21, "a", 1) + b"\x02\x02" + field(0x21, "a", 2) + b"\x0f\x03"
    message = decode(octets)

    assert [group.tag for group in message.groups] == [1, 2, 2, 2, 15]
    assert message.groups_of(GroupTag.JOB) == [{"a": 1}, {}, {"a": 2}]
    assert message.group(GroupTag.PRINTER) == {}
    assert encode(message) == octets


def test_a_repeated_name_is_kept_and_the_first_is_found():
    octets = request(field(0x21, "a", 1), field(0x21, "b", 2), field(0x21, "a", 3))
    message = decode(octets)

    assert message.operation == {"a": 1, "b": 2}
    assert encode(message) == octets


@pytest.mark.parametrize(
    ("octets", "complaint"),
    [
        (b"", "0 octets"),
        (HEADER[:5], "header alone needs 8"),
        (HEADER, "ends before its end-of-attributes-tag"),
        (request(field(0x21, "copies", 1), field(0x44, "sides", "one-sided"))[:-4], 'in or after "copies"'),
        (HEADER + field(0x21, "x", 1) + b"\x03", "before the first group"),
        (request(field(0x21, "", 1)), "no name"),
        (request(field(0x21, "copies", b"\1")), 'integer needs 4 octets, and has 1, at octet 9, in or after "copies"'),
        (request(field(0x22, "x", 1)), "boolean needs 1"),
        (request(field(0x31, "x", bytes(10))), "dateTime needs 11"),
        (request(field(0x32, "x", bytes(8))), "resolution needs 9"),
        (request(field(0x33, "x", 1)), "rangeOfInteger needs 8"),
        (request(field(0x35, "x", b"\0\2en\0\5abc")), "do not add up"),
        (request(field(0x36, "x", b"")), "do not add up"),
        (request(field(0x44, "x" * 256, b"a")), "a name is longer than the limit of 255 octets"),
        (request(field(0x34, "x")), "no endCollection"),
        (request(field(0x34, "x"), field(0x21, "y", 1)), "no endCollection"),
        (request(field(0x37)), "outside a collection"),
        (request(member("m")), "outside a collection"),
        (request(collection("x", member("m"))), '"m" has no value'),
        (request(collection("x", field(0x21, "", 1))), "no name"),
    ],
)
def test_a_malformed_message_says_what_is_wrong(octets, complaint):
    with pytest.raises(DecodeError, match=complaint):
        decode(octets)


def test_the_header_of_a_malformed_message_is_there_to_answer_it():
    decoder = Decoder()

    with pytest.raises(DecodeError):
        decoder.feed(bytes.fromhex("0101 0002 0000002a 01") + field(0x37))

    assert (decoder.message.version, decoder.message.request_id) == ((1, 1), 42)


def test_the_limit_is_on_the_attributes_and_not_the_document():
    octets = request(field(0x41, "x", "y" * 100))

    assert decode(octets + bytes(5000), limit=len(octets)).data == bytes(5000)
    with pytest.raises(MessageTooLarge, match=f"limit of {len(octets) - 1}"):
        decode(octets, limit=len(octets) - 1)


def test_endless_attributes_are_refused_before_they_end():
    decoder = Decoder(limit=1000)

    assert decoder.feed(HEADER + b"\x02" * 992) is None
    with pytest.raises(MessageTooLarge):
        decoder.feed(b"\x02")


@given(messages)
def test_what_is_encoded_decodes_to_itself(message):
    decoded = decode(encode(message))

    assert decoded == message
    assert [(group.tag, described(group)) for group in decoded.groups] == [
        (group.tag, described(group)) for group in message.groups
    ]


@given(messages, st.lists(st.integers(1, 9), min_size=1, max_size=4))
def test_pieces_of_any_size_give_the_message_as_soon_as_it_is_whole(message, sizes):
    octets, decoder, fed, decoded = encode(message), Decoder(), 0, None

    while decoded is None:
        assert fed < len(octets) - len(message.data)
        size = sizes[fed % len(sizes)]
        decoded = decoder.feed(octets[fed : fed + size])
        fed += size

    assert encode(decoded) + octets[fed:] == octets


@given(messages, st.data())
def test_a_message_cut_short_is_refused(message, data):
    octets = encode(message)
    end = data.draw(st.integers(0, len(octets) - len(message.data) - 1))

    with pytest.raises(DecodeError):
        decode(octets[:end])


def refused_or_kept_whole(octets):
    try:
        return encode(decode(octets)) == octets
    except DecodeError:
        return True


@given(messages, st.lists(st.tuples(st.integers(0, 999), st.integers(0, 2), st.binary(max_size=2)), max_size=4))
def test_a_damaged_message_is_refused_or_kept_whole(message, edits):
    octets = bytearray(encode(message))
    for where, length, replacement in edits:
        where %= len(octets)
        octets[where : where + length] = replacement

    assert refused_or_kept_whole(bytes(octets))


any_field = st.builds(
    field,
    st.sampled_from([0x34, 0x37, 0x4A]) | st.sampled_from(Tag) | st.integers(0, 255),
    st.sampled_from(["", "x"]),
    st.sampled_from([0, 1, 4, 8, 9, 11]).flatmap(lambda size: st.binary(min_size=size, max_size=size)),
)


@given(st.lists(any_field, max_size=8))
def test_fields_in_any_order_are_refused_or_kept_whole(fields):
    assert refused_or_kept_whole(request(field(0x21, "first", 1), *fields))


def outcome(pieces):
    decoder = Decoder()
    try:
        message = next(filter(None, map(decoder.feed, [*pieces, b""])))
    except DecodeError as error:
        return str(error)
    return [(each.tag, described(each), [it.encode() for it in each.attributes()]) for each in message.groups]


string_field = st.builds(
    field,
    st.sampled_from([Tag.KEYWORD, Tag.NAME]),
    st.sampled_from(["", "x", "y", "n" * 249, "n" * 255, "n" * 256, "n" * 257]),
    st.sampled_from([b"", b"a", b"\xff", b"a" * 255, b"a" * 256, b"a" * 300]),
)


@given(st.lists(string_field | string_field | any_field | st.just(b"\x02"), max_size=8), st.integers(0, 3))
@example([field(Tag.NAME, "x", "a" * 256), field(Tag.NAME, "y", "a")], 0)
@example([field(Tag.NAME, "x", "a" * 300), field(Tag.NAME, "y", "a")], 0)
@example([field(Tag.NAME, b"n\0\0\2" + b"n" * 253, "a"), field(Tag.NAME, "y", "a")], 0)
def test_the_short_cut_for_one_string_changes_nothing(fields, cut):
    octets = request(*fields)
    octets = octets[: len(octets) - cut]
    with patch.object(Decoder, "_read_short_strings", return_value=False):
        plainly = outcome([octets])
    assert outcome([octets]) == outcome(octets[at : at + 1] for at in range(len(octets))) == plainly


@given(st.integers(9, 100))
def test_a_run_of_strings_is_not_read_beyond_the_limit(limit):
    string, decoder = field(Tag.NAME, "x", "a"), Decoder(limit)
    with pytest.raises(MessageTooLarge):
        decoder.feed(request(*[string] * 100))
    assert limit < decoder.size <= limit + len(string)
