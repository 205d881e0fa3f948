"""A printer on port 9100: the Socket API, or JetDirect."""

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
from ippserve.ipp import Attributes
from ippserve.ipp.uris import host_and_port
from ippserve.model import Job, Printer

_CONNECT_SECONDS = 10
_PIECE_SIZE = 2 << 20
"""Each is read in a thread, and to go there and back costs more than to copy a small one."""


class SocketDevice(Device):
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
        return self._speaks_pjl and pjl.can_set(option, format)

    async def watch(self, printer: Printer, report: Callable[[Attributes], None]) -> None:
        """To ask would take a connection, and some printers feed a page for each."""

    async def deliver(self, print_file: PrintFile, progress: Callable[[int], None]) -> None:
        job = print_file.document.job
        async with await trio.open_file(print_file.file, "rb") as source:
            if not (head := self._trimmed(print_file, await source.read(_PIECE_SIZE))):
                return
            await source.seek(max(0, await source.seek(0, os.SEEK_END) - 64))
            closing, last_word = self._closing(print_file, head, await source.read())
            await source.seek(_PIECE_SIZE)
            piece = pjl.opening(print_file, head) if self._speaks_pjl else head
            with await self._connect(job) as connection:
                progress(0)
                transfer = Transfer(connection, self.name, print_file, self._conditions, progress, last_word)
                try:
                    async with trio.open_nursery() as nursery:
                        nursery.start_soon(transfer.listen)
                        while (more := await source.read(_PIECE_SIZE)) and await transfer.send(piece, is_last=False):
                            piece = more
                        await transfer.send(piece + closing, is_last=True)
                        await transfer.finish(waits_for_close=self._waits_for_close)
                        nursery.cancel_scope.cancel()
                except* OSError:
                    raise DeviceError(f"The document could not be read as it was sent to {self.name}.") from None
                finally:
                    transfer.show_stall(False)
                transfer.judge()

    def _trimmed(self, print_file: PrintFile, head: bytes) -> bytes:
        """The first octets of a document, as far as they are to be sent."""
        return head

    def _closing(self, print_file: PrintFile, head: bytes, tail: bytes) -> tuple[bytes, Boundary | None]:
        """What to send after a document, and what the printer may answer to that."""
        return (pjl.closing(print_file), Boundary("end")) if self._speaks_pjl else (b"", None)

    async def _connect(self, job: Job) -> trio.socket.SocketType:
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
    """Tries one address at a time, since the loser of a race between two would be an empty connection."""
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
    try:
        host, port = host_and_port(uri.parts)
    except ValueError:
        host, port = "", None
    port = port or uri.scheme.default_port
    if not (host and port):
        raise ValueError(f"the host or the port is missing or malformed; write {uri.parts.scheme}://HOST or add :PORT")
    return host, port
