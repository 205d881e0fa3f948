"""The two ways to wait.

The client is written once, as coroutines. Under `Blocking` none of them ever suspends, so `finish` runs one to its
end with no event loop and no thread.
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
    """Under trio or asyncio, whichever is running."""

    async def call(self, function: Callable[[], T]) -> T:
        """The result of a function that may block."""
        import anyio.to_thread

        return await anyio.to_thread.run_sync(function, abandon_on_cancel=True)

    async def sleep(self, seconds: float) -> None:
        import anyio

        await anyio.sleep(seconds)

    def shielded(self) -> AbstractContextManager[object]:
        """A short time in which a task that is being cancelled can still tidy up at the printer."""
        import anyio

        return anyio.move_on_after(CLEANUP_TIMEOUT, shield=True)


class Blocking(Runtime):
    async def call(self, function: Callable[[], T]) -> T:
        return function()

    async def sleep(self, seconds: float) -> None:
        time.sleep(seconds)  # noqa: ASYNC251

    def shielded(self) -> AbstractContextManager[object]:
        return nullcontext()


def finish(coroutine: Coroutine[Any, Any, T]) -> T:
    try:
        coroutine.send(None)
    except StopIteration as stop:
        result: T = stop.value
        return result
    coroutine.close()
    raise RuntimeError("the blocking client tried to wait on an event loop")


def blocking(method: Callable[Concatenate[Any, P], Coroutine[Any, Any, T]]) -> Callable[Concatenate[Any, P], T]:
    """A method for a class whose `_twin` is an object of the asynchronous class, under `Blocking`."""

    @wraps(method, assigned=("__name__", "__doc__"))
    def run(self: Any, /, *arguments: P.args, **keywords: P.kwargs) -> T:
        return finish(method(self._twin, *arguments, **keywords))

    return run
