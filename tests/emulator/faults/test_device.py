"""Faults of the device: state, reasons, alerts, supplies and events agree."""

import asyncio

import pyipp
import pytest

from ippserve.ipp import Group, GroupTag, JobState, PrinterState
from tests.emulator.faults.rules import ipptool
from tests.support import samples
from tests.support.asking import ask, finished, job_of, ok, printer_of, submit, subscription, until
from tests.support.daemons import follow

A4, LETTER = "iso_a4_210x297mm", "na_letter_8.5x11in"


def state_of(uri):
    printer = printer_of(uri)
    return printer["printer-state"], printer["printer-state-reasons"]


def progress_of(uri, job_id):
    job = job_of(uri, job_id)
    return job["job-state"], job["job-impressions-completed"]


def halted(uri, job_id):
    """How many pages a job has printed, once it has stopped."""
    until(uri, lambda: progress_of(uri, job_id)[0] == JobState.PROCESSING_STOPPED)
    return progress_of(uri, job_id)[1]


def come_and_go(faults, rule):
    """Alarms ring in order, so the rule's time is up once a door that opened after it has closed."""
    faults.add(**rule, recover_after=0)
    faults.add(fault="door-open", recover_after=0)
    follow(lambda: "door-open-error" not in state_of(faults.uri)[1], "the door to close")


def set_attributes(uri, attributes):
    ok(uri, "Set-Printer-Attributes", Group(GroupTag.PRINTER, attributes))


@pytest.mark.parametrize(
    ("fault", "reason", "alert"),
    [
        ("media-jam", "media-jam-error", "jam"),
        ("door-open", "door-open-error", "coverOpen"),
        ("media-empty", "media-empty-error", "inputMediaSupplyEmpty"),
        ("toner-empty", "toner-empty-error", "markerTonerEmpty"),
        ("offline", "offline-report", "subunitOffline"),
    ],
)
def test_a_printer_stops_at_a_page_and_goes_on_from_it(faults, tmp_path, fault, reason, alert):
    uri = faults.uri
    faults.add(fault=fault, page=3)
    first, second = submit(uri, samples.pdf(4)), submit(uri, samples.pdf(4))

    assert halted(uri, first) == 2
    assert job_of(uri, first)["job-state-reasons"] == ["printer-stopped"]
    assert progress_of(uri, second) == (JobState.PENDING, 0)
    passed, output = ipptool(
        uri,
        tmp_path,
        "EXPECT printer-state WITH-VALUE 5",
        f"EXPECT printer-state-reasons COUNT 1 WITH-VALUE {reason}",
        f'EXPECT printer-alert WITH-VALUE "/^code={alert};severity=critical;/"',
        'EXPECT printer-state-message WITH-VALUE "/[a-z]/"',
    )
    assert passed, output

    faults.add(recover=fault)

    assert [finished(uri, each)["job-impressions-completed"] for each in (first, second)] == [4, 4]
    assert state_of(uri) == (PrinterState.IDLE, ["none"])


def test_the_events_of_a_jam(faults):
    uri = faults.uri
    events = subscription("printer-state-changed", "job-state-changed")
    number = ok(uri, "Create-Printer-Subscriptions", events).group(GroupTag.SUBSCRIPTION)["notify-subscription-id"]
    faults.add(fault="media-jam", page=2, recover_after=0)

    finished(uri, submit(uri, samples.pdf(2)))

    news = ask(uri, "Get-Notifications", notify_subscription_ids=number).groups_of(GroupTag.EVENT_NOTIFICATION)
    jobs = [str(JobState(each["job-state"])) for each in news if "job-state" in each]
    printers = [str(PrinterState(each["printer-state"])) for each in news if "job-state" not in each]
    assert jobs == ["pending", "processing", "processing-stopped", "processing", "completed"]
    assert printers == ["processing", "stopped", "processing", "idle"]


def test_a_jammed_job_can_be_canceled(faults):
    faults.add(fault="media-jam", page=1, attributes={"job-name": "doomed"})
    assert finished(faults.uri, submit(faults.uri, samples.pdf()))["job-state"] == JobState.COMPLETED
    job = submit(faults.uri, samples.pdf(), job_name="doomed")
    assert halted(faults.uri, job) == 0

    ok(faults.uri, "Cancel-Job", job_id=job)

    assert progress_of(faults.uri, job) == (JobState.CANCELED, 0)
    assert state_of(faults.uri) == (PrinterState.STOPPED, ["media-jam-error"])


