"""Requests that cupsd takes although they break a rule: guessed paths, raw data, and `/` for subscriptions."""

import base64
from datetime import UTC, datetime

import pytest

from ippserve.ipp import Attribute, Attributes, Group, GroupTag, Op, OutOfBand
from tests.support import samples
from tests.support.asking import REMOTE, ask, finished, ok, printer_of, status, submit, subscription
from tests.support.server import Server

ZPL = b"^XA^FO50,50^ADN,36,20^FDHello^FS^XZ\n"
ESC_POS = b"\x1b@\x1ba\x01Total 4.20\n\x1dV\x00"
AUTO, RAW, ZPL_TYPE = "application/octet-stream", "application/vnd.cups-raw", "application/vnd.zebra-zpl"
FORMATS = {
    "usual": "",
    "plain": f"Attr mimeMediaType document-format-supported {AUTO}",
    "zebra": f"Attr mimeMediaType document-format-supported {AUTO},{ZPL_TYPE}",
}
OUTPUTS = {"simulator": "", "command": "Command {folder}/copy.sh", "device": "DeviceURI file://{folder}/out"}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lenient")
    (folder / "copy.sh").write_text(f'#!/bin/sh\ncat "$1" > {folder}/out/copy\n')
    (folder / "copy.sh").chmod(0o755)
    (folder / "out").mkdir()
    queues = {"office": "", "lab": "", "closed": "AuthType Basic"}
    for kind, formats in FORMATS.items():
        queues |= {f"{kind}-{name}": f"{formats}\n{text.format(folder=folder)}" for name, text in OUTPUTS.items()}
    system = "DefaultPrinter office\nAuthTestPassword secret\nEncryption Never"
    with Server(folder, ["-v"], system=system, queues=queues) as server:
        server.outputs, server.root = folder / "out", f"ipp://localhost:{server.port}"
        yield server


@pytest.fixture(scope="module")
def strict(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("strict"), ["--strict"], queues={"press": "Persona production"}) as server:
        yield server


# Paths


@pytest.mark.parametrize("path", ["", "/", "/ipp", "/ipp/", "/IPP/Printer", "/.printer", "/ipp/printer/.printer"])
def test_a_job_at_a_guessed_path_goes_to_the_default_queue(server, strict, path):
    uri = server.root + path
    job_id = ok(uri, "Create-Job").group(GroupTag.JOB)["job-id"]
    ok(uri, "Send-Document", job_id=job_id, last_document=True, data=b"Hello\n")

    assert finished(server.uri, job_id)["job-printer-uri"] == server.uri_of("office")
    assert finished(uri, submit(uri, b"Hello\n"))["job-state"] == 9
    refusal = ask(f"ipp://localhost:{strict.port}{path}", "Validate-Job")
    assert "RFC 8011 4.1.5" in refusal.operation["status-message"]


def test_the_root_does_not_name_a_queue_to_delete(server):
    assert status(ask(server.root + "/", "Delete-Printer")) == "client-error-bad-request"


def test_an_unknown_path_is_answered_with_the_right_ones(server):
    response = ask(server.root + "/printers/offic", "Print-Job", data=b"Hello\n")

    assert status(response) == "client-error-not-found"
    assert "use /ipp/print for the default queue, or /ipp/print/office, " in response.operation["status-message"]


def test_an_unknown_path_reveals_no_queue_of_a_server_with_passwords(serve):
    server = serve(system="Authentication Yes\nAuthTestPassword secret", queues={"payroll": ""})

    message = ask(server.uri_of("pay"), "Get-Printer-Attributes").operation["status-message"]

    assert message.endswith("use /ipp/print for the default queue, or /ipp/print/NAME.")


# Resources


def test_get_printer_resources_is_listed_only_where_there_is_a_resource(serve, tmp_path):
    (tmp_path / "en.strings").write_text('"media" = "Paper";\n')
    server = serve(queues={"bare": "", "translated": f"Strings en {tmp_path}/en.strings"})

    assert Op.GET_PRINTER_RESOURCES in printer_of(server.uri_of("translated"))["operations-supported"]
    assert Op.GET_PRINTER_RESOURCES not in printer_of(server.uri_of("bare"))["operations-supported"]
    assert status(ask(server.uri_of("bare"), "Get-Printer-Resources")) == "successful-ok"


# Raw data


@pytest.mark.parametrize("output", OUTPUTS)
@pytest.mark.parametrize(
    ("kind", "data", "declared"),
    [
        *(("plain", data, declared) for data in (ESC_POS, ZPL) for declared in (None, AUTO, RAW, "text/plain")),
        *(("zebra", ZPL, declared) for declared in (None, AUTO, RAW, "text/plain", ZPL_TYPE)),
        ("usual", ESC_POS, RAW),
        ("usual", b"Hello\n", RAW),
    ],
)
def test_raw_data_is_printed_as_it_is(server, output, kind, data, declared):
    uri = server.uri_of(f"{kind}-{output}")
    for file in server.outputs.iterdir():
        file.unlink()

    job = finished(uri, submit(uri, data, document_format=declared))

    assert job["job-state"] == 9
    if output != "simulator":
        assert [file.read_bytes() for file in server.outputs.iterdir()] == [data]


@pytest.mark.parametrize(
    ("queue", "data", "declared"),
    [
        ("zebra-simulator", b"Dear Ann,\n", "text/plain"),
        ("zebra-device", samples.pdf(), AUTO),
        ("office", ESC_POS, AUTO),
    ],
    ids=["prose", "pdf", "receipt"],
)
def test_what_the_printer_cannot_read_is_still_refused(server, queue, data, declared):
    response = ask(server.uri_of(queue), "Print-Job", data=data, document_format=declared)

    assert status(response) == "client-error-document-format-not-supported"


