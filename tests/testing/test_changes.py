"""Changing a running printer: its attributes, state reasons, power and paper, and the violations that it notes."""

import copy
import json
import socket
import urllib.error
import urllib.request

import pytest

from ippserve.ipp import Attributes, GroupTag, Message, Op, Status, decode, encode
from ippserve.ipp.message import Group, operation_group
from ippserve.testing import VirtualPrinter
from tests.testing import my_client

A4, A5 = "iso_a4_210x297mm", "iso_a5_148x210mm"


@pytest.fixture(scope="module")
def shared():
    with VirtualPrinter(socket=True) as printer:
        yield printer


@pytest.fixture
def printer(shared):
    yield shared
    shared.clear_faults()


def post(port, path, body, kind):
    request = urllib.request.Request(f"http://127.0.0.1:{port}{path}", body, {"Content-Type": kind})
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=10) as response:
        return response.read()


def ask(printer, code=Op.GET_PRINTER_ATTRIBUTES, *groups, data=b"", **more):
    operation = {"printer-uri": printer.uri, "requesting-user-name": "ann"}
    operation |= {name.replace("_", "-"): value for name, value in more.items()}
    request = encode(Message(code, [operation_group(operation), *groups], 1))
    return decode(post(printer.port, "/ipp/print", request + data, "application/ipp"))


def described(printer, **more):
    return ask(printer, **more).group(GroupTag.PRINTER)


def print_on(printer, media):
    ticket = Group(GroupTag.JOB, Attributes({"media": media}))
    reply = ask(printer, Op.PRINT_JOB, ticket, data=b"Hello\n", document_format="text/plain")
    return reply.group(GroupTag.JOB)["job-id"]


def subscribe(printer):
    """Return a function that lists the printer's events from now on."""
    events = ["printer-state-changed", "printer-stopped", "printer-restarted"]
    template = Group(GroupTag.SUBSCRIPTION, Attributes({"notify-pull-method": "ippget", "notify-events": events}))
    reply = ask(printer, Op.CREATE_PRINTER_SUBSCRIPTIONS, template)
    number = reply.group(GroupTag.SUBSCRIPTION)["notify-subscription-id"]

    def seen():
        groups = ask(printer, Op.GET_NOTIFICATIONS, notify_subscription_ids=number).groups
        return [each["notify-subscribed-event"] for each in groups if each.tag == GroupTag.EVENT_NOTIFICATION]

    return seen


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("printer-location", "Lab, first floor"),
        ("printer-uuid", "urn:uuid:11111111-2222-4333-8444-555555555555"),
        ("printer-state", 4),
        ("printer-state-reasons", ["com.example-odd"]),
        ("queued-job-count", 7),
        ("printer-uri-supported", ["ipp://printer.invalid/ipp"]),
        ("marker-levels", [50, 60, 70, 80]),
        ("example-serial", "5"),
    ],
)
def test_the_next_request_sees_an_update_and_clearing_takes_it_back(printer, name, value):
    before = described(printer).get(name)
    printer.update({name: value})
    assert described(printer)[name] == value
    printer.clear_faults()
    assert described(printer).get(name) == before


def test_up_time_counts_on_from_its_value(printer):
    printer.update({"printer-up-time": 86400})
    assert 86400 <= described(printer)["printer-up-time"] < 86460
    model = printer._server_thread.history.printer
    now = printer._server_thread.call(model.system.clock.now)
    assert model.up_time_at(now + 100) == model.up_time_at(now) + 100
    printer.clear_faults()
    assert described(printer)["printer-up-time"] < 86400


def test_attributes_can_be_removed(printer):
    names = {"printer-up-time", "printer-name", "printer-uuid", "marker-levels", "media-ready", "sides-supported"}
    printer.update(remove=names)
    assert names.isdisjoint(described(printer))
    printer.clear_faults()
    assert names <= described(printer).keys()


