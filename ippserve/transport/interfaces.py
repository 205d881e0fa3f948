"""Lists the machine's network interfaces and watches them for changes, through Linux's rtnetlink(7)."""

import errno
import socket
import struct
from collections.abc import Collection, Iterator
from ipaddress import IPv4Address, IPv4Interface, IPv6Address, IPv6Interface, ip_interface
from typing import NamedTuple, Self

import trio

IPAddress = IPv4Address | IPv6Address

_GET_LINKS, _GET_ADDRESSES, _DUMP, _ERROR, _DONE = 18, 22, 0x301, 2, 3
_LINK_AND_ADDRESS_CHANGES = 0x1 | 0x10 | 0x100
_UP, _LOOPBACK, _POINT_TO_POINT, _RUNNING, _MULTICAST = 0x1, 0x8, 0x10, 0x40, 0x1000
_DEPRECATED, _TENTATIVE = 0x20, 0x40
_ADDRESS, _LOCAL, _NAME = 1, 2, 3
_LINK_SCOPE = 253


class InterfaceAddress(NamedTuple):
    """An address that is assigned to an interface."""

    address: IPv4Interface | IPv6Interface
    preferred: bool = True
    """Whether it is neither link-local nor deprecated."""
    usable: bool = True
    """False until duplicate address detection has passed."""


class Interface(NamedTuple):
    """A network interface and its addresses."""

    number: int
    name: str
    multicast: bool
    assigned: tuple[InterfaceAddress, ...]
    is_local: bool = True
    """Whether it leads to a local network: it is neither loopback nor point-to-point, as a VPN's tunnel is."""

    def addresses_to_announce(self, hosts: Collection[IPAddress]) -> tuple[IPAddress, ...]:
        """Return the addresses to announce on this interface for a server that listens on `hosts`.

        Where there are preferred addresses, only those are returned. Avahi does the same, and would take any other
        address under the host name for a conflict.
        """
        if not self.multicast:
            return ()
        has_preferred = {each.address.version for each in self.assigned if each.preferred}
        wildcards = {host.version for host in hosts if host.is_unspecified}
        return tuple(
            address.ip
            for address, preferred, usable in self.assigned
            if usable and (preferred or address.version not in has_preferred)
            if address.version in wildcards or address.ip in hosts
        )

    def is_neighbour(self, address: IPAddress) -> bool:
        """Return whether an address is on this interface's local link."""
        return address.is_link_local or any(address in each.address.network for each in self.assigned)


class InterfaceMonitor:
    """Watches for interfaces and addresses that come or go. Use it with `async with`."""

    async def __aenter__(self) -> Self:
        self._socket = _netlink_socket()
        await self._socket.bind((0, _LINK_AND_ADDRESS_CHANGES))
        return self

    async def __aexit__(self, *exception: object) -> None:
        self._socket.close()

    async def wait(self) -> None:
        """Wait until something has changed, and discard the kernel's notifications."""
        await trio.lowlevel.wait_readable(self._socket)
        while self._socket.is_readable():
            try:
                await self._socket.recv(1)
            except OSError as error:
                if error.errno != errno.ENOBUFS:  # an overflow only means that there were many changes
                    raise


async def read_interfaces() -> list[Interface]:
    """Return every network interface of the machine, with its addresses."""
    assigned: dict[int, list[InterfaceAddress]] = {}
    for message in await _dump(_GET_ADDRESSES):
        family, prefix, flags, scope, number = struct.unpack_from("=4BI", message)
        if family in (socket.AF_INET, socket.AF_INET6):
            fields = dict(_netlink_attributes(message, 8))
            address = ip_interface((fields.get(_LOCAL) or fields[_ADDRESS], prefix))
            preferred = scope < _LINK_SCOPE and not flags & _DEPRECATED
            assigned.setdefault(number, []).append(InterfaceAddress(address, preferred, not flags & _TENTATIVE))
    interfaces = []
    for message in await _dump(_GET_LINKS):
        number, flags = struct.unpack_from("=4xiI", message)
        name = dict(_netlink_attributes(message, 16))[_NAME].rstrip(b"\0").decode(errors="replace")
        needed = _UP | _RUNNING | _MULTICAST
        multicast = flags & (needed | _LOOPBACK | _POINT_TO_POINT) == needed
        is_local = not flags & (_LOOPBACK | _POINT_TO_POINT)
        interfaces.append(Interface(number, name, multicast, tuple(assigned.get(number, ())), is_local))
    return interfaces


def _netlink_socket() -> trio.socket.SocketType:
    """Open an rtnetlink socket. Raises `OSError` on systems other than Linux."""
    if not hasattr(socket, "AF_NETLINK"):
        raise OSError(errno.EAFNOSUPPORT, "it needs Linux")
    return trio.socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)


async def _dump(request: int) -> list[bytes]:
    """Send a dump request to the kernel, and return the payload of each message of its reply."""
    messages: list[bytes] = []
    with _netlink_socket() as kernel:
        await kernel.send(struct.pack("=IHH24x", 32, request, _DUMP))
        while True:
            data, start = await kernel.recv(1 << 16), 0
            while start < len(data):
                length, kind = struct.unpack_from("=IH", data, start)
                if kind == _DONE:
                    return messages
                if kind == _ERROR:
                    raise OSError(-struct.unpack_from("=i", data, start + 16)[0], "the interfaces cannot be listed")
                messages.append(data[start + 16 : start + length])
                start += (length + 3) & ~3


def _netlink_attributes(message: bytes, start: int) -> Iterator[tuple[int, bytes]]:
    """Yield the type and the data of each attribute of a message, from the offset `start`."""
    while start < len(message):
        length, kind = struct.unpack_from("=HH", message, start)
        yield kind, message[start + 4 : start + length]
        start += (length + 3) & ~3
