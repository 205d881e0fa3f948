import subprocess
import sys
from ipaddress import ip_address, ip_interface

import pytest

from ippserve.transport.interfaces import Interface, InterfaceAddress

LINK_LOCAL = InterfaceAddress(ip_interface("fe80::1/64"), preferred=False)
LAN = Interface(
    2, "lan", True, (*(InterfaceAddress(ip_interface(each)) for each in ("192.0.2.1/24", "2001:db8::1/64")), LINK_LOCAL)
)


@pytest.mark.parametrize(
    ("interface", "hosts", "expected"),
    [
        (LAN, ["0.0.0.0", "::"], ["192.0.2.1", "2001:db8::1"]),
        (LAN, ["0.0.0.0"], ["192.0.2.1"]),
        (LAN, ["2001:db8::1", "198.51.100.1"], ["2001:db8::1"]),
        (LAN._replace(multicast=False), ["0.0.0.0"], []),
        (LAN._replace(assigned=(LINK_LOCAL,)), ["::"], ["fe80::1"]),
        (LAN._replace(assigned=(LINK_LOCAL._replace(usable=False),)), ["::"], []),
    ],
)
def test_the_addresses_that_are_announced(interface, hosts, expected):
    assert list(map(str, interface.addresses_to_announce([*map(ip_address, hosts)]))) == expected


def test_importing_the_package_loads_neither_zeroconf_nor_asyncio():
    code = "import sys, ippserve.discovery; print({'zeroconf', 'asyncio'} & set(sys.modules))"

    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
