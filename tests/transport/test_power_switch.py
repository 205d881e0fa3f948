"""Switching off a port whose socket belongs to a service manager."""

import socket

import pytest
import trio

from ippserve.transport.power_switch import PowerSwitch


def test_an_inherited_socket_resets_its_connections_while_off():
    async def read_from(listener):
        stream = await trio.open_tcp_stream(*listener.getsockname())
        async with stream:
            return await stream.receive_some()

    async def main(listener):
        async def greet():
            await trio.lowlevel.wait_readable(listener)
            with listener.accept()[0] as connection:
                connection.sendall(b"on")

        switch = PowerSwitch(lambda: [listener], [listener])
        with trio.fail_after(30):
            async with trio.open_nursery() as nursery:
                switch.turn(on=False)
                nursery.start_soon(switch.run, greet)
                with pytest.raises((trio.BrokenResourceError, OSError)):
                    await read_from(listener)
                switch.turn(on=True)
                assert await read_from(listener) == b"on"
                nursery.cancel_scope.cancel()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        trio.run(main, listener)
