"""The `dnssd` device, with a stand-in for the network's answers. tests/discovery/test_dnssd.py has real ones."""

from urllib.parse import urlsplit

import pytest
import trio

from ippserve.config.loader import load_directory
from ippserve.config.queue_conf import reports_itself
from ippserve.devices import DeviceUnavailable, make_device
from ippserve.devices.dnssd import querier
from ippserve.devices.schemes import SCHEMES, scheme_of
from ippserve.testing import VirtualPrinter


@pytest.fixture
def resolved(monkeypatch):
    def resolved(uri, address="192.0.2.2", **keys):
        async def resolve(name, kind, seconds):
            return address and querier.Service(name, kind, 8000, keys, (address,))

        monkeypatch.setattr(querier, "resolve", resolve)
        return trio.run(make_device(uri).resolved_uri)

    return resolved


@pytest.mark.parametrize(
    ("uri", "rp", "expected"),
    [
        ("dnssd://A%20B._ipp._tcp.local/", "ipp/print", "ipp://192.0.2.2:8000/ipp/print"),
        ("dnssd://A._ipps._tcp.local./cups?uuid=AB", "/printers/a", "ipps://192.0.2.2:8000/printers/a"),
        ("ipps://ann:pw@A._ipps._tcp.local/", "", "ipps://ann:pw@192.0.2.2:8000/"),
        ("dnssd://A._pdl-datastream._tcp.local/?waiteof=false", "x", "socket://192.0.2.2:8000"),
        ("dnssd://A._printer._tcp.local/", "raw", "lpd://192.0.2.2:8000/raw"),
        ("ipp://A._ipp._tcp.local/", "@x?a=b#\r\n", "ipp://192.0.2.2:8000/%40x%3Fa%3Db%23%0D%0A"),
    ],
)
def test_a_service_stands_for_a_uri_of_its_protocol(resolved, uri, rp, expected):
    assert resolved(uri, rp=rp, uuid="ab") == expected


def test_a_link_local_address_keeps_its_zone(resolved):
    assert resolved("dnssd://A._ipp._tcp.local/", "fe80::2%lan") == "ipp://[fe80::2%25lan]:8000/"


def test_another_uuid_is_another_printer(resolved):
    with pytest.raises(DeviceUnavailable, match="another printer, with the UUID cd"):
        resolved("dnssd://A._ipp._tcp.local/?uuid=ab", uuid="cd")


def test_a_name_that_does_not_resolve_is_unavailable(resolved):
    with pytest.raises(DeviceUnavailable, match=r"Cannot find dnssd://A\._ipp\._tcp\.local/ on the network"):
        resolved("dnssd://A._ipp._tcp.local/", address=None)


@pytest.mark.parametrize("host", ["A", "._ipp._tcp.local", "A._http._tcp.local", "A._ipp._tcp.example.com"])
def test_a_wrong_uri_is_explained(host):
    with pytest.raises(ValueError, match=r"write dnssd://NAME\.TYPE\.local/"):
        make_device(f"dnssd://{host}/")


@pytest.mark.parametrize(
    ("uri", "is_raw"),
    [
        ("dnssd://A%20B._ipp._tcp.local/", False),
        ("ipps://A%20B._ipps._tcp.local/", False),
        ("dnssd://A%20B._pdl-datastream._tcp.local/", True),
    ],
)
def test_the_service_type_decides_what_kind_of_device_a_queue_has(tmp_path, uri, is_raw):
    (tmp_path / "print").mkdir()
    (tmp_path / "print" / "lab.conf").write_text(f"DeviceURI {uri}\n")
    settings, _ = load_directory(tmp_path, SCHEMES)
    assert reports_itself(settings.queues[0], SCHEMES) is not is_raw
    assert scheme_of(uri).is_raw is is_raw


async def test_what_the_printer_showed_at_its_old_address_leaves_the_queue(bench, port, monkeypatch):
    ports = [port.getsockname()[1]]

    async def resolve(name, kind, seconds):
        return querier.Service(name, kind, ports[-1], {"rp": "ipp/print"}, ("127.0.0.1",))

    monkeypatch.setattr(querier, "resolve", resolve)
    monkeypatch.setattr("ippserve.devices.dnssd.device._POLL_SECONDS", 0.05)
    reported = trio.Event()
    with VirtualPrinter() as moved, trio.fail_after(30):
        async with trio.open_nursery() as nursery:
            nursery.start_soon(make_device("dnssd://A._ipp._tcp.local/").watch, bench.printer, lambda _: reported.set())
            await bench.until(lambda: "offline-report" in bench.printer.reasons)
            ports.append(urlsplit(moved.uri).port)
            await reported.wait()
            nursery.cancel_scope.cancel()
    assert "offline-report" not in bench.printer.reasons
    assert not bench.printer.message
