"""What the querier makes of a stranger's records, and what the finder makes of a service."""

from ipaddress import ip_address, ip_interface

import pytest
from zeroconf import DNSAddress, DNSPointer, DNSService, DNSText

from ippserve.devices import make_device
from ippserve.devices.dnssd.finder import describe
from ippserve.devices.dnssd.querier import Answers, Service
from ippserve.transport.interfaces import Interface, InterfaceAddress
from ippserve.transport.mdns_message import AAAA, PTR, SRV, TXT, A

LAN = Interface(2, "lan", True, tuple(InterfaceAddress(ip_interface(each)) for each in ("192.0.2.1/24", "fe80::1/64")))
IPP, LAB, HOST = "_ipp._tcp.local.", "Lab 2.1._ipp._tcp.local.", "laser.local."


def address(text, ttl=120):
    return DNSAddress(HOST, AAAA if ":" in text else A, 1, ttl, ip_address(text).packed)


def heard(*more, port=631, text=b"\0", sender="192.0.2.2"):
    answers = Answers(["_ipp._tcp"])
    service = DNSText(LAB, TXT, 1, 120, text), DNSService(LAB, SRV, 1, 120, 0, 0, port, HOST)
    answers.add([*more, *service, DNSPointer(IPP, PTR, 1, 120, LAB)], LAN, ip_address(sender))
    return answers


def test_addresses_on_the_local_network_come_first():
    [service] = heard(*map(address, ["198.51.100.5", "fe80::2", "192.0.2.2"])).services()
    assert service.addresses == ("192.0.2.2", "fe80::2%lan", "198.51.100.5")


@pytest.mark.parametrize("text", ["127.0.0.1", "0.0.0.0", "::1", "::ffff:127.0.0.1", "169.254.7.7", "224.0.0.1"])
def test_a_responder_cannot_name_an_address_that_is_no_printer_s(text):
    assert heard(address(text)).services() == []


def test_a_printer_may_answer_from_a_link_local_address():
    assert heard(address("169.254.7.7"), sender="169.254.7.7").services()[0].addresses == ("169.254.7.7",)


def test_a_service_that_only_holds_a_name_is_left_out():
    assert heard(address("192.0.2.2"), port=0).services() == []


def test_an_address_is_asked_for_again_after_its_goodbye():
    answers = heard(address("192.0.2.2"), address("192.0.2.2", ttl=0))
    assert list(answers.questions()) == [(IPP, PTR), (HOST, A), (HOST, AAAA)]


def test_the_first_of_a_repeated_key_counts_and_a_cut_record_is_read():
    [service] = heard(address("192.0.2.2"), text=b"\x04RP=a\x04rp=b\x20ty=\xff").services()
    assert service.keys == {"rp": "a", "ty": "\ufffd"}


def test_a_printer_s_words_cannot_add_to_its_uri_or_its_device_id():
    keys = {"usb_mfg": "Acme;CMD:PDF", "usb_mdl": "Jet", "uuid": "1&snmp=false", "note": "a\nb", "printer-type": "0"}
    found = describe(Service("a/b@c?#\n", "_ipp._tcp", 631, keys, ("192.0.2.2",)))
    assert found.uri == "dnssd://a%2Fb%40c%3F%23%0A._ipp._tcp.local/cups"
    assert found.device_id == "MFG:Acme CMD:PDF;MDL:Jet;"
    assert "\n" not in found.location + found.name
    assert make_device(found.uri).name == found.uri.removesuffix("cups")
