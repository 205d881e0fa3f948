"""From a client, through the server and a proxy, to a printer."""

import socket
import subprocess

from ippserve.cli.ctl import main as ctl
from ippserve.ipp import GroupTag, JobState, Op
from tests.client.printers import ScriptedPrinter, reply
from tests.support import samples
from tests.support.asking import REMOTE, ask, finished, job_of, jobs_of, ok, printer_of, status, submit, until
from tests.support.requirements import require

PCL = "application/vnd.hp-pcl"
HELD = "Attr keyword job-hold-until-default indefinite\n"


def test_ipptool_prints_a_pdf_on_a_pcl_printer(hub, new_proxy, printer, tmp_path):
    ipptool, server = require("ipptool"), hub("Attr keyword sides-default two-sided-long-edge")
    new_proxy(server.uri, printer.uri, "-m", PCL).admitted()
    (tmp_path / "two.pdf").write_bytes(samples.pdf(2))

    command = [ipptool, "-t", "-f", tmp_path / "two.pdf", server.uri, "print-job.test"]
    done = subprocess.run(command, env={"HOME": str(tmp_path)}, capture_output=True, text=True, timeout=60)

    assert done.returncode == 0, done.stdout
    job = finished(server.uri, 1)
    assert (job["job-state"], job["job-impressions-completed"]) == (JobState.COMPLETED, 2)
    assert job["output-device-assigned"] == printer.uri
    [data] = printer.received
    assert b"\x1bE" in data[:100]
    assert b"\x1b&l1S" in data, "the queue's own default is two-sided"
    assert printer_of(server.uri)["color-supported"] is False


def test_each_document_keeps_its_options_and_its_password(hub, new_proxy, printer, client_of):
    server = hub()
    client = client_of(server)
    new_proxy(server.uri, printer.uri, "-m", "image/pwg-raster").admitted()
    job = client.create_job()
    client.send_document(job, samples.pdf(3, password="secret"), document_password=b"secret", page_ranges="2")
    client.send_document(job, samples.pdf(1))
    client.send_document(job, samples.pdf(2))
    client.request("Cancel-Document", job_id=job.id, document_number=2)
    client.close_job(job)

    assert client.wait(job, timeout=60).state == JobState.COMPLETED
    assert [each.count(b"PwgRaster\0") for each in printer.received] == [1, 2]
    documents = client.request("Get-Documents", job_id=job.id, requested_attributes="all").groups_of(GroupTag.DOCUMENT)
    assert [(each["document-state"], each["impressions-completed"]) for each in documents] == [(9, 1), (7, 0), (9, 2)]

    damaged = client.wait(client.print(b"%PDF-1.4\nnothing more"), timeout=60)
    assert (damaged.state, "document-format-error" in damaged.reasons) == (JobState.ABORTED, True)


def test_a_held_job_is_released_to_a_device_by_its_owner_or_with_its_pin(hub, new_proxy, new_printer):
    server, hall, lab = hub(HELD), new_printer(), new_printer()
    uri = server.uri_of("bar")
    proxies = [new_proxy(uri, each.uri, "--name", name) for name, each in {"hall": hall, "lab": lab}.items()]
    uuid_of_hall, _ = (each.admitted().uuid for each in proxies)
    assert sorted(printer_of(uri)["output-device-supported"]) == ["hall", "lab"]
    owned = submit(uri, b"Owned\n")
    secret = submit(uri, b"Secret\n", job_password=b"1234", job_password_encryption="none")
    assert jobs_of(uri, which_jobs="pending-held") == [owned, secret]

    def release(job_id, user, **operation):
        return status(ask(uri, "Release-Job", job_id=job_id, user=user, headers=REMOTE, **operation))

    assert release(owned, "mallory", output_device="hall") == "client-error-not-authorized"
    assert release(secret, "kiosk", job_password=b"4321", output_device="lab") == "client-error-not-authorized"
    assert ctl(["release", uri, str(owned), "-U", "alice", "--device", "lab"]) == 0
    assert release(secret, "kiosk", job_password=b"1234", output_device_uuid=uuid_of_hall) == "successful-ok"

    assert [finished(uri, each)["output-device-assigned"] for each in (owned, secret)] == ["lab", "hall"]
    assert (lab.received, hall.received) == ([b"Owned\n"], [b"Secret\n"])


def test_a_cancel_reaches_the_current_job_or_document(hub, new_proxy, printer, client_of):
    server = hub()
    client = client_of(server)
    new_proxy(server.uri, printer.uri).admitted()
    printer.may_finish.clear()
    first, second = client.print(b"1a\n", b"1b\n"), client.print(b"2a\n", b"2b\n")
    printer.wait_for(1)
    assert "job-fetchable" in client.job(second).reasons, "a proxy takes one job at a time"

    client.cancel(first)
    printer.wait_for(2)
    client.request("Cancel-Document", job_id=second.id, document_number=1)
    printer.wait_for(3)
    printer.may_finish.set()

    assert client.wait(second, timeout=60).state == JobState.COMPLETED
    assert client.job(first).state == JobState.CANCELED
    assert printer.received == [b"1a\n", b"2a\n", b"2b\n"]


