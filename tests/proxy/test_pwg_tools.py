"""Each half of INFRA against a mock of the PWG's other half, which behaves as the source of ippsample does."""

import threading

import pytest

from ippserve.client import Client
from ippserve.ipp import Group, GroupTag, JobState, Op, Range, Resolution, Status
from tests.client.printers import ScriptedPrinter, reply
from tests.proxy.parts import PASSWORD
from tests.support import samples
from tests.support.asking import finished, job_of, printer_of, submit
from tests.support.daemons import follow

PCL = "application/vnd.hp-pcl"


class Ippserver:
    """Answers as `server/ipp.c` does, with the gaps of its older versions."""

    def __init__(self):
        self.jobs = {}
        self._events = []
        self._lock = threading.Lock()

    def add(self, data, format, **changes):
        with self._lock:
            job_id = len(self.jobs) + 1
            self.jobs[job_id] = {"data": data, "format": format, "state": JobState.PROCESSING_STOPPED, "device": None}
            self.jobs[job_id].update(changes)
            self._announce("job-fetchable", job_id)
        return self.jobs[job_id]

    def _announce(self, event, job_id):
        number, state = len(self._events) + 1, self.jobs[job_id]["state"]
        self._events.append(
            {
                "notify-sequence-number": number,
                "notify-subscribed-event": event,
                "notify-job-id": job_id,
                "job-state": state,
            }
        )

    def __call__(self, request):
        with self._lock:
            return self._answer(request, request.operation)

    def _answer(self, request, operation):
        device, job_id = operation.get("output-device-uuid"), operation.get("job-id")
        job = self.jobs.get(job_id)
        match request.code:
            case Op.GET_OUTPUT_DEVICE_ATTRIBUTES | Op.GET_DOCUMENTS:
                return reply(Status.CLIENT_ERROR_NOT_POSSIBLE)
            case Op.GET_JOB_ATTRIBUTES:
                return reply(Status.CLIENT_ERROR_NOT_AUTHORIZED)
            case Op.CREATE_PRINTER_SUBSCRIPTIONS:
                return reply(subscription={"notify-subscription-id": 1})
            case Op.GET_NOTIFICATIONS:
                return reply(event_notification=self._events[operation.first("notify-sequence-numbers") - 1 :])
            case Op.GET_JOBS if operation.get("which-jobs") == "fetchable":
                return reply(Status.CLIENT_ERROR_ATTRIBUTES_OR_VALUES_NOT_SUPPORTED)
            case Op.GET_JOBS:
                reasons = {each: "none" if it["device"] else "job-fetchable" for each, it in self.jobs.items()}
                return reply(job=[{"job-id": each, "job-state-reasons": it} for each, it in reasons.items()])
            case Op.UPDATE_ACTIVE_JOBS:
                return self._update_active_jobs(device, operation.all("job-ids"))
            case Op.FETCH_JOB:
                return reply(job={"job-id": job_id, "document-format-supplied": job["format"]})
            case Op.ACKNOWLEDGE_JOB:
                return self._acknowledge(job, device)
            case Op.FETCH_DOCUMENT:
                response = reply()
                response.operation.update({"document-format": job["format"], "compression": "none"})
                response.data = job["data"]
                return response
            case Op.UPDATE_JOB_STATUS:
                job["state"] = request.group(GroupTag.JOB)["output-device-job-state"]
        return reply()

    def _acknowledge(self, job, device):
        """It ignores `fetch-status-code`."""
        job["device"] = job["device"] or job.get("goes_to")
        if job["device"]:
            is_own = job["device"] == device
            return reply(Status.CLIENT_ERROR_NOT_FETCHABLE if is_own else Status.CLIENT_ERROR_NOT_AUTHORIZED)
        job["device"] = device
        return b"" if job.get("loses_answer") else reply()

    def _update_active_jobs(self, device, ids):
        if not ids:
            return reply(Status.CLIENT_ERROR_BAD_REQUEST, "Missing required job-ids attribute.")
        own = {job_id: job["state"] for job_id, job in self.jobs.items() if job["device"] == device}
        unknown = [each for each in ids if each not in own]
        response = reply(unsupported={"job-ids": unknown}) if unknown else reply()
        if others := {job_id: state for job_id, state in own.items() if job_id not in ids}:
            response.operation.update({"job-ids": list(others), "output-device-job-states": list(others.values())})
        return response


