"""Clients ask a printer the same thing over and over. While nothing has changed, the last answer serves again."""

from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, NamedTuple

from ippserve.ipp import Message
from ippserve.model import Service
from ippserve.operations.exchange import Exchange
from ippserve.transport import Request

if TYPE_CHECKING:  # violations.py imports this module.
    from ippserve.operations.violations import Violation

_ROOM = 2 << 20
_OVERHEAD = 4 << 10
"""About what the decoded messages of an answer take, beside its octets."""
_MAX_SIZE = 128 << 10
_REQUEST_ID = slice(4, 8)


class Basis(NamedTuple):
    """A reply holds for as long as `read` gives what it gave just before the reply was made."""

    read: Callable[[], object]
    value: object


class _Answer(NamedTuple):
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
    """A request is the same as another if nothing but its `request-id` and its sender's address differs."""

    def __init__(self) -> None:
        self._answers: dict[Hashable, _Answer] = {}
        self._size = 0
        self._operations: set[bytes] = set()
        """Those that an answer was ever kept for. No other is worth a look-up."""

    def keep(self, octets: bytes, exchange: Exchange, answer: bytes, basis: Basis) -> None:
        """`answer` is the response to the request in `octets`, as that `exchange` has worked it out."""
        request, response = exchange.request, exchange.response
        if request and response and request.request_id > 0 and exchange.size <= _MAX_SIZE:
            self._forget(key := _key(octets, exchange.http))
            self._size += exchange.size + _OVERHEAD
            while self._size > _ROOM:
                self._forget(next(iter(self._answers)))
            self._operations.add(octets[2:4])
            outcome = request, response, exchange.service, exchange.user, exchange.violations
            self._answers[key] = _Answer(basis, *outcome, exchange.size, answer[:4], answer[8:])

    def answer(self, octets: bytes, exchange: Exchange) -> bytes | None:
        """The response, if one is kept and still holds. The exchange is then as if it had been worked out anew."""
        if octets[2:4] not in self._operations or len(octets) > _MAX_SIZE:
            return None
        kept = self._answers.get(_key(octets, exchange.http))
        request_id = int.from_bytes(octets[_REQUEST_ID], signed=True)
        if kept is None or request_id < 1 or kept.basis.read() != kept.basis.value:
            return None
        request, response = kept.request, kept.response
        exchange.request = Message(request.code, request.groups, request_id, request.version)
        exchange.response = Message(response.code, response.groups, request_id, response.version)
        exchange.service, exchange.user, exchange.size = kept.service, kept.user, kept.size
        exchange.violations += kept.violations
        return b"".join((kept.before_id, octets[_REQUEST_ID], kept.after_id))

    def _forget(self, key: Hashable) -> None:
        if answer := self._answers.pop(key, None):
            self._size -= answer.size + _OVERHEAD


def _key(octets: bytes, http: Request) -> Hashable:
    return octets[:4], octets[8:], http.target, http.secure, http.local, http.is_from_loopback, *http.headers.items()
