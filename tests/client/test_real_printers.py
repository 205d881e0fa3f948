"""The same session against CUPS and against ippserve. A server is slow to start, so each test covers a lot."""

import asyncio
import io
import os
from itertools import takewhile

import pytest
import trio

from ippserve.client import AsyncClient, Client
from ippserve.ipp import GroupTag, IPPError, JobState, Op, PrinterState, Status


def test_printing_and_managing_jobs(uri, tmp_path):
    (tmp_path / "notes.txt").write_text("Hello\n")
    with Client(uri, user="ann") as printer:
        assert printer.attributes("printer-name") == {"printer-name": "lab"}
        assert printer.validate(copies=2) == {}

        printer.pause()
        assert printer.attributes()["printer-state"] == PrinterState.STOPPED
        first = printer.print(tmp_path / "notes.txt", copies=2, sides="two-sided-long-edge")
        second = printer.print(b"one\n", io.BytesIO(b"two\n"), document_format="text/plain", job_name="Both")
        assert [(job.id, job.name, job.user) for job in printer.jobs()] == [
            (first.id, "notes.txt", "ann"),
            (second.id, "Both", "ann"),
        ]
        assert printer.job(first.uri).attributes["sides"] == "two-sided-long-edge"
        assert printer.job(second).attributes["number-of-documents"] == 2

        printer.hold(first)
        assert printer.job(first.id).state == JobState.PENDING_HELD
        with pytest.raises(TimeoutError, match=f"job {first.id} has not finished"):
            printer.wait(first, timeout=0.1)
        printer.release(first)
        printer.cancel(second)
        printer.resume()
        assert printer.wait(first).state == JobState.COMPLETED
        assert printer.wait(second).state == JobState.CANCELED

        third = printer.create_job()
        read, write = os.pipe()
        os.write(write, b"from a pipe\n")
        os.close(write)
        with open(read, "rb") as pipe:
            printer.send_document(third, pipe, document_format="text/plain")
        printer.close_job(third)
        assert printer.wait(third, timeout=20).state == JobState.COMPLETED

        assert printer.jobs() == []
        assert {job.id for job in printer.jobs("all")} == {first.id, second.id, third.id}
        with pytest.raises(IPPError) as caught:
            printer.cancel(999)
        assert caught.value.status is Status.CLIENT_ERROR_NOT_FOUND


async def subscriptions(printer):
    try:
        return len((await printer.request(Op.GET_SUBSCRIPTIONS)).groups_of(GroupTag.SUBSCRIPTION))
    except IPPError:
        return 0


async def follow_a_job(uri):
    async with AsyncClient(uri) as printer:
        async with printer.events(timeout=20) as events:
            assert await subscriptions(printer) == 1
            job = await printer.print(b"Hello\n", document_format="text/plain")
            async for event in events:
                if event.job and event.job.finished:
                    break
        assert (event.job.id, event.job.state) == (job.id, JobState.COMPLETED)
        assert await subscriptions(printer) == 0


async def cancel_a_watcher(uri):
    async with AsyncClient(uri) as printer:
        with trio.CancelScope() as scope:
            async with printer.events() as events:
                scope.deadline = trio.current_time() + 0.05
                await anext(events)
        assert scope.cancelled_caught
        assert await subscriptions(printer) == 0


def test_events(uri):
    trio.run(follow_a_job, uri)
    asyncio.run(follow_a_job(uri))
    trio.run(cancel_a_watcher, uri)

    with Client(uri) as printer:
        held = printer.print(b"Hello\n", document_format="text/plain", job_hold_until="indefinite")
        with printer.events(job=held, timeout=20) as events:
            printer.wait(printer.print(b"Another\n", document_format="text/plain"))
            printer.release(held)
            seen = list(events)
        assert {event.job.id for event in seen} == {held.id}
        assert seen[-1].job.state == JobState.COMPLETED
        assert len(list(takewhile(lambda event: not event.job.finished, seen))) > 0

        with printer.events("printer-state-changed", timeout=20) as events:
            printer.pause()
            assert any(event.printer_state == PrinterState.STOPPED for event in events)
