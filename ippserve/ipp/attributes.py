"""`Attribute`, a name with its tagged values, and `Attributes`, an ordered mapping of them."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, MutableMapping, Sequence
from datetime import datetime
from functools import lru_cache
from typing import Any, Self

from ippserve.ipp import registry
from ippserve.ipp.codes import Tag
from ippserve.ipp.values import (
    INTEGER_TAGS,
    LOCALIZED_TAGS,
    OUT_OF_BAND,
    STRING_TAGS,
    Localized,
    OutOfBand,
    Range,
    Resolution,
    length_prefixed,
    pack,
    to_octets,
)

KEYWORD = re.compile(r"[a-z0-9][a-z0-9._-]*")
FORMS: dict[int, re.Pattern[str]] = {
    Tag.KEYWORD: KEYWORD,
    Tag.URI: re.compile(r"[A-Za-z][A-Za-z0-9+.-]*:[!-~]*"),
    Tag.CHARSET: re.compile(r"[a-z0-9._:-]+"),
    Tag.NATURAL_LANGUAGE: re.compile(r"[a-z]{1,8}(-[a-z0-9]{1,8})*"),
}
"""The pattern that each restricted string syntax must match (RFC 8011 section 5.1)."""
_COLLECTION, _ENUM, _KEYWORD, _OCTET_STRING = Tag.COLLECTION, Tag.ENUM, Tag.KEYWORD, Tag.OCTET_STRING
"""Looking up a member of an enum takes as long as three calls, before Python 3.12."""
_END_COLLECTION = bytes([Tag.END_COLLECTION, 0, 0, 0, 0])
_MEMBER = bytes([Tag.MEMBER_ATTR_NAME, 0, 0])
WITH_LANGUAGE: dict[int, Tag] = {Tag.TEXT: Tag.TEXT_WITH_LANGUAGE, Tag.NAME: Tag.NAME_WITH_LANGUAGE}
WITHOUT_LANGUAGE: dict[int, int] = {Tag.TEXT_WITH_LANGUAGE: Tag.TEXT, Tag.NAME_WITH_LANGUAGE: Tag.NAME}

# For each Python type, the tags that can carry it. The first serves an attribute that is not registered.
_TAGS_BY_TYPE: tuple[tuple[type, tuple[Tag, ...]], ...] = (
    (bool, (Tag.BOOLEAN,)),
    (int, (Tag.INTEGER, Tag.ENUM)),
    (Localized, (Tag.TEXT, Tag.NAME)),
    (str, (Tag.KEYWORD, *sorted(STRING_TAGS), Tag.ENUM, Tag.OCTET_STRING)),
    (bytes, (Tag.OCTET_STRING,)),
    (Range, (Tag.RANGE_OF_INTEGER,)),
    (Resolution, (Tag.RESOLUTION,)),
    (datetime, (Tag.DATE_TIME,)),
    (Mapping, (Tag.COLLECTION,)),
)


class Attribute:
    """A name and its values, each with its tag. It never changes, so it is encoded at most once.

    `value` is one Python value or a list of them. Without `tag`, the syntax comes from the registry, or from the
    Python type if the name is not registered. An enum may be given by name, a collection as a `dict`, and `None`
    is `no-value`. Raises `ValueError` if a value does not fit.

    >>> Attribute("print-quality", "high").values
    (5,)
    """

    __slots__ = ("_encoded", "_is_valid_string", "name", "tags", "values")

    name: str
    tags: tuple[int, ...]
    values: tuple[Any, ...]
    _encoded: bytes | None
    _is_valid_string: bool | None

    def __init__(self, name: str, value: Any, tag: int | None = None, *, parent: str | None = None) -> None:
        self.name, self._encoded, self._is_valid_string = name, None, None
        if not isinstance(value, (list, tuple)) or isinstance(value, (Range, Resolution)):
            tag, value = _tag_and_value(name, value, tag, parent)
            self.tags, self.values = (tag,), (value,)
        elif value:
            self.tags, self.values = zip(*[_tag_and_value(name, each, tag, parent) for each in value], strict=True)
        else:
            raise ValueError(f"{name} needs at least one value")

    @classmethod
    def tagged(cls, name: str, values: Iterable[tuple[int, Any]]) -> Self:
        """Make an attribute from exactly these `(tag, value)` pairs, without checking them."""
        self = cls.__new__(cls)
        self.name = name
        self.tags, self.values = zip(*values)  # noqa: B905 (the keyword doubles the cost)
        self._encoded = self._is_valid_string = None
        return self

    @property
    def tag(self) -> int:
        """Return the tag of the first value."""
        return self.tags[0]

    @property
    def value(self) -> Any:
        """Return the plain value: a list if there are several, or if the registry says that there may be."""
        if len(self.values) == 1:
            syntax = registry.syntax(self.name)
            if not (syntax and syntax.is_set) or self.tag in OUT_OF_BAND:
                return self.values[0]
        return list(self.values)

    def items(self) -> Iterator[tuple[int, Any]]:
        """Return the `(tag, value)` pairs, as `tagged` takes them."""
        return zip(self.tags, self.values)  # noqa: B905

    def renamed(self, name: str) -> "Attribute":
        """Return an attribute with the same values under another name."""
        return Attribute.tagged(name, self.items())

    def encode(self) -> bytes:
        """Return the attribute's octets (RFC 8010 sections 3.1.4 to 3.1.7)."""
        if self._encoded is None:
            self._encoded = self._encode_as(self.name)
        return self._encoded

    def _encode_as(self, name: str) -> bytes:
        """Encode the values under `name`, which is empty for a member of a collection."""
        tag = self.tags[0]
        if len(self.tags) == 1 and tag != _COLLECTION:
            return _tag_and_name(tag, name) + length_prefixed(pack(tag, self.values[0]))
        parts: list[bytes] = []
        for tag, value in self.items():
            parts.append(_tag_and_name(tag, name))
            name = ""
            if tag == _COLLECTION:
                parts.append(b"\0\0")
                for member in value.attributes():
                    parts += _MEMBER, length_prefixed(to_octets(member.name)), member._encode_as("")
                parts.append(_END_COLLECTION)
            else:
                parts.append(length_prefixed(pack(tag, value)))
        return b"".join(parts)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Attribute):
            return NotImplemented
        return (self.name, self.tags, self.values) == (other.name, other.tags, other.values)

    def __repr__(self) -> str:
        return f"<Attribute {self.name} ({Tag.describe(self.tag)}) = {self.value!r}>"


