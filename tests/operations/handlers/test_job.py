"""Listing, holding and canceling jobs, and the state of the printer."""

from datetime import UTC, datetime, timedelta

import pytest

from ippserve.ipp import GroupTag, JobState, PrinterState
from tests.support import samples
from tests.support.asking import ask, finished, job_of, jobs_of, ok, printer_of, status, submit, until

HELD = {"job-hold-until": "indefinite"}
SLOW = "Pace real\nAttr integer pages-per-minute 1"


def test_hold_and_release(serve):
    uri = serve().uri
    ok(uri, "Pause-Printer")
    job_id = submit(uri, b"Hi\n")
    assert job_of(uri, job_id)["job-state-reasons"] == ["printer-stopped"]
    ok(uri, "Hold-Job", job_id=job_id)
    ok(uri, "Resume-Printer")
    job = job_of(uri, job_id)
    assert (job["job-state"], job["job-hold-until"]) == (JobState.PENDING_HELD, "indefinite")
    ok(uri, "Release-Job", job_uri=job["job-uri"], printer_uri=None)
    assert finished(uri, job_id)["job-state-reasons"] == ["job-completed-successfully"]
    for op in "Hold-Job", "Release-Job", "Cancel-Job":
        assert status(ask(uri, op, job_id=job_id)) == "client-error-not-possible"


def test_a_job_held_until_a_time_prints_then(office):
    moment = datetime.now(UTC).replace(microsecond=0) + timedelta(seconds=2)
    response = ok(office.uri, "Print-Job", job={"job-hold-until-time": moment}, data=b"Hi\n").group(GroupTag.JOB)
    assert response["job-state-reasons"] == ["job-hold-until-specified"]
    assert finished(office.uri, response["job-id"])["date-time-at-processing"] >= moment


def test_a_queue_may_hold_every_job(serve):
    uri = serve(queues={"q": "Attr keyword job-hold-until-default indefinite"}).uri
    assert job_of(uri, submit(uri, b"Hi\n"))["job-state"] == JobState.PENDING_HELD
    assert finished(uri, submit(uri, b"Hi\n", job={"job-hold-until": "no-hold"}))["job-state"] == JobState.COMPLETED


def test_jobs_print_by_priority_and_are_listed_in_that_order(serve):
    uri = serve().uri
    ok(uri, "Pause-Printer")
    held = submit(uri, b"Hi\n", job={**HELD, "job-priority": 100})
    low, usual, high = (submit(uri, b"Hi\n", job={"job-priority": priority}) for priority in (1, 50, 99))
    bobs = submit(uri, b"Hi\n", user="bob")
    assert jobs_of(uri) == [high, usual, bobs, low, held]
    assert job_of(uri, low)["number-of-intervening-jobs"] == 3
    assert jobs_of(uri, first_index=2, limit=2) == [usual, bobs]
    assert jobs_of(uri, which_jobs="pending-held") == [held]

    ok(uri, "Resume-Printer")
    finished(uri, low)
    assert jobs_of(uri, which_jobs="completed") == [low, bobs, usual, high]
    assert jobs_of(uri, which_jobs="all", limit=2) == [held, low]
    assert jobs_of(uri, which_jobs="completed", my_jobs=True, user="bob") == [bobs]
    assert jobs_of(uri, job_ids=[high, held, 999]) == [high, held]
    assert jobs_of(uri, which_jobs="canceled") == []
    assert status(ask(uri, "Get-Jobs", which_jobs="lost")) == "client-error-attributes-or-values-not-supported"


def test_a_job_belongs_to_its_queue(serve):
    server = serve(queues={"a": "", "b": ""})
    job_id = submit(server.uri_of("a"), b"Hi\n")
    finished(server.uri_of("a"), job_id)
    assert status(ask(server.uri_of("b"), "Get-Job-Attributes", job_id=job_id)) == "client-error-not-found"
    assert job_of(server.uri, None, job_uri=f"ipp://localhost/jobs/{job_id}")["job-id"] == job_id


