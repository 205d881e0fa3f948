"""What the server tells the web page about why phones cannot find its queues."""

import socket
from contextlib import ExitStack

import pytest
import trio

from ippserve.config.loader import load_arguments
from ippserve.server import Server


async def explanation(tmp_path, *flags, sockets=()):
    settings, _ = load_arguments(["-p", "0", *flags, "Lab"])
    with ExitStack() as resources, trio.fail_after(30):
        server = Server(settings, resources, tmp_path, sockets)
        async with trio.open_nursery() as nursery:
            nursery.start_soon(server.run)
            while not server.system.why_not_announced:
                await trio.lowlevel.checkpoint()
            nursery.cancel_scope.cancel()
    return server.system.why_not_announced


@pytest.mark.parametrize("flags", [(), ("--no-dns-sd",)])
async def test_each_setting_that_hides_the_queues_is_named(tmp_path, flags):
    text = await explanation(tmp_path, *flags)
    assert "only on loopback" in text
    assert '--listen "*"' in text
    assert ("--no-dns-sd" in text) is bool(flags)


async def test_a_socket_from_systemd_is_changed_in_its_unit(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as inherited:
        port = inherited.getsockname()[1]
        text = await explanation(tmp_path, "--no-dns-sd", sockets=[inherited])
    assert f"ListenStream=0.0.0.0:{port}" in text
    assert "--listen" not in text
