"""Reads the attributes of an `update` rule, whose values may be Python's, JSON's or text."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from ippserve.config.problems import misspelt_attribute, quoted
from ippserve.ipp import Attribute, Attributes, Range, Resolution, Tag, registry
from ippserve.ipp.decoder import MAX_DEPTH
from ippserve.ipp.text import parse_attribute, parse_value, to_json

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9._-]{0,254}")
_LONGEST_VALUE = 32767
"""The most octets that a value's length can say (RFC 8010 section 3.1.4)."""


class AttributeValues(dict[str, Any]):
    """Attributes as JSON data, in which form a rule is listed. `attributes` has them with their syntaxes."""

    def __init__(self, attributes: Attributes) -> None:
        super().__init__(to_json(attributes))
        self.attributes = attributes


def attribute_name(name: object) -> str:
    """Read an attribute's name. Raises `ValueError` if it cannot be one, or is a misspelling of a registered one."""
    if not (isinstance(name, str) and _NAME.fullmatch(name)):
        raise ValueError(f"has {quoted(str(name))}, which is not the name of an attribute")
    meant = misspelt_attribute(name)
    if meant:
        raise ValueError(f'has {quoted(name)}; did you mean "{meant}"?')
    return name


def attribute_values(given: object) -> AttributeValues:
    """Read attribute names with their values. Raises `ValueError`."""
    if not isinstance(given, Mapping):
        raise ValueError("takes names with their values, such as {printer-location: Lab}")
    attributes = Attributes()
    for name, value in given.items():
        attribute_name(name)
        try:
            attributes.put(_attribute(name, value, None, 0))
        except ValueError as error:
            raise ValueError(f"has a wrong value: {error}") from None
    return AttributeValues(attributes)


def _attribute(name: str, value: Any, parent: str | None, depth: int) -> Attribute:
    """Return an attribute or a collection's member. Text for a set has commas between its values."""
    if isinstance(value, Attribute):
        return value.renamed(name)
    if depth >= MAX_DEPTH:
        raise ValueError(f"collections are nested deeper than the limit of {MAX_DEPTH}")
    syntax = registry.syntax(name, parent)
    tags = syntax.tags if syntax else ()
    if type(value) is tuple and all(type(each) is int for each in value):
        if len(value) == 2 and Tag.RANGE_OF_INTEGER in tags:
            value = Range(*value)
        elif len(value) == 3 and Tag.RESOLUTION in tags:
            value = Resolution(*value)
    if isinstance(value, str) and syntax and syntax.is_set and "," in value:
        items = list(parse_attribute(name, value, parent=parent).items())
    else:
        values = value if type(value) in (list, tuple) else [value]
        items = [item for each in values or [None] for item in _items(name, each, parent, depth)]
    for _, each in items:
        if isinstance(each, str | bytes) and len(each.encode() if isinstance(each, str) else each) > _LONGEST_VALUE:
            raise ValueError(f"{name} is longer than the {_LONGEST_VALUE:,} octets that IPP can carry")
    return Attribute.tagged(name, items)


def _items(name: str, value: Any, parent: str | None, depth: int) -> Iterator[tuple[int, Any]]:
    """Yield the tag and the value that one given value stands for."""
    if isinstance(value, Mapping) and not isinstance(value, Attributes):
        wrong = next((each for each in value if not (isinstance(each, str) and _NAME.fullmatch(each))), None)
        if wrong is not None:
            raise ValueError(f"{name} cannot have a member {quoted(str(wrong))}")
        value = Attributes(_attribute(member, each, name, depth + 1) for member, each in value.items())
    if type(value) is str:
        with suppress(ValueError):
            yield parse_value(name, value, parent=parent)
            return
    if type(value) in (list, tuple):
        yield from _attribute(name, value, parent, depth + 1).items()
    else:
        yield from Attribute(name, value, parent=parent).items()
