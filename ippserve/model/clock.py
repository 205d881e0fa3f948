"""The model's clock and timers. Moments are seconds since 1970, so that they mean the same after a restart."""

import heapq
import itertools
import math
import time
from collections.abc import Callable, Hashable

from ippserve.model.events import Signal

_MARK = 2**-20
_MARKS = 16
_TICK = _MARK * _MARKS
"""Moments are rounded down to about 15 microseconds, which leaves their last four bits for a mark."""
_TOLERANCE = 1.0
"""The seconds that the system's clock may lose between two readings before it counts as having been set back."""


class Clock:
    """Tells the time and keeps the alarms that are set. Its owner calls `run_due_alarms` when `next_alarm` comes.

    When the system's clock is set back, the same time of day comes twice. So each moment has a mark in its last bits,
    which changes whenever that happens, and tells which of the two it was. The mark survives storage and the addition
    of whole seconds. A jump forwards counts as time that has passed, as it has after a suspend.
    """

    def __init__(self, now: Callable[[], float] | None = None, steady: Callable[[], float] | None = None) -> None:
        """`now` replaces the system's clock, and `steady` the monotonic clock that it is checked against."""
        self._wall = now or time.time
        self._steady = steady or ((lambda: 0.0) if now else time.monotonic)
        self._latest, self._latest_steady = self._wall(), self._steady()
        self._mark = 0
        self._lost = {0: 0.0}
        """For each mark, by how many seconds in all the clock had been set back."""
        self._was_set_back = False
        self.started = self.now()
        self.set_back: Signal[()] = Signal()
        """Emitted by `run_due_alarms` once the clock has been set back, for alarms that measure a length of time."""
        self.alarm_moved: Signal[()] = Signal()
        """Emitted when `next_alarm` becomes earlier."""
        self._alarms: dict[Hashable, tuple[float, int, Hashable, Callable[[], object]]] = {}
        self._heap: list[tuple[float, int, Hashable, Callable[[], object]]] = []
        self._serial = itertools.count()

    def now(self) -> float:
        """Return the present moment, and notice whether the system's clock has been set back."""
        # The steady clock is read before and after, so that a delay between two readings never looks like a jump.
        expected = self._latest + max(0.0, self._steady() - self._latest_steady)
        reading = self._wall()
        self._latest_steady = self._steady()
        if reading < expected - _TOLERANCE:
            lost = self._lost[self._mark] + math.ceil((expected - reading) / _TICK + 1) * _TICK
            self._mark = self._mark % (_MARKS - 1) + 1
            self._lost[self._mark] = lost
            self._was_set_back = True
            self._latest = reading
        self._latest = max(self._latest, reading)
        return self._marked(self._latest)

    def _marked(self, seconds: float) -> float:
        return seconds // _TICK * _TICK + self._mark * _MARK

    def _lost_before(self, moment: float) -> float:
        """Return by how many seconds the clock had been set back when it gave this moment."""
        return self._lost.get(int(moment / _MARK) % _MARKS, 0.0)

    def corrected(self, moment: float) -> float:
        """Return a moment as the clock would have given it, had it always been set as it is now."""
        if not self._mark:
            return moment
        return self._marked(moment + self._lost_before(moment) - self._lost[self._mark])

    def up_time(self, moment: float | None = None) -> int:
        """Return a past moment, or else the present, in seconds since the server started. It never goes backwards.

        The present is counted from 1 (RFC 8011 section 5.4.29). A moment before the start is 0 (section 5.3.14).
        """
        present = max(1, self.up_time_at(self.now()))
        return present if moment is None else min(self.up_time_at(moment), present)

    def up_time_at(self, moment: float) -> int:
        """Return what `up_time` was or will be at a moment."""
        seconds = moment + self._lost_before(moment) - self.started
        return 0 if seconds < 0 else min(int(seconds) + 1, 2**31 - 1)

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
        self.now()
        if self._was_set_back:
            self._was_set_back = False
            self.set_back.emit()
        while self.next_alarm <= self.now():
            _, _, key, action = heapq.heappop(self._heap)
            del self._alarms[key]
            action()
