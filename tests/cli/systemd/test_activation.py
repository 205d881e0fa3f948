"""The server as systemd and launchd start it."""

import ctypes
import errno
import os
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

import pytest
import trio

from ippserve import transport
from ippserve.client import Client
from ippserve.ipp import JobState
from ippserve.transport import socket_activation
from tests.support.requirements import require
from tests.support.server import PATIENCE

SERVER = [sys.executable, "-m", "ippserve", "--no-dns-sd"]
# As a service manager does: the sockets from descriptor 3 on, and the id of the process that is to have them.
MANAGER = """
import fcntl, os, sys
sockets = [fcntl.fcntl(int(each), fcntl.F_DUPFD_CLOEXEC, 100) for each in sys.argv[1].split(",")]
for number, each in enumerate(sockets, 3):
    os.dup2(each, number)
os.execve(sys.argv[2], sys.argv[2:], {**os.environ, "LISTEN_FDS": str(len(sockets)), "LISTEN_PID": str(os.getpid())})
"""


@contextmanager
def running(command, **options):
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def started_with(sockets, *flags, **env):
    numbers = [each.fileno() for each in sockets]
    command = [sys.executable, "-S", "-c", MANAGER, ",".join(map(str, numbers)), *SERVER, *map(str, flags)]
    return running(command, pass_fds=numbers, env={**os.environ, **env})


def assert_exits_cleanly(process):
    log = process.communicate(timeout=PATIENCE)[1]
    assert process.returncode == 0, log
    assert "with nothing to do" in log


@pytest.fixture
def notices(tmp_path_factory):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
        channel.bind(str(tmp_path_factory.mktemp("n") / "s"))
        channel.settimeout(PATIENCE)
        yield channel


def lines_until(notices, last):
    lines = []
    while last not in lines:
        lines += notices.recv(4096).decode().splitlines()
    return lines


def test_the_first_connection_starts_a_server_that_prints_and_exits(tmp_path, notices):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    script = tmp_path / "command"
    script.write_text(f'#!/bin/sh\ncat "$1" > {tmp_path}/printed\nenv > {tmp_path}/environment\n')
    script.chmod(0o755)
    command = [require("systemd-socket-activate"), "-l", f"127.0.0.1:{port}"]
    command += "-E", f"NOTIFY_SOCKET={notices.getsockname()}", "-E", "WATCHDOG_USEC=60000000"
    with running([*command, *SERVER, "-d", tmp_path / "spool", "-c", script, "--idle-exit", "0.3"]) as process:
        assert "Listening on" in process.stderr.readline()
        assert not (tmp_path / "spool").exists()
        with Client(f"ipp://127.0.0.1:{port}/ipp/print") as printer:
            printer.print(b"Hello", document_format="text/plain")
        lines = lines_until(notices, "STOPPING=1")
        assert_exits_cleanly(process)

    assert (tmp_path / "printed").read_bytes() == b"Hello"
    assert lines[0] == "READY=1"
    assert {"STATUS=1 queue, 0 unfinished jobs", "WATCHDOG=1"} <= set(lines)
    environment = (tmp_path / "environment").read_text()
    assert not [name for name in ("LISTEN_", "NOTIFY_SOCKET", "WATCHDOG_") if name in environment]


def port_9100(resources):
    while True:
        stream = resources.enter_context(socket.create_server(("127.0.0.1", 0)))
        datagram = resources.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
        try:
            datagram.bind(("127.0.0.1", stream.getsockname()[1] + 1))
        except OSError:
            continue
        return stream, datagram


