"""A program, and all that it starts, for the length of a block."""

import os
import shutil
import signal
import subprocess
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from contextlib import asynccontextmanager, suppress

import trio

_GRACE_SECONDS = 2
"""Between SIGTERM and SIGKILL."""
_WATCH = 'read -r group || exit; read -r line; kill -s KILL -- "-$group"'
_LIMIT = 'ulimit -d "$0" 2>/dev/null; exec "$@"'
"""The limit that a worker has. It fails where the system has no such limit, or has set a lower one."""


@asynccontextmanager
async def process_group(
    arguments: Sequence[str], environment: Mapping[str, str], output: int, memory: int
) -> AsyncIterator[trio.Process]:
    """Each process may have `memory` octets, and 0 is no limit. After an `OSError` the program has not run."""
    # The shell would turn the error of a missing program into an exit status.
    if memory and shutil.which(arguments[0]):
        arguments = ["/bin/sh", "-c", _LIMIT, str(max(1, memory >> 10)), *arguments]
    async with _watcher() as watch:
        process = await trio.lowlevel.open_process(
            list(arguments),
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.PIPE,
            start_new_session=True,
        )
        assert process.stderr is not None
        try:
            watch(process.pid)
            yield process
        finally:
            with trio.CancelScope(shield=True):
                await process.stderr.aclose()
                await _end_group(process)


@asynccontextmanager
async def _watcher() -> AsyncIterator[Callable[[int], None]]:
    """A server that is killed ends nothing, and its next run would start the job beside this one.

    So a watcher reads a group's id from a pipe that only we write to, and ends the group if that pipe closes.
    """
    watcher = await trio.lowlevel.open_process(
        ["/bin/sh", "-c", _WATCH], stdin=subprocess.PIPE, stderr=subprocess.DEVNULL, start_new_session=True
    )
    pipe = watcher.stdin
    assert isinstance(pipe, trio.lowlevel.FdStream)

    def watch(group: int) -> None:
        with suppress(BrokenPipeError):
            os.write(pipe.fileno(), b"%d\n" % group)

    try:
        yield watch
    finally:
        watcher.kill()
        with trio.CancelScope(shield=True):
            await watcher.wait()
            await pipe.aclose()


async def _end_group(process: trio.Process) -> None:
    for number in signal.SIGTERM, signal.SIGKILL:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, number)
        with trio.move_on_after(_GRACE_SECONDS):
            await process.wait()
