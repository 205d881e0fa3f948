"""Turns a caller's options into attributes, in the groups where a printer looks for them."""

from collections.abc import Mapping
from typing import Any

from ippserve.ipp import Attribute, Attributes, Group, GroupTag, media, parse_attribute, registry
from ippserve.ipp.values import to_octets


def merge_options(attributes: Mapping[str, Any] | None, keywords: Mapping[str, Any]) -> Attributes:
    """Return a mapping of attributes and some keyword arguments as one set of attributes.

    A keyword has `_` for `-`, wins over the mapping, and is left out if it is None.
    """
    collected = Attributes()
    named = {name.replace("_", "-"): value for name, value in keywords.items() if value is not None}
    for options in (attributes or {}, named):
        if isinstance(options, Attributes):
            collected.update(options)
        else:
            collected.update({name: _as_attribute(name, value) for name, value in options.items()})
    return collected


def _as_attribute(name: str, value: Any) -> Attribute:
    """Return an option as an attribute. A string that does not fit the attribute's syntax is parsed as text."""
    if isinstance(value, Attribute):
        return value
    if name == "media" and isinstance(value, str):
        value = media.standard_name(value) or value
    try:
        return Attribute(name, value)
    except ValueError:
        if isinstance(value, str):
            return parse_attribute(name, value)
        raise


def job_groups(options: Attributes) -> tuple[Attributes, list[Group]]:
    """Split the options of a new job into its operation attributes and its other groups (RFC 8011 section 4.2.1.1)."""
    operation, job, subscription = Attributes(), Group(GroupTag.JOB), Group(GroupTag.SUBSCRIPTION)
    for attribute in options.attributes():
        groups = registry.groups(attribute.name)
        if "subscription-template" in groups:
            subscription.put(attribute)
        elif "operation" in groups and "job-template" not in groups:
            operation.put(attribute)
        else:
            job.put(attribute)
    if "job-password" in operation:
        operation.setdefault("job-password-encryption", "none")
    return operation, [group for group in (job, subscription) if group]


def describes_document(name: str) -> bool:
    """Return whether an attribute goes with each Send-Document, and not with Create-Job (RFC 8011 section 4.2.4)."""
    return name == "compression" or (name.startswith("document-") and "operation" in registry.groups(name))


def as_name(text: str) -> str:
    """Return a file's name, which may be in any encoding, as a valid `name` value (RFC 8011 section 5.1.3)."""
    clean = "".join(
        each if each >= " " and each != "\x7f" else " " for each in to_octets(text).decode(errors="replace")
    )
    return clean.encode()[:255].decode(errors="ignore")
