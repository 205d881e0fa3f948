"""Lets a signal stop a command, such as `ippserve-transform`, while it converts or sends."""

import signal
from collections.abc import Awaitable, Callable
from typing import TypeVar

import trio

T = TypeVar("T")


async def unless_stopped(work: Callable[[], Awaitable[T]], stopped: BaseException) -> T:
    """Run `work` and return its result, unless SIGTERM or SIGINT comes first.

    A signal cancels the work, so that it cleans up, and raises `stopped`. No error comes in an exception group.
    """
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
