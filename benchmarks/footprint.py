"""What a server costs to start, to keep and to pass a large job through: `python benchmarks/footprint.py [PART...]`.

The parts are `start`, `announcing` and `gigabyte`. It needs Linux, and `announcing` takes root, since a server with
DNS-SD on must run in a network namespace. Memory is the resident set, of the server and of any child that it has.
"""

import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from statistics import median

from contest import US, race, report
from serving import QUEUE, Connection

from ippserve.ipp import Group, GroupTag, JobState, Message, Op, Status, decode, encode
from ippserve.testing import VirtualPrinter
from tests.discovery.network import Machine
from tests.support.ippeveprinter import on_the_network_of

START, MEMORY, VIRTUAL = "From start to first reply", "Idle memory", "A VirtualPrinter started and stopped"
TIME, GROWTH = "time", "growth"
BARE = "import trio; print(flush=True); trio.run(trio.sleep_forever)"
MEGABYTE, GIBIBYTE = 10**6, 1 << 30
MOST_GROWTH = 20
SETTLING_SECONDS, PROBING_SECONDS = 0.2, 1.5


@contextmanager
def running(*command: str | Path) -> Iterator[subprocess.Popen[str]]:
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def answering(folder: Path, *flags: str, queue: str = "") -> Iterator[tuple[int, Connection, float]]:
    """The process id of a new server with a new spool, a connection, and the milliseconds to its first reply."""
    with tempfile.TemporaryDirectory(dir=folder) as home:
        Path(home, "conf/print").mkdir(parents=True)
        Path(home, "conf/system.conf").write_text("")
        Path(home, f"conf/print/{QUEUE}.conf").write_text(queue)
        command = Path(sys.executable).with_name("ippserve"), "-p", "0", "-C", f"{home}/conf", "-d", f"{home}/spool"
        began = time.perf_counter()
        with running(*command, *flags) as process:
            [port] = re.findall(r":(\d+)/ipp/", process.stdout.readline())
            with closing(Connection(int(port))) as connection:
                if connection.ask(Op.GET_PRINTER_ATTRIBUTES, {}).code != Status.SUCCESSFUL_OK:
                    raise RuntimeError("the first request failed")
                yield process.pid, connection, 1000 * (time.perf_counter() - began)


def megabytes(pid: int, measure: str = "VmRSS") -> float:
    [kibibytes] = re.findall(rf"{measure}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())
    children = [int(each) for file in Path(f"/proc/{pid}/task").glob("*/children") for each in file.read_text().split()]
    return int(kibibytes) * 1024 / MEGABYTE + sum(megabytes(child, measure) for child in children)


def bare_trio() -> dict[str, float]:
    began = time.perf_counter()
    with running(sys.executable, "-c", BARE) as process:
        process.stdout.readline()
        milliseconds = 1000 * (time.perf_counter() - began)
        time.sleep(SETTLING_SECONDS)
        return {START: milliseconds, MEMORY: megabytes(process.pid)}


def server(folder: Path, *flags: str, rest: float = SETTLING_SECONDS) -> dict[str, float]:
    with answering(folder, *flags) as (pid, _, milliseconds):
        time.sleep(rest)
        return {START: milliseconds, MEMORY: megabytes(pid)}


def steadied(run: Callable[[], dict[str, float]]) -> dict[str, float]:
    """A start is short, and so each turn is the median of three."""
    results = [run() for _ in range(3)]
    return {measure: median(each[measure] for each in results) for measure in results[0]}


def virtual_printer() -> float:
    began = time.perf_counter()
    with VirtualPrinter():
        pass
    return 1000 * (time.perf_counter() - began)


def start(folder: Path) -> bool:
    virtual_printer()
    medians = race(
        {
            US: partial(steadied, partial(server, folder)),
            "trio": partial(steadied, bare_trio),
            "virtual": lambda: {VIRTUAL: median(virtual_printer() for _ in range(10))},
        }
    )
    starts = {US: medians[VIRTUAL]["virtual"], "a process start": medians[START][US]}
    results = (
        report(START, medians[START], "ms", "trio", most=2.5),
        report(MEMORY, medians[MEMORY], "MB", "trio", most=1.6),
        report(VIRTUAL, starts, "ms", "a process start", most=0.1),
    )
    return all(results)


def announcing(folder: Path) -> bool:
    """For comparison, with no bound. By default a server listens on loopback, and has nothing to announce."""
    cases = {"announcing by DNS-SD": partial(server, folder, "--listen", "*", rest=PROBING_SECONDS)}
    with ExitStack() as resources:
        machine, neighbour = (Machine(name, folder, resources) for name in ("bench", "neighbour"))
        machine.connect(neighbour, "lan", ["192.0.2.1/24"], ["192.0.2.2/24"])
        resources.enter_context(on_the_network_of(machine))
        medians = race({**cases, "trio": bare_trio})
    for measure, unit in (START, "ms"), (MEMORY, "MB"):
        for case in cases:
            ours, peer = medians[measure][case], medians[measure]["trio"]
            print(f"{measure}, {case}: {ours:.3g} {unit}\n    {ours / peer:.3g} times trio ({peer:.3g})")
    return True


@contextmanager
def sink() -> Iterator[tuple[int, list[int]]]:
    """The port of a printer that takes one job and keeps none of it, and the sizes of what it has read."""
    sizes: list[int] = []

    def swallow() -> None:
        buffer = bytearray(1 << 20)
        with listener.accept()[0] as connection:
            while size := connection.recv_into(buffer):
                sizes.append(size)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=swallow, daemon=True).start()
        yield listener.getsockname()[1], sizes


