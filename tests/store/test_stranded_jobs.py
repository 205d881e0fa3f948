"""The jobs of a queue whose file has been renamed or removed."""

import http.client
import signal
import subprocess
import sys
from contextlib import closing

import pytest

from ippserve.ipp import JobState
from tests.support.asking import REMOTE, ask, finished, job_of, jobs_of, ok, status, submit, until


@pytest.fixture
def start(serve, tmp_path):
    """Starts a server on a spool in which the queue "old" has left the jobs 1, 2 and 3."""

    def start(*flags, queue="new"):
        return serve("-d", tmp_path / "spool", *flags, queues={queue: ""})

    before = start(queue="old")
    ok(before.uri, "Pause-Printer")
    for _ in range(3):
        submit(before.uri, b"Hi\n", job_name="<Report>")
    before.kill()
    return start


def ctl(*arguments):
    command = [sys.executable, "-c", "import sys; from ippserve.cli.ctl import main; sys.exit(main())", *arguments]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout


def browse(server, path, form=None, headers=None):
    with closing(http.client.HTTPConnection("127.0.0.1", server.port, timeout=30)) as connection:
        usual = {"Content-Type": "application/x-www-form-urlencoded"}
        connection.request("GET" if form is None else "POST", path, form, usual | (headers or {}))
        response = connection.getresponse()
        return response.status, response.read().decode()


def test_an_administrator_lists_cancels_and_moves_them_and_the_rest_wait_for_their_queue(start):
    server = start()
    old, system = server.uri_of("old"), f"ipp://localhost:{server.port}/ipp/system"
    assert "/ipp/print/old is not configured, and has unfinished jobs (3)" in server.log
    assert ctl("jobs", system).count("<Report>") == 3
    assert job_of(old, 1)["job-printer-uri"] == old
    assert jobs_of(system, headers=REMOTE) == []
    assert status(ask(old, "Cancel-Job", job_id=1, headers=REMOTE)) == "client-error-not-authorized"
    assert status(ask(old, "Print-Job", data=b"Hi\n")) == "client-error-not-found"
    ctl("cancel", system, "1")
    ctl("move", old, "2", "new")
    assert finished(server.uri, 2)["job-state"] == JobState.COMPLETED
    server.kill()

    server = start()
    old = server.uri_of("old")
    assert jobs_of(old) == [3]
    (server.conf / "print/old.conf").write_text("")
    server.process.send_signal(signal.SIGHUP)
    while status(ask(old, "Resume-Printer")) != "successful-ok":
        pass
    assert finished(old, 3)["job-state"] == JobState.COMPLETED
    assert job_of(old, 1)["job-state"] == JobState.CANCELED


def test_the_page_lists_cancels_and_moves_them(start):
    server = start()
    assert 'href="/stranded"' in browse(server, "/")[1]
    assert browse(server, "/stranded")[1].count("&lt;Report&gt;") == 3
    assert browse(server, "/stranded", headers=REMOTE)[0] == 403
    assert browse(server, "/stranded/1/cancel", "", REMOTE)[0] == 403
    assert browse(server, "/stranded/1/cancel", "")[0] == 303
    assert browse(server, "/stranded/2/move", "queue=/ipp/print/new")[0] == 303
    assert finished(server.uri, 2)["job-state"] == JobState.COMPLETED
    assert jobs_of(server.uri_of("old")) == [3]

    ctl("move", server.uri_of("old"), "--all", "new")
    until(server.uri, lambda: not jobs_of(server.uri))
    assert job_of(server.uri, 3)["job-state"] == JobState.COMPLETED


def test_they_do_not_keep_an_idle_server_running(start):
    assert start("--idle-exit", "1").process.wait(30) == 0
