"""Which addresses `Allow` admits, and what a refused host costs. Nothing here connects."""

import logging
import socket
from contextlib import suppress
from ipaddress import ip_interface
from types import SimpleNamespace

import pytest
import trio

from ippserve.base.hosts import parse_hosts
from ippserve.transport import Clients, allowed_hosts
from ippserve.transport.allowed_hosts import AllowedHosts
from ippserve.transport.interfaces import Interface, InterfaceAddress


async def is_accepted(clients, *address):
    with socket.socket() as connection, suppress(ConnectionRefusedError):
        await clients.accept(SimpleNamespace(accept=lambda: (connection, address)))
        return True
    return False


@pytest.mark.parametrize(
    ("word", "inside", "outside"),
    [
        ("192.0.2.7", "192.0.2.7", "192.0.2.8"),
        ("192.0.2.7/25", "192.0.2.127", "192.0.2.128"),
        ("192.0.2.0/255.255.255.128", "192.0.2.127", "192.0.2.128"),
        ("192.0.2.*", "192.0.2.255", "192.0.3.0"),
        ("10.*", "10.255.0.1", "11.0.0.1"),
        ("10.1.*.*", "10.1.255.1", "10.2.0.1"),
        ("192.0.2.0/24", "::ffff:192.0.2.1", "::ffff:192.0.3.1"),
        ("::ffff:192.0.2.0/120", "192.0.2.1", "192.0.3.1"),
        ("2001:DB8::/64", "2001:db8::1", "2001:db8:0:1::1"),
        ("[2001:db8::]/64", "2001:db8::1", "2001:db8:0:1::1"),
        ("[2001:db8::1]", "2001:db8::1", "2001:db8::2"),
        ("::/0", "2001:db8::1", "::ffff:192.0.2.1"),
        ("0.0.0.0/0", "192.0.2.1", "2001:db8::1"),
        ("192.0.2.7", "127.0.0.1", "127.0.0.2"),
        ("None", "::1", "192.0.2.1"),
        ("localhost", "::ffff:127.0.0.1", "192.0.2.1"),
    ],
)
async def test_each_form_admits_its_hosts_and_no_others(word, inside, outside):
    clients = Clients(parse_hosts(word))
    assert await is_accepted(clients, inside, 1)
    assert not await is_accepted(clients, outside, 1)


@pytest.mark.parametrize("host", ["192.0.2.1", "2001:db8::1"])
async def test_all_is_every_host(host):
    assert await is_accepted(Clients(parse_hosts("All")), host, 1)


@pytest.mark.parametrize(
    ("word", "address", "expected"),
    [
        ("@LOCAL", ("192.0.2.200", 1), True),
        ("@LOCAL", ("198.51.100.2", 1), False),
        ("@LOCAL", ("fe80::2", 1, 0, 2), True),
        ("@LOCAL", ("fe80::2", 1, 0, 3), False),
        ("@IF(tun0)", ("198.51.100.2", 1), True),
        ("@IF(tun0)", ("192.0.2.200", 1), False),
    ],
)
async def test_the_subnets_of_interfaces(word, address, expected):
    def assigned(*addresses):
        return tuple(InterfaceAddress(ip_interface(each)) for each in addresses)

    clients = Clients(parse_hosts(word))
    cable = Interface(2, "eth0", True, assigned("192.0.2.1/24", "fe80::1/64"))
    tunnel = Interface(3, "tun0", False, assigned("198.51.100.1/24", "fe80::1/64"), is_local=False)
    clients.allowed.set_interfaces([cable, tunnel])
    assert await is_accepted(clients, *address) == expected


async def test_interfaces_that_cannot_be_read_are_logged_once(monkeypatch, nursery, caplog, autojump_clock):
    def fail():
        raise OSError(97, "it needs Linux")

    monkeypatch.setattr(allowed_hosts, "InterfaceMonitor", fail)
    await nursery.start(AllowedHosts(parse_hosts("@LOCAL")).follow_interfaces)
    await trio.sleep(100)
    assert caplog.text.count("it needs Linux") == 1


async def test_a_refused_host_is_no_client_and_does_not_put_off_the_idle_exit():
    clients = Clients(parse_hosts("none"))
    clients.on_leave = lambda: pytest.fail("the idle time began again")
    assert not await is_accepted(clients, "192.0.2.1", 1)
    assert clients.count == 0


async def test_a_host_gets_its_place_back_when_a_connection_ends():
    clients = Clients(max_per_host=1)
    assert await is_accepted(clients, "192.0.2.1", 1)
    assert not await is_accepted(clients, "::ffff:192.0.2.1", 2, 0, 0)
    clients.leave("192.0.2.1")
    assert await is_accepted(clients, "192.0.2.1", 3)


async def test_many_refusals_are_few_lines_of_the_log(caplog, autojump_clock):
    caplog.set_level(logging.DEBUG)
    clients = Clients(parse_hosts("none"))
    for number in [1] * 20 + [*range(2, 100)]:
        await is_accepted(clients, f"192.0.2.{number}", 1)
    assert caplog.text.count("192.0.2.1:") == 1
    assert len(caplog.records) == 11
    await trio.sleep(601)
    await is_accepted(clients, "192.0.2.99", 1)
    assert "192.0.2.99: refused" in caplog.text
