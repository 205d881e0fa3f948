"""Parses `-o name=value` as `lp` does."""

from collections.abc import Iterable

from ippserve.ipp import Attribute, Attributes, Tag, cups_options, parse_attribute, registry
from ippserve.ipp.ppd_choices import MARGINS, MEDIA_MEMBERS
from ippserve.ipp.text import split_options

_ANY_PRINTER = Attributes()


def parse(texts: Iterable[str]) -> Attributes:
    """Return the attributes that some `-o` arguments ask for. A later one wins. Raises `ValueError`."""
    attributes = Attributes()
    for text in texts:
        for name, value in split_options(text):
            _add(attributes, name, value)
    cups_options.gather_media(attributes, [name for name in (*MEDIA_MEMBERS, *MARGINS) if name in attributes])
    return attributes


def _add(attributes: Attributes, name: str, value: str) -> None:
    """Add the attributes that one option stands for, whether it is an IPP attribute or an option of CUPS."""
    if value == "true" and name.startswith("no") and name != "no" and not registry.syntax(name):
        name, value = name.removeprefix("no"), "false"
    option = Attribute(name, value.strip("\"'").split(","), Tag.NAME)
    if not (cups_options.is_option(option, _ANY_PRINTER) and cups_options.has_attribute(name)):
        attributes.put(parse_attribute(name, value))
        return
    for attribute in cups_options.meaning(option, _ANY_PRINTER):
        if attribute.name == "finishings":
            cups_options.add_finishings(attributes, attribute)
        else:
            attributes.put(attribute)
