"""Converts IPP values to the form in which the JSON API writes them: each a string, except for a collection."""

from datetime import datetime
from typing import Any

from ippserve.ipp import Attribute, Attributes, Resolution, Tag
from ippserve.ipp.values import to_octets

_DEFAULT = 0x11
"""The out-of-band value of RFC 2565, which RFC 8010 keeps in reserve."""


def json_value(attribute: Attribute) -> Any:
    """Return an attribute's value for JSON. It is an array only if there are several values."""
    values = [_convert(tag, value) for tag, value in attribute.items()]
    return values if len(values) > 1 else values[0]


def _convert(tag: int, value: Any) -> Any:
    """Return one value as a string, or a collection as an object."""
    match value:
        case Attributes():
            return {readable(member.name): json_value(member) for member in value.named(value)}
        case bool():
            return "true" if value else "false"
        case int() if tag == Tag.ENUM:
            return str(value & 0xFFFFFFFF)
        case datetime():
            return value.isoformat(timespec="seconds")
        case Resolution(x, y, units):
            return f"{x}x{y}{'dpcm' if units == 4 else 'dpi'}"
        case bytes() if Tag.TEXT <= tag <= Tag.MEMBER_ATTR_NAME:
            return value.decode(errors="replace")
        case bytes():
            return "default" if tag == _DEFAULT else value.hex(" ")
    return readable(str(value))


def readable(text: str) -> str:
    """Return text with U+FFFD in place of the octets that were not UTF-8."""
    return to_octets(text).decode(errors="replace")
