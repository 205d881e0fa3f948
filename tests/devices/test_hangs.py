"""What the log says of a device that hangs."""

import logging
import socket
from types import SimpleNamespace

import pytest
import trio

from ippserve.devices import DeviceError, hangs
from ippserve.devices.socket import transfer
from ippserve.ipp import Attributes
from ippserve.testing import VirtualPrinter
from tests.support import samples
from tests.support.asking import finished, ok, submit
from tests.support.daemons import follow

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


def test_a_socket_printer_that_takes_nothing_and_then_everything(tmp_path, monkeypatch, levels):
    monkeypatch.setattr(transfer, "STALL_SECONDS", 0.3)
    seen, on_stall = [], hangs.HangLog.on_stall
    monkeypatch.setattr(hangs.HangLog, "on_stall", lambda self: seen.append(on_stall(self)))
    with socket.create_server(("127.0.0.1", 0)) as port:
        port.settimeout(30)
        uri = f"socket://127.0.0.1:{port.getsockname()[1]}/?snmp=false"
        (tmp_path / "q.conf").write_text(f"DeviceURI {uri}\nOutputFormat application/vnd.hp-pcl\n")
        with VirtualPrinter(config=tmp_path / "q.conf") as queue:
            job_id = submit(queue.uri, samples.pcl() + bytes(12_000_000), document_format="application/vnd.hp-pcl")
            follow(levels, "the hang")
            stalls = len(seen)
            follow(lambda: len(seen) > stalls + 2, "more stalls")
            assert levels() == ["WARNING"]
            with port.accept()[0] as connection, connection.makefile("rb") as stream:
                stream.read()
            finished(queue.uri, job_id)
    assert levels() == ["WARNING", "INFO"]


def test_an_ipp_printer_that_has_the_job_and_does_not_finish(tmp_path, monkeypatch, levels):
    monkeypatch.setattr(hangs, "HUNG_SECONDS", 0.3)
    with VirtualPrinter() as printer:
        ok(printer.uri, "Pause-Printer")
        (tmp_path / "q.conf").write_text(f"DeviceURI {printer.uri}\n")
        with VirtualPrinter(config=tmp_path / "q.conf") as queue:
            job_id = submit(queue.uri, samples.pdf())
            follow(levels, "the hang")
            assert levels() == ["WARNING"]
            monkeypatch.setattr(hangs.HangLog, "_hang", lambda self, text: None)  # The machine may be slow.
            ok(printer.uri, "Resume-Printer")
            finished(queue.uri, job_id)
    assert levels() == ["WARNING", "INFO"]
