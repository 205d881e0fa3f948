"""Starts a program in a process group of its own, and sees that nothing of the group outlives its job."""

import os
import signal
import subprocess
import sys
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager, suppress
from pathlib import Path

import trio

from ippserve.base.confinement.support import log_shortfall

GRACE_SECONDS = 2
"""The wait between SIGTERM and SIGKILL."""
FINAL_READ_SECONDS = 1
"""How long to go on reading when a program has exited and something that it started still has its pipe."""
_WATCH_SCRIPT = 'read -r group || exit; read -r line; kill -s KILL -- "-$group"'
_LAUNCHER = Path(__file__).with_name("launcher.py")


def cups_program(
    path: Path,
    arguments: Sequence[str],
    environment: Mapping[str, str],
    *,
    stdin: int,
    stdout: int,
    channels: tuple[int, int],
    memory: int,
    is_confined: bool = False,
) -> AbstractAsyncContextManager[trio.Process]:
    """Start a CUPS filter or backend as `process_group` does, in the folder that is its `TMPDIR`.

    `arguments` begins with `argv[0]`. `channels` become descriptors 3 and 4: the back channel and the side channel.
    Each process may have `memory` octets, and 0 is no limit. A program that cannot be run says so, and exits with 1.
    A confined one has no network, and can write only in that folder.
    """
    if is_confined:
        log_shortfall()
    numbers = int(is_confined), memory, *channels
    command = [sys.executable, "-I", "-S", str(_LAUNCHER), *map(str, numbers), str(path), *arguments]
    return process_group(command, environment, stdin=stdin, stdout=stdout, keep=channels, folder=environment["TMPDIR"])


@asynccontextmanager
async def process_group(
    arguments: Sequence[str],
    environment: Mapping[str, str],
    *,
    stdin: int = subprocess.DEVNULL,
    stdout: int = subprocess.DEVNULL,
    keep: Sequence[int] = (),
    folder: str | None = None,
) -> AsyncIterator[trio.Process]:
    """Start a program in a new process group, and end the whole group when the block ends.

    It inherits the descriptors in `keep`, and its standard error is a pipe. After an `OSError` it has not run.
    """
    async with _watcher() as watch:
        process = await trio.lowlevel.open_process(
            list(arguments),
            env=environment,
            cwd=folder,
            stdin=stdin,
            stdout=stdout,
            stderr=subprocess.PIPE,
            pass_fds=keep,
            start_new_session=True,
        )
        assert process.stderr is not None
        try:
            watch(process.pid)
            yield process
        finally:
            with trio.CancelScope(shield=True):
                await process.stderr.aclose()
                for number in signal.SIGTERM, signal.SIGKILL:
                    signal_group(process, number)
                    with trio.move_on_after(GRACE_SECONDS):
                        await process.wait()


def signal_group(process: trio.Process, number: int) -> None:
    """Send a signal to whatever is left of a process's group."""
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, number)


@asynccontextmanager
async def _watcher() -> AsyncIterator[Callable[[int], None]]:
    """Start a process that kills a process group if the server dies, and yield a function that names the group.

    A server that is killed ends nothing, and its next run would start the job beside this one. So the watcher reads the
    group's id from a pipe that only we write to, and ends the group if that pipe closes.
    """
    watcher = await trio.lowlevel.open_process(
        ["/bin/sh", "-c", _WATCH_SCRIPT], stdin=subprocess.PIPE, stderr=subprocess.DEVNULL, start_new_session=True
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
