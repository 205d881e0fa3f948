"""A request as it arrived, with its answer."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

from ippserve.base.safe_text import escaped
from ippserve.ipp import GroupTag, Message, Op, Status, Tag, format_attribute
from ippserve.operations.exchange import Exchange, Violation, without_passwords
from ippserve.testing.values import plain

_LONGEST_GROUP = 25
"""The most attributes shown of a response's group. A whole printer description would swamp a transcript."""


@dataclass(frozen=True, repr=False)
class Request:
    """A request as it arrived, with its response. It does not change afterwards.

    `str()` gives both in decoded form, without passwords.
    """

    operation: str
    """The operation, such as `Print-Job`. It is empty if the request was too broken to say."""
    attributes: dict[str, Any]
    """The attributes of all its groups, as plain values, whether or not the printer supports them."""
    headers: dict[str, str]
    """The HTTP headers, by name in lower case."""
    user: str | None
    """Who the printer took the client to be. None if the request was refused before that."""
    tls: bool
    document_size: int
    """The octets of document data that the printer read, before decompression."""
    status: str | None
    """The IPP status, such as `successful-ok`. It is None if there is no IPP response, or none yet."""
    http_status: int | None
    """The HTTP status, or None if there is no answer, or none yet."""
    violations: list[Violation]
    message: Message | None
    """The request with its version, groups and tags, and without its document."""
    response: Message | None

    @classmethod
    def _of(cls, exchange: Exchange) -> Self:
        """Return a snapshot of one of the server's exchanges."""
        message = exchange.request and replace(exchange.request, data=b"")
        response = exchange.response
        groups = message.groups if message else []
        return cls(
            operation=Op.describe(message.code) if message else "",
            attributes=plain(attribute for group in groups for attribute in group.attributes()),
            headers=dict(exchange.http.headers),
            user=exchange.user,
            tls=exchange.http.secure,
            document_size=exchange.document_size,
            status=Status.describe(response.code) if response else None,
            http_status=exchange.http_status and int(exchange.http_status),
            violations=list(exchange.violations),
            message=message,
            response=response,
        )

    def __repr__(self) -> str:
        return f"<Request {self.operation or 'that is not IPP'}: {self._outcome}>"

    def __str__(self) -> str:
        lines = [f"> {line}" for line in self._request_lines()]
        lines += [f"! {violation}" for violation in self.violations]
        lines.append(f"< {self._outcome}")
        if self.response:
            lines += [f"< {line}" for line in _group_lines(self.response, _LONGEST_GROUP)]
        return "\n".join(map(escaped, lines))

    @property
    def _outcome(self) -> str:
        """The IPP status, or else the HTTP status, or else `no answer`."""
        return self.status or (f"HTTP {self.http_status}" if self.http_status else "no answer")

    def _request_lines(self) -> Iterator[str]:
        """Yield the lines that show the request in a transcript."""
        if not self.message:
            yield "a request that is not IPP"
            return
        major, minor = self.message.version
        yield f"{self.operation} (IPP/{major}.{minor}, request-id {self.message.request_id})"
        yield from _group_lines(self.message, None)
        if self.document_size:
            yield f"  {self.document_size:,} octets of document"


def _group_lines(message: Message, most: int | None) -> Iterator[str]:
    """Yield the lines that show a message's groups, with at most `most` attributes of each."""
    for group in without_passwords(message).groups:
        yield f"  {GroupTag.describe(group.tag)}"
        attributes = list(group.attributes())
        for each in attributes[:most]:
            yield f"    {each.name} ({Tag.describe(each.tag)}) = {format_attribute(each)}"
        if most and len(attributes) > most:
            yield f"    and {len(attributes) - most} more"
