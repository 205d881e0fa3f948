"""`ippservectl record`, and queues that replay its file."""

import base64
import json
from http.client import IncompleteRead, RemoteDisconnected
from types import SimpleNamespace
from urllib.request import Request, urlopen

import pytest

from ippserve.cli import ctl, server
from ippserve.emulator.replay.redaction import Redactor
from ippserve.ipp import Group, GroupTag, Message, Status, decode, encode
from ippserve.ipp.message import operation_group
from ippserve.testing import VirtualPrinter
from tests.emulator.replay.wire import post
from tests.support.recording import recording

DOCUMENT = b"A confidential letter.\n" * 20_000
LOGIN = base64.b64encode(b"ann:open-sesame").decode()
JOB = {"requesting-user-name": "ann", "job-name": "Salaries", "job-password": b"pin-4711"}
FIRST_LINE = '{"format": "ippserve-replay", "version": 1, "printer-uri": "ipp://printer.invalid/ipp/print"}\n'


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    """A recording of a printer that misbehaves."""
    file = tmp_path_factory.mktemp("replay") / "printer.replay"
    with VirtualPrinter(password="open-sesame") as real, recording(real.uri, file) as uri:
        login = {"Authorization": f"Basic {LOGIN}"}
        printed = post(uri, "Print-Job", {"document-format": "text/plain"}, document=DOCUMENT, headers=login)
        lines_after_one = len(file.read_text().splitlines())
        post(uri, "Validate-Job", {**JOB, "document-uri": "ftp://ann:hunter2@files.invalid/a"}, headers=login)
        for count in 1, 2:
            real.reply("Get-Printer-Attributes", printer={"queued-job-count": count}, times=1)
            post(uri, "Get-Printer-Attributes", request_id=count)
        real.garble_reply("Get-Jobs", times=1)
        garbled = post(uri, "Get-Jobs", headers=login)
        real.fail("Get-Jobs", status=503, times=1)
        post(uri, "Get-Jobs")
        real.drop_reply("Get-Jobs", times=1)
        with pytest.raises(RemoteDisconnected):
            post(uri, "Get-Jobs", headers=login)
        real.truncate_reply("Get-Jobs", times=1)
        with pytest.raises(IncompleteRead):
            post(uri, "Get-Jobs", headers=login)
        real.misnumber_reply("Cancel-Job")
        post(uri, "Cancel-Job", {"job-id": 99}, headers=login, request_id=5)
        yield SimpleNamespace(
            real=real, uri=uri, file=file, printed=printed, garbled=garbled, lines_after_one=lines_after_one
        )


@pytest.fixture(scope="module")
def replayed(session):
    with VirtualPrinter(replay=session.file) as printer:
        yield printer


def test_the_printer_gets_the_document_at_its_own_address(session):
    assert session.real.jobs[0].documents[0].data == DOCUMENT
    assert session.real.requests[0].message.operation["printer-uri"] == session.real.uri


def test_the_client_gets_the_recorders_address(session):
    assert decode(session.printed[1]).group(GroupTag.JOB)["job-uri"] == f"{session.uri}/1"


def test_an_exchange_is_saved_at_once(session):
    assert session.lines_after_one == 2


@pytest.mark.parametrize("secret", ["open-sesame", LOGIN, "pin-4711", "hunter2", "confidential"])
def test_no_password_or_document_is_saved(session, secret):
    text = session.file.read_text()
    bodies = b"".join(base64.b64decode(json.loads(line).get("body", "")) for line in text.splitlines())

    assert secret not in text
    assert secret.encode() not in bodies


def test_replies_come_in_order_and_the_last_to_a_query_repeats(replayed):
    replies = [decode(post(replayed.uri, "Get-Printer-Attributes", request_id=each)[1]) for each in (7, 8, 9)]

    assert [each.group(GroupTag.PRINTER)["queued-job-count"] for each in replies] == [1, 2, 2]
    assert [each.request_id for each in replies] == [7, 8, 9]


def test_a_job_is_acknowledged_only_as_often_as_it_was(replayed):
    first, second = (decode(post(replayed.uri, "Print-Job", document=DOCUMENT)[1]) for _ in range(2))

    assert first.group(GroupTag.JOB)["job-uri"] == f"{replayed.uri}/1"
    assert second.operation["status-message"] == "The replay file has no more replies to Print-Job. It had 1."


