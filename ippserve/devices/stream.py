"""Carries a job's data to a device while it is still being made, and the printer's answers back."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass

import trio


@dataclass(frozen=True)
class Connection:
    """What a device says of its open connection to the printer."""

    is_bidirectional: bool
    device_id: str = ""
    reset: Callable[[], Awaitable[None]] | None = None
    """Makes the printer discard its buffers, if the connection has a way to."""
    ask: Callable[[int, bytes], Awaitable[tuple[int, bytes]]] | None = None
    """Passes a side-channel command and its data to a CUPS backend, and returns the status and the data."""


class PrintStream:
    """Joins one producer to one attempt at delivery. It holds one piece, so the printer sets the pace.

    The producer calls `send` and then `end`. If it fails it cancels the delivery, and the device ends the printer's
    job as it does for a canceled one. The delivery starts after `wait_until_needed`, so no connection stands idle.
    """

    def __init__(self, on_reply: Callable[[bytes], None] = lambda data: None) -> None:
        """`on_reply` gets whatever the printer says, and no octets once it can say no more."""
        self.reply = on_reply
        self.connection: Connection | None = None
        self._sender, self._receiver = trio.open_memory_channel[tuple[bytes, trio.Event]](0)
        self._needed, self._connected, self._sent = trio.Event(), trio.Event(), trio.Event()

    # For the producer

    async def send(self, data: bytes) -> None:
        """Pass a piece to the device, and wait until the device has sent it."""
        if data:
            self._needed.set()
            sent = trio.Event()
            await self._sender.send((data, sent))
            await sent.wait()

    def end(self) -> None:
        """Say that the job is whole."""
        self._sender.close()
        self._needed.set()

    async def connect(self) -> Connection:
        """Have the device connect though there may be nothing to send yet, and wait until it has."""
        self._needed.set()
        await self._connected.wait()
        assert self.connection is not None
        return self.connection

    async def wait_until_needed(self) -> None:
        """Wait for the first piece, a call of `connect`, or the end."""
        await self._needed.wait()

    # For the device

    def attach(self, connection: Connection) -> None:
        """Say that the printer is connected."""
        self.connection = connection
        self._connected.set()
        if not connection.is_bidirectional:
            self.reply(b"")

    async def receive(self) -> bytes:
        """Return the next piece, or no octets at the end. The call says that the piece before has been sent."""
        self._sent.set()
        try:
            data, self._sent = await self._receiver.receive()
        except trio.EndOfChannel:
            return b""
        return data
