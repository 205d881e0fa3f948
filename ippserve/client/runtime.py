"""Lets the same client code wait either on an event loop or by blocking.

The client is written once, as coroutines. Under `Blocking` none of them ever suspends, so `run_blocking` runs one to
its end with no event loop and no thread.
"""

import time
from collections.abc import Callable, Coroutine
from contextlib import AbstractContextManager, nullcontext
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

CLEANUP_TIMEOUT = 5


class Runtime:
    """Waits on the event loop that is running, which may be trio or asyncio."""

    async def call(self, function: Callable[[], T]) -> T:
        """Call a function that may block, in a worker thread, and return its result."""
        import anyio.to_thread

        return await anyio.to_thread.run_sync(function, abandon_on_cancel=True)

    async def sleep(self, seconds: float) -> None:
        """Wait for a number of seconds."""
        import anyio

        await anyio.sleep(seconds)

    def shielded(self) -> AbstractContextManager[object]:
        """Return a context that holds off cancellation for a short time, so that a task can clean up at the printer."""
        import anyio

        return anyio.move_on_after(CLEANUP_TIMEOUT, shield=True)


class Blocking(Runtime):
    """Waits by blocking the calling thread, and so never suspends a coroutine."""

    async def call(self, function: Callable[[], T]) -> T:
        return function()

    async def sleep(self, seconds: float) -> None:
        time.sleep(seconds)  # noqa: ASYNC251

    def shielded(self) -> AbstractContextManager[object]:
        return nullcontext()


def run_blocking(coroutine: Coroutine[Any, Any, T]) -> T:
    """Run a coroutine that never suspends, and return its result."""
    try:
        coroutine.send(None)
    except StopIteration as stop:
        result: T = stop.value
        return result
    coroutine.close()
    raise RuntimeError("the blocking client tried to wait on an event loop")


def blocking(method: Callable[Concatenate[Any, P], Coroutine[Any, Any, T]]) -> Callable[Concatenate[Any, P], T]:
    """Return a blocking version of an asynchronous method.

    The class that it is put in must keep, as `_wrapped`, an object of the asynchronous class whose runtime is
    `Blocking`.
    """

    @wraps(method, assigned=("__name__", "__doc__"))
    def run(self: Any, /, *arguments: P.args, **keywords: P.kwargs) -> T:
        return run_blocking(method(self._wrapped, *arguments, **keywords))

    return run