def print_file(connection: Connection, document: Path) -> None:
    """Returns when the job is completed."""
    path = f"/ipp/print/{QUEUE}"
    operation = {
        "attributes-charset": "utf-8",
        "attributes-natural-language": "en",
        "printer-uri": f"ipp://127.0.0.1:{connection.port}{path}",
        "requesting-user-name": "alice",
    }
    head = encode(Message(Op.PRINT_JOB, [Group(GroupTag.OPERATION, operation)]))
    headers = {"Content-Type": "application/ipp", "Content-Length": str(len(head) + document.stat().st_size)}
    connection.request("POST", path, head, headers)
    with document.open("rb") as file:
        connection.sock.sendfile(file)
    job = decode(connection.getresponse().read()).group(GroupTag.JOB)
    while job["job-state"] < JobState.CANCELED:
        time.sleep(0.02)
        job = connection.ask(Op.GET_JOB_ATTRIBUTES, {"job-id": job["job-id"]}).group(GroupTag.JOB)
    if job["job-state"] != JobState.COMPLETED:
        raise RuntimeError(f"the job failed: {job['job-state-message']}")


def level_the_field(document: Path) -> None:
    """A virtual machine gives idle memory back to its host, and the next to fill the page cache pays seconds for it."""
    os.unlink(shutil.copyfile(document, document.with_name("warm")))
    os.sync()


def through_server(document: Path) -> dict[str, float]:
    with sink() as (port, sizes):
        queue = f"DeviceURI socket://127.0.0.1:{port}\n"
        with answering(document.parent, "--no-dns-sd", queue=queue) as (pid, connection, _):
            level_the_field(document)
            before, began = megabytes(pid), time.perf_counter()
            print_file(connection, document)
            result = {TIME: time.perf_counter() - began, GROWTH: megabytes(pid, "VmHWM") - before}
    if sum(sizes) != document.stat().st_size:
        raise RuntimeError(f"the printer got {sum(sizes):,} octets")
    return result


def copied(document: Path, *, syncs: bool) -> dict[str, float]:
    copy = document.with_name("copy")
    level_the_field(document)
    began = time.perf_counter()
    subprocess.run(["cp", "--reflink=never", document, copy], check=True)
    if syncs:
        subprocess.run(["sync", copy], check=True)
    seconds = time.perf_counter() - began
    copy.unlink()
    return {TIME: seconds}


def gigabyte(folder: Path) -> bool:
    """The server has the document on disk before it answers, and so `cp` is timed both without a sync and with one."""
    document, piece = folder / "document", b"\x1bE" + os.urandom((1 << 20) - 2)
    with document.open("wb") as file:
        file.writelines([piece] * (GIBIBYTE // len(piece)))
    medians = race(
        {
            US: partial(through_server, document),
            "cp": partial(copied, document, syncs=False),
            "cp and sync": partial(copied, document, syncs=True),
        }
    )
    print(f"Receiving and delivering 1 GiB: {medians[TIME][US]:.3g} s")
    for peer in "cp", "cp and sync":
        print(f"    {medians[TIME][US] / medians[TIME][peer]:.3g} times {peer} ({medians[TIME][peer]:.3g})")
    growth = medians[GROWTH][US]
    holds = growth < MOST_GROWTH
    print(f"    {growth:.3g} MB more memory; must be under {MOST_GROWTH}: {'holds' if holds else 'FALLS SHORT'}")
    return holds


def main() -> int:
    parts = {each.__name__: each for each in (start, announcing, gigabyte)}
    if not parts.keys() >= set(sys.argv[1:]):
        sys.exit(f"the parts are {', '.join(parts)}")
    with tempfile.TemporaryDirectory(prefix="ippserve-bench.") as folder:
        results = [parts[name](Path(folder)) for name in sys.argv[1:] or parts]
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main())
