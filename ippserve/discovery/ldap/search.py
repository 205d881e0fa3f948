"""Builds the search filter for printers with given abilities, and picks the URI to print to from an entry."""

import re
from collections.abc import Iterable
from contextlib import suppress

from ippserve.client.endpoint import Endpoint
from ippserve.discovery.ldap.entries import Entry
from ippserve.discovery.ldap.values import escape_filter
from ippserve.ipp.media import standard_name

_IS_PRINTER = "(|(objectClass=printerService)(objectClass=printerServiceAuxClass))"


def printer_filter(
    *,
    color: bool = False,
    duplex: bool = False,
    media: Iterable[str] = (),
    formats: Iterable[str] = (),
    location: str | None = None,
    raw: str | None = None,
) -> str:
    """Return a filter (RFC 4515) for the printers that meet all of the conditions.

    `raw` is itself a filter, and raises `ValueError` if it is malformed. All other values are matched literally.
    """
    terms = [_IS_PRINTER, *map(_media_filter, media)]
    terms += [_any_of("printer-document-format-supported", each) for each in formats]
    if color:
        terms.append("(printer-color-supported=TRUE)")
    if duplex:
        terms.append(_any_of("printer-sides-supported", "two-sided-long-edge", "two-sided-short-edge"))
    if location and location.strip():
        terms.append(f"(printer-location=*{escape_filter(location.strip())}*)")
    if raw:
        terms.append(_checked_filter(raw.strip()))
    return f"(&{''.join(terms)})"


def printing_uri(entry: Entry) -> str | None:
    """Return an entry's first IPP URI, from `printer-uri` or else from `printer-xri-supported`, or None."""
    others = (re.search(r"(?i)uri=([^<\s]+)", each) for each in entry.attributes.get("printer-xri-supported", ()))
    for uri in (*entry.attributes.get("printer-uri", ()), *(match[1] for match in others if match)):
        if uri.isprintable() and " " not in uri:
            with suppress(ValueError):
                Endpoint.parse(uri)
                return uri
    return None


def _media_filter(name: str) -> str:
    """Return a filter for the printers that support a media size under any of its names."""
    names = [name]
    standard = standard_name(name)
    if standard:
        # Entries that others wrote may have the older names, such as `iso-a4`.
        names += standard, "-".join(standard.split("_")[:2])
    return f"(|{_any_of('printer-media-supported', *names)}{_any_of('printer-media-local-supported', name)})"


def _any_of(attribute: str, *values: str) -> str:
    """Return a filter for the entries in which an attribute has any of the values."""
    return f"(|{''.join(f'({attribute}={escape_filter(value)})' for value in dict.fromkeys(values))})"


def _checked_filter(raw: str) -> str:
    """Check a user's filter and return it. As with `ldapsearch`, it may lack its outer parentheses."""
    whole = raw if raw.startswith("(") else f"({raw})"
    depth = 0
    for character in whole:
        depth += (character == "(") - (character == ")")
        if depth < 0:
            break
    if depth or re.search(r"\\(?![0-9A-Fa-f]{2})", whole):
        raise ValueError(rf"{raw} is not a filter; write one such as (printer-name=Lab*), with \28 and \29 for ( and )")
    return whole