def test_a_clone_can_be_updated(tmp_path):
    file = tmp_path / "clone.conf"
    file.write_text('Verbatim Yes\nAttr text printer-info "Old"\nAttr text printer-location "Hall"\n')
    with VirtualPrinter(config=file) as clone:
        clone.update({"printer-info": "New", "printer-up-time": 500, "printer-state": "stopped"}, ["printer-location"])
        attributes = described(clone)
    assert attributes["printer-info"] == "New"
    assert attributes["printer-up-time"] >= 500
    assert attributes["printer-state"] == 5
    assert "printer-location" not in attributes


def test_a_fault_shows_over_an_update(printer):
    printer.update({"marker-levels": [50, 60, 70, 80]})
    printer.empty_toner()
    assert described(printer)["marker-levels"] == [0, 60, 70, 80]


def test_a_wrong_update_changes_nothing(printer):
    with pytest.raises(ValueError, match="printer-up-time takes integer"):
        printer.update({"printer-location": "Lab", "printer-up-time": "long"})
    assert printer.attributes["printer-location"] == ""
    with pytest.raises(ValueError, match='did you mean "printer-location"'):
        printer.update({"printer-locaton": "Lab"})


def test_assigning_into_the_attributes_names_update(printer):
    with pytest.raises(TypeError, match=r"printer\.update"):
        printer.attributes["printer-location"] = "Lab"
    mine = copy.deepcopy(printer.attributes)
    mine["printer-location"] = "Lab"
    assert printer.attributes["printer-location"] == ""


def test_a_scenario_gives_values_as_text(tmp_path):
    file = tmp_path / "scenario.yaml"
    file.write_text(
        "version: 1\nrules:\n- update: {marker-levels: [40, 41, 42, 43], color-supported: no}\n- report: fuser-x-report"
    )
    with VirtualPrinter(scenario=file) as printer:
        assert printer.attributes["marker-levels"] == [40, 41, 42, 43]
        assert printer.attributes["color-supported"] is False
        assert printer.attributes["printer-state-reasons"] == ["fuser-x-report"]


@pytest.mark.parametrize(
    ("reason", "state", "severity", "event"),
    [
        ("stapler-empty-warning", "idle", b"warning", "printer-state-changed"),
        ("com.example-tired-report", "idle", b"warning", "printer-state-changed"),
        ("toner-low-error", "stopped", b"critical", "printer-stopped"),
        ("com.example-tired", "stopped", b"critical", "printer-stopped"),
    ],
)
def test_state_alert_and_event_follow_from_a_reasons_severity(printer, reason, state, severity, event):
    events = subscribe(printer)
    printer.report(reason)
    assert described(printer)["printer-state-reasons"] == [reason]
    assert printer.attributes["printer-state"] == state
    assert b"severity=" + severity in printer.attributes["printer-alert"][0]
    assert events() == [event]
    printer.recover(reason)
    assert printer.attributes["printer-state-reasons"] == ["none"]
    assert printer.attributes["printer-state"] == "idle"


def test_a_reported_error_keeps_a_job_waiting(printer):
    printer.report("fuser-over-temp")
    job = print_on(printer, A4)
    assert printer.wait_for_job(job).state == "pending"
    printer.recover()
    assert printer.wait_for_job(job).state == "completed"


def test_a_printer_that_is_off_refuses_and_keeps_its_addresses(printer):
    for address in (printer.host, printer.port), printer.socket_address:
        with socket.create_connection(address, timeout=10) as earlier:
            described(printer)
            printer.power_off()
            with pytest.raises(ConnectionError):
                earlier.recv(1) or earlier.sendall(bytes(1 << 24))
        with pytest.raises(ConnectionRefusedError):
            socket.create_connection(address)
        with pytest.raises(OSError, match="in use"):
            socket.create_server(address)
        printer.power_on()
        socket.create_connection(address).close()


