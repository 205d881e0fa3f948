"""Version 1 of npm's `ipp` gives every member's value the tag of a member's name, 0x4A."""

import pytest

from ippserve.ipp import DecodeError, Decoder, Group, GroupTag, Message, Range, Resolution, decode, encode

START, END = b"\x02\x00\x00\x02\x00\x00\x00\x01\x02\x34\x00\x09media-col\x00\x00", b"\x37\x00\x00\x00\x00\x03"


def field(value, tag=b"\x4a"):
    return tag + b"\0\0" + len(value).to_bytes(2) + value


def mistagged(octets):
    """Return a message of one collection, with 0x4A as the tag of everything in it but the ends of collections."""
    result, position = bytearray(octets), 9
    while result[position] != 3:
        name_size = int.from_bytes(result[position + 1 : position + 3])
        if not name_size and result[position] != 0x37:
            result[position] = 0x4A
        position += 3 + name_size
        position += 2 + int.from_bytes(result[position : position + 2])
    return bytes(result)


@pytest.mark.parametrize(
    "job",
    [
        {"media-col": {"media-source": "main", "media-top-margin": 0}},
        {"media-col": {"media-size": {"x-dimension": 21000, "y-dimension": 29700}, "media-type": "Our own"}},
        {"cover-front": {"media-col": {"media-size": {"x-dimension": 1}}, "cover-type": "print-front"}},
        {"overrides": {"pages": Range(1, 2), "printer-resolution": Resolution(300, 300), "print-quality": 5}},
        {"vendor-col": {"vendor-count": 7, "vendor-word": "abcd", "vendor-flag": True}},
    ],
)
def test_the_right_tags_are_restored(job):
    octets, decoder = encode(Message(2, [Group(GroupTag.JOB, job)])), Decoder()

    message = decoder.feed(mistagged(octets))

    assert encode(message) == octets
    assert decoder.mistagged == tuple(job)


@pytest.mark.parametrize(
    "members",
    [
        field(b"media-source") + field(b"media-type") + field(b"plain", b"\x44"),
        field(b"media-top-margin") + field(b"media-type"),
    ],
)
def test_a_member_that_really_has_no_value_is_an_error(members):
    with pytest.raises(DecodeError, match="has no value"):
        decode(START + members + END)
