"""Documents that arrive at once are written by a process, to the same effect as by threads."""

import os
import random
import select
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, closing
from pathlib import Path

import pytest
import trio
from trio.testing import wait_all_tasks_blocked

from ippserve.store import Spool, StoreError, spool_files
from ippserve.store.spool_files import PendingFile, SpoolFiles
from tests.support.asking import submit
from tests.support.server import PATIENCE

DOCUMENTS = [("q", number, b"Document %d\n" % number) for number in range(8)]


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.glob("*/*")}


def writers_of(pid="self"):
    children = [int(each) for file in Path(f"/proc/{pid}/task").glob("*/children") for each in file.read_text().split()]
    return [each for each in children if b"spool_files.py" in Path(f"/proc/{each}/cmdline").read_bytes()]


def submit_at_once(server, count=16):
    """Returns the ids of the jobs, once the server has had to start its writer."""
    jobs, held = [], {"job-hold-until": "indefinite"}
    with ThreadPoolExecutor(count) as clients:
        while not writers_of(server.process.pid):
            assert len(jobs) < 500
            jobs += clients.map(lambda _: submit(server.uri, b"Hi\n", job_name="a", job=held), range(count))
    return jobs


@asynccontextmanager
async def opened(folder, *, with_process=True):
    with closing(Spool(folder, durable=True)) as spool:
        spool.prepare(lambda file: False)
        async with trio.open_nursery() as nursery:
            if with_process:
                nursery.start_soon(spool.run)
                await wait_all_tasks_blocked()
            yield spool
            nursery.cancel_scope.cancel()
    assert writers_of() == []


async def upload_at_once(spool, documents):
    """Upload the documents all at once, and return the file or the error of each."""
    outcomes = {}

    async def keep(index, folder, number, data):
        try:
            async with spool.upload() as upload:
                await upload.write(data[:10])
                await upload.write(data[10:])
                outcomes[index] = await upload.commit(folder, number, "a", "txt")
                await trio.lowlevel.checkpoint()
            spool.confirm([outcomes[index]])
        except StoreError as error:
            outcomes[index] = str(error)

    async with trio.open_nursery() as nursery:
        for index, document in enumerate(documents):
            nursery.start_soon(keep, index, *document)
    return [outcomes[index] for index in sorted(outcomes)]


@pytest.mark.parametrize("seed", range(3))
async def test_it_leaves_the_files_and_gives_the_errors_that_threads_do(tmp_path, seed):
    """They are more than its socket holds. One name is taken, and one folder cannot be made."""
    chance, results = random.Random(seed), []
    sizes, folders = [0, 1, 30_000, 256 << 10, 256 << 10, 300_000, 1 << 20], ["q", "q", "é", "blocked"]
    documents = [(chance.choice(folders), number, chance.randbytes(chance.choice(sizes))) for number in range(40)]
    for with_process in False, True:
        (folder := tmp_path / str(with_process) / "q").mkdir(parents=True)
        (folder.parent / "blocked").touch()
        for number in range(0, 40, 3):
            (folder / f"{number}-a.txt").write_text("From before")
        async with opened(folder.parent, with_process=with_process) as spool:
            results.append((await upload_at_once(spool, documents), contents(folder.parent)))
            assert len(writers_of()) == with_process
    assert results[0] == results[1]
    outcomes, files = results[1]
    expected = ["cannot write to the spool: Not a directory" if each[0] == "blocked" else each[2] for each in documents]
    assert [files.get(outcome, outcome) for outcome in outcomes] == expected


async def test_documents_that_come_one_by_one_start_no_process(tmp_path):
    async with opened(tmp_path) as spool:
        for document in DOCUMENTS:
            await upload_at_once(spool, [document])
        assert (len(contents(tmp_path)), writers_of()) == (8, [])


@pytest.mark.parametrize("pieces", [1, 2000])
async def test_once_it_runs_it_takes_a_lone_document_too(tmp_path, monkeypatch, pieces):
    """Two thousand pieces are more than one system call can send."""
    data = [b"%d\n" % number for number in range(pieces)]
    async with opened(tmp_path) as spool:
        await upload_at_once(spool, DOCUMENTS)
        monkeypatch.delattr(SpoolFiles, "make_durable")
        async with spool.upload() as upload:
            for piece in data:
                await upload.write(piece)
            file = await upload.commit("q", 9, "a", "txt")
    assert (tmp_path / file).read_bytes() == b"".join(data)


async def test_requests_stay_whole_and_in_order_though_its_socket_fills(tmp_path, caplog):
    """One is sent in part. More come just as there is room again, before the rest of that one has gone."""
    chance = random.Random(1)
    documents = [("q", number, chance.randbytes(256 << 10)) for number in range(10, 34)]
    async with opened(tmp_path) as spool:
        spool.remove(await upload_at_once(spool, DOCUMENTS))
        [process], writer = writers_of(), spool.writer

        async def keep_once_there_is_room():
            async with spool.upload() as upload:
                await upload.write(b"Late")
                os.kill(process, signal.SIGCONT)
                assert select.select([], [writer._socket], [], PATIENCE)[1]
                spool.confirm([await upload.commit("q", 9, "a", "txt")])

        os.kill(process, signal.SIGSTOP)
        async with trio.open_nursery() as nursery:
            nursery.start_soon(upload_at_once, spool, documents)
            await wait_all_tasks_blocked()
            assert 0 < len(writer._unsent) < len(documents) * (256 << 10)
            await keep_once_there_is_room()
    assert contents(tmp_path) == {"q/9-a.txt": b"Late"} | {f"q/{number}-a.txt": data for _, number, data in documents}
    assert caplog.text == ""


