"""What survives a restart, and what is cleared away."""

import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from ippserve.ipp import GroupTag, JobState, Range
from tests.support import samples
from tests.support.asking import ask, finished, job_of, jobs_of, ok, printer_of, status, submit, subscription, until
from tests.support.server import PATIENCE

HELD = {"job-hold-until": "indefinite"}


def documents(spool):
    return sorted(path.name for path in spool.glob("*/*"))


def without_clocks(job):
    return {
        name: value
        for name, value in job.items()
        if not name.startswith("time-at") and not any(word in name for word in ("up-time", "uri", "more-info"))
    }


@pytest.mark.parametrize("flag", ["-d", "--state"])
def test_jobs_history_subscriptions_and_ids_survive_a_kill(serve, tmp_path, flag):
    server = serve(flag, tmp_path / "new")
    uri, ticket = server.uri, {**HELD, "page-ranges": Range(2, 3), "media-col": {"media-source": "manual"}}
    done = submit(uri, b"Hi\n", job_name="Done")
    finished(uri, done)
    held = submit(uri, samples.pdf(4, password="sesame"), job=ticket, document_password=b"sesame")
    incoming = ok(uri, "Create-Job").group(GroupTag.JOB)["job-id"]
    number = ok(uri, "Create-Printer-Subscriptions", subscription()).groups[1]["notify-subscription-id"]
    before = [without_clocks(job_of(uri, each)) for each in (done, held, incoming)], printer_of(uri, "printer-uuid")
    server.kill()

    uri = serve(flag, tmp_path / "new").uri
    assert (
        [without_clocks(job_of(uri, each)) for each in (done, held, incoming)],
        printer_of(uri, "printer-uuid"),
    ) == before
    assert job_of(uri, done)["time-at-completed"] == 0
    assert submit(uri, b"Hi\n") == incoming + 1
    ok(uri, "Release-Job", job_id=held)
    assert finished(uri, held)["job-impressions-completed"] == 2
    assert ok(uri, "Get-Notifications", notify_subscription_ids=number).groups[-1]["notify-job-id"] == held


@pytest.mark.parametrize("end", ["stop", "kill"])
def test_an_interrupted_job_prints_after_the_restart(serve, tmp_path, end):
    server = serve("-d", tmp_path, queues={"q": "Pace real\nAttr integer pages-per-minute 1"})
    job_id = submit(server.uri, samples.pdf(2))
    until(server.uri, lambda: job_of(server.uri, job_id)["job-impressions"])
    getattr(server, end)()
    job = finished(serve("-d", tmp_path, queues={"q": ""}).uri, job_id)
    assert (job["job-state"], job["job-impressions-completed"]) == (JobState.COMPLETED, 2)
    assert "interrupted" in job["job-state-message"]


def test_the_jobs_of_a_queue_that_is_gone_wait_for_its_return(serve, tmp_path):
    server = serve("-d", tmp_path, queues={"a": ""})
    job_id = submit(server.uri, b"Hi\n", job=HELD)
    server.stop()
    server = serve("-d", tmp_path, queues={"b": ""})
    assert "the queue at /ipp/print/a is not configured" in server.log
    server.stop()
    assert jobs_of(serve("-d", tmp_path, queues={"a": ""}).uri) == [job_id]


def test_concurrent_jobs_all_arrive(serve, tmp_path):
    uri = serve("-d", tmp_path).uri
    with ThreadPoolExecutor(16) as pool:
        ids = list(pool.map(lambda number: submit(uri, b"%d\n" % number, job=HELD), range(64)))
    assert [(tmp_path / f"print/{each}-untitled.txt").read_bytes() for each in ids] == [b"%d\n" % n for n in range(64)]


@pytest.mark.parametrize(
    ("system", "history", "kept"),
    [
        ("", [3, 2, 1], 3),
        ("RetainDocuments 0", [3, 2, 1], 0),
        ("MaxCompletedJobs 2", [3, 2], 2),
        ("MaxCompletedJobs 2\nRetainDocuments 0\nKeepFiles yes", [3, 2], 3),
    ],
)
def test_what_a_finished_job_keeps(serve, tmp_path, system, history, kept):
    uri = serve("-d", tmp_path, system=system, queues={"q": ""}).uri
    for _ in range(3):
        finished(uri, submit(uri, b"Hi\n"))
    assert jobs_of(uri, which_jobs="completed") == history
    assert len(documents(tmp_path)) == kept


def test_documents_go_when_their_time_is_up(serve, tmp_path):
    uri = serve("-d", tmp_path, system="RetainDocuments 1", queues={"q": ""}).uri
    job_id = submit(uri, b"Hi\n", job=HELD)
    ok(uri, "Cancel-Job", job_id=job_id)
    lease = ok(uri, "Create-Printer-Subscriptions", subscription(notify_lease_duration=2)).groups[1]
    ask(uri, "Get-Notifications", notify_subscription_ids=lease["notify-subscription-id"], notify_wait=True)
    assert jobs_of(uri, which_jobs="completed") == [job_id]
    assert documents(tmp_path) == []


def test_a_file_from_before_is_never_overwritten(serve, tmp_path):
    (tmp_path / "print").mkdir()
    (tmp_path / "print/1-untitled.txt").write_text("Kept")
    submit(serve("-d", tmp_path).uri, b"Hi\n")
    assert documents(tmp_path) == ["1-untitled-2.txt", "1-untitled.txt"]
    assert (tmp_path / "print/1-untitled.txt").read_text() == "Kept"


def test_a_spool_that_cannot_be_written_refuses_the_job(serve, tmp_path):
    uri = serve("-d", tmp_path).uri
    (tmp_path / "print").write_text("in the way")
    assert status(ask(uri, "Print-Job", data=b"Hi\n")) == "server-error-temporary-error"
    assert jobs_of(uri, which_jobs="all") == documents(tmp_path) == []


def test_a_temporary_spool_goes_with_the_server(serve, tmp_path):
    server = serve(env={"TMPDIR": str(tmp_path)})
    submit(server.uri, b"Hi\n")
    assert len(list(tmp_path.glob("ippserve.*/print/*"))) == 1
    server.stop()
    assert list(tmp_path.iterdir()) == []


def refusal(spool):
    command = [sys.executable, "-m", "ippserve", "--no-dns-sd", "-p", "0", "-d", spool]
    result = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    assert (result.returncode, "Traceback" in result.stderr) == (1, False)
    return result.stderr


def test_a_second_server_and_a_later_format_are_refused(serve, tmp_path):
    server = serve("-d", tmp_path)
    assert "another server" in refusal(tmp_path)
    server.stop()
    database = sqlite3.connect(tmp_path / "ippserve.db")
    database.execute("PRAGMA user_version = 99")
    database.close()
    assert "format 99" in refusal(tmp_path)


def test_a_damaged_database_is_left_as_it_is(tmp_path):
    (tmp_path / "ippserve.db").write_bytes(b"damaged" * 1000)
    assert "ippserve.db" in refusal(tmp_path)
    assert (tmp_path / "ippserve.db").read_bytes() == b"damaged" * 1000