def decoded_attribute(name: str, values: Iterable[tuple[int, Any]], octets: bytes | None) -> Attribute:
    """Make a decoded attribute that encodes back to the octets that it came from, however odd they were."""
    attribute = Attribute.tagged(name, values)
    attribute._encoded = octets
    return attribute


def with_strings_changed(attribute: Attribute, change: Callable[[str, int, str], tuple[int, str]]) -> Attribute:
    """Return the attribute with `change(name, tag, string)` in the place of each string, those of members included.

    If `change` gives back every string itself, the result is the same object, which keeps its encoding.
    """
    items, has_changed = [], False
    for tag, value in attribute.items():
        item: tuple[int, Any] = tag, value
        if isinstance(value, str):
            item = change(attribute.name, tag, value)
        elif isinstance(value, Attributes):
            members = [with_strings_changed(each, change) for each in value.attributes()]
            if any(new is not old for new, old in zip(members, value.attributes(), strict=True)):
                item = tag, Attributes(members)
        has_changed = has_changed or item[1] is not value
        items.append(item)
    return Attribute.tagged(attribute.name, items) if has_changed else attribute


def without_language(name: str, tag: int, text: str) -> tuple[int, str]:
    """Take the language off a name or a text. It is a `change` for `with_strings_changed`."""
    return (WITHOUT_LANGUAGE[tag], str(text)) if tag in WITHOUT_LANGUAGE else (tag, text)


