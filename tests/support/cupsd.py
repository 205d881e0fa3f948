"""A CUPS scheduler that shares nothing with the machine's own."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.support.daemons import accepts, end, follow, free_port
from tests.support.requirements import require

_SETTINGS = """\
Listen {address}
Browsing No
BrowseLocalProtocols none
DefaultShared No
DefaultAuthType None
WebInterface No
LogLevel debug
MaxLogSize 0
ErrorPolicy abort-job
<Location />
  Order allow,deny
  Allow localhost
</Location>
<Policy default>
  JobPrivateAccess all
  JobPrivateValues none
  SubscriptionPrivateAccess all
  SubscriptionPrivateValues none
  <Limit All>
    Order deny,allow
  </Limit>
</Policy>
"""
_FILES = """\
ServerRoot {folder}
RequestRoot {folder}/spool
TempDir {folder}/tmp
CacheDir {folder}/cache
StateDir {folder}/state
ServerKeychain {folder}/ssl
ErrorLog {folder}/error_log
AccessLog {folder}/access_log
PageLog {folder}/page_log
Printcap {folder}/printcap
"""


class Cupsd:
    """`run("lpadmin", "-p", ...)` runs one of CUPS's commands against it, and `log` is its error log so far."""

    def __init__(self, more_settings=""):
        self._settings = _SETTINGS + more_settings

    def __enter__(self):
        program = require("cupsd")
        self.port = free_port()
        self.address = f"127.0.0.1:{self.port}"
        # Started by root, cupsd runs its filters as `lp`, who may not enter pytest's folders.
        self.folder = Path(tempfile.mkdtemp(prefix="cupsd-"))
        self.folder.chmod(0o755)
        for name in "spool", "tmp", "cache", "state", "ssl", "ppd", "home":
            (self.folder / name).mkdir()
        (self.folder / "tmp").chmod(0o1777)
        (self.folder / "cupsd.conf").write_text(self._settings.format(address=self.address))
        (self.folder / "cups-files.conf").write_text(_FILES.format(folder=self.folder))
        self.env = {**os.environ, "CUPS_SERVER": self.address, "HOME": str(self.folder / "home"), "LC_ALL": "C"}
        with (self.folder / "error_log").open("ab") as log:
            command = [program, "-f", "-c", self.folder / "cupsd.conf", "-s", self.folder / "cups-files.conf"]
            self.process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        try:
            follow(lambda: self.process.poll() is not None or accepts("127.0.0.1", self.port), "cupsd to listen")
            if self.process.returncode is not None:
                pytest.fail(f"cupsd did not start:\n{self.log}", pytrace=False)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception):
        end(self.process)
        shutil.rmtree(self.folder, ignore_errors=True)

    @property
    def log(self):
        return (self.folder / "error_log").read_text(errors="replace")

    def run(self, program, *arguments):
        """The standard output of a command, which must succeed."""
        command = [require(program), *map(str, arguments)]
        done = subprocess.run(command, env=self.env, capture_output=True, text=True, timeout=60)
        if done.returncode:
            pytest.fail(f"{' '.join(command)}: {done.stderr}\n{self.log[-4000:]}", pytrace=False)
        return done.stdout
