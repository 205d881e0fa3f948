import asyncio

import pytest
import trio

from ippserve.client import AsyncClient, Client
from tests.client.printers import ScriptedPrinter


@pytest.fixture(autouse=True)
def known_certificates(tmp_path, monkeypatch):
    """Where the client keeps certificates, in place of the real home directory."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    monkeypatch.delenv("IPPSERVE_PASSWORD", raising=False)
    return tmp_path / "state/ippserve/certificates"


@pytest.fixture(params=["blocking", "trio", "asyncio"])
def call(request):
    """Calls one method of a fresh client, in each of the three ways."""

    def call(uri, method, *arguments, timeout=10, client_options=None, **options):
        async def run():
            async with AsyncClient(uri, timeout=timeout, **(client_options or {})) as client:
                return await getattr(client, method)(*arguments, **options)

        if request.param != "blocking":
            return trio.run(run) if request.param == "trio" else asyncio.run(run())
        with Client(uri, timeout=timeout, **(client_options or {})) as client:
            return getattr(client, method)(*arguments, **options)

    return call


@pytest.fixture(params=["cupsd", "ippserve"])
def uri(request):
    """A fresh queue on each kind of real server."""
    if request.param == "ippserve":
        return request.getfixturevalue("serve")(queues={"lab": ""}).uri_of("lab")
    cupsd = request.getfixturevalue("cupsd")
    cupsd.run("lpadmin", "-p", "lab", "-v", "file:///dev/null", "-E")
    return f"ipp://{cupsd.address}/printers/lab"


@pytest.fixture
def scripted():
    with ScriptedPrinter() as printer:
        yield printer


@pytest.fixture
def client(scripted):
    with Client(scripted.uri, user="ann") as client:
        yield client
