"""What keeps a server with --idle-exit running."""

import socket
from contextlib import ExitStack, asynccontextmanager
from datetime import UTC, datetime, timedelta

import pytest
import trio

from ippserve.cli.systemd import wait_until_idle
from ippserve.client import AsyncClient
from ippserve.config import load_arguments
from ippserve.devices.schemes import SCHEMES
from ippserve.server import Server
from ippserve.transport import Clients

TOMORROW = datetime.now(UTC) + timedelta(days=1)


@asynccontextmanager
async def serving(*flags):
    with ExitStack() as resources:
        server = Server(load_arguments(["-p", "0", "--no-dns-sd", *flags], SCHEMES).settings, resources)
        async with trio.open_nursery() as nursery:
            nursery.start_soon(server.run)
            async with AsyncClient(f"ipp://127.0.0.1:{server.address.port}/ipp/print") as printer:
                yield server, printer
            nursery.cancel_scope.cancel()


async def is_idle(server, clients=None, *, keeps_jobs=True):
    with trio.CancelScope() as scope:
        # With nothing to wait for it has no checkpoint.
        scope.cancel()
        await wait_until_idle(server.system, clients or Clients(), 0, keeps_jobs=keeps_jobs)
    return not scope.cancelled_caught


@pytest.mark.parametrize(
    ("options", "idle"),
    [
        ({"job_hold_until": "indefinite"}, True),
        ({"job_hold_until_time": TOMORROW}, False),
        ({"job_delay_output_until_time": TOMORROW}, False),
    ],
)
async def test_only_a_hold_that_ends_by_itself_is_work(options, idle):
    async with serving() as (server, printer):
        job = await printer.print(b"Hello", document_format="text/plain", **options)
        assert await is_idle(server) == idle
        assert not await is_idle(server, keeps_jobs=False)
        await printer.cancel(job)
        assert await is_idle(server, keeps_jobs=False)


async def test_a_job_that_waits_for_its_document_is_work_and_one_on_a_paused_queue_is_not():
    async with serving() as (server, printer):
        await printer.pause()
        job = await printer.create_job()
        assert not await is_idle(server)
        await printer.send_document(job, b"Hello", last=True, document_format="text/plain")
        assert await is_idle(server)


async def test_a_job_that_is_being_retried_is_work():
    with socket.socket() as switched_off:
        switched_off.bind(("127.0.0.1", 0))
        device = f"socket://127.0.0.1:{switched_off.getsockname()[1]}"
        async with serving("-D", device, "-F", "text/plain") as (server, printer):
            job = await printer.print(b"Hello", document_format="text/plain")
            assert not await is_idle(server)
            await printer.cancel(job)
            await printer.wait(job)
            assert await is_idle(server)


async def test_a_connection_is_work_until_it_closes():
    async with serving() as (server, _):
        async with await trio.open_tcp_stream("127.0.0.1", server.address.port) as stream:
            await stream.send_all(b"OPTIONS / HTTP/1.1\r\nHost: localhost\r\n\r\n")
            await stream.receive_some()
            assert not await is_idle(server, server.clients)
        await wait_until_idle(server.system, server.clients, 0, keeps_jobs=True)
        assert server.clients.count == 0


async def test_the_wait_starts_over_when_a_client_leaves(autojump_clock):
    with ExitStack() as resources:
        server = Server(load_arguments(["-p", "0", "--no-dns-sd"], SCHEMES).settings, resources)

        async def visit():
            await trio.sleep(50)
            server.clients.count += 1
            server.clients.leave("127.0.0.1")

        async with trio.open_nursery() as nursery:
            nursery.start_soon(visit)
            await wait_until_idle(server.system, server.clients, 60, keeps_jobs=True)
        assert trio.current_time() == 110
