"""The system's clock jumps while the server runs."""

import math
from datetime import UTC, datetime

import pytest
import trio

from ippserve.config import load_persona
from ippserve.ipp import Attributes, JobState
from ippserve.model import Clock, Document, Limits, Origin, Printer, System
from ippserve.model.capabilities import Layers
from ippserve.processing.engine import _run_alarms

START = 1_800_000_000


class Machine:
    """A system whose wall clock can be set apart from its monotonic one."""

    def __init__(self):
        self.steady = self.jumped = 0
        self.clock = Clock(lambda: START + self.steady + self.jumped, lambda: self.steady)
        self.system = System(Attributes(), Limits(), Origin("localhost:631"), clock=self.clock)
        self.printer = Printer(self.system, "q", Layers(load_persona("office").attributes))
        self.system.add_printer(self.printer)

    def advance(self, seconds, jump=0):
        self.steady += seconds
        self.jumped += jump
        self.clock.run_due_alarms()

    def submit(self, ticket):
        job = self.system.new_job(self.printer, "alice", Attributes(ticket), Attributes())
        job.documents.append(Document(job, "text/plain", 1, "q/1.txt", START))
        job.submit(incoming=False)
        return job


@pytest.mark.parametrize("jump", [-5, -50, -86400])
def test_up_time_and_earlier_moments_are_unmoved_by_jumps_backwards(jump):
    machine, moments = Machine(), []
    for _ in range(4):
        machine.advance(30)
        moments.append(machine.clock.now())
        machine.advance(0, jump)
        moments.append(machine.clock.now())
    machine.advance(100)
    assert machine.clock.up_time() == 221
    assert [machine.clock.up_time(each) for each in moments] == [31, 31, 61, 61, 91, 91, 121, 121]
    assert machine.clock.up_time(START - 10) == 0


def test_a_small_step_backwards_does_not_lower_the_up_time():
    machine = Machine()
    machine.advance(10)
    machine.advance(0, -0.5)
    assert machine.clock.up_time() == 11


def test_a_stored_moment_from_a_clock_that_was_ahead_is_not_in_the_future():
    assert Machine().clock.up_time(START + 5000) == 1


def test_a_lease_and_a_time_limit_keep_their_length_and_a_hold_its_time():
    machine = Machine()
    template = Attributes({"notify-lease-duration": 60})
    subscription = machine.system.subscriptions.subscribe(machine.printer, "alice", template, None, None)
    printing = machine.submit({"job-cancel-after": 60})
    printing.start()
    held = machine.submit({"job-hold-until-time": datetime.fromtimestamp(START + 60, UTC)})
    machine.advance(10, -3600)
    machine.advance(49)
    assert not subscription.is_complete
    assert not printing.is_being_canceled
    machine.advance(2)
    assert subscription.is_complete
    assert printing.is_being_canceled
    assert held.state == JobState.PENDING_HELD


async def test_a_hold_ends_soon_after_a_suspend_and_nothing_polls_without_a_timer(autojump_clock):
    machine = Machine()
    job = machine.submit({"job-hold-until-time": datetime.fromtimestamp(START + 7200, UTC)})
    async with trio.open_nursery() as nursery:
        nursery.start_soon(_run_alarms, machine.clock)
        await trio.sleep(1)
        machine.jumped = 7200
        await trio.sleep(2)
        assert job.state == JobState.PENDING
        assert trio.lowlevel.current_statistics().seconds_to_next_deadline == math.inf
        nursery.cancel_scope.cancel()
