"""Reads objects from one SNMP agent over UDP. It never writes any."""

import secrets
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager

import trio

from ippserve.devices.snmp import messages, mib
from ippserve.devices.snmp.messages import OID, V1, V2C, Reply, Value

PORT, COMMUNITY = 161, "public"
ANSWER_SECONDS = 0.75
"""The wait before a request is sent again. An answer to an earlier copy still counts."""
_SILENT_SECONDS = 0.2
"""The wait for each version's first request. A job may be waiting to learn whether there is an agent at all."""
_TRIES = 4
_REPETITIONS = 12
MAX_ROWS = 128
"""No more of a column is read, since a faulty agent's table may have no end."""


class NoAnswer(Exception):
    """The agent does not answer. It may be off, absent, or have another community."""


def new_request_id() -> int:
    """Return a request ID that a forger cannot guess."""
    return 1 + secrets.randbelow((1 << 31) - 1)


class Client:
    """Asks one agent, and remembers which kinds of request it answers."""

    def __init__(self, host: str, port: int = PORT, community: str = COMMUNITY, version: int = V2C) -> None:
        self._host, self._port, self._community = host, port, community
        self._version = version
        self._repetitions = _REPETITIONS
        self.is_silent = False
        """Whether the agent has left a request in each version unanswered, and has not answered since."""

    async def read(self, columns: Iterable[OID]) -> mib.Columns:
        """Return the rows of each column, which are none if the agent lacks it. Raises `NoAnswer`."""
        try:
            async with self._connect() as channel:
                return {column: await self._walk(channel, column) for column in columns}
        except NoAnswer:
            self.is_silent = True
            raise

    @asynccontextmanager
    async def _connect(self) -> AsyncIterator[trio.socket.SocketType]:
        """Provide a socket for the first of the host's addresses that answers. The kernel drops others' datagrams."""
        try:
            addresses = await trio.socket.getaddrinfo(self._host, self._port, type=trio.socket.SOCK_DGRAM)
        except (OSError, UnicodeError):
            raise NoAnswer from None
        await messages.load()
        for family, kind, protocol, _, address in addresses:
            try:
                with trio.socket.socket(family, kind, protocol) as channel:
                    await channel.connect(address)
                    if await self._find_version(channel):
                        yield channel
                        return
            except _Lost:
                break
            except OSError:
                continue
        raise NoAnswer

    async def _find_version(self, channel: trio.socket.SocketType) -> bool:
        """Ask in each version by turns, keep the one that is answered, and return whether either is."""
        other = V1 if self._version == V2C else V2C
        request_id = new_request_id()
        for seconds in min(_SILENT_SECONDS, ANSWER_SECONDS), *[ANSWER_SECONDS] * (_TRIES // 2):
            for version in self._version, other:
                request = messages.encode_request(version, self._community, request_id, mib.SYSTEM_DESCRIPTION)
                reply = await _exchange(channel, request, request_id, seconds)
                if reply:
                    self._version, self.is_silent = reply.version, False
                    return True
            self.is_silent = True
        return False

    async def _walk(self, channel: trio.socket.SocketType, column: OID) -> dict[OID, Value]:
        """Return a column's values by their index. It ends where the agent's OIDs stop increasing."""
        rows: dict[OID, Value] = {}
        last, count = column, 0
        while True:
            try:
                bindings = await self._next(channel, last)
            except OSError:
                raise _Lost from None
            if not bindings:
                return rows
            for name, value in bindings:
                if name <= last or name[: len(column)] != column or count == MAX_ROWS:
                    return rows
                last, count = name, count + 1
                if value is not None:
                    rows[name[len(column) :]] = value

    async def _next(self, channel: trio.socket.SocketType, after: OID) -> list[tuple[OID, Value | None]]:
        """Return some of the objects that follow an OID. GetBulk is given up if the agent mishandles it."""
        while self._version == V2C and self._repetitions > 1:
            reply = await self._ask(channel, after, _TRIES // 2, self._repetitions)
            if reply and reply.bindings and not reply.error:
                return reply.bindings
            if not reply and not await self._find_version(channel):
                raise _Lost
            self._repetitions = self._repetitions // 2 if reply and reply.error == messages.TOO_BIG else 1
        reply = await self._ask(channel, after, _TRIES)
        # Some agents are silent about what they lack, or give a value that cannot be decoded.
        if not reply and not await self._find_version(channel):
            raise _Lost
        return reply.bindings if reply and not reply.error else []

    async def _ask(self, channel: trio.socket.SocketType, after: OID, tries: int, repetitions: int = 1) -> Reply | None:
        """Send a request until it is answered, at most so many times."""
        request_id = new_request_id()
        request = messages.encode_request(self._version, self._community, request_id, after, repetitions)
        for _ in range(tries):
            reply = await _exchange(channel, request, request_id, ANSWER_SECONDS)
            if reply:
                return reply
        return None


async def _exchange(channel: trio.socket.SocketType, request: bytes, request_id: int, seconds: float) -> Reply | None:
    """Send a request once, and return its reply if that comes in time. Replies to other requests are dropped."""
    await channel.send(request)
    with trio.move_on_after(seconds):
        while True:
            reply = messages.decode_reply(await channel.recv(messages.MAX_SIZE))
            if reply and reply.request_id == request_id:
                return reply
    return None


class _Lost(Exception):
    """The agent stopped answering in the middle of a reading, so what was read is incomplete."""
