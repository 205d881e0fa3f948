"""Changing, repeating and reordering jobs, and their documents."""

import hashlib

import pytest

from ippserve.ipp import Group, GroupTag, JobState, OutOfBand, Range
from tests.support import samples
from tests.support.asking import REMOTE, ask, finished, job_of, jobs_of, ok, printer_of, status, submit, until
from tests.support.server import Server

HELD = {"job-hold-until": "indefinite"}
DUPLEX = {"sides": "two-sided-long-edge"}
SLOW = "Pace real\nAttr integer pages-per-minute 1"
QUEUES = {
    "plain": "",
    "proofs": "Persona production",
    "constrained": "Attr collection job-constraints-supported "
    "{resolver-name=thin sides=two-sided-long-edge,two-sided-short-edge media=na_letter_8.5x11in},"
    "{resolver-name=none print-quality=draft printer-resolution=600dpi}\n"
    "Attr collection job-resolvers-supported {resolver-name=thin sides=two-sided-short-edge,one-sided}",
    **dict.fromkeys(["order", "suspend", "documents", "overrun", "cancel"], SLOW),
}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server"), system="DefaultPrinter plain", queues=QUEUES) as server:
        yield server


@pytest.fixture
def uri(server):
    return server.uri


def printing(uri, job_id):
    until(uri, lambda: job_of(uri, job_id)["job-impressions"])
    return job_id


def with_documents(uri, *documents, job=None):
    job_id = ok(uri, "Create-Job", job=job).groups[1]["job-id"]
    for number, (pages, ticket) in enumerate(documents, 1):
        last, group = number == len(documents), Group(GroupTag.DOCUMENT, ticket)
        response = ok(uri, "Send-Document", group, job_id=job_id, last_document=last, data=samples.pdf(pages))
        assert response.group(GroupTag.DOCUMENT)["document-number"] == number
    return job_id


def documents_of(uri, job_id, *names):
    groups = ok(uri, "Get-Documents", job_id=job_id, requested_attributes="all").groups_of(GroupTag.DOCUMENT)
    return [tuple(map(group.get, names)) for group in groups]


def test_set_job_attributes_changes_what_prints(uri):
    job_id = submit(uri, samples.pdf(4), job={**HELD, "copies": 3, "number-up": 2})
    changes = {**DUPLEX, "number-up": OutOfBand.DELETE_ATTRIBUTE, "job-name": "New", "job-hold-until": "no-hold"}
    ok(uri, "Set-Job-Attributes", job_id=job_id, job=changes)
    job = finished(uri, job_id)
    assert (job["job-name"], job["job-media-sheets-completed"], job["sides-actual"]) == ("New", 6, [DUPLEX["sides"]])
    assert status(ask(uri, "Set-Job-Attributes", job_id=job_id, job={"copies": 1})) == "client-error-not-possible"


@pytest.mark.parametrize(
    ("bad", "expected", "returned"),
    [
        ({"job-state": 9}, "client-error-attributes-not-settable", OutOfBand.NOT_SETTABLE),
        ({"x-unheard-of": 9}, "client-error-attributes-or-values-not-supported", OutOfBand.UNSUPPORTED),
        ({"number-up": 5}, "client-error-attributes-or-values-not-supported", 5),
    ],
)
def test_set_job_attributes_is_all_or_nothing(uri, bad, expected, returned):
    job_id = submit(uri, b"Hi\n", job=HELD)
    response = ask(uri, "Set-Job-Attributes", job_id=job_id, job={"copies": 2, **bad})
    assert (status(response), response.group(GroupTag.UNSUPPORTED)) == (expected, dict.fromkeys(bad, returned))
    assert "copies" not in job_of(uri, job_id)


def test_restart_and_resubmit_print_the_retained_documents(uri):
    job_id = submit(uri, samples.pdf(2), job={"copies": 2, **DUPLEX}, job_name="Once")
    finished(uri, job_id)
    ok(uri, "Restart-Job", job_id=job_id, job_hold_until="indefinite")
    assert (job_of(uri, job_id)["job-impressions-completed"], job_id in jobs_of(uri, which_jobs="completed")) == (
        0,
        False,
    )
    ok(uri, "Release-Job", job_id=job_id)
    assert finished(uri, job_id)["job-impressions-completed"] == 4

    changes = {"copies": 5, "sides": OutOfBand.DELETE_ATTRIBUTE}
    copy = finished(uri, ok(uri, "Resubmit-Job", job_id=job_id, job=changes).groups[1]["job-id"])
    assert (copy["job-name"], copy["job-media-sheets-completed"], copy["job-id"] > job_id) == ("Once", 10, True)


