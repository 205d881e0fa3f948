"""The commands of the guide to running a service, from the step after the install.

tests/testing runs the guide to testing a client, and tests/interop/test_add.py the guide to sharing a printer.
"""

import os
import re
import shlex
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.docs import DOCS, examples

PCL_RESET = b"\x1bE"


@pytest.fixture
def printer():
    """A socket on loopback that stands for a printer's port 9100."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(60)
        yield listener


def steps_of(guide, printer):
    """Return the guide's shell examples after the install, with the address of `printer` in place of its own."""
    install, *steps = examples(DOCS / "guides" / guide, "sh")
    assert "pip install ." in install
    uri = f"socket://127.0.0.1:{printer.getsockname()[1]}"
    return [re.sub(r"socket://[\d.]+", uri, step) for step in steps]


def start(script, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path}
    return subprocess.Popen(["sh", "-ec", script], cwd=folder, env=environment, stdout=subprocess.PIPE, text=True)


def run(script, folder):
    with start(script, folder) as shell:
        output = shell.stdout.read()
    assert shell.returncode == 0, script
    return output


def printed_by(script, folder, printer):
    """Run a script that prints and waits, and return what the printer received."""
    with start(script, folder) as shell:
        connection, _ = printer.accept()
        with connection, connection.makefile("rb") as stream:
            received = stream.read()
        shell.stdout.read()
    assert shell.returncode == 0, script
    return received


def test_running_a_service(serve, printer, tmp_path):
    """The test stands in for systemd: it runs the unit's command, with `tmp_path` for the root."""

    def locally(script):
        script = re.sub(r"(?m)^(systemctl|journalctl) .*", "", script).replace("/opt/ippserve/bin/", "")
        return re.sub(r" /(etc|var)/", rf" {tmp_path}/\1/", script)

    install, make_queue, print_page, watch, remove = map(locally, steps_of("running-a-service.md", printer))
    units = tmp_path / "etc/systemd/system"

    run(f"{install.strip()} --root {tmp_path} --program /opt/ippserve/bin/ippserve", tmp_path)
    assert "The configuration is valid" in run(make_queue, tmp_path)
    [command] = re.findall(r"(?m)^ExecStart=(.*)", (units / "ippserve.service").read_text())
    server = serve(*shlex.split(locally(command))[1:])

    assert PCL_RESET in printed_by(print_page.replace(":8631", f":{server.port}"), tmp_path, printer)
    assert "completed" in run(watch.replace(":8631", f":{server.port}"), tmp_path)
    assert "Kept the configuration" in run(f"{remove.strip()} --root {tmp_path}", tmp_path)
