"""The server as process 1 of a PID namespace, as it is in a container."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from ippserve.ipp import JobState
from tests.support.asking import finished, submit
from tests.support.daemons import follow
from tests.support.requirements import require, unavailable
from tests.support.server import PATIENCE, Server

# It leaves three processes behind, and exits with the status that the document names.
COMMAND = """#!/bin/sh
for each in 1 2 3; do setsid --fork sleep 600 >/dev/null 2>&1; done
exit "$(cat "$1")"
"""


def children(process):
    listing = subprocess.run([require("ps"), "-o", "pid=", "--ppid", str(process)], capture_output=True, text=True)
    return set(map(int, listing.stdout.split()))


@pytest.fixture
def unshare():
    command = [require("unshare"), "--pid", "--fork", "--mount-proc", "--kill-child"]
    trial = subprocess.run([*command, "true"], capture_output=True, text=True)
    if trial.returncode:
        unavailable(f"a PID namespace cannot be made, which takes root: {trial.stderr}")
    return command


@pytest.fixture
def server(unshare, tmp_path):
    """`server.process` is unshare, which exits as `server.process_one` does."""
    command = tmp_path / "command"
    command.write_text(COMMAND)
    command.chmod(0o755)
    with Server(tmp_path, queues={"lab": f"Command {command}\n"}, prefix=unshare) as server:
        try:
            [server.process_one] = children(server.process.pid)
            yield server
        finally:
            server.kill()


def run_job(server, exit_status):
    return finished(server.uri, submit(server.uri, b"%d\n" % exit_status, document_format="text/plain"))


def test_orphans_are_reaped(server):
    before = children(server.process_one)
    run_job(server, 0)
    orphans = children(server.process_one) - before
    assert len(orphans) == 3
    for orphan in orphans:
        os.kill(orphan, signal.SIGKILL)
    follow(lambda: not any(Path(f"/proc/{orphan}").exists() for orphan in orphans), "the zombies to go")
    assert server.process.poll() is None


def test_a_commands_exit_status_reaches_its_job(server):
    states = [run_job(server, status)["job-state"] for status in (1, 0) * 5]
    assert states == [JobState.ABORTED, JobState.COMPLETED] * 5


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_stops_the_server(server, number):
    os.kill(server.process_one, number)
    assert server.process.wait(PATIENCE) == 0
    assert f"stopping on {number.name}" in server.log


def test_sighup_reloads(server):
    (server.conf / "print/new.conf").touch()
    os.kill(server.process_one, signal.SIGHUP)
    follow(lambda: "reloaded:" in server.log, "the reload")
    uri = server.uri_of("new")
    assert finished(uri, submit(uri, b"Hello\n", document_format="text/plain"))["job-state"] == JobState.COMPLETED


def test_a_killed_server_ends_the_container_with_the_signal_in_its_status(server):
    [serving] = children(server.process_one)
    os.kill(serving, signal.SIGKILL)
    assert server.process.wait(PATIENCE) == 128 + signal.SIGKILL


def test_a_failed_start_is_the_containers_status(unshare, tmp_path):
    (tmp_path / "ippserve.db").write_text("This is no database.")
    command = [*unshare, sys.executable, "-m", "ippserve", "-p", "0", "--no-dns-sd", "--state", tmp_path]
    result = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    assert result.returncode == 1
    assert "ippserve.db" in result.stderr
