"""Keeps a copy of each PPD that a queue uses, and remembers which installed driver was matched to a printer.

The converter and the filters read the copy. Everything here blocks. The folder is only a cache, and may be deleted.
"""

import hashlib
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote
from uuid import uuid4

from ippserve.transform.drivers.installed import sources
from ippserve.transform.drivers.installed.sources import UnknownDriver

_VERSION = "v1"
_COPIES_KEPT = 2
"""The copy from before a package changed stays, since a job may be using it."""


class PPDCopies:
    """A folder of PPDs, each named for its driver and for the state of the file that it came from."""

    def __init__(self, directory: Path) -> None:
        self._directory = directory / _VERSION

    def current(self, name: str) -> Path:
        """Return the copy of a driver's PPD, making it if its source has changed. Raises `UnknownDriver`."""
        source = _source_of(name)
        path = self._directory / f"{_digest(name)}-{_stamp([source] if source else [])}.ppd"
        if not (source and path.is_file()):
            self._write(path, _read(name))
            for old in self._copies_of(name)[_COPIES_KEPT:]:
                old.unlink(missing_ok=True)
        return path

    def latest(self, name: str) -> Path | None:
        """Return the last copy that was made of a driver's PPD, even if the driver is gone."""
        return next(iter(self._copies_of(name)), None)

    def recall_match(self, device_id: str) -> str | None:
        """Return the driver that was matched to a printer, or None if a search is due.

        An empty string says that there was none, and that no driver has been installed since.
        """
        try:
            name, _, stamp = self._match_file(device_id).read_text(errors="replace").partition("\n")
        except OSError:
            return None
        if name:
            return name if sources.is_well_formed(name) and _source_of(name) else None
        return "" if stamp == _stamp_of_all_drivers() else None

    def remember_match(self, device_id: str, name: str) -> None:
        """Record the result of a search. An empty name says that it found nothing."""
        self._write(self._match_file(device_id), f"{name}\n{_stamp_of_all_drivers()}".encode())

    def _match_file(self, device_id: str) -> Path:
        return self._directory / f"{_digest(device_id)}.match"

    def _copies_of(self, name: str) -> list[Path]:
        """Return the copies of a driver's PPD, the newest first."""
        return sorted(self._directory.glob(f"{_digest(name)}-*.ppd"), key=os.path.getmtime, reverse=True)

    def _write(self, path: Path, content: bytes) -> None:
        """Write a file whole or not at all."""
        self._directory.mkdir(parents=True, exist_ok=True)
        partial = self._directory / f".{uuid4().hex}.part"
        try:
            with partial.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def _read(name: str) -> bytes:
    """Return the PPD that a driver's name or an absolute path stands for. Raises `UnknownDriver`."""
    if not os.path.isabs(name):
        return sources.read_ppd(name)
    data = sources.read_file(Path(name))
    if not data:
        raise UnknownDriver(f"{name} is missing, empty or cannot be read.")
    return data


def _source_of(name: str) -> Path | None:
    """Return the file or the program that a driver's PPD comes from, without running anything."""
    if os.path.isabs(name):
        return Path(name) if os.path.isfile(name) else None
    if name.startswith(sources.DRV_SCHEME):
        return sources.drv_files().get(unquote(name.removeprefix(sources.DRV_SCHEME)).rpartition("/")[0])
    if ":" in name:
        return sources.driver_programs().get(name.partition(":")[0])
    return sources.ppd_files().get(name)


def _stamp_of_all_drivers() -> str:
    kinds = sources.drv_files(), sources.driver_programs(), sources.ppd_files()
    return _stamp(path for files in kinds for path in files.values())


def _stamp(paths: Iterable[Path]) -> str:
    """Return a text that changes when any of the files is changed or replaced."""
    facts = []
    for path in paths:
        with suppress(OSError):
            status = path.stat()
            facts.append((str(path), status.st_size, status.st_mtime_ns))
    return _digest(repr(facts))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:24]
