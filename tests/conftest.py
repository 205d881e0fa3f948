"""The fixtures that every folder of tests shares."""

import os
from contextlib import ExitStack
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support.cupsd import Cupsd
from tests.support.requirements import CHECKOUT, unavailable
from tests.support.server import Server

# The same examples on every run, and no deadline for a busy machine to miss.
settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def state_home(tmp_path_factory):
    """Certificates and their pins never go into the real home directory."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_STATE_HOME", str(home := tmp_path_factory.mktemp("state")))
        patch.setenv("XDG_CACHE_HOME", str(home / "cache"))
        yield home


@pytest.fixture
def driver_folders(tmp_path_factory, monkeypatch):
    """Empty folders in place of the machine's CUPS drivers: `model`, `drv`, `driver` and `filter`, and `cache`."""
    top = tmp_path_factory.mktemp("cups")
    for name in "model", "drv", "driver", "filter":
        (top / name).mkdir()
    for variable, folder in ("CUPS_DATADIR", top), ("CUPS_SERVERBIN", top), ("XDG_CACHE_HOME", top / "cache"):
        monkeypatch.setenv(variable, str(folder))
    return top


@pytest.fixture(autouse=True)
def no_earlier_pins(state_home):
    """A free port may be one that an earlier test's server had, with another certificate."""
    for pin in state_home.glob("ippserve/certificates/*.pem"):
        pin.unlink(missing_ok=True)


@pytest.fixture(scope="session")
def shared_data():
    """The folder that holds `captures/`, `documents/` and `ipp-registrations.xml`."""
    folder = Path(os.environ.get("IPPSERVE_TEST_DATA") or CHECKOUT / "../shared/data").resolve()
    if not folder.is_dir():
        unavailable(f"{folder} is missing; IPPSERVE_TEST_DATA names the folder of real captures and documents")
    return folder


@pytest.fixture
def serve(tmp_path_factory):
    """Starts real servers: `serve(*flags, system="text of system.conf", queues={"name": "text of its file"})`.

    Each is stopped after the test, which fails if one logged a traceback.
    """
    with ExitStack() as servers:

        def start(*flags, system=None, queues=None, env=None):
            return servers.enter_context(Server(tmp_path_factory.mktemp("server"), flags, system, queues, env))

        yield start


@pytest.fixture
def cupsd():
    """A private CUPS scheduler."""
    with Cupsd() as scheduler:
        yield scheduler
