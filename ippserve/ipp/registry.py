"""Looks up IANA's IPP registry: the syntax of each attribute, its keywords and the names of its enum values."""

import json
from collections.abc import Mapping
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from ippserve.ipp.codes import Tag

__all__ = ["Syntax", "enum_names", "groups", "keywords", "names", "syntax"]

MIN_INTEGER, MAX_INTEGER = -(2**31), 2**31 - 1

# RFC 8011 section 5.1, in octets.
_MAX_LENGTHS: dict[int, int] = {
    Tag.TEXT: 1023,
    Tag.TEXT_WITH_LANGUAGE: 1023,
    Tag.NAME: 255,
    Tag.NAME_WITH_LANGUAGE: 255,
    Tag.KEYWORD: 255,
    Tag.URI: 1023,
    Tag.URI_SCHEME: 63,
    Tag.CHARSET: 63,
    Tag.NATURAL_LANGUAGE: 63,
    Tag.MIME_MEDIA_TYPE: 255,
    Tag.OCTET_STRING: 1023,
}
_TAGS = {tag.label.lower(): tag for tag in Tag}
_SUFFIXES = ("-default", "-supported", "-ready", "-actual", "-database")


class Syntax(NamedTuple):
    """The values that a registered attribute may have."""

    tags: tuple[Tag, ...]
    is_set: bool
    """Whether it is a `1setOf`."""
    groups: frozenset[str]
    """Where it belongs: `job-template`, `printer-description`, `operation` and so on. Empty for a member."""
    lower: int
    upper: int
    length: int | None

    def max_length(self, tag: int) -> int | None:
        """Return the most octets that a value with this tag may have, or None if it is not a string."""
        general = _MAX_LENGTHS.get(tag)
        return general and (self.length or general)


@cache
def _table() -> dict[str, Any]:
    """Return the registry, which is read from `iana.json` on first use."""
    table: dict[str, Any] = json.loads(Path(__file__).with_name("iana.json").read_bytes())
    return table


@lru_cache(maxsize=4096)
def syntax(name: str, parent: str | None = None) -> Syntax | None:
    """Return the syntax of an attribute, or of a member of the collection `parent`, or None if not registered."""
    attributes = _table()["attributes"]
    entry = attributes.get(f"{parent}/{name}") or attributes.get(f"{stem(parent or '')}/{name}") or attributes.get(name)
    if not entry:
        return None
    lower, upper = entry.get("bounds", (MIN_INTEGER, MAX_INTEGER))
    tags = tuple(_TAGS[label.lower()] for label in entry["syntaxes"])
    return Syntax(tags, entry.get("set", False), frozenset(entry["groups"]), lower, upper, entry.get("length"))


def max_length(name: str, tag: int) -> int | None:
    """Return the most octets that a string with this tag may have in an attribute, registered or not."""
    found = syntax(name)
    return found.max_length(tag) if found else _MAX_LENGTHS.get(tag)


@lru_cache(maxsize=1024)
def groups(name: str) -> frozenset[str]:
    """Return the groups in which an attribute is registered, such as `job-template`."""
    found = syntax(name)
    return found.groups if found else frozenset()


def names(group: str | None = None) -> list[str]:
    """Return the names of all registered attributes and members, or of the attributes of one group."""
    attributes = _table()["attributes"]
    return [name for name in attributes if "/" not in name and (group is None or group in attributes[name]["groups"])]


def stem(name: str) -> str:
    """Return the attribute that a name describes: `sides` for `sides-default` and for `sides-supported`."""
    return name.rpartition("-")[0] if name.endswith(_SUFFIXES) else name


@lru_cache(maxsize=512)
def enum_names(name: str) -> Mapping[int, str]:
    """Return the names of an enum attribute's values, by value. It is empty unless the enum is registered."""
    enums = _table()["enums"]
    entry = enums.get(name) or enums.get(stem(name), {})
    if isinstance(entry, str):
        return enum_names(entry)
    return {int(value): label for value, label in entry.items()}


def keywords(name: str) -> list[str]:
    """Return the registered keywords of an attribute."""
    table = _table()["keywords"]
    return list(table.get(name) or table.get(stem(name), ()))
