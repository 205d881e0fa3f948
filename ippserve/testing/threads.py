"""The two ends of work that is done in another thread: waiting for it, and leaving no thread behind."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import TypeVar

import trio

__tracebackhide__ = True  # In pytest's report, an error belongs to the line of the test.

T = TypeVar("T")


def result_of(future: Future[T]) -> T:
    """Block until a future is done, and return its result. If the wait is interrupted, cancel the future."""
    try:
        error = future.exception()
    finally:
        future.cancel()
    if error:
        raise error  # Raised from here, so that a test's report has no frames of `Future`.
    return future.result()


async def async_result_of(future: Future[T]) -> T:
    """Wait for a future's result as `result_of` does, but under trio or asyncio, and without using a thread."""
    done: trio.Event | asyncio.Event
    call_soon: Callable[[Callable[[], None]], object]
    try:
        done, call_soon = asyncio.Event(), asyncio.get_running_loop().call_soon_threadsafe
    except RuntimeError:
        done, call_soon = trio.Event(), trio.lowlevel.current_trio_token().run_sync_soon

    def wake(_: object) -> None:
        with suppress(RuntimeError):  # The event loop has ended.
            call_soon(done.set)

    future.add_done_callback(wake)
    try:
        await done.wait()
    finally:
        future.cancel()
    return result_of(future)


def dismiss_idle_threads() -> None:
    """End the threads that trio keeps for ten seconds after their last job, which a check for leaks would find.

    trio has no call for this. Each thread is given a job that does nothing, and a lock that does not wait for the next
    job. With a version of trio that keeps its threads in some other way, they are left to end by themselves.
    """
    with suppress(ImportError, AttributeError, KeyError):
        from trio._core._thread_cache import THREAD_CACHE

        for worker in list(THREAD_CACHE._idle_workers):
            lock, thread = worker._worker_lock, worker._thread
            if THREAD_CACHE._idle_workers.pop(worker, "taken") is None:
                worker._worker_lock = _NonBlockingLock(lock)  # type: ignore[assignment]
                worker._job = (lambda: None, lambda outcome: None, None)
                lock.release()
                # Another event loop may yet give it real work.
                thread.join(timeout=1)


class _NonBlockingLock:
    """Wraps a lock so that acquiring it never waits."""

    def __init__(self, lock: threading.Lock) -> None:
        self._lock = lock
        self.release = lock.release

    def acquire(self, timeout: float) -> bool:
        return self._lock.acquire(blocking=False)
