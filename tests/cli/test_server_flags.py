import shlex
import shutil
import socket
import subprocess
import sys

import pytest

from ippserve import __version__
from ippserve.cli.server import main
from ippserve.config import ConfigError, load_arguments
from ippserve.config.flags import FLAGS
from ippserve.devices.schemes import SCHEMES


@pytest.fixture(autouse=True)
def directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "conf/print").mkdir(parents=True)
    (tmp_path / "conf/print/lab.conf").touch()
    (tmp_path / "conf/system.conf").write_text("Listen 127.0.0.1:1631 localhost\nLogLevel Error\nSpoolDir own\n")


def load(line):
    settings, warnings = load_arguments(shlex.split(line), SCHEMES)
    assert warnings == []
    return settings


def test_no_arguments_give_one_office_printer_on_loopback():
    settings = load("")

    (queue,) = settings.queues
    assert (queue.name, queue.persona.name, queue.attributes("host", 1)) == ("", "office", {})
    assert (settings.listen, settings.log_level) == ([("localhost", 8631)], "info")


def test_printer_flags_describe_the_baked_in_queue(tmp_path):
    (tmp_path / "icon.png").write_bytes(b"\x89PNG\r\n\x1a\n")

    (queue,) = load(
        "-2 -M Acme -m 'Jet #2' -l 'Room 4' -s 20,10 -f application/pdf,image/jpeg -i icon.png --persona none"
        " -c 'sh -e' -D usb://jet -F image/urf 'My Printer'"
    ).queues

    assert queue.attributes("host", 1) == {
        "sides-supported": ["one-sided", "two-sided-long-edge", "two-sided-short-edge"],
        "printer-make-and-model": "Acme Jet #2",
        "printer-location": "Room 4",
        "pages-per-minute": 20,
        "pages-per-minute-color": 10,
        "document-format-supported": ["application/pdf", "image/jpeg"],
        "printer-name": "My Printer",
    }
    assert (queue.make, queue.model, queue.persona.name, queue.icon) == (
        "Acme",
        "Jet #2",
        "none",
        tmp_path / "icon.png",
    )
    assert (queue.command, queue.device_uris) == ((shutil.which("sh"), "-e"), ["usb://jet"])
    assert queue.output_format == "image/urf"


def test_flags_go_over_an_attributes_file(tmp_path):
    (tmp_path / "printer.conf").write_text(
        'ATTR textWithoutLanguage printer-make-and-model "Old"\nATTR text printer-location "Old"\n'
        'ATTR text printer-info "Kept"\nPace real'
    )

    (queue,) = load("-l New -m Jet -a printer.conf").queues

    assert queue.attributes("host", 1) == {
        "printer-make-and-model": "Jet",
        "printer-location": "New",
        "printer-info": "Kept",
    }
    assert queue.pace == "real"


def test_flags_go_over_system_conf(tmp_path):
    settings = load("-C conf -vvvk -d spool --state=state -n print.example --relaxed --no-dns-sd --no-web-forms")

    assert (settings.log_level, settings.keep_files, settings.relaxed) == ("debug", True, True)
    assert (settings.spool_directory, settings.state_directory) == (tmp_path / "spool", tmp_path / "state")
    assert (settings.server_name, settings.dns_sd, settings.web_forms) == ("print.example", False, False)


def test_the_flags_for_testing_a_client(tmp_path):
    (tmp_path / "jam.yaml").touch()

    settings = load("--strict --record log.jsonl --scenario jam.yaml")

    assert settings.strict
    assert (settings.record_file, settings.scenario) == (tmp_path / "log.jsonl", tmp_path / "jam.yaml")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--strict --relaxed", "remove one of them"),
        ("--record missing/log.jsonl", "name one in a directory that exists"),
        ("--scenario missing.yaml", "missing.yaml"),
    ],
)
def test_mistakes_in_the_flags_for_testing_a_client(line, cause):
    with pytest.raises(ConfigError, match=cause):
        load(line)


