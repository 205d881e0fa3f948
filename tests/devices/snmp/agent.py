"""An SNMP agent on loopback whose walk and faults a test can change."""

from contextlib import asynccontextmanager

import trio
from pyasn1.codec.ber import decoder, encoder
from pysnmp.proto import api

from ippserve.devices.snmp import mib
from tests.support.snmp import LASER, oid_of


def values_of(walk):
    """Return the values of an snmprec text by OID. Its OIDs may leave out the 1.3.6.1.2.1 before 25 and 43."""
    readers = {"2": int, "65": int, "4": str.encode, "4x": bytes.fromhex, "6": oid_of}
    values = {}
    for line in walk.strip().splitlines():
        _, tag, text = line.strip().split("|", 2)
        oid = oid_of(line.strip())
        values[oid if oid[0] == 1 else (1, 3, 6, 1, 2, 1, *oid)] = readers[tag](text)
    return values


def answers_of(walk):
    values = sorted(values_of(walk).items())
    columns = (*mib.EVERYTHING, *mib.PORTS)
    return mib.Answers({it: {oid[len(it) :]: value for oid, value in values if oid[: len(it)] == it} for it in columns})


class Agent:
    def __init__(self, fault):
        self.values, self.fault, self.port, self.communities = values_of(LASER), fault, 0, []

    def change(self, walk):
        self.values |= values_of(walk)

    async def serve(self, channel):
        while True:
            datagram, sender = await channel.recvfrom(9000)
            for reply in self._replies(datagram):
                await channel.sendto(reply, sender)

    def _replies(self, datagram):
        version = int(api.decodeMessageVersion(datagram))
        protocol = api.PROTOCOL_MODULES[version]
        request, _ = decoder.decode(datagram, asn1Spec=protocol.Message())
        self.communities.append(str(protocol.apiMessage.get_community(request)))
        pdu = protocol.apiMessage.get_pdu(request)
        count = int(pdu["max-repetitions"]) if version and pdu.isSameTypeWith(protocol.GetBulkRequestPDU()) else 1
        after = tuple(protocol.apiPDU.get_varbinds(pdu)[0][0])
        found = [(oid, self.values[oid]) for oid in sorted(self.values) if oid > after][:count]

        def reply(bindings, error=0, request_id=int(pdu["request-id"])):
            message = protocol.apiMessage.get_response(request)
            answer = protocol.apiMessage.get_pdu(message)
            types = {int: protocol.Integer, bytes: protocol.OctetString, tuple: protocol.ObjectIdentifier}
            protocol.apiPDU.set_varbinds(answer, [(oid, types[type(value)](value)) for oid, value in bindings])
            protocol.apiPDU.set_error_status(answer, error)
            protocol.apiPDU.set_request_id(answer, request_id)
            return encoder.encode(message)

        is_in_supplies = after[: len(mib.SUPPLY_LEVEL)] == mib.SUPPLY_LEVEL
        match self.fault:
            case "silent":
                return []
            case "version 1" if version:
                return []
            case "drops GetBulk" if count > 1:
                return []
            case "tooBig" if count > 3:
                return [reply([], 1)]
            case "refuses GetBulk" if count > 1:
                return [reply([], 5)]
            case "repeats" if found:
                return [reply([found[0]] * count)]
            case "goes back" if after > (*mib.SUPPLY_LEVEL, 1) and is_in_supplies:
                return [reply([((*mib.SUPPLY_LEVEL, 1, 0), 1)])]
            case "endless" if is_in_supplies:
                last = after[-1] if after != mib.SUPPLY_LEVEL else 0
                return [reply([((*mib.SUPPLY_LEVEL, 1, last + step + 1), 1) for step in range(count)])]
            case "strays":
                forged = reply([(oid, b"forged") for oid, _ in found], request_id=0)
                return [b"\x30\x80junk", datagram, forged, *[reply(found, 0 if found else 2)] * 2]
            case "dies" if is_in_supplies:
                self.fault = "silent"
                return []
        return [reply(found, 0 if found else 2)]


@asynccontextmanager
async def running_agent(fault=None):
    agent = Agent(fault)
    with trio.socket.socket(type=trio.socket.SOCK_DGRAM) as channel:
        await channel.bind(("127.0.0.1", 0))
        agent.port = channel.getsockname()[1]
        async with trio.open_nursery() as nursery:
            nursery.start_soon(agent.serve, channel)
            yield agent
            nursery.cancel_scope.cancel()
