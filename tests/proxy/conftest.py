from contextlib import ExitStack

import pytest

from ippserve.client import Client
from tests.proxy.parts import PASSWORD, Network, Printer, ProxyProcess


@pytest.fixture
def stack(serve):
    """What is on it ends before the servers do."""
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def hub(serve, tmp_path):
    """Starts a server whose one queue, `bar`, takes proxies."""

    def start(lines="", system="", durable=True):
        flags = ("-d", tmp_path / "spool") if durable else ()
        system = f'AuthTestPassword "{PASSWORD}"\n{system}'
        return serve(*flags, system=system, queues={"bar": f"ProxyUser bar\n{lines}"})

    return start


@pytest.fixture
def new_printer(stack):
    return lambda: stack.enter_context(Printer())


@pytest.fixture
def printer(new_printer):
    return new_printer()


@pytest.fixture
def new_proxy(stack, tmp_path_factory):
    def start(uri, device_uri, *flags, converts=False):
        """Unless it `converts` or has a `-m` of its own, the printer gets each document as it came."""
        flags = flags if converts else ("-m", "application/octet-stream", *flags)
        proxy = ProxyProcess(tmp_path_factory.mktemp("proxy"), uri, ("-d", device_uri, *flags)).start()
        stack.callback(proxy.close)
        return proxy

    return start


@pytest.fixture
def network_to(stack):
    return lambda server: stack.enter_context(Network(server))


@pytest.fixture
def client_of(stack):
    return lambda server, user="alice": stack.enter_context(Client(server.uri, user=user))
