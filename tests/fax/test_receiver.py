"""What a Receiver takes, what it refuses, and what becomes of it at a reload and a restart."""

import subprocess
import sys

import pytest

from ippserve.fax.vcards import read_card
from ippserve.ipp import Attribute, Group, GroupTag, JobState, Tag
from tests.cli.reload.signalling import reload
from tests.fax.faxing import (
    ADA,
    HELD,
    LOOPBACK,
    SECTION_7_2,
    THREE_PAGES,
    UIF,
    call,
    certificate,
    fax,
    held_fax,
    id_of,
    request,
)
from tests.proxy.parts import Printer
from tests.support import samples
from tests.support.asking import finished, job_of, jobs_of, post, printer_of, status
from tests.support.server import Server


@pytest.mark.parametrize(
    "format",
    [
        UIF,
        UIF.lower(),
        UIF.upper(),
        "image/tiff",
        *(f"image/tiff; application={it}" for it in ("uif", "faxbw", "faxcolor")),
    ],
)
def test_uif_is_tiff_under_each_of_its_names(receivers, format):
    uri = receivers.uri_of("fax")

    job = finished(uri, id_of(fax(uri, document_format=format)))

    assert (job["document-format-supplied"], job["document-format-detected"]) == (format, "image/tiff")
    assert (job["job-state"], job["job-media-sheets-completed"]) == (JobState.COMPLETED, 3)


def test_a_fax_may_be_pdf(receivers):
    uri = receivers.uri_of("strict")
    job = finished(uri, id_of(fax(uri, document_format="application/pdf", data=samples.pdf(2))))
    assert job["job-media-sheets-completed"] == 2


@pytest.mark.parametrize("queue", ["fax", "folder", "command"])
def test_uif_and_pdf_are_advertised(receivers, queue):
    assert {UIF, "image/tiff", "application/pdf"} <= set(
        printer_of(receivers.uri_of(queue))["document-format-supported"]
    )


def test_a_queue_that_cannot_take_uif_says_that_it_is_not_receiving(receivers):
    printer = printer_of(receivers.uri_of("no-tiff"))
    assert (printer["ippfax-receiver"], printer["document-format-supported"]) == (0, ["image/jpeg"])


def test_another_queue_knows_nothing_of_fax(receivers):
    uri = receivers.uri_of("plain")

    assert status(fax(uri)) == "client-error-document-format-not-supported"
    response = fax(uri, document_format="application/pdf", data=samples.pdf(), job=HELD)
    assert "ippfax-sender-identity" in response.group(GroupTag.UNSUPPORTED)
    assert status(call(uri, "Cancel-Job", job_id=response.group(GroupTag.JOB)["job-id"])) == "successful-ok"


