"""What a kill or a power cut may interrupt."""

import errno
import os
import re
import select
import subprocess
import sys
import threading
from contextlib import closing

import pytest
import trio
import trio.testing

from ippserve.ipp import JobState, PrinterState
from ippserve.store import Spool, StoreError
from ippserve.store.batches import Batches
from tests.support.asking import job_of, printer_of, submit
from tests.support.requirements import CHECKOUT, require, unavailable
from tests.support.server import Server


def files(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.glob("*/*"))


def test_a_short_soak_loses_nothing(tmp_path):
    command = [sys.executable, CHECKOUT / "benchmarks/soak.py", "--kills", "2", "--seed", "6"]
    result = subprocess.run(command, capture_output=True, text=True, env={**os.environ, "TMPDIR": str(tmp_path)})
    assert result.returncode == 0, result.stdout + result.stderr
    assert re.search(r"2 kills, [1-9][\d,]* jobs acknowledged: 0 lost", result.stdout)


def test_the_document_its_name_and_its_row_are_synced_before_the_reply(tmp_path):
    trace = tmp_path / "trace"
    strace = [require("strace"), "--daemonize", "--follow-forks", "--seccomp-bpf", "--decode-fds=path", "-o", trace]
    if (probe := subprocess.run([*strace, "-e", "trace=fsync", "true"], capture_output=True, text=True)).stderr:
        unavailable(f"strace cannot trace here: {probe.stderr}")
    calls = "trace=fsync,fdatasync,write,pwrite64,linkat,?link,sendto,sendmsg"
    with Server(tmp_path, ("-d", tmp_path / "spool"), prefix=[*strace, "-e", calls, "-s", "5000"]) as server:
        submit(server.uri, b"The document\n", job_name="Traced", job={"job-hold-until": "indefinite"})

    # A call counts when it returns, which may be on a later line if another thread's call comes between.
    returned, under_way = [], {}
    for thread, call in (line.split(maxsplit=1) for line in trace.read_text().splitlines()):
        if "HTTP/1.1 200" in call:
            break
        if call.endswith("<unfinished ...>"):
            under_way[thread] = call
        else:
            returned.append(under_way.pop(thread, "") + call)
    else:
        pytest.fail("the trace has no reply")
    remaining = iter(returned)
    for step in (
        r"write\(\d+<.*/\.incoming/1>, \"The document",
        r"link(at)?\(.*/print/1-traced\.txt.*= 0",
        r"fsync\(\d+<.*/\.incoming/1>.*= 0",
        r"fsync\(\d+<.*/spool/print>.*= 0",
        r"pwrite64\(\d+<.*/ippserve\.db-wal>.*1-traced\.txt",
        r"f(data)?sync\(\d+<.*/ippserve\.db-wal>.*= 0",
    ):
        assert any(re.match(step, call) for call in remaining), step


def test_a_kill_ends_the_command_and_the_job_follows_error_policy(serve, tmp_path):
    """The command holds a pipe open for as long as it lives."""
    policies, pipe, command = ("abort-job", "stop-printer"), tmp_path / "pipe", tmp_path / "command"
    os.mkfifo(pipe)
    command.write_text(f"#!/bin/sh\nexec >'{pipe}'\nyes 'DEBUG: working' | head -c 200000 >&2\necho\nexec sleep 100\n")
    command.chmod(0o755)
    queues = {policy: f"Command {command}\nErrorPolicy {policy}" for policy in policies}
    server = serve("-d", tmp_path / "spool", queues=queues)
    aborted, stopped = (submit(server.uri_of(policy), b"Hi\n") for policy in policies)
    with pipe.open("rb") as reader:
        assert reader.read(2) == b"\n\n"
        server.kill()
        assert select.select([reader], [], [], 30)[0]
        assert reader.read() == b""

    server = serve("-d", tmp_path / "spool", queues=queues)
    jobs = job_of(server.uri_of("abort-job"), aborted), job_of(server.uri_of("stop-printer"), stopped)
    assert jobs[0]["job-state"] == JobState.ABORTED
    assert jobs[1]["job-state"] < JobState.CANCELED
    assert all("interrupted" in job["job-state-message"] for job in jobs)
    assert printer_of(server.uri_of("stop-printer"), "printer-state")["printer-state"] == PrinterState.STOPPED