def test_misbehavior_is_replayed(session, replayed):
    assert post(replayed.uri, "Get-Jobs") == session.garbled
    assert post(replayed.uri, "Get-Jobs")[0] == 503
    with pytest.raises(RemoteDisconnected):
        post(replayed.uri, "Get-Jobs")
    with pytest.raises(IncompleteRead):
        post(replayed.uri, "Get-Jobs")


def test_a_wrong_request_id_stays_wrong(replayed):
    assert decode(post(replayed.uri, "Cancel-Job", request_id=6)[1]).request_id != 6


def test_an_operation_that_was_not_recorded(replayed):
    reply = decode(post(replayed.uri, "Pause-Printer")[1])

    assert reply.code == Status.SERVER_ERROR_OPERATION_NOT_SUPPORTED
    assert reply.operation["status-message"].startswith("The replay file has no reply to Pause-Printer.")


def test_rules_come_before_the_file(replayed):
    replayed.fail("Validate-Job", status=502, times=1)

    assert post(replayed.uri, "Validate-Job")[0] == 502


def test_a_queues_file_names_the_replay_and_a_reset_starts_it_again(session, tmp_path):
    (tmp_path / "lab.conf").write_text(f"Replay {session.file}\n")
    with VirtualPrinter(config=tmp_path / "lab.conf") as printer:
        post(printer.uri, "Get-Printer-Attributes")
        urlopen(Request(f"http://{printer.host}:{printer.port}/api/reset", method="POST")).close()
        reply = decode(post(printer.uri, "Get-Printer-Attributes")[1])

    assert dict(reply.group(GroupTag.PRINTER)) == {"queued-job-count": 1}


def test_silence_is_saved_when_the_recorder_is_stopped_and_is_replayed(tmp_path):
    file = tmp_path / "printer.replay"
    with VirtualPrinter() as real, recording(real.uri, file) as uri:
        real.hang()
        with pytest.raises(TimeoutError):
            post(uri, "Get-Jobs", timeout=0.1)
        real.wait_for_request("Get-Jobs")

    with VirtualPrinter(replay=file) as printer, pytest.raises(TimeoutError):
        post(printer.uri, "Get-Jobs", timeout=0.1)


def test_a_file_is_not_replaced_unasked(session, capsys):
    assert ctl.main(["record", session.real.uri, "-o", str(session.file)]) == 1
    assert "--force" in capsys.readouterr().err


@pytest.mark.parametrize("cut", [None, -6])
@pytest.mark.parametrize("private", [b"annabel", b"Salaries", b"CN4711X", b"den.example", b"Kitchen", b"hunter2"])
def test_anonymizing_covers_malformed_replies_too(private, cut):
    printer = {
        "printer-device-id": "MFG:Acme;MDL:Jet;SN:CN4711X;",
        "printer-make-and-model": "Acme Jet",
        "printer-location": "Kitchen",
        "device-uri": "socket://me:hunter2@den.example",
    }
    job = {
        "job-uri": "ipp://den.example/ipp/print/1",
        "job-originating-user-name": "annabel",
        "job-name": "Salaries",
        "job-state-message": "CN4711X prints Salaries for annabel at the moment",
    }
    body = encode(Message(0, [operation_group(), Group(GroupTag.PRINTER, printer), Group(GroupTag.JOB, job)]))[:cut]

    saved = Redactor("ipp://192.0.2.1/ipp/print", anonymize=True).message(body)

    assert private in body
    assert private not in saved
    assert b"Acme Jet" in saved


@pytest.mark.parametrize(
    ("text", "more", "problem"),
    [
        (FIRST_LINE.replace("1", "2"), "", 'a.replay:1: replay file version "2" is not known, only 1; upgrade'),
        ('{"version": 1, "violations": []}', "", "a.replay:1: a recording of --record"),
        (FIRST_LINE + '\n{"operation": "Get-J', "", "a.replay:3: not JSON"),
        (FIRST_LINE + '{"operation": "Get-Jbos", "ending": "closed"}', "", "a.replay:2: unknown operation"),
        (FIRST_LINE, "Command /bin/true", "lab.conf:1: a queue with Replay prints nothing"),
    ],
)
def test_check_names_the_bad_line(tmp_path, capsys, text, more, problem):
    (tmp_path / "print").mkdir()
    (tmp_path / "print/a.replay").write_text(text)
    (tmp_path / "print/lab.conf").write_text(f"Replay a.replay\n{more}\n")

    assert server.main(["-C", str(tmp_path), "--check"]) == 1
    assert problem in capsys.readouterr().err
