"""The catalogue against CUPS's own programs."""

import re
import subprocess
from contextlib import ExitStack

import pytest

from ippserve.transform.drivers.installed import catalogue, sources
from tests.discovery.network import Machine
from tests.support.installed_drivers import install_ppd
from tests.support.requirements import require, unavailable


def test_the_names_are_those_of_cups(tmp_path):
    driverd = sources.server_folder() / "daemon/cups-driverd"
    if not driverd.exists():
        unavailable("cups is not installed")
    # cups-driverd makes the list for `lpinfo -m`. It runs `driverless`, so it gets a network with nothing on it.
    with ExitStack() as resources:
        prefix = Machine("lister", tmp_path, resources).prefix
        command = [*prefix, "env", "LANG=C", f"CUPS_CACHEDIR={tmp_path}", driverd, "list", "0", "0", ""]
        listed = subprocess.run(command, capture_output=True, text=True, errors="replace", check=True).stdout
    theirs = set(re.findall(r"^(.+?) \(", listed, re.MULTILINE)) - {"raw"}

    assert len(theirs) > 16000
    ours = {each.name for each in catalogue.load().drivers}
    assert theirs - ours == set()
    # CUPS refuses Debian's /usr/share/ppd/custom, and then passes over whichever folders it would have read after it.
    assert [each for each in ours - theirs if not each.startswith("lsb/usr/")] == []


def test_a_drv_file_needs_no_part_of_the_scheduler(tmp_path, monkeypatch):
    require("ppdc")
    monkeypatch.setenv("CUPS_SERVERBIN", str(tmp_path))
    assert b'*ModelName: "Brother DCP-7065DN"' in catalogue.read_ppd("drv:///brlaser.drv/br7065dn.ppd")


@pytest.mark.parametrize(
    ("flags", "first"),
    [
        ([], "pdf PDF, built in"),
        (["--device-id", "MFG:Acme;MDL:Jet 200;CMD:POSTSCRIPT;"], "two.ppd Acme Jet 200"),
        (["--make-and-model", "Acme Jet 100"], "one.ppd Acme Jet 100"),
    ],
)
def test_lpinfo_lists_our_drivers(driver_folders, serve, flags, first):
    install_ppd(driver_folders, "one.ppd", "Jet 100")
    install_ppd(driver_folders, "two.ppd", "Jet 200")
    command = [require("lpinfo"), "-h", f"127.0.0.1:{serve().port}", *flags, "-m"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()[0] == first
