"""Sections 7.1, 7.2 and 8.4: every way to act on a fax or to read one, and what a strict queue refuses."""

import json
import re
import socket
from urllib.parse import urlsplit

import pytest

from ippserve.ipp import Group, GroupTag, JobState, Op, Range
from tests.cli.reload.signalling import wait_for
from tests.fax.faxing import (
    ADA,
    CHARLES,
    HELD,
    LOOPBACK,
    SECTION_7_2,
    STRANGER,
    account,
    call,
    fax,
    follow,
    held_fax,
    https,
    id_of,
    page,
)
from tests.support import samples
from tests.support.asking import ask, finished, job_of, jobs_of, printer_of, status, subscription
from tests.support.daemons import free_port

REFUSED = "client-error-not-authorized"
ADMIN, OPERATOR, SENDER = map(account, ("admin", "operator", "alice"))
SECRETS = {"job_name": "Takeover", "ippfax_sending_user_identity": ADA, "ippfax_receiving_user_identity": CHARLES}
ACTIONS = {
    "Cancel-Job": {},
    "Cancel-Document": {"document_number": 1},
    "Hold-Job": {},
    "Release-Job": {},
    "Set-Job-Attributes": {"job": {"job-cancel-after": 1}},
    "Set-Document-Attributes": {"document_number": 1},
    "Promote-Job": {},
    "Restart-Job": {},
    "Reprocess-Job": {},
    "Resubmit-Job": {},
    "Get-Documents": {},
    "Get-Document-Attributes": {"document_number": 1},
    "Create-Job-Subscriptions": {},
    "Get-Subscriptions": {},
    "Cancel-Jobs": {},
    "Cancel-My-Jobs": {},
    "Purge-Jobs": {},
}
each_but_the_administrator = pytest.mark.parametrize("who", [SENDER, OPERATOR], ids=["sender", "operator"])


def state_of(uri, job_id):
    return call(uri, "Get-Job-Attributes", job_id=job_id, who=ADMIN).group(GroupTag.JOB)["job-state"]


@pytest.fixture(scope="module")
def held(receivers_with_accounts):
    uri = receivers_with_accounts.uri_of("fax")
    return uri, id_of(held_fax(uri, administrator=ADMIN, who=SENDER, **SECRETS))


@pytest.mark.parametrize("op", ACTIONS)
@each_but_the_administrator
def test_only_an_administrator_acts_on_a_fax(held, who, op):
    uri, job_id = held

    response = call(uri, op, job_id=job_id, job_ids=job_id, notify_job_id=job_id, who=who, **ACTIONS[op])

    assert status(response) == REFUSED
    assert state_of(uri, job_id) == JobState.PENDING_HELD


@pytest.mark.parametrize(("op", "who"), [("Cancel-My-Jobs", SENDER), ("Cancel-Jobs", OPERATOR)])
@pytest.mark.parametrize("path", ["/ipp/print/fax", "/ipp/system"])
def test_cancelling_everything_passes_faxes_over(held, path, op, who):
    uri, job_id = held
    ordinary = id_of(call(uri, "Print-Job", data=samples.pdf(), job=HELD, who=SENDER))

    assert status(call(uri.replace("/ipp/print/fax", path), op, who=who)) == "successful-ok"

    assert (state_of(uri, ordinary), state_of(uri, job_id)) == (JobState.CANCELED, JobState.PENDING_HELD)


def test_the_current_fax_is_an_administrators_too(receivers_with_accounts):
    uri = receivers_with_accounts.uri_of("slow")
    job_id = id_of(fax(uri, who=SENDER))
    until_printing = call(uri, "Create-Printer-Subscriptions", subscription("job-state-changed"), who=ADMIN)
    if state_of(uri, job_id) != JobState.PROCESSING:
        number = until_printing.group(GroupTag.SUBSCRIPTION)["notify-subscription-id"]
        call(uri, "Get-Notifications", notify_subscription_ids=number, notify_wait=True, who=ADMIN)

    for op in "Cancel-Current-Job", "Suspend-Current-Job":
        assert [status(call(uri, op, who=who)) for who in (SENDER, OPERATOR)] == [REFUSED, REFUSED]
    assert status(call(uri, "Cancel-Current-Job", who=ADMIN)) == "successful-ok"
    assert status(call(uri, "Purge-Jobs", who=OPERATOR)) == REFUSED, "the history has a fax"
    assert status(call(uri, "Purge-Jobs", who=ADMIN)) == "successful-ok"


@pytest.mark.parametrize(
    "option",
    [
        {"job-cancel-after": 1},
        {"copies": 50},
        {"job-hold-until": "indefinite"},
        {"job-priority": 100},
        {"page-ranges": Range(9, 9)},
    ],
)
def test_a_sender_chooses_only_how_the_pages_look(receivers, option):
    uri, [name] = receivers.uri_of("fax"), option
    assert f"{name}-supported" in printer_of(uri)

    response = fax(uri, job=option | {"sides": "two-sided-long-edge"})

    assert list(response.group(GroupTag.UNSUPPORTED)) == [name]
    job = job_of(uri, response.group(GroupTag.JOB)["job-id"])
    assert (name in job, job["sides"]) == (False, "two-sided-long-edge")
    assert (
        status(fax(uri, job=option, ipp_attribute_fidelity=True)) == "client-error-attributes-or-values-not-supported"
    )


