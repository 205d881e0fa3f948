"""The addresses of a printer: the one that names its entry, and those of `printer-xri-supported`."""

from collections.abc import Iterator
from itertools import zip_longest
from typing import NamedTuple
from urllib.parse import unquote

from ippserve.client.endpoint import Endpoint
from ippserve.discovery.ldap.values import is_uri, public_uri
from ippserve.ipp import Attributes
from ippserve.ipp.attributes import KEYWORD

SOURCES = ("printer-uri-supported", "uri-authentication-supported", "uri-security-supported")
"""Three lists in step (RFC 8011 section 5.4.1)."""
COLLECTIONS = "printer-xri-supported"
"""The same facts, an address to a collection (RFC 3380 section 6.6)."""


class Address(NamedTuple):
    uri: str
    authentication: str | None
    security: str | None

    def __str__(self) -> str:
        """Section 4.2 of the schema."""
        fields = zip(("uri", "auth", "sec"), self, strict=True)
        return " ".join(f"{key}={value}<" for key, value in fields if value)

    @property
    def scheme(self) -> str:
        return self.uri.partition(":")[0].lower()

    @property
    def endpoint(self) -> Endpoint | None:
        """None if it is no address for IPP."""
        try:
            return Endpoint.parse(self.uri)
        except ValueError:
            return None


def addresses_of(printer: Attributes, uri: str | None = None) -> list[Address]:
    """The first names the entry: `uri`, or without one the first that the printer lists for IPP."""
    listed = list(_listed(printer))
    if uri is not None:
        first = _reached_by(Endpoint.parse(uri), listed)
    elif listed:
        first = next((each for each in listed if each.endpoint), listed[0])
    else:
        raise ValueError("the printer lists no printer-uri-supported; give the URI that is to name its entry")
    return [first, *(each for each in listed if each != first)]


def _listed(printer: Attributes) -> Iterator[Address]:
    rows = list(zip_longest(*(each.values if (each := printer.attribute(name)) else () for name in SOURCES)))
    for each in printer.all(COLLECTIONS):
        if isinstance(each, Attributes) and each.first("xri-uri") not in printer.all(SOURCES[0]):
            rows.append((each.first("xri-uri"), each.first("xri-authentication"), each.first("xri-security")))
    for uri, authentication, security in rows:
        if is_uri(uri):
            address = Address(public_uri(uri), _keyword(authentication), _keyword(security))
            # To say nothing of security is to say that there is none.
            is_secure = address.scheme in ("ipps", "https")
            yield address._replace(security=address.security or "tls") if is_secure else address


def _reached_by(endpoint: Endpoint, listed: list[Address]) -> Address:
    """A printer often knows itself by a name that only its own subnet resolves, so this may not be in its list."""
    alike = [(each, other) for each in listed if (other := each.endpoint) and other.secure == endpoint.secure]
    for each, other in alike:
        if unquote(other.uri) == unquote(endpoint.uri) and each.scheme in ("ipp", "ipps"):
            return each
    alike.sort(key=lambda pair: pair[1].target != endpoint.target)
    authentication = alike[0][0].authentication if alike else None
    return Address(public_uri(endpoint.uri), authentication, "tls" if endpoint.secure else "none")


def _keyword(value: object) -> str | None:
    return value if isinstance(value, str) and KEYWORD.fullmatch(value) else None
