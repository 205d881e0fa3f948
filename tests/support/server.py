"""The real server, in a process of its own."""

import os
import re
import select
import subprocess
import sys
import time

import pytest

PATIENCE = 30


class Server:
    """`python -m ippserve` on a free port. Entering it returns once it serves.

    `conf` is its configuration folder, `output` what it printed as it started, and `log` its standard error so far.
    `prefix` is a command that ends by becoming the server.
    """

    def __init__(self, folder, flags=(), system=None, queues=None, env=None, prefix=()):
        self.conf = folder / "conf"
        self._log = folder / "stderr.log"
        self._command = [*map(str, prefix), sys.executable, "-m", "ippserve", "-p", "0", "--no-dns-sd"]
        if system is not None or queues is not None:
            (self.conf / "print").mkdir(parents=True)
            if system is not None:
                (self.conf / "system.conf").write_text(system, encoding="utf-8")
            for name, text in (queues or {}).items():
                (self.conf / "print" / f"{name}.conf").write_text(text, encoding="utf-8")
            self._command += "-C", str(self.conf)
        self._command += map(str, flags)
        # A server that is killed cannot remove its temporary spool.
        (folder / "tmp").mkdir()
        self._env = {**os.environ, "TMPDIR": str(folder / "tmp"), "XDG_STATE_HOME": str(folder), **(env or {})}

    def __enter__(self):
        with self._log.open("ab") as log:
            self.process = subprocess.Popen(
                self._command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=log, env=self._env
            )
        try:
            self.output = self._read_greeting()
            self.port = int(re.search(r"ipps?://\S+:(\d+)/ipp/", self.output)[1])
        except BaseException:
            self.kill()
            self.process.stdout.close()
            raise
        self.uri = f"ipp://localhost:{self.port}/ipp/print"
        return self

    def __exit__(self, *exception):
        with self.process.stdout:
            # A test that has waited for the process has made its own check of how it ended.
            if self.process.returncode is None:
                self.stop()
        # The last words of a failed command may be a traceback of its own.
        if any("Traceback" in line and "the last words of" not in line for line in self.log.splitlines()):
            pytest.fail(f"the server logged a traceback:\n{self.log}", pytrace=False)

    def uri_of(self, name):
        return f"{self.uri}/{name}"

    @property
    def log(self):
        return self._log.read_text(encoding="utf-8", errors="replace")

    def stop(self):
        """Send SIGTERM, and expect the exit status 0."""
        self.process.terminate()
        try:
            status = self.process.wait(PATIENCE)
        except subprocess.TimeoutExpired:
            self.kill()
            pytest.fail(f"the server still ran {PATIENCE} s after SIGTERM:\n{self.log}", pytrace=False)
        if status:
            pytest.fail(f"the server ended with status {status}:\n{self.log}", pytrace=False)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def _read_greeting(self):
        output, deadline = b"", time.monotonic() + PATIENCE
        while not re.search(rb"^Try:.*\n", output, re.MULTILINE):
            ready, _, _ = select.select([self.process.stdout], [], [], max(0, deadline - time.monotonic()))
            if not (ready and (more := os.read(self.process.stdout.fileno(), 1 << 16))):
                pytest.fail(f"the server did not start:\n{output.decode()}{self.log}", pytrace=False)
            output += more
        return output.decode()