BAD, TOO_LONG = "client-error-bad-request", "client-error-request-value-too-long"
REFUSALS = {
    "half a TIFF": ({"data": THREE_PAGES[: len(THREE_PAGES) // 2]}, "client-error-document-format-error"),
    "no TIFF": ({"data": b"not a fax"}, "client-error-document-format-error"),
    "no PDF": ({"data": b"%PDF-1.7 and", "document_format": "application/pdf"}, "client-error-document-format-error"),
    "half a vCard": ({"ippfax_sending_user_identity": ADA[:40]}, BAD),
    "no vCard": ({"ippfax_receiving_user_identity": "Charles"}, BAD),
    "a long vCard": ({"ippfax_sending_user_identity": ADA.replace("Ltd", "x" * 1000)}, TOO_LONG),
    "a blank identity": ({"ippfax_sender_identity": " "}, BAD),
    "an identity of two lines": ({"ippfax_sender_identity": "a\nb"}, BAD),
    "a long identity": ({"ippfax_sender_identity": "x" * 256}, TOO_LONG),
    "a number": ({"ippfax_sender_identity": 7}, BAD),
    "no identity": ({"ippfax_sender_identity": None, "ippfax_sending_user_identity": ADA}, BAD),
    "half a certificate": ({"ippfax_sending_user_certificate": certificate()[:100]}, BAD),
    "a long certificate": ({"ippfax_sending_user_certificate": certificate(padding=32767)}, TOO_LONG),
    "a space in a URI": ({"ippfax_return_uri": "ipp://a b"}, BAD),
    "a break in a URI": ({"ippfax_destination_uri": "tel:1\n"}, BAD),
    "no such off-ramp": ({"ippfax_destination_uri": "mailto:a@example.com"}, "client-error-uri-scheme-not-supported"),
    "Create-Job": ({"op": "Create-Job"}, BAD),
}


@pytest.mark.parametrize(("arguments", "refusal"), REFUSALS.values(), ids=REFUSALS)
def test_what_is_wrong_is_refused_and_leaves_no_job(receivers, arguments, refusal):
    uri = receivers.uri_of("gateway")
    before = set(jobs_of(uri, which_jobs="all"))

    response = fax(uri, **arguments)

    assert status(response) == refusal
    assert response.operation["status-message"]
    assert set(jobs_of(uri, which_jobs="all")) == before


def test_a_fax_without_tls_is_asked_to_upgrade(receivers):
    uri = receivers.uri_of("fax")
    response = post(uri, request(uri, "Print-Job", data=THREE_PAGES, ippfax_sender_identity="Station 42"))
    assert response.status == 426
    assert "TLS" in response.headers["Upgrade"]


LONGEST = certificate(padding=32767 - len(certificate(padding=1000)) + 1000)
CERTIFICATES = {
    "DER": (certificate(), "successful-ok"),
    "PEM": (certificate(encoding="PEM"), "successful-ok"),
    "32,767 octets": (LONGEST, "successful-ok"),
    "none": (None, "client-error-not-authenticated"),
    "empty": (b"", "client-error-not-authenticated"),
    "damaged": (certificate(encoding="PEM")[:-60], "client-error-not-authenticated"),
    "expired": (certificate((-2, -1)), "client-error-not-authenticated"),
    "not yet valid": (certificate((1, 2)), "client-error-not-authenticated"),
}


@pytest.mark.parametrize(("octets", "answer"), CERTIFICATES.values(), ids=CERTIFICATES)
@pytest.mark.parametrize("op", ["Validate-Job", "Print-Job"])
def test_a_certificate_can_be_required(receivers, op, octets, answer):
    assert status(fax(receivers.uri_of("certified"), op=op, ippfax_sending_user_certificate=octets)) == answer


@pytest.mark.parametrize(
    ("lines", "who"),
    [
        ("VERSION:2.1|N:Babbage;Charles|TEL;CELL;VOICE:555 0100", "Charles Babbage"),
        ("VERSION:2.1|FN;CHARSET=ISO-8859-1;ENCODING=QUOTED-PRINTABLE:Ren=E9 =|Roe", "René Roe"),
        ("VERSION:2.1|AGENT:|BEGIN:VCARD|FN:Agent|END:VCARD|FN:Principal", "Principal"),
        ("version:3.0|fn:Ada Love| lace|item1.ORG:Example\\, Ltd;Sales", "Ada Lovelace, Example, Ltd, Sales"),
        ('VERSION:4.0|FN:Zoë|TEL;VALUE=uri;TYPE="fax,work":tel:+1-555-0100', "Zoë"),
    ],
)
@pytest.mark.parametrize("newline", ["\r\n", "\n"])
def test_whom_a_vcard_names(lines, newline, who):
    assert str(read_card(f"BEGIN:VCARD|{lines}|END:VCARD".replace("|", newline))) == who


@pytest.mark.parametrize(
    ("text", "flaw"),
    [
        (ADA.replace("3.0", "5.0"), "needs a VERSION"),
        (ADA.replace("END:VCARD", ""), "does not end"),
        (ADA + ADA, "goes on after"),
        (ADA.replace("FN:", "FN "), "not NAME:VALUE"),
        (ADA.replace("Ada", "\0"), "control character"),
        (ADA.replace("FN:", "FN;QUOTED-PRINTABLE;CHARSET=hex:"), "CHARSET"),
        ("BEGIN:VCARD\nVERSION:4.0\nEND:VCARD", "names nobody"),
    ],
)
def test_the_flaw_in_a_vcard_is_named(text, flaw):
    with pytest.raises(ValueError, match=flaw):
        read_card(text)


def switch(uri, value, **who):
    change = Group(GroupTag.PRINTER, [Attribute("ippfax-receiver", value)])
    return status(call(uri, "Set-Printer-Attributes", change, **({"who": LOOPBACK} | who)))


@pytest.mark.parametrize("value", [2, -1, False, "off", [0, 1]])
def test_ippfax_receiver_is_0_or_1(receivers, value):
    assert switch(receivers.uri_of("fax"), value) == "client-error-attributes-or-values-not-supported"


def test_a_printer_on_port_9100_gets_a_fax_in_its_own_language(serve):
    with Printer() as printer:
        queue = f"FaxReceiver strict\nDeviceURI {printer.uri}\nOutputFormat application/postscript"
        uri = serve(queues={"fax": queue}).uri_of("fax")
        assert finished(uri, id_of(fax(uri)))["job-state"] == JobState.COMPLETED

    assert [(each[:4], each.count(b"%%Page:")) for each in printer.received] == [(b"%!PS", 3)]


def test_over_reloads_and_a_restart(tmp_path):
    server = Server(tmp_path, ("-d", tmp_path / "spool"), "JobPrivacyScope all", {"fax": ""})

    def configure(text):
        (server.conf / "print" / "fax.conf").write_text(text)
        reload(server)

    with server:
        uri = server.uri_of("fax")
        configure("FaxReceiver on")
        assert printer_of(uri)["ippfax-receiver-identity"].startswith("fax at ")
        assert "ippfax-receiver" in printer_of(uri)["printer-settable-attributes-supported"]
        job_id = id_of(held_fax(uri, ippfax_sending_user_certificate=LONGEST))
        assert switch(uri, 0) == "successful-ok"
        configure("FaxReceiver strict\nFaxIdentity Back office")
        assert printer_of(uri)["ippfax-receiver-identity"] == "Back office"
        assert status(fax(uri)) == "server-error-not-accepting-jobs"

    with server:
        uri = server.uri_of("fax")
        assert printer_of(uri)["ippfax-receiver"] == 0
        assert switch(uri, 1) == "successful-ok"
        assert status(fax(uri)) == "successful-ok"

        configure("")
        assert not [name for name in printer_of(uri) if name.startswith("ippfax")]
        assert status(call(uri, "Cancel-Job", job_id=job_id)) == "client-error-not-authorized"
        assert set(call(uri, "Get-Job-Attributes", job_id=job_id).group(GroupTag.JOB)) <= SECTION_7_2
        kept = job_of(uri, job_id).attribute("ippfax-sending-user-certificate")
        assert (kept.tag, len(kept.value), kept.value) == (Tag.OCTET_STRING, 32767, LONGEST)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("FaxIdentity Front desk", "FaxIdentity is ignored; it needs FaxReceiver on or strict"),
        ("FaxReceiver on\nVerbatim Yes", "a verbatim queue cannot take faxes"),
        ("FaxReceiver on\nDeviceURI socket://localhost", "would get TIFF; name its language with OutputFormat"),
        ("DeviceURI ippfax://localhost/ipp/print\nFaxIdentity Branch", "1 queue, 0 warnings"),
    ],
)
def test_directives_are_checked_together(tmp_path, text, complaint):
    (tmp_path / "print").mkdir()
    (tmp_path / "print" / "fax.conf").write_text(text)
    run = subprocess.run([sys.executable, "-m", "ippserve", "--check", "-C", tmp_path], capture_output=True, text=True)
    assert complaint in run.stdout + run.stderr
