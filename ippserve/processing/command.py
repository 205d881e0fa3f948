"""The output of a queue with a job command, which runs once for each document."""

import math
import os
import shutil
import signal
import subprocess
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from pathlib import PurePath

import trio

from ippserve.config.settings import QueueSettings, Settings
from ippserve.model import Document, Job
from ippserve.processing import shortages
from ippserve.processing.command_environment import environment_for
from ippserve.processing.command_messages import CommandMessages
from ippserve.processing.output import JobFailed, Output
from ippserve.store import Spool
from ippserve.transform.errors import UNPRINTABLE_ERROR

_PROGRESS_CHECKS = 10
"""How many times to check for progress within `TransformTimeout`."""
_FINAL_READ_SECONDS = 1
"""How long to go on reading when the command has exited and something that it started still has its pipe."""
_GRACE_SECONDS = 2
"""The wait between SIGTERM and SIGKILL."""
_WATCH_SCRIPT = 'read -r group || exit; read -r line; kill -s KILL -- "-$group"'
_LIMIT_SCRIPT = 'ulimit -d "$0" 2>/dev/null; exec "$@"'
"""Sets the memory limit that a worker has. `ulimit` fails where the system has no such limit, or a lower one."""


class Command(Output):
    """Prints a job by running the queue's `Command` on each document."""

    def __init__(self, command: Sequence[str], queue: QueueSettings, spool: Spool, settings: Settings) -> None:
        super().__init__()
        self._command = command
        self._queue = queue
        self._spool = spool
        self._settings = settings

    async def print(self, job: Job) -> None:
        """Run the command for each document that is still to be printed."""
        for document in job.unprinted():
            # A command that has failed may have printed, and so cannot be run again.
            await shortages.wait_for_room(self._spool)
            document.start()
            environment = environment_for(
                document, self._settings, self._queue.device_format, self._queue.device_uris[-1:]
            )
            await run_command([*self._command, str(self._spool.directory / document.file)], environment, document)
            document.complete()


async def run_command(
    arguments: Sequence[str],
    environment: Mapping[str, str],
    document: Document,
    output: int = subprocess.DEVNULL,
    *,
    timeout: float = 0,
    memory: int = 0,
) -> None:
    """Run a program in a process group of its own, and act on its messages. Raises `JobFailed`.

    `timeout` and `memory` are a transform's limits: the seconds without output or a message, and the octets.
    """
    name = PurePath(arguments[0]).name
    if "ippserve.cli.transform" in arguments[:3]:
        # It has the limits from its environment, and knows where a page ends and why one failed.
        name, timeout, memory = "ippserve-transform", 0, 0
    elif "ippserve.cli.mailto" in arguments[:3]:
        name = "ippserve-mailto"
    messages = CommandMessages(document, name)
    async with AsyncExitStack() as stack:
        try:
            process = await stack.enter_async_context(_process_group(arguments, environment, output, memory))
        except OSError as error:
            raise JobFailed(f"Cannot run the job command {name}: {error.strerror}.") from None
        assert process.stderr is not None
        async with trio.open_nursery() as nursery:
            nursery.start_soon(messages.read, process.stderr)
            status = await _exit_status(process, timeout, lambda: messages.count + os.fstat(output).st_size)
            nursery.cancel_scope.relative_deadline = 0 if status is None else _FINAL_READ_SECONDS
    if status is None:
        message = f"The transform {name} wrote nothing for longer than the limit of {timeout:g} seconds"
        raise JobFailed(f"{message} (TransformTimeout).", UNPRINTABLE_ERROR)
    if status:
        ending = f"exited with status {status}" if status > 0 else f"was ended by signal {-status}"
        if memory:
            # A program that is refused memory fails as it does for any other cause.
            ending += f", under a limit of {memory / (1 << 20):,.0f} MiB of memory (TransformMemory)"
        causes = (each for each in sorted(document.job.reasons) if each.endswith("-error") or "unsupported-" in each)
        raise JobFailed(
            f"The job command {name} {ending}" + (f": {messages.last_error}" if messages.last_error else "."),
            next(causes, "aborted-by-system"),
        )


async def _exit_status(process: trio.Process, timeout: float, progress: Callable[[], int]) -> int | None:
    """Wait for a process and return its status, or None once `progress` is unchanged for `timeout` seconds."""
    seen, since = 0, trio.current_time()
    while True:
        with trio.move_on_after(timeout / _PROGRESS_CHECKS or math.inf):
            return await process.wait()
        latest = progress()
        if latest != seen:
            seen, since = latest, trio.current_time()
        elif trio.current_time() - since >= timeout:
            return process.poll()


@asynccontextmanager
async def _process_group(
    arguments: Sequence[str], environment: Mapping[str, str], output: int, memory: int
) -> AsyncIterator[trio.Process]:
    """Start a program in a new process group, and end the whole group when the block ends.

    Each process may have `memory` octets, and 0 is no limit. After an `OSError` the program has not run.
    """
    # The shell would turn the error of a missing program into an exit status.
    if memory and shutil.which(arguments[0]):
        arguments = ["/bin/sh", "-c", _LIMIT_SCRIPT, str(max(1, memory >> 10)), *arguments]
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


async def _end_group(process: trio.Process) -> None:
    """End a process's group with SIGTERM and then SIGKILL."""
    for number in signal.SIGTERM, signal.SIGKILL:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, number)
        with trio.move_on_after(_GRACE_SECONDS):
            await process.wait()
