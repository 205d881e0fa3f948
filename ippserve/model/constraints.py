"""Options that cannot go together, and what is done about them (PWG 5100.13, `job-constraints-supported`)."""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

from ippserve.ipp import Attribute, Attributes, Range
from ippserve.model import media


class Conflicts(NamedTuple):
    conflicting: Attributes
    """The attributes of the ticket that are in conflict, as they were asked for."""
    substitutes: Attributes | None
    """What resolves that, or None if nothing does."""


def find_conflicts(ticket: Attributes, printer: Attributes) -> Conflicts:
    conflicting, substitutes = Attributes(), Attributes()
    for constraint in printer.all("job-constraints-supported"):
        resolved = Attributes(ticket)
        resolved.update(substitutes)
        if _applies(constraint, resolved, printer):
            conflicting.put(*ticket.named(_names(constraint, ticket)))
            resolution = next(_resolutions(constraint, resolved, printer), None)
            if resolution is None:
                return Conflicts(conflicting, None)
            substitutes.put(resolution)
    return Conflicts(conflicting, substitutes)


def _names(constraint: Attributes, ticket: Attributes) -> list[str]:
    names = [name for name in constraint if name != "resolver-name"]
    return names + [
        name for name in ("media", "media-col") if name in ticket and not {"media", "media-col"}.isdisjoint(names)
    ]


def _applies(constraint: Attributes, ticket: Attributes, printer: Attributes) -> bool:
    """A constraint that the defaults alone meet is the printer's own mistake, and not the job's."""
    return any(name in ticket for name in _names(constraint, ticket)) and all(
        any(_matches(*pair) for pair in product(constraint.all(name), _values(name, ticket, printer)))
        for name in constraint
        if name != "resolver-name"
    )


def _values(name: str, ticket: Attributes, printer: Attributes) -> tuple[Any, ...]:
    if name in ("media", "media-col") and (forms := media.both_forms(ticket)):
        return forms.all(name)
    return ticket.all(name) or printer.all(f"{name}-default")


def _matches(pattern: Any, value: Any) -> bool:
    if isinstance(pattern, Attributes):
        return isinstance(value, Attributes) and all(
            any(_matches(*pair) for pair in product(pattern.all(name), value.all(name))) for name in pattern
        )
    return bool(value in pattern if isinstance(pattern, Range) and isinstance(value, int) else pattern == value)


def _resolutions(constraint: Attributes, ticket: Attributes, printer: Attributes) -> Iterator[Attribute]:
    """The resolver's values, in its order, that end the conflict."""
    for resolver in printer.all("job-resolvers-supported"):
        if resolver.first("resolver-name") != constraint.first("resolver-name"):
            continue
        for attribute in (each for each in resolver.attributes() if each.name != "resolver-name"):
            for item in attribute.items():
                trial = Attributes(ticket)
                trial.put(candidate := Attribute.tagged(attribute.name, [item]))
                if not _applies(constraint, trial, printer):
                    yield candidate
