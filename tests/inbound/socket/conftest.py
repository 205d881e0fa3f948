import re
import socket
from contextlib import suppress

import pytest

from ippserve.client import Client
from tests.support.daemons import follow
from tests.support.server import Server

FORMATS = "Attr mimeMediaType document-format-supported application/pdf,application/postscript,text/plain"
QUEUES = {
    "plain": "",
    "refusing": "SocketBusy refuse\nSocketClose late",
    "stalling": "SocketBusy stall\nSocketClose early",
    "closing": "SocketCtrlD close\nSocketClose late",
    "ignoring": "SocketCtrlD ignore",
    "mute": "SocketStatus No",
    "locked": "AuthType Basic",
    "jammed": "InitialState 1 5 256",
}


class SocketPrinter:
    """A queue of a running server, and its port."""

    def __init__(self, server, name):
        self.uri = server.uri_of(name)
        pattern = rf"{name}: a socket printer on 127\.0\.0\.1:(\d+)"
        follow(lambda: re.search(pattern, server.log), "the port to be logged")
        self.address = "127.0.0.1", int(re.search(pattern, server.log)[1])
        self._spool = server.conf.parent / "spool" / name
        self._earlier = self._job_ids()

    def connect(self):
        return socket.create_connection(self.address, timeout=60)

    def send(self, data):
        """What the printer says until it closes."""
        with self.connect() as connection:
            connection.sendall(data)
            connection.shutdown(socket.SHUT_WR)
            return self.read(connection)

    def refusal(self, data):
        """What the printer says before it resets the connection."""
        with self.connect() as connection:
            connection.sendall(data)
            with suppress(OSError):
                connection.shutdown(socket.SHUT_WR)
            said = connection.recv(4096)
            with pytest.raises(ConnectionResetError):
                connection.recv(4096)
            return said.decode()

    @staticmethod
    def read(connection, until=None):
        said = b""
        while not (until and until in said) and (more := connection.recv(4096)):
            said += more
        return said

    def status(self, query=b""):
        with socket.socket(type=socket.SOCK_DGRAM) as channel:
            channel.settimeout(60)
            channel.connect((self.address[0], self.address[1] + 1))
            channel.send(query)
            return channel.recv(4096).decode()

    @property
    def new_ids(self):
        return sorted(self._job_ids() - self._earlier)

    @property
    def jobs(self):
        """Those that this test has made, once they have finished."""
        with Client(self.uri, user="alice") as client:
            return [client.job(client.wait(each, timeout=60)).attributes for each in self.new_ids]

    @property
    def documents(self):
        return [next(self._spool.glob(f"{each}-*")).read_bytes() for each in self.new_ids]

    def _job_ids(self):
        if self.uri.endswith("/locked"):
            return set()
        with Client(self.uri, user="alice") as client:
            return {job.id for which in ("not-completed", "completed") for job in client.jobs(which)}


@pytest.fixture(scope="session")
def socket_server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("jetdirect")
    queues = {name: f"SocketListen 0\n{FORMATS}\n{text}" for name, text in QUEUES.items()}
    with Server(folder, ["-d", folder / "spool"], "MaxDocumentSize 1m\nJobPrivacyAttributes none", queues) as server:
        yield server


@pytest.fixture
def queue(socket_server):
    return lambda name: SocketPrinter(socket_server, name)


@pytest.fixture
def printer(queue):
    return queue("plain")


@pytest.fixture
def own_printer(serve):
    """A queue on a server of its own."""
    return lambda system: SocketPrinter(serve(system=system, queues={"own": "SocketListen 0"}), "own")
