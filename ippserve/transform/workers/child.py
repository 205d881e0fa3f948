"""A worker's process: `python -m ippserve.transform.workers.child MEMORY-LIMIT`.

It keeps the libraries loaded, and forks a confined process for each task. It sees no document and no request itself, so
nothing of one job is in the memory that a later one inherits. Its standard input is a socket, on which each line from
the server is an order in JSON:

    {"start": SCRATCH-FOLDER, "modules": [...]}   with the task's own socket attached; see `task_process.py`
    {"modules": [...], "report": BOOLEAN}         end the task's processes, and perhaps answer with the exit status

Only Linux forks safely, and only Linux confines. Elsewhere this process runs the tasks.
"""

import gc
import json
import os
import shutil
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NoReturn

from ippserve.base.confinement.kernel import end_with_parent
from ippserve.base.confinement.process import Confinement
from ippserve.transform.workers import task_process, warming

_CONTROL = 0
_MOST_DESCRIPTORS = 256
"""A worker has only a few open, and they have the lowest numbers."""


class _Fork:
    """A process for one task. It is forked ahead of the task, and gives up all that it can while it waits."""

    def __init__(self, readable: list[str], memory: int) -> None:
        parent = os.getpid()
        self._socket, theirs = socket.socketpair()
        gc.freeze()  # A collection in the fork would copy every page that has an object on it.
        with theirs:
            self._pid = os.fork()
            if not self._pid:
                self._socket.close()
                _serve(theirs, parent, readable, memory)

    def start(self, descriptor: int) -> None:
        """Pass the task's socket to the process."""
        with suppress(ConnectionError):  # It has died, and `end` says how.
            socket.send_fds(self._socket, [b"."], [descriptor])

    def has_ended(self) -> bool:
        """Return whether the process has ended."""
        return os.waitid(os.P_PID, self._pid, os.WEXITED | os.WNOHANG | os.WNOWAIT) is not None

    def end(self) -> int:
        """Kill the process and all that it has started, and return its exit status."""
        self._socket.close()
        for kill in os.kill, os.killpg:
            with suppress(ProcessLookupError):
                kill(self._pid, signal.SIGKILL)
        return os.waitstatus_to_exitcode(os.waitpid(self._pid, 0)[1])


def _serve(channel: socket.socket, parent: int, readable: list[str], memory: int) -> NoReturn:
    """Wait for a task and run it, in the forked process."""
    try:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        os.setpgid(0, 0)
        end_with_parent(parent)
        os.dup2(2, _CONTROL)  # Later tasks arrive there.
        os.closerange(3, channel.fileno())
        os.closerange(channel.fileno() + 1, _MOST_DESCRIPTORS)
        confinement = Confinement(readable, keeps_group=True)
        with channel:
            warming.touch_memory(channel, memory)
            [descriptor] = socket.recv_fds(channel, 1, 1)[1]
        os.set_inheritable(descriptor, False)
        task_process.run(descriptor, confinement, memory)
        os._exit(0)
    finally:
        os._exit(1)


class _Worker:
    """Carries out the server's orders."""

    def __init__(self, memory: int) -> None:
        self._memory = memory
        self._readable = task_process.shared_paths()
        self._fork: _Fork | None = None
        self._scratch = ""
        self._tried: set[str] = set()

    def start_task(self, descriptor: int, scratch: str, modules: list[str]) -> None:
        """Have the task at the other end of a socket run."""
        if sys.platform != "linux":
            self._scratch = scratch
            task_process.run(descriptor, None, self._memory)
            return
        if self._preload(modules) or (self._fork and self._fork.has_ended()):
            self.end_task()
        self._scratch = scratch
        self._fork = self._fork or _Fork(self._readable, self._memory)
        self._fork.start(descriptor)
        os.close(descriptor)

    def end_task(self) -> int:
        """End the task's processes, remove their temporary files, and return the exit status."""
        fork, self._fork = self._fork, None
        status = fork.end() if fork else 0
        if self._scratch:
            shutil.rmtree(self._scratch, ignore_errors=True)
        self._scratch = ""
        return status

    def prepare(self, modules: list[str]) -> None:
        """Import what the last task had to, and fork the process for the next."""
        if sys.platform == "linux":
            self._preload(modules)
            with suppress(OSError):  # There may be a process to be had by the time it is needed.
                self._fork = _Fork(self._readable, self._memory)

    def _preload(self, modules: list[str]) -> bool:
        """Import modules, and return whether any was new."""
        new = [name for name in modules if name not in sys.modules and name not in self._tried]
        for name in new:
            self._tried.add(name)
            with suppress(Exception):  # A task that needs the module fails in the same way, and says why.
                warming.load(name)
        return bool(new)


def main(memory: int) -> None:
    """Carry out the server's orders until it closes the socket, which happens however it dies, or sends SIGTERM."""
    os.umask(0o077)
    _limit(memory)
    worker = _Worker(memory)

    def leave(*_: object) -> NoReturn:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        try:
            worker.end_task()
        finally:
            os._exit(0)

    if sys.platform == "linux":
        signal.signal(signal.SIGTERM, leave)
    else:
        threading.Thread(target=_end_with_server, args=(os.getppid(),), daemon=True).start()
    control = socket.socket(fileno=_CONTROL)
    with suppress(ConnectionError):
        for order, descriptors in _orders(control):
            if "start" in order:
                worker.start_task(descriptors.pop(), order["start"], order["modules"])
                continue
            status = worker.end_task()
            if order["report"]:
                control.sendall(b"%d" % status)
            else:
                worker.prepare(order["modules"])
    leave()


def _orders(control: socket.socket) -> Iterator[tuple[dict[str, Any], list[int]]]:
    """Yield each order, with the descriptors that have arrived and have not been taken from the list."""
    received = b""
    descriptors: list[int] = []
    while True:
        data, attached, _, _ = socket.recv_fds(control, 1 << 16, 1)
        if not data:
            return
        descriptors += attached
        *lines, received = (received + data).split(b"\n")
        for line in lines:
            yield json.loads(line), descriptors


def _end_with_server(server: int) -> None:
    """End this process once the server has ended, even in the middle of a task."""
    while os.getppid() == server:
        time.sleep(0.5)
    os._exit(0)


def _limit(memory: int) -> None:
    """Limit this process's memory, and turn off core files."""
    with suppress(ImportError, ValueError, OSError):  # The system has no such limits, or has set a lower one.
        import resource

        # A core file would hold someone's document.
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        if memory:
            # RLIMIT_AS would also count libraries, and address space that is only reserved.
            resource.setrlimit(resource.RLIMIT_DATA, (memory, memory))


if __name__ == "__main__":
    main(int(sys.argv[1]))
