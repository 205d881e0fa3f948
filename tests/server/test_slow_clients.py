"""The limits on time at their defaults, on a clock that jumps whenever everything waits."""

import pytest
import trio
import trio.testing

from ippserve.config.settings import Settings
from ippserve.transport.http_connection import Connection
from ippserve.transport.http_messages import Response
from ippserve.transport.tls import Tls


async def read_all(request):
    if request.path == "/refused":
        return Response(413, close=True)
    while await request.receive_some():
        pass
    return Response(200, bytes(32 << 20) if request.path == "/large" else b"")


@pytest.fixture
async def connection(tmp_path, mock_clock):
    """The client's end, and a function that serves the other until the server gives up."""
    (listener,) = await trio.open_tcp_listeners(0, host="127.0.0.1")
    async with listener, await trio.testing.open_stream_to_socket_listener(listener) as client:
        stream = await listener.accept()
        mock_clock.autojump_threshold = 0.02

        async def serve():
            async with stream:
                await Connection(stream, Settings([]).timeout, Tls("never", None, tmp_path, [])).serve(read_all)

        yield client, serve


async def test_headers_that_trickle_in(connection, mock_clock):
    client, serve = connection

    async def trickle():
        await client.send_all(b"GET / HTTP/1.1\r\n")
        while True:
            await trio.sleep(13)
            await client.send_all(b"X: y\r\n")

    async with trio.open_nursery() as nursery:
        nursery.start_soon(trickle)
        with trio.fail_after(40):
            await serve()
        nursery.cancel_scope.cancel()
    answer = await client.receive_some()
    assert answer.startswith(b"HTTP/1.1 408 ")
    assert b"limit of 30 seconds" in answer


@pytest.mark.parametrize(("pieces", "ends_after"), [(0, 60), (5, 160), (1000, 600)], ids=["silent", "slow", "endless"])
async def test_a_refused_body_is_dropped_while_it_comes(connection, mock_clock, pieces, ends_after):
    client, serve = connection

    async def trickle():
        assert (await client.receive_some()).startswith(b"HTTP/1.1 413 ")
        for _ in range(pieces):
            await trio.sleep(20)
            await client.send_all(b"x")

    await client.send_all(b"POST /refused HTTP/1.1\r\nContent-Length: 9999\r\n\r\n")
    async with trio.open_nursery() as nursery:
        nursery.start_soon(trickle)
        await serve()
        nursery.cancel_scope.cancel()
    assert ends_after <= trio.current_time() < ends_after + 20


@pytest.mark.parametrize(
    ("sent", "says"),
    [
        (b"", b""),
        (b"GET / HTTP/1.1\r\n\r\n", b"HTTP/1.1 200 "),
        (b"POST / HTTP/1.1\r\nContent-Length: 2\r\n\r\nx", b"Timeout of 60 seconds"),
        (b"GET /large HTTP/1.1\r\n\r\n", b"HTTP/1.1 200 "),
    ],
    ids=["from the start", "between requests", "in a body", "and not reading"],
)
async def test_a_client_that_is_silent(connection, mock_clock, sent, says):
    client, serve = connection
    await client.send_all(sent)
    with trio.fail_after(200):
        await serve()
    assert trio.current_time() >= 60
    answer = await client.receive_some()
    assert says in answer if says else answer == b""
