"""Attributes and codes as a test writes them."""

from collections.abc import Iterable
from typing import Any, TypeVar

from ippserve.config.problems import quoted, suggest
from ippserve.ipp import Attribute, Attributes, OutOfBand, Tag, registry
from ippserve.ipp.code import Code


def plain(attributes: Iterable[Attribute]) -> dict[str, Any]:
    """Return attributes as a dictionary of plain Python values.

    An enum becomes its name, a collection a `dict`, and `no-value` None. Of two attributes with one name, the first is
    kept.
    """
    result: dict[str, Any] = {}
    for attribute in attributes:
        values = [_plain_value(attribute.name, tag, value) for tag, value in attribute.items()]
        result.setdefault(attribute.name, values if isinstance(attribute.value, list) else values[0])
    return result


def _plain_value(name: str, tag: int, value: Any) -> Any:
    """Return one value of an attribute as a plain Python value."""
    if isinstance(value, Attributes):
        return plain(value.attributes())
    if isinstance(value, OutOfBand):
        return None if value is OutOfBand.NO_VALUE else value
    if tag == Tag.ENUM:
        return registry.enum_names(name).get(value, value)
    return str(value) if isinstance(value, str) else value
