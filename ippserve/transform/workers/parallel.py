"""Work on several cores, with the results in order. PDFium cannot be used from two threads, so these are processes."""

import os
import pickle
import select
import signal
import socket
import sys
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, closing, suppress
from io import BufferedIOBase
from typing import NoReturn, TypeVar

from ippserve.base.confinement.kernel import end_with_parent
from ippserve.transform.errors import process_ended

T = TypeVar("T")

_AHEAD = 2
"""The results, for each process, that may wait behind a slow one."""
_BLOCK = 256
_DESCRIPTORS = "/proc/self/fd"


def in_order(work: Callable[[T], bytes], items: Sequence[T], processes: int) -> Generator[bytes, None, None]:
    """Yield `work(item)` for each item in order, as `map` does, using several processes.

    An exception too comes in its turn, and closing the generator ends the processes. Each process is a fork, so it has
    the limits of this one, and can read but not write the files that are open. Only Linux forks safely and ends a child
    with its parent. Elsewhere this process does the work.
    """
    processes = min(processes, len(items))
    if processes < 2 or sys.platform != "linux" or not os.path.isdir(_DESCRIPTORS):
        yield from map(work, items)
        return
    with ExitStack() as resources:
        idle: list[_Fork] = []
        with suppress(OSError):  # The system has no more processes to give.
            while len(idle) < processes:
                idle.append(resources.enter_context(closing(_Fork(lambda index: work(items[index])))))
        yield from _shared_out(len(items), idle) if idle else map(work, items)


def _shared_out(count: int, idle: list["_Fork"]) -> Generator[bytes, None, None]:
    """Give each index to an idle process, and yield the results in order."""
    most_ahead = _AHEAD * len(idle)
    busy: dict[_Fork, int] = {}
    results: dict[int, bytes | Exception] = {}
    given = 0
    for turn in range(count):
        while True:
            while idle and given < min(count, turn + most_ahead):
                fork = idle.pop()
                busy[fork] = given
                fork.ask(given)
                given += 1
            if turn in results:
                break
            for fork in select.select(list(busy), [], [])[0]:
                index = busy.pop(fork)
                results[index] = fork.answer()
                if isinstance(results[index], Exception):
                    count = given  # Nothing after a failure is wanted.
                else:
                    idle.append(fork)
        result = results.pop(turn)
        if isinstance(result, Exception):
            raise result
        yield result


class _Fork:
    """A forked process that does one item of work at a time.

    It is as much to be trusted as its parent, which has read the same document, and so it may answer in pickle.
    """

    def __init__(self, work: Callable[[int], bytes]) -> None:
        parent = os.getpid()
        ours, theirs = socket.socketpair()
        with ours, theirs:
            self._pid = os.fork()
            if not self._pid:
                _serve(work, theirs.makefile("rwb"), parent)
            self._channel = ours.makefile("rwb")
            self._descriptor = ours.fileno()
        self._status: int | None = None

    def fileno(self) -> int:
        """Return the descriptor that becomes readable when a result is ready."""
        return self._descriptor

    def ask(self, index: int) -> None:
        """Tell the process to work on an item."""
        with suppress(ConnectionError):  # If the process has died, `answer` says how.
            _send(index, self._channel)

    def answer(self) -> bytes | Exception:
        """Return the process's result, or the error that it raised or died of."""
        try:
            result: bytes | Exception = pickle.load(self._channel)
        except (EOFError, ConnectionError, pickle.UnpicklingError):
            return process_ended(self._end())
        return result

    def close(self) -> None:
        """End the process."""
        self._end()
        with suppress(ConnectionError):
            self._channel.close()

    def _end(self) -> int:
        if self._status is None:
            os.kill(self._pid, signal.SIGKILL)
            self._status = os.waitstatus_to_exitcode(os.waitpid(self._pid, 0)[1])
        return self._status


def _serve(work: Callable[[int], bytes], channel: BufferedIOBase, parent: int) -> NoReturn:
    """Do each item of work that the parent asks for, in the forked process."""
    try:
        end_with_parent(parent)
        _reopen_files()
        while True:
            index = pickle.load(channel)
            try:
                _send(work(index), channel)
            except Exception as error:
                _send(error, channel)
    finally:
        os._exit(1)


def _send(value: object, channel: BufferedIOBase) -> None:
    pickle.dump(value, channel)
    channel.flush()


def _reopen_files() -> None:
    """Open each readable file again, so that this process has positions of its own.

    A fork shares its position in each file with its parent, and so with the other forks.
    """
    for descriptor in _open_descriptors():
        path = f"{_DESCRIPTORS}/{descriptor}"
        if os.path.isfile(path) and os.access(path, os.R_OK):
            with open(path, "rb", buffering=0) as own:
                own.seek(os.lseek(descriptor, 0, os.SEEK_CUR))
                os.dup2(own.fileno(), descriptor)


def _open_descriptors() -> list[int]:
    """Return the open descriptors after the standard three.

    A confined process cannot list /proc. A new descriptor gets the lowest free number, so the search ends at the first
    block of numbers that has none.
    """
    found: list[int] = []
    first = 3
    while True:
        block = [each for each in range(first, first + _BLOCK) if os.path.lexists(f"{_DESCRIPTORS}/{each}")]
        if not block:
            return found
        found += block
        first += _BLOCK
