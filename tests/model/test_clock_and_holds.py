"""The clock, a job's alarm, and the periods of `job-hold-until`."""

import math
from datetime import UTC, datetime
from itertools import product

import pytest

from ippserve.config import load_persona
from ippserve.ipp import Attributes, JobState
from ippserve.model import Clock, Document, Limits, Origin, Printer, System
from ippserve.model.capabilities import Layers
from ippserve.model.job_holds import DELAYED, HELD_UNTIL, next_start

FRIDAY_NOON = datetime(2030, 1, 4, 12, 30)


@pytest.mark.parametrize(
    ("period", "start"),
    [
        ("no-hold", FRIDAY_NOON),
        ("day-time", FRIDAY_NOON),
        ("evening", datetime(2030, 1, 4, 18)),
        ("second-shift", datetime(2030, 1, 4, 16)),
        ("third-shift", datetime(2030, 1, 5)),
        ("weekend", datetime(2030, 1, 5)),
    ],
)
def test_periods_are_in_local_time(period, start):
    assert next_start(period, FRIDAY_NOON.timestamp()) == start.timestamp()


def test_a_time_of_day_is_the_next_one_in_utc():
    noon = FRIDAY_NOON.replace(tzinfo=UTC).timestamp()
    assert [next_start(time, noon) - noon for time in ("12:31", "12:29:59")] == [60, 86399]
    assert next_start("indefinite", noon) == math.inf


def test_alarms_run_in_order_unless_replaced_or_cleared():
    now, rung = [100.0], []
    clock = Clock(lambda: now[0])
    for key, moment in ("a", 103), ("b", 101), ("c", 102), ("b", 104), ("d", 200):
        clock.set_alarm(key, moment, lambda key=key: rung.append(key))
    clock.clear_alarm("c")
    assert (clock.up_time(), clock.up_time(99), clock.next_alarm) == (1, 0, 103)
    now[0] = 150
    clock.run_due_alarms()
    assert (rung, clock.next_alarm, clock.up_time()) == (["a", "b"], 200, 51)


@pytest.mark.parametrize(("hold", "delay", "is_abandoned"), [*product([10, 20], [10, 20], [False]), (999, 10, True)])
def test_each_of_a_jobs_deadlines_comes_at_its_time(hold, delay, is_abandoned):
    now = [1000]
    system = System(Attributes(), Limits(), Origin("localhost:631"), clock=Clock(lambda: now[0]))
    system.add_printer(printer := Printer(system, "q", Layers(load_persona("office").attributes)))
    printer.attributes["multiple-operation-time-out"] = 5
    ends = {"job-hold-until-time": hold, "job-delay-output-until-time": delay}
    ticket = Attributes({name: datetime.fromtimestamp(1000 + seconds, UTC) for name, seconds in ends.items()})
    job = system.new_job(printer, "alice", ticket, Attributes())
    job.documents += [] if is_abandoned else [Document(job, "text/plain", 1, "q/1.txt", 1000)]
    job.submit(incoming=is_abandoned)
    for seconds in range(25):
        now[0] = 1000 + seconds
        system.clock.run_due_alarms()
        if is_abandoned:
            assert (job.state == JobState.ABORTED) == (seconds >= 5)
        else:
            assert (HELD_UNTIL in job.reasons, DELAYED in job.reasons) == (seconds < hold, seconds < delay)
    assert system.clock.next_alarm == math.inf
