"""A queue whose whole configuration is an address, with snmpsim as its printer."""

from ippserve.client import Client
from tests.support.daemons import follow
from tests.support.snmp import LASER, snmpsim


def test_the_queue_shows_what_the_printer_says_and_never_the_community(serve, tmp_path):
    with snmpsim(tmp_path, "1.3.6.1.2.1.1.1.0|4|Nothing", communities={"Hush7": LASER}) as port:
        server = serve(queues={"laser": f"DeviceURI socket://127.0.0.1?snmp-port={port}&snmp-community=Hush7"})
        with Client(f"ipp://127.0.0.1:{server.port}/ipp/print/laser") as queue:
            follow(lambda: queue.attributes().all("marker-levels") == (40,), "the toner's level")
            attributes = queue.attributes()
    assert "Example Laser 5" in attributes["printer-make-and-model"]
    assert attributes.all("media-ready") == ("iso_a4_210x297mm",)
    assert "level=-3;" in str(attributes.first("printer-input-tray"))
    assert "Hush7" not in str([attributes.all(name) for name in attributes])
    assert "Hush7" not in server.log
    with Client(f"ipp://127.0.0.1:{server.port}/ipp/print/laser") as queue:
        follow(lambda: queue.attributes().all("printer-state-reasons") == ("offline-report",), "offline")
