"""The record of one request and its response, which the recorder, the web page and the faults read."""

import re
from collections.abc import Awaitable, Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from ippserve.ipp import Attribute, Attributes, Group, Message, Tag
from ippserve.ipp.text import without_password
from ippserve.model import Service
from ippserve.transport import Request, Response

if TYPE_CHECKING:  # violations.py imports this module.
    from ippserve.operations.violations import Violation

_REMOVED = "(removed)"
_SECRET = re.compile(r"(password|-pin|-token|-secret|^document-access|^destination-accesses)$")
SECRET_IN_QUERY = re.compile(
    r"(?i)([?&][\w.-]{0,40}(?:token|password|passwd|secret|signature|sig|key|credential|auth)=)([^&#\x00-\x20]+)"
)
"""Matches a URI's parameter whose name shows that it is a credential, as in a signed `document-uri`."""
_SECRET_HEADERS = frozenset({"authorization", "proxy-authorization", "cookie"})


@dataclass(eq=False, slots=True, kw_only=True)
class RequestRecord:
    """What the server notes about a request while it performs it, however the request arrived."""

    service: Service | None = None
    user: str | None = None
    document_size: int = 0
    violations: list["Violation"] = field(default_factory=list)
    is_restricted: bool = False
    """Whether the request is about a job that is under a restriction."""


@dataclass(eq=False, slots=True)
class Exchange(RequestRecord):
    """One IPP request that came over HTTP, and its response."""

    http: Request
    moment: float
    request: Message | None = None
    """The request without its document. If it is malformed, this is as much as could be read."""
    response: Message | None = None
    """None if the answer was not IPP, or there was none."""
    http_status: int | None = None
    """None if the request broke off."""
    size: int = 0
    """The octets of the attributes, in the request and the response together."""
    mistagged: tuple[str, ...] = ()
    """The request's collections in which a member's value came with the tag of a member's name."""


Interceptor = Callable[[Exchange], Awaitable[Callable[[Response], Response] | None]]
"""Sees a request once its attributes are read. It may raise `IPPError` or `HttpRefusal` to answer in the operation's
place, and may return a function that alters the response."""


def is_secret(name: str) -> bool:
    """Return whether an attribute's name shows that its value is a password or a token."""
    return bool(_SECRET.search(name))


def without_passwords(message: Message) -> Message:
    """Return a copy of a message without its document, and with its passwords and tokens removed."""
    return replace(message, groups=[Group(group.tag, _without_passwords(group)) for group in message.groups], data=b"")


def headers_without_passwords(http: Request) -> dict[str, str]:
    """Return a request's HTTP headers with the values of those that hold credentials removed."""
    if _SECRET_HEADERS.isdisjoint(http.headers):
        return http.headers
    return {name: _REMOVED if name in _SECRET_HEADERS else value for name, value in http.headers.items()}


def _without_passwords(attributes: Attributes) -> Iterator[Attribute]:
    """Yield the attributes, with a placeholder as the value of each secret one."""
    for attribute in attributes.attributes():
        if is_secret(attribute.name):
            yield Attribute(attribute.name, _REMOVED, Tag.TEXT)
        else:
            yield Attribute.tagged(attribute.name, ((tag, _cleaned(value)) for tag, value in attribute.items()))


def _cleaned(value: Any) -> Any:
    """Return a value without the secrets of a collection or the credentials of a URI."""
    if isinstance(value, Attributes):
        return Attributes(_without_passwords(value))
    if isinstance(value, str) and "?" in value:
        value = SECRET_IN_QUERY.sub(r"\1removed", value)
    return without_password(value) if isinstance(value, str) and "@" in value else value