async def test_it_ends_when_idle_and_starts_again(tmp_path, mock_clock):
    async with opened(tmp_path) as spool:
        await upload_at_once(spool, DOCUMENTS)
        [first] = writers_of()
        with open(os.pidfd_open(first)) as end:
            mock_clock.jump(31)
            await trio.lowlevel.wait_readable(end)
        await wait_all_tasks_blocked()
        await upload_at_once(spool, DOCUMENTS)
        assert len({first, *writers_of()}) == 2
    assert len(contents(tmp_path)) == 16


@pytest.mark.parametrize("is_cancelled", [False, True])
async def test_what_it_has_not_finished_when_it_dies_is_written_all_the_same(tmp_path, caplog, is_cancelled):
    """A task that is cancelled meanwhile stays until its file is made, and so can remove it."""
    async with opened(tmp_path) as spool:
        spool.remove(await upload_at_once(spool, DOCUMENTS))
        [process] = writers_of()
        os.kill(process, signal.SIGSTOP)
        async with trio.open_nursery() as nursery:
            nursery.start_soon(upload_at_once, spool, DOCUMENTS)
            await wait_all_tasks_blocked()
            (tmp_path / spool.writer._waiting[0][0].incoming).write_text("As if it had begun")
            if is_cancelled:
                nursery.cancel_scope.cancel()
            os.kill(process, signal.SIGKILL)
        await wait_all_tasks_blocked()
    files, whole = contents(tmp_path), {f"q/{number}-a.txt": data for _, number, data in DOCUMENTS}
    assert files == ({} if is_cancelled else whole)
    assert "the spool's process has died" in caplog.text


async def test_one_that_is_stuck_is_ended_and_its_work_is_done(tmp_path, mock_clock, caplog):
    async with opened(tmp_path) as spool:
        await upload_at_once(spool, DOCUMENTS)
        os.kill(*writers_of(), signal.SIGSTOP)
        async with trio.open_nursery() as nursery:
            nursery.start_soon(upload_at_once, spool, DOCUMENTS)
            for _ in range(2):  # The first silence began before the requests.
                await wait_all_tasks_blocked()
                assert len(writers_of()) == 1
                mock_clock.jump(31)
        assert (len(contents(tmp_path)), writers_of()) == (16, [])
    assert "the spool's process does not answer" in caplog.text


async def test_it_outlasts_a_signal_to_all_the_servers_processes_and_holds_the_spool(tmp_path):
    async with opened(tmp_path) as spool:
        await upload_at_once(spool, DOCUMENTS)
        [process] = writers_of()
        os.kill(process, signal.SIGTERM)
        await upload_at_once(spool, DOCUMENTS)
        assert writers_of() == [process]
        spool.close()
        with closing(Spool(tmp_path, durable=True)) as second, pytest.raises(StoreError, match="another server"):
            second.prepare(lambda file: False)


def test_it_ends_with_its_input_though_a_request_is_half_read(tmp_path):
    ours, theirs = socket.socketpair()
    with ours, theirs:
        ours.send(b"\xff")
        command = [sys.executable, "-P", spool_files.__file__, str(theirs.fileno()), tmp_path, "True"]
        assert subprocess.run(command, input=b"", pass_fds=[theirs.fileno()], timeout=PATIENCE).returncode == 0


def test_what_a_dead_one_has_half_made_is_made_again_under_the_same_name(tmp_path):
    for folder in ".incoming", "q":
        (tmp_path / folder).mkdir()
    batch = [PendingFile(f".incoming/{number}") for number in range(3)]
    for number, pending in enumerate(batch):
        pending.name, pending.pieces = ("q", str(number), "txt"), [b"Whole"]
        (tmp_path / f"q/{number}.txt").write_bytes(b"From before")
    for pending in batch[1:]:
        (tmp_path / pending.incoming).write_bytes(b"Wh")
    os.link(tmp_path / batch[2].incoming, tmp_path / "q/2-2.txt")

    SpoolFiles(str(tmp_path), durable=True).redo_interrupted(batch)

    assert [pending.file for pending in batch] == ["q/0-2.txt", "q/1-2.txt", "q/2-2.txt"]
    assert [path.read_bytes() for path in sorted(tmp_path.glob("q/*"))] == [b"Whole", b"From before"] * 3


@pytest.mark.parametrize("python", ["/missing/python", None])
async def test_threads_serve_if_it_cannot_start(tmp_path, monkeypatch, caplog, python):
    monkeypatch.setattr(sys, "executable", python)
    async with opened(tmp_path) as spool:
        await upload_at_once(spool, DOCUMENTS)
        await upload_at_once(spool, DOCUMENTS)
    assert len(contents(tmp_path)) == 16
    assert caplog.text.count("the spool's process cannot run: ") == 1


@pytest.mark.parametrize("how", ["stop", "kill"])
def test_it_ends_with_the_server_and_frees_the_spool(serve, tmp_path, how):
    server = serve("-d", tmp_path)
    jobs = submit_at_once(server)
    with open(os.pidfd_open(*writers_of(server.process.pid))) as end:
        getattr(server, how)()
        assert select.select([end], [], [], PATIENCE)[0]
    assert submit(serve("-d", tmp_path).uri, b"Hi\n") == max(jobs) + 1
