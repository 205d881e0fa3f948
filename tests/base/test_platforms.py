"""Windows and macOS, as far as Linux can stand in for them."""

import errno
import fcntl
import os
import subprocess
import sys
from unittest.mock import Mock

import pytest

from ippserve.base import disk
from ippserve.store.database import Database

WITHOUT_UNIX = "import sys, trio; sys.modules.update(dict.fromkeys(['grp', 'pwd', 'fcntl', 'resource', 'termios']))\n"


def run_without_unix(program, *arguments):
    return subprocess.run([sys.executable, "-c", WITHOUT_UNIX + program, *arguments], capture_output=True, text=True)


@pytest.mark.parametrize(
    "command",
    [["server"], ["proxy", "-d", "file:///tmp", "ipp://localhost/"], ["transform", "file"]],
    ids=lambda c: c[0],
)
def test_a_command_says_in_one_line_what_it_needs(command):
    done = run_without_unix(f"from ippserve.cli.{command[0]} import main; sys.exit(main())", *command[1:])

    [line] = done.stderr.splitlines()
    assert "needs Linux or macOS" in line
    assert done.returncode == 1


def test_the_virtual_printer_says_what_it_needs():
    done = run_without_unix("from ippserve.testing import VirtualPrinter")

    assert "needs Linux or macOS" in done.stderr.splitlines()[-1]
    assert "grp" not in done.stderr


def test_the_fixture_says_what_it_needs(request, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        with pytest.raises(pytest.fail.Exception, match="needs Linux or macOS"):
            request.getfixturevalue("ipp_printer")


def test_the_client_needs_nothing_of_unix(ipp_printer, monkeypatch):
    monkeypatch.setenv("USERNAME", "ann")
    done = run_without_unix("from ippserve.cli.ctl import main; sys.exit(main())", "jobs", ipp_printer.uri)

    assert done.stderr == ""
    assert done.returncode == 0


@pytest.fixture
def macos(monkeypatch):
    calls = Mock()
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", calls.fcntl)
    monkeypatch.setattr(os, "fsync", calls.fsync)
    return calls


def test_a_sync_on_macos_empties_the_cache_of_the_drive(macos):
    disk.sync(7)

    macos.fcntl.assert_called_once_with(7, 51)
    macos.fsync.assert_not_called()


def test_a_file_system_without_a_full_sync_gets_a_plain_one(macos):
    macos.fcntl.side_effect = OSError(errno.ENOTSUP, "Operation not supported")

    disk.sync(7)

    macos.fsync.assert_called_once_with(7)


def test_a_full_sync_that_fails_is_an_error(macos):
    macos.fcntl.side_effect = OSError(errno.EIO, "Input/output error")

    with pytest.raises(OSError, match="Input/output"):
        disk.sync(7)


def test_the_database_asks_for_a_full_sync(tmp_path):
    database = Database(tmp_path / "ippserve.db", durable=True)

    assert database._query_value("PRAGMA fullfsync") == 1
    database.close()
