"""Checks attributes: their registered syntax, whether a printer supports their values, and whether they conflict.

Supported values are those of RFC 8011 section 5.2, and conflicts are those of `job-constraints-supported` (PWG
5100.13).
"""

from collections.abc import Callable, Iterator
from datetime import datetime
from itertools import pairwise, product
from typing import Any, NamedTuple

from ippserve.ipp import Attribute, Attributes, IPPError, OutOfBand, Range, Status, Tag, registry
from ippserve.ipp.attributes import WITH_LANGUAGE, WITHOUT_LANGUAGE, is_valid_simple_string, with_strings_changed
from ippserve.ipp.media import size_of
from ippserve.ipp.registry import Syntax
from ippserve.ipp.repair import repaired_text
from ippserve.ipp.values import INTEGER_TAGS, LOCALIZED_TAGS, OUT_OF_BAND, STRING_TAGS, to_octets
from ippserve.model import job_holds, media

_SIMPLE_TAGS = STRING_TAGS | INTEGER_TAGS
_NANOMETRES = {"mm": 1_000_000, "um": 1_000, "nm": 1}


class BadSyntax(ValueError):
    """A value is not of a kind that its attribute can have."""


def coerce_syntax(attribute: Attribute, parent: str | None = None) -> Attribute:
    """Return the attribute in its registered syntax.

    Clients mix up the kinds of string, and integers with enums. The meaning is clear, so those are corrected.
    Raises `BadSyntax` for any other mismatch, and `IPPError` for a value that is too long.
    """
    if parent is None and is_valid_simple_string(attribute):
        return attribute
    syntax = registry.syntax(attribute.name, parent)
    if syntax is None or attribute.tag == Tag.COLLECTION:
        attribute = with_strings_changed(attribute, _repaired_member)
    if syntax is None:
        return attribute
    if len(attribute.values) > 1 and not syntax.is_set:
        raise BadSyntax(f"{attribute.name} takes one value, not {len(attribute.values)}")
    values = [_coerce_value(attribute, syntax, tag, value) for tag, value in attribute.items()]
    return attribute if values == list(attribute.items()) else Attribute.tagged(attribute.name, values)


def _coerce_value(attribute: Attribute, syntax: Syntax, tag: int, value: Any) -> tuple[int, Any]:
    """Return one tag and value in the attribute's registered syntax."""
    name = attribute.name
    if WITHOUT_LANGUAGE.get(tag, tag) not in syntax.tags:
        if tag in STRING_TAGS or tag in LOCALIZED_TAGS:
            has_language = tag in LOCALIZED_TAGS
            tag = next((each for each in syntax.tags if each in STRING_TAGS), tag)
            if Tag.OCTET_STRING in syntax.tags:
                tag, value = Tag.OCTET_STRING, to_octets(value)
            elif has_language and tag in WITH_LANGUAGE:
                tag = WITH_LANGUAGE[tag]
            else:
                value = str(value)
        elif tag in INTEGER_TAGS:
            tag = next((each for each in syntax.tags if each in INTEGER_TAGS), tag)
        if WITHOUT_LANGUAGE.get(tag, tag) not in syntax.tags:
            raise BadSyntax(f"{name} takes {' or '.join(map(str, syntax.tags))}, not {Tag.describe(tag)}")
    if tag == Tag.DATE_TIME and not isinstance(value, datetime):
        raise BadSyntax(f"{name} is not a valid date and time")
    if tag in (Tag.INTEGER, Tag.RANGE_OF_INTEGER):
        lower, upper = value if isinstance(value, Range) else (value, value)
        if not syntax.lower <= lower <= upper <= syntax.upper:
            raise BadSyntax(f"{name} takes values from {syntax.lower} to {syntax.upper}, not {value}")
    if isinstance(value, str | bytes):
        limit = syntax.max_length(tag)
        if limit and len(to_octets(value) if isinstance(value, str) else value) > limit:
            message = f"{name} is longer than its limit of {limit} octets."
            raise IPPError(Status.CLIENT_ERROR_REQUEST_VALUE_TOO_LONG, message, [_unsupported(name)])
        if isinstance(value, str):
            value = repaired_text(value, limit)
    return tag, value


def _repaired_member(name: str, tag: int, text: str) -> tuple[int, str]:
    """Repair a string that is not measured here: that of a member, or of an attribute that is not registered."""
    meant = repaired_text(text)
    if meant is text:
        return tag, meant
    limit = registry.max_length(name, tag)
    if not limit or len(to_octets(text)) > limit:
        return tag, meant
    return tag, repaired_text(text, limit)


def _unsupported(name: str) -> Attribute:
    """Return an attribute with the out-of-band value `unsupported`."""
    return Attribute(name, OutOfBand.UNSUPPORTED)


def _is_medium(name: Any, printer: Attributes) -> bool:
    """Return whether a `media` name is a supported size, type or tray (RFC 8011 section 5.2.11)."""
    size = size_of(name)
    if size:
        return media.size_is_supported(size, printer)
    return name in (*printer.all("media-type-supported"), *printer.all("media-source-supported"))