def test_a_sender_cannot_hold_a_fax_with_a_pin(receivers):
    response = fax(receivers.uri_of("fax"), job_password=b"1234", job_password_encryption="none")

    assert list(response.group(GroupTag.UNSUPPORTED)) == ["job-password"]
    assert "job-password-wait" not in response.group(GroupTag.JOB)["job-state-reasons"]


@pytest.mark.parametrize("format", ["application/vnd.cups-raw", "application/vnd.hp-pcl", "application/octet-stream"])
def test_a_sender_cannot_command_the_printer(receivers, format):
    response = fax(receivers.uri_of("pcl"), data=b"\x1b%-12345X@PJL ENTER LANGUAGE=PCL\n\x1bE", document_format=format)

    assert status(response) == "client-error-document-format-not-supported"


def test_a_fax_of_no_page_is_not_taken_even_from_an_administrator(receivers):
    assert (
        status(fax(receivers.uri_of("folder"), job={"page-ranges": Range(9, 9)}, who=LOOPBACK))
        == "client-error-not-possible"
    )


@each_but_the_administrator
def test_only_an_administrator_stops_faxes(held, who):
    change = Group(GroupTag.PRINTER, {"ippfax-receiver": 0})
    assert status(call(held[0], "Set-Printer-Attributes", change, who=who)) == REFUSED


@pytest.mark.parametrize(
    ("op", "path"), [("Get-Job-Attributes", "print/fax"), ("Get-Jobs", "print/fax"), ("Get-Jobs", "system")]
)
@each_but_the_administrator
def test_others_read_only_section_7_2(held, who, op, path):
    uri, job_id = held
    asked = {"job_id": job_id, "job_ids": job_id, "requested_attributes": "all"}

    job = call(uri.replace("print/fax", path), op, who=who, **asked).group(GroupTag.JOB)

    assert {"job-id", "job-state", "job-k-octets-completed"} <= set(job) <= SECTION_7_2


def test_the_usual_privacy_leaves_anyone_the_load_of_a_receiver(held):
    uri, job_id = held
    job = call(uri, "Get-Job-Attributes", job_id=job_id, who=account("bob")).group(GroupTag.JOB)
    assert {"job-k-octets", "job-k-octets-completed", "job-state", "time-at-creation"} <= set(job)


def test_my_jobs_does_not_tell_who_sent_a_fax(receivers):
    uri = receivers.uri_of("fax")
    ordinary = finished(uri, id_of(call(uri, "Print-Job", data=samples.pdf(), user="carol")))["job-id"]
    sent = fax(uri, user="carol")
    finished(uri, id_of(sent))
    mine = {"my_jobs": True, "which_jobs": "completed", "user": "carol", "limit": 1}

    assert set(sent.group(GroupTag.JOB)) <= SECTION_7_2
    assert jobs_of(uri, headers=STRANGER, **mine) == [ordinary]
    assert jobs_of(uri, **mine) == [id_of(sent)]


def test_a_copy_of_a_fax_is_a_fax(receivers):
    uri = receivers.uri_of("fax")
    original = finished(uri, id_of(fax(uri)))["job-id"]

    copy = id_of(call(uri, "Resubmit-Job", job_id=original, who=LOOPBACK))

    assert set(job_of(uri, copy, headers=STRANGER)) <= SECTION_7_2


def test_events_tell_only_an_administrator_more(receivers):
    uri = receivers.uri_of("fax")
    wish = subscription("job-state-changed", "document-state-changed", notify_attributes=["job-name", "job-uuid"])
    sent = fax(uri, wish, **SECRETS)
    number = sent.group(GroupTag.SUBSCRIPTION)["notify-subscription-id"]

    events = follow(uri, sent)

    assert {name for each in events for name in each if not name.startswith(("notify-", "printer-"))} <= SECTION_7_2
    assert events[-1]["notify-text"] == f"Job {id_of(sent)} is completed."
    assert follow(uri, sent, who=LOOPBACK)[-1]["job-name"] == "Takeover"
    assert status(call(uri, "Get-Subscription-Attributes", notify_subscription_id=number, user="eve")) == REFUSED


