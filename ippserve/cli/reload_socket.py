"""Carries a request to reload, and its result, between `ippserve --reload` and a server that systemd runs.

A signal has no answer, so `systemctl reload` could not fail with one. The socket is in the unit's `RuntimeDirectory`.
"""

import os
import socket

RELOADED = b"reloaded\n"
FAILED = b"failed\n"


def socket_path(process: int) -> str | None:
    """Return the path of a server's socket, or None if there is no runtime directory."""
    directory = os.environ.get("RUNTIME_DIRECTORY", "").partition(":")[0]
    return os.path.join(directory, f"reload-{process}") if directory else None


def ask_to_reload(process: int) -> str | None:
    """Have a server reload, and wait until it has. Return what went wrong, or None."""
    path = socket_path(process)
    if not path:
        return "--reload is for a unit with a RuntimeDirectory; elsewhere, send the server SIGHUP"
    try:
        with socket.socket(socket.AF_UNIX) as channel:
            channel.connect(path)
            answer = channel.recv(len(RELOADED))
    except OSError as error:
        return f"cannot reach the server at {path}: {error.strerror or error}"
    return None if answer == RELOADED else "the server could not reload everything; its log says why"
