"""Socket calls on a connection that has already ended."""

import socket
from types import SimpleNamespace

import pytest

from ippserve.transport.clients import Clients


async def test_a_connection_that_has_lost_its_address_is_closed_and_not_counted():
    clients = Clients()
    with socket.socket() as connection:
        with pytest.raises(ConnectionAbortedError):
            await clients.accept(SimpleNamespace(accept=lambda: (connection, None)))
        assert connection.fileno() == -1
    assert clients.count == 0
