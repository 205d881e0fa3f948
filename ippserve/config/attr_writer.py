"""Writes an attribute as an `Attr` line, in the plainest form that `read_attr` reads back to the same octets."""

import re
import unicodedata
from contextlib import suppress
from typing import Any

from ippserve.config.attr_reader import ATTRIBUTE_NAME, ESCAPES, OWN_AUTHORITY
from ippserve.ipp import Attribute, Attributes, Tag
from ippserve.ipp.text import format_value, parse_value
from ippserve.ipp.values import LOCALIZED_TAGS, STRING_TAGS, pack, to_octets, to_text

WIDTH = 120
_INDENT = "    "
_LABELS: dict[int, str] = {tag: tag.label for tag in Tag}
_WORD = re.compile(r"(?!(?i:attr|member)\Z)[\w./:+-]+", re.ASCII)
_SHORT_FORM = re.compile(r"\{[\w.-]+=[\w./+={}, -]+\}", re.ASCII)
_ESCAPED = str.maketrans({"\\": "\\\\", '"': '\\"', "$": "$$"} | {each: f"\\{code}" for code, each in ESCAPES.items()})


def write_attr(attribute: Attribute, directive: str = "Attr", parent: str | None = None) -> str:
    """Return an attribute as text: one line if the values fit on it, and otherwise a line for each value."""
    name, tags = attribute.name, attribute.tags
    head = f"{directive} {_label(attribute.tag)} {_format_name(name)}"
    values = [_format_value(name, tag, value, parent) for tag, value in attribute.items()]
    for index in range(1, len(values)):
        if tags[index] != tags[index - 1] or tags[index] < Tag.INTEGER:
            values[index] = f"({_label(tags[index])}) {values[index]}".rstrip()
    line = f"{head} {', '.join(values)}".rstrip()
    if len(values) == 1 or attribute.tag < Tag.INTEGER or (len(line) <= WIDTH and "\n" not in line):
        return line
    return f"{head}\n" + _indented(",\n".join(values))


def _label(tag: int) -> str:
    """Return the name of a tag's syntax, or its number if it has no name."""
    return _LABELS.get(tag, f"{tag:#x}")


def _format_name(name: str) -> str:
    """Return an attribute's name, in quotes or in hexadecimal if it needs that."""
    return name if ATTRIBUTE_NAME.fullmatch(name) else _quoted(name) or _hexadecimal(to_octets(name))


def _format_value(name: str, tag: int, value: Any, parent: str | None) -> str:
    """Return one value as text, in hexadecimal if it has no readable form."""
    if isinstance(value, Attributes):
        return _format_collection(name, value, parent)
    if tag < Tag.INTEGER and not value:
        return ""
    return _readable(name, tag, value, parent) or _hexadecimal(pack(tag, value))


def _readable(name: str, tag: int, value: Any, parent: str | None) -> str | None:
    """Return a value in a readable form, or None if that would not read back to the same octets."""
    if isinstance(value, bytes) and tag != Tag.OCTET_STRING:
        return None
    if tag in STRING_TAGS:
        return str(value) if tag not in (Tag.TEXT, Tag.NAME) and _WORD.fullmatch(value) else _quoted(value)
    if tag in LOCALIZED_TAGS:
        text = _quoted(value) if re.fullmatch(r"[\w-]*", value.language) else None
        return text and f"[{value.language}] {text}"
    if tag == Tag.OCTET_STRING:
        return None if value.startswith(b"<") else _quoted(to_text(value))
    text = format_value(name, tag, value)
    if _WORD.fullmatch(text) and _reads_back(name, tag, value, text, parent):
        return text
    return str(value) if tag == Tag.ENUM else None


def _format_collection(name: str, members: Attributes, parent: str | None) -> str:
    """Return a collection as text.

    The short form states no syntax, so it is used only where the registry's is the right one.
    """
    with suppress(UnicodeError):
        short = format_value(name, Tag.COLLECTION, members)
        if _SHORT_FORM.fullmatch(short) and _reads_back(name, Tag.COLLECTION, members, short, parent):
            return short
    lines = [_indented(write_attr(member, "Member", name)) for member in members.attributes()]
    return "\n".join(["{", *lines, "}"])


def _reads_back(name: str, tag: int, value: Any, text: str, parent: str | None) -> bool:
    """Return whether parsing `text` gives the same octets as the value."""
    try:
        read = parse_value(name, text, tag, parent=parent)
        return Attribute.tagged(name, [read]).encode() == Attribute.tagged(name, [(tag, value)]).encode()
    except ValueError:
        return False


def _quoted(text: str) -> str | None:
    """Return text in quotes, or None if an editor would not show it or would not save it as it is."""
    escaped = text.translate(_ESCAPED).replace(OWN_AUTHORITY, "${SERVERNAME}:${SERVERPORT}")
    is_visible = all(each.isprintable() or unicodedata.category(each) == "Zs" for each in escaped)
    return f'"{escaped}"' if is_visible else None


def _hexadecimal(octets: bytes) -> str:
    return f"<{octets.hex()}>"


def _indented(text: str) -> str:
    return _INDENT + text.replace("\n", f"\n{_INDENT}")
