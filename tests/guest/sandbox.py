"""What the shipped unit lets the server reach. The printer is in a network namespace inside the guest."""

import json

import pytest

from tests.guest.image import GUEST_CHECKOUT
from tests.guest.lpd_printer import ADDRESS, SOURCE_PORT
from tests.guest.service import SERVER
from tests.support.snmp import LASER

QUEUE = f"ipp://{SERVER}/ipp/print/laser"


@pytest.fixture(scope="module", autouse=True)
def network_printer(guest):
    """A printer with SNMP, DNS-SD and LPD."""
    guest.write("/run/snmp/public.snmprec", LASER)
    guest.run(f"""
        ip netns add printer
        ip link add lan type veth peer name lan netns printer
        ip address add 192.0.2.1/24 broadcast + dev lan
        ip link set lan up
        ip -n printer address add {ADDRESS}/24 broadcast + dev lan
        ip -n printer link set lan up
        ip -n printer link set lo up
        start() {{ systemd-run --collect --property NetworkNamespacePath=/run/netns/printer "$@"; }}
        start --unit lpd python3 -I {GUEST_CHECKOUT}/tests/guest/lpd_printer.py
        start --unit snmp --setenv SNMPSIM_ALLOW_ROOT=true --setenv HOME=/root \
            snmpsim-command-responder --data-dir=/run/snmp --agent-udpv4-endpoint=0.0.0.0:161
    """)
    for port in 161, 515:
        guest.wait_until(f"ss --net printer --no-header -tuln sport = {port} | grep .")
    yield
    guest.run("systemctl stop lpd snmp; ip link delete lan; ip netns delete printer")


def test_the_unit_allows_searches(service):
    [found] = json.loads(service.run_confined("/opt/ippserve/bin/ippservectl discover --timeout 15 --json"))
    assert found["found-by"] == ["dns-sd", "snmp"]


def test_the_unit_allows_dns_sd_snmp_and_lpd(guest, service):
    guest.write("/etc/ippserve/print/laser.conf", "DeviceURI dnssd://Laser._printer._tcp.local/\n")
    service.start()
    service.wait_for_page("laser", "Black Toner")
    guest.run(f"rm -f {SOURCE_PORT}; echo Hello | ippservectl print {QUEUE} - --wait")
    assert int(guest.run(f"cat {SOURCE_PORT}")) > 1023


def test_the_drop_in_allows_reserved_ports(guest, service):
    guest.write("/etc/ippserve/print/laser.conf", f"DeviceURI lpd://{ADDRESS}/lp?reserve=rfc1179\nDriver pcl5\n")
    service.add_drop_in("printers.conf")
    service.start()
    guest.run(rf"rm -f {SOURCE_PORT}; printf '\033EHello\033E' | ippservectl print {QUEUE} - --wait")
    assert 721 <= int(guest.run(f"cat {SOURCE_PORT}")) <= 731
    assert guest.attempt("systemd-analyze security --threshold=20 ippserve").returncode == 0


def test_the_unit_allows_reading_the_paper_size(guest, service):
    guest.write("/etc/papersize", "legal\n")
    guest.write("/etc/ippserve/print/laser.conf", f"DeviceURI lpd://{ADDRESS}/lp?snmp=false\nDriver pcl5\n")
    service.start()
    assert "na_legal_8.5x14in" in guest.run(f"ippservectl probe {QUEUE} --all | grep media-ready")