def test_a_suspended_job_leaves_its_proxy_and_goes_on_when_resumed(hub, new_proxy, printer, client_of):
    server = hub()
    client = client_of(server)
    new_proxy(server.uri, printer.uri).admitted()
    printer.may_finish.clear()
    first, _ = client.print(b"1\n"), client.print(b"2\n")
    printer.wait_for(1)
    assert client.job(first).attributes["output-device-uuid-assigned"].startswith("urn:uuid:")

    client.request("Suspend-Current-Job")
    printer.wait_for(2)
    assert "job-suspended" in client.job(first).reasons
    printer.may_finish.set()
    client.request("Resume-Job", job_id=first.id)

    assert client.wait(first, timeout=60).state == JobState.COMPLETED
    assert printer.received == [b"1\n", b"2\n", b"1\n"]


def test_what_the_device_cannot_print_is_declined(hub, new_proxy, printer, client_of):
    server = hub(f"Attr mimeMediaType document-format-supported application/vnd.hp-pclxl,{PCL}\n")
    client = client_of(server)
    # Until a device has spoken, the queue offers colour.
    color = {"document_format": PCL, "print_color_mode": "color"}
    jobs = [
        client.print(samples.pcl_xl(), document_format="application/vnd.hp-pclxl"),
        client.print(b"\x1bEstrict", ipp_attribute_fidelity=True, **color),
        client.print(b"\x1bElenient", **color),
    ]
    new_proxy(server.uri, printer.uri, "-m", PCL)

    pcl_xl, strict, lenient = (client.wait(each, timeout=60) for each in jobs)
    assert (pcl_xl.state, strict.state) == (JobState.ABORTED, JobState.ABORTED)
    assert "does not take application/vnd.hp-pclxl" in pcl_xl.message
    assert "print-color-mode=color" in strict.message
    assert "job-completed-with-warnings" in lenient.reasons
    assert "print-color-mode=color" in lenient.message
    assert printer.received == [b"\x1bElenient"]


def test_an_ipp_device_gets_jobs_only_while_it_answers(hub, new_proxy, stack):
    server, device = hub(), stack.enter_context(ScriptedPrinter())
    device.script(b"")
    job_id = submit(server.uri, samples.postscript())
    proxy = new_proxy(server.uri, device.uri).admitted()
    until(server.uri, lambda: "offline-report" in printer_of(server.uri)["printer-state-reasons"])
    assert "job-fetchable" in job_of(server.uri, job_id)["job-state-reasons"]

    described = {
        "printer-make-and-model": "Acme Laser",
        "document-format-supported": "application/postscript",
        "media-supported": "iso_a5_148x210mm",
        "marker-levels": 42,
    }
    device.script(reply(printer=described, job={"job-id": 7, "job-state": "completed"}))

    assert finished(server.uri, job_id)["job-state"] == JobState.COMPLETED
    [sent] = (each for each in device.requests if each.code == Op.PRINT_JOB)
    assert (sent.data, sent.operation["requesting-user-name"]) == (samples.postscript(), "alice")
    queue = printer_of(server.uri)
    assert (queue["printer-make-and-model"], queue["media-supported"]) == ("Acme Laser", ["iso_a5_148x210mm"])
    assert (queue["marker-levels"], queue["printer-state-reasons"]) == ([42], ["none"])

    ok(server.uri, "Identify-Printer", message="Over here")
    until(server.uri, lambda: printer_of(server.uri)["printer-state-reasons"] == ["none"])
    proxy.stop()
    assert "identify: Over here" in proxy.log
    assert device.requests[device.operations.index(Op.IDENTIFY_PRINTER)].operation["message"] == "Over here"


def test_a_printer_that_is_off_shows_on_the_queue_and_its_job_waits(hub, new_proxy):
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        port.settimeout(60)
        server = hub()
        new_proxy(server.uri, f"socket://127.0.0.1:{port.getsockname()[1]}")
        job_id = submit(server.uri, b"Later\n")
        until(server.uri, lambda: "connecting-to-device" in printer_of(server.uri)["printer-state-reasons"])
        until(server.uri, lambda: "refused" in job_of(server.uri, job_id)["job-state-message"])

        port.listen()
        with port.accept()[0] as connection, connection.makefile("rb") as stream:
            assert stream.read() == b"Later\n"
        assert finished(server.uri, job_id)["job-state"] == JobState.COMPLETED


def test_three_proxies_print_200_jobs_once_each(hub, new_proxy, new_printer, client_of):
    server, printers = hub(), [new_printer() for _ in range(3)]
    client = client_of(server)
    for proxy in [new_proxy(server.uri, each.uri) for each in printers]:
        proxy.admitted()
    documents = [b"Job %03d\n" % number for number in range(200)]

    jobs = [submit(server.uri, each) for each in documents]
    for job_id in reversed(jobs[-3:]):
        client.wait(job_id, timeout=100)
    until(server.uri, lambda: not jobs_of(server.uri))

    print("jobs for each proxy:", [len(each.received) for each in printers])
    assert sorted(data for each in printers for data in each.received) == documents
    assert all(each.received for each in printers)
    assert {job.state for job in client.jobs("all", names=["job-state"])} == {JobState.COMPLETED}
