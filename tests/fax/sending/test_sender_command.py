"""`ippservectl fax send`, and the examples of docs/reference/fax.md."""

import json
import re
import shlex
import subprocess

import numpy as np
import pytest
from PIL import Image
from pypdf import PdfWriter

from ippserve.cli.ctl import main
from ippserve.testing import VirtualPrinter
from tests.support import samples
from tests.support.requirements import CHECKOUT, require

SECTION = (CHECKOUT / "docs/reference/fax.md").read_text().partition("\n## Sending\n")[2].partition("\n## ")[0]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "contract.pdf").write_bytes(samples.pdf(4))
    (tmp_path / "note.txt").write_text("Please sign.\n")
    (tmp_path / "me.vcf").write_text("BEGIN:VCARD\nVERSION:3.0\nFN:Sales\nEND:VCARD\n")


@pytest.fixture
def ctl(capsys):
    def run(*arguments, status=0):
        code = main(["fax", "send", *map(str, arguments)])
        output = capsys.readouterr()
        assert code == status, output.err
        return output

    return run


@pytest.fixture
def receiver(tmp_path):
    (tmp_path / "fax.conf").write_text("FaxReceiver strict\nFaxIdentity Head office\n")
    with VirtualPrinter(config=tmp_path / "fax.conf") as printer:
        yield printer


def test_four_pages_come_out_of_the_receiver_stamped(serve, ctl, tmp_path):
    (inbox := tmp_path / "inbox").mkdir()
    folder = f"DeviceURI {inbox.as_uri()}/\n"
    server = serve(queues={"fax": f"FaxReceiver strict\nFaxIdentity Head office\n{folder}"})
    output = ctl(server.uri_of("fax"), "--wait", "contract.pdf")
    assert output.out == "fax 1 received by Head office: 4 pages\nfax 1 delivered\n"
    (pdf,) = inbox.glob("*.pdf")
    for file, name in (pdf, "fax"), ("contract.pdf", "original"):
        subprocess.run([require("pdftoppm"), "-r", "150", "-gray", file, name], check=True)

    def digit(ink):
        """The last thing on the page, whatever its size and place."""
        starts = np.flatnonzero(np.diff(ink.any(axis=0), prepend=False))
        ink = ink[:, starts[-2] :]
        rows, columns = np.nonzero(ink)
        cropped = ink[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
        return np.asarray(Image.fromarray(cropped).convert("L").resize((8, 12)), float)

    originals, faxed = (
        [np.asarray(Image.open(each)) < 128 for each in sorted(tmp_path.glob(f"{name}-*.pgm"))]
        for name in ("original", "fax")
    )
    # Each page is most like its own original, and has a stamp that reaches across its top.
    likest = [np.argmin([abs(digit(page[130:]) - digit(each)).sum() for each in originals]) for page in faxed]
    assert likest == [0, 1, 2, 3]
    assert all(np.ptp(np.nonzero(page[:130])[1]) > 0.85 * page.shape[1] for page in faxed)


def test_the_examples_of_the_manual(receiver, ctl, capsys):
    examples = re.findall(
        r"^```(\w+)\n(.*?)^```", SECTION.replace("ippfax://fax.example/ipp/print/fax", receiver.uri), re.M | re.S
    )
    assert [language for language, _ in examples] == ["sh", "python"]
    for line in examples[0][1].splitlines():
        ctl(*shlex.split(line)[3:])
    exec(examples[1][1], {})
    assert capsys.readouterr().out == "Head office has 5 pages\nDelivered: True\n"


def test_json_and_the_flags_for_identities(receiver, ctl):
    flags = "--json", "--wait", "--identity", "Desk", "--from-vcard", "me.vcf", "--to", "Accounts", "-t", "Contract"
    more = "--ca", receiver.ca_file, "--certificate", receiver.ca_file, "--return-uri", "ipp://a.example/"
    result = json.loads(ctl(receiver.uri, "note.txt", *flags, *more, "--resolution", 200, "note.txt").out)
    assert result.items() >= {"pages": 2, "delivered": True, "degraded": False, "sender-identity": "Desk"}.items()
    job = receiver.jobs[0].attributes
    assert (job["job-name"], job["ippfax-return-uri"]) == ("Contract", "ipp://a.example/")
    assert "FN:Sales" in job["ippfax-sending-user-identity"]
    assert "FN:Accounts" in job["ippfax-receiving-user-identity"]


def test_the_flags_for_a_destination_and_a_locked_document(receiver, ctl):
    writer = PdfWriter(clone_from="contract.pdf")
    writer.encrypt("sesame")
    writer.write("locked.pdf")
    assert "4 pages" in ctl(receiver.uri, "locked.pdf", "--document-password", "sesame", "--insecure").out
    assert "tel" in ctl(receiver.uri, "note.txt", "--destination-uri", "tel:+15550100", "--insecure", status=1).err


def test_failures_say_what_to_do(receiver, ipp_printer, ctl, tmp_path):
    (tmp_path / "empty.pdf").touch()
    assert "missing.pdf: No such file" in ctl(receiver.uri, "missing.pdf", status=1).err
    assert "empty.pdf: The document is empty" in ctl(receiver.uri, "empty.pdf", status=1).err
    assert "note.txt is not a vCard" in ctl(receiver.uri, "note.txt", "--to-vcard", "note.txt", status=1).err
    assert "not an IPPFAX Receiver; --allow-degraded" in ctl(ipp_printer.uri, "note.txt", status=1).err
    assert "1 page, in degraded mode" in ctl(ipp_printer.uri, "note.txt", "--allow-degraded", "--insecure").out
    receiver.fail("Validate-Job", status="server-error-busy", times=1)
    assert "server-error-busy" in ctl(receiver.uri, "note.txt", "--retries", 0, status=1).err
    receiver.drop_reply("Print-Job")
    assert "may or may not have arrived" in ctl(receiver.uri, "note.txt", status=3).err


def test_a_vcard_as_windows_saves_it(ctl, receiver, tmp_path):
    card = "BEGIN:VCARD \r\nVERSION:3.0\r\nFN:Büro\r\nEND:VCARD\r\n"
    (tmp_path / "me.vcf").write_bytes(card.encode("utf-16"))
    ctl(receiver.uri, "note.txt", "--from-vcard", "me.vcf", "--insecure")
    assert "FN:Büro" in receiver.jobs[-1].attributes["ippfax-sending-user-identity"]

    (tmp_path / "me.vcf").write_bytes(card.encode("cp1252"))
    assert "me.vcf is not text in UTF-8" in ctl(receiver.uri, "note.txt", "--from-vcard", "me.vcf", status=1).err
