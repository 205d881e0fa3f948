"""A queue whose device is `ippfax:`."""

import io
import signal
import subprocess
import sys

import pytest
from PIL import Image

from ippserve.cli.server import main
from ippserve.client import Client
from ippserve.ipp import JobState, Op, Resolution
from ippserve.testing import VirtualPrinter
from tests.fax import faxing
from tests.support import samples
from tests.support.asking import finished
from tests.support.daemons import follow
from tests.support.server import Server


def on_ramp_to(printer, identity="Branch"):
    return f"DeviceURI {printer.uri.replace('ipp:', 'ippfax:')}\nFaxIdentity {identity}\n"


def faxes_sent(receiver):
    return [each for each in receiver.requests if each.operation == "Print-Job"]


@pytest.fixture(scope="module")
def ends(tmp_path_factory):
    config = tmp_path_factory.mktemp("receiver") / "fax.conf"
    config.write_text("FaxReceiver strict\n")
    with VirtualPrinter(config=config) as receiver:
        queues = {"out": on_ramp_to(receiver)}
        with Server(tmp_path_factory.mktemp("server"), queues=queues) as server, Client(server.uri_of("out")) as queue:
            yield queue, receiver


@pytest.fixture
def queue(ends):
    return ends[0]


@pytest.fixture
def receiver(ends):
    yield ends[1]
    ends[1].clear_faults()


def test_a_job_goes_on_as_a_fax_from_its_user(queue, receiver):
    options = {"page_ranges": "2-3", "printer_resolution": "200dpi", "requesting_user_name": "clerk"}
    job = queue.wait(queue.print(samples.pdf(4), job_name="Order", **options))
    assert (job.state, job.attributes["job-impressions-completed"]) == (JobState.COMPLETED, 2)
    fax = receiver.jobs[-1]
    assert (fax.attributes["ippfax-sender-identity"], fax.attributes["job-name"]) == ("Branch", "Order")
    assert "FN:clerk" in fax.attributes["ippfax-sending-user-identity"]
    pages = Image.open(io.BytesIO(fax.documents[0].data))
    assert (pages.n_frames, pages.width, faxes_sent(receiver)[-1].tls) == (2, 1728, True)


@pytest.mark.parametrize(
    "document", [b"A note\n", samples.jpeg(), samples.pwg_raster()], ids=["text", "jpeg", "raster"]
)
def test_other_formats(queue, receiver, document):
    before = len(receiver.jobs)
    assert queue.wait(queue.print(document)).state == JobState.COMPLETED
    assert [each.documents[0].page_count for each in receiver.jobs[before:]] == [1]


def test_a_fax_that_is_relayed_keeps_its_users(serve, receiver):
    uri = serve(queues={"relay": f"FaxReceiver on\n{on_ramp_to(receiver)}"}).uri_of("relay")
    sent = faxing.fax(uri, ippfax_sending_user_identity=faxing.ADA, ippfax_receiving_user_identity=faxing.CHARLES)

    assert finished(uri, faxing.id_of(sent))["job-state"] == JobState.COMPLETED
    relayed = receiver.jobs[-1].attributes
    assert [relayed[f"ippfax-{who}-user-identity"] for who in ("sending", "receiving")] == [faxing.ADA, faxing.CHARLES]


def test_the_queue_advertises_only_what_a_fax_can_be(queue):
    offer = queue.attributes()
    assert (offer["color-supported"], offer["sides-supported"]) == (False, ["one-sided"])
    assert offer["printer-resolution-supported"] == [Resolution(each, each) for each in (200, 300, 400)]
    assert "application/vnd.hp-pcl" not in offer["document-format-supported"]
    assert offer.get("finishings-supported", [3]) == [3]


def test_a_job_waits_for_a_receiver_that_is_busy(queue, receiver):
    before = len(receiver.jobs)
    receiver.reset_connection("Get-Printer-Attributes", times=1)
    receiver.fail("Print-Job", status="server-error-busy", times=1)
    assert queue.wait(queue.print(b"A note\n")).state == JobState.COMPLETED
    assert len(receiver.jobs) == before + 1


