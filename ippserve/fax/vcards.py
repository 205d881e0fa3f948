"""Reads the name and the organization from a vCard of version 2.1, 3.0 (RFC 2426) or 4.0 (RFC 6350)."""

import quopri
import re
from collections.abc import Iterator
from typing import NamedTuple

_VERSIONS = ("2.1", "3.0", "4.0")
_PROPERTY = re.compile(r'(?:[\w-]+\.)*(?P<name>[\w-]+)(?P<parameters>(?:;(?:"[^"]*"|[^":;])*)*):(?P<value>.*)')
_CONTROL = re.compile(r"[\0-\x08\x0b\x0c\x0e-\x1f\x7f\ud800-\udfff]")


class Card(NamedTuple):
    """Whom a vCard names. Either field may be empty."""

    name: str
    organization: str

    def __str__(self) -> str:
        return ", ".join(filter(None, self))


def read_card(text: str) -> Card:
    """Return whom a vCard names.

    Raises `ValueError`, whose text follows the word "it", unless the text is one whole vCard that names somebody.
    """
    if _CONTROL.search(text):
        raise ValueError("has a control character, or is not UTF-8")
    if not text.lstrip().upper().startswith("BEGIN:VCARD"):
        raise ValueError("does not begin with BEGIN:VCARD")
    own: dict[str, str] = {}
    depth = 0
    for number, (name, value) in enumerate(_properties(text.strip())):
        if number and not depth:
            raise ValueError("goes on after END:VCARD")
        if name in ("BEGIN", "END") and value.strip().upper() == "VCARD":
            depth += 1 if name == "BEGIN" else -1  # In 2.1 an AGENT is a card inside the card.
        elif depth == 1:
            own.setdefault(name, value)
    if depth or not own:
        raise ValueError("does not end with END:VCARD" if depth else "is empty")
    if own.get("VERSION", "").strip() not in _VERSIONS:
        raise ValueError(f"needs a VERSION, one of {', '.join(_VERSIONS)}")
    family, *others = _components(own.get("N", ""))
    name = ";".join(_components(own.get("FN", ""))) or " ".join(filter(None, [*others[:2], family]))
    organization = ", ".join(filter(None, _components(own.get("ORG", ""))))
    if not (name or organization):
        raise ValueError("names nobody in FN, N or ORG")
    return Card(name, organization)


def _properties(text: str) -> Iterator[tuple[str, str]]:
    """Yield the name and the value of each property, with folded lines joined and quoted-printable decoded."""
    unfolded = re.sub(r"(?:\r\n|[\r\n])[ \t]", "", text)
    lines = filter(str.strip, re.split(r"\r\n|[\r\n]", unfolded))
    for line in lines:
        match = _PROPERTY.fullmatch(line)
        if not match:
            raise ValueError(f"has a line that is not NAME:VALUE, {line[:40]!r}")
        parameters, value = match["parameters"].upper(), match["value"]
        if "QUOTED-PRINTABLE" in parameters:
            while value.endswith("="):
                value = value[:-1] + next(lines, "")
            value = _decoded(quopri.decodestring(value.encode()), parameters)
        yield match["name"].upper(), value


def _decoded(octets: bytes, parameters: str) -> str:
    """Return a value as text, decoded in the charset that its parameters name."""
    charset = re.search(r"CHARSET=([\w-]+)", parameters)
    try:
        return _CONTROL.sub(" ", octets.decode(charset[1] if charset else "utf-8", "replace"))
    except (LookupError, UnicodeError):
        raise ValueError("has a CHARSET that is not known") from None


def _components(value: str) -> list[str]:
    """Return the parts of a value between its semicolons, with their escapes undone."""
    parts = re.findall(r"((?:\\.|[^;])*);", f"{value} ;")
    return [" ".join(re.sub(r"\\(.)", lambda it: it[1].strip("nN") or " ", each).split()) for each in parts]
