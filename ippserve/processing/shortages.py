"""Recognizes a full disk or a lack of file descriptors. These are not a job's fault, so the job waits."""

import errno
import os
import shutil
from collections.abc import Callable

import trio

from ippserve.store import Spool
from ippserve.transform import DocumentError

RETRY_SECONDS = 1
_LEAST_ROOM = 2 << 20
"""This is well within what documents leave free. Jobs that fill the spool must still print, or it would never empty."""


async def wait_for_room(spool: Spool, on_waiting: Callable[[], None]) -> None:
    """Wait while something other than documents has taken the last of the disk."""
    while (await trio.to_thread.run_sync(shutil.disk_usage, spool.directory)).free < _LEAST_ROOM:
        # This reports the shortage, and knows a file system that does not count its space.
        if await spool.has_room():
            return
        on_waiting()
        await trio.sleep(RETRY_SECONDS)


async def is_shortage(error: BaseException | None, spool: Spool) -> bool:
    """Return whether an error comes from a lack of descriptors, or a disk that is full even without the job."""
    while error:
        match error:
            case OSError(errno=errno.EMFILE | errno.ENFILE):
                return True
            case OSError(errno=errno.ENOSPC | errno.EDQUOT):
                return not await spool.has_room()
            # A worker's error comes as text.
            case DocumentError() if any(os.strerror(each) in str(error) for each in (errno.ENOSPC, errno.EDQUOT)):
                return not await spool.has_room()
        error = error.exceptions[0] if isinstance(error, BaseExceptionGroup) else error.__context__
    return False
