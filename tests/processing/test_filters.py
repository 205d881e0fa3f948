"""Running a driver's filters. They are stand-ins, in the shell's language or in Python."""

import json
import os
import socket
import sys
from functools import partial
from pathlib import Path

import pytest
import trio

from ippserve.devices import DeviceContext, DeviceError, DeviceRefused, DeviceUnavailable, make_device
from ippserve.formats import UNIVERSAL_EXIT
from ippserve.ipp import JobState
from ippserve.transform.drivers.installed.chain import CUPS_POSTSCRIPT, CUPS_RASTER, Chain
from tests.devices.conftest import Bench
from tests.support import usb
from tests.support.asking import finished, submit
from tests.support.filters import deliver, raw_printer
from tests.support.office_ppd import OFFICE

PYTHON = f"""#!{sys.executable} -IS
import os, select, sys
def read(channel):
    select.select([channel], [], [])
    return os.read(channel, 70000)
def ask(command, data=b""):
    os.write(4, bytes([command, 0, 0, len(data)]) + data)
    return read(4)
"""
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it needs usblp, /proc or Linux's limit on memory")


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)


@pytest.fixture
def folder(tmp_path):
    return make_device(f"file://{tmp_path}/out")


@pytest.fixture
def run(bench, tmp_path):
    async def run(device, *scripts, **keywords):
        programs = [tmp_path / f"filter{number}" for number in range(len(scripts))]
        for program, script in zip(programs, scripts, strict=True):
            program.write_text(script if script.startswith("#!") else f"#!/bin/sh\n{script}\n")
            program.chmod(0o755)
        await deliver(bench, device, Chain(CUPS_RASTER, tuple(programs)), tmp_path / "q.ppd", **keywords)

    return run


def written(tmp_path):
    (file,) = (tmp_path / "out").iterdir()
    return file.read_bytes()


async def test_a_filter_gets_cupss_arguments_and_environment(run, folder, tmp_path, monkeypatch):
    monkeypatch.setenv("SECRET", "x")
    script = PYTHON + "import json; print(json.dumps([sys.argv[1:], dict(os.environ), os.stat('.').st_mode]))"
    choices = {"PageSize": "A4", "Note": "a b='c'", "x y": "z"}
    await run(folder, script, name='a"\n@PJL `b`', choices=choices, options={"copies": 2})
    arguments, environment, mode = json.loads(written(tmp_path))
    assert arguments == ["1", "ann", "a__@PJL _b_", "2", r"PageSize=A4 Note=a\ b=\'c\'"]
    assert environment["PPD"] == str(tmp_path / "q.ppd")
    assert environment["DEVICE_URI"] == folder.name
    assert environment["HOME"] == environment["TMPDIR"] == environment["CUPS_CACHEDIR"]
    assert "SECRET" not in environment
    assert mode & 0o777 == 0o700
    assert not Path(environment["TMPDIR"]).exists()


@pytest.mark.parametrize("scheme", ["socket", "appsocket"])
async def test_a_chains_output_arrives_whole_and_unwrapped(run, scheme):
    async with raw_printer(scheme=scheme, uses_pjl=True) as printer:
        await run(printer.device, "tr a b", "cat; printf end", data=b"a" * 1_000_000)
    assert printer.data == b"b" * 1_000_000 + b"end"


@pytest.mark.parametrize("data", [b"%!\n", UNIVERSAL_EXIT + b"@PJL JOB\n%!\n"])
async def test_postscript_without_filters_is_one_pjl_job(bench, data):
    async with raw_printer(uses_pjl=True) as printer:
        await deliver(bench, printer.device, Chain(CUPS_POSTSCRIPT), Path(), data)
    assert printer.data.count(b"@PJL JOB") == 1


async def test_a_document_over_maxsize_is_refused(bench, folder):
    with pytest.raises(DeviceRefused, match="at most 3"):
        await deliver(bench, folder, Chain(CUPS_POSTSCRIPT, max_size=3), Path())


async def test_the_printers_answer_reaches_the_back_channel(run):
    async with raw_printer({b"status?": b"fine"}) as printer:
        await run(printer.device, PYTHON + "os.write(1, b'status?'); os.write(1, read(3))")
    assert printer.data == b"status?fine"


