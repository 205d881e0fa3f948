"""Keeps the original's addresses, identity, clocks and live state out of a clone, which has its own."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple, Self
from urllib.parse import quote
from uuid import NAMESPACE_URL, uuid5

from ippserve.config.attr_reader import OWN_AUTHORITY
from ippserve.ipp import Attribute, Attributes, Tag
from ippserve.ipp.text import without_password
from ippserve.ipp.values import to_octets
from ippserve.model.description.printers import STATUS

LIVE = frozenset(STATUS) - {"printer-service-type"} | {
    "printer-alert",
    "printer-alert-description",
    "printer-dns-sd-name",
    "printer-icons",
    "printer-more-info",
    "printer-name",
    "printer-supply-info-uri",
    "printer-uuid",
}
"""The attributes whose values the server provides."""

_SERVED_BY_THE_PRINTER = ("printer-uri-supported", "printer-icons", "printer-strings-uri")
_URI = re.compile(r"(?is)([a-z][a-z0-9+.-]*)://(?:[^/?#]*@)?(\[[^]]*\]|[^/:?#]+)(?::([0-9]*))?(.*)")
_USUAL_PORTS = frozenset({"", "80", "443", "631"})


class ServerAddress(NamedTuple):
    """The parts of a URI. `rest` is everything after the port."""

    scheme: str
    host: str
    port: str
    rest: str

    @classmethod
    def parse(cls, uri: object) -> Self | None:
        """Split a URI, or return None if it is not one. Printers send URIs that `urlsplit` refuses."""
        match = _URI.fullmatch(uri) if isinstance(uri, str) else None
        return cls(match[1].lower(), match[2].lower().removesuffix("."), match[3] or "", match[4]) if match else None


def own_addresses(printer: Attributes) -> list[ServerAddress]:
    """Return the URIs that the printer itself serves."""
    addresses = [ServerAddress.parse(uri) for name in _SERVED_BY_THE_PRINTER for uri in printer.all(name)]
    return [each for each in addresses if each]


def map_values(attribute: Attribute, change: Callable[[str, int, Any], Any]) -> Attribute:
    """Return the attribute with each value replaced by `change(name, tag, value)`, inside collections too."""

    def changed(tag: int, value: Any) -> Any:
        if isinstance(value, Attributes):
            return Attributes(map_values(member, change) for member in value.attributes())
        return change(attribute.name, tag, value)

    return Attribute.tagged(attribute.name, [(tag, changed(tag, value)) for tag, value in attribute.items()])


def cloned_attributes(printer: Attributes, queue_name: str) -> list[Attribute]:
    """Return the attributes for a clone's file, which leave out the live ones.

    A URI that led to the original is changed to lead to the clone, so that no client contacts the real printer.
    """
    addresses = own_addresses(printer)
    hosts, ports = {each.host for each in addresses}, _USUAL_PORTS | {each.port for each in addresses}

    def for_clone(name: str, tag: int, value: Any) -> Any:
        """Return the clone's version of one of the original's values."""
        if name == "device-uuid" and tag == Tag.URI:
            return uuid5(NAMESPACE_URL, ascii((queue_name, value))).urn
        address = ServerAddress.parse(value) if tag == Tag.URI else None
        if address and address.host in hosts and address.port in ports and address.scheme.startswith(("http", "ipp")):
            return f"{address.scheme}://{OWN_AUTHORITY}{quote(to_octets(address.rest), safe='/?#%&=+:;,@')}"
        return without_password(value) if address else value

    return [map_values(each, for_clone) for each in printer.attributes() if each.name not in LIVE]
