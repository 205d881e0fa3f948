"""Moving a job by hand."""

import pytest

from ippserve.ipp import JobState, PrinterState
from tests.emulator.faults.rules import ipptool
from tests.support import samples
from tests.support.asking import finished, job_of, jobs_of, ok, printer_of, submit


@pytest.fixture
def job(faults):
    faults.add(fault="stall")
    return submit(faults.uri, samples.pdf(2))


def progress_of(faults, job):
    attributes = job_of(faults.uri, job)
    return f"{JobState(attributes['job-state'])} {attributes['job-impressions-completed']}"


@pytest.mark.parametrize(
    "steps",
    [
        [("next", "processing 0"), ("next", "processing 1"), ("next", "processing 2"), ("next", "completed 2")],
        [("page", "processing 1"), ("processing-stopped", "processing-stopped 1"), ("processing", "processing 1")],
        [("pending-held", "pending-held 0"), ("pending", "pending 0"), ("completed", "completed 2")],
        [("page", "processing 1"), ("pending", "pending 1"), ("canceled", "canceled 1")],
        [("processing", "processing 0"), ("canceled", "canceled 0")],
    ],
)
def test_steps(faults, job, steps):
    assert progress_of(faults, job) == "pending 0"
    for step, expected in steps:
        faults.add(step=step)
        assert progress_of(faults, job) == expected


def test_ipptool_sees_a_job_stall_while_another_queue_prints(faults, tmp_path):
    def shows(uri, job, state):
        lines = f"ATTR integer job-id {job}", f"EXPECT job-state WITH-VALUE {state:d}"
        return ipptool(uri, tmp_path, *lines, operation="Get-Job-Attributes")[0]

    faults.add(fault="stall", queue="office")
    uri, other = faults.uri, faults.server.uri_of("other")
    stalled, free = submit(uri, samples.pdf()), submit(other, samples.pdf())
    finished(other, free)
    assert shows(other, free, JobState.COMPLETED)
    assert shows(uri, stalled, JobState.PENDING)

    faults.add(step="processing")
    assert shows(uri, stalled, JobState.PROCESSING)

    faults.add(recover="stall")
    finished(uri, stalled)
    assert shows(uri, stalled, JobState.COMPLETED)


def test_a_job_is_aborted_with_a_reason(faults, job):
    faults.add(step="aborted", job=job, reason="document-format-error", message="Bad font.")
    attributes = job_of(faults.uri, job)
    assert (attributes["job-state"], attributes["job-state-message"]) == (JobState.ABORTED, "Bad font.")
    assert "document-format-error" in attributes["job-state-reasons"]


def test_each_poll_can_be_a_step(faults, job):
    faults.add(step="next", operation="Get-Job-Attributes")
    assert [progress_of(faults, job) for _ in range(5)] == [
        *(f"processing {n}" for n in range(3)),
        *["completed 2"] * 2,
    ]


def test_a_page_that_is_stepped_can_jam(faults, job):
    faults.add(fault="media-jam", page=2)
    faults.add(step="page")
    faults.add(step="page")
    assert progress_of(faults, job) == "processing-stopped 1"
    assert "Paper is jammed" in faults.refusal(step="page")
    faults.add(recover="media-jam")
    faults.add(step="page")
    assert progress_of(faults, job) == "processing 2"


def test_the_client_can_cancel_a_job_that_is_stepped(faults, job):
    faults.add(step="processing")
    assert printer_of(faults.uri)["printer-state"] == PrinterState.PROCESSING
    ok(faults.uri, "Cancel-Job", job_id=job)
    assert finished(faults.uri, job)["job-state"] == JobState.CANCELED


def test_after_recovery_jobs_go_on_by_themselves(faults, job):
    second = submit(faults.uri, samples.pdf(1))
    faults.add(step="page")
    faults.add(recover="stall")
    assert [finished(faults.uri, each)["job-impressions-completed"] for each in (job, second)] == [2, 1]
    assert jobs_of(faults.uri, which_jobs="completed") == [second, job]


def test_a_step_that_is_not_possible_is_refused(faults, job):
    second = submit(faults.uri, samples.pdf(1))
    assert faults.refusal(step="processing-stopped") == f"Cannot suspend job {job}: it is pending."
    assert faults.refusal(step="next", job=9999) == "there is no unfinished job 9999 to step"
    faults.add(step="processing")
    assert faults.refusal(step="processing", job=second) == f"Cannot start job {second}: job {job} is printing."
    faults.add(recover="stall", queue="other")
    assert "fault: stall" in faults.refusal(step="next", queue="other")
