"""The Python types of IPP values, and how each is encoded and decoded (RFC 8010 section 3.9)."""

import re
import struct
from datetime import datetime, timedelta, timezone
from enum import Enum
from typing import Any, NamedTuple, Self

from ippserve.ipp.codes import Tag

STRING_TAGS = frozenset(tag for tag in Tag if Tag.TEXT <= tag <= Tag.MEMBER_ATTR_NAME)
LOCALIZED_TAGS = frozenset({Tag.TEXT_WITH_LANGUAGE, Tag.NAME_WITH_LANGUAGE})
INTEGER_TAGS = frozenset({Tag.INTEGER, Tag.ENUM})

_CONTROLS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f]")
_LAYOUTS: dict[int, struct.Struct] = {
    Tag.INTEGER: struct.Struct(">i"),
    Tag.ENUM: struct.Struct(">i"),
    Tag.BOOLEAN: struct.Struct(">?"),
    Tag.RANGE_OF_INTEGER: struct.Struct(">ii"),
    Tag.RESOLUTION: struct.Struct(">iiB"),
    Tag.DATE_TIME: struct.Struct(">HBBBBBBcBB"),
}


class Range(NamedTuple):
    """A `rangeOfInteger` value, which includes both ends."""

    lower: int
    upper: int

    def __str__(self) -> str:
        return f"{self.lower}-{self.upper}"

    def __contains__(self, value: object) -> bool:
        return isinstance(value, int) and self.lower <= value <= self.upper


class Resolution(NamedTuple):
    """A `resolution` value: dots across and along the feed. `units` is 3 for per inch and 4 for per centimetre."""

    x: int
    y: int
    units: int = 3

    def __str__(self) -> str:
        dots = str(self.x) if self.x == self.y else f"{self.x}x{self.y}"
        return dots + ("dpcm" if self.units == 4 else "dpi")


class Localized(str):
    """A text or a name that says what language it is in. It compares as its text does."""

    language: str

    def __new__(cls, text: str, language: str = "en") -> Self:
        self = super().__new__(cls, text)
        self.language = language
        return self

    def __repr__(self) -> str:
        return f"Localized({str(self)!r}, {self.language!r})"


class OutOfBand(Enum):
    """An out-of-band value, which stands in the place of a real one (RFC 8011 section 5.1.1). Each is false."""

    UNSUPPORTED = Tag.UNSUPPORTED
    UNKNOWN = Tag.UNKNOWN
    NO_VALUE = Tag.NO_VALUE
    NOT_SETTABLE = Tag.NOT_SETTABLE
    DELETE_ATTRIBUTE = Tag.DELETE_ATTRIBUTE
    ADMIN_DEFINE = Tag.ADMIN_DEFINE

    def __bool__(self) -> bool:
        return False

    def __str__(self) -> str:
        return Tag(self.value).label


OUT_OF_BAND: dict[int, OutOfBand] = {member.value: member for member in OutOfBand}


def to_octets(text: str) -> bytes:
    """Encode text as UTF-8, restoring any octets that were not UTF-8 when they arrived."""
    return text.encode("utf-8", "surrogateescape")


def to_text(octets: bytes) -> str:
    """Decode UTF-8, keeping each invalid octet as a surrogate that `to_octets` restores."""
    return octets.decode("utf-8", "surrogateescape")


def length_prefixed(octets: bytes) -> bytes:
    """Return the octets with their two-octet length before them. Raises `ValueError` if they are too many."""
    if len(octets) > 0xFFFF:
        raise ValueError(f"{len(octets):,} octets do not fit in one value")
    return len(octets).to_bytes(2) + octets


def pack(tag: int, value: Any) -> bytes:
    """Encode one value that is not a collection. `bytes` are returned as they are, whatever the tag."""
    if isinstance(value, bytes):
        return value
    if tag in STRING_TAGS:
        return to_octets(value)
    if tag in OUT_OF_BAND:
        return b""
    if tag in LOCALIZED_TAGS:
        return length_prefixed(to_octets(value.language)) + length_prefixed(to_octets(value))
    if tag == Tag.DATE_TIME:
        minutes = int(value.utcoffset().total_seconds()) // 60
        zone = b"-" if minutes < 0 else b"+", *divmod(abs(minutes), 60)
        value = (*value.timetuple()[:6], value.microsecond // 100_000, *zone)
    return _LAYOUTS[tag].pack(*value) if isinstance(value, tuple) else _LAYOUTS[tag].pack(value)


def unpack(tag: int, octets: bytes) -> Any:
    """Decode one value, or return its octets if the tag is unknown. Raises `ValueError`."""
    if tag in STRING_TAGS:
        return to_text(octets)
    layout = _LAYOUTS.get(tag)
    if layout:
        if len(octets) != layout.size:
            raise ValueError(f"a value of syntax {Tag(tag)} needs {layout.size} octets, and has {len(octets)}")
        fields = layout.unpack(octets)
        if len(fields) == 1:
            return fields[0]
        if tag == Tag.DATE_TIME:
            return _date_time(*fields) or octets
        return Range(*fields) if tag == Tag.RANGE_OF_INTEGER else Resolution(*fields)
    if tag in LOCALIZED_TAGS:
        split = 2 + int.from_bytes(octets[:2])
        if split + 2 + int.from_bytes(octets[split : split + 2]) != len(octets):
            raise ValueError(f"the lengths inside a {Tag(tag)} value do not add up")
        return Localized(to_text(octets[split + 2 :]), to_text(octets[2:split]))
    return OUT_OF_BAND.get(tag, octets)


def unpack_or_keep(tag: int, octets: bytes) -> Any:
    """Decode one value, or return its octets if they do not fit the syntax, so that they can be sent again."""
    if tag == Tag.BOOLEAN and octets not in (b"\0", b"\1"):
        return octets
    try:
        return unpack(tag, octets)
    except ValueError:
        return octets


def _date_time(*fields: Any) -> datetime | None:
    """Return the time in the fields of a `dateTime`, or None if they are not a valid date.

    A printer sends zeros, for example, before its clock is set.
    """
    year, month, day, hour, minute, second, tenths, sign, hours, minutes = fields
    try:
        zone = timezone(timedelta(hours=hours, minutes=minutes) * (-1 if sign == b"-" else 1))
        return datetime(year, month, day, hour, minute, second, tenths * 100_000, zone)
    except ValueError:
        return None


def clipped(text: str, limit: int) -> str:
    """Cut text to `limit` octets of valid UTF-8, with spaces for control characters other than tabs and breaks."""
    octets = _CONTROLS.sub(" ", text).encode("utf-8", "replace")
    return octets[:limit].decode("utf-8", "ignore")
