"""Damage in a database that has a write-ahead log beside it, in the log, and inside rows."""

import shutil
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from ippserve.store import StoreError
from ippserve.store.database import Database, ObjectRow
from tests.store.test_formats import unpack
from tests.store.test_store import refusal
from tests.support.asking import ask, finished, jobs_of, status, submit

HEADER, FRAME = 32, 24 + 4096


def files(folder):
    return {each.name: each.read_bytes() for each in folder.glob("ippserve.db*")}


def crashed(tmp_path, *statements):
    """The sample as a kill leaves it, with these statements in its log."""
    with closing(sqlite3.connect(unpack(1, tmp_path / "live"), isolation_level=None)) as sql:
        sql.executescript("PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL;" + ";".join(statements))
        return shutil.copytree(tmp_path / "live", tmp_path / "crashed")


def flipped(data, offset):
    return data[:offset] + bytes([data[offset] ^ 0x55]) + data[offset + 1 :]


def assert_refused(folder, reason="is damaged"):
    before = files(folder)
    with pytest.raises(StoreError, match=reason):
        Database(folder / "ippserve.db", durable=False)
    assert files(folder) == before


@pytest.mark.parametrize("page", [1, 2])
def test_a_damaged_database_and_its_log_stay_as_they_are(tmp_path, page):
    path = crashed(tmp_path, "DELETE FROM objects WHERE kind = 'subscription'") / "ippserve.db"
    with path.open("r+b") as file:
        file.seek((page - 1) * 4096)
        file.write(b"\xff" * 4096)
    assert_refused(path.parent)


def test_a_later_format_and_its_log_stay_as_they_are(tmp_path):
    assert_refused(crashed(tmp_path, "PRAGMA user_version = 99"), "format 99")


def test_a_log_without_its_database_is_refused(tmp_path):
    path = crashed(tmp_path, "DELETE FROM jobs") / "ippserve.db"
    path.write_bytes(b"")
    assert_refused(path.parent)
    path.unlink()
    assert_refused(path.parent)


class Log:
    """Four commits of several frames each. If it has started over, the frames of earlier commits follow them."""

    def __init__(self, folder, has_started_over):
        self.folder, self.ends = folder, []
        with closing(Database(folder / "live/ippserve.db", durable=False)) as database:
            for number in range(12 * has_started_over):
                database.write([], [ObjectRow("earlier", str(number), "{}", bytes(9000))])
            database._sql.execute("PRAGMA wal_checkpoint(RESTART)")
            for number in range(4):
                database.write([], [ObjectRow("later", str(number), "{}", bytes(5000))])
                data = (folder / "live/ippserve.db-wal").read_bytes()
                starts = [at for at in range(HEADER, len(data), FRAME) if data[at + 8 : at + 16] == data[16:24]]
                self.ends.append(starts[-1] + FRAME)
            self.database, self.data = files(folder / "live").get("ippserve.db"), data

    def lay_out(self, data):
        (self.folder / "ippserve.db").write_bytes(self.database)
        (self.folder / "ippserve.db-wal").write_bytes(data)
        return self.folder

    def commits_in(self, data):
        with closing(Database(self.lay_out(data) / "ippserve.db", durable=False)) as database:
            return len(database.objects("later"))


@pytest.fixture(params=[False, True])
def log(tmp_path, request):
    return Log(tmp_path, request.param)


def test_a_wrong_octet_before_the_last_commit_of_the_log_is_damage(log):
    in_frames = [start + at for start in range(HEADER, log.ends[-2], FRAME) for at in (3, 7, 9, 17, 23, 2000)]
    for offset in (*range(HEADER), *in_frames):
        assert_refused(log.lay_out(flipped(log.data, offset)))


def test_what_a_crash_leaves_of_the_log_is_not_damage(log):
    assert log.commits_in(log.data) == 4
    for length in (0, 10, HEADER, *range(HEADER + FRAME // 2, log.ends[-1], FRAME // 2)):
        assert log.commits_in(log.data[:length]) == sum(end <= length for end in log.ends)
    # A power cut may lose any sector of the last transaction, and keep the ones after it.
    for start in range(log.ends[-2], log.ends[-1], FRAME):
        assert log.commits_in(log.data[:start] + bytes(512) + log.data[start + 512 :]) == 3
        assert log.commits_in(flipped(log.data, start + 2000)) == 3


@pytest.mark.parametrize(
    "change",
    [
        "jobs SET facts = replace(facts, 'position', 'posjtion')",
        "objects SET facts = replace(facts, 'totals', 'totalz')",
        "objects SET facts = replace(facts, '\"job\"', '\"jab\"')",
    ],
)
def test_a_damaged_row_stops_the_start_and_stays_as_it_is(tmp_path, change):
    folder = crashed(tmp_path, f"UPDATE {change}".replace("jobs SET", "jobs SET printer = '/ipp/print',"))
    before = files(folder)
    assert "ippserve.db is damaged" in refusal(folder)
    assert files(folder) == before


def test_a_damaged_row_of_the_history_spoils_only_its_job(serve, tmp_path):
    folder = crashed(tmp_path, "UPDATE jobs SET facts = CAST(x'7bff' AS TEXT), files = '[' WHERE id = 1")
    server = serve("-d", folder, system="MaxCompletedJobs 2", queues={"q": ""})
    uri = server.uri_of("q")
    assert status(ask(uri, "Get-Job-Attributes", job_id=1)).startswith("server-error")
    assert jobs_of(uri, which_jobs="completed") == []
    assert "is damaged (the row of job 1" in server.log
    for _ in range(3):
        finished(uri, submit(uri, b"Hi\n"))
    assert jobs_of(uri, which_jobs="completed") == [5, 4]
    assert "Traceback" not in server.log


def test_a_start_that_fails_for_another_reason_leaves_the_database_and_its_log_as_they_were(tmp_path):
    folder = crashed(tmp_path, "DELETE FROM objects WHERE kind = 'subscription'")
    before = files(folder)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        command = [sys.executable, "-m", "ippserve", "--listen", "127.0.0.1", "-p", port, "-d", folder]
        result = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert result.returncode == 1
    assert port in result.stderr
    assert files(folder) == before
