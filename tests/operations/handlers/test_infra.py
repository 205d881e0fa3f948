"""The server's side of PWG 5100.18. The test plays the proxies."""

import pytest

from ippserve.ipp import Group, GroupTag, JobState, Op, Range, Status
from tests.auth.accounts import PASSWORD, login, outcome
from tests.support import samples
from tests.support.asking import ask, job_of, jobs_of, ok, printer_of, status, submit, subscription

SYSTEM = f"AuthTestPassword {PASSWORD}"
QUEUES = {"plain": "", "q": "ProxyUser relay\nMaxOutputDevices 2"}


class Proxy:
    def __init__(self, uri, number, **attributes):
        self.uri, self.uuid = uri, f"urn:uuid:00000000-0000-4000-8000-{number:012}"
        if attributes:
            self.describe(**attributes)

    def ask(self, op, *groups, **arguments):
        return ask(self.uri, op, *groups, headers=login("relay"), output_device_uuid=self.uuid, **arguments)

    def ok(self, op, *groups, **arguments):
        response = self.ask(op, *groups, **arguments)
        assert status(response) == "successful-ok", response.groups
        return response

    def describe(self, **attributes):
        group = Group(GroupTag.PRINTER, {name.replace("_", "-"): value for name, value in attributes.items()})
        self.ok("Update-Output-Device-Attributes", group)

    def fetchable(self):
        return [job["job-id"] for job in self.ok("Get-Jobs", which_jobs="fetchable").groups[1:]]


PDF = {"document_format_supported": "application/pdf"}


@pytest.fixture
def server(serve):
    return serve(system=SYSTEM, queues=QUEUES)


@pytest.fixture
def uri(server):
    return server.uri_of("q")


def test_a_job_goes_to_exactly_one_device_and_follows_it(uri):
    ok(uri, "Create-Printer-Subscriptions", subscription("job-fetchable"))
    job_id = submit(uri, samples.pdf(2), job={"sides": "two-sided-long-edge"})
    east, west = Proxy(uri, 1, printer_name="East", **PDF), Proxy(uri, 2, printer_name="East", **PDF)
    assert len(ok(uri, "Get-Notifications", notify_subscription_ids=1).groups) == 2
    assert east.fetchable() == west.fetchable() == [job_id]
    assert west.ok("Fetch-Job", job_id=job_id).groups[1]["sides"] == "two-sided-long-edge"
    west.ok("Acknowledge-Job", job_id=job_id)
    for op in "Fetch-Job", "Acknowledge-Job", "Fetch-Document":
        assert status(east.ask(op, job_id=job_id, document_number=1)) == "client-error-not-fetchable"

    document = {"job_id": job_id, "document_number": 1}
    assert west.ok("Fetch-Document", **document).data == samples.pdf(2)
    converted = west.ok("Fetch-Document", **document, document_format_accepted="image/urf")
    assert (converted.operation["document-format"], converted.data[:7]) == ("image/urf", b"UNIRAST")
    west.ok("Acknowledge-Document", **document)
    west.ok("Update-Document-Status", Group(GroupTag.DOCUMENT, {"impressions-completed": 1}), **document)
    assert job_of(uri, job_id)["job-impressions-completed"] == 1
    west.ok("Update-Job-Status", job_id=job_id, job={"output-device-job-state": 9, "job-impressions-completed": 2})
    job = job_of(uri, job_id)
    assert (job["job-state"], job["job-impressions-completed"], job["output-device-assigned"]) == (9, 2, "East 2")


