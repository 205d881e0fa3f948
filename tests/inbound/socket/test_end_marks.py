"""A job that marks its own end prints although its sender never closes."""

import subprocess
from contextlib import ExitStack

import pytest

from ippserve.inbound.socket.splitter import Splitter
from ippserve.ipp import JobState
from tests.inbound.socket.conftest import SocketPrinter
from tests.support import samples
from tests.support.asking import printer_of
from tests.support.daemons import follow
from tests.support.requirements import require

UEL = b"\x1b%-12345X"
PCL = b"\x1bE\x1b&l0OHello\f\x1bE"
PS_START = b"%!PS-Adobe-3.0\n%%Page: 1 1\n"
PS_END = b"showpage\n%%Trailer\n%%EOF\n"
EPS = b"%!PS-Adobe-3.0 EPSF-3.0\n0 0 moveto\n%%EOF\n"
WHOLE = {
    "postscript": samples.postscript(2),
    "ctrl-d": b"\x04%!\n(Hi) show showpage\n\x04",
    "eps in a section": PS_START + b"%%BeginDocument: a.eps\n" + EPS + b"%%EndDocument\n" + PS_END,
    "bare eps": PS_START + EPS + PS_END,
    "carriage returns": (PS_START + EPS + PS_END).replace(b"\n", b"\r"),
    "binary postscript": PS_START + b"%%BeginBinary: 12\nabcdefghij\x04\n%%EndBinary\n" + PS_END,
    "text": b"Hello\n\x04",
    "pcl": PCL,
    "pcl with a reset in its raster": b"\x1bE\x1b*r1A\x1b*b2m4W\1\2\x1bE\x1b*rB\f\x1bE",
    "pcl xl": b") HP-PCL XL;2;0\n\xc0\0\xf8\x86" + UEL,
    "pjl": UEL + b"@PJL ENTER LANGUAGE=PCL\r\nHello\f" + UEL,
    "pdf": samples.pdf(2),
    "png": samples.png((8, 8)),
    "jpeg with a thumbnail": b"\xff\xd8\xff\xe1\0\x0a\xff\xd8\xff\xdb\0\2\xff\xd9" + samples.jpeg((8, 8))[2:],
}


def marked_lengths(data, step=1):
    """Return each length at which a pause would be taken for the end."""
    splitter, lengths = Splitter(ends_at_ctrl_d=False), []
    for start in range(0, len(data), step):
        list(splitter.feed(data[start : start + step]))
        if splitter.mark:
            lengths.append(min(start + step, len(data)))
    return lengths


@pytest.mark.parametrize("name", WHOLE)
def test_only_the_real_end_is_a_mark(name):
    data = WHOLE[name]
    assert marked_lengths(data) == list(range(len(data.rstrip()), len(data) + 1))
    assert marked_lengths(data, len(data)) == [len(data)]


@pytest.mark.parametrize("data", [b"%!\nshowpage\n", b"Text\n%%EOF\n", b"\x1bE\x1bE", UEL + b"@PJL INFO ID\r\n" + UEL])
def test_data_without_a_mark(data):
    assert marked_lengths(data) == []


@pytest.mark.parametrize(
    "command",
    [
        "pdftops in.pdf out",
        "pdftocairo -ps in.pdf out",
        "gs -q -sDEVICE=ps2write -o out in.pdf",
        "gs -q -sDEVICE=ljet4 -r75 -o out in.pdf",
        "gs -q -sDEVICE=pdfwrite -dFastWebView -o out in.pdf",
    ],
)
def test_what_other_programs_write(command, tmp_path):
    program, *arguments = command.split()
    (tmp_path / "in.pdf").write_bytes(samples.pdf(2))
    subprocess.run([require(program), *arguments], cwd=tmp_path, check=True, timeout=60)
    data = (tmp_path / "out").read_bytes()

    lengths = marked_lengths(data, 1 if len(data) < 20_000 else 61)

    assert lengths[-1] == len(data)
    assert lengths[0] >= len(data.rstrip())


def test_nc_returns_with_its_job_taken(serve):
    cases = {
        "old": ("Persona legacy", WHOLE["postscript"]),
        "oldpjl": ("Persona legacy", WHOLE["pjl"] * 3),
        "ps": ("", WHOLE["bare eps"]),
        "pcl": ("", PCL),
        "pdf": ("", WHOLE["pdf"]),
        "text": ("", WHOLE["text"]),
        "late": ("SocketClose late", UEL + b"@PJL USTATUS JOB=ON\n@PJL JOB\n" + PCL + UEL + b"@PJL EOJ\n" + UEL),
    }
    server = serve(system="Timeout 600", queues={name: f"SocketListen 0\n{text}" for name, (text, _) in cases.items()})
    printers = {name: SocketPrinter(server, name) for name in cases}

    with ExitStack() as stack:
        senders = []
        for name, (_, data) in cases.items():
            command = [require("nc"), *map(str, printers[name].address)]
            sender = stack.enter_context(subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL))
            stack.callback(sender.kill)
            sender.stdin.write(data)
            sender.stdin.close()
            senders.append(sender)
        assert [each.wait(60) for each in senders] == [0] * len(cases)

    states = {name: [job["job-state"] for job in printer.jobs] for name, printer in printers.items()}
    assert states == {name: [JobState.COMPLETED] * (3 if name == "oldpjl" else 1) for name in cases}


def test_data_that_comes_after_the_printer_has_closed_is_kept(printer):
    first, rest = samples.postscript(), b"(more) show showpage\n"
    with printer.connect() as connection:
        connection.sendall(first)
        assert printer.read(connection) == b""
        connection.sendall(rest)
    follow(lambda: len(printer.new_ids) == 2, "the second job")

    assert f"rest of job {printer.new_ids[0]}" in printer.jobs[1]["job-state-message"]
    assert printer.documents == [first, rest]


@pytest.mark.parametrize("line", ["Persona office", "Attr mimeMediaType document-format-supported application/pdf"])
def test_a_stated_persona_or_format_is_not_widened(serve, line):
    server = serve(queues={"own": f"SocketListen 0\n{line}"})
    assert "application/postscript" not in printer_of(server.uri_of("own"))["document-format-supported"]
