"""Waiting for the model."""

from collections.abc import Awaitable, Callable, Iterable
from contextlib import ExitStack

import trio

from ippserve.model import Job, Signal

STOP_SECONDS = 5


async def wait_until(
    condition: Callable[[], bool],
    signals: Iterable[Signal[()]],
    timeout: float,
    give_up: Callable[[], Awaitable[None]] = trio.sleep_forever,
) -> None:
    """Return once the condition holds, the time is up or `give_up` returns. Each signal has it looked at again."""
    if condition():
        return
    with ExitStack() as stack, trio.move_on_after(timeout) as scope:
        for signal in signals:
            stack.enter_context(signal.listening(lambda: scope.cancel() if condition() else None))
        await give_up()


async def wait_until_ended(*jobs: Job) -> None:
    """Give jobs that were told to stop a moment to do so, so that the client finds them canceled."""
    going = [job for job in jobs if not job.is_finished]
    await wait_until(lambda: all(job.is_finished for job in going), [job.changed for job in going], STOP_SECONDS)
