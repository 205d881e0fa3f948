"""Section 9.1: faxes that go to a command, and by mail."""

import http.client
import os
import ssl
import subprocess

import pytest

from ippserve.config.settings import OffRamp
from ippserve.fax.off_ramp import check_destination
from ippserve.fax.vocabulary import DESTINATION_URI, SENDER_IDENTITY, UIF
from ippserve.ipp import Attribute, GroupTag, IPPError, JobState, Range, Status, Tag, decode, encode
from tests.cli.reload.signalling import reload
from tests.support import samples
from tests.support.asking import ask, finished, job_of, message, ok, status, submit, subscription, until
from tests.support.mail import MailServer
from tests.support.requirements import require
from tests.transform.pages import alike, marked, poppler

FAX = samples.tiff(3, mode="1", compression="group4")
MAILTO = "ippserve-mailto --smtp 127.0.0.1:{} --from fax@example.net --allow-domain example.com"
PROXY = "urn:uuid:6f1c2a9e-0b57-4c3d-9a41-2d8e5b7c1f03"


def send(server, destination, *groups, op="Print-Job", data=FAX, format=UIF, **more):
    request = message(server.uri, op, *groups, data=data, document_format=format, **more)
    request.operation.put(Attribute(SENDER_IDENTITY, "Front desk, Acme", Tag.NAME))
    if destination:
        request.operation.put(Attribute(DESTINATION_URI, destination, Tag.URI))
    connection = http.client.HTTPSConnection("127.0.0.1", server.port, context=ssl._create_unverified_context())
    try:
        connection.request("POST", "/ipp/print", encode(request), {"Content-Type": "application/ipp"})
        return decode(connection.getresponse().read())
    finally:
        connection.close()


def fax(server, destination, *groups, **more):
    response = send(server, destination, *groups, **more)
    assert status(response) == "successful-ok", response.groups
    return response.group(GroupTag.JOB)["job-id"]


@pytest.fixture
def script(tmp_path):
    def write(name, text):
        (tmp_path / name).write_text(f"#!/bin/sh\ncd {tmp_path}\n{text}\n")
        (tmp_path / name).chmod(0o755)
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("uri", "expected"),
    [
        ("sip:someone@example.com", Status.CLIENT_ERROR_URI_SCHEME_NOT_SUPPORTED),
        ("tel:" + "1" * 1020, Status.CLIENT_ERROR_REQUEST_VALUE_TOO_LONG),
        ("mailto:ann@example.org", Status.CLIENT_ERROR_ATTRIBUTES_OR_VALUES_NOT_SUPPORTED),
        ("broken:ann@example.com", Status.SERVER_ERROR_INTERNAL_ERROR),
        *(
            (each, Status.CLIENT_ERROR_BAD_REQUEST)
            for each in ("", "5551234", "tel:", "tel:5 5", "tel:5\n", "tel:5\0", "tel:5%0a", "tel:5%", "tel:٥", "tel:`")
        ),
    ],
)
def test_a_destination_is_checked(uri, expected):
    off_ramps = [
        OffRamp("tel", ("dial",)),
        OffRamp("mailto", tuple(MAILTO.format(25).split())),
        OffRamp("broken", ("ippserve-mailto", "--help")),
    ]
    assert check_destination("TEL:+1-555-0100;ext=1", off_ramps) is off_ramps[0]
    with pytest.raises(IPPError) as caught:
        check_destination(uri, off_ramps)

    assert caught.value.status == expected


def test_only_a_fax_with_a_destination_takes_the_off_ramp(serve, script, tmp_path):
    own = script("own", "echo $IPP_JOB_ID >> printed")
    dial = script("dial", 'cp "$1" sent; echo "$IPP_IPPFAX_DESTINATION_URI|$IPP_IPPFAX_SENDER_IDENTITY" >> dialled')
    busy = script("busy", "echo 'ERROR: The line is busy.' >&2; exit 3")
    server = serve(queues={"q": f"FaxReceiver on\nCommand {own}\nFaxOffRamp tel {dial}\nFaxOffRamp sip {busy}"})
    response = send(server, "tel:+1,2;a=$(b)'", subscription("job-progress", "job-completed"))
    jobs = [1, fax(server, None), submit(server.uri, samples.pdf()), fax(server, "sip:a@example.com")]

    *delivered, failed = (finished(server.uri, each) for each in jobs)
    assert [each["job-state"] for each in delivered] == [JobState.COMPLETED] * 3
    assert failed["job-state"] == JobState.ABORTED
    assert failed["job-state-message"] == "The job command busy exited with status 3: The line is busy."
    assert (tmp_path / "printed").read_text() == "2\n3\n"
    assert (tmp_path / "dialled").read_text() == "tel:+1,2;a=$(b)'|Front desk, Acme\n"
    assert (tmp_path / "sent").read_bytes() == FAX
    number = response.group(GroupTag.SUBSCRIPTION)["notify-subscription-id"]
    events = ask(server.uri, "Get-Notifications", notify_subscription_ids=number).groups_of(GroupTag.EVENT_NOTIFICATION)
    progress = [each for each in events if each["notify-subscribed-event"] == "job-progress"]
    assert {each["job-media-sheets-completed"] for each in progress} >= {1, 2, 3}
    assert events[-1]["notify-subscribed-event"] == "job-completed"


