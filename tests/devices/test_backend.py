"""A scheme that is not built in runs the CUPS backend of that name."""

import json
import logging
import os
import subprocess
import sys
from dataclasses import replace

import pytest
import trio

from ippserve.config import ConfigError, load_arguments
from ippserve.devices import DeviceError, DeviceRefused, DeviceUnavailable, make_device
from ippserve.devices.backend import QUEUE_SCHEMES, BackendDevice, make_queue_device
from ippserve.devices.stream import PrintStream
from ippserve.processing.filters import FilterLimits, deliver_through_filters
from ippserve.transform.drivers.installed.chain import Chain

URI = "share://ann:s3cret%21@server/laser"


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Install a Python script as a backend. It finds a file for its results in `out`."""
    monkeypatch.setenv("CUPS_SERVERBIN", str(tmp_path))
    (tmp_path / "backend").mkdir()

    def install(script="", name="share", mode=0o755):
        path = tmp_path / "backend" / name
        start = f"#!{sys.executable} -IS\nimport os, sys\nout = {str(tmp_path / 'out')!r}\n"
        path.write_text(start + script)
        path.chmod(mode)
        return path

    return install


async def test_a_backend_gets_the_job_and_has_the_password_only_in_its_environment(bench, install, tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    install("""
import json
print("DEBUG: opening", os.environ["DEVICE_URI"], "with s3cret!", file=sys.stderr)
json.dump([sys.argv[1:6], open(sys.argv[6]).read(), os.environ["DEVICE_URI"]], open(out, "w"))
""")
    device = make_queue_device(URI)
    await bench.deliver(device)
    assert json.loads((tmp_path / "out").read_text()) == [["1", "ann", "Report", "1", ""], "%!\n", URI]
    assert device.name == "share://server/laser"
    assert "opening" in caplog.text
    assert "s3cret" not in caplog.text


@pytest.mark.parametrize(
    ("status", "kind"),
    [(1, DeviceError), (2, DeviceRefused), (4, DeviceError), (5, DeviceRefused), (6, DeviceUnavailable)],
)
async def test_an_exit_code_becomes_an_error_with_the_last_words(bench, install, status, kind):
    install(f"print('ERROR: No such share', file=sys.stderr); sys.exit({status})")
    with pytest.raises(DeviceError, match=r"The share backend .*: No such share") as caught:
        await bench.deliver(make_queue_device(URI))
    assert caught.type is kind


async def test_messages_reach_the_queue_and_a_cancel_ends_the_backend(bench, install, tmp_path):
    install("""
import signal
signal.signal(signal.SIGTERM, lambda *_: (open(out, "w").close(), os._exit(0)))
print("ATTR: marker-levels=40\\nSTATE: +connecting-to-device,toner-low", file=sys.stderr, flush=True)
while True: signal.pause()
""")
    async with trio.open_nursery() as nursery:
        nursery.start_soon(bench.deliver, make_queue_device(URI))
        await bench.until(lambda: "toner-low" in bench.printer.conditions)
        nursery.cancel_scope.cancel()
    assert (tmp_path / "out").exists()
    assert set(bench.printer.conditions) == {"toner-low"}
    assert bench.printer.attributes.first("marker-levels") == 40


async def test_the_channels_of_a_filter_reach_the_backend(bench, install, tmp_path):
    wait = "import select\ndef read(fd): select.select([fd], [], []); return os.read(fd, 99)\n"
    install(wait + r"""
asked = read(4)
os.write(4, b"\x06\x01\x00\x02ok")
os.write(3, b"ready")
open(out, "wb").write(asked + sys.stdin.buffer.read())
""")  # fmt: skip
    program = install(wait + r'os.write(4, b"\x06\x00\x00\x03oid"); os.write(1, read(4) + read(3))', name="filter")
    chain = Chain("application/vnd.cups-raster", (program,))
    with trio.fail_after(30):
        device = make_queue_device(URI)
        await deliver_through_filters(device, bench.print_file(), chain, program, {}, FilterLimits(), print)
    assert (tmp_path / "out").read_bytes() == b"\x06\x00\x00\x03oid\x06\x01\x00\x02okready"


async def test_a_backend_that_leaves_early_has_not_printed(bench, install):
    install()
    with pytest.raises(DeviceError, match="ended before it had the whole job"):
        await make_queue_device(URI).deliver(replace(bench.print_file(), stream=PrintStream()), print)


def test_a_queue_may_name_only_an_installed_backend(install):
    with pytest.raises(ConfigError, match='unknown scheme "share"'):
        load_arguments(["-D", URI, "q"], QUEUE_SCHEMES, make_queue_device)
    install()
    settings, _ = load_arguments(["-D", URI, "q"], QUEUE_SCHEMES, make_queue_device)
    assert list(settings.queues[0].device_uris) == [URI]


def test_nothing_but_a_queue_reaches_a_backend(install):
    install()
    with pytest.raises(ValueError, match="starts with one of"):
        make_device(URI)


def test_a_built_in_scheme_stays_built_in(install):
    install(name="socket")
    assert not isinstance(make_queue_device("SOCKET://localhost"), BackendDevice)


def test_a_backend_for_root_is_refused_to_other_users(install, monkeypatch):
    path = install(mode=0o700)
    monkeypatch.setattr(os, "geteuid", lambda: path.stat().st_uid + 1)
    with pytest.raises(ValueError, match="may be run only by root"):
        make_queue_device(URI)


def test_check_does_not_say_that_a_backends_printer_will_be_asked(install):
    install()
    command = [sys.executable, "-m", "ippserve", "-D", URI, "--check"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "no Driver or OutputFormat, so documents are sent as they came" in result.stderr