def test_a_strict_server_refuses_raw_data_that_it_did_not_advertise(strict):
    response = ask(strict.uri, "Print-Job", data=ESC_POS, document_format=RAW)

    assert f"does not advertise document-format={RAW}" in response.operation["status-message"]


# Subscriptions


def subscribe(uri, *events, **arguments):
    response = ok(uri, "Create-Printer-Subscriptions", subscription(*events), **arguments)
    return response.group(GroupTag.SUBSCRIPTION)["notify-subscription-id"]


def test_a_subscription_to_all_queues_leaves_out_those_that_the_user_may_not_use(server):
    root, login = server.root + "/", {"Authorization": "Basic " + base64.b64encode(b"alice:secret").decode()}
    number = subscribe(root, "job-created", headers=REMOTE)
    submit(server.uri_of("closed"), b"Hello\n", headers=login)
    submit(server.uri_of("lab"), b"Hello\n")

    response = ok(root, "Get-Notifications", notify_subscription_ids=number, headers=REMOTE)

    assert [event["printer-name"] for event in response.groups_of(GroupTag.EVENT_NOTIFICATION)] == ["lab"]


def test_the_root_does_not_open_the_subscriptions_of_a_closed_queue(server):
    root, login = server.root + "/", {"Authorization": "Basic " + base64.b64encode(b"alice:secret").decode()}
    closed, open_ = subscribe(server.uri_of("closed"), headers=login), subscribe(server.uri_of("lab"))

    listed = [each["notify-subscription-id"] for each in ok(root, "Get-Subscriptions", headers=REMOTE).groups[1:]]
    events = ask(root, "Get-Notifications", notify_subscription_ids=[open_, closed], headers=REMOTE)

    assert open_ in listed
    assert closed not in listed
    assert status(events) == "client-error-not-authorized"


def test_only_its_owner_cancels_a_subscription_at_the_root(server):
    root, number = server.root + "/", subscribe(server.uri_of("lab"))

    refusal = ask(root, "Cancel-Subscription", notify_subscription_id=number, user="bob", headers=REMOTE)

    assert status(refusal) == "client-error-not-authorized"
    ok(root, "Cancel-Subscription", notify_subscription_id=number, headers=REMOTE)


def test_an_event_has_the_name_that_cups_gives_it_if_it_was_asked_for_so(server):
    root = server.root + "/"
    number = subscribe(root, "printer-modified")
    ok(server.uri_of("lab"), "Set-Printer-Attributes", Group(GroupTag.PRINTER, {"printer-location": "Attic"}))

    [event] = ok(root, "Get-Notifications", notify_subscription_ids=number).groups_of(GroupTag.EVENT_NOTIFICATION)

    assert event["notify-subscribed-event"] == "printer-modified"


# Attributes that exclude each other

LATER = datetime(2037, 1, 1, tzinfo=UTC)
MEDIA = {"media": "iso_a4_210x297mm", "media-col": {"media-type": "stationery"}}
FINISHINGS = {"finishings": 4, "finishings-col": {"finishing-template": "staple"}}
PAIRS = [
    MEDIA,
    FINISHINGS,
    {"job-sheets": "none", "job-sheets-col": {"job-sheets": "none"}},
    {"job-hold-until": "night", "job-hold-until-time": LATER},
    {"job-delay-output-until": "night", "job-delay-output-until-time": LATER},
    {"job-retain-until": "indefinite", "job-retain-until-time": LATER},
    {"job-retain-until": "indefinite", "job-retain-until-interval": 60},
    {"job-retain-until-interval": 60, "job-retain-until-time": LATER},
]


@pytest.mark.parametrize("pair", PAIRS, ids=" ".join)
def test_a_strict_server_refuses_both_of_a_pair_and_takes_either(strict, pair):
    refusal = ask(strict.uri, "Validate-Job", job=pair)

    assert status(refusal) == "client-error-bad-request"
    assert f"{' and '.join(pair)} are both given" in refusal.operation["status-message"]
    for name, value in pair.items():
        ok(strict.uri, "Validate-Job", job={name: value})


@pytest.mark.parametrize(
    ("operation", "group", "arguments"),
    [
        ("Validate-Job", Group(GroupTag.JOB, {"cover-front": {"cover-type": "print-front", **MEDIA}}), {}),
        ("Validate-Document", Group(GroupTag.DOCUMENT, FINISHINGS), {}),
        ("Get-Jobs", None, {"job_ids": 1, "which_jobs": "all"}),
    ],
)
def test_a_pair_is_found_wherever_it_is(strict, operation, group, arguments):
    refusal = ask(strict.uri, operation, *filter(None, [group]), **arguments)

    assert "are both given" in refusal.operation["status-message"]


def test_a_job_may_be_changed_from_one_of_a_pair_to_the_other_but_not_to_both(strict):
    job_id = submit(strict.uri, samples.pdf(), job={"job-hold-until": "indefinite", "finishings": 4})
    change = Attributes(FINISHINGS)

    assert status(ask(strict.uri, "Set-Job-Attributes", job_id=job_id, job=change)) == "client-error-bad-request"
    change.put(Attribute("finishings", OutOfBand.DELETE_ATTRIBUTE))
    ok(strict.uri, "Set-Job-Attributes", job_id=job_id, job=change)
