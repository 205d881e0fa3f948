"""The parts of a multicast DNS message (RFC 6762 section 18) that the responder and the querier share."""

import re
from collections.abc import Iterable

from zeroconf import DNSIncoming, DNSOutgoing, DNSQuestion  # type: ignore[attr-defined]

A, PTR, TXT, AAAA, LOC, SRV, NSEC, ANY = 1, 12, 16, 28, 29, 33, 47, 255
SHARED, UNIQUE = 0x0001, 0x8001  # the class IN, without and with the cache-flush bit
QUERY, RESPONSE = 0, 0x8400

_OPCODE_AND_RCODE = 0x780F
_DOTTED_INSTANCE = re.compile(r"(.*\..*)(?<!\._sub)\.(_[\w-]+\._tcp\.local\.)")


class DnsMessage(DNSOutgoing):
    """An outgoing DNS message whose instance names may contain dots."""

    def write_name(self, name: str) -> None:
        """Write a name, keeping an instance name as one label (RFC 6763 section 4.3).

        zeroconf would end a label at every dot.
        """
        dotted = _DOTTED_INSTANCE.fullmatch(name)
        if dotted:
            self.write_character_string(dotted[1].encode())
            name = dotted[2]
        super().write_name(name)


def query(questions: Iterable[tuple[str, int]]) -> list[bytes]:
    """Return the packets that ask for the records of these names and types."""
    message = DnsMessage(QUERY)
    for name, kind in questions:
        message.add_question(DNSQuestion(name, kind, SHARED))
    return message.packets()


def read_message(packet: bytes) -> DNSIncoming | None:
    """Return the message in a packet, or None if it is malformed or has an opcode or an error code."""
    message = DNSIncoming(packet)
    return message if message.valid and not message.flags & _OPCODE_AND_RCODE else None
