"""The multicast DNS socket of one network interface, for one version of IP."""

import socket
import struct
from collections.abc import Iterable
from ipaddress import ip_address
from typing import Any

import trio

from ippserve.transport.interfaces import Interface, IPAddress

PORT = 5353

_GROUPS = {4: "224.0.0.251", 6: "ff02::fb"}
_IP_MULTICAST_ALL = 49
_MAX_PACKET = 9000  # RFC 6762 section 17
_BURST, _PAUSE = 8, 0.004
"""Packets that go out together, and the seconds until the next. A flood would overflow the sockets of receivers."""


class Link:
    """Sends and receives multicast DNS packets on one interface. Raises `OSError` where multicast is impossible.

    A one-shot link has a port of its own, and hears only the unicast answers to its queries (RFC 6762 section 5.1).
    """

    def __init__(self, interface: Interface, version: int, *, is_one_shot: bool = False) -> None:
        self.interface = interface
        self.is_one_shot = is_one_shot
        self._group = (_GROUPS[4], PORT) if version == 4 else (_GROUPS[6], PORT, 0, interface.number)
        plain = socket.socket(socket.AF_INET if version == 4 else socket.AF_INET6, socket.SOCK_DGRAM)
        try:
            for option in _socket_options(version, interface.number):
                plain.setsockopt(*option)
            if is_one_shot:
                plain.bind(("", 0))
            else:
                plain.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                plain.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
                # Bound to the group, it neither takes unicast packets from a daemon nor hears from beyond the link.
                plain.bind(self._group)
        except OSError:
            plain.close()
            raise
        self._socket = trio.socket.from_stdlib_socket(plain)

    def close(self) -> None:
        """Close the socket."""
        self._socket.close()

    async def receive(self) -> tuple[bytes, Any]:
        """Wait for a packet, and return it with the socket address of its sender."""
        return await self._socket.recvfrom(_MAX_PACKET)

    async def send(self, packets: Iterable[bytes]) -> None:
        """Send packets to the multicast group, in short bursts."""
        for count, packet in enumerate(packets, 1):
            await self._socket.sendto(packet, self._group)
            if not count % _BURST:
                await trio.sleep(_PAUSE)

    async def reply(self, packet: bytes, sender: Any) -> None:
        """Send a unicast packet to `sender`, if that is on the local link.

        Otherwise a forged source address could aim our answers elsewhere (RFC 6762 section 11).
        """
        address: IPAddress = ip_address(sender[0])
        if self.interface.is_neighbour(address):
            await self._socket.sendto(packet, sender)


def _socket_options(version: int, number: int) -> list[tuple[int, int, int | bytes]]:
    """Return the `setsockopt` arguments that join the multicast group on the interface with this index."""
    group = ip_address(_GROUPS[version]).packed
    if version == 4:
        return [
            (socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, struct.pack("=4s4xi", group, number)),
            (socket.IPPROTO_IP, _IP_MULTICAST_ALL, 0),  # or it would hear the group on every interface
            (socket.IPPROTO_IP, socket.IP_MULTICAST_IF, struct.pack("=8xi", number)),
            (socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 255),
            (socket.IPPROTO_IP, socket.IP_TTL, 255),
        ]
    return [
        (socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, struct.pack("=16si", group, number)),
        (socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_IF, number),
        (socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_HOPS, 255),
        (socket.IPPROTO_IPV6, socket.IPV6_UNICAST_HOPS, 255),
    ]