@each_but_the_administrator
def test_the_web_page_shows_a_fax_only_to_an_administrator(held, who):
    uri, job_id = held
    files = f"/{job_id}/documents/1", f"/{job_id}/documents/1/pages/1.png"

    for rest in "", f"/{job_id}":
        assert "Ada Lovelace, Example Ltd (Station 42)" in page(uri, rest, ADMIN)[1]
        code, text = page(uri, rest, who)
        assert code == 200
        assert not [
            it
            for it in ("Lovelace", "Babbage", "Station 42", "Takeover", f"cancel-{job_id}", "Print-Job")
            if it in text
        ]
    assert [page(uri, each, ADMIN)[0] for each in files] == [200, 200]
    assert [page(uri, each, who)[0] for each in files] == [403, 403]
    form = {"Content-Type": "application/x-www-form-urlencoded", **who}
    assert https(uri, "POST", f"{urlsplit(uri).path}/{job_id}/cancel", b"", form)[0] == 403


@each_but_the_administrator
def test_so_it_is_with_decoded_requests(held, who):
    uri, _ = held
    call(uri, "Get-Jobs", requested_attributes="all", who=ADMIN)
    fax(uri, op="Validate-Job", who=SENDER, **SECRETS)
    latest = re.findall(r'id="request-(\d+)"', page(uri, "/requests", ADMIN)[1])[:2]

    assert ["Lovelace" in page(uri, f"/requests/{each}", ADMIN)[1] for each in latest] == [True, True]
    assert [page(uri, f"/requests/{each}", who)[0] for each in latest] == [404, 404]


def test_a_strict_queue_has_only_the_operations_of_table_1(receivers):
    uri = receivers.uri_of("strict")
    sent = call(uri, "Print-Job", subscription(), data=samples.pdf(), job=HELD, who=LOOPBACK)
    number = sent.group(GroupTag.SUBSCRIPTION)["notify-subscription-id"]
    everything = {
        "job_id": id_of(sent),
        "document_number": 1,
        "last_document": True,
        "document_uri": "http://localhost/",
    }
    everything |= {"notify_subscription_id": number, "notify_subscription_ids": number}

    answered = {
        Op(code).label
        for code in printer_of(uri)["operations-supported"]
        if status(call(uri, code, **everything)) != REFUSED
    }

    assert answered == {"Get-Printer-Attributes", "Get-Job-Attributes", "Get-Jobs", "Get-Notifications"}


def test_operations_on_the_system_pass_a_strict_queue_over(receivers_with_accounts):
    uri = receivers_with_accounts.uri_of("strict")
    system = uri.replace("print/strict", "system")

    call(system, "Disable-All-Printers", who=OPERATOR)
    accepting = [printer_of(each)["printer-is-accepting-jobs"] for each in (uri, uri.replace("strict", "fax"))]
    call(system, "Enable-All-Printers", who=OPERATOR)

    assert accepting == [True, False]


def test_a_strict_queue_has_no_form_for_a_stranger(receivers):
    uri = receivers.uri_of("strict")
    form = (
        b'--x\r\nContent-Disposition: form-data; name="file"; filename="a.pdf"\r\n\r\n%b\r\n--x--\r\n' % samples.pdf()
    )

    def submit(who):
        headers = {"Content-Type": "multipart/form-data; boundary=x", **who}
        return https(uri, "POST", f"{urlsplit(uri).path}/jobs", form, headers)[0]

    assert ['type="file"' in page(uri, who=who)[1] for who in (STRANGER, LOOPBACK)] == [False, True]
    assert [submit(who) for who in (STRANGER, LOOPBACK)] == [403, 303]


def test_a_strict_queue_takes_nothing_on_port_9100_and_no_fax_without_tls(serve):
    port = free_port()
    server = serve(system="Encryption Never", queues={"fax": f"FaxReceiver strict\nSocketListen 127.0.0.1:{port}"})
    uri = server.uri_of("fax")

    with socket.create_connection(("127.0.0.1", port)) as connection:
        connection.sendall(samples.pdf())
        connection.shutdown(socket.SHUT_WR)
        wait_for(lambda: server.log, "takes only faxes")

    assert status(ask(uri, "Validate-Job", ippfax_sender_identity="station")) == "client-error-forbidden"
    assert jobs_of(uri, which_jobs="all") == []


def test_the_json_api_does_not_make_a_stranger_an_administrator(receivers):
    fields = {"host": "127.0.0.1", "port": receivers.port, "printerUri": receivers.uri_of("strict"), "data": "Hello"}

    def submit(who):
        headers = {"Content-Type": "application/json", **who}
        return json.loads(https(receivers.uri, "POST", "/api/ipp/print", json.dumps(fields), headers)[1])

    assert [submit(who)["statusMessage"] for who in (STRANGER, LOOPBACK)] == [REFUSED, "successful-ok"]


def test_print_uri_does_not_fetch_a_fax_for_a_stranger(receivers):
    job_id = id_of(held_fax(receivers.uri_of("fax")))
    address = f"http://127.0.0.1:{receivers.port}/ipp/print/fax/{job_id}/documents/1"

    answers = [call(receivers.uri_of("fax"), "Print-URI", document_uri=address, who=it) for it in (STRANGER, LOOPBACK)]

    assert list(map(status, answers)) == ["client-error-document-access-error", "successful-ok"]
