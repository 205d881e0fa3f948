"""What a clone does not take from its original: addresses, identity, clocks and live state."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple, Self
from urllib.parse import quote
from uuid import NAMESPACE_URL, uuid5

from ippserve.config.attr import OWN_AUTHORITY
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


class Address(NamedTuple):
    scheme: str
    host: str
    port: str
    rest: str

    @classmethod
    def parse(cls, uri: object) -> Self | None:
        """Printers send URIs that `urlsplit` refuses."""
        match = _URI.fullmatch(uri) if isinstance(uri, str) else None
        return cls(match[1].lower(), match[2].lower().removesuffix("."), match[3] or "", match[4]) if match else None


def addresses_of(printer: Attributes) -> list[Address]:
    return [each for name in _SERVED_BY_THE_PRINTER for uri in printer.all(name) if (each := Address.parse(uri))]


def with_values(attribute: Attribute, change: Callable[[str, int, Any], Any]) -> Attribute:
    """An attribute with `change(name, tag, value)` for each value, those inside collections included."""

    def changed(tag: int, value: Any) -> Any:
        if isinstance(value, Attributes):
            return Attributes(with_values(member, change) for member in value.attributes())
        return change(attribute.name, tag, value)

    return Attribute.tagged(attribute.name, [(tag, changed(tag, value)) for tag, value in attribute.items()])


def inherited(printer: Attributes, queue_name: str) -> list[Attribute]:
    """The attributes that a clone states. A URI that led to the original leads to the clone, so no client strays."""
    addresses = addresses_of(printer)
    hosts, ports = {each.host for each in addresses}, _USUAL_PORTS | {each.port for each in addresses}

    def own(name: str, tag: int, value: Any) -> Any:
        if name == "device-uuid" and tag == Tag.URI:
            return uuid5(NAMESPACE_URL, ascii((queue_name, value))).urn
        address = Address.parse(value) if tag == Tag.URI else None
        if address and address.host in hosts and address.port in ports and address.scheme.startswith(("http", "ipp")):
            return f"{address.scheme}://{OWN_AUTHORITY}{quote(to_octets(address.rest), safe='/?#%&=+:;,@')}"
        return without_password(value) if address else value

    return [with_values(each, own) for each in printer.attributes() if each.name not in LIVE]
