"""One guest for the whole run. The tests' names lack `test_`, so that only their make targets collect them."""

import pytest

from tests.guest.machine import Guest
from tests.guest.service import Service


@pytest.fixture(scope="session")
def guest(tmp_path_factory):
    with Guest(tmp_path_factory.mktemp("guest")) as booted:
        yield booted


@pytest.fixture
def service(guest):
    """The shipped units. The guest's journal is shown if the test fails."""
    guest.run("journalctl --quiet --lines=1 --cursor-file=/run/cursor")
    installed = Service(guest)
    yield installed
    print(guest.run("journalctl --cursor-file=/run/cursor"))
    installed.remove()