def _is_attainable(asked: Any, printer: Attributes) -> bool:
    """Return whether the printer can reach a `print-accuracy`.

    `print-accuracy-supported` is the best that the printer can do, which is compared in the job's own unit.
    """
    best = printer.first("print-accuracy-supported")
    if not (isinstance(asked, Attributes) and isinstance(best, Attributes)):
        return False
    unit, best_unit = (_NANOMETRES.get(str(each.first("accuracy-units")), 0) for each in (asked, best))
    lengths = [(asked.first(name), best.first(name, 0)) for name in asked if name != "accuracy-units"]
    return bool(unit) and all(
        isinstance(length, int) and isinstance(least, int) and length >= least * best_unit // unit
        for length, least in lengths
    )


def _is_size(dimensions: Any, printer: Attributes) -> bool:
    """Return whether the printer supports a `media-size`."""
    size = media.size_in({"media-size": dimensions})
    return size is not None and media.size_is_supported(size, printer)


def _margin_check(name: str) -> Callable[[Any, Attributes], bool]:
    """Return a check that a margin is no narrower than the narrowest that the printer supports."""
    # CUPS keeps margins in points, so they come back a little off.
    return lambda margin, printer: margin + 5 >= min(printer.all(f"{name}-supported"), default=0)


# The values that are supported without standing in `xxx-supported`.
_ALSO_SUPPORTED: dict[str, Callable[[Any, Attributes], bool]] = {
    "job-priority": lambda value, printer: True,  # its -supported is a number of levels
    "print-darkness": lambda value, printer: True,  # and so is this one's
    "job-hold-until": lambda value, printer: bool(job_holds.TIME_OF_DAY.fullmatch(value)),
    "media": _is_medium,
    "media-size": _is_size,
    "print-accuracy": _is_attainable,
    **{name: _margin_check(name) for name in media.MARGINS},
}


def is_supported(name: str, value: Any, printer: Attributes) -> bool:
    """Return whether one value of `xxx` is among what the printer's `xxx-supported` allows (RFC 8011 table 7)."""
    if isinstance(value, OutOfBand):
        return True
    is_collection = isinstance(value, Attributes)
    for allowed in printer.all(f"{name}-supported"):
        if isinstance(allowed, bool):
            return allowed or value is False
        if is_collection and isinstance(allowed, str):
            return set(value) <= set(printer.all(f"{name}-supported"))
        if isinstance(allowed, Range) and (isinstance(value, datetime) or value in allowed):
            return True
        if isinstance(allowed, int) and isinstance(value, str | bytes):
            return len(value) <= allowed
        if value == allowed:
            return True
    return name in _ALSO_SUPPORTED and _ALSO_SUPPORTED[name](value, printer)


def split_supported(
    attribute: Attribute, printer: Attributes, parent: str | None = None
) -> tuple[Attribute | None, Attribute | None]:
    """Split an attribute into the values that the printer supports and those that it does not.

    Either part is None if it is empty. See RFC 8011 section 4.1.7.
    """
    name = attribute.name
    if parent is None and not _is_known(name, printer):
        return None, _unsupported(name)
    if attribute.tag == Tag.NO_VALUE:
        return None, None
    try:
        attribute = coerce_syntax(attribute, parent)
    except BadSyntax:
        return None, attribute
    if len(attribute.values) == 1 and attribute.tag in _SIMPLE_TAGS and _allows(name, attribute.values[0], printer):
        return attribute, None
    kept, refused = [], []
    for tag, value in attribute.items():
        if tag in OUT_OF_BAND:
            refused.append((tag, value))
        elif tag == Tag.COLLECTION and not isinstance(printer.first(f"{name}-supported"), Attributes):
            good, bad = _split_members(name, value, printer)
            kept += [(tag, good)] if good else []
            refused += [(tag, bad)] if bad else []
        elif _allows(name, value, printer):
            kept.append((tag, value))
        else:
            refused.append((tag, value))
    return Attribute.tagged(name, kept) if kept else None, Attribute.tagged(name, refused) if refused else None


def _is_known(name: str, printer: Attributes) -> bool:
    """Return whether the printer supports an attribute at all.

    Vendors list options of their own in `job-creation-attributes-supported`, and give them no `xxx-supported`.
    """
    if f"{name}-supported" not in printer:
        return name in printer.all("job-creation-attributes-supported")
    supported = printer.first(f"{name}-supported")
    return bool(supported) or supported == 0


def _allows(name: str, value: Any, printer: Attributes) -> bool:
    """Return whether the printer allows a value. An attribute with no `xxx-supported` may have any value."""
    if name == "media-size-name":
        name = "media"
    return f"{name}-supported" not in printer or is_supported(name, value, printer)


def _split_members(name: str, collection: Attributes, printer: Attributes) -> tuple[Attributes, Attributes]:
    """Split a collection into its supported and unsupported members (PWG 5100.7, RFC 3382 section 4.2)."""
    members = [each for each in printer.all(f"{name}-supported") if isinstance(each, str)]
    good, bad = Attributes(), Attributes()
    for member in collection.named(collection):
        if members and member.name not in members:
            bad.put(_unsupported(member.name))
            continue
        kept, refused = split_supported(member, printer, name)
        good.put(*filter(None, [kept]))
        bad.put(*filter(None, [refused]))
    return good, bad


