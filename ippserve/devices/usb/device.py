"""The `usb` device: a printer on a USB port, named by its make, model and serial number."""

from collections.abc import Callable
from contextlib import AsyncExitStack, suppress

import trio

from ippserve.devices.device import Conditions, Device, DeviceContext, DeviceUnavailable, PrintFile
from ippserve.devices.schemes import DeviceURI
from ippserve.devices.socket import pjl
from ippserve.devices.socket.back_channel import Condition
from ippserve.devices.usb import sysfs
from ippserve.devices.usb.node import NodeBusy, open_node
from ippserve.devices.usb.transfer import USBTransfer
from ippserve.ipp import Attribute, Attributes, Tag
from ippserve.model import Printer

POLL_SECONDS = 5.0
_MAKES_NOT_TO_READ = ("brother", "canon", "konica", "minolta")
"""CUPS does not read from these through `usblp`, since they answer every read with their device ID."""


class USBDevice(Device):
    """Looks the printer up for each job, so that it may move to another node, and opens the node only to use it."""

    def __init__(self, uri: DeviceURI, context: DeviceContext) -> None:
        super().__init__(uri, context)
        self._address = sysfs.Address.parse(uri.text)
        self.name = str(self._address)
        self._uses_pjl = context.uses_pjl
        self._conditions, self._port_conditions = Conditions(), Conditions()
        self._lock = trio.Lock()
        """Held while the node is open. The driver allows only one user."""

    def supports(self, option: str, format: str) -> bool:
        """Return whether the queue has `JobControl pjl`, and PJL can set this option for this format."""
        return self._uses_pjl and pjl.can_set(option, format)

    @property
    def takes_streams(self) -> bool:
        return True

    async def identify(self) -> Attributes:
        """Return what the printer told the kernel when it was plugged in. That needs no access to its node."""
        return _attributes_of(await self._locate())

    async def watch(self, printer: Printer, report: Callable[[Attributes], None]) -> None:
        """Poll for whether the printer is there, and for its port status."""
        reported: Attributes | None = None
        while True:
            async with self._lock:
                try:
                    attached = await self._locate()
                    attributes = _attributes_of(attached)
                    if attributes != reported:
                        reported = attributes
                        report(Attributes(attributes))
                    with suppress(NodeBusy):
                        async with open_node(attached) as node:
                            status = await node.status() or Condition()
                        self._port_conditions.show(printer, status.reasons, status.message)
                except DeviceUnavailable as error:
                    self._conditions.show(printer)
                    self._port_conditions.show(printer, ["offline-report"], str(error))
            await trio.sleep(POLL_SECONDS)

    async def deliver(self, print_file: PrintFile, progress: Callable[[int], None]) -> None:
        """Find the printer's node, send the document while reading what the printer says, and check that it arrived."""
        if not (print_file.stream or (await trio.Path(print_file.file).stat()).st_size):
            return
        async with self._lock, AsyncExitStack() as stack:
            attached = await self._locate()
            node = await stack.enter_async_context(open_node(attached))
            await print_file.before_sending()
            progress(0)
            transfer = USBTransfer(
                node,
                self.name,
                print_file,
                progress,
                conditions=self._conditions,
                port_conditions=self._port_conditions,
                uses_pjl=self._uses_pjl and not print_file.has_job_control,
            )
            listens = not self._address.make.lower().startswith(_MAKES_NOT_TO_READ)
            await transfer.run(listens=listens, device_id=attached.device_id)

    async def _locate(self) -> sysfs.AttachedPrinter:
        """Return the one printer that the URI names. Raises `DeviceUnavailable` if there is none, or several."""
        found = sysfs.matching(self._address, await trio.to_thread.run_sync(sysfs.attached_printers))
        if not found:
            raise DeviceUnavailable(f"{self.name} is switched off or unplugged, or the usblp module is not loaded.")
        if len(found) > 1:
            can_tell = len({each.address.serial for each in found}) > 1
            advice = "Use the URI that `ippservectl discover` shows" if can_tell else "Leave only one plugged in"
            raise DeviceUnavailable(f"{len(found)} printers match {self.name}. {advice}.")
        return found[0]


def _attributes_of(printer: sysfs.AttachedPrinter) -> Attributes:
    """Return what a printer says of itself, as printer attributes."""
    facts = {
        "printer-device-id": printer.device_id,
        "printer-make-and-model": printer.make_and_model,
        "printer-serial-number": printer.address.serial,
    }
    return Attributes([Attribute(name, value, Tag.TEXT) for name, value in facts.items() if value])
