"""The Sender against the real Receiver. A test that is named for a table shows the Sender's column of it."""

import asyncio
import io
import socket
import subprocess
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding
from PIL import Image, ImageSequence

from ippserve.client import CommunicationError
from ippserve.fax import AsyncSender, DocumentError, NotAReceiver, OutcomeUnknown, Sender, vocabulary
from ippserve.fax.attributes import RESTRICTION
from ippserve.fax.sending import follower
from ippserve.ipp import Attribute, GroupTag, IPPError, JobState, Status, Tag
from ippserve.testing import VirtualPrinter
from tests.auth.accounts import PASSWORD
from tests.support import samples
from tests.support.daemons import free_port
from tests.support.requirements import require

CARD = "BEGIN:VCARD\nVERSION:2.1\nN:SpoolWriter;Accounts\nEND:VCARD\n"
NOTE = b"A note\n"


@pytest.fixture(autouse=True)
def no_backing_off(monkeypatch):
    monkeypatch.setattr(follower, "FIRST_DELAY", 0.001)


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    config = tmp_path_factory.mktemp("receiver") / "fax.conf"
    config.write_text(f"FaxReceiver strict\nFaxIdentity Head office\nFaxOffRamp tel {require('true')}\n")
    with VirtualPrinter(config=config) as printer:
        yield printer


@pytest.fixture
def receiver(shared):
    yield shared
    shared.clear_faults()


@pytest.fixture
def asked(receiver):
    """The operations of this test so far."""
    before = len(receiver.requests)
    return lambda: [each.operation for each in receiver.requests[before:]]


@pytest.fixture(scope="module")
def exchange(shared):
    """A fax with all that it can have, followed to its end: the fax, and the requests by operation."""
    before = len(shared.requests)
    sender = Sender(shared.uri.replace("ipp:", "ippfax:"), identity="Front desk")
    fax = sender.send(
        samples.pdf(2),
        sending_user="Sales, North; 2",
        receiving_user=CARD,
        return_uri="ipp://fax.example/ipp/print",
        destination_uri="tel:+15550100",
        certificate=shared.ca_file,
    )
    return sender.wait(fax), {each.operation: each for each in reversed(shared.requests[before:])}


def pages_of(data):
    """As arrays in which ink is true."""
    return [~np.asarray(page) for page in ImageSequence.Iterator(Image.open(io.BytesIO(data)))]


def bands_of(ink):
    """The runs of rows that have ink."""
    edges = np.flatnonzero(np.diff(ink.any(axis=1), prepend=False, append=False))
    return list(zip(edges[::2], edges[1::2], strict=True))


def as_receiver(**attributes):
    """A printer that only says it is a Receiver, and so can say what ours would not."""
    return VirtualPrinter(attributes={vocabulary.RECEIVER: 1, **attributes})


# The tables


def test_table_1_it_detects_validates_sends_and_follows_over_tls(exchange, shared):
    fax, requests = exchange
    order = ["Get-Printer-Attributes", "Validate-Job", "Print-Job", "Get-Notifications"]
    assert set(order) <= set(requests) <= {*order, "Get-Job-Attributes"}
    assert all(each.tls and each.attributes["printer-uri"] == shared.uri for each in requests.values())
    assert [each.violations for each in requests.values() if each.violations] == []
    assert (fax.pages, fax.delivered, fax.degraded) == (2, True, False)


def test_table_1_validate_job_has_the_attributes_of_print_job(exchange):
    _, requests = exchange
    assert requests["Validate-Job"].message.groups == requests["Print-Job"].message.groups


def test_table_1_get_job_attributes_stands_in_for_notifications(receiver):
    receiver.fail("Get-Notifications", status="client-error-not-authorized")
    sender = Sender(receiver.uri)
    assert sender.wait(sender.send(NOTE)).delivered
    assert set(receiver.requests[-1].attributes["requested-attributes"]) <= RESTRICTION.public


