"""The System Service, its resources, and 3D queues."""

import grp
import os

import httpx
import pytest

from ippserve.ipp import Attribute, Group, GroupTag, JobState, Message, OutOfBand, PrinterState, Tag, encode
from tests.support import samples
from tests.support.asking import REMOTE, ask, finished, job_of, jobs_of, ok, printer_of, status, submit, subscription

QUEUES = {"a": 'Attr text printer-location Hall\nAttr uri printer-geo-location "geo:46.5,-81.0"', "b": ""}


class SystemService:
    def __init__(self, server):
        self.server, self.uri = server, f"ipp://localhost:{server.port}/ipp/system"

    def ask(self, op, *groups, **arguments):
        return ask(self.uri, op, *groups, printer_uri=None, system_uri=self.uri, **arguments)

    def ok(self, op, *groups, **arguments):
        return ok(self.uri, op, *groups, printer_uri=None, system_uri=self.uri, **arguments)

    def attributes(self, *names):
        return self.ok("Get-System-Attributes", requested_attributes=names or None).groups[1]

    def printers(self, **filters):
        return [each["printer-name"] for each in self.ok("Get-Printers", **filters).groups_of(GroupTag.PRINTER)]

    def create(self, name, attributes=(), **arguments):
        return self.ask(
            "Create-Printer", Group(GroupTag.PRINTER, {"printer-name": name, **dict(attributes)}), **arguments
        )

    def install(self, kind, format, data, **arguments):
        number = self.ok("Create-Resource", resource_type=kind, **arguments).groups[1]["resource-id"]
        self.ok("Send-Resource-Data", resource_id=number, resource_format=format, data=data)
        self.ok("Install-Resource", resource_id=number)
        return number


@pytest.fixture
def system(serve):
    return SystemService(serve(queues=QUEUES))


def template(tag, attributes):
    return encode(Message(0, [Group(tag, attributes)]))


def get(uri):
    return httpx.get(uri, trust_env=False)


def test_the_systems_attributes_come_from_its_file_and_can_be_set(serve, tmp_path):
    start = {"system": "Name Works\nOwnerName Support", "queues": QUEUES}
    system = SystemService(serve("-d", tmp_path, **start))
    before = system.attributes()
    assert (before["system-name"], before["system-contact-col"]["contact-name"]) == ("Works", "Support")
    assert [each["printer-name"] for each in before["system-configured-printers"]] == ["a", "b"]
    assert set(system.attributes("system-status")) & {"system-state", "system-name"} == {"system-state"}
    assert system.ok("Get-System-Supported-Values").groups[1] == {"system-default-printer-id": [1, 2]}
    for refused in {"system-default-printer-id": 3}, {"system-uuid": "urn:uuid:0"}:
        assert system.ask("Set-System-Attributes", Group(GroupTag.SYSTEM, refused)).code >= 0x400
    system.ok("Set-System-Attributes", Group(GroupTag.SYSTEM, {"system-default-printer-id": 2, "system-info": "New"}))
    system.server.kill()

    system = SystemService(serve("-d", tmp_path, **start))
    assert system.attributes("system-uuid", "system-info") == {
        "system-uuid": before["system-uuid"],
        "system-info": "New",
    }
    assert printer_of(system.server.uri)["printer-name"] == printer_of(system.uri)["printer-name"] == "b"


def test_all_printers_and_one_printer_with_their_events(system):
    events = subscription("system-state-changed", "printer-shutdown")
    system.ok("Create-System-Subscriptions", events, notify_printer_ids=2)
    assert len(system.ok("Pause-All-Printers").groups_of(GroupTag.PRINTER)) == 2
    assert system.attributes()["system-state"] == PrinterState.STOPPED
    system.ok("Resume-All-Printers")
    system.ok("Shutdown-All-Printers")
    system.ok("Startup-One-Printer", printer_id=1)
    assert [system.printers(which_printers=which) for which in ("idle", "shutdown")] == [["a"], ["b"]]
    system.ok("Disable-All-Printers")
    system.ok("Restart-System")
    assert system.printers(which_printers="not-accepting") == []
    notifications = system.ok("Get-Notifications", notify_subscription_ids=1).groups[1:]
    assert [each.get("printer-id") or each["system-state"] for each in notifications] == [5, 3, 2, 5, 3, 3]
    assert status(system.ask("Restart-One-Printer", printer_id=9)) == "client-error-not-found"


