"""The `socket` device: a printer on port 9100, which is also called the Socket API or JetDirect."""

import math
import os
from collections.abc import Callable
from weakref import WeakKeyDictionary

import trio

from ippserve.devices.device import Conditions, Device, DeviceContext, DeviceError, DeviceUnavailable, PrintFile
from ippserve.devices.schemes import DeviceURI
from ippserve.devices.socket import pjl
from ippserve.devices.socket.back_channel import Boundary
from ippserve.devices.socket.transfer import Transfer
from ippserve.ipp.uris import host_and_port
from ippserve.model import Job

_CONNECT_SECONDS = 10
_PIECE_SIZE = 2 << 20
"""Pieces are large because each is read in a thread, and the switch costs more than copying a small piece."""


class SocketDevice(Device):
    """Sends each document over a TCP connection of its own.

    It does not monitor the printer between jobs. That would take a connection, and some printers feed a page for each.
    """

    def __init__(self, uri: DeviceURI, context: DeviceContext) -> None:
        super().__init__(uri, context)
        self._host, self._port = _address(uri)
        host = f"[{self._host}]" if ":" in self._host else self._host
        self.name = f"{uri.parts.scheme}://{host}:{self._port}"
        self._waits_for_close: bool = uri.options.get("waiteof", True)
        self._connect_timeout: float = uri.options.get("contimeout", math.inf)
        self._speaks_pjl = context.uses_pjl
        self._conditions = Conditions()
        self._waiting_since: WeakKeyDictionary[Job, float] = WeakKeyDictionary()

    def supports(self, option: str, format: str) -> bool:
        """Return whether the queue has `JobControl pjl`, and PJL can set this option for this format."""
        return self._speaks_pjl and pjl.can_set(option, format)

    async def deliver(self, print_file: PrintFile, progress: Callable[[int], None]) -> None:
        """Connect, send the document while reading what the printer says, and check that it arrived."""
        job = print_file.document.job
        async with await trio.open_file(print_file.file, "rb") as source:
            head = self._trimmed(print_file, await source.read(_PIECE_SIZE))
            if not head:
                return
            size = await source.seek(0, os.SEEK_END)
            await source.seek(max(0, size - 64))
            trailer, end_marker = self._trailer(print_file, head, await source.read())
            await source.seek(_PIECE_SIZE)
            piece = pjl.with_header(print_file, head) if self._speaks_pjl else head
            with await self._connect(job) as connection:
                progress(0)
                transfer = Transfer(connection, self.name, print_file, self._conditions, progress, end_marker)
                try:
                    async with trio.open_nursery() as nursery:
                        nursery.start_soon(transfer.listen)
                        while more := await source.read(_PIECE_SIZE):
                            if not await transfer.send(piece, is_last=False):
                                break
                            piece = more
                        await transfer.send(piece + trailer, is_last=True)
                        await transfer.finish(waits_for_close=self._waits_for_close)
                        nursery.cancel_scope.cancel()
                except* OSError:
                    raise DeviceError(f"The document could not be read as it was sent to {self.name}.") from None
                finally:
                    transfer.show_stall(False)
                transfer.check_outcome()

    def _trimmed(self, print_file: PrintFile, head: bytes) -> bytes:
        """Return the first octets of a document, without any that must not be sent."""
        return head

    def _trailer(self, print_file: PrintFile, head: bytes, tail: bytes) -> tuple[bytes, Boundary | None]:
        """Return what to send after a document, and the marker with which the printer may answer that."""
        return (pjl.trailer(print_file), Boundary("end")) if self._speaks_pjl else (b"", None)

    async def _connect(self, job: Job) -> trio.socket.SocketType:
        """Connect to the printer. Raises `DeviceUnavailable`, or `DeviceError` once `contimeout` has passed."""
        since = self._waiting_since.setdefault(job, trio.current_time())
        try:
            connection = await _open(self._host, self._port)
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror or error
            if trio.current_time() - since < self._connect_timeout:
                raise DeviceUnavailable(f"Cannot connect to {self.name}: {cause}.") from None
            self._waiting_since.pop(job, None)
            message = f"Cannot connect to {self.name} within {self._connect_timeout:g} seconds (contimeout): {cause}."
            raise DeviceError(message) from None
        self._waiting_since.clear()
        return connection


async def _open(host: str, port: int) -> trio.socket.SocketType:
    """Connect to the first of a host's addresses that answers.

    They are tried one at a time, since the loser of a race between two would be an empty connection.
    """
    failure = OSError("it does not answer")
    for family, kind, protocol, _, address in await trio.socket.getaddrinfo(host, port, type=trio.socket.SOCK_STREAM):
        connection = None
        try:
            connection = trio.socket.socket(family, kind, protocol)
            with trio.move_on_after(_CONNECT_SECONDS):
                await connection.connect(address)
                return connection
        except OSError as error:
            failure = error
            if connection:
                connection.close()
    raise failure


def _address(uri: DeviceURI) -> tuple[str, int]:
    """Return the host and the port of a URI. Raises `ValueError`."""
    try:
        host, port = host_and_port(uri.parts)
    except ValueError:
        host, port = "", None
    port = port or uri.scheme.default_port
    if not (host and port):
        raise ValueError(f"the host or the port is missing or malformed; write {uri.parts.scheme}://HOST or add :PORT")
    return host, port
