"""How `ippserve-transform` takes a signal while it converts or sends."""

import signal
from collections.abc import Awaitable, Callable
from typing import TypeVar

import trio

T = TypeVar("T")


async def unless_stopped(work: Callable[[], Awaitable[T]], stopped: BaseException) -> T:
    """SIGTERM or SIGINT cancels the work, so that it clears up, and raises `stopped`. No error comes in a group."""
    failure = stopped
    with trio.open_signal_receiver(signal.SIGTERM, signal.SIGINT) as signals:
        async with trio.open_nursery() as nursery:

            async def stop_on_signal() -> None:
                await anext(signals)
                nursery.cancel_scope.cancel()

            nursery.start_soon(stop_on_signal)
            try:
                return await work()
            except Exception as error:
                failure = error
            finally:
                nursery.cancel_scope.cancel()
    raise failure
