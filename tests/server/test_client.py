"""A printer's endless response, to a client whose memory is capped."""

import socket
import subprocess
import sys
from contextlib import suppress

import pytest

from tests.support.wire import field

CLIENT = """
import resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (256 << 20, 256 << 20))
from ippserve.client import Client
with Client(sys.argv[1]) as client:
    client.wait(1)
"""


@pytest.mark.parametrize(
    ("piece", "limit"),
    [(field(0x41, "", "y" * 30_000), "16,777,216"), (b"\2" * 30_000, "262,144")],
    ids=["attributes", "groups"],
)
def test_an_endless_response(piece, limit):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        uri = f"ipp://127.0.0.1:{listener.getsockname()[1]}/ipp/print"
        with subprocess.Popen([sys.executable, "-c", CLIENT, uri], stderr=subprocess.PIPE, text=True) as client:
            with listener.accept()[0] as connection, suppress(ConnectionError):
                listener.close()
                connection.recv(1 << 16)
                connection.sendall(b"HTTP/1.1 200 OK\r\nContent-Type: application/ipp\r\n\r\n")
                connection.sendall(bytes.fromhex("0200 0000 00000001 01") + field(0x41, "x", "y"))
                for _ in range(20_000):
                    connection.sendall(piece)
            assert f"limit of {limit}" in client.communicate()[1].splitlines()[-1]
