"""Removes from an exchange what must not be saved: passwords, documents, and on request whatever names anyone."""

import re
from contextlib import suppress
from uuid import uuid4

from ippserve.emulator.clones.anonymize import Scrubber, has_private_name
from ippserve.emulator.replay.rewriting import PrinterAddresses, Value, has_header, rewrite
from ippserve.ipp import Attributes, DecodeError, Decoder, GroupTag, Localized, Tag
from ippserve.ipp.values import INTEGER_TAGS, LOCALIZED_TAGS, STRING_TAGS, pack, to_octets, to_text, unpack_or_keep
from ippserve.operations.exchange import SECRET_IN_QUERY, is_secret

NOWHERE = "printer.invalid"  # RFC 2606
_USERINFO = re.compile(rb"(?<=://)[^/\s\x00]*@")
_SECRET_IN_QUERY = re.compile(SECRET_IN_QUERY.pattern.encode())
_AFTER_A_SECRET_NAME = re.compile(rb"(?s)(password|-pin|-token|-secret|document-access|destination-accesses)(\x00.*)")
_WORD = re.compile(rb"[A-Za-z0-9\x80-\xfe]{2,}|(?<=[.:])[0-9]")
_NAMED = re.compile(r"(?:^|-)(user|job|document|printer|dns-sd)-name(?:-supplied|-actual)?$")
_QUEUE_IN_PATH = re.compile(r"^/(printers|classes)/[^/]+")
_TEXT_TAGS = STRING_TAGS | LOCALIZED_TAGS | {Tag.OCTET_STRING}
_FIXED_TAGS = (Tag.CHARSET, Tag.NATURAL_LANGUAGE, Tag.MIME_MEDIA_TYPE)
_SHORTEST_SECRET = 3


