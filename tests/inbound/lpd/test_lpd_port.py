"""A real server's LPD port, as a client sees it."""

import re
import socket
from contextlib import ExitStack

import pytest

from ippserve.client import Client
from ippserve.testing import VirtualPrinter
from tests.cli.systemd.test_activation import assert_exits_cleanly, started_with
from tests.support import samples
from tests.support.daemons import follow
from tests.support.server import Server

TEXT = b"Hello\n"


def control(*lines):
    return b"\2", b"cfA001host", "".join(f"{line}\n" for line in lines).encode()


def data(name=b"dfA", content=TEXT):
    return b"\3", name, content


def connect(address, source="127.0.0.1"):
    return socket.create_connection(address, timeout=60, source_address=(source, 0))


def read_all(connection):
    with connection.makefile("rb") as stream:
        return stream.read()


def ask(address, line, source="127.0.0.1"):
    with connect(address, source) as connection:
        connection.sendall(line.encode() + b"\n")
        return read_all(connection).decode()


def send(address, *files, queue=b"any", tail=b""):
    """Send files, waiting for each acknowledgement. Return the refusal, or what the server says after `tail`."""
    steps = [b"\2%s\n" % queue]
    for kind, name, content in files:
        steps += [b"%s%d %s\n" % (kind, len(content), name), content + b"\0"] if content else [kind + b"\n"]
    with connect(address) as connection:
        for step in steps:
            connection.sendall(step)
            answer = connection.recv(4096)
            if answer != b"\0":
                return answer
        connection.sendall(tail)
        connection.shutdown(socket.SHUT_WR)
        return read_all(connection)


@pytest.fixture(scope="module")
def shared_printer():
    with VirtualPrinter(lpd=True) as printer:
        yield printer


@pytest.fixture
def lpd(shared_printer):
    """The address, and a function that gives the jobs that have come since the test began."""
    earlier = len(shared_printer.jobs)
    return shared_printer.lpd_address, lambda: shared_printer.jobs[earlier:]


@pytest.mark.parametrize("order", [1, -1])
def test_either_order_of_files(lpd, order):
    address, jobs = lpd
    files = [control("Palice", "JReport", "ldfA", "ldfA"), data(content=samples.pdf(1))][::order]
    assert send(address, *files) == b""
    (job,) = jobs()
    assert job.user == "alice"
    assert job.name == "Report"
    assert job.attributes["copies"] == 2
    assert job.documents[0].data == samples.pdf(1)


@pytest.mark.parametrize(("line", "words"), [("pdfA", "headings of pr"), ("rdfA", "FORTRAN")])
def test_formatting_that_is_not_applied_gives_a_warning(shared_printer, lpd, line, words):
    address, jobs = lpd
    send(address, control(line), data())
    job = shared_printer.wait_for_job(jobs()[0], state="completed")
    assert words in job.attributes["job-detailed-status-messages"][0]
    assert "job-completed-with-warnings" in job.reasons


def test_a_banner_gives_no_warning(shared_printer, lpd):
    address, jobs = lpd
    send(address, control("Lalice", "fdfA"), data())
    assert "job-completed-successfully" in shared_printer.wait_for_job(jobs()[0], state="completed").reasons


def test_several_files_and_several_jobs(lpd):
    address, jobs = lpd
    send(address, control("fdfA", "Na", "fdfB", "Nb"), data(b"dfB"), data(), data(), control("Jc", "fdfA"))
    assert [job.name for job in jobs()] == ["a", "b", "c"]


def test_abort_discards_the_waiting_files(lpd):
    address, jobs = lpd
    send(address, data(content=b"Old\n"), (b"\1", b"", b""), control("fdfA"), data())
    assert [job.documents[0].data for job in jobs()] == [TEXT]


@pytest.mark.parametrize("tail", [b"", b"\0039 dfB\nHalf", b"\0034 dfB\nFull"])
def test_a_cut_connection_prints_nothing(lpd, tail):
    address, jobs = lpd
    assert b"\1The connection closed" in send(address, control("fdfA", "fdfB"), data(), tail=tail)
    assert jobs() == []


def test_windows_sends_pjl_until_the_close(lpd):
    address, jobs = lpd
    pjl = b"\x1b%-12345X@PJL SET DUPLEX=ON\n@PJL SET USERNAME=eve\n@PJL ENTER LANGUAGE=PDF\n"
    tail = b"\003125899906843000 dfA\n" + pjl + samples.pdf(1) + b"\x1b%-12345X"
    assert send(address, control("Pbob", "ldfA"), tail=tail) == b"\0\0"
    (job,) = jobs()
    assert job.user == "bob"
    assert job.attributes["sides"] == "two-sided-long-edge"
    assert job.documents[0].data == samples.pdf(1)


