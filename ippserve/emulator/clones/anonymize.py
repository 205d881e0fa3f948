"""Removes from a printer's attributes whatever would tell which printer it is, whose it is, or where it is."""

import re
from collections.abc import Iterator
from typing import Any

from ippserve.emulator.clones.live_attributes import LIVE, ServerAddress, map_values, own_addresses
from ippserve.emulator.clones.read_printer import ClonedPrinter
from ippserve.ipp import Attribute, Attributes, Localized, OutOfBand, Tag, registry
from ippserve.ipp.values import INTEGER_TAGS, to_octets, to_text

# The words by which an attribute's name, registered or a vendor's, shows that its value is private.
_PRIVATE = re.compile(
    r"(?i)serial|ssid|(?<![a-z])(?:sn|mac|uuid|asset|location|organization(?:al)?|contact|owner|admin|vcard|e-?mail"
    r"|(?:tele)?phone|(?:fax|modem)-(?:number|info)|recipient|pass(?:word|phrase)|secret|token"
    r"|(?:ip|mac)?address(?:es)?|host(?:name)?|domain|user(?:name)?|account"
    r"|charge-info|nick-?name|(?:device|friendly|bonjour|dns-sd|member|system)-names?|message-from-operator)(?![a-z])"
)
_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])")
_QUEUE_IN_PATH = re.compile(r"/(?:printers|classes)/([^/?#]+)")
_LISTS_OF_DEVICES = ("output-device-supported", "output-device-uuid-supported")
_NAMES = ("printer-name", "printer-dns-sd-name", "printer-info")
# IEEE 1284 device IDs have `KEY:value;`, and the Printer MIB's notation `key=value;`. Canon's serial number is PSE.
_SERIAL_FIELD = re.compile(
    r"(?i)(?:^|(?<=;))\s*(?:SN|SERN|PSE|S/N|[\w -]*serial[\w -]*|MAC\w*|UUID|HOST\w*)\s*[:=]([^;]*);?"
)
_MODEL_FIELD = re.compile(r"(?i)(?:^|;)\s*(?:MFG|MANUFACTURER|MDL|MODEL|DES|DESCRIPTION|CMD|COMMAND SET):([^;]+)")
_END_OF_A_MAC_ADDRESS = re.compile(r"(?:[0-9A-F]{12}|[0-9A-F]{6})(?=[])]|$)|(?<=[(\[])(?:\w\w:){2}\w\w(?=[])])")
_ADDRESS = re.compile(
    r"(?i)(?<![\w.:-])(?:(?:[0-9a-f]{2}[:-]){5}[0-9a-f]{2}|[\w.+-]+@[\w-]+(?:\.[\w-]+)+|[\w-]+\.local"
    r"|(?:[0-9]{1,3}\.){3}[0-9]{1,3}|(?:[0-9a-f]{1,4}:){7}[0-9a-f]{1,4}|(?:[0-9a-f]{1,4}:)+(?::[0-9a-f]{1,4})+)(?![\w-])"
    r"|[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}|(?<![\w.-])(?=[0-9]*[a-f])[0-9a-f]{12}(?![\w-])"
)
_NOWHERE = "printer.invalid"  # RFC 2606
_NOBODY = {"mailto": f"nobody@{_NOWHERE}", "sip": f"nobody@{_NOWHERE}", "tel": "0", "fax": "0", "geo": "0,0"}
_SHORTEST_SECRET = 4


def anonymized(original: ClonedPrinter) -> ClonedPrinter:
    """Return the printer with its private values removed. Every attribute stays, so that clients see the same ones."""
    printer = original.attributes
    scrub = Scrubber(printer)
    return original._replace(attributes=Attributes(map(scrub.attribute, printer.attributes())))


def has_private_name(name: str) -> bool:
    """Return whether an attribute's name shows that its value is private."""
    words = _CAMEL_HUMP.sub("-", name)
    return name in _LISTS_OF_DEVICES or (
        bool(_PRIVATE.search(name) or _PRIVATE.search(words)) and not name.endswith("-supported")
    )


def _text(value: object) -> str:
    """Return a string or octet string as text, and any other value as an empty string."""
    if isinstance(value, bytes):
        return to_text(value)
    return value if isinstance(value, str) else ""


