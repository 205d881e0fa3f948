"""`Allow`, `MaxClientsPerHost` and `MaxJobsPerUser` on a running server, with clients at 127.0.0.x."""

import http.client
import re
import socket
import ssl
import sys
from contextlib import ExitStack, closing

import httpx
import pytest

from ippserve.ipp import GroupTag, encode
from tests.support.asking import ask, finished, jobs_of, message, ok, status, submit
from tests.support.daemons import follow
from tests.support.server import PATIENCE, Server

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux has all of 127.0.0.0/8 on loopback")

REFUSED = "127.0.0.2"
SYSTEM = "Allow from 127.0.1.0/255.255.255.0\nMaxClientsPerHost 4\nMaxClients 20\nMaxJobsPerUser 2"
HELD = {"job-hold-until": "indefinite"}
NOT_POSSIBLE = "client-error-not-possible"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    queues = {"a": "SocketListen 127.0.0.1:0", "b": "", "fax": "FaxReceiver on"}
    with Server(tmp_path_factory.mktemp("access"), system=SYSTEM, queues=queues) as server:
        follow(lambda: "a socket printer on" in server.log, "port 9100")
        server.socket_port = int(re.search(r"a socket printer on \S+:(\d+)", server.log)[1])
        yield server


def connect(port, source):
    return socket.create_connection(("127.0.0.1", port), PATIENCE, (source, 0))


def fetch(port, source, path="/healthz", body=None, headers=None, kind=http.client.HTTPConnection, **options):
    with closing(kind("127.0.0.1", port, timeout=PATIENCE, source_address=(source, 0), **options)) as connection:
        connection.request("POST" if body else "GET", path, body, headers or {})
        response = connection.getresponse()
        return response.status, response.read()


def send_to_port_9100(server, source, data):
    with connect(server.socket_port, source) as connection:
        connection.sendall(data)
        connection.shutdown(socket.SHUT_WR)
        return b"".join(iter(lambda: connection.recv(4096), b""))


@pytest.mark.parametrize("path", ["/", "/metrics", "/healthz"])
def test_pages_are_only_for_allowed_hosts(server, path):
    assert fetch(server.port, REFUSED, path) == (403, b"This address may not use the server (Allow).\n")
    assert fetch(server.port, "127.0.1.1", path)[0] < 400


@pytest.mark.parametrize("path", ["/ipp/print/b", "/api/ipp/print"])
def test_a_refused_host_reads_its_answer_after_sending_a_document(server, path):
    body = encode(message(server.uri_of("b"), "Print-Job", data=b"a" * (1 << 20)))
    assert fetch(server.port, REFUSED, path, body, {"Content-Type": "application/ipp"})[0] == 403


def test_a_refusal_over_tls(server):
    context = ssl.create_default_context()
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    assert fetch(server.port, REFUSED, kind=http.client.HTTPSConnection, context=context)[0] == 403


def test_a_header_gets_nobody_in(server):
    headers = {"Forwarded": "for=127.0.1.1", "X-Forwarded-For": "127.0.0.1"}
    assert fetch(server.port, REFUSED, headers=headers)[0] == 403


def test_port_9100_resets_a_refused_host(server):
    with pytest.raises(ConnectionResetError), connect(server.socket_port, REFUSED) as connection:
        connection.recv(1)


def test_the_status_port_answers_only_allowed_hosts(server):
    with socket.socket(type=socket.SOCK_DGRAM) as refused, socket.socket(type=socket.SOCK_DGRAM) as allowed:
        for channel, source in (refused, REFUSED), (allowed, "127.0.1.1"):
            channel.bind((source, 0))
            channel.sendto(b"\n", ("127.0.0.1", server.socket_port + 1))
        allowed.settimeout(PATIENCE)
        assert allowed.recv(1000)
        with pytest.raises(BlockingIOError):
            refused.recv(1000, socket.MSG_DONTWAIT)


def test_refused_hosts_do_not_use_up_max_clients(server):
    with ExitStack() as connections:
        for _ in range(25):
            connections.enter_context(connect(server.port, REFUSED))
        assert fetch(server.port, "127.0.1.2")[0] == 200
    assert server.log.count(f"{REFUSED}: refused") == 1