def is_valid_simple_string(attribute: Attribute) -> bool:
    """Return whether an attribute is one printable ASCII string with the tag, form and length that its name needs.

    Most attributes are, and need no further validation. The result is cached on the attribute, which requests share. Do
    not use it for the members of a collection.
    """
    if attribute._is_valid_string is None:
        syntax, tag, value = registry.syntax(attribute.name), attribute.tags[0], attribute.values[0]
        attribute._is_valid_string = bool(
            syntax
            and len(attribute.tags) == 1
            and tag in syntax.tags
            and tag in STRING_TAGS
            and type(value) is str
            and value.isascii()
            and value.isprintable()
            and len(value) <= (syntax.max_length(tag) or 0)
            and (tag not in FORMS or FORMS[tag].fullmatch(value))
        )
    return attribute._is_valid_string


class Attributes(MutableMapping[str, Any]):
    """Attributes in order: a group, or the members of a collection.

    As a mapping it takes and gives plain values (see `Attribute.value`), and equals a `dict` of them. A name that
    came twice is kept twice for encoding, and a look-up finds the first.
    """

    __slots__ = ("_by_name", "_with_repeats")

    def __init__(self, attributes: "Mapping[str, Any] | Iterable[Attribute]" = ()) -> None:
        self._by_name: dict[str, Attribute] = {}
        self._with_repeats: list[Attribute] | None = None
        if not attributes:
            return
        # Asking an abstract class is slow, and most are made from something that plainly is no mapping.
        if hasattr(attributes, "items"):
            if isinstance(attributes, Attributes):
                self._by_name = attributes._by_name.copy()
                self._with_repeats = attributes._with_repeats and attributes._with_repeats.copy()
                return
            attributes = [_as_attribute(name, value) for name, value in attributes.items()]
        self.append(*attributes)

    def attribute(self, name: str) -> Attribute | None:
        """Return the `Attribute` of this name, which has its tags, or None."""
        return self._by_name.get(name)

    def attributes(self) -> Iterable[Attribute]:
        """Return every `Attribute`, in order, including repeats."""
        return self._with_repeats or self._by_name.values()

    def named(self, names: Iterable[str]) -> list[Attribute]:
        """Return the first `Attribute` of each of these names, in this order, leaving out absent ones."""
        return [*filter(None, map(self._by_name.get, names))]

    def all(self, name: str) -> tuple[Any, ...]:
        """Return the values of an attribute, or an empty tuple if it is absent or out of band."""
        attribute = self._by_name.get(name)
        return attribute.values if attribute and attribute.tags[0] not in OUT_OF_BAND else ()

    def first(self, name: str, default: Any = None) -> Any:
        """Return the first value of an attribute, or `default` if it is absent or out of band."""
        attribute = self._by_name.get(name)
        return attribute.values[0] if attribute and attribute.tags[0] not in OUT_OF_BAND else default

    def put(self, *attributes: Attribute) -> None:
        """Add attributes, each in the place of any of the same name."""
        for attribute in attributes:
            self._by_name[attribute.name] = attribute
        self._with_repeats = None

    def append(self, *attributes: Attribute) -> None:
        """Add attributes at the end, even if their names are taken."""
        by_name = self._by_name
        for attribute in attributes:
            if self._with_repeats or attribute.name in by_name:
                self._with_repeats = self._with_repeats or list(by_name.values())
                self._with_repeats.append(attribute)
                by_name.setdefault(attribute.name, attribute)
            else:
                by_name[attribute.name] = attribute

    def update(self, other: Any = (), /, **more: Any) -> None:
        """Add or replace attributes, as `dict.update` does. Those from another `Attributes` keep their tags."""
        if isinstance(other, Attributes):
            self.put(*other._by_name.values())
            other = ()
        if other or more:
            super().update(other, **more)

    def get(self, name: str, default: Any = None) -> Any:
        """Return the plain value of an attribute, or `default` if it is absent."""
        attribute = self._by_name.get(name)
        return attribute.value if attribute else default

    def __getitem__(self, name: str) -> Any:
        return self._by_name[name].value

    def __setitem__(self, name: str, value: Any) -> None:
        self.put(_as_attribute(name, value))

    def __delitem__(self, name: str) -> None:
        del self._by_name[name]
        self._with_repeats = None

    def __contains__(self, name: object) -> bool:
        return name in self._by_name

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_name)

    def __len__(self) -> int:
        return len(self._by_name)

    def __repr__(self) -> str:
        return repr(dict(self))