def test_get_printers_filters(system):
    assert system.printers(first_index=2) == system.printers(printer_ids=[2, 7]) == ["b"]
    assert (
        system.printers(printer_location="Hall")
        == system.printers(printer_geo_location="geo:46.501,-81;u=200")
        == ["a"]
    )
    assert (
        system.printers(printer_service_type="print3d") == system.printers(printer_geo_location="geo:46.501,-81") == []
    )


def test_a_created_printer_prints_survives_and_is_deleted(serve, tmp_path):
    system = SystemService(serve("-d", tmp_path))
    system.ok("Create-System-Subscriptions", subscription("printer-created", "printer-deleted"))
    created = system.create("../Lab 2", {"copies-default": 3}).groups[1]
    assert (created["printer-state"], created["printer-is-accepting-jobs"]) == (PrinterState.STOPPED, False)
    assert status(system.create("../lab 2")) == "client-error-not-possible"
    system.ok("Enable-All-Printers")
    job_id = submit(created["printer-uri-supported"][0], b"Hi\n")
    system.server.kill()

    system = SystemService(serve("-d", tmp_path))
    uri = system.server.uri_of("_Lab_2")
    assert printer_of(uri, "printer-id", "printer-uuid", "printer-name").items() <= created.items()
    ok(uri, "Resume-Printer")
    assert finished(uri, job_id)["job-impressions-completed"] == 3
    submit(uri, b"Hi\n", job={"job-hold-until": "indefinite"})
    system.ok("Delete-Printer", printer_id=created["printer-id"])
    assert (
        system.ok("Get-Notifications", notify_subscription_ids=1).groups[-1]["notify-subscribed-event"]
        == "printer-deleted"
    )
    assert list(tmp_path.glob("_Lab_2/*")) == []
    system.server.kill()
    assert SystemService(serve("-d", tmp_path)).printers() == ["ippserve"]


def test_what_a_created_printer_cannot_have(system):
    def text(name, value):
        return {name: Attribute(name, value, Tag.NAME)}

    for refused in text("device-uri", "usb://x"), text("smi2699-auth-print-group", "root"), {"sides-default": "x"}:
        assert status(system.create("New", refused)) == "client-error-attributes-or-values-not-supported"
    assert system.printers() == ["a", "b"]
    response = system.create(
        "New", text("smi2699-device-command", "/bin/sh") | text("device-uri", "socket://127.0.0.1:9")
    )
    assert list(response.group(GroupTag.UNSUPPORTED)) == ["smi2699-device-command"]
    assert "application/postscript" in printer_of(system.server.uri_of("New"))["document-format-supported"]


@pytest.mark.parametrize("uri", ["usb://Acme/Jet", "dnssd://Jet._ipp._tcp.local/"])
def test_only_an_administrator_names_a_device_without_a_host(system, uri):
    device = {"smi2699-device-uri": Attribute("smi2699-device-uri", uri, Tag.URI)}
    assert status(system.create("New", device, headers=REMOTE)) == "client-error-not-authorized"
    assert system.printers() == ["a", "b"]


def test_resources_serve_their_printers_and_survive(serve, tmp_path):
    system = SystemService(serve("-d", tmp_path))
    icon = samples.png((128, 128))
    ids = [
        system.install("static-strings", "text/strings", b'"a" = "b";', resource_natural_language="de"),
        system.install("static-image", "image/png", icon),
        system.install("static-icc-profile", "application/vnd.iccprofile", bytes(36) + b"acsp"),
        system.install("template-job", "application/ipp", template(GroupTag.JOB, {"copies": 4, "number-up": 2})),
    ]
    assert ask(system.server.uri, "Validate-Job", resource_ids=4).code >= 0x400
    system.ok("Set-Resource-Attributes", Group(GroupTag.RESOURCE, {"resource-name": "Glossy"}), resource_id=3)
    system.ok("Allocate-Printer-Resources", printer_id=1, resource_ids=ids)
    system.server.kill()

    system = SystemService(serve("-d", tmp_path))
    uri = system.server.uri
    printer = printer_of(uri)
    assert (get(printer["printer-strings-uri"]).text, get(printer["printer-icons"][1]).content) == ('"a" = "b";', icon)
    assert printer["printer-icc-profiles"][0]["profile-name"] == "Glossy"
    job = job_of(uri, submit(uri, b"Hi\n", resource_ids=4, job={"copies": 2}))
    assert (job["copies"], job["number-up"]) == (2, 2)
    image = system.ok("Get-Resources", resource_types="static-image", requested_attributes="all").groups[1]
    assert (image["resource-use-count"], get(image["resource-data-uri"]).content) == (1, icon)

    system.ok("Deallocate-Printer-Resources", printer_id=1, resource_ids=1)
    system.ok("Cancel-Resource", resource_id=2)
    assert [each["resource-id"] for each in ok(uri, "Get-Printer-Resources").groups[1:]] == [3, 4]
    assert "printer-strings-uri" not in printer_of(uri)
    assert (get(image["resource-data-uri"]).status_code, len(list(tmp_path.glob(".resources/*")))) == (404, 3)


