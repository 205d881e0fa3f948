"""The hosts that an `Allow` line names, in the forms that cupsd.conf has for them."""

import re
from ipaddress import IPv4Network, IPv6Network, ip_network
from typing import NamedTuple, TypeAlias

Network: TypeAlias = IPv4Network | IPv6Network


class InterfaceSubnets(NamedTuple):
    """The subnets that an interface has at the moment. With no name, those of every interface to a local network."""

    name: str | None = None


Hosts: TypeAlias = Network | InterfaceSubnets

LOCALHOST: tuple[Network, ...] = (IPv4Network("127.0.0.1"), IPv6Network("::1"))
_KEYWORDS: dict[str, tuple[Hosts, ...]] = {
    "all": (IPv4Network("0.0.0.0/0"), IPv6Network("::/0")),
    "localhost": LOCALHOST,
    "none": LOCALHOST,  # It is always allowed.
    "@local": (InterfaceSubnets(),),
}
_MAPPED = IPv6Network("::ffff:0:0/96")


def parse_hosts(word: str) -> tuple[Hosts, ...]:
    """Return the hosts that a word stands for. Raises `ValueError` if it is in none of the forms."""
    if word.lower() in _KEYWORDS:
        return _KEYWORDS[word.lower()]
    interface = re.fullmatch(r"(?i)@IF\(([^\s()/]+)\)", word)
    return (InterfaceSubnets(interface[1]) if interface else _parse_network(word),)


def _parse_network(word: str) -> Network:
    """Parse an address, a network with a prefix length or a netmask, or the first octets of one, as in `10.1.*`."""
    first_octets = re.fullmatch(r"([0-9]+(?:\.[0-9]+){0,2})((?:\.\*){1,3})", word)
    if first_octets and word.count(".") <= 3:
        octets = first_octets[1].split(".")
        return IPv4Network((".".join([*octets, "0", "0", "0"][:4]), 8 * len(octets)))
    if "%" in word:
        raise ValueError("a zone would be ignored")
    network = ip_network(re.sub(r"^\[(.*)\](?=/|$)", r"\1", word), strict=False)
    mask = word.partition("/")[2]
    if "." in mask and mask != str(network.netmask):
        raise ValueError("the mask is not a netmask")  # Python would take 0.0.0.255 for 255.255.255.0.
    if isinstance(network, IPv6Network) and network.subnet_of(_MAPPED):
        # A peer's address is compared in its IPv4 form.
        return IPv4Network((network.network_address.packed[12:], network.prefixlen - _MAPPED.prefixlen))
    return network
