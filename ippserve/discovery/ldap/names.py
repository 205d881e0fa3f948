"""Text inside a distinguished name (RFC 4514) and inside a filter (RFC 4515)."""

import re

from ippserve.ipp.values import to_octets

_SPECIAL_IN_DN = re.compile(r'["+,;<=>\\\x00-\x1f\x7f]|\A[ #]| \Z')
_SPECIAL_IN_FILTER = re.compile(r"[()*\\\x00-\x1f\x7f\udc80-\udcff]")


def escape_dn(value: str) -> str:
    """Escape a value for a distinguished name (RFC 4514), in hexadecimal, which every parser reads the same way."""
    return _SPECIAL_IN_DN.sub(_hexadecimal, value)


def escape_filter(value: str) -> str:
    """Escape a value so that a search filter matches it literally (RFC 4515)."""
    return _SPECIAL_IN_FILTER.sub(_hexadecimal, value)


def _hexadecimal(match: re.Match[str]) -> str:
    """Return the matched characters as hexadecimal escapes."""
    return "".join(f"\\{octet:02X}" for octet in to_octets(match[0]))
