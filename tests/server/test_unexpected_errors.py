"""A bug in one request or one job ends only that one."""

from unittest.mock import patch

import pytest

from ippserve.ipp import JobState
from ippserve.testing import VirtualPrinter
from tests.support.asking import ask, finished, jobs_of, status, submit


@pytest.fixture
def uri():
    with VirtualPrinter() as printer:
        yield printer.uri


def test_in_a_request(uri, caplog):
    with patch("ippserve.operations.document_data._note_violations", side_effect=KeyError("a bug")):
        assert status(ask(uri, "Print-Job", data=b"Hi\n")) == "server-error-internal-error"
    assert "a bug" in caplog.text
    job_id = submit(uri, b"Hi\n")
    assert finished(uri, job_id)["job-state"] == JobState.COMPLETED
    assert jobs_of(uri, which_jobs="all") == [job_id]


def test_in_a_job(uri, caplog):
    with patch("ippserve.processing.simulator.lay_out", side_effect=KeyError("a bug")):
        assert finished(uri, submit(uri, b"Hi\n"))["job-state"] == JobState.ABORTED
    assert "a bug" in caplog.text
    assert finished(uri, submit(uri, b"Hi\n"))["job-state"] == JobState.COMPLETED
