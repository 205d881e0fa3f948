"""Starting and stopping, from blocking code, asyncio and trio."""

import asyncio
import os
import socket
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest
import trio

from ippserve.client import AsyncClient, Client
from ippserve.testing import VirtualPrinter
from tests.testing import my_client


@pytest.fixture
def leaves_nothing(tmp_path, monkeypatch):
    (temporary := tmp_path / "tmp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))

    def held():
        children = {pid for file in Path("/proc/self/task").glob("*/children") for pid in file.read_text().split()}
        return {*threading.enumerate(), *children, *temporary.iterdir(), *map(int, os.listdir("/dev/fd"))}

    @contextmanager
    def check():
        before = held()
        yield
        assert held() <= before

    return check


def test_nothing_is_left_behind(leaves_nothing, note):
    with leaves_nothing(), VirtualPrinter(tls=True) as printer:
        my_client.print(printer.uri, note)
        assert printer.wait_for_job().state == "completed"
        assert printer.ca_file.exists()


def test_its_certificate_is_forgotten_so_that_the_next_printer_on_its_port_is_trusted(state_home):
    pins = state_home / "ippserve/certificates"
    with VirtualPrinter(tls=True) as printer:
        for host in "127.0.0.1", "localhost":
            with Client(printer.uri.replace("127.0.0.1", host)) as client:
                client.attributes()
        assert len(list(pins.iterdir())) == 2
        (another := pins / "127.0.0.1_631.pem").touch()
    assert list(pins.iterdir()) == [another]


def test_nothing_is_left_behind_by_a_start_that_fails(leaves_nothing, tmp_path):
    (scenario := tmp_path / "jam.yaml").write_text("version: 1\nrules:\n  - fault: media-jan\n")
    with leaves_nothing(), pytest.raises(ValueError, match=r"jam\.yaml:3: "), VirtualPrinter(scenario=scenario):
        pass


def test_under_asyncio(leaves_nothing, note):
    async def main():
        async with VirtualPrinter() as printer:
            _, job = await asyncio.gather(
                my_client.print_async(printer.uri, note, job_hold_until="indefinite"), printer.wait_for_job_async()
            )
            with pytest.raises(TimeoutError, match="already waited for"):
                await printer.wait_for_job_async(timeout=0)
            return job

    with leaves_nothing():
        assert asyncio.run(main()).name == "note.txt"


async def test_under_trio(note):
    async with VirtualPrinter() as printer, AsyncClient(printer.uri) as client, trio.open_nursery() as nursery:
        nursery.start_soon(client.print, note)
        assert (await printer.wait_for_request_async("Print-Job")).attributes["job-name"] == "note.txt"
        assert (await printer.wait_for_job_async()).documents[0].text.strip() == "Hello"


async def test_a_wait_that_is_cancelled_takes_no_job(ipp_printer, note):
    with trio.move_on_after(0):
        await ipp_printer.wait_for_job_async()
    async with AsyncClient(ipp_printer.uri) as client:
        await client.print(note, job_hold_until="indefinite")

    assert ipp_printer.wait_for_job().id == 1


@pytest.mark.parametrize("has_started", [False, True])
async def test_cancelling_the_block_stops_the_printer(leaves_nothing, has_started):
    with leaves_nothing(), trio.CancelScope() as scope:
        if not has_started:
            scope.cancel()
        async with VirtualPrinter():
            scope.cancel()
            await trio.sleep_forever()

    assert scope.cancelled_caught


def test_what_arrived_can_be_read_afterwards(note):
    with VirtualPrinter() as printer:
        my_client.print(printer.uri, note)
        printer.wait_for_job()

    (job,) = printer.jobs
    assert (job.documents[0].page_count, printer.requests[0].operation) == (1, "Print-Job")
    with pytest.raises(RuntimeError, match="inside its `with` block"):
        _ = job.documents[0].data


def test_stopping_ends_waits_and_connections():
    with ThreadPoolExecutor(1) as threads:
        with VirtualPrinter() as printer:
            wait = threads.submit(printer.wait_for_job, timeout=600)
            connection = socket.create_connection((printer.host, printer.port))
            connection.sendall(b"OPTIONS * HTTP/1.1\r\nHost: localhost\r\n\r\n")
            assert connection.recv(4096).startswith(b"HTTP/1.1 200")

        with connection:
            assert connection.recv(1) == b""
        with pytest.raises(RuntimeError, match="has stopped"):
            wait.result()


def test_a_printer_runs_once():
    printer = VirtualPrinter()
    with pytest.raises(RuntimeError, match="has not started"):
        _ = printer.uri
    with printer, pytest.raises(RuntimeError, match="only once"), printer:
        pass


def test_a_failed_assertion_carries_the_exchange_out_of_the_block():
    def check():
        with VirtualPrinter() as printer:
            assert my_client.status(printer.uri).state.printer_state == "stopped"

    with pytest.raises(AssertionError) as raised:
        check()

    assert "> Get-Printer-Attributes (IPP/2.0" in raised.value.__notes__[0]
