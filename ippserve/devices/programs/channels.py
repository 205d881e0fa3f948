"""The two channels between CUPS filters and the printer: the back channel, and the side channel for requests.

A side-channel message is a command, a status, a length of two octets, and the data. The codes are those of CUPS's
`sidechannel.h`.
"""

import os
import socket
import struct
from collections.abc import Awaitable, Callable, Iterable
from contextlib import suppress
from enum import IntEnum
from typing import Self

import trio

_HEADER = struct.Struct(">BBH")
_MAX_DATA = 65535
_BACKEND_SECONDS = 60
_OFFLINE, _ONLINE, _ERROR = 0, 1, 4
_STATE_BITS = {
    "media-low": 16,
    "media-empty": 32,
    "media-needed": 32,
    "toner-low": 64,
    "marker-supply-low": 64,
    "toner-empty": 128,
    "marker-supply-empty": 128,
}


class Request(IntEnum):
    """The commands of the side channel."""

    SOFT_RESET = 1
    DRAIN_OUTPUT = 2
    GET_BIDI = 3
    GET_DEVICE_ID = 4
    GET_STATE = 5
    SNMP_GET = 6
    SNMP_GET_NEXT = 7
    GET_CONNECTED = 8


class Status(IntEnum):
    """The statuses of the side channel that are sent here."""

    OK = 1
    TIMEOUT = 3
    NOT_IMPLEMENTED = 7


class Channels:
    """Owns both ends of both channels. As in CUPS, neither blocks, and all of a job's filters share them."""

    def __init__(self) -> None:
        self._side, self._filter_side = socket.socketpair()
        try:
            reader, writer = os.pipe()
        except OSError:
            self._side.close()
            self._filter_side.close()
            raise
        self._filter_back, self._back = os.fdopen(reader, "rb", 0), os.fdopen(writer, "wb", 0)
        for each in self._side, self._filter_side, self._filter_back, self._back:
            os.set_blocking(each.fileno(), False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        for each in self._side, self._filter_side, self._filter_back, self._back:
            each.close()

    @property
    def for_filters(self) -> tuple[int, int]:
        """What a filter gets as descriptors 3 and 4."""
        return self._filter_back.fileno(), self._filter_side.fileno()

    def reply(self, data: bytes) -> None:
        """Put what the printer said on the back channel, or close that for no octets.

        Most filters never read it, so what does not fit in the pipe is dropped.
        """
        if not data:
            self._back.close()
        elif not self._back.closed:
            with suppress(OSError):
                self._back.write(data)

    async def relay(self, ask: Callable[[int, bytes], Awaitable[tuple[int, bytes]]]) -> None:
        """Pass each side-channel request to `ask`, and its status and data back, until cancelled."""
        while True:
            command, _, data = await _receive(self._side)
            await _send(self._side, command, *await ask(command, data))

    async def serve(self, answer: Callable[[int], Awaitable[bytes | None]]) -> None:
        """Answer side-channel requests until cancelled. `answer` returns the data, or None for "not implemented"."""

        async def ask(command: int, _: bytes) -> tuple[int, bytes]:
            data = await answer(command)
            return (Status.NOT_IMPLEMENTED, b"") if data is None else (Status.OK, data)

        await self.relay(ask)


class BackendChannels(Channels):
    """The channels of a CUPS backend. The server has the filters' ends, and passes on what goes through them."""

    def __init__(self) -> None:
        super().__init__()
        self._asking = trio.Lock()

    def __exit__(self, *details: object) -> None:
        trio.lowlevel.notify_closing(self._filter_side)
        super().__exit__(*details)

    @property
    def for_backend(self) -> tuple[int, int]:
        """What a backend gets as descriptors 3 and 4."""
        return self._back.fileno(), self._side.fileno()

    async def pass_replies(self, reply: Callable[[bytes], None]) -> None:
        """Give `reply` whatever the backend writes to the back channel, until cancelled."""
        while True:
            await trio.lowlevel.wait_readable(self._filter_back)
            reply(self._filter_back.read(_MAX_DATA))

    async def ask(self, command: int, data: bytes) -> tuple[int, bytes]:
        """Send the backend a request, and return its status and data. Some backends never read the side channel."""
        with trio.move_on_after(_BACKEND_SECONDS), suppress(OSError, ValueError, trio.ClosedResourceError):
            async with self._asking:
                await _send(self._filter_side, command, 0, data)
                while True:
                    # The answer to an earlier request may come late.
                    answered, status, data = await _receive(self._filter_side)
                    if answered == command:
                        return status, data
        return Status.TIMEOUT, b""


async def _send(channel: socket.socket, command: int, status: int, data: bytes) -> None:
    """Write a side-channel message. libcups takes a message in one read, so it goes in one write."""
    data = data[:_MAX_DATA]
    message = _HEADER.pack(command, status, len(data)) + data
    while message:
        await trio.lowlevel.wait_writable(channel)
        message = message[channel.send(message) :]


async def _receive(channel: socket.socket) -> tuple[int, int, bytes]:
    """Read a side-channel message, and return its command, its status and its data."""
    command, status, length = _HEADER.unpack(await _read(channel, _HEADER.size))
    return command, status, await _read(channel, length)


async def _read(channel: socket.socket, size: int) -> bytes:
    """Read so many octets from the side channel."""
    data = b""
    while len(data) < size:
        await trio.lowlevel.wait_readable(channel)
        more = channel.recv(size - len(data))
        if not more:
            # A program has shut the socket down, so no more can come.
            await trio.sleep_forever()
        data += more
    return data


def state_octet(reasons: Iterable[str]) -> bytes:
    """Return the answer to `GET_STATE` for a connected printer with these `printer-state-reasons`."""
    state = _ONLINE
    for reason in reasons:
        if reason.startswith("offline"):
            return bytes([_OFFLINE])
        bits = next((bit for name, bit in _STATE_BITS.items() if reason.startswith(name)), 0)
        state |= bits or (_ERROR if reason.endswith("-error") else 0)
    return bytes([state])
