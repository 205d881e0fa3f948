"""The values of an IPP attribute, written as a directory holds them.

A printer may send anything under any name, so each function takes what it understands and passes over the rest.
"""

import re
import unicodedata
from collections.abc import Iterator
from urllib.parse import quote

from ippserve.ipp import Attributes, Range, Resolution, media, registry
from ippserve.ipp.values import to_octets

_UNFIT = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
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
    """Values that `caseIgnoreMatch` holds equal have the same key (RFC 4518 section 2)."""
    folded = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", value).casefold())
    # OpenLDAP lowers a dotted capital I to a plain i.
    visible = "".join(each for each in folded.replace("i\u0307", "i") if unicodedata.category(each) != "Cf")
    return " ".join(visible.split())


def public_uri(uri: str) -> str:
    """With no user or password, and with what a URI cannot hold, such as `<`, percent-encoded."""
    return quote(to_octets(_USERINFO.sub(r"\1", uri.strip())), safe="%/?#[]:@!$&'()*+,;=")


def is_uri(value: object) -> bool:
    return isinstance(value, str) and bool(_SCHEME.match(value.strip()))


def prose(printer: Attributes, name: str) -> Iterator[str]:
    """Text for people, which is still of use when it has been mended."""
    for value in printer.all(name):
        if isinstance(value, str):
            yield _UNFIT.sub(" ", _SURROGATE.sub("\ufffd", value)).strip()


def identifiers(printer: Attributes, name: str) -> Iterator[str]:
    """Text for programs, which would name something else if it were mended."""
    return (each.strip() for each in printer.all(name) if isinstance(each, str) and not _UNFIT.search(each))


def keywords(printer: Attributes, name: str) -> Iterator[str]:
    return (each.lower() for each in identifiers(printer, name) if each.lower() != "unknown")


def uris(printer: Attributes, name: str) -> Iterator[str]:
    return (public_uri(each) for each in printer.all(name) if is_uri(each))


def booleans(printer: Attributes, name: str) -> Iterator[str]:
    return (str(each).upper() for each in printer.all(name) if isinstance(each, bool))


def enums(printer: Attributes, name: str) -> Iterator[str]:
    """A vendor's number has no keyword."""
    labels = registry.enum_names(name)
    for value in printer.all(name):
        if type(value) is int and value in labels:
            yield labels[value]
        elif isinstance(value, str) and value in labels.values():
            yield value


def speeds(printer: Attributes, name: str) -> Iterator[str]:
    return (str(each) for each in printer.all(name) if type(each) is int and each >= 0)


def levels(printer: Attributes, name: str) -> Iterator[str]:
    return (str(each) for each in printer.all(name) if type(each) is int and 1 <= each <= 100)


def counts(printer: Attributes, name: str) -> Iterator[str]:
    """LDAP has no ranges, so one is spelled out: all of a short one, and the start and the end of a long one."""
    for lower, upper in _ranges(printer, name):
        numbers = range(max(lower, 1), upper + 1)
        yield from map(str, [*numbers[:_MOST_FROM_A_RANGE], upper])


def limit(printer: Attributes, name: str) -> Iterator[str]:
    """The upper end of a range. No limit is 0 in the schema, and the largest integer in IPP."""
    if most := max((each.upper for each in _ranges(printer, name)), default=None):
        yield "0" if most == registry.MAX_INTEGER else str(most)


def resolutions(printer: Attributes, name: str) -> Iterator[str]:
    for each in printer.all(name):
        if isinstance(each, Resolution) and each.x > 0 and each.y > 0 and each.units in _UNITS:
            yield f"{each.x}> {each.y}> {_UNITS[each.units]}>"


def standard_media(printer: Attributes, name: str) -> Iterator[str]:
    return filter(_is_standard, identifiers(printer, name))


def local_media(printer: Attributes, name: str) -> Iterator[str]:
    return (each for each in identifiers(printer, name) if not _is_standard(each))


def _is_standard(name: str) -> bool:
    """By the text, because printers send their own names as keywords, and standard ones as names."""
    if media.size_of(name) or _OLDER_MEDIA.fullmatch(name):
        return True
    return any(name in registry.keywords(kind) for kind in ("media", "media-type", "media-source"))


def _ranges(printer: Attributes, name: str) -> Iterator[Range]:
    """Those that hold a positive number. An integer is a range of one."""
    for value in printer.all(name):
        span = Range(value, value) if type(value) is int else value
        if isinstance(span, Range) and span.upper >= max(span.lower, 1):
            yield span
