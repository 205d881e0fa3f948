"""The `lpd` device, against a port that the test answers."""

import os
import re
from contextlib import suppress

import pytest
import trio

from ippserve.devices import DeviceContext, DeviceError, DeviceRefused, DeviceUnavailable, lpd, make_device

YES = b"\0"


class Daemon:
    """Receives one job, and gives these answers in turn. It closes when they run out."""

    def __init__(self, port):
        self._port = port
        self.uri = f"lpd://127.0.0.1:{port.getsockname()[1]}/lp?snmp=false"
        self.files = {}

    def receive(self, answers):
        connection, (_, self.source_port) = self._port.accept()
        answers = iter(answers)
        with connection, connection.makefile("rb") as stream, suppress(StopIteration, ConnectionError):
            self.command = stream.readline()
            connection.sendall(next(answers))
            while self.command.startswith(b"\2") and (line := stream.readline()):
                connection.sendall(next(answers))
                size, name = line[1:].split()
                self.files[name[:2].decode()] = stream.read(int(size) + 1).removesuffix(b"\0")
                connection.sendall(next(answers))

    async def during(self, action, answers):
        self._port.listen()
        async with trio.open_nursery() as nursery:
            nursery.start_soon(trio.to_thread.run_sync, self.receive, answers)
            try:
                return await action
            except DeviceError as error:
                failure = error
        raise failure


@pytest.fixture
def daemon(port):
    return Daemon(port)


@pytest.fixture
def send(bench, daemon):
    async def send(*arguments, query="", answers=(YES,) * 5, uses_pjl=False, **keywords):
        device = make_device(daemon.uri + query, DeviceContext(uses_pjl=uses_pjl))
        await daemon.during(bench.deliver(device, *arguments, **keywords), answers)

    return send


@pytest.mark.parametrize(("query", "order"), [("", ["cf", "df"]), ("&order=data,control", ["df", "cf"])])
async def test_a_job_arrives_whole(bench, daemon, send, query, order):
    data = bytes(range(256)) * 10_000
    await send(data, query=query)
    assert daemon.command == b"\2lp\n"
    assert list(daemon.files) == order
    assert daemon.files["df"] == data
    assert re.fullmatch(rb"H.+\nPann\nJReport\nl(dfA\d{3}.+)\nU\1\nNReport\n", daemon.files["cf"])
    assert not bench.warnings


@pytest.mark.parametrize(
    ("query", "start"), [("", "Je U_etc_passwd __x_ "), ("&sanitize_title=no", "Jé U/etc/passwd $(x) ")]
)
async def test_a_title_adds_no_line_and_is_cut_to_length(daemon, send, query, start):
    await send(query=f"&banner=on&format=o{query}", name="é\nU/etc/passwd\r$(x)\0" + "é" * 110)
    lines = daemon.files["cf"].decode().splitlines()
    assert "".join(line[0] for line in lines) == "HPJCLoUN"
    assert lines[2].startswith(start)
    assert len(lines[2].encode()) <= 100
    assert len(lines[-1].encode()) <= 132


async def test_the_user_in_the_uri_replaces_the_owner(daemon, send):
    daemon.uri = daemon.uri.replace("//", f"//-a%0AUb{'c' * 40}@")
    await send()
    assert daemon.files["cf"].splitlines()[1] == b"P_a_Ub" + b"c" * 26


async def test_pjl_sets_the_sides_and_asks_for_no_status(daemon, send):
    await send(options={"sides": "two-sided-long-edge"}, uses_pjl=True)
    assert b"SET DUPLEX=ON" in daemon.files["df"]
    assert b"STATUS" not in daemon.files["df"]
    assert daemon.files["df"].endswith(b'EOJ NAME="Report"\r\n\x1b%-12345X')


@pytest.mark.parametrize(
    ("answers", "kind", "message"),
    [
        ([], DeviceUnavailable, "does not answer"),
        ([b"\1"], DeviceUnavailable, r"\(code 1\). The queue may not exist"),
        ([b"lpd: no\naccess\n"], DeviceUnavailable, '"lpd: no access"'),
        ([YES, YES, b"\3bad\n"], DeviceRefused, r'rejected the control file \("bad"\)'),
        ([YES, YES, YES, b"\2"], DeviceUnavailable, "cannot take the document now"),
        ([YES, YES, YES], DeviceError, "in the middle of the job"),
        ([YES, YES, YES, YES, b"\2"], DeviceError, "did not accept the document"),
    ],
)
async def test_refusals_are_told_apart(send, answers, kind, message):
    with pytest.raises(DeviceError, match=message) as caught:
        await send(answers=answers)
    assert caught.type is kind


async def test_a_job_that_is_not_confirmed_has_a_warning(bench, send):
    await send(answers=[YES] * 4)
    assert "not known to have printed" in bench.warnings[0]


async def test_a_printer_that_is_off_is_unavailable(bench, daemon):
    with pytest.raises(DeviceUnavailable, match="refused"):
        await bench.deliver(make_device(daemon.uri))


async def test_a_silent_printer_times_out(bench, daemon, port, autojump_clock):
    autojump_clock.autojump_threshold = 0.2
    port.listen()
    with pytest.raises(DeviceUnavailable, match="does not answer"):
        await bench.deliver(make_device(f"{daemon.uri}&timeout=5"))


async def test_a_reserved_port_is_used_if_it_is_allowed(daemon, send):
    await send(query="&reserve=rfc1179")
    assert daemon.files["df"] == b"%!\n"
    if os.geteuid() == 0:
        assert daemon.source_port < 1024


async def test_the_state_is_asked_without_a_job(daemon):
    state = await daemon.during(make_device(daemon.uri).queue_state(), [b"lp is ready\n1st ann does not exist\n"])
    assert state == "lp is ready 1st ann does not exist"
    assert daemon.command == b"\3lp\n"


@pytest.mark.parametrize("uri", ["lpd://laser", "lpd://laser/a%0Ab", "lpd://laser/a%20b"])
def test_the_queue_must_be_one_word(uri):
    with pytest.raises(ValueError, match="lpd://HOST/QUEUE"):
        make_device(uri)


async def test_cancelling_a_stalled_job_resets_the_connection(bench, daemon, port, monkeypatch):
    monkeypatch.setattr(lpd, "STALL_SECONDS", 0.05)
    port.listen()
    async with trio.open_nursery() as nursery:
        nursery.start_soon(bench.deliver, make_device(daemon.uri), bytes(12_000_000))
        connection, _ = await trio.to_thread.run_sync(port.accept)
        connection.sendall(YES * 4)
        await bench.until(lambda: bench.printer.conditions == {"timed-out-warning"})
        nursery.cancel_scope.cancel()
    assert not bench.printer.conditions
    with connection, connection.makefile("rb") as stream, pytest.raises(ConnectionResetError):
        stream.read()
