"""What the announcer tells the web page when it cannot announce. No socket is opened but the kernel's."""

import socket
from types import SimpleNamespace

import trio

from ippserve.config.settings import Settings
from ippserve.discovery import announcer


async def explanation():
    system = SimpleNamespace(why_not_announced=None)
    with trio.fail_after(30):
        async with trio.open_nursery() as nursery:
            nursery.start_soon(announcer.Announcer(system, Settings([]), [("0.0.0.0", 631)]).run)
            while not system.why_not_announced:
                await trio.lowlevel.checkpoint()
            nursery.cancel_scope.cancel()
    return system.why_not_announced


async def test_another_system_than_linux(monkeypatch):
    monkeypatch.delattr(socket, "AF_NETLINK", raising=False)
    assert "it needs Linux" in await explanation()


async def test_no_interface_with_multicast(monkeypatch):
    async def read_interfaces():
        return []

    monkeypatch.setattr(announcer, "read_interfaces", read_interfaces)
    assert "Connect this machine" in await explanation()


async def test_a_fault_in_the_announcer(monkeypatch):
    async def read_interfaces():
        raise RuntimeError

    monkeypatch.setattr(announcer, "read_interfaces", read_interfaces)
    assert "it has failed" in await explanation()
