"""`VirtualPrinter.reply`, and the rule behind it."""

import json
from urllib.request import urlopen

import pytest

from ippserve.cli.ctl import main
from ippserve.ipp import GroupTag, Status, decode
from ippserve.testing import VirtualPrinter
from tests.emulator.replay.wire import post


@pytest.fixture(scope="module")
def shared():
    with VirtualPrinter() as printer:
        yield printer


@pytest.fixture
def printer(shared):
    yield shared
    shared.clear_faults()


def ask(printer, operation, **options):
    return decode(post(printer.uri, operation, **options)[1])


def test_a_reply_has_exactly_the_given_groups(printer):
    printer.reply("Get-Printer-Attributes", printer={"printer-state": "stopped"}, times=1)

    reply = ask(printer, "Get-Printer-Attributes", request_id=77)

    assert reply.request_id == 77
    assert [dict(group) for group in reply.groups] == [
        {"attributes-charset": "utf-8", "attributes-natural-language": "en"},
        {"printer-state": 5},
    ]
    assert ask(printer, "Get-Printer-Attributes").group(GroupTag.PRINTER)["printer-state"] == 3


def test_a_list_gives_several_jobs(printer):
    printer.reply("Get-Jobs", job=[{"job-id": 4}, {"job-id": 9}])

    assert [dict(each) for each in ask(printer, "Get-Jobs").groups_of(GroupTag.JOB)] == [{"job-id": 4}, {"job-id": 9}]


def test_a_stubbed_request_is_in_the_history_and_is_not_performed(printer):
    printer.reply("Print-Job", status="server-error-busy", job={"job-id": 3})

    assert ask(printer, "Print-Job", document=b"hello").code == Status.SERVER_ERROR_BUSY
    assert printer.requests[-1].operation == "Print-Job"
    assert printer.requests[-1].response.code == Status.SERVER_ERROR_BUSY
    assert printer.jobs == []


@pytest.mark.parametrize("body", [b"", b"\x02\x00 not IPP"])
def test_octets_are_sent_as_they_are(printer, body):
    printer.reply("Get-Jobs", body)

    assert post(printer.uri, "Get-Jobs") == (200, body)


def test_over_http(printer):
    rule = {"fault": "reply", "operation": "Get-Jobs", "status": 500, "body": "AAEC"}
    urlopen(f"http://{printer.host}:{printer.port}/api/faults", json.dumps(rule).encode()).close()

    assert post(printer.uri, "Get-Jobs") == (500, b"\0\1\2")


def test_from_the_command_line_and_a_scenario(printer, tmp_path):
    scenario = tmp_path / "stub.yaml"
    scenario.write_text("version: 1\nrules:\n- {fault: reply, operation: Get-Jobs, job: [{job-id: 4}, {job-id: 5}]}\n")

    assert main(["fault", printer.uri, "--scenario", str(scenario), "reply", "printer.queued-job-count=8"]) == 0

    assert [each["job-id"] for each in ask(printer, "Get-Jobs").groups_of(GroupTag.JOB)] == [4, 5]
    assert dict(ask(printer, "Get-Printer-Attributes").group(GroupTag.PRINTER)) == {"queued-job-count": 8}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"body": b"x", "job": {"job-id": 1}}, "body is the whole reply"),
        ({"body": "not base64!"}, "base64"),
        ({"job": 3}, "job takes names with their values"),
        ({"status": 503}, 'an HTTP status goes with "body"'),
        ({"printer": {"printer-stat": 3}}, 'did you mean "printer-state"'),
    ],
)
def test_mistakes(printer, keys, message):
    with pytest.raises(ValueError, match=message):
        printer.reply("Get-Jobs", **keys)
