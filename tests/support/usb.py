"""A stand-in for `usblp`: a folder for sysfs, and a pseudo-terminal for each node."""

import fcntl
import os
import select
import shutil
import sys
import tty
from pathlib import Path

from ippserve.devices.usb import node, sysfs

LASER = "MFG:Hewlett-Packard;MDL:HP LaserJet 1320;CMD:PJL,POSTSCRIPT;"
READY, NO_PAPER, OFFLINE, ERROR = 0x18, 0x30, 0x08, 0x10


def redirect(root, set_attribute=setattr):
    """Make this process use the stand-in. A terminal has no port status, so a file beside the node holds it."""
    real_ioctl = fcntl.ioctl

    def ioctl(descriptor, request, *arguments):
        if request not in (node.LPGETSTATUS, node.LPIOC_SOFT_RESET):
            return real_ioctl(descriptor, request, *arguments)
        number = os.fstat(descriptor).st_rdev
        if request == node.LPIOC_SOFT_RESET:
            return Path(root, f"reset-{number}").touch()
        return Path(root, f"status-{number}").read_bytes()

    set_attribute(sysfs, "CLASS_FOLDER", Path(root, "class"))
    set_attribute(sysfs, "NODE_FOLDER", Path(root, "dev"))
    set_attribute(fcntl, "ioctl", ioctl)


class Bus:
    """`plug()` adds a printer. A server that is started with `env` sees it."""

    def __init__(self, root):
        self.root = root
        self.printers = []
        for name in "class", "dev", "site":
            (root / name).mkdir(parents=True)
        (root / "site/sitecustomize.py").write_text(
            f"from tests.support.usb import redirect\nredirect({str(root)!r})\n"
        )
        self.env = {"PYTHONPATH": f"{root / 'site'}:{Path(__file__).parents[2]}"}

    def plug(self, name="lp0", device_id=LASER, interface=0, **descriptors):
        self.printers.append(PluggedPrinter(self.root, name, len(self.printers), device_id, interface, descriptors))
        return self.printers[-1]

    def close(self):
        for each in self.printers:
            each.unplug()


class PluggedPrinter:
    def __init__(self, root, name, port, device_id, interface, descriptors):
        self._end, self._node_end = os.openpty()
        tty.setraw(self._node_end)
        number = os.fstat(self._node_end).st_rdev
        self._status, self._reset = root / f"status-{number}", root / f"reset-{number}"
        self.set_status(READY)
        folder = root / f"devices/1-{port}/1-{port}:1.{interface}"
        folder.mkdir(parents=True)
        (folder / "ieee1284_id").write_text(device_id)
        (folder / "bInterfaceNumber").write_text(f"{interface:02x}\n")
        for key, value in descriptors.items():
            (folder.parent / key).write_text(f"{value}\n")
        self.node, self._entry = root / "dev" / name, root / "class" / name
        self.node.symlink_to(os.ttyname(self._node_end))
        self._entry.mkdir()
        (self._entry / "device").symlink_to(folder)

    def set_status(self, bits):
        self._status.with_suffix(".new").write_bytes(bits.to_bytes(4, sys.byteorder))
        self._status.with_suffix(".new").rename(self._status)

    @property
    def was_reset(self):
        return self._reset.exists()

    @property
    def has_data(self):
        return bool(select.select([self._end], [], [], 0)[0])

    def read_until(self, end):
        data = b""
        while end not in data:
            assert select.select([self._end], [], [], 30)[0], f"only {data[-100:]!r} arrived"
            data += os.read(self._end, 1 << 16)
        return data

    def say(self, data):
        os.write(self._end, data)

    def unplug(self):
        if self._end is not None:
            shutil.rmtree(self._entry)
            self.node.unlink()
            self._status.unlink()
            os.close(self._end)
            os.close(self._node_end)
            self._end = None
