"""`ippserve --reload`, which the systemd units run."""

import pytest

from ippserve.cli.server import main
from ippserve.client import Client


@pytest.fixture
def server(serve, tmp_path_factory, monkeypatch):
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(tmp_path_factory.mktemp("run")))
    return serve(queues={"lab": ""})


def reload(server, text):
    (server.conf / "print/new.conf").write_text(text)
    return main(["-C", str(server.conf), "--reload", str(server.process.pid)])


def test_it_returns_once_the_server_has_reloaded(server):
    assert reload(server, "") == 0
    with Client(f"ipp://localhost:{server.port}/ipp/print/new") as client:
        assert client.attributes()["printer-name"] == "new"


def test_it_fails_on_a_typo(server, capsys):
    assert reload(server, "DevceURI socket://127.0.0.1") == 1
    assert 'did you mean "DeviceURI"' in capsys.readouterr().err


def test_it_fails_on_what_only_the_server_can_find(server, capsys):
    (server.conf / "system.conf").write_text("LogFile /proc/cannot-be-made")
    assert reload(server, "") == 1
    assert "could not reload" in capsys.readouterr().err


def test_it_fails_without_a_server(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(tmp_path))
    assert main(["--reload", "1"]) == 1
    assert "cannot reach the server" in capsys.readouterr().err
