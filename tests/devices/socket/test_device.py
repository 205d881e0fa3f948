"""Port 9100. The test plays the printer."""

import errno
import select
import socket
import struct
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
import trio

from ippserve.devices import DeviceContext, DeviceError, DeviceRefused, DeviceUnavailable, make_device, tcp
from ippserve.devices.socket import appsocket, transfer
from ippserve.formats import UNIVERSAL_EXIT as UEL
from ippserve.ipp import Attributes

SHORT, LONG = b"%!\n" + bytes(1000), b"%!\n" + bytes(range(256)) * 40_000
JOB_START, JOB_END = b"@PJL USTATUS JOB\r\nSTART\r\n\f", b"@PJL USTATUS JOB\r\nEND\r\nPAGES=3\r\n\f"
OUT_OF_PAPER = b'@PJL USTATUS DEVICE\r\nCODE=41102\r\nDISPLAY="LOAD LETTER"\r\nONLINE=FALSE\r\n\f'
READY = b'@PJL USTATUS DEVICE\r\nCODE=10001\r\nDISPLAY="READY"\r\nONLINE=TRUE\r\n\f'


def status(code, online="TRUE", heading="USTATUS DEVICE"):
    return f'@PJL {heading}\r\nCODE={code}\r\nDISPLAY="PANEL"\r\nONLINE={online}\r\n\f'.encode()


def end(pages):
    return b"@PJL USTATUS JOB\r\nEND\r\nPAGES=%d\r\n\f" % pages


@pytest.fixture
def device(port):
    return lambda query="", scheme="socket", **options: make_device(
        f"{scheme}://127.0.0.1:{port.getsockname()[1]}{query}", DeviceContext(**options)
    )


@pytest.fixture
def go():
    """What a printer's script waits on. It is set at the end of the test, if not before."""
    return threading.Event()


@pytest.fixture
def play(port, go):
    """Runs a script on the next connection, which is then closed, and gives the future of its result."""

    def run(script):
        with port.accept()[0] as connection:
            connection.settimeout(30)
            return script(connection)

    def start(script):
        port.listen()
        return threads.submit(run, script)

    with ThreadPoolExecutor(1) as threads:
        yield start
        go.set()


def read(connection, until=None):
    data = bytearray()
    while not (until and data.endswith(until)) and (more := connection.recv(1 << 20)):
        data += more
    return bytes(data)


def reset(connection):
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))


def saying(words):
    def script(connection):
        data = read(connection)
        connection.sendall(words)
        return data

    return script


async def test_jobs_back_to_back_arrive_once_and_in_order(bench, device, play):
    documents, printer = [SHORT, LONG, b"x", b"", bytes(1 << 18)], device()
    received = [play(read) for each in documents if each]
    for data in documents:
        await bench.deliver(printer, data)
        assert bench.warnings == []
    assert [each.result() for each in received] == [each for each in documents if each]


async def test_an_empty_document_makes_no_connection(bench, device, port):
    port.listen()
    await bench.deliver(device(uses_pjl=True), b"")
    await bench.deliver(device(scheme="appsocket"), b"\x04")
    assert select.select([port], [], [], 0)[0] == []


async def test_a_printer_may_talk_before_it_reads(bench, device, play):
    received = play(lambda connection: (connection.sendall(b"chatter\n" * 1_000_000), read(connection))[1])
    await bench.deliver(device(), LONG)
    assert received.result() == LONG


async def test_contimeout_counts_across_the_attempts_of_one_job(bench, device, mock_clock):
    printer, print_file = device("/?contimeout=60&waiteof=true"), bench.print_file()
    for _ in range(2):
        with pytest.raises(DeviceUnavailable, match="refused"):
            await printer.deliver(print_file, print)
        mock_clock.jump(40)
    with pytest.raises(DeviceUnavailable):
        await bench.deliver(printer)
    with pytest.raises(DeviceError, match="contimeout") as caught:
        await printer.deliver(print_file, print)
    assert caught.type is DeviceError