def test_our_proxy_prints_the_jobs_of_ippserver(stack, new_proxy, printer):
    server = stack.enter_context(ScriptedPrinter())
    server.answer = ippserver = Ippserver()
    new_proxy(server.uri, printer.uri, converts=True).admitted()

    picture = ippserver.add(samples.jpeg(), "image/jpeg")
    ippserver.add(b"\x1bEtaken", PCL, goes_to="urn:uuid:another")
    unprintable = ippserver.add(samples.pcl_xl(), "application/vnd.hp-pclxl")
    last = ippserver.add(b"\x1bElast", PCL, loses_answer=True)
    follow(lambda: last["state"] == JobState.COMPLETED, "the last job to complete")

    assert picture["state"] == JobState.COMPLETED
    assert unprintable["state"] == JobState.ABORTED
    assert b"\x1b*r1A" in printer.received[0], "the picture is a PCL raster"
    assert printer.received[1:] == [b"\x1bElast"]


def test_a_guess_at_the_language_is_a_warning(hub, new_proxy, printer):
    server = hub()
    new_proxy(server.uri, printer.uri, converts=True).admitted()

    job = finished(server.uri, submit(server.uri, samples.jpeg()))

    assert "job-completed-with-warnings" in job["job-state-reasons"]
    assert "ippserve-proxy -m" in job["job-state-message"]
    assert "ippserve-proxy -m" in job["job-detailed-status-messages"][0]
    assert b"\x1bE" in printer.received[0][:100]


@pytest.mark.parametrize("data", [b"^XA^FDLabel^FS^XZ\n", b"\x1b@Total\n\x1dV\x00"], ids=["ZPL", "ESC/POS"])
def test_raw_data_stays_raw(hub, new_proxy, printer, data):
    server = hub()
    new_proxy(server.uri, printer.uri, converts=True).admitted()

    job = finished(server.uri, submit(server.uri, data, document_format="application/vnd.cups-raw"))

    assert "job-completed-successfully" in job["job-state-reasons"]
    assert printer.received == [data]


class Ippproxy:
    """Makes the requests of `tools/ippproxy.c`, in its order. It gives up unless the status is plain success."""

    EVENTS = (
        "document-config-changed document-state-changed job-config-changed job-fetchable job-state-changed"
        " printer-config-changed printer-state-changed"
    )

    def __init__(self, client, device):
        self._client = client
        template = {"notify-pull-method": "ippget", "notify-events": self.EVENTS.split(), "notify-lease-duration": 0}
        created = client.request(Op.CREATE_PRINTER_SUBSCRIPTIONS, groups=[Group(GroupTag.SUBSCRIPTION, template)])
        assert created.code == Status.SUCCESSFUL_OK
        self._subscription = created.group(GroupTag.SUBSCRIPTION)["notify-subscription-id"]
        self._ask(Op.UPDATE_OUTPUT_DEVICE_ATTRIBUTES, Group(GroupTag.PRINTER, device))

    def _ask(self, op, *groups, **operation):
        uuid = "urn:uuid:00000000-0000-3000-4000-000000000001"
        response = self._client.request(op, groups=groups, output_device_uuid=uuid, **operation)
        assert response.code == Status.SUCCESSFUL_OK
        return response

    def poll(self):
        """Return the fetchable jobs, and the seconds for which it then sleeps."""
        response = self._client.request(
            Op.GET_NOTIFICATIONS, notify_subscription_ids=self._subscription, notify_wait=True
        )
        events = response.groups_of(GroupTag.EVENT_NOTIFICATION)
        ids = [each["notify-job-id"] for each in events if each["notify-subscribed-event"] == "job-fetchable"]
        return ids, response.operation.get("notify-get-interval") or 30

    def run_job(self, job_id, **accepted):
        """Return the job's attributes and the answer to Fetch-Document."""
        document = {"job_id": job_id, "document_number": 1}

        def report(tag, state):
            op, kind = (Op.UPDATE_JOB_STATUS, "job") if tag == GroupTag.JOB else (Op.UPDATE_DOCUMENT_STATUS, "document")
            target = {"job_id": job_id} if tag == GroupTag.JOB else document
            self._ask(op, Group(tag, {f"output-device-{kind}-state": state}), **target)

        job = self._ask(Op.FETCH_JOB, job_id=job_id).group(GroupTag.JOB)
        self._ask(Op.ACKNOWLEDGE_JOB, job_id=job_id)
        report(GroupTag.JOB, JobState.PROCESSING)
        report(GroupTag.DOCUMENT, JobState.PROCESSING)
        fetched = self._ask(Op.FETCH_DOCUMENT, **document, **accepted, compression_accepted="gzip")
        report(GroupTag.DOCUMENT, JobState.COMPLETED)
        self._ask(Op.ACKNOWLEDGE_DOCUMENT, **document)
        report(GroupTag.JOB, JobState.COMPLETED)
        return job, fetched


