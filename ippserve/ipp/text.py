"""Formats and parses attributes as text, such as `copies=2` or `media-col={media-type=labels}`, and converts to JSON.

This is the notation of `lp -o`, of a job command's environment and of its `ATTR:` lines.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from ippserve.ipp import registry
from ippserve.ipp.attributes import KEYWORD, Attribute, Attributes
from ippserve.ipp.codes import Tag
from ippserve.ipp.decoder import MAX_DEPTH
from ippserve.ipp.values import LOCALIZED_TAGS, OUT_OF_BAND, STRING_TAGS, OutOfBand, Range, Resolution, to_octets

_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_HEXADECIMAL = re.compile(r"<([0-9A-Fa-f]{2})*>")
_UNREGISTERED = (Tag.INTEGER, Tag.RANGE_OF_INTEGER, Tag.RESOLUTION, Tag.COLLECTION, Tag.KEYWORD, Tag.TEXT)
_EXAMPLES: dict[int, str] = {
    Tag.INTEGER: "an integer",
    Tag.BOOLEAN: "true or false",
    Tag.RANGE_OF_INTEGER: "a range such as 1-5",
    Tag.RESOLUTION: "a resolution such as 600dpi or 600x300dpi",
    Tag.DATE_TIME: "a time such as 2030-01-31T17:00:00Z",
    Tag.COLLECTION: "a collection such as {name=value name=value}",
}


def without_password(uri: str) -> str:
    """Return a URI with its password removed."""
    return re.sub(r"(?<=://)([^/:@]*):[^/]*@", r"\1@", uri)


def format_attribute(attribute: Attribute) -> str:
    """Return the values of an attribute as text, with commas between them and enums by name.

    A string is escaped where a comma or a space could end it. The one value of an attribute that is no set, such as
    `job-name`, stands as it is, for a person or a job command to read.
    """
    return _format(attribute, nested=False)


def _format(attribute: Attribute, *, nested: bool) -> str:
    """Return an attribute's values as escaped text. `nested` says that it is a member of a collection."""
    texts = []
    for tag, value in attribute.items():
        text = format_value(attribute.name, tag, value)
        if isinstance(value, str | bytes) and (nested or isinstance(attribute.value, list)):
            text = re.sub(r"""([\\,"'{}\s])""" if nested else r"""([\\,"'{}]|^\s)""", r"\\\1", text)
        texts.append(text)
    return ",".join(texts)


def format_value(name: str, tag: int, value: Any) -> str:
    """Return one value of the attribute `name` as text."""
    if isinstance(value, Attributes):
        return "{" + " ".join(f"{each.name}={_format(each, nested=True)}" for each in value.attributes()) + "}"
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, bytes):
        text = value.decode("utf-8", "replace")
        plain = text.isprintable() and "\ufffd" not in text and not _HEXADECIMAL.fullmatch(text)
        return text if plain else f"<{value.hex()}>"
    if isinstance(value, datetime):
        return value.isoformat(timespec="seconds").replace("+00:00", "Z")
    if isinstance(value, str):
        return to_octets(value).decode("utf-8", "replace")
    if tag == Tag.ENUM:
        return registry.enum_names(name).get(value, str(value))
    return str(value)


def to_json(attributes: Attributes) -> dict[str, Any]:
    """Return attributes as JSON data: integers, booleans, lists and collections as such, and the rest as text."""
    result = {}
    for each in attributes.named(attributes):
        values = [_json_value(each.name, tag, value) for tag, value in each.items()]
        result[each.name] = values if isinstance(each.value, list) else values[0]
    return result


def _json_value(name: str, tag: int, value: Any) -> Any:
    if isinstance(value, Attributes):
        return to_json(value)
    if value is OutOfBand.NO_VALUE:
        return None
    if isinstance(value, int) and (tag != Tag.ENUM or value not in registry.enum_names(name)):
        return value
    return format_value(name, tag, value)


def parse_options(text: str) -> Attributes:
    """Parse `name=value` pairs with spaces between them. A name alone is true. Raises `ValueError`."""
    return _parse_members(text, None)


def _parse_members(text: str, parent: str | None) -> Attributes:
    """Parse `name=value` pairs as the members of the collection `parent`, or as top-level attributes."""
    attributes = Attributes()
    for name, value in split_options(text):
        attributes.put(parse_attribute(name, value, parent=parent))
    return attributes


def split_options(text: str) -> Iterator[tuple[str, str]]:
    """Yield the name in each `name=value` pair, with the value's text for `parse_attribute`."""
    for option in filter(None, _split(text, " \t\r\n")):
        name, equals, value = option.partition("=")
        if not name:
            raise ValueError(f'"{option}" has no name before its "="')
        yield name, value if equals else "true"


def parse_attribute(name: str, text: str, tag: int | None = None, *, parent: str | None = None) -> Attribute:
    """Parse an attribute from its values, with commas between them. Quotes and backslashes protect a comma.

    Without `tag` the syntax comes from the registry, or from the look of the text. Raises `ValueError`.
    """
    syntax = registry.syntax(name, parent)
    # A member of a constraint lists values of an attribute that has only one, and no keyword has a comma in it.
    is_prose = syntax and (parent is None or syntax.tags[0] in (Tag.TEXT, Tag.NAME, Tag.URI, Tag.OCTET_STRING))
    single_text = tag is None and syntax and is_prose and not syntax.is_set and Tag.COLLECTION not in syntax.tags
    values = []
    for piece in _split(text, "" if single_text else ","):
        piece = piece.strip() if piece.startswith((" ", "\t", "\r", "\n")) else piece
        values.append(parse_value(name, piece if piece.startswith("{") else _unquote(piece), tag, parent=parent))
    return Attribute.tagged(name, values)


