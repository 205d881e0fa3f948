"""Converts a printer's IPP attributes to its entry in a directory."""

from collections.abc import Iterable, Iterator
from itertools import zip_longest
from typing import NamedTuple
from urllib.parse import unquote

from ippserve.client.endpoint import Endpoint
from ippserve.discovery.ldap import values
from ippserve.discovery.ldap.schema import ATTRIBUTE_TYPES, AttributeType
from ippserve.discovery.ldap.values import escape_dn, is_uri, public_uri
from ippserve.ipp import Attributes
from ippserve.ipp.attributes import KEYWORD

_URI_LISTS = ("printer-uri-supported", "uri-authentication-supported", "uri-security-supported")
"""Three parallel lists that describe a printer's addresses (RFC 8011 section 5.4.1)."""
_XRI_COLLECTIONS = "printer-xri-supported"
"""The same facts, with one collection for each address (RFC 3380 section 6.6)."""


class PrinterAddress(NamedTuple):
    """One URI of a printer, with its authentication and security keywords."""

    uri: str
    authentication: str | None
    security: str | None

    def __str__(self) -> str:
        """Return the address as a value of `printer-xri-supported` (section 4.2 of the schema)."""
        fields = zip(("uri", "auth", "sec"), self, strict=True)
        return " ".join(f"{key}={value}<" for key, value in fields if value)

    @property
    def scheme(self) -> str:
        """Return the URI's scheme in lower case."""
        return self.uri.partition(":")[0].lower()

    @property
    def endpoint(self) -> Endpoint | None:
        """Return the parsed URI, or None if it is not an address for IPP."""
        try:
            return Endpoint.parse(self.uri)
        except ValueError:
            return None


def _printer_addresses(printer: Attributes, uri: str | None = None) -> list[PrinterAddress]:
    """Return a printer's addresses, beginning with the one that names its entry.

    That is `uri` if it is given, and otherwise the first that the printer lists for IPP.
    """
    listed = list(_listed_addresses(printer))
    if uri is not None:
        first = _address_for(Endpoint.parse(uri), listed)
    elif listed:
        first = next((each for each in listed if each.endpoint), listed[0])
    else:
        raise ValueError("the printer lists no printer-uri-supported; give the URI that is to name its entry")
    return [first, *(each for each in listed if each != first)]


def _listed_addresses(printer: Attributes) -> Iterator[PrinterAddress]:
    """Yield the addresses that a printer lists in its attributes."""
    columns = [printer.attribute(name) for name in _URI_LISTS]
    rows = list(zip_longest(*(column.values if column else () for column in columns)))
    for each in printer.all(_XRI_COLLECTIONS):
        if isinstance(each, Attributes) and each.first("xri-uri") not in printer.all(_URI_LISTS[0]):
            rows.append((each.first("xri-uri"), each.first("xri-authentication"), each.first("xri-security")))
    for uri, authentication, security in rows:
        if is_uri(uri):
            address = PrinterAddress(public_uri(uri), _keyword(authentication), _keyword(security))
            # In the schema, an address without a security field has no security.
            is_secure = address.scheme in ("ipps", "https")
            yield address._replace(security=address.security or "tls") if is_secure else address


def _address_for(endpoint: Endpoint, listed: list[PrinterAddress]) -> PrinterAddress:
    """Return the listed address that matches `endpoint`, or make one up from the most similar.

    A printer often knows itself by a name that only its own subnet resolves, so `endpoint` may not be in its list.
    """
    alike = [(each, other) for each in listed if (other := each.endpoint) and other.secure == endpoint.secure]
    for each, other in alike:
        if unquote(other.uri) == unquote(endpoint.uri) and each.scheme in ("ipp", "ipps"):
            return each
    alike.sort(key=lambda pair: pair[1].target != endpoint.target)
    authentication = alike[0][0].authentication if alike else None
    return PrinterAddress(public_uri(endpoint.uri), authentication, "tls" if endpoint.secure else "none")


def _keyword(value: object) -> str | None:
    """Return the value if it is a valid keyword, and None otherwise."""
    return value if isinstance(value, str) and KEYWORD.fullmatch(value) else None


REQUESTED = tuple(
    dict.fromkeys([*_URI_LISTS, _XRI_COLLECTIONS, *(each.source.name for each in ATTRIBUTE_TYPES if each.source)])
)
"""The IPP attributes that `entry_for` reads."""


class Entry(NamedTuple):
    """A directory entry: its distinguished name and its attributes."""

    dn: str
    attributes: dict[str, list[str]]
    """`objectClass` is among them, and none is empty."""


def entry_for(printer: Attributes, base: str, uri: str | None = None) -> Entry:
    """Return the entry under `base` that describes a printer, without what is unknown or does not fit the schema.

    `uri` is the address by which the printer was reached, or is to be named. Without it the entry is named by one
    that the printer lists. Raises `ValueError` if there is neither.
    """
    known = _printer_addresses(printer, uri)
    classes = ["printerService"]
    attributes = {
        "objectClass": classes,
        "printer-uri": [known[0].uri],
        "printer-xri-supported": _distinct(map(str, known)),
    }
    for kind in ATTRIBUTE_TYPES:
        found = _ldap_values(kind, printer)
        if found:
            attributes[kind.name] = found
    if "printer-ipp-versions-supported" in attributes or any(each.endpoint for each in known):
        classes.append("printerIPP")
    if "printer-name" in attributes and any(each.scheme in ("lpr", "lpd") for each in known):
        classes.append("printerLPR")
    else:
        attributes.pop("printer-aliases", None)
    return Entry(f"printer-uri={escape_dn(known[0].uri)},{base}", attributes)


def _ldap_values(kind: AttributeType, printer: Attributes) -> list[str]:
    """Return the printer's values for one LDAP attribute type, cut to that type's limits."""
    if not kind.source:
        return []
    found = kind.source.read(printer, kind.source.name)
    if kind.source.read is values.texts:
        found = (each[: kind.bound].rstrip() for each in found)
    fitting = _distinct(each for each in found if not kind.bound or len(each) <= kind.bound)
    return fitting[:1] if kind.single else fitting


def _distinct(texts: Iterable[str]) -> list[str]:
    """Return the texts without empty ones and duplicates. A directory refuses a whole entry for one of either."""
    by_key: dict[str, str] = {}
    for text in texts:
        by_key.setdefault(values.matching_key(text), text)
    return [text for key, text in by_key.items() if key]
