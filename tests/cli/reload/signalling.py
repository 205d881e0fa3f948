"""Sends a real server SIGHUP, and waits for what it logs."""

import re
import signal
import time

import pytest

from tests.support.server import PATIENCE


def wait_for(read, pattern, start=0):
    """What `read` gives after `start`, once that matches. A file has no way to say that it has grown."""
    deadline = time.monotonic() + PATIENCE
    while not re.search(pattern, text := read()[start:]):
        if time.monotonic() > deadline:
            pytest.fail(f"{pattern} never came:\n{text}")
        time.sleep(0.01)
    return text


def reload(server, **queues):
    """Write these queues' files, or remove those that are None. Returns what the reload logged."""
    for name, text in queues.items():
        file = server.conf / "print" / f"{name}.conf"
        file.unlink() if text is None else file.write_text(text)
    start = len(server.log)
    server.process.send_signal(signal.SIGHUP)
    return wait_for(lambda: server.log, "reloaded: .*\n", start)