def test_a_port_can_be_chosen_and_is_needed_for_an_address():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = probe.getsockname()
    with VirtualPrinter(lpd=address[1]) as printer:
        assert printer.lpd_address == address
    with VirtualPrinter() as printer, pytest.raises(RuntimeError, match="lpd=True"):
        _ = printer.lpd_address


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """Queues that share an address. `stopped` and `stuck` print nothing."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = probe.getsockname()
    folder = tmp_path_factory.mktemp("lpd")
    texts = {"lab": "", "locked": "AuthType Basic", "stopped": "InitialState 1 5 256", "stuck": "InitialState 1 5 256"}
    queues = {name: f"LPDListen 127.0.0.1:{address[1]}\n{text}" for name, text in texts.items()}
    system = "MaxDocumentSize 1k\nMaxJobsPerUser 2\nMaxClients 5\nAllow 127.0.1.0/24"
    with Server(folder, ["-d", folder / "spool"], system, queues) as server:
        follow(lambda: re.search("lab: LPD on", server.log), "the port to be logged")
        server.lpd, server.incoming = address, folder / "spool/.incoming"
        yield server


def test_the_name_chooses_among_queues(server):
    assert ask(server.lpd, "\3LAB") == "lab is ready\nno entries\n"
    assert send(server.lpd, queue=b"other") == b'\1There is no queue "other" on this port.\n'


@pytest.mark.parametrize("line", ["\2locked", "\3locked", "\5locked alice 1"])
def test_a_queue_that_needs_a_password_refuses(server, line):
    assert "needs a password" in ask(server.lpd, line)


@pytest.mark.parametrize("sizes", [[2000], [600, 600]])
def test_data_that_comes_first_is_limited_and_leaves_nothing(server, sizes):
    before = set(server.incoming.iterdir())
    files = [data(b"df%d" % number, b"a" * size) for number, size in enumerate(sizes)]
    assert b"MaxDocumentSize" in send(server.lpd, *files, queue=b"lab")
    assert set(server.incoming.iterdir()) <= before


def test_a_refused_file_cancels_the_rest_of_its_job(server):
    files = control("Pcarol", "fA", "fB", "fC"), data(b"A"), data(b"B"), data(b"C")
    assert b"MaxJobsPerUser" in send(server.lpd, *files, queue=b"stuck")
    assert ask(server.lpd, "\3stuck").endswith("no entries\n")


def test_only_the_sender_sees_and_removes_a_job(server):
    send(server.lpd, control("Palice", "JSecret", "fdfA", "fdfA"), data(), queue=b"stopped")
    with Client(server.uri_of("stopped"), user="alice") as client:
        (own,) = (job.id for job in client.jobs("not-completed"))
        by_ipp = client.print(TEXT).id
    for command in "\3stopped", "\4stopped":
        assert "paper jam" in ask(server.lpd, command)
        assert not re.search("alice|Secret", ask(server.lpd, command))
    assert ask(server.lpd, "\3stopped alice", "127.0.1.2").endswith("no entries\n")
    assert ask(server.lpd, "\3stopped alice").splitlines()[2].split() == f"1st alice {own} Secret 12 bytes".split()
    assert "2 copies of Secret" in ask(server.lpd, "\4stopped alice")

    assert "not removed" in ask(server.lpd, f"\5stopped root {own}")
    assert "nothing removed" in ask(server.lpd, "\5stopped root alice")
    assert "not removed" in ask(server.lpd, f"\5stopped alice {own}", "127.0.1.2")
    assert "not removed" in ask(server.lpd, f"\5stopped alice {by_ipp}")
    assert ask(server.lpd, f"\5stopped alice {own}") == f"job {own} dequeued\n"
    assert ask(server.lpd, f"\3stopped {own}").endswith("no entries\n")


def test_a_host_that_is_not_allowed_is_reset(server):
    with pytest.raises(ConnectionError):
        ask(server.lpd, "\3lab", "127.0.0.2")


def test_a_socket_of_systemd_a_silent_sender_and_the_idle_exit(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as port, socket.create_server(("127.0.0.1", 0)) as http:
        (tmp_path / "print").mkdir()
        (tmp_path / "system.conf").write_text("Timeout 1\n")
        for name in "ab":
            (tmp_path / f"print/{name}.conf").write_text(f"LPDListen {port.getsockname()[1]}\n")
        with connect(port.getsockname()) as silent:
            silent.sendall(b"\2b\n\0025 cf\nfdfA\n\0\0039 dfA\nHalf")
            with started_with([port, http], "-C", tmp_path, "-d", tmp_path / "spool", "--idle-exit", 0.3) as process:
                assert read_all(silent) == b"\0\0\0\0\1The client sent nothing for 1 seconds (Timeout).\n"
                assert_exits_cleanly(process)


def test_connections_are_limited(server):
    with ExitStack() as stack:
        for _ in range(5):
            connection = stack.enter_context(connect(server.lpd))
            connection.sendall(b"\2lab\n")
            connection.recv(1)
        assert b"MaxClients" in stack.enter_context(connect(server.lpd)).recv(4096)
        stack.close()
    follow(lambda: send(server.lpd, queue=b"lab") == b"", "the connections to end")
