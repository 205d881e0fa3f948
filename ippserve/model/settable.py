"""Which attributes may be set over IPP, and to which values (RFC 3380)."""

from collections.abc import Callable, Collection, Iterable
from functools import lru_cache

from ippserve.ipp import Attribute, Attributes, IPPError, OutOfBand, Range, Status, Tag, registry
from ippserve.ipp.uris import WHOLE_URI
from ippserve.ipp.values import OUT_OF_BAND
from ippserve.model.validation import BadSyntax, coerce_syntax, split_supported

JOB_DESCRIPTIONS = ("job-name", "job-message-from-operator")
DOCUMENT_DESCRIPTIONS = ("document-name", "document-message")
RESOURCE_DESCRIPTIONS = ("resource-name", "resource-info")
PRINTER_DESCRIPTIONS = (
    "marker-levels",
    "multiple-operation-time-out",
    "multiple-operation-time-out-action",
    "printer-charge-info",
    "printer-charge-info-uri",
    "printer-contact-col",
    "printer-dns-sd-name",
    "printer-geo-location",
    "printer-info",
    "printer-location",
    "printer-make-and-model",
    "printer-message-from-operator",
    "printer-more-info",
    "printer-name",
    "printer-organization",
    "printer-organizational-unit",
)
SYSTEM_DESCRIPTIONS = (
    "system-asset-tag",
    "system-contact-col",
    "system-default-printer-id",
    "system-dns-sd-name",
    "system-geo-location",
    "system-info",
    "system-location",
    "system-make-and-model",
    "system-message-from-operator",
    "system-name",
    "system-owner-col",  # what drafts of PWG 5100.22, and so ippserver, call system-contact-col
    "system-service-contact-col",
)
ADMIN_DEFINED = ("media-supported", "media-type-supported", "job-hold-until-supported")
"""An administrator may add names of their own to these."""
# Checks that refuse values which the syntax allows, but which a printer could do nothing with.
_SENSIBLE: dict[str, Callable[[Attribute, Attributes], bool]] = {
    **dict.fromkeys(("printer-name", "printer-dns-sd-name", "system-name"), lambda it, _: bool(it.value.strip())),
    "marker-levels": lambda it, printer: len(it.values) == len(printer.all("marker-names")),
    "multiple-operation-time-out-action": lambda it, _: it.value in registry.keywords(it.name),
}


def template_attributes(printer: Attributes, group: str = "job-template") -> list[str]:
    """Return the names of the Job Template, or Document Template, attributes that a printer supports."""
    stems = _template_stems(tuple(printer), group)
    return [stem for stem in stems if printer.first(f"{stem}-supported") is not False]


@lru_cache(maxsize=64)
def _template_stems(names: tuple[str, ...], group: str) -> tuple[str, ...]:
    """Return each `xxx` of a group for which there is an `xxx-supported` among the names."""
    stems = (name.removesuffix("-supported") for name in names if name.endswith("-supported"))
    return tuple(sorted(stem for stem in stems if group in registry.groups(stem)))


def printer_attributes(printer: Attributes) -> list[str]:
    """Return `printer-settable-attributes-supported`, given what the printer could support at most."""
    stems = [*template_attributes(printer), "document-format", "media-source", "media-type"]
    names = (f"{stem}-{suffix}" for stem in stems for suffix in ("default", "supported", "ready"))
    return sorted([*PRINTER_DESCRIPTIONS, *(name for name in names if name in printer)])


def checked_changes(
    asked: Attributes, settable: Collection[str], known: Collection[str], limits: Attributes
) -> Attributes:
    """Return the changes in their registered syntax, or raise `IPPError` with those at fault.

    No change is made unless all can be. `limits` has the `xxx-supported` that bound them, and `known` names what exists
    and cannot be set (RFC 3380 section 4.1.3).
    """
    if not asked:
        raise IPPError(Status.CLIENT_ERROR_BAD_REQUEST, "The request has no attribute to set.")
    changes, unsupported, fixed = Attributes(), Attributes(), Attributes()
    for attribute in asked.attributes():
        if attribute.name not in settable:
            if attribute.name in known:
                fixed[attribute.name] = OutOfBand.NOT_SETTABLE
            else:
                unsupported[attribute.name] = OutOfBand.UNSUPPORTED
            continue
        checked = _checked(attribute, limits)
        if checked:
            changes.put(checked)
        else:
            unsupported.put(attribute)
    if unsupported or fixed:
        status = Status.CLIENT_ERROR_ATTRIBUTES_OR_VALUES_NOT_SUPPORTED
        raise IPPError(
            status if unsupported else Status.CLIENT_ERROR_ATTRIBUTES_NOT_SETTABLE,
            f"Nothing was changed, because of {', '.join([*unsupported, *fixed])}.",
            [*unsupported.attributes(), *fixed.attributes()],
        )
    return changes


def _checked(attribute: Attribute, limits: Attributes) -> Attribute | None:
    """Return one change in its registered syntax, or None if its value is not allowed."""
    name, stem = attribute.name, registry.stem(attribute.name)
    if attribute.tag == Tag.DELETE_ATTRIBUTE or (attribute.tag == Tag.NO_VALUE and name.endswith("-ready")):
        return attribute
    try:
        attribute = coerce_syntax(attribute)
    except BadSyntax:
        return None
    if name in _SENSIBLE and attribute.tag not in OUT_OF_BAND and not _SENSIBLE[name](attribute, limits):
        return None
    if any(tag == Tag.URI and not WHOLE_URI.fullmatch(value) for tag, value in attribute.items()):
        return None
    if name.endswith("-supported"):
        return attribute if _within(attribute, limits.all(name)) else None
    if f"{stem}-supported" not in limits:
        return attribute
    parts: Iterable[Attribute] = [attribute.renamed(stem)]
    if name.endswith("-ready"):
        parts = (Attribute.tagged(stem, [item]) for item in attribute.items())
    return None if any(split_supported(part, limits)[1] for part in parts) else attribute


def _within(attribute: Attribute, most: Collection[object]) -> bool:
    """Return whether every value of a new `xxx-supported` is among those that the printer could support."""

    def is_within(tag: int, value: object) -> bool:
        if value in most or value is False or (tag == Tag.NAME and attribute.name in ADMIN_DEFINED):
            return True
        ends = value if isinstance(value, Range) else (value,)
        return any(isinstance(each, Range) and all(end in each for end in ends) for each in most)

    return all(is_within(*item) for item in attribute.items())