@pytest.mark.parametrize("data", [SHORT, LONG[:100_000], LONG], ids=["acknowledged", "buffered", "long"])
@pytest.mark.parametrize("ending", [reset, lambda connection: None], ids=["reset", "close"])
async def test_a_connection_lost_in_mid_job_is_not_success(bench, device, play, monkeypatch, data, ending):
    monkeypatch.setattr(transfer, "SETTLE_SECONDS", 20)
    play(lambda connection: (connection.recv(100), ending(connection)))
    with pytest.raises(DeviceError, match="lost") as caught:
        await bench.deliver(device(), data)
    assert caught.type is DeviceError


@pytest.mark.parametrize("data", [SHORT, LONG[:140_000], LONG], ids=["acknowledged", "buffered", "long"])
async def test_a_printer_that_half_closes_reads_nothing_and_resets_later(bench, device, play, go, data):
    play(lambda connection: (connection.shutdown(socket.SHUT_WR), go.wait(0.3), reset(connection)))
    with pytest.raises(DeviceError, match="lost"):
        await bench.deliver(device(), data)


async def test_a_printer_that_half_closes_and_reads_gets_it_all(bench, device, play, monkeypatch):
    monkeypatch.setattr(transfer, "DOUBT_SECONDS", 0.05)
    received = play(lambda connection: (connection.shutdown(socket.SHUT_WR), read(connection))[1])
    await bench.deliver(device(), LONG)
    assert received.result() == LONG
    assert "closed its side" in bench.warnings[0]


@pytest.mark.parametrize("data", [SHORT, LONG], ids=["short", "long"])
async def test_a_reset_after_the_last_octet_is_no_loss(bench, device, play, data):
    received = play(lambda connection: (read(connection), reset(connection))[0])
    await bench.deliver(device(), data)
    assert received.result() == data
    assert "reset the connection" in bench.warnings[0]


@pytest.mark.parametrize("data", [LONG[:140_000], LONG], ids=["buffered", "long"])
async def test_a_printer_that_does_not_read_is_waited_for(bench, device, play, go, monkeypatch, data):
    monkeypatch.setattr(transfer, "STALL_SECONDS", 0.05)
    monkeypatch.setattr(transfer, "CLOSE_SECONDS", 20)
    received = play(lambda connection: (go.wait(), read(connection))[1])
    async with trio.open_nursery() as nursery:
        nursery.start_soon(bench.deliver, device("?waiteof=false"), data)
        await bench.until(lambda: bench.printer.reasons == ("timed-out-warning",))
        assert "not taking data" in bench.printer.message
        go.set()
    assert (received.result(), bench.printer.reasons, bench.printer.message) == (data, ("none",), "")


async def test_cancelling_resets_the_connection(bench, device, play, go, monkeypatch):
    monkeypatch.setattr(transfer, "STALL_SECONDS", 0.05)
    received = play(lambda connection: (go.wait(), read(connection)))
    async with trio.open_nursery() as nursery:
        nursery.start_soon(bench.deliver, device(), LONG)
        await bench.until(lambda: bench.printer.conditions)
        nursery.cancel_scope.cancel()
    go.set()
    assert isinstance(received.exception(), ConnectionResetError)
    assert bench.printer.reasons == ("none",)


@pytest.mark.parametrize(("query", "warnings"), [("", 1), ("?waiteof=false", 0), ("?snmp=false+waiteof=no", 0)])
async def test_a_printer_that_never_closes(bench, device, play, go, monkeypatch, query, warnings):
    monkeypatch.setattr(transfer, "CLOSE_SECONDS", 0.1)
    received = play(lambda connection: (read(connection), go.wait())[0])
    await bench.deliver(device(query), SHORT)
    go.set()
    assert (received.result(), len(bench.warnings)) == (SHORT, warnings)


