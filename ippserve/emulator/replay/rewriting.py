"""Changes values inside an encoded IPP message, and leaves every other octet as it is.

The decoder cannot do this, since a malformed reply has to stay malformed in the same way.
"""

from collections.abc import Callable
from typing import NamedTuple

from ippserve.emulator.clones.live_attributes import ServerAddress
from ippserve.ipp import GroupTag, Tag
from ippserve.ipp.message import HEADER
from ippserve.ipp.values import length_prefixed, to_octets, to_text

_FIRST_VALUE_TAG = 0x10
_LONGEST_VALUE = 0xFFFF
_WEB_SCHEMES = ("ipp", "ipps", "http", "https")
_ON_THE_PRINTER = frozenset(
    {
        "job-printer-uri",
        "job-uri",
        "notify-printer-uri",
        "printer-uri",
        "printer-uri-supported",
        "system-uri",
        "xri-uri",
    }
)
"""The attributes whose URIs lead to the printer itself, by whatever name it calls itself."""


class Value(NamedTuple):
    """One value of an attribute, or of a member of a collection."""

    attribute: str
    name: str
    """The member's name, or outside a collection the attribute's."""
    tag: int
    octets: bytes


class Rewritten(NamedTuple):
    """A message in three parts, which together are all of it."""

    readable: bytes
    unreadable: bytes = b""
    """Everything from the first field that is malformed or cut short."""
    document: bytes = b""

    def joined(self) -> bytes:
        """Return the whole message."""
        return b"".join(self)


def has_header(body: bytes) -> bool:
    """Return whether a body begins as an IPP message does, and not as text such as a web page."""
    return len(body) >= HEADER.size and body[0] < ord("\t")


def rewrite(body: bytes, change: Callable[[Value], Value]) -> Rewritten:
    """Return a message with `change(value)` in the place of each value that can be read."""
    if not has_header(body):
        return Rewritten(b"", body)
    parts, position = [body[: HEADER.size]], HEADER.size
    attribute = name = ""
    while position < len(body):
        tag = body[position]
        if tag < _FIRST_VALUE_TAG:
            parts.append(tag.to_bytes(1))
            position += 1
            if tag == GroupTag.END_OF_ATTRIBUTES:
                return Rewritten(b"".join(parts), document=body[position:])
            continue
        name_end = position + 3 + int.from_bytes(body[position + 1 : position + 3])
        end = name_end + 2 + int.from_bytes(body[name_end : name_end + 2])
        own_name = to_text(body[position + 3 : name_end])
        # After a wrong length, what stands in the place of a name is a run of other fields.
        if end > len(body) or not own_name.isprintable():
            break
        if own_name:
            attribute = name = own_name
        value = Value(attribute, name, tag, body[name_end + 2 : end])
        if tag == Tag.MEMBER_ATTR_NAME:
            name = to_text(value.octets)
        elif tag not in (Tag.COLLECTION, Tag.END_COLLECTION):
            value = change(value)
        parts += value.tag.to_bytes(1), body[position + 1 : name_end], length_prefixed(value.octets[:_LONGEST_VALUE])
        position = end
    return Rewritten(b"".join(parts), body[position:])


class PrinterAddresses:
    """Knows which URIs lead to one printer, and moves them to another address."""

    def __init__(self, printer_uri: str) -> None:
        address = ServerAddress.parse(printer_uri)
        assert address
        self.hosts = {address.host}

    def learn(self, body: bytes) -> None:
        """Note the host names by which the printer calls itself in a message."""

        def note(value: Value) -> Value:
            address = _web_address(value)
            if address and value.name in _ON_THE_PRINTER:
                self.hosts.add(address.host)
            return value

        rewrite(body, note)

    def own(self, value: Value) -> ServerAddress | None:
        """Return the parts of a value if it is a URI that leads to the printer."""
        address = _web_address(value)
        is_own = address and address.host in self.hosts and value.name != "device-uri"
        return address if is_own else None

    def moved(self, body: bytes, authority: str, path: str | None = None) -> bytes:
        """Return a reply in which the printer's URIs have this host and port, and those of IPP have `path`."""

        def move(value: Value) -> Value:
            address = self.own(value)
            if not address:
                return value
            rest = address.rest
            if path and value.name == "job-uri":
                rest = f"{path}/{rest.rpartition('/')[2]}"
            elif path and value.name in _ON_THE_PRINTER and value.name != "system-uri":
                rest = path
            return value._replace(octets=to_octets(f"{address.scheme}://{authority}{rest}"))

        self.learn(body)
        return rewrite(body, move).joined()


def readdressed_request(body: bytes, scheme: str, authority: str) -> bytes:
    """Return a request whose target has this scheme, host and port."""

    def move(value: Value) -> Value:
        address = _web_address(value)
        if address and value.attribute in ("printer-uri", "job-uri", "system-uri"):
            return value._replace(octets=to_octets(f"{scheme}://{authority}{address.rest}"))
        return value

    return rewrite(body, move).joined()


def _web_address(value: Value) -> ServerAddress | None:
    """Return the parts of a value if it is a URI of IPP or HTTP."""
    address = ServerAddress.parse(to_text(value.octets)) if value.tag == Tag.URI else None
    return address if address and address.scheme in _WEB_SCHEMES else None