async def test_the_side_channel_answers_each_request(run, bench):
    bench.printer.report(add=["toner-low-warning"])
    script = PYTHON + "for each in 3, 8, 5, 2, 1, 99: os.write(1, ask(each))\nos.write(1, ask(6, b'.1.3\\0'))"
    async with raw_printer() as printer:
        await run(printer.device, script)
    assert printer.data == bytes.fromhex("0301000101 0801000101 0501000141 02010000 01070000 63070000 06070000")


async def test_a_device_that_needs_a_length_has_no_back_channel_to_wait_on(run, folder, tmp_path):
    await run(folder, PYTHON + "os.write(1, read(3) + ask(3) + ask(2))")
    assert written(tmp_path) == bytes.fromhex("0301000100 02010000")


@on_linux
async def test_a_usb_printer_answers_on_both_channels(run, tmp_path, monkeypatch):
    bus = usb.Bus(tmp_path / "usb")
    usb.redirect(bus.root, monkeypatch.setattr)
    plugged = bus.plug()
    device = make_device("usb://HP/LaserJet%201320", DeviceContext(uses_pjl=True))
    script = PYTHON + "ask(1); os.write(1, b'status?'); os.write(1, read(3) + ask(4)[4:] + b'end')"
    try:
        async with trio.open_nursery() as nursery:
            nursery.start_soon(run, device, script)
            assert await trio.to_thread.run_sync(plugged.read_until, b"?") == b"status?"
            plugged.say(b"fine")
            assert await trio.to_thread.run_sync(plugged.read_until, b"end") == b"fine" + usb.LASER.encode() + b"end"
        assert plugged.was_reset
    finally:
        bus.close()


@pytest.mark.parametrize(
    ("lines", "pages"),
    [("1 1,1 1,2 1,2 1", 2), ("1 1,2 1,1 1,2 1", 2), ("1 2,2 2", 4), ("1 1,total 5", 5), ("total 99", 6), ("x,1", 1)],
)
async def test_pages_are_counted_once(run, bench, folder, lines, pages):
    await run(folder, "".join(f"echo PAGE: {each} >&2\n" for each in lines.split(",")) + "cat", impressions=6)
    assert bench.counts[-1] == pages


async def test_messages_reach_the_job_and_the_queue(run, bench, folder):
    bench.printer.report(add=["cover-open-error"])
    lines = "STATE: +media-low", "STATE: none", "STATE: +toner-low", "ATTR: marker-levels=7", "WARNING: Thin paper"
    lines += ("INFO: Page 1, 96%",)
    await run(folder, "".join(f"echo '{each}' >&2\n" for each in lines) + "cat")
    assert bench.printer.conditions == {"cover-open-error", "toner-low"}
    assert bench.printer.attributes.first("marker-levels") == 7
    assert bench.warnings == ["Thin paper"]
    assert bench.job.message == "Thin paper"


async def test_a_flood_of_messages_makes_few_events(run, bench, folder):
    events = []
    bench.printer.system.events.listen(events.append)
    await run(folder, "seq 5000 | sed 's/.*/INFO: &\\nWARNING: &\\nERROR: &/' >&2; cat")
    assert len(events) < 400


@pytest.mark.parametrize(
    ("scripts", "message"),
    [
        (["echo 'ERROR: Bad page' >&2; echo 'DEBUG: x' >&2; exit 3"], "filter0 exited with status 3: Bad page"),
        (["echo 'a.c:7: oops' >&2; kill -SEGV $$"], "filter0 was ended by signal 11 .*: a.c:7: oops"),
        (["yes", "exit 2"], "filter1 exited with status 2"),
        (["exit 2", "cat"], "filter0 exited with status 2"),
        (["true"], "filter0 wrote nothing"),
        (["#!/absent\n"], "Cannot run"),
    ],
)
async def test_a_failure_before_any_output_opens_no_connection(run, scripts, message):
    async with raw_printer() as printer:
        with pytest.raises(DeviceRefused, match=message):
            await run(printer.device, *scripts)
    assert printer.connections == 0


async def test_a_crash_in_the_middle_resets_the_connection(run):
    async with raw_printer() as printer:
        with pytest.raises(DeviceRefused, match="signal 6"):
            await run(printer.device, PYTHON + "os.write(1, b'half'); ask(2); os.abort()")
        await printer.has_closed.wait()
    assert printer.was_reset


