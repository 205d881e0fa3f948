"""When the port takes a connection, when it closes one, and what it says."""

import socket
from contextlib import ExitStack, contextmanager

import pytest

from ippserve.config import load_arguments
from ippserve.devices.schemes import SCHEMES
from ippserve.devices.socket.back_channel import BackChannel, Condition, condition_in
from ippserve.formats import UNIVERSAL_EXIT as UEL
from ippserve.ipp import JobState
from ippserve.server import Server
from ippserve.transport import ListenError
from tests.support.asking import job_of, jobs_of, ok, printer_of, submit, until


@contextmanager
def paused(printer):
    ok(printer.uri, "Pause-Printer")
    try:
        yield
    finally:
        ok(printer.uri, "Resume-Printer")


def test_a_port_alone_is_no_wider_than_the_ipp_listeners(printer, socket_server):
    line = next(line for line in socket_server.log.splitlines() if "plain: a socket printer on " in line)

    hosts = {address.rpartition(":")[0] for address in line.partition(" on ")[2].split(", ")}
    assert hosts <= {"127.0.0.1", "[::1]"}


@pytest.mark.parametrize(("offset", "cause"), [(0, "Address already in use"), (1, "or write SocketStatus No")])
def test_a_port_that_is_taken_stops_the_start(tmp_path, offset, cause):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    (tmp_path / "q.conf").write_text(f"SocketListen 127.0.0.1:{port}")
    settings, _ = load_arguments(["-p0", "--no-dns-sd", "-a", str(tmp_path / "q.conf")], SCHEMES)

    with socket.socket(type=socket.SOCK_DGRAM if offset else socket.SOCK_STREAM) as taken, ExitStack() as resources:
        taken.bind(("127.0.0.1", port + offset))
        with pytest.raises(ListenError, match=f"SocketListen of print: cannot listen on .*{cause}"):
            Server(settings, resources)


def test_by_default_connections_overlap_and_close_before_they_print(printer):
    with paused(printer), printer.connect() as first:
        first.sendall(b"First\n")
        printer.send(b"Second\n")
        assert printer.documents == [b"Second\n"]
        first.shutdown(socket.SHUT_WR)
        printer.read(first)

    assert [job["job-state"] for job in printer.jobs] == [JobState.COMPLETED] * 2


def test_it_refuses_while_it_has_a_connection_or_a_job_and_closes_late(queue):
    printer = queue("refusing")
    with printer.connect() as connection:
        with paused(printer):
            connection.sendall(b"@PJL ECHO\nHello\n")
            printer.read(connection, until=b"\f")
            with pytest.raises(ConnectionRefusedError):
                printer.connect()
            connection.shutdown(socket.SHUT_WR)
            until(printer.uri, lambda: jobs_of(printer.uri))
            connection.setblocking(False)
            with pytest.raises(BlockingIOError):
                connection.recv(1)
        connection.settimeout(60)
        assert printer.read(connection) == b""
    assert job_of(printer.uri, *printer.new_ids)["job-state"] == JobState.COMPLETED

    for _ in range(5):
        printer.send(b"At once after the close\n")
    with paused(printer):
        submit(printer.uri, b"Over IPP\n")
        with pytest.raises(ConnectionRefusedError):
            printer.connect()
    assert len(printer.jobs) == 7


def test_a_stalled_connection_waits_its_turn(queue):
    printer = queue("stalling")
    with printer.connect() as first, printer.connect() as second:
        second.sendall(b"Second\n")
        second.shutdown(socket.SHUT_WR)
        first.sendall(b"@PJL ECHO\nFirst\n")
        printer.read(first, until=b"\f")
        assert (printer.new_ids, printer.status()) == ([], "status: busy\r\n")
        first.shutdown(socket.SHUT_WR)
        printer.read(second)

    assert printer.documents == [b"First\n", b"Second\n"]


def test_ctrl_d_may_end_the_connection(queue):
    printer = queue("closing")
    with printer.connect() as connection:
        connection.sendall(b"\x04Hello\n\x04" + b"Ignored\n" * 20_000)
        assert printer.read(connection) == b"\x04"

    assert printer.documents == [b"Hello\n"]