def test_toner_runs_low_and_out_as_pyipp_sees_it(faults):
    async def read():
        async with pyipp.IPP(faults.uri) as ipp:
            printer = await ipp.printer()
        levels = {marker.name: marker.level for marker in printer.markers}
        return printer.state.printer_state, printer.state.reasons, levels["Cyan Toner"]

    uri = faults.uri
    faults.add(fault="toner-drain", supply="cyan", per_page=30)
    finished(uri, submit(uri, samples.pdf(3)))
    assert asyncio.run(read()) == ("idle", "toner-low-warning", 10)

    job = submit(uri, samples.pdf(3))
    assert halted(uri, job) == 1
    assert asyncio.run(read()) == ("stopped", "toner-empty-error", 0)
    assert b";level=0;" in printer_of(uri)["printer-supply"][1]

    set_attributes(uri, {"marker-levels": [100, 100, 100, 100]})
    finished(uri, job)
    assert asyncio.run(read()) == ("idle", None, 40)
    set_attributes(uri, {"marker-levels": [100, 100, 100, 100]})


@pytest.mark.parametrize(
    ("rule", "reason"),
    [
        ({"fault": "toner-low"}, "toner-low-warning"),
        ({"fault": "media-empty", "tray": "tray-2"}, "media-empty-warning"),
    ],
    ids=str,
)
def test_ipptool_sees_a_warning_that_stops_nothing(faults, tmp_path, rule, reason):
    def shows(reason):
        expected = f"EXPECT printer-state-reasons COUNT 1 WITH-VALUE {reason}"
        return ipptool(faults.uri, tmp_path, "EXPECT printer-state WITH-VALUE 3", expected)[0]

    assert shows("none")
    faults.add(**rule)
    assert shows(reason)


def test_toner_that_lasts_for_the_last_page_completes_the_job(faults):
    faults.add(fault="toner-drain", per_page=50)
    assert finished(faults.uri, submit(faults.uri, samples.pdf(2)))["job-state"] == JobState.COMPLETED
    assert state_of(faults.uri) == (PrinterState.STOPPED, ["toner-empty-error"])


def test_a_level_that_is_set_over_ipp_is_a_fault_like_any_other(faults):
    set_attributes(faults.uri, {"marker-levels": [0, 5, 100, 100]})
    assert state_of(faults.uri) == (PrinterState.STOPPED, ["toner-empty-error", "toner-low-warning"])
    faults.add(recover="toner-empty", supply="black")
    assert state_of(faults.uri) == (PrinterState.IDLE, ["toner-low-warning"])


def test_stated_levels_stop_nothing_and_ink_has_its_own_reasons(faults):
    uri = faults.server.uri_of("inkjet")
    assert state_of(uri) == (PrinterState.IDLE, ["none"])

    faults.add(fault="toner-low", queue="inkjet", supply="color", level=5)

    assert state_of(uri) == (PrinterState.IDLE, ["marker-supply-low-warning"])
    assert [each[-9:] for each in printer_of(uri)["printer-supply"]] == [b";level=4;", b"level=10;"]
    assert state_of(faults.uri) == (PrinterState.IDLE, ["none"])


def test_an_empty_tray_holds_only_the_jobs_that_need_it(faults):
    uri = faults.uri
    faults.add(fault="media-empty", tray="tray-2")
    printer = printer_of(uri)
    assert (printer["printer-state-reasons"], printer["media-ready"]) == (["media-empty-warning"], [LETTER])
    assert printer["printer-input-tray"][2].endswith(b"level=0;status=0;name=tray-2;")

    held, other = (submit(uri, samples.pdf(), job={"media": media}) for media in (A4, LETTER))
    assert finished(uri, other)["job-state"] == JobState.COMPLETED
    assert progress_of(uri, held)[0] == JobState.PENDING_HELD
    faults.add(fault="media-empty", tray="tray-1")
    assert state_of(uri) == (PrinterState.STOPPED, ["media-empty-error", "media-needed"])

    set_attributes(uri, {"media-ready": [LETTER, A4]})

    assert finished(uri, held)["job-state"] == JobState.COMPLETED
    assert state_of(uri) == (PrinterState.IDLE, ["none"])


