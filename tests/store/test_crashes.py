"""What a kill or a power cut may interrupt."""

import errno
import os
import re
import select
import subprocess
import sys
from contextlib import closing
from unittest.mock import Mock

import pytest

from ippserve.ipp import JobState, PrinterState
from ippserve.store import Spool, StoreError
from ippserve.store.spool_files import PendingFile, SpoolFiles
from tests.store.test_spool_writer import submit_at_once
from tests.support.asking import job_of, printer_of, submit
from tests.support.requirements import CHECKOUT, require, unavailable
from tests.support.server import Server

HELD = {"job-hold-until": "indefinite"}


def files(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.glob("*/*"))


def test_a_short_soak_loses_nothing(tmp_path):
    command = [sys.executable, CHECKOUT / "benchmarks/soak.py", "--kills", "2", "--seed", "6"]
    result = subprocess.run(command, capture_output=True, text=True, env={**os.environ, "TMPDIR": str(tmp_path)})
    assert result.returncode == 0, result.stdout + result.stderr
    assert re.search(r"2 kills, [1-9][\d,]* jobs acknowledged: 0 lost", result.stdout)


def traced(tmp_path, use):
    """What `use` returns, and the calls of the server and its children in the order in which they returned."""
    trace = tmp_path / "trace"
    strace = [require("strace"), "--daemonize", "--follow-forks", "--seccomp-bpf", "--decode-fds=path", "-o", trace]
    if (probe := subprocess.run([*strace, "-e", "trace=fsync", "true"], capture_output=True, text=True)).stderr:
        unavailable(f"strace cannot trace here: {probe.stderr}")
    calls = "trace=fsync,fdatasync,write,pwrite64,linkat,?link,sendto,sendmsg"
    with Server(tmp_path, ("-d", tmp_path / "spool"), prefix=[*strace, "-e", calls, "-s", "5000"]) as server:
        result = use(server)

    # A call counts when it returns, which may be on a later line if another thread's call comes between.
    returned, under_way = [], {}
    for thread, call in (line.split(maxsplit=1) for line in trace.read_text().splitlines()):
        if call.endswith("<unfinished ...>") and "HTTP/1.1 200" not in call:  # A reply counts when it begins.
            under_way[thread] = call
        else:
            returned.append(under_way.pop(thread, "") + call)
    return result, returned


@pytest.mark.parametrize("use", [lambda server: [submit(server.uri, b"Hi\n", job_name="a", job=HELD)], submit_at_once])
def test_the_document_its_name_and_its_row_are_synced_before_the_reply(tmp_path, use):
    jobs, calls = traced(tmp_path, use)
    for job in jobs:
        [incoming] = re.findall(rf'link.*/\.incoming/(\d+)".*/print/{job}-a\.txt', "\n".join(calls))
        remaining = iter(
            calls[: next(n for n, call in enumerate(calls) if re.search(rf"200 OK.*/print/{job}\D", call))]
        )
        for step in (
            rf'write\(\d+<.*/\.incoming/{incoming}>, "Hi',
            rf"link(at)?\(.*/print/{job}-a\.txt.*= 0",
            rf"fsync\(\d+<.*/\.incoming/{incoming}>.*= 0",
            r"fsync\(\d+<.*/spool/print>.*= 0",
            rf"pwrite64\(\d+<.*/ippserve\.db-wal>.*print/{job}-a\.txt",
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
        return await upload.commit("q", number, "a", "txt")


async def test_a_start_removes_only_what_never_got_its_row(tmp_path):
    with closing(Spool(tmp_path, durable=False)) as spool:
        spool.prepare(lambda file: False)
        kept_for_good, with_row, _without_row = [await keep(spool, number) for number in (1, 2, 3)]
        spool.confirm([kept_for_good])
        (tmp_path / ".incoming/99").write_text("Half of a docu")
    with closing(Spool(tmp_path, durable=False)) as spool:
        spool.prepare(lambda file: file == with_row)
    assert files(tmp_path) == [kept_for_good, with_row]


def test_documents_that_share_a_sync_fail_alone(tmp_path, monkeypatch):
    synced, batch = [], [PendingFile(f".incoming/{number}") for number in range(5)]

    def fsync(descriptor):
        synced.append(name := os.path.relpath(os.readlink(f"/proc/self/fd/{descriptor}"), tmp_path))
        if name == ".incoming/2":
            raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(os, "fsync", fsync)
    (tmp_path / ".incoming").mkdir()
    for pending in batch:
        pending.name, pending.pieces = ("q", "a", "txt"), [b"Hi\n"]
    SpoolFiles(str(tmp_path), durable=True).make_durable(batch)
    batch[2].close()

    assert synced == [".", *(pending.incoming for pending in batch), "q"]
    assert [pending.error and pending.error.errno for pending in batch] == [None, None, errno.EIO, None, None]
    assert [(tmp_path / pending.file).read_bytes() for pending in batch if not pending.error] == [b"Hi\n"] * 4


async def test_a_document_that_cannot_be_synced_leaves_nothing(tmp_path, monkeypatch):
    with closing(Spool(tmp_path, durable=True)) as spool:
        spool.prepare(lambda file: False)
        spool.confirm([kept := await keep(spool, 1)])
        monkeypatch.setattr(os, "fsync", Mock(side_effect=OSError(errno.EIO, "Input/output error")))
        with pytest.raises(StoreError, match="Input/output error"):
            await keep(spool, 2)
    assert files(tmp_path) == [kept]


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
