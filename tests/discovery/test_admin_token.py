"""A test in another container: a second network namespace, which knows the server by a name of its own."""

import re
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.discovery.network import Machine
from tests.support import samples
from tests.support.requirements import CHECKOUT, require
from tests.support.server import Server

TOKEN = "5f0c1b7e9a3d4c62b8e1"
BEARER = "--header", f"Authorization: Bearer {TOKEN}"


@pytest.fixture
def start(tmp_path):
    """Starts a server, and returns a function that gives the HTTP status of a path from the other namespace."""
    with ExitStack() as resources:
        host, client = Machine("host", tmp_path, resources), Machine("client", tmp_path, resources)
        host.connect(client, "eth0", ["192.0.2.1/24"], ["192.0.2.2/24", "192.0.2.3/24"])
        (tmp_path / "token").write_text(f"{TOKEN}\n")

        def start(*flags):
            system = f"AdminTokenFile {tmp_path}/token\nAllow 192.0.2.2"
            server = Server(tmp_path, ["--listen", "*", *flags], system, {"lab": ""}, prefix=host.prefix)
            port = resources.enter_context(server).port

            def status(path, *options, source="192.0.2.2"):
                route = "--noproxy", "*", "--interface", source, "--resolve", f"printer.test:{port}:192.0.2.1"
                output = "--output", "/dev/null", "--write-out", "%{http_code}"
                return int(client.run("curl", *route, *output, *options, f"http://printer.test:{port}{path}").stdout)

            return status

        yield start


def test_the_token_makes_an_administrator_of_a_host_that_is_allowed(start):
    status = start()

    assert status("/api/faults", *BEARER) == 200
    assert status("/api/jobs", *BEARER) == 200
    assert status("/api/reset", "--request", "POST", *BEARER) == 200
    assert status("/", *BEARER) == 200
    assert status("/api/faults") == 400
    assert status("/api/faults", "--header", "Authorization: Bearer wrong") == 401
    assert status("/api/faults", *BEARER, source="192.0.2.3") == 403


def test_an_alias_serves_any_name_and_makes_no_administrator(start):
    status = start("--alias", "*")

    assert status("/") == 200
    assert status("/api/faults") == 403


def test_the_curl_example_of_the_guide_and_ippservectl(tmp_path):
    guide = (CHECKOUT / "docs/guides/testing-a-client.md").read_text()
    [example] = re.findall(r"^```bash\n(.*?)^```", guide, re.MULTILINE | re.DOTALL)
    for program in "curl", "jq", "ipptool":
        require(program)
    (tmp_path / "report.pdf").write_bytes(samples.pdf(4))
    (tmp_path / "hosts").write_text("192.0.2.1 printer\n")

    with ExitStack() as resources:
        host, client = Machine("host", tmp_path, resources), Machine("client", tmp_path, resources)
        host.connect(client, "eth0", ["192.0.2.1/24"], ["192.0.2.2/24"])
        # The client has mounts of its own, so only it sees this file.
        assert client.run("mount", "--bind", tmp_path / "hosts", "/etc/hosts").returncode == 0
        flags = "-C", CHECKOUT / "container/conf", "--state", tmp_path / "state", "-k", "--alias", "printer"
        server = Server(tmp_path, flags, env={"IPPSERVE_ADMIN_TOKEN": TOKEN}, prefix=host.prefix)
        resources.enter_context(server)
        variables = f"PRINTER=printer:{server.port}", f"IPPSERVE_ADMIN_TOKEN={TOKEN}", "no_proxy=*"

        # The second run passes only if the reset has cleared the first.
        for _ in range(2):
            result = client.run("env", "--chdir", tmp_path, *variables, "bash", "-c", example)
            assert result.returncode == 0, result.stdout + result.stderr
            assert result.stdout.endswith("true\n")

        pause = Path(sys.executable).with_name("ippservectl"), "pause", f"ipp://printer:{server.port}/ipp/print"
        assert "Only an operator" in client.run("env", *pause).stderr
        assert client.run("env", *variables, *pause).returncode == 0
