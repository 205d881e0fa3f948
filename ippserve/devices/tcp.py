"""Opens and checks the TCP connection to a printer, for the `socket` and `lpd` devices."""

import errno
import fcntl
import math
import os
import socket
import sys
import termios
from collections.abc import Sequence
from contextlib import suppress
from weakref import WeakKeyDictionary

import trio

from ippserve.devices.device import DeviceError, DeviceUnavailable
from ippserve.devices.hangs import note_data_taken, note_stall
from ippserve.devices.schemes import DeviceURI
from ippserve.ipp.uris import host_and_port
from ippserve.model import Job

_CONNECT_SECONDS = 10


class Connector:
    """Connects to the host of a URI, and keeps count of how long each job has tried, for `contimeout`."""

    def __init__(self, uri: DeviceURI, device_name: str, source_ports: Sequence[int] = ()) -> None:
        """`source_ports` are the local ports to prefer. If none of them can be bound, the system chooses one."""
        self._host, self._port = address_of(uri)
        self._name = device_name
        self._source_ports = source_ports
        self._timeout: float = uri.options.get("contimeout", math.inf)
        self._waiting_since: WeakKeyDictionary[Job, float] = WeakKeyDictionary()

    async def connect(self, job: Job | None = None) -> trio.socket.SocketType:
        """Connect to the printer. Raises `DeviceUnavailable`, or `DeviceError` once the job's `contimeout` is over."""
        since = self._waiting_since.setdefault(job, trio.current_time()) if job is not None else math.inf
        try:
            connection = await _open(self._host, self._port, self._source_ports)
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror or error
            if job is None or trio.current_time() - since < self._timeout:
                raise DeviceUnavailable(f"Cannot connect to {self._name}: {cause}.") from None
            self._waiting_since.pop(job, None)
            message = f"Cannot connect to {self._name} within {self._timeout:g} seconds (contimeout): {cause}."
            raise DeviceError(message) from None
        self._waiting_since.clear()
        return connection


async def _open(host: str, port: int, source_ports: Sequence[int]) -> trio.socket.SocketType:
    """Connect to the first of a host's addresses that answers.

    They are tried one at a time, since the loser of a race between two would be an empty connection.
    """
    failure = OSError("it does not answer")
    for family, kind, protocol, _, address in await trio.socket.getaddrinfo(host, port, type=trio.socket.SOCK_STREAM):
        connection = None
        try:
            connection = trio.socket.socket(family, kind, protocol)
            with trio.move_on_after(_CONNECT_SECONDS):
                await _bind(connection, source_ports)
                await connection.connect(address)
                return connection
        except OSError as error:
            failure = error
        if connection:
            connection.close()
    raise failure


async def _bind(connection: trio.socket.SocketType, ports: Sequence[int]) -> None:
    """Bind a socket to the first free one of these ports. Leave it unbound if there is none, or it is not allowed."""
    for port in ports:
        try:
            await connection.bind(("", port))
        except OSError as error:
            if error.errno == errno.EADDRINUSE:
                continue
        return


def address_of(uri: DeviceURI) -> tuple[str, int]:
    """Return the host and the port of a URI. Raises `ValueError`."""
    try:
        host, port = host_and_port(uri.parts)
    except ValueError:
        host, port = "", None
    port = port or uri.scheme.default_port
    if not (host and port):
        raise ValueError(f"the host or the port is missing or malformed; write {uri.parts.scheme}://HOST or add :PORT")
    return host, port


def keep_alive(connection: trio.socket.SocketType) -> None:
    """Make an idle connection notice a printer that has been switched off."""
    # macOS refuses options once the printer has reset the connection. Sending will then report the loss.
    with suppress(OSError):
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        if hasattr(socket, "TCP_KEEPIDLE"):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, 60)


def unacknowledged(connection: trio.socket.SocketType) -> int | None:
    """Return how many sent octets the other end has yet to acknowledge, or None if the system does not say."""
    try:
        if sys.platform == "darwin":
            return connection.getsockopt(socket.SOL_SOCKET, 0x1024)  # SO_NWRITE
        # On Linux, SIOCOUTQ is another name for this.
        return int.from_bytes(fcntl.ioctl(connection.fileno(), termios.TIOCOUTQ, bytes(4)), sys.byteorder)
    except OSError:
        return None


class SendProgress:
    """Tells the log of hangs what the printer has acknowledged. What `send` accepts may only be in our own buffer."""

    def __init__(self, connection: trio.socket.SocketType) -> None:
        self._connection = connection
        self._sent = self._acknowledged = 0

    def note(self, sent: int, *, is_stalled: bool) -> None:
        """Record the outcome of one wait to send: the octets that were accepted, or that the time ran out."""
        self._sent += sent
        before, self._acknowledged = self._acknowledged, self._sent - (unacknowledged(self._connection) or 0)
        if is_stalled:
            note_stall()
        elif self._acknowledged > before:
            note_data_taken()