def test_table_1_it_neither_cancels_nor_lists_jobs(receiver, asked):
    receiver.stall()
    sender = Sender(receiver.uri)
    fax = sender.send(NOTE)
    with pytest.raises(TimeoutError, match="was received, and not delivered within"):
        sender.wait(fax, timeout=0.05)
    assert {"Cancel-Job", "Get-Jobs", "Cancel-Subscription"}.isdisjoint(asked())
    receiver.step("aborted", job=fax.job.id)
    fax = sender.wait(fax)
    assert (fax.delivered, fax.job.state) == (False, JobState.ABORTED)


@pytest.mark.parametrize(
    ("name", "tag", "value"),
    [
        ("document-format", Tag.MIME_MEDIA_TYPE, "application/vnd.pwg-UIF"),
        (
            vocabulary.SENDING_USER,
            Tag.TEXT,
            "BEGIN:VCARD\r\nVERSION:3.0\r\nFN:Sales\\, North\\; 2\r\nN:Sales\\, North\\; 2;;;;\r\nEND:VCARD\r\n",
        ),
        (vocabulary.RECEIVING_USER, Tag.TEXT, CARD.replace("\n", "\r\n")),
        (vocabulary.SENDER_IDENTITY, Tag.NAME, "Front desk"),
        (vocabulary.DESTINATION_URI, Tag.URI, "tel:+15550100"),
        (vocabulary.RETURN_URI, Tag.URI, "ipp://fax.example/ipp/print"),
    ],
)
def test_table_2_operation_attributes(exchange, name, tag, value):
    assert exchange[1]["Print-Job"].message.operation.attribute(name) == Attribute(name, value, tag)


def test_table_2_the_certificate_goes_as_der(exchange, shared):
    der = x509.load_pem_x509_certificate(shared.ca_file.read_bytes()).public_bytes(Encoding.DER)
    assert exchange[1]["Print-Job"].message.operation[vocabulary.CERTIFICATE] == der


def test_table_2_the_identities_are_sent_unasked(receiver):
    Sender(receiver.uri, user="clerk").send(NOTE)
    sent = receiver.requests[-1].attributes
    assert sent[vocabulary.SENDER_IDENTITY].startswith(f"{socket.gethostname()} (")
    assert "FN:clerk\r\n" in sent[vocabulary.SENDING_USER]
    assert "FN:Head office\r\n" in sent[vocabulary.RECEIVING_USER]


def test_tables_2_3_and_5_print_job_subscribes_and_leaves_the_rest_to_the_receiver(exchange):
    template = exchange[1]["Print-Job"].message.group(GroupTag.SUBSCRIPTION)
    assert dict(template) == {"notify-pull-method": "ippget", "notify-events": ["job-progress", "job-completed"]}


def test_table_3_a_receiver_as_old_as_the_draft_gets_a_recipient_uri():
    old = {"notify-pull-method-supported": None, "notify-schemes-supported": "ippget"}
    with as_receiver(**old) as printer:
        printer.fail("Validate-Job", status="client-error-not-possible")
        with pytest.raises(IPPError):
            Sender(printer.uri).send(NOTE)
        assert printer.requests[-1].attributes["notify-recipient-uri"] == printer.uri.replace("ipp:", "ippget:")


def test_table_4_it_reads_what_the_receiver_says_of_itself(exchange):
    fax, requests = exchange
    names = {vocabulary.RECEIVER, vocabulary.RECEIVER_IDENTITY, vocabulary.SCHEMES_SUPPORTED}
    assert names <= set(requests["Get-Printer-Attributes"].attributes["requested-attributes"])
    assert fax.receiver_identity == "Head office"


def test_table_4_a_scheme_that_is_not_listed_is_not_tried(receiver, asked):
    with pytest.raises(ValueError, match="does not forward to mailto: URIs; it forwards only to tel:"):
        Sender(receiver.uri).send(NOTE, destination_uri="mailto:desk@example.com")
    assert asked() == ["Get-Printer-Attributes"]


def test_table_5_each_sheet_is_reported_and_then_the_delivery(receiver, asked):
    receiver.stall()
    sender, seen = Sender(receiver.uri), []
    fax = sender.send(samples.pdf(3))

    def note(fax):
        seen.append((fax.job.attributes.get("job-media-sheets-completed"), fax.delivered))
        receiver.recover()

    receiver.step(job=fax.job.id)
    assert sender.wait(fax, on_change=note).delivered
    assert {1, 2, 3} <= {sheets for sheets, _ in seen}
    assert seen[-1] == (3, True)
    assert asked()[:4] == ["Get-Printer-Attributes", "Validate-Job", "Print-Job", "Get-Notifications"]


