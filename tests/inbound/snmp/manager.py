"""A small SNMP manager on pysnmp's messages."""

import socket

from ippserve.devices.snmp.messages import V2C, decode_message, encode_message
from tests.support.server import PATIENCE


def request(kind, names, version=V2C, community=b"public", non_repeaters=0, repetitions=0):
    from pysnmp.proto import api

    protocol = api.PROTOCOL_MODULES[version]
    pdu = getattr(protocol, f"{kind}RequestPDU")()
    if kind == "GetBulk":
        protocol.apiBulkPDU.set_defaults(pdu)
        protocol.apiBulkPDU.set_non_repeaters(pdu, non_repeaters)
        protocol.apiBulkPDU.set_max_repetitions(pdu, repetitions)
    else:
        protocol.apiPDU.set_defaults(pdu)
    protocol.apiPDU.set_request_id(pdu, 7)
    value = protocol.OctetString("new") if kind == "Set" else protocol.Null("")
    protocol.apiPDU.set_varbinds(pdu, [(name, value) for name in names])
    return encode_message(protocol, community, pdu)


def read(reply):
    """Return a reply's error, the error's index, and its bindings."""
    _, protocol, message = decode_message(reply)
    pdu = protocol.apiMessage.get_pdu(message)
    bindings = [(tuple(name), value) for name, value in protocol.apiPDU.get_varbinds(pdu)]
    return int(pdu["error-status"]), int(pdu["error-index"]), bindings


def exchange(address, *datagrams):
    """Send datagrams, and return the first reply."""
    with socket.socket(socket.AF_INET6 if ":" in address[0] else socket.AF_INET, socket.SOCK_DGRAM) as channel:
        channel.settimeout(PATIENCE)
        channel.connect(address)
        for each in datagrams:
            channel.send(each)
        return channel.recv(65536)
