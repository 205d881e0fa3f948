"""The Receiver's column of the draft's tables 1 to 5, row by row."""

import pytest

from ippserve.ipp import Group, GroupTag, JobState, Op, Tag
from tests.fax.faxing import (
    ADA,
    CHARLES,
    LOOPBACK,
    SECTION_7_2,
    UIF,
    call,
    certificate,
    fax,
    follow,
    held_fax,
    id_of,
)
from tests.support.asking import job_of, printer_of, status


def ippget(**attributes):
    named = {name.replace("_", "-"): value for name, value in attributes.items()}
    return Group(GroupTag.SUBSCRIPTION, {"notify-recipient-uri": "ippget://sender.example/fax", **named})


@pytest.mark.parametrize(
    ("operation", "for_a_sender"),
    [
        ("Print-Job", "successful-ok"),
        ("Validate-Job", "successful-ok"),
        ("Cancel-Job", "client-error-not-authorized"),
        ("Get-Job-Attributes", "successful-ok"),
        ("Get-Jobs", "successful-ok"),
        ("Get-Printer-Attributes", "successful-ok"),
        ("Get-Notifications", "successful-ok"),
    ],
)
@pytest.mark.parametrize("queue", ["fax", "strict"])
def test_table_1_operations(receivers, queue, operation, for_a_sender):
    uri = receivers.uri_of(queue)
    sent = held_fax(uri, ippget())
    number = sent.group(GroupTag.SUBSCRIPTION)["notify-subscription-id"]

    def perform(**who):
        if operation in ("Print-Job", "Validate-Job"):
            return fax(uri, op=operation, **who)
        return call(uri, operation, job_id=id_of(sent), notify_subscription_ids=number, **who)

    assert Op.parse(operation) in printer_of(uri)["operations-supported"]
    assert status(perform()) == for_a_sender
    assert status(perform(who=LOOPBACK)) == "successful-ok"


@pytest.mark.parametrize(
    ("name", "value", "tag"),
    [
        ("document-format", UIF, Tag.MIME_MEDIA_TYPE),
        ("ippfax-sending-user-identity", ADA, Tag.TEXT),
        ("ippfax-receiving-user-identity", CHARLES, Tag.TEXT),
        ("ippfax-sending-user-certificate", certificate(), Tag.OCTET_STRING),
        ("ippfax-sender-identity", "Büro 7", Tag.NAME),
        ("ippfax-destination-uri", "tel:+1-555-0100", Tag.URI),
        ("ippfax-return-uri", "ipp://sender.example/ipp/print/fax", Tag.URI),
    ],
    ids=lambda value: value if str(value).startswith(("ippfax", "document")) else "",
)
def test_table_2_operation_and_job_description_attributes(receivers, name, value, tag):
    uri, given = receivers.uri_of("gateway"), {name.replace("-", "_"): value}

    assert status(fax(uri, op="Validate-Job", **given)) == "successful-ok"
    job = job_of(uri, id_of(fax(uri, **given)), requested_attributes="job-description")

    kept = job.attribute("document-format-supplied" if name == "document-format" else name)
    assert (kept.value, kept.tag) == (value, tag)


@pytest.mark.parametrize(
    "recipient", [{"notify-recipient-uri": "ippget://sender.example"}, {"notify-pull-method": "ippget"}]
)
def test_table_2_notification_recipients(receivers, recipient):
    uri, wish = receivers.uri_of("strict"), Group(GroupTag.SUBSCRIPTION, recipient)

    assert status(fax(uri, wish, op="Validate-Job")) == "successful-ok"
    assert follow(uri, fax(uri, wish))[-1]["job-state"] == JobState.COMPLETED


@pytest.mark.parametrize(
    ("name", "value", "in_the_event"),
    [
        ("notify-recipient-uri", "ippget://sender.example/fax", {"notify-subscribed-event": "job-completed"}),
        ("notify-events", "job-state-changed", {"notify-subscribed-event": "job-state-changed"}),
        ("notify-attributes", "queued-job-count", {"queued-job-count": 0}),
        ("notify-user-data", b"x" * 63, {"notify-user-data": b"x" * 63}),
        ("notify-charset", "utf-8", {"notify-charset": "utf-8"}),
        ("notify-natural-language", "en-gb", {"notify-natural-language": "en-gb"}),
        ("notify-lease-duration", 67108863, {"job-state": JobState.COMPLETED}),
        ("notify-time-interval", 3600, {"job-state": JobState.COMPLETED}),
    ],
)
def test_table_3_subscription_template_attributes(receivers, name, value, in_the_event):
    uri = receivers.uri_of("command")

    sent = fax(uri, ippget(**{name: value}))

    assert list(sent.group(GroupTag.SUBSCRIPTION)) == ["notify-subscription-id"], "nothing is unsupported"
    last = follow(uri, sent)[-1]
    assert {name: last[name] for name in in_the_event} == in_the_event


@pytest.mark.parametrize(
    ("queue", "name", "value", "tag"),
    [
        ("fax", "ippfax-receiver-identity", "Front desk", Tag.NAME),
        ("gateway", "ippfax-destination-scheme-supported", "tel", Tag.KEYWORD),
        ("fax", "ippfax-receiver", 1, Tag.INTEGER),
    ],
)
def test_table_4_printer_description_attributes(receivers, queue, name, value, tag):
    attribute = printer_of(receivers.uri_of(queue), "printer-description").attribute(name)

    assert (attribute.value, attribute.tag) == (value, tag)
    assert name not in printer_of(receivers.uri_of("plain"))


def test_table_4_only_an_off_ramp_lists_schemes(receivers):
    assert "ippfax-destination-scheme-supported" not in printer_of(receivers.uri_of("fax"))


@pytest.mark.parametrize(("event", "sheets"), [("job-completed", [3]), ("job-progress", [1, 2, 3])])
@pytest.mark.parametrize("queue", ["fax", "folder", "command"])
def test_table_5_events(receivers, queue, event, sheets):
    uri = receivers.uri_of(queue)

    events = follow(uri, fax(uri, ippget(notify_events=event)))

    assert {each["notify-subscribed-event"] for each in events} == {event}
    assert [count for each in events if (count := each["job-media-sheets-completed"])] == sheets
    assert {name for each in events for name in each if name.startswith("job-")} <= SECTION_7_2


def test_notify_time_interval_moderates_progress_and_nothing_else(receivers):
    uri, both = receivers.uri_of("fax"), ["job-progress", "job-completed"]

    events = follow(uri, fax(uri, ippget(notify_events=both, notify_time_interval=3600)))

    assert [each["notify-subscribed-event"] for each in events] == both
