"""IPP requests and responses, their attribute groups, and the encoder (RFC 8010 section 3.1.1)."""

import struct
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ippserve.ipp.attributes import Attribute, Attributes
from ippserve.ipp.codes import GroupTag, Tag

HEADER = struct.Struct(">BBHi")
_OPERATION, _END = GroupTag.OPERATION, GroupTag.END_OF_ATTRIBUTES.to_bytes(1)
_CHARSET_AND_LANGUAGE = Attributes(
    [
        Attribute.tagged("attributes-charset", [(Tag.CHARSET, "utf-8")]),
        Attribute.tagged("attributes-natural-language", [(Tag.NATURAL_LANGUAGE, "en")]),
    ]
)


class Group(Attributes):
    """An attribute group: the attributes under one delimiter tag."""

    __slots__ = ("tag",)

    def __init__(self, tag: int, attributes: Mapping[str, Any] | Iterable[Attribute] = ()) -> None:
        Attributes.__init__(self, attributes)
        self.tag = tag

    def __repr__(self) -> str:
        return f"<{GroupTag.describe(self.tag)} {dict(self)!r}>"


def operation_group(rest: Mapping[str, Any] | None = None) -> Group:
    """Return an operation group with the charset and the language first (RFC 8011 section 4.1.4), then `rest`."""
    group = Group(_OPERATION, _CHARSET_AND_LANGUAGE)
    if rest:
        group.update(rest)
    return group


@dataclass(slots=True)
class Message:
    """An IPP request or response.

    `code` is an `Op` in a request and a `Status` in a response. `data` is what follows the attributes.
    """

    code: int
    groups: list[Group] = field(default_factory=list)
    request_id: int = 1
    version: tuple[int, int] = (2, 0)
    data: bytes = b""

    def group(self, tag: int) -> Group:
        """Return the first group with this tag, or else an empty one that is not part of the message."""
        for group in self.groups:
            if group.tag == tag:
                return group
        return Group(tag)

    def groups_of(self, tag: int) -> list[Group]:
        """Return every group with this tag, such as the jobs in a response to Get-Jobs."""
        return [group for group in self.groups if group.tag == tag]

    @property
    def operation(self) -> Group:
        """Return the operation attributes."""
        return self.group(_OPERATION)


def encode(message: Message) -> bytes:
    """Encode a message. A message that was decoded gives the octets that it came from."""
    parts = [HEADER.pack(*message.version, message.code, message.request_id)]
    for group in message.groups:
        parts.append(group.tag.to_bytes(1))
        parts += map(Attribute.encode, group.attributes())
    parts += _END, message.data
    return b"".join(parts)
