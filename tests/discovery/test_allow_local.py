"""`Allow @LOCAL` follows the interfaces, between two network namespaces."""

from contextlib import ExitStack

from tests.discovery.network import Machine
from tests.support.daemons import follow
from tests.support.server import PATIENCE, Server


def test_local_is_the_subnets_that_the_machine_has_now(tmp_path):
    def status_for(source):
        with client.socket() as connection:
            connection.settimeout(PATIENCE)
            connection.bind((source, 0))
            connection.connect(("192.0.2.1", server.port))
            connection.sendall(b"GET /healthz HTTP/1.0\r\n\r\n")
            return int(connection.recv(1000).split()[1])

    with ExitStack() as resources:
        host, client = Machine("host", tmp_path, resources), Machine("client", tmp_path, resources)
        host.connect(client, "eth0", ["192.0.2.1/24"], ["192.0.2.2/24", "198.51.100.2/24"])
        host.ip("route add default via 192.0.2.2")
        server = Server(tmp_path, ["--listen", "*"], "Allow @LOCAL", {"lab": ""}, prefix=host.prefix)
        resources.enter_context(server)
        assert status_for("192.0.2.2") == 200
        assert status_for("198.51.100.2") == 403

        host.ip("address add 198.51.100.1/24 dev eth0")
        follow(lambda: status_for("198.51.100.2") == 200, "the new subnet to be allowed")
        host.ip("address delete 198.51.100.1/24 dev eth0")
        follow(lambda: status_for("198.51.100.2") == 403, "the old subnet to be refused")
