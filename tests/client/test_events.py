"""Events from printers that are slow, forgetful or without subscriptions."""

import time
from itertools import islice

import pytest

from ippserve.client import Client, CommunicationError
from ippserve.ipp import JobState, Op, PrinterState, Status
from tests.client.printers import reply

UNSUPPORTED = reply(Status.SERVER_ERROR_OPERATION_NOT_SUPPORTED)
NOT_FOUND = reply(Status.CLIENT_ERROR_NOT_FOUND)


def subscribed(number):
    return reply(subscription={"notify-subscription-id": number})


def notified(*numbers):
    events = [{"notify-sequence-number": each, "notify-text": f"event {each}"} for each in numbers]
    return reply(event_notification=events)


def job(state):
    return reply(job={"job-id": 7, "job-state": state})


def test_each_event_comes_once_and_the_subscription_is_canceled(client, scripted):
    scripted.script(subscribed(4), notified(1, 2), reply(Status.SERVER_ERROR_BUSY), notified(2, 3))
    with client.events() as events:
        assert [event.text for event in islice(events, 3)] == ["event 1", "event 2", "event 3"]
    *_, asked, canceled = scripted.requests
    assert (asked.operation["notify-sequence-numbers"], asked.operation["notify-wait"]) == ([3], True)
    assert (canceled.code, canceled.operation["notify-subscription-id"]) == (Op.CANCEL_SUBSCRIPTION, 4)


def test_a_lease_is_renewed_when_half_of_it_has_passed(client, scripted, monkeypatch):
    granted = reply(subscription={"notify-subscription-id": 4, "notify-lease-duration": 60})
    scripted.script(granted, notified(1), granted, notified(2))
    with client.events() as events:
        next(events)
        now = time.monotonic
        monkeypatch.setattr(time, "monotonic", lambda: now() + 31)
        next(events)
    assert scripted.operations[1:4] == [Op.GET_NOTIFICATIONS, Op.RENEW_SUBSCRIPTION, Op.GET_NOTIFICATIONS]


def test_a_subscription_that_the_printer_lost_is_made_again(client, scripted):
    scripted.script(subscribed(4), notified(9), NOT_FOUND, subscribed(5), notified(1))
    with client.events() as events:
        assert [event.text for event in islice(events, 2)] == ["event 9", "event 1"]
    assert scripted.requests[-2].operation["notify-subscription-ids"] == [5]


def test_a_long_wait_is_no_error_but_a_dead_printer_is(scripted):
    scripted.script(subscribed(4), None, notified(1), None, b"")
    with Client(scripted.uri, timeout=0.3) as client, client.events() as events:
        assert next(events).text == "event 1"
        with pytest.raises(CommunicationError):
            next(events)


def test_a_job_that_ends_just_before_its_subscription_begins(client, scripted):
    scripted.script(job("processing"), subscribed(4), notified(), job("aborted"))
    assert client.wait(7).state == JobState.ABORTED
    assert not any("notify-wait" in request.operation for request in scripted.requests)


def test_waiting_without_subscriptions_or_history(client, scripted):
    scripted.script(job("pending"), UNSUPPORTED, job("processing"), job("completed"), NOT_FOUND)
    assert client.wait(7).state == JobState.COMPLETED


def test_a_job_that_vanishes_ends_the_wait_with_no_state(client, scripted):
    scripted.script(job("processing"), UNSUPPORTED, NOT_FOUND)
    assert client.wait(7).state is None


def saying(message):
    return reply(job={"job-id": 7, "job-state": "processing", "job-state-message": message})


@pytest.mark.parametrize("end", [job("completed"), NOT_FOUND])
def test_on_change_is_called_for_a_polled_message_and_not_for_the_end(client, scripted, end):
    heard, first, second = [], saying("Connecting"), saying("No answer")
    scripted.script(first, UNSUPPORTED, first, second, second, job("completed"), end)
    assert client.wait(7, on_change=lambda now: heard.append(now.message)).state == JobState.COMPLETED
    assert heard == ["Connecting", "No answer"]
    assert "job-state-message" in scripted.requests[3].operation["requested-attributes"]


def test_on_change_is_called_once_for_events_that_come_together(client, scripted):
    heard, first = [], saying("Page 1")
    scripted.script(first, subscribed(4), first, notified(1, 2, 3), saying("Page 4"), notified(), job("completed"))
    assert client.wait(7, on_change=lambda now: heard.append(now.message)).state == JobState.COMPLETED
    assert heard == ["Page 1", "Page 4"]


def test_a_wait_times_out_although_events_keep_coming(client, scripted):
    def answer(request):
        if request.code == Op.GET_NOTIFICATIONS:
            return notified(len(scripted.requests))
        return subscribed(4) if request.code == Op.CREATE_JOB_SUBSCRIPTIONS else saying("Printing")

    def note(now):
        assert len(scripted.requests) < 2000, "the wait goes on"

    scripted.answer = answer
    with pytest.raises(TimeoutError, match=r"job 7 has not finished within 0\.05 seconds"):
        client.wait(7, timeout=0.05, on_change=note)


def test_polling_finds_each_change(client, scripted):
    jobs, printer = {1: "completed", 2: "pending", 3: "processing"}, {"printer-state": "idle"}

    def answer(request):
        if request.code == Op.GET_JOBS:
            finished = "which-jobs" in request.operation
            listed = [{"job-id": number, "job-state": state} for number, state in jobs.items()]
            return reply(job=[each for each in listed if (each["job-state"] == "completed") == finished])
        if request.code == Op.GET_PRINTER_ATTRIBUTES:
            return reply(printer={**printer, "printer-up-time": request.request_id})
        return UNSUPPORTED

    scripted.answer = answer
    with client.events(timeout=0.2) as events:
        jobs = {1: "completed", 2: "processing", 4: "completed"}
        printer = {"printer-state": "stopped", "printer-state-reasons": "media-jam-error"}
        *of_jobs, of_printer = islice(events, 5)
        with pytest.raises(TimeoutError):
            next(events)
    assert [(event.name, event.job.id) for event in of_jobs] == [
        ("job-state-changed", 2),
        ("job-completed", 3),
        ("job-created", 4),
        ("job-completed", 4),
    ]
    assert (of_printer.printer_state, of_printer.printer_reasons) == (PrinterState.STOPPED, ["media-jam-error"])


def test_events_need_their_block(client):
    with pytest.raises(RuntimeError, match="`with` block"):
        next(client.events())
