"""The six privacy directives, wherever an attribute can be read."""

import urllib.request

import pytest

from ippserve.ipp import GroupTag, encode
from tests.auth.accounts import AUTHENTICATION, login
from tests.support import samples
from tests.support.asking import ask, ok, submit, subscription
from tests.support.server import Server

READERS = ("alice", "bob", "operator", "admin")
SECRETS = {"job": b"secret-job", "document": b"secret-document", "subscription": b"secret-subscription"}
EVERYONE, USUAL, OWNER, NOBODY = set(READERS), {"alice", "operator", "admin"}, {"alice"}, set()
# Each kind has a different rule in a setup, so that one directive cannot pass for another.
SETUPS = {
    "defaults": ("", {"job": USUAL, "document": USUAL, "subscription": USUAL}),
    "scopes": (
        "JobPrivacyScope owner\nDocumentPrivacyScope none\nSubscriptionPrivacyScope all",
        {"job": OWNER, "document": NOBODY, "subscription": EVERYONE},
    ),
    "attributes": (
        "JobPrivacyAttributes all\nJobPrivacyScope none\nDocumentPrivacyAttributes none\n"
        "SubscriptionPrivacyAttributes notify-user-data\nSubscriptionPrivacyScope owner",
        {"job": NOBODY, "document": EVERYONE, "subscription": OWNER},
    ),
}
PIN = b"73915"


@pytest.fixture(scope="module", params=SETUPS)
def server(request, tmp_path_factory, users):
    """Has a finished job, a held job and a subscription of alice's, and a subscription of each reader's."""
    directives, readers = SETUPS[request.param]
    folder, queues = tmp_path_factory.mktemp("server"), {"q": "Persona production"}
    with Server(folder, (), AUTHENTICATION + directives, queues, users) as server:
        server.setup, server.readers, server.subscriptions = request.param, readers, {}
        for name in READERS:
            data = SECRETS["subscription"] if name == "alice" else None
            events = "job-created", "job-completed", "job-state-changed", "job-progress", "document-completed"
            template = subscription(*events, **({"notify_user_data": data} if data else {}))
            made = ok(server.uri, "Create-Printer-Subscriptions", template, headers=login(name))
            server.subscriptions[name] = made.group(GroupTag.SUBSCRIPTION)["notify-subscription-id"]
        alice = {"headers": login("alice")}
        names = {"job_name": "secret-job", "document_name": "secret-document", **alice}
        ticket = {"job-account-id": "secret-job", "copies": 2}
        made = ok(server.uri, "Print-Job", subscription("job-completed"), job=ticket, data=samples.pdf(1), **names)
        server.finished = made.group(GroupTag.JOB)["job-id"]
        ending = made.group(GroupTag.SUBSCRIPTION)["notify-subscription-id"]
        news = ask(server.uri, "Get-Notifications", notify_subscription_ids=ending, notify_wait=True, **alice)
        assert news.groups_of(GroupTag.EVENT_NOTIFICATION)
        pin = {"job_password": PIN, "job_password_encryption": "none"}
        server.held = submit(server.uri, samples.pdf(1), job=ticket, **pin, **names)
        yield server


def read(server, reader, op, uri=None, **arguments):
    """Everything that the reader is told. The request claims to be from alice."""
    if op != "Get-Notifications":
        arguments["requested_attributes"] = "all"
    return ok(uri or server.uri, op, headers=login(reader), user="alice", **arguments)


def views(server):
    """Each way to read, with the kind of object that it is about."""
    for job in (server.finished, server.held):
        yield "job", "Get-Job-Attributes", {"job_id": job}
        yield "job", "Get-Jobs", {"job_ids": job}
        yield "document", "Get-Documents", {"job_id": job}
        yield "document", "Get-Document-Attributes", {"job_id": job, "document_number": 1}
    yield "job", "Get-Jobs", {"which_jobs": "all"}
    yield "job", "Get-Jobs", {"which_jobs": "all", "uri": server.uri.replace("/print", "/system")}
    yield "subscription", "Get-Subscriptions", {}
    yield "subscription", "Get-Subscription-Attributes", {"notify_subscription_id": server.subscriptions["alice"]}


def test_who_reads_what(server):
    for own_kind, op, arguments in views(server):
        told = {reader: encode(read(server, reader, op, **arguments)) for reader in READERS}
        for kind, secret in SECRETS.items():
            knowing = {reader for reader in READERS if secret in told[reader]}
            assert knowing <= server.readers[kind], f"{op} gives away the {kind}"
            assert kind != own_kind or knowing == server.readers[kind], f"{op} withholds the {kind}"
        assert not any(PIN in each for each in told.values())


def test_what_a_stranger_learns_of_a_job(server):
    job = read(server, "bob", "Get-Job-Attributes", job_id=server.finished).group(GroupTag.JOB)
    if server.setup == "attributes":
        assert set(job) == {"job-id", "job-uri", "job-uuid", "job-printer-uri"}
    else:
        assert {"job-id", "job-state", "job-state-reasons", "time-at-creation"} <= set(job)
        assert {"job-name", "job-originating-user-name", "copies", "copies-actual"}.isdisjoint(job)


def test_events(server):
    for reader in READERS:
        response = read(server, reader, "Get-Notifications", notify_subscription_ids=server.subscriptions[reader])
        events, told = response.groups_of(GroupTag.EVENT_NOTIFICATION), encode(response)
        assert {server.finished, server.held} == {event["notify-job-id"] for event in events}
        assert any("job-state" in event for event in events) == (server.setup != "attributes")
        assert not [kind for kind, secret in SECRETS.items() if secret in told and reader not in server.readers[kind]]
        assert reader in server.readers["job"] | OWNER or b"alice" not in told
    response = read(server, "operator", "Get-Notifications", notify_subscription_ids=server.subscriptions["alice"])
    assert (SECRETS["subscription"] in encode(response)) == ("operator" in server.readers["subscription"])


def test_the_pages_and_the_printer_tell_nothing_of_a_job(server):
    told = encode(read(server, None, "Get-Printer-Attributes"))
    for path in ("/", "/ipp/print/q"):
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
            f"http://127.0.0.1:{server.port}{path}"
        ) as page:
            told += page.read()
    assert told.count(b"</html>") == 2
    assert not [secret for secret in (*SECRETS.values(), b"alice") if secret in told]


def test_a_copy_of_a_job_is_no_way_around(server):
    made = ok(server.uri, "Resubmit-Job", job_id=server.finished, headers=login("operator")).group(GroupTag.JOB)
    for kind, op in (("job", "Get-Job-Attributes"), ("document", "Get-Documents")):
        told = encode(read(server, "operator", op, job_id=made["job-id"]))
        assert (SECRETS[kind] in told) == ("operator" in server.readers[kind])