def test_what_arrives_as_the_server_exits_is_served_by_the_next(tmp_path, notices):
    with ExitStack() as resources:
        raw, status = port_9100(resources)
        http = resources.enter_context(socket.create_server(("127.0.0.1", 0)))
        (tmp_path / "queue").write_text(f"SocketListen {raw.getsockname()[1]}\nSocketBusy refuse\n")
        sockets, flags = [raw, status, http], ["-d", tmp_path / "spool", "-a", tmp_path / "queue"]

        with started_with(sockets, *flags, "--idle-exit", 0.01, NOTIFY_SOCKET=notices.getsockname()) as first:
            lines_until(notices, "STOPPING=1")
            browser = resources.enter_context(socket.create_connection(http.getsockname(), PATIENCE))
            sender = resources.enter_context(socket.create_connection(raw.getsockname(), PATIENCE))
            asker = resources.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
            asker.settimeout(PATIENCE)
            asker.sendto(b"\n", status.getsockname())
            browser.sendall(b"OPTIONS / HTTP/1.1\r\nHost: localhost\r\n\r\n")
            sender.sendall(b"Hello")
            sender.shutdown(socket.SHUT_WR)
            assert_exits_cleanly(first)

        with started_with(sockets, *flags, "--idle-exit", 0.3) as second:
            assert browser.recv(4096).startswith(b"HTTP/1.1 200")
            assert asker.recv(4096)
            assert sender.recv(4096) == b""
            with Client(f"ipp://127.0.0.1:{http.getsockname()[1]}/ipp/print") as printer:
                assert printer.wait(1).state == JobState.COMPLETED
            browser.close()
            assert_exits_cleanly(second)


async def test_an_ipv4_client_of_an_ipv6_socket_has_its_own_address():
    clients = transport.Clients()
    with (
        socket.create_server(("::ffff:127.0.0.1", 0), family=socket.AF_INET6, dualstack_ipv6=True) as listener,
        socket.create_connection(("127.0.0.1", listener.getsockname()[1])),
    ):
        accepted, peer = await clients.accept(listener)
        accepted.close()
    assert peer == "127.0.0.1"


async def test_a_listener_that_is_cancelled_leaves_the_connection_in_the_backlog():
    clients = transport.Clients()
    with socket.create_server(("127.0.0.1", 0)) as listener, socket.create_connection(listener.getsockname()) as client:
        with trio.CancelScope() as scope:
            scope.cancel()
            await clients.accept(listener)
        assert clients.count == 0
        accepted, _ = await clients.accept(listener)
        with accepted:
            assert (clients.count, accepted.getpeername()) == (1, client.getsockname())


def test_sockets_meant_for_another_process_are_left_alone(monkeypatch):
    monkeypatch.setenv("LISTEN_PID", str(os.getppid()))
    monkeypatch.setenv("LISTEN_FDS", "1")
    assert transport.take_sockets() == []


@pytest.mark.parametrize(("kind", "advice"), [("unix", "neither TCP nor UDP"), ("connection", "Accept=no")])
def test_a_socket_of_the_wrong_kind_is_explained(monkeypatch, kind, advice):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        wrong = socket.socket(socket.AF_UNIX) if kind == "unix" else socket.create_connection(listener.getsockname())
        monkeypatch.setattr(socket_activation, "_FIRST_DESCRIPTOR", wrong.detach())
        monkeypatch.setenv("LISTEN_PID", str(os.getpid()))
        monkeypatch.setenv("LISTEN_FDS", "1")
        with pytest.raises(transport.ListenError, match=advice):
            transport.take_sockets()


def launchd(error, descriptors=()):
    """The two functions of macOS's library, with their C signatures."""
    array, freed = (ctypes.c_int * len(descriptors))(*descriptors), []
    pointer = ctypes.POINTER(ctypes.c_int)

    @ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_char_p, ctypes.POINTER(pointer), ctypes.POINTER(ctypes.c_size_t))
    def launch_activate_socket(name, result, count):
        result[0], count[0] = ctypes.cast(array, pointer), len(array)
        return error if name == b"Listeners" else errno.ENOENT

    return SimpleNamespace(launch_activate_socket=launch_activate_socket, free=freed.append, freed=freed)


def test_launchd_is_asked_for_its_sockets():
    library = launchd(0, [5, 7])
    assert socket_activation.from_launchd(library) == [5, 7]
    assert len(library.freed) == 1
    assert socket_activation.from_launchd(launchd(errno.ESRCH)) == []
    with pytest.raises(transport.ListenError, match="launchd did not pass"):
        socket_activation.from_launchd(launchd(errno.EALREADY))
