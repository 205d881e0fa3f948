"""Browses for and resolves DNS-SD services by multicast DNS, without a daemon (RFC 6762 section 5)."""

import errno
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from ipaddress import ip_address

import trio
from zeroconf import DNSAddress, DNSPointer, DNSRecord, DNSService, DNSText  # type: ignore[attr-defined]

from ippserve.transport.interfaces import Interface, IPAddress, read_interfaces
from ippserve.transport.mdns_link import PORT, Link
from ippserve.transport.mdns_message import AAAA, PTR, SRV, TXT, A, query, read_message

_MAX_LABEL = 63
_MAX_NAMES, _MAX_ADDRESSES = 4096, 16
"""How many services and hosts are kept, and how many addresses of a host. Anyone on the network can send more."""
_GATHER_SECONDS = 0.05
"""How long to wait after an answer, for those that the same responder sends on other links."""
_QUESTIONS_IN_A_PACKET = 2
"""A responder fits its answer to a one-shot query into one packet, which holds only one large TXT record."""


@dataclass(frozen=True)
class Service:
    """A service that has been resolved. Its name and its keys are a stranger's text."""

    name: str
    type: str
    """Such as `_ipp._tcp`."""
    port: int
    keys: dict[str, str]
    """The TXT record, with its keys in lower case."""
    addresses: tuple[str, ...]
    """The one that is most likely to be reachable comes first. A link-local IPv6 address has its zone."""


class Answers:
    """Collects what responders say about some services, and tells what is still to be asked. It does no I/O.

    It looks for the service `name` of these types, or without a name for all of them.
    """

    def __init__(self, types: Collection[str], name: str | None = None) -> None:
        self._browsed = [] if name else [f"{kind}.local." for kind in types]
        self._instances = {f"{name}.{kind}.local.".lower(): (name, kind) for kind in types} if name else {}
        self._targets: dict[str, DNSService] = {}
        self._keys: dict[str, dict[str, str]] = {}
        self._addresses: dict[str, dict[str, tuple[bool, ...]]] = {}
        """For each host, its addresses, each with the key by which they are sorted."""

    def add(self, records: list[DNSRecord], interface: Interface, sender: IPAddress) -> None:
        """Take the records of one response. One with a TTL of 0 is a goodbye."""
        # Each kind of record names what the next is about.
        for record in sorted(records, key=lambda each: (each.type != PTR, each.type != SRV)):
            if isinstance(record, DNSPointer) and record.key in self._browsed:
                self._add_instance(record)
            elif isinstance(record, DNSService) and record.key in self._instances:
                if record.ttl:
                    self._targets[record.key] = record
                elif self._targets.get(record.key) == record:
                    del self._targets[record.key]
            elif isinstance(record, DNSText) and record.key in self._instances and record.ttl:
                self._keys[record.key] = _read_keys(record.text)
            elif isinstance(record, DNSAddress) and len(record.address) in (4, 16):
                self._add_address(record, interface, sender)

    def questions(self) -> Iterator[tuple[str, int]]:
        """Yield the name and the type of each record that is wanted."""
        for name in self._browsed:
            yield name, PTR
        for key, (name, kind) in self._instances.items():
            target = self._targets.get(key)
            if not target:
                yield f"{name}.{kind}.local.", SRV
            if key not in self._keys:
                yield f"{name}.{kind}.local.", TXT
            can_ask = target and all(_is_label(each) for each in target.server.removesuffix(".").split("."))
            if target and can_ask and not self._addresses.get(target.server_key):
                yield target.server, A
                yield target.server, AAAA

    def services(self) -> list[Service]:
        """Return the services that are resolved. One on port 0 only holds a name, and is left out."""
        services = []
        for key, (name, kind) in self._instances.items():
            target = self._targets.get(key)
            if target and target.port and key in self._keys and self._addresses.get(target.server_key):
                ranks = self._addresses[target.server_key]
                addresses = tuple(address for _, address in sorted((rank, each) for each, rank in ranks.items()))
                services.append(Service(name, kind, target.port, self._keys[key], addresses))
        return services

    def _add_instance(self, record: DNSPointer) -> None:
        name = record.alias[: -len(record.key) - 1]
        if not record.ttl:
            self._instances.pop(record.alias_key, None)
        elif record.alias_key.endswith(f".{record.key}") and _is_label(name) and len(self._instances) < _MAX_NAMES:
            self._instances[record.alias_key] = name, record.key.removesuffix(".local.")

    def _add_address(self, record: DNSAddress, interface: Interface, sender: IPAddress) -> None:
        address = ip_address(record.address)
        is_sender = address.packed == sender.packed
        is_full = record.key not in self._addresses and len(self._addresses) >= _MAX_NAMES
        if is_full or not _may_be_a_printer(address, is_sender=is_sender):
            return
        ranks = self._addresses.setdefault(record.key, {})
        text = f"{address}%{interface.name}" if address.version == 6 and address.is_link_local else str(address)
        if not record.ttl:
            ranks.pop(text, None)
        elif len(ranks) < _MAX_ADDRESSES:
            rank = (not interface.is_neighbour(address), address.is_link_local, address.version == 6)
            ranks[text] = min(rank, ranks.get(text, rank))