def test_a_slow_off_ramp_holds_up_only_its_scheme_even_over_a_reload(serve, script, tmp_path):
    os.mkfifo(tmp_path / "line")
    slow = script("slow", "echo 'INFO: Dialling' >&2; echo $IPP_JOB_ID >> slow.log; read word < line")
    lines = "FaxReceiver on\nCommand true\nFaxOffRamp sip true\nFaxOffRamp tel {}"
    server = serve(queues={"q": lines.format(slow)})
    first, second = fax(server, "tel:1"), fax(server, "tel:2")
    until(server.uri, lambda: job_of(server.uri, first)["job-state-message"] == "Dialling")
    reload(server, q=lines.format(script("quick", "echo $IPP_JOB_ID >> quick.log")))

    for other in fax(server, "sip:a"), submit(server.uri, samples.pdf()):
        assert finished(server.uri, other)["job-state"] == JobState.COMPLETED
    assert job_of(server.uri, second)["job-state"] == JobState.PENDING
    ok(server.uri, "Cancel-Job", job_id=first)
    assert finished(server.uri, first)["job-state"] == JobState.CANCELED
    assert finished(server.uri, second)["job-state"] == JobState.COMPLETED
    assert [(tmp_path / name).read_text() for name in ("slow.log", "quick.log")] == ["1\n", "2\n"]


def test_stored_faxes_go_to_their_off_ramps_or_nowhere(serve, script, tmp_path):
    spool, own = tmp_path / "spool", script("own", "touch printed")
    lines = f"FaxReceiver on\nCommand {own}\nFaxOffRamp tel true\n"
    server = serve("-d", spool, queues={"q": lines + "FaxOffRamp sip true"})
    held = {"job-hold-until": "indefinite"}
    kept, lost, later, last = (fax(server, uri, job=held) for uri in ("tel:1", "sip:a", "tel:2", "tel:3"))
    server.stop()
    server = serve("-d", spool, queues={"q": lines})

    def released(job_id):
        ok(server.uri, "Release-Job", job_id=job_id)
        return finished(server.uri, job_id)

    assert released(kept)["job-state"] == JobState.COMPLETED
    assert "no off-ramp for the scheme sip" in released(lost)["job-state-message"]
    assert "FaxOffRamp cannot work" in reload(
        server, q="FaxReceiver on\nOutputDevice " + PROXY + "\nFaxOffRamp tel true"
    )
    reload(server, q=f"Command {own}")
    assert released(later)["job-state"] == JobState.ABORTED
    reload(server, q=f"OutputDevice {PROXY}")
    assert "proxies" in finished(server.uri, last)["job-state-message"]
    assert not (tmp_path / "printed").exists()


def test_a_fax_arrives_by_mail(serve, tmp_path):
    (pdf := tmp_path / "pages.pdf").write_bytes(marked((610, 792), (610, 792)).replace(b"1 0 0 rg", b"0 0 0 rg"))
    subprocess.run([require("gs"), "-q", "-sDEVICE=tiffg3", "-r204x98", "-o", tmp_path / "fax", pdf], check=True)
    with MailServer() as smtp:
        server = serve(queues={"q": f"FaxReceiver on\nFaxOffRamp mailto {MAILTO.format(smtp.port)}"})
        for op in "Validate-Job", "Print-Job":
            refusal = send(server, "mailto:ann@example.org", op=op)
            assert "no mail to example.org" in refusal.operation["status-message"]
        jobs = [
            fax(server, "mailto:ann@example.com", data=(tmp_path / "fax").read_bytes()),
            fax(server, "mailto:bob@example.com", data=pdf.read_bytes(), format="application/pdf"),
            fax(
                server, "mailto:cy@example.com", data=(tmp_path / "fax").read_bytes(), job={"page-ranges": Range(2, 2)}
            ),
        ]
        ended = [finished(server.uri, each) for each in jobs]

    assert [(each["job-state"], each["job-media-sheets-completed"]) for each in ended] == [
        (JobState.COMPLETED, sheets) for sheets in (2, 2, 1)
    ]
    assert [each.recipients for each in smtp.received] == [[f"{name}@example.com"] for name in ("ann", "bob", "cy")]
    assert smtp.received[0].message["Subject"] == "Fax from Front desk, Acme"
    pages = poppler(pdf)
    for mail, expected in zip(smtp.received, (pages, pages, pages[1:]), strict=True):
        (attachment,) = mail.message.iter_attachments()
        assert attachment.get_content_type() == "application/pdf"
        assert all(alike(*pair) for pair in zip(poppler(attachment.get_content()), expected, strict=True))
