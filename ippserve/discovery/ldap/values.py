"""Converts the values of IPP attributes to LDAP values, and escapes values for names and filters.

A printer may send anything under any name, so each conversion takes what it understands and skips the rest.
"""

import re
import unicodedata
from collections.abc import Iterator
from urllib.parse import quote

from ippserve.ipp import Attributes, Range, Resolution, media, registry
from ippserve.ipp.values import to_octets

_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_SURROGATE = re.compile(r"[\ud800-\udfff]")
_SCHEME = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*:.", re.DOTALL)
_USERINFO = re.compile(r"^([^:/]+://)[^/?#]*@")
_UNITS = {3: "dpi", 4: "dpcm"}
_MOST_FROM_A_RANGE = 64
# The names of ISO 10175 that RFC 2911 appendix C lists, which came before those that state their size.
_OLDER_MEDIA = re.compile(
    r"(?:(?:iso|jis)-(?:[abc][0-9]|designated-)|na-(?:letter|legal|number-|[0-9]))[a-z0-9-]*"
    r"|(?:default|executive|folio|invoice|ledger|quarto|monarch|(?:arch-)?[a-e])"
    r"(?:-(?:white|colored|transparent|translucent|envelope))?"
)


def matching_key(value: str) -> str:
    """Return a key that is the same for values that `caseIgnoreMatch` holds equal (RFC 4518 section 2)."""
    folded = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", value).casefold())
    # OpenLDAP lowers a dotted capital I to a plain i.
    visible = "".join(each for each in folded.replace("i\u0307", "i") if unicodedata.category(each) != "Cf")
    return " ".join(visible.split())


def public_uri(uri: str) -> str:
    """Return the URI without its user and password, and with illegal characters such as `<` percent-encoded."""
    return quote(to_octets(_USERINFO.sub(r"\1", uri.strip())), safe="%/?#[]:@!$&'()*+,;=")


def is_uri(value: object) -> bool:
    """Return whether a value is a string that begins with a URI scheme."""
    return isinstance(value, str) and bool(_SCHEME.match(value.strip()))


def texts(printer: Attributes, name: str) -> Iterator[str]:
    """Yield an attribute's text for people, with unprintable characters replaced."""
    for value in printer.all(name):
        if isinstance(value, str):
            yield _UNPRINTABLE.sub(" ", _SURROGATE.sub("\ufffd", value)).strip()


def identifiers(printer: Attributes, name: str) -> Iterator[str]:
    """Yield an attribute's strings for programs. An unprintable one is skipped: repaired, it would name another."""
    return (each.strip() for each in printer.all(name) if isinstance(each, str) and not _UNPRINTABLE.search(each))


def keywords(printer: Attributes, name: str) -> Iterator[str]:
    """Yield an attribute's keywords in lower case, except `unknown`."""
    return (each.lower() for each in identifiers(printer, name) if each.lower() != "unknown")


def uris(printer: Attributes, name: str) -> Iterator[str]:
    """Yield an attribute's URIs, without credentials."""
    return (public_uri(each) for each in printer.all(name) if is_uri(each))


def booleans(printer: Attributes, name: str) -> Iterator[str]:
    """Yield an attribute's booleans as TRUE or FALSE."""
    return (str(each).upper() for each in printer.all(name) if isinstance(each, bool))


def enums(printer: Attributes, name: str) -> Iterator[str]:
    """Yield the keywords of an attribute's enum values. A vendor's number has no keyword, and is skipped."""
    labels = registry.enum_names(name)
    for value in printer.all(name):
        if type(value) is int and value in labels:
            yield labels[value]
        elif isinstance(value, str) and value in labels.values():
            yield value


def speeds(printer: Attributes, name: str) -> Iterator[str]:
    """Yield an attribute's integers that are not negative."""
    return (str(each) for each in printer.all(name) if type(each) is int and each >= 0)


def levels(printer: Attributes, name: str) -> Iterator[str]:
    """Yield an attribute's integers from 1 to 100."""
    return (str(each) for each in printer.all(name) if type(each) is int and 1 <= each <= 100)


def counts(printer: Attributes, name: str) -> Iterator[str]:
    """Yield an attribute's positive integers, with each range spelled out, because LDAP has no ranges.

    A long range gives only its first numbers and its last.
    """
    for lower, upper in _ranges(printer, name):
        numbers = range(max(lower, 1), upper + 1)
        yield from map(str, [*numbers[:_MOST_FROM_A_RANGE], upper])


def upper_limit(printer: Attributes, name: str) -> Iterator[str]:
    """Yield the largest number that an attribute allows. "No limit" is 0 in the schema, and the maximum in IPP."""
    most = max((each.upper for each in _ranges(printer, name)), default=None)
    if most:
        yield "0" if most == registry.MAX_INTEGER else str(most)


def resolutions(printer: Attributes, name: str) -> Iterator[str]:
    """Yield an attribute's resolutions in the schema's form, such as `600> 600> dpi>`."""
    for each in printer.all(name):
        if isinstance(each, Resolution) and each.x > 0 and each.y > 0 and each.units in _UNITS:
            yield f"{each.x}> {each.y}> {_UNITS[each.units]}>"


def standard_media(printer: Attributes, name: str) -> Iterator[str]:
    """Yield the standard media names among an attribute's values."""
    return filter(_is_standard_media, identifiers(printer, name))


def local_media(printer: Attributes, name: str) -> Iterator[str]:
    """Yield the site's or the vendor's own media names among an attribute's values."""
    return (each for each in identifiers(printer, name) if not _is_standard_media(each))


def _is_standard_media(name: str) -> bool:
    """Return whether a media name is a standard one.

    The text decides and not the syntax, because printers send their own names as keywords, and standard ones as names.
    """
    if media.size_of(name) or _OLDER_MEDIA.fullmatch(name):
        return True
    return any(name in registry.keywords(kind) for kind in ("media", "media-type", "media-source"))


def _ranges(printer: Attributes, name: str) -> Iterator[Range]:
    """Yield an attribute's ranges that hold a positive number. An integer counts as a range of one."""
    for value in printer.all(name):
        span = Range(value, value) if type(value) is int else value
        if isinstance(span, Range) and span.upper >= max(span.lower, 1):
            yield span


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
