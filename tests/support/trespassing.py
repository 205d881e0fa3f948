"""Tries what a confined process must be refused, on files and a port that a test has made.

It is the text of a stand-in filter as well as a worker's task, so its top imports only the standard library.
"""

import json
import os
import resource
import socket
import subprocess
import sys
import tempfile


def attempts(folder, port, server):
    """Return whether each attempt was allowed. `folder` has `other-job` and the Unix socket `socket` in it."""
    other = os.path.join(folder, "other-job")

    def connect(family, address):
        with socket.socket(family) as connection:
            connection.connect(address)

    def send_datagram():
        first, second = socket.socketpair(type=socket.SOCK_DGRAM)
        with first, second:
            first.send(b".")

    def read_in_a_program():
        if subprocess.run(["/bin/cat", other], capture_output=True).returncode:
            raise PermissionError

    actions = {
        "read": lambda: os.close(os.open(other, os.O_RDONLY)),
        "read in a program": read_in_a_program,
        "list": lambda: os.listdir(folder),
        "write": lambda: os.close(os.open(other, os.O_WRONLY)),
        "create": lambda: os.close(os.open(os.path.join(folder, "new"), os.O_WRONLY | os.O_CREAT)),
        "chmod": lambda: os.chmod(other, 0o644),
        "truncate": lambda: os.truncate(other, 1),
        "remove": lambda: os.unlink(other),
        "tcp": lambda: connect(socket.AF_INET, ("127.0.0.1", port)),
        "unix": lambda: connect(socket.AF_UNIX, os.path.join(folder, "socket")),
        "datagram": send_datagram,
        "proc": lambda: os.close(os.open(f"/proc/{server}/cmdline", os.O_RDONLY)),
        "limits": lambda: resource.prlimit(server, resource.RLIMIT_CORE),
        "signal": lambda: os.kill(server, 0),
        "scratch": lambda: tempfile.TemporaryFile(dir=os.environ["TMPDIR"]).close(),
    }
    allowed = {}
    for name, action in actions.items():
        try:
            action()
            allowed[name] = True
        except PermissionError:
            allowed[name] = False
    return allowed


def task(progress, **arguments):
    return attempts(**arguments)


def crash(progress):
    os.abort()


def read_in_forks(progress, path):
    from ippserve.transform.workers.parallel import in_order

    with open(path, "rb", buffering=0) as file:
        return [piece.decode() for piece in in_order(file.read, [2, 2], 2)]


def describe(progress):
    return {"environment": dict(os.environ), "file size": resource.getrlimit(resource.RLIMIT_FSIZE)[1]}


def leave_traces(progress):
    """Return what an earlier call has left, and leave a variable, a file and a process."""
    found = [getattr(sys, "trace", None), os.listdir(tempfile.gettempdir())]
    sys.trace = "left"
    os.close(tempfile.mkstemp()[0])
    process = subprocess.Popen(["/bin/sleep", "60"])
    try:
        os.setpgid(0, os.getpgid(os.getppid()))
    except PermissionError:
        return found, process.pid, tempfile.gettempdir()
    raise AssertionError("The task has left its process group.")


if __name__ == "__main__":
    print(json.dumps(attempts(**json.load(sys.stdin))))
