"""RFC 3380 and RFC 3998 on printers, and ready media."""

import re
import runpy

import httpx
import pytest

from ippserve.ipp import Attribute, Group, GroupTag, JobState, OutOfBand, PrinterState, Range, Tag
from tests.support.asking import ask, finished, job_of, ok, printer_of, status, submit, subscription
from tests.support.requirements import CHECKOUT

A4, A5, LETTER = "iso_a4_210x297mm", "iso_a5_148x210mm", "na_letter_8.5x11in"


def change(uri, attributes):
    return ask(uri, "Set-Printer-Attributes", Group(GroupTag.PRINTER, attributes))


def test_changes_take_effect_and_survive_a_restart(serve, tmp_path):
    start = {"queues": {"q": 'Attr text printer-location "Attic"'}}
    server = serve("-d", tmp_path, **start)
    ok(server.uri, "Create-Printer-Subscriptions", subscription("printer-config-changed"))
    changes = {
        "printer-location": "Hall",
        "copies-default": 2,
        "copies-supported": Range(1, 9),
        "marker-levels": [5] * 4,
    }
    assert status(change(server.uri, changes)) == "successful-ok"
    assert len(ok(server.uri, "Get-Notifications", notify_subscription_ids=1).groups) == 2
    ok(server.uri, "Hold-New-Jobs", printer_message_from_operator="Back soon")
    ok(server.uri, "Pause-Printer")
    server.kill()

    uri = serve("-d", tmp_path, **start).uri
    printer = printer_of(uri)
    assert {name: printer[name] for name in changes} == changes
    assert printer["printer-state-reasons"] == ["hold-new-jobs", "paused", "toner-low-warning"]
    assert (printer["printer-message-from-operator"], printer["printer-config-changes"]) == ("Back soon", 2)
    assert b"level=5;" in printer["printer-supply"][0]
    assert ask(uri, "Validate-Job", job={"copies": 10}).group(GroupTag.UNSUPPORTED) == {"copies": 10}
    job_id = submit(uri, b"Hi\n")
    assert job_of(uri, job_id)["job-state-reasons"] == ["job-held-on-create"]
    ok(uri, "Resume-Printer")
    ok(uri, "Release-Held-New-Jobs")
    assert finished(uri, job_id)["job-impressions-completed"] == 2
    change(uri, {"printer-location": OutOfBand.DELETE_ATTRIBUTE})
    assert printer_of(uri)["printer-location"] == "Attic"


@pytest.mark.parametrize(
    ("bad", "expected"),
    [
        ({"printer-state": 5}, "attributes-not-settable"),
        ({"sides-default": "three-sided"}, "attributes-or-values-not-supported"),
        ({"copies-supported": Range(1, 5000)}, "attributes-or-values-not-supported"),
        ({"media-ready": [A4, "iso_a0_841x1189mm"]}, "attributes-or-values-not-supported"),
        ({"printer-info": Attribute("printer-info", 3, Tag.INTEGER)}, "attributes-or-values-not-supported"),
        ({"sides-default": "two-sided-long-edge", "sides-supported": "one-sided"}, "conflicting-attributes"),
    ],
)
def test_setting_is_all_or_nothing(office, bad, expected):
    response = change(office.uri, {"printer-location": "Hall", **bad})
    assert (status(response), set(response.groups[1])) == (f"client-error-{expected}", set(bad))
    assert printer_of(office.uri)["printer-location"] == ""


def test_supported_values_stay_whole_and_an_administrator_may_add_names(serve):
    uri, pink = serve().uri, Attribute("media-type-supported", ["stationery", "Pink Paper"])
    assert status(change(uri, {"sides-supported": "one-sided", "media-type-supported": pink})) == "successful-ok"
    most = ok(uri, "Get-Printer-Supported-Values").groups[1]
    assert (len(most["sides-supported"]), most["media-type-supported"]) == (3, OutOfBand.ADMIN_DEFINE)
    ok(uri, "Validate-Job", job={"media-col": {"media-type": "Pink Paper"}})


