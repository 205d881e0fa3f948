"""The `usb` device, on a stand-in for the nodes and sysfs."""

import errno
import grp
import os
import subprocess
import sys

import pytest
import trio
from trio.to_thread import run_sync

from ippserve.devices import DeviceContext, DeviceError, DeviceRefused, DeviceUnavailable, make_device
from ippserve.devices.usb import device as usb_device
from ippserve.devices.usb import sysfs, transfer
from ippserve.ipp import Attribute, Group, GroupTag, Tag
from tests.support import usb
from tests.support.asking import ask, finished, job_of, printer_of, status, submit, until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="usblp is Linux's")

URI = "usb://HP/LaserJet%201320"
PCL = "application/vnd.hp-pcl"
LONG = bytes(range(256)) * 2000 + b"THE END"
STARTED = b"@PJL USTATUS JOB\r\nSTART\r\n\f"


@pytest.fixture
def bus(tmp_path, monkeypatch):
    bus = usb.Bus(tmp_path / "usb")
    usb.redirect(bus.root, monkeypatch.setattr)
    monkeypatch.setattr(usb_device, "POLL_SECONDS", 0.01)
    monkeypatch.setattr(transfer, "STATUS_SECONDS", 0.02)
    yield bus
    bus.close()


async def deliver_while(bench, play, *arguments, uses_pjl=False):
    """Deliver a document, while a thread plays the printer."""
    failure = None
    async with trio.open_nursery() as nursery:
        nursery.start_soon(run_sync, play)
        try:
            await bench.deliver(make_device(URI, DeviceContext(uses_pjl=uses_pjl)), *arguments)
        except DeviceError as error:
            failure = error
    if failure:
        raise failure


@pytest.mark.parametrize(
    ("printer", "uri"),
    [
        ({"serial": "00CN1"}, f"{URI}?serial=00CN1"),
        ({"device_id": usb.LASER + "SN:same;", "serial": "Own"}, f"{URI}?serial=Own"),
        ({"device_id": usb.LASER + "SERN:a&b #1;", "interface": 1}, f"{URI}?serial=a%26b%20%231&interface=1"),
        ({"device_id": "MANUFACTURER:Lexmark International;MODEL:Lexmark E120n;"}, "usb://Lexmark/E120n"),
        ({"device_id": "", "manufacturer": "Zebra Tech", "product": "ZTC (EPL)"}, "usb://Zebra%20Tech/ZTC%20(EPL)"),
        ({"device_id": "MFG:[a/b];MDL:c?\nd;"}, "usb://%5Ba%2Fb%5D/c%3F%20d"),
        ({"device_id": ""}, "usb://Unknown/Printer"),
    ],
)
async def test_a_printer_is_found_under_a_uri_that_prints_to_it(bench, bus, printer, uri):
    plugged = bus.plug(**printer)
    assert [each.uri for each in await sysfs.find(0)] == [uri]
    await bench.deliver(make_device(uri), b"page", PCL)
    assert plugged.read_until(b"page") == b"page"


async def test_only_what_the_printer_says_is_reported(bus):
    bus.plug(serial="A")
    bus.plug("lp1", "")
    assert dict(await make_device(URI).identify()) == {
        "printer-device-id": usb.LASER,
        "printer-make-and-model": "HP LaserJet 1320",
        "printer-serial-number": "A",
    }
    assert not await make_device("usb://Unknown/Printer").identify()


async def test_two_alike_are_told_apart_wherever_they_are_plugged_in(bench, bus):
    device = make_device(f"{URI}?serial=B")
    other = bus.plug("lp0", serial="A")
    with pytest.raises(DeviceUnavailable, match="switched off or unplugged"):
        await bench.deliver(device)
    for name in "lp1", "lp7":
        ours = bus.plug(name, serial="B")
        await bench.deliver(device, b"page", PCL)
        assert ours.read_until(b"page") == b"page"
        with pytest.raises(DeviceUnavailable, match="2 printers match"):
            await bench.deliver(make_device(URI))
        ours.unplug()
    assert not other.has_data


async def test_a_node_that_has_passed_to_another_printer_is_not_written(bench, bus, monkeypatch):
    ours = bus.plug(serial="B")
    before = sysfs.attached_printers()
    ours.unplug()
    other = bus.plug(serial="A")
    monkeypatch.setattr(sysfs, "attached_printers", lambda: before)
    with pytest.raises(DeviceUnavailable, match="just been unplugged"):
        await bench.deliver(make_device(f"{URI}?serial=B"))
    assert not other.has_data


async def test_a_permission_error_names_the_group(bench, bus, monkeypatch):
    def refuse(path, flags):
        raise OSError(errno.EACCES, "Permission denied")

    group = grp.getgrgid(bus.plug().node.stat().st_gid).gr_name
    with monkeypatch.context() as patch:
        patch.setattr(os, "open", refuse)
        with pytest.raises(DeviceUnavailable, match=f'lp0: Permission denied. It belongs to the group "{group}"'):
            await bench.deliver(make_device(URI))


