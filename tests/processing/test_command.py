"""Job commands."""

import os
import resource
import select
from pathlib import Path

import pytest

from ippserve.ipp import GroupTag, JobState, Range, encode
from tests.support import samples
from tests.support.asking import Wire, finished, job_of, message, ok, printer_of, submit, until


@pytest.fixture
def queue(serve, tmp_path):
    """Starts a server whose job command is a shell script."""

    def start(script, lines="", **arguments):
        command = tmp_path / "command.sh"
        command.write_text(f"#!/bin/sh\ncd {tmp_path}\n{script}\n")
        command.chmod(0o755)
        return serve(queues={"q": f"Command {command}\n{lines}"}, **arguments)

    return start


def test_the_argument_the_streams_and_the_environment(queue, tmp_path):
    script = 'env -0 > env; cp "$1" copy; echo $# $(readlink /proc/$$/fd/0 /proc/$$/fd/1) > streams'
    lines = "DeviceURI usb://Example/Printer\nOutputFormat image/pwg-raster\nAttr keyword output-bin-supported face-up"
    uri = queue(script, lines, env={"INHERITED": "yes", "DOCUMENT_CHARSET": "stale"}).uri
    ticket = {"print-quality": 5, "page-ranges": [Range(1, 2), Range(4, 4)], "media-col": {"media-source": "manual"}}
    document = {"document_name": "a; $(b).pdf", "document_natural_language": "fr", "document_password": b"sesame"}
    finished(uri, submit(uri, samples.pdf(), job=ticket, job_name="Report", **document))

    assert (tmp_path / "copy").read_bytes() == samples.pdf()
    assert (tmp_path / "streams").read_text() == "1 /dev/null /dev/null\n"
    environment = dict(line.split("=", 1) for line in (tmp_path / "env").read_text().split("\0") if line)
    expected = {
        "INHERITED": "yes",
        "CONTENT_TYPE": "application/pdf",
        "DEVICE_URI": "usb://Example/Printer",
        "DOCUMENT_CHARSET": None,
        "DOCUMENT_LANGUAGE": "fr",
        "DOCUMENT_NAME": "a; $(b).pdf",
        "DOCUMENT_PASSWORD": "sesame",
        "OUTPUT_ORDER": "last-to-first",
        "OUTPUT_TYPE": "image/pwg-raster",
        "PWG_RASTER_DOCUMENT_RESOLUTION_SUPPORTED": "300dpi,600dpi",
        "PWG_RASTER_DOCUMENT_SHEET_BACK": "normal",
        "PWG_RASTER_DOCUMENT_TYPE_SUPPORTED": "black_1,sgray_8,srgb_8",
        "IPP_PWG_RASTER_DOCUMENT_SHEET_BACK": "normal",
        "IPP_SIDES_DEFAULT": "one-sided",
        "IPP_JOB_ID": "1",
        "IPP_JOB_NAME": "Report",
        "IPP_JOB_ORIGINATING_USER_NAME": "alice",
        "IPP_PRINT_QUALITY": "high",
        "IPP_PAGE_RANGES": "1-2,4-4",
        "IPP_MEDIA_COL": "{media-source=manual}",
        "IPP_DOCUMENT_PASSWORD": None,
        "SERVER_LOGLEVEL": "info",
    }
    assert {name: environment.get(name) for name in expected} == expected


def test_messages_change_the_printer_the_job_and_the_log(queue):
    script = """exec >&2
        echo 'STATE: cover-open'; echo 'STATE: toner-low-warning,media-low'; echo 'STATE: +media-jam paused'
        echo 'STATE: -media-low-report'
        echo 'ATTR: job-impressions=3 job-impressions-completed=2 job-id=9'
        echo 'ATTR: marker-levels=40,7 marker-names=Black,"Light cyan"'
        echo 'ATTR: job-impressions=many'; echo 'ATTR: {'
        echo 'DEBUG: a detail'; printf 'noise \\377\\n'; printf 'INFO: Done with it'"""
    server = queue(script, system="LogLevel debug")
    job_id = ok(server.uri, "Create-Job").group(GroupTag.JOB)["job-id"]
    for last in False, True:
        ok(server.uri, "Send-Document", job_id=job_id, last_document=last, data=b"Hi\n")
    job, printer = finished(server.uri, job_id), printer_of(server.uri)
    assert (job["job-impressions"], job["job-impressions-completed"], job["job-id"]) == (6, 4, job_id)
    assert (job["job-state-reasons"], job["job-state-message"]) == (["job-completed-successfully"], "Done with it")
    assert printer["printer-state-reasons"] == ["media-jam", "toner-low-warning"]
    assert (printer["marker-levels"], printer["marker-names"]) == ([40, 7], ["Black", "Light cyan"])
    for line in "DEBUG q job 1: a detail", "INFO q job 1: Done with it", "cannot set job-id":
        assert line in server.log


@pytest.mark.parametrize(
    ("script", "says"),
    [
        ("echo 'ERROR: Out of ribbon' >&2; exit 3", "command.sh exited with status 3: Out of ribbon"),
        ("kill -9 $$", "signal 9"),
    ],
)
def test_a_failure_aborts_the_job_with_a_message(queue, script, says):
    uri = queue(script).uri
    job = finished(uri, submit(uri, b"Hi\n"))
    assert (job["job-state"], says in job["job-state-message"]) == (JobState.ABORTED, True)


