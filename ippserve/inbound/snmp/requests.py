"""Reads SNMP requests and writes their replies, in versions 1 and 2c (RFC 1157, RFC 3416).

pysnmp is imported on first use. Await `messages.load` first, so that the import does not block the event loop.
"""

from bisect import bisect_right
from collections.abc import Iterator
from typing import Any, NamedTuple

from ippserve.devices.snmp import messages
from ippserve.devices.snmp.client import COMMUNITY
from ippserve.devices.snmp.messages import OID, TOO_BIG, V1, Value
from ippserve.devices.snmp.mib import Columns

MAX_REPLY = 1452
"""What one Ethernet frame holds, over IPv6."""
_NO_SUCH_NAME, _NO_ACCESS = 2, 6
_GET, _GET_NEXT, _GET_BULK, _SET = _KINDS = "get-request", "get-next-request", "get-bulk-request", "set-request"
_MAX_SUBIDENTIFIERS = 128
_LONGER_LENGTHS = 6
"""The lengths of the message, the PDU and the list of bindings each grow by up to two octets as the list does."""


class Counter32(int):
    """A count that only rises, until it wraps."""


class Gauge32(int):
    """An amount that is never negative."""


class TimeTicks(int):
    """A time in hundredths of a second."""


class View:
    """The objects that an agent has at one moment, in the order of their OIDs."""

    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        self.objects = {column + index: value for column, rows in columns.items() for index, value in rows.items()}
        self._names = sorted(self.objects)

    def after(self, name: OID) -> OID | None:
        """Return the OID that follows one, or None at the end."""
        position = bisect_right(self._names, name)
        return self._names[position] if position < len(self._names) else None

    def has_object_type(self, name: OID) -> bool:
        """Return whether an OID is within one of the columns or scalars."""
        return any(name[:length] in self._columns for length in range(len(name) + 1))


class Request(NamedTuple):
    """A manager's request."""

    version: int
    kind: str
    request_id: int
    names: list[OID]
    non_repeaters: int
    repetitions: int
    bindings: list[tuple[Any, Any]]
    """The names and values as pysnmp read them, which an error repeats."""


def decode_request(datagram: bytes) -> Request | None:
    """Return the request in a datagram, or None if it holds anything else or is for another community."""
    try:
        version, protocol, message = messages.decode_message(datagram)
        kind, pdu = message["data"].getName(), protocol.apiMessage.get_pdu(message)
        if kind not in _KINDS or bytes(message["community"]) != COMMUNITY.encode():
            return None
        bindings = list(protocol.apiPDU.get_varbinds(pdu))
        names = [tuple(name) for name, _ in bindings]
        counts = (int(pdu["non-repeaters"]), int(pdu["max-repetitions"])) if kind == _GET_BULK else (0, 0)
        request_id = int(pdu["request-id"])
    except Exception:  # For malformed input, pyasn1 raises many built-in errors beside its own.
        return None
    if not -(1 << 31) <= request_id < 1 << 31:
        return None
    if any(len(name) > _MAX_SUBIDENTIFIERS or max(name) >= 1 << 32 for name in names):
        return None
    return Request(version, kind, request_id, names, *counts, bindings)


def answer(request: Request, view: View) -> bytes:
    """Return the reply to a request, of at most `MAX_REPLY` octets."""
    reply = _full_reply(request, view)
    if len(reply) > MAX_REPLY and request.version == V1:
        reply = _encode(request, request.bindings, TOO_BIG)
    return reply if len(reply) <= MAX_REPLY else _encode(request, [], TOO_BIG)


def _full_reply(request: Request, view: View) -> bytes:
    """Return the reply to a request. Only that to GetBulk is cut to size."""
    from pysnmp.proto import rfc1905  # type: ignore[import-untyped]

    if request.kind == _SET and request.names:
        return _encode(request, request.bindings, _NO_SUCH_NAME if request.version == V1 else _NO_ACCESS, 1)
    if request.kind == _GET_BULK:
        return _encode(request, list(_while_they_fit(request, _bulk(request, view))))
    bindings = []
    for position, name in enumerate(request.names, 1):
        found = name if request.kind == _GET else view.after(name)
        if found is not None and found in view.objects:
            bindings.append((found, _typed(request, view.objects[found])))
        elif request.version == V1:
            return _encode(request, request.bindings, _NO_SUCH_NAME, position)
        elif request.kind == _GET_NEXT:
            bindings.append((name, rfc1905.endOfMibView))
        else:
            bindings.append((name, rfc1905.noSuchInstance if view.has_object_type(name) else rfc1905.noSuchObject))
    return _encode(request, bindings)


def _bulk(request: Request, view: View) -> Iterator[tuple[OID, Any]]:
    """Yield the bindings that GetBulk asks for, until a whole repetition is past the last object."""
    from pysnmp.proto import rfc1905

    def successor(name: OID) -> tuple[OID, Any]:
        found = view.after(name)
        return (found, _typed(request, view.objects[found])) if found else (name, rfc1905.endOfMibView)

    yield from map(successor, request.names[: request.non_repeaters])
    names = request.names[request.non_repeaters :]
    for _ in range(request.repetitions):
        bindings = list(map(successor, names))
        yield from bindings
        following = [name for name, _ in bindings]
        if following == names:
            return
        names = following


def _while_they_fit(request: Request, bindings: Iterator[tuple[OID, Any]]) -> Iterator[tuple[OID, Any]]:
    """Yield as many bindings as one reply holds."""
    from pyasn1.codec.ber import encoder

    protocol = _protocol(request)
    room = MAX_REPLY - len(_encode(request, [])) - _LONGER_LENGTHS
    for binding in bindings:
        room -= len(encoder.encode(protocol.apiVarBind.set_oid_value(protocol.VarBind(), binding)))
        if room < 0:
            return
        yield binding


def _protocol(request: Request) -> Any:
    """Return pysnmp's module for a request's version."""
    from pysnmp.proto import api

    return api.PROTOCOL_MODULES[request.version]


def _typed(request: Request, value: Value) -> Any:
    """Return a value as pysnmp's type for it. A number is made to fit its type."""
    protocol, is_v1 = _protocol(request), request.version == V1
    if isinstance(value, bytes):
        return protocol.OctetString(value)
    if isinstance(value, tuple):
        return protocol.ObjectIdentifier(value)
    if isinstance(value, Counter32):
        return (protocol.Counter if is_v1 else protocol.Counter32)(value % (1 << 32))
    if isinstance(value, Gauge32):
        return (protocol.Gauge if is_v1 else protocol.Gauge32)(int(value))
    if isinstance(value, TimeTicks):
        return protocol.TimeTicks(value % (1 << 32))
    return protocol.Integer(max(-(1 << 31), min(int(value), (1 << 31) - 1)))


def _encode(request: Request, bindings: list[tuple[Any, Any]], error: int = 0, position: int = 0) -> bytes:
    """Return a reply. `position` says, from 1, which binding an error is about."""
    protocol = _protocol(request)
    pdu = protocol.GetResponsePDU()
    protocol.apiPDU.set_defaults(pdu)
    protocol.apiPDU.set_request_id(pdu, request.request_id)
    protocol.apiPDU.set_error_status(pdu, error)
    protocol.apiPDU.set_error_index(pdu, position)
    protocol.apiPDU.set_varbinds(pdu, bindings)
    return messages.encode_message(protocol, COMMUNITY.encode(), pdu)