async def keep(spool, number):
    async with spool.upload() as upload:
        await upload.write(b"Hi\n")
        return await upload.keep("q", number, "a", "txt")


async def test_a_start_removes_only_what_never_got_its_row(tmp_path):
    with closing(Spool(tmp_path, durable=False)) as spool:
        spool.prepare(lambda file: False)
        kept_for_good, with_row, _without_row = [await keep(spool, number) for number in (1, 2, 3)]
        spool.confirm([kept_for_good])
        (tmp_path / ".incoming/99").write_text("Half of a docu")
    with closing(Spool(tmp_path, durable=False)) as spool:
        spool.prepare(lambda file: file == with_row)
    assert files(tmp_path) == [kept_for_good, with_row]


async def test_documents_that_share_a_sync_fail_alone(tmp_path, monkeypatch):
    synced, outcomes = [], {}

    def fsync(descriptor):
        synced.append(name := os.path.relpath(os.readlink(f"/proc/self/fd/{descriptor}"), tmp_path))
        if name == ".incoming/2":
            raise OSError(errno.EIO, "Input/output error")

    async def attempt(number):
        try:
            outcomes[number] = await keep(spool, number)
        except StoreError as error:
            outcomes[number] = error

    monkeypatch.setattr(os, "fsync", fsync)
    (tmp_path / "q").mkdir()
    with closing(Spool(tmp_path, durable=True)) as spool:
        spool.prepare(lambda file: False)
        async with trio.open_nursery() as nursery:
            for number in range(5):
                nursery.start_soon(attempt, number)
        spool.confirm(kept := [each for each in outcomes.values() if isinstance(each, str)])

    assert synced == [".", *(f".incoming/{number}" for number in range(1, 6)), "q"]
    assert (len(kept), files(tmp_path)) == (4, sorted(kept))


async def test_a_cancelled_task_stays_with_its_batch_and_shares_its_error():
    has_begun, may_end, batches, raised = threading.Event(), threading.Event(), [], []

    def work(items):
        batches.append(sorted(items))
        has_begun.set()
        may_end.wait()
        raise ValueError("jam")

    async def join(item):
        with pytest.raises(ValueError, match="jam"):
            await together.join(item)
        raised.append(item)

    together = Batches(work)
    async with trio.open_nursery() as nursery:
        for item in range(3):
            nursery.start_soon(join, item)
        await trio.to_thread.run_sync(has_begun.wait)
        nursery.cancel_scope.cancel()
        with trio.CancelScope(shield=True):
            await trio.testing.wait_all_tasks_blocked()
        assert raised == []
        may_end.set()
    assert (batches, sorted(raised)) == ([[0, 1, 2]], [0, 1, 2])


async def test_a_spool_needs_no_hard_links(tmp_path, monkeypatch):
    def refuse(source, path):
        raise OSError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(os, "link", refuse)
    with closing(Spool(tmp_path, durable=False)) as spool:
        spool.prepare(lambda file: False)
        assert [await keep(spool, 1), await keep(spool, 1)] == ["q/1-a.txt", "q/1-a-2.txt"]
    assert [file.read_bytes() for file in tmp_path.glob("*/*")] == [b"Hi\n"] * 2


def test_a_second_server_with_its_own_database_cannot_take_the_spool(tmp_path):
    with closing(Spool(tmp_path, durable=True)) as first, closing(Spool(tmp_path, durable=True)) as second:
        first.prepare(lambda file: False)
        (tmp_path / ".incoming/1").write_text("On its way")
        with pytest.raises(StoreError, match="another server"):
            second.prepare(lambda file: False)
    assert files(tmp_path) == [".incoming/1"]
