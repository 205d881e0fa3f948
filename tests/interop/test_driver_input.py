"""An installed driver's filter gets from ippserve what it gets from cupsd: the same header, and the same page.

Both servers run the driver's own PPD and filter. A script in front of the filter keeps a copy of its input.
"""

import re
import socket
import subprocess
import threading
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import pytest
from PIL import Image

from ippserve.client import Client
from ippserve.ipp import JobState
from ippserve.transform.drivers.installed.catalogue import UnknownDriver, read_ppd
from tests.support.cups_raster import read_cups_raster, share_that_differs
from tests.support.cupsd import Cupsd
from tests.support.daemons import follow
from tests.support.drivers import print_through
from tests.support.requirements import require, unavailable
from tests.support.server import Server

A5 = {"media": "iso_a5_148x210mm"}
TWO_SIDED = {**A5, "sides": "two-sided-long-edge"}


class Case(NamedTuple):
    driver: str
    options: dict
    size: tuple = (420, 595)
    pages: int = 1
    page_size: str = ""
    """What cupsd is given in place of `media`, since it does not resolve a PPD's constraints."""
    settings: str = ""
    is_monochrome: bool = False
    """The filter takes colour and removes it. ippserve has removed it already."""


CASES = {
    "brlaser": Case("drv:///brlaser.drv/br7065dn.ppd", TWO_SIDED, pages=2),
    "gutenprint": Case("gutenprint.5.3://escp2-r300/expert", A5),
    # It takes its backs upside down, and prints on both sides only as a shorter size.
    "hpcups": Case(
        "drv:///hpcups.drv/hp-deskjet_990c.ppd", TWO_SIDED, (420, 586), 2, "A5.Duplex", "DriverOption OptionDuplex=True"
    ),
    "escpr": Case(
        "escpr:0/cups/model/epson-inkjet-printer-escpr/Epson-XP-400_Series-epson-escpr-en.ppd",
        {"media": "iso_a6_105x148mm"},
        (298, 420),
    ),
    "splix": Case("drv:///splix-samsung.drv/ml2010.ppd", A5),
    "dymo": Case("dymo:0/cups/model/lw450.ppd", {}, size=(167, 288), is_monochrome=True),
    "foomatic": Case("foomatic-db-compressed-ppds:0/ppd/foomatic-ppd/HP-LaserJet_4-ljet4.ppd", A5, is_monochrome=True),
}
PAGE = """
gsave {width} 100 div {height} 100 div scale
0 setgray 20 70 30 10 rectfill 0.5 setgray 55 70 20 10 rectfill 0 0 0.5 setrgbcolor 20 55 15 10 rectfill
0 setgray /Helvetica 12 selectfont 20 25 moveto (Page {number}) show grestore showpage
"""
_FILTER_LINE = re.compile(rb'^(\*cupsFilter:\s*"application/vnd.cups-(?:raster|pdf)\s+\d+\s+)([^"]+)', re.MULTILINE)


@contextmanager
def counting_printer():
    """Yield the URI of a printer that says nothing, and the list of the sizes of what it has been sent."""
    sizes = []

    def take(listener):
        with suppress(OSError):
            while True:
                with listener.accept()[0] as connection, connection.makefile("rb") as stream:
                    sizes.append(len(stream.read()))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=take, args=(listener,))
        thread.start()
        try:
            yield f"socket://127.0.0.1:{listener.getsockname()[1]}", sizes
        finally:
            listener.shutdown(socket.SHUT_RDWR)
            thread.join()


def tapped_ppd(name, folder):
    """Write a driver's PPD, with a script that copies the filter's input to `kept/QUEUE` and then runs the filter."""
    try:
        ppd = read_ppd(CASES[name].driver)
    except UnknownDriver as error:
        unavailable(f"{error}; .ci/run lists the packages that the tests use")
    program = Path("/usr/lib/cups/filter", _FILTER_LINE.search(ppd)[2].decode())
    script = folder / name / program.name
    script.parent.mkdir(mode=0o755)
    kept = f'"{folder}/kept/$PRINTER"'
    # A filter is started under the name of its queue, by which Epson's finds its PPD.
    run = f'exec -a "$PRINTER" {program} "$@" < {kept}'
    # Of cupsd's job, only the input is wanted.
    script.write_text(f"#!/bin/bash\ncat > {kept}\n[[ $PRINTER == cups-* ]] || {run}\n")
    script.chmod(0o755)
    path = folder / f"{name}.ppd"
    path.write_bytes(_FILTER_LINE.sub(lambda found: found[1] + bytes(script), ppd))
    return path


