"""What the spool and a device's folder both need of a file system."""

import os


def sync_folder(path: str | os.PathLike[str]) -> None:
    """Make the names in it durable, which syncing their files does not. Blocks."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
