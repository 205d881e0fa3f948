"""The database is opened before the server knows that it can start."""

import socket
import subprocess
import sys

from ippserve.store.opening import opening_ahead
from tests.store.test_damage import crashed, files


def test_it_begins_before_trio_and_the_model_load(serve, tmp_path):
    log = serve("-d", tmp_path, env={"PYTHONPROFILEIMPORTTIME": "1"}).log
    assert log.index(" ippserve.store.opening\n") < min(log.index(" trio"), log.index(" ippserve.model"))


def test_a_start_that_fails_for_another_reason_leaves_the_database_and_its_log_as_they_were(tmp_path):
    folder = crashed(tmp_path, "DELETE FROM objects WHERE kind = 'subscription'")
    before = files(folder)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        command = [sys.executable, "-m", "ippserve", "--listen", "127.0.0.1", "-p", port, "-d", folder]
        result = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (result.returncode, port in result.stderr, files(folder)) == (1, True, before)


def test_it_makes_no_database(tmp_path):
    with opening_ahead(tmp_path / "new") as opening:
        assert (opening, list(tmp_path.iterdir())) == (None, [])
