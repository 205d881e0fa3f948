"""The bearer token that makes a request an administrator's."""

import json
import os
import subprocess
import sys
from contextlib import closing
from http.client import HTTPConnection

import pytest

from ippserve.client import Client
from ippserve.config import ConfigError, load_directory
from ippserve.ipp import IPPError
from ippserve.testing import VirtualPrinter
from tests.support.server import PATIENCE, Server

VARIABLE = "IPPSERVE_ADMIN_TOKEN"
TOKEN = "5f0c1b7e9a3d4c62b8e1"
BEARER = {"Authorization": f"Bearer {TOKEN}"}
REMOTE = {"X-Forwarded-For": "192.0.2.2"}


def ask(server, path, headers, method="GET"):
    with closing(HTTPConnection("127.0.0.1", server.port, timeout=PATIENCE)) as connection:
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        response.text = response.read().decode()
        return response


def run(program, *arguments, token):
    command = [os.path.join(os.path.dirname(sys.executable), program), *map(str, arguments)]
    environment = {**os.environ, VARIABLE: token}
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=PATIENCE)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """It needs passwords, so loopback has no rights of its own."""
    folder = tmp_path_factory.mktemp("token")
    (folder / "token").write_text("the-token-in-the-file\n")
    system = f"Authentication Yes\nAuthTestPassword secret\nAdminTokenFile {folder}/token"
    queues = {"lab": f"Command /bin/sh -c 'env > {folder}/environment'"}
    with Server(folder, ["-v", "--record", folder / "record"], system, queues, {VARIABLE: TOKEN}) as server:
        server.folder = folder
        yield server


@pytest.mark.parametrize("path", ["/api/faults", "/metrics"])
def test_the_token_takes_the_place_of_a_password(server, path):
    assert ask(server, path, {}).status == 401
    assert ask(server, path, BEARER | REMOTE).status == 200


@pytest.mark.parametrize("token", ["", TOKEN[:-1], TOKEN + "0", TOKEN.upper(), "é" * 20, "the-token-in-the-file"])
@pytest.mark.parametrize("path", ["/", "/api/faults"])
def test_a_wrong_token_is_refused(server, path, token):
    response = ask(server, path, {"Authorization": f"Bearer {token}"})

    assert response.status == 401
    assert response.headers["WWW-Authenticate"].startswith("Bearer ")


def test_only_the_request_with_the_token_may_use_any_host_name(server):
    assert ask(server, "/", BEARER | {"Host": "printer.test"}).status == 200
    assert ask(server, "/", {"Host": "printer.test"}).status == 400


def test_a_page_of_another_origin_changes_nothing_even_with_the_token(server):
    assert ask(server, "/api/faults", BEARER | {"Origin": "http://other.test"}, "DELETE").status == 403


def test_the_token_is_kept_nowhere(server, tmp_path):
    (tmp_path / "note.txt").write_text("Hello\n")
    result = run("ippservectl", "print", "--wait", server.uri, tmp_path / "note.txt", token=TOKEN)
    assert result.returncode == 0, result.stderr

    environment = (server.folder / "environment").read_text()
    assert "IPP_JOB_ORIGINATING_USER_NAME=admin:token" in environment
    assert TOKEN not in environment
    record = (server.folder / "record").read_text()
    assert json.loads(record.splitlines()[-1])["http"]["headers"]["authorization"] == "(removed)"
    assert TOKEN not in record
    assert TOKEN not in server.log
    history = ask(server, "/api/requests", BEARER).text
    assert "(removed)" in history
    assert TOKEN not in history


def test_the_client_administers_with_the_token(server):
    with Client(server.uri, token=TOKEN) as client:
        client.pause()
        assert client.attributes()["printer-state-reasons"] != ["none"]
        client.resume()
    with Client(server.uri, token=TOKEN[::-1]) as client, pytest.raises(IPPError, match="did not accept the token"):
        client.pause()


def test_ippservectl_says_that_its_token_is_wrong(server):
    result = run("ippservectl", "fault", server.uri, token=TOKEN[::-1])

    assert f"did not accept the token in {VARIABLE}" in result.stderr


def test_a_printer_that_is_cloned_is_not_sent_the_token(tmp_path):
    with VirtualPrinter() as printer:
        result = run("ippservectl", "clone", printer.uri, "--into", tmp_path, "--name", "copy", token=TOKEN)

        assert result.returncode == 0, result.stderr
        assert {request.headers.get("authorization") for request in printer.requests} == {None}


def test_without_a_token_of_its_own_a_server_gives_a_bearer_nothing(monkeypatch):
    monkeypatch.setenv(VARIABLE, TOKEN)
    with VirtualPrinter() as printer:
        printer_port = int(printer.uri.split(":")[2].partition("/")[0])
        with closing(HTTPConnection("127.0.0.1", printer_port, timeout=PATIENCE)) as connection:
            connection.request("GET", "/api/faults", headers=BEARER | REMOTE)
            assert connection.getresponse().status == 403


@pytest.mark.parametrize(
    ("text", "cause"), [("\n", "is empty"), ("hunter2", "has 7"), ("hunter2 hunter2 hunter2", "one word")]
)
def test_a_bad_token_in_the_file_is_a_clear_error(tmp_path, text, cause):
    (tmp_path / "token").write_text(text)
    (tmp_path / "system.conf").write_text("AdminTokenFile token")

    with pytest.raises(ConfigError, match=f"system.conf:1: AdminTokenFile: .*{cause}") as error:
        load_directory(tmp_path)
    assert "hunter2" not in str(error.value)


def test_an_empty_variable_stops_the_start():
    result = run("ippserve", "--check", token="")

    assert result.returncode == 1
    assert f"{VARIABLE}: the token is empty" in result.stderr