def test_job_retain_until_goes_over_the_servers_time(serve, tmp_path, uri):
    gone = submit(uri, b"Hi\n", job={"job-retain-until": "none"})
    finished(uri, gone)
    assert {status(ask(uri, op, job_id=gone)) for op in ("Restart-Job", "Resubmit-Job")} == {
        "client-error-not-possible"
    }

    uri = serve("-d", tmp_path, system="RetainDocuments 0", queues={"q": ""}).uri
    for ticket in {}, {"job-retain-until": "end-of-month"}, {"job-retain-until-interval": 600}:
        finished(uri, submit(uri, b"Hi\n", job=ticket))
    assert jobs_of(uri, which_jobs="saved") == [3, 2]
    assert sorted(path.name for path in tmp_path.glob("q/*")) == ["2-untitled.txt", "3-untitled.txt"]
    finished(uri, submit(uri, b"Hi\n", job={"job-retain-until": "none"}))
    assert jobs_of(uri, which_jobs="saved", limit=1) == [3]
    assert jobs_of(uri, which_jobs="saved", limit=5, first_index=2) == [2]


def test_a_proof_and_then_the_run(server):
    uri = server.uri_of("proofs")
    proof = submit(uri, samples.pdf(2), job={"copies": 50, "proof-print": {"proof-print-copies": 1}})
    assert finished(uri, proof)["job-impressions-completed"] == 2
    run = ok(uri, "Resubmit-Job", job_id=proof).groups[1]["job-id"]
    assert finished(uri, run)["job-impressions-completed"] == 100
    assert jobs_of(uri, which_jobs="proof-print") == [proof]


def test_overrides_and_job_sheets_count(server):
    uri, last = server.uri_of("proofs"), 2**31 - 1
    overrides = [{"pages": Range(1, 1), "sides": "one-sided"}, {"pages": Range(last, last), "sides": "one-sided"}]
    job = finished(uri, submit(uri, samples.pdf(6), job={**DUPLEX, "overrides": overrides, "job-sheets": "standard"}))
    assert (job["job-impressions"], job["job-media-sheets"]) == (6, 1 + 1 + 2 + 1)


@pytest.mark.parametrize(
    "sent", [(b"1234", "none"), (hashlib.sha256(b"1234").digest(), "sha2-256")], ids=["plain", "hashed"]
)
def test_a_pin_holds_a_job_until_it_is_given(uri, sent):
    job_id = submit(uri, b"Hi\n", job_password=sent[0], job_password_encryption=sent[1])
    job = job_of(uri, job_id)
    assert (job["job-state-reasons"], [name for name in job if "password" in name]) == (["job-password-wait"], [])
    for pin in None, b"4321":
        assert status(ask(uri, "Release-Job", job_id=job_id, job_password=pin)) == "client-error-not-authorized"
    ok(uri, "Release-Job", job_id=job_id, job_password=b"1234", user="bob", headers=REMOTE)
    assert finished(uri, job_id)["job-state"] == JobState.COMPLETED


def test_a_printer_may_insist_on_a_pin_and_passes_it_to_its_command(serve, tmp_path):
    uri = serve("-P", "-c", f"sh -c 'echo $JOB_PASSWORD $JOB_PASSWORD_ENCRYPTION > {tmp_path}/pin'").uri
    assert status(ask(uri, "Print-Job", data=b"Hi\n")) == "client-error-bad-request"
    ok(uri, "Release-Job", job_id=submit(uri, b"Hi\n", job_password=b"1234"), job_password=b"1234")
    finished(uri, 1)
    assert (tmp_path / "pin").read_text() == "1234 none\n"


def test_constraints_are_resolved_or_refused(server):
    uri = server.uri_of("constrained")
    ok(uri, "Validate-Job", job={**DUPLEX, "media": "iso_a4_210x297mm"})
    letter = {"media-col": {"media-size": {"x-dimension": 21590, "y-dimension": 27940}}}
    for ticket in DUPLEX, {**DUPLEX, **letter}:
        response = ask(uri, "Print-Job", job=ticket, data=b"Hi\n")
        assert status(response) == "successful-ok-conflicting-attributes"
        assert job_of(uri, response.group(GroupTag.JOB)["job-id"])["sides"] == "one-sided"
    strict = ask(uri, "Validate-Job", job=DUPLEX, ipp_attribute_fidelity=True)
    assert status(strict) == "client-error-conflicting-attributes"
    assert strict.operation["preferred-attributes"] == {"sides": "one-sided"}
    unresolved = {"print-quality": "draft", "printer-resolution": printer_of(uri)["printer-resolution-supported"][-1]}
    assert status(ask(uri, "Validate-Job", job=unresolved)) == "client-error-conflicting-attributes"


