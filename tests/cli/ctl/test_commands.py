import base64
import io
import json
import os
import pty
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from ippserve.cli.ctl import main, options, progress
from ippserve.client import Client
from ippserve.ipp import GroupTag, Op, OutOfBand, Range, Status
from tests.client.printers import ScriptedPrinter, challenge, reply

HOSTILE = "a\x1b[2J\x9b\r\u202e\udcffz"


@pytest.fixture
def notes(tmp_path):
    (tmp_path / "notes.txt").write_text("Hello\n")
    return tmp_path / "notes.txt"


@pytest.fixture
def ctl(capsys):
    def run(*arguments, status=0):
        code = main([str(each) for each in arguments])
        output = capsys.readouterr()
        assert code == status, output.err
        return output

    return run


def test_the_flags_that_choose_jobs_and_events(ctl, ipp_printer, notes):
    def listed(*flags):
        return [job["job-id"] for job in json.loads(ctl("jobs", uri, "--json", *flags).out)]

    ctl("print", uri := ipp_printer.uri, notes)
    ipp_printer.wait_for_job()
    ctl("pause", uri)
    for user in "ann", "bob":
        ctl("print", uri, notes, "--user", user)
    assert (listed("--completed"), listed("--mine", "-U", "bob"), listed("--limit", 1)) == ([1], [3], [2])

    ctl("hold", uri, 2, "--until", "2099-01-31T17:00Z")
    assert ipp_printer.jobs[1].attributes["job-hold-until-time"].year == 2099

    def resume():
        ipp_printer.wait_for_request("Get-Notifications")
        with Client(uri) as client:
            client.resume()

    with ThreadPoolExecutor() as pool:
        pool.submit(resume)
        [event] = ctl("watch", uri, "--event", "job-completed", "--limit", 1).out.splitlines()
    assert "job 3 completed" in event


def test_each_command_against_a_real_printer(ctl, uri, notes, monkeypatch):
    assert ["State", "idle"] in [line.split() for line in ctl("probe", uri).out.splitlines()]
    assert "Print-Job," in ctl("probe", uri, "operations-supported").out
    ctl("pause", uri)
    assert json.loads(ctl("probe", uri, "--json").out)["printer-state"] == "stopped"

    [first] = json.loads(ctl("print", uri, notes, "-n", 2, notes, "-t", "Two", "-o", "media=A4", "--json").out)
    assert ctl("print", uri, notes).out.startswith("job 2 pending")
    ctl("hold", uri, 1, 2)
    assert ctl("jobs", uri).out.splitlines()[1].split()[:2] == ["1", "pending-held"]
    job = json.loads(ctl("jobs", uri, "--json").out)[0]
    assert [job[name] for name in ("job-name", "copies", "number-of-documents")] == ["Two", 2, 2]

    ctl("cancel", first["job-uri"])
    assert "job 99: " in ctl("release", uri, 99, 2, status=1).err
    ctl("resume", uri)
    assert "job 2 completed" in ctl("watch", uri, 2).out

    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"Hello\n")))
    assert "job 3 completed" in ctl("print", uri, "-", "--wait").out
    assert ctl("jobs", uri).out == "no jobs\n"
    states = {job["job-id"]: job["job-state"] for job in json.loads(ctl("jobs", uri, "--all", "--json").out)}
    assert states == {1: "canceled", 2: "completed", 3: "completed"}

    command = [sys.executable, "-c", "from ippserve.cli.ctl import main; exit(main())", "watch", uri, "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as watcher:
        try:
            assert "watching" in watcher.stderr.readline()
            ctl("pause", uri)
            assert any(json.loads(line).get("printer-state") == "stopped" for line in watcher.stdout)
        finally:
            watcher.send_signal(signal.SIGINT)
        assert (watcher.wait(), watcher.stderr.read()) == (130, "")


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["media=Letter sides=one-sided", "media=a4"], {"media": "iso_a4_210x297mm", "sides": "one-sided"}),
        (["media=tray-1"], {"media": "tray-1"}),
        (["landscape fit-to-page"], {"orientation-requested": 4, "print-scaling": "fit"}),
        (["nolandscape fit-to-page=false"], {"orientation-requested": 3, "print-scaling": "none"}),
        (["Collate=True"], {"multiple-document-handling": "separate-documents-collated-copies"}),
        (["ipp-attribute-fidelity nomirror"], {"ipp-attribute-fidelity": True, "mirror": False}),
        (["page-ranges=1,3-5"], {"page-ranges": [Range(1, 1), Range(3, 5)]}),
        (["job-name='A b' finishings=staple,5"], {"job-name": "A b", "finishings": [4, 5]}),
        (["media-col={media-size={x-dimension=1}}"], {"media-col": {"media-size": {"x-dimension": 1}}}),
    ],
)
def test_options_as_lp_takes_them(texts, expected):
    assert options.parse(texts) == expected


def test_ignored_options_are_reported(ctl, scripted, notes):
    ignored = {"print-quality": 5, "mirror": OutOfBand.UNSUPPORTED, "document-password": "1234"}
    scripted.script(reply(), reply(1, job={"job-id": 7}, unsupported=ignored))
    output = ctl("print", scripted.uri, notes, "-o", "print-quality=high mirror document-password=1234")
    assert [line.split()[-1] for line in output.err.splitlines()] == [
        "print-quality=high",
        "mirror",
        "document-password",
    ]
    assert scripted.requests[1].operation["document-password"] == b"1234"
    assert scripted.requests[1].group(GroupTag.JOB) == {"print-quality": 5, "mirror": True}


