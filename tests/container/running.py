"""Runs the images of `tests.container.image` in a network namespace, and prints to them from another."""

import json
import os
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from tests.container.image import BUILDAH, buildah
from tests.discovery.network import Machine
from tests.support.daemons import follow
from tests.support.server import PATIENCE

ADDRESS = "192.0.2.1"
URI = f"ipp://{ADDRESS}:8631/ipp/print"
USER = 8631


def descendants(process):
    """Return the ids of all that a process started, each parent before its children."""
    listing = subprocess.run(["ps", "-o", "pid=", "--ppid", str(process)], capture_output=True, text=True)
    return [each for child in map(int, listing.stdout.split()) for each in (child, *descendants(child))]


class Container:
    """A container of an image, with a volume. Its entry point and health check are read from the image."""

    def __init__(self, image, folder, resources):
        self.folder = folder
        self.host = Machine("container", folder, resources)
        self.client = Machine("laptop", folder, resources)
        self.host.connect(self.client, "eth0", [f"{ADDRESS}/24"], ["192.0.2.2/24"])
        self._settings = json.loads(buildah("inspect", "--type", "image", image))["Docker"]["config"]
        self.name = buildah("from", "--pull-never", image)
        resources.callback(buildah, "rm", self.name)
        [self._state] = self._settings["Volumes"]
        self.volume = folder / "volume"
        self.volume.mkdir()
        os.chown(self.volume, USER, USER)
        self._mounts = [f"--volume={self.volume}:{self._state}"]

    def configure(self, system, **queues):
        conf = self.folder / "conf"
        (conf / "print").mkdir(parents=True)
        (conf / "system.conf").write_text(system)
        for name, text in queues.items():
            (conf / "print" / f"{name}.conf").write_text(text)
        subprocess.run(["chmod", "-R", "a+rX", conf], check=True)
        self._mounts.append(f"--volume={conf}:/etc/ippserve:ro")

    def _command(self, *command):
        return [*BUILDAH, "run", "--isolation", "chroot", *self._mounts, self.name, "--", *command]

    def run(self, *command):
        return self.host.run(*self._command(*command))

    def check_health(self):
        kind, *command = self._settings["Healthcheck"]["Test"]
        assert kind == "CMD"
        return self.run(*command)

    @contextmanager
    def serving(self):
        """Run the entry point and yield the server's process id. Then send SIGTERM, and expect the status 0."""
        process, log = self.host.start(*self._command(*self._settings["Entrypoint"]))
        follow(lambda: "Try:" in log.read_text() or process.poll() is not None, "the server", timeout=120)
        assert process.poll() is None, log.read_text()
        names = {each: Path(f"/proc/{each}/comm").read_text() for each in descendants(process.pid)}
        server = next(each for each, name in names.items() if name == "ippserve\n")
        try:
            yield server
        finally:
            os.kill(server, signal.SIGTERM)
            status = process.wait(PATIENCE)
            print(log.read_text())
        assert status == 0

    def ctl(self, *arguments):
        result = self.client.run(str(Path(sys.executable).with_name("ippservectl")), *arguments)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    def print(self, *options, data=b"Hello\n"):
        (self.folder / "document").write_bytes(data)
        return self.ctl("print", URI, self.folder / "document", *options)

    @contextmanager
    def printer(self):
        """Listen on the client's port 9100, and yield the file that receives one job."""
        script = "import socket; job = socket.create_server(('192.0.2.2', 9100)); print('up', flush=True)\n"
        script += "while not (data := job.accept()[0].makefile('rb').read()): pass\n"
        script += f"open({str(self.folder / 'printed')!r}, 'wb').write(data)"
        with subprocess.Popen([*self.client.prefix, sys.executable, "-c", script], stdout=subprocess.PIPE) as process:
            try:
                assert process.stdout.readline() == b"up\n"
                yield self.folder / "printed"
                process.wait(PATIENCE)
            finally:
                process.kill()


@pytest.fixture
def plain(tmp_path):
    with ExitStack() as resources:
        yield Container("localhost/plain", tmp_path, resources)


@pytest.fixture
def with_drivers(tmp_path):
    with ExitStack() as resources:
        yield Container("localhost/drivers", tmp_path, resources)


def test_the_default_configuration_prints_for_another_machine(plain):
    with plain.serving() as server:
        assert "completed" in plain.print("--wait")
        assert f"Uid:\t{USER}\t{USER}" in Path(f"/proc/{server}/status").read_text()


def test_the_health_check_follows_the_server(plain):
    with plain.serving():
        assert plain.check_health().returncode == 0
    stopped = plain.check_health()
    assert stopped.returncode == 1
    assert "no answer" in stopped.stdout


def test_a_job_survives_a_restart_on_the_same_volume(plain):
    with plain.serving():
        plain.print("-t", "Later", "-o", "job-hold-until=indefinite")
    assert (plain.volume / "ippserve.db").exists()
    with plain.serving():
        assert "Later" in plain.ctl("jobs", URI)


def test_a_mounted_configuration_converts_for_a_printer(plain):
    plain.configure("Listen *:8631\n", lab="DeviceURI socket://192.0.2.2?snmp=false\nDriver pwg-raster\n")
    with plain.printer() as printed, plain.serving():
        plain.print("--wait", data="Привет\n".encode())
    assert printed.read_bytes().startswith(b"RaS2")


def test_an_installed_driver_prints_postscript(with_drivers):
    queue = "DeviceURI socket://192.0.2.2?snmp=false\nDriver drv:///brlaser.drv/br7065dn.ppd\n"
    with_drivers.configure("Listen *:8631\n", lab=queue)
    with with_drivers.printer() as printed, with_drivers.serving():
        with_drivers.print("--wait", data=b"%!PS\n100 100 200 200 rectfill showpage\n")
    assert b"@PJL ENTER LANGUAGE = PCL" in printed.read_bytes()


def test_the_drivers_bring_no_private_key(with_drivers):
    root = Path(buildah("mount", with_drivers.name))
    assert list((root / "etc/ssl/private").iterdir()) == []
