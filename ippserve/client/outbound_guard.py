"""Decides which hosts a request may make the server connect to, and which files it may make it read."""

import os
import socket
from collections.abc import Sequence
from contextlib import suppress
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address, ip_network
from pathlib import Path

import trio

from ippserve.ipp import IPPError, Status

Address = IPv4Address | IPv6Address


class Guard:
    """Applies `AllowHost` and `FileDirectory`. `allow_hosts` are names, addresses and networks in CIDR notation."""

    def __init__(self, allow_hosts: Sequence[str] = (), file_directories: Sequence[Path] = ()) -> None:
        self._networks: list[IPv4Network | IPv6Network] = []
        self._names: list[str] = []
        for entry in allow_hosts:
            try:
                self._networks.append(_parse_network(entry))
            except ValueError:
                self._names.append(_canonical_name(entry))
        self._directories = [directory.absolute() for directory in file_directories]
        self.schemes: tuple[str, ...] = (
            ("file", "ftp", "http", "https") if file_directories else ("ftp", "http", "https")
        )

    async def resolve(self, host: str, port: int, *, trusted: bool) -> list[str]:
        """Return the addresses of `host` that may be connected to. `trusted` is true for an administrator.

        Connect to one of these and never to the name, which may resolve differently the next time. Raises `IPPError`.
        """
        refusal = IPPError(
            Status.CLIENT_ERROR_FORBIDDEN,
            f"only an administrator may make the server connect to {host!r}, unless AllowHost lists it",
        )
        if not (trusted or self._networks or self._names):
            raise refusal
        addresses = await _look_up(host, port)
        if not (trusted or _canonical_name(host) in self._names):
            # A name that does not exist is refused like any other, so that strangers learn nothing of the network.
            addresses = await self._allowed_addresses(addresses, port)
            if not addresses:
                raise refusal
        if not addresses:
            raise IPPError(Status.CLIENT_ERROR_DOCUMENT_ACCESS_ERROR, f"the host {host!r} was not found")
        allowed = [str(each) for each in addresses if not each.is_link_local or self._lists_link_local(each)]
        if not allowed:
            raise IPPError(
                Status.CLIENT_ERROR_FORBIDDEN,
                f"{addresses[0]} is a link-local address, which AllowHost must list as an address or a network",
            )
        return allowed

    async def resolve_file(self, path: str) -> Path:
        """Return the real path of a file, or raise `IPPError` if that is not under a `FileDirectory`."""
        return await trio.to_thread.run_sync(self._resolve_file, path)

    def _resolve_file(self, path: str) -> Path:
        if os.path.isabs(path) and "\0" not in path:
            real = Path(os.path.realpath(path))
            if any(real.is_relative_to(os.path.realpath(directory)) for directory in self._directories):
                return real
        raise IPPError(Status.CLIENT_ERROR_FORBIDDEN, f"{path!r} is not under any FileDirectory")

    async def _allowed_addresses(self, addresses: list[Address], port: int) -> list[Address]:
        """Return the addresses that `AllowHost` lists, either by network or by a name that resolves to them."""
        listed = [each for each in addresses if any(each in network for network in self._networks)]
        for name in self._names:
            if addresses and not listed:
                known = await _look_up(name, port)
                listed = [each for each in addresses if each in known]
        return listed

    def _lists_link_local(self, address: Address) -> bool:
        """Return whether `AllowHost` has a link-local network that contains this address.

        A cloud machine's credentials are served at such an address, so neither a name nor 0.0.0.0/0 allows it.
        """
        return any(network.is_link_local and address in network for network in self._networks)


async def _look_up(host: str, port: int) -> list[Address]:
    """Return the addresses of a host, which are none if the lookup fails."""
    with suppress(OSError, ValueError):
        found = await trio.socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        return list(dict.fromkeys(_ip_address_in(each[4]) for each in found))
    return []


def _ip_address_in(socket_address: tuple[object, ...]) -> Address:
    """Return the IP address in a socket address, with its IPv6 zone, and with IPv4-mapped addresses as IPv4."""
    address = ip_address(str(socket_address[0]))
    if isinstance(address, IPv4Address):
        return address
    if not address.scope_id and socket_address[3]:
        return IPv6Address(f"{address}%{socket_address[3]}")
    return address.ipv4_mapped or address


def _parse_network(entry: str) -> IPv4Network | IPv6Network:
    """Parse an `AllowHost` entry as a network. Raises `ValueError` if it is a name."""
    network = ip_network(entry.replace("[", "").replace("]", ""), strict=False)
    if isinstance(network, IPv6Network) and network.network_address.ipv4_mapped:
        return IPv4Network((network.network_address.ipv4_mapped, network.prefixlen - 96))
    return network


def _canonical_name(name: str) -> str:
    """Return a host name in lower case and without a final dot."""
    return name.lower().removesuffix(".")
