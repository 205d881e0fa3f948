"""Runs the server in a thread of its own, so that it answers whether the test blocks or awaits."""

import asyncio
import tempfile
import threading
from collections.abc import Awaitable, Callable, Mapping, Sequence
from concurrent.futures import Future, InvalidStateError
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, TypeVar

import trio
import trio.testing

from ippserve.client.trust import temporary_pins
from ippserve.config.settings import Settings
from ippserve.server import Server
from ippserve.testing.history import History

__tracebackhide__ = True  # In pytest's report, an error belongs to the line of the test.

T = TypeVar("T")

_STOPPED = "the printer has stopped; do this inside its `with` block"


class ServerThread:
    """Runs the server in a thread, and takes work for it from other threads.

    Only that thread touches `server` and `history` while the server runs.
    """

    server: Server
    history: History
    directory: Path
    """A temporary folder for the certificate and for images of pages. It is removed when the server stops."""

    def __init__(self, settings: Settings, rules: Sequence[Mapping[str, Any]] = ()) -> None:
        """Start the server, with `rules` in force after those of its scenario."""
        self._rules = rules
        self.started: Future[None] = Future()
        self.ended: Future[None] = Future()
        """Done once the server has stopped. It holds the error if the server failed after it had started."""
        for future in self.started, self.ended:
            future.set_running_or_notify_cancel()
        self._lock = threading.Lock()
        self._token: trio.lowlevel.TrioToken | None = None
        self._nursery: trio.Nursery | None = None
        self._is_stopping = False
        self.thread = threading.Thread(target=self._main, args=(settings,), name="ippserve", daemon=True)
        self.thread.start()

    def stop(self) -> None:
        """Ask the server to stop, without waiting. `ended` is done once it has stopped and cleaned up."""
        with self._lock:
            if self._token:
                self._token.run_sync_soon(self._cancel)
            self._token, self._is_stopping = None, True

    async def aclose(self) -> None:
        """Stop the server and wait until it has cleaned up, even if the caller is being cancelled."""
        self.stop()
        try:
            with suppress(Exception):  # The error stays in `ended`.
                await async_result_of(self.ended)
        finally:
            self.thread.join()

    def submit(self, work: Callable[[], Awaitable[T]]) -> Future[T]:
        """Start an async function in the server's thread, and return a future. Cancelling the future cancels it."""
        future: Future[T] = Future()
        with self._lock:
            if not self._token:
                raise RuntimeError(_STOPPED)
            self._token.run_sync_soon(self._spawn, work, future)
        return future

    def run(self, work: Callable[[], Awaitable[T]]) -> T:
        """Run an async function in the server's thread, and block until its result is known."""
        return result_of(self.submit(work))

    def call(self, function: Callable[[], T]) -> T:
        """Call a function in the server's thread and return its result. The server does nothing else meanwhile."""

        async def work() -> T:
            return function()

        return self.run(work)

    def read(self, function: Callable[[], T]) -> T:
        """Call a function that changes nothing, as `call` does, or directly if the server has already stopped."""
        try:
            return self.call(function)
        except RuntimeError:
            if self._token:
                raise
        self.thread.join()
        return function()

    def _main(self, settings: Settings) -> None:
        """Build and run the server, and report how that went through `started` and `ended`."""
        failure = None
        try:
            with ExitStack() as resources:
                resources.callback(dismiss_idle_threads)
                self.directory = Path(resources.enter_context(tempfile.TemporaryDirectory(prefix="ippserve.")))
                settings.key_directory = self.directory
                self.server = Server(settings, resources)
                resources.enter_context(temporary_pins(self.server.address.port or 0))
                for rule in self._rules:
                    self.server.faults.add(rule)
                self.history = History(self.server.components)
                trio.run(self._serve)
        except BaseException as error:
            failure = error
        if failure and not self.started.done():
            self.started.set_exception(failure)
            failure = None
        if failure:
            self.ended.set_exception(failure)
        else:
            self.ended.set_result(None)

    async def _serve(self) -> None:
        """Run the server, and begin to accept work once it has started."""
        try:
            async with trio.open_nursery() as self._nursery:
                self._nursery.start_soon(self.server.run)
                # By then each part of the server has begun to listen to the others.
                await trio.testing.wait_all_tasks_blocked()
                with self._lock:
                    self._token = trio.lowlevel.current_trio_token()
                if self._is_stopping:
                    self.stop()
                self.started.set_result(None)
        finally:
            with self._lock:
                self._token = self._nursery = None

    def _cancel(self) -> None:
        if self._nursery:
            self._nursery.cancel_scope.cancel()

    def _spawn(self, work: Callable[[], Awaitable[T]], future: Future[T]) -> None:
        """Start submitted work as a task, or fail its future if the server is stopping."""
        if self._nursery and not self._nursery.cancel_scope.cancel_called:
            self._nursery.start_soon(_run_into_future, work, future)
        else:
            _fail_as_stopped(future)


async def _run_into_future(work: Callable[[], Awaitable[T]], future: Future[T]) -> None:
    """Run the work and give its result or error to the future. Cancel the work if the future is cancelled."""
    token, scope = trio.lowlevel.current_trio_token(), trio.CancelScope()

    def cancel(_: object) -> None:
        if future.cancelled():
            with suppress(trio.RunFinishedError):
                token.run_sync_soon(scope.cancel)

    future.add_done_callback(cancel)
    try:
        with scope, suppress(InvalidStateError):
            try:
                result = await work()
            except Exception as error:
                future.set_exception(error)
            else:
                future.set_result(result)
    finally:
        _fail_as_stopped(future)


def _fail_as_stopped(future: Future[T]) -> None:
    """Fail a future because the server has stopped, unless it is already done or cancelled."""
    with suppress(InvalidStateError):
        future.set_exception(RuntimeError(_STOPPED))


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
