"""The agent of a running printer, read by the code that reads real printers."""

import re
import socket

import pytest
import trio

from ippserve.client import Client as IppClient
from ippserve.devices.snmp import mib
from ippserve.devices.snmp.alerts import read_trouble
from ippserve.devices.snmp.client import Client
from ippserve.devices.snmp.description import describe
from ippserve.devices.snmp.finder import raw_port
from ippserve.devices.snmp.supplies import read_supplies
from ippserve.inbound.snmp import tables
from ippserve.testing import VirtualPrinter
from tests.inbound.snmp.manager import exchange, read, request

GET_NAME = request("Get", [(*mib.SYSTEM_NAME, 0)])


@pytest.fixture(scope="module")
def shared():
    with VirtualPrinter(snmp=True, socket=True, attributes={"printer-location": "Büro 3"}) as printer:
        yield printer


@pytest.fixture
def printer(shared):
    yield shared
    shared.recover()


def answers(address, *columns):
    return mib.Answers(trio.run(Client(*address).read, columns or (*mib.EVERYTHING, *mib.PORTS)))


def trouble(printer):
    columns = (*mib.POLLED, mib.ALERT_SEVERITY, mib.ALERT_GROUP, mib.ALERT_DESCRIPTION)
    return read_trouble(answers(printer.snmp_address, *columns))[0]


def test_it_describes_the_printer_as_ipp_does(printer):
    found, in_ipp = answers(printer.snmp_address), printer.attributes
    described = describe(found)
    for name in "printer-make-and-model", "printer-device-id", "printer-location", "pages-per-minute":
        assert described.first(name) == in_ipp[name]
    for name in "sides-supported", "media-ready":
        assert list(described.all(name)) == in_ipp[name]
    assert [each.name for each in read_supplies(found)] == in_ipp["marker-names"]
    assert [each.colorant for each in read_supplies(found)] == ["black", "cyan", "magenta", "yellow"]
    assert raw_port(found) == printer.socket_address[1]
    assert read_trouble(found) == (set(), "")


def test_a_jam_shows_until_it_is_cleared(printer):
    printer.jam()
    assert trouble(printer) == {"media-jam-error"}
    printer.recover()
    assert trouble(printer) == set()


def test_low_toner_shows_with_its_level(printer):
    printer.lower_toner("cyan", level=7)
    assert trouble(printer) == {"toner-low-warning"}
    assert answers(printer.snmp_address, mib.SUPPLY_LEVEL).number(mib.SUPPLY_LEVEL, 2) == 7


def test_an_alert_keeps_its_index_when_an_earlier_one_ends(printer):
    printer.open_door()
    printer.jam()
    before = answers(printer.snmp_address, mib.ALERT_CODE).columns[mib.ALERT_CODE]
    assert list(before.values()) == [3, 8]
    printer.recover("door-open")
    assert list(answers(printer.snmp_address, mib.ALERT_CODE).columns[mib.ALERT_CODE]) == list(before)[1:]


def test_a_reported_reason_with_no_code_is_an_alert_in_words(printer):
    printer.report("stapler-empty-warning")
    found = answers(printer.snmp_address, mib.ALERT_DESCRIPTION, mib.DEVICE_STATUS)
    assert list(found.columns[mib.ALERT_DESCRIPTION].values()) == [b"Stapler empty"]
    assert found.number(mib.DEVICE_STATUS) == 3


def test_it_names_no_job_or_user(printer):
    printer.jam()
    with IppClient(printer.uri, user="secret-user") as client:
        client.print(b"Hello", attributes={"job-name": "secret-job"})
    name, everything = (1, 3), b""
    while True:
        reply = exchange(printer.snmp_address, request("GetBulk", [name], repetitions=100))
        everything += reply
        name, value = read(reply)[2][-1]
        if type(value).__name__ == "EndOfMibView":
            break
    assert b"Media jam" in everything
    assert b"secret" not in everything


def test_what_is_not_a_request_gets_no_reply(printer):
    other = request("Get", [(*mib.LOCATION, 0)], community=b"private")
    reply = exchange(printer.snmp_address, b"", b"\x30\x80", other, GET_NAME)
    assert read(reply)[2] == [((*mib.SYSTEM_NAME, 0), b"ippserve")]


def test_it_refuses_while_the_power_is_off(printer):
    printer.power_off()
    with pytest.raises(ConnectionRefusedError):
        exchange(printer.snmp_address, GET_NAME)
    printer.power_on()
    assert read(exchange(printer.snmp_address, GET_NAME))[0] == 0


def test_the_port_can_be_chosen_and_is_needed():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        address = probe.getsockname()
    with VirtualPrinter(snmp=address[1]) as printer:
        assert printer.snmp_address == address
    with VirtualPrinter() as printer, pytest.raises(RuntimeError, match="snmp=True"):
        printer.snmp_address  # noqa: B018
    with pytest.raises(ValueError, match="snmp"):
        VirtualPrinter(snmp=70000)


def test_nothing_is_invented_for_a_real_printer(serve):
    with socket.socket() as device:
        device.bind(("127.0.0.1", 0))
        uri = f"socket://127.0.0.1:{device.getsockname()[1]}?snmp=false"
        server = serve(queues={"real": f"DeviceURI {uri}\nSNMPListen 127.0.0.1:0"})
        with IppClient(server.uri_of("real")) as client:
            client.attributes()
        port = int(re.search(r"SNMP agent on \S+:(\d+)", server.log)[1])
        unknown = (mib.SUPPLY_LEVEL, mib.INPUT_LEVEL, tables.OUTPUT_NAME, tables.COVER_STATUS, mib.LIFE_COUNT)
        found = answers(("127.0.0.1", port), mib.DEVICE_STATUS, *unknown)
    assert found.number(mib.DEVICE_STATUS) == 1
    assert [column for column in unknown if found.columns[column]] == []