def test_a_job_waits_for_its_media_and_others_go_past(serve):
    uri = serve().uri
    sized, typed = (
        submit(uri, b"Hi\n", job={"media": A5}),
        submit(uri, b"Hi\n", job={"media-col": {"media-type": "labels"}}),
    )
    by_hand = submit(uri, b"Hi\n", job={"media": A5, "media-col": {"media-source": "manual"}})
    assert finished(uri, by_hand)["job-state"] == JobState.COMPLETED
    job, printer = job_of(uri, sized), printer_of(uri)
    assert (job["job-state-reasons"], A5 in job["job-state-message"]) == (["resources-are-not-ready"], True)
    assert printer["printer-state-reasons"] == ["media-needed"]
    assert printer["printer-alert"] == [b"code=inputMediaChangeRequest;severity=critical;group=input"]

    change(uri, {"media-ready": [LETTER, A5]})
    assert finished(uri, sized)["job-state"] == JobState.COMPLETED
    assert b"mediaxfeed=148000" in printer_of(uri)["printer-input-tray"][2]
    change(
        uri, {"media-col-ready": {"media-size": {"x-dimension": 21000, "y-dimension": 29700}, "media-type": "labels"}}
    )
    assert finished(uri, typed)["job-state"] == JobState.COMPLETED
    assert printer_of(uri, "media-ready", "printer-state-reasons") == {
        "media-ready": [A4],
        "printer-state-reasons": ["none"],
    }


def test_a_command_is_not_kept_waiting_by_a_personas_trays(serve):
    uri = serve("-c", "true").uri
    assert finished(uri, submit(uri, b"Hi\n", job={"media": A5}))["job-state"] == JobState.COMPLETED


@pytest.mark.parametrize(
    ("down", "reason", "up"),
    [
        ("Deactivate-Printer", "deactivated", "Activate-Printer"),
        ("Shutdown-Printer", "shutdown", "Startup-Printer"),
        ("Shutdown-Printer", "shutdown", "Restart-Printer"),
    ],
)
def test_a_printer_out_of_service_keeps_its_jobs(office, down, reason, up):
    uri = office.uri
    job_id = ok(uri, "Create-Job").groups[1]["job-id"]
    ok(uri, down)
    printer = printer_of(uri)
    assert (printer["printer-state"], set(printer["printer-state-reasons"])) == (
        PrinterState.STOPPED,
        {reason, "paused"},
    )
    assert {status(ask(uri, op)) for op in ("Create-Job", "Resume-Printer")} == {"server-error-service-unavailable"}
    ok(uri, "Send-Document", job_id=job_id, last_document=True, data=b"Hi\n")
    ok(uri, up)
    assert finished(uri, job_id)["job-state"] == JobState.COMPLETED
    assert status(ask(uri, "Startup-Printer")) == "client-error-not-possible"


def test_strings_and_profiles_are_served(serve, tmp_path):
    for name in "en.strings", "fr.strings", "photo.icc":
        (tmp_path / name).write_text(name)
    lines = f"Strings en {tmp_path}/en.strings\nStrings fr {tmp_path}/fr.strings\n"
    uri = serve(queues={"q": lines + f"Profile photo {tmp_path}/photo.icc {{ Member enum print-quality 5 }}"}).uri
    for language, file in ("fr-CA", "fr.strings"), ("de", "en.strings"):
        printer = printer_of(uri, attributes_natural_language=language)
        assert httpx.get(printer["printer-strings-uri"], trust_env=False).text == file
    [profile] = printer["printer-icc-profiles"]
    assert (profile["print-quality"], httpx.get(profile["profile-uri"], trust_env=False).text) == (5, "photo.icc")


def test_the_examples_of_the_manual(serve):
    page = (CHECKOUT / "docs/reference/administration.md").read_text().replace(":8631", f":{serve().port}")
    names = {}
    exec("".join(re.findall(r"^```python\n(.*?)^```", page, re.MULTILINE | re.DOTALL)), names)
    assert printer_of(names["lab"]["printer-uri-supported"][0])["printer-is-accepting-jobs"]


def test_the_page_of_operations_is_the_table():
    script = runpy.run_path(str(CHECKOUT / "scripts/generate_operations.py"))
    assert script["PAGE"].read_text() == script["page"]()