class Scrubber:
    """Removes one printer's private values from its attributes.

    What is private in one attribute is also removed from the others, because vendors repeat it anywhere.
    """

    def __init__(self, printer: Attributes) -> None:
        self._model = _text(printer.first("printer-make-and-model"))
        self._model_text = " ".join([self._model, *_MODEL_FIELD.findall(_text(printer.first("printer-device-id")))])
        self._hosts = {each.host for each in own_addresses(printer)}
        found = {*self._hosts, *map(str.strip, self._secrets_in(printer))}
        secrets = [each for each in found if len(each) >= _SHORTEST_SECRET]
        longest_first = "|".join(map(re.escape, sorted(secrets, key=len, reverse=True)))
        self._secrets = re.compile(rf"(?i)(?<![a-z0-9])(?:{longest_first or '(?!)'})(?![a-z0-9])")

    def _secrets_in(self, printer: Attributes) -> Iterator[str]:
        """Yield the private strings in a printer's attributes, such as serial numbers, host names and its name."""
        for attribute in printer.attributes():
            for tag, text in zip(attribute.tags, map(_text, attribute.values), strict=True):
                yield from _SERIAL_FIELD.findall(text)
                address = ServerAddress.parse(text) if attribute.name in LIVE else None
                if address:
                    yield address.host
                    yield from (each for each in _QUEUE_IN_PATH.findall(address.rest) if not self._is_model(each))
                if attribute.name in _NAMES:
                    yield from _END_OF_A_MAC_ADDRESS.findall(text)
                is_private = attribute.name in _NAMES or (has_private_name(attribute.name) and tag != Tag.KEYWORD)
                # A printer is often named for its model, and that must stay.
                if "serial" in attribute.name or (is_private and not self._is_model(text)):
                    yield text

    def _is_model(self, text: str) -> bool:
        """Return whether the text is only part of the printer's make and model."""
        return text.lower() in self._model_text.lower()

    def attribute(self, attribute: Attribute) -> Attribute:
        """Return an attribute without its private values."""
        name = attribute.name
        if name in LIVE:
            return attribute  # no clone takes its value
        if name == "printer-info":
            return map_values(attribute, lambda name, tag, value: _same_type(value, self.scrub_text(name, self._model)))
        if has_private_name(name) and name != "device-uuid" and attribute.tag in (Tag.COLLECTION, Tag.URI):
            return Attribute(name, OutOfBand.UNKNOWN)
        return map_values(attribute, self.scrub_value)

    def scrub_value(self, name: str, tag: int, value: Any) -> Any:
        """Return one value with whatever is private in it removed or replaced."""
        if tag in INTEGER_TAGS and "serial" in name.lower():
            return 0
        is_standard_word = tag == Tag.KEYWORD and registry.syntax(name)
        if not isinstance(value, str | bytes) or is_standard_word or name == "device-uuid":
            return value
        if has_private_name(name):
            return _same_type(value, "")
        scheme = _text(value).partition(":")[0].lower()
        if tag == Tag.URI and scheme in _NOBODY:
            return f"{scheme}:{_NOBODY[scheme]}"
        address = ServerAddress.parse(value) if tag == Tag.URI else None
        if address:
            # An address of the printer's own will become the clone's.
            is_served = address.scheme.startswith(("http", "ipp")) and name != "device-uri"
            if address.host in self._hosts and is_served:
                return f"{address.scheme}://{address.host}{self.scrub_text(name, address.rest.partition('?')[0])}"
            return f"{address.scheme}://{_NOWHERE}/"
        if registry.syntax(name) and registry.stem(name) != name and tag != Tag.URI:
            return value  # a capability
        return _same_type(value, self.scrub_text(name, _text(value)))

    def scrub_text(self, name: str, text: str) -> str:
        """Return text without serial numbers, addresses and the printer's other private strings."""
        text = self._secrets.sub("", _SERIAL_FIELD.sub("", text))
        # A version can look like an IP address.
        return text if "version" in name or "firmware" in name else _ADDRESS.sub("", text)


def _same_type(value: Any, text: str) -> Any:
    """Return `text` in the type of `value`, or `value` itself if that type holds no text."""
    if isinstance(value, Localized):
        return Localized(text, value.language)
    if isinstance(value, bytes):
        return to_octets(text)
    return text if isinstance(value, str) else value
