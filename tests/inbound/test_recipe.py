"""The recipe for an inbound protocol works as it is written, in a copy of the package."""

import re
import shutil
import socket

import pytest

from ippserve.client import Client
from tests.support.docs import DOCS, examples
from tests.support.requirements import CHECKOUT
from tests.support.server import Server

RECIPE = DOCS / "development/adding-an-inbound-protocol.md"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """A server with the toy protocol on two queues, of which `locked` needs a password."""
    root = tmp_path_factory.mktemp("toy")
    package = shutil.copytree(CHECKOUT / "ippserve", root / "ippserve")
    [module], [row] = examples(RECIPE, "python"), examples(RECIPE, "text")
    (package / "inbound/toy").mkdir()
    (package / "inbound/toy/__init__.py").write_text(module)
    table = package / "config/directives.py"
    table.write_text(table.read_text().replace("\nDIRECTIVES = (\n", f"\nDIRECTIVES = (\n    {row}"))

    [line] = examples(RECIPE, "conf")
    line = line.replace("9200", "0")
    queues = {"open": line, "locked": f"{line}AuthType Basic"}
    env = {"PYTHONPATH": str(root), "PYTHONSAFEPATH": "1"}
    with Server(tmp_path_factory.mktemp("server"), system="AuthTestPassword secret", queues=queues, env=env) as running:
        with Client(running.uri_of("open")) as client:
            client.attributes()  # By the first reply, every port has logged its number.
        yield running


def send(server, queue, data):
    port = int(re.search(rf"{queue}: the toy protocol is on port (\d+)", server.log)[1])
    with socket.create_connection(("127.0.0.1", port), timeout=30) as connection:
        connection.sendall(data)
        connection.shutdown(socket.SHUT_WR)
        return connection.recv(4096).decode()


def test_a_job_arrives_by_the_toy_protocol(server):
    answer = send(server, "open", b"alice\nHello\n")

    assert answer == "job 1\n"
    with Client(server.uri_of("open")) as client:
        job = client.wait(1)
    assert job.state.name == "COMPLETED"
    assert job.attributes["job-name"] == "A toy job"
    assert job.attributes["job-originating-user-name"] == "alice"


def test_the_rules_of_print_job_apply(server):
    assert send(server, "open", b"alice\n") == "refused: The document is empty.\n"


def test_loopback_does_not_stand_in_for_a_password(server):
    assert send(server, "locked", b"root\n") == "refused: The queue takes no job without a password.\n"