def device_taking(*formats):
    return {
        "copies-supported": Range(1, 1),
        "document-format-supported": list(formats),
        "media-default": "na_letter_8.5x11in",
        "media-supported": ["na_letter_8.5x11in", "iso_a4_210x297mm"],
        "print-color-mode-supported": "monochrome",
        "printer-resolution-supported": Resolution(150, 150, 3),
        "pwg-raster-document-resolution-supported": Resolution(150, 150, 3),
        "pwg-raster-document-type-supported": "sgray_8",
        "urf-supported": ["W8", "RS150"],
    }


@pytest.fixture
def ippproxy(stack):
    return lambda server, device: Ippproxy(
        stack.enter_context(Client(server.uri, user="bar", password=PASSWORD)), device
    )


@pytest.mark.parametrize(
    ("format", "magic"), [(PCL, b"\x1bE"), ("image/urf", b"UNIRAST"), ("image/pwg-raster", b"RaS2")]
)
def test_ippproxy_is_given_a_pdf_in_its_printers_language(hub, ippproxy, format, magic):
    server = hub()
    proxy = ippproxy(server, device_taking(format))
    assert "application/pdf" in printer_of(server.uri)["document-format-supported"]
    assert proxy.poll() == ([], 1)

    job_id = submit(server.uri, samples.pdf(2), document_format="application/pdf")
    assert proxy.poll() == ([job_id], 1)
    _, fetched = proxy.run_job(job_id, document_format_accepted=format)

    assert fetched.operation["document-format"] == format
    assert magic in fetched.data[:100]
    assert job_of(server.uri, job_id)["job-state"] == JobState.COMPLETED


@pytest.mark.parametrize("accepted", [{}, {"document_format_accepted": "image/pwg-raster"}])
def test_options_are_applied_once_where_the_server_converts(hub, ippproxy, accepted):
    server = hub()
    options = {"page-ranges": Range(1, 4), "number-up": 2, "copies": 3, "media": "iso_a4_210x297mm"}
    job_id = submit(server.uri, samples.pdf(6), job=options)
    proxy = ippproxy(server, device_taking("application/octet-stream", "image/pwg-raster"))

    job, fetched = proxy.run_job(job_id, **accepted)

    assert fetched.data.count(b"PwgRaster\0") == 2 * 3
    assert [name for name in options if name in job] == ["media"]


def test_a_printer_that_takes_pdf_gets_the_document_and_the_options(hub, ippproxy):
    server = hub()
    job_id = submit(server.uri, samples.pdf(3), job={"page-ranges": Range(2, 2)})

    job, fetched = ippproxy(server, device_taking("application/pdf", "image/urf")).run_job(job_id)

    assert fetched.data == samples.pdf(3)
    assert job["page-ranges"] == [Range(2, 2)]