def test_ctrl_d_may_end_only_the_job(queue):
    printer = queue("ignoring")
    with printer.connect() as connection:
        connection.sendall(b"Hello\n\x04")
        assert connection.recv(1) == b"\x04"
        connection.sendall(b"Ignored\n\x04")
        connection.shutdown(socket.SHUT_WR)
        assert printer.read(connection) == b""

    assert printer.documents == [b"Hello\n"]


@pytest.mark.parametrize(
    ("query", "lines"),
    [
        ("ECHO 12:00 Hi", []),
        ("INFO STATUS", ["CODE=10001", 'DISPLAY="READY"', "ONLINE=TRUE"]),
        ("INFO CONFIG", ["DUPLEX", "LANGUAGES [2 ENUMERATED]", "\tPDF", "\tPOSTSCRIPT"]),
        ("INFO USTATUS", ["JOB=OFF", "PAGE=OFF", "DEVICE=OFF"]),
        ("INFO FILESYS", ['"?"']),
        ("INQUIRE COPIES", ["3"]),
        ("DINQUIRE COPIES", ["1"]),
        ("INQUIRE NONSENSE", ['"?"']),
    ],
)
def test_pjl_queries_are_answered_at_once(printer, query, lines):
    with printer.connect() as connection:
        connection.sendall(UEL + f"@PJL SET COPIES=3\r\n@PJL {query}\r\n".encode())

        assert printer.read(connection, until=b"\f").decode().split("\r\n") == [f"@PJL {query}", *lines, "\f"]


def test_the_model_and_the_page_count_are_the_queue_s(queue):
    printer = queue("refusing")
    printer.send(b"A page\n")
    attributes = printer_of(printer.uri)

    said = printer.send(b"@PJL INFO ID\n@PJL INFO PAGECOUNT\n@PJL USTATUS TIMED=5\n").decode()

    assert f'ID\r\n"{attributes["printer-make-and-model"]}"\r\n' in said
    assert f"PAGECOUNT={attributes['printer-impressions-completed']}\r\n" in said
    assert "@PJL USTATUS TIMED\r\nCODE=10001" in said


def test_unsolicited_status_follows_a_job(printer):
    said = printer.send(b'@PJL USTATUS JOB=ON\n@PJL USTATUS PAGE=ON\n@PJL JOB NAME="a"\n1\f2' + UEL + b"@PJL EOJ\n")

    assert said.decode().replace("\r\n", " ").split("\f") == [
        '@PJL USTATUS JOB START NAME="a" ',
        "@PJL USTATUS PAGE 1 ",
        "@PJL USTATUS PAGE 2 ",
        '@PJL USTATUS JOB END NAME="a" PAGES=2 RESULT=OK ',
        "",
    ]


def test_unsolicited_status_tells_of_a_pause_and_of_a_cancellation(printer):
    with printer.connect() as connection:
        connection.sendall(b"@PJL USTATUS DEVICE=ON\n@PJL USTATUS JOB=ON\n@PJL JOB\n")
        printer.read(connection, until=b"START")
        with paused(printer):
            assert b"CODE=40079" in printer.read(connection, until=b"ONLINE=FALSE")
            connection.sendall(b"Hello\n" + UEL + b"@PJL EOJ\n")
            ok(printer.uri, "Cancel-Job", job_id=until(printer.uri, lambda: jobs_of(printer.uri))[0])
            assert b"PAGES=0\r\nRESULT=CANCELED" in printer.read(connection, until=b"RESULT")


@pytest.mark.parametrize("query", [b"", b"\r\n"])
def test_the_status_over_udp(queue, query):
    assert queue("ignoring").status(query) == "status: idle\r\n"


def test_a_jam_is_reported_by_pjl_and_over_udp(queue):
    printer = queue("jammed")

    assert "media-jam-error" in condition_in(printer.status()).reasons
    said = printer.send(b"@PJL INFO STATUS\n")
    assert BackChannel().feed(said) == [Condition(frozenset({"media-jam-error"}), "PAPER JAM")]


def test_a_printer_may_say_nothing(queue):
    printer = queue("mute")

    assert printer.send(b'@PJL INFO STATUS\n@PJL USTATUS JOB=ON\n@PJL JOB NAME="Quiet"\nHello\n') == b""
    assert [job["job-name"] for job in printer.jobs] == ["Quiet"]
