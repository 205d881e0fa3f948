"""Avahi finds a queue's port 9100 and LPD port."""

import re
from contextlib import ExitStack

from tests.discovery.network import AnnouncingServer, Machine
from tests.support.daemons import follow

QUEUES = {
    "open": "SocketListen 9100\nLPDListen 5515",
    "local": "SocketListen 127.0.0.1:9200\nLPDListen 127.0.0.1:5516",
    "locked": "SocketListen 9300\nLPDListen 5515\nAuthType Basic",
}


def test_only_ports_that_other_machines_can_print_to_are_announced(tmp_path_factory):
    with ExitStack() as resources:
        host, laptop = (Machine(name, tmp_path_factory.mktemp(name), resources) for name in ("printhost", "laptop"))
        host.connect(laptop, "lan", ["192.0.2.1/24"], ["192.0.2.2/24"])
        folder = tmp_path_factory.mktemp("server")
        resources.enter_context(AnnouncingServer(host, folder, ["--listen", "0.0.0.0"], None, QUEUES))
        laptop.start_avahi()

        def resolved(kind):
            lines = laptop.run("avahi-browse", "--resolve", "--terminate", "--parsable", kind).stdout.splitlines()
            return {fields[3]: fields for fields in (line.split(";", 9) for line in lines) if fields[0] == "="}

        follow(lambda: len(resolved("_ipp._tcp")) == len(QUEUES), "every queue to be announced")
        for kind, port, queue_name in ("_printer._tcp", "5515", "open"), ("_pdl-datastream._tcp", "9100", None):
            found = resolved(kind)
            assert list(found) == ["open"]
            assert found["open"][8] == port
            keys = dict(re.findall(r'"(\w+)=([^"]*)"', found["open"][9]))
            assert keys.get("rp") == queue_name
            assert {"txtvers", "qtotal", "ty", "product", "priority"} <= set(keys)
            assert "application/pdf" in keys["pdl"]
