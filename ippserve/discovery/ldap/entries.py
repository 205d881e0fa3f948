"""From a printer's IPP attributes to its entry in a directory."""

from collections.abc import Iterable
from typing import NamedTuple

from ippserve.discovery.ldap import addresses, values
from ippserve.discovery.ldap.names import escape_dn
from ippserve.discovery.ldap.schema import ATTRIBUTE_TYPES, AttributeType
from ippserve.ipp import Attributes

REQUESTED = tuple(
    dict.fromkeys(
        [*addresses.SOURCES, addresses.COLLECTIONS, *(each.source.name for each in ATTRIBUTE_TYPES if each.source)]
    )
)
"""The IPP attributes that `entry_for` reads."""


class Entry(NamedTuple):
    dn: str
    attributes: dict[str, list[str]]
    """`objectClass` is among them, and none is empty."""


def entry_for(printer: Attributes, base: str, uri: str | None = None) -> Entry:
    """The entry under `base` that describes a printer. What is unknown, or does not fit the schema, is left out.

    `uri` is the address by which the printer was reached, or is to be named. Without it the entry is named by one
    that the printer lists. Raises `ValueError` if there is neither.
    """
    known = addresses.addresses_of(printer, uri)
    classes = ["printerService"]
    attributes = {
        "objectClass": classes,
        "printer-uri": [known[0].uri],
        "printer-xri-supported": _distinct(map(str, known)),
    }
    for kind in ATTRIBUTE_TYPES:
        if found := _values(kind, printer):
            attributes[kind.name] = found
    if "printer-ipp-versions-supported" in attributes or any(each.endpoint for each in known):
        classes.append("printerIPP")
    if "printer-name" in attributes and any(each.scheme in ("lpr", "lpd") for each in known):
        classes.append("printerLPR")
    else:
        attributes.pop("printer-aliases", None)
    return Entry(f"printer-uri={escape_dn(known[0].uri)},{base}", attributes)


def _values(kind: AttributeType, printer: Attributes) -> list[str]:
    if not kind.source:
        return []
    found = kind.source.read(printer, kind.source.name)
    if kind.source.read is values.prose:
        found = (each[: kind.bound].rstrip() for each in found)
    fitting = _distinct(each for each in found if not kind.bound or len(each) <= kind.bound)
    return fitting[:1] if kind.single else fitting


def _distinct(texts: Iterable[str]) -> list[str]:
    """A directory refuses a whole entry for one value that is empty, or that matches another."""
    by_key: dict[str, str] = {}
    for text in texts:
        by_key.setdefault(values.matching_key(text), text)
    return [text for key, text in by_key.items() if key]
