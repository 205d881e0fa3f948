"""The server as a whole."""

import os
import re
import resource
import subprocess
import sys
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path

from ippserve.client import Client
from tests.support.docs import DOCS, README, examples
from tests.support.requirements import CHECKOUT

HEAVY = {"pypdfium2", "numpy", "pypdf", "PIL", "cryptography", "httpx", "jinja2", "rich", "zeroconf", "ldap3", "yaml"}
HEAVY |= {"pysnmp", "pyasn1"}


def test_starting_loads_no_heavy_library(serve):
    server = serve(env={"PYTHONPROFILEIMPORTTIME": "1"}, queues={"q": "SocketListen 127.0.0.1:0"})
    with Client(f"ipp://127.0.0.1:{server.port}/ipp/print") as printer:
        printer.attributes()
    imported = set(re.findall(r"\| +([\w.]+)$", server.log, re.MULTILINE))
    assert {"trio", "ippserve.server"} <= imported
    assert imported & HEAVY == set()


def test_a_page_that_could_not_be_loaded_is_there_later_with_the_requests_from_before(serve):
    server = serve()
    with Client(f"ipp://127.0.0.1:{server.port}/ipp/print") as printer:
        printer.attributes()

    def get(connection, path):
        connection.request("GET", path)
        return (response := connection.getresponse()).status, response.read().decode()

    with closing(HTTPConnection("127.0.0.1", server.port)) as connection:
        assert 'operation="Get-Printer-Attributes"' in get(connection, "/metrics")[1]
        limits = resource.prlimit(server.process.pid, resource.RLIMIT_NOFILE)
        resource.prlimit(server.process.pid, resource.RLIMIT_NOFILE, (3, limits[1]))
        assert get(connection, "/requests")[0] == 503
        resource.prlimit(server.process.pid, resource.RLIMIT_NOFILE, limits)
        assert "Get-Printer-Attributes" in get(connection, "/requests")[1]


def test_the_example_configuration_and_the_commands_of_the_readme(serve, tmp_path):
    server = serve("-C", CHECKOUT / "conf", "-d", tmp_path)
    # tests/interop/test_add.py runs the command that shares a printer.
    section = (CHECKOUT / "README.md").read_text().partition("## Trying it without a printer")[2]
    assert section
    blocks = re.findall(r"^```sh\n(.*?)^```", section, re.MULTILINE | re.DOTALL)
    commands = [line for line in "".join(blocks).splitlines() if "ippservectl" in line]
    commands.append(server.output.partition("Try: ")[2])
    assert len(commands) > 2
    for command in commands:
        command = re.sub(r"\S*\.venv/bin/", "", command).replace(":8631", f":{server.port}")
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        subprocess.run(command, shell=True, check=True, cwd=CHECKOUT, env={**os.environ, "PATH": path})
    assert "script job" in server.log
    assert "aborted" not in server.log


def test_the_python_of_the_readme_is_from_the_guide_whose_examples_are_run():
    [example] = re.findall(r"^```python\n.*?^```", (CHECKOUT / "README.md").read_text(), re.MULTILINE | re.DOTALL)
    assert example in (CHECKOUT / "docs/guides/testing-a-client.md").read_text()


def test_the_service_commands_of_the_readme_are_the_first_of_the_guide():
    assert examples(README, "sh")[1] == "".join(examples(DOCS / "guides/running-a-service.md", "sh")[:2])


def test_the_log_may_go_to_a_file(serve, tmp_path):
    serve(system=f"LogFile {tmp_path}/log", queues={"q": ""}).stop()
    assert "INFO stopping on SIGTERM" in (tmp_path / "log").read_text()
