"""The output of a queue with a job command, which runs once for each document."""

import logging
import math
import os
import shutil
import subprocess
from collections.abc import Callable, Mapping, Sequence
from contextlib import AsyncExitStack
from pathlib import PurePath

import trio

from ippserve.base.memory import kill_first_when_short
from ippserve.config.settings import QueueSettings, Settings
from ippserve.devices.programs.messages import CommandMessages
from ippserve.devices.programs.process import FINAL_READ_SECONDS, process_group
from ippserve.model import Document, Job
from ippserve.processing import shortages
from ippserve.processing.command_environment import environment_for
from ippserve.processing.output import JobFailed, Output
from ippserve.store import Spool
from ippserve.transform.errors import UNPRINTABLE_ERROR, likely_cause

log = logging.getLogger(__name__)

_PROGRESS_CHECKS = 10
"""How many times to check for progress within `TransformTimeout`."""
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
            await shortages.wait_for_room(self._spool, lambda: self.begin_waiting(job))
            document.start()
            environment = environment_for(
                document, self._settings, self._queue.device_format, self._queue.device_uris[-1:]
            )
            async with self.sending(document):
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
    is_transform = output != subprocess.DEVNULL or "ippserve.cli.transform" in arguments[:3]
    if "ippserve.cli.transform" in arguments[:3]:
        # It has the limits from its environment, and knows where a page ends and why one failed.
        name, timeout, memory = "ippserve-transform", 0, 0
    elif "ippserve.cli.mailto" in arguments[:3]:
        name = "ippserve-mailto"
    messages = CommandMessages(document, name)
    # The shell would turn the error of a missing program into an exit status.
    if memory and shutil.which(arguments[0]):
        arguments = ["/bin/sh", "-c", _LIMIT_SCRIPT, str(max(1, memory >> 10)), *arguments]
    async with AsyncExitStack() as stack:
        try:
            process = await stack.enter_async_context(process_group(arguments, environment, stdout=output))
        except OSError as error:
            raise JobFailed(f"Cannot run the job command {name}: {error.strerror}.") from None
        if is_transform:
            kill_first_when_short(process.pid)
        assert process.stderr is not None
        async with trio.open_nursery() as nursery:
            nursery.start_soon(messages.read, process.stderr)
            status = await _exit_status(process, timeout, lambda: messages.count + os.fstat(output).st_size)
            nursery.cancel_scope.relative_deadline = 0 if status is None else FINAL_READ_SECONDS
    if status != 0 and messages.last_lines:
        # They are not for the job's message, which anyone may read: a program's complaint can quote a password.
        log.error("%s: the last words of %s: %s", document.job, name, " | ".join(messages.last_lines))
    if status is None:
        message = f"The transform {name} wrote nothing for longer than the limit of {timeout:g} seconds"
        raise JobFailed(f"{message} (TransformTimeout).", UNPRINTABLE_ERROR)
    if status:
        ending = f"exited with status {status}" if status > 0 else f"was ended by signal {-status}"
        if is_transform:
            ending += likely_cause(status)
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
