"""pyipp is the client in Home Assistant."""

import asyncio

import pytest
from pyipp import IPP
from pyipp.enums import IppOperation

from ippserve.client import Client
from tests.support.server import Server

QUEUE = """\
Make Example
Model "Laser 5"
Attr text printer-location "Room 12"
"""


PERSONAS = ("3d", "label", "legacy", "mono-raster", "none", "office", "photo")
OUTPUTS = {
    "command": "Command /bin/cat",
    "file": "DeviceURI file://{folder}/out",
    "pcl": "DeviceURI file://{folder}/pcl\nOutputFormat application/vnd.hp-pcl",
    "socket": "DeviceURI socket://127.0.0.1:{port}",
    "ipp": "DeviceURI ipp://127.0.0.1:{port}/ipp/print",
    "proxied": "ProxyUser proxy",
}


@pytest.fixture(scope="module")
def every_queue(tmp_path_factory):
    folder = tmp_path_factory.mktemp("queues")
    with Server(tmp_path_factory.mktemp("device")) as device:
        queues = {name: f"Persona {name}" for name in PERSONAS}
        queues |= {name: text.format(folder=folder, port=device.port) for name, text in OUTPUTS.items()}
        with Server(folder, queues=queues) as server:
            yield server


@pytest.mark.parametrize("name", [*PERSONAS, *OUTPUTS])
def test_pyipp_reads_all_the_attributes(every_queue, name):
    uri = every_queue.uri_of(name)

    async def ask():
        async with IPP(uri, ipp_version=(1, 1)) as ipp:
            message = {"operation-attributes-tag": {"requested-attributes": ["all"]}}
            return await ipp.execute(IppOperation.GET_PRINTER_ATTRIBUTES, message), await ipp.printer()

    response, summary = asyncio.run(ask())

    assert IppOperation.PRINT_JOB in response["printers"][0]["operations-supported"]
    assert summary.info.printer_name == name


def read(uri):
    async def ask():
        async with IPP(uri) as ipp:
            return await ipp.printer()

    return asyncio.run(ask())


def test_pyipp_reads_the_printer(serve):
    uri = serve(queues={"lab": QUEUE}).uri_of("lab")

    printer = read(uri)

    assert (printer.info.printer_name, printer.info.name, printer.info.location) == (
        "lab",
        "Example Laser 5",
        "Room 12",
    )
    assert (printer.info.manufacturer, printer.info.model) == ("Example", "Laser 5")
    assert "PDF" in printer.info.command_set
    assert printer.info.uptime >= 1
    assert uri in [each.uri for each in printer.uris]
    assert (printer.state.printer_state, printer.state.reasons) == ("idle", None)


def test_pyipp_sees_the_printer_paused(serve):
    server = serve()
    with Client(server.uri) as client:
        client.pause()

    state = read(server.uri).state

    assert (state.printer_state, state.reasons) == ("stopped", "paused")
