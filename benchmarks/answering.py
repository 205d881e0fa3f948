"""Requests a second under wrk, beside cupsd and ippeveprinter: `python benchmarks/answering.py`.

It takes root, since ippeveprinter announces itself and so must run in a network namespace. Each server starts anew for
each run. cupsd's queue is a driverless copy of ours, so that the two have much the same to say.
"""

import os
import random
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from contest import US, race, report
from serving import QUEUE, Server

from ippserve.ipp import Group, GroupTag, Message, Op, encode
from tests.discovery.network import Machine
from tests.support.cupsd import Cupsd
from tests.support.daemons import follow
from tests.support.ippeveprinter import Ippeveprinter, on_the_network_of

SECONDS = 2
ALL = {"requested-attributes": "all"}
POLL = {"requested-attributes": ["printer-state", "printer-state-reasons"]}
DOCUMENT = b"%PDF-1.7\n" + random.Random(1).randbytes(30_000)


class Work(NamedTuple):
    op: Op
    operation: dict[str, Any]
    connections: int
    least: float
    """Times cupsd."""
    varies: bool = False
    """Whether each request is from another user, so that none can be answered from an earlier reply."""


WORK = {
    "Get-Printer-Attributes, all, 32 connections": Work(Op.GET_PRINTER_ATTRIBUTES, ALL, 32, 2),
    "Get-Printer-Attributes, all, 1 connection": Work(Op.GET_PRINTER_ATTRIBUTES, ALL, 1, 1),
    "Poll of state and reasons, 32 connections": Work(Op.GET_PRINTER_ATTRIBUTES, POLL, 32, 1.5),
    "All attributes, never the same request twice": Work(Op.GET_PRINTER_ATTRIBUTES, ALL, 32, 0, varies=True),
    "Poll, never the same request twice": Work(Op.GET_PRINTER_ATTRIBUTES, POLL, 32, 0, varies=True),
    "Print-Job of 30 KB, held, 32 connections": Work(Op.PRINT_JOB, {"document-format": "application/pdf"}, 32, 0.5),
}


def request(uri: str, work: Work) -> bytes:
    usual = {"attributes-charset": "utf-8", "attributes-natural-language": "en", "printer-uri": uri}
    groups = [Group(GroupTag.OPERATION, usual | {"requesting-user-name": "user0000000"} | work.operation)]
    if work.op != Op.PRINT_JOB:
        return encode(Message(work.op, groups))
    return encode(Message(work.op, [*groups, Group(GroupTag.JOB, {"job-hold-until": "indefinite"})], data=DOCUMENT))


def rate(uri: str, work: Work, folder: Path) -> tuple[float, int]:
    """Successes a second, and the octets of one."""
    (folder / "request").write_bytes(request(uri, work))
    flags = "-t1", f"-c{work.connections}", f"-d{SECONDS}s", "-s", Path(__file__).with_name("count.lua")
    command = "wrk", *flags, uri.replace("ipp:", "http:"), "--", folder / "request", *["vary"] * work.varies
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    [(successes, failures, octets)] = re.findall(r"counted (\S+) (\d+) (\d+)", done.stdout)
    if int(failures):
        print(f"{uri} failed {failures} requests, which do not count", file=sys.stderr)
    return float(successes), int(octets)


@contextmanager
def ippserve(folder: Path) -> Iterator[str]:
    with Server(folder, "MaxJobs 0\n") as server:
        yield f"ipp://127.0.0.1:{server.port()}/ipp/print/{QUEUE}"


@contextmanager
def cupsd(folder: Path) -> Iterator[str]:
    with Cupsd("LogLevel warn\nMaxJobs 0\n") as scheduler:
        with ippserve(folder) as model:
            scheduler.run("lpadmin", "-p", QUEUE, "-E", "-v", model, "-m", "everywhere")
            follow((scheduler.folder / f"ppd/{QUEUE}.ppd").exists, "the queue's PPD")
        yield f"ipp://{scheduler.address}/printers/{QUEUE}"


@contextmanager
def ippeveprinter(machine: Machine, folder: Path) -> Iterator[str]:
    with Ippeveprinter(machine, folder) as printer:
        printer.start("-2", "-s", "20,10", "-f", "application/pdf,image/jpeg,image/pwg-raster")
        yield printer.uri()


def main() -> int:
    sizes = {}

    def run(name: str, start: Callable[[Path], AbstractContextManager[str]]) -> dict[str, float]:
        # ippeveprinter cannot hold a job, and takes one at a time.
        works = {title: work for title, work in WORK.items() if (name, work.op) != ("ippeveprinter", Op.PRINT_JOB)}
        os.sync()  # What one contestant has left unwritten is not to burden the next.
        rates = {}
        for title, work in works.items():
            with tempfile.TemporaryDirectory(prefix="ippserve-bench.") as folder, start(Path(folder)) as uri:
                rates[title], size = rate(uri, work, Path(folder))
            sizes[name] = max(size, sizes.get(name, 0))
        return rates

    with ExitStack() as resources:
        machine = Machine("bench", Path(resources.enter_context(tempfile.TemporaryDirectory())), resources)
        machine.start_avahi()
        resources.enter_context(on_the_network_of(machine))
        servers = {US: ippserve, "cupsd": cupsd, "ippeveprinter": partial(ippeveprinter, machine)}
        medians = race({name: partial(run, name, start) for name, start in servers.items()})
    results = [report(title, medians[title], "a second", "cupsd", least=work.least) for title, work in WORK.items()]
    print("Octets of all attributes:", ", ".join(f"{name} {size:,}" for name, size in sizes.items()))
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main())
