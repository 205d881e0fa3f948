"""The addresses of a printer: the one that names its entry, and those of `printer-xri-supported`."""

from collections.abc import Iterator
from itertools import zip_longest
from typing import NamedTuple
from urllib.parse import unquote

from ippserve.client.endpoint import Endpoint
from ippserve.discovery.ldap.values import is_uri, public_uri
from ippserve.ipp import Attributes
from ippserve.ipp.attributes import KEYWORD

_URI_LISTS = ("printer-uri-supported", "uri-authentication-supported", "uri-security-supported")
"""Three parallel lists that describe a printer's addresses (RFC 8011 section 5.4.1)."""
_XRI_COLLECTIONS = "printer-xri-supported"
"""The same facts, with one collection for each address (RFC 3380 section 6.6)."""


class Address(NamedTuple):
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


def _printer_addresses(printer: Attributes, uri: str | None = None) -> list[Address]:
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


def _listed_addresses(printer: Attributes) -> Iterator[Address]:
    """Yield the addresses that a printer lists in its attributes."""
    columns = [printer.attribute(name) for name in _URI_LISTS]
    rows = list(zip_longest(*(column.values if column else () for column in columns)))
    for each in printer.all(_XRI_COLLECTIONS):
        if isinstance(each, Attributes) and each.first("xri-uri") not in printer.all(_URI_LISTS[0]):
            rows.append((each.first("xri-uri"), each.first("xri-authentication"), each.first("xri-security")))
    for uri, authentication, security in rows:
        if is_uri(uri):
            address = Address(public_uri(uri), _keyword(authentication), _keyword(security))
            # In the schema, an address without a security field has no security.
            is_secure = address.scheme in ("ipps", "https")
            yield address._replace(security=address.security or "tls") if is_secure else address


def _address_for(endpoint: Endpoint, listed: list[Address]) -> Address:
    """Return the listed address that matches `endpoint`, or make one up from the most similar.

    A printer often knows itself by a name that only its own subnet resolves, so `endpoint` may not be in its list.
    """
    alike = [(each, other) for each in listed if (other := each.endpoint) and other.secure == endpoint.secure]
    for each, other in alike:
        if unquote(other.uri) == unquote(endpoint.uri) and each.scheme in ("ipp", "ipps"):
            return each
    alike.sort(key=lambda pair: pair[1].target != endpoint.target)
    authentication = alike[0][0].authentication if alike else None
    return Address(public_uri(endpoint.uri), authentication, "tls" if endpoint.secure else "none")


def _keyword(value: object) -> str | None:
    """Return the value if it is a valid keyword, and None otherwise."""
    return value if isinstance(value, str) and KEYWORD.fullmatch(value) else None
