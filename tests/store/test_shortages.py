"""A disk with no room, and a server with no descriptors."""

import errno
import os
import resource
import shutil
import sqlite3
import subprocess
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import pytest

from ippserve.ipp import GroupTag, JobState, encode
from ippserve.model import Job
from ippserve.processing import shortages
from ippserve.processing.conversion import Converter
from ippserve.store import Store
from ippserve.store.errors import DiskFull
from ippserve.testing import VirtualPrinter
from ippserve.transform import DocumentError
from tests.support.asking import Wire, ask, finished, jobs_of, message, ok, printer_of, status, submit, until, watching
from tests.support.requirements import require, unavailable
from tests.support.server import Server

HELD = {"job-hold-until": "indefinite"}


@contextmanager
def on_small_disk(tmp_path, queues=None, preparation="true"):
    """A server whose spool is a tmpfs of 16 MiB in a mount namespace of its own, and our way into that."""
    disk = tmp_path / "disk"
    disk.mkdir()
    script = f'mount -t tmpfs -o size=16m disk "$0" && {preparation} && exec "$@"'
    mount = [require("unshare"), "--mount", "sh", "-c", script, disk]
    if (probe := subprocess.run([*mount, "true"], capture_output=True, text=True)).returncode:
        unavailable(f"a mount namespace cannot be made, which takes root: {probe.stderr}")
    with Server(tmp_path, ("-d", disk), queues=queues, prefix=mount) as server:
        inside = Path(f"/proc/{server.process.pid}/root{disk}")
        assert inside.stat().st_dev != disk.stat().st_dev
        yield server, inside


@pytest.fixture
def small(tmp_path):
    with on_small_disk(tmp_path) as both:
        yield both


def is_full(uri):
    return "spool-area-full" in printer_of(uri, "printer-state-reasons")["printer-state-reasons"]


def test_a_full_disk_refuses_new_jobs_keeps_the_old_and_clears_by_itself(small):
    server, disk = small
    uri, earlier = server.uri, submit(server.uri, b"Earlier\n", job=HELD)
    with pytest.raises(OSError, match=os.strerror(errno.ENOSPC)):
        (disk / "filler").write_bytes(bytes(16 << 20))
    # The first has no room for its document, and the second none for its row.
    assert status(ask(uri, "Print-Job", data=b"Hi\n")) == "server-error-temporary-error"
    assert is_full(uri)
    assert status(ask(uri, "Create-Job")) == "server-error-temporary-error"
    assert jobs_of(uri) == [earlier]
    assert [file.read_bytes() for file in disk.glob("*/*")] == [b"Earlier\n"]

    (disk / "filler").unlink()
    until(uri, lambda: not is_full(uri))
    ok(uri, "Release-Job", job_id=earlier)
    for job_id in earlier, submit(uri, b"Later\n"):
        assert finished(uri, job_id)["job-state"] == JobState.COMPLETED


def test_a_server_starts_on_a_full_disk_and_removes_what_has_expired(serve, tmp_path):
    before = serve("-d", tmp_path / "saved", queues={"q": ""})
    held, expired = (submit(before.uri, data, job=HELD) for data in (b"Held\n", b"Expired\n"))
    ok(before.uri, "Cancel-Job", job_id=expired)
    before.stop()
    with closing(sqlite3.connect(tmp_path / "saved/ippserve.db")) as sql, sql:
        sql.execute("UPDATE jobs SET retained_until = 1 WHERE id = ?", [expired])
    fill = f'cp -a {tmp_path}/saved/. "$0" && ! cat /dev/zero 2>/dev/null >"$0/filler"'
    with on_small_disk(tmp_path, {"q": ""}, fill) as (server, disk):
        uri = server.uri
        assert jobs_of(uri, which_jobs="completed") == [expired]
        assert jobs_of(uri) == [held]
        assert is_full(uri)
        assert [file.read_bytes() for file in disk.glob("q/*")] == [b"Held\n"]
        (disk / "filler").unlink()
        until(uri, lambda: not is_full(uri))
        assert submit(uri, b"Later\n") == expired + 1


def test_documents_leave_room_for_the_queue_to_go_on(small):
    server, disk = small
    uri, earlier = server.uri, submit(server.uri, b"Earlier\n", job=HELD)
    (disk / "filler").write_bytes(bytes(10 << 20))
    assert status(ask(uri, "Print-Job", data=b"Hi\n")) == "server-error-temporary-error"
    ok(uri, "Release-Job", job_id=earlier)
    assert finished(uri, earlier)["job-state"] == JobState.COMPLETED
    assert is_full(uri)