class Redactor:
    """Cleans the messages of one session, in order. What is secret in one is also removed from the later ones."""

    def __init__(self, printer_uri: str, *, anonymize: bool) -> None:
        self._anonymize = anonymize
        self._addresses = PrinterAddresses(printer_uri)
        self._printer = Attributes({"printer-uri-supported": printer_uri})
        self._scrubber = Scrubber(self._printer)
        self._passwords: set[bytes] = set()
        self._aliases: dict[str, str] = {}
        self._uuids: dict[str, str] = {}

    def learn_printer(self, attributes: Attributes) -> None:
        """Note a printer's attributes, whose serial numbers and names may be repeated anywhere."""
        self._printer.append(*(each for each in attributes.attributes() if each not in self._printer.attributes()))
        self._scrubber = Scrubber(self._printer)

    def learn_password(self, password: bytes) -> None:
        """Note a password, in case the printer repeats it."""
        if len(password) >= _SHORTEST_SECRET:
            self._passwords.add(password)

    def printer_uri(self, uri: str) -> str:
        """Return the printer's URI as it may be saved."""
        value = Value("printer-uri", "printer-uri", Tag.URI, to_octets(uri))
        return to_text(self._clean(value).octets)

    def header(self, name: str, text: str) -> str:
        """Return an HTTP header's value as it may be saved."""
        if self._anonymize and name == "www-authenticate":
            return re.sub(r'(?i)\b(realm|domain|username|nonce|opaque)=("[^"]*"|[^,\s]*)', r'\1="printer"', text)
        return text

    def message(self, body: bytes) -> bytes:
        """Return a request or a reply as it may be saved, whether or not it is well formed."""
        if self._anonymize:
            self._learn_from(body)
        rewrite(body, self._note)
        readable, unreadable, _document = rewrite(body, self._clean)
        # What cannot be read is overwritten in place, so that its lengths stay as wrong as they were.
        unreadable = _USERINFO.sub(_crossed_out, self._without_passwords(unreadable))
        unreadable = _AFTER_A_SECRET_NAME.sub(lambda match: match[1] + b"x" * len(match[2]), unreadable)
        if self._anonymize:
            kept = 3 if has_header(body) else 0  # a tag, and the length of a name
            unreadable = unreadable[:kept] + _WORD.sub(_crossed_out, unreadable[kept:])
        return readable + unreadable

    def _learn_from(self, body: bytes) -> None:
        """Note the printer's addresses and attributes in as much of a message as can be decoded."""
        known = set(self._addresses.hosts)
        self._addresses.learn(body)
        for host in self._addresses.hosts - known:
            self.learn_printer(Attributes({"printer-uri-supported": f"ipp://{host}/"}))
        decoder = Decoder(tolerant=True)
        with suppress(DecodeError):
            decoder.feed(body)
        for group in decoder.message.groups_of(GroupTag.PRINTER) if decoder.message else ():
            self.learn_printer(group)

    def _note(self, value: Value) -> Value:
        """Note a password or a name, which a message for people may repeat."""
        if _is_password(value):
            self.learn_password(value.octets)
        named, text = _NAMED.search(value.name), _text_of(value)
        if named and text:
            kind = named[1].replace("dns-sd", "printer")
            self._aliases.setdefault(text, f"{kind}-{len(self._aliases) + 1}")
        return value

    def _clean(self, value: Value) -> Value:
        """Return one value as it may be saved."""
        if _is_password(value):
            return value._replace(octets=b"(removed)")
        if value.tag in LOCALIZED_TAGS:
            value = _with_text(value, to_text(self._without_credentials(to_octets(_text_of(value)))))
        elif value.tag in (Tag.TEXT, Tag.OCTET_STRING):
            value = value._replace(octets=self._without_credentials(value.octets))
        elif value.tag in _TEXT_TAGS:
            value = value._replace(octets=_without_query_secrets(_USERINFO.sub(b"", value.octets)))
        return self._anonymized(value) if self._anonymize else value

    def _without_credentials(self, octets: bytes) -> bytes:
        return self._without_passwords(_USERINFO.sub(b"", octets))

    def _without_passwords(self, octets: bytes) -> bytes:
        for password in self._passwords:
            octets = octets.replace(password, b"x" * len(password))
        return _without_query_secrets(octets)

    def _anonymized(self, value: Value) -> Value:
        """Return a value without what tells the printer, its owner, its users or their jobs."""
        name, text = value.name, _text_of(value)
        if value.tag in INTEGER_TAGS and "serial" in name.lower():
            return value._replace(octets=bytes(len(value.octets)))
        if not text or value.tag in _FIXED_TAGS:
            return value
        if _NAMED.search(name):
            return _with_text(value, self._aliases.get(text, ""))
        if text.lower().startswith("urn:uuid:"):
            return _with_text(value, self._uuids.setdefault(text, uuid4().urn))
        address = self._addresses.own(value)
        if address:
            path = _QUEUE_IN_PATH.sub(r"/\1/printer", address.rest.partition("?")[0])
            return _with_text(value, f"{address.scheme}://{NOWHERE}{self._scrubber.scrub_text(name, path)}")
        if value.tag == Tag.URI and has_private_name(name):
            return value._replace(tag=Tag.UNKNOWN, octets=b"")
        if name == "printer-info":
            text = str(self._printer.first("printer-make-and-model", ""))
        elif value.tag != Tag.KEYWORD and (has_private_name(value.attribute) or name == "document-metadata"):
            text = ""
        elif "message" in name or name == "notify-text":
            text = self._with_aliases(text)
        return _with_text(value, self._scrubber.scrub_value(name, value.tag, text))

    def _with_aliases(self, text: str) -> str:
        """Return text with its alias in the place of each name of a user, a job or a document."""
        names = "|".join(map(re.escape, sorted(self._aliases, key=len, reverse=True)))
        return re.sub(rf"(?<!\w)(?:{names or '(?!)'})(?!\w)", lambda match: self._aliases[match[0]], text)


def _is_password(value: Value) -> bool:
    """Return whether a value is a password or a token, or is inside a collection of them."""
    return value.tag in _TEXT_TAGS and (is_secret(value.attribute) or is_secret(value.name))


def _text_of(value: Value) -> str:
    """Return a value's text, which is empty if its syntax has none."""
    if value.tag not in _TEXT_TAGS:
        return ""
    unpacked = unpack_or_keep(value.tag, value.octets)
    return to_text(unpacked) if isinstance(unpacked, bytes) else str(unpacked)


def _with_text(value: Value, text: str) -> Value:
    """Return a value with other text, in the same language."""
    old = unpack_or_keep(value.tag, value.octets)
    if isinstance(old, Localized):
        return value._replace(octets=pack(value.tag, Localized(text, old.language)))
    return value._replace(octets=to_octets(text))


def _without_query_secrets(octets: bytes) -> bytes:
    return _SECRET_IN_QUERY.sub(lambda match: match[1] + b"x" * len(match[2]), octets)


def _crossed_out(match: re.Match[bytes]) -> bytes:
    return b"x" * len(match[0])
