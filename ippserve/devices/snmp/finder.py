"""Finds printers by an SNMP broadcast on each IPv4 network of this machine."""

from contextlib import suppress
from ipaddress import IPv4Interface

import trio

from ippserve.devices.device import FoundPrinter
from ippserve.devices.snmp import messages, mib
from ippserve.devices.snmp.client import COMMUNITY, PORT, Client, NoAnswer, new_request_id
from ippserve.devices.snmp.description import describe, is_printer

_MAX_AGENTS = 256
_ROUNDS = 3
_RAW_PORT = 9100
_RAW_CHANNELS = (11, 37, 38)
"""The values of `PrtChannelTypeTC` for port 9100 and for other plain TCP ports."""
_DISABLED = 2


async def find(seconds: float) -> list[FoundPrinter]:
    """Return the printers that answer the community `public` within so many seconds."""
    await messages.load()
    networks = await trio.to_thread.run_sync(_broadcast_addresses)
    found: list[FoundPrinter] = []
    if not networks:
        return found
    request_id = new_request_id()
    agents: set[str] = set()
    with trio.socket.socket(type=trio.socket.SOCK_DGRAM) as channel, trio.move_on_after(seconds):
        channel.setsockopt(trio.socket.SOL_SOCKET, trio.socket.SO_BROADCAST, 1)
        await channel.bind(("", 0))
        async with trio.open_nursery() as nursery:
            nursery.start_soon(_broadcast, channel, networks, request_id, seconds)
            while len(agents) < _MAX_AGENTS:
                datagram, (address, _) = await channel.recvfrom(messages.MAX_SIZE)
                reply = None if address in agents else messages.decode_reply(datagram)
                if reply and reply.request_id == request_id:
                    agents.add(address)
                    nursery.start_soon(_identify, address, reply.version, found)
    return sorted(found, key=lambda each: IPv4Interface(each.addresses[0]))


def _broadcast_addresses() -> set[str]:
    """Return the broadcast address of each network but loopback."""
    import ifaddr

    assigned = (each for adapter in ifaddr.get_adapters() for each in adapter.ips if each.is_IPv4)
    networks = (IPv4Interface(f"{each.ip}/{each.network_prefix}").network for each in assigned)
    return {str(each.broadcast_address) for each in networks if not each.is_loopback and each.prefixlen < 31}


async def _broadcast(channel: trio.socket.SocketType, networks: set[str], request_id: int, seconds: float) -> None:
    """Ask every network in both versions, a few times over, since a broadcast is easily lost."""
    for _ in range(_ROUNDS):
        for version in messages.V2C, messages.V1:
            request = messages.encode_request(version, COMMUNITY, request_id, mib.SYSTEM_DESCRIPTION)
            for address in networks:
                with suppress(OSError):  # The interface may be down.
                    await channel.sendto(request, (address, PORT))
        await trio.sleep(seconds / (_ROUNDS + 1))


async def _identify(address: str, version: int, found: list[FoundPrinter]) -> None:
    """Add the agent at an address to `found`, if it is a printer's."""
    try:
        answers = mib.Answers(await Client(address, version=version).read((*mib.IDENTITY, *mib.PORTS)))
    except NoAnswer:
        return
    if is_printer(answers):
        attributes, port = describe(answers), raw_port(answers)
        found.append(
            FoundPrinter(
                f"socket://{address}" if port == _RAW_PORT else f"socket://{address}:{port}",
                "snmp",
                name=answers.scalar(mib.SYSTEM_NAME),
                make_and_model=attributes.first("printer-make-and-model", ""),
                device_id=attributes.first("printer-device-id", ""),
                location=attributes.first("printer-location", ""),
                serial_number=attributes.first("printer-serial-number", ""),
                addresses=(address,),
            )
        )


def raw_port(answers: mib.Answers) -> int:
    """Return the first enabled raw port in the Port Monitor MIB, or else 9100."""
    enabled, protocols, ports = (answers.columns.get(each, {}) for each in mib.PORTS)
    for index, port in ports.items():
        is_raw = protocols.get(index) in _RAW_CHANNELS and enabled.get(index) != _DISABLED
        if is_raw and isinstance(port, int) and 0 < port < 65536:
            return port
    return _RAW_PORT