async def test_watching_shows_absence_and_the_port_status(bench, bus):
    reports = []
    async with trio.open_nursery() as nursery:
        nursery.start_soon(make_device(URI).watch, bench.printer, reports.append)
        await bench.until(lambda: bench.printer.conditions == {"offline-report"})
        printer = bus.plug()
        for bits, reason in (
            (usb.NO_PAPER, "media-empty-error"),
            (usb.OFFLINE, "offline-report"),
            (usb.ERROR, "other-error"),
        ):
            printer.set_status(bits)
            await bench.until(lambda reason=reason: bench.printer.conditions == {reason})
        printer.set_status(usb.READY)
        await bench.until(lambda: not bench.printer.conditions)
        nursery.cancel_scope.cancel()
    assert [each["printer-device-id"] for each in reports] == [usb.LASER]
    assert not printer.has_data


async def test_a_job_waits_for_paper_and_arrives_whole(bench, bus):
    printer = bus.plug()
    async with trio.open_nursery() as nursery:
        nursery.start_soon(bench.deliver, make_device(URI), LONG, PCL)
        data = await run_sync(printer.read_until, b"\1")
        printer.set_status(usb.NO_PAPER)
        await bench.until(lambda: bench.printer.conditions == {"media-empty-error"})
        printer.set_status(usb.READY)
        data += await run_sync(printer.read_until, b"THE END")
    assert data == LONG
    assert not bench.warnings
    assert not bench.printer.conditions
    assert not printer.was_reset


async def test_a_job_that_ends_without_paper_has_a_warning(bench, bus):
    bus.plug().set_status(usb.NO_PAPER)
    await bench.deliver(make_device(URI), b"page", PCL)
    assert "out of paper" in bench.warnings[0]


async def test_unplugging_in_the_middle_is_a_failure(bench, bus):
    printer = bus.plug()
    with pytest.raises(DeviceError, match="lost in the middle") as caught:
        await deliver_while(bench, lambda: (printer.read_until(b"\1"), printer.unplug()), LONG, PCL)
    assert caught.type is DeviceError


async def test_cancelling_a_stalled_job_resets_the_printer(bench, bus, monkeypatch):
    monkeypatch.setattr(transfer, "STALL_SECONDS", 0.05)
    printer = bus.plug()
    async with trio.open_nursery() as nursery:
        nursery.start_soon(bench.deliver, make_device(URI), LONG, PCL)
        await bench.until(lambda: bench.printer.conditions == {"timed-out-warning"})
        nursery.cancel_scope.cancel()
    assert printer.was_reset
    assert not bench.printer.conditions


async def test_pjl_counts_the_pages_and_an_earlier_jobs_error_is_skipped(bench, bus):
    def play():
        assert b"SET DUPLEX=ON" in printer.read_until(b"@PJL EOJ")
        printer.say(STARTED + b"@PJL USTATUS JOB\r\nEND\r\nPAGES=3\r\n\f")

    printer = bus.plug()
    printer.say(b"%%[ Error: undefined; OffendingCommand: x ]%%\n")
    await deliver_while(bench, play, b"page", PCL, {"sides": "two-sided-long-edge"}, uses_pjl=True)
    assert bench.counts == [0, 3]
    assert not bench.warnings


async def test_a_postscript_error_refuses_the_job(bench, bus, monkeypatch):
    monkeypatch.setattr(transfer, "ANSWER_SECONDS", 0.6)
    printer = bus.plug()
    with pytest.raises(DeviceRefused, match="PostScript error"):
        await deliver_while(bench, lambda: (printer.read_until(b"%!"), printer.say(b"%%[ Error: undefined ]%%\n")))


def test_a_server_prints_once_the_printer_is_plugged_in(bus, serve):
    uri = serve(queues={"q": "DeviceURI usb://Example/Line%20Printer?serial=B"}, env=bus.env).uri
    job_id = submit(uri, b"Hello\n")
    until(uri, lambda: "unplugged" in job_of(uri, job_id)["job-state-message"])
    assert "offline-report" in printer_of(uri)["printer-state-reasons"]
    printer = bus.plug("lp3", "MFG:Example;MDL:Line Printer;", serial="B")
    assert printer.read_until(b"\n") == b"Hello\n"
    assert finished(uri, job_id)["job-state-reasons"] == ["job-completed-successfully"]


def test_check_points_from_a_node_to_the_usb_scheme(tmp_path):
    (tmp_path / "print").mkdir()
    (tmp_path / "print/q.conf").write_text("DeviceURI file:///dev/usb/lp0\n")
    done = subprocess.run([sys.executable, "-m", "ippserve", "-C", tmp_path, "--check"], capture_output=True, text=True)
    assert done.returncode != 0
    assert "usb://MAKE/MODEL" in done.stderr


def test_an_administrator_may_name_a_usb_printer_in_a_request(bus, serve):
    system = f"ipp://localhost:{serve(env=bus.env).port}/ipp/system"
    printer = Group(GroupTag.PRINTER, {"printer-name": "q", "device-uri": Attribute("device-uri", URI, Tag.URI)})
    assert status(ask(system, "Create-Printer", printer, printer_uri=None, system_uri=system)) == "successful-ok"