def test_a_stranger_follows_a_fax_at_a_strict_receiver(receivers_with_accounts):
    sender = Sender(receivers_with_accounts.uri_of("strict"), user="bob", password=PASSWORD)
    fax = sender.send(samples.pdf(2))
    for job in sender.wait(fax).job, sender.wait(replace(fax, _subscription=0)).job:
        assert (job.state, job.attributes["job-media-sheets-completed"]) == (JobState.COMPLETED, 2)
        assert set(job.attributes) <= RESTRICTION.public


# The pages


@pytest.mark.parametrize(("dpi", "width"), [(200, 1728), (300, 2592), (400, 3456)])
def test_libtiff_reads_it_as_profile_f(receiver, tmp_path, dpi, width):
    fax = Sender(receiver.uri).send(samples.pdf(2), samples.jpeg(), NOTE, resolution=dpi)
    (file := tmp_path / "fax.tif").write_bytes(receiver.jobs[-1].documents[0].data)

    def run(program, *arguments):
        done = subprocess.run([require(program), *arguments], cwd=tmp_path, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout

    info = run("tiffinfo", "-D", file)
    fields = "multi-page document", f"Width: {width} ", f"{dpi}, {dpi} pixels/inch", "CCITT Group 4", "min-is-white"
    assert [info.count(each) for each in (*fields, "Group 4 Options")] == [fax.pages] * 6 == [4] * 6
    assert all(f"Page Number: {number}-4" in info for number in range(4))
    run("tiffcp", "-c", "g3", file, "g3.tif")
    assert all(map(np.array_equal, pages_of(file.read_bytes()), pages_of((tmp_path / "g3.tif").read_bytes())))
    run("tiff2pdf", "-o", "fax.pdf", file)
    assert "4" in next(line for line in run("pdfinfo", "fax.pdf").splitlines() if line.startswith("Pages"))


def test_the_stamp_covers_nothing_and_grey_is_dithered(receiver):
    def picture(size, grey, format, **options):
        Image.new("L", size, grey).save(data := io.BytesIO(), format, **options)
        return data.getvalue()

    letter, wide_as_a_fax = (
        picture((850, 1100), 0, "PDF", dpi=(100, 100)),
        picture((1728, 2200), 0, "TIFF", dpi=(200, 200)),
    )
    landscape, grey = picture((1100, 850), 0, "PDF", dpi=(100, 100)), picture((850, 1100), 128, "PNG")
    Sender(receiver.uri).send(letter, landscape, wide_as_a_fax, grey, resolution=200)
    pages = pages_of(receiver.jobs[-1].documents[0].data)
    for page, darkness in zip(pages, (1, 1, 1, 0.5), strict=True):
        (top, bottom), (start, end) = bands_of(page)
        columns = np.flatnonzero(page[start:end].any(axis=0))
        assert 40 < top < bottom < start
        assert (end - start) / len(columns) == pytest.approx(11 / 8.5, rel=0.02)
        assert page[start:end, columns].mean() == pytest.approx(darkness, abs=0.02)
    assert pages[2][-2200:].all()


@pytest.mark.parametrize("identity", ["Société Générale, accueil", "Головной офис", "word " * 50 + "end"])
def test_every_page_has_the_identity_the_date_and_the_time(ipp_printer, identity):
    fax = Sender(ipp_printer.uri, identity=identity).send(samples.pdf(2), NOTE, allow_degraded=True)
    assert timedelta(0) <= datetime.now().astimezone() - fax.stamped_at < timedelta(minutes=3)
    texts = [page.text for page in ipp_printer.wait_for_job().documents[0].pages]
    for number, (text, content) in enumerate(zip(texts, ("Page 1", "Page 2", "A note"), strict=True), 1):
        bare = "".join(text.split()).replace("".join(f"{fax.stamped_at:%Y-%m-%d %H:%M %z}Page{number}/3".split()), "")
        assert bare == "".join((identity + content).split())


# A Receiver that misbehaves


def test_a_busy_receiver_is_tried_again_after_longer_and_longer(receiver):
    receiver.reset_connection("Get-Printer-Attributes", times=1)
    receiver.fail("Validate-Job", status=503, times=1)
    receiver.fail("Print-Job", status="server-error-busy", times=2)
    before, waits = len(receiver.jobs), []
    Sender(receiver.uri).send(NOTE, on_retry=lambda error, seconds: waits.append(seconds))
    assert waits == [0.001, 0.002, 0.004, 0.008]
    assert len(receiver.jobs) == before + 1


def test_it_gives_up_on_a_receiver_that_stays_away():
    errors = []
    with pytest.raises(CommunicationError, match="connection refused") as raised:
        Sender(f"ippfax://127.0.0.1:{free_port()}", retries=2).send(
            NOTE, on_retry=lambda error, _: errors.append(error)
        )
    assert (len(errors), raised.value.sent) == (2, False)


@pytest.mark.parametrize(
    "fault", [{"fault": "no-reply"}, {"fault": "malformed-reply"}, {"fault": "status", "status": 504}]
)
def test_a_fax_whose_outcome_is_unknown_is_not_sent_again(receiver, asked, fault):
    receiver.add_fault({**fault, "operation": "Print-Job", "times": 1})
    with pytest.raises(OutcomeUnknown, match="may or may not have arrived"):
        Sender(receiver.uri).send(NOTE)
    assert asked().count("Print-Job") == 1


def test_a_fax_that_validation_refuses_is_not_sent(receiver, asked):
    receiver.fail("Validate-Job", status="client-error-not-authenticated")
    with pytest.raises(IPPError, match="client-error-not-authenticated"):
        Sender(receiver.uri).send(NOTE)
    assert asked() == ["Get-Printer-Attributes", "Validate-Job"]


def test_a_certificate_that_is_refused_is_not_tried_again(receiver, asked):
    receiver.use_wrong_host_certificate(times=1)
    with pytest.raises(CommunicationError, match="not trusted"):
        Sender(receiver.uri, ca=receiver.ca_file).send(NOTE)
    assert asked() == []


def test_waiting_outlasts_a_break_and_says_when_the_fax_is_forgotten(receiver):
    receiver.fail("Validate-Job", status="server-error-operation-not-supported")
    sender = Sender(receiver.uri)
    receiver.stall()
    fax = sender.send(NOTE)
    receiver.clear_faults()
    receiver.reset_connection("Get-Notifications", times=2)
    assert sender.wait(fax).delivered
    receiver.fail(["Get-Notifications", "Get-Job-Attributes"], status="client-error-not-found")
    with pytest.raises(OutcomeUnknown, match=r"was received, but .* has forgotten it"):
        sender.wait(fax)


# Degraded mode


@pytest.mark.parametrize(("attributes", "is_off"), [({}, False), ({vocabulary.RECEIVER: 0}, True)])
def test_a_plain_printer_gets_nothing_unless_that_is_allowed(attributes, is_off):
    with VirtualPrinter(attributes=attributes) as printer:
        with pytest.raises(NotAReceiver) as raised:
            Sender(printer.uri).send(NOTE)
        assert raised.value.switched_off == is_off
        assert [each.operation for each in printer.requests] == ["Get-Printer-Attributes"]


@pytest.mark.parametrize("format", ["image/pwg-raster", "image/urf"])
def test_degraded_mode_uses_a_format_that_the_printer_takes(format):
    with VirtualPrinter(attributes={"document-format-supported": [format]}, strict=True) as printer:
        sender = Sender(printer.uri)
        fax = sender.wait(sender.send(samples.pdf(2), allow_degraded=True))
        assert (fax.degraded, fax.delivered, fax.format) == (True, True, format)
        inks = [np.asarray(page.image().convert("L")) < 200 for page in printer.jobs[0].documents[0].pages]
        assert [len(bands_of(each)) for each in inks] == [2, 2]
        assert all(each.tls and vocabulary.SENDER_IDENTITY not in each.attributes for each in printer.requests)


def test_degraded_mode_in_postscript(tmp_path):
    with VirtualPrinter(attributes={"document-format-supported": ["application/postscript"]}) as printer:
        Sender(printer.uri).send(samples.pdf(2), allow_degraded=True)
        command = [require("gs"), "-q", "-sDEVICE=tiffg4", "-r100", "-o", tmp_path / "out.tif", "-"]
        subprocess.run(command, input=printer.jobs[0].documents[0].data, check=True)
    assert [len(bands_of(each)) for each in pages_of((tmp_path / "out.tif").read_bytes())] == [2, 2]


def test_no_format_is_sent_that_the_printer_does_not_list():
    with as_receiver(**{"document-format-supported": ["image/jpeg"]}) as printer:
        with pytest.raises(IPPError, match="takes none of the formats") as raised:
            Sender(printer.uri).send(NOTE)
        assert raised.value.status == Status.CLIENT_ERROR_DOCUMENT_FORMAT_NOT_SUPPORTED


# Bad input


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "bad: The document is empty"),
        (samples.pcl(), "bad: The document is application/vnd.hp-pcl, and cannot be faxed; send PDF"),
        (b"\0\1\2", "bad: The document is in no format that can be detected, and cannot be faxed"),
        (samples.pdf()[:100], "bad: The PDF is truncated"),
        (samples.png()[:-200], "bad: .*(damaged|truncated)"),
        (samples.pdf(password="secret"), "bad: .*password"),
    ],
    ids=["empty", "pcl", "unknown", "pdf", "png", "locked"],
)
def test_a_bad_file_is_named_and_nothing_is_sent(receiver, asked, tmp_path, content, words):
    (tmp_path / "bad").write_bytes(content)
    with pytest.raises(DocumentError, match=f"^{words}"):
        Sender(receiver.uri).send(NOTE, tmp_path / "bad")
    assert "Print-Job" not in asked()


