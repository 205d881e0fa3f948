"""Writes SNMP requests and reads their replies, in versions 1 and 2c (RFC 1157, RFC 3416).

pysnmp is imported on first use. Await `load` first, so that the import does not block the event loop.
"""

import importlib
from typing import Any, NamedTuple, TypeAlias

import trio

OID: TypeAlias = tuple[int, ...]
Value: TypeAlias = int | bytes | OID

V1, V2C = 0, 1
"""The versions, as a message numbers them."""
TOO_BIG = 1
MAX_SIZE = 8192
"""No more of a datagram is read, which bounds the time that decoding takes."""


class Reply(NamedTuple):
    """An agent's answer to one request."""

    version: int
    request_id: int
    error: int
    bindings: list[tuple[OID, Value | None]]
    """The value is None where the agent has none, as at the end of its MIB."""


async def load() -> None:
    """Import pysnmp in a thread."""
    for module in "pysnmp.proto.api", "pyasn1.codec.ber.encoder", "pyasn1.codec.ber.decoder":
        await trio.to_thread.run_sync(importlib.import_module, module)


def encode_request(version: int, community: str, request_id: int, after: OID, repetitions: int = 1) -> bytes:
    """Return a request for the objects that follow an OID: GetNext for one, and GetBulk for more."""
    from pysnmp.proto import api  # type: ignore[import-untyped]

    protocol = api.PROTOCOL_MODULES[version]
    if repetitions > 1:
        pdu = protocol.GetBulkRequestPDU()
        protocol.apiBulkPDU.set_defaults(pdu)
        protocol.apiBulkPDU.set_max_repetitions(pdu, repetitions)
    else:
        pdu = protocol.GetNextRequestPDU()
        protocol.apiPDU.set_defaults(pdu)
    protocol.apiPDU.set_request_id(pdu, request_id)
    protocol.apiPDU.set_varbinds(pdu, [(after, protocol.Null(""))])
    return encode_message(protocol, community.encode(), pdu)


def encode_message(protocol: Any, community: bytes, pdu: Any) -> bytes:
    """Return the message that carries a PDU. `protocol` is pysnmp's module for its version."""
    from pyasn1.codec.ber import encoder

    message = protocol.Message()
    protocol.apiMessage.set_defaults(message)
    protocol.apiMessage.set_community(message, community)
    protocol.apiMessage.set_pdu(message, pdu)
    return bytes(encoder.encode(message))


def decode_reply(datagram: bytes) -> Reply | None:
    """Return the reply in a datagram, or None if it holds anything else."""
    try:
        version, protocol, message = decode_message(datagram)
        pdu = protocol.apiMessage.get_pdu(message)
        if not pdu.isSameTypeWith(protocol.GetResponsePDU()):
            return None
        bindings = [(tuple(name), _plain(value)) for name, value in protocol.apiPDU.get_varbinds(pdu)]
        return Reply(version, int(protocol.apiPDU.get_request_id(pdu)), int(pdu["error-status"]), bindings)
    except Exception:  # For malformed input, pyasn1 raises many built-in errors beside its own.
        return None


def decode_message(datagram: bytes) -> tuple[int, Any, Any]:
    """Return a message's version, pysnmp's module for that version, and the message. It may raise any exception."""
    from pyasn1.codec.ber import decoder
    from pysnmp.proto import api

    version = int(api.decodeMessageVersion(datagram))
    protocol = api.PROTOCOL_MODULES[version]
    message, _ = decoder.decode(datagram, asn1Spec=protocol.Message())
    return version, protocol, message


def _plain(value: object) -> Value | None:
    """Return one of pyasn1's values as a number, octets or an OID."""
    from pyasn1.type import univ

    if isinstance(value, univ.Null):
        return None
    if isinstance(value, univ.Integer):
        # Version 1 puts no bound on an integer.
        return int(value) if abs(int(value)) < 1 << 64 else None
    if isinstance(value, univ.OctetString):
        return bytes(value)
    return tuple(value) if isinstance(value, univ.ObjectIdentifier) else None
