"""`add`, `discover` and `probe` on loopback. The search is replaced, since a real one would leave this machine."""

import json
import socket

import pytest

from ippserve.cli import server
from ippserve.cli.ctl import main
from ippserve.cli.ctl.commands import add
from ippserve.client import Client
from ippserve.devices import search
from ippserve.ipp import PrinterState
from tests.client.printers import reply
from tests.support.daemons import free_port
from tests.support.server import Server

pytestmark = pytest.mark.usefixtures("driver_folders")
HOSTILE = "../Acme $ENV[HOME]\nCommand /bin/sh\r\x1b[2J\u2028Jet"


@pytest.fixture
def raw_uri():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield f"socket://127.0.0.1:{listener.getsockname()[1]}?snmp=false"


@pytest.fixture
def found(monkeypatch):
    printers = []

    async def find_printers(seconds, on_failure):
        return printers

    monkeypatch.setattr(search, "find_printers", find_printers)
    return printers


def directives(path):
    return [line for line in path.read_text().splitlines() if line and not line.startswith("#")]


def test_a_printers_words_stay_in_comments(scripted, tmp_path, capsys):
    facts = {"printer-make-and-model": HOSTILE, "document-format-supported": "application/pdf"}
    scripted.answer = lambda request: reply(printer=facts)

    assert main(["add", scripted.uri, "--into", str(tmp_path / "a/b")]) == 0

    [path] = (tmp_path / "a/b/print").iterdir()
    assert path.name == "acme-env-home-command-bin-sh-2j-jet.conf"
    assert directives(path) == [f"DeviceURI {scripted.uri}"]
    assert "\x1b" not in capsys.readouterr().out
    assert not server.main(["-C", str(tmp_path / "a/b"), "--check"])


def test_a_password_is_kept_private_and_is_not_expanded(scripted, tmp_path, capsys):
    scripted.answer = lambda request: reply(printer={"document-format-supported": "application/pdf"})

    assert main(["add", scripted.uri.replace("//", "//ann:se$$cret@"), "--into", str(tmp_path)]) == 0

    path = tmp_path / "print/printer.conf"
    assert "ann:se%24%24cret@" in path.read_text()
    assert path.stat().st_mode & 0o777 == 0o600
    assert "cret" not in capsys.readouterr().out


def test_a_silent_printer_gets_no_driver_and_hints_that_work(raw_uri, tmp_path, capsys):
    assert main(["add", raw_uri, "--into", str(tmp_path), "--name", "hall"]) == 0

    path = tmp_path / "print/hall.conf"
    assert directives(path) == [f"DeviceURI {raw_uri}"]
    assert "Driver: none." in capsys.readouterr().out
    path.write_text(path.read_text().replace("#Driver NAME", "Driver pcl5").replace("#Attr", "Attr"))
    assert len(directives(path)) == 4
    assert not server.main(["-C", str(tmp_path), "--check"])
    assert "warning" not in capsys.readouterr().err


@pytest.mark.parametrize("name", ["hall", "HALL", "../hall", ""])
def test_no_file_is_replaced_or_written_elsewhere(raw_uri, tmp_path, name):
    (tmp_path / "print").mkdir()
    (tmp_path / "print/hall.conf").write_text("# Mine\n")

    assert main(["add", raw_uri, "--into", str(tmp_path), "--name", name]) == 1

    assert [each.read_text() for each in tmp_path.rglob("*.conf")] == ["# Mine\n"]


def test_a_printer_that_is_off_is_added_only_with_a_driver(tmp_path):
    arguments = ["add", f"socket://127.0.0.1:{free_port()}?snmp=false", "--into", str(tmp_path)]
    assert main(arguments) == 1
    assert not (tmp_path / "print").exists()
    assert main([*arguments, "--driver", "postscript"]) == 0
    assert "Driver postscript" in directives(tmp_path / "print/printer.conf")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--into x", "discover lists them"),
        ("localhost", "say where the queue goes"),
        ("localhost ipp://localhost --into x", "say where the queue goes"),
        ("ipp://localhost:8631 localhost", "the printer comes first"),
        ("localhost --into x --driver pcl", "The built-in drivers are"),
    ],
)
def test_mistakes_in_the_arguments(arguments, message, capsys):
    with pytest.raises(SystemExit):
        main(["add", *arguments.split()])
    assert message in capsys.readouterr().err


def test_a_running_server_gets_a_queue_that_takes_jobs(serve, raw_uri, capsys):
    running = serve(queues={})
    arguments = ["add", raw_uri, "--name", "hall", "--driver", "pcl5"]

    assert main([*arguments, running.uri]) == 0

    with Client(running.uri_of("hall")) as queue:
        attributes = queue.attributes()
    assert attributes["printer-is-accepting-jobs"] is True
    assert attributes["printer-state"] == PrinterState.IDLE
    assert "application/vnd.hp-pcl" in [each.lower() for each in attributes.all("document-format-supported")]
    assert main([*arguments, "--server", running.uri]) == 1
    assert "already a printer" in capsys.readouterr().err


def test_on_a_terminal_it_offers_the_list_and_asks_for_the_language(found, raw_uri, tmp_path, monkeypatch):
    found.append(search.ListedPrinter(raw_uri, "snmp", uris=(raw_uri,)))
    answers = iter(["7", "1", "pcl", "PCL5"])
    monkeypatch.setattr(add, "_is_on_terminal", lambda: True)
    monkeypatch.setattr("builtins.input", lambda question: next(answers))

    assert main(["add", "--into", str(tmp_path)]) == 0

    assert directives(tmp_path / "print/printer.conf") == [f"DeviceURI {raw_uri}", "Driver pcl5"]


def test_discover_shows_a_strangers_text_safely(found, capsys):
    found.append(search.ListedPrinter("socket://192.0.2.1", "dns-sd, snmp", name=HOSTILE))

    assert main(["discover"]) == 0
    _, row = capsys.readouterr().out.splitlines()
    assert row.isprintable()

    assert main(["discover", "--json"]) == 0
    [printer] = json.loads(capsys.readouterr().out)
    assert printer["name"] == HOSTILE
    assert printer["found-by"] == ["dns-sd", "snmp"]
    assert printer["serial-number"] is None


def test_discover_says_what_to_do_when_it_finds_nothing(found, capsys):
    assert main(["discover"]) == 0
    assert "ippservectl add ADDRESS" in capsys.readouterr().out
    assert main(["discover", "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == []


def test_probe_takes_a_devices_uri(raw_uri, capsys):
    assert main(["probe", raw_uri]) == 0
    assert "says nothing by SNMP" in capsys.readouterr().out
    assert main(["probe", raw_uri, "sides-supported"]) == 1


@pytest.mark.parametrize("name", ['a "b" $HOME #1', "50% <b>?", "打印机"])
def test_an_odd_name_gives_a_file_that_the_server_reads(raw_uri, tmp_path, name):
    assert main(["add", raw_uri, "--into", str(tmp_path), "--name", name, "--driver", "pcl5"]) == 0
    assert not server.main(["-C", str(tmp_path), "--check"])


def test_a_queue_on_a_running_server_outlasts_a_restart(raw_uri, tmp_path):
    running = Server(tmp_path, ("--state", tmp_path / "state"), "", {})
    with running:
        assert main(["add", raw_uri, running.uri, "--name", "hall", "--driver", "pcl5"]) == 0
    with running, Client(running.uri_of("hall")) as queue:
        attributes = queue.attributes()
    assert attributes["printer-is-accepting-jobs"] is True
    assert attributes["printer-state"] == PrinterState.IDLE
