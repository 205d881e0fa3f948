"""From what a printer must be able to do to a filter, and from an entry to the URI to print to."""

import re
from collections.abc import Iterable
from contextlib import suppress

from ippserve.client.endpoint import Endpoint
from ippserve.discovery.ldap.entries import Entry
from ippserve.discovery.ldap.names import escape_filter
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
    """All of it must hold. Only `raw` is taken for a filter (RFC 4515). Raises `ValueError`."""
    terms = [_IS_PRINTER, *map(_has_media, media)]
    terms += [_any_of("printer-document-format-supported", each) for each in formats]
    if color:
        terms.append("(printer-color-supported=TRUE)")
    if duplex:
        terms.append(_any_of("printer-sides-supported", "two-sided-long-edge", "two-sided-short-edge"))
    if location and location.strip():
        terms.append(f"(printer-location=*{escape_filter(location.strip())}*)")
    if raw:
        terms.append(_whole(raw.strip()))
    return f"(&{''.join(terms)})"


def printing_uri(entry: Entry) -> str | None:
    """Its `printer-uri`, or where that is absent or of another protocol, the first of its others that speaks IPP."""
    others = (re.search(r"(?i)uri=([^<\s]+)", each) for each in entry.attributes.get("printer-xri-supported", ()))
    for uri in (*entry.attributes.get("printer-uri", ()), *(match[1] for match in others if match)):
        if uri.isprintable() and " " not in uri:
            with suppress(ValueError):
                Endpoint.parse(uri)
                return uri
    return None


def _has_media(name: str) -> str:
    names = [name]
    if standard := standard_name(name):
        # Entries that others wrote may have the older names, such as `iso-a4`.
        names += standard, "-".join(standard.split("_")[:2])
    return f"(|{_any_of('printer-media-supported', *names)}{_any_of('printer-media-local-supported', name)})"


def _any_of(attribute: str, *values: str) -> str:
    return f"(|{''.join(f'({attribute}={escape_filter(value)})' for value in dict.fromkeys(values))})"


def _whole(raw: str) -> str:
    """As `ldapsearch` does, this takes a filter without its outer parentheses."""
    whole = raw if raw.startswith("(") else f"({raw})"
    depth = 0
    for character in whole:
        depth += (character == "(") - (character == ")")
        if depth < 0:
            break
    if depth or re.search(r"\\(?![0-9A-Fa-f]{2})", whole):
        raise ValueError(rf"{raw} is not a filter; write one such as (printer-name=Lab*), with \28 and \29 for ( and )")
    return whole
