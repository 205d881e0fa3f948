"""The recipe of `docs/reference/sharding.md`, as it is written there."""

import re
import subprocess

import pytest

from ippserve.client import Client
from ippserve.ipp import IPPError, Status
from tests.client.printers import self_signed
from tests.support import samples
from tests.support.daemons import accepts, end, follow, free_port
from tests.support.requirements import CHECKOUT, require
from tests.support.server import Server

SYSTEM, SITE = re.findall(
    r"^```\w*\n(.*?)^```", (CHECKOUT / "docs/reference/sharding.md").read_text(), re.MULTILINE | re.DOTALL
)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """nginx's port, and the servers that own `office` and `hall`."""
    nginx, folder, port = require("nginx"), tmp_path_factory.mktemp("nginx"), free_port()
    self_signed(folder / "print.crt")
    with (
        Server(tmp_path_factory.mktemp("first"), system=SYSTEM, queues={"office": ""}) as first,
        Server(tmp_path_factory.mktemp("second"), system=SYSTEM, queues={"hall": ""}) as second,
    ):
        ports = {":8631": f":{first.port}", ":8632": f":{second.port}", " 631": f" 127.0.0.1:{port}"}
        site = re.sub("|".join(ports), lambda match: ports[match[0]], SITE).replace("/etc/nginx", str(folder))
        kinds = "client_body", "proxy", "fastcgi", "uwsgi", "scgi"
        own_files = "".join(f"{kind}_temp_path {folder}/{kind};" for kind in kinds)
        alone = f"daemon off; master_process off; pid {folder}/pid; events {{}}"
        (folder / "nginx.conf").write_text(f"{alone} http {{ access_log off; {own_files} {site} }}")
        process = subprocess.Popen([nginx, "-e", "stderr", "-p", folder, "-c", folder / "nginx.conf"])
        try:
            follow(lambda: accepts("127.0.0.1", port), "nginx")
            yield port, {"office": first, "hall": second}
        finally:
            end(process)


@pytest.mark.parametrize("queue", ["office", "hall"])
def test_a_job_reaches_its_server_and_every_uri_points_at_nginx(cluster, queue, tmp_path):
    port, servers = cluster
    (document := tmp_path / "report.pdf").write_bytes(samples.pdf())
    uri, tests = f"ipps://localhost:{port}/ipp/print/{queue}", ("get-printer-attributes.test", "print-job.test")
    run = subprocess.run([require("ipptool"), "-tvf", document, uri, *tests], capture_output=True, text=True)

    assert run.stdout.count("[PASS]") == 2, run.stdout
    assert f"job-uri (uri) = {uri}/1\n" in run.stdout
    assert set(re.findall(r"\b(?:ipp|http)s?://[^/]+", run.stdout)) == {
        f"{scheme}://localhost:{port}" for scheme in ("ipps", "https")
    }
    assert [name for name, server in servers.items() if f"{queue} job 1" in server.log] == [queue]


def test_nginx_makes_nobody_an_administrator(cluster):
    port, servers = cluster
    with Client(f"ipps://localhost:{port}/ipp/print/hall", insecure=True) as client, pytest.raises(IPPError) as caught:
        client.request("Resume-Printer")
    assert caught.value.status in (Status.CLIENT_ERROR_FORBIDDEN, Status.CLIENT_ERROR_NOT_AUTHORIZED)
    with Client(f"ipps://localhost:{servers['hall'].port}/ipp/print/hall", insecure=True) as client:
        assert client.request("Resume-Printer").code == Status.SUCCESSFUL_OK
