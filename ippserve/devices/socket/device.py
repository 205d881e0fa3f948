"""The `socket` device: a printer on port 9100, which is also called the Socket API or JetDirect."""

import os
from collections.abc import Awaitable, Callable
from functools import partial

import trio

from ippserve.devices.device import Conditions, Device, DeviceContext, DeviceError, PrintFile
from ippserve.devices.schemes import DeviceURI
from ippserve.devices.snmp import SNMPMonitor
from ippserve.devices.socket import pjl
from ippserve.devices.socket.back_channel import Boundary
from ippserve.devices.socket.transfer import Transfer
from ippserve.devices.stream import Connection
from ippserve.devices.tcp import Connector, address_of
from ippserve.ipp import Attributes
from ippserve.model import Printer

_PIECE_SIZE = 2 << 20
"""Pieces are large because each is read in a thread, and the switch costs more than copying a small piece."""
_TAIL_SIZE = 64


class SocketDevice(Device):
    """Sends each document over a TCP connection of its own.

    It asks about the printer only over SNMP, since some printers feed a page for each connection.
    """

    def __init__(self, uri: DeviceURI, context: DeviceContext) -> None:
        super().__init__(uri, context)
        self._host, self._port = address_of(uri)
        host = f"[{self._host}]" if ":" in self._host else self._host
        self.name = f"{uri.parts.scheme}://{host}:{self._port}"
        self._waits_for_close: bool = uri.options.get("waiteof", True)
        self._connector = Connector(uri, self.name)
        self._speaks_pjl = context.uses_pjl
        self._conditions = Conditions()
        self._snmp = SNMPMonitor(self._host, uri.options, self.name)

    def supports(self, option: str, format: str) -> bool:
        """Return whether the queue has `JobControl pjl`, and PJL can set this option for this format."""
        return self._speaks_pjl and pjl.can_set(option, format)

    @property
    def takes_streams(self) -> bool:
        return True

    @property
    def is_answering(self) -> bool:
        return self._snmp.is_answering

    async def identify(self) -> Attributes:
        """Ask the printer over SNMP what it is."""
        return await self._snmp.identify()

    async def watch(self, printer: Printer, report: Callable[[Attributes], None]) -> None:
        """Poll the printer over SNMP."""
        await self._snmp.watch(printer, report)

    async def deliver(self, print_file: PrintFile, progress: Callable[[int], None]) -> None:
        """Connect, send the document while reading what the printer says, and check that it arrived."""
        if print_file.stream:
            _, end_marker = self._trailer(print_file, b"", b"")
            await self._transfer(print_file, progress, end_marker, partial(self._send_stream, print_file))
            return
        async with await trio.open_file(print_file.file, "rb") as source:
            head = self._trimmed(print_file, await source.read(_PIECE_SIZE))
            if not head:
                return
            size = await source.seek(0, os.SEEK_END)
            await source.seek(max(0, size - _TAIL_SIZE))
            trailer, end_marker = self._trailer(print_file, head, await source.read())
            await source.seek(_PIECE_SIZE)

            async def send_file(transfer: Transfer) -> None:
                piece = self._with_header(print_file, head)
                while more := await source.read(_PIECE_SIZE):
                    if not await transfer.send(piece, is_last=False):
                        break
                    piece = more
                await transfer.send(piece + trailer, is_last=True)

            await self._transfer(print_file, progress, end_marker, send_file)

    async def _transfer(
        self,
        print_file: PrintFile,
        progress: Callable[[int], None],
        end_marker: Boundary | None,
        send: Callable[[Transfer], Awaitable[None]],
    ) -> None:
        """Connect, let `send` write the job, and wait for its end."""
        with await self._connector.connect(print_file.document.job) as connection:
            await print_file.before_sending()
            progress(0)
            transfer = Transfer(connection, self.name, print_file, self._conditions, progress, end_marker)
            try:
                async with trio.open_nursery() as nursery:
                    nursery.start_soon(transfer.listen)
                    await send(transfer)
                    await transfer.finish(waits_for_close=self._waits_for_close)
                    nursery.cancel_scope.cancel()
            except* OSError:
                raise DeviceError(f"The document could not be read as it was sent to {self.name}.") from None
            finally:
                transfer.show_stall(False)
                self._snmp.refresh()
            transfer.check_outcome()

    async def _send_stream(self, print_file: PrintFile, transfer: Transfer) -> None:
        """Send each piece as soon as it comes, since its producer may be waiting for the printer's answer."""
        stream = print_file.stream
        assert stream is not None
        stream.attach(Connection(is_bidirectional=True))
        head = self._trimmed(print_file, await stream.receive())
        piece, tail = self._with_header(print_file, head), b""
        while await transfer.send(piece, is_last=False):
            tail = (tail + piece[-_TAIL_SIZE:])[-_TAIL_SIZE:]
            piece = await stream.receive()
            if not piece:
                await transfer.send(self._trailer(print_file, head, tail)[0], is_last=True)
                return

    def _adds_pjl(self, print_file: PrintFile) -> bool:
        return self._speaks_pjl and not print_file.has_job_control

    def _with_header(self, print_file: PrintFile, head: bytes) -> bytes:
        return pjl.with_header(print_file, head) if self._adds_pjl(print_file) else head

    def _trimmed(self, print_file: PrintFile, head: bytes) -> bytes:
        """Return the first octets of a document, without any that must not be sent."""
        return head

    def _trailer(self, print_file: PrintFile, head: bytes, tail: bytes) -> tuple[bytes, Boundary | None]:
        """Return what to send after a document, and the marker with which the printer may answer that."""
        return (pjl.trailer(print_file), Boundary("end")) if self._adds_pjl(print_file) else (b"", None)
