"""What IPP Everywhere and the current editions of PWG 5100.7, 5100.13 and 5100.22 ask for."""

import gzip
from uuid import UUID

import httpx
import pytest

from ippserve.ipp import Attribute, Attributes, Group, GroupTag, OutOfBand, Tag
from ippserve.model.output_devices import OutputDevice, common_attributes
from tests.support.asking import REMOTE, ask, finished, job_of, ok, printer_of, status, submit
from tests.support.server import Server

HELD = {"job-hold-until": "indefinite"}
EDITOR = {"client-name": "Editor", "client-patches": "", "client-string-version": "3.1", "client-version": b"\0\3\0\1"}
SYSTEM = {"client-name": "Linux", "client-patches": OutOfBand.NO_VALUE, "client-type": 4}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("server")
    queues = {
        "office": "",
        "other": "",
        "legacy": "Persona legacy",
        "label": "Persona label",
        "file": f"DeviceURI {folder.as_uri()}/out",
    }
    with Server(folder, queues=queues) as server:
        yield server


@pytest.fixture
def uri(server):
    return server.uri_of("office")


def test_job_impressions_has_no_value_until_it_is_known(uri):
    job_id = ok(uri, "Create-Job").group(GroupTag.JOB)["job-id"]
    assert job_of(uri, job_id)["job-impressions"] is OutOfBand.NO_VALUE
    ok(uri, "Send-Document", job_id=job_id, last_document=True, data=gzip.compress(b"Hello\n"), compression="gzip")
    job = finished(uri, job_id)
    assert job["job-impressions"] == 1
    assert job["compression-supplied"] == "gzip"


def test_the_reply_to_a_new_job_has_its_uuid_and_its_printer(uri):
    reply = ok(uri, "Print-Job", data=b"Hello\n").group(GroupTag.JOB)
    assert reply["job-uuid"] == job_of(uri, reply["job-id"])["job-uuid"]
    assert reply["job-printer-uri"] == uri


@pytest.mark.parametrize(("operation", "data"), [("Print-Job", b"Hello\n"), ("Create-Job", b"")])
@pytest.mark.parametrize(
    ("name", "value", "kept_as"),
    [
        ("client-info", [EDITOR, SYSTEM], "client-info"),
        ("document-metadata", [b"title=Plan", b"creator=Jo"], "document-metadata"),
        ("requesting-user-uri", "mailto:alice@example.com", "job-originating-user-uri"),
    ],
)
def test_a_job_keeps_what_its_client_says_and_keeps_it_private(uri, operation, data, name, value, kept_as):
    job_id = ok(uri, operation, data=data, **{name: value}).group(GroupTag.JOB)["job-id"]
    assert job_of(uri, job_id, headers=REMOTE)[kept_as] == value
    assert kept_as not in job_of(uri, job_id, user="bob", headers=REMOTE)


def test_client_info_survives_a_restart(tmp_path):
    server = Server(tmp_path, ["--state", tmp_path / "state"])
    with server:
        job_id = submit(server.uri, b"Hello\n", client_info=[EDITOR, SYSTEM])
    with server:
        assert job_of(server.uri, job_id)["client-info"] == [EDITOR, SYSTEM]


@pytest.mark.parametrize(
    "member",
    [
        Attribute("client-colour", "red"),
        Attribute("client-type", 99),
        Attribute("client-string-version", 3, Tag.INTEGER),
        Attribute("client-string-version", "9" * 128),
        Attribute("client-version", b"9" * 65),
    ],
    ids=["unknown", "value", "syntax", "long text", "long octets"],
)
def test_a_faulty_member_of_client_info_is_returned_and_the_rest_is_kept(uri, member):
    response = ask(uri, "Print-Job", data=b"Hello\n", client_info={"client-name": "Editor", member.name: member})
    assert status(response) == "successful-ok-ignored-or-substituted-attributes"
    assert [list(each) for each in response.group(GroupTag.UNSUPPORTED)["client-info"]] == [[member.name]]
    assert job_of(uri, response.group(GroupTag.JOB)["job-id"])["client-info"] == [{"client-name": "Editor"}]


