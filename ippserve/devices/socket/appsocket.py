"""Tektronix's AppSocket: port 9100, with a status query over UDP and Ctrl-D as the end of a job."""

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
    def __init__(self, uri: DeviceURI, context: DeviceContext) -> None:
        super().__init__(uri, context)
        if self._port == 65535:
            raise ValueError("the port cannot be 65535, since the status is asked of the one after it")

    async def watch(self, printer: Printer, report: Callable[[Attributes], None]) -> None:
        """Silence is no fault: many printers that claim AppSocket never answer."""
        delay = POLL_SECONDS
        while True:
            if answer := await self._ask():
                condition = condition_in(answer.decode("latin-1"))
                self._conditions.show(printer, condition.reasons, condition.message)
            delay = POLL_SECONDS if answer else min(delay * 2, LONGEST_POLL_SECONDS)
            await trio.sleep(delay)

    async def _ask(self) -> bytes:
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
        """Drivers for serial lines start with a Ctrl-D, which here would end the job."""
        return head.lstrip(CTRL_D) if print_file.format == formats.POSTSCRIPT else head

    def _closing(self, print_file: PrintFile, head: bytes, tail: bytes) -> tuple[bytes, Boundary | None]:
        """Ctrl-D means nothing in other languages, and PJL has an end of its own."""
        if self._speaks_pjl or print_file.format != formats.POSTSCRIPT or formats.pjl_length(head):
            return super()._closing(print_file, head, tail)
        return b"" if tail.rstrip().endswith(CTRL_D) else CTRL_D, Boundary("ctrl-d")