def test_the_queue_offers_what_all_its_devices_can_do_and_remembers_them(serve, tmp_path):
    server = serve("-d", tmp_path, system=SYSTEM, queues=QUEUES)
    uri, sides = server.uri_of("q"), ["one-sided", "two-sided-long-edge"]
    Proxy(uri, 1, sides_supported=sides, copies_supported=Range(1, 99), printer_state_reasons="toner-low", **PDF)
    west = Proxy(uri, 2, sides_supported=sides[:1], copies_supported=Range(1, 9), **PDF)
    assert status(Proxy(uri, 3).ask("Update-Output-Device-Attributes")) == "client-error-not-possible"
    assert printer_of(uri)["printer-state-reasons"] == ["toner-low"]
    job_id = submit(uri, samples.pdf())
    west.ok("Acknowledge-Job", job_id=job_id)
    server.kill()

    uri = west.uri = serve("-d", tmp_path, system=SYSTEM, queues=QUEUES).uri_of("q")
    assert printer_of(uri, "sides-supported", "copies-supported") == {
        "sides-supported": sides[:1],
        "copies-supported": (1, 9),
    }
    assert west.ok("Get-Output-Device-Attributes", requested_attributes="sides-supported").groups[1] == {
        "sides-supported": sides[:1]
    }
    assert job_of(uri, job_id)["job-state"] == JobState.PROCESSING
    west.ok("Deregister-Output-Device")
    assert (printer_of(uri)["sides-supported"], Proxy(uri, 1).fetchable()) == (sides, [job_id])


def test_after_a_break_each_side_learns_what_became_of_the_jobs(uri):
    proxy = Proxy(uri, 1, **PDF)
    done, canceled, untouched, begun = ids = [submit(uri, samples.pdf()) for _ in range(4)]
    for job_id in ids:
        proxy.ok("Acknowledge-Job", job_id=job_id)
    proxy.ok("Acknowledge-Document", job_id=begun, document_number=1)
    ok(uri, "Cancel-Job", job_id=canceled)
    response = proxy.ask("Update-Active-Jobs", job_ids=[done, canceled, 99], output_device_job_states=[9, 5, 5])
    assert (response.operation["job-ids"], response.operation["output-device-job-states"]) == ([canceled], [7])
    assert response.group(GroupTag.UNSUPPORTED) == {"job-ids": [99]}
    assert [job_of(uri, each)["job-state"] for each in (done, begun)] == [JobState.COMPLETED, JobState.ABORTED]
    assert proxy.fetchable() == [untouched]


def test_holds_pauses_choices_and_refusals_decide_who_may_fetch(uri):
    east, west = Proxy(uri, 1, **PDF), Proxy(uri, 2, **PDF)
    job_id = submit(uri, samples.pdf())
    ok(uri, "Pause-Printer")
    assert east.fetchable() == []
    ok(uri, "Resume-Printer")
    ok(uri, "Hold-Job", job_id=job_id)
    assert east.fetchable() == []
    ok(uri, "Release-Job", job_id=job_id, output_device_uuid=west.uuid)
    assert (east.fetchable(), west.fetchable()) == ([], [job_id])
    west.ok("Acknowledge-Job", job_id=job_id, fetch_status_code=Status.SERVER_ERROR_BUSY)
    assert west.fetchable() == [job_id]
    west.ok("Acknowledge-Job", job_id=job_id, fetch_status_code=0x040A, fetch_status_message="No PDF")
    assert (jobs_of(uri, which_jobs="aborted"), "No PDF" in job_of(uri, job_id)["job-state-message"]) == (
        [job_id],
        True,
    )


def test_a_job_for_a_device_that_has_left_goes_to_no_other(uri):
    hall, lab = Proxy(uri, 1, printer_name="Hall", **PDF), Proxy(uri, 2, printer_name="Lab", **PDF)
    job_id = submit(uri, samples.pdf(), job={"output-device": "Hall"})
    hall.ok("Deregister-Output-Device")
    assert lab.fetchable() == []
    ok(uri, "Hold-Job", job_id=job_id)
    ok(uri, "Release-Job", job_id=job_id, output_device="Lab")
    assert lab.fetchable() == [job_id]


def test_registering_and_identifying(server, uri):
    registered = Proxy(uri.replace("/print/q", "/system"), 1).ok("Register-Output-Device").groups[1]
    assert registered["printer-xri-supported"][0]["xri-uri"] == uri
    proxy = Proxy(uri, 1)
    ok(uri, "Identify-Printer", message="Here")
    assert printer_of(uri)["printer-state-reasons"] == ["identify-printer-requested"]
    assert proxy.ok("Acknowledge-Identify-Printer").operation["message"] == "Here"
    assert status(proxy.ask("Acknowledge-Identify-Printer")) == "client-error-not-possible"

    assert outcome(uri, "Update-Active-Jobs", output_device_uuid=proxy.uuid) == 401
    assert Op.FETCH_JOB not in printer_of(server.uri_of("plain"))["operations-supported"]
