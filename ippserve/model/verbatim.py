"""A queue that reports what its file states and nothing else, right or wrong, as the clone of a printer does."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from ippserve.ipp import Attribute, Attributes, IPPError, Range, Tag, registry
from ippserve.ipp.registry import Syntax
from ippserve.ipp.repair import repaired
from ippserve.model.validation import BadSyntax, conform

# A printer that is silent about these does not have them.
_OPTIONAL = ("client-info-supported", "compression-supported", "multiple-document-jobs-supported")


class Verbatim(NamedTuple):
    live: Sequence[str] = ()
    """The attributes that it also reports, with the server's own values."""
    only_by_name: frozenset[str] = frozenset()
    """Those that no group of `requested-attributes` takes in."""
    repeats: Sequence[Attribute] = ()
    """Those that it reports a second time."""


def housekeeping(persona: Attributes) -> Attributes:
    """What the server needs in order to run a queue, such as time-outs, without what a job could ask for."""
    return Attributes(
        each
        for each in persona.attributes()
        if each.name not in _OPTIONAL and "job-template" not in registry.groups(registry.stem(each.name))
    )


def as_meant(attributes: Attributes) -> Attributes:
    """What jobs are checked against: each value that has a plain meaning, in its registered syntax."""
    meant = Attributes()
    for attribute in repaired(attributes).attributes():
        syntax = registry.syntax(attribute.name)
        if values := list(_meant_values(attribute, syntax)):
            meant.put(Attribute.tagged(attribute.name, values if not syntax or syntax.is_set else values[:1]))
    return meant


def _meant_values(attribute: Attribute, syntax: Syntax | None) -> Iterator[tuple[int, Any]]:
    for tag, value in attribute.items():
        if tag >= Tag.INTEGER:
            with suppress(BadSyntax, IPPError):
                item = _mended(tag, value, syntax) if syntax else (tag, value)
                yield from conform(Attribute.tagged(attribute.name, [item])).items()


def _mended(tag: int, value: Any, syntax: Syntax) -> tuple[int, Any]:
    """Printers give a maximum where a range belongs, a range where a boolean does, and ranges that begin at 0."""
    if tag == Tag.INTEGER and syntax.tags == (Tag.RANGE_OF_INTEGER,):
        tag, value = Tag.RANGE_OF_INTEGER, Range(min(1, value), value)
    if tag != Tag.RANGE_OF_INTEGER:
        return tag, value
    if syntax.tags == (Tag.BOOLEAN,):
        return Tag.BOOLEAN, True
    return tag, Range(max(min(value), syntax.lower), min(max(value), syntax.upper))