def test_keys_subtypes_and_pin(tmp_path):
    settings = load("-P -K keys -r _print,_lab")

    assert (settings.key_directory, settings.dns_sd_subtypes) == (tmp_path / "keys", ["_print", "_lab"])
    assert (settings.queues[0].pin, settings.queues[0].service_type) == (True, "print")


@pytest.mark.parametrize(
    ("line", "addresses"),
    [
        ("-p 0", [("localhost", 0)]),
        ("-p2 Name", [("localhost", 2)]),
        ("-kp631", [("localhost", 631)]),
        ("-pdk 631 spool", [("localhost", 631)]),
        ("-C conf", [("127.0.0.1", 1631), ("localhost", 8631)]),
        ("-C conf -p 7", [("127.0.0.1", 7), ("localhost", 7)]),
        ("-C conf --listen ::1", [("::1", 8631)]),
        ("--listen * --listen [::1]:9 -p 7", [("*", 7), ("::1", 9)]),
    ],
)
def test_where_to_listen(line, addresses):
    assert load(line).listen == addresses


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--chek", 'did you mean "--check"?'),
        ("-check", 'did you mean "--check"?'),
        ("-2x", 'unknown flag "-x"'),
        ("-p", "write -p PORT"),
        ("-p 65536", "0 to 65535"),
        ("--relaxed=no", "takes no value"),
        ("-s fast", "whole number"),
        ("-f pdf", "not a MIME media type"),
        ("-a missing", 'no file "missing"'),
        ("-c ''", "empty"),
        ("-D gopher://host", 'unknown scheme "gopher"'),
        ("-n 'two words'", "not a host"),
        ("--persona ofice", 'did you mean "office"?'),
        ("-r _print,a.b", "not a DNS-SD subtype"),
        ("My Printer", "put quotes around"),
        ("-C missing", "not a directory"),
        ("-C conf -2", "-2 cannot be used with -C"),
        ("-C conf Name", 'the printer name "Name" cannot be used with -C'),
    ],
)
def test_a_mistake_is_one_line_and_status_1(capsys, line, cause):
    assert main(["--check", *shlex.split(line)]) == 1

    (message,) = capsys.readouterr().err.splitlines()
    assert message.startswith("ippserve: ")
    assert cause in message


def test_check_reads_the_scenario(capsys, tmp_path):
    (tmp_path / "jam.yaml").write_text("version: 1\nrules:\n  - fault: media-jelly\n")
    assert main(["--check", "--scenario", "jam.yaml"]) == 1
    assert "jam.yaml:3:" in capsys.readouterr().err


def test_check_shows_warnings_and_makes_nothing(capsys, tmp_path):
    assert main(shlex.split("--check -K keys -c no-such-program -d spool")) == 0

    output = capsys.readouterr()
    assert output.out == "The configuration is valid: 1 queue, 1 warning.\n"
    assert "is not installed" in output.err
    assert [path.name for path in tmp_path.iterdir()] == ["conf"]


def test_help_and_version(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"{__version__}\n"
    assert main(["-h", "-C", "missing"]) == 0
    assert set(FLAGS) <= set(capsys.readouterr().out.split())


def test_flags_and_files_are_reported_together_without_loading_the_server(tmp_path):
    (tmp_path / "conf/print/lab.conf").write_text("Pace fast")

    command = [sys.executable, "-X", "importtime", "-m", "ippserve", "-x", "-C", "conf"]
    result = subprocess.run(command, capture_output=True, text=True)

    messages = [line for line in result.stderr.splitlines() if not line.startswith("import time:")]
    assert [message.split(": ")[0] for message in messages] == ["ippserve", "conf/print/lab.conf:1"]
    assert result.returncode == 1
    assert " ippserve.server" not in result.stderr


def test_a_port_that_is_taken_is_status_1_without_a_traceback():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        command = [sys.executable, "-m", "ippserve", "--no-dns-sd", "--listen", "127.0.0.1", "-p", port]
        result = subprocess.run(command, capture_output=True, text=True, timeout=60)

    assert result.returncode == 1
    assert port in result.stderr
    assert "Traceback" not in result.stderr
