"""CUPS's own client against each mode of `Encryption`."""

import os
import ssl
import subprocess
import sys

import pytest

from tests.auth.accounts import PASSWORD
from tests.support.requirements import require
from tests.support.server import Server
from tests.transport.certificates import write_pair

PRINT = """{
    OPERATION Print-Job
    GROUP operation-attributes-tag
    ATTR charset attributes-charset utf-8
    ATTR naturalLanguage attributes-natural-language en
    ATTR uri printer-uri $uri
    FILE $filename
    STATUS successful-ok
    EXPECT job-id
}"""
WAYS = {"plain": ("ipp", []), "upgrade": ("ipp", ["-E"]), "ipps": ("ipps", [])}
WORKS = {
    "Always": {"ipps"},
    "IfRequested": {"plain", "upgrade", "ipps"},
    "Never": {"plain"},
    "Required": {"plain", "upgrade", "ipps"},
}
"""ipptool follows a 426 by itself."""


@pytest.fixture(scope="module", params=WORKS)
def server(request, tmp_path_factory):
    system = f"Encryption {request.param}\nAuthTestPassword {PASSWORD}"
    queues = {"open": "", "closed": "AuthType Basic"}
    with Server(tmp_path_factory.mktemp("server"), system=system, queues=queues) as server:
        server.mode = request.param
        yield server


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("queue", ["open", "closed"])
def test_ipptool_prints(server, tmp_path, way, queue):
    (tmp_path / "print.test").write_text(PRINT)
    (tmp_path / "notes.txt").write_text("Hello\n")
    scheme, flags = WAYS[way]
    uri = f"{scheme}://{f'alice:{PASSWORD}@' if queue == 'closed' else ''}localhost:{server.port}/ipp/print/{queue}"
    command = [require("ipptool"), "-t", "-T", "10", *flags, "-f", "notes.txt", uri, "print.test"]
    # For root CUPS would keep certificates in /etc/cups, whatever HOME is.
    environment = {**os.environ, "CUPS_SERVERROOT": str(tmp_path)}
    result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=60)
    assert (result.returncode == 0) == (way in WORKS[server.mode]), result.stdout + result.stderr


def test_k_supplies_the_certificate(serve, tmp_path):
    certificate, key = write_pair(tmp_path / "localhost.crt", tmp_path / "localhost.key")
    assert ssl.get_server_certificate(("127.0.0.1", serve("-K", tmp_path).port)) == certificate.read_text()
    key.unlink()
    command = [sys.executable, "-m", "ippserve", "-p", "0", "--no-dns-sd", "-K", tmp_path]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (result.returncode, "localhost.key" in result.stderr, "Traceback" in result.stderr) == (1, True, False)