def test_promote_and_schedule_after(server):
    uri = server.uri_of("order")
    current = printing(uri, submit(uri, b"Hi\n"))
    a, b, c, d = (submit(uri, b"Hi\n") for _ in range(4))
    ok(uri, "Promote-Job", job_id=c)
    ok(uri, "Promote-Job", job_id=d)
    assert jobs_of(uri) == [current, d, c, a, b]
    ok(uri, "Schedule-Job-After", job_id=b, predecessor_job_id=d)
    ok(uri, "Schedule-Job-After", job_id=c, predecessor_job_id=a)
    assert jobs_of(uri) == [current, d, b, a, c]
    assert status(ask(uri, "Promote-Job", job_id=current)) == "client-error-not-possible"
    ok(uri, "Purge-Jobs")
    assert jobs_of(uri, which_jobs="all") == []


def test_suspending_lets_the_next_job_print(server):
    uri = server.uri_of("suspend")
    first, second = printing(uri, submit(uri, b"Hi\n")), submit(uri, b"Hi\n")
    assert status(ask(uri, "Suspend-Current-Job", job_id=second)) == "client-error-not-possible"
    assert status(ask(uri, "Suspend-Current-Job", user="bob", headers=REMOTE)) == "client-error-not-authorized"
    ok(uri, "Suspend-Current-Job", job_message_from_operator="Later")
    printing(uri, second)
    job = job_of(uri, first)
    assert (job["job-state-reasons"], job["job-message-from-operator"]) == (["job-suspended"], "Later")
    ok(uri, "Resume-Job", job_id=first)
    ok(uri, "Cancel-Current-Job")
    until(uri, lambda: jobs_of(uri, which_jobs="processing") == [first])


def test_canceling_several_is_all_or_nothing(server):
    uri = server.uri_of("cancel")
    mine, bobs, more = submit(uri, b"Hi\n"), submit(uri, b"Hi\n", user="bob"), submit(uri, b"Hi\n")
    refused = ask(uri, "Cancel-My-Jobs", job_ids=[mine, bobs])
    assert (status(refused), refused.groups[1]) == ("client-error-not-authorized", {"job-ids": [bobs]})
    assert status(ask(uri, "Cancel-Jobs", job_ids=[mine, 99999])) == "client-error-not-possible"
    assert jobs_of(uri) == [mine, bobs, more]
    ok(uri, "Cancel-My-Jobs")
    assert jobs_of(uri) == [bobs]
    ok(uri, "Cancel-Jobs")
    assert jobs_of(uri) == []


def test_job_cancel_after(server):
    uri = server.uri_of("overrun")
    job = finished(uri, submit(uri, b"Hi\n", job={"job-cancel-after": 1}))
    assert job["job-state-reasons"] == ["job-canceled-after-timeout"]


def test_each_document_has_its_own_options_state_and_counts(uri):
    job_id = with_documents(uri, (4, DUPLEX), (3, {"document-name": "Annex"}), (2, {}), job=HELD)
    ok(uri, "Set-Document-Attributes", Group(GroupTag.DOCUMENT, {"copies": 2}), job_id=job_id, document_number=2)
    ok(uri, "Cancel-Document", job_id=job_id, document_number=3)
    ok(uri, "Release-Job", job_id=job_id)
    assert finished(uri, job_id)["job-media-sheets-completed"] == 8
    assert documents_of(uri, job_id, "document-state", "media-sheets-completed", "document-name", "last-document") == [
        (JobState.COMPLETED, 2, "Untitled", False),
        (JobState.COMPLETED, 6, "Annex", False),
        (JobState.CANCELED, 0, "Untitled", True),
    ]
    assert status(ask(uri, "Get-Document-Attributes", job_id=job_id, document_number=4)) == "client-error-not-found"
    assert status(ask(uri, "Cancel-Document", job_id=job_id, document_number=1)) == "client-error-not-possible"


def test_canceling_the_document_in_hand_goes_on_to_the_next(server):
    uri = server.uri_of("documents")
    job_id = printing(uri, with_documents(uri, (1, {}), (1, {})))
    ok(uri, "Cancel-Document", job_id=job_id, document_number=1)
    until(uri, lambda: documents_of(uri, job_id, "document-state") == [(JobState.CANCELED,), (JobState.PROCESSING,)])


def test_validate_document(uri):
    group = Group(GroupTag.DOCUMENT, {"sides": "one-sided", "job-priority": 3})
    assert ask(uri, "Validate-Document", group).group(GroupTag.UNSUPPORTED) == {"job-priority": OutOfBand.UNSUPPORTED}
    refused = ask(uri, "Validate-Document", document_format="image/gif")
    assert status(refused) == "client-error-document-format-not-supported"


def test_a_huge_option_harms_only_itself(serve):
    uri = serve(queues={"q": "Command sh -c 'printf \"WARNING: %070000d\" 1 >&2'"}).uri
    job = finished(uri, submit(uri, b"Hi\n", job={"finishings": [3] * 14_000}))
    assert len(job["job-detailed-status-messages"][0]) == 1023
