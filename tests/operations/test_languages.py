"""The charset and the language of names and texts (RFC 8011 section 4.1.4)."""

import pytest

from ippserve.ipp import Attribute, Group, GroupTag, Localized, Tag
from ippserve.ipp.values import to_text
from tests.support.asking import ask, job_of, ok, printer_of, status, submit
from tests.support.server import Server

HELD = {"job-hold-until": "indefinite"}
CUT = ("a" + "é" * 127).encode()[:254]


@pytest.fixture(scope="module")
def relaxed(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("relaxed"), ["--relaxed"]) as server:
        yield server


@pytest.mark.parametrize("server", ["office", "relaxed"])
@pytest.mark.parametrize(
    ("attribute", "kept_as"),
    [
        ("job_name", "job-name"),
        ("document_name", "document-name-supplied"),
        ("user", "job-originating-user-name"),
    ],
)
@pytest.mark.parametrize(
    ("sent", "meant"),
    [
        (CUT, "a" + "é" * 126),
        ("Résumé".encode()[:-1], "Résum"),
        (("Büro " * 40).encode("cp1252"), "Büro " * 40),
        (("é" * 200).encode("cp1252"), "é" * 127),
    ],
    ids=["cut at the limit", "short and cut", "Windows-1252", "too long once converted"],
)
def test_a_name_that_is_not_utf_8_is_taken_as_it_was_meant(request, server, attribute, kept_as, sent, meant):
    uri = request.getfixturevalue(server).uri
    job_id = submit(uri, b"Hello\n", job=HELD, **{attribute: to_text(sent)})
    assert job_of(uri, job_id)[kept_as] == meant


def test_a_name_that_was_sent_too_long_is_refused(office):
    response = ask(office.uri, "Validate-Job", job_name=to_text(b"\xe9" * 256))
    assert status(response) == "client-error-request-value-too-long"


def test_a_repaired_name_keeps_its_language(office):
    job_id = submit(office.uri, b"Hello\n", job=HELD, job_name=Localized(to_text(CUT), "fr"))
    assert job_of(office.uri, job_id)["job-name"].language == "fr"


def test_texts_and_members_are_repaired_too(tmp_path):
    changes = {
        "printer-location": to_text(("Büro " * 25).encode("cp1252")),
        "printer-contact-col": {"contact-name": to_text(b"Ren\xe9e")},
    }
    with Server(tmp_path) as server:
        ok(server.uri, "Set-Printer-Attributes", Group(GroupTag.PRINTER, changes))
        printer = printer_of(server.uri)
    assert printer["printer-location"] == "Büro " * 21 + "B"
    assert printer["printer-contact-col"]["contact-name"] == "Renée"


def test_a_reply_is_in_the_charset_of_its_request(office):
    job_id = submit(office.uri, b"Hello\n", job=HELD, job_name="Résumé 書")
    response = ok(office.uri, "Get-Job-Attributes", job_id=job_id, attributes_charset="us-ascii")
    assert response.operation["attributes-charset"] == "us-ascii"
    assert response.group(GroupTag.JOB)["job-name"] == "Resume ?"
    assert job_of(office.uri, job_id)["job-name"] == "Résumé 書"


@pytest.mark.parametrize(("charset", "of_reply"), [("us-ascii", "us-ascii"), ("iso-8859-1", "utf-8")])
def test_a_refusal_is_in_the_charset_of_its_request_if_that_is_supported(office, charset, of_reply):
    response = ask(office.uri, "Get-Job-Attributes", job_id=99999, attributes_charset=charset)
    assert response.operation["attributes-charset"] == of_reply


def test_names_and_texts_keep_their_language_across_a_restart(tmp_path):
    server = Server(tmp_path, ["--state", tmp_path / "state"])
    french = {"attributes_natural_language": "fr-ca"}
    with server:
        names = {"job_name": "Rapport", "document_name": Localized("Bericht", "de"), "user": Localized("Jo", "nl")}
        job_id = submit(server.uri, b"Hello\n", job=HELD, **names, **french)
        ok(server.uri, "Set-Printer-Attributes", Group(GroupTag.PRINTER, {"printer-location": "Cave"}), **french)
    with server:
        job, printer = job_of(server.uri, job_id), printer_of(server.uri)
    assert job["job-name"] == "Rapport"
    assert job["job-name"].language == "fr-ca"
    assert job["document-name-supplied"].language == "de"
    assert job["job-originating-user-name"].language == "nl"
    assert printer["printer-location"].language == "fr-ca"


def test_a_new_name_has_the_language_of_the_request_that_sets_it(office):
    job_id = submit(office.uri, b"Hello\n", job=HELD, job_name="Rapport", attributes_natural_language="fr")
    ok(office.uri, "Set-Job-Attributes", job_id=job_id, job={"job-name": "Bericht"}, attributes_natural_language="de")
    assert job_of(office.uri, job_id)["job-name"].language == "de"


def test_a_name_that_is_sent_as_a_text_keeps_its_language(office):
    name = Attribute("job-name", Localized("Rapport", "fr"), Tag.TEXT_WITH_LANGUAGE)
    job_id = submit(office.uri, b"Hello\n", job=HELD, job_name=name)
    assert job_of(office.uri, job_id)["job-name"].language == "fr"


@pytest.mark.parametrize(
    ("language", "name"),
    [("en-gb", "job-name"), ("?", "job-name"), ("fr", "job-originating-user-name"), ("fr", "job-state-message")],
)
def test_what_is_english_or_in_no_language_is_plain(office, language, name):
    job_id = submit(office.uri, b"Hello\n", job=HELD, job_name="Report", attributes_natural_language=language)
    assert job_of(office.uri, job_id).attribute(name).tag in (Tag.NAME, Tag.TEXT)


def test_the_commands_of_cups_get_names_without_their_language(office):
    job_id = submit(office.uri, b"Hello\n", job=HELD, job_name="Rapport", attributes_natural_language="fr")
    root = f"ipp://localhost:{office.port}/"
    job = job_of(root, job_id, printer_uri=office.uri, headers={"User-Agent": "CUPS/2.4.2 (Linux) IPP/2.0"})
    assert job.attribute("job-name").tag == Tag.NAME