def test_a_stored_job_is_acknowledged_though_the_next_commit_fails(monkeypatch):
    """A client that is told otherwise sends it again, and it prints twice."""
    commit, stored = Store._commit, []

    async def commit_until_a_job_is_stored(store):
        if stored:
            raise DiskFull("another request's change has no room")
        jobs = [each for each in store._unsaved if isinstance(each, Job)]
        await commit(store)
        if jobs:
            stored.extend(jobs)
            store._mark_changed()

    monkeypatch.setattr(Store, "_commit", commit_until_a_job_is_stored)
    with VirtualPrinter() as printer:
        assert status(ask(printer.uri, "Print-Job", data=b"Hi\n", job=HELD)) == "successful-ok"
        assert len(stored) == 1
        assert status(ask(printer.uri, "Pause-Printer")) == "server-error-temporary-error"


def test_running_out_of_descriptors_harms_no_job(serve, tmp_path):
    server = serve("-d", tmp_path)
    uri, pid, earlier = server.uri, server.process.pid, submit(server.uri, b"Earlier\n", job=HELD)
    with ExitStack() as connections:

        def send(wire, op, **arguments):
            wire.send_request(encode(message(uri, op, **arguments)))
            return wire

        first = connections.enter_context(Wire(server.port))
        assert status(send(first, "Get-Job-Attributes", job_id=earlier).reply()) == "successful-ok"
        limits = resource.prlimit(pid, resource.RLIMIT_NOFILE)
        resource.prlimit(pid, resource.RLIMIT_NOFILE, (3, limits[1]))
        waiting = send(connections.enter_context(Wire(server.port)), "Get-Job-Attributes", job_id=earlier)
        assert status(send(first, "Print-Job", data=b"Hi\n").reply()) == "server-error-temporary-error"
        # The job starts, and cannot have the process that counts its pages.
        assert status(send(first, "Release-Job", job_id=earlier).reply()) == "successful-ok"
        for _ in range(3):
            assert status(send(first, "Enable-Printer").reply()) == "successful-ok"
        job = send(first, "Get-Job-Attributes", job_id=earlier).reply().group(GroupTag.JOB)
        assert job["job-state"] == JobState.PROCESSING

        resource.prlimit(pid, resource.RLIMIT_NOFILE, limits)
        assert status(waiting.reply()) == "successful-ok"
    for job_id in earlier, submit(uri, b"Later\n"):
        assert finished(uri, job_id)["job-state"] == JobState.COMPLETED


def test_a_conversion_waits_for_room(tmp_path):
    (printed := tmp_path / "printed").mkdir()
    with (
        on_small_disk(tmp_path, {"q": f"DeviceURI file://{printed}\nOutputFormat image/pwg-raster"}) as (server, disk),
        watching(server.uri) as wait_until,
    ):
        uri = server.uri
        job_id = submit(uri, b"".join(b"Line %d of a long report\n" % number for number in range(240)), job=HELD)
        (disk / "filler").write_bytes(bytes(shutil.disk_usage(disk).free - (256 << 10)))
        ok(uri, "Release-Job", job_id=job_id)
        wait_until(lambda: is_full(uri) or not jobs_of(uri))
        assert jobs_of(uri) == [job_id]
        (disk / "filler").unlink()
        assert finished(uri, job_id)["job-state"] == JobState.COMPLETED
    assert [file.read_bytes()[:4] for file in printed.iterdir()] == [b"RaS2"]


@pytest.mark.parametrize(("failures", "state"), [(1, JobState.COMPLETED), (2, JobState.ABORTED)])
def test_a_conversion_is_tried_once_more_if_room_was_made_just_after_it_failed(tmp_path, monkeypatch, failures, state):
    errors = [DocumentError(f"The document could not be read or written: {os.strerror(errno.ENOSPC)}.")] * failures
    prepare = Converter.prepare

    async def prepare_or_fail(*arguments):
        if errors:
            raise errors.pop()
        return await prepare(*arguments)

    monkeypatch.setattr(Converter, "prepare", prepare_or_fail)
    monkeypatch.setattr(shortages, "RETRY_SECONDS", 0)
    (tmp_path / "q.conf").write_text(f"DeviceURI file://{tmp_path}/printed")
    with VirtualPrinter(config=tmp_path / "q.conf") as printer:
        assert finished(printer.uri, submit(printer.uri, b"Hi\n"))["job-state"] == state