async def test_status_becomes_reasons_and_pages(bench, device, play, go):
    def script(connection):
        read(connection)
        connection.sendall(JOB_START + b"@PJL USTATUS PAGE\r\n1\r\n\f" + OUT_OF_PAPER)
        go.wait()
        connection.sendall(READY + JOB_END)
        # The end of the job is enough: this printer does not close.
        has_returned.wait(30)

    has_returned, played = threading.Event(), play(script)
    async with trio.open_nursery() as nursery:
        nursery.start_soon(bench.deliver, device(uses_pjl=True))
        await bench.until(lambda: bench.printer.conditions)
        assert (bench.printer.reasons, bench.printer.message) == (("media-empty-error",), "LOAD LETTER")
        go.set()
    assert not played.done()
    has_returned.set()
    assert (bench.counts, bench.printer.reasons, bench.printer.message, bench.warnings) == (
        [0, 1, 3],
        ("none",),
        "",
        [],
    )


async def test_a_condition_lasts_until_the_next_job_succeeds(bench, device, play):
    printer = device()
    play(saying(b"%%[ PrinterError: paper jam ]%%\r\n"))
    await bench.deliver(printer)
    assert (bench.printer.reasons, bench.printer.message) == (("media-jam-error",), "paper jam")
    play(read)
    await bench.deliver(printer)
    assert (bench.printer.reasons, bench.printer.message) == (("none",), "")


async def test_a_reset_between_the_start_of_a_pjl_job_and_its_end_is_a_loss(bench, device, play):
    play(lambda connection: (connection.sendall(JOB_START), read(connection), reset(connection)))
    with pytest.raises(DeviceError, match="lost"):
        await bench.deliver(device(uses_pjl=True))


@pytest.mark.parametrize("reads", [read, lambda connection: connection.recv(10)], ids=["flushes", "hangs-up"])
async def test_a_postscript_error_is_a_refusal(bench, device, play, reads):
    play(lambda connection: (connection.sendall(b"%%[ Error: undefined; OffendingCommand: x ]%%"), reads(connection)))
    with pytest.raises(DeviceRefused, match="undefined; OffendingCommand: x") as caught:
        await bench.deliver(device(), LONG)
    assert caught.value.reason == "document-format-error"


@pytest.fixture
def print_three_pages(bench, device, play):
    """Sends a job of three pages with PJL to a printer that reads it, says the given words and closes."""

    async def run(words, format="application/pdf", impressions=3):
        play(saying(words))
        print_file = replace(bench.print_file(format=format), impressions=impressions)
        with trio.fail_after(30):
            await device(uses_pjl=True).deliver(print_file, bench.counts.append)

    return run


@pytest.mark.parametrize(
    ("words", "warning"),
    [
        (JOB_START + status(41202, "FALSE"), "had stopped (PANEL)"),
        (status(41202, "FALSE"), "had stopped (PANEL)"),
        (JOB_START + status(40038, "FALSE"), "had stopped (PANEL)"),
        (JOB_START + status(15021), "had stopped (PANEL)"),
        (b"%%[ PrinterError: out of paper ]%%", "had stopped (out of paper)"),
        (JOB_START, "without reporting the job's end"),
        (JOB_START + status(30016, "FALSE") + READY + JOB_END, "ran out of memory"),
        (JOB_START + status(30017) + JOB_END, "too complex"),
        (JOB_START + status(35029) + JOB_END, "altered the job"),
        (JOB_START + status(10007) + JOB_END, "canceling a job"),
        (JOB_START + status(35037, heading="INFO STATUS") + JOB_END, "already showed status 35037"),
        (JOB_START + JOB_END.replace(b"\f", b"RESULT=ERROR\r\n\f"), "the result ERROR"),
        (JOB_START + end(1), "only 1 of 3 pages"),
        (end(0), "printed no page"),
    ],
)
async def test_a_job_that_may_not_have_printed_whole_gets_a_warning(bench, print_three_pages, words, warning):
    await print_three_pages(words)
    [message] = bench.warnings
    assert warning in message


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (JOB_START + end(0), "without printing a page"),
        (JOB_START + status(35037) + READY + JOB_END, "aborted the job"),
        (status(35037), "aborted the job"),
        (JOB_START + status(35031) + end(0), "does not have the job's language"),
    ],
)
async def test_a_job_that_the_printer_discards_is_refused(print_three_pages, words, message):
    with pytest.raises(DeviceRefused, match=message):
        await print_three_pages(words)