def test_each_file_is_a_job_where_a_job_has_one_document(ctl, scripted, notes):
    assert len(ctl("print", scripted.uri, notes, notes).out.splitlines()) == 2
    assert scripted.operations[1:] == [Op.PRINT_JOB, Op.PRINT_JOB]


def test_waiting_fails_if_the_job_does(ctl, scripted, notes):
    scripted.script(reply(job={"job-id": 7, "job-state": "aborted", "job-state-message": "Jammed"}))
    assert "job 7 aborted: Jammed" in ctl("print", scripted.uri, notes, "--wait", status=1).err


@pytest.mark.parametrize("command", ["probe", "probe --all", "probe --json", "jobs", "watch 7", "pause"])
def test_a_printers_text_has_no_control_characters(ctl, scripted, command):
    job = {"job-id": 7, "job-state": "aborted", "job-name": HOSTILE, "job-state-reasons": HOSTILE}
    status = Status.SERVER_ERROR_BUSY if command == "pause" else 0
    scripted.script(reply(status, HOSTILE, printer={"printer-name": HOSTILE, HOSTILE: 1}, job=job))
    name, *flags = command.split()
    text = "".join(ctl(name, scripted.uri, *flags, status=int(bool(status))))
    assert "[2J" in text
    assert text.replace("\n", "").isprintable()


@pytest.mark.parametrize("terminal", [True, False])
def test_the_progress_bar_is_only_for_a_terminal(scripted, notes, monkeypatch, terminal):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(progress, "DELAY", 0)
    assert main(["print", scripted.uri, str(notes)]) == 0
    assert ("Sending" in screen.getvalue()) == terminal


@pytest.mark.parametrize(
    ("command", "reason"),
    [
        ("probe URI", "connection refused"),
        ("probe printer.local", "looks like ipp://"),
        ("print URI absent.pdf", "absent.pdf: No such file"),
        ("print URI - -o copies=many", "copies takes an integer"),
        ("print URI - -o landscape=maybe", "true or false"),
        ("cancel URI", "name a job"),
    ],
)
def test_a_failure_is_one_line(ctl, command, reason):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        output = ctl(*command.replace("URI", f"ipp://127.0.0.1:{closed.getsockname()[1]}").split(), status=1)
    [line] = output.err.splitlines()
    assert reason in line


@pytest.mark.parametrize("arguments", [[], ["prnt"], ["cancel", "ipp://localhost", "x"], ["print", "ipp://localhost"]])
def test_a_mistake_in_the_arguments(arguments, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(arguments)
    assert "usage: ippservectl" in capsys.readouterr().err


def credentials(printer):
    return base64.b64decode(printer.headers[-1]["Authorization"].removeprefix("Basic ")).decode()


def test_the_password_comes_from_the_uri_or_else_the_environment(ctl, scripted, monkeypatch):
    scripted.answer = lambda request: reply() if "Authorization" in scripted.headers[-1] else challenge()
    assert "asks for a password" in ctl("pause", scripted.uri, status=1).err
    monkeypatch.setenv("IPPSERVE_PASSWORD", "sesame")
    ctl("pause", scripted.uri, "-U", "ann")
    assert credentials(scripted) == "ann:sesame"
    ctl("pause", scripted.uri.replace("://", "://b%C3%B6b:a%40b@"))
    assert credentials(scripted) == "böb:a@b"
    assert scripted.requests[-1].operation["printer-uri"] == scripted.uri


def test_a_terminal_is_asked_for_the_password_while_the_document_comes_from_a_pipe(scripted):
    job = reply(job={"job-id": 7})
    scripted.answer = lambda request: (
        job if "Authorization" in scripted.headers[-1] or not request.data else challenge()
    )
    keyboard, terminal = pty.openpty()
    program = "import fcntl, sys, termios; from ippserve.cli.ctl import main"
    program += "; fcntl.ioctl(2, termios.TIOCSCTTY, 0); sys.exit(main())"
    command = [sys.executable, "-c", program, "print", scripted.uri, "-", "-U", "ann"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=terminal, start_new_session=True) as process:
        os.close(terminal)
        process.stdin.write(b"Hello\n")
        process.stdin.close()
        screen = b""
        while b"Password: " not in screen:
            screen += os.read(keyboard, 1000)
        os.write(keyboard, b"sesame\n")
    os.close(keyboard)
    assert (process.returncode, credentials(scripted), scripted.requests[-1].data) == (0, "ann:sesame", b"Hello\n")


def test_ca_and_insecure(ctl, tmp_path):
    with ScriptedPrinter(certificate=tmp_path / "a.pem") as one, ScriptedPrinter(certificate=tmp_path / "b.pem") as two:
        ctl("pause", one.uri, "--ca", tmp_path / "a.pem")
        assert "not trusted" in ctl("pause", two.uri, "--ca", tmp_path / "a.pem", status=1).err
        assert "c.pem: No such file" in ctl("pause", two.uri, "--ca", tmp_path / "c.pem", status=1).err
        assert "no certificate" in ctl("pause", two.uri, "--ca", tmp_path / "a.key", status=1).err
        ctl("pause", two.uri, "--insecure")
    assert one.operations == two.operations == [Op.PAUSE_PRINTER]
    assert not (tmp_path / "state").exists()


def test_a_pin_is_an_operation_attribute(ctl, scripted, notes):
    ctl("print", scripted.uri, notes, "-o", "job-password=0123")
    ctl("release", scripted.uri, 7, "--pin", "0123")
    _, printed, released = (request.operation for request in scripted.requests)
    assert printed["job-password"] == released["job-password"] == b"0123"
    assert printed["job-password-encryption"] == "none"
