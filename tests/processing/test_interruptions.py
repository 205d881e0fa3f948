"""Jobs that are printing when the server dies or stops, or when their converter is killed."""

import os
import signal
import socket
from pathlib import Path

import pytest
import trio
import trio.testing

from ippserve.ipp import JobState
from ippserve.model.job import MAX_INTERRUPTIONS
from ippserve.transform import DocumentError
from ippserve.transform.workers.pool import Workers
from tests.support.asking import finished, job_of, ok, submit, until

TWICE = "Document 1 was interrupted, so some of it may print twice."
PCL = b"\x1bEHi\x1bE"


@pytest.fixture
def program(tmp_path):
    """A program that hangs, and a function that returns once it is running."""
    pipe, path = tmp_path / "pipe", tmp_path / "program"
    os.mkfifo(pipe)
    path.write_text(f"#!/bin/sh\necho >'{pipe}'\nexec sleep 100\n")
    path.chmod(0o755)
    return path, pipe.read_bytes


def test_a_job_during_which_the_server_keeps_dying_is_aborted_and_a_clean_stop_does_not_count(serve, tmp_path, program):
    path, wait_until_running = program
    queues = {"q": f"DeviceURI file://{tmp_path}/out\nOutputFormat text/x-a\nTransform text/plain text/x-a {path}"}
    server = serve("-d", tmp_path / "spool", queues=queues)
    job_id = submit(server.uri, b"Hi\n")
    for ending in "stop", *["kill"] * MAX_INTERRUPTIONS:
        wait_until_running()
        getattr(server, ending)()
        server = serve("-d", tmp_path / "spool", queues=queues)
    job = job_of(server.uri, job_id)
    assert job["job-state"] == JobState.ABORTED
    assert "The server died 3 times" in job["job-state-message"]
    assert "The server died 3 times" in server.log

    # It was only ever converted, so it has not printed twice.
    path.write_text("#!/bin/sh\necho converted\n")
    ok(server.uri, "Restart-Job", job_id=job_id)
    assert finished(server.uri, job_id)["job-state-reasons"] == ["job-completed-successfully"]


@pytest.mark.parametrize(("ending", "policy"), [("kill", "retry-job"), ("stop", "retry-job"), ("kill", "abort-job")])
def test_a_command_that_is_run_again_ends_with_a_warning(serve, tmp_path, program, ending, policy):
    path, wait_until_running = program
    server = serve("-d", tmp_path / "spool", queues={"q": f"Command {path}"})
    job_id = submit(server.uri, b"Hi\n")
    wait_until_running()
    getattr(server, ending)()
    server = serve("-d", tmp_path / "spool", queues={"q": f"Command true\nErrorPolicy {policy}"})
    if policy == "abort-job":
        ok(server.uri, "Restart-Job", job_id=job_id)
    job = finished(server.uri, job_id)
    assert "job-completed-with-warnings" in job["job-state-reasons"]
    assert job["job-detailed-status-messages"] == [TWICE]
    assert TWICE in server.log


def test_a_job_that_is_sent_to_its_printer_again_ends_with_a_warning(serve, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as printer:
        printer.settimeout(30)
        uri = f"socket://127.0.0.1:{printer.getsockname()[1]}?snmp=false"
        server = serve("-d", tmp_path / "spool", queues={"q": f"DeviceURI {uri}\nOutputFormat application/vnd.hp-pcl"})
        job_id = submit(server.uri, PCL)
        while server.process.returncode is None:
            with printer.accept()[0] as connection:
                if b"Hi" in connection.recv(1000):
                    server.kill()
    server = serve("-d", tmp_path / "spool", queues={"q": f"DeviceURI file://{tmp_path}/out"})
    assert finished(server.uri, job_id)["job-detailed-status-messages"] == [TWICE]


def test_a_job_that_only_waited_for_its_printer_is_neither_counted_nor_warned_of(serve, tmp_path):
    with socket.socket() as off:
        off.bind(("127.0.0.1", 0))
        uri = f"socket://127.0.0.1:{off.getsockname()[1]}?snmp=false"
        job_id = None
        for _ in range(MAX_INTERRUPTIONS):
            queues = {"q": f"DeviceURI {uri}\nOutputFormat application/vnd.hp-pcl"}
            server = serve("-d", tmp_path / "spool", queues=queues)
            job_id = job_id or submit(server.uri, PCL)
            until(server.uri, lambda: "127.0.0.1" in job_of(server.uri, job_id)["job-state-message"])  # noqa: B023
            server.kill()
    server = serve("-d", tmp_path / "spool", queues={"q": f"DeviceURI file://{tmp_path}/out"})
    assert finished(server.uri, job_id)["job-state-reasons"] == ["job-completed-successfully"]


async def test_a_worker_is_killed_first_and_fails_only_its_own_document(tmp_path):
    document = tmp_path / "a.txt"
    document.write_text("Hi\n")
    async with Workers(30, 0) as workers:
        await workers.count_pages(document, "text/plain")
        [worker] = workers.process_ids
        assert Path(f"/proc/{worker}/oom_score_adj").read_text() == "1000\n"

        async def kill_once_it_has_the_request():
            await trio.testing.wait_all_tasks_blocked()
            os.kill(worker, signal.SIGKILL)

        os.kill(worker, signal.SIGSTOP)
        async with trio.open_nursery() as nursery:
            nursery.start_soon(kill_once_it_has_the_request)
            with pytest.raises(DocumentError, match="ran out of memory"):
                await workers.count_pages(document, "text/plain")
        assert await workers.count_pages(document, "text/plain") == 1


def test_a_simulated_job_during_which_the_server_keeps_dying_is_completed_unread(serve, tmp_path):
    queues = {"q": "Pace real\nAttr integer pages-per-minute 1"}
    server = serve("-d", tmp_path / "spool", queues=queues)
    job_id = submit(server.uri, b"One\fTwo\n")
    for kills in range(1, MAX_INTERRUPTIONS + 1):
        until(server.uri, lambda uri=server.uri: job_of(uri, job_id)["job-state"] == JobState.PROCESSING)
        submit(server.uri, b"Its acknowledgement shows that the first job's state is on disk.\n")
        server.kill()
        server = serve("-d", tmp_path / "spool", queues=queues if kills < MAX_INTERRUPTIONS else {"q": ""})
    job = finished(server.uri, job_id)
    assert job["job-state-reasons"].count("job-completed-with-warnings") == 1
    assert job["job-impressions-completed"] == 1
