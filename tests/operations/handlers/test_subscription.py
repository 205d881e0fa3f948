"""RFC 3995 and RFC 3996."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from ippserve.ipp import Group, GroupTag, JobState, Status
from tests.support.asking import REMOTE, ask, finished, ok, status, submit, subscription

HELD = {"job-hold-until": "indefinite"}


def subscribe(uri, *events, **attributes):
    response = ok(uri, "Create-Printer-Subscriptions", subscription(*events, **attributes))
    return response.group(GroupTag.SUBSCRIPTION)["notify-subscription-id"]


def notifications(uri, number, **arguments):
    return ask(uri, "Get-Notifications", notify_subscription_ids=number, **arguments)


def events_in(response, *names):
    return [tuple(map(event.get, names)) for event in response.groups_of(GroupTag.EVENT_NOTIFICATION)]


def test_a_subscription_inside_a_job_follows_that_job_alone(office):
    response = ok(
        office.uri, "Print-Job", subscription("job-state-changed", notify_user_data=b"me"), job=HELD, data=b"Hi"
    )
    assert [group.tag for group in response.groups] == [GroupTag.OPERATION, GroupTag.JOB, GroupTag.SUBSCRIPTION]
    job_id, number = response.groups[1]["job-id"], response.groups[2]["notify-subscription-id"]
    finished(office.uri, submit(office.uri, b"Another\n"))
    ok(office.uri, "Release-Job", job_id=job_id)
    finished(office.uri, job_id)

    response = notifications(office.uri, number, notify_wait=True)
    assert status(response) == "successful-ok-events-complete"
    states = JobState.PENDING_HELD, JobState.PENDING, JobState.PROCESSING, JobState.COMPLETED
    assert events_in(response, "notify-sequence-number", "notify-job-id", "job-state", "notify-user-data") == [
        (sequence, job_id, state, b"me") for sequence, state in enumerate(states, 1)
    ]
    assert len(events_in(notifications(office.uri, number, notify_sequence_numbers=4))) == 1
    assert status(ask(office.uri, "Renew-Subscription", notify_subscription_id=number)) == "client-error-not-possible"


def test_a_waiting_client_is_woken_by_the_event(serve):
    uri = serve().uri
    number = subscribe(uri, "printer-stopped")
    assert events_in(notifications(uri, number)) == []
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(notifications, uri, number, notify_wait=True)
        ok(uri, "Disable-Printer")
        ok(uri, "Pause-Printer")
        assert events_in(waiting.result(10), "notify-subscribed-event", "printer-state-reasons") == [
            ("printer-stopped", ["paused"])
        ]


def test_a_lease_ends_the_subscription_and_the_wait(office):
    number = subscribe(office.uri, "printer-stopped", notify_lease_duration=1)
    assert status(notifications(office.uri, number, notify_wait=True)) == "successful-ok-events-complete"
    assert status(notifications(office.uri, number)) == "client-error-not-found"


def test_renew_list_and_cancel(serve):
    uri = serve().uri
    first, second = subscribe(uri), subscribe(uri, notify_lease_duration=0)
    job_id = submit(uri, b"Hi\n", job=HELD)
    ok(uri, "Create-Job-Subscriptions", subscription(), notify_job_id=job_id, user="bob")

    def listed(**arguments):
        response = ok(uri, "Get-Subscriptions", requested_attributes="all", **arguments)
        return response.groups_of(GroupTag.SUBSCRIPTION)

    renewed = ok(uri, "Renew-Subscription", notify_subscription_id=first, notify_lease_duration=500)
    assert renewed.group(GroupTag.SUBSCRIPTION) == {"notify-lease-duration": 500}
    assert [(each["notify-lease-duration"], each["notify-lease-expiration-time"] > 0) for each in listed()] == [
        (500, True),
        (0, False),
    ]
    assert [each["notify-subscriber-user-name"] for each in listed(notify_job_id=job_id)] == ["bob"]
    assert listed(my_subscriptions=True, user="bob") == []
    for op in "Cancel-Subscription", "Renew-Subscription", "Get-Notifications":
        stranger = {"notify_subscription_id": first, "notify_subscription_ids": first, "user": "bob", "headers": REMOTE}
        assert status(ask(uri, op, **stranger)) == "client-error-not-authorized"
    ok(uri, "Cancel-Subscription", notify_subscription_id=first)
    assert [each["notify-subscription-id"] for each in listed()] == [second]


@pytest.mark.parametrize(
    ("group", "code"),
    [
        (Group(GroupTag.SUBSCRIPTION, {"notify-recipient-uri": "mailto:a@example.com"}), "uri-scheme-not-supported"),
        (Group(GroupTag.SUBSCRIPTION, {"notify-events": "job-completed"}), "bad-request"),
        (subscription(notify_pull_method="rss"), "attributes-or-values-not-supported"),
        (subscription("moon-rose"), "attributes-or-values-not-supported"),
    ],
)
def test_each_group_gets_its_own_answer(office, group, code):
    alone = ask(office.uri, "Create-Printer-Subscriptions", group)
    assert status(alone) == "client-error-ignored-all-subscriptions"
    for op in "Create-Printer-Subscriptions", "Print-Job":
        response = ask(office.uri, op, group, subscription(), data=b"Hi\n")
        refused, made = response.groups_of(GroupTag.SUBSCRIPTION)
        assert status(response) == "successful-ok-ignored-subscriptions"
        assert Status.describe(refused["notify-status-code"]) == f"client-error-{code}"
        assert made["notify-subscription-id"] > 0


def test_unsupported_events_are_returned_and_the_rest_hold(office):
    response = ask(office.uri, "Create-Printer-Subscriptions", subscription("job-created", "moon-rose"))
    result = response.group(GroupTag.SUBSCRIPTION)
    assert (result["notify-events"], result["notify-status-code"]) == (["moon-rose"], 1)
    submit(office.uri, b"Hi\n")
    assert events_in(notifications(office.uri, result["notify-subscription-id"]), "notify-subscribed-event") == [
        ("job-created",)
    ]


def test_too_many_subscriptions(serve):
    uri = serve(system="MaxSubscriptions 1", queues={"q": ""}).uri
    response = ask(uri, "Create-Printer-Subscriptions", subscription(), subscription())
    assert response.groups[-1]["notify-status-code"] == Status.CLIENT_ERROR_TOO_MANY_SUBSCRIPTIONS
    assert "MaxSubscriptions" in response.operation["status-message"]