def test_client_info_beyond_the_limit_or_without_a_name_is_returned(uri):
    limit = printer_of(uri)["max-client-info-supported"]
    nameless = {"client-string-version": "1"}
    response = ask(uri, "Validate-Job", client_info=[nameless, *[EDITOR] * (limit - 1), SYSTEM])
    assert response.group(GroupTag.UNSUPPORTED)["client-info"] == [nameless, SYSTEM]


def test_a_printer_from_before_client_info_does_not_take_it(server):
    response = ask(server.uri_of("legacy"), "Validate-Job", version=(1, 1), client_info=EDITOR)
    assert response.group(GroupTag.UNSUPPORTED)["client-info"] is OutOfBand.UNSUPPORTED


def test_the_page_of_a_job_shows_its_client_escaped_and_only_to_whom_may_see_it(uri):
    job_id = submit(uri, b"Hello\n", job=HELD, client_info=[EDITOR | {"client-name": "<b>Editor"}, SYSTEM])
    address = f"{uri.replace('ipp:', 'http:')}/{job_id}"
    page = httpx.get(address, trust_env=False).text
    assert "<bdi>&lt;b&gt;Editor 3.1</bdi>" in page
    assert "<b>Editor" not in page
    assert "(operating-system)" in page
    of_a_stranger = httpx.get(address, headers=REMOTE, trust_env=False)
    assert of_a_stranger.status_code == 200
    assert "Editor" not in of_a_stranger.text


def test_a_printer_advertises_client_info_and_user_uris(uri):
    printer = printer_of(uri)
    assert set(printer["client-info-supported"]) == {*EDITOR, *SYSTEM}
    assert "client-info" in printer["job-creation-attributes-supported"]
    assert printer.attribute("printer-requested-client-type").tag == Tag.ENUM
    assert printer["requesting-user-uri-supported"] is True


@pytest.mark.parametrize(
    ("queue", "has", "lacks"),
    [("office", "print-rendering-intent", "print-darkness"), ("label", "print-darkness", "media-overprint")],
)
def test_the_print_processing_attributes_are_those_that_the_queue_supports(server, queue, has, lacks):
    names = printer_of(server.uri_of(queue))["print-processing-attributes-supported"]
    assert {"print-color-mode", "printer-resolution", has} <= set(names)
    assert lacks not in names


def test_each_simulated_device_has_a_uuid_of_its_own(server):
    printers = [printer_of(server.uri_of(name)) for name in ("office", "other")]
    assert len({UUID(printer[name]) for printer in printers for name in ("device-uuid", "printer-uuid")}) == 4


def test_no_uuid_is_made_up_for_a_real_device(server):
    assert "device-uuid" not in printer_of(server.uri_of("file"))


def test_a_queue_has_the_uuid_that_its_printer_reports(tmp_path, uri):
    with Server(tmp_path, queues={"front": f"DeviceURI {uri}"}) as front:
        finished(front.uri, submit(front.uri, b"Hello\n"))
        reported = printer_of(front.uri)["device-uuid"]
    assert reported == printer_of(uri)["device-uuid"]


def test_a_queue_with_two_printers_has_the_uuid_of_neither():
    reports = [Attributes({"device-uuid": UUID(int=each).urn, "color-supported": True}) for each in (1, 2)]
    assert "device-uuid" not in common_attributes([OutputDevice("", "", each) for each in reports])


def test_the_system_lists_the_state_reasons_of_its_resources(server):
    uri = f"ipp://localhost:{server.port}/ipp/system"
    target = {"printer_uri": None, "system_uri": uri}
    ok(uri, "Create-Resource", Group(GroupTag.RESOURCE, {"resource-name": "a"}), resource_type="static-image", **target)
    resources = ok(uri, "Get-System-Attributes", **target).group(GroupTag.SYSTEM)["system-configured-resources"]
    assert resources[-1]["resource-state-reasons"] == ["resource-incoming"]
