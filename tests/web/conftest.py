import httpx
import pytest

from tests.auth.accounts import AUTHENTICATION, with_users
from tests.support.server import Server

QUEUES = {
    "office": "",
    "paper": "",
    "faulty": "",
    "closed": "WebForms No",
    "production": "Persona production",
    "images": "Persona production",
    "label": "Persona label",
    "legacy": "Persona legacy",
    "mib": 'Persona none\nAttr octetString printer-supply "type=toner;maxcapacity=2000;level=1500;"',
    "drawer": """Attr keyword media-source-supported main
        Attr octetString printer-input-tray "maxcapacity=500;level=40;name=Drawer1;"
    """,
    "capitals": """Attr keyword media-source-supported main
        Attr octetString printer-input-tray "maxCapacity=500;Level=40;name=Drawer1;"
    """,
    "bare": "Persona none",
}


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """Without authentication, so loopback is its administrator. A test that changes a queue has one to itself."""
    with Server(tmp_path_factory.mktemp("server"), (), "MaxDocumentSize 3000000", QUEUES) as server:
        yield server


@pytest.fixture(scope="session")
def guarded(tmp_path_factory):
    """With authentication, and one queue."""
    users = with_users(tmp_path_factory.mktemp("users"))
    with Server(tmp_path_factory.mktemp("server"), (), AUTHENTICATION, {"office": ""}, users) as server:
        yield server


@pytest.fixture(scope="session")
def shared_client():
    with httpx.Client(trust_env=False, verify=False, timeout=60) as client:
        yield client


@pytest.fixture
def web(shared_client):
    shared_client.cookies.clear()
    return shared_client
