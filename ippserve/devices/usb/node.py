"""Opens a `usblp` node, and reads the printer's port status and back channel.

Every call on a node runs in a thread. Even polling one can take seconds, since the driver has one lock for everything
and holds it while it waits for the printer's status.
"""

import errno
import fcntl
import grp
import os
import select
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path

import trio

from ippserve.devices.device import DeviceUnavailable
from ippserve.devices.socket.back_channel import Condition
from ippserve.devices.usb import sysfs

LPGETSTATUS = 0x060B
LPIOC_SOFT_RESET = 0x5007
_PAPER_EMPTY, _SELECTED, _NO_ERROR = 0x20, 0x10, 0x08
"""The bits of the port status, as linux/lp.h has them."""
_READ_MILLISECONDS = 100


class NodeBusy(DeviceUnavailable):
    """Another queue or program has the node open."""


class Node:
    """An open node, in blocking mode."""

    def __init__(self, descriptor: int) -> None:
        self.descriptor = descriptor

    async def status(self) -> Condition | None:
        """Return what the port status shows, or None if the printer does not give it."""
        try:
            answer = await trio.to_thread.run_sync(fcntl.ioctl, self.descriptor, LPGETSTATUS, bytes(4))
        except OSError:
            return None
        bits = int.from_bytes(answer, sys.byteorder)
        if bits & _PAPER_EMPTY:
            return Condition(frozenset({"media-empty-error"}), "The printer is out of paper.")
        if not bits & _SELECTED:
            return Condition(frozenset({"offline-report"}), "The printer is offline.")
        if not bits & _NO_ERROR:
            return Condition(frozenset({"other-error"}), "The printer reports an error.")
        return Condition()

    async def read(self) -> bytes | None:
        """Return what the printer says within a moment, or None if it is silent. Raises `OSError`."""
        return await trio.to_thread.run_sync(self._read)

    def _read(self) -> bytes | None:
        return os.read(self.descriptor, 1 << 14) if self._poll(_READ_MILLISECONDS) & select.POLLIN else None

    async def is_gone(self) -> bool:
        """Return whether the printer has been unplugged or switched off since the node was opened."""
        return bool(await trio.to_thread.run_sync(self._poll, 0) & select.POLLHUP)

    def _poll(self, milliseconds: int) -> int:
        """Wait for something to read, and return the node's events. It blocks."""
        poll = select.poll()
        poll.register(self.descriptor, select.POLLIN)
        return sum(events for _, events in poll.poll(milliseconds))

    async def reset(self) -> None:
        """Ask the printer to drop the data that it has not yet processed."""
        with suppress(OSError):
            await trio.to_thread.run_sync(fcntl.ioctl, self.descriptor, LPIOC_SOFT_RESET)


@asynccontextmanager
async def open_node(printer: sysfs.AttachedPrinter) -> AsyncIterator[Node]:
    """Open a printer's node. Raises `DeviceUnavailable`."""
    descriptor = await trio.to_thread.run_sync(_open, printer)
    try:
        yield Node(descriptor)
    finally:
        with trio.CancelScope(shield=True):
            await trio.to_thread.run_sync(os.close, descriptor)


def _open(printer: sysfs.AttachedPrinter) -> int:
    """Open a node, and check that it has not passed to another printer since it was looked up. It blocks."""
    try:
        descriptor = os.open(printer.node, os.O_RDWR | os.O_NOCTTY)
    except OSError as error:
        if error.errno == errno.EBUSY:
            raise NodeBusy(f"{printer.address} is in use by another queue or program.") from None
        raise DeviceUnavailable(
            f"Cannot open {printer.node}: {error.strerror}.{_advice(printer.node, error)}"
        ) from None
    now = sysfs.read_printer(printer.node.name)
    if now is None or now.address != printer.address:
        os.close(descriptor)
        raise DeviceUnavailable(f"{printer.address} has just been unplugged or switched off.")
    return descriptor


def _advice(node: Path, error: OSError) -> str:
    """Return what to do about a node that cannot be opened, after a space, or nothing."""
    if error.errno in (errno.EPERM, errno.ENOENT):
        return (
            " A container must be given that device, and the systemd service needs the drop-in printers.conf"
            " (ippservectl service install --printers)."
        )
    if error.errno != errno.EACCES:
        return ""
    try:
        group_id = node.stat().st_gid
    except OSError:
        return ""
    try:
        group = grp.getgrgid(group_id).gr_name
    except KeyError:
        group = str(group_id)
    return f' It belongs to the group "{group}". Add the server\'s user to that group, and restart the server.'