def first_of_each(*groups: Attributes) -> Attributes:
    """Merge groups, keeping the first attribute of each name."""
    merged = Attributes()
    for group in groups:
        for name, attribute in group._by_name.items():
            merged._by_name.setdefault(name, attribute)
    return merged


@lru_cache(maxsize=2048)
def _tag_and_name(tag: int, name: str) -> bytes:
    """Encode the tag and the name with which a value begins."""
    return tag.to_bytes(1) + length_prefixed(to_octets(name))


def _as_attribute(name: str, value: Any, parent: str | None = None) -> Attribute:
    """Return a plain value, or an `Attribute`, as an `Attribute` called `name`."""
    if isinstance(value, Attribute):
        return value if value.name == name else value.renamed(name)
    return Attribute(name, value, parent=parent)


def _tag_and_value(name: str, value: Any, tag: int | None, parent: str | None) -> tuple[int, Any]:
    """Return the tag for a Python value, and the value converted to that syntax. Raises `ValueError`."""
    if value is None:
        value = OUT_OF_BAND.get(tag or 0, OutOfBand.NO_VALUE)
    if isinstance(value, OutOfBand):
        return value.value, value
    if isinstance(value, bytes) and tag is not None and tag != Tag.COLLECTION:
        return tag, value
    if tag in LOCALIZED_TAGS and isinstance(value, str):
        return tag, value if isinstance(value, Localized) else Localized(value)
    tag = _choose_tag(name, value, tag, parent)
    if isinstance(value, str):
        if tag == _ENUM:
            return tag, _enum_value(name, value)
        if tag == _OCTET_STRING:
            return tag, to_octets(value)
        if isinstance(value, Localized):
            return WITH_LANGUAGE[tag], value
    elif tag in INTEGER_TAGS or tag in (Tag.RANGE_OF_INTEGER, Tag.RESOLUTION):
        for number in value if isinstance(value, tuple) else (value,):
            if not registry.MIN_INTEGER <= number <= registry.MAX_INTEGER:
                raise ValueError(f"{name}: {number} does not fit in 32 bits")
    elif tag == Tag.DATE_TIME and value.tzinfo is None:
        return tag, value.astimezone()
    elif tag == Tag.COLLECTION and not isinstance(value, Attributes):
        return tag, Attributes(_as_attribute(member, each, name) for member, each in value.items())
    return tag, value


def _choose_tag(name: str, value: Any, tag: int | None, parent: str | None) -> int:
    """Return the allowed tag that best fits a Python value. Raises `ValueError` if none does."""
    kind: type = type(value)
    allowed, fitting = _tags_for(name, kind, tag, parent)
    if not fitting:
        expected = " or ".join(Tag.describe(each) for each in allowed) or "an IPP value"
        raise ValueError(f"{name} takes {expected}, not {value!r}")
    if len(fitting) > 1 and _KEYWORD in fitting:
        return _KEYWORD if KEYWORD.fullmatch(value) else next(each for each in fitting if each != _KEYWORD)
    return fitting[0]


@lru_cache(maxsize=4096, typed=True)
def _tags_for(name: str, kind: type, tag: int | None, parent: str | None) -> tuple[Sequence[int], Sequence[int]]:
    """Return the tags that an attribute may have, and those of them that fit a value of the type `kind`."""
    type_tags = next((tags for each, tags in _TAGS_BY_TYPE if issubclass(kind, each)), ())
    syntax = registry.syntax(name, parent)
    allowed: Sequence[int] = syntax.tags if syntax else type_tags
    if tag is not None:
        allowed = (tag,)
    return allowed, [each for each in allowed if each in type_tags]


def _enum_value(name: str, label: str) -> int:
    """Return the number of an enum value, given its name. Raises `ValueError`."""
    labels = registry.enum_names(name)
    for value, known in labels.items():
        if known.lower() == label.lower():
            return value
    hint = f"; its values are {', '.join(labels.values())}" if 0 < len(labels) <= 8 else ""
    raise ValueError(f'{name} has no value "{label}"{hint}')