def test_pausing_lets_the_current_job_finish_and_canceling_ends_it(serve):
    uri = serve(queues={"q": SLOW}).uri
    printing, waiting = submit(uri, samples.pdf()), submit(uri, samples.pdf())
    until(uri, lambda: job_of(uri, printing)["job-state"] == JobState.PROCESSING)
    assert status(ask(uri, "Hold-Job", job_id=printing)) == "client-error-not-possible"
    ok(uri, "Pause-Printer")
    assert printer_of(uri)["printer-state-reasons"] == ["moving-to-paused"]
    ok(uri, "Cancel-Job", job_id=printing, user="carol")
    assert job_of(uri, printing)["job-state-reasons"] == ["job-canceled-by-operator"]
    printer = printer_of(uri)
    assert (printer["printer-state"], printer["printer-state-reasons"]) == (PrinterState.STOPPED, ["paused"])
    assert jobs_of(uri, which_jobs="pending") == [waiting]


def test_a_disabled_printer_takes_no_jobs(serve):
    uri = serve().uri
    ok(uri, "Disable-Printer")
    assert printer_of(uri)["printer-is-accepting-jobs"] is False
    assert {status(ask(uri, op, data=b"Hi\n")) for op in ("Print-Job", "Create-Job")} == {
        "server-error-not-accepting-jobs"
    }
    ok(uri, "Enable-Printer")
    submit(uri, b"Hi\n")


def test_initial_state(serve):
    printer = printer_of(serve(queues={"q": "InitialState 0 5 256"}).uri)
    assert printer["printer-is-accepting-jobs"] is False
    assert (printer["printer-state"], printer["printer-state-reasons"]) == (
        PrinterState.STOPPED,
        ["media-jam", "paused"],
    )


def test_identify_shows_in_the_log_as_one_line(serve):
    server = serve()
    ok(server.uri, "Identify-Printer", identify_actions="sound", message="Over\nhere")
    assert "identify (sound): Over\\nhere" in server.log
    assert printer_of(server.uri)["printer-state-message"] == "Over\nhere"


@pytest.mark.parametrize(
    ("requested", "has", "lacks"),
    [
        ((), {"printer-name", "sides-default"}, {"media-col-database"}),
        (("all", "media-col-database"), {"printer-state", "media-col-database"}, set()),
        (("job-template",), {"sides-supported", "media-col-default", "media-ready"}, {"printer-name", "printer-state"}),
        (("printer-description",), {"printer-name", "printer-state", "document-format-default"}, {"sides-default"}),
        (("printer-name", "x-unheard-of"), {"printer-name"}, {"printer-state"}),
    ],
)
def test_requested_attributes_of_a_printer(office, requested, has, lacks):
    names = set(printer_of(office.uri, *requested))
    assert (has - names, lacks & names) == (set(), set())


def test_requested_attributes_of_a_job(office):
    job_id = submit(office.uri, b"Hi\n", job={"copies": 2})
    assert job_of(office.uri, job_id, requested_attributes="job-template") == {"copies": 2}
    described = job_of(office.uri, job_id, requested_attributes="job-description")
    assert set(described) & {"job-name", "job-state", "copies"} == {"job-name", "job-state"}


def test_up_time_starts_at_one(serve):
    printer = printer_of(serve().uri)
    assert printer["printer-up-time"] >= printer["printer-config-change-time"] == 1


def test_an_attribute_in_the_wrong_syntax_is_reported_as_stated_and_breaks_nothing(serve):
    uri = serve(
        queues={"q": "Attr keyword copies-default many\nAttr integer media-supported 4\nAttr enum printer-state 5"}
    ).uri
    printer = printer_of(uri)
    assert (printer["copies-default"], printer["media-supported"], printer["printer-state"]) == ("many", [4], 3)
    assert finished(uri, submit(uri, b"Hi\n"))["job-impressions-completed"] == 1
