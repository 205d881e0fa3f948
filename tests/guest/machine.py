"""A Debian guest under QEMU, with its own kernel and systemd as process 1. It has no network interface."""

import json
import shlex
import socket
import subprocess
from pathlib import PurePosixPath

from tests.guest import image

BOOT_SECONDS = 600
PATIENCE = 180


class Guest:
    """Boots on entry, with the checkout as it is then. What it writes to its disks is dropped on exit."""

    def __init__(self, folder, *, megabytes=1024):
        self.console = folder / "console.log"
        self._checkout_disk = folder / "checkout.img"
        self._megabytes = megabytes

    def __enter__(self):
        image.pack_checkout(self._checkout_disk)
        self._socket, theirs = socket.socketpair()
        with theirs:
            command = self._command(theirs.fileno())
            self._qemu = subprocess.Popen(command, stdin=subprocess.DEVNULL, pass_fds=[theirs.fileno()])
        self._answers = self._socket.makefile()
        try:
            self._read(BOOT_SECONDS)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception):
        self._qemu.kill()
        self._qemu.wait()
        self._answers.close()
        self._socket.close()

    def _command(self, descriptor):
        return [
            # NumPy needs more instructions than QEMU's default processor has.
            "qemu-system-x86_64", "-accel", "tcg", "-cpu", "Nehalem", "-m", str(self._megabytes),
            "-nodefaults", "-nic", "none", "-display", "none", "-no-reboot",
            "-kernel", image.KERNEL, "-initrd", image.INITRD,
            "-append", "root=/dev/vda rw console=ttyS0 panic=-1 fsck.mode=skip mitigations=off",
            "-drive", f"file={image.ROOT_DISK},format=raw,if=virtio,snapshot=on",
            "-drive", f"file={self._checkout_disk},format=raw,if=virtio,readonly=on",
            "-serial", f"file:{self.console}",
            "-chardev", f"socket,id=commands,fd={descriptor}",
            "-device", "virtio-rng", "-device", "virtio-serial",
            "-device", "virtserialport,chardev=commands,name=commands",
        ]  # fmt: skip

    def _read(self, seconds):
        self._socket.settimeout(seconds)
        try:
            line = self._answers.readline()
        except OSError:
            line = ""
        assert line, f"The guest does not answer. Its console ends:\n{self.console.read_text(errors='replace')[-3000:]}"
        return json.loads(line)

    def attempt(self, script, seconds=PATIENCE):
        """Run a bash script as root, up to its first failure, and return a `CompletedProcess`."""
        self._socket.sendall(json.dumps({"script": script, "seconds": seconds}).encode() + b"\n")
        return subprocess.CompletedProcess(script, *self._read(seconds + 60))

    def run(self, script, seconds=PATIENCE):
        """Run a script that must succeed, and return its output."""
        result = self.attempt(script, seconds)
        assert result.returncode == 0, f"{script}\nexited with {result.returncode}:\n{result.stdout}{result.stderr}"
        return result.stdout

    def wait_until(self, condition, seconds=PATIENCE):
        """Repeat a shell command in the guest until it succeeds."""
        self.run(f"until {condition}; do sleep 0.5; done", seconds)

    def write(self, path, text):
        self.run(f"mkdir -p {PurePosixPath(path).parent}; printf %s {shlex.quote(text)} > {path}")
