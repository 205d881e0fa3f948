import logging
import os
import signal
import socket
import subprocess
import sys

import pytest

from ippserve.cli.logs import OneLineFormatter, TimedFormatter
from tests.cli.reload.signalling import wait_for


def test_a_rotated_log_is_reopened(serve, tmp_path):
    file = tmp_path / "log"
    server = serve(system=f"LogFile {file}\n", queues={"lab": ""})
    rotated = file.rename(tmp_path / "log.1")
    server.process.send_signal(signal.SIGHUP)
    assert wait_for(lambda: file.read_text() if file.exists() else "", "reloaded.*\n").count("\n") == 1
    assert "reloaded" not in rotated.read_text()
    assert server.log == ""


def test_neither_a_message_nor_a_traceback_starts_a_line():
    error = ValueError("two\nlines")
    record = logging.makeLogRecord({"msg": "a\nb\x1b", "exc_info": (ValueError, error, None)})
    assert OneLineFormatter().format(record) == r"a\nb\x1b\nValueError: two\nlines"


def test_a_line_has_the_time_of_its_own_record():
    plain = logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%S%z")
    for moment in 1e9, 1e9 + 0.9, 1e9 + 1, 1e9:
        record = logging.makeLogRecord({"msg": "job %d", "args": (7,), "levelname": "INFO", "created": moment})
        assert TimedFormatter().format(record) == plain.format(record)


@pytest.mark.parametrize("is_ours", [True, False])
def test_the_journal_gets_a_priority_and_no_time(is_ours):
    journal, stream = socket.socketpair()
    with journal, stream:
        status = os.fstat(stream.fileno())
        environment = os.environ | {"JOURNAL_STREAM": f"{status.st_dev}:{status.st_ino + (not is_ours)}"}
        program = "from ippserve.cli.logs import *; log_to(None, 'info'); logging.getLogger('ippserve').error('jam')"
        subprocess.run([sys.executable, "-c", program], stderr=stream, env=environment, check=True)
        line = journal.recv(1000)
    assert line == b"<3>jam\n" if is_ours else line.endswith(b" ERROR jam\n")
