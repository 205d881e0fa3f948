"""The `file` device: a folder that receives each document as a file."""

import errno
import itertools
import os
import re
import stat
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote, unquote

import trio

from ippserve import formats
from ippserve.base.disk import sync, sync_folder
from ippserve.devices.device import Device, DeviceContext, DeviceError, DeviceUnavailable, PrintFile
from ippserve.devices.schemes import DeviceURI

_PIECE_SIZE = 1 << 20
_TITLE_OCTETS = 100
_MOUNTS = Path("/proc/self/mountinfo")


class FileDevice(Device):
    """Writes each document to a new file in a folder."""

    def __init__(self, uri: DeviceURI, context: DeviceContext) -> None:
        super().__init__(uri, context)
        parts = uri.parts
        path = unquote(parts.path)
        if parts.netloc not in ("", "localhost") or not path.startswith("/") or "\0" in path:
            raise ValueError("a file: URI names a folder by its whole path, as in file:///var/spool/out")
        if parts.query or parts.fragment:
            raise ValueError('a file: URI takes no options; in a path, write "?" as %3F and "#" as %23')
        if re.match(r"/+dev/+usb(/|lp[0-9]|$)", os.path.normpath(path)):
            raise ValueError(
                "a file: URI names a folder, not a printer's node; for a USB printer write "
                "usb://MAKE/MODEL?serial=NUMBER, as `ippservectl discover` shows it"
            )
        self._folder = Path(path)
        self.name = f"file://{quote(path)}"

    async def deliver(self, print_file: PrintFile, progress: Callable[[int], None]) -> None:
        """Write the document to a file that is named for its job's id and title."""
        job = print_file.document.job
        stem = f"{job.id}-{_file_name_for(str(job.details.first('job-name', '')))}"
        extension = formats.extension(print_file.format)
        # The name is the same at each attempt, so that the next removes what a crash has left.
        partial = self._folder / f".{print_file.document.uuid.removeprefix('urn:uuid:')}.part"
        await print_file.before_sending()
        try:
            await trio.to_thread.run_sync(self._write, print_file.file, partial, stem, extension)
        except OSError as error:
            kind = DeviceUnavailable if error.errno in (errno.ENOSPC, errno.EDQUOT) else DeviceError
            raise kind(f"Cannot write to {self.name}: {error.strerror}.") from None

    def _write(self, source: Path, partial: Path, stem: str, extension: str) -> None:
        """Copy a file into the folder under a name that is not taken, and sync it. It blocks."""
        if _is_in_private_tmp(self._folder):
            raise DeviceUnavailable(
                f"{self.name} is in the service's private temporary folder, which systemd deletes at each exit. "
                "Print to a folder that `ippservectl service install --folder` has made."
            )
        self._folder.mkdir(parents=True, exist_ok=True)
        partial.unlink(missing_ok=True)
        try:
            with source.open("rb") as reader, partial.open("xb") as writer:
                _share_with_group(partial)
                while piece := reader.read(_PIECE_SIZE):
                    trio.from_thread.check_cancelled()
                    writer.write(piece)
                writer.flush()
                sync(writer.fileno())
            for suffix in itertools.chain([""], (f"-{number}" for number in itertools.count(2))):
                if _link_if_free(partial, self._folder / f"{stem}{suffix}.{extension}"):
                    break
        finally:
            partial.unlink(missing_ok=True)
        sync_folder(self._folder)


def _is_in_private_tmp(folder: Path) -> bool:
    """Return whether a folder is on a mount that systemd made for `PrivateTmp`. See proc_pid_mountinfo(5)."""
    try:
        mounts = [line.split()[3:5] for line in _MOUNTS.read_text(errors="replace").splitlines()]
    except OSError:
        return False
    folder = folder.resolve()
    sources = {Path(point): source for source, point in mounts}
    source = next((sources[each] for each in (folder, *folder.parents) if each in sources), "")
    return "/systemd-private-" in source


def _share_with_group(file: Path) -> None:
    """Let the group read a file whatever the umask is, if its folder is set-group-ID and readable by that group."""
    shared = stat.S_ISGID | stat.S_IRGRP
    if file.parent.stat().st_mode & shared == shared:
        # Some network shares have no modes.
        with suppress(OSError):
            file.chmod(stat.S_IMODE(file.stat().st_mode) | stat.S_IRGRP)


def _link_if_free(partial: Path, target: Path) -> bool:
    """Give a file its final name, and return False if that name is taken."""
    try:
        os.link(partial, target)
    except FileExistsError:
        return False
    except OSError:
        # FAT and many network shares have no hard links.
        if os.path.lexists(target):
            return False
        partial.rename(target)
    return True


def _file_name_for(title: str) -> str:
    """Return a job's title as a safe part of a file name, without its extension."""
    words = re.sub(r"\W+", "_", re.sub(r"\.[A-Za-z]{2,4}$", "", title))
    return words.encode()[:_TITLE_OCTETS].decode(errors="ignore").strip("_") or "untitled"