def _may_be_a_printer(address: IPAddress, *, is_sender: bool) -> bool:
    """Return whether an address that a responder gives may be connected to.

    A responder must not be able to send jobs to this machine's loopback, or to the link-local address at which a
    cloud serves a machine's credentials. So a link-local IPv4 address counts only if the answer came from it.
    """
    if address.is_loopback or address.is_unspecified or address.is_multicast or address.is_reserved:
        return False
    return is_sender or not (address.version == 4 and address.is_link_local)


def _is_label(text: str) -> bool:
    """Return whether a received text can be sent as one label. One that was not UTF-8 may have grown."""
    return 0 < len(text.encode()) <= _MAX_LABEL


def _read_keys(data: bytes) -> dict[str, str]:
    """Return the keys of a TXT record. Of a repeated key, the first counts (RFC 6763 section 6.4)."""
    keys: dict[str, str] = {}
    while data:
        pair, data = data[1 : 1 + data[0]], data[1 + data[0] :]
        key, _, value = pair.decode(errors="replace").partition("=")
        keys.setdefault(key.lower(), value)
    return keys


async def browse(types: Collection[str], seconds: float) -> list[Service]:
    """Return the services of these types that answer within so many seconds. Raises `OSError` if it cannot ask."""
    answers = Answers(types)
    await _ask(answers, seconds, lambda: False)
    return answers.services()


async def resolve(name: str, kind: str, seconds: float) -> Service | None:
    """Return where a service is now, or None if it does not answer in time. Raises `OSError` if it cannot ask."""
    answers = Answers([kind], name)
    await _ask(answers, seconds, lambda: bool(answers.services()))
    return next(iter(answers.services()), None)


async def _ask(answers: Answers, seconds: float, is_done: Callable[[], bool]) -> None:
    """Ask on every link until `is_done` or the time is up. A question is repeated after 1, 2, 4... seconds."""
    heard = trio.Event()

    async def listen(link: Link) -> None:
        with suppress(OSError):
            while True:
                packet, sender = await link.receive()
                message, source = read_message(packet), ip_address(sender[0])
                is_local = not link.is_one_shot or link.interface.is_neighbour(source)
                if message and message.is_response() and sender[1] == PORT and is_local:
                    answers.add(message.answers(), link.interface, source)
                    heard.set()

    with ExitStack() as resources:
        links = _open_links(await read_interfaces(), resources)
        async with trio.open_nursery() as nursery:
            nursery.cancel_scope.deadline = trio.current_time() + seconds
            for link in links:
                nursery.start_soon(listen, link)
            asked: set[tuple[str, int]] = set()
            repeat_at, interval = trio.current_time() + 1, 1
            while not is_done():
                if trio.current_time() >= repeat_at:
                    asked, interval = set(), interval * 2
                    repeat_at = trio.current_time() + interval
                heard = trio.Event()
                questions = [each for each in dict.fromkeys(answers.questions()) if each not in asked]
                asked.update(questions)
                await _send(links, questions)
                with trio.move_on_at(repeat_at):
                    await heard.wait()
                    await trio.sleep(_GATHER_SECONDS)
            nursery.cancel_scope.cancel()


async def _send(links: list[Link], questions: list[tuple[str, int]]) -> None:
    """Send questions on each link that can carry them."""
    starts = range(0, len(questions), _QUESTIONS_IN_A_PACKET)
    packets = [packet for start in starts for packet in query(questions[start : start + _QUESTIONS_IN_A_PACKET])]
    for link in links:
        with suppress(OSError):
            await link.send(packets)


def _open_links(interfaces: list[Interface], resources: ExitStack) -> list[Link]:
    """Open two links for each interface and version of IP. Raises `OSError` if there is none.

    A one-shot query is answered at once, but a firewall may drop its answer. An ordinary query gets through, but is
    not answered if the same answer has just been multicast.
    """
    links = []
    failure = OSError(errno.ENETDOWN, "no network interface has multicast")
    for interface in interfaces:
        versions = {each.address.version for each in interface.assigned if each.usable and interface.multicast}
        for version in sorted(versions):
            for is_one_shot in True, False:
                try:
                    links.append(resources.enter_context(closing(Link(interface, version, is_one_shot=is_one_shot))))
                except OSError as error:
                    failure = error
    if not links:
        raise failure
    return links
