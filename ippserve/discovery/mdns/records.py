"""Builds the DNS records of a service group, and encodes records as multicast DNS packets.

Only zeroconf's record classes and its reading and writing of messages are used. Its responder is not, because that has
no subtypes, does not probe for an instance's own name, and gives every address on every interface.
"""

import struct
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from itertools import islice

from zeroconf import DNSAddress, DNSNsec, DNSPointer, DNSQuestion, DNSRecord, DNSService, DNSText  # type: ignore[attr-defined]

from ippserve.discovery.services import ServiceGroup
from ippserve.transport.interfaces import IPAddress
from ippserve.transport.mdns_message import (
    AAAA,
    ANY,
    LOC,
    NSEC,
    PTR,
    QUERY,
    RESPONSE,
    SHARED,
    SRV,
    TXT,
    UNIQUE,
    A,
    DnsMessage,
    query,
)

SERVICE_TYPES = "_services._dns-sd._udp.local."  # RFC 6763 section 9

_HOST_TTL, _OTHER_TTL, _UNICAST_TTL = 120, 4500, 10  # RFC 6762 sections 10 and 6.7
_PROBES_IN_A_PACKET = 6
"""A question and its record must be in one packet. This many always fit."""
_RECORDS_AT_ONCE = 64


def service_records(group: ServiceGroup, name: str, host: str) -> list[DNSRecord]:
    """Return the SRV, TXT, LOC and PTR records of a service group under the instance name `name`."""
    records: list[DNSRecord] = []
    for service in group.services:
        kind = f"{service.type}.local."
        instance = f"{name}.{kind}"
        records.append(DNSService(instance, SRV, UNIQUE, _HOST_TTL, 0, 0, service.port, f"{host}."))
        records.append(DNSText(instance, TXT, UNIQUE, _OTHER_TTL, service.text))
        if service.port:
            if group.location:
                # zeroconf has no class for LOC, and this one writes its data as it is.
                records.append(DNSText(instance, LOC, UNIQUE, _OTHER_TTL, group.location))
            for listing in kind, *(f"{subtype}._sub.{kind}" for subtype in service.subtypes):
                records.append(DNSPointer(listing, PTR, SHARED, _OTHER_TTL, instance))
    return records


def type_record(kind: str) -> DNSRecord:
    """Return the PTR record that lists a service type among those on the network."""
    return DNSPointer(SERVICE_TYPES, PTR, SHARED, _OTHER_TTL, kind)


def address_records(host: str, addresses: Iterable[IPAddress]) -> list[DNSRecord]:
    """Return the A and AAAA records of a host.

    They are shared records, because a daemon on this machine may have more addresses under the same name, and those
    must not be flushed from caches.
    """
    return [DNSAddress(f"{host}.", A if ip.version == 4 else AAAA, SHARED, _HOST_TTL, ip.packed) for ip in addresses]


def negative_record(name: str, types: Iterable[int]) -> DNSRecord:
    """Return the NSEC record that says that a name has records of only these types (RFC 6762 section 6.1)."""
    return DNSNsec(name, NSEC, UNIQUE, _HOST_TTL, name, sorted(set(types)))


def precedence(record: DNSRecord) -> tuple[int, bytes]:
    """Return the sort key that breaks a tie between simultaneous probes (RFC 6762 section 8.2).

    Our probes hold only SRV records, so for any other record the type is enough.
    """
    if not isinstance(record, DNSService):
        return record.type, b""
    labels = b"".join(len(label).to_bytes(1) + label for label in record.server.encode()[:255].split(b"."))
    return SRV, struct.pack("!3H", record.priority, record.weight, record.port) + labels


def probes(records: Sequence[DNSRecord]) -> Iterator[bytes]:
    """Yield the packets that probe for the names of the records.

    They ask for multicast answers, because port 5353 may be shared (RFC 6762 section 15.1).
    """
    for start in range(0, len(records), _PROBES_IN_A_PACKET):
        message = DnsMessage(QUERY)
        for record in records[start : start + _PROBES_IN_A_PACKET]:
            message.add_question(DNSQuestion(record.name, ANY, SHARED))
            message.authorities.append(_without_cache_flush(record, record.ttl))  # type: ignore[arg-type]
        yield from message.packets()


def address_query(host: str) -> list[bytes]:
    """Return the packets that ask for a host's IPv4 and IPv6 addresses."""
    return query((f"{host}.", kind) for kind in (A, AAAA))


def responses(answers: Iterable[DNSRecord], additional: Iterable[DNSRecord] = ()) -> Iterator[bytes]:
    """Yield the packets of a multicast response.

    The records are encoded a few at a time, so that thousands of them do not hold up the event loop.
    """
    rest, additional = iter(answers), iter(additional)
    while batch := list(islice(rest, _RECORDS_AT_ONCE)):
        message = DnsMessage(RESPONSE)
        for record in batch:
            message.add_answer_at_time(record, 0)
        for record in additional:
            message.add_additional_answer(record)
        yield from message.packets()


def goodbyes(records: Iterable[DNSRecord]) -> Iterator[bytes]:
    """Yield the packets that withdraw records from caches (RFC 6762 section 10.1).

    The PTR records go first, because they are what takes a printer off a client's list.
    """
    return responses(_without_cache_flush(each, 0) for each in sorted(records, key=lambda each: each.type))


def unicast_response(
    identifier: int, questions: Iterable[DNSQuestion], answers: Sequence[DNSRecord], additional: Iterable[DNSRecord]
) -> bytes:
    """Return the one packet that answers an ordinary DNS resolver (RFC 6762 section 6.7)."""
    message = DnsMessage(RESPONSE, False, identifier)
    for question in questions:
        message.add_question(question)
    for record in answers[:_RECORDS_AT_ONCE]:
        message.add_answer_at_time(_without_cache_flush(record, _UNICAST_TTL), 0)
    for record in additional:
        message.add_additional_answer(_without_cache_flush(record, _UNICAST_TTL))
    return message.packets()[0]


def _without_cache_flush(record: DNSRecord, ttl: int) -> DNSRecord:
    """Return a copy of a record with the given TTL and without the cache-flush bit."""
    record = copy(record)
    record.ttl, record.unique = ttl, False
    return record