def split_ticket(asked: Attributes, printer: Attributes, group: str = "job-template") -> tuple[Attributes, Attributes]:
    """Split Job or Document Template attributes into those that the printer supports and those that it does not."""
    ticket, unsupported = Attributes(), Attributes()
    for attribute in asked.named(asked):
        groups = registry.groups(attribute.name)
        if groups and group not in groups:
            unsupported.put(_unsupported(attribute.name))
            continue
        kept, refused = split_supported(attribute, printer)
        if kept:
            ticket.put(kept)
        if refused:
            unsupported.put(refused)
    check_consistent(ticket)
    return ticket, unsupported


def check_consistent(ticket: Attributes) -> None:
    """Raise `IPPError` if a ticket's page ranges overlap, or if it gives two different media sizes."""
    if "page-ranges" in ticket and any(
        first.upper >= second.lower for first, second in pairwise(ticket.all("page-ranges"))
    ):
        message = "page-ranges must ascend and must not overlap (RFC 8011 section 5.2.7)."
        raise IPPError(Status.CLIENT_ERROR_BAD_REQUEST, message)
    if "media-col" not in ticket:
        return
    by_name, by_collection = size_of(ticket.first("media", "")), media.size_in(ticket.first("media-col", {}))
    if by_name and by_collection and not by_name.is_close(by_collection):
        conflict = ticket.named(("media", "media-col"))
        raise IPPError(Status.CLIENT_ERROR_CONFLICTING_ATTRIBUTES, "media and media-col give two sizes.", conflict)


class Conflicts(NamedTuple):
    """The options of a ticket that cannot go together, and the values that resolve that."""

    conflicting: Attributes
    """The attributes of the ticket that are in conflict, as they were asked for."""
    substitutes: Attributes | None
    """The values that resolve the conflict, or None if nothing does."""


def find_conflicts(ticket: Attributes, printer: Attributes) -> Conflicts:
    """Check a ticket against `job-constraints-supported`, and resolve it by `job-resolvers-supported`."""
    conflicting, substitutes = Attributes(), Attributes()
    for constraint in printer.all("job-constraints-supported"):
        resolved = Attributes(ticket)
        resolved.update(substitutes)
        if _breaks_constraint(constraint, resolved, printer):
            conflicting.put(*ticket.named(_constrained_names(constraint, ticket)))
            resolution = next(_resolutions(constraint, resolved, printer), None)
            if resolution is None:
                return Conflicts(conflicting, None)
            substitutes.put(resolution)
    return Conflicts(conflicting, substitutes)


def _constrained_names(constraint: Attributes, ticket: Attributes) -> list[str]:
    """Return the attributes that a constraint is about. `media` and `media-col` stand for each other."""
    names = [name for name in constraint if name != "resolver-name"]
    return names + [
        name for name in ("media", "media-col") if name in ticket and not {"media", "media-col"}.isdisjoint(names)
    ]


def _breaks_constraint(constraint: Attributes, ticket: Attributes, printer: Attributes) -> bool:
    """Return whether a ticket breaks a constraint.

    One that the defaults alone break is the printer's mistake, and does not count.
    """
    return any(name in ticket for name in _constrained_names(constraint, ticket)) and all(
        any(_matches(*pair) for pair in product(constraint.all(name), _effective_values(name, ticket, printer)))
        for name in constraint
        if name != "resolver-name"
    )


def _effective_values(name: str, ticket: Attributes, printer: Attributes) -> tuple[Any, ...]:
    """Return the values that a job would print with: those of its ticket, or else the defaults."""
    if name in ("media", "media-col"):
        forms = media.in_both_forms(ticket)
        if forms:
            return forms.all(name)
    return ticket.all(name) or printer.all(f"{name}-default")


def _matches(pattern: Any, value: Any) -> bool:
    """Return whether a value matches one of a constraint, which may be a range or part of a collection."""
    if isinstance(pattern, Attributes):
        return isinstance(value, Attributes) and all(
            any(_matches(*pair) for pair in product(pattern.all(name), value.all(name))) for name in pattern
        )
    return bool(value in pattern if isinstance(pattern, Range) and isinstance(value, int) else pattern == value)


def _resolutions(constraint: Attributes, ticket: Attributes, printer: Attributes) -> Iterator[Attribute]:
    """Yield the resolver's values that end the conflict, in the resolver's order."""
    for resolver in printer.all("job-resolvers-supported"):
        if resolver.first("resolver-name") != constraint.first("resolver-name"):
            continue
        for attribute in (each for each in resolver.attributes() if each.name != "resolver-name"):
            for item in attribute.items():
                trial = Attributes(ticket)
                candidate = Attribute.tagged(attribute.name, [item])
                trial.put(candidate)
                if not _breaks_constraint(constraint, trial, printer):
                    yield candidate