@pytest.mark.parametrize(
    "words",
    [
        b"",
        JOB_START + end(4),
        JOB_START + status(30119, "FALSE") + READY + JOB_END,
        JOB_START + status(10200) + status(35078) + status(30010) + JOB_END,
        JOB_START + JOB_START + JOB_END + end(0),
        end(0) + JOB_START + b"@PJL USTATUS JOB\r\nEND\r\n\f",
    ],
    ids=["silent", "blank-back", "jam-cleared", "harmless-codes", "nested", "earlier-job"],
)
async def test_a_job_that_printed_gets_no_warning(bench, print_three_pages, words):
    await print_three_pages(words)
    assert bench.warnings == []


async def test_no_page_of_a_document_that_may_have_none_is_a_warning(bench, print_three_pages):
    await print_three_pages(JOB_START + end(0), impressions=None)
    assert bench.warnings == ["The printer reports that it printed no page."]


async def test_a_printer_may_fit_plain_text_on_fewer_pages(bench, print_three_pages):
    await print_three_pages(JOB_START + end(2), format="text/plain")
    assert bench.warnings == []


@pytest.mark.parametrize("code", [40038, 10006, 11202, 30016, 10001])
async def test_a_printer_that_is_offline_is_waited_for(bench, device, play, go, monkeypatch, code):
    def script(connection):
        connection.sendall(JOB_START + status(code, "FALSE"))
        read(connection)
        go.wait()
        monkeypatch.undo()
        connection.sendall(READY + JOB_END)

    monkeypatch.setattr(transfer, "CLOSE_SECONDS", 0.01)
    play(script)
    async with trio.open_nursery() as nursery:
        nursery.start_soon(bench.deliver, device(uses_pjl=True))
        await bench.until(lambda: "offline-report" in bench.printer.reasons)
        await trio.sleep(transfer.SETTLE_SECONDS + 0.1)
        assert nursery.child_tasks
        go.set()
    assert bench.counts == [0, 3]


@pytest.fixture
def macos(monkeypatch):
    """Imposes XNU's rule that no option can be set after a reset, or after both ends have closed.

    Returns the values of SO_LINGER's switch that were accepted.
    """
    if not hasattr(socket, "TCP_INFO"):
        pytest.skip("needs Linux's TCP_INFO to tell that both ends have closed")
    time_wait, close, last_ack, closing = 6, 7, 9, 11
    real, accepted = socket.socket.setsockopt, []

    def setsockopt(self, level, option, value):
        state = self.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 1)[0] if self.family == socket.AF_INET else None
        if state in (time_wait, close, last_ack, closing):
            raise OSError(errno.EINVAL, "Invalid argument")
        if (level, option) == (socket.SOL_SOCKET, socket.SO_LINGER):
            accepted.append(struct.unpack("ii", value)[0])
        real(self, level, option, value)

    monkeypatch.setattr(socket.socket, "setsockopt", setsockopt)
    return accepted


async def test_on_macos_a_job_succeeds_and_is_not_closed_with_a_reset(bench, device, play, macos):
    received = play(read)
    await bench.deliver(device(), SHORT)
    assert received.result() == SHORT
    assert bench.warnings == []
    assert macos == [1, 0]


async def test_on_macos_a_reset_before_any_option_is_set_is_a_lost_connection(bench, device, port, macos, monkeypatch):
    async def connect_and_be_reset(host, number, source_ports):
        connection = await real(host, number, source_ports)
        with port.accept()[0] as accepted:
            reset(accepted)
        await trio.lowlevel.wait_readable(connection)
        return connection

    real = tcp._open
    monkeypatch.setattr(tcp, "_open", connect_and_be_reset)
    port.listen()
    with pytest.raises(DeviceError, match="lost"):
        await bench.deliver(device(), SHORT)


