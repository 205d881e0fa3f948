"""Schemathesis holds the server to `/api/openapi.json`, in a network namespace that has only loopback."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.discovery.network import Machine
from tests.support.server import Server

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


@pytest.mark.timeout(300)
def test_the_server_keeps_to_its_description(tmp_path):
    with ExitStack() as resources:
        machine = Machine("lab", tmp_path, resources)
        for name in "server", "target":
            (tmp_path / name).mkdir()
        server = resources.enter_context(Server(tmp_path / "server", prefix=machine.prefix))
        target = resources.enter_context(Server(tmp_path / "target", prefix=machine.prefix))
        api = f"http://127.0.0.1:{server.port}/api"
        first_job = json.dumps({"host": "127.0.0.1", "port": server.port, "data": "Hello"})
        printed = machine.run("curl", "-s", "--noproxy", "*", "-d", first_job, f"{api}/ipp/print")
        assert json.loads(printed.stdout)["jobId"] == 1

        environment = {name: value for name, value in os.environ.items() if not name.lower().endswith("_proxy")}
        environment["SCHEMATHESIS_HOOKS"] = str(Path(__file__).with_name("openapi_hooks.py"))
        environment["TARGET_PRINTER_PORT"] = str(target.port)
        command = [*machine.prefix, Path(sys.executable).with_name("schemathesis"), "run", f"{api}/openapi.json"]
        command += "--checks", CHECKS, "--phases", "examples,coverage,fuzzing", "--seed", "1", "--max-examples", "20"
        # Reading comes first and deleting last, so that each finds the job and the queue there.
        for methods in ["GET"], ["POST", "PATCH"], ["DELETE"]:
            selection = [f"--include-method={each}" for each in methods]
            result = subprocess.run(
                [*command, *selection], capture_output=True, text=True, env=environment, cwd=tmp_path, timeout=240
            )
            assert result.returncode == 0, result.stdout + result.stderr
