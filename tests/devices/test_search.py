"""Merging the finders' answers, and running finders that fail. tests/interop/test_add.py runs the real ones."""

from dataclasses import replace

import pytest
import trio

from ippserve.devices import FoundPrinter, search
from ippserve.devices.schemes import SCHEMES

HOST = ("192.0.2.1",)


def announced(name, kind="_ipp", addresses=HOST, **facts):
    return FoundPrinter(f"dnssd://{name}.{kind}._tcp.local/", "dns-sd", name=name, addresses=addresses, **facts)


def by_snmp(address=HOST[0], **facts):
    return FoundPrinter(f"socket://{address}", "snmp", make_and_model="Acme Jet", addresses=(address,), **facts)


def on_usb(serial):
    return FoundPrinter(f"usb://Acme/Jet?serial={serial}", "usb", device_id=f"MFG:Acme;MDL:Jet;SN:{serial};")


def test_a_printer_that_is_found_in_every_way_is_one_entry():
    found = [on_usb("cn12"), by_snmp(serial_number="CN12"), announced("A", "_printer"), announced("A", uuid="1f")]

    [printer] = search.merged(found)

    assert printer.uri == "dnssd://A._ipp._tcp.local/"
    assert set(printer.uris) == {each.uri for each in found}
    assert printer.found_by == "dns-sd, snmp, usb"
    assert printer.make_and_model == "Acme Jet"


@pytest.mark.parametrize(
    ("found", "count"),
    [
        pytest.param([by_snmp(), by_snmp("192.0.2.2")], 2, id="two of one model"),
        pytest.param([on_usb("a1"), on_usb("a2")], 2, id="two of one model on USB"),
        pytest.param([by_snmp(serial_number="000"), by_snmp("192.0.2.2", serial_number="000")], 2, id="placeholder"),
        pytest.param([by_snmp(serial_number="X1"), by_snmp("192.0.2.2", serial_number="X1")], 1, id="wire and Wi-Fi"),
        pytest.param([announced("A"), announced("B")], 2, id="print server"),
        pytest.param([announced("A"), announced("B", "_printer")], 2, id="print server with two protocols"),
        pytest.param([announced("A", uuid="1f"), announced("B", uuid="1f")], 2, id="print server with one UUID"),
        pytest.param([announced("A"), announced("B"), by_snmp()], 3, id="print server with SNMP"),
        pytest.param([announced("A", uuid="1f"), announced("A", "_ipps", ("::1",), uuid="urn:uuid:1F")], 1, id="UUID"),
        pytest.param([announced("A", serial_number="X1"), by_snmp(serial_number="X2")], 2, id="other serial number"),
    ],
)
def test_how_many_printers_the_answers_are(found, count):
    assert len(search.merged(found)) == count
    assert len(search.merged(reversed(found))) == count


async def works(seconds):
    await trio.sleep(seconds)
    return [by_snmp()]


async def fails(seconds):
    raise OSError(101, "Network is unreachable")


async def hangs(seconds):
    await trio.sleep_forever()


def test_finders_that_fail_are_reported_and_hide_nothing(monkeypatch):
    rows = {name: replace(SCHEMES["file"], finder=f"{__name__}:{name}") for name in ("fails", "hangs", "works")}
    monkeypatch.setattr(search, "SCHEMES", rows)
    monkeypatch.setattr(search, "_GRACE_SECONDS", 1)
    failures = []

    printers = trio.run(search.find_printers, 0, failures.append)

    assert [each.uri for each in printers] == ["socket://192.0.2.1"]
    assert failures == [
        "The search for fails:// printers failed: Network is unreachable.",
        "The search for hangs:// printers did not finish.",
    ]
