"""Blocking work that many tasks want at once, done for all of them in one call of one thread."""

from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

import trio

T = TypeVar("T")


class _Batch(Generic[T]):
    def __init__(self) -> None:
        self.items: list[T] = []
        self.followers: list[trio.lowlevel.Task] = []
        self.error: Exception | None = None


class Batches(Generic[T]):
    """What comes while one batch is under way goes into the next. A thread for each would fight over the GIL."""

    def __init__(self, work: Callable[[Sequence[T]], None]) -> None:
        self._work = work
        self._next: _Batch[T] = _Batch()
        self._turn = trio.Lock()

    async def join(self, item: T) -> None:
        """Return once the work has been done for a batch with this item. It cannot be cancelled once it has begun."""
        await trio.lowlevel.checkpoint_if_cancelled()
        batch = self._next
        batch.items.append(item)
        if len(batch.items) == 1:
            with trio.CancelScope(shield=True):
                await self._lead(batch)
        else:
            batch.followers.append(trio.lowlevel.current_task())
            await trio.lowlevel.wait_task_rescheduled(lambda _: trio.lowlevel.Abort.FAILED)
        if batch.error:
            raise batch.error

    async def _lead(self, batch: _Batch[T]) -> None:
        async with self._turn:
            self._next = _Batch()
            try:
                await trio.to_thread.run_sync(self._work, batch.items)
            except Exception as error:
                batch.error = error
            finally:
                for follower in batch.followers:
                    trio.lowlevel.reschedule(follower)