def test_one_tray_of_an_empty_printer_can_be_loaded(faults):
    faults.add(fault="media-empty")
    faults.add(recover="media-empty", tray="tray-2")
    assert state_of(faults.uri) == (PrinterState.IDLE, ["media-empty-warning"])
    assert printer_of(faults.uri)["media-ready"] == [A4]


def test_removing_a_rule_recovers_from_its_fault_alone(faults):
    jam = faults.add(fault="media-jam")
    faults.add(fault="door-open")
    faults.ask("DELETE", f"/{jam}")
    assert state_of(faults.uri) == (PrinterState.STOPPED, ["door-open-error"])


@pytest.mark.parametrize(
    ("lasting", "passing", "reason"),
    [
        ({"fault": "media-jam"}, {}, "media-jam-error"),
        ({"fault": "media-empty"}, {}, "media-empty-error"),
        ({"fault": "media-empty"}, {"tray": "tray-2"}, "media-empty-error"),
        ({"fault": "media-empty", "tray": "tray-2"}, {"tray": None}, "media-empty-warning"),
        ({"fault": "toner-empty"}, {}, "toner-empty-error"),
        ({"fault": "toner-empty"}, {"fault": "toner-low"}, "toner-empty-error"),
        ({"fault": "toner-low"}, {"fault": "toner-empty"}, "toner-low-warning"),
        ({"fault": "toner-low"}, {"fault": "toner-drain"}, "toner-low-warning"),
    ],
    ids=str,
)
def test_a_timed_fault_leaves_a_lasting_one(faults, lasting, passing, reason):
    rule = faults.add(**lasting)
    come_and_go(faults, lasting | passing)
    assert state_of(faults.uri)[1] == [reason]

    faults.ask("DELETE", f"/{rule}")
    assert state_of(faults.uri) == (PrinterState.IDLE, ["none"])


def test_a_timed_drain_leaves_a_lasting_one_and_its_level(faults):
    faults.add(fault="toner-drain", per_page=20)
    finished(faults.uri, submit(faults.uri, samples.pdf()))
    come_and_go(faults, {"fault": "toner-drain", "per-page": 5})
    finished(faults.uri, submit(faults.uri, samples.pdf()))
    assert printer_of(faults.uri)["marker-levels"][0] == 60


@pytest.mark.parametrize("fault", ["media-jam", "media-empty", "toner-empty"])
def test_a_fault_that_was_put_right_does_not_keep_up_a_timed_one(faults, fault):
    faults.add(fault=fault)
    faults.add(recover=fault)
    come_and_go(faults, {"fault": fault})
    assert state_of(faults.uri) == (PrinterState.IDLE, ["none"])


def test_requests_can_bring_a_fault_and_end_it(faults):
    faults.add(fault="offline", operation="Get-Printer-Attributes", after=1)
    faults.add(recover="all", operation="Get-Printer-Attributes", after=3)
    assert [state_of(faults.uri)[1] for _ in range(4)] == [["none"], ["offline-report"], ["offline-report"], ["none"]]


def test_a_job_that_a_scenario_has_jammed_prints_after_a_restart(serve, tmp_path):
    (tmp_path / "jam.yaml").write_text("version: 1\nrules:\n- {fault: media-jam, page: 2}\n")
    server = serve("-d", tmp_path, "--scenario", tmp_path / "jam.yaml")
    halted(server.uri, submit(server.uri, samples.pdf(3)))
    server.stop()

    job = finished(serve("-d", tmp_path).uri, 1)

    assert (job["job-state"], job["job-impressions-completed"]) == (JobState.COMPLETED, 3)


def test_cups_shows_the_jam_and_finishes_the_job_after_it(faults, cupsd, tmp_path):
    (tmp_path / "report.pdf").write_bytes(samples.pdf(2))
    cupsd.run("lpadmin", "-p", "jamming", "-E", "-v", faults.uri)
    faults.add(fault="media-jam")

    cupsd.run("lp", "-d", "jamming", tmp_path / "report.pdf")

    follow(lambda: "media-jam-error" in cupsd.run("lpstat", "-l", "-p"), "CUPS to see the jam")
    faults.add(recover="media-jam")
    follow(lambda: not cupsd.run("lpstat", "-o"), "CUPS to finish the job", timeout=60)
    assert "jamming-1" in cupsd.run("lpstat", "-W", "completed", "-o")
