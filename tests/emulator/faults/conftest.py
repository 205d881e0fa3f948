import pytest

from tests.emulator.faults.rules import Faults
from tests.support.asking import ask
from tests.support.server import Server

QUEUES = {
    "office": "",
    "other": "",
    "inkjet": """\
Persona none
Attr mimeMediaType document-format-supported application/pdf
Attr octetString printer-supply "index=1;type=ink;maxcapacity=200;level=4;","index=2;type=ink;maxcapacity=200;level=90;"
Attr text printer-supply-description Black,Color
""",
    "script": "Command /bin/true",
}


@pytest.fixture(scope="session")
def faulty_server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server"), system="DefaultPrinter office", queues=QUEUES) as server:
        yield server


@pytest.fixture
def faults(faulty_server):
    """The rules of a server that every test shares, and leaves with no rule and no job."""
    faults = Faults(faulty_server)
    yield faults
    faults.clear()
    ask(faults.uri, "Purge-Jobs")
