"""The channel's own reading and writing, against trio's stream at the other end."""

import random
import socket

import pytest
import trio
import trio.testing

from ippserve.transport.channel import Channel


@pytest.mark.parametrize("seed", range(3))
async def test_pieces_of_any_size_arrive_whole_and_in_order(seed):
    chance = random.Random(seed)
    pieces = [chance.randbytes(chance.choice([1, 5000, 300_000])) for _ in range(12)]
    (listener,) = await trio.open_tcp_listeners(0, host="127.0.0.1")
    async with (
        listener,
        await trio.testing.open_stream_to_socket_listener(listener) as client,
        await listener.accept() as plain,
    ):
        plain.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1 << 16)  # So that a write is taken only in part.
        channel, echoed = Channel(plain), bytearray()

        async def send():
            for piece in pieces:
                await channel.send(piece, 60)
            await plain.send_eof()

        async def echo():
            async for data in client:
                await client.send_all(data)
            await client.send_eof()

        async with trio.open_nursery() as nursery:
            nursery.start_soon(send)
            nursery.start_soon(echo)
            while data := await channel.receive(chance.choice([100, 1 << 16]), 60):
                echoed += data

    assert echoed == b"".join(pieces)
