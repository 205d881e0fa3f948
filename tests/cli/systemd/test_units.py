"""The files for systemd and launchd."""

import os
import plistlib
import re
import shlex
import shutil
import subprocess
import sys

import pytest

from ippserve.config.flags import split_arguments
from ippserve.config.problems import Report
from tests.support.requirements import CHECKOUT, require

DROP_INS = ("pam.conf", "printers.conf")


def installed(source, folder, drop_ins=()):
    """The units, with a program that is there."""
    shutil.copy(source / "ippserve.socket", folder)
    service = folder / "ippserve.service"
    shutil.copy(source / "ippserve-reload.service", folder)
    service.write_text(re.sub(r"(?m)^(Exec\w+)=\S+", rf"\1={sys.executable}", (source / service.name).read_text()))
    (folder / "ippserve.service.d").mkdir()
    for name in drop_ins:
        shutil.copy(source / name, folder / "ippserve.service.d")
    return service


def analyze(folder, *arguments):
    command, env = [require("systemd-analyze"), *arguments], {**os.environ, "XDG_RUNTIME_DIR": str(folder)}
    return subprocess.run(command, capture_output=True, text=True, env=env, check=False)


@pytest.mark.parametrize(("source", "scope"), [("systemd", "--system"), ("systemd/user", "--user")])
def test_the_units_verify(tmp_path, source, scope):
    service = installed(CHECKOUT / source, tmp_path, DROP_INS if scope == "--system" else ())
    result = analyze(
        tmp_path, scope, "verify", "--recursive-errors=no", *tmp_path.glob("*.service"), service.with_suffix(".socket")
    )
    assert (result.returncode, result.stdout + result.stderr) == (0, "")


@pytest.mark.parametrize("drop_ins", [(), DROP_INS])
def test_the_service_is_hardened(tmp_path, drop_ins):
    result = analyze(tmp_path, "security", "--offline=true", installed(CHECKOUT / "systemd", tmp_path, drop_ins))
    assert float(re.search(r"exposure level for ippserve.service: ([0-9.]+)", result.stdout)[1]) <= 2.0


@pytest.mark.parametrize(
    "name", ["systemd/ippserve.service", "systemd/user/ippserve.service", "launchd/ippserve.plist"]
)
def test_each_starts_a_server_that_keeps_its_jobs_and_exits(name):
    text = (CHECKOUT / name).read_text()
    if name.endswith(".plist"):
        job = plistlib.loads(text.encode())
        assert list(job["Sockets"]) == ["Listeners"]
        command = job["ProgramArguments"]
    else:
        command = shlex.split(re.search(r"(?m)^ExecStart=(.*)", text)[1])
    report = Report()
    assert {"--state", "--idle-exit"} <= {directive.name for directive, _ in split_arguments(command[1:], report)}
    assert report.finish() == []
