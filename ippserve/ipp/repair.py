"""Repairs values whose octets do not fit their syntax or their charset, which the decoder keeps as they came."""

import codecs
import re
from collections.abc import Iterator
from typing import Any

from ippserve.ipp.attributes import Attribute, Attributes
from ippserve.ipp.codes import Tag
from ippserve.ipp.values import INTEGER_TAGS, Localized, to_octets, to_text, unpack

# The decoder leaves one of these surrogates in the place of each octet that is not UTF-8.
_STRAY_OCTETS = re.compile("[\udc80-\udcff]+")
# U+0700 to U+07FF are left out, since "ß" before a quotation mark in Windows-1252 happens to spell one of them.
_SIGN_OF_UTF_8 = re.compile("[^\0-\x7f\u0700-\u07ff\udc80-\udcff]")
# The endings of Windows-1252 words that could also be the start of a UTF-8 character.
_WINDOWS_1252_ENDING = re.compile(
    rb"""(
        [A-Z][\xc4-\xde]                                # a word in capitals
        | [\xdf-\xf4]                                   # a sharp s, or a small letter with an accent
        | [a-z][\xe8-\xed][\x85\x92\x94\x99\xae\xbb]    # such a letter before a closing quote, dots or a trademark
    )\Z""",
    re.VERBOSE,
)


def repaired(attributes: Attributes) -> Attributes:
    """Return the attributes with each malformed value replaced by what was clearly meant, or else left out."""
    result = Attributes()
    for attribute in attributes.attributes():
        if not any(isinstance(value, bytes | Attributes) for value in attribute.values):
            result.append(attribute)
            continue
        values = list(_repaired_values(attribute))
        if values:
            result.append(Attribute.tagged(attribute.name, values))
    return result


def _repaired_values(attribute: Attribute) -> Iterator[tuple[int, Any]]:
    """Yield the tag and the repaired value for each of an attribute's values that can be kept."""
    for tag, value in attribute.items():
        if isinstance(value, Attributes):
            yield tag, repaired(value)
        elif not isinstance(value, bytes):
            yield tag, value
        elif tag == Tag.BOOLEAN and value:
            yield tag, any(value)
        elif tag in INTEGER_TAGS and 0 < len(value) <= 4:
            yield tag, int.from_bytes(value, signed=len(value) == 4)
        else:
            try:
                yield tag, unpack(tag, value)
            except ValueError:
                continue


def repaired_text(text: str, limit: int | None = None) -> str:
    """Return a text that did not arrive as valid UTF-8 as it was most likely meant. Any other is returned as it is.

    Clients cut a name in the middle of a character, and older ones say UTF-8 and send Windows-1252. The latter grows
    when it is converted, so a repaired text is cut to `limit` octets, at the end of a character.
    """
    if text.isascii() or not _STRAY_OCTETS.search(text):
        return text
    octets = _without_cut_character(to_octets(text), limit)
    as_utf_8 = to_text(octets)
    if len(_SIGN_OF_UTF_8.findall(as_utf_8)) >= len(_STRAY_OCTETS.findall(as_utf_8)):
        meant = _STRAY_OCTETS.sub(lambda stray: to_octets(stray[0]).decode("cp1252", "replace"), as_utf_8)
    else:
        meant = octets.decode("cp1252", "replace")
    meant = meant.encode()[:limit].decode(errors="ignore")
    return Localized(meant, text.language) if isinstance(text, Localized) else meant


def _without_cut_character(octets: bytes, limit: int | None) -> bytes:
    """Drop the end of the octets if they are UTF-8 whose last character is not whole."""
    try:
        whole = codecs.getincrementaldecoder("utf-8")().decode(octets)
    except UnicodeDecodeError:
        return octets
    fills_the_limit = limit is not None and len(octets) >= limit - 1
    if whole.isascii() and not fills_the_limit and _WINDOWS_1252_ENDING.search(octets):
        return octets
    return whole.encode()
