"""Reads and writes the octets of a connection, in the clear or over TLS, with a timeout on each wait."""

import errno
import os
import socket
import struct

import trio

_SEND_SIZE = 256 << 10


class Channel:
    """The byte stream of one connection, which may switch to TLS.

    Without TLS it bypasses trio's stream and sets a deadline only when it has to wait, which halves the cost. Its
    methods raise `trio.BrokenResourceError`, and `trio.TooSlowError` at a deadline.
    """

    def __init__(self, plain: trio.SocketStream) -> None:
        self.plain = plain
        self.tls: trio.SSLStream[trio.SocketStream] | None = None
        self._socket = plain.socket

    @property
    def stream(self) -> trio.abc.Stream:
        """The TLS stream if TLS has started, and otherwise the plain one."""
        return self.tls or self.plain

    async def receive(self, most: int, timeout: float) -> bytes:
        """Return up to `most` octets, or `b""` if the client has stopped sending."""
        if not self.tls:
            # On a busy server, the next request has come by the time that the other clients have had their turn.
            await trio.lowlevel.checkpoint()
            data = self._read(most)
            if data is not None:
                return data
        with trio.CancelScope(deadline=trio.current_time() + timeout):
            if self.tls:
                return bytes(await self.tls.receive_some(most))
            while data is None:
                await trio.lowlevel.wait_readable(self._socket)
                data = self._read(most)
            return data
        raise trio.TooSlowError

    def _read(self, most: int) -> bytes | None:
        """Read from the socket without waiting. Return None if nothing has arrived."""
        try:
            return os.read(self._socket.fileno(), most)
        except BlockingIOError:
            return None
        except OSError as error:
            raise trio.BrokenResourceError from error

    async def send(self, data: bytes, timeout: float) -> None:
        """Send all of `data`.

        The timeout applies to each piece, so that a slow reader is not taken for one that has stopped.
        """
        sent = 0
        if not self.tls:
            try:
                sent = os.write(self._socket.fileno(), data)
            except BlockingIOError:
                pass
            except OSError as error:
                raise trio.BrokenResourceError from error
        for start in range(sent, len(data), _SEND_SIZE):
            with trio.fail_after(timeout):
                await self.stream.send_all(data[start : start + _SEND_SIZE])


def set_reset_on_close(connection: trio.socket.SocketType | socket.socket, resets: bool) -> None:
    """Choose whether closing sends a reset, which tells the other end that what it has received is not the whole.

    On macOS this does nothing once the connection is reset or both ends have closed, so call it before a half-close.
    """
    try:
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", resets, 0))
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ECONNRESET):
            raise
