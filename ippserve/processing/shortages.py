"""Recognizes a spool that is full or cannot be written, or a lack of file descriptors. The job then waits."""

import errno
import os
import shutil
from collections.abc import Callable

import trio

from ippserve.model import Job
from ippserve.store import Spool
from ippserve.store.spool import UNWRITABLE
from ippserve.transform import DocumentError

RETRY_SECONDS = 1
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT)
_CANNOT_WRITE = (*_NO_ROOM, *UNWRITABLE)
_LEAST_ROOM = 2 << 20
"""This is well within what documents leave free. Jobs that fill the spool must still print, or it would never empty."""


async def wait_for_room(spool: Spool, on_waiting: Callable[[], None]) -> None:
    """Wait while something other than documents has taken the last of the disk, or the spool cannot be written."""
    while not await spool.is_writable() or await _free_space(spool) < _LEAST_ROOM:
        # This reports the shortage, and knows a file system that does not count its space.
        if await spool.has_room():
            return
        on_waiting()
        await trio.sleep(RETRY_SECONDS)


async def _free_space(spool: Spool) -> int:
    return (await trio.to_thread.run_sync(shutil.disk_usage, spool.directory)).free


async def is_shortage(error: BaseException | None, spool: Spool) -> bool:
    """Return whether an error comes from a lack of descriptors, or a spool that is unusable even without the job."""
    while error:
        match error:
            case OSError(errno=errno.EMFILE | errno.ENFILE):
                return True
            case OSError() if error.errno in _CANNOT_WRITE:
                return not await spool.has_room()
            # A worker's error comes as text.
            case DocumentError() if any(os.strerror(each) in str(error) for each in _CANNOT_WRITE):
                return not await spool.has_room()
        error = error.exceptions[0] if isinstance(error, BaseExceptionGroup) else error.__context__
    return False


def ran_out_of_room(error: BaseException) -> bool:
    """Return whether a document could not be prepared for lack of disk space, whether or not there is room by now."""
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    if isinstance(error, DocumentError):
        return any(os.strerror(each) in str(error) for each in _NO_ROOM)
    return isinstance(error, OSError) and error.errno in _NO_ROOM


async def has_lost_scratch_files(job: Job, spool: Spool, made_before: int) -> bool:
    """Return whether `.incoming/` has had to be made again since it was counted, while the job's documents remain."""
    await spool.is_writable()
    if spool.files.incoming_made == made_before:
        return False
    return all([await trio.Path(spool.path_of(each.file)).exists() for each in job.unprinted()])
