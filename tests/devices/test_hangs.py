"""What the log says of a device that hangs."""

import logging
from types import SimpleNamespace

import pytest
import trio

from ippserve.devices import DeviceError, hangs
from ippserve.ipp import Attributes

JOB = SimpleNamespace(details=Attributes())


@pytest.fixture
def levels(caplog):
    """Returns the level of each line about a hang so far."""
    caplog.set_level(logging.INFO, hangs.log.name)
    return lambda: [each.levelname for each in caplog.records if each.name == hangs.log.name]


async def test_a_hang_is_logged_once_across_attempts_and_so_is_the_recovery(autojump_clock, levels):
    async def hang():
        hangs.note_data_taken()
        await trio.sleep(3600)
        raise DeviceError("lost")

    device = hangs.HangLog("laser")
    for _ in range(3):
        with pytest.raises(DeviceError):
            await device.watch(JOB, hang)
    assert levels() == ["WARNING"]
    for _ in range(2):
        await device.watch(JOB, trio.lowlevel.checkpoint)
    assert levels() == ["WARNING", "INFO"]


async def test_a_long_job_that_progresses_is_no_hang(autojump_clock, levels):
    async def attempt():
        for page in range(1, 50):
            await trio.sleep(50)
            device.on_impressions(page)

    device = hangs.HangLog("laser")
    await device.watch(JOB, attempt)
    assert levels() == []


async def test_a_printer_that_stalls_at_every_page_is_logged_once(autojump_clock, levels):
    async def attempt():
        for _ in range(50):
            await trio.sleep(15)
            hangs.note_stall()
            hangs.note_data_taken()

    await hangs.HangLog("laser").watch(JOB, attempt)
    assert levels() == ["WARNING", "INFO"]
