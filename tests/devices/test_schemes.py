"""The table of schemes, and the URIs of devices."""

import subprocess
import sys

import pytest

from ippserve.client.session import VERSIONS
from ippserve.devices import make_device
from ippserve.devices.schemes import SCHEMES, parse_uri, scheme_of


@pytest.mark.parametrize(
    ("uri", "name"),
    [
        ("socket://Laser", "socket://laser:9100"),
        ("appsocket://[::1]:9200/?waiteof", "appsocket://[::1]:9200"),
        ("ipps://ann:secret@laser/ipp/print?token=secret", "ipps://laser/ipp/print"),
        ("file://localhost/srv/a%20b", "file:///srv/a%20b"),
    ],
)
def test_a_name_holds_no_password(uri, name):
    assert make_device(uri).name == name


@pytest.mark.parametrize(
    ("uri", "complaint"),
    [
        ("smb://ann:secret@laser", "starts with one of"),
        ("socket:/laser", "host or the port"),
        ("socket://ann:secret@laser:99999", "host or the port"),
        ("socket://[laser", "host or the port"),
        ("socket://laser?wait=1", 'unknown option "wait"'),
        ("socket://laser?waiteof=maybe", "true or false"),
        ("socket://laser?contimeout=0", "above 0"),
        ("appsocket://laser:65535", "65535"),
        ("ipp://ann:secret@laser:x/", "host or port"),
        ("usb:/dev/usb/lp0", "usb://MAKE/MODEL"),
        ("usb://HP/Jet?serail=1", "serial=TEXT"),
        ("file:///dev/usb/lp0", "usb://MAKE/MODEL"),
        ("file:/dev/usblp0", "usb://MAKE/MODEL"),
        ("file:out", "whole path"),
        ("file://host/out", "whole path"),
        ("file:///out?x", "no options"),
    ],
)
def test_a_wrong_uri_is_explained(uri, complaint):
    with pytest.raises(ValueError, match=complaint) as caught:
        make_device(uri)
    assert "secret" not in str(caught.value)


def test_naming_a_device_loads_no_http_client():
    code = "import sys, ippserve.devices as d; d.make_device('ipp://localhost'); print('httpx' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code]) == b"False\n"


@pytest.mark.parametrize("name", SCHEMES)
def test_every_row_makes_a_device(name):
    uri = f"{name}://laser/queue" if not SCHEMES[name].names_folder else f"{name}:///queue"
    if SCHEMES[name].names_service:
        uri = f"{name}://laser._ipp._tcp.local/"
    assert make_device(uri).name.startswith(f"{name}://")


def test_a_request_may_name_only_a_scheme_that_can_be_checked_or_is_meant_for_administrators():
    unchecked = {name for name, scheme in SCHEMES.items() if not (scheme.needs_host or scheme.names_folder)}
    assert {name for name in unchecked if SCHEMES[name].allowed_in_requests} <= {"usb", "dnssd"}


def test_options_are_taken_out_and_the_printers_own_query_stays():
    uri = parse_uri("ipp://laser/print?waitjob=no&tray=2+contimeout=5")
    assert uri.text == "ipp://laser/print?tray=2"
    assert uri.options == {"waitjob": False, "contimeout": 5}


@pytest.mark.parametrize("version", VERSIONS)
def test_a_uri_may_ask_for_any_version_that_the_client_speaks(version):
    assert parse_uri(f"ipp://laser?version={version}").options == {"version": version}


def test_only_the_server_sends_faxes():
    with pytest.raises(ValueError, match=r"starts with one of appsocket:, .*ipp:, ipps:, "):
        scheme_of("ippfax://laser", in_server=False)
