"""The model's clock and timers. Moments are seconds since 1970, so that they mean the same after a restart."""

import heapq
import itertools
import math
import time
from collections.abc import Callable, Hashable

from ippserve.model.events import Signal


class Clock:
    """Tells the time and keeps the alarms that are set. Its owner calls `run_due_alarms` when `next_alarm` comes."""

    def __init__(self, now: Callable[[], float] = time.time) -> None:
        self.now = now
        self.started = now()
        self.alarm_moved: Signal[()] = Signal()
        """Emitted when `next_alarm` becomes earlier."""
        self._alarms: dict[Hashable, tuple[float, int, Hashable, Callable[[], object]]] = {}
        self._heap: list[tuple[float, int, Hashable, Callable[[], object]]] = []
        self._serial = itertools.count()

    def up_time(self, moment: float | None = None) -> int:
        """Return a moment, or else the present, in seconds since the server started.

        The present is counted from 1 (RFC 8011 section 5.4.29). A moment before the start is 0 (section 5.3.14).
        """
        if moment is None:
            return max(1, self.up_time(self.now()))
        return 0 if moment < self.started else min(int(moment - self.started) + 1, 2**31 - 1)

    def set_alarm(self, key: Hashable, moment: float | None, action: Callable[[], object]) -> None:
        """Arrange to call `action` at a moment, replacing the alarm under `key`. A moment of None means never."""
        self.clear_alarm(key)
        if moment is not None and moment != math.inf:
            alarm = self._alarms[key] = moment, next(self._serial), key, action
            heapq.heappush(self._heap, alarm)
            if self._heap[0] is alarm:
                self.alarm_moved.emit()

    def clear_alarm(self, key: Hashable) -> None:
        """Cancel the alarm under `key`, if there is one."""
        if self._alarms.pop(key, None) and len(self._heap) > 2 * len(self._alarms) + 16:
            self._heap = sorted(self._alarms.values())

    @property
    def next_alarm(self) -> float:
        """The moment of the earliest alarm, or infinity if none is set."""
        while self._heap and self._alarms.get(self._heap[0][2]) is not self._heap[0]:
            heapq.heappop(self._heap)
        return self._heap[0][0] if self._heap else math.inf

    def run_due_alarms(self) -> None:
        """Call the action of every alarm that is due, earliest first."""
        while self.next_alarm <= self.now():
            _, _, key, action = heapq.heappop(self._heap)
            del self._alarms[key]
            action()