def test_the_life_of_a_resource(system):
    created = system.ok("Create-Resource", subscription("resource-state-changed"), resource_type="template-printer")
    assert created.operation["resource-format-accepted"] == ["application/ipp"]
    send = {"resource_id": 1, "resource_format": "application/ipp"}
    assert status(system.ask("Install-Resource", resource_id=1)) == "client-error-not-possible"
    assert status(system.ask("Send-Resource-Data", **send, data=b"junk")) == "client-error-document-format-error"
    assert system.ok("Get-Resource-Attributes", resource_id=1).groups[1]["resource-format"] == OutOfBand.NO_VALUE
    system.ok("Send-Resource-Data", **send, data=template(GroupTag.PRINTER, {"printer-location": "Lab"}))
    assert system.ask("Allocate-Printer-Resources", printer_id=1, resource_ids=1).code >= 0x400
    system.ok("Install-Resource", resource_id=1)
    system.create("New", resource_ids=1)
    assert system.printers(printer_location="Lab") == ["New"]
    system.ok("Cancel-Resource", resource_id=1)
    response = system.ask("Get-Notifications", notify_subscription_ids=1)
    assert status(response) == "successful-ok-events-complete"
    assert [each["resource-state"] for each in response.groups[1:]] == [3, 4, 5, 6]


def cube(side):
    corners = f"vertex 0 0 0\nvertex {side} 0 0\nvertex 0 {side} {side}\n"
    return f"solid cube\nfacet normal 0 0 1\nouter loop\n{corners}endloop\nendfacet\nendsolid cube\n".encode()


def test_a_3d_queue_refuses_a_model_that_does_not_fit(serve, tmp_path):
    (tmp_path / "print3d").mkdir()
    (tmp_path / "print3d/small.conf").write_text(
        "Attr collection printer-volume-supported {x-dimension=10000 y-dimension=10000 z-dimension=5000}"
    )
    uri = f"ipp://localhost:{serve('-C', tmp_path, '-d', tmp_path / 'spool').port}/ipp/print3d/small"
    assert finished(uri, submit(uri, cube(50)))["job-state"] == JobState.COMPLETED
    refused = ask(uri, "Print-Job", data=cube(50.5))
    assert status(refused) == "client-error-document-unprintable-error"
    assert "50.5 by 50.5 by 50.5 mm, and the build volume is 100 by 100 by 50" in refused.operation["status-message"]
    assert (
        status(ask(uri, "Print-Job", document_format="model/3mf", data=b"PK")) == "client-error-document-format-error"
    )
    assert (jobs_of(uri, which_jobs="all"), len(list(tmp_path.glob("spool/small.3d/*")))) == ([1], 1)


def test_a_new_printer_is_restricted_only_to_one_of_auth_groups(serve):
    system, group = SystemService(serve(system="AuthGroups @system", queues=QUEUES)), grp.getgrgid(os.getgid()).gr_name
    assert system.attributes().all("smi2699-auth-group-supported") == (group,)
    refusal = system.create("c", {"smi2699-auth-print-group": "strangers"})
    assert status(refusal) == "client-error-attributes-or-values-not-supported"
    created = system.create("c", {"smi2699-auth-print-group": group}).group(GroupTag.PRINTER)
    assert set(printer_of(created["printer-uri-supported"][0])["uri-authentication-supported"]) == {"basic"}
