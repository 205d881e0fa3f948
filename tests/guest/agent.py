"""Runs in the guest: reads shell scripts from a serial port, a JSON line each, and answers with their results."""

import json
import subprocess
import sys
import tempfile

ENVIRONMENT = {"PATH": "/opt/ippserve/bin:/usr/sbin:/usr/bin", "HOME": "/root", "LANG": "C.UTF-8"}


def run(script, seconds):
    """Return a script's status and output. The output goes to files, since a daemon would keep a pipe open."""
    command = ["timeout", "--verbose", "--kill-after=5", str(seconds), "bash", "-e", "-o", "pipefail", "-c", script]
    with tempfile.TemporaryFile() as stdout, tempfile.TemporaryFile() as stderr:
        status = subprocess.call(command, stdin=subprocess.DEVNULL, stdout=stdout, stderr=stderr, env=ENVIRONMENT)
        stdout.seek(0)
        stderr.seek(0)
        return [status, stdout.read().decode(errors="replace"), stderr.read().decode(errors="replace")]


def main(path):
    # The port can be opened only once.
    with open(path, "r+b", buffering=0) as port, open(port.fileno(), "w", closefd=False) as answers:
        print(json.dumps("ready"), file=answers, flush=True)
        for line in open(port.fileno(), closefd=False):  # noqa: SIM115
            print(json.dumps(run(**json.loads(line))), file=answers, flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
