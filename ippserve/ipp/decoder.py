"""Decodes IPP messages from octets, with no I/O."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from ippserve.ipp import registry
from ippserve.ipp.attributes import FORMS, Attribute, Attributes, decoded_attribute
from ippserve.ipp.codes import GroupTag, Tag
from ippserve.ipp.errors import DecodeError, MessageTooLarge
from ippserve.ipp.message import HEADER, Group, Message
from ippserve.ipp.values import STRING_TAGS, to_text, unpack, unpack_or_keep

MAX_SIZE = 16 << 20
MAX_DEPTH = 32
_FIRST_VALUE_TAG = 0x10
_LONGEST_KEYWORD = 255
"""A name is a keyword (RFC 8011 section 5.1.4). Caches are keyed by name, so longer ones would swell them."""
_COLLECTION, _MEMBER_ATTR_NAME, _END_OF_ATTRIBUTES = Tag.COLLECTION, Tag.MEMBER_ATTR_NAME, GroupTag.END_OF_ATTRIBUTES
_INSIDE_COLLECTIONS = frozenset({Tag.MEMBER_ATTR_NAME, Tag.END_COLLECTION})
_STRINGS = STRING_TAGS - _INSIDE_COLLECTIONS
_MOST_MISTAGGED_NOTED = 16
_FIXED_SIZES: dict[int, int] = {
    Tag.COLLECTION: 0,
    Tag.BOOLEAN: 1,
    Tag.INTEGER: 4,
    Tag.ENUM: 4,
    Tag.RANGE_OF_INTEGER: 8,
    Tag.RESOLUTION: 9,
    Tag.DATE_TIME: 11,
}
_OCTETS_PER_GROUP = 64
"""An empty group is one octet on the wire and hundreds in memory, so the limit on octets alone is not enough."""


@dataclass(slots=True)
class _Level:
    """A group or a collection that is still open, and the attribute being read into it."""

    into: Attributes
    name: str | None = None
    values: list[tuple[int, Any]] = field(default_factory=list)
    is_mistagged: bool = False
    """The attribute's value, or a value inside it, came with the tag of a member's name."""

    def finish_attribute(self, encoded: bytes | None = None) -> None:
        """Add the attribute that was being read. `encoded` is the octets that it came from."""
        if self.name is not None:
            if not self.values:
                raise ValueError(f'the member "{self.name}" has no value')
            # Wrong octets are not kept, since they would be stored and sent on.
            self.into.append(decoded_attribute(self.name, self.values, None if self.is_mistagged else encoded))
        self.name, self.values, self.is_mistagged = None, [], False


class Decoder:
    """Decodes one message from pieces of any size, and says when its attributes have ended.

    `limit` bounds the octets of the attributes, not of the document that follows them. If `tolerant`, a value whose
    octets do not fit its syntax, such as an integer of two, is kept as `bytes` and is no error.
    """

    def __init__(self, limit: int = MAX_SIZE, *, tolerant: bool = False) -> None:
        self.message: Message | None = None
        """As much as has been read, from the header on: enough to answer a request that turns out malformed."""
        self.mistagged: tuple[str, ...] = ()
        """The first few collections in which a member's value had the tag `memberAttrName`, as npm's `ipp` 1 sends."""
        self._limit = limit
        self._unpack = unpack_or_keep if tolerant else unpack
        self._longest_name = 0xFFFF if tolerant else _LONGEST_KEYWORD
        self._max_groups = max(1024, limit // _OCTETS_PER_GROUP)
        self._buffer: bytes | bytearray = b""
        self._position = 0
        self._attribute_start = 0
        self._levels: list[_Level] = []
        self._latest_name = ""
        """The name of this group's latest attribute."""

    @property
    def size(self) -> int:
        """Return the number of octets that have been decoded."""
        return self._position

    def feed(self, data: bytes) -> Message | None:
        """Take more octets. Returns the message once its attributes are whole, and None until then.

        The message's `data` holds what was fed beyond them: the start of the document. Feeding `b""` says that no
        more will come. Raises `DecodeError`.
        """
        if self._buffer and isinstance(self._buffer, bytes):  # Most messages come in one piece, which needs no copy.
            self._buffer = bytearray(self._buffer)
        self._buffer += data
        if self.message is None and len(self._buffer) >= HEADER.size:
            major, minor, code, request_id = HEADER.unpack_from(self._buffer)
            self.message = Message(code, [], request_id, (major, minor))
            self._position = HEADER.size
        try:
            whole = self.message is not None and self._read(self.message)
        except ValueError as error:
            raise DecodeError(f"{error}{self._where()}") from None
        if (self._position if whole else len(self._buffer)) > self._limit:
            raise MessageTooLarge(f"the attributes are larger than the limit of {self._limit:,} octets")
        if whole:
            return self.message
        if data:
            return None
        if self.message is None:
            raise DecodeError(f"the message has {len(self._buffer)} octets, and the header alone needs {HEADER.size}")
        raise DecodeError(f"the message ends before its end-of-attributes-tag{self._where()}")

    def _where(self) -> str:
        """Return the current position, as the end of an error message."""
        name = self._latest_name
        return f', at octet {self._position}, in or after "{name[:80]}"' if name else f", at octet {self._position}"

    def _read(self, message: Message) -> bool:
        """Decode as much of the buffer as is complete, and return whether the attributes have ended."""
        buffer, size = self._buffer, len(self._buffer)
        while self._position < size and self._position <= self._limit:
            start = self._position
            tag = buffer[start]
            if tag < _FIRST_VALUE_TAG:
                self._finish_attribute()
                self._position, self._latest_name = start + 1, ""
                if tag == _END_OF_ATTRIBUTES:
                    message.data = bytes(buffer[self._position :])
                    return True
                if len(message.groups) == self._max_groups:
                    raise ValueError(f"there are more groups than the limit of {self._max_groups:,}")
                group = Group(tag)
                message.groups.append(group)
                self._levels = [_Level(group)]
                continue
            if tag in _STRINGS and len(self._levels) == 1 and self._read_short_strings():
                continue
            if start + 3 > size:
                break
            name_end = start + 3 + (buffer[start + 1] << 8 | buffer[start + 2])
            if name_end + 2 > size:
                break
            end = name_end + 2 + (buffer[name_end] << 8 | buffer[name_end + 1])
            if end > size:
                break
            self._add_field(tag, bytes(buffer[start + 3 : name_end]), bytes(buffer[name_end + 2 : end]))
            self._position = end
        return False

    def _read_short_strings(self) -> bool:
        """Decode a run of attributes that are each one short string, and return whether there was any.

        This is a fast path: most attributes are of that kind.
        """
        buffer, start, strings = self._buffer, self._position, []
        try:
            # A length has two octets, and the first of a short one is zero.
            while buffer[start] in _STRINGS and not buffer[start + 1] and buffer[start + 2] and start <= self._limit:
                value = start + 5 + buffer[start + 2]
                end = value + buffer[value - 1]
                # It has no second value if a delimiter or another name follows.
                if buffer[value - 2] or not (buffer[end] < _FIRST_VALUE_TAG or buffer[end + 2]):
                    break
                strings.append(_string_attribute(bytes(buffer[start:end])))
                start = end
        except IndexError:
            pass  # The rest has yet to come.
        if strings:
            self._finish_attribute()
            self._levels[0].into.append(*strings)
            self._position, self._latest_name = start, strings[-1].name
        return bool(strings)

    def _finish_attribute(self) -> None:
        """Add the attribute that was being read to its group."""
        if len(self._levels) > 1:
            raise ValueError("a collection has no endCollection")
        if self._levels and self._levels[0].name is not None:
            self._levels[0].finish_attribute(bytes(self._buffer[self._attribute_start : self._position]))

    def _add_field(self, tag: int, name: bytes, octets: bytes) -> None:
        """Handle one tag, name and value: a new attribute, a further value, or a part of a collection."""
        if not self._levels:
            raise ValueError("an attribute comes before the first group tag")
        level = self._levels[-1]
        if len(self._levels) > 1 and level.name is not None:
            if tag == _MEMBER_ATTR_NAME and not level.values:
                tag = self._repair_tag(level.name, octets)
            elif level.is_mistagged and tag not in _INSIDE_COLLECTIONS:
                # What was taken for the value was the name of the next member after all.
                raise ValueError(f'the member "{level.name}" has no value')
        if len(octets if tag == _MEMBER_ATTR_NAME else name) > self._longest_name:
            raise ValueError(f"a name is longer than the limit of {self._longest_name} octets")
        if tag in _INSIDE_COLLECTIONS:
            if len(self._levels) == 1:
                raise ValueError(f"{Tag(tag)} stands outside a collection")
            level.finish_attribute()
            if tag == Tag.END_COLLECTION:
                self._levels.pop()
            else:
                level.name = to_text(octets)
            return
        if name:
            self._finish_attribute()
            level.name = self._latest_name = to_text(name)
            self._attribute_start = self._position
        elif level.name is None:
            raise ValueError("a value has no name")
        if tag != _COLLECTION:
            level.values.append((tag, self._unpack(tag, octets)))
        elif len(self._levels) > MAX_DEPTH:
            raise ValueError(f"collections are nested deeper than the limit of {MAX_DEPTH}")
        else:
            self._levels.append(_Level(Attributes()))
            level.values.append((tag, self._levels[-1].into))

    def _repair_tag(self, member: str, octets: bytes) -> int:
        """Return the right tag for a member's value that came as `memberAttrName`, and note the mistake."""
        outermost = self._levels[0]
        if not outermost.is_mistagged and len(self.mistagged) < _MOST_MISTAGGED_NOTED:
            self.mistagged += (self._latest_name,)
        outermost.is_mistagged = self._levels[-1].is_mistagged = True
        return _tag_of_member(member, self._levels[-2].name, octets)


