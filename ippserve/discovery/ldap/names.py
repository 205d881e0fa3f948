"""Text inside a distinguished name (RFC 4514) and inside a filter (RFC 4515)."""

import re

from ippserve.ipp.values import to_octets

_SPECIAL_IN_DN = re.compile(r'["+,;<=>\\\x00-\x1f\x7f]|\A[ #]| \Z')
_SPECIAL_IN_FILTER = re.compile(r"[()*\\\x00-\x1f\x7f\udc80-\udcff]")
_TYPE = r"(?:[A-Za-z][A-Za-z0-9-]*+|[0-9]++(?:\.[0-9]++)++)"
_VALUE = r'(?:#(?:[0-9A-Fa-f]{2})++ *+|(?!#)(?:\\[0-9A-Fa-f]{2}|\\[ "#+,;<=>\\]|[^"+,;<>\\\x00-\x1f\ud800-\udfff])++)'
# Spaces around the separators are from RFC 2253 section 4. People write them, and servers take them.
_PAIR = rf" *+{_TYPE} *+= *+{_VALUE}"
_DN = re.compile(rf"{_PAIR}(?:[,+]{_PAIR})*+")


def escape_dn(value: str) -> str:
    """An attribute's value as a DN holds it. Hexadecimal is the escape that every parser reads the same way."""
    return _SPECIAL_IN_DN.sub(_hexadecimal, value)


def escape_filter(value: str) -> str:
    """A value that a filter matches as it stands."""
    return _SPECIAL_IN_FILTER.sub(_hexadecimal, value)


def checked_dn(text: str) -> str:
    """The text, if it is a DN with at least one part. Raises `ValueError`."""
    if not _DN.fullmatch(text):
        raise ValueError(
            f'"{text}" is not a distinguished name; write one such as ou=printers,dc=example,dc=com, '
            'with a backslash before any of , + " \\ < > ; inside a value'
        )
    return text


def _hexadecimal(match: re.Match[str]) -> str:
    return "".join(f"\\{octet:02X}" for octet in to_octets(match[0]))
