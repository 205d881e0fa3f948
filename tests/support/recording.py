"""Runs `ippservectl record`."""

import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from tests.support.daemons import end


@contextmanager
def recording(printer_uri, file, *flags):
    """Record a printer for the time of the block, and give the URI for clients."""
    words = [Path(sys.executable).with_name("ippservectl"), "record", printer_uri, "--output", file, *flags]
    with subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True) as process:
        try:
            uri = process.stdout.readline().strip()
            assert uri.startswith("ipp://127.0.0.1:")
            yield uri
        finally:
            end(process)