def test_an_identity_that_no_font_can_show_is_refused(receiver, monkeypatch, tmp_path):
    for name in "XDG_DATA_HOME", "XDG_DATA_DIRS":
        monkeypatch.setenv(name, str(tmp_path))
    with pytest.raises(DocumentError, match="No font here has every character of the Sender's identity"):
        Sender(receiver.uri, identity="本社 \U00013000").send(NOTE)


@pytest.mark.parametrize(
    ("of_sender", "of_fax", "words"),
    [
        ({"identity": "я" * 128}, {}, "256 octets, and IPPFAX allows 255"),
        ({"identity": " "}, {}, "one line of readable text"),
        ({"identity": "a\nb"}, {}, "one line of readable text"),
        ({"identity": "\udcff"}, {}, "one line of readable text"),
        ({"retries": -1}, {}, "a count from 0"),
        ({"uri": "http://127.0.0.1/"}, {}, "looks like ippfax://HOST"),
        ({"uri": "ippfax:desk"}, {}, "looks like ippfax://HOST"),
        ({}, {"resolution": 600}, "200, 300 or 400"),
        ({}, {"sending_user": "a\nTEL:1"}, "a name on one line, or a vCard"),
        ({}, {"receiving_user": CARD[:-10]}, "does not end with END:VCARD"),
        ({}, {"receiving_user": "x" * 600}, "IPPFAX allows 1,023"),
        ({}, {"return_uri": "no uri"}, "must be a URI"),
        ({}, {"certificate": b"junk"}, "not an X.509 certificate"),
    ],
)
def test_a_bad_argument_is_refused_before_any_request(receiver, asked, of_sender, of_fax, words):
    with pytest.raises(ValueError, match=words):
        Sender(**{"uri": receiver.uri, **of_sender}).send(NOTE, **of_fax)
    assert asked() == []


# Event loops


async def send_and_wait(uri):
    sender = AsyncSender(uri)
    return await sender.wait(await sender.send(samples.pdf(password="secret"), document_password="secret"))


async def test_under_trio(receiver):
    assert (await send_and_wait(receiver.uri)).delivered


def test_under_asyncio(receiver):
    assert asyncio.run(send_and_wait(receiver.uri)).delivered