def test_a_hosts_connections_count_on_all_ports_together(server):
    host = "127.0.1.3"
    with ExitStack() as connections:
        for _ in range(4):
            connection = connections.enter_context(connect(server.socket_port, host))
            connection.sendall(b"\x1b%-12345X@PJL ECHO here\r\n")
            assert b"here" in connection.recv(1000)
        code, text = fetch(server.port, host)
        assert code == 503
        assert b"MaxClientsPerHost" in text
        with pytest.raises(ConnectionResetError), connect(server.socket_port, host) as connection:
            connection.recv(1)
        assert fetch(server.port, "127.0.1.4")[0] == 200
    follow(lambda: fetch(server.port, host)[0] == 200, "a free place")


def test_allow_holds_on_a_dual_stack_socket_of_a_service_manager(tmp_path):
    if not socket.has_dualstack_ipv6():
        pytest.skip("this machine has no IPv6")
    manager = (
        "import os, socket, sys\n"
        "passed = socket.create_server(('::ffff:127.0.0.1', 0), family=socket.AF_INET6, dualstack_ipv6=True)\n"
        "os.set_inheritable(os.dup2(passed.fileno(), 3), True)\n"
        "os.execve(sys.argv[1], sys.argv[1:], {**os.environ, 'LISTEN_FDS': '1', 'LISTEN_PID': str(os.getpid())})"
    )
    with Server(tmp_path, system="Allow 127.0.0.3", queues={"a": ""}, prefix=[sys.executable, "-c", manager]) as server:
        assert fetch(server.port, REFUSED)[0] == 403
        assert fetch(server.port, "127.0.0.3")[0] == 200


def fill(server, user):
    """The ids of a held job in each of two queues."""
    return [submit(server.uri_of(name), b"Hi\n", user=user, job=HELD) for name in "ab"]


@pytest.mark.parametrize("queue", ["a", "fax"])
@pytest.mark.parametrize("op", ["Print-Job", "Create-Job", "Print-URI"])
def test_a_users_jobs_count_in_all_queues_together(server, op, queue):
    user = f"{op}-{queue}"
    fill(server, user)
    more = {"Print-Job": {"data": b"Hi\n"}, "Print-URI": {"document_uri": f"http://127.0.0.1:{server.port}/healthz"}}
    response = ask(server.uri_of(queue), op, user=user.upper(), **more.get(op, {}))
    assert status(response) == NOT_POSSIBLE
    assert "MaxJobsPerUser" in response.group(GroupTag.OPERATION)["status-message"]


@pytest.mark.parametrize("op", ["Restart-Job", "Resubmit-Job", "Reprocess-Job"])
def test_a_job_that_prints_again_counts_for_its_owner(server, op):
    uri = server.uri_of("a")
    old = submit(uri, b"Hi\n", user=op)
    finished(uri, old)
    held, _ = fill(server, op)
    assert status(ask(uri, op, job_id=old, user="operator")) == NOT_POSSIBLE
    ok(uri, "Cancel-Job", job_id=held, user=op)
    ok(uri, op, job_id=old, user="operator")


def test_a_moved_job_counts_once(server):
    moved, _ = fill(server, "mover")
    ok(server.uri_of("a"), "CUPS-Move-Job", job_id=moved, job={"job-printer-uri": server.uri_of("b")}, user="mover")
    assert status(ask(server.uri_of("a"), "Create-Job", user="mover")) == NOT_POSSIBLE
    ok(server.uri_of("b"), "Cancel-Job", job_id=moved, user="mover")
    ok(server.uri_of("a"), "Create-Job", user="mover")


def test_the_limit_holds_on_port_9100(server):
    held, _ = fill(server, "raw")
    with pytest.raises(OSError, match=r"reset|not connected"):
        send_to_port_9100(server, "127.0.1.5", b'\x1b%-12345X@PJL SET USERNAME="raw"\r\nHello\n')
    assert "no job from the socket: The user has the limit of 2" in server.log
    assert jobs_of(server.uri_of("a"), user="raw", my_jobs=True, which_jobs="all") == [held]


def test_the_limit_holds_for_the_form(server):
    url = f"http://localhost:{server.port}/ipp/print/b/jobs"
    with httpx.Client(trust_env=False) as web:
        answers = [web.post(url, data=HELD, files={"file": ("a.txt", b"Hi\n")}) for _ in range(3)]
    assert [each.status_code for each in answers] == [303, 303, 409]
    assert "MaxJobsPerUser" in answers[2].text


def test_jobs_from_before_a_restart_count(tmp_path):
    server = Server(tmp_path, ["-d", tmp_path / "spool"], "MaxJobsPerUser 2", {"a": "", "b": ""})
    with server:
        fill(server, "alice")
    with server:
        assert status(ask(server.uri_of("a"), "Create-Job")) == NOT_POSSIBLE
