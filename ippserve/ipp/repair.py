"""Values whose octets do not fit their syntax, which a tolerant decoder keeps as `bytes`."""

from collections.abc import Iterator
from typing import Any

from ippserve.ipp.attributes import Attribute, Attributes
from ippserve.ipp.codes import Tag
from ippserve.ipp.values import INTEGER_TAGS, unpack


def repaired(attributes: Attributes) -> Attributes:
    """The attributes with each such value as it was plainly meant, or else without it."""
    result = Attributes()
    for attribute in attributes.attributes():
        if not any(isinstance(value, bytes | Attributes) for value in attribute.values):
            result.append(attribute)
        elif values := list(_repaired_values(attribute)):
            result.append(Attribute.tagged(attribute.name, values))
    return result


def _repaired_values(attribute: Attribute) -> Iterator[tuple[int, Any]]:
    for tag, value in attribute.items():
        if isinstance(value, Attributes):
            yield tag, repaired(value)
        elif not isinstance(value, bytes):
            yield tag, value
        elif tag == Tag.BOOLEAN and value:
            yield tag, any(value)
        elif tag in INTEGER_TAGS and 0 < len(value) <= 4:
            yield tag, int.from_bytes(value, signed=len(value) == 4)
        else:
            try:
                yield tag, unpack(tag, value)
            except ValueError:
                continue
