"""The PageLog."""

import re

import pytest

from ippserve.ipp import JobState
from tests.support import samples
from tests.support.asking import finished, job_of, ok, submit, until
from tests.support.daemons import follow

DATE = re.compile(r"\[\d\d/[A-Z][a-z]{2}/\d{4}(:\d\d){3} [+-]\d{4}\]")


@pytest.fixture
def file(tmp_path):
    (tmp_path / "logs").mkdir()
    return tmp_path / "logs/page_log"


def lines(file):
    return DATE.sub("DATE", file.read_text()).splitlines()


def test_the_line_is_that_of_cups_and_the_file_can_be_rotated(serve, file):
    server = serve(system=f"PageLog {file}", queues={"q": ""})
    ticket = {"copies": 2, "sides": "two-sided-long-edge", "media": "iso_a4_210x297mm", "job-account-id": "acme"}
    finished(server.uri, submit(server.uri, samples.pdf(3), job=ticket, job_name="report"))
    follow(lambda: file.exists() and file.read_text(), "the line")
    rotated = file.rename(file.with_suffix(".1"))
    ticket = {"job-account-id": "a b"}
    finished(server.uri, submit(server.uri, samples.pdf(), job=ticket, user="bob 9", job_name="x\u2028q eve\u00a01"))
    server.stop()
    # cupsd 2.4 writes this line for three pages with these options.
    assert lines(rotated) == ["q alice 1 DATE total 6 acme localhost report iso_a4_210x297mm two-sided-long-edge"]
    assert lines(file) == ["q bob_9 2 DATE total 1 a_b localhost x_q_eve_1 - -"]


def test_a_canceled_or_aborted_job_has_a_line_if_it_printed(serve, file, tmp_path):
    command = tmp_path / "command.sh"
    command.write_text('#!/bin/sh\n. "$1"\n')
    command.chmod(0o755)
    server = serve(system=f"PageLog {file}", queues={"q": f"Command {command}"})
    uri, two_pages = server.uri, b"echo ATTR: job-impressions-completed=2 >&2\n"
    finished(uri, submit(uri, b"exit 1\n", job_name="nothing"))
    finished(uri, submit(uri, two_pages + b"exit 1\n", job_name="aborted"))
    job_id = submit(uri, two_pages + b"exec sleep 600\n", job_name="canceled")
    until(uri, lambda: job_of(uri, job_id)["job-impressions-completed"] == 2)
    ok(uri, "Cancel-Job", job_id=job_id)
    finished(uri, submit(uri, b"true\n", job_name="uncounted"))
    server.stop()
    assert lines(file) == [
        "q alice 2 DATE total 2 - localhost aborted - -",
        "q alice 3 DATE total 2 - localhost canceled - -",
        "q alice 4 DATE total 0 - localhost uncounted - -",
    ]


def test_a_line_that_cannot_be_written_is_logged_and_the_job_completes(serve, file):
    server = serve(system=f"PageLog {file}", queues={"q": ""})
    file.parent.rmdir()
    job = finished(server.uri, submit(server.uri, samples.pdf()))
    server.stop()
    assert job["job-state"] == JobState.COMPLETED
    assert re.search(r"ERROR cannot write to the PageLog .* the line is: q alice 1 ", server.log)