def _tag_of_member(member: str, collection: str | None, octets: bytes) -> int:
    """Return the first of the member's registered syntaxes that the octets fit. Raises `ValueError` if none does."""
    syntax = registry.syntax(member, collection)
    if syntax:
        tags: tuple[int, ...] = syntax.tags
    elif octets and to_text(octets).isprintable():
        tags = Tag.KEYWORD, Tag.NAME
    else:
        tags = tuple(_FIXED_SIZES)
    fitting = [tag for tag in tags if _FIXED_SIZES.get(tag) == len(octets)]
    fitting += [tag for tag in tags if tag in _STRINGS or tag == Tag.OCTET_STRING]
    if not fitting:
        raise ValueError(f'the member "{member}" has no value')
    return next((tag for tag in fitting if tag not in FORMS or FORMS[tag].fullmatch(to_text(octets))), fitting[0])


@lru_cache(maxsize=256)
def _string_attribute(encoded: bytes) -> Attribute:
    """Decode an attribute that is one short string.

    The result is cached: clients send much the same in every request, and attributes are immutable, so jobs can share
    them.
    """
    name_end = 3 + encoded[2]
    return decoded_attribute(to_text(encoded[3:name_end]), [(encoded[0], to_text(encoded[name_end + 2 :]))], encoded)


def decode(data: bytes, limit: int = MAX_SIZE, *, tolerant: bool = False) -> Message:
    """Decode a whole message. Whatever follows the attributes becomes its `data`. Raises `DecodeError`."""
    decoder = Decoder(limit, tolerant=tolerant)
    message = decoder.feed(data)
    while message is None:
        message = decoder.feed(b"")
    return message