async def test_a_connection_that_is_lost_ends_the_filter_and_may_be_tried_again(run):
    def hang_up():
        with port.accept()[0] as connection:
            connection.recv(1)

    with socket.create_server(("127.0.0.1", 0)) as port:
        port.settimeout(30)
        async with trio.open_nursery() as nursery:
            nursery.start_soon(trio.to_thread.run_sync, hang_up)
            with pytest.raises(DeviceError, match="lost in the middle") as raised:
                await run(make_device(f"socket://127.0.0.1:{port.getsockname()[1]}"), "yes")
    assert raised.type is DeviceError


def test_a_crash_aborts_its_own_job_at_the_first_try(serve, tmp_path):
    program, runs = tmp_path / "filter", tmp_path / "runs"
    crash = "echo 'ERROR: Bad band' >&2; kill -SEGV $$"
    program.write_text(f'#!/bin/sh\necho "$1" >> {runs}\nif [ "$1" = 1 ]; then {crash}; fi\ncat\n')
    program.chmod(0o755)
    (tmp_path / "q.ppd").write_text(f'{OFFICE}*DefaultResolution: 72dpi\n*cupsFilter: "{CUPS_RASTER} 0 {program}"\n')
    uri = serve(queues={"q": f"DeviceURI file://{tmp_path}/out\nDriver {tmp_path}/q.ppd\nConfineDriver No"}).uri_of("q")
    crashed, next_job = (finished(uri, submit(uri, b"Hello")) for _ in range(2))
    assert crashed["job-state"] == JobState.ABORTED
    assert crashed["job-state-message"].endswith(": Bad band")
    assert next_job["job-state"] == JobState.COMPLETED
    assert runs.read_text() == "1\n2\n"


async def test_a_printer_that_is_off_is_unavailable_and_no_page_is_counted(run, bench):
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        with pytest.raises(DeviceUnavailable):
            await run(make_device(f"socket://127.0.0.1:{port.getsockname()[1]}"), "echo PAGE: 1 1 >&2; yes")
    assert bench.counts == []


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("sleep 60", "made no progress"),
        ("yes DEBUG: x >&2", "made no progress"),
        ("while echo; do sleep 0.01; done", "limit of 0.2 seconds"),
    ],
)
async def test_a_filter_that_never_ends_is_ended(run, folder, script, message):
    with pytest.raises(DeviceRefused, match=message):
        await run(folder, script, limits=[0.2], impressions=1)


async def test_time_that_the_printer_stalls_is_not_counted(run):
    async with raw_printer(before_reading=partial(trio.sleep, 1.3)) as printer:
        await run(printer.device, "head -c 8000000 /dev/zero", limits=[1])
    assert len(printer.data) == 8_000_000


@on_linux
async def test_a_filter_has_a_limit_on_memory(run, folder):
    with pytest.raises(DeviceRefused, match=r"64 MiB of memory \(TransformMemory\): MemoryError"):
        await run(folder, PYTHON + "print(len(bytearray(200 << 20)))", limits=[0, 64 << 20])


@on_linux
async def test_a_cancel_lets_the_filter_end_its_page_and_ends_its_group(run):
    script = "trap 'printf \" eject\"; exit 0' TERM; (trap '' TERM; exec sleep 60) & printf $!; wait"
    async with raw_printer() as printer:
        async with trio.open_nursery() as nursery:
            nursery.start_soon(run, printer.device, script)
            await printer.has_data.wait()
            child = os.pidfd_open(int(printer.data))
            nursery.cancel_scope.cancel()
        with trio.fail_after(30):
            await trio.lowlevel.wait_readable(child)
        os.close(child)
    assert printer.data.endswith(b" eject")
    assert not printer.was_reset


async def test_a_filter_that_is_refused_something_and_goes_on_leaves_a_warning(run, folder, bench):
    await run(folder, "echo 'sh: cannot create /tmp/log: Permission denied' >&2; cat")
    (warning,) = bench.warnings
    assert "ConfineDriver No" in warning


async def test_a_foomatic_script_has_the_scratch_folder_for_tmp(run, folder, tmp_path, driver_folders):
    wrapper = driver_folders / "filter" / "acme-wrapper"
    wrapper.write_text("#!/bin/sh\ncat > /tmp/acme.$$ && cat /tmp/acme.$$\n")
    wrapper.chmod(0o755)
    (tmp_path / "q.ppd").write_text('*FoomaticRIPCommandLine: "acme-wr&&\napper %A"\n')
    await run(folder, "acme-wrapper")
    assert written(tmp_path) == b"page"
