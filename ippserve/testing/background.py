"""The server in a thread of its own, so that it answers whether the test blocks or awaits."""

import tempfile
import threading
from collections.abc import Awaitable, Callable
from concurrent.futures import Future, InvalidStateError
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TypeVar

import trio
import trio.testing

from ippserve.client.trust import temporary_pins
from ippserve.config.settings import Settings
from ippserve.server import Server
from ippserve.testing.journal import Journal
from ippserve.testing.threads import async_result_of, dismiss_idle_threads, result_of

__tracebackhide__ = True  # In pytest's report, an error belongs to the line of the test.

T = TypeVar("T")

_STOPPED = "the printer has stopped; do this inside its `with` block"


class Background:
    """Only its thread touches `server` and `journal` while it runs. Other threads hand it work."""

    server: Server
    journal: Journal
    directory: Path
    """For the certificate and for pictures of pages. It goes when the server does."""

    def __init__(self, settings: Settings) -> None:
        self.started: Future[None] = Future()
        self.ended: Future[None] = Future()
        """It has the error, if the server failed after it had started."""
        for future in self.started, self.ended:
            future.set_running_or_notify_cancel()
        self._lock = threading.Lock()
        self._token: trio.lowlevel.TrioToken | None = None
        self._nursery: trio.Nursery | None = None
        self._is_stopping = False
        self.thread = threading.Thread(target=self._main, args=(settings,), name="ippserve", daemon=True)
        self.thread.start()

    def stop(self) -> None:
        """Begin to. `ended` says when all is cleared away."""
        with self._lock:
            if self._token:
                self._token.run_sync_soon(self._cancel)
            self._token, self._is_stopping = None, True

    async def aclose(self) -> None:
        """Stop, and wait until all is cleared away, even if the caller is being cancelled."""
        self.stop()
        try:
            with suppress(Exception):  # It stays in `ended`.
                await async_result_of(self.ended)
        finally:
            self.thread.join()

    def submit(self, work: Callable[[], Awaitable[T]]) -> Future[T]:
        """Start work beside the server. Cancelling the future cancels it."""
        future: Future[T] = Future()
        with self._lock:
            if not self._token:
                raise RuntimeError(_STOPPED)
            self._token.run_sync_soon(self._spawn, work, future)
        return future

    def run(self, work: Callable[[], Awaitable[T]]) -> T:
        return result_of(self.submit(work))

    def call(self, function: Callable[[], T]) -> T:
        """The result of a function, during which nothing in the server moves."""

        async def work() -> T:
            return function()

        return self.run(work)

    def read(self, function: Callable[[], T]) -> T:
        """As `call`, for a function that changes nothing, and so can still be answered once the server has gone."""
        try:
            return self.call(function)
        except RuntimeError:
            if self._token:
                raise
        self.thread.join()
        return function()

    def _main(self, settings: Settings) -> None:
        failure = None
        try:
            with ExitStack() as resources:
                resources.callback(dismiss_idle_threads)
                self.directory = Path(resources.enter_context(tempfile.TemporaryDirectory(prefix="ippserve.")))
                settings.key_directory = self.directory
                self.server = Server(settings, resources)
                resources.enter_context(temporary_pins(self.server.address.port or 0))
                self.journal = Journal(self.server.components)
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
        if self._nursery and not self._nursery.cancel_scope.cancel_called:
            self._nursery.start_soon(_fulfil, work, future)
        else:
            _refuse(future)


async def _fulfil(work: Callable[[], Awaitable[T]], future: Future[T]) -> None:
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
        _refuse(future)


def _refuse(future: Future[T]) -> None:
    """Unless it has its result, or was cancelled."""
    with suppress(InvalidStateError):
        future.set_exception(RuntimeError(_STOPPED))
