"""Opens the agent's UDP sockets, and sends each reply from the address that its request was sent to."""

import errno
import socket
import sys
from contextlib import ExitStack, suppress
from ipaddress import IPv4Interface, ip_address
from typing import Any, NamedTuple

from ippserve.config.settings import Address
from ippserve.devices.snmp.messages import MAX_SIZE
from ippserve.inbound import PortSetup
from ippserve.transport import Clients, ListenError
from ippserve.transport.http_messages import Authority, unmapped
from ippserve.transport.listeners import resolve

# Python names this option only from 3.12.
_IP_PKTINFO = getattr(socket, "IP_PKTINFO", 26 if sys.platform == "darwin" else 8)
_ADVICE = {
    errno.EADDRINUSE: "; stop the program that has the port, or choose another",
    errno.EACCES: "; ports below 1024 need privileges",
    errno.EADDRNOTAVAIL: "; it is not an address of this machine",
}


class Datagram(NamedTuple):
    """A request, with what is needed to answer it."""

    data: bytes
    sender: Any
    local_host: str
    """The address of this machine that was asked."""
    source: list[tuple[int, int, bytes]]
    """The control message that makes a reply come from there."""


class Channel(NamedTuple):
    """A socket that receives requests, and the one that answers them. They differ only for a network's broadcasts."""

    receiver: socket.socket
    sender: socket.socket

    def receive(self, clients: Clients) -> Datagram:
        """Return the next datagram. Raises `OSError` if there is none, or if `Allow` forbids its sender."""
        _, controls, _, _ = self.receiver.recvmsg(1, 256, socket.MSG_PEEK)
        data, sender = clients.receive_datagram(self.receiver, MAX_SIZE)
        found = {(level, kind): value for level, kind, value in controls}
        ipv4, ipv6 = (socket.IPPROTO_IP, _IP_PKTINFO), (socket.IPPROTO_IPV6, socket.IPV6_PKTINFO)
        if ipv4 in found and any(found[ipv4][4:8]):
            # The second field is the local address, which for a broadcast is that of the interface.
            local = found[ipv4][4:8]
            return Datagram(data, sender, str(ip_address(local)), [(*ipv4, bytes(4) + local + bytes(4))])
        if ipv6 in found and not ip_address(found[ipv6][:16]).is_multicast:
            return Datagram(data, sender, unmapped(str(ip_address(found[ipv6][:16]))), [(*ipv6, found[ipv6])])
        return Datagram(data, sender, self.sender.getsockname()[0], [])

    def reply(self, request: Datagram, reply: bytes) -> None:
        """Send a reply without waiting. Raises `OSError`."""
        self.sender.sendmsg([reply], request.source, 0, request.sender)


def open_channels(setup: PortSetup) -> list[Channel]:
    """Return non-blocking sockets for the directive's addresses, preferring the service manager's.

    Raises `ListenError`.
    """
    sockets, missing = setup.inherited_sockets(socket.SOCK_DGRAM)
    sockets += _bind_with_retries(missing, setup.resources)
    channels = []
    for each in sockets:
        each.setblocking(False)
        with suppress(OSError):  # Only Linux has this for the IPv4 side of an IPv6 socket.
            each.setsockopt(socket.IPPROTO_IP, _IP_PKTINFO, 1)
        if each.family == socket.AF_INET6:
            each.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVPKTINFO, 1)
        channels.append(Channel(each, each))
        channels += [Channel(receiver, each) for receiver in _for_broadcasts(each, setup.resources)]
    return channels


def _bind_with_retries(addresses: list[Address], resources: ExitStack) -> list[socket.socket]:
    for _ in range(10 if any(each.port == 0 for each in addresses) else 0):
        # A port that is free for IPv4 may be taken for IPv6.
        with suppress(ListenError):
            return _bind(addresses, resources)
    return _bind(addresses, resources)


def _bind(addresses: list[Address], resources: ExitStack) -> list[socket.socket]:
    """Bind every address of each host that this machine has. All that ask for port 0 get the same free port."""
    bound: dict[tuple[str, int], socket.socket] = {}
    free_port = 0
    with ExitStack() as undo:
        for host, port in addresses:
            try:
                candidates, failures = resolve(host), 0
                for family, address in (each for each in candidates if (each[1], port) not in bound):
                    try:
                        new = undo.enter_context(socket.socket(family, socket.SOCK_DGRAM))
                        if family == socket.AF_INET6:
                            new.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
                        new.bind((address, port or free_port))
                    except OSError as error:
                        failures += 1
                        if error.errno not in (errno.EADDRNOTAVAIL, errno.EAFNOSUPPORT) or failures == len(candidates):
                            raise
                    else:
                        bound[address, port] = new
                        free_port = free_port if port else new.getsockname()[1]
            except OSError as error:
                cause = f"{error.strerror}{_ADVICE.get(error.errno or 0, '')}"
                raise ListenError(f"cannot listen on UDP {Authority(host, port)}: {cause}") from None
        resources.enter_context(undo.pop_all())
    return list(bound.values())


def _for_broadcasts(bound: socket.socket, resources: ExitStack) -> list[socket.socket]:
    """Return a socket for the broadcasts of a socket's network, which it misses if it is bound to one IPv4 address."""
    host, port = bound.getsockname()[:2]
    if bound.family != socket.AF_INET or ip_address(host).is_unspecified or ip_address(host).is_loopback:
        return []
    import ifaddr

    prefixes = [each.network_prefix for adapter in ifaddr.get_adapters() for each in adapter.ips if each.ip == host]
    if not prefixes or prefixes[0] >= 31:
        return []
    address = str(IPv4Interface(f"{host}/{prefixes[0]}").network.broadcast_address)
    receiver = resources.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
    receiver.setblocking(False)
    # Queues on other addresses of the network each get a copy.
    receiver.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        receiver.bind((address, port))
    except OSError as error:
        raise ListenError(f"cannot listen for broadcasts on UDP {address}:{port}: {error.strerror}") from None
    return [receiver]