@pytest.fixture(scope="module")
def scheduler():
    with Cupsd() as cupsd:
        (cupsd.folder / "kept").mkdir()
        (cupsd.folder / "kept").chmod(0o1777)
        yield cupsd


class Queues(NamedTuple):
    name: str
    uri: str
    sent: list


@pytest.fixture(scope="module", params=CASES)
def queues(request, scheduler, tmp_path_factory):
    """The queue `ours-NAME` of ippserve and the queue `cups-NAME` of cupsd, with the same driver."""
    name = request.param
    ppd = tapped_ppd(name, scheduler.folder)
    with counting_printer() as (ours, sent), counting_printer() as (theirs, _):
        scheduler.run("lpadmin", "-p", f"cups-{name}", "-E", "-v", f"{theirs}/?snmp=false&waiteof=false", "-P", ppd)
        # The script keeps its copy outside the scratch folder.
        lines = f"DeviceURI {ours}/?snmp=false\nDriver {ppd}\nConfineDriver No\n{CASES[name].settings}\n"
        settings = {f"ours-{name}": lines}
        with Server(tmp_path_factory.mktemp("server"), queues=settings) as server:
            yield Queues(name, server.uri_of(f"ours-{name}"), sent)


def make_document(case, kind, folder):
    """Write a PDF or an Apple Raster with Ghostscript."""
    width, height = case.size
    pages = [PAGE.format(width=width, height=height, number=number + 1) for number in range(case.pages)]
    program = f"<< /PageSize [{width} {height}] >> setpagedevice {''.join(pages)}"
    if kind == "pdf":
        program = "<< /NeverEmbed [] >> setdistillerparams " + program
    raster = ["-sDEVICE=appleraster", "-r300", "-dcupsColorSpace=19", "-dcupsBitsPerColor=8"]
    device = ["-sDEVICE=pdfwrite", "-dAutoRotatePages=/None"] if kind == "pdf" else raster
    path = folder / f"document.{kind}"
    subprocess.run([require("gs"), "-q", *device, "-o", path, "-c", program], check=True, capture_output=True)
    return path


def pages_of(path, folder):
    """The header and the picture of each page that a filter was given. For PDF, the header is the size in mm."""
    if not path.read_bytes().startswith(b"%PDF"):
        return [(page.header, page.picture()) for page in read_cups_raster(path)]
    subprocess.run([require("pdftoppm"), "-r", "50.8", "-png", path, folder / path.name], check=True)
    pictures = [Image.open(each).convert("RGB") for each in sorted(folder.glob(f"{path.name}-*.png"))]
    return [({"size": (each.width // 2, each.height // 2)}, each) for each in pictures]


@pytest.mark.parametrize("kind", ["pdf", "urf"])
def test_the_filter_gets_what_cupsd_gives_it(queues, scheduler, kind, tmp_path):
    name, case = queues.name, CASES[queues.name]
    document = make_document(case, kind, tmp_path)
    # The two servers have their own rules for scaling, which are not what is compared here.
    options = case.options | {"print-scaling": "none"}
    for_cups = dict(options)
    if case.page_size:
        del for_cups["media"]
        for_cups["PageSize"] = case.page_size
    queues.sent.clear()

    scheduler.run("lp", "-d", f"cups-{name}", *(f"-o{key}={value}" for key, value in for_cups.items()), document)
    with Client(queues.uri) as printer:
        job = print_through(name, printer, document, options)

    assert job.state == JobState.COMPLETED, job.attributes["job-state-message"]
    assert "job-completed-with-warnings" not in job.reasons, job.attributes
    follow(lambda: not scheduler.run("lpstat", "-o", f"cups-{name}"), "CUPS to finish the job", timeout=120)
    follow(lambda: max(queues.sent, default=0) > 2000, "the filter's output to reach the printer")
    ours, theirs = (pages_of(scheduler.folder / f"kept/{each}-{name}", tmp_path) for each in ("ours", "cups"))
    for each in "ours", "cups":
        (scheduler.folder / f"kept/{each}-{name}").unlink()
    assert len(ours) == len(theirs) == case.pages
    for number, ((header, picture), (their_header, their_picture)) in enumerate(zip(ours, theirs, strict=True)):
        picture.save(tmp_path / f"ours-{number}.png")
        their_picture.save(tmp_path / f"cups-{number}.png")
        assert header == their_header
        if case.is_monochrome:
            picture, their_picture = (each.convert("L").convert("RGB") for each in (picture, their_picture))
        assert share_that_differs(picture, their_picture) < 0.02, f"the pages are in {tmp_path}"
