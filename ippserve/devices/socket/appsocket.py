"""The `appsocket` device: Tektronix's form of port 9100, with a status query over UDP and Ctrl-D to end a job."""

from collections.abc import Callable
from contextlib import suppress

import trio

from ippserve import formats
from ippserve.devices.device import DeviceContext, PrintFile
from ippserve.devices.schemes import DeviceURI
from ippserve.devices.socket.back_channel import MAX_MESSAGE, Boundary, condition_in
from ippserve.devices.socket.device import SocketDevice
from ippserve.devices.socket.transfer import CTRL_D
from ippserve.ipp import Attributes
from ippserve.model import Printer

POLL_SECONDS, LONGEST_POLL_SECONDS = 10.0, 120.0
_ANSWER_SECONDS = 2


class AppSocketDevice(SocketDevice):
    """Prints as `SocketDevice` does, ends PostScript with Ctrl-D, and polls the next port for status."""

    def __init__(self, uri: DeviceURI, context: DeviceContext) -> None:
        super().__init__(uri, context)
        if self._port == 65535:
            raise ValueError("the port cannot be 65535, since the status is asked of the one after it")

    async def watch(self, printer: Printer, report: Callable[[Attributes], None]) -> None:
        """Poll the printer over SNMP and with AppSocket's own query."""
        async with trio.open_nursery() as nursery:
            nursery.start_soon(super().watch, printer, report)
            await self._poll_status(printer)

    async def _poll_status(self, printer: Printer) -> None:
        """Poll the printer's status over UDP. Silence is no fault: many printers that claim AppSocket never answer."""
        delay = POLL_SECONDS
        while True:
            answer = await self._ask_status()
            if answer:
                condition = condition_in(answer.decode("latin-1"))
                self._conditions.show(printer, condition.reasons, condition.message)
            delay = POLL_SECONDS if answer else min(delay * 2, LONGEST_POLL_SECONDS)
            await trio.sleep(delay)

    async def _ask_status(self) -> bytes:
        """Return the printer's answer to a status query, which is empty if there is none."""
        try:
            addresses = await trio.socket.getaddrinfo(self._host, self._port + 1, type=trio.socket.SOCK_DGRAM)
        except OSError:
            return b""
        for family, kind, protocol, _, address in addresses:
            with (
                suppress(OSError),
                trio.move_on_after(_ANSWER_SECONDS),
                trio.socket.socket(family, kind, protocol) as channel,
            ):
                await channel.connect(address)
                await channel.send(b"\r\n")
                return await channel.recv(MAX_MESSAGE)
        return b""

    def _trimmed(self, print_file: PrintFile, head: bytes) -> bytes:
        """Remove the Ctrl-D with which drivers for serial lines start PostScript, since here it would end the job."""
        return head.lstrip(CTRL_D) if print_file.format == formats.POSTSCRIPT else head

    def _trailer(self, print_file: PrintFile, head: bytes, tail: bytes) -> tuple[bytes, Boundary | None]:
        """Return Ctrl-D as the end of plain PostScript.

        It means nothing in other languages, and PJL has its own end.
        """
        if self._adds_pjl(print_file) or print_file.format != formats.POSTSCRIPT or formats.pjl_length(head):
            return super()._trailer(print_file, head, tail)
        return b"" if tail.rstrip().endswith(CTRL_D) else CTRL_D, Boundary("ctrl-d")
