"""Makes files and folders durable."""

import errno
import fcntl
import os

_NOT_SUPPORTED = (errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOTTY, errno.EINVAL)


def sync(descriptor: int) -> None:
    """Wait until an open file would survive a power cut.

    On macOS `fsync` leaves the data in the drive's cache, and `F_FULLFSYNC` empties that too. Network shares lack it.
    """
    full_sync = getattr(fcntl, "F_FULLFSYNC", None)
    if full_sync is not None:
        try:
            fcntl.fcntl(descriptor, full_sync)
            return
        except OSError as error:
            if error.errno not in _NOT_SUPPORTED:
                raise
    os.fsync(descriptor)


def sync_folder(path: str | os.PathLike[str]) -> None:
    """Make the names in a folder durable, which syncing their files does not. Blocks."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        sync(descriptor)
    finally:
        os.close(descriptor)
