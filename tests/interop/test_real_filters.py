"""Debian's own filters, and libcups's end of the channels. CUPS makes the raster that they read."""

import ctypes.util
import json
import os
import subprocess
import sys

import pytest
import trio

from ippserve.devices import make_device
from ippserve.transform.drivers.installed.catalogue import UnknownDriver, read_ppd
from ippserve.transform.drivers.installed.chain import CUPS_RASTER, Chain, filter_chain
from ippserve.transform.drivers.installed.ppd import PPD
from tests.devices.conftest import Bench
from tests.support import usb
from tests.support.filters import deliver, raw_printer
from tests.support.requirements import require, unavailable

BRLASER, DYMO = "drv:///brlaser.drv/br7065dn.ppd", "dymo:0/cups/model/lw450.ppd"
ESCPR = "escpr:0/cups/model/epson-inkjet-printer-escpr/Epson-XP-400_Series-epson-escpr-en.ppd"
TWO_PAGES = b"%!PS\n" + b"20 20 40 40 rectfill showpage\n" * 2
ASK_STATUS, AT_TOP_OF_FORM, OUT_OF_PAPER = b"\x1bA", b"\x03", b"\xa0"


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)


def prepare(name, folder):
    """Return a driver's chain, the path of its PPD, and two pages of raster for it."""
    ppd, document = folder / "q.ppd", folder / "pages.ps"
    try:
        ppd.write_bytes(read_ppd(name))
    except UnknownDriver as error:
        unavailable(str(error))
    document.write_bytes(TWO_PAGES)
    command = [require("cupsfilter"), "-p", ppd, "-m", CUPS_RASTER, document]
    raster = subprocess.run(command, capture_output=True, check=True).stdout
    return filter_chain(PPD.parse(ppd.read_bytes())), ppd, raster


def run_by_hand(chain, ppd, raster):
    command = [chain.programs[0], "1", "ann", "Report", "1", ""]
    environment = {"PPD": ppd, "DEVICE_URI": "socket://127.0.0.1"}
    return subprocess.run(command, input=raster, env=environment, capture_output=True, check=True).stdout


@pytest.mark.parametrize("name", [BRLASER, DYMO])
async def test_a_silent_printer_gets_just_what_the_filter_writes(bench, tmp_path, name):
    driver = prepare(name, tmp_path)
    async with raw_printer(uses_pjl=True) as printer:
        await deliver(bench, printer.device, *driver)
    assert printer.data == run_by_hand(*driver)
    assert bench.counts[-1] == 2
    assert bench.warnings == []


async def test_epsons_filter_finds_its_ppd_without_cupsd(bench, tmp_path):
    async with raw_printer() as printer:
        await deliver(bench, printer.device, *prepare(ESCPR, tmp_path))
    assert printer.data.count(b"sttp") == 2  # ESC/P-R's command that starts a page


async def test_dymo_does_not_poll_a_file_for_its_status(bench, tmp_path):
    driver = prepare(DYMO, tmp_path)
    await deliver(bench, make_device(f"file://{tmp_path}/out"), *driver)
    (file,) = (tmp_path / "out").iterdir()
    assert file.read_bytes() == run_by_hand(*driver)


@pytest.mark.skipif(sys.platform != "linux", reason="usblp is Linux's")
async def test_dymo_hears_on_usb_that_the_labels_have_run_out(bench, tmp_path, monkeypatch):
    driver = prepare(DYMO, tmp_path)
    bus = usb.Bus(tmp_path / "usb")
    usb.redirect(bus.root, monkeypatch.setattr)
    plugged = bus.plug(device_id="MFG:DYMO;MDL:LabelWriter 450;")
    status = OUT_OF_PAPER

    async def play():
        while True:
            await trio.lowlevel.wait_readable(plugged._end)
            if os.read(plugged._end, 1 << 16).endswith(ASK_STATUS):
                plugged.say(status)

    try:
        async with trio.open_nursery() as playing:
            playing.start_soon(play)
            async with trio.open_nursery() as printing:
                printing.start_soon(deliver, bench, make_device("usb://DYMO/LabelWriter%20450"), *driver)
                await bench.until(lambda: "com.dymo.out-of-paper-error" in bench.printer.conditions)
                status = AT_TOP_OF_FORM
            playing.cancel_scope.cancel()
    finally:
        bus.close()
    assert not bench.printer.conditions
    assert bench.counts[-1] == 2


async def test_libcups_reads_the_options_and_both_channels(bench, tmp_path):
    library = ctypes.util.find_library("cups") or unavailable("libcups is not installed")
    program = tmp_path / "filter"
    program.write_text(f"""#!{sys.executable}
import json, os, sys
from ctypes import *
cups, options, data = CDLL({library!r}), c_void_p(), create_string_buffer(100)
count = cups.cupsParseOptions(sys.argv[5].encode(), 0, byref(options))
cups.cupsGetOption.restype = c_char_p
found = [count, *(cups.cupsGetOption(each, count, options).decode() for each in (b"A", b"B", b"C"))]
os.write(1, b"status?")
found += [cups.cupsSideChannelDoRequest(each, data, byref(c_int(100)), c_double(30)) for each in (2, 3)]
found += [data.raw[0], cups.cupsSideChannelSNMPGet(b".1.3.6", data, byref(c_int(100)), c_double(30))]
size = cups.cupsBackChannelRead(data, c_size_t(100), c_double(30))
print(json.dumps([*found, data.raw[:size].decode()]))
""")
    program.chmod(0o755)
    choices = {"A": "x y='z' \\ {\"", "B": "", "C": "{a,b} D=1"}
    async with raw_printer({b"status?": b"fine"}) as printer:
        await deliver(bench, printer.device, Chain(CUPS_RASTER, (program,)), tmp_path, choices=choices)
    assert json.loads(printer.data.removeprefix(b"status?")) == [3, *choices.values(), 1, 1, 1, 7, "fine"]
