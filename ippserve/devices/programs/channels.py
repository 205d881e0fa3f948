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

    async def serve(self, answer: Callable[[int], Awaitable[bytes | None]]) -> None:
        """Answer side-channel requests until cancelled. `answer` returns the data, or None for "not implemented"."""
        while True:
            command, _, length = _HEADER.unpack(await self._read(_HEADER.size))
            await self._read(length)
            data = await answer(command)
            status = Status.NOT_IMPLEMENTED if data is None else Status.OK
            data = (data or b"")[:_MAX_DATA]
            # libcups takes a message in one read, so it goes in one write.
            message = _HEADER.pack(command, status, len(data)) + data
            while message:
                await trio.lowlevel.wait_writable(self._side)
                message = message[self._side.send(message) :]

    async def _read(self, size: int) -> bytes:
        """Read so many octets from the side channel."""
        data = b""
        while len(data) < size:
            await trio.lowlevel.wait_readable(self._side)
            more = self._side.recv(size - len(data))
            if not more:
                # A filter has shut the socket down, so no more can come.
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