async def test_cancelling_after_the_half_close_still_asks_for_a_reset(bench, device, play, go, macos):
    play(lambda connection: (read(connection), connection.sendall(OUT_OF_PAPER), go.wait()))
    async with trio.open_nursery() as nursery:
        nursery.start_soon(bench.deliver, device(), SHORT)
        await bench.until(lambda: bench.printer.conditions)
        nursery.cancel_scope.cancel()
    assert macos == [1, 0, 1]


async def test_pjl_wraps_a_job(bench, device, play):
    printer, received = device(uses_pjl=True), play(read)
    options = {"copies": 2, "sides": "two-sided-short-edge"}
    await bench.deliver(printer, b"%!\n", options=options, name='Zoë "x"\r\n@PJL RESET\x1b')
    name = b"\"Zoe 'x'___PJL RESET_\""
    assert received.result().split(b"\r\n") == [
        UEL + b"@PJL",
        b"@PJL JOB NAME=" + name,
        *(b"@PJL USTATUS %s=ON" % each for each in (b"JOB", b"PAGE", b"DEVICE")),
        b"@PJL INFO STATUS",
        b"@PJL SET DUPLEX=ON",
        b"@PJL SET BINDING=SHORTEDGE",
        b"@PJL SET COPIES=2",
        b"@PJL ENTER LANGUAGE=POSTSCRIPT",
        b"%!\n" + UEL + b"@PJL",
        b"@PJL EOJ NAME=" + name,
        UEL,
    ]
    assert [printer.supports(each, "application/pdf") for each in ("copies", "sides", "media")] == [0, 1, 0]
    assert not device().supports("copies", "application/pdf")


async def test_a_document_with_its_own_pjl_keeps_it(bench, device, play):
    head, rest = UEL + b"@PJL JOB\n@PJL SET QTY=9\n", b"@PJL ENTER LANGUAGE = PCL\n\x1bEx" + UEL + b"@PJL EOJ\n" + UEL
    received = play(read)
    await bench.deliver(device(uses_pjl=True), head + rest, "application/vnd.hp-pcl", ticket=Attributes({"copies": 2}))
    assert b"STATUS\r\n" + head + b"@PJL SET QTY=1\r\n" + rest + UEL in received.result()
    assert received.result().count(b"ENTER") == 1


@pytest.mark.parametrize("data", [b"%!\n", b"\x04%!\n\x04"])
async def test_appsocket_ends_postscript_with_one_ctrl_d(bench, device, play, go, data):
    received = play(lambda connection: (read(connection, until=b"\x04"), connection.send(b"\x04"), go.wait())[0])
    await bench.deliver(device(scheme="appsocket"), data)
    go.set()
    assert (received.result(), bench.warnings) == (b"%!\n\x04", [])


async def test_appsocket_may_close_at_the_ctrl_d_and_adds_none_to_pdf(bench, device, play, monkeypatch):
    monkeypatch.setattr(transfer, "DOUBT_SECONDS", 0.05)
    received = play(lambda connection: read(connection, until=b"\x04")), play(read)
    await bench.deliver(device(scheme="appsocket"))
    assert bench.warnings == []
    await bench.deliver(device(scheme="appsocket"), b"%PDF-", "application/pdf")
    assert [each.result() for each in received] == [b"%!\n\x04", b"%PDF-"]


async def test_appsocket_asks_the_next_port_for_status(bench, nursery, monkeypatch):
    monkeypatch.setattr(appsocket, "POLL_SECONDS", 0.01)
    with trio.socket.socket(type=socket.SOCK_DGRAM) as status:
        await status.bind(("127.0.0.1", 0))
        nursery.start_soon(
            make_device(f"appsocket://127.0.0.1:{status.getsockname()[1] - 1}").watch, bench.printer, None
        )
        for answer, reason in (b"status: PrinterError: door open", "cover-open-error"), (b"status: idle", "none"):
            question, sender = await status.recvfrom(100)
            assert question == b"\r\n"
            await status.sendto(answer, sender)
            await bench.until(lambda reason=reason: bench.printer.reasons == (reason,))