def test_a_failure_is_logged_as_an_error_with_the_last_words(queue):
    server = queue("seq 20 >&2; echo 'lp: no such tray' >&2; exit 3", system="LogLevel Error")
    job = finished(server.uri, submit(server.uri, b"Hi\n"))
    assert "ERROR q job 1: aborted: The job command command.sh exited with status 3." in server.log
    assert "ERROR q job 1: the last words of command.sh: 17 | 18 | 19 | 20 | lp: no such tray" in server.log
    assert "no such tray" not in job["job-state-message"]


def test_a_flood_of_messages_is_bounded_and_its_last_lines_count(queue):
    script = """exec >&2
        for form in 'WARNING: w&' 'ERROR: e&' 'INFO: i&' 'STATE: +r&' 'ATTR: job-id=&' 'ATTR: job-impressions=&'; do
            seq 5000 | sed "s/.*/$form/"
        done
        seq 500 | tr 0-9 a-j | sed 's/.*/ATTR: marker-&=1/'
        echo 'STATE: toner-low'; echo 'ATTR: job-impressions=7'; printf 'INFO: %05000d' 0"""
    server = queue(script)
    job = finished(server.uri, submit(server.uri, b"Hi\n"))
    printer = printer_of(server.uri)
    assert job["job-state-reasons"].count("job-completed-with-errors") == 1
    assert len(job["job-detailed-status-messages"]) == 100
    assert job["job-state-message"] == "0" * 1023
    assert job["job-impressions"] == 7
    assert printer["printer-state-reasons"] == ["toner-low"]
    assert sum(name.startswith("marker-") for name in printer) < 50
    assert len(server.log.splitlines()) < 420
    assert "command.sh wrote 4900 more WARNING lines" in server.log


def test_a_line_that_was_put_off_takes_effect_while_the_command_is_silent(queue):
    uri = queue("seq 200 | sed 's/^/INFO: /' >&2; exec sleep 600").uri
    job_id = submit(uri, b"Hi\n")
    until(uri, lambda: job_of(uri, job_id)["job-state-message"] == "200")
    assert job_of(uri, job_id)["job-state"] == JobState.PROCESSING


def test_a_command_that_is_not_installed(serve):
    uri = serve(queues={"q": "Command no-such-program"}).uri
    assert "Cannot run the job command no-such-program" in finished(uri, submit(uri, b"Hi\n"))["job-state-message"]


@pytest.mark.parametrize("how", ["cancel", "stop the server"])
def test_the_whole_process_group_ends(queue, tmp_path, how):
    os.mkfifo(tmp_path / "pipe")
    server = queue("(trap '' TERM; echo 'INFO: started' >&2; exec sleep 600) > pipe &\nwait")
    job_id = submit(server.uri, b"Hi\n")
    with (tmp_path / "pipe").open("rb") as held_by_the_grandchild:
        until(server.uri, lambda: job_of(server.uri, job_id)["job-state-message"] == "started")
        if how == "cancel":
            ok(server.uri, "Cancel-Job", job_id=job_id)
            assert job_of(server.uri, job_id)["job-state"] == JobState.CANCELED
        else:
            server.stop()
        assert held_by_the_grandchild.read() == b""


def is_let_go(pipe):
    """Whether every process that writes to a pipe ends."""
    return bool(select.select([pipe], [], [], 15)[0]) and pipe.read() == b""


def test_what_a_command_leaves_running_ends_with_it(queue, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    uri = queue("exec > pipe 2>&1; sleep 40 &").uri
    job_id = submit(uri, b"Hi\n")
    with (tmp_path / "pipe").open("rb") as pipe:
        assert finished(uri, job_id)["job-state"] == JobState.COMPLETED
        assert is_let_go(pipe)


def test_a_command_dies_with_a_server_that_is_killed_while_it_stops(queue, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    server = queue("exec > pipe 2>&1; trap 'echo no' TERM; sleep 40 & echo ready; wait; exec sleep 40")
    submit(server.uri, b"Hi\n")
    with (tmp_path / "pipe").open("rb", buffering=0) as pipe:
        assert pipe.readline() == b"ready\n"
        server.process.terminate()
        assert pipe.readline() == b"no\n"
        server.kill()
        assert is_let_go(pipe)


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="only Linux can cap another process")
def test_a_command_runs_once_however_few_descriptors_are_free(queue, tmp_path):
    server = queue("echo $IPP_JOB_ID >> runs")
    uri, pid, jobs = server.uri, server.process.pid, []
    limits = resource.prlimit(pid, resource.RLIMIT_NOFILE)
    with Wire(server.port) as wire:

        def send(op, **arguments):
            wire.send_request(encode(message(uri, op, **arguments)))
            return wire.reply()

        for spare in 5, 6:
            held = send("Print-Job", data=b"Hi\n", job={"job-hold-until": "indefinite"})
            jobs.append(held.group(GroupTag.JOB)["job-id"])
            free = sorted(set(range(200)) - {int(each.name) for each in Path(f"/proc/{pid}/fd").iterdir()})
            resource.prlimit(pid, resource.RLIMIT_NOFILE, (free[spare], limits[1]))
            send("Release-Job", job_id=jobs[-1])
            for _ in range(30):  # The job has its first try meanwhile.
                send("Enable-Printer")
            resource.prlimit(pid, resource.RLIMIT_NOFILE, limits)
            assert finished(uri, jobs[-1])["job-state"] == JobState.COMPLETED
    assert list(map(int, (tmp_path / "runs").read_text().split())) == jobs


def test_a_command_takes_data_that_we_cannot_type(queue, tmp_path):
    uri = queue("echo $CONTENT_TYPE > type").uri
    finished(uri, submit(uri, bytes(range(256))))
    assert (tmp_path / "type").read_text() == "application/octet-stream\n"
