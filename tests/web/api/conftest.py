import json

import pytest

from tests.client.printers import ScriptedPrinter
from tests.support.asking import post
from tests.support.server import Server


class Api:
    def __init__(self, server):
        self.server = server

    def post(self, name, body, headers=None):
        """The HTTP status and the reply."""
        body = body if isinstance(body, bytes) else json.dumps(body).encode()
        headers = {"Content-Type": "application/json", **(headers or {})}
        response = post(f"http://localhost:{self.server.port}/api/ipp/{name}", body, headers)
        assert response.headers["Content-Type"] == "application/json", response.body
        return response.status, json.loads(response.body)

    def call(self, name, port, **fields):
        status, reply = self.post(name, {"host": "127.0.0.1", "port": port, **fields})
        assert status == 200, reply
        return reply


@pytest.fixture(scope="session")
def api(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("api"), system="MaxDocumentSize 1m", queues={"lab": ""}) as server:
        yield Api(server)


@pytest.fixture
def own_api(serve):
    return lambda system="": Api(serve(system=system, queues={"lab": ""}))


@pytest.fixture
def printer():
    with ScriptedPrinter() as printer:
        yield printer