def parse_value(name: str, text: str, tag: int | None = None, *, parent: str | None = None) -> tuple[int, Any]:
    """Parse one value from text with no quoting left in it, and return its tag and the value. Raises `ValueError`."""
    syntax = registry.syntax(name, parent)
    tags: tuple[int, ...] = (tag,) if tag is not None else syntax.tags if syntax else _UNREGISTERED
    if tags is _UNREGISTERED and text in ("true", "false"):
        tags = (Tag.BOOLEAN,)
    if tag is None:
        # `no-value` is a word only where the syntax allows it, and a keyword comes before the name that it could be.
        tags = tuple(each for each in tags if each not in OUT_OF_BAND or text == Tag(each).label)
        if len(tags) > 1:
            tags = tuple(each for each in tags if each != Tag.KEYWORD or KEYWORD.fullmatch(text))
            tags = tuple(sorted(tags, key=lambda each: (each not in OUT_OF_BAND, each in (Tag.NAME, Tag.TEXT))))
    for each in tags:
        value = _parse_as(name, each, text)
        if value is not None:
            return next(Attribute(name, value, each).items())
    expected = " or ".join(_EXAMPLES.get(each, Tag.describe(each)) for each in tags)
    raise ValueError(f'{name} takes {expected}, not "{text}"')


def _parse_as(name: str, tag: int, text: str) -> Any:
    """Parse text as a value of one syntax, or return None if it is not one."""
    if tag in STRING_TAGS or tag in LOCALIZED_TAGS:
        return text
    if tag in OUT_OF_BAND:
        return OUT_OF_BAND[tag]
    if tag == Tag.OCTET_STRING:
        return bytes.fromhex(text[1:-1]) if _HEXADECIMAL.fullmatch(text) else to_octets(text)
    text = text.strip()
    if tag in (Tag.INTEGER, Tag.ENUM):
        if re.fullmatch(r"[-+]?[0-9]{1,20}|0[xX][0-9A-Fa-f]{1,16}", text):
            return int(text, 16 if "x" in text.lower() else 10)
        return text if tag == Tag.ENUM else None
    if tag == Tag.BOOLEAN:
        return _BOOLEANS.get(text.lower())
    if tag == Tag.RANGE_OF_INTEGER:
        return _parse_range(text)
    if tag == Tag.RESOLUTION:
        match = re.fullmatch(r"([0-9]{1,20})(?:x([0-9]{1,20}))?(dpi|dpcm?)", text.lower())
        if match:
            return Resolution(int(match[1]), int(match[2] or match[1]), 3 if match[3] == "dpi" else 4)
    if tag == Tag.DATE_TIME:
        with suppress(ValueError):
            moment = datetime.fromisoformat(text)
            return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    if tag == Tag.COLLECTION and text.startswith("{") and text.endswith("}"):
        return _parse_members(text[1:-1], name)
    return None


def _parse_range(text: str) -> Range | None:
    """Parse a range such as `2-5` or `-10-10`, or return None.

    As in `lp`, `3` is that number alone, `-5` starts at the first and `2-` runs to the last.
    """
    match = re.fullmatch(r"(-?[0-9]{1,20})-(-?[0-9]{1,20})?|-([0-9]{1,20})|([0-9]{1,20})", text)
    if match:
        lower = int(match[1] or match[4] or 1)
        upper = int(match[2] or match[3] or match[4] or registry.MAX_INTEGER)
        if lower <= upper:
            return Range(lower, upper)
    return None


def _split(text: str, separators: str) -> Iterator[str]:
    """Yield the pieces of text between the separators that no quote, brace or backslash protects."""
    start, depth, quote, escaped = 0, 0, "", False
    for index, character in enumerate(text):
        if escaped or character == "\\":
            escaped = not escaped
        elif quote:
            quote = "" if character == quote else quote
        elif _opens_quote(text, index):
            quote = character
        elif character in "{}":
            depth = max(0, depth + (1 if character == "{" else -1))
            if depth > MAX_DEPTH:
                raise ValueError(f"collections are nested deeper than the limit of {MAX_DEPTH}")
        elif character in separators and not depth:
            yield text[start:index]
            start = index + 1
    if quote or depth:
        raise ValueError(f"{text[start:]} lacks its closing {quote or '}'}")
    yield text[start:]


def _opens_quote(text: str, index: int) -> bool:
    """Return whether a quotation begins at `index`. It can only start a value, so `Bob's` needs no escape."""
    return text[index] in "\"'" and (index == 0 or text[index - 1] in "=, \t") and not text.endswith("\\ ", 0, index)


def _unquote(text: str) -> str:
    """Remove the quotes around a value, and its backslash escapes."""
    if len(text) > 1 and text[0] in "\"'" and text[-1] == text[0]:
        text = text[1:-1]
    return re.sub(r"\\(.)", r"\1", text, flags=re.DOTALL)
