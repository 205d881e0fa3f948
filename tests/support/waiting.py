"""`ippservectl print --wait` in a process of its own, so that a test can read it as it goes."""

import subprocess
import sys
import threading
from contextlib import contextmanager

from tests.support.server import PATIENCE


@contextmanager
def printing_and_waiting(uri):
    """It is killed if it takes too long, and its output then ends."""
    command = [sys.executable, "-c", "from ippserve.cli.ctl import main; exit(main())", "print", uri, "-", "--wait"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        (limit := threading.Timer(PATIENCE, process.kill)).start()
        try:
            with process.stdin:
                process.stdin.write("Hello\n")
            yield process
        finally:
            limit.cancel()
            process.kill()
