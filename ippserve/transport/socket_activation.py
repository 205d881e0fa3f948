"""Socket activation: takes the sockets that systemd or launchd keeps open while the server is not running."""

import ctypes
import errno
import os
import socket
import sys
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from ippserve.transport.listeners import ListenError, resolve

_FIRST_DESCRIPTOR = 3
_LAUNCHD_NAME = b"Listeners"
_ANYWHERE = ("0.0.0.0", "::")


class InheritedSockets:
    """The sockets that the service manager passed.

    Those whose port is in `reserved` are for the queues that ask for them. The other TCP sockets are for HTTP.
    """

    def __init__(self, sockets: Iterable[socket.socket] = (), reserved: Iterable[int] = ()) -> None:
        self._sockets = list(sockets)
        reserved = set(reserved)
        self.for_http = [
            each for each in self._sockets if each.type == socket.SOCK_STREAM and each.getsockname()[1] not in reserved
        ]

    def at(self, host: str, port: int, kind: socket.SocketKind) -> list[socket.socket]:
        """Return the sockets that receive what is sent to an address.

        An empty host means any. This object remains the one that closes them.
        """
        found = [each for each in self._sockets if each.type == kind and each.getsockname()[1] == port]
        if not found or host in ("", "*"):
            return found
        hosts = set(_ANYWHERE)
        with suppress(OSError):
            hosts.update(address for _, address in resolve(host))
        return [each for each in found if each.getsockname()[0] in hosts]

    def close(self) -> None:
        """Close all the sockets."""
        for each in self._sockets:
            each.close()


def take_sockets() -> list[socket.socket]:
    """Return the sockets that the service manager passed, and hide them from child processes. Raises `ListenError`."""
    descriptors = _from_environment()
    if sys.platform == "darwin" and not descriptors:
        descriptors = from_launchd(ctypes.CDLL(None))
    return [_adopt(each) for each in descriptors]


def _from_environment() -> Iterable[int]:
    """Return the descriptors that systemd passed, and remove its variables. See sd_listen_fds(3)."""
    process, count, _ = (os.environ.pop(f"LISTEN_{name}", "") for name in ("PID", "FDS", "FDNAMES"))
    if process != str(os.getpid()):
        return ()
    if not count.isdecimal():
        raise ListenError(f"LISTEN_FDS is {count!r}, which is not a number of sockets")
    return range(_FIRST_DESCRIPTOR, _FIRST_DESCRIPTOR + int(count))


def from_launchd(system_library: Any) -> list[int]:
    """Return the descriptors that launchd passed. See launch_activate_socket(3)."""
    array, count = ctypes.POINTER(ctypes.c_int)(), ctypes.c_size_t()
    error = system_library.launch_activate_socket(_LAUNCHD_NAME, ctypes.byref(array), ctypes.byref(count))
    if error in (errno.ESRCH, errno.ENOENT):  # not a job of launchd's, or one with no such sockets
        return []
    if error:
        raise ListenError(f"launchd did not pass its sockets: {os.strerror(error)}")
    descriptors = [array[index] for index in range(count.value)]
    system_library.free(array)
    return descriptors


def _adopt(descriptor: int) -> socket.socket:
    """Return a passed descriptor as a socket, or raise `ListenError` if the server cannot listen on it."""
    subject = f"descriptor {descriptor} from the service manager"
    try:
        passed = socket.socket(fileno=descriptor)
    except OSError as error:
        raise ListenError(f"cannot use {subject}: {error.strerror}") from None
    if passed.family not in (socket.AF_INET, socket.AF_INET6):
        passed.close()
        raise ListenError(f"{subject} is neither TCP nor UDP; give the socket unit an address and a port")
    # macOS does not answer SO_ACCEPTCONN, but everywhere only a connection has a peer.
    with suppress(OSError):
        passed.getpeername()
        passed.close()
        raise ListenError(f"{subject} is a connection; the socket unit needs Accept=no")
    passed.set_inheritable(False)
    return passed
