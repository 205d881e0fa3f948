"""The container's health check and default configuration, without a container."""

import os
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from tests.support.daemons import free_port
from tests.support.requirements import CHECKOUT


def check(port):
    command = [sys.executable, "-I", CHECKOUT / "container/healthcheck.py"]
    return subprocess.run(command, env=os.environ | {"IPPSERVE_HEALTH_PORT": str(port)}, capture_output=True, text=True)


@pytest.mark.parametrize("encryption", ["Never", "Required", "Always"])
def test_a_running_server_is_healthy(serve, encryption):
    result = check(serve(system=f"Encryption {encryption}\n", queues={"lab": ""}).port)
    assert result.stdout == "200 ok\n"
    assert result.returncode == 0


def test_a_server_that_answers_503_is_unhealthy():
    class Unavailable(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_error(503)

    with HTTPServer(("127.0.0.1", 0), Unavailable) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        result = check(server.server_port)
    assert result.stdout.startswith("503 ")
    assert result.returncode == 1


def test_no_server_is_unhealthy():
    result = check(free_port())
    assert result.stdout.startswith("no answer from localhost:")
    assert result.returncode == 1


def test_a_wrong_port_is_named():
    result = check("ipp")
    assert result.stdout == "IPPSERVE_HEALTH_PORT is 'ipp', which is not a port\n"
    assert result.returncode == 1


def test_the_default_configuration_is_valid():
    command = [sys.executable, "-m", "ippserve", "-C", CHECKOUT / "container/conf", "--check"]
    assert subprocess.check_output(command, text=True) == "The configuration is valid: 1 queue, 0 warnings.\n"
