"""Caches the responses to queries that clients repeat, for as long as nothing that they report has changed."""

from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, NamedTuple

from ippserve.ipp import Message
from ippserve.model import Service
from ippserve.operations.exchange import Exchange
from ippserve.transport import Request

if TYPE_CHECKING:  # violations.py imports this module.
    from ippserve.operations.violations import Violation

_CAPACITY = 2 << 20
_OVERHEAD = 4 << 10
"""About what the decoded messages of an answer take, beside its octets."""
_MAX_SIZE = 128 << 10
_REQUEST_ID = slice(4, 8)


class Basis(NamedTuple):
    """What a cached reply depends on. The reply is valid while `read` returns the `value` that it did beforehand."""

    read: Callable[[], object]
    value: object


class _CachedReply(NamedTuple):
    """A response's octets on either side of its `request-id`, with the facts of its exchange."""

    basis: Basis
    request: Message
    response: Message
    service: Service | None
    user: str | None
    violations: list["Violation"]
    size: int
    before_id: bytes
    after_id: bytes


class ReplyCache:
    """A cache of encoded responses, by the octets and the headers of their requests.

    Two requests are the same if only the `request-id` and the sender's address differ.
    """

    def __init__(self) -> None:
        self._entries: dict[Hashable, _CachedReply] = {}
        self._size = 0
        self._operations: set[bytes] = set()
        """The codes of the operations that have ever been cached. No other is worth a look-up."""

    def add(self, octets: bytes, exchange: Exchange, answer: bytes, basis: Basis) -> None:
        """Cache `answer` as the response to the request in `octets`, evicting the oldest entries to make room."""
        request, response = exchange.request, exchange.response
        if request and response and request.request_id > 0 and exchange.size <= _MAX_SIZE:
            key = _key(octets, exchange.http)
            self._evict(key)
            self._size += exchange.size + _OVERHEAD
            while self._size > _CAPACITY:
                self._evict(next(iter(self._entries)))
            self._operations.add(octets[2:4])
            outcome = request, response, exchange.service, exchange.user, exchange.violations
            self._entries[key] = _CachedReply(basis, *outcome, exchange.size, answer[:4], answer[8:])

    def look_up(self, octets: bytes, exchange: Exchange) -> bytes | None:
        """Return the cached response if it is still valid, and fill in the exchange as if it had been performed."""
        if octets[2:4] not in self._operations or len(octets) > _MAX_SIZE:
            return None
        kept = self._entries.get(_key(octets, exchange.http))
        request_id = int.from_bytes(octets[_REQUEST_ID], signed=True)
        if kept is None or request_id < 1 or kept.basis.read() != kept.basis.value:
            return None
        request, response = kept.request, kept.response
        exchange.request = Message(request.code, request.groups, request_id, request.version)
        exchange.response = Message(response.code, response.groups, request_id, response.version)
        exchange.service, exchange.user, exchange.size = kept.service, kept.user, kept.size
        exchange.violations += kept.violations
        return b"".join((kept.before_id, octets[_REQUEST_ID], kept.after_id))

    def clear(self) -> None:
        """Forget every response."""
        self._entries.clear()
        self._size = 0

    def _evict(self, key: Hashable) -> None:
        answer = self._entries.pop(key, None)
        if answer:
            self._size -= answer.size + _OVERHEAD


def _key(octets: bytes, http: Request) -> Hashable:
    """Return everything about a request that its response may depend on."""
    return octets[:4], octets[8:], http.target, http.secure, http.local, http.is_from_loopback, *http.headers.items()