def test_a_certificate_that_has_changed_gets_no_fax(queue, receiver):
    queue.wait(queue.print(b"A note\n"))
    before = len(faxes_sent(receiver))
    receiver.use_wrong_host_certificate()
    job = queue.print(b"A note\n")
    follow(lambda: "certificate has changed" in queue.job(job).message, "the refusal")
    queue.cancel(job)
    assert len(faxes_sent(receiver)) == before


def test_a_fax_with_no_answer_is_not_sent_again(queue, receiver):
    before = len(faxes_sent(receiver))
    receiver.drop_reply("Print-Job")
    job = queue.wait(queue.print(b"A note\n"))
    assert (job.state, len(faxes_sent(receiver))) == (JobState.ABORTED, before + 1)
    assert "may or may not have arrived" in job.message


def test_a_damaged_document_aborts_its_job(queue):
    job = queue.wait(queue.print(samples.pdf()[:100]))
    assert (job.state, "document-format-error" in job.reasons) == (JobState.ABORTED, True)


def sent_and_stalled(queue, receiver):
    before = len(receiver.jobs)
    receiver.stall()
    job = queue.print(b"A note\n")
    follow(lambda: len(receiver.jobs) > before and receiver.requests[-1].operation.startswith("Get-"), "the fax")
    return job, receiver.jobs[-1]


def test_a_fax_that_is_not_delivered_aborts_its_job(queue, receiver):
    job, fax = sent_and_stalled(queue, receiver)
    receiver.step("aborted", job=fax)
    assert "received the fax, and did not deliver it" in queue.wait(job).message


def test_canceling_the_job_leaves_the_fax_alone(queue, receiver):
    job, _ = sent_and_stalled(queue, receiver)
    queue.cancel(job)
    assert queue.wait(job).state == JobState.CANCELED
    assert "Cancel-Job" not in [each.operation for each in receiver.requests]


def test_a_restart_follows_the_fax_and_a_reload_changes_the_identity(receiver, tmp_path):
    server = Server(tmp_path, ("-d", tmp_path / "spool"), queues={"out": on_ramp_to(receiver)})
    with server, Client(server.uri_of("out")) as queue:
        job, fax = sent_and_stalled(queue, receiver)
    receiver.clear_faults()
    with server, Client(server.uri_of("out")) as queue:
        assert queue.wait(job).state == JobState.COMPLETED
        assert receiver.jobs[-1].id == fax.id
        (server.conf / "print/out.conf").write_text(on_ramp_to(receiver, "Annex"))
        server.process.send_signal(signal.SIGHUP)
        follow(lambda: "1 changed" in server.log, "the reload")
        queue.wait(queue.print(b"A note\n"))
        assert receiver.jobs[-1].attributes["ippfax-sender-identity"] == "Annex"


def test_a_plain_printer_gets_no_fax(ipp_printer, serve):
    server = serve(queues={"out": on_ramp_to(ipp_printer) + "ErrorPolicy abort-job\n"})
    with Client(server.uri_of("out")) as queue:
        assert "is not an IPPFAX Receiver" in queue.wait(queue.print(b"A note\n")).message
    assert ipp_printer.jobs == []


def test_a_server_without_one_does_not_load_the_sender():
    code = "import sys, ippserve.server; sys.exit('ippserve.fax.sending' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_create_printer_cannot_choose_it(queue, receiver):
    system = queue.uri.replace("/ipp/print/out", "/ipp/system")
    with Client(system) as client:
        offered = client.request(Op.GET_SYSTEM_ATTRIBUTES, system_uri=system).groups[-1]
    assert "ipp" in offered["smi2699-device-uri-schemes-supported"]
    assert "ippfax" not in offered["smi2699-device-uri-schemes-supported"]


@pytest.mark.parametrize(("uri", "status"), [("ippfax://127.0.0.1/ipp/print", 0), ("ippfax://127.0.0.1:0", 1)])
def test_check_knows_the_scheme(uri, status):
    assert main(["--check", "-D", uri, "Fax"]) == status