def test_lpd_and_snmp_go_off_too():
    # An SNMPv1 GetRequest for sysUpTime.0, with the community "public".
    get = bytes.fromhex("302602010004067075626c6963a019020101020100020100300e300c06082b060102010103000500")
    with VirtualPrinter(lpd=True, snmp=True) as printer, socket.socket(type=socket.SOCK_DGRAM) as manager:
        manager.settimeout(10)
        manager.connect(printer.snmp_address)
        printer.power_off()
        with pytest.raises(ConnectionRefusedError):
            socket.create_connection(printer.lpd_address)
        manager.send(get)
        with pytest.raises(ConnectionRefusedError):
            manager.recv(1000)
        printer.power_on()
        manager.send(get)
        assert b"public" in manager.recv(1000)
        with socket.create_connection(printer.lpd_address, timeout=10) as client:
            client.sendall(b"\x02print\n")
            assert client.recv(1) == b"\0"


def test_a_printer_comes_back_restarted_with_its_jobs(printer):
    printer.update({"printer-up-time": 86400})
    job = print_on(printer, A5)
    events = subscribe(printer)
    printer.power_off()
    printer.power_on()
    assert described(printer)["printer-up-time"] < 60
    assert "printer-restarted" in events()
    printer.load_any_media()
    assert printer.wait_for_job(job, state="completed").attributes["media"] == A5


def test_over_http_the_power_goes_off_for_some_seconds(printer):
    def add(rule):
        return json.loads(post(printer.port, "/api/faults", json.dumps(rule).encode(), "application/json"))

    with pytest.raises(urllib.error.HTTPError) as refusal:
        add({"fault": "power-off"})
    with refusal.value as response:
        assert b"seconds" in response.read()
    assert add({"fault": "power-off", "seconds": 3600})["rules"][0]["fired"] == 1
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection((printer.host, printer.port))
    printer.clear_faults()

    printer.stall()
    job = print_on(printer, A4)
    printer.power_off(seconds=0.05)
    printer.recover("stall")
    printer.wait_for_job(job, state="completed")
    assert described(printer)["printer-state"] == 3


def test_the_port_can_be_chosen(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with VirtualPrinter(port=port) as printer:
        assert printer.port == port
    with pytest.raises(ValueError, match="port is 70000"):
        VirtualPrinter(port=70000)


def test_a_wait_says_why_a_job_is_held(printer):
    job = print_on(printer, A5)
    with pytest.raises(TimeoutError, match=f"needs {A5}, which is not loaded.*load_any_media=True"):
        printer.wait_for_job(job, state="completed", timeout=0)
    printer.update({"media-ready": [A5]})
    assert printer.wait_for_job(job).state == "completed"


def test_any_media_is_loaded_on_request():
    with VirtualPrinter(load_any_media=True) as printer:
        assert printer.wait_for_job(print_on(printer, A5)).state == "completed"
        printer.clear_faults()
        assert printer.wait_for_job(print_on(printer, A5)).state == "pending-held"


def test_pyipp_passes_once_its_violations_are_waived(printer):
    first = len(printer.requests)
    my_client.status(printer.uri)
    clauses = {each.clause for each in printer.requests[first].violations}
    assert clauses
    with VirtualPrinter(strict=True, waive=sorted(clauses)) as strict:
        assert my_client.status(strict.uri).state.printer_state == "idle"
        assert strict.violations == []
        assert ask(strict, printer_uri=strict.uri.replace("ipp:", "http:")).code == Status.CLIENT_ERROR_BAD_REQUEST
        strict.clear_faults()
        with pytest.raises(my_client.IPPError):
            my_client.status(strict.uri)


def test_a_job_that_was_arriving_when_the_power_went_is_not_printed():
    with VirtualPrinter() as printer, socket.create_connection((printer.host, printer.port)) as sender:
        request = Message(Op.PRINT_JOB, [operation_group({"printer-uri": printer.uri})], 1)
        head = b"POST /ipp/print HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99999\r\n\r\n"
        sender.sendall(head + encode(request) + b"Not the end.\n")
        printer.wait_for_request("Print-Job")
        printer.power_off()
        printer.power_on()
        job = printer.wait_for_job(print_on(printer, A4))
        assert [each.id for each in printer.jobs if each.state != "aborted"] == [job.id]
